"""Each resonance's frequency against bias: its small-signal curve, a jump of the flux in it, and two that cross.

These are starting values. They come from a search through a grid of curves, which a local fit would not survive.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

from mumux_net.arrays import Floats, Integers
from mumux_net.circuit import SINE
from mumux_net.measured.channel.period import find_period
from mumux_net.measured.channel.tuning import linear_fit

_BETA_L = (0.15, 0.4, 0.7)
_PHASES = np.linspace(0, 2 * np.pi, 24, endpoint=False)
_MOST_RATES = 60
_JUMP_GAIN = 6.0  # the factor by which a jump must lower the squared residual
_LEAST_JUMP = 0.02  # Φ0
_SHORTLIST = 12


class FluxCurve(NamedTuple):
    """φ_ext = rate × bias + phase, with the bias from −1 to 1. Above the bias `cut`, it is `step` more."""

    beta_l: float
    rate: float
    phase: float
    step: float = 0.0
    cut: float = math.inf

    def phases(self, bias: Floats) -> Floats:
        return self.rate * bias + self.phase + self.step * (bias > self.cut)

    def residual(self, bias: Floats, f_r: Floats) -> Floats:
        return linear_fit(_screening(self.beta_l, self.phases(bias)), f_r)[2]


def _screening(beta_l: float, phases: Floats) -> Floats:
    josephson = beta_l * np.cos(SINE.total_phase(phases, beta_l))
    return josephson / (1 + josephson)


def _refined(start: FluxCurve, bias: Floats, f_r: Floats) -> tuple[float, FluxCurve]:
    """With its squared residual."""
    count, size = 3 + math.isfinite(start.cut), float(np.std(f_r)) or 1.0
    limits = np.array([(0.02, 0.95), (0, np.inf), (-np.inf, np.inf), (-np.inf, np.inf)])[:count].T
    found = optimize.least_squares(
        lambda values: FluxCurve(*values, *start[count:]).residual(bias, f_r) / size,
        start[:count],
        bounds=limits,
        max_nfev=15,
        ftol=1e-3,
    )
    return 2 * found.cost * size**2, FluxCurve(*found.x.tolist(), *start[count:])


def _grid(bias: Floats, rates: tuple[float, float]) -> tuple[Floats, Floats]:
    """The rates, and χ by β_L, rate, phase and bias."""
    tried = np.linspace(*rates, int(np.clip((rates[1] - rates[0]) / 0.12, 3, _MOST_RATES)))
    known, phases = (
        np.linspace(0, 2 * np.pi, 129),
        (tried[:, None, None] * bias + _PHASES[:, None]) % (2 * np.pi),
    )
    return tried, np.array([np.interp(phases, known, _screening(each, known)) for each in _BETA_L])


def _rates(own: float, usual: float | None) -> tuple[float, float]:
    """Around the chip's usual rate if that is known, since a jump or a crossing falsifies a resonance's own."""
    return (0.8 * usual, 1.2 * usual) if usual else (0.4 * own, 1.6 * own)


def fit_curve(bias: Floats, f_r: Floats, noise: float, usual_rate: float | None) -> FluxCurve:
    """With a jump only if that explains most of what a plain curve leaves above the `noise` (Hz)."""
    rate, phase = find_period(bias, 0 * bias, f_r)
    cost, curve = _refined(FluxCurve(0.35, rate, phase), bias, f_r)
    if (
        usual_rate and abs(curve.rate / usual_rate - 1) > 0.2
    ):  # with few biases, a harmonic can pass for the period
        cost, curve = min(
            (cost, curve), _refined(_nearest_curve(bias, f_r, _rates(rate, usual_rate)), bias, f_r)
        )
    if np.unique(bias).size < 12 or cost < bias.size * max(2 * noise, 0.005 * float(np.ptp(f_r))) ** 2:
        return curve
    order = np.argsort(bias)
    starts = _with_jump(bias[order], f_r[order], _rates(curve.rate, usual_rate))
    less, jumping = min(_refined(each, bias, f_r) for each in starts)
    step = math.remainder(jumping.step, 2 * math.pi)
    is_jump = _JUMP_GAIN * less < cost and abs(step) > 2 * math.pi * _LEAST_JUMP
    return jumping._replace(step=step) if is_jump else curve


def _explained(x: Floats, xx: Floats, xy: Floats, count: int) -> Floats:
    """Of a centred f_r by a curve with these sums, the right way up."""
    return np.maximum(xy, 0) ** 2 / np.maximum(xx - x**2 / count, 1e-12)


def _nearest_curve(bias: Floats, f_r: Floats, rates: tuple[float, float]) -> FluxCurve:
    tried, curves = _grid(bias, rates)
    scores = _explained(curves.sum(-1), (curves**2).sum(-1), curves @ (f_r - f_r.mean()), bias.size)
    beta_l, rate, phase = np.unravel_index(np.argmax(scores), scores.shape)
    return FluxCurve(_BETA_L[beta_l], tried[rate], _PHASES[phase])


def _with_jump(bias: Floats, f_r: Floats, rates: tuple[float, float]) -> list[FluxCurve]:
    """The best few cuts of a rising bias, each with the best pair of phases for its two sides."""
    tried, curves = _grid(bias, rates)
    sums, found = np.cumsum([curves, curves**2, curves * (f_r - f_r.mean())], axis=-1), []
    for cut in np.flatnonzero(np.diff(bias)):
        x, xx, xy = sums[..., cut, None] + (sums[..., -1] - sums[..., cut])[..., None, :]
        scores = _explained(x, xx, xy, bias.size)
        beta_l, rate, below, above = np.unravel_index(np.argmax(scores), scores.shape)
        step, middle = _PHASES[above] - _PHASES[below], (bias[cut] + bias[cut + 1]) / 2
        found.append((-scores.max(), FluxCurve(_BETA_L[beta_l], tried[rate], _PHASES[below], step, middle)))
    return [curve for _, curve in sorted(found)[:6]]


def untangled(bias: Floats, f_r: Floats, usual_rate: float | None) -> Integers:
    """For resonances that may cross, with a row of `f_r` for each bias: the order that gives each its own column.

    One curve after another is laid through one frequency of every row, and the set that fits best is taken.
    """
    own = find_period(bias, 0 * bias, f_r[:, np.argmax(np.ptp(f_r, axis=0))])[0]
    curves = _grid(bias, _rates(own, usual_rate) if usual_rate else (0.35 * own, 1.2 * own))[1]
    curves = curves.reshape(-1, bias.size) - curves.mean(axis=-1).reshape(-1, 1)
    curves /= np.linalg.norm(curves, axis=1, keepdims=True) + 1e-30
    return _best_order(curves, f_r - f_r.mean(), np.argsort(f_r, axis=1))[1]


def _best_order(curves: Floats, f_r: Floats, left: Integers) -> tuple[float, Integers]:
    rows, values = np.arange(len(f_r)), np.take_along_axis(f_r, left, axis=1)

    def laid(tracks: Floats) -> Floats:
        mean = tracks.mean(axis=-1, keepdims=True)
        return mean + np.maximum(np.sum(curves * (tracks - mean), axis=1, keepdims=True), 0) * curves

    if left.shape[1] == 1:
        return float(np.sum((laid(values[:, 0]) - values[:, 0]) ** 2, axis=1).min()), left
    trials = []
    for first in (*map(laid, values.T), values.mean() + np.std(values) * math.sqrt(rows.size) * curves):
        for _ in range(4):
            picks = np.argmin(np.abs(first[..., None] - values), axis=-1)
            first = laid(values[rows, picks])
        costs = np.sum((first - values[rows, picks]) ** 2, axis=1)
        trials += [(costs[each], tuple(picks[each])) for each in np.argsort(costs)[:100]]
    shortlist = {picks: cost for cost, picks in sorted(trials, reverse=True)}
    results = []
    for picks in sorted(shortlist, key=shortlist.__getitem__)[: _SHORTLIST // (left.shape[1] - 1)]:
        others = left[np.arange(left.shape[1]) != np.array(picks)[:, None]].reshape(rows.size, -1)
        cost, order = _best_order(curves, f_r, others)
        results.append((shortlist[picks] + cost, np.c_[left[rows, picks], order]))
    return min(results, key=lambda each: each[0])
