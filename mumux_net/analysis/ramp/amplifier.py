"""The amplifier's cubic on all of a chip's tones: u − |u|² u/IIP3 for the wave u at port 2, with |u|² in W.

That wave is rebuilt from the channels' records in overlapping blocks. Each receiver then mixes the cubic term down by
its own tone and filters it.
"""

import collections
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft

from mumux_net.arrays import Complexes, Floats, Integers
from mumux_net.circuit.ramps.chip_run import ChipRun
from mumux_net.engines.cancelling import stop_if_cancelled
from mumux_net.engines.chip import receiver
from mumux_net.engines.chip.engine import ChipResponse
from mumux_net.errors import InputError
from mumux_net.text.units import format_quantity, watts

MOST_VALUES = 4e9  # samples of the wave at port 2, over all blocks
_MOST_IN_BLOCK, _LEAST_IN_BLOCK = 2**25, 2**16
_VALUES_AT_ONCE = 2**18
# In cycles of the least distance between two tones: each end of a block fades, and a block is at least this long.
_FADE, _BLOCK = 4, 100
_OVERSAMPLING = 4  # a receiver's samples a second, over the distance to its nearest tone
_OWN_ERROR = 0.01  # of the cubic term, from interpolation


class _Receivers(NamedTuple):
    """Channels whose envelopes have the same number of samples in a block, `size`."""

    rows: Integers
    size: int


