"""A calorimeter's pulse, from a record as a lab saves it."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.errors import InputError
from mumux_net.text.units import PHI0, format_quantity

_CLEAR = 10  # times the scatter, from the lowest sample to the highest; noise alone spans about 8
_MOST_LEFT, _NOTED_LEFT, _NOTHING_LEFT = 0.7, 0.01, 1e-3  # of the height, at the end of the record
_AVERAGED = 0.004  # of the time since the onset, over which samples are joined into one


@dataclass(frozen=True)
class Pulse:
    """`values` at `times` (s) from its onset, joined by straight lines and zero outside. They are in A, or in Φ0
    if it `is_flux`.

    `scatter` is the rms noise of the record's samples, and `step` (s) their spacing on the rise. `path` is the
    record's file, and `written` the name that a design gave it.
    """

    times: tuple[float, ...] = field(repr=False)
    values: tuple[float, ...] = field(repr=False)
    is_flux: bool
    scatter: float
    step: float
    path: Path | None = field(default=None, compare=False)
    written: str | None = field(default=None, compare=False)

    def __str__(self) -> str:
        return self.written or f"a pulse of {format_quantity(self.height, 'Φ0' if self.is_flux else 'A')}"

    @property
    def height(self) -> float:
        return max(self.values, key=abs)

    @property
    def duration(self) -> float:
        return self.times[-1]

    @property
    def rise_time(self) -> float:
        """From 10 % to 90 % of its height, in s."""
        reached = np.maximum.accumulate(np.array(self.values) / self.height)
        return float(np.ptp(np.interp([0.1, 0.9], reached, self.times)))

    @property
    def width(self) -> float:
        """In s: that of the rectangle with the same integrals of its size and of its square."""
        size = np.abs(self.values)
        return float(np.trapezoid(size, self.times) ** 2 / np.trapezoid(size**2, self.times))

    def to_amperes(self, m_in: float) -> float:
        return PHI0 / m_in if self.is_flux else 1.0

    def to_quanta(self, m_in: float | None) -> float:
        if self.is_flux:
            return 1.0
        if m_in is None:
            raise InputError(
                f"pulse: {self} is a current, and the design has no m_in to turn it into flux; give m_in in its "
                "table [squid], or give the pulse as flux_phi0"
            )
        return m_in / PHI0

    def at(self, time: Floats) -> Floats:
        return np.interp(time, self.times, self.values, left=0, right=0)

    def integral(self, time: Floats) -> Floats:
        """From the onset to each time."""
        knots, values = np.array(self.times), np.array(self.values)
        areas = np.r_[0, np.cumsum(np.diff(knots) * (values[1:] + values[:-1]) / 2)]
        within = np.clip(time, 0, self.duration)
        last = np.searchsorted(knots, within, side="right") - 1
        return areas[last] + (within - knots[last]) * (values[last] + self.at(within)) / 2

    def spectrum(self, frequency: Floats) -> Complexes:
        """Its Fourier transform at frequencies above 0, from that of its slope, which is exact for straight lines."""
        knots, at = np.array(self.times), frequency[:, None]
        slopes = np.sinc(at * np.diff(knots)) * np.exp(-1j * np.pi * at * (knots[1:] + knots[:-1]))
        return (self.values[0] + slopes @ np.diff(self.values)) / (2j * np.pi * frequency)

    def scatter_spectrum(self, frequency: Floats) -> Floats:
        """About what the record's noise adds to the square of `spectrum`. Late samples were averaged, and add less."""
        return self.scatter**2 * self.step * np.minimum(self.duration, 1 / (2 * _AVERAGED * frequency))

    def largest_step(self, interval: float) -> float:
        """The most that it moves in this time."""
        starts = np.r_[self.times, np.array(self.times) - interval]
        return float(np.abs(self.at(starts + interval) - self.at(starts)).max())


