"""Where a response folds and where it is steepest, quickly, with the resonator taken as one pole.

With the rf phase a, the pole's distance from the tone is w = h + i(f − f_r), where the half width h and f_r
follow the screening χ(a). The drive holds a |w| constant, and S21 = 1 − (coupling width / 2) / w.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mumux_net.arrays import Complexes, Flags, Floats, Integers, Numbers
from mumux_net.circuit import Bank, Junction
from mumux_net.circuit.small_signal import Modes
from mumux_net.engines.screening import screening

# Both grids crowd where χ is sharp as β_L nears 1: at half a flux quantum, and at small amplitude.
_PHASES = (np.pi * (1 - np.linspace(0, 1, 25) ** 2))[:, None]
_AMPLITUDES = np.geomspace(1e-4, 5, 130)
_NODE_STEP = 0.04  # in −ln(1 − β_L)
_HIGHEST_BETA_L = 0.99
_ROWS_AT_ONCE = 16


@lru_cache(maxsize=128)
def _node(junction: Junction, number: int) -> Floats:
    """χ and a ∂χ/∂a over flux and amplitude, both over β_eff so that they interpolate well."""
    beta_eff = max(-math.expm1(-_NODE_STEP * number), 1e-6)
    beta_l = -beta_eff / junction.slope_range[0]
    below, above = (screening(beta_l, _PHASES, _AMPLITUDES * (1 + step), junction) for step in (-1e-3, 1e-3))
    return np.array([(above + below) / 2, (above - below) / 2e-3]) / beta_eff


def _groups(bank: Bank, usable: Flags) -> Iterator[tuple[Integers, Floats, Floats, Floats, Floats]]:
    """The rows that lie between the same two tables, those tables, and each row's weights for them."""
    beta_eff = np.minimum(bank.beta_eff, _HIGHEST_BETA_L)
    below, share = np.divmod(-np.log1p(-beta_eff) / _NODE_STEP, 1)
    for kind, number in np.unique(
        np.array([bank.junction_kind, below])[:, usable].astype(int), axis=1
    ).T.tolist():
        rows = np.flatnonzero(usable & (bank.junction_kind == kind) & (below == number))
        low, high = (_node(bank.junctions[kind], number + step) for step in (0, 1))
        yield rows, low, high, (beta_eff * (1 - share))[rows], (beta_eff * share)[rows]


def _unloaded_half_width(bank: Bank, rest: Modes) -> Floats:
    return rest.bandwidth / 2 - rest.pull * bank.loop.shunted(rest.frequency, 0.0).imag


@np.errstate(all="ignore")
def folding_phi_rf(bank: Bank, rest: Modes) -> Floats:
    """The least drive that folds the response at any flux, as the Φ_rf that it gives without the SQUID's pull.

    Infinite if none does, and NaN for a hysteretic SQUID.
    """
    usable = (bank.beta_eff < 1) & np.isfinite(rest.bandwidth)
    shunt, half = bank.loop.shunt_ratio(rest.frequency), _unloaded_half_width(bank, rest)
    drive = np.where(usable, np.inf, np.nan)
    for rows, low, high, of_low, of_high in _groups(bank, usable):
        beta_eff = of_low + of_high
        steepest = beta_eff * rest.pull[rows] * max(np.abs(low[1]).max(), np.abs(high[1]).max())
        open_ = np.flatnonzero(_might_fold(steepest, half[rows], np.abs(shunt[rows]) / (1 - beta_eff)))
        for start in range(0, open_.size, _ROWS_AT_ONCE):
            part = open_[start : start + _ROWS_AT_ONCE, None, None]
            (chi, slope), some = of_low[part] * low[:, None] + of_high[part] * high[:, None], rows[part]
            drive[some.ravel()] = _least_folding_drive(chi, slope, shunt[some], rest.pull[some], half[some])
    return drive / (np.pi * rest.bandwidth)


