"""The fit of one notch with no starting values: the delay, the pole, and the sign of the phase."""

import math

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.measured.data import Trace
from mumux_net.measured.trace.dips import find_dips
from mumux_net.measured.trace.notch import Notches, Solution, refine

_EVEN_POINTS = 256
_SEARCH_POINTS = 2000


def rough_delay(trace: Trace) -> float:
    """The median slope of the phase, which the few steep points on a resonance do not move."""
    frequency, steps = trace.frequency, np.diff(trace.frequency)
    slopes = np.angle(trace.s21[1:] * trace.s21[:-1].conj()) / steps
    # A long step counts for more, but not without limit: across a gap the phase may have wrapped.
    weights = np.minimum(steps, 4 * np.median(steps))
    first = float(np.quantile(slopes, 0.5, weights=weights, method="inverted_cdf"))
    phase = np.unwrap(np.angle(trace.s21 * np.exp(-1j * first * (frequency - frequency[0]))))
    even, lag = np.linspace(frequency[0], frequency[-1], _EVEN_POINTS), _EVEN_POINTS // 8
    phase = np.interp(even, frequency, phase)
    return -(first + float(np.median(phase[lag:] - phase[:-lag])) / (even[lag] - even[0])) / (2 * np.pi)


def dip_at_scale(trace: Trace, half_width: float) -> float:
    """Where |S21|, averaged over this half width to either side, is least."""
    frequency, total = trace.frequency, np.r_[0, np.cumsum(np.abs(trace.s21))]
    low, high = np.searchsorted(frequency, [frequency - half_width, frequency + half_width])
    return float(frequency[np.argmin((total[high] - total[low]) / np.maximum(high - low, 1))])


def _trial_poles(trace: Trace) -> list[complex]:
    span = float(np.ptp(trace.frequency))
    finest = max(float(np.quantile(np.diff(trace.frequency), 0.1)), span * 1e-7)
    widths = np.geomspace(finest, span, math.ceil(math.log(span / finest, 2.5)) + 1)
    dips = [(dip_at_scale(trace, width), width) for width in widths.tolist()]
    return [complex(dip + side * width, width) for dip, width in dips for side in (-0.7, 0, 0.7)]


def best_start(trace: Trace, poles: list[complex], delays: list[float]) -> tuple[float, Notches]:
    """The cost and the line of the best pair of pole and delay. For each pair the rest is linear."""
    frequency = trace.frequency
    centre = float(frequency[0] + frequency[-1]) / 2
    level: Complexes = trace.s21 * np.exp(2j * np.pi * np.outer(delays, frequency - centre))
    means = level.mean(axis=1)
    level -= means[:, None]
    totals = np.sum(np.abs(level) ** 2, axis=1)

    def trial(pole: complex) -> tuple[float, Notches]:
        shape = 1 / (frequency - pole)
        offset = shape.mean()
        shape -= offset
        norm = np.vdot(shape, shape).real
        residues = level @ shape.conj() / norm
        costs: Floats = totals - np.abs(residues) ** 2 * norm
        row = int(np.argmin(costs))
        gain = complex(means[row] - residues[row] * offset) or 1e-30
        zero = pole - residues[row] / gain
        return float(costs[row]), Notches(centre, gain, delays[row], 0.0, np.array([pole]), np.array([zero]))

    return min(map(trial, poles), key=lambda pair: pair[0])


def _thinned(trace: Trace) -> Trace:
    """Some points from all over a long trace, and as many from around its deepest dip."""
    ranges = [(0, trace.frequency.size)]
    if dip := max(find_dips(trace), key=lambda each: each.depth, default=None):
        ranges.append(tuple(np.searchsorted(trace.frequency, dip.frequency + np.array([-5, 5]) * dip.width)))
    rows = np.unique([np.linspace(start, stop - 1, _SEARCH_POINTS).astype(int) for start, stop in ranges])
    return Trace(trace.frequency[rows], trace.s21[rows], trace.source)


def find_notch(
    trace: Trace, delay: float | None = None, *, either_sign: bool = True
) -> tuple[Solution, bool]:
    """The best fit, and whether it is that of the complex conjugate.

    With time as e^{+iωt} a passive resonance runs clockwise round its circle, so the data settle the sign.
    """
    if trace.frequency.size > 3 * _SEARCH_POINTS:
        rough, flipped = find_notch(_thinned(trace), delay, either_sign=either_sign)
        return refine(trace.conjugate() if flipped else trace, rough.model, delay=delay is None), flipped
    poles, span = _trial_poles(trace), float(np.ptp(trace.frequency))
    # The resonance itself adds to the slope of the phase, by up to a turn across a narrow span.
    turns = np.array([-0.8, -0.4, -0.2, -0.1, 0, 0.1, 0.2, 0.4])
    starts = []
    for flipped in (False, True)[: 1 + either_sign]:
        data = trace.conjugate() if flipped else trace
        delays = (rough_delay(data) + turns / span).tolist() if delay is None else [delay]
        starts.append((*best_start(data, poles, delays), data, flipped))
        if delay is None:  # narrow spans have a second minimum, in which the delay stands in for the circle
            starts.append((*best_start(data, poles, [0.0]), data, flipped))
    least = min(cost for cost, *_ in starts)
    fits = [
        (refine(data, model, delay=delay is None), flipped)
        for cost, model, data, flipped in starts
        if cost <= least + 10 * abs(least)
    ]
    return min(fits, key=lambda fit: (fit[0].model.poles[0].imag <= 0, fit[0].cost))
