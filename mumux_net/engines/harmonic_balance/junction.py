"""The Josephson element at each sample: δ, sin δ and cos δ from w = δ + b sin δ."""

import math

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.engines.harmonic_balance.compiling import compiled, inlined
from mumux_net.engines.harmonic_balance.fourier import to_samples


@inlined
def _sin_cos(angle: float) -> tuple[float, float]:
    """To rounding error for |angle| < 4.2. Unlike the library's functions, a polynomial runs on SIMD lanes."""
    half = angle / 2
    sine = cosine = 1.0
    for n in range(22, 0, -2):
        sine = 1 - sine * (half * half * (1 / (n * (n + 1))))
        cosine = 1 - cosine * (half * half * (1 / (n * (n - 1))))
    sine *= half
    return 2 * sine * cosine, (cosine - sine) * (cosine + sine)


@inlined
def solve_phase(phase: Floats, sine: Floats, cosine: Floats, target: Floats, b: float) -> None:
    """Takes w in `phase`, and leaves δ there, less whole turns. `target` is scratch space.

    This is Kepler's equation, solved by Halley's method.
    """
    for j in range(phase.size):
        w = phase[j] - 2 * np.pi * np.floor(phase[j] / (2 * np.pi) + 0.5)
        s, c = _sin_cos(w)
        target[j], phase[j], sine[j], cosine[j] = w, w - b * s / math.sqrt(1 + b * (b + 2 * c)), s, c
    small = 1e-10 * (1 - b)
    for _ in range(40 if b > 0 else 0):
        moving = 0
        for j in range(phase.size):
            s, c = _sin_cos(phase[j])
            miss, slope = phase[j] + b * s - target[j], 1 + b * c
            step = -miss * slope / (slope * slope + miss * b * s / 2)
            phase[j] += step
            sine[j], cosine[j] = s + step * (c - step * s / 2), c - step * (s + step * c / 2)
            moving += step * step > small
        if not moving:
            break


@compiled
def phase_samples(point: Complexes, b: float, roots: Complexes) -> Floats:
    """δ at 2K evenly spaced times of one period."""
    count = 2 * (point.size - 2)
    total, phase, sine = np.empty(count), np.empty(count), np.empty(count)
    to_samples(point, total, np.empty((2, count // 2), np.complex128), roots)
    for j in range(count):
        phase[j] = total[j]
    solve_phase(phase, sine, np.empty(count), np.empty(count), b)
    for j in range(count):
        phase[j] = total[j] - b * sine[j]
    return phase
