"""The fit of a notch to magnitudes alone.

|S21| = a |f − zero|/|f − pole| fixes the pole, and so f_r and Q_l. It fixes the zero only up to its complex
conjugate: a circle that encloses the origin has the same magnitudes as one that does not.
"""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from mumux_net.arrays import Floats
from mumux_net.engines.states import Status
from mumux_net.measured import uncertainty
from mumux_net.measured.data import Trace
from mumux_net.measured.trace import dips, flags, notch, ripple
from mumux_net.measured.trace.fit import LEAST_SIGNIFICANCE, TraceFit, check_length, fit_one

_KNOWN = ("f_r_hz", "q_l", "bandwidth_hz", "f_zero_hz", "gain_db", "depth_db")
_WIDTHS = 10  # of the dip to either side; further out there is only the background
_MOST_DEPTH_DB = 120.0
_ROUNDING = 1e-20  # the least variance of a residual
_MOST_WOBBLE = 0.05  # bandwidths rms, which widen the dip by about 1 %


@dataclass(frozen=True, kw_only=True)
class MagnitudeFit(TraceFit):
    """`depth_db` is how far the lowest point of the fitted line lies below the background."""

    depth_db: float = math.nan
    depth_db_err: float = math.nan


def fit_any(trace: Trace, delay: float | None = None) -> TraceFit:
    """The fit of one resonance, with or without its phase. `delay` in s is held fixed."""
    return fit_one(trace, delay) if trace.has_phase else _fit_magnitudes(trace)


def _level(values: Floats, offset: Floats, pull: float = 0.0) -> Floats:
    """The gain, its slope, and the two parts of the pole and of the zero, all in widths of the dip.

    `pull` moves the resonance by so many bandwidths at its full energy.
    """
    gain, slope, centre, half_width, zero, zero_width = values
    moved = offset - 2 * pull * half_width**3 / ((offset - centre) ** 2 + half_width**2)
    background = gain * np.exp(slope * offset)
    return background * np.hypot(moved - zero, zero_width) / np.hypot(moved - centre, half_width)


def _fit_magnitudes(whole: Trace) -> MagnitudeFit:
    check_length(whole)
    lacking = "The data are magnitudes alone, with no phase"
    nothing = MagnitudeFit(
        **flags.verdict(flags.flag(Status.NO_RESONANCE)),
        notes=(*whole.notes, f"{lacking}. Only a dip that stands clear of the noise can be found in them."),
        source=whole.source,
        _trace=whole,
    )
    narrow = ripple.without_troughs(whole, dips.find_dips(whole))
    if not (seen := narrow or ripple.without_troughs(whole, dips.find_dips(whole, min_q=1))):
        return nothing
    dip = max(seen, key=lambda each: each.depth)
    strong = [each for each in seen if each.depth > dip.depth / 4]
    trace = dips.around(whole, strong, strong.index(dip), _WIDTHS)
    scale = float(np.quantile(trace.s21.real, 0.9))
    offset, level = (trace.frequency - dip.frequency) / dip.width, trace.s21.real / scale

    def fitted(side: float, width: float) -> optimize.OptimizeResult:
        start = [1, 0, side, width, 0, (1.02 - dip.depth) * width]
        return optimize.least_squares(lambda at: _level(at, offset) - level, start, max_nfev=100)

    with np.errstate(all="ignore"):  # a trial step may overflow; it is then rejected
        fits = [fitted(side, width) for side in (-0.5, 0, 0.5) for width in (0.4, 1)]
    best = min(fits, key=lambda each: each.cost)
    variance = uncertainty.variance_of(best.fun, best.x.size) + _ROUNDING
    if not np.var(level) * level.size - 2 * best.cost > LEAST_SIGNIFICANCE * variance:
        return nothing
    if not (narrow or ripple.beats_ripple(offset, level, level + best.fun)):
        return nothing

    def model(values: Floats) -> notch.Notches:
        pole, zero = (dip.frequency + dip.width * complex(values[at], abs(values[at + 1])) for at in (2, 4))
        gain, slope = scale * abs(values[0]), values[1] / dip.width
        return notch.Notches(dip.frequency, gain, 0.0, slope, np.array([pole]), np.array([zero]))

    covariance = variance * uncertainty.inverse(best.jac.T @ best.jac)
    values = uncertainty.propagate(lambda at: _figures(model(at)), best.x, covariance, np.full(6, 1e-5))
    found = _flags_of(best, offset, values, trace.frequency)
    if len(strong) > 1:
        found |= flags.flag(Status.SEVERAL_RESONANCES, count=len(strong))
    note = (
        f"{lacking}. They give f_r, Q_l and a depth of {values['depth_db']:.1f} dB. They cannot tell whether the "
        "circle encloses the origin, so Q_c, Q_i and the asymmetry are not known, and neither is the delay. If it "
        f"does not, as for a notch with no leak past it, Q_c is about {values['q_c']:.3g} and Q_i about {values['q_i']:.2g}."
    )
    known: dict = {key + end: values[key + end] for key in _KNOWN for end in ("", "_err")}
    known |= flags.verdict(found) | {"_trace": trace, "_model": model(best.x)}
    return dataclasses.replace(nothing, notes=(*whole.notes, note), **known)


