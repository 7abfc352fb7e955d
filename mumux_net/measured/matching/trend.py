"""Where the matched channels say that each channel of a chip should lie."""

import numpy as np
from scipy.linalg import solveh_banded

from mumux_net.arrays import Flags, Floats, Integers
from mumux_net.measured.matching import priors

_NEW_CHIP = 3.0  # in spacings: a lasting step beyond this is taken for the edge of a chip
_SIDE = 6  # channels on each side of a step that measure it


def split_at_steps(design: Floats, offsets: Floats, chip: Integers) -> Integers:
    """The chips, numbered anew with an edge wherever the offset steps. `offsets` is NaN for a missing channel."""
    edges = np.diff(chip, prepend=chip[0]) != 0
    matched = np.flatnonzero(~np.isnan(offsets))
    for place in np.flatnonzero(np.abs(np.diff(offsets[matched])) > _NEW_CHIP).tolist():
        low, high = matched[place : place + 2]
        if chip[low] == chip[high] and abs(_step(offsets[matched], place)) > _NEW_CHIP:
            edges[low + 1 + np.argmax(np.diff(design[low : high + 1]))] = True
    return np.cumsum(edges)


def _step(values: Floats, place: int) -> float:
    before, after = values[max(place + 1 - _SIDE, 0) : place + 1], values[place + 1 : place + 1 + _SIDE]
    return float(np.median(after) - np.median(before))


def inliers(errors: Floats, scatter: Floats | float) -> Floats:
    """The probability that each error is one of scatter, and not an outlier's."""
    usual = (1 - priors.OUTLIER) * priors.normal(errors, scatter**2)
    return usual / (density(errors, scatter) + 1e-300)


def density(errors: Floats, scatter: Floats | float) -> Floats:
    usual = (1 - priors.OUTLIER) * priors.normal(errors, scatter**2)
    return usual + priors.OUTLIER * priors.normal(errors, scatter**2 + priors.OUTLIER_RMS**2)


def smoothed(design: Floats, offsets: Floats, scatter: float, drift: float) -> Floats:
    """The offsets of one chip without their scatter: a line, a random walk, and the steps that stand out."""
    known: Flags = ~np.isnan(offsets)
    x, y = design[known] - design.mean(), offsets[known]
    if x.size < 3:
        return np.full(design.size, y.mean())
    variances = drift**2 * np.diff(x) + (1e-3 * scatter) ** 2
    jumps = np.abs(np.diff(y)) > 5 * scatter
    for place in np.flatnonzero(jumps | (np.diff(x) > priors.GAP)).tolist():
        if 1 <= place < x.size - 2 and abs(_step(y, place)) > 2.5 * scatter:
            variances[place] += priors.STEP_RMS**2
    ties, weights = scatter**2 / variances, np.ones(x.size)
    for widening in (8, 3, 1, 1):  # so that an outlier's pull does not make outliers of the rest
        bands = np.array([np.r_[0, -ties], weights + np.r_[0, ties] + np.r_[ties, 0]])
        walk_x, walk_y = solveh_banded(bands, weights[:, None] * np.column_stack([x, y])).T
        held = (scatter / priors.STRETCH) ** 2
        slope = (weights * x) @ (y - walk_y) / ((weights * x) @ (x - walk_x) + held)
        walk = walk_y - slope * walk_x
        weights = np.maximum(inliers(y - walk - slope * x, widening * scatter), 1e-4)
    every = design - design.mean()
    trend: Floats = np.interp(every, x, walk) + slope * every
    return trend
