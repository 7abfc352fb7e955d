"""A tracking tone: least mean squares on a constant and some harmonics of the ramp's modulation."""

import math
from typing import NamedTuple

import numpy as np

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
    # Added to each measurement, in Hz: noise with this rms, and Re(probe × that harmonic).
    noise: float
    seed: int
    probe_harmonic: int
    probe: complex
    disturbances: Complexes  # added to S21, at each update from time 0


@inlined
def _turn(tracker: Tracker, time: float) -> complex:
    angle = 2 * math.pi * tracker.speed * time
    return complex(math.cos(angle), math.sin(angle))


@inlined
def _uniform(seed: int, count: int) -> float:
    """In (0, 1), by SplitMix64. It has no state, so two runs of one record get the same noise."""
    z = np.uint64(seed) + np.uint64(count) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(((z ^ (z >> np.uint64(31))) >> np.uint64(12)) + 0.5) / 2.0**52


@inlined
def _disturbance(tracker: Tracker, cycle: int, number: int) -> float:
    total = 0.0
    if tracker.probe:
        total += (
            tracker.probe * _turn(tracker, tracker.probe_harmonic * (number - 0.5) * tracker.interval)
        ).real
    if tracker.noise:
        count = 2 * (cycle * tracker.updates + number)
        size = math.sqrt(-2 * math.log(_uniform(tracker.seed, count)))
        total += tracker.noise * size * math.cos(2 * math.pi * _uniform(tracker.seed, count + 1))
    return total


@inlined
def update(tracker: Tracker, cycle: int, number: int, s21: complex, age: int) -> tuple[float, float]:
    """Take S21 at this update of the period. Gives the tone until the next, and the step of the signal in Φ0.

    A filter has made that S21 older by `age` updates already.
    """
    errors, weights = tracker.errors, tracker.weights
    for i in range(errors.size - 1):
        errors[i] = errors[i + 1]
    count = cycle * tracker.updates + number - 1
    if 0 <= count < tracker.disturbances.size:
        s21 = s21 + tracker.disturbances[count]
    errors[-1 - age] = (tracker.calibration * s21).real + _disturbance(tracker, cycle, number)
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
    moved = weights[1] * before.conjugate() if before else weights[1]
    return tone, math.atan2(moved.imag, moved.real) / (2 * math.pi)
