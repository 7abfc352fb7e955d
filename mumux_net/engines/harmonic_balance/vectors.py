"""Points as vectors. Plain loops compile several times faster than array expressions.

A point is a complex array: the harmonics w_0…w_K, then one entry whose real part is the scaled frequency
and whose imaginary part is the scaled drive. K is a power of two. The geometry is that of real vectors.
"""

import math

import numpy as np

from mumux_net.arrays import Complexes
from mumux_net.engines.compiled.compiling import inlined, inner


@inner
def zeros(size: int) -> Complexes:
    result = np.empty(size, np.complex128)
    for i in range(size):
        result[i] = 0
    return result


@inlined
def square(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@inlined
def size_of(z: complex) -> float:
    """|z|, without the slow care that `abs` takes against overflow."""
    return math.sqrt(square(z))


@inlined
def inverse(z: complex) -> complex:
    """1/z. Numba's own division is slower, and raises at zero."""
    return scaled(1 / square(z), z.conjugate())


@inlined
def scaled(factor: float, z: complex) -> complex:
    """Half the work of `factor * z`, which Numba takes as a product of two complex numbers."""
    return complex(factor * z.real, factor * z.imag)


@inlined
def dot(one: Complexes, other: Complexes) -> float:
    total = 0.0
    for i in range(one.size):
        total += one[i].real * other[i].real + one[i].imag * other[i].imag
    return total


@inlined
def norm(vector: Complexes) -> float:
    return math.sqrt(dot(vector, vector))


@inlined
def distance(one: Complexes, other: Complexes) -> float:
    total = 0.0
    for i in range(one.size):
        total += square(one[i] - other[i])
    return math.sqrt(total)


@inlined
def add(target: Complexes, factor: float, vector: Complexes) -> None:
    for i in range(target.size):
        target[i] += scaled(factor, vector[i])


@inlined
def assign(target: Complexes, factor: float, vector: Complexes) -> None:
    for i in range(target.size):
        target[i] = scaled(factor, vector[i])


@inner
def combined(a: float, one: Complexes, b: float, other: Complexes) -> Complexes:
    result = np.empty(one.size, np.complex128)
    for i in range(one.size):
        result[i] = scaled(a, one[i]) + scaled(b, other[i])
    return result


@inner
def with_order(point: Complexes, order: int) -> Complexes:
    """A copy with harmonics dropped or added."""
    result = zeros(order + 2)
    for k in range(min(order, point.size - 2)):
        result[k] = point[k]
    result[-1] = point[-1]
    return result
