"""Measured points beside a fit and beside the whole circuit, as plain data for figures 9 to 11 of the paper."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mumux_net.analysis.steady import questions
from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit import Channel, parameters, stimulus
from mumux_net.measured.channel.period import levels
from mumux_net.measured.data import Sweep

# f_r in Hz at pairs of bias and power, in the sweep's own units.
Predictor = Callable[[Floats, Floats], Floats]
Values = tuple[float, ...]
_MOST_POINTS = 400
MOST_PHI_RF = 2.5  # Φ0; harmonic balance grows slow beyond it, and no channel is read out there


@dataclass(frozen=True)
class Series:
    """A model at the measured x, for residuals, and on a grid of its own, for a line. NaN where it failed."""

    at_points: Values
    x: Values
    y: Values


@dataclass(frozen=True)
class FittedCurve:
    label: str
    x: Values
    measured: Values
    fit: Series | None = None
    hb: Series | None = None


def values(array: Floats) -> Values:
    return tuple(array.tolist())


def series(x: Floats, y: Floats, measured: int) -> Series:
    """From a model at so many measured x, followed by its own grid."""
    return Series(values(y[:measured]), values(x[measured:]), values(y[measured:]))


def thinned(rows: np.ndarray, most: int = _MOST_POINTS) -> np.ndarray:
    return rows[:: math.ceil(rows.size / most) or 1]


def within_reach(channel: Channel, power: Floats) -> np.ndarray:
    """At which powers at the chip the circuit is drawn."""
    highest = min(stimulus.power_for(channel, MOST_PHI_RF), parameters.POWER.high)
    return (power > parameters.POWER.low) & (power < highest)


def circuit_f_r(channel: Channel, flux: Floats, power: Floats) -> Floats:
    """By harmonic balance, at pairs of flux and of power at the chip. One of the two has a single value."""
    f_r, usable = np.full(flux.size, np.nan), within_reach(channel, power)
    if usable.any():
        fluxes, rows = np.unique(flux[usable] % 1, return_inverse=True)
        powers, columns = np.unique(power[usable], return_inverse=True)
        result = questions.resonance(channel, "hb", flux=fluxes, power=powers)
        f_r[usable] = result.f_r.where(result.status == "ok").values[rows, columns]
    return f_r


def circuit_s21(
    channel: Channel, flux: float, power: float, frequency: Floats, branch: str = "up"
) -> Complexes:
    """By harmonic balance, over the S21 of the feedline alone, as the data are drawn over their background."""
    if not within_reach(channel, np.array(power)):
        return np.full(frequency.size, np.nan, complex)
    result = questions.sweep(channel, "hb", freq=frequency, flux=flux % 1, power=power, branch=branch)
    return result.s21.where(result.status == "ok").values.ravel() / channel.on_feedline.through(frequency)


def nearest_rows(rows: np.ndarray, flux: Floats, targets: tuple[float, ...]) -> list[int]:
    """Of these rows, those whose flux is nearest to each target or its mirror image, in any period."""
    folded = np.abs(flux[rows] - np.round(flux[rows]))
    return list(dict.fromkeys(int(rows[np.argmin(np.abs(folded - target))]) for target in targets))


def power_label(sweep: Sweep, power: float) -> str:
    return f"{power:.4g} dBm".replace("-", "−") if sweep.has_power else "measured"


def flux_label(flux: float) -> str:
    return f"{abs(flux - round(flux)):.2f} Φ0"


def _curve(
    label: str, sweep: Sweep, f_r: Floats, rows: np.ndarray, by_bias: bool, *models: Predictor | None
) -> FittedCurve:
    """f_r in these rows, which share one power if `by_bias` and else one bias. The models are the fit and hb."""
    moved, held = (sweep.bias, sweep.power) if by_bias else (sweep.power, sweep.bias)
    shown = rows[thinned(np.argsort(moved[rows]))]
    at = np.r_[moved[shown], np.linspace(moved[rows].min(), moved[rows].max(), 121 if by_bias else 41)]
    fixed = np.full(at.size, held[rows[0]])
    settings = (at, fixed) if by_bias else (fixed, at)
    fit, hb = (series(at, model(*settings), shown.size) if model else None for model in models)
    return FittedCurve(label, values(moved[shown]), values(f_r[shown]), fit, hb)


def against_bias(
    sweep: Sweep, f_r: Floats, fit: Predictor | None, hb: Predictor | None
) -> tuple[FittedCurve, ...]:
    """Figure 10, at up to four powers. Nothing changes much among the low ones, so most are taken from the top."""
    groups = [rows for at in levels(sweep.power) if (rows := at[np.isfinite(f_r[at])]).size]
    picks = np.unique(np.round(np.array([0, 0.6, 0.8, 1]) * (len(groups) - 1)).astype(int))
    shown = [(power_label(sweep, sweep.power[groups[pick][0]]), groups[pick]) for pick in picks]
    return tuple(_curve(label, sweep, f_r, at, True, fit, hb) for label, at in shown)


def against_power(
    sweep: Sweep, f_r: Floats, flux: Floats, fit: Predictor | None, hb: Predictor | None
) -> tuple[FittedCurve, ...]:
    """Figure 11, at the biases nearest to 0, 1/4 and 1/2 Φ0 that were measured at several powers."""
    groups = [
        rows for at in levels(sweep.bias) if np.unique(sweep.power[rows := at[np.isfinite(f_r[at])]]).size > 1
    ]
    by_first = {int(rows[0]): rows for rows in groups}
    firsts = nearest_rows(np.array(list(by_first)), flux, (0, 0.25, 0.5)) if groups else []
    return tuple(_curve(flux_label(flux[at]), sweep, f_r, by_first[at], False, fit, hb) for at in firsts)


def misses(curves: tuple[FittedCurve, ...], model: str) -> Floats:
    """Measured minus model, for every point of these curves."""
    pairs = [(curve.measured, getattr(curve, model)) for curve in curves]
    return np.concatenate([np.subtract(y, each.at_points) for y, each in pairs if each] or [np.empty(0)])


def of_known(array: Floats, statistic: Callable[[Floats], Any]) -> float:
    known = array[np.isfinite(array)]
    return float(statistic(known)) if known.size else math.nan


def rms(array: Floats) -> float:
    return math.sqrt(of_known(array**2, np.mean))
