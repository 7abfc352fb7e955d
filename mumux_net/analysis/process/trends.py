"""What the channels' values have in common, and how they scatter about that. A few bad ones move neither.

Each value is the logarithm of made over drawn, and NaN where it was not measured.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, optimize, special

from mumux_net.arrays import Flags, Floats, Integers

LEAST_FOR_SCATTER = 3
_LEAST_FOR_TREND = 6
_LEAST_ON_A_CHIP = 5
_STEP_WINDOW = 8  # channels to each side
_STEP_SIGMAS = 6.0
_BY_CHANCE = 1e-3  # that scatter alone passes for a gradient, or for chips that differ
_MAD = 1.4826


@dataclass(frozen=True, eq=False)
class CommonPart:
    """`fitted` has a value for every channel, and `mean` is its mean over those that were `used`.

    `gradient` has the name of its axis, the change from one end to the other, and the error of that. `scatter` has
    the errors of measurement taken off, and is NaN with too few channels.
    """

    fitted: Floats
    mean: float
    mean_err: float
    scatter: float
    used: Flags
    gradient: tuple[str, float, float] | None
    by_chip: bool


def common_part(
    values: Floats, errors: Floats, axes: Mapping[str, Floats], chips: Integers, resolution: float
) -> CommonPart:
    """An offset for each chip and a gradient are fitted only where the data show them, and above `resolution`."""
    known, errors = np.isfinite(values), np.nan_to_num(errors, posinf=1e3)
    best = _fit(values, errors, np.zeros_like(chips), None, resolution)
    for _ in range(2):  # either may hide the other
        groups, axis = chips * best.by_chip, best.gradient and (best.gradient[0], axes[best.gradient[0]])
        trials = []
        if not best.by_chip and chips.any() and set(chips[known]) == set(chips):
            trials.append(_fit(values, errors, chips, axis, resolution))
        if not axis and known.sum() >= _LEAST_FOR_TREND:
            trials += [_fit(values, errors, groups, each, resolution) for each in axes.items()]
        chances = [_chance(values, errors, best, each, chips, resolution) for each in trials]
        if not trials or min(chances) > _BY_CHANCE:
            break
        best = min(zip(chances, trials, strict=True), key=lambda each: (each[0], each[1].scatter))[1]
    return best


def _chance(
    values: Floats, errors: Floats, plain: CommonPart, richer: CommonPart, chips: Integers, resolution: float
) -> float:
    """The F test, on the channels that the richer fit keeps."""
    used, count = richer.used, int(chips.max())
    weights = 1 / (np.nan_to_num(richer.scatter) ** 2 + errors[used] ** 2 + resolution**2)
    before, after = ((values - each.fitted)[used] for each in (plain, richer))
    before -= np.average(before, weights=weights)
    free = used.sum() - 1 - count * richer.by_chip - bool(richer.gradient)
    added = count if richer.by_chip != plain.by_chip else 1
    if free < LEAST_FOR_SCATTER:
        return 1.0
    gain = weights @ (before**2 - after**2) / added / max(weights @ after**2 / free, 1.0)
    return float(special.fdtrc(added, free, max(gain, 0.0)))


def _fit(
    values: Floats, errors: Floats, groups: Integers, axis: tuple[str, Floats] | None, resolution: float
) -> CommonPart:
    known, columns = np.isfinite(values), np.eye(groups.max() + 1)[groups]
    slope, along = 0.0, np.zeros(values.size)
    if axis:
        along = (axis[1] - axis[1][known].mean()) / np.ptp(axis[1])
        slope, columns = _median_slope(along, values, groups), np.column_stack([columns, along])
    level = values - slope * along
    medians = np.array([np.median(level[known & (groups == each)]) for each in range(groups.max() + 1)])
    residuals = level - medians[groups]
    scatter, count = _MAD * float(np.median(np.abs(residuals[known]))), int(known.sum())
    for _ in range(4):
        # A scatter from few channels may be far too small, and then good ones would count as bad.
        sigmas = max(3.5 + 20 / count, special.stdtrit(max(count - 2, 1), 1 - _BY_CHANCE / 4))
        reach = sigmas * np.sqrt(scatter**2 + errors**2 + resolution**2)
        used = known & ((np.abs(residuals) <= reach) | (count < LEAST_FOR_SCATTER))
        weights = 1 / (scatter**2 + errors[used] ** 2 + (1e-3 * resolution) ** 2)
        covariance = np.linalg.pinv(columns[used].T @ (weights[:, None] * columns[used]))
        fitted = columns @ (terms := covariance @ columns[used].T @ (weights * values[used]))
        residuals, free = values - fitted, int(used.sum()) - columns.shape[1]
        scatter = excess_scatter(residuals[used], errors[used], free)
    centre = columns[used].mean(axis=0)
    enough = free >= LEAST_FOR_SCATTER - 1
    return CommonPart(
        fitted,
        float(centre @ terms),
        math.sqrt(centre @ covariance @ centre) if enough or errors[used].all() else math.nan,
        scatter if enough else math.nan,
        used,
        (axis[0], float(terms[-1]), math.sqrt(covariance[-1, -1])) if axis else None,
        bool(groups.any()),
    )


def _median_slope(along: Floats, values: Floats, groups: Integers) -> float:
    """Between the channels of each chip that lie half of it apart."""
    slopes = []
    for group in range(groups.max() + 1):
        own = np.flatnonzero((groups == group) & np.isfinite(values))
        own = own[np.argsort(along[own])]
        pairs = zip(own, own[(own.size + 1) // 2 :], strict=False)
        slopes += [(values[b] - values[a]) / (along[b] - along[a]) for a, b in pairs if along[b] > along[a]]
    return float(np.median(slopes)) if slopes else 0.0


def excess_scatter(residuals: Floats, errors: Floats, free: int) -> float:
    """That which, beside the errors, makes χ² equal to its degrees of freedom (Paule and Mandel)."""
    if free < 1 or not (most := math.sqrt(residuals @ residuals / free)):
        return 0.0

    def excess(share: float) -> float:
        return float(np.sum(residuals**2 / ((share * most) ** 2 + errors**2))) - free

    return 0.0 if excess(1e-6) <= 0 else most * float(optimize.brentq(excess, 1e-6, 1.001))


def chips_at_steps(frequency: Floats, values: Floats, resolution: float) -> Integers:
    """Each channel's chip, numbered from 0 as the frequency rises, with a new one wherever the values step."""
    order = np.argsort(frequency, kind="stable")
    known = np.flatnonzero(np.isfinite(values[order]))
    x, y, edges = frequency[order], values[order][known], np.zeros(frequency.size, dtype=int)
    if y.size >= 2 * _LEAST_ON_A_CHIP:
        differences = np.diff(y)
        scatter = _MAD * np.median(np.abs(differences - np.median(differences))) / math.sqrt(2)
        smooth = ndimage.median_filter(y, 3, mode="mirror")  # which keeps a step, and drops a lone bad value
        for place in _steps(x[known], smooth, _STEP_SIGMAS * max(float(scatter), resolution)):
            low, high = known[place - 1], known[place]
            edges[low + 1 + np.argmax(np.diff(x[low : high + 1]))] = 1
    chips = np.empty_like(edges)
    chips[order] = np.cumsum(edges)
    return chips


