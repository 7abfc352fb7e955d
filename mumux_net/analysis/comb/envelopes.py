"""The periodic envelope of many channels at once, each under its own tone, and how a disturbance moves it.

Arrays run over time, the detector's flux and the channel. A step is implicit, and weighs its two ends so that the
resonator's decay is exact. So the steps need resolve only the flux, however slow the ramp is.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mumux_net.analysis.comb.feedline import Tap
from mumux_net.analysis.comb.squids import Squids
from mumux_net.arrays import Complexes, Flags, Floats, Numbers
from mumux_net.engines.cancelling import stop_if_cancelled

HALF_QUANTUM = np.linspace(0, 0.5, 17)
_AMPLITUDES = np.linspace(0, 1.25, 48)  # of the most that the drive gives with no SQUID
_MOST_ROUNDS = 30
_SETTLED = 1e-5  # of that most


@dataclass(frozen=True, eq=False)
class CombModes:
    """dA/dt = `speed` (`drive` − `detuning` A + N). `drive` is `per_volt` times the voltage of the open tap."""

    squids: Squids
    speed: Complexes
    detuning: Complexes
    per_volt: Complexes
    drive: Complexes

    @classmethod
    def of(cls, tap: Tap, squids: Squids, width: Floats, impedance: Numbers, voltage: Numbers) -> "CombModes":
        """Each tap sees a source of this `voltage` and `impedance`. It is given `ACROSS` its tone, for this `width` (Hz)."""
        per_volt = 1 / (tap.screened_voltage + impedance * tap.screened_current)
        below, detuning, above = (tap.voltage + impedance * tap.current) * per_volt
        return cls(squids, 2j * np.pi * width / (above - below), detuning, per_volt[1], per_volt[1] * voltage)

    def __getitem__(self, index: Any) -> "CombModes":
        return CombModes(*(each[index] for each in vars(self).values()))

    @property
    def peak(self) -> Floats:
        return np.abs(self.drive / self.detuning.imag)

    @cached_property
    def _table(self) -> tuple[Floats, Complexes]:
        amplitudes = _AMPLITUDES[:, None, None] * self.peak
        return amplitudes, self.squids.screening(amplitudes, HALF_QUANTUM[:, None])[0]

    def steady(self, offset: Numbers = 0.0) -> tuple[Complexes, Flags]:
        """Roughly, the weakest steady A over `HALF_QUANTUM`, and whether there is another. `offset` (Hz) moves the tone."""
        (amplitudes, screening), detuning = self._table, self.detuning + 2j * np.pi * offset / self.speed
        excess = amplitudes * np.abs(detuning - screening) - np.abs(self.drive)
        over = excess > 0
        cell = np.maximum(over.argmax(axis=0), 1)[None]
        (low, high), (start, end) = (
            [np.take_along_axis(each, at, axis=0)[0] for at in (cell - 1, cell)]
            for each in (excess, screening)
        )
        met = start + (end - start) * np.clip(low / (low - high), 0, 1)
        return self.drive / (detuning - met), (over[:-1] & ~over[1:]).any(axis=(0, 1))


class _Map(NamedTuple):
    """x → `direct` x + `mirrored` conj(x), which is how a pumped SQUID answers."""

    direct: Complexes
    mirrored: Complexes

    def __call__(self, x: Complexes) -> Complexes:
        return self.direct * x + self.mirrored * x.conj()

    def after(self, first: "_Map") -> "_Map":
        return _Map(
            self.direct * first.direct + self.mirrored * first.mirrored.conj(),
            self.direct * first.mirrored + self.mirrored * first.direct.conj(),
        )

    def inverse(self) -> "_Map":
        scale = 1 / (np.abs(self.direct) ** 2 - np.abs(self.mirrored) ** 2)
        return _Map(self.direct.conj() * scale, -self.mirrored * scale)

    def transposed(self) -> "_Map":
        """Under the product Re(w x)."""
        return _Map(self.direct, self.mirrored.conj())


def _repeating(steps: _Map, pushes: Complexes) -> Complexes:
    """The x for which x[n + 1] = steps[n] x[n] + pushes[n], all round the period."""
    runs = np.empty((len(pushes) + 1, 3, *pushes.shape[1:]), complex)
    runs[0, 0], runs[0, 1], runs[0, 2] = 0, 1, 1j  # the driven one, and two free ones
    for now, later, direct, mirrored, push in zip(runs, runs[1:], *steps, pushes, strict=False):
        np.multiply(direct, now, out=later)
        later += mirrored * now.conj()
        later[0] += push
    driven, real, imaginary = runs[-1]
    start = _Map(1 - (real - 1j * imaginary) / 2, -(real + 1j * imaginary) / 2).inverse()(driven)
    return runs[:-1, 0] + start.real * runs[:-1, 1] + start.imag * runs[:-1, 2]


@dataclass(frozen=True, eq=False)
class Envelopes:
    """The rf `phasor` A at each `flux` (Φ0), a `step` (s) apart. The next three are those of `Squids.linearised`."""

    modes: CombModes
    flux: Floats
    step: float
    phasor: Complexes
    screening: Complexes
    slope: Complexes
    mirrored: Complexes

    @cached_property
    def _shares(self) -> tuple[Complexes, Complexes]:
        """Of the rates at a step's start and at its end."""
        decay = np.maximum(self.step * (self.modes.speed * self.modes.detuning).real, 1e-4)
        late = -1 / np.expm1(-decay) - 1 / decay
        return self.step * self.modes.speed * (1 - late), self.step * self.modes.speed * late

    def _stepping(self) -> tuple[_Map, _Map]:
        """A small change at a step's end for each push, and the push that it gives to the next step."""
        (early, late), direct = self._shares, self.slope - self.modes.detuning
        answer = _Map(1 - late * direct, -late * self.mirrored).inverse()
        return answer, _Map(1 + early * direct, early * self.mirrored).after(answer)

    def correction(self) -> Complexes:
        """Newton's, for the whole period."""
        (early, late), (answer, onward) = self._shares, self._stepping()
        rate = self.modes.drive + (self.screening - self.modes.detuning) * self.phasor
        misses = self.phasor + early * rate - np.roll(self.phasor - late * rate, -1, axis=0)
        return answer(_repeating(onward, misses))

    def influence(self, weights: Complexes) -> Complexes:
        """The u for which a small change dF of the drive changes Re Σ `weights` A by Re Σ u dF."""
        (early, late), (answer, onward) = self._shares, self._stepping()
        backward = _Map(*(each[::-1] for each in onward.transposed()))
        following = _repeating(backward, answer.transposed()(weights)[::-1])[::-1]
        return early * following + late * np.roll(following, 1, axis=0)


def periodic(modes: CombModes, flux: Floats, step: float) -> tuple[Envelopes, Flags, Flags]:
    """The envelopes, which channels were solved, and which have several steady states at some flux."""
    steady, bistable = modes.steady()
    place = np.minimum(np.abs(flux - np.rint(flux))[..., 0] / HALF_QUANTUM[1], HALF_QUANTUM.size - 1.001)
    cell, share = place.astype(int), (place % 1)[..., None]
    phasor = steady[cell] * (1 - share) + steady[cell + 1] * share
    for _ in range(_MOST_ROUNDS):
        stop_if_cancelled()
        found = Envelopes(modes, flux, step, phasor, *modes.squids.linearised(phasor, flux))
        change = found.correction()
        size = np.abs(change) / modes.peak
        if not np.any((size > _SETTLED) & ~bistable):
            break
        phasor = phasor + change / np.maximum(size / 0.1, 1)
    return found, size.max(axis=(0, 1)) <= _SETTLED, bistable
