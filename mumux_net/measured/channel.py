"""A channel's parameters from a sweep, by the joint or the staged method, and what may be said of them."""

import math
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.design.channel import Channel
from mumux_net.design.units import PHI0, format_quantity
from mumux_net.engines.paper import VALID_BETA_L
from mumux_net.errors import InputError
from mumux_net.measured import equivalent, uncertainty
from mumux_net.measured.data import Sweep
from mumux_net.measured.equivalent import Assumed, Resonator
from mumux_net.measured.estimate import Estimate, estimates_of
from mumux_net.measured.extraction import Extraction, Progress, extract
from mumux_net.measured.line_shape import Shape, dips_of
from mumux_net.measured.squid_terms import MAX_BETA_L
from mumux_net.measured.trace import public_fields

METHODS = ("joint", "staged")
MOST_MISFIT = 0.03  # of the dip
MOST_SCATTER = 0.1  # of the swing
MOST_LOW_FLUX = 0.05  # Φ0 of rf flux that the staged method may take for none
_LIMITS = {"beta_l": 0.1, "m_mod_h": 0.05, "m_t_h": 0.1}


@dataclass(frozen=True, kw_only=True)
class ChannelFit:
    """Each `…_err` is a standard deviation. Trust the values only if `status` is "ok".

    A value that the data do not give is NaN, and `assumptions` says why. `channel` is the design that has these
    values, or None if no circuit has. `staged` holds the results of the paper's method, for comparison.
    """

    status: str
    method: str
    beta_l: float
    beta_l_err: float
    m_t_h: float
    m_t_h_err: float
    m_mod_h: float
    m_mod_h_err: float
    flux_offset_phi0: float
    flux_offset_phi0_err: float
    swing_hz: float
    swing_hz_err: float
    attenuation_db: float
    attenuation_db_err: float
    f_r_off_hz: float
    f_r_off_hz_err: float
    f_r_mod_hz: float
    f_r_mod_hz_err: float
    q_c: float
    q_c_err: float
    delay_s: float
    delay_s_err: float
    q_i_min: float
    q_i_max: float
    l_s_h: float
    residual: dict[str, float]
    staged: dict[str, Any] | None
    warnings: tuple[str, ...]
    assumptions: tuple[str, ...]
    notes: tuple[str, ...]
    source: str
    channel: Channel | None
    _estimate: Estimate = field(repr=False, compare=False)
    _extraction: Extraction = field(repr=False, compare=False)

    @property
    def ok(self) -> bool:
        return self.status == "ok"

    def to_dict(self) -> dict[str, Any]:
        """As strict JSON: a value that is infinite or not known is None."""
        return {key: value for key, value in public_fields(self).items() if key != "channel"}


@dataclass(frozen=True)
class Options:
    l_s: float
    l_t: float | None = None
    z0: float | None = None
    method: str = "joint"
    delay: float | None = None
    q_c: float | None = None
    q_i: float | None = None

    @property
    def assumed(self) -> Assumed:
        return Assumed(self.l_s, self.l_t or equivalent.DEFAULT_L_T, self.z0 or 50.0)


def fit_sweep(sweep: Sweep, options: Options, progress: Progress | None = None) -> ChannelFit:
    extraction = extract(_with_qualities(sweep, options), options.delay, progress)
    sweep = extraction.sweep
    chosen, staged = estimates_of(extraction, options.method, options.delay is not None)
    values = _figures(chosen, sweep, options.assumed)
    problems, design = _problems(chosen, values, extraction), None
    q_i, losses = _losses(chosen, sweep)
    try:
        design = _design(chosen, sweep, values, options.assumed, losses)
    except InputError as error:
        problems["no_circuit"] = f"No circuit has these values with the assumed L_S, L_T and Z0: {error}."
    notes = list(sweep.notes)
    if not chosen.rising:
        notes.append("The jumps in the traces are those of a falling frequency sweep, and were fitted so.")
    if chosen.near_third_mode:
        notes.append(
            "The third harmonic acts strongly, as it does when 3 f_r is near the line's 3λ/4 mode. The fit allows "
            "for that only to first order, so the errors were widened."
        )
    if (lost := int(np.isnan(extraction.table.f_r).sum())) and chosen.method == "staged":
        notes.append(f"Left out {lost} of {sweep.bias.size} traces, in which a notch fit found no resonance.")
    return ChannelFit(
        status=next(iter(problems), "ok"),
        method=chosen.method,
        q_i_min=q_i[0],
        q_i_max=q_i[1],
        l_s_h=options.l_s,
        residual=chosen.residual,
        staged=_staged_summary(staged, extraction, options.assumed) if staged else None,
        warnings=tuple(problems.values()),
        assumptions=_assumptions(chosen, sweep, values, options),
        notes=tuple(notes),
        source=sweep.source,
        channel=design.replace(name=f"FLAGGED: {design.name}") if design and problems else design,
        _estimate=chosen,
        _extraction=extraction,
        **values,
    )


