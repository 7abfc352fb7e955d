"""The reasons not to trust a notch fit."""

import math
from typing import Any, NamedTuple

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.engines.advice import entry
from mumux_net.engines.states import Status
from mumux_net.measured import uncertainty
from mumux_net.measured.trace.notch import Solution
from mumux_net.measured.trace.wobble import WobbleFit

Warnings = dict[Status, str]

LEAST_MARGIN = 0.75  # bandwidths to either side of f_r
MOST_PULL = 0.05  # bandwidths
MOST_MISFIT = 0.02  # of the circle's diameter
MOST_WOBBLE = 0.03  # bandwidths rms; it widens a plain fit by 0.5 %
LOSSLESS = 1e-4  # of the bandwidth

# What was found, with its figures; the advice is that of the status. The first that applies is the status.
_WARNINGS = {
    Status.NO_RESONANCE: "No resonance: nothing in the data has the shape of a notch.",
    Status.SEVERAL_RESONANCES: "The trace has {count} resonances, and only one notch was fitted.",
    Status.NARROW_SPAN: "The span is too narrow: it ends {margin:.2g} bandwidths from f_r, and a fit needs "
    f"{LEAST_MARGIN} to either side.",
    Status.NOT_CONVERGED: "The least-squares fit did not converge.",
    Status.UNDERSAMPLED: "Only {inside} points lie within a bandwidth of f_r.",
    Status.DISTORTED: "The line is distorted, as by too much power: the resonance is pulled by about {pull:.2g} "
    "bandwidths as the tone passes through it.",
    Status.NEGATIVE_Q_I: "Q_i is negative, which no passive resonator has: the circle encloses the origin. The loss is "
    "too small for these data to resolve, or a signal leaks past the chip.",
    Status.NEGATIVE_Q_C: "Q_c is negative: this is a peak rather than a notch.",
    Status.MISFIT: "The line is not one clean notch: it misses the fit by {misfit:.1%} of the circle's diameter. It may "
    "be distorted by power, overlap another resonance, lie on a rippled background, or have another delay.",
    Status.SMEARED_OR_PAIR: "The data cannot tell one resonance whose f_r wobbles by {wobble:.2g} bandwidths rms from "
    "two that collide. The values are for one.",
    Status.SMEARED: "The dip is smeared: f_r wobbles by {wobble:.2g} bandwidths rms, as with flux pick-up. The values "
    "are corrected for that, and f_r is its mean.",
    Status.JITTERED: "f_r moves by {wobble:.2g} bandwidths rms from point to point, as with mains pick-up in a slow "
    "sweep. The values are corrected for that, and f_r is its mean.",
    Status.NOISY: "The noise leaves Q_l uncertain by {spread:.0%}.",
    Status.COLLISION: "It collides with its neighbour, {spacing:.2g} bandwidths away. Coupled resonators share their "
    "widths, so the Q values are not those of either alone.",
}


def flag(status: Status, **values: float) -> Warnings:
    return {status: f"{_WARNINGS[status].format(**values)} {entry(status.label, 'fit trace').do}"}


def verdict(found: Warnings) -> dict[str, Any]:
    """The `status` and the `warnings` of a trace's fit with these flags."""
    return first_and_all({status: found[status] for status in _WARNINGS if status in found})


def first_and_all(found: Warnings) -> dict[str, Any]:
    """The same for any fit, from flags that come the weightiest first."""
    return {"status": next(iter(found), Status.OK).label, "warnings": tuple(found.values())}


def diameter(fit: Solution, index: int = 0) -> float:
    """Of the circle, as a share of the background."""
    pole = fit.model.poles[index]
    return float(abs(fit.model.zeros[index] - pole) / max(abs(pole.imag), 1e-30))


def misfit(fit: Solution, index: int = 0) -> float:
    """The rms residual near the resonance that noise does not explain, over the circle's diameter."""
    pole, frequency = fit.model.poles[index], fit.trace.frequency
    near = fit.residual[np.abs(frequency - pole.real) < 3 * abs(pole.imag)]
    if near.size < 4:
        return 0.0
    noise = 2 * uncertainty.noise_of(fit.residual) ** 2
    excess = float(np.mean(np.abs(near) ** 2)) - noise * (1 + 6 / math.sqrt(near.size))
    level = float(np.abs(fit.model.background(np.clip([pole.real], frequency[0], frequency[-1]))[0]))
    return math.sqrt(max(excess, 0)) / max(diameter(fit, index) * level, 1e-300)


def pull(fit: Solution, index: int = 0) -> tuple[float, float]:
    """How far the resonance moves with the energy that it stores, in bandwidths, and the error of that."""
    if isinstance(fit, WobbleFit):
        return float(fit.pulls[index, 0]), float(fit.pulls[index, 1])
    _, by_pull = by_smear_and_pull(fit, index)
    step, error = uncertainty.next_step(np.vstack([fit.rows(), by_pull]), fit.residual)
    return float(step[-1]), error


