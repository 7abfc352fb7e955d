"""What the fit of a group says of each of its resonances, and why that may not be trusted."""

import math
from dataclasses import dataclass

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.engines.states import Status
from mumux_net.measured import uncertainty
from mumux_net.measured.channel import caveats
from mumux_net.measured.channel.flux_jump import LEAST_STEP
from mumux_net.measured.channel.hysteresis import hysteresis_problems, with_hysteresis
from mumux_net.measured.channel.line_shape import INDEX, LineShape, dips_of
from mumux_net.measured.channel.squid_terms import MAX_BETA_L
from mumux_net.measured.chip.group_fit import GroupFit
from mumux_net.measured.chip.groups import DipGroup
from mumux_net.measured.chip.model import JUMP, FittedLine
from mumux_net.measured.chip.result import ResonanceCurves
from mumux_net.measured.data import Sweep
from mumux_net.measured.trace.flags import LEAST_MARGIN, Warnings, flag
from mumux_net.text.units import format_quantity

LEAST_QUANTA = 0.9
MOST_WOBBLE = 0.02  # Φ0 rms
_NEARLY_HYSTERETIC = 0.75  # of β_L
_OF_THE_SQUID = ("beta_l", "swing", "f_mod", "period", "flux_offset", "drive", "subgap")
_MOST_UNSEEN_SWING = 0.2  # bandwidths


@dataclass(frozen=True, eq=False)
class MeasuredResonance:
    """`values` has each of `_figures` with its `…_err`. The widths are half widths in Hz, as they are in the comb.

    `low` and `high` are the ends of its range over flux, and `quanta` is the span of the bias in Φ0.
    """

    values: dict[str, float]
    problems: Warnings
    low: float
    high: float
    quanta: float = math.nan
    misfit: float = math.nan
    curves: ResonanceCurves | None = None

    @property
    def f_r(self) -> float:
        return self.values["f_r"]

    @property
    def half_width(self) -> float:
        return self.values["coupling"] + max(self.values["loss"], 0)

    @property
    def has_squid(self) -> bool:
        return math.isfinite(self.values["beta_l"])


def _figures(line: FittedLine, own: Floats, power: float) -> dict[str, float]:
    """f_r and the loss are those with no pull of the junction, and so with that of its C_JJ and R_sg."""
    shape, frame = LineShape(*own[:JUMP].tolist()), line.frame
    rate = shape.rate / frame.bias_range
    zero = shape.f_off + shape.tan_asymmetry * shape.coupling
    return {
        "f_r": zero - shape.capacitance * shape.f_mod,
        "coupling": shape.coupling,
        "loss": shape.loss + shape.subgap * shape.f_mod + shape.loss_power * power / 10,
        "asymmetry": math.atan(shape.tan_asymmetry),
        "beta_l": shape.beta_l,
        "swing": shape.swing,
        "f_mod": shape.f_mod,
        "period": 2 * math.pi / rate,
        "flux_offset": (shape.phase - rate * frame.bias) / (2 * math.pi),
        "drive": shape.drive - frame.power * math.log(10) / 10,  # at 0 dBm as set
        "subgap": shape.subgap,
        "jump": own[JUMP] * shape.rate / (2 * math.pi),
    }


def unfitted(group: DipGroup, reason: str) -> list[MeasuredResonance]:
    """From their dips alone."""
    values = {"coupling": group.width / 2 * group.depth, "loss": group.width / 2 * (1 - group.depth)}
    values |= dict.fromkeys(("f_r", "asymmetry", *_OF_THE_SQUID), math.nan)
    values |= {f"{key}_err": math.nan for key in values}
    status = Status.NARROW_SPAN if group.margin < LEAST_MARGIN * group.width else Status.NOT_CONVERGED
    problems = {status: f"It could not be fitted: {reason}. The values are read roughly from its dip."}
    parts = np.array_split(np.sort(group.seen[:, 1]), group.count)
    return [MeasuredResonance(values | {"f_r": float(x.mean())}, problems, x[0], x[-1]) for x in parts]


