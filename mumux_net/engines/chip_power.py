"""The screening of every SQUID on a feedline under one tone of finite power.

Each channel is solved as by itself, but in the surroundings that the others make; that is repeated until
none changes. Only a channel near the tone can fold, so the rest need no search for several states.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from mumux_net.arrays import Complexes, Flags, Floats, Integers
from mumux_net.design.bank import Bank
from mumux_net.design.channel import Channel
from mumux_net.design.chip import Chip
from mumux_net.design.units import PHI0
from mumux_net.engines import single_mode
from mumux_net.engines.chip_ladder import Ladder, admittance, load_impedance, surroundings, tap_state
from mumux_net.engines.screening import screening

_MOST_ROUNDS = 40
_SETTLED = 1e-9  # in χ
_FAINT = 1e-3  # an rf phase that changes χ by a part in 1e7
_NEAR = 0.2  # the share by which a channel's whole range of χ changes its own drive


@dataclass(frozen=True, eq=False)
class _Tapped:
    """A channel in its surroundings, as a model for `single_mode`. The arrays run over rising `frequency`."""

    channel: Channel
    flux: float
    bank: Bank
    frequency: Floats
    per_volt: Complexes
    per_ampere: Complexes
    right: Complexes

    def screening(self, amplitude: Floats) -> Floats:
        return screening(self.channel.beta_l, 2 * np.pi * self.flux, amplitude)

    def _incident(self, frequency: Floats, load: Complexes | complex) -> Complexes:
        voltage, current = tap_state(self.bank, frequency, load)
        per_volt, per_ampere = (
            np.interp(frequency, self.frequency, each) for each in (self.per_volt, self.per_ampere)
        )
        return (per_volt * voltage + per_ampere * current) * (PHI0 / (2 * np.pi * self.channel.m_t))

    def drive(self, frequency: Floats, screening: Floats) -> Complexes:
        return self._incident(frequency, load_impedance(self.bank, frequency, screening))

    def least_drive(self, frequency: Floats) -> Floats:
        shorted = self._incident(frequency, 0j)
        per_ohm = self._incident(frequency, 1 + 0j) - shorted
        return np.abs(per_ohm) * (shorted / per_ohm).real

    def s21(self, frequency: Floats, screening: Floats) -> Complexes:
        inverse = np.interp(frequency, self.frequency, self.per_volt * self.right)
        loading = np.interp(frequency, self.frequency, self.per_ampere * self.right)
        return 1 / (inverse + loading * admittance(self.bank, frequency, screening))

    def at(self, index: Integers) -> "_Tapped":
        arrays = ("frequency", "per_volt", "per_ampere", "right")
        return dataclasses.replace(self, **{key: getattr(self, key)[index] for key in arrays})


def screenings(
    chip: Chip, flux: float, voltage: float, frequency: Floats, branch: str
) -> tuple[Floats, Floats, Flags]:
    """χ by resonator along the line and by rising frequency, the largest rf phase, and where all settled."""
    ladder = Ladder.of(chip)
    bank = ladder.bank
    found = np.repeat(ladder.screening_at_rest(flux)[:, None], frequency.size, axis=1)
    shunts, amplitude = admittance(bank[:, None], frequency, found), np.zeros_like(found)
    open_, failed = np.arange(frequency.size), np.zeros(frequency.size, dtype=bool)
    for _ in range(_MOST_ROUNDS):
        at = frequency[open_]
        seen, change = surroundings(ladder, at, shunts[:, open_]), np.zeros(at.size)
        for index in np.flatnonzero(bank.has_squid):
            channel, right = chip.channels[ladder.order[index]], seen.right[index]
            assert isinstance(channel, Channel)
            model = _Tapped(
                channel, flux, bank[index], at, seen.without[index] / right, seen.left[index] / 2, right
            )
            before = found[index, open_]
            amplitude[index, open_], after = _self_consistent(model, voltage, before, branch)
            failed[open_] |= np.isnan(after)
            moved = np.flatnonzero((after != before) & ~np.isnan(after))
            change[moved] = np.maximum(change[moved], np.abs(after - before)[moved])
            found[index, open_[moved]] = after[moved]
            shunts[index, open_[moved]] = admittance(model.bank, at[moved], after[moved])
        open_ = open_[change > _SETTLED]
        if not open_.size:
            break
    failed[open_] = True
    return found, amplitude.max(axis=0), ~failed


def _self_consistent(model: _Tapped, voltage: float, start: Floats, branch: str) -> tuple[Floats, Floats]:
    """One channel's rf phase and χ at each frequency, with the others held. NaN where there is none."""
    beta_l, at = model.channel.beta_l, model.frequency
    amplitude, result = voltage / np.abs(model.drive(at, start)), start.copy()
    felt = np.flatnonzero(amplitude > _FAINT * (1 - beta_l))
    if not felt.size:
        return amplitude, result
    top, bottom = (model.drive(at[felt], np.array(each / (1 + each))) for each in (beta_l, -beta_l))
    is_near = np.abs(top - bottom) > _NEAR * np.minimum(np.abs(top), np.abs(bottom))
    near, far = felt[is_near], felt[~is_near]
    if near.size:
        states = single_mode.states(model.at(near), voltage, at[near], branch)
        amplitude[near] = 2 * np.pi * states.phi_rf
        result[near] = np.where(
            np.isnan(states.phi_rf), np.nan, model.screening(np.nan_to_num(amplitude[near]))
        )
    for _ in range(3 if far.size else 0):  # the rounds over all channels finish this iteration
        amplitude[far] = voltage / np.abs(model.drive(at[far], result[far]))
        result[far] = model.screening(amplitude[far])
    return amplitude, result
