"""The screening of every SQUID on a feedline under one tone of finite power.

Each channel is solved as by itself, but in the surroundings that the others make; that is repeated until
none changes. Only a channel near the tone can fold, so the rest need no search for several states.
"""

import collections
import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mumux_net.arrays import Complexes, Flags, Floats, Integers, Numbers
from mumux_net.circuit import Bank, Channel, Chip, small_signal
from mumux_net.engines import single_mode
from mumux_net.engines.chip.coupled import load_sources
from mumux_net.engines.chip.ladder import Ladder, admittance, load_impedance, surroundings, tap_state
from mumux_net.engines.screening import IdealSquid, ideal_squid
from mumux_net.errors import InputError
from mumux_net.text.units import PHI0

MAX_STATES = 243  # at one frequency: five channels that fold there
_LAST = 1000
_MOST_ROUNDS = 40
_SETTLED = 1e-9  # in χ
_FAINT = 1e-3  # an rf phase that changes χ by a part in 1e7
_NEAR = 0.2  # the share by which a channel's whole range of χ changes its own drive
# For a resonator along the line: `per_volt`, `per_ampere` and `right` of `_Tapped`.
_Sources = Callable[[int], tuple[Complexes, Complexes, Complexes]]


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
    held: bool = False  # then each entry keeps its own surroundings, whatever frequency is asked for

    @cached_property
    def squid(self) -> IdealSquid:
        return ideal_squid(self.channel)

    def screening(self, amplitude: Floats) -> Floats:
        return self.squid.screening(2 * np.pi * self.flux, amplitude)

    def _incident(self, frequency: Floats, load: Complexes | complex) -> Complexes:
        voltage, current = tap_state(self.bank, frequency, load)
        per_volt, per_ampere = (
            each if self.held else np.interp(frequency, self.frequency, each)
            for each in (self.per_volt, self.per_ampere)
        )
        return (per_volt * voltage + per_ampere * current) * (PHI0 / (2 * np.pi * self.channel.m_t))

    def drive(self, frequency: Floats, screening: Floats) -> Complexes:
        load = load_impedance(self.bank, frequency, screening)
        return self._incident(frequency, load) * self.squid.load_flux(frequency, screening)

    def least_drive(self, frequency: Floats) -> Floats:
        shorted = self._incident(frequency, 0j)
        per_ohm = self._incident(frequency, 1 + 0j) - shorted
        return np.abs(per_ohm) * (shorted / per_ohm).real * self.squid.least_load_flux(frequency)

    def s21(self, frequency: Floats, screening: Floats) -> Complexes:
        inverse = np.interp(frequency, self.frequency, self.per_volt * self.right)
        loading = np.interp(frequency, self.frequency, self.per_ampere * self.right)
        return 1 / (inverse + loading * admittance(self.bank, frequency, screening))

    def at(self, index: Integers) -> "_Tapped":
        arrays = ("frequency", "per_volt", "per_ampere", "right")
        return dataclasses.replace(self, **{key: getattr(self, key)[index] for key in arrays})


@dataclass(frozen=True, eq=False)
class CombStates:
    """One entry for each state. `index` is the position of its frequency, and `amplitude` its largest rf phase.

    `screening` has χ, and `choices` each channel's number of states in these surroundings, by resonator along
    the line.
    """

    index: Integers
    screening: Floats
    choices: Integers
    amplitude: Floats
    settled: Flags
    stable: Flags

    def __getitem__(self, chosen: Integers) -> "CombStates":
        return CombStates(**{key: each[..., chosen] for key, each in vars(self).items()})


def at_rest(ladder: Ladder, flux: float, count: int) -> CombStates:
    """At small signal, for this many frequencies. They share one column of `screening` and of `choices`."""
    screening, every = ladder.screening_at_rest(flux)[:, None], np.ones(count, bool)
    return CombStates(
        np.arange(count), screening, np.ones(screening.shape, int), np.zeros(count), every, every
    )


def states(
    chip: Chip, ladder: Ladder, flux: Numbers, voltage: float, frequency: Floats, branch: str
) -> CombStates:
    """At rising frequencies. All states are found by moving one channel at a time on to its next state."""
    ranks = np.full((len(chip.channels), frequency.size), _LAST if branch == "down" else 0)
    layers = [_settle(chip, ladder, flux, voltage, frequency, np.arange(frequency.size), ranks)]
    if branch != "all":
        return layers[0]
    waiting: dict[int, list[tuple[int, ...]]] = collections.defaultdict(list)
    keys = [(place, tuple(rank)) for place, rank in enumerate(ranks.T.tolist())]
    seen, kept = set(keys), list(range(len(keys)))
    while True:
        latest = layers[-1]
        for row, column in zip(*np.nonzero(latest.choices > ranks + 1), strict=True):
            following = tuple((ranks[:, column] + (np.arange(len(ranks)) == row)).tolist())
            if (place := int(latest.index[column]), following) not in seen:
                seen.add((place, following))
                waiting[place].append(following)
        places = sorted(place for place, left in waiting.items() if left)
        if not places:
            break
        if len(layers) >= MAX_STATES:
            raise InputError(
                f"at {frequency[places[0]]:,.0f} Hz the chip has more than {MAX_STATES} states, the limit"
            )
        ranks = np.array([waiting[place].pop(0) for place in places]).T
        layers.append(_settle(chip, ladder, flux, voltage, frequency[places], np.array(places), ranks))
        # A state that one channel has in the first surroundings may be gone once the others have followed.
        kept += (len(keys) + np.flatnonzero((layers[-1].choices > ranks).all(axis=0))).tolist()
        keys += [(place, tuple(rank)) for place, rank in zip(places, ranks.T.tolist(), strict=True)]
    joined = CombStates(
        **{key: np.concatenate([vars(each)[key] for each in layers], axis=-1) for key in vars(latest)}
    )
    return joined[np.array(sorted(kept, key=keys.__getitem__))]


