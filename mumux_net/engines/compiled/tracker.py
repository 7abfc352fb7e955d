"""A tracking tone: least mean squares on a constant and some harmonics of the ramp's modulation."""

import math
from typing import NamedTuple

from mumux_net.arrays import Complexes, Floats
from mumux_net.engines.compiled.compiling import inlined


class Tracker(NamedTuple):
    """With no `updates` in a period, the tone is fixed.

    The tone is off its start by Re Σ `weights`_n exp(2πi n `speed` t), in Hz, with t from the period's start.
    """

    updates: int
    interval: float
    gain: float
    speed: float
    used_from: float  # s; measurements outside these two are ignored
    used_until: float
    calibration: complex  # the resonance is Re(calibration × S21) above the tone
    weights: Complexes
    errors: Floats  # those on their way through the delay, the newest last


@inlined
def _turn(tracker: Tracker, time: float) -> complex:
    angle = 2 * math.pi * tracker.speed * time
    return complex(math.cos(angle), math.sin(angle))


@inlined
def update(tracker: Tracker, number: int, s21: complex) -> tuple[float, float]:
    """Take S21 at this update of the period. Gives the tone until the next, and the step of the signal in Φ0."""
    errors, weights = tracker.errors, tracker.weights
    for i in range(errors.size - 1):
        errors[i] = errors[i + 1]
    errors[-1] = (tracker.calibration * s21).real
    # A late error is put down to the harmonics as they were when it was measured, halfway through that tone.
    measured = ((number - errors.size) % tracker.updates + 0.5) * tracker.interval
    push = tracker.gain * errors[0] if tracker.used_from <= measured <= tracker.used_until else 0.0
    then, next_ = (
        _turn(tracker, -measured),
        _turn(tracker, (number % tracker.updates + 0.5) * tracker.interval),
    )
    before, share, turn, tone = weights[1], complex(push), 1 + 0j, 0.0
    for n in range(weights.size):
        weights[n] += share
        tone += (weights[n] * turn).real
        share, turn = share * then, turn * next_
    moved = weights[1] * before.conjugate()
    return tone, math.atan2(moved.imag, moved.real) / (2 * math.pi)
