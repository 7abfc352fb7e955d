"""From a fit's parameters to the values that are reported, and to the design that has them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.circuit import Channel
from mumux_net.measured import uncertainty
from mumux_net.measured.channel import equivalent
from mumux_net.measured.channel.equivalent import Assumed, EquivalentResonator
from mumux_net.measured.channel.joint import JointEstimate
from mumux_net.measured.channel.line_shape import INDEX, LineShape, dips_of
from mumux_net.measured.data import Sweep
from mumux_net.text.units import PHI0


@dataclass(frozen=True)
class FitOptions:
    l_s: float
    l_t: float | None = None
    z0: float | None = None
    method: str = "joint"
    delay: float | None = None
    q_c: float | None = None
    q_i: float | None = None
    fit_a2: bool = False
    resistance: float | None = None

    @property
    def assumed(self) -> Assumed:
        return Assumed(self.l_s, self.l_t or equivalent.DEFAULT_L_T, self.z0 or 50.0)


def figures_of(estimate: JointEstimate, sweep: Sweep, options: FitOptions) -> dict[str, Any]:
    frame, assumed = estimate.frame, options.assumed
    amperes = {"A": 1.0, "V": 1 / (options.resistance or math.nan)}.get(sweep.bias_unit, math.nan)

    def figures(vector: Floats) -> dict[str, float]:
        shape = LineShape(*vector.tolist())
        target = EquivalentResonator(frame.centre + shape.f_off, shape.f_mod, shape.coupling)
        rate = shape.rate / frame.bias_range
        return {
            "beta_l": shape.beta_l,
            "a2": shape.a2,
            "m_t_h": equivalent.elements(target, assumed)["m_t"],
            "m_mod_h": rate * PHI0 / (2 * math.pi * amperes),
            "period_v": 2 * math.pi / rate if sweep.bias_unit == "V" else math.nan,
            "flux_offset_phi0": (shape.phase - rate * frame.bias) / (2 * math.pi),
            "swing_hz": shape.swing,
            "attenuation_db": frame.power - equivalent.chip_power(target, assumed.l_s, shape.drive),
            "f_r_off_hz": target.f_off,
            "f_r_mod_hz": shape.f_mod,
            "q_c": target.f_off / (2 * shape.coupling),
            "delay_s": shape.delay_phase / (2 * math.pi * frame.half_span),
        }

    shape = estimate.shape
    steps = np.full(len(shape), 1e-6)
    for name in ("f_off", "f_mod", "coupling"):
        steps[INDEX[name]] *= getattr(shape, name.replace("f_off", "coupling"))
    values = uncertainty.propagate(figures, np.array(shape), estimate.covariance, steps)
    values["a2_correlation"] = _a2_correlation(estimate)
    for name, error in _among_alternatives(estimate, lambda each: figures(np.array(each))).items():
        values[f"{name}_err"] = math.hypot(values[f"{name}_err"], error)
    # The line shape is of first order in bandwidth/f_r, and no amount of data gets below that.
    floor = max(2 * shape.coupling, values["swing_hz"]) / values["f_r_off_hz"]
    sizes = {name: values[name] for name in ("beta_l", "m_t_h", "swing_hz", "f_r_mod_hz", "q_c")}
    for name, size in (sizes | {"attenuation_db": 10 / math.log(10)}).items():
        values[f"{name}_err"] = math.hypot(values[f"{name}_err"], floor * size)
    values["flux_offset_phi0"] -= round(values["flux_offset_phi0"])
    known = {"delay_s": sweep.traces, "q_c": estimate.has_q, "a2": estimate.alternatives}
    known["attenuation_db"] = estimate.has_q and sweep.has_power and values["attenuation_db_err"] < 2
    return values | {name + end: math.nan for name in known if not known[name] for end in ("", "_err")}


def _among_alternatives(
    estimate: JointEstimate, figures: Callable[[LineShape], dict[str, float]]
) -> dict[str, float]:
    """The least errors for which a solution that fits worse by n σ lies within n errors, or within one."""
    best, errors = figures(estimate.shape), dict[str, float]()
    for shape, sigmas in estimate.alternatives:
        for name, value in figures(shape).items():
            step = value - best[name]
            step -= round(step) if name == "flux_offset_phi0" else 0
            errors[name] = max(abs(step) / max(sigmas, 1), errors.get(name, 0.0))
    return errors


def _a2_correlation(estimate: JointEstimate) -> float:
    """With β_L. All of a2's error goes with β_L, but for what is left when β_L is held."""
    if not estimate.alternatives:
        return math.nan
    best = estimate.shape
    alternatives = [(shape, max(sigmas, 1)) for shape, sigmas in estimate.alternatives]
    farthest, sigmas = max(alternatives, key=lambda each: abs(each[0].beta_l - best.beta_l) / each[1])
    along = (farthest.a2 - best.a2) / sigmas * math.copysign(1, farthest.beta_l - best.beta_l)
    return along / math.sqrt(along**2 + estimate.covariance[-1, -1])