def _with_qualities(sweep: Sweep, options: Options) -> Sweep:
    if options.q_c is None and options.q_i is None:
        return sweep
    if sweep.table is None:
        raise InputError(
            f"{sweep.source}: q_c and q_i are for a table of f_r alone; these traces give their own"
        )
    if options.q_c is None:
        raise InputError("q_i: give q_c with it")
    q_c = np.full(sweep.bias.size, options.q_c)
    q_l = 1 / (1 / q_c + 1 / (options.q_i or math.inf))
    q_l = q_l if options.q_i else np.where(np.isnan(sweep.table.q_l), q_l, sweep.table.q_l)
    return replace(sweep, table=replace(sweep.table, q_l=q_l, q_c=q_c))


def _figures(estimate: Estimate, sweep: Sweep, assumed: Assumed) -> dict[str, Any]:
    frame = estimate.frame

    def figures(vector: Floats) -> dict[str, float]:
        shape = Shape(*vector.tolist())
        target = Resonator(frame.centre + shape.f_off, shape.f_mod, shape.coupling)
        rate, beta_l, capacitance = shape.rate / frame.bias_range, shape.beta_l, shape.capacitance
        # χ at whole and at half flux quanta, with the first order of C_JJ.
        swing = sum(
            sign * (beta_l * sign - capacitance / (1 + sign * beta_l)) / (1 + sign * beta_l)
            for sign in (1, -1)
        )
        return {
            "beta_l": beta_l,
            "m_t_h": equivalent.elements(target, assumed)["m_t"],
            "m_mod_h": math.nan if sweep.by_flux else rate * PHI0 / (2 * math.pi),
            "flux_offset_phi0": (shape.phase - rate * frame.bias) / (2 * math.pi),
            "swing_hz": shape.f_mod * swing,
            "attenuation_db": frame.power - equivalent.chip_power(target, assumed.l_s, shape.drive),
            "f_r_off_hz": target.f_off,
            "f_r_mod_hz": shape.f_mod,
            "q_c": target.f_off / (2 * shape.coupling),
            "delay_s": shape.turn / (2 * math.pi * frame.half_span),
        }

    shape = estimate.shape
    steps = np.full(len(shape), 1e-6)
    for name in ("f_off", "f_mod", "coupling"):
        steps[Shape._fields.index(name)] *= getattr(shape, name.replace("f_off", "coupling"))
    values = uncertainty.propagate(figures, np.array(shape), estimate.covariance, steps)
    # The line shape is of first order in bandwidth/f_r, and no amount of data gets below that.
    floor = max(2 * shape.coupling, values["swing_hz"]) / values["f_r_off_hz"]
    sizes = {name: values[name] for name in ("beta_l", "m_t_h", "swing_hz", "f_r_mod_hz", "q_c")}
    for name, size in (sizes | {"attenuation_db": 10 / math.log(10)}).items():
        values[f"{name}_err"] = math.hypot(values[f"{name}_err"], floor * size)
    values["flux_offset_phi0"] -= round(values["flux_offset_phi0"])
    unknown = ["delay_s"] * (not sweep.traces) + ["q_c"] * (not estimate.has_q)
    if not (estimate.has_q and sweep.has_power and values["attenuation_db_err"] < 2):
        unknown.append("attenuation_db")
    return values | {name + end: math.nan for name in unknown for end in ("", "_err")}


