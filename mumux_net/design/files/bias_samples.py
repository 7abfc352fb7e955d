"""From a bias line's measured S21 to H: its value at 0 Hz, and how far the samples can be trusted."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import Polynomial, polyfit

from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit.ramps.measured_line import between

LEAST_SAMPLES = 8
_NEIGHBOURS = 21  # whose median tells noise from a feature
_MOST_NOISE = 0.05  # of S21 at low frequency; more is taken for a feature


class LowEnd(NamedTuple):
    """Series in f through the lowest samples: an even one for the size, and one for the phase, odd but for a constant.

    `doubt` is the relative error of the size at 0 Hz. They meet the first `met` samples within their relative `noise`.
    """

    size: Polynomial
    phase: Polynomial
    doubt: float
    met: int
    noise: float


class StepErrors(NamedTuple):
    """What each adds to a step of 1, and the frequency at which the grid is worst."""

    noise: float
    coarseness: float
    worst: float


def unwrapped(frequency: Floats, s21: Complexes) -> Floats:
    """Each step is expected to go on with the delay so far, since on a log grid it can be many turns."""
    phases, turned = np.angle(s21).tolist(), 0.0
    spans, steps = (frequency[:-1] - frequency[0]).tolist(), np.diff(frequency).tolist()
    for at, (span, step) in enumerate(zip(spans, steps, strict=True), start=1):
        expected = turned * step / max(span, step)
        turned += expected + math.remainder(phases[at] - phases[at - 1] - expected, math.tau)
        phases[at] = phases[0] + turned
    return np.array(phases)


def misses(frequency: Floats, size: Floats, phase: Floats) -> Floats:
    """How far each sample is from the spline through every second one of the others."""
    miss, last = np.zeros(frequency.size), frequency.size - 1
    for first in (1, 2):
        out = np.arange(first, last, 2)
        kept = np.delete(np.arange(frequency.size), out)
        guess = between(frequency[kept], size[kept], phase[kept], frequency[out])
        miss[out] = np.abs(guess - size[out] * np.exp(1j * phase[out]))
    miss[[0, last]] = miss[[1, last - 1]]
    return miss


def _scatter(miss: Floats) -> Floats:
    from scipy.ndimage import median_filter  # slow to import

    return median_filter(miss, _NEIGHBOURS, mode="mirror")


def series(frequency: Floats, values: Floats, powers: list[int]) -> Polynomial:
    return Polynomial(polyfit(frequency / frequency[-1], values, powers), [0, frequency[-1]], [0, 1])


def low_end(frequency: Floats, size: Floats, phase: Floats, miss: Floats) -> LowEnd:
    """The series take in as many samples as they meet within their noise, and an octave at least."""
    noise = min(_scatter(miss)[0] / np.median(size[:_NEIGHBOURS]), _MOST_NOISE)

    def fitted(count: int) -> LowEnd:
        at, sizes, phases = frequency[:count], size[:count], phase[:count]
        even, odd = series(at, sizes, [0, 2, 4]), series(at, phases, [0, 1, 3])
        in_size = np.abs(even(at) - sizes) / sizes.mean()
        off = np.hypot(in_size, odd(at) - phases)
        # The first samples count by themselves, since a DC block may show in no others.
        met = np.sqrt(np.mean(off**2)) <= 1.5 * noise + 1e-9 and off[:3].max() <= 4 * noise + 1e-9
        last_term = abs(even(0) - series(at, sizes, [0, 2])(0)) / sizes.mean()
        doubt = max(last_term / 3 - 3 * noise, in_size[:3].max() - 3 * noise, 0.0)
        return LowEnd(even, odd, doubt, at.size if met else 0, noise)

    count = max(int(np.searchsorted(frequency, 2 * frequency[0])) + 1, 4)
    best = fitted(count)
    while (count := 2 * count) <= frequency.size and (wider := fitted(count)).met:
        best = wider if wider.doubt <= best.doubt else best
    return best


def errors(frequency: Floats, miss: Floats) -> StepErrors:
    """`miss` is relative to S21 at low frequency. An error in H over a band adds its width over π f to a step."""
    widths = np.gradient(frequency)
    weights, scatter = widths / np.maximum(frequency, widths) / np.pi, np.minimum(_scatter(miss), _MOST_NOISE)
    # With every sample, the spline misses by less than with every second one: by 16 times at best.
    features = np.where(miss > 4 * scatter, miss, 0) * weights / 8
    return StepErrors(
        float(np.linalg.norm(scatter * weights)), float(features.sum()), frequency[np.argmax(features)]
    )
