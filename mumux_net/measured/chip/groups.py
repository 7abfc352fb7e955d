"""Where the resonances of a band are over flux, and which of them overlap and must be fitted together."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from mumux_net.arrays import Floats, Integers
from mumux_net.measured.channel.staged import usable_levels
from mumux_net.measured.chip import bands
from mumux_net.measured.data import Sweep
from mumux_net.measured.survey import MAX_RESONANCES
from mumux_net.measured.trace import dips, ripple
from mumux_net.measured.uncertainty import noise_of
from mumux_net.text.files import check_count

LARGEST_GROUP = 3
_CLEAR = 40  # the level over the noise, at which shallow dips are found too
_REACH = 5.0  # bandwidths to either side that are fitted
_OVERLAP = 1.0  # bandwidths between two ranges over flux
_RARE = 0.25  # a dip in a smaller share of the traces is a glitch


@dataclass(frozen=True, eq=False)
class DipGroup:
    """The dips of `count` resonances at one power. Each row of `seen` has a bias, and a `Dip`'s three values.

    `window` is the range of frequencies to fit, and `span` that of the whole band, in Hz.
    """

    seen: Floats
    count: int
    power: float
    span: tuple[float, float]
    window: tuple[float, float] = (0.0, 0.0)

    @property
    def low(self) -> float:
        return float(self.seen[:, 1].min())

    @property
    def high(self) -> float:
        return float(self.seen[:, 1].max())

    @property
    def width(self) -> float:
        return float(np.median(self.seen[:, 2]))

    @property
    def depth(self) -> float:
        return float(np.median(self.seen[:, 3]))

    @property
    def margin(self) -> float:
        """To the nearer end of the band, in Hz."""
        return min(self.low - self.span[0], self.span[1] - self.high)


def groups_of(band: Sweep) -> list[DipGroup]:
    """In order of frequency."""
    rows, span = _clear_power(band), bands.span_of(band)
    rows = rows[np.unique(band.bias[rows], return_index=True)[1]]
    found = [dips.find_dips(band.traces[row]) for row in rows]
    check_count(max(map(len, found)), MAX_RESONANCES, "dips")
    every = [(place, x.frequency, x.width, x.depth) for place, each in enumerate(found) for x in each]
    seen = np.array(sorted(every, key=lambda each: each[1])).reshape(-1, 4)
    seen = _without_troughs(seen, band, rows, found)
    groups = []
    for run in _runs(seen, rows.size):
        counts = np.bincount(run[:, 0].astype(int), minlength=rows.size)
        if np.mean(counts > 0) >= _RARE:
            count = max(int(np.sort(counts)[-max(round(0.15 * rows.size), 2)]), 1)
            run = np.c_[band.bias[rows][run[:, 0].astype(int)], run[:, 1:]]
            groups.append(DipGroup(run, count, float(band.power[rows[0]]), span))
    return _with_windows(_joined(groups))


def _clear_power(band: Sweep) -> Integers:
    """The traces at the lowest power at which the dips stand clear of the noise."""
    powers = usable_levels(band.power, band.bias) or [np.arange(band.bias.size)]
    sizes = [np.abs(band.traces[rows[0]].s21) for rows in powers]
    ratios = np.array([np.median(each) / (noise_of(each) + 1e-30 * each.max()) for each in sizes])
    return powers[int(np.argmax(ratios >= min(_CLEAR, 0.7 * ratios.max())))]


def _without_troughs(seen: Floats, band: Sweep, rows: Integers, found: list[list[dips.Dip]]) -> Floats:
    """Without the cables' ripple. Its troughs stay where they are, so a few traces show them for all."""
    kept = np.ones(len(seen), bool)
    for place in np.unique(np.linspace(0, rows.size - 1, 3).astype(int)):
        for trough in set(found[place]) - set(ripple.without_troughs(band.traces[rows[place]], found[place])):
            kept &= (np.abs(seen[:, 1] - trough.frequency) > trough.width / 2) | (
                seen[:, 3] > 2 * trough.depth
            )
    return seen[kept]


def _runs(seen: Floats, traces: int) -> list[Floats]:
    """Cut wherever no resonance passes: every trace has as many dips below, or the gap is too wide to cross."""
    counts, edges = np.zeros(traces, int), [0]
    for index, (this, following) in enumerate(itertools.pairwise(seen), 1):
        counts[int(this[0])] += 1
        gap, extent, width = following[1] - this[1], this[1] - seen[edges[-1], 1], min(this[2], following[2])
        widths, extents = (2, 0.5) if np.mean(counts > 0) > 0.7 else (10, 3)
        if counts.min() == counts.max() or gap > max(widths * width, extents * extent):
            counts[:] = 0
            edges.append(index)
    return [run for run in np.split(seen, edges[1:]) if len(run)]


def _joined(groups: list[DipGroup]) -> list[DipGroup]:
    """The nearest pairs first, up to the largest group."""

    def gap(low: DipGroup, high: DipGroup) -> float:
        apart = (high.low - low.high) / min(low.width, high.width)
        return apart if low.count + high.count <= LARGEST_GROUP else np.inf

    groups, gaps = list(groups), list(itertools.starmap(gap, itertools.pairwise(groups)))
    while gaps and min(gaps) < _OVERLAP:
        low, high = groups[(at := int(np.argmin(gaps)))], groups.pop(at + 1)
        groups[at] = replace(low, seen=np.r_[low.seen, high.seen], count=low.count + high.count)
        del gaps[at]
        for place in range(max(at - 1, 0), min(at + 1, len(gaps))):
            gaps[place] = gap(groups[place], groups[place + 1])
    return groups


def _with_windows(groups: list[DipGroup]) -> list[DipGroup]:
    middles = [-np.inf, *((low.high + high.low) / 2 for low, high in itertools.pairwise(groups)), np.inf]
    return [
        replace(x, window=(max(x.low - _REACH * x.width, below), min(x.high + _REACH * x.width, above)))
        for x, below, above in zip(groups, middles, middles[1:], strict=False)
    ]


def once_each(found: list[list[DipGroup]]) -> list[tuple[int, DipGroup]]:
    """Each group with the number of its band. Where bands overlap, that with the most room around it is kept."""
    kept: list[tuple[int, DipGroup]] = []
    for band, group in sorted(
        ((at, x) for at, each in enumerate(found) for x in each), key=lambda x: x[1].low
    ):
        if not kept or kept[-1][0] == band or group.low > kept[-1][1].high + group.width / 2:
            kept.append((band, group))
        elif (group.count, group.margin) > (kept[-1][1].count, kept[-1][1].margin):
            kept[-1] = band, group
    return kept
