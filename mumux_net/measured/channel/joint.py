"""One least-squares fit of `line_shape` to all the complex traces of a sweep.

The Jacobian is never held whole: its normal equations are summed over batches of traces, so that memory does not
grow with the data. Each trace has a complex gain of its own, which is solved for and projected out.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from mumux_net.arrays import Complexes, Floats, Integers
from mumux_net.measured import uncertainty
from mumux_net.measured.channel.flux_jump import Jump, find_jump
from mumux_net.measured.channel.line_shape import PHASE, LineShape, Points, State
from mumux_net.measured.channel.period import levels
from mumux_net.measured.channel.squid_terms import MAX_BETA_L
from mumux_net.measured.channel.tuning import DRIVES, MIN_BETA_L
from mumux_net.measured.data import Sweep, Trace

Values = TypeVar("Values", LineShape, Floats)
MAX_A2 = 0.5
_BATCH = 12_000
_FIRST_POINTS = 30_000
_MOST_STARTS = 4
_OUTLIER = 5.0  # standard deviations; points beside a jump lie far beyond it
_CORE = (*LineShape._fields[:6], "coupling", "loss", "tan_asymmetry", "subgap", "delay_phase")


@dataclass(frozen=True)
class Frame:
    """The origins and scales that make the parameters well conditioned."""

    centre: float
    half_span: float
    bias: float
    bias_range: float
    power: float

    def settings(self, bias: Floats, power: Floats) -> tuple[Floats, Floats]:
        return (bias - self.bias) / self.bias_range, power - self.power

    def points(self, bias: Floats, power: Floats, frequencies: list[Floats]) -> Points:
        starts = np.cumsum([0, *(each.size for each in frequencies)])
        offsets = np.concatenate(frequencies) - self.centre
        return Points(*self.settings(bias, power), starts, offsets, self.half_span)

    def unscaled(self, jump: Jump | None) -> Jump | None:
        return jump and jump._replace(bias=self.bias + self.bias_range * jump.bias)


def frame_of(sweep: Sweep) -> Frame:
    ends = sweep.table.f_r if sweep.table else np.array([trace.frequency[[0, -1]] for trace in sweep.traces])
    centre, bias = (float(each.min() + each.max()) / 2 for each in (ends, sweep.bias))
    half_span, bias_range = (float(np.ptp(each)) / 2 or 1.0 for each in (ends, sweep.bias))
    return Frame(centre, half_span, bias, bias_range, float(sweep.power.max()))


@dataclass(frozen=True, eq=False)
class Sums:
    """Over the traces in use. For each trace: its gain, and the sums of the squared residual and the squared dip."""

    cost: float
    gains: Complexes
    squares: Floats
    signals: Floats
    normal: Floats
    scores: Floats
    cross: Floats  # each trace's part of the phase's row of `normal`


class LeastSquares(Protocol):
    def sums(self, shape: LineShape, derivatives: bool = False) -> Sums: ...


@dataclass(frozen=True, eq=False)
class JointProblem:
    """`noise` is the standard deviation for each trace of the sweep, and `used` lists those to fit."""

    sweep: Sweep
    frame: Frame
    noise: Floats
    used: Integers
    rising: bool = True
    with_a2: bool = False

    def state(self, shape: Any, batch: Integers, points: Points) -> Any:
        """The model at the points of these traces, with the `s21`, `dip`, `owner` and `jacobian` of a `State`."""
        return State(shape, points, self.rising)

    def sums(self, shape: LineShape | Floats, derivatives: bool = False) -> Sums:
        sweep, count = self.sweep, len(shape)
        gains, (squares, signals) = np.zeros(self.noise.size, complex), np.zeros((2, self.noise.size))
        cost, normal, scores = 0.0, np.zeros((count, count)), np.zeros((self.noise.size, count))
        cross = np.zeros_like(scores)
        sizes = np.cumsum([sweep.traces[index].frequency.size + 40 for index in self.used])
        for batch in np.split(self.used, np.flatnonzero(np.diff(sizes // _BATCH)) + 1):
            traces = [sweep.traces[index] for index in batch]
            frequencies = [each.frequency for each in traces]
            points = self.frame.points(sweep.bias[batch], sweep.power[batch], frequencies)
            state, starts = self.state(shape, batch, points), points.starts[:-1]
            owner, model, data = state.owner, state.s21, np.concatenate([each.s21 for each in traces])
            noise, weight = self.noise[batch][owner], np.ones(owner.size)
            for _ in range(2):  # the second time with the outliers held down
                dual = weight * model.conj()
                dual /= np.add.reduceat((dual * model).real, starts)[owner]
                gains[batch] = np.add.reduceat(dual * data, starts)
                residual = (data - gains[batch][owner] * model) / noise
                square = residual.real**2 + residual.imag**2
                weight = 1 / np.maximum(square / _OUTLIER**2, 1)
            capped = square * weight
            cost += float(np.sum(capped - _OUTLIER**2 * np.log(weight)))
            squares[batch] = np.add.reduceat(capped * noise**2, starts)
            signals[batch] = np.add.reduceat(np.abs(state.dip) ** 2, starts)
            if derivatives:
                rows = state.jacobian(self.with_a2)
                along_gain = np.add.reduceat(rows * dual, starts, axis=1)
                rows -= np.repeat(along_gain, np.diff(points.starts), 1) * model
                rows *= gains[batch][owner] * np.sqrt(weight) / noise
                real, known = rows.view(float), slice(len(rows))
                normal[known, known] += real @ real.T
                weighted = (residual * np.sqrt(weight)).view(float)
                scores[batch, known] = np.add.reduceat(real * weighted, 2 * starts, 1).T
                cross[batch, known] = np.add.reduceat(real * real[PHASE], 2 * starts, 1).T
        return Sums(cost, gains, squares, signals, normal, scores, cross)

    def reweighted(self, shape: LineShape | Floats) -> Self:
        """With the noise at each power taken from the residuals there, as a VNA is noisier at low power."""
        sums, noise = self.sums(shape), self.noise.copy()
        freedom = np.zeros(noise.size)
        freedom[self.used] = [2 * self.sweep.traces[index].frequency.size - 2 for index in self.used]
        for at in levels(self.sweep.power):
            if total := freedom[at].sum():
                floor = 1e-5 * np.abs(sums.gains[at]).max()
                noise[at] = max(math.sqrt(sums.squares[at].sum() / total), floor)
        return replace(self, noise=noise)


class Alternative(NamedTuple):
    """Another solution, and by how many standard deviations it fits worse than the best."""

    shape: LineShape
    sigmas: float


@dataclass(frozen=True, eq=False)
class JointEstimate:
    """The result of a fit. The staged method is put in this form too, with its `amplitudes`.

    Only a fit of a2 has `alternatives`, among them the best itself. Its `covariance` is then that with β_L held.
    """

    method: str
    frame: Frame
    shape: LineShape
    covariance: Floats
    converged: bool
    residual: dict[str, float]
    has_q: bool
    held_drive: bool = False
    rising: bool = True
    near_third_mode: bool = False
    jump: Jump | None = None
    amplitudes: Floats = field(default_factory=lambda: np.empty((0, 3)))
    lowest_amplitude: float = 0.0
    alternatives: tuple[Alternative, ...] = ()


def priors_of(start: LineShape) -> Floats:
    """Weights that hold the corrections to plausible sizes where the data say nothing about them."""
    widths = {"subgap": 0.2, "capacitance": 0.01, "third": 1.0, "third_loss": 1.0, "fifth": 1.0}
    widths |= dict.fromkeys(("loss_cos", "loss_cos2", "loss_power"), start.coupling)
    widths |= dict.fromkeys(("amplitude_slope", "amplitude_curvature", "phase_curvature"), 1.0)
    return np.array([widths.get(name, math.inf) ** -2 for name in LineShape._fields])


def bounded(values: Floats, old: LineShape) -> LineShape:
    """These values, held within the model's limits and within reach of the old ones."""
    shape = LineShape(*values.tolist())
    highest = math.inf if shape.a2 else (MAX_BETA_L + old.beta_l) / 2
    return shape._replace(
        beta_l=float(np.clip(shape.beta_l, max(MIN_BETA_L, old.beta_l / 3), highest)),
        drive=float(np.clip(shape.drive, max(DRIVES[0], old.drive - 2), min(DRIVES[1], old.drive + 2))),
        rate=max(shape.rate, old.rate / 2),
        f_mod=max(shape.f_mod, old.f_mod / 4),
        coupling=max(shape.coupling, old.coupling / 4),
    )