def measured(fit: GroupFit, sweep: Sweep, group: DipGroup, loading: float) -> list[MeasuredResonance]:
    """`loading` is the size of the neighbours' dips at this group."""
    found = []
    for at, (line, covariance) in enumerate(zip(fit.lines, fit.covariances, strict=True)):
        values = _values(line, covariance, float(np.mean(sweep.power)) - line.frame.power, loading)
        shape, zeros = line.shape, fit.tracks.zeros[:, at].real
        shifts = shape.f_mod * shape.beta_l * np.array([-1 / (1 - shape.beta_l), 1 / (1 + shape.beta_l)])
        quanta = float(np.ptp(sweep.bias)) / values["period"]
        problems = _sampling_problems(line, zeros, sweep, group) | _fit_problems(
            fit, line, values, sweep, quanta
        )
        if shape.f_mod:
            bias = line.frame.settings(fit.tracks.bias, np.full(zeros.size, fit.tracks.power))[0]
            fitted = _model_f_r(line, fit.tracks.bias, fit.tracks.power)
            problems = with_hysteresis(
                problems, hysteresis_problems(bias, zeros, shape, fitted, fit.tracks.noise)
            )
        ends = (zeros.min(), zeros.max()) if Status.HYSTERETIC in problems else values["f_r"] + shifts
        low, high = map(float, ends)
        found.append(MeasuredResonance(values, problems, low, high, quanta, fit.misfit, _curves(fit, at)))
    return found


def _values(line: FittedLine, covariance: Floats, power: float, loading: float) -> dict[str, float]:
    own, steps = line.values, np.full(line.values.size, 1e-6)
    steps[[INDEX[name] for name in ("f_off", "f_mod", "coupling", "loss", "loss_power")]] *= (
        line.shape.coupling
    )
    values = uncertainty.propagate(lambda each: _figures(line, each, power), own, covariance, steps)
    values["f_r"] += line.frame.centre
    values["flux_offset_err"] = math.hypot(values["flux_offset_err"], min(abs(values["jump"]), LEAST_STEP))
    values["flux_offset"] -= round(values["flux_offset"])
    # The model is of first order in bandwidth/f_r, and leaves out waves that pass between three resonators.
    width = 2 * line.pole.imag
    floor = math.hypot(max(width, line.swing) / values["f_r"], loading**3)
    sizes = {name: values[name] for name in ("beta_l", "swing", "f_mod", "coupling")}
    sizes |= {
        "f_r": max(width, line.swing),
        "loss": width / 2,
        "period": values["period"] / 10,
        "flux_offset": 0.1,
    }
    values |= {f"{name}_err": math.hypot(values[f"{name}_err"], floor * size) for name, size in sizes.items()}
    unknown = () if line.shape.f_mod else _OF_THE_SQUID
    return values | {name + end: math.nan for name in unknown for end in ("", "_err")}


def _sampling_problems(line: FittedLine, zeros: Floats, sweep: Sweep, group: DipGroup) -> Warnings:
    width, found = 2 * line.pole.imag, Warnings()
    margin = min(zeros.min() - group.span[0], group.span[1] - zeros.max(), group.margin) / width
    if margin < LEAST_MARGIN:
        found |= flag(Status.NARROW_SPAN, margin=max(margin, 0))
    steps = np.diff(sweep.traces[0].frequency)
    step = steps[min(int(np.searchsorted(sweep.traces[0].frequency, np.median(zeros))), steps.size - 1)]
    if (inside := 2 * width / step) < 3:
        found |= flag(Status.UNDERSAMPLED, inside=int(inside))
    return found


