"""Where a response folds and where it is steepest, quickly, with the resonator taken as one pole.

With the rf phase a, the pole's distance from the tone is w = h + i(f − f_r), where the half width h and f_r
follow the screening χ(a). The drive holds a |w| constant, and S21 = 1 − (coupling width / 2) / w.
With a coil, a and χ are those of the lossless loop that is most like the real one at the tone.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from mumux_net.arrays import Complexes, Flags, Floats, Integers, Numbers
from mumux_net.circuit import Bank, Junction
from mumux_net.circuit.small_signal import Modes
from mumux_net.engines.screening import IdealSquid, screening

# Both grids crowd where χ is sharp as β_L nears 1: at half a flux quantum, and at small amplitude.
_PHASES = (np.pi * (1 - np.linspace(0, 1, 25) ** 2))[:, None]
_AMPLITUDES = np.geomspace(1e-4, 5, 130)
_NODE_STEP = 0.04  # in −ln(1 − β_L)
_HIGHEST_BETA_L = 0.99
_ROWS_AT_ONCE = 16


@dataclass(frozen=True, eq=False)
class _Pole:
    """How w follows χ. `half` is its real part less the SQUID's, and `pull` is complex if a coil delays the coupling.

    `shunt` is the admittance of R_sg and C_JJ over the lossless loop's. The real loop has 1 + `excess` times its inductance.
    """

    half: Floats
    pull: Complexes
    shunt: Complexes
    excess: Complexes

    @classmethod
    def of(cls, bank: Bank, rest: Modes) -> "_Pole":
        (_, mutual, loop), like = bank.loop.inductances(rest.frequency), bank.loop.lossless_at(rest.frequency)
        pull = rest.pull * np.exp(2j * np.angle(mutual))
        pole = cls(rest.bandwidth / 2, pull, like.shunt_ratio(rest.frequency), loop / like.l_s - 1)
        return cls(pole.half - pole.shift(0.0).imag, pull, pole.shunt, pole.excess)

    def __getitem__(self, index: Any) -> "_Pole":
        return _Pole(*(each[index] for each in vars(self).values()))

    def divider(self, chi: Numbers) -> Complexes:
        return self.load_flux(chi) + self.shunt * (1 + self.excess) * (1 - chi)

    def shift(self, chi: Numbers) -> Complexes:
        """The rise of f_r, and i times that of the half width."""
        return self.pull * (chi + self.shunt * (1 - chi)) / self.divider(chi)

    def load_flux(self, chi: Numbers) -> Complexes:
        """The rf phase that the load's current has to bring, over a."""
        return 1 + self.excess * chi


def beta_of_node(number: int) -> float:
    """The β_eff of a table."""
    return max(-math.expm1(-_NODE_STEP * number), 1e-6)


def _place(bank: Bank) -> Floats:
    return -np.log1p(-np.minimum(bank.beta_eff, _HIGHEST_BETA_L)) / _NODE_STEP


def nodes_below(bank: Bank, usable: Flags) -> Iterator[tuple[Integers, Junction, int]]:
    """The rows that lie between the same two tables, their junction, and the number of the lower table."""
    below = _place(bank) // 1
    for kind, number in np.unique(
        np.array([bank.junction_kind, below])[:, usable].astype(int), axis=1
    ).T.tolist():
        yield (
            np.flatnonzero(usable & (bank.junction_kind == kind) & (below == number)),
            bank.junctions[kind],
            number,
        )


@lru_cache(maxsize=128)
def _node(junction: Junction, number: int) -> Floats:
    """χ and a ∂χ/∂a over flux and amplitude, both over β_eff so that they interpolate well."""
    beta_eff = beta_of_node(number)
    beta_l = -beta_eff / junction.slope_range[0]
    below, above = (screening(beta_l, _PHASES, _AMPLITUDES * (1 + step), junction) for step in (-1e-3, 1e-3))
    return np.array([(above + below) / 2, (above - below) / 2e-3]) / beta_eff


def _groups(
    bank: Bank, rest: Modes, usable: Flags
) -> Iterator[tuple[Integers, Floats, Floats, Floats, Floats]]:
    """The rows that lie between the same two tables, those tables, and each row's weights for them."""
    like = bank.without_coils(rest.frequency)
    beta_eff, share = np.minimum(like.beta_eff, _HIGHEST_BETA_L), _place(like) % 1
    for rows, junction, number in nodes_below(like, usable):
        low, high = (_node(junction, number + step) for step in (0, 1))
        yield rows, low, high, (beta_eff * (1 - share))[rows], (beta_eff * share)[rows]


