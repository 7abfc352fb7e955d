"""What the fit leaves unexplained, and the status of each period."""

from dataclasses import dataclass

import numpy as np

from mumux_net.analysis.demodulation.phases import Phases
from mumux_net.analysis.demodulation.shape import ResponseShape
from mumux_net.analysis.demodulation.windows import Windows, cycles_in
from mumux_net.arrays import Flags, Floats, Integers
from mumux_net.engines.states import Status

FEWEST_IN_A_CYCLE = 3
_FEWEST_SAMPLES = 5
_MOST_SLEW, _SUSPECT_SLEW = 0.4, 0.3  # Φ0 a period
_MOST_NOISE = 0.04  # Φ0 rms; the fundamental then stands four deviations clear of the noise
_MOST_MISFIT, _MOST_USUAL_MISFIT = (
    0.6,
    0.2,
)  # of the modulation's variance, in one period and in the median one
_LEAST_FUNDAMENTAL = 0.02  # of the same
_MOST_BEYOND = 0.03  # of the same, above half the rate of sampling
_LONGEST_LEAP = 0.85  # of the curve's width, between two samples; the dip then fits between them
_MOST_ALIAS = 0.06  # of the fundamental, which shifts the flux by about 0.01 Φ0
_MOST_AMPLIFIED = 5  # times the noise that whole cycles would give
_MOST_FAILED = 0.05  # of the periods
_SPARSE = 10  # samples in a cycle; with fewer, a misfit cannot be told from noise
_UNSETTLED = 1e-3  # Φ0


@dataclass(frozen=True, eq=False)
class Residual:
    """For each row. The variances are shares of the modulation's."""

    total: Floats
    misfit: Floats  # the part that is surely not white noise
    noise: Floats  # of the flux, in Φ0 rms

    @classmethod
    def of(cls, windows: Windows, phases: Phases) -> "Residual":
        shape = phases.shape

        def terms(at: slice) -> list[Floats]:
            row, left = windows.row[at], phases.residual_at(windows, at)[0]
            paired = np.diff(row, prepend=row[:1] - 1) == 0
            steps = np.diff(left, prepend=left[:1]) * paired
            return [left.real, left.imag, left.real**2, left.imag**2, np.abs(steps) ** 2, paired * 1.0]

        count = np.maximum(windows.counts, 1)
        re, im, along, across, steps, pairs = windows.sums(terms) / count
        along, across = np.maximum(along - re**2, 0), np.maximum(across - im**2, 0)
        white = steps / np.maximum(2 * pairs, 1e-9)
        # A few samples can fit by chance, so a row is taken to be no quieter than the usual one.
        variance = along * count / np.maximum(count - 3, 1)
        variance = np.maximum(variance, np.median(variance[phases.fitted]))
        with np.errstate(all="ignore"):
            modulation = shape.variance * phases.gain**2
            misfit = np.maximum(along + across - white * (1 + 2 / np.sqrt(count)), 0)
            return cls((along + across) / modulation, misfit / modulation, np.sqrt(variance) * phases.spread)


def well_sampled(windows: Windows) -> Flags:
    counts = windows.counts
    usual = np.median(counts[counts > 0]) if counts.any() else 0
    return counts >= max(_FEWEST_SAMPLES, FEWEST_IN_A_CYCLE * cycles_in(windows.ramp), usual / 2)


def judge(windows: Windows, phases: Phases, residual: Residual, bias: float = 0.0) -> Integers:
    """A later cause takes the place of an earlier one, since it explains it."""
    shape, fitted = phases.shape, phases.fitted
    status = np.full(fitted.size, Status.OK, np.int8)
    with np.errstate(all="ignore"):
        faint = ~fitted | ~(residual.noise < _MOST_NOISE) | (phases.gain < 0.1)
        ideal = np.sqrt(2 / windows.counts) / (2 * np.pi * shape.amplitudes[1] * phases.gain)
        blind = fitted & (phases.spread > _MOST_AMPLIFIED * ideal) & (phases.gain > 0)
    if shape.amplitudes[1] ** 2 / 2 < _LEAST_FUNDAMENTAL * shape.variance or faint[fitted].mean() > 0.9:
        faint[:] = True
    poor = (residual.misfit > _MOST_MISFIT) | (np.abs(phases.last_step) > _UNSETTLED)
    # Where many periods that taught the shape have failed, the others may have passed by chance.
    failed = np.sum(np.where(faint | blind, 1, poor / 3)[phases.typical])  # a pulse, too, fits poorly
    doubtful = failed > max(1.5, _MOST_FAILED * np.count_nonzero(phases.typical))
    if doubtful or (not faint.all() and np.median(residual.misfit[~faint]) > _MOST_USUAL_MISFIT):
        poor[:] = True
    status[poor] = Status.UNEXPLAINED
    steps = np.where(faint[1:] | faint[:-1], 0, np.diff(phases.flux))
    steps = np.abs(steps) / (
        1 + 2 * bias * np.sign(steps)
    )  # so that either limit of the unwrapping is at 0.5
    # Next to a step that may have slipped, the slopes are wrong, and a fast step can pass for a slower one.
    runs = np.cumsum(steps <= _SUSPECT_SLEW)
    fast = (steps > _SUSPECT_SLEW) & np.isin(runs, runs[steps > _MOST_SLEW])
    status[np.r_[fast, False] | np.r_[False, fast]] = Status.SLEW_TOO_FAST
    in_a_cycle = np.median(windows.counts[fitted]) / cycles_in(windows.ramp)
    sparse = in_a_cycle < _SPARSE and np.median(residual.total[phases.typical]) > _MOST_USUAL_MISFIT
    status[blind | sparse | _is_aliased(shape, in_a_cycle)] = Status.TOO_FEW_SAMPLES
    misfitted = phases.typical & (residual.misfit > _MOST_MISFIT) & ~faint.all()
    status[faint & ~misfitted] = Status.NO_MODULATION
    return status


def _is_aliased(shape: ResponseShape, in_a_cycle: float) -> bool:
    """The harmonic that lands on the fundamental may be unseen, so it is extrapolated from the last that are seen."""
    beyond = np.abs(np.arange(-shape.harmonics, shape.harmonics + 1)) > in_a_cycle / 2
    if np.sum(np.abs(shape.terms[beyond]) ** 2) > _MOST_BEYOND * shape.variance:
        return True
    turns = np.arange(256) / 256
    curve, later = (shape.at(turns + shift)[0] for shift in (0, 1 / in_a_cycle))
    if np.abs(later - curve).max() > _LONGEST_LEAP * np.abs(curve - curve[:, None]).max():
        return True
    orders = np.arange(max(2, int(in_a_cycle / 2) - 1), min(max(2, int(in_a_cycle / 2)), shape.harmonics) + 1)
    sizes = np.abs(shape.terms[shape.harmonics + orders]) + np.abs(shape.terms[shape.harmonics - orders])
    # A sharp dip may show only across the direction. The second harmonic is large there even with no sharp dip.
    sizes = np.where(orders > 2, sizes, shape.amplitudes[orders])
    ratios = np.minimum(sizes / max(shape.amplitudes[1], 1e-300), 1)
    return bool(np.any(ratios ** ((in_a_cycle - 2) / (orders - 1)) > _MOST_ALIAS))
