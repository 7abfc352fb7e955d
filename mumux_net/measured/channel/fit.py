"""A channel's parameters from a sweep, by the joint or the staged method."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mumux_net.circuit import Channel
from mumux_net.engines.states import Status
from mumux_net.errors import InputError
from mumux_net.measured.channel.caveats import assumptions_of, problems_of
from mumux_net.measured.channel.estimate import estimates_of, tuning_of
from mumux_net.measured.channel.extraction import Extraction, extract
from mumux_net.measured.channel.hysteresis import hysteresis_problems, with_hysteresis
from mumux_net.measured.channel.joint import JointEstimate
from mumux_net.measured.channel.line_shape import dips_of
from mumux_net.measured.channel.staged import usable_levels
from mumux_net.measured.channel.values import FitOptions, design_of, figures_of, losses_of
from mumux_net.measured.data import Sweep
from mumux_net.measured.trace.fit import public_fields
from mumux_net.measured.trace.flags import Warnings, first_and_all
from mumux_net.parallel.workers import Progress
from mumux_net.text import digits, notebook

METHODS = ("joint", "staged")


@dataclass(frozen=True, kw_only=True)
class ChannelFit:
    """Each `…_err` is a standard deviation. Trust the values only if `status` is "ok".

    A value that the data do not give is NaN, and `assumptions` says why. `channel` is the design that has these
    values, or None if no circuit has. `staged` holds the results of the paper's method, for comparison.
    `a2`, of I = I_c (sin δ + a2 sin 2δ), and its correlation with β_L are NaN unless they were asked for.
    `period_v` is the bias voltage for one flux quantum, and NaN unless the data give a voltage.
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
    a2: float = math.nan
    a2_err: float = math.nan
    a2_correlation: float = math.nan
    period_v: float = math.nan
    period_v_err: float = math.nan
    channel: Channel | None
    _estimate: JointEstimate = field(repr=False, compare=False)
    _extraction: Extraction = field(repr=False, compare=False)

    @property
    def ok(self) -> bool:
        return self.status == Status.OK.label

    def to_dict(self) -> dict[str, Any]:
        """As strict JSON: a value that is infinite or not known is None."""
        return public_fields(self, ("channel",))

    def _repr_html_(self) -> str:
        return notebook.fitted(self, digits.CHANNEL_ROWS)


def fit_sweep(sweep: Sweep, options: FitOptions, progress: Progress | None = None) -> ChannelFit:
    if options.resistance and sweep.bias_unit != "V":
        raise InputError(
            f"{sweep.source}: resistance is for a sweep of voltage, and this bias is in {sweep.bias_unit}"
        )
    extraction = extract(_with_qualities(sweep, options), options.delay, progress)
    sweep = extraction.sweep
    chosen, staged = estimates_of(extraction, options.method, options.delay is not None, options.fit_a2)
    values = figures_of(chosen, sweep, options)
    problems, design = problems_of(chosen, values, extraction), None
    problems = with_hysteresis(problems, _hysteresis(chosen, extraction))
    q_i, losses = losses_of(chosen, sweep)
    try:
        design = design_of(chosen, sweep, values, options.assumed, losses)
    except InputError as error:
        problems[Status.NO_CIRCUIT] = (
            f"No circuit has these values with the assumed L_S, L_T and Z0: {error}."
        )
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
        method=chosen.method,
        q_i_min=q_i[0],
        q_i_max=q_i[1],
        l_s_h=options.l_s,
        residual=chosen.residual,
        staged=_staged_summary(staged, extraction, options) if staged else None,
        assumptions=assumptions_of(chosen, sweep, values, options),
        notes=tuple(notes),
        source=sweep.source,
        channel=design.replace(name=f"FLAGGED: {design.name}") if design and problems else design,
        _estimate=chosen,
        _extraction=extraction,
        **first_and_all(problems),
        **values,
    )


def _hysteresis(estimate: JointEstimate, extraction: Extraction) -> Warnings:
    """At the lowest power that has enough biases."""
    data = tuning_of(extraction, estimate.frame)
    if not (powers := usable_levels(data.power, data.bias)):
        return {}
    rows = powers[0]
    fitted = dips_of(estimate.shape, data.bias[rows], data.power[rows]).frequency
    noise = float(np.median(extraction.f_r_err[np.isfinite(extraction.table.f_r)][rows]))
    return hysteresis_problems(data.bias[rows], data.f_r[rows], estimate.shape, fitted, noise)


def _with_qualities(sweep: Sweep, options: FitOptions) -> Sweep:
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


def _staged_summary(staged: JointEstimate, extraction: Extraction, options: FitOptions) -> dict[str, Any]:
    values = figures_of(staged, extraction.sweep, options)
    problems = problems_of(staged, values, extraction)
    return {key: value for key, value in values.items() if not key.startswith(("q_c", "delay", "a2"))} | {
        "status": next(iter(problems), Status.OK).label,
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
