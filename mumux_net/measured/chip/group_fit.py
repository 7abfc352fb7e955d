"""The least squares of one group of resonances: first by itself, and then among its neighbours."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.errors import InputError
from mumux_net.measured import uncertainty
from mumux_net.measured.channel import joint
from mumux_net.measured.channel.flux_jump import LEAST_STEP, Jump
from mumux_net.measured.channel.line_shape import INDEX, PHASE, LineShape
from mumux_net.measured.channel.period import levels
from mumux_net.measured.chip import starts
from mumux_net.measured.chip.groups import LARGEST_GROUP, DipGroup
from mumux_net.measured.chip.model import (
    JUMP,
    PER_RESONANCE,
    RIPPLE_PERIODS,
    WOBBLE,
    FittedLine,
    GroupProblem,
)
from mumux_net.measured.chip.residuals import Minimum, jump_at, shows_pick_up, with_noise_in_dips, with_wobble
from mumux_net.measured.data import Sweep
from mumux_net.measured.trace.notch import Solution

_AT_REST = ("f_off", "coupling", "loss", "tan_asymmetry")
_ROUGH = (*LineShape._fields[:6], *_AT_REST, "subgap")
_MOST_TOGETHER = 5
_NEAR_LIMIT = 0.9  # of β_L
_SAMPLE = 40  # traces on which starts are compared
_POOR = 0.02  # a misfit from which a hidden resonance is looked for


@dataclass(frozen=True, eq=False)
class GroupFit:
    """`shared` is as `GroupProblem.shared` gives it. A rough fit has none of the values after `misfit`.

    Each resonance has a covariance of its own values. `jump` is one that the fit leaves in its residuals.
    `traces` has a few of the data and of the model, over the background, as rows of frequency, data and model.
    """

    lines: tuple[FittedLine, ...]
    shared: Complexes
    tracks: starts.Tracks
    converged: bool
    misfit: float
    covariances: tuple[Floats, ...] = ()
    jump: Jump | None = None
    traces: tuple[tuple[Floats, Complexes, Complexes], ...] = ()


def _problem(
    sweep: Sweep, lines: tuple[FittedLine, ...], neighbours: tuple[FittedLine, ...] = ()
) -> GroupProblem:
    """No start is better than 2 % of the level, so that is its noise."""
    noise, rows = np.empty(sweep.bias.size), np.arange(sweep.bias.size)
    for at in levels(sweep.power):
        sizes = [np.abs(sweep.traces[index].s21) for index in at[:: math.ceil(at.size / 5)]]
        noise[at] = np.median([math.hypot(uncertainty.noise_of(each), 0.02 * each.max()) for each in sizes])
    return GroupProblem(
        sweep, lines[0].frame, noise, rows, lines[0].rising, lines=lines, neighbours=neighbours
    )


def _free(problem: GroupProblem, names: tuple[str, ...] = LineShape._fields[:JUMP]) -> list[int]:
    one_power, free = np.ptp(problem.sweep.power) == 0, []
    for place, line in enumerate(problem.lines):
        own = set(names) - ({"loss_power"} if one_power else set())
        own &= own if line.shape.f_mod else {*_AT_REST, "loss_power"}
        rows = sorted(INDEX[name] for name in own) + [JUMP] * math.isfinite(line.cut)
        rows += [WOBBLE] * (line.wobble is not None)
        free += [PER_RESONANCE * place + row for row in rows]
    first = PER_RESONANCE * len(problem.lines)
    return [*free, *range(first, first + 2 * sum(problem.counts))]


def _descend(
    problem: GroupProblem,
    values: Floats,
    free: list[int],
    steps: int,
    enough: float,
    period: float = RIPPLE_PERIODS[0],
) -> tuple[Floats, joint.Sums, bool]:
    return joint.minimise(problem.sums, values, problem.allowed, problem.priors(period), free, steps, enough)


def _in_direction(problem: GroupProblem, values: Floats) -> GroupProblem:
    """Rising or falling in frequency, as the jumps of a bistable line show."""
    other = replace(problem, rising=not problem.rising)
    return other if other.sums(values).cost < problem.sums(values).cost - 10 else problem


def _misfit(problem: GroupProblem, sums: joint.Sums, delay: float) -> float:
    turn = 2 * math.pi * delay * problem.frame.half_span
    white = np.array([joint.white_noise(each, problem.frame, turn) for each in problem.sweep.traces])
    return joint.residual_of(problem.sweep, sums, white)["misfit"]


def fit_alone(sweep: Sweep, group: DipGroup, usual_rate: float | None) -> GroupFit:
    """Roughly, with no starting values. `usual_rate` is the chip's, in radians of flux for each unit of bias."""
    frame, group = joint.frame_of(sweep), starts.without_horns(sweep, group)
    if group.count > _MOST_TOGETHER:
        raise InputError(
            f"{group.count} resonances overlap, and at most {_MOST_TOGETHER} are fitted together"
        )
    rate, fits = usual_rate and usual_rate * frame.bias_range, starts.notch_fits(sweep, group)
    best = _from_notches(sweep, fits, group.power, frame, rate)
    if best.misfit > _POOR and group.count < LARGEST_GROUP and (more := starts.with_hidden(fits)):
        other = _from_notches(sweep, more, group.power, frame, rate)
        return other if other.misfit < best.misfit / 2 else best
    return best