def losses_of(estimate: JointEstimate, sweep: Sweep) -> tuple[tuple[float, float], tuple[float, float]]:
    """The range of Q_i over the sweep; and the constant half width and subgap weight that come nearest to it."""
    shape = estimate.shape
    if not estimate.has_q:
        return (math.nan, math.nan), (0.0, 0.0)
    dips = dips_of(shape, *estimate.frame.settings(sweep.bias, sweep.power))
    subgap = shape.f_mod * dips.subgap
    spread = float(np.var(subgap))
    weight = float(np.mean((subgap - subgap.mean()) * dips.loss)) / spread if spread else 0.0
    weight = max(min(weight, float(dips.loss.mean() / subgap.mean())), 0.0)
    f_r = estimate.frame.centre + shape.f_off
    low, high = (f_r / (2 * loss) if loss > 0 else math.inf for loss in (dips.loss.max(), dips.loss.min()))
    return (float(low), float(high)), (max(float(np.mean(dips.loss - weight * subgap)), 0.0), weight)


def design_of(
    estimate: JointEstimate,
    sweep: Sweep,
    values: dict[str, float],
    assumed: Assumed,
    losses: tuple[float, float],
) -> Channel:
    shape, f_off = estimate.shape, values["f_r_off_hz"]
    loss, subgap = losses
    omega, index = 2 * math.pi * f_off, INDEX["capacitance"]
    seen = shape.capacitance > 3 * math.sqrt(estimate.covariance[index, index])
    # Left out, C_JJ would still leave its mean pull in f_r.
    f_off -= 0 if seen else shape.capacitance * shape.f_mod

    def build(f_r: float) -> Channel:
        elements = equivalent.elements(EquivalentResonator(f_r, shape.f_mod, shape.coupling), assumed)
        return Channel(
            name=f"Fit of {PurePath(sweep.source).name}"[:200],
            l_s=assumed.l_s,
            l_t=assumed.l_t,
            z0=assumed.z0,
            beta_l=shape.beta_l,
            current_phase=(1.0, round(shape.a2, 6)),
            q_line=equivalent.line_quality(f_r, loss, assumed) if loss > 1e-5 * shape.coupling else math.inf,
            r_sg=omega * assumed.l_s / subgap if subgap > 1e-5 else math.inf,
            c_jj=shape.capacitance / (omega**2 * assumed.l_s) if seen else 0.0,
            m_mod=None if math.isnan(values["m_mod_h"]) else values["m_mod_h"],
            flux_offset=values["flux_offset_phi0"],
            **elements,  # type: ignore[arg-type]
        )

    channel = build(f_off + equivalent.dip_offset(build(f_off))) if sweep.traces else build(f_off)
    digits = {"f0": 10, "c_c": 8, "m_t": 6, "beta_l": 6, "m_mod": 6}
    digits |= {"flux_offset": 5, "q_line": 4, "r_sg": 4, "c_jj": 3}
    values = {key: getattr(channel, key) for key in digits}
    return channel.replace(**{key: float(f"{x:.{digits[key]}g}") for key, x in values.items() if x})