def pulse_in(time: Floats, values: Floats, is_flux: bool) -> tuple[Pulse, list[str]]:
    """The pulse in a record with rising times, and notes on what had to be assumed."""
    if time.size < 3:
        raise InputError("has too few points for a pulse; it needs a rise and a fall")
    scatter = 0.605 * float(np.median(np.abs(np.diff(values, 2)))) if time.size >= 50 else 0.0
    if np.ptp(values) <= _CLEAR * scatter:
        cause = (
            "nothing stands clear of its noise; average more records"
            if scatter
            else "its values are all equal"
        )
        raise InputError(f"holds no pulse: {cause}")
    notes: list[str] = []
    before = _samples_before(time, values)
    baseline = float(values[:before].mean()) if before else _baseline_without_trigger(time, values, notes)
    scatter = float(values[:before].std()) if before >= 10 else scatter
    first = max(before - 1, 0)
    since, pulse = time[first:] - time[first], values[first:] - baseline
    if before:
        pulse[0] = 0
    peak = max(int(np.argmax(np.abs(pulse))), 1)
    step = float(np.median(np.diff(since[: peak + 1])))
    since, pulse = _with_tail(*_thinned(since, pulse, since[peak]), notes)
    return Pulse(tuple(since.tolist()), tuple(pulse.tolist()), is_flux, scatter, step), notes


def _from_first(values: Floats) -> Floats:
    """0 at the first sample, and 1 at the one that is furthest from it."""
    moved = values - values[0]
    return moved / moved[np.argmax(np.abs(moved))]


def _samples_before(time: Floats, values: Floats) -> int:
    """Those that surely precede the rise: it starts within twice the time that it takes from 10 % to 50 %."""
    shape = _from_first(values)
    half = int(np.argmax(shape >= 0.5))
    tenth = np.flatnonzero(shape[:half] < 0.1)[-1]
    return int(np.searchsorted(time, time[tenth] - 2 * (time[half] - time[tenth]), side="right"))


def _baseline_without_trigger(time: Floats, values: Floats, notes: list[str]) -> float:
    """The first sample, unless the record has settled at a level that shows it to be on the pulse already."""
    shape, late = _from_first(values), time >= time[-1] - 0.1 * (time[-1] - time[0])
    level = shape[late].mean()
    halves = np.array_split(shape[late], 2)
    settled = late.sum() > 1 and abs(halves[0].mean() - halves[1].mean()) < 0.003
    if settled and not -0.02 < level < 0.9:
        notes.append(
            "begins after the pulse does, so the pulse was taken to jump there from the level at its end"
        )
        return float(values[late].mean())
    return float(values[0])


def _thinned(since: Floats, pulse: Floats, rise: float) -> tuple[Floats, Floats]:
    """A few thousand points hold any record. The first stays as it is."""
    group = np.unique(np.ceil(np.log1p(since / rise) / _AVERAGED), return_inverse=True)[1]
    counts = np.bincount(group)
    return np.bincount(group, since) / counts, np.bincount(group, pulse) / counts


def _with_tail(since: Floats, pulse: Floats, notes: list[str]) -> tuple[Floats, Floats]:
    """It ends at zero. A step there would pass for a signal at high frequencies, and flatter the resolution."""
    size = np.abs(pulse) / np.abs(pulse).max()
    last = np.flatnonzero(size > 1e-6)[-1]
    if last < size.size - 1:
        return since[: last + 2], np.r_[pulse[: last + 1], 0]
    late = since >= 0.98 * since[-1]
    left, decay = abs(pulse[late].mean()) / np.abs(pulse).max(), since[-1] / 20
    if left > _MOST_LEFT:
        raise InputError(
            f"ends at {100 * left:.0f} % of the pulse's height; it must begin before the rise, and go on until "
            "the pulse has fallen by half at least"
        )
    if left > _NOTHING_LEFT:
        earlier = np.flatnonzero(size >= min(2 * left, (1 + left) / 2))[-1]
        if (gap := since[late].mean() - since[earlier]) > 0:
            decay = gap / math.log(size[earlier] / left)
    if left > _NOTED_LEFT:
        notes.append(
            f"ends at {100 * left:.2g} % of the pulse's height, so its tail was continued with a time constant of "
            f"{format_quantity(decay, 's', 3)}"
        )
    more = np.linspace(0, 10, 201)[1:]
    return np.r_[since, since[-1] + decay * more], np.r_[pulse, pulse[-1] * np.exp(-more[:-1]), 0]
