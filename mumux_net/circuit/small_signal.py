"""The small-signal figures that are no engine's own answer: f_r, the widths and L_T,eff, for a bank at once.

The rules judge them, and they place the engines' grids and starting values. The SQUID enters as
`josephson` = L_S/L_J, which is β_L times the junction's slope, and zero for the resonance without the SQUID's pull.
Behind bonds, leads or two-ports, the figures are those on that feedline.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from mumux_net.arrays import Floats, Numbers
from mumux_net.circuit.bank import Bank
from mumux_net.circuit.channel import Channel
from mumux_net.circuit.resonators.base import Resonator, Uncertainty
from mumux_net.circuit.resonators.on_feedline import OnFeedline, TapSource
from mumux_net.circuit.resonators.poles import Pole
from mumux_net.text.units import PHI0

MOST_MODES = 64
_USUAL_FLUXES = (None, 0.0, 0.5)


@dataclass(frozen=True, eq=False)
class Modes:
    """Frequency and full widths in Hz; NaN where there is no solution.

    `pull` is the shift in Hz for a screening χ of one. `phi_rf_per_volt` is the rf flux that reaches the loop on
    resonance, in Φ0: M_T |I_T| times `rf_coupling`. Both are of the loop as a coil screens it.
    """

    frequency: Numbers
    coupling_width: Numbers
    internal_width: Numbers
    pull: Numbers
    phi_rf_per_volt: Numbers

    @property
    def bandwidth(self) -> Numbers:
        return self.coupling_width + self.internal_width

    def __getitem__(self, index: Any) -> "Modes":
        return Modes(*(each[index] for each in vars(self).values()))

    def as_floats(self) -> "Modes":
        return Modes(*(each.item() for each in vars(self).values()))


def screening_of(josephson: Numbers) -> Floats:
    """χ of the bare loop. With a coil it may pass through infinity while the SQUID is not hysteretic."""
    return np.divide(josephson, np.where(josephson == -1, 1e-16, 1 + josephson))


@np.errstate(all="ignore")
def modes(bank: Bank, josephson: Numbers = 0.0, number: Numbers = 0, lossless: bool = False) -> Modes:
    """`number` counts a resonator's modes from 0, the one that is read out."""
    taken: Any = np.real if lossless else np.asarray

    def pole(resonator: Resonator, part: Bank, screening: Numbers, number: Numbers) -> Pole:
        loop = part.loop
        resonator = _on_feedline(resonator, part) if part.ends else resonator
        return resonator.pole(lambda at: taken(loop.load(at, screening)), part.l_t, number)

    bank = bank.replace(q_line=bank.q_line + np.inf) if lossless else bank
    frequency, coupling, internal, per_henry, current = bank.by_kind(pole, screening_of(josephson), number)
    like = bank.without_coils(frequency)
    return Modes(frequency, coupling, internal, per_henry * like.m_t**2 / like.l_s, like.m_t * current / PHI0)


def _on_feedline(resonator: Resonator, bank: Bank) -> OnFeedline:
    assert bank.ends
    return OnFeedline(resonator=resonator, ends=bank.ends, z_feed=resonator.z_feed, l_t=bank.l_t)


def tap_source(bank: Bank, frequency: Numbers) -> TapSource:
    """What drives each resonator, by itself between the ends of its feedline."""
    if not bank.ends:
        return TapSource(1.0, 0.5, 1.0)
    return TapSource(*bank.by_kind(lambda each, part, at: _on_feedline(each, part).source(at), frequency))


@np.errstate(all="ignore")
def rf_coupling(bank: Bank, frequency: Numbers) -> Floats:
    """The rf flux that reaches the loop over Φ_rf = M_T |I_T|. It is 1 unless a coil adds a second way."""
    return np.where(bank.has_coil, bank.without_coils(frequency).m_t / bank.m_t, 1.0)


def extremes(bank: Bank) -> list[Modes]:
    """The highest resonance over flux, and the lowest."""
    return [modes(bank, each) for each in bank.josephson_range[::-1]]