def _losses(estimate: Estimate, sweep: Sweep) -> tuple[tuple[float, float], tuple[float, float]]:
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


def _design(
    estimate: Estimate, sweep: Sweep, values: dict[str, float], assumed: Assumed, losses: tuple[float, float]
) -> Channel:
    shape, f_off = estimate.shape, values["f_r_off_hz"]
    loss, subgap = losses
    omega, index = 2 * math.pi * f_off, Shape._fields.index("capacitance")
    seen = shape.capacitance > 3 * math.sqrt(estimate.covariance[index, index])
    # Left out, C_JJ would still leave its mean pull in f_r.
    f_off -= 0 if seen else shape.capacitance * shape.f_mod

    def build(f_r: float) -> Channel:
        elements = equivalent.elements(Resonator(f_r, shape.f_mod, shape.coupling), assumed)
        return Channel(
            name=f"Fit of {PurePath(sweep.source).name}"[:200],
            l_s=assumed.l_s,
            l_t=assumed.l_t,
            z0=assumed.z0,
            beta_l=shape.beta_l,
            q_line=equivalent.line_quality(f_r, loss, assumed) if loss > 1e-5 * shape.coupling else math.inf,
            r_sg=omega * assumed.l_s / subgap if subgap > 1e-5 else math.inf,
            c_jj=shape.capacitance / (omega**2 * assumed.l_s) if seen else 0.0,
            m_mod=None if sweep.by_flux else values["m_mod_h"],
            flux_offset=values["flux_offset_phi0"],
            **elements,  # type: ignore[arg-type]
        )

    channel = build(f_off + equivalent.dip_offset(build(f_off))) if sweep.traces else build(f_off)
    digits = {
        "f0": 10,
        "c_c": 8,
        "m_t": 6,
        "beta_l": 6,
        "m_mod": 6,
        "flux_offset": 5,
        "q_line": 4,
        "r_sg": 4,
        "c_jj": 3,
    }
    return channel.replace(
        **{
            key: float(f"{value:.{count}g}")
            for key, count in digits.items()
            if (value := getattr(channel, key))
        }
    )


def _problems(estimate: Estimate, values: dict[str, float], extraction: Extraction) -> dict[str, str]:
    """The reasons not to trust a fit, the weightiest first."""
    found, residual, shape = {}, estimate.residual, estimate.shape
    if not estimate.converged:
        found["not_converged"] = "The least-squares fit did not converge."
    if not values["swing_hz"] > 5 * values["swing_hz_err"]:
        found["no_modulation"] = (
            "The resonance does not clearly move with the current, so the SQUID is not seen."
        )
    if (misfit := residual.get("misfit", 0)) > MOST_MISFIT:
        found["misfit"] = (
            f"The traces miss the model by {misfit:.1%} of the dip beyond their noise, and the values "
            "may be off by more than their errors. Look at the residuals for a flux jump, a neighbouring "
            "resonance, or a third harmonic that meets the line's 3λ/4 mode."
        )
    if (scatter := residual.get("f_r_rms_hz", 0)) > MOST_SCATTER * values["swing_hz"]:
        found["misfit"] = (
            f"f_r misses the model by {format_quantity(scatter, 'Hz', 2)} rms, over a tenth of the swing."
        )
    if shape.beta_l > MAX_BETA_L - 0.02:
        found["hysteretic"] = f"beta_l is at the fit's limit of {MAX_BETA_L}; the SQUID may be hysteretic."
    loose = [
        name
        for name, limit in _LIMITS.items()
        if values[f"{name}_err"] > limit * (1 if name == "beta_l" else values[name])
    ]
    if loose:
        found["undetermined"] = (
            f"The data do not separate {' and '.join(loose)} from the other parameters. Sweep the current over a "
            "whole flux quantum or more, and include a lower power."
        )
    if values["attenuation_db"] < -3 * values["attenuation_db_err"] - 1:
        found["negative_attenuation"] = "The attenuation is negative; check L_S and the unit of the power."
    if estimate.method == "staged":
        found |= _staged_problems(estimate, extraction)
    return found


