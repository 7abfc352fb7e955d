"""A bias line that was measured from its warm end, with one port on each leg of its pair.

The source drives R + Z_dd, with Z_dd the pair's differential impedance, so the zeros of that sum are the poles of H
(as in QTSF-Mines/umux-cmt). The coil's share of the current is not measured. In a ladder of series L and shunt C it
has no zeros, and its poles are those of Z_dd. So H ∝ 1/((R + Z_dd) Π(1 − s/q)), over the ladder's modes q.
"""

import math
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.errors import InputError

_TOLERANCE = 0.02  # of the rational fit, in S_dd
_MOST_POINTS, _MOST_TERMS, _GRID_POINTS = 1200, 70, 4000
_RELOCATIONS = 4
_CUT_OFF = 0.75  # of the last frequency
_WEAK = 0.05  # of the strongest mode's 1/C
_LEAST_PEAK = 0.4  # of the impedance at a mode
_MOST_IMBALANCE = 0.15  # in S11 − S22 or S21 − S12, at most frequencies


class Transfer(NamedTuple):
    """H at rising frequencies in Hz, up to a factor. `error` is what the fit may add to a step of 1."""

    frequency: Floats
    gain: Complexes
    error: float
    first_mode: complex  # s/2π in Hz; infinite if the sweep has none


class _Fit(NamedTuple):
    """The fitted Z_dd in Ω against Hz, and its poles with their residues, where s/2π is in Hz."""

    impedance: Callable[[Floats], Complexes]
    poles: Complexes
    residues: Complexes


def is_balanced(s: Complexes) -> bool:
    """Whether all four parameters were measured, and the two ports may change places."""
    uneven = np.maximum(np.abs(s[:, 0, 0] - s[:, 1, 1]), np.abs(s[:, 1, 0] - s[:, 0, 1]))
    measured = all(np.any(each != each[0]) for each in s.reshape(-1, 4).T)
    return bool(measured and np.quantile(uneven, 0.7) < _MOST_IMBALANCE)


def may_be_leg_to_leg(s: Complexes) -> bool:
    """Its legs have no path to ground. A symmetric through line with none has just the same parameters."""
    return is_balanced(s) and bool(np.median(s[:5].sum(axis=(1, 2)).real) / 2 > 0.6)


def transfer(frequency: Floats, s: Complexes, reference: float, resistance: float) -> Transfer:
    """From S of the two legs against `reference`, or of the pair as one port, for a source of this resistance (Ω)."""
    if s.shape[1] == 2:
        if not is_balanced(s):
            raise InputError(
                "is not a pair measured leg to leg: that has all four parameters, with S11 near S22 and S21 near S12. "
                "For a line from the source to the chip, leave out the resistance"
            )
        reflection, reference = (s[:, 0, 0] + s[:, 1, 1] - s[:, 1, 0] - s[:, 0, 1]) / 2, 2 * reference
    else:
        reflection = s[:, 0, 0]
    frequency, reflection = frequency[frequency > 0], reflection[frequency > 0]
    if frequency.size > _MOST_POINTS:
        rows = np.unique(
            np.searchsorted(frequency, np.geomspace(frequency[0], frequency[-1], _MOST_POINTS)[:-1])
        )
        frequency, reflection = frequency[rows], reflection[rows]
    # The lower quartile of the third differences is 3.4 σ of white noise, which the fit must not follow.
    tolerance = max(_TOLERANCE, 10 * float(np.quantile(np.abs(np.diff(reflection, 3)), 0.25)))
    fit = _fitted(frequency, reflection, reference, tolerance)
    if first := _first_sound(frequency, fit):
        frequency, reflection = frequency[first:], reflection[first:]
        fit = _fitted(frequency, reflection, reference, tolerance)
    other = _fitted(frequency[1::2], reflection[1::2], reference, tolerance)
    grid = np.geomspace(frequency[0], frequency[-1], _GRID_POINTS)
    gain, again = (_gain(grid, each, resistance) for each in (fit, other))
    lowest = complex(min(_modes(fit), key=abs, default=1j * math.inf))
    return Transfer(grid, gain, _step(grid, gain / abs(gain[0]) - again / abs(again[0])), lowest)