@np.errstate(all="ignore")
def swing_at(bank: Bank, rest: Modes, phi_rf: Floats) -> Floats:
    """The range of f_r over flux, at the drive that gives this Φ_rf (Φ0) without the SQUID's pull."""
    usable = (bank.beta_eff < 1) & np.isfinite(rest.bandwidth * phi_rf)
    half, swing = _unloaded_half_width(bank, rest), np.full(len(bank), np.nan)
    for rows, lower, upper, of_low, of_high in _groups(bank, usable):
        some, width = bank[rows], np.tile(rest.bandwidth[rows] / 2, (len(lower[0, ::4]), 1))
        for _ in range(3):  # the junction's loss, and so the amplitude, depends on the amplitude
            logs = np.log(np.pi * phi_rf[rows] * rest.bandwidth[rows] / width)
            low, high = (
                np.array(
                    [np.interp(at, np.log(_AMPLITUDES), row) for at, row in zip(logs, each, strict=True)]
                )
                for each in (lower[0, ::4], upper[0, ::4])
            )
            pull = rest.pull[rows] * some.loop.shunted(rest.frequency[rows], of_low * low + of_high * high)
            width = half[rows] + pull.imag
        swing[rows] = np.ptp(pull.real, axis=0)
    return swing


def _might_fold(steepest: Floats, half: Floats, shunting: Floats) -> Numbers:
    """A bound on the discriminant below, which spares most channels the search."""
    most = steepest / (1 - shunting) ** 2
    return (shunting > 0.3) | (most**2 + 8 * half * most * shunting / (1 - shunting) >= 4 * half**2)


def _least_folding_drive(chi: Floats, slope: Floats, shunt: Complexes, pull: Floats, half: Floats) -> Floats:
    """At a fold ∂(a |w|)/∂a = 0, which is a quadratic in the detuning; its smaller root needs less drive."""

    def by_amplitude(amplitude: Floats, chi: Floats, slope: Floats) -> Floats:
        divider = 1 / (1 + shunt * (1 - chi))
        width, change = half - pull * (1 - chi) * divider.imag, pull * slope * divider**2
        discriminant = change.real**2 - 4 * width * (width + change.imag)
        detuning = (np.abs(change.real) - np.sqrt(discriminant)) / 2
        return np.where(discriminant >= 0, amplitude * np.hypot(width, detuning), np.inf).min(axis=1)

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
    half, drive = _unloaded_half_width(bank, rest), np.pi * phi_rf * rest.bandwidth

    def pulled(phase: Floats, amplitude: Floats) -> Complexes:
        """The part of w that the SQUID adds."""
        chi = screening(float(bank.beta_l[0]), phase, amplitude, bank.junctions[bank.junction_kind[0]])
        return -1j * rest.pull * bank.loop.shunted(rest.frequency, chi)

    phases, angles = np.pi * (1 - np.linspace(1, 0, 41) ** 2), np.linspace(-1.3, 1.3, 41)
    for _ in range(4):
        phase, detuning = phases[:, None], rest.bandwidth / 2 * np.tan(angles)
        amplitude = np.zeros((phases.size, angles.size))
        for _ in range(100):
            shift = pulled(phase, amplitude)
            pole = half + shift.real + 1j * detuning
            previous, amplitude = amplitude, drive / np.abs(pole)
            if np.allclose(amplitude, previous, rtol=1e-6, atol=0):
                break
        else:
            return Probe()
        by_phase = (pulled(phase + 1e-5, amplitude) - pulled(phase - 1e-5, amplitude)) / 2e-5
        by_size = (pulled(phase, amplitude * 1.0001) - pulled(phase, amplitude * 0.9999)) / 2e-4
        growth = -(by_phase / pole).real / (1 + (by_size / pole).real)
        slope = np.pi * rest.coupling_width * np.abs((by_phase + by_size * growth) / pole**2)
        row, column = np.unravel_index(np.argmax(slope), slope.shape)
        bare = rest.frequency - rest.pull * bank.loop.shunted(rest.frequency, 0.0).real
        tone = bare[0] - shift[row, column].imag + detuning[column]
        best = Probe(float(tone), float(phases[row]) / (2 * np.pi), float(slope[row, column]))
        phases, angles = _around(phases, int(row)), _around(angles, int(column))
    return best


def _around(grid: Floats, index: int) -> Numbers:
    return np.linspace(grid[max(index - 2, 0)], grid[min(index + 2, grid.size - 1)], 13)