def _steps(x: Floats, y: Floats, least: float) -> list[int]:
    """The places before which a line with a step fits the neighbours far better than a line."""
    jumps, found = np.abs(np.diff(y, prepend=y[0])), [0, y.size]
    for place in np.argsort(-jumps, kind="stable").tolist():
        if jumps[place] < least / 2:
            break
        start, stop = max(x for x in found if x <= place), min(x for x in found if x > place)
        if min(place - start, stop - place) < _LEAST_ON_A_CHIP:
            continue
        near = np.arange(max(place - _STEP_WINDOW, start), min(place + _STEP_WINDOW, stop))
        columns = np.column_stack([near >= place, np.ones(near.size), (x[near] - x[place]) / np.ptp(x)])
        if abs(np.linalg.lstsq(columns, y[near])[0][0]) > least:
            found.append(place)
    return found[2:]


def shared_with_coupler(
    tuning: CommonPart,
    coupler: CommonPart,
    of_coupler: Floats,
    moved: Floats,
    residuals: Floats,
    errors: Floats,
    coupler_errors: Floats,
) -> tuple[float, float]:
    """The tuning's own scatter, and the share of the widths' variance that comes from real couplers.

    `residuals` are the tuning's with the common coupler, and each channel's own coupler would account for `moved` of
    that. Where the frequencies do not follow `moved`, the widths scatter for another reason.
    """
    used = tuning.used & coupler.used
    free = int(used.sum()) - 2
    if free < 1 or not (coupler.scatter > 0 and tuning.scatter > 0):
        return tuning.scatter, 1.0
    moved, residuals = (each[used] - each[used].mean() for each in (moved, residuals))
    lever = float(np.std(moved) / np.std(of_coupler[used]))
    if not (whole := (lever * coupler.scatter) ** 2) > 0:
        return tuning.scatter, 1.0
    share = float(moved @ residuals) / (free + 1) / whole
    error = float(np.std(residuals - moved) * np.std(moved)) / math.sqrt(free) / whole
    share = max(share, 0.0) if share < 1 - 2.5 * error else 1.0
    if share * whole < tuning.scatter**2 / 2:
        return math.sqrt(tuning.scatter**2 - share * whole), share
    noise = np.hypot(errors, share * lever * coupler_errors)[used]
    left = excess_scatter(residuals - share * moved, noise, free + 1)
    return math.sqrt(max(left**2 - share * (1 - share) * whole, 0.0)), share
