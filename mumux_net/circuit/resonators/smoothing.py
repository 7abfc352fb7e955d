"""A least-squares spline through noisy samples of one smooth function, and how far that can be trusted.

The noise is measured from the samples. The spline gains degrees, and then knots, wherever they explain more than
noise would. Its error is its distance from a richer spline, plus the scatter that the noise gives that one.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mumux_net.arrays import Complexes, Flags, Floats, Integers

_DEGREE = 11
_HIGHEST_ORDER = 12  # of a difference
_WINDOW = 41  # samples that share a level of noise
_RMS_PER_MEDIAN = 1.4
_LEAST_NOISE = 1e-11  # to follow a function more closely takes long, and changes no result
_PENALTY = 4.0  # the fall of χ² that pays for one more coefficient
_FIRST = 0.1  # of the best gain in χ², for a piece to be halved in the same round
_TRIALS = 32
_CONFIDENCE, _MOST_FREEDOM = 0.9995, 30


def difference_orders(count: int) -> range:
    """Those that leave a few differences of so many samples."""
    return range(2, max(min(count - 3, _HIGHEST_ORDER), 2) + 1, 2)


def differences(at: Floats, values: Complexes, order: int) -> Floats:
    """The sizes of divided differences along the first axis, scaled so that white noise keeps its size."""
    nodes = sliding_window_view(at, order + 1)
    gaps = (nodes[:, :, None] - nodes[:, None, :]) / np.ptp(nodes, axis=1)[:, None, None]
    weights = 1 / np.prod(gaps + np.eye(order + 1), axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    return np.abs(np.einsum("nk,n...k->n...", weights, sliding_window_view(values, order + 1, axis=0)))


def noise(at: Floats, values: Complexes) -> Floats:
    """The rms noise at each sample. What a coarse grid does not resolve counts as noise too."""
    from scipy.ndimage import median_filter  # slow to import

    levels = []
    for order in difference_orders(at.size)[::-2]:
        sizes = differences(at, values, order)
        if sizes.size > _WINDOW:
            local = median_filter(sizes, _WINDOW, mode="reflect")
        else:
            local = np.full(sizes.size, np.median(sizes))
        levels.append(np.pad(local, order // 2, mode="edge"))
    return np.maximum(_RMS_PER_MEDIAN * np.min(levels, axis=0), _LEAST_NOISE)


@dataclass(frozen=True, eq=False)
class SmoothingSpline:
    """`trials` is the `richer` spline through draws of the noise alone, scaled to the limit of confidence.

    The intervals between samples are `saturated` where no spline can be richer, so that `error` may miss a coarse grid.
    """

    spline: Any
    richer: Any
    trials: Any
    saturated: Flags

    def error(self, at: Floats, derivative: int = 0) -> Floats:
        scatter = np.sqrt(np.mean(self.trials(at, derivative) ** 2, axis=-1))
        return np.abs(self.spline(at, derivative) - self.richer(at, derivative)) + scatter


def smooth(at: Floats, values: Complexes, least_noise: Floats) -> SmoothingSpline:
    """For at least three rising `at`. `least_noise` is an rms error of each sample that its neighbours need not show."""
    from scipy.ndimage import uniform_filter1d  # slow to import
    from scipy.special import stdtrit

    level = np.maximum(noise(at, values), least_noise)
    fits, none = _Fits(at, values.astype(complex), level), np.empty(0, int)
    highest = min(_DEGREE, at.size - 1)
    costs = [fits.misfit(fits.spline(each, none)).sum() + _PENALTY * each for each in range(highest + 1)]
    degree, knots, more = int(np.argmin(costs)), none, none
    if degree + 2 > _DEGREE and at.size > _DEGREE + 1:
        knots, more = fits.knots()
        degree = _DEGREE if knots.size else degree
    shape = min(degree + 2, highest), more
    richer, spare = fits.spline(*shape), at.size - shape[0] - 1 - more.size
    if spare:  # the median overlooks samples that are much noisier than their neighbours
        left = uniform_filter1d(fits.misfit(richer), _WINDOW, mode="reflect") * at.size / spare
        level = level * np.sqrt(np.maximum(left, 1))
    draws = np.random.default_rng(0).choice([-1.0, 1.0], (at.size, _TRIALS)) * level[:, None]
    # Few samples tell little of their noise, unless it is the rounding, which is known.
    freedom = np.where(
        level < 3 * least_noise, _MOST_FREEDOM, np.clip(max(spare, at.size / 3), 2, _MOST_FREEDOM)
    )
    trials = fits.spline(*shape, stdtrit(freedom, _CONFIDENCE)[:, None] * draws)
    bounds = np.r_[0, knots, at.size - 1]
    added = np.diff(np.searchsorted(np.setdiff1d(more, knots), bounds)) + shape[0] - degree
    saturated = np.repeat(added < (1 if knots.size else 2), np.diff(bounds))
    return SmoothingSpline(fits.spline(degree, knots), richer, trials, saturated)


@dataclass(frozen=True, eq=False)
class _Fits:
    """Knots are given as places among the samples."""

    at: Floats
    values: Complexes
    noise: Floats

    def spline(self, degree: int, knots: Integers, values: Any = None) -> Any:
        from scipy.interpolate import make_lsq_spline  # slow to import

        every = self.at[np.r_[[0] * (degree + 1), knots, [-1] * (degree + 1)]]
        fitted = self.values if values is None else values
        return make_lsq_spline(self.at, fitted, every, degree, self.noise.min() / self.noise)

    def misfit(self, spline: Any) -> Floats:
        return np.abs((spline(self.at) - self.values) / self.noise) ** 2

    def knots(self) -> tuple[Integers, Integers]:
        """Those that pay, and a richer set. Each piece is halved for as long as that helps it."""
        knots = np.empty(0, int)
        while True:
            middles, starts = self._middles(knots), np.r_[0, knots]
            now, halved = (
                np.add.reduceat(self.misfit(self.spline(_DEGREE, each)), starts)
                for each in (knots, self._halved(knots))
            )
            # A piece that cannot be halved is helped by its neighbours.
            stuck = np.isin(middles, knots)
            gain = np.where(stuck, 0.0, np.convolve((now - halved) * stuck, [1, 1, 1])[1:-1] + now - halved)
            # A sharp feature spoils the fit far around it, so the worst pieces go first.
            if (
                more := np.union1d(knots, middles[gain > max(_PENALTY, _FIRST * gain.max())])
            ).size == knots.size:
                return knots, self._halved(knots)
            knots = more

    def _halved(self, knots: Integers) -> Integers:
        """One knot alone would add too little to show what is left."""
        once = np.union1d(knots, self._middles(knots))
        return once if once.size > 1 else np.union1d(once, self._middles(once))

    def _middles(self, knots: Integers) -> Integers:
        """They keep as far from the ends as those of an interpolating spline, so that every fit is determined."""
        bounds, margin = np.r_[0, knots, self.at.size - 1], (_DEGREE + 1) // 2
        return np.clip((bounds[:-1] + bounds[1:]) // 2, margin, self.at.size - 1 - margin)