@np.errstate(all="ignore")
def folding_phi_rf(bank: Bank, rest: Modes) -> Floats:
    """The least drive that folds the response at any flux, as the Φ_rf that it gives without the SQUID's pull.

    Infinite if none does, and NaN for a hysteretic SQUID.
    """
    usable = (bank.beta_eff < 1) & np.isfinite(rest.bandwidth)
    pole, drive = _Pole.of(bank, rest), np.where(usable, np.inf, np.nan)
    static = bank.beta_dc / bank.without_coils(rest.frequency).beta_l - 1
    for rows, low, high, of_low, of_high in _groups(bank, rest, usable):
        steepest = max(np.abs(low[1]).max(), np.abs(high[1]).max())
        beta_eff = of_low + of_high
        if biased := np.any(static[rows] > 0):
            sharpest = max(np.abs(_by_flux(each[0])).max() for each in (low, high))
            steepest += static[rows] * beta_eff * sharpest**2 * (1 - beta_eff) / (2 - 2 * bank.beta_eff[rows])
        open_ = np.flatnonzero(_might_fold(pole[rows], beta_eff, steepest))
        for start in range(0, open_.size, _ROWS_AT_ONCE):
            part = open_[start : start + _ROWS_AT_ONCE, None, None]
            (chi, slope), some = of_low[part] * low[:, None] + of_high[part] * high[:, None], rows[part]
            if biased:  # the mean current screens more than the tone's does, so the amplitude moves the bias
                slope = slope - static[some] * _by_flux(chi) ** 2 / (2 + static[some] * (2 * chi + slope))
            drive[some.ravel()] = _least_folding_drive(chi, slope, pole[some])
    return drive / (np.pi * rest.bandwidth)


@np.errstate(all="ignore")
def swing_at(bank: Bank, rest: Modes, phi_rf: Floats) -> Floats:
    """The range of f_r over flux, at the drive that gives this Φ_rf (Φ0) without the SQUID's pull."""
    usable = (bank.beta_eff < 1) & np.isfinite(rest.bandwidth * phi_rf)
    pole, swing = _Pole.of(bank, rest), np.full(len(bank), np.nan)
    for rows, lower, upper, of_low, of_high in _groups(bank, rest, usable):
        some, width = pole[rows], np.tile(rest.bandwidth[rows] / 2, (len(lower[0, ::4]), 1))
        # The loss, and so the amplitude, depends on the amplitude; the more so with a coil.
        for round_ in range(8 if bank.has_coil[rows].any() else 3):
            logs = np.log(np.pi * phi_rf[rows] * rest.bandwidth[rows] / width)
            low, high = (
                np.array(
                    [np.interp(at, np.log(_AMPLITUDES), row) for at, row in zip(logs, each, strict=True)]
                )
                for each in (lower[0, ::4], upper[0, ::4])
            )
            shift = some.shift(chi := of_low * low + of_high * high)
            moving = bank.has_coil[rows] | (round_ < 2)
            width = np.where(moving, (some.half + shift.imag) * np.abs(some.load_flux(chi)), width)
        swing[rows] = np.ptp(shift.real, axis=0)
    return swing


def _by_flux(chi: Floats) -> Floats:
    """a ∂χ/∂φ of a table. It vanishes at no flux and at half a flux quantum."""
    slope = _AMPLITUDES * np.gradient(chi, _PHASES[:, 0], axis=-2)
    slope[..., [0, -1], :] = 0
    return slope


def _might_fold(pole: _Pole, beta_eff: Floats, steepest: Numbers) -> Numbers:
    """A bound on the discriminant below, which spares most channels the search."""
    shunting = (np.abs(pole.shunt * (1 + pole.excess)) + beta_eff * np.abs(pole.excess)) / (1 - beta_eff)
    bending = beta_eff * steepest * np.abs(pole.excess) / (1 - shunting)
    most = beta_eff * steepest * np.abs(pole.pull) / (1 - shunting) ** 2 / (1 - bending)
    turned = shunting / (1 - shunting) + np.abs(np.angle(pole.pull)) / 2
    # A coil may take less at another flux than it takes without the SQUID's pull.
    gain = beta_eff / (1 - beta_eff) * np.abs(pole.pull) * (np.abs(np.angle(pole.pull)) + np.abs(pole.excess))
    half = np.maximum(pole.half - gain, 0)
    return (np.maximum(shunting, bending) > 0.3) | (most**2 + 8 * half * most * turned >= 4 * half**2)


