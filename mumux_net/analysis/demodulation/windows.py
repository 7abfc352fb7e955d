"""A record cut into the part of each period that is used."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mumux_net.arrays import Complexes, Floats, Integers
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.errors import InputError
from mumux_net.text.units import format_quantity

MAX_PERIODS = 2_000_000
FEWEST_CYCLES = 0.5
_BLOCK = 1 << 14
_ROUNDING = 0.01  # of a step; a time that was written with few digits still falls on its side of an edge


def span_of(ramp: FluxRamp) -> float:
    """The share of a period that is used."""
    return 1 - (ramp.discard + ramp.reset_time) * ramp.rate


def cycles_in(ramp: FluxRamp) -> float:
    """Of the modulation, in the part of a period that is used."""
    return abs(ramp.speed) * ramp.period * span_of(ramp)


@dataclass(frozen=True, eq=False)
class Windows:
    """Each sample has its `row`, and its `offset` in periods from that row's middle, which is at `times` (s)."""

    ramp: FluxRamp
    times: Floats
    row: Integers
    offset: Floats
    s21: Complexes

    @cached_property
    def counts(self) -> Integers:
        return np.bincount(self.row, minlength=self.times.size)

    def turns(self, at: slice | Integers, flux: Floats, slope: Floats) -> Floats:
        """The whole flux at these samples, from each row's signal and its change in a period."""
        row = self.row[at]
        return (self.ramp.speed * self.ramp.period + slope[row]) * self.offset[at] + flux[row]

    def sums(self, terms: Callable[[slice], list[Floats]]) -> Floats:
        """Each term summed over each row. They are made a block at a time, which bounds the memory."""
        total = np.zeros((len(terms(slice(0))), self.times.size))
        for begin in range(0, self.row.size, _BLOCK):
            row = self.row[at := slice(begin, begin + _BLOCK)]
            firsts = np.flatnonzero(np.diff(row, prepend=-1))
            total[:, row[firsts]] += [np.add.reduceat(each, firsts) for each in terms(at)]
        return total


def typical_step(times: Floats) -> float:
    every = 1 + times.size // _BLOCK
    return float(np.median(times[1::every] - times[:-1:every]))


def cut(times: Floats, s21: Complexes, ramp: FluxRamp, start: float) -> Windows:
    """A period begins at `start` (s). One that either end of the record cuts short has no row."""
    span, step = span_of(ramp), min(typical_step(times) * ramp.rate, 0.25)
    place = (times - start - ramp.discard) * ramp.rate
    if not place[-1] - place[0] <= MAX_PERIODS:
        raise InputError(
            f"lasts {format_quantity(times[-1] - times[0], 's')}, which is more than the limit of "
            f"{MAX_PERIODS:,} periods; check the rate and the unit of the times"
        )
    first = math.ceil(place[0] - 1.5 * step)
    count = max(math.floor(place[-1] + 1.5 * step - span) + 1 - first, 0)
    place -= first - _ROUNDING * step
    row = np.floor(place)
    place -= row
    used = (row >= 0) & (row < count) & (place < span) & np.isfinite(s21)
    middles = start + ramp.discard + (first + span / 2 + np.arange(count)) * ramp.period
    return Windows(
        ramp, middles, row[used].astype(np.int32), place[used] - span / 2 - _ROUNDING * step, s21[used]
    )
