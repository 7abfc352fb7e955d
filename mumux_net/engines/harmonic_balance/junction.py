"""The Josephson element at each sample: δ, its supercurrent i and its slope di/dδ from w = δ + b i."""

import math

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.engines.compiled.compiling import compiled, inlined
from mumux_net.engines.harmonic_balance.drive import Drive
from mumux_net.engines.harmonic_balance.fourier import to_samples

_TAYLOR = np.array([1 / math.factorial(n) for n in range(24)])
ROUNDING_STEP = 1e-5  # rad; Halley's method leaves about the cube of its last step


@inlined
def _sin_cos(angle: float) -> tuple[float, float]:
    """To rounding error for |angle| < 4.2. Unlike the library's functions, a polynomial runs on SIMD lanes."""
    half, sine, cosine = angle / 2, 0.0, 0.0
    for n in range(22, -2, -2):
        sine, cosine = _TAYLOR[n + 1] - sine * (half * half), _TAYLOR[n] - cosine * (half * half)
    sine *= half
    return 2 * sine * cosine, (cosine - sine) * (cosine + sine)


@inlined
def solve_phase(
    drive: Drive, phase: Floats, current: Floats, slope: Floats, target: Floats, last_step: float
) -> None:
    """Takes w in `phase`, and leaves δ there, less whole turns. `target` is scratch space.

    With `ROUNDING_STEP` as the `last_step`, δ is right to rounding error.
    """
    for j in range(phase.size):
        target[j] = phase[j] - 2 * np.pi * np.floor(phase[j] / (2 * np.pi) + 0.5)
    if drive.terms.size == 1 and drive.terms[0] == 1:
        _solve_kepler(phase, current, slope, target, drive.tail_beta, last_step)
    else:
        b, start = drive.tail_beta, target[0]
        for j in range(phase.size):
            if j:  # along the tangent at the sample before
                start = phase[j - 1] + (target[j] - target[j - 1]) / (1 + b * slope[j - 1])
            start = start if abs(start) < np.pi else target[j]
            phase[j], current[j], slope[j] = _solve_series(drive.terms, target[j], b, start)


@inlined
def _solve_kepler(
    phase: Floats, sine: Floats, cosine: Floats, target: Floats, b: float, last_step: float
) -> None:
    """For a single sine, Halley's method needs no safeguard and runs on SIMD lanes."""
    for j in range(phase.size):
        s, c = _sin_cos(target[j])
        phase[j], sine[j], cosine[j] = target[j] - b * s / math.sqrt(1 + b * (b + 2 * c)), s, c
    small = last_step**2 * (1 - b)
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


@inlined
def _solve_series(terms: Floats, target: float, b: float, phase: float) -> tuple[float, float, float]:
    """Newton's method, with bisection wherever a step would leave the bracket."""
    low, high, current, slope = -np.pi, np.pi, 0.0, 0.0
    for _ in range(100):
        sine, cosine = _sin_cos(phase)
        turn, current, slope = 1 + 0j, 0.0, 0.0
        for n in range(terms.size):
            turn *= complex(cosine, sine)
            current, slope = current + terms[n] * turn.imag, slope + (n + 1) * terms[n] * turn.real
        step = (target - phase - b * current) / (1 + b * slope)
        if abs(step) < 1e-9:
            return phase + step, current + step * slope, slope
        low, high = (phase, high) if step > 0 else (low, phase)
        phase += step if abs(step) < 0.9 * (high - low) else math.copysign((high - low) / 2, step)
    return phase, current, slope


def phase_samples(drive: Drive, point: Complexes, roots: Complexes) -> Floats:
    """δ at 2K evenly spaced times of one period."""
    _fill_phase(drive, point, roots, phase := np.empty(2 * (point.size - 2)))
    return phase


@compiled
def _fill_phase(drive: Drive, point: Complexes, roots: Complexes, phase: Floats) -> None:
    count = phase.size
    total, current = np.empty(count), np.empty(count)
    to_samples(point, total, np.empty((2, count // 2), np.complex128), roots)
    for j in range(count):
        phase[j] = total[j]
    solve_phase(drive, phase, current, np.empty(count), np.empty(count), ROUNDING_STEP)
    for j in range(count):
        phase[j] = total[j] - drive.tail_beta * current[j]