class Smear(NamedTuple):
    """The variance of an averaged wobble of f_r in bandwidths², its error, and its bias of the free parameters."""

    variance: float
    error: float
    bias: Floats


def smear(fit: Solution, index: int = 0) -> Smear:
    """To first order in the variance."""
    rows, (by_smear, by_pull) = fit.rows(), by_smear_and_pull(fit, index)
    step, error = uncertainty.next_step(np.vstack([rows, by_pull, by_smear]), fit.residual)
    return Smear(float(step[-1]), error, step[-1] * uncertainty.inverse(rows @ rows.T) @ (rows @ by_smear))


def by_smear_and_pull(fit: Solution, index: int) -> tuple[Floats, Floats]:
    """Two more rows of the Jacobian: for the variance of a wobble, and for a pull."""
    frequency, pole, zero = fit.trace.frequency, fit.model.poles[index], fit.model.zeros[index]
    s21, from_pole, from_zero = fit.model.s21(frequency), frequency - pole, frequency - zero + 1e-30j
    curvature = s21 * (pole - zero) / (from_pole**2 * from_zero)
    energy, by_shift = np.abs(pole.imag / from_pole) ** 2, s21 * (1 / from_pole - 1 / from_zero)
    return (4 * pole.imag**2 * curvature).view(float), (2 * pole.imag * energy * by_shift).view(float)


def wobbles(fit: WobbleFit, index: int = 0) -> bool:
    """Whether the wobble is clear and matters. What the simple model of a pull misses can pass for one."""
    (size, error), width = fit.sizes[index], 2 * fit.model.poles[index].imag
    from_pull = abs(fit.pulls[index, 0]) * (1.5 if misfit(fit, index) > MOST_MISFIT / 10 else 0.25)
    return bool(size > max(4 * error, MOST_WOBBLE * width, min(from_pull, 0.4) * width))


def wobble_of(fit: Solution, index: int = 0) -> dict[str, float]:
    if not (isinstance(fit, WobbleFit) and wobbles(fit, index)):
        return {}
    return dict(zip(("wobble_rms_hz", "wobble_rms_hz_err"), fit.sizes[index].tolist(), strict=True))


def significance(fit: Solution) -> float:
    """By how many variances the fit beats a background with no resonance."""
    frequency = fit.trace.frequency
    turned = fit.trace.s21 * np.exp(2j * np.pi * fit.model.delay * (frequency - fit.model.centre))
    offset = (frequency - frequency.mean()) / frequency.std()
    left = turned - turned.mean() - offset * np.mean(offset * turned)
    floor = 1e-16 * float(np.mean(np.abs(turned) ** 2))
    return (float(np.vdot(left, left).real) - fit.cost) / (fit.variance + floor)


def of_any_fit(
    frequency: Floats,
    values: dict[str, float],
    converged: bool,
    least_inside: int,
    pulled: tuple[float, float],
) -> Warnings:
    """With or without the phase. `pulled` is the pull in bandwidths, and its error."""
    f_r, width = values["f_r_hz"], abs(values["bandwidth_hz"])
    found: Warnings = {}
    margin = min(f_r - frequency[0], frequency[-1] - f_r) / width
    if margin < LEAST_MARGIN:
        found |= flag(Status.NARROW_SPAN, margin=max(margin, 0))
    if not converged:
        found |= flag(Status.NOT_CONVERGED)
    if (inside := int(np.count_nonzero(np.abs(frequency - f_r) < width))) < least_inside:
        found |= flag(Status.UNDERSAMPLED, inside=inside)
    shift, error = pulled
    if abs(shift) > max(MOST_PULL, 4 * error):
        found |= flag(Status.DISTORTED, pull=abs(shift))
    return found


def of_noise(values: dict[str, float]) -> Warnings:
    spread = values["q_l_err"] / values["q_l"]
    return {} if spread < 0.25 else flag(Status.NOISY, spread=spread)


def flags_of(fit: Solution, values: dict[str, float], index: int = 0) -> Warnings:
    """For one resonance of a fit, given its figures and their errors."""
    found = of_any_fit(fit.trace.frequency, values, fit.converged, 3, pull(fit, index))
    if Status.DISTORTED not in found and (missed := misfit(fit, index)) > MOST_MISFIT:
        found |= flag(Status.MISFIT, misfit=missed)
    if values["q_i"] < 0:
        found |= flag(Status.NEGATIVE_Q_I)
    if values["q_c"] < 0:
        found |= flag(Status.NEGATIVE_Q_C)
    if isinstance(fit, WobbleFit) and wobbles(fit, index):
        averaged = Status.SMEARED_OR_PAIR if fit.may_be_pair else Status.SMEARED
        size = fit.sizes[index, 0] / abs(values["bandwidth_hz"])
        found |= flag(Status.JITTERED if fit.sampled else averaged, wobble=size)
    return found or of_noise(values)
