"""The weights of an exponential Adams step, which is exact for a mode whose drive is a polynomial in time.

Time is s, in steps: 0 is the present and 1 the step's end. With dy/ds = z y + Σ a_m s^m,

    y(s) = exp(zs) y(0) + Σ a_m m! s^(m+1) φ_(m+1)(zs)
"""

import math

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.engines.compiled.compiling import inlined
from mumux_net.engines.harmonic_balance.vectors import inverse, scaled, square

PAST = 4  # points, so that with the step's end the method has order 5
_SERIES = np.array([24 / math.factorial(n + 5) for n in range(12)])  # of 4! φ_5
Five = tuple[complex, complex, complex, complex, complex]


@inlined
def moments(z: complex) -> tuple[complex, Five]:
    """exp(z), and m! φ_(m+1)(z) for m from 0 to 4."""
    if square(z) < 1:
        # A real series at a complex z needs only real numbers, by Goertzel's recurrence.
        upper, lower, twice_real, size = 0.0, 0.0, 2 * z.real, square(z)
        for n in range(_SERIES.size - 1, 0, -1):
            upper, lower = _SERIES[n] - size * lower + twice_real * upper, upper
        fifth = complex(_SERIES[0] - size * lower + z.real * upper, z.imag * upper)
        fourth = scaled(1 / 4, 1 + z * fifth)
        third = scaled(1 / 3, 1 + z * fourth)
        second = scaled(1 / 2, 1 + z * third)
        first = 1 + z * second
        return 1 + z * first, (first, second, third, fourth, fifth)
    decay = scaled(math.exp(z.real), complex(math.cos(z.imag), math.sin(z.imag))) if z.real > -40 else 0j
    over = inverse(z)
    first = (decay - 1) * over
    second = (first - 1) * over
    third = (scaled(2, second) - 1) * over
    fourth = (scaled(3, third) - 1) * over
    return decay, (first, second, third, fourth, (scaled(4, fourth) - 1) * over)


@inlined
def fill_basis(ages: Floats, count: int, step: float, basis: Floats) -> None:
    """Polynomials in s, by power, for `count` past points that are `ages` old.

    Row i is 1 at past point i and 0 at the others. The last row is 1 at the step's end and 0 at all of them.
    """
    rate = 1 / step
    for i in range(PAST + 1):
        place, value = 1.0 if i == PAST else -ages[i] * rate, 1.0
        a, b, c, d, e = 1.0, 0.0, 0.0, 0.0, 0.0
        for j in range(PAST):
            if j != i and j < count:
                root = -ages[j] * rate
                a, b, c, d, e = -root * a, a - root * b, b - root * c, c - root * d, d - root * e
                value *= place - root
        scale = 0.0 if count <= i < PAST else 1 / value
        row = basis[i]
        row[0], row[1], row[2], row[3], row[4] = scale * a, scale * b, scale * c, scale * d, scale * e