@np.errstate(all="ignore")
def tuning_for(bank: Bank, f_r: Numbers) -> Floats:
    """Each resonator's `tuning` value for this f_r without the SQUID's pull. Not positive, if none has it."""
    if bank.ends:  # they move the resonance by a part of its width
        f_r = f_r - np.nan_to_num(modes(bank).frequency - modes(bank.without_ends()).frequency)
    return bank.by_kind(lambda each, part, at: [each.tuned_to(at, part.loop.load(at, 0.0))], f_r)[0]


def retuned(bank: Bank, f_r: Numbers) -> Bank:
    """With `tuning_for` put in. A resonator that has no `tuning` stays as it is."""
    value, keys = (
        tuning_for(bank, f_r),
        np.array([each.tuning for each in bank.resonators])[bank.resonator_kind],
    )
    tunings = {each.tuning for each in bank.resonators if each.tuning}
    return bank.replace(**{key: np.where(keys == key, value, getattr(bank, key)) for key in tunings})


def mode_near(bank: Bank, harmonic: int) -> Numbers:
    """The number of the mode nearest to a harmonic of f_r, or −1."""
    return bank.by_kind(lambda each, part: [each.mode_near(harmonic, part.l_t)])[0]


@np.errstate(all="ignore")
def file_error(bank: Bank, frequency: Numbers) -> Floats:
    """The most that the interpolation of a sampled resonator changes a small-signal S21, at any flux."""
    loads = (bank.loop.load(frequency, screening_of(each)).real for each in bank.josephson_range)
    return bank.by_kind(lambda each, _, *rest: [each.s21_error(*rest)], frequency, *loads)[0]


@np.errstate(all="ignore")
def file_uncertainty(bank: Bank, frequency: Numbers) -> Uncertainty:
    """What a sampled resonator's file leaves open of its resonance at this frequency. Zero for the other kinds."""
    return Uncertainty(*bank.by_kind(lambda each, _, at: each.uncertainty(at), frequency))


@lru_cache(maxsize=256)
def _bank_of(channel: Channel) -> Bank:
    return Bank.of([channel])


def _of_channel(channel: Channel, josephson: Numbers, number: Numbers = 0, lossless: bool = False) -> Modes:
    """Where the loop's own LC resonance leaves no solution, that of an ideal junction stands in."""
    bank = _bank_of(channel)
    found = modes(bank, josephson, number, lossless)
    solved = np.all(np.isfinite(found.frequency) | (number > 0))
    return found if solved else modes(bank.replace(r_sg=np.inf, c_jj=0.0), josephson, number, lossless)


@lru_cache(maxsize=256)
def mode(channel: Channel, flux: float | None = None, number: int = 0) -> Modes:
    """One channel's, as floats, at a flux (Φ0); with no flux, without the SQUID's pull."""
    if number == 0 and flux in _USUAL_FLUXES:
        found = _at_usual_fluxes(channel)[_USUAL_FLUXES.index(flux)]
        if np.isfinite(found.frequency):
            return found.as_floats()
    josephson = 0.0 if flux is None else _bank_of(channel).josephson(flux)[0]
    return _of_channel(channel, josephson, number).as_floats()


@lru_cache(maxsize=256)
def _at_usual_fluxes(channel: Channel) -> Modes:
    """Three cost no more than one. At no flux and at half a quantum, δ is the applied phase."""
    bank = _bank_of(channel)
    return modes(bank, bank.beta_l * np.r_[0.0, bank.junctions[0].slope(np.array([0, np.pi]))])


@lru_cache(maxsize=32)
def all_modes(channel: Channel) -> Modes:
    """In rising order, without the SQUID's pull."""
    found = _of_channel(channel, 0.0, np.arange(MOST_MODES))
    return found[np.isfinite(found.frequency)]


@lru_cache(maxsize=256)
def tuning_range(channel: Channel, margin: float = 0.0) -> tuple[float, float]:
    """The lowest and highest lossless resonance over flux in Hz, each moved out by `margin` of its bandwidths."""
    josephson = channel.beta_l * np.array([0.0, *channel.junction.slope_range])
    centres = _of_channel(channel, josephson, lossless=True).frequency
    reach = margin * _of_channel(channel, josephson).bandwidth if margin else 0.0
    low, high = channel.resonator.band
    return float(max(min(centres - reach), centres[0] / 2, low)), float(
        min(max(centres + reach), centres[0] * 1.5, high)
    )