def _figures(model: notch.Notches) -> dict[str, float]:
    pole, zero = complex(model.poles[0]), complex(model.zeros[0])
    # S21 runs round a circle, and is least where that comes nearest to the origin.
    radius = (pole - zero) / (2 * pole.imag) * 1j
    least = max(abs(abs(1 + radius) - abs(radius)), 10 ** (-_MOST_DEPTH_DB / 20))
    gain = float(np.abs(model.background(np.array([pole.real]))[0]))
    return notch.figures(pole, zero) | {"gain_db": 20 * math.log10(gain), "depth_db": -20 * math.log10(least)}


def _flags_of(
    fit: optimize.OptimizeResult, offset: Floats, values: dict[str, float], frequency: Floats
) -> flags.Warnings:
    """As for complex data. Without the phase the asymmetry can stand in for a pull, so less of one may be seen."""
    away = np.abs(frequency - values["f_r_hz"]) / values["bandwidth_hz"]
    near = fit.fun[away < 3] if np.any(away < 1) else fit.fun
    excess = np.mean(near**2) - uncertainty.noise_of(fit.fun) ** 2 * (1 + 8 / math.sqrt(near.size))
    misfit = math.sqrt(max(excess, 0)) / abs(fit.x[0] * values["q_l"] / values["q_c_abs"])
    by_pull = (_level(fit.x, offset, 1e-6) - _level(fit.x, offset)) / 1e-6
    step, error = uncertainty.next_step(np.vstack([fit.jac.T, by_pull]), -fit.fun, _ROUNDING)
    smear, spread = uncertainty.next_step(np.vstack([fit.jac.T, _smear(fit.x, offset)]), -fit.fun, _ROUNDING)
    found = flags.of_any_fit(frequency, values, fit.success, 4, (step[-1], error)) | flags.of_noise(values)
    if misfit > flags.MOST_MISFIT / 2:
        found |= flags.flag(Status.MISFIT, misfit=misfit)
    if not found and smear[-1] > max(_MOST_WOBBLE**2, 4 * spread):
        found[Status.MISFIT] = (
            "The dip has the shape of one whose f_r wobbles, as with flux pick-up, so Q_l is too low. Measure the "
            "phase too, and the fit corrects for it."
        )
    return found


def _smear(values: Floats, offset: Floats) -> Floats:
    """What a wobble of f_r adds to the level, for a variance of one bandwidth squared: S21 gains S21''/2."""
    pole, zero = complex(values[2], abs(values[3])), complex(values[4], abs(values[5]))
    curvature = (pole - zero) / ((offset - pole) ** 2 * (offset - zero))
    return _level(values, offset) * curvature.real * (2 * values[3]) ** 2