def is_allowed(shape: LineShape) -> bool:
    return not shape.a2 or (abs(shape.a2) <= MAX_A2 and shape.beta_eff <= MAX_BETA_L)


def descend(
    problem: LeastSquares,
    shape: LineShape,
    free: list[int],
    steps: int,
    enough: float,
    to_beat: float = math.inf,
) -> tuple[LineShape, Sums, bool]:
    """The least squares of one line shape."""

    def allowed(values: Floats, old: LineShape) -> LineShape | None:
        return trial if is_allowed(trial := bounded(values, old)) else None

    return minimise(problem.sums, shape, allowed, priors_of(shape), free, steps, enough, to_beat)


def minimise(
    sums_at: Callable[[Values, bool], Sums],
    shape: Values,
    allowed: Callable[[Floats, Values], Values | None],
    priors: Floats,
    free: list[int],
    steps: int,
    enough: float,
    to_beat: float = math.inf,
) -> tuple[Values, Sums, bool]:
    """Levenberg–Marquardt, until a step gains less than `enough` in χ², or than 1 % of the way down to `to_beat`."""
    sums, damping = sums_at(shape, True), 1e-7
    for _ in range(steps):
        values = np.array(shape)
        cost, gradient = sums.cost + priors @ values**2, (sums.scores.sum(axis=0) - priors * values)[free]
        normal = (sums.normal + np.diag(priors))[np.ix_(free, free)]
        least = max(enough, float(cost - to_beat) / 100)
        while True:
            step = np.zeros(values.size)
            step[free] = uncertainty.inverse(normal + damping * np.diag(np.diag(normal))) @ gradient
            if step[free] @ gradient < least:
                return shape, sums, True
            if (trial := allowed(values + step, shape)) is not None:
                with np.errstate(all="ignore"):  # a wild step gives NaN, which is not an improvement
                    gained = cost - sums_at(trial, False).cost - priors @ np.array(trial) ** 2
                if gained > 0:
                    break
            damping = max(damping * 30, 1e-5)
        shape, sums, damping = trial, sums_at(trial, True), damping / 20
        if gained < least:
            return shape, sums, True
    return shape, sums, False


