"""S matrices at the frequencies of a file, the spline through them, and how far that can be trusted.

A resonance magnifies every error by about its Q, so the spline has a high degree. Its error is estimated by leaving
samples out: that shows a grid that is too coarse, and also numbers with too few digits.
"""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mumux_net.arrays import Complexes, Floats, Numbers

LEAST_SAMPLES = 3
MOST_SAMPLES = 10_000  # a denser file is thinned
_DEGREES = (1, 3, 5, 7, 9, 11)
_LEFT_OUT_EVERY = 12
_NEIGHBOURS = 4
_SAFETY = 2.0


class ScatteringErrors(NamedTuple):
    """The most that S may be off: in its `entries`, and in the `phase` of S33 and its `slope` per Hz.

    The rest are shares of the power. `loss` is the error of what is absorbed of a wave into the load's port. `gain` is
    what the file gives out beyond doubt for any wave, and `own_gain` for that one.
    """

    entries: Floats
    phase: Floats
    slope: Floats
    loss: Floats
    gain: Floats
    own_gain: Floats


class BadRow(NamedTuple):
    """A row of a file that has gain if it is `active`, and else is not reciprocal. `reflection` is its S33."""

    frequency: float
    reflection: complex
    active: bool
    size: float


@dataclass(frozen=True)
class Samples:
    """`s` is referred to `reference` (Ω), with the load at its last port. Equal numbers make equal samples.

    `path` is the file, `written` its name in the design file, and `ports` the order in which its ports were taken.
    """

    frequency: Floats = field(compare=False, repr=False)
    s: Complexes = field(compare=False, repr=False)
    reference: float
    path: Path = field(compare=False)
    written: str = field(compare=False)
    ports: tuple[int, ...] = field(compare=False)
    left_out: tuple[BadRow, ...] = field(default=(), compare=False, repr=False)
    digest: str = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "digest", hashlib.sha256(self.frequency.tobytes() + self.s.tobytes()).hexdigest()
        )

    def at(self, frequency: Numbers) -> Complexes:
        """Also just off the real axis, where a pole lies."""
        spline, real = self._best[0], np.real(frequency)
        if not np.iscomplexobj(frequency):
            return spline(real)
        step = 1j * np.imag(frequency)[..., None, None]
        return spline(real) + step * (spline(real, 1) + step / 2 * spline(real, 2))

    def slope(self, frequency: Numbers) -> Complexes:
        """Of S33, per Hz."""
        return self._best[0](frequency, 1)[..., 2, 2]

    def errors(self, frequency: Numbers) -> ScatteringErrors:
        interval = np.searchsorted(self.frequency[1:-1], frequency)
        return ScatteringErrors(*(each[interval] for each in self._best[1]))

    @cached_property
    def _best(self) -> tuple[Any, ScatteringErrors]:
        """The degree that predicts the reflection at the load best, over the whole file."""
        from scipy.ndimage import maximum_filter1d  # slow to import

        fits = (self._with_degree(each) for each in _DEGREES if each + 2 <= self.frequency.size)
        steps = np.diff(self.frequency)
        spline, error = min(fits, key=lambda fit: steps @ np.log(fit[1][:, 2, 2] + 1e-16))
        # The error comes and goes within a step.
        own, step = error[:, 2, 2], maximum_filter1d(steps, 2 * _NEIGHBOURS + 1, mode="nearest")
        return spline, ScatteringErrors(error, own, 2 * np.pi * own / step, 2 * own, 0 * own, 0 * own)

    def _with_degree(self, degree: int) -> tuple[Any, Floats]:
        """The spline, and in each interval the most that it moves with one sample less or another degree."""
        from scipy.interpolate import make_interp_spline  # slow to import
        from scipy.ndimage import maximum_filter1d

        at, place = self.frequency, np.arange(self.frequency.size)
        spline, probes = (
            make_interp_spline(at, self.s, degree),
            np.array([at[:-1], (at[:-1] + at[1:]) / 2, at[1:]]),
        )
        whole, error = spline(probes), np.zeros(self.s[1:].shape)
        every = _LEFT_OUT_EVERY if at.size > 2 * _LEFT_OUT_EVERY else at.size
        for first in range(1, min(every + 1, at.size - 1)):
            kept = (place % every != first % every) | (place == 0) | (place == place[-1])
            fewer = make_interp_spline(at[kept], self.s[kept], degree)
            error = np.maximum(error, np.abs(fewer(probes) - whole).max(axis=0))
        # Across a wide gap between two clusters no one sample matters, but the degree does.
        other = degree + 2 if degree + 2 < at.size else max(degree - 2, 1)
        error = np.maximum(error, np.abs(make_interp_spline(at, self.s, other)(probes) - whole).max(axis=0))
        # Rounding can happen to spare a sample or two, so the neighbours count as well.
        return spline, _SAFETY * maximum_filter1d(error, 2 * _NEIGHBOURS + 1, axis=0, mode="nearest")
