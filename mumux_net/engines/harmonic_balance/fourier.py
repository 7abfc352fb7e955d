"""Between K + 1 harmonics and 2K samples of one period: x(θ) = Re Σ x_k exp(ikθ).

Compiled code cannot call NumPy's FFT, and most transforms here take less time than such a call would.
"""

from functools import cache

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.engines.compiled.compiling import inlined
from mumux_net.engines.harmonic_balance.vectors import scaled


@cache
def roots_of_unity(highest_order: int) -> Complexes:
    """Entry K + k is exp(−iπk/K), for each power of two K and each k below it."""
    orders = 2 ** np.arange(highest_order.bit_length())
    return np.concatenate([[1], *(np.exp(-1j * np.pi * np.arange(order) / order) for order in orders)])


@inlined
def _transform(scratch: Complexes, size: int, roots: Complexes) -> int:
    """Stockham's FFT of the first row, of 4 or more. It goes back and forth between the rows, and says where it ended."""
    values, spare, row = scratch[0], scratch[1], 0
    half, stride = np.uint64(size // 2), np.uint64(1)  # unsigned indices need no test for a sign
    quarter = half >> stride
    while stride < quarter:
        for i in range(half):
            block = i & ~(stride - np.uint64(1))
            first, second = values[i], values[i + half]
            spare[i + block] = first + second
            spare[i + block + stride] = (first - second) * roots[half + block]
        values, spare, row, stride = spare, values, 1 - row, stride + stride
    for i in range(quarter):  # the last two stages turn only by quarters, and can work in place
        a, b, c, d = values[i], values[i + quarter], values[i + half], values[i + half + quarter]
        sums, differences = (a + c, b + d), (a - c, complex(b.imag - d.imag, d.real - b.real))
        values[i], values[i + half] = sums[0] + sums[1], sums[0] - sums[1]
        values[i + quarter] = differences[0] + differences[1]
        values[i + half + quarter] = differences[0] - differences[1]
    return row


@inlined
def _untangled(low: complex, high: complex, root: complex) -> complex:
    """low + high − i root (low − high), which parts the even samples from the odd ones, or joins them."""
    turned = root * (low - high)
    return low + high + complex(turned.imag, -turned.real)


@inlined
def to_samples(harmonics: Complexes, samples: Floats, scratch: Complexes, roots: Complexes) -> None:
    """Even and odd samples go through one transform, as its real and imaginary parts. `scratch` has two rows."""
    order, packed = samples.size // 2, scratch[0]
    packed[0] = complex(harmonics[0].real + harmonics[order].real, harmonics[order].real - harmonics[0].real)
    for k in range(1, order):
        low, high = harmonics[k].conjugate(), harmonics[np.uint64(order - k)]
        packed[k] = scaled(0.5, _untangled(low, high, roots[np.uint64(order + k)]))
    result = scratch[_transform(scratch, order, roots)]
    for j in range(order):
        samples[2 * j], samples[2 * j + 1] = result[j].real, -result[j].imag


@inlined
def to_harmonics(samples: Floats, harmonics: Complexes, scratch: Complexes, roots: Complexes) -> None:
    order, packed = samples.size // 2, scratch[0]
    for j in range(order):
        packed[j] = complex(samples[2 * j], samples[2 * j + 1])
    result, scale = scratch[_transform(scratch, order, roots)], 0.5 / order
    harmonics[0] = scale * (result[0].real + result[0].imag)
    harmonics[order] = scale * (result[0].real - result[0].imag)
    for k in range(1, order):
        low, high = result[k], result[np.uint64(order - k)].conjugate()
        harmonics[k] = scaled(scale, _untangled(low, high, roots[np.uint64(order + k)]))