def _staged_problems(estimate: Estimate, extraction: Extraction) -> dict[str, str]:
    found = {}
    if (flux := estimate.lowest_amplitude / (2 * math.pi)) > MOST_LOW_FLUX:
        found["no_low_power"] = (
            f"The staged method takes the lowest power for Φ_rf = 0, but it has about {flux:.2g} Φ0, so beta_l comes "
            "out too low. The joint method needs no low power."
        )
    if estimate.shape.beta_l > VALID_BETA_L:
        found["beyond_table_1"] = (
            f"Eq. 21 with Table 1 holds only up to beta_l = {VALID_BETA_L}; use the joint method."
        )
    sweep = extraction.sweep
    if extraction.distorted[sweep.power == sweep.power.min()].mean() > 0.25:
        found["distorted"] = "The traces at the lowest power are already distorted; use the joint method."
    return found


def _staged_summary(staged: Estimate, extraction: Extraction, assumed: Assumed) -> dict[str, Any]:
    values = _figures(staged, extraction.sweep, assumed)
    problems = _problems(staged, values, extraction)
    return {key: value for key, value in values.items() if not key.startswith(("q_c", "delay"))} | {
        "status": next(iter(problems), "ok"),
        "warnings": list(problems.values()),
        "f_r_rms_hz": staged.residual["f_r_rms_hz"],
        "distorted_traces": int(extraction.distorted.sum()),
        "phi_rf": [
            {
                "power_dbm": power + staged.frame.power if extraction.sweep.has_power else None,
                "phi_rf_phi0": amplitude / (2 * math.pi),
                "phi_rf_phi0_err": error / (2 * math.pi),
            }
            for power, amplitude, error in staged.amplitudes.tolist()
        ],
    }


def _assumptions(
    estimate: Estimate, sweep: Sweep, values: dict[str, float], options: Options
) -> tuple[str, ...]:
    assumed = options.assumed
    said = [
        f"L_S = {format_quantity(assumed.l_s, 'H')} was given. The data cannot separate L_S, M_T and the "
        "attenuation: they fix only M_T²/L_S and M_T² A_rf. An L_S 10 % higher makes M_T 4.9 % and the attenuation "
        "0.41 dB higher. The errors leave this out.",
        f"L_T = {format_quantity(assumed.l_t, 'H')} was {'given' if options.l_t else 'assumed'}, and the line's "
        f"Z0 = {assumed.z0:g} Ω was {'given' if options.z0 else 'assumed'}, on a 50 Ω feedline. The data cannot "
        "separate them from f0 and C_c. M_T goes as √Z0, and moves by about 1 % for 100 pH of L_T; the 3λ/4 mode of the "
        "design depends strongly on L_T.",
        "The signs of M_T and M_mod are taken as positive, and the flux offset is known only up to whole Φ0.",
    ]
    if sweep.by_flux:
        said.append("The data give a flux and no current, so M_mod is not known.")
    if not estimate.has_q:
        said.append(
            "The table has no Q values, so the attenuation is not known, and the design is lossless with a "
            "bandwidth equal to its swing. Give q_c and q_i to have both."
        )
    elif not sweep.has_power:
        said.append("The data give no power, so the attenuation is not known.")
    elif math.isnan(values["attenuation_db"]):
        said.append(
            "The power changes the data too little to give the attenuation; measure at higher powers too."
        )
    else:
        said.append(
            "The attenuation is the same at every power and frequency. It is for the peak rf flux; eq. 6 as "
            "printed gives the rms current, and with it 3.01 dB less."
        )
    if estimate.method == "staged":
        said.append(
            "The staged method takes Φ_rf = 0 at the lowest power and eq. 21 as printed. The errors leave out the "
            "bias of both, which makes beta_l low by 2 % or so at 0.4."
        )
    elif estimate.held_drive:
        said.append("With one power and no line shape to go by, the rf flux was taken as zero.")
    return tuple(said)
