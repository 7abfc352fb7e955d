"""Could a hysteretic SQUID have given this f_r against bias?

Above β_L = 1 the SQUID stays on a branch past half a flux quantum, and then jumps to the next. Between coarse bias steps
its arches look like the curve of a β_L near 0.6, and a fit gives that with small errors. So the arches are fitted too.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

from mumux_net.arrays import Floats
from mumux_net.engines.states import Status
from mumux_net.measured.channel.line_shape import LineShape
from mumux_net.measured.channel.tuning import linear_fit
from mumux_net.measured.trace.flags import Warnings

_BETA_L = (1.05, 1.2, 1.45, 1.8, 2.4, 3.3)
# Where it jumps, as a share of the way from half a quantum to the branch's end. Negative if the bias falls.
_LATE = (-1.0, -0.5, 0.0, 0.5, 1.0)
_PHASES = np.linspace(0, 2 * np.pi, 40, endpoint=False)
_MOST_SEARCHED = 40  # biases
_REFINED = 6
_VALUES = 5  # that either curve fits
_LEAST_NOISE = 0.002  # of the swing, since neither curve is exact
_RULED_OUT, _SHOWN = 3.0**2, 5.0**2  # differences in χ²


class StaticCurve(NamedTuple):
    """φ_ext = rate × bias + phase. If it is hysteretic, each bias lies on the branch that is so many `jumps` on."""

    beta_l: float
    rate: float
    phase: float
    jumps: Floats | None = None


def hysteresis_problems(
    bias: Floats, f_r: Floats, shape: LineShape, fitted: Floats, noise: float = 0.0
) -> Warnings:
    """At one low power, with the bias from −1 to 1. The fit has this `shape`, and gives the `fitted` f_r.

    `noise` is that of f_r in Hz, if it is known.
    """
    rows = np.argsort(bias, kind="stable")
    worse, beta_l, residual = _compared(bias[rows], f_r[rows], shape, fitted[rows], noise)
    if -_SHOWN <= worse < _RULED_OUT and np.max(residual**2) > residual @ residual / 2:
        # A trace whose own fit went astray hides the difference.
        rows = np.delete(rows, np.argmax(residual**2))
        worse, beta_l, _ = _compared(bias[rows], f_r[rows], shape, fitted[rows], noise)
    if worse < -_SHOWN:
        said = f"f_r follows a hysteretic SQUID with a beta_l of roughly {beta_l:.2g}, so the values do not hold."
        return {Status.HYSTERETIC: said}
    if worse < _RULED_OUT:
        said = (
            "A hysteretic SQUID fits these data about as well. To rule that out, take finer bias steps, above all "
            "where f_r is lowest, or average more."
        )
        return {Status.UNDETERMINED: said}
    return {}


def with_hysteresis(problems: Warnings, found: Warnings) -> Warnings:
    """Hysteresis is the cause of other problems, so it comes first. A mere doubt adds nothing to them."""
    return found | problems | found if Status.HYSTERETIC in found or not problems else problems


def _compared(
    bias: Floats, f_r: Floats, shape: LineShape, fitted: Floats, noise: float
) -> tuple[float, float, Floats]:
    """How much more χ² the arches leave, their β_L, and the residual of the better curve."""
    f_r = f_r - f_r.mean()
    # The fit also had to suit other powers, so its curve gets the same freedom as the arches.
    smooth = StaticCurve(min(max(shape.beta_l, 0.02), 0.95), shape.rate, shape.phase)
    own = min(linear_fit(fitted, f_r)[2], _refined(smooth, bias, f_r)[0], key=_squares)
    arches = [_refined(each, bias, f_r) for each in _starts(bias, f_r, shape.rate)]
    other, beta_l = min(arches, key=lambda each: _squares(each[0]))
    better, floor = min(own, other, key=_squares), max(noise, _LEAST_NOISE * float(np.ptp(f_r)), 1e-9)
    variance = max(_squares(better) / max(bias.size - _VALUES, 1), floor**2)
    return (_squares(other) - _squares(own)) / variance, beta_l, better


def _squares(residual: Floats) -> float:
    return float(residual @ residual)


def _branch(beta_l: float) -> tuple[Floats, Floats]:
    """φ_ext from 0 to the end of a branch, and χ there. χ has no bound at the end, so it stops just short."""
    total = math.acos(max(-0.97 / beta_l, -1)) * np.sin(np.linspace(0, np.pi / 2, 100))
    josephson = beta_l * np.cos(total)
    return total + beta_l * np.sin(total), josephson / (1 + josephson)


def _starts(bias: Floats, f_r: Floats, rate: float) -> list[StaticCurve]:
    """The best few on a grid, each with other jumps."""
    few = np.unique(np.linspace(0, bias.size - 1, _MOST_SEARCHED).round().astype(int))
    rates = rate + min(0.2 * rate, 1.2) * np.linspace(-1, 1, 17)
    phases, centred = rates[:, None, None] * bias[few] + _PHASES[:, None], f_r[few] - f_r[few].mean()
    found = []
    for beta_l, late in itertools.product(_BETA_L, _LATE):
        applied, screening = _branch(beta_l)
        for from_rest in (False, True)[: 1 + bool(late)]:
            jumps = _jumps(phases, late * (applied[-1] - np.pi), from_rest)
            curves = np.interp(np.abs(phases - 2 * np.pi * jumps), applied, screening)
            scores = curves @ centred / (curves.std(axis=-1) + 1e-12)
            row, column = np.unravel_index(np.argmax(scores), scores.shape)
            own = rates[row], _PHASES[column]
            jumps = _jumps(own[0] * bias + own[1], late * (applied[-1] - np.pi), from_rest)
            found.append((-scores.max(), np.diff(jumps).tobytes(), StaticCurve(beta_l, *own, jumps)))
    best: dict[bytes, StaticCurve] = {}
    for _, places, curve in sorted(found, key=lambda each: each[0]):
        best.setdefault(places, curve)
    return list(best.values())[:_REFINED]


def _jumps(phases: Floats, beyond: float, from_rest: bool) -> Floats:
    """Each comes `beyond` half a quantum. A sweep `from_rest` went back to its start, and so begins on a later branch."""
    jumps = np.round((phases - beyond) / (2 * np.pi))
    if not from_rest:
        return jumps
    first, keep = (phases[..., :1], np.maximum) if beyond > 0 else (phases[..., -1:], np.minimum)
    return keep(jumps, np.round((first + beyond) / (2 * np.pi)))


def _refined(start: StaticCurve, bias: Floats, f_r: Floats) -> tuple[Floats, float]:
    """The residual in Hz, and β_L."""
    size = float(np.std(f_r)) or 1.0

    def residual(values: Floats) -> Floats:
        phases = values[1] * bias + values[2]
        phases -= 2 * np.pi * (_jumps(phases, 0.0, False) if start.jumps is None else start.jumps)
        return linear_fit(np.interp(np.abs(phases), *_branch(values[0])), f_r)[2] / size

    low, high = (0.01, 0.97) if start.jumps is None else (1.0, 4.5)
    limits = (low, -np.inf, -np.inf), (high, np.inf, np.inf)
    found = optimize.least_squares(residual, start[:3], bounds=limits, max_nfev=15, ftol=1e-3)
    return found.fun * size, float(found.x[0])
