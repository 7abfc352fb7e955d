"""Either method's result in one form: the parameters of `line_shape` and their covariance."""

import math
from dataclasses import replace

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.errors import InputError
from mumux_net.measured import uncertainty
from mumux_net.measured.channel import tuning
from mumux_net.measured.channel.a2_fit import a2_of_table, a2_of_traces
from mumux_net.measured.channel.extraction import Extraction
from mumux_net.measured.channel.joint import Frame, JointEstimate, fit_joint, frame_of
from mumux_net.measured.channel.line_shape import INDEX, LineShape, dips_of
from mumux_net.measured.channel.staged import MIN_BIASES, fit_staged


def estimates_of(
    extraction: Extraction, method: str, fixed_delay: bool, fit_a2: bool = False
) -> tuple[JointEstimate, JointEstimate | None]:
    """The estimate by this method, and the staged one where the data allow it."""
    sweep, frame = extraction.sweep, frame_of(extraction.sweep)
    known = np.isfinite(extraction.table.f_r)
    if (count := np.unique(sweep.bias[known]).size) < MIN_BIASES:
        raise InputError(
            f"{sweep.source}: has a resonance at {count} different currents, and a fit needs at least {MIN_BIASES}. "
            "`mumux validate --measured` can still lay these points over a design"
        )
    data, one_power = tuning_of(extraction, frame), np.unique(sweep.power[known]).size == 1
    staged = None
    if stages := fit_staged(data):
        fit, amplitudes, lowest = stages
        staged = _from_tuning("staged", fit, extraction, frame, one_power)
        staged = replace(staged, amplitudes=amplitudes, lowest_amplitude=lowest)
    if method == "staged":
        if staged is None:
            raise InputError(f"{sweep.source}: the staged method needs {MIN_BIASES} currents at one power")
        return staged, staged
    fits = tuning.fit_tuning(data, tuning.DRIVES[0] if one_power and not sweep.traces else None)
    starts = [_from_tuning("joint", fit, extraction, frame, one_power) for fit in fits]
    if not (sweep.traces or fit_a2):
        return starts[0], staged
    if one_power and not sweep.traces:  # the rf flux is set free, from where it has some effect
        return a2_of_table(data, starts[0], [starts[0].shape._replace(drive=2 * math.log(0.5))]), staged
    if np.unique(sweep.power[known]).size < 4:  # f_r alone then says little about the rf flux
        held = [tuning.fit_tuning(data, 2 * math.log(size)) for size in (0.3, 1, 2, 3, 4.4, 5.3, 6.2, 8.5)]
        starts += [_from_tuning("joint", fit, extraction, frame, one_power) for pair in held for fit in pair]
    shapes = [each.shape for each in starts]
    if not sweep.traces:
        return a2_of_table(data, starts[0], shapes), staged
    # Without a range of power, a loss that depends on it is the constant loss over again.
    fixed = ("delay_phase",) * fixed_delay + ("loss_power",) * one_power
    joint = (a2_of_traces if fit_a2 else fit_joint)(sweep, frame, shapes, fixed)
    return _with_harmonic_error(joint), staged


def _with_harmonic_error(estimate: JointEstimate) -> JointEstimate:
    """The harmonics' terms are of first order. Where they are large, what they change counts as an error too."""
    values, covariance = np.array(estimate.shape), estimate.covariance
    third = [INDEX[name] for name in ("third", "third_loss")]
    size = float(np.hypot(*values[third]))
    if values[third] @ uncertainty.inverse(covariance[np.ix_(third, third)]) @ values[third] < 16:
        return estimate
    terms = third + [INDEX[name] for name in ("capacitance", "fifth")]
    change = covariance[:, terms] @ uncertainty.inverse(covariance[np.ix_(terms, terms)]) @ values[terms]
    widened = covariance + min(size, 1) ** 2 * np.outer(change, change)
    return replace(estimate, covariance=widened, near_third_mode=size > 0.3)


def _qualities(extraction: Extraction) -> tuple[Floats, float]:
    """Q_l at each setting, and the one Q_c. Where a line is distorted, Q_l is that of the same bias at other powers."""
    table, bias = extraction.table, extraction.sweep.bias
    clean = np.isfinite(table.q_l) & ~extraction.distorted
    clean = clean if clean.any() else np.isfinite(table.q_l)
    coupled = np.isfinite(table.q_c) & (clean if clean.any() else True)
    q_c = float(np.median(table.q_c[coupled])) if coupled.any() else math.nan
    if not clean.any():
        return np.full(bias.size, q_c), q_c
    order = np.flatnonzero(clean)[np.argsort(bias[clean], kind="stable")]
    biases, starts = np.unique(bias[order], return_index=True)
    typical = [np.median(each) for each in np.split(table.q_l[order], starts[1:])]
    return np.interp(bias, biases, typical), q_c


def depths(extraction: Extraction) -> Floats:
    """Q_l/Q_c at each setting, to which eq. 6 makes the rf flux proportional."""
    q_l, q_c = _qualities(extraction)
    depth = q_l / (q_c if math.isfinite(q_c) else np.median(q_l))
    return np.where(np.isfinite(depth), depth, 1.0)


def tuning_of(extraction: Extraction, frame: Frame) -> tuning.TuningModel:
    sweep, f_r = extraction.sweep, extraction.table.f_r
    bias, power = frame.settings(sweep.bias, sweep.power)
    strength = 10 ** (power / 10) * depths(extraction) ** 2
    return tuning.TuningModel(bias, power, f_r - frame.centre, strength)[np.isfinite(f_r)]


def _from_tuning(
    method: str, fit: tuning.TuningFit, extraction: Extraction, frame: Frame, one_power: bool
) -> JointEstimate:
    """With the widths, the asymmetry and the delay of the single traces filled in."""
    q_l, q_c = _qualities(extraction)
    f_off, f_mod, beta_l, rate, phase, drive = fit.values.tolist()
    f_r, f_mod, has_q = frame.centre + f_off, max(f_mod, 1e-3), math.isfinite(q_c)
    coupling = f_r / (2 * q_c) if has_q else f_mod * beta_l / (1 - beta_l**2)
    shape = LineShape(f_off, f_mod, beta_l, rate, phase, drive, coupling, 0.0, extraction.tan_asymmetry)
    covariance = np.zeros((len(shape),) * 2)
    covariance[:6, :6] = fit.covariance
    if has_q:
        loss = f_r / (2 * q_l) - coupling
        bias, power = frame.settings(extraction.sweep.bias, extraction.sweep.power)
        term = f_mod * dips_of(shape, bias, np.full(bias.size, power.min())).subgap
        subgap = float(np.mean((term - term.mean()) * loss)) / max(float(np.var(term)), 1e-30)
        subgap = float(np.clip(subgap, 0, max(loss.mean(), 0) / term.mean()))
        shape = shape._replace(loss=float(np.mean(loss - subgap * term)), subgap=subgap)
        widths = f_r / (2 * extraction.table.q_c[np.isfinite(extraction.table.q_c)])
        covariance[6, 6] = np.var(widths) / widths.size
    if extraction.sweep.traces:
        shape = shape._replace(delay_phase=2 * math.pi * extraction.delay * frame.half_span)
        index = INDEX["delay_phase"]
        covariance[index, index] = (2 * math.pi * extraction.delay_err * frame.half_span) ** 2
    residual = tuning_of(extraction, frame).summary(fit.residual)
    jump = frame.unscaled(fit.jump)
    return JointEstimate(
        method, frame, shape, covariance, fit.converged, residual, has_q, one_power, jump=jump
    )