def _fit_problems(
    fit: GroupFit, line: FittedLine, values: dict[str, float], sweep: Sweep, quanta: float
) -> Warnings:
    """The weightiest first."""
    found, width = _flux_problems(fit, line, values, sweep.bias_unit), 2 * line.pole.imag
    if not fit.converged:
        found |= flag(Status.NOT_CONVERGED)
    if fit.misfit > caveats.MOST_MISFIT:
        found[Status.MISFIT] = (
            f"The traces miss the model by {fit.misfit:.1%} of the dip beyond their noise, and the values may be off by "
            "more than their errors. Look for a drift, flux pick-up, a hysteretic SQUID or a hidden resonance."
        )
    if values["loss"] < -3 * values["loss_err"] - 0.01 * width:
        found |= flag(Status.NEGATIVE_Q_I)
    if line.shape.f_mod:
        return found | _undetermined(values, quanta)
    if (unseen := 6 * fit.tracks.noise / fit.tracks.bias.size**0.25 / width) > _MOST_UNSEEN_SWING:
        found[Status.NOISY] = (
            f"No movement is seen, but the noise could hide a swing of {unseen:.2g} bandwidths."
        )
    return found | {Status.NO_MODULATION: "The resonance does not move with the bias, so no SQUID is seen."}


def _flux_problems(fit: GroupFit, line: FittedLine, values: dict[str, float], unit: str) -> Warnings:
    found, step = Warnings(), math.remainder(values["jump"], 1)
    fitted_jump = abs(step) > max(LEAST_STEP, 3 * values["jump_err"])
    if values["beta_l"] > MAX_BETA_L - 0.02:
        found[Status.HYSTERETIC] = (
            f"beta_l is at the fit's limit of {MAX_BETA_L}; the SQUID may be hysteretic."
        )
    elif values["beta_l"] > _NEARLY_HYSTERETIC and (fitted_jump or fit.jump):
        found[Status.HYSTERETIC] = "beta_l is high and f_r jumps, so the SQUID may be hysteretic."
    if (wobble := math.sqrt(max(line.wobble or 0, 0)) / (2 * math.pi)) > MOST_WOBBLE:
        found[Status.SMEARED] = (
            f"The flux wobbles by {wobble:.2g} Φ0 rms, as with pick-up. The values are corrected for that, but only "
            "roughly. Shield or filter the flux line to confirm them."
        )
    if fit.jump:
        found[Status.FLUX_JUMP] = (
            f"The flux seems to jump by {fit.jump.phi0:+.2g} Φ0 near {format_quantity(fit.jump.bias, unit, 3)}, which "
            "falsifies M_mod and beta_l. Measure again."
        )
    elif fitted_jump:
        place = format_quantity(line.frame.bias + line.frame.bias_range * line.cut, unit, 3)
        found[Status.FLUX_JUMP] = (
            f"The flux jumps by {step:+.2g} Φ0 near {place}, as when a vortex moves. The values allow for that, and "
            "the flux offset is that below the jump. Measure again to confirm them."
        )
    return found


def _undetermined(values: dict[str, float], quanta: float) -> Warnings:
    if quanta < LEAST_QUANTA:
        said = f"The bias spans about {quanta:.2g} Φ0, which is less than a flux quantum. Sweep it further."
        return {Status.UNDETERMINED: said}
    limits = {"beta_l": caveats.LIMITS["beta_l"], "period": caveats.LIMITS["period_v"] * values["period"]}
    limits["swing"] = caveats.MOST_SWING_ERROR * values["swing"]
    if loose := [name for name, limit in limits.items() if not values[f"{name}_err"] <= limit]:
        said = f"The data do not separate {' and '.join(loose)} from the other values. Include a lower power, or average."
        return {Status.UNDETERMINED: said}
    return {}


def _curves(fit: GroupFit, at: int) -> ResonanceCurves:
    line, found = fit.lines[at], fit.tracks
    grid = np.linspace(found.bias.min(), found.bias.max(), 121)
    model = _model_f_r(line, grid, found.power)
    return ResonanceCurves(found.power, found.bias, found.zeros[:, at].real, grid, model, fit.traces)


def _model_f_r(line: FittedLine, biases: Floats, level: float) -> Floats:
    bias, power = line.frame.settings(biases, np.full(biases.size, level))
    pulled = dips_of(line.shape, bias + line.shift * (bias > line.cut), power).frequency
    return line.frame.centre + pulled + line.shape.tan_asymmetry * line.shape.coupling