def _from_notches(
    sweep: Sweep, fits: list[tuple[float, Solution]], power: float, frame: joint.Frame, rate: float | None
) -> GroupFit:
    found = starts.tracks_of(fits, power, frame, rate)
    one_power = bool(np.ptp(sweep.power) == 0)
    options = [starts.candidates(found, at, frame, rate, one_power) for at in range(found.zeros.shape[1])]
    # All of a group get about the same power, so they take their candidates in step.
    sets = [tuple(each[min(at, len(each) - 1)] for each in options) for at in range(max(map(len, options)))]
    whole = _problem(sweep, sets[0])
    shared = np.zeros(whole.terms + whole.counts[1], complex)
    shared[0] = -2j * np.pi * found.delay * frame.half_span
    sample = replace(whole, used=np.sort(np.random.default_rng(0).permutation(whole.used)[:_SAMPLE]))
    tried = [replace(sample, lines=lines).start(shared) for lines in sets]
    costs = np.array([sample.sums(each).cost for each in tried])
    minima = np.flatnonzero((costs <= np.r_[np.inf, costs[:-1]]) & (costs <= np.r_[costs[1:], np.inf]))
    chosen = [at for at in sorted(minima, key=costs.__getitem__)[:3] if costs[at] < 2 * costs.min()]
    free, rough = _free(whole, _ROUGH), []
    for at in chosen:
        problem = _in_direction(replace(sample, lines=sets[at]), tried[at])
        rough.append((*_descend(problem, tried[at], free, 12, 1.0), problem))
    values, _, _, problem = min(rough, key=lambda each: each[1].cost)
    problem = _in_direction(replace(problem, used=whole.used).reweighted(values), values)
    values, sums, converged = _descend(problem, values, free, 15, max(sweep.bias.size, 20.0))
    lines = tuple(problem.parts(values)[0])
    return GroupFit(lines, problem.shared(values), found, converged, _misfit(problem, sums, found.delay))


def fit_among(sweep: Sweep, earlier: GroupFit, neighbours: tuple[FittedLine, ...]) -> GroupFit:
    """With every value free, from an earlier fit. A resonance that does not clearly move is held."""
    problem = _problem(sweep, earlier.lines, neighbours)
    values = _without_tails(problem, problem.start(earlier.shared))
    values, *_ = _descend(problem, values, _free(problem, _ROUGH), 8, 1.0)
    problem, free = _in_direction(with_noise_in_dips(problem, values), values), _free(problem)
    values, sums, _ = _descend(problem, values, free, 15, 2.0)
    for line in _with_other_cuts(problem):
        moved = replace(problem, lines=(line,))
        if (trial := _descend(moved, values, free, 6, 2.0))[1].cost < sums.cost - 2:
            problem, (values, sums, _) = moved, trial
    period = max(RIPPLE_PERIODS, key=lambda each: _evidence(problem.priors(each), values, sums, free))
    problem = with_noise_in_dips(problem, values)
    values, sums, converged = _descend(problem, values, free, 30, 0.1, period)
    minimum, lines = Minimum(problem, values, sums, problem.priors(period), free), problem.parts(values)[0]
    covariance = minimum.covariance()
    blocks = [slice(at * PER_RESONANCE, (at + 1) * PER_RESONANCE) for at in range(len(lines))]
    if fixed := [at for at, x in enumerate(blocks) if not _clearly_moves(lines[at], covariance[x, x])]:
        for at in fixed:
            lines[at] = starts.at_rest(earlier.tracks, at, problem.frame)
        return fit_among(sweep, replace(earlier, lines=tuple(lines)), neighbours)
    # Near hysteresis each fit is slow, and the SQUID's own jumps would pass for these faults.
    mendable = max(each.shape.beta_l for each in lines) < _NEAR_LIMIT
    if mendable and shows_pick_up(minimum):
        return fit_among(sweep, replace(earlier, lines=with_wobble(lines)), neighbours)
    lone = len(lines) == 1 and PHASE in free
    # Even a small jump falsifies the period by many of its errors, so it is fitted.
    if (
        mendable
        and lone
        and lines[0].cut == math.inf
        and (jump := jump_at(minimum, LEAST_STEP / 10, any_order=False))
    ):
        middle = (jump.bias + sweep.bias[sweep.bias > jump.bias].min()) / 2
        cut = float(problem.frame.settings(middle, sweep.power)[0])
        return fit_among(sweep, replace(earlier, lines=(replace(lines[0], cut=cut),)), neighbours)
    return GroupFit(
        lines=tuple(lines),
        shared=problem.shared(values),
        tracks=earlier.tracks,
        converged=converged,
        misfit=_misfit(problem, sums, earlier.tracks.delay),
        covariances=tuple(covariance[x, x] for x in blocks),
        jump=jump_at(minimum, LEAST_STEP, any_order=True) if lone else None,
        traces=_shown(problem, values, sums, earlier.tracks),
    )


