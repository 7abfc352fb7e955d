"""The rules between the resonators of a chip. Each resonator is judged by its worst neighbour."""

from dataclasses import dataclass, field

import numpy as np

from mumux_net.analysis.chip.crosstalk import crosstalk
from mumux_net.arrays import Floats, Integers, Numbers
from mumux_net.circuit import Chip, Limits
from mumux_net.rules.figures import Figures
from mumux_net.rules.rule import MARGIN, Measure

# The neighbours in frequency, to each side, that can be the worst: a wide one may reach past a narrow one.
_REACH = 3


@dataclass(frozen=True, eq=False)
class Pairing:
    """A measure, the neighbour that sets it, and the distance in Hz from all others that would clear it.

    `remedies` has the words for each resonator that another change helps better.
    """

    name: str
    subject: str
    unit: str
    why: str
    measure: Measure
    neighbour: Integers
    clearance: Floats
    remedies: dict[int, str] = field(default_factory=dict)


def _neighbours(f_r: Floats, count: int) -> Integers:
    """For combs of `count` laid end to end, rows of each resonator's neighbours. Past an end they repeat."""
    order = np.argsort(f_r.reshape(-1, count), axis=1, kind="stable")
    order += np.arange(0, f_r.size, count)[:, None]
    rank, rows = np.arange(count), []
    for step in (*range(-_REACH, 0), *range(1, _REACH + 1)):
        other = np.where((rank + step >= 0) & (rank + step < count), rank + step, np.where(rank, rank - 1, 1))
        row = np.empty(f_r.size, dtype=int)
        row[order] = order[:, other]
        rows.append(row)
    return np.array(rows)


def _at_worst(scores: Floats, *arrays: Numbers) -> list[Numbers]:
    worst = np.argmin(np.where(np.isnan(scores), np.inf, scores), axis=0)[None]
    return [np.take_along_axis(each, worst, axis=0)[0] for each in arrays]


def spacings(figures: Figures, limits: Limits, count: int) -> list[Pairing]:
    """`collision` and `spacing`, for one comb of `count` resonators or for many, end to end."""
    if count < 2:
        return []
    f_r, width = figures.f_r, figures.rest.bandwidth
    others = _neighbours(f_r, count)
    visited = np.array([f_r, *(each.frequency for each in figures.extremes)])
    low, high = np.fmin.reduce(visited), np.fmax.reduce(visited)
    mean_width = (width + width[others]) / 2
    gaps = np.maximum(low - high[others], low[others] - high) / mean_width
    reach = np.maximum(high - f_r, f_r - low)
    to_part = MARGIN * (limits.min_gap_ratio * mean_width + reach + reach[others]).max(axis=0)
    gap, collider = _at_worst(gaps, gaps, others)

    distances = np.abs(f_r - f_r[others])
    least = np.maximum(limits.min_spacing, limits.min_spacing_ratio * np.maximum(width, width[others]))
    distance, limit, nearest = _at_worst(distances - least, distances, least, others)
    return [
        Pairing(
            "collision",
            "The least gap over flux to {}, in bandwidths,",
            "",
            "The two dips merge at some fluxes, and neither can be read.",
            Measure(gap, limits.min_gap_ratio, grave=gap < limits.min_gap_ratio),
            collider,
            to_part,
        ),
        Pairing(
            "spacing",
            "The spacing from {}",
            "Hz",
            "Close resonators distort each other, and a little scatter makes them collide.",
            Measure(distance, limit),
            nearest,
            MARGIN * least.max(axis=0),
        ),
    ]


def fixed_flux_crosstalk(chip: Chip, figures: Figures) -> Floats:
    """From each channel's worst source, with no ramp and a faint tone. It is a figure, and no rule judges it."""
    if figures.bank.has_squid.sum() < 2 or not figures.tunable.all():
        return np.full(len(chip.channels), np.nan)
    return np.where(figures.bank.has_squid, crosstalk(chip).max(axis=1), np.nan)


def free_places(f_r: Floats, moving: Integers, clearance: Floats) -> Floats:
    """The nearest frequency for each that is clear of all others, whether or not they too have moved."""
    taken = np.r_[f_r, np.full(moving.size, np.nan)]
    kept_clear = np.zeros(taken.size)
    kept_clear[moving] = kept_clear[f_r.size :] = clearance[moving]
    for turn, index in enumerate(moving):
        others = np.flatnonzero(np.isfinite(taken + kept_clear) & (np.arange(taken.size) != index))
        radius = np.maximum(kept_clear[others], clearance[index])
        order = np.argsort(taken[others] - radius)
        starts, ends = (taken[others] - radius)[order], np.maximum.accumulate((taken[others] + radius)[order])
        gaps = np.array([np.r_[-np.inf, ends], np.r_[starts, np.inf]])
        places = np.clip(f_r[index], *gaps[:, gaps[0] <= gaps[1]])
        if places.size:
            taken[f_r.size + turn] = places[np.argmin(np.abs(places - f_r[index]))]
    return taken[f_r.size :]