def fit_joint(
    sweep: Sweep, frame: Frame, starts: list[LineShape], fixed: tuple[str, ...] = ()
) -> JointEstimate:
    """With a junction of sin δ."""
    free = all_but(*fixed, "a2")
    problem, shapes, white = search(sweep, frame, starts, free)
    return estimate_at(problem, *descend(problem, shapes[0], free, 40, 0.05), free, white)


def all_but(*names: str) -> list[int]:
    return [index for index, name in enumerate(LineShape._fields) if name not in names]


def search(
    sweep: Sweep, frame: Frame, starts: list[LineShape], free: list[int]
) -> tuple[JointProblem, list[LineShape], Floats]:
    """The whole problem; the best solution and then the rough ones; and each trace's white noise.

    The starts, and the direction of the sweep, are compared on a sample.
    """
    core = [index for index in free if LineShape._fields[index] in _CORE]
    order = np.lexsort((sweep.power, sweep.bias))
    sizes = np.array([each.frequency.size for each in sweep.traces])
    share = max(_FIRST_POINTS / sizes.sum(), 60 / sizes.size)
    sample = order[np.random.default_rng(0).random(order.size) < share]
    white = np.array([white_noise(trace, frame, starts[0].delay_phase) for trace in sweep.traces])
    noise = np.empty(order.size)
    for at in levels(sweep.power):
        level = np.median([np.abs(sweep.traces[index].s21).max() for index in at])
        noise[at] = math.hypot(np.median(white[at]), 0.02 * level)  # no start is better than this

    tried = []
    for start, rising in itertools.product(starts, (True, False)):
        problem = JointProblem(sweep, frame, noise, sample, rising)
        tried.append((problem.sums(start).cost, problem, start))
    tried.sort(key=lambda each: each[0])
    shortlist = {each[2]: each[1] for each in tried[: 2 * _MOST_STARTS][::-1] if each[0] < 2 * tried[0][0]}
    rough = [(*descend(problem, start, core, 15, 2.0)[:2], problem) for start, problem in shortlist.items()]
    shape, _, problem = min(rough, key=lambda each: each[1].cost)
    for _ in range(2):
        problem = problem.reweighted(shape)
        other = replace(problem, rising=not problem.rising)
        if other.sums(shape).cost < problem.sums(shape).cost - 10:
            problem = other
        shape, *_ = descend(problem, shape, free, 15, 0.5)
    return replace(problem, used=order).reweighted(shape), [shape, *(each[0] for each in rough)], white