@dataclass(frozen=True, eq=False)
class Amplifier:
    """By channel, in the chip's order: the `intercept` (W), and the distance to the `nearest` tone and the furthest
    `excursion` of a tracking one (Hz)."""

    run: ChipRun
    intercept: Floats
    nearest: Floats
    excursion: Floats

    @cached_property
    def _offsets(self) -> Floats:
        """Of the tones from the lowest, in Hz."""
        tones = np.array([each.frequency for each in self.run.runs])
        return tones - tones.min()

    @cached_property
    def _amplitudes(self) -> Floats:
        return np.sqrt([watts(each.power) for each in self.run.runs])

    @cached_property
    def _widths(self) -> Floats:
        return self.nearest + self.excursion

    @property
    def _margin(self) -> float:
        """At each end of a block, in s."""
        least = float(self.nearest.min())
        return float(receiver.half_length(least)) + (_FADE + 1) / least

    @cached_property
    def _rate(self) -> float:
        """Of the wave's samples. The products span three times its band, so twice keeps their aliases out of it."""
        return 2 * float(np.ptp([self._offsets - self._widths, self._offsets + self._widths]))

    @cached_property
    def _length(self) -> float:
        """Of a block, in s."""
        most = max(_MOST_IN_BLOCK / 8 / self._rate, 3 * self._margin)
        usual = max(min(_BLOCK / float(self.nearest.min()), most), _LEAST_IN_BLOCK / self._rate)
        return min(usual, self.run.shared.duration + 2 * self._margin)

    @property
    def _stride(self) -> int:
        """The samples of the record that a block gives."""
        return int((self._length - 2 * self._margin) / self.run.shared.step) + 1

    def check_work(self) -> None:
        if len(self.run.runs) == 1:
            return
        size, linear = self._length * self._rate, "or keep the amplifier linear with an iip3 of inf"
        if size > _MOST_IN_BLOCK:
            raise InputError(
                f"two tones are only {format_quantity(self.nearest.min(), 'Hz', 3)} apart, which is too close to "
                f"separate the amplifier's products over {format_quantity(self._offsets.max(), 'Hz', 3)}; move one, {linear}"
            )
        if (values := size * math.ceil(self.run.shared.count / self._stride)) > MOST_VALUES:
            raise InputError(
                f"the amplifier's products need {values:.2g} samples of the whole band, and the limit is "
                f"{MOST_VALUES:.0g}; give fewer periods, {linear}"
            )

    def unknown(self, response: ChipResponse) -> Floats:
        """The most that the tones of channels without a value may compress each S21."""
        failed = [not np.isfinite(each).all() for each in response.s21]
        return 2 * np.sum(self._amplitudes[failed] ** 2) / self.intercept

    def amplify(self, fine: ChipResponse, every: int, record: ChipResponse) -> float:
        """Adds the cubic term to the `record`, which may be a view of `fine`.

        `fine` has `every` samples for each of the record's, and one period more. Returns the power (W) of the Gaussian
        noise that the cubic would distort as much: for tones with random phases, about their sum.
        """
        if len(self.run.runs) == 1:
            power = np.abs(self._amplitudes * record.s21) ** 2
            record.s21[:] *= 1 - power / self.intercept
            return float(np.nan_to_num(power).mean())
        pending, moments = collections.deque[tuple[slice, Complexes]](), np.zeros(2)
        waves = _Envelopes(self.run, fine, every)
        for part in self.run.shared.parts(self._stride):
            stop_if_cancelled()
            start = part.start * self.run.shared.step - self._margin
            waves.move_to(start, start + self._length)
            # Samples change only once no later block reads them.
            while pending and pending[0][0].stop * every <= waves.first:
                _add(record, *pending.popleft())
            spectrum = self._cubed(waves, start, moments)
            pending.append((part, self._received(spectrum, waves, start, self.run.shared.times(part))))
        for each in pending:
            _add(record, *each)
        return math.sqrt(moments[1] / (6 * moments[0])) if moments[0] else 0.0

    @cached_property
    def _size(self) -> int:
        return int(fft.next_fast_len(math.ceil(self._rate * self._length)))

    @cached_property
    def _groups(self) -> list[_Receivers]:
        least = _OVERSAMPLING * self._widths * self._length
        above = 2 ** np.ceil(np.log2(least)).astype(int)
        sizes = np.minimum(np.where(least <= 0.75 * above, 3 * above // 4, above), self._size)
        groups = []
        for size in np.unique(sizes).tolist():
            rows = np.flatnonzero(sizes == size)
            pieces = min(math.ceil(rows.size * size / _VALUES_AT_ONCE), rows.size)
            groups += [_Receivers(each, size) for each in np.array_split(rows, pieces)]
        return groups

    def _carriers(
        self, waves: "_Envelopes", start: float
    ) -> Iterator[tuple[Integers, Floats, Integers, Complexes]]:
        """For each group: its rows, its times, the bins of the wave's spectrum, and its tones less their middle bins."""
        for rows, size in self._groups:
            share, cycles = np.arange(size)[:, None] / size, self._offsets[rows] * self._length
            times, middle = start + share * self._length, np.rint(cycles).astype(int)
            first = self._offsets[rows] * start % 1 + np.array(self.run.phases)[rows] / (2 * np.pi)
            turns = first + (cycles - middle) * share + waves.turns(rows, times)
            bins = (np.fft.ifftshift(np.arange(size) - size // 2)[:, None] + middle) % self._size
            angle = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
            yield rows, times, bins, np.cos(angle) + 1j * np.sin(angle)

    def _cubed(self, waves: "_Envelopes", start: float, moments: Floats) -> Complexes:
        """The spectrum of |u|² u, in units of the strongest tone. Adds to the sums of |u|² and |u|⁶ in `moments`."""
        spectrum, unit = np.zeros(self._size, np.complex64), float(self._amplitudes.max())
        for rows, times, bins, carrier in self._carriers(waves, start):
            edge = np.minimum(times - start, start + self._length - times) * self.nearest.min() / _FADE
            carrier *= np.sin(np.pi / 2 * np.minimum(edge, 1)) ** 2 * (self._amplitudes[rows] / unit)
            np.add.at(
                spectrum,
                bins.ravel(),
                fft.fft(carrier * waves.s21(rows, times), axis=0, norm="forward").ravel(),
            )
        wave = fft.ifft(spectrum, norm="forward", overwrite_x=True)
        power: Floats = wave.real**2 + wave.imag**2
        moments += [power.sum(dtype=float) * unit**2, (power * power * power).sum(dtype=float) * unit**6]
        wave *= power
        return fft.fft(wave, norm="forward", overwrite_x=True)

    def _received(self, spectrum: Complexes, waves: "_Envelopes", start: float, wanted: Floats) -> Complexes:
        """The change of each channel's S21 at the `wanted` times."""
        change = np.empty((len(self.run.runs), wanted.size), np.complex64)
        scale = -(self._amplitudes.max() ** 3) / (self._amplitudes * self.intercept)
        for (rows, times, bins, carrier), response in zip(
            self._carriers(waves, start), self._filters, strict=True
        ):
            mixed = fft.ifft(spectrum[bins], axis=0, norm="forward", overwrite_x=True) * carrier.conj()
            filtered = fft.ifft(fft.fft(mixed, axis=0, overwrite_x=True) * response, axis=0, overwrite_x=True)
            places = (wanted[:, None] - start) * (len(times) / self._length)
            change[rows] = (_interpolated(filtered, places) * scale[rows]).T
        return change

    @cached_property
    def _filters(self) -> list[Floats]:
        return [
            filter_response(self.nearest[rows], self._length / size, size).astype(np.float32)
            for rows, size in self._groups
        ]


def filter_response(nearest: Floats, interval: float, size: int) -> Floats:
    """A column for each receiver, at the frequencies of the FFT of `size` samples that are this far apart (s)."""
    taps, folded = receiver.taps_of(nearest, interval), np.zeros((size, nearest.size))
    np.add.at(folded, (np.arange(len(taps)) - len(taps) // 2) % size, taps)
    return fft.fft(folded, axis=0).real


def _interpolated(samples: np.ndarray, places: Floats) -> np.ndarray:
    """By a cubic, every column at this column of `places`."""
    cell = np.floor(places[:, 0]).astype(int)
    x = (places - cell[:, None]).astype(samples.real.dtype)
    inner, outer = (x + 1) * (x - 2) / 2, x * (x - 1) / 6
    weights = -outer * (x - 2), inner * (x - 1), -inner * x, outer * (x + 1)
    return sum(
        (weight * samples[cell + shift] for shift, weight in enumerate(weights[1:])),
        weights[0] * samples[cell - 1],
    )


def _add(record: ChipResponse, part: slice, change: Complexes) -> None:
    record.s21[:, part] = record.s21[:, part] + change
    record.error[:, part] += _OWN_ERROR * np.abs(change)


class _Envelopes:
    """Each channel's S21 between its samples, and the turns that a tracking tone has gained, over one block at a time.

    Beyond each end of the samples, the period at that end repeats, less its drift.
    """

    def __init__(self, run: ChipRun, response: ChipResponse, every: int) -> None:
        self._response, self._points = response, run.shared.points * every
        self._step, self._tones = run.shared.step / every, np.array([[each.frequency] for each in run.runs])
        self.first = 0
        self._s21, self._turns = np.empty((0, 0), complex), np.zeros((1, len(run.runs)))

    def move_to(self, start: float, end: float) -> None:
        """The times (s) may only move on."""
        first, before = math.floor(start / self._step) - 1, self.first
        self.first, indices = first, np.arange(first, math.floor(end / self._step) + 4)
        s21 = self._extended(self._response.s21, indices)
        # A channel that has failed still has its tone.
        self._s21 = np.where(np.isfinite(s21), s21, self._response.background[:, None]).T.astype(np.complex64)
        if "tone" in self._response.extras:
            self._turns = (self._turns[0] + self._gained(before, first)[-1]) % 1 + self._gained(
                first, indices[-1]
            )

    def _gained(self, start: int, end: int) -> Floats:
        """At each sample from one to the other, in either direction."""
        sign = 1 if end >= start else -1
        tones = self._extended(self._response.extras["tone"], np.arange(start, end + sign, sign))
        offsets = np.nan_to_num(tones - self._tones).T
        return (np.cumsum(offsets, axis=0) - (offsets + offsets[0]) / 2) * (sign * self._step)

    def s21(self, rows: Integers, times: Floats) -> Complexes:
        return self._at(self._s21[:, rows], times)

    def turns(self, rows: Integers, times: Floats) -> Floats | float:
        return self._at(self._turns[:, rows], times) if "tone" in self._response.extras else 0.0

    def _at(self, samples: np.ndarray, times: Floats) -> np.ndarray:
        return _interpolated(samples, times / self._step - self.first)

    def _extended(self, values: np.ndarray, indices: Integers) -> np.ndarray:
        last = values.shape[1] - 1
        found = values[:, np.clip(indices, 0, last)]
        for beyond, begin in ((indices < 0, 0), (indices > last, last - self._points)):
            within = (indices[beyond] - begin) % self._points
            drift = values[:, [begin + self._points]] - values[:, [begin]]
            found[:, beyond] = values[:, begin + within] - drift * within / self._points
        return found
