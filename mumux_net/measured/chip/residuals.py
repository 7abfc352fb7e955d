"""What the residuals of a fit show: the noise, and faults that the fit hides in its values.

Those are a jump of the flux, and flux pick-up. The test of each is one more step of the fit, with one more value set free.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.measured import uncertainty
from mumux_net.measured.channel.flux_jump import Jump, find_jump
from mumux_net.measured.channel.joint import Sums, widened
from mumux_net.measured.channel.line_shape import PHASE
from mumux_net.measured.channel.period import levels
from mumux_net.measured.chip.model import PER_RESONANCE, WOBBLE, FittedLine, GroupProblem

_LEAST_SIGMAS = 3
_NOISE_TRACES = 24


@dataclass(frozen=True, eq=False)
class Minimum:
    """Where a fit has ended. `priors` are the weights of its values, and `free` lists those that it fitted."""

    problem: GroupProblem
    values: Floats
    sums: Sums
    priors: Floats
    free: list[int]

    def next_step(self) -> tuple[Floats, Floats]:
        """Of the free values, with their covariance. It is not zero at a limit, such as that of the rf flux."""
        spread = uncertainty.inverse((self.sums.normal + np.diag(self.priors))[np.ix_(self.free, self.free)])
        return spread @ (self.sums.scores.sum(axis=0) - self.priors * self.values)[self.free], spread

    def covariance(self) -> Floats:
        found, scores = np.zeros(self.sums.normal.shape), self.sums.scores[:, self.free]
        found[np.ix_(self.free, self.free)] = widened(self.next_step()[1], scores, self.problem.sweep.bias)
        return found


def with_noise_in_dips(problem: GroupProblem, values: Floats) -> GroupProblem:
    """With the noise from the residuals. Where the dips have clearly more than the rest, as under pick-up, theirs counts."""
    problem, sweep = problem.reweighted(values), problem.sweep
    noise = problem.noise.copy()
    for level in levels(sweep.power):
        rows = level[:: math.ceil(level.size / _NOISE_TRACES)]
        traces = [sweep.traces[row] for row in rows]
        points = problem.frame.points(
            sweep.bias[rows], sweep.power[rows], [each.frequency for each in traces]
        )
        state, data = problem.state(values, rows, points), np.concatenate([each.s21 for each in traces])
        overlap, norm = (
            np.add.reduceat(each * state.s21.conj(), points.starts[:-1]) for each in (data, state.s21)
        )
        left = (data - (overlap / norm)[state.owner] * state.s21)[state.dip > state.dip.max() / 2]
        # The quantile passes over the few points beside the jump of a bistable line.
        if (inside := np.quantile(np.abs(left), 0.8) / 1.79) > 1.5 * noise[level[0]]:
            noise[level] = inside
    return replace(problem, noise=noise)


def jump_at(minimum: Minimum, least: float, any_order: bool) -> Jump | None:
    """Of `least` Φ0 or more, in a lone resonance. With `any_order`, the power may have been the outer loop."""
    sweep, free, (undone, spread) = minimum.problem.sweep, minimum.free, minimum.next_step()
    cross, signs = minimum.sums.cross[:, free], (1, -1) if any_order and np.ptp(sweep.power) else ()
    scores = minimum.sums.scores[:, PHASE] - cross @ undone
    # Pick-up makes the flux of each trace uncertain. Unlike a jump, it differs from one trace to the next.
    sigmas = (scores / np.sqrt(minimum.sums.cross[:, PHASE] + 1e-300))[np.lexsort((sweep.bias, sweep.power))]
    scatter = float(np.median(np.abs(np.diff(sigmas))) / 0.954) ** 2
    for order in (sweep.bias, *(np.argsort(np.lexsort((sweep.bias, x * sweep.power))) * 1.0 for x in signs)):
        if jump := find_jump(order, scores, cross, free.index(PHASE), spread, max(scatter, 1.0), least):
            return jump._replace(bias=float(sweep.bias[np.argmax(order == jump.bias)]))
    return None


def shows_pick_up(minimum: Minimum) -> bool:
    """Whether a wobble of the flux would improve a fit that has none."""
    lines = minimum.problem.lines
    places = [
        PER_RESONANCE * at + WOBBLE
        for at, each in enumerate(lines)
        if each.shape.f_mod and each.wobble is None
    ]
    if not places:
        return False
    sums = replace(minimum.problem, lines=with_wobble(lines)).sums(minimum.values, True)
    step, spread = replace(minimum, sums=sums, free=minimum.free + places).next_step()
    return bool(np.any((step > _LEAST_SIGMAS * np.sqrt(np.diag(spread)))[-len(places) :]))


def with_wobble(lines: Sequence[FittedLine]) -> tuple[FittedLine, ...]:
    return tuple(replace(each, wobble=each.wobble or 0.0) if each.shape.f_mod else each for each in lines)