def spread_of(shape: LineShape, sums: Sums, free: list[int]) -> Floats:
    return uncertainty.inverse((sums.normal + np.diag(priors_of(shape)))[np.ix_(free, free)])


def estimate_at(
    problem: JointProblem, shape: LineShape, sums: Sums, converged: bool, free: list[int], white: Floats
) -> JointEstimate:
    sweep, frame, spread = problem.sweep, problem.frame, spread_of(shape, sums, free)
    covariance = np.zeros(sums.normal.shape)
    covariance[np.ix_(free, free)] = widened(spread, sums.scores[:, free], sweep.bias)
    # At a limit, such as that of the rf flux, the fit has a step left that would pass for a jump.
    undone = spread @ (sums.scores.sum(axis=0) - priors_of(shape) * np.array(shape))[free]
    cross = sums.cross[:, free]
    jump = find_jump(
        sweep.bias, sums.scores[:, PHASE] - cross @ undone, cross, free.index(PHASE), spread, 1.0
    )
    residual = residual_of(sweep, sums, white)
    return JointEstimate(
        "joint", frame, shape, covariance, converged, residual, True, rising=problem.rising, jump=jump
    )


def residual_of(sweep: Sweep, sums: Sums, white: Floats) -> dict[str, float]:
    """`misfit` is the rms residual that noise does not explain, over the rms of the dip itself."""
    sizes = np.array([each.frequency.size for each in sweep.traces])
    scale = np.abs(sums.gains) ** 2 * (2 * sizes - 2) + 1e-300
    total, floor = np.mean(sums.squares / scale), np.mean(white**2 * (2 * sizes - 2) / scale)
    excess = max(total - floor * (1.05 + 6 / math.sqrt(sizes.sum())), 0)
    misfit = math.sqrt(2 * excess / np.mean(sums.signals / sizes))
    return {"misfit": misfit, "rms_over_noise": math.sqrt(total / max(floor, 1e-30))}


def white_noise(trace: Trace, frame: Frame, delay_phase: float) -> float:
    turned = trace.s21 * np.exp(1j * delay_phase * (trace.frequency - frame.centre) / frame.half_span)
    return uncertainty.noise_of(turned)


def widened(spread: Floats, scores: Floats, bias: Floats) -> Floats:
    """Raised where whole traces, or all the traces at one bias, pull on the fit more than noise would."""
    _, group = np.unique(bias, return_inverse=True)
    by_bias = np.zeros((group.max() + 1, scores.shape[1]))
    np.add.at(by_bias, group, scores)
    scale = np.ones(len(spread))
    for sums in (scores, by_bias):
        ratio = np.sum((sums @ spread) ** 2, axis=0) / np.diag(spread)
        scale = np.maximum(scale, np.sqrt(np.where(ratio > 1 + 3 * math.sqrt(2 / len(sums)), ratio, 1)))
    return spread * np.outer(scale, scale)
