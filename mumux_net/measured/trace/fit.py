"""The fit of one resonance, with its uncertainties and its status."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.engines.states import Status
from mumux_net.errors import InputError
from mumux_net.measured import uncertainty
from mumux_net.measured.data import MIN_POINTS, Trace
from mumux_net.measured.trace import diagnosis, dips, false_dips, flags, notch, ripple
from mumux_net.measured.trace.notch import Notches, Solution
from mumux_net.measured.trace.search import find_notch
from mumux_net.text import digits, notebook
from mumux_net.text.plain import plain

Q_C_CONVENTION = "q_c is q_c_abs / cos(asymmetry_rad), so that 1/q_l = 1/q_i + 1/q_c (diameter correction)"
CONJUGATED = "The phase runs the other way (time as e^{−iωt}), so S21 was conjugated."
_CROPPED = "The background is not flat, so only ten widths to either side of the dip were fitted."
LEAST_SIGNIFICANCE = 50


@dataclass(frozen=True, kw_only=True)
class TraceFit:
    """One resonance. Each `…_err` is a standard deviation. Trust the values only if `status` is "ok".

    `q_c` is `q_c_abs`/cos(`asymmetry_rad`). `f_zero_hz` is the frequency at which the resonator shorts the
    feedline, which neither a mismatch nor a neighbour moves. With no resonance, the values are NaN.
    `wobble_rms_hz` is how much f_r moved during the sweep, and NaN if no such movement was seen.
    """

    status: str
    f_r_hz: float = math.nan
    f_r_hz_err: float = math.nan
    q_l: float = math.nan
    q_l_err: float = math.nan
    q_c_abs: float = math.nan
    q_c_abs_err: float = math.nan
    q_c: float = math.nan
    q_c_err: float = math.nan
    q_i: float = math.nan
    q_i_err: float = math.nan
    asymmetry_rad: float = math.nan
    asymmetry_rad_err: float = math.nan
    bandwidth_hz: float = math.nan
    bandwidth_hz_err: float = math.nan
    f_zero_hz: float = math.nan
    f_zero_hz_err: float = math.nan
    delay_s: float = math.nan
    delay_s_err: float = math.nan
    gain_db: float = math.nan
    gain_db_err: float = math.nan
    wobble_rms_hz: float = math.nan
    wobble_rms_hz_err: float = math.nan
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    source: str = ""
    _trace: Trace = field(repr=False, compare=False)
    _model: Notches | None = field(default=None, repr=False, compare=False)

    @property
    def ok(self) -> bool:
        return self.status == Status.OK.label

    def to_dict(self) -> dict[str, Any]:
        """As strict JSON: a value that is infinite or not known is None."""
        return public_fields(self) | {"q_c_convention": Q_C_CONVENTION}

    def _repr_html_(self) -> str:
        return notebook.fitted(self, digits.TRACE_ROWS)


def public_fields(result: Any, left_out: tuple[str, ...] = ()) -> dict[str, Any]:
    names = [each.name for each in dataclasses.fields(result) if not each.name.startswith("_")]
    return plain({name: getattr(result, name) for name in names if name not in left_out})


def check_length(trace: Trace) -> None:
    if trace.frequency.size < MIN_POINTS:
        raise InputError(
            f"{trace.source}: a fit needs at least {MIN_POINTS} frequencies, and this has {trace.frequency.size}"
        )


def measure(
    fit: Solution, index: int = 0, poles: Callable[[Notches], Complexes] = lambda model: model.poles
) -> dict[str, float]:
    """The figures of one resonance of a fit, with their errors."""

    def figures(vector: Floats) -> dict[str, float]:
        model = fit.model.at(vector)
        pole = complex(poles(model)[index])
        offset = pole.real - model.centre
        bend = sum(each.real * offset**power for power, each in enumerate(model.bend, 2))
        gain = math.log(abs(model.gain)) + model.slope * offset + bend
        more = {"delay_s": model.delay, "gain_db": 20 / math.log(10) * gain}
        return notch.figures(pole, complex(model.zeros[index])) | more

    steps = 1e-6 * fit.model.scales(abs(fit.model.poles[index].imag))
    values = uncertainty.propagate(figures, fit.model.vector(), fit.covariance(), steps)
    if values["q_i"] < -values["q_l"] / flags.LOSSLESS:  # rounding error in simulated data with no loss
        values |= {"q_i": math.inf, "q_i_err": math.nan}
    return values


def result_of(fit: Solution, values: dict[str, Any], found: flags.Warnings, whole: Trace) -> TraceFit:
    """`whole` is the trace of which a part was fitted."""
    fields = _with_joints(values, whole) | flags.verdict(found)
    return TraceFit(source=fit.trace.source, _trace=fit.trace, _model=fit.model, **fields)


def _with_joints(values: dict[str, Any], whole: Trace) -> dict[str, Any]:
    """With the errors that the joints of a stitched sweep add. One in the dip moves Q by about its own error."""
    width, f_r = abs(values["bandwidth_hz"]), values["f_r_hz"]
    if not (share := math.hypot(*(error / (1 + abs(at - f_r) / (2 * width)) for at, error in whole.joints))):
        return values
    sizes = {name: values[name] for name in ("q_l", "q_c", "q_c_abs", "q_i", "bandwidth_hz")}
    sizes |= {"f_r_hz": width / 2, "f_zero_hz": width / 2, "asymmetry_rad": 1.0}
    return values | {f"{key}_err": math.hypot(values[f"{key}_err"], share * x) for key, x in sizes.items()}


def is_resonance(fit: Solution) -> bool:
    return fit.model.poles[0].imag > 0 and flags.significance(fit) > LEAST_SIGNIFICANCE


def fit_one(trace: Trace, delay: float | None = None) -> TraceFit:
    check_length(trace)
    every = dips.find_dips(trace)
    seen, notes = false_dips.joined_dips(trace, every), trace.notes
    only_troughs = bool(every and not seen)
    deepest = max(seen, key=lambda dip: dip.depth, default=None)
    strong = [dip for dip in seen if deepest and dip.depth > deepest.depth / 4]
    part = dips.around(trace, strong, strong.index(deepest)) if deepest and len(strong) > 1 else trace
    fit, flipped = find_notch(part, delay)
    if deepest and part is trace and not (is_resonance(fit) and _is_flat(fit)):
        # Over a wide span the ripple of the cables outweighs the resonance.
        near = dips.around(trace, [deepest], 0, widths=10)
        if np.ptp(near.frequency) < np.ptp(trace.frequency) / 3:
            fit, flipped = find_notch(near, delay)
            notes += (_CROPPED,)
    sloped = notch.refine(fit.trace, fit.model, delay=delay is None, slope=True)
    if sloped.converged and sloped.cost < fit.cost / 2 and sloped.residual.size > 2 * MIN_POINTS:
        fit = sloped
        notes += ("The background slopes, so its slope was fitted too.",)
    clear, pole = is_resonance(fit), fit.model.poles[0]
    # A dip that a notch follows badly, as with a wrong delay, is a misfit and not nothing.
    on_dip = deepest and pole.imag > 0 and abs(pole.real - deepest.frequency) < deepest.width
    if not (clear or on_dip) or (not seen and (only_troughs or _is_ripple(fit))):
        verdict = flags.verdict(flags.flag(Status.NO_RESONANCE))
        return TraceFit(notes=notes, source=trace.source, _trace=trace, **verdict)
    if clear and (bent := ripple.with_bend(fit)) is not fit:
        fit = bent
        notes += ("The background is curved, so its bend was fitted too.",)
    fit, found = diagnosis.as_one(fit)
    values = measure(fit) | flags.wobble_of(fit)
    found |= flags.flags_of(fit, values)
    if not (clear or flags.wobble_of(fit)):
        found |= flags.flag(Status.MISFIT, misfit=flags.misfit(fit))
    if len(strong) > 1:
        found |= flags.flag(Status.SEVERAL_RESONANCES, count=len(strong))
    return dataclasses.replace(result_of(fit, values, found, trace), notes=notes + (CONJUGATED,) * flipped)


def _is_flat(fit: Solution) -> bool:
    """Whether the fit follows the dip, and leaves little but noise in the whole trace."""
    noise = max(uncertainty.noise_of(fit.residual), 1e-4 * abs(fit.model.gain))
    return flags.misfit(fit) < flags.MOST_MISFIT and fit.cost < 4 * fit.residual.size * noise**2


def _is_ripple(fit: Solution) -> bool:
    """A notch can follow a wave of the background, but not closely, and no better than a sine does."""
    frequency, level, pole = fit.trace.frequency, np.abs(fit.trace.s21), fit.model.poles[0]
    if pole.real > 2 * pole.imag * dips.MIN_Q or flags.misfit(fit) <= flags.MOST_MISFIT / 10:
        return False
    return not ripple.beats_ripple(frequency, level, np.abs(fit.model.s21(frequency)))
