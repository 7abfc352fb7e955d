"""Frequencies that resolve every resonance of a chip, at any flux and power."""

import math

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.circuit import Bank, Chip, coverage, over_flux, small_signal
from mumux_net.engines.chip.ladder import Ladder
from mumux_net.errors import InputError

MAX_EVEN_POINTS = 50_001
MAX_POINTS = 1_000_000
_PER_BANDWIDTH = 16
_MARGIN = 10  # bandwidths beyond the comb
_GROWTH = 8  # away from a resonance, a step is this many times less than the distance to it


def resolving_grid(chip: Chip) -> Floats:
    """An even grid where that is small, since RF tools prefer one; else one that is fine near resonances."""
    bank = Bank.of(chip.channels)
    states = [rest := small_signal.modes(bank), *over_flux.extremes(bank, rest.frequency)]
    centres, widths = np.array([x.frequency for x in states]), np.array([x.bandwidth for x in states])
    if not np.all(np.isfinite(widths)):
        raise InputError(
            "a resonance of this chip could not be found, so give the frequencies; see `mumux check`"
        )
    if chip.m_neighbour:  # the neighbours push each resonance
        ladder = Ladder.of(chip)
        pushed = ladder.direct_shifts(centres[0, ladder.order])[np.argsort(ladder.order)]
        centres, widths = np.r_[centres, centres + pushed], np.r_[widths, widths]
    low, high, steps = centres.min(axis=0), centres.max(axis=0), widths.min(axis=0) / _PER_BANDWIDTH
    start = math.floor(max(np.min(centres - _MARGIN * widths), low.min() / 2))
    stop = math.ceil(min(np.max(centres + _MARGIN * widths), high.max() * 1.5))
    first, last = coverage.known_band(chip.channels)
    start, stop = math.ceil(max(start, first)), math.floor(min(stop, last))
    count = math.ceil((stop - start) / steps.min()) + 1
    if count <= MAX_EVEN_POINTS:
        return np.linspace(start, stop, max(count, 1001))
    if np.sum((high - low) / steps) > MAX_POINTS or steps.min() < 1e-14 * stop:
        raise InputError(
            f"resolving these resonances takes more than {MAX_POINTS:,} points; give the frequencies"
        )
    points = [float(start)]
    while (at := points[-1]) < stop:
        points.append(at + float(np.maximum(steps, np.maximum(low - at, at - high) / _GROWTH).min()))
    return np.minimum(points, last)
