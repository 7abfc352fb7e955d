"""The joint fit with a2 of I = I_c (sin δ + a2 sin 2δ), to traces or to a table of f_r."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from scipy import special

from mumux_net.arrays import Floats
from mumux_net.measured.channel import joint, squid_terms
from mumux_net.measured.channel.flux_jump import jump_in_curve
from mumux_net.measured.channel.joint import Alternative, Frame, JointEstimate, JointProblem, Sums
from mumux_net.measured.channel.line_shape import INDEX, PHASE, LineShape
from mumux_net.measured.channel.period import levels
from mumux_net.measured.channel.profile import MOST_SIGMAS, Profile, ProfilePoint, best_of, moved
from mumux_net.measured.channel.tuning import TuningModel
from mumux_net.measured.data import Sweep

_BETA_L = INDEX["beta_l"]
_HARMONICS = [INDEX[name] for name in ("third", "third_loss", "fifth")]
_OF_F_R = ("f_off", "f_mod", "beta_l", "rate", "phase", "drive", "capacitance", "third", "fifth", "a2")


@dataclass(frozen=True, eq=False)
class TableProblem:
    """f_r alone, with the terms for C_JJ and the harmonics, which would otherwise pass for a2."""

    data: TuningModel
    noise: Floats

    def misses(self, shape: LineShape) -> Floats:
        """In Hz."""
        amplitude = np.sqrt(math.exp(shape.drive) * self.data.strength)
        basis = squid_terms.basis_for(shape.beta_l, float(amplitude.max()), shape.junction)
        biases, row = np.unique(self.data.bias, return_inverse=True)
        place = np.interp(amplitude**2, basis.amplitude**2, np.arange(basis.amplitude.size))
        cell = np.minimum(place.astype(int), basis.amplitude.size - 2)
        # Each power needs only the two amplitudes beside its own, and their neighbours for the terms' slopes.
        beside = np.clip(cell + np.arange(-1, 3)[:, None], 0, basis.amplitude.size - 1)
        needed, column = np.unique(beside, return_inverse=True)
        phases, (_, below, above, _) = shape.rate * biases + shape.phase, column.reshape(4, -1)
        terms = squid_terms.tables(basis[needed], shape.beta_l, phases, shape.junction)
        table = np.tensordot([1, 0, shape.capacitance, shape.third, 0, shape.fifth], terms, 1)
        screening = table[row, below] * (cell + 1 - place) + table[row, above] * (place - cell)
        return self.data.f_r - shape.f_off - shape.f_mod * screening

    def rows(self, shape: LineShape) -> Floats:
        """The Jacobian over the noise, with a row for each field of LineShape."""
        base, rows = self.misses(shape), np.zeros((len(shape), self.noise.size))
        for name in _OF_F_R:
            step = 1.0 if name in ("f_off", "f_mod") else 1e-6
            stepped = self.misses(shape._replace(**{name: getattr(shape, name) + step}))
            rows[INDEX[name]] = (base - stepped) / step / self.noise
        return rows

    def sums(self, shape: LineShape, derivatives: bool = False) -> Sums:
        residual, none = self.misses(shape) / self.noise, np.empty(0)
        rows = self.rows(shape) if derivatives else np.zeros((len(shape), residual.size))
        scores, cross = (rows * residual).T, (rows * rows[PHASE]).T
        return Sums(float(residual @ residual), none + 0j, none, none, rows @ rows.T, scores, cross)

    @property
    def freedom(self) -> int:
        return max(self.noise.size - len(_OF_F_R), 1)

    def reweighted(self, shape: LineShape) -> "TableProblem":
        """With a noise of its own for each power that has enough points for one."""
        floor = (1e-6 * np.ptp(self.data.f_r)) ** 2
        squares = self.misses(shape) ** 2 * self.noise.size / self.freedom + floor
        noise = np.full(squares.size, math.sqrt(squares.mean()))
        for at in levels(self.data.power):
            if at.size >= 15:
                noise[at] = math.sqrt(squares[at].mean())
        return replace(self, noise=noise + 1e-6)


P = TypeVar("P", JointProblem, TableProblem)


def a2_of_traces(
    sweep: Sweep, frame: Frame, starts: list[LineShape], fixed: tuple[str, ...]
) -> JointEstimate:
    problem, shapes, white = joint.search(sweep, frame, starts, joint.all_but(*fixed, "a2"))
    free = joint.all_but(*fixed, "beta_l")

    def variance(point: ProfilePoint) -> float:
        return _variance(point, free, sweep.bias, frame)

    problem, best, alternatives = _solved(replace(problem, with_a2=True), shapes, free, variance)
    estimate = joint.estimate_at(problem, best.shape, best.sums, best.converged, free, white)
    return replace(estimate, alternatives=alternatives)


def a2_of_table(data: TuningModel, plain: JointEstimate, starts: list[LineShape]) -> JointEstimate:
    """`plain` is the fit with sin δ."""
    free = [INDEX[name] for name in _OF_F_R if name != "beta_l"]
    problem = TableProblem(data, np.ones(data.f_r.size)).reweighted(plain.shape)
    # The noise is known only from the residuals, so with few points it is Student's distribution.
    unsure = (special.stdtrit(problem.freedom, special.ndtr(MOST_SIGMAS)) / MOST_SIGMAS) ** 2

    def variance(point: ProfilePoint) -> float:
        return unsure * _variance(point, free, data.bias, plain.frame)

    problem, best, alternatives = _solved(problem, starts, free, variance)
    shape, covariance, misses = best.shape, plain.covariance.copy(), problem.misses(best.shape)
    covariance[_BETA_L] = covariance[:, _BETA_L] = 0
    spread = joint.spread_of(shape, best.sums, free)
    covariance[np.ix_(free, free)] = joint.widened(spread, best.sums.scores[:, free], data.bias)
    jump = jump_in_curve(data.bias, problem.rows(shape)[[*range(6), -1]], misses / problem.noise)
    return replace(
        plain,
        shape=shape,
        covariance=covariance,
        converged=best.converged,
        residual=data.summary(misses),
        jump=plain.frame.unscaled(jump),
        alternatives=alternatives,
    )


def _solved(
    problem: P, shapes: list[LineShape], free: list[int], variance_at: Callable[[ProfilePoint], float]
) -> tuple[P, ProfilePoint, tuple[Alternative, ...]]:
    """The problem with its final weights, its best solution, and all that the data do not rule out."""
    # A fit with sin δ ends at β_L = 0 if a2 skews the curve the other way, and that is a poor start.
    shapes = [moved(each, float(np.clip(each.beta_l, 0.15, 0.8))) for each in _distinct(shapes)]
    for left in (2, 1, 0):
        profile = Profile(problem, free)
        firsts = [profile.point_at(shapes[0])]
        firsts += [profile.point_at(each, firsts[0].cost) for each in shapes[1:]]
        firsts.sort(key=lambda each: each.cost)
        variance, apart = variance_at(firsts[0]), _distinct([each.shape for each in firsts])
        near = firsts[0].cost * 1.2 + variance * (2 * MOST_SIGMAS) ** 2
        walks = [profile.walk(each, variance) for each in firsts if each.shape in apart and each.cost < near]
        # What the start missed was counted as noise.
        shapes = [each.shape for each in sorted(map(best_of, walks), key=lambda each: each.cost)]
        weighted = problem
        for _ in range(2):
            shapes[0] = joint.descend(weighted, shapes[0], [*free, _BETA_L], 10, 0.5)[0]
            weighted = weighted.reweighted(shapes[0])
        if not left or np.allclose(weighted.noise, problem.noise, rtol=0.1, atol=0):
            break
        problem = weighted
    variance = variance_at(best_of([point for walk in walks for point in walk]))
    best = best_of(points := [point for walk in walks for point in profile.refined(walk, variance)])
    alternatives = [Alternative(each.shape, math.sqrt((each.cost - best.cost) / variance)) for each in points]
    return problem, best, tuple(each for each in alternatives if each.sigmas <= MOST_SIGMAS)


def _distinct(shapes: list[LineShape]) -> list[LineShape]:
    """The first of each valley. Another has the flux half a quantum away, another period, or another rf flux."""
    kept: list[LineShape] = []
    for shape in shapes:
        if not any(
            math.cos(shape.phase - other.phase) > 0.9
            and abs(shape.rate - other.rate) < 0.3
            and abs(math.exp(shape.drive / 2) - math.exp(other.drive / 2)) < 0.4
            for other in kept
        ):
            kept.append(shape)
    return kept


def _variance(point: ProfilePoint, free: list[int], bias: Floats, frame: Frame) -> float:
    """The rise of χ² that counts as one standard deviation: 1, and more for what the model leaves out.

    Along so flat a valley, a small error of the model moves the minimum as noise of the same size does.
    """
    shape, sums, every = point.shape, point.sums, [*free, _BETA_L]
    spread, values = joint.spread_of(shape, sums, every), np.array(shape)
    scatter = np.max((np.diag(joint.widened(spread, sums.scores[:, every], bias)) / np.diag(spread))[-2:])
    # The line shape is of first order in bandwidth/f_r, and the harmonics' terms in their own size.
    order = 2 * max(shape.coupling, shape.f_mod * shape.beta_l) / (frame.centre + shape.f_off)
    expansion = (order * shape.f_mod) ** 2 * sums.normal[1, 1]
    terms = [index for index in _HARMONICS if index in free]
    places = [every.index(index) for index in terms]
    seen = values[terms] @ np.linalg.pinv(spread[np.ix_(places, places)]) @ values[terms]
    size = min(math.hypot(shape.third, shape.third_loss) * shape.beta_eff, 1)
    return float(scatter + expansion + size**2 * seen)