def _with_other_cuts(problem: GroupProblem) -> list[FittedLine]:
    """A lone resonance with its jump up to two biases away. Where f_r is flat, the search may have missed its place."""
    (line, *others), bias = (
        problem.lines,
        np.unique(problem.frame.settings(problem.sweep.bias, problem.sweep.power)[0]),
    )
    if others or line.cut == math.inf:
        return []
    cuts = (bias[1:] + bias[:-1]) / 2
    return [replace(line, cut=float(cut)) for cut in cuts[np.argsort(np.abs(cuts - line.cut))[1:5]]]


def _without_tails(problem: GroupProblem, values: Floats) -> Floats:
    """With the background that fits best. An earlier one may hold the tails of the neighbours."""
    first = PER_RESONANCE * len(problem.lines)
    return _descend(problem, values, list(range(first, first + 2 * problem.terms)), 2, 1.0)[0]


def _clearly_moves(line: FittedLine, covariance: Floats) -> bool:
    """True also of one that is held already."""
    weak = line.swing < starts.LEAST_SWING * 2 * line.pole.imag
    return not line.shape.f_mod or not (
        weak or (covariance[PHASE, PHASE] > 1 and line.swing < 0.2 * line.pole.imag)
    )


def _evidence(priors: Floats, values: Floats, sums: joint.Sums, free: list[int]) -> float:
    """Twice the logarithm of how likely the data are under these priors, up to a constant."""
    normal, gradient = (
        (sums.normal + np.diag(priors))[np.ix_(free, free)],
        (sums.scores.sum(0) - priors * values)[free],
    )
    scale = np.sqrt(np.diag(normal)) + 1e-300
    volume = np.log(np.maximum(np.linalg.eigvalsh(normal / np.outer(scale, scale)), 1e-12)).sum()
    gain = gradient @ uncertainty.inverse(normal) @ gradient - priors @ values**2
    return float(gain - volume - 2 * np.log(scale).sum() + np.log(priors[priors > 0]).sum())


def _shown(
    problem: GroupProblem, values: Floats, sums: joint.Sums, found: starts.Tracks
) -> tuple[tuple[Floats, Complexes, Complexes], ...]:
    """The traces with the first resonance at its lowest and at its highest."""
    sweep, shown = problem.sweep, []
    for bias in found.bias[np.argsort(found.zeros[:, 0].real)[[0, -1]]]:
        row = np.array([np.lexsort((np.abs(sweep.power - found.power), sweep.bias != bias))[0]])
        trace = sweep.traces[row[0]]
        state = problem.state(
            values, row, problem.frame.points(sweep.bias[row], sweep.power[row], [trace.frequency])
        )
        few = slice(None, None, math.ceil(trace.frequency.size / 400))
        data, model = trace.s21 / (sums.gains[row[0]] * state.background), state.s21 / state.background
        shown.append((trace.frequency[few], data[few], model[few]))
    return tuple(shown)