def _least_folding_drive(chi: Floats, slope: Floats, pole: _Pole) -> Floats:
    """At a fold ∂(a |w|)/∂a = 0, which is a quadratic in the detuning; its smaller root needs less drive."""

    def by_amplitude(amplitude: Floats, chi: Floats, slope: Floats) -> Floats:
        width, flux = pole.half + pole.shift(chi).imag, pole.load_flux(chi)
        change = pole.pull * slope / pole.divider(chi) ** 2 / (1 + slope * (pole.excess / flux).real)
        discriminant = change.real**2 - 4 * width * (width + change.imag)
        detuning = (np.abs(change.real) - np.sqrt(discriminant)) / 2
        drive = amplitude * np.abs(flux) * np.hypot(width, detuning)
        return np.where(discriminant >= 0, drive, np.inf).min(axis=1)

    # The minimum is sharp, so the cells to either side of the table's best are searched again.
    best = by_amplitude(_AMPLITUDES, chi, slope).argmin(axis=1)[:, None, None]
    place = np.clip(best + np.linspace(-1, 1, 13), 0, _AMPLITUDES.size - 1.001)
    cell, share = place.astype(int), place % 1
    finer = (
        np.take_along_axis(each, cell, 2) * (1 - share) + np.take_along_axis(each, cell + 1, 2) * share
        for each in (_AMPLITUDES[None, None], chi, slope)
    )
    return by_amplitude(*finer).min(axis=1)


@dataclass(frozen=True)
class Probe:
    """The tone (Hz) and the flux (Φ0) at which |dS21/dΦ| (per Φ0) is greatest."""

    frequency: float = math.nan
    flux: float = math.nan
    slope: float = math.nan


def steepest_probe(bank: Bank, rest: Modes, phi_rf: float) -> Probe:
    """For a bank of one, at a drive that does not fold its response. NaN if an amplitude does not settle."""
    own, drive = _Pole.of(bank, rest), np.pi * phi_rf * rest.bandwidth
    betas = (bank.beta_l, bank.without_coils(rest.frequency).beta_l, bank.beta_dc)
    squid = IdealSquid(bank.junctions[bank.junction_kind[0]], bank.loop, *(each.item() for each in betas))

    def pulled(phase: Floats, amplitude: Floats) -> Complexes:
        """The part of w that the SQUID adds, and the logarithm of the load's flux over a."""
        chi = squid.rf_screening(phase, amplitude)
        return np.array([-1j * own.shift(chi), np.log(np.abs(own.load_flux(chi)))])

    phases, angles = np.pi * (1 - np.linspace(1, 0, 41) ** 2), np.linspace(-1.3, 1.3, 41)
    for _ in range(4):
        phase, detuning = phases[:, None], rest.bandwidth / 2 * np.tan(angles)
        amplitude = np.zeros((phases.size, angles.size))
        for _ in range(100):
            shift, flux = pulled(phase, amplitude)
            pole = own.half + shift.real + 1j * detuning
            previous, amplitude = amplitude, drive / np.abs(pole * np.exp(flux))
            if np.allclose(amplitude, previous, rtol=1e-6, atol=0):
                break
        else:
            return Probe()
        by_phase = (pulled(phase + 1e-5, amplitude) - pulled(phase - 1e-5, amplitude)) / 2e-5
        by_size = (pulled(phase, amplitude * 1.0001) - pulled(phase, amplitude * 0.9999)) / 2e-4
        growth = -(by_phase[0] / pole + by_phase[1]).real / (1 + (by_size[0] / pole + by_size[1]).real)
        slope = np.pi * rest.coupling_width * np.abs((by_phase[0] + by_size[0] * growth) / pole**2)
        row, column = np.unravel_index(np.argmax(slope), slope.shape)
        bare = rest.frequency - own.shift(0.0).real
        tone = bare[0] - shift[row, column].imag + detuning[column]
        best = Probe(float(tone), float(phases[row]) / (2 * np.pi), float(slope[row, column]))
        phases, angles = _around(phases, int(row)), _around(angles, int(column))
    return best


def _around(grid: Floats, index: int) -> Numbers:
    return np.linspace(grid[max(index - 2, 0)], grid[min(index + 2, grid.size - 1)], 13)