def _fitted(frequency: Floats, reflection: Complexes, reference: float, tolerance: float) -> _Fit:
    """1 − S_dd is fitted: its noise is even, and its zeros are the poles of Z_dd."""
    from scipy.interpolate import AAA  # slow to import

    top = frequency[-1]
    at, values = 1j * np.r_[frequency, -frequency] / top, 1 - np.r_[reflection, reflection.conj()]
    with warnings.catch_warnings(action="ignore"):  # a fit that stops early shows in the comparison of two
        rough = AAA(at, values, rtol=tolerance / max(np.abs(values).max(), tolerance), max_terms=_MOST_TERMS)
    # AAA passes through noisy samples, so its poles only start the least squares of Gustavsen and Semlyen's vector fit.
    # The further ones are for the skin effect, and for the modes above the sweep.
    nodes = np.r_[rough.poles(), -np.geomspace(0.003, 3, 5), -0.1 + 1j * np.array([-1.5, -1.1, 1.1, 1.5])]
    for _ in range(_RELOCATIONS):
        terms = 1 / (at[:, None] - nodes)
        weights = _solved(np.c_[np.ones(at.size), terms, -values[:, None] * terms], values)[1 + nodes.size :]
        nodes = np.linalg.eigvals(np.diag(nodes) - weights)
    weights = _solved(np.c_[np.ones(at.size), 1 / (at[:, None] - nodes)], values)
    level, weights = weights[0], weights[1:]
    poles = np.linalg.eigvals(np.diag(nodes) - weights / level)
    poles = poles[np.abs(poles) < 1]
    residues = -2 * reference / ((poles[:, None] - nodes) ** -2 @ weights)

    def impedance(wanted: Floats) -> Complexes:
        return reference * (2 / (level + 1 / (1j * wanted[:, None] / top - nodes) @ weights) - 1)

    return _Fit(impedance, poles * top, residues * top)


def _solved(columns: Complexes, values: Complexes) -> Complexes:
    sizes = np.linalg.norm(columns, axis=0)
    return np.linalg.lstsq(columns / sizes, values)[0] / sizes


def _first_sound(frequency: Floats, fit: _Fit) -> int:
    """The first sample to use. At the bottom of its range a VNA can add a bump that only unstable poles follow."""
    size, peak = np.abs(fit.poles), frequency[np.argmax(np.abs(fit.impedance(frequency)))]
    acausal = (fit.poles.real > 0) & (np.abs(fit.residues) > 0.02 * size * np.abs(fit.impedance(size)))
    return int(np.searchsorted(frequency, 2 * size[acausal & (size < peak / 20)].max(initial=0)))


def _modes(fit: _Fit) -> Complexes:
    """The poles that a shunt C makes, one of each pair. Those of the skin effect, noise or common mode are not H's."""
    poles, strength = fit.poles, fit.residues.real
    real = np.abs(poles.imag) < 0.1 * np.abs(poles)
    poles = np.where(real, poles.real, poles)
    stable = (poles.real < 0) & (poles.imag >= 0)
    peak = (
        stable * strength / np.abs(poles.real * fit.impedance(np.abs(poles)))
    )  # as a share of the impedance there
    strong = (peak > _LEAST_PEAK / 4) & (strength >= _WEAK * strength[peak > _LEAST_PEAK / 4].max(initial=0))
    # A filter's large C makes a weak mode, below those of the cable.
    kept = strong | ((peak > _LEAST_PEAK) & (np.abs(poles) < np.abs(poles[strong]).min(initial=math.inf)))
    # An overdamped mode has a second, faster pole, whose residue is negative.
    faster = np.flatnonzero(
        real & (peak < 0) & (np.abs(poles) > np.abs(poles[kept & real]).min(initial=math.inf))
    )
    kept[faster[np.argsort(peak[faster])][: np.count_nonzero(kept & real)]] = True
    return poles[kept]


def _gain(frequency: Floats, fit: _Fit, resistance: float) -> Complexes:
    modes = _modes(fit)
    ringing = modes[modes.imag > 0]
    share = np.prod(1 - 1j * frequency[:, None] / np.r_[modes, ringing.conj()], axis=1)
    return _beyond(frequency, ringing[np.argsort(ringing.imag)]) / (
        (resistance + fit.impedance(frequency)) * share
    )


def _beyond(frequency: Floats, modes: Complexes) -> Complexes:
    """The factor of a cable's modes above the sweep, which go on evenly. It is cut off smoothly within the sweep."""
    from scipy.special import loggamma

    spacing = float(np.median(np.diff(modes.imag)[-3:])) if modes.size > 1 else 0.0
    if not spacing or modes[-1].imag + 1.3 * spacing < frequency[-1]:
        return np.ones(frequency.size, complex)
    first, place = 1 + modes[-1] / (1j * spacing), frequency / spacing
    product = loggamma(first - place) + loggamma(first.conjugate() + place) - 2 * loggamma(first).real
    return np.exp(product - (frequency / (_CUT_OFF * frequency[-1])) ** 8)


def _step(frequency: Floats, gain: Complexes) -> float:
    """The largest response to a step of 1."""
    time = np.geomspace(0.05 / frequency[-1], 1 / frequency[0], 200)
    waves = np.exp(2j * np.pi * np.outer(time, frequency))
    return float(np.abs((waves @ (gain * np.gradient(np.log(frequency)))).imag).max() / np.pi)