def _settle(
    chip: Chip,
    ladder: Ladder,
    flux: Numbers,
    voltage: float,
    frequency: Floats,
    places: Integers,
    ranks: Integers,
) -> CombStates:
    """`ranks` says which of its states each channel takes, in their order along its response."""
    bank, fluxes = ladder.bank, np.broadcast_to(flux, ladder.order.shape)[ladder.order].tolist()
    found = np.repeat(ladder.screening_at_rest(flux)[:, None], frequency.size, axis=1)
    amplitude, choices, stable = np.zeros_like(found), np.ones(found.shape, int), np.ones(found.shape, bool)
    open_, failed = np.arange(frequency.size), np.zeros(frequency.size, dtype=bool)
    # What stands for each channel: its load's impedance, or in a ladder its admittance at the tap.
    element: Callable[..., Complexes] = load_impedance if ladder.is_coupled else admittance
    sources = _coupled_sources if ladder.is_coupled else _tap_sources
    elements = element(bank[:, None], frequency[open_], found[:, open_])
    for _ in range(_MOST_ROUNDS):
        if not open_.size:
            break
        at = frequency[open_]
        seen, change = sources(ladder, at, elements[:, open_]), np.zeros(at.size)
        for index in np.flatnonzero(bank.has_squid):
            channel = chip.channels[ladder.order[index]]
            assert isinstance(channel, Channel)
            model = _Tapped(channel, fluxes[index], bank[index], at, *seen(int(index)))
            before, own = found[index, open_], (index, open_)
            amplitude[own], after, choices[own], stable[own] = _self_consistent(
                model, voltage, before, ranks[own]
            )
            amplitude[own] *= np.abs(model.squid.load_flux(at, after))
            failed[open_] |= np.isnan(after)
            moved = np.flatnonzero((after != before) & ~np.isnan(after))
            change[moved] = np.maximum(change[moved], np.abs(after - before)[moved])
            found[index, open_[moved]] = after[moved]
            elements[index, open_[moved]] = element(model.bank, at[moved], after[moved])
        open_ = open_[change > _SETTLED]
    failed[open_] = True
    return CombStates(places, found, choices, amplitude.max(axis=0), ~failed, np.all(stable, axis=0))


def _tap_sources(ladder: Ladder, frequency: Floats, shunts: Complexes) -> _Sources:
    seen = surroundings(ladder, frequency, shunts)

    def of(index: int) -> tuple[Complexes, Complexes, Complexes]:
        right = seen.right[index] / seen.scales[index]
        return seen.without[index] / right, seen.left[index] * seen.scales[index] / 2, right

    return of


def _coupled_sources(ladder: Ladder, frequency: Floats, loads: Complexes) -> _Sources:
    """Referred to the tap, where they change slowly with frequency. They give the load's current, and not S21."""
    seen = load_sources(ladder, frequency, loads / ladder.z_feed)

    def of(index: int) -> tuple[Complexes, Complexes, Complexes]:
        (a, b, c, d), impedance = (
            ladder.resonators[index].ports(frequency),
            ladder.z_feed * seen.impedance[index],
        )
        scale = 1 / ((a * d - b * c) * seen.from_input[index])
        return scale * (d - c * impedance), scale * (a * impedance - b) / ladder.z_feed, np.ones_like(scale)

    return of


def _self_consistent(
    model: _Tapped, voltage: float, start: Floats, rank: Integers
) -> tuple[Floats, Floats, Integers, Flags]:
    """With the others held: one channel's rf phase and χ (NaN if none), its number of states, and its stability."""
    at = model.frequency
    amplitude, result = voltage / np.abs(model.drive(at, start)), start.copy()
    choices, stable = np.ones(at.size, int), np.ones(at.size, bool)
    felt = np.flatnonzero(amplitude > _FAINT * (1 - model.channel.beta_eff))
    if not felt.size:
        return amplitude, result, choices, stable
    top, bottom = (
        model.drive(at[felt], small_signal.screening_of(each)) for each in model.bank.josephson_range
    )
    is_near = np.abs(top - bottom) > _NEAR * np.minimum(np.abs(top), np.abs(bottom))
    near, far = felt[is_near], felt[~is_near]
    if near.size:
        found = single_mode.states(model.at(near), voltage, at[near], "all")
        choices[near] = counts = np.bincount(found.index)
        taken = np.cumsum(counts) - counts + np.minimum(rank[near], counts - 1)
        amplitude[near] = 2 * np.pi * found.phi_rf[taken]
        # The next frequency's surroundings may be on another branch, so they say nothing of the dynamics here.
        held = dataclasses.replace(model.at(near), held=True)
        stable[near] = single_mode.is_stable(held, at[near], np.nan_to_num(amplitude[near]))
        result[near] = np.where(
            np.isnan(amplitude[near]), np.nan, model.screening(np.nan_to_num(amplitude[near]))
        )
    for _ in range(3 if far.size else 0):  # the rounds over all channels finish this iteration
        amplitude[far] = voltage / np.abs(model.drive(at[far], result[far]))
        result[far] = model.screening(amplitude[far])
    return amplitude, result, choices, stable
