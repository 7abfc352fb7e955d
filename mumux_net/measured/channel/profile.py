"""The valley of χ² along which a2 trades against β_L, followed by fitting all else at one β_L after another.

The cos 2φ_ext term of f_r fixes only β_L − 2 a2, and the cos 3φ_ext term adds a2² but not its sign. So the valley is
flat to first order at a2 = 0, and elsewhere has a second minimum near −a2. A covariance describes neither.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mumux_net.measured.channel import squid_terms
from mumux_net.measured.channel.joint import LeastSquares, Sums, descend, is_allowed, priors_of
from mumux_net.measured.channel.line_shape import LineShape

LEAST_BETA_L = 0.02
MOST_SIGMAS = 4  # a solution that fits worse than this is ruled out
_STEP = 0.07  # in β_L
_FINEST = 1e-4
_MOST_SPLITS = 40


@dataclass(frozen=True, eq=False)
class ProfilePoint:
    """The best fit at one β_L. Its `cost` is χ² with the priors."""

    shape: LineShape
    sums: Sums
    converged: bool
    cost: float


def best_of(points: list[ProfilePoint]) -> ProfilePoint:
    return min(points, key=lambda each: each.cost)


def moved(shape: LineShape, beta_l: float) -> LineShape:
    """Along the valley to first order, with the same swing."""
    ratio = beta_l / shape.beta_l
    terms = {name: getattr(shape, name) * ratio for name in squid_terms.TERMS[1:3]}
    terms |= {name: getattr(shape, name) / ratio for name in squid_terms.TERMS[3:]}
    a2 = shape.a2 + (beta_l - shape.beta_l) / 2
    return shape._replace(beta_l=beta_l, a2=a2 or 1e-9, f_mod=shape.f_mod / ratio, **terms)


@dataclass(frozen=True, eq=False)
class Profile:
    """`free` leaves out β_L."""

    problem: LeastSquares
    free: list[int]

    def point_at(self, start: LineShape, to_beat: float = math.inf) -> ProfilePoint:
        """Far above the cost `to_beat`, a rough fit will do."""
        shape, sums, converged = descend(self.problem, start, self.free, 25, 0.05, to_beat)
        cost = sums.cost + float(priors_of(shape) @ np.array(shape) ** 2)
        return ProfilePoint(shape, sums, converged, cost)

    def walk(self, first: ProfilePoint, variance: float) -> list[ProfilePoint]:
        """Both ways, to the model's limits or until it rises steeply beyond either minimum. In the order of β_L.

        `variance` is the rise of χ² that counts as one standard deviation.
        """
        points = [first]
        for sign in (-1, 1):
            last = first
            while start := _next_start(last.shape, sign):
                before, last = last, self.point_at(start, best_of(points).cost)
                points.append(last)
                best = best_of(points)
                steep = last.cost > max(before.cost, best.cost + variance * (2 * MOST_SIGMAS) ** 2)
                if steep and sign * last.shape.a2 > 1.2 * abs(best.shape.a2):
                    break
        return sorted(points, key=lambda each: each.shape.beta_l)

    def refined(self, points: list[ProfilePoint], variance: float) -> list[ProfilePoint]:
        """With more points, until each minimum that matters and each end of the allowed range is resolved."""
        points = list(points)
        for _ in range(_MOST_SPLITS):
            if (place := _coarsest(points, variance)) is None:
                break
            ends = points[place : place + 2]
            beta_l = (ends[0].shape.beta_l + ends[1].shape.beta_l) / 2
            starts = [moved(each.shape, beta_l) for each in sorted(ends, key=lambda each: each.cost)]
            if not (allowed := list(filter(is_allowed, starts))):
                break
            points.insert(place + 1, self.point_at(allowed[0], best_of(points).cost))
        return points


def _next_start(shape: LineShape, sign: int) -> LineShape | None:
    """In shorter steps near a limit."""
    for step in (_STEP, _STEP / 2, _STEP / 4):
        start = moved(shape, max(shape.beta_l + sign * step, shape.beta_l / 2, LEAST_BETA_L))
        if start.beta_l != shape.beta_l and is_allowed(start):
            return start
    return None


def _coarsest(points: list[ProfilePoint], variance: float) -> int | None:
    """The interval to halve next."""
    rise = (np.array([each.cost for each in points]) - best_of(points).cost) / variance
    widths = np.diff([each.shape.beta_l for each in points])
    for place in np.argsort(rise).tolist():
        sides = [each for each in (place - 1, place + 1) if 0 <= each < rise.size]
        walls = rise[sides] - rise[place]
        # Between its neighbours, a minimum is not lower by as much as the higher of them is higher.
        if sides and walls.min() >= 0 and walls.max() > 1 and rise[place] - walls.max() < MOST_SIGMAS**2:
            interval = min(place, sides[int(np.argmax(walls))])
            if widths[interval] > _FINEST:
                return interval
    for place, pair in enumerate(pairwise(map(math.sqrt, rise))):
        if min(pair) < MOST_SIGMAS - 1.5 and max(pair) > MOST_SIGMAS and widths[place] > _FINEST:
            return place
    return None
