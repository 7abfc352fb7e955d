"""Pseudo-arclength continuation: follows a curve of solutions through its folds.

A point is the unknowns with the parameter appended. The caller scales both so that a step of 1 is large.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mumux_net.arrays import Floats, Integers, Numbers

# The n residuals at a point, and their n × (n + 1) Jacobian.
System = Callable[[Floats], tuple[Floats, Floats]]

_SMALLEST_STEP = 1e-7
_LARGEST_TURN = 0.45  # radians between the tangents of neighbouring points


@dataclass(frozen=True)
class Curve:
    """Points and unit tangents. Every fold is one of the points, so between two the parameter is monotonic."""

    points: Floats
    tangents: Floats
    folds: tuple[int, ...]
    complete: bool

    def crossings(self, values: Floats) -> tuple[Integers, Floats]:
        """Each time the parameter passes one of the values, in order: which value, and the point there."""
        below = self.points[None, :, -1] <= values[:, None]
        index, segment = np.nonzero(below[:, :-1] != below[:, 1:])
        chord = np.linalg.norm(np.diff(self.points, axis=0), axis=-1, keepdims=True)[segment]
        ends = self.points[segment], self.points[segment + 1]
        slopes = chord * self.tangents[segment], chord * self.tangents[segment + 1]
        low, high = np.zeros(index.size), np.ones(index.size)
        for _ in range(32):
            middle = (low + high) / 2
            parameter = _cubic(ends[0][:, -1], ends[1][:, -1], slopes[0][:, -1], slopes[1][:, -1], middle)
            short = (parameter <= values[index]) == below[index, segment]
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return index, _cubic(*ends, *slopes, low[:, None])


def _cubic(start: Floats, end: Floats, leaving: Floats, arriving: Floats, t: Numbers) -> Floats:
    """Hermite's interpolation, for t from 0 to 1."""
    return start + t * t * (3 - 2 * t) * (end - start) + t * (1 - t) * ((1 - t) * leaving - t * arriving)


def correct(system: System, guess: Floats, normal: Floats, tolerance: float) -> tuple[Floats, Floats] | None:
    """Newton's method in the plane through `guess`. Gives the point and its tangent, or None."""
    point, previous = guess, np.inf
    right = np.zeros((guess.size, 2))
    right[-1, 1] = 1
    for _ in range(10):
        residual, jacobian = system(point)
        right[:-1, 0] = residual
        try:
            change, tangent = np.linalg.solve(np.vstack([jacobian, normal]), right).T
        except np.linalg.LinAlgError:
            return None
        size = float(np.linalg.norm(change))
        if not size < min(previous, 1.0):
            return None
        point, previous = point - change, size
        if size < tolerance:
            return point, tangent / np.linalg.norm(tangent)
    return None


def follow(system: System, start: Floats, end: float, largest_step: float, most_points: int) -> Curve:
    """Follow the curve from near `start` until its parameter has risen past `end`."""
    along_parameter = np.eye(1, start.size, start.size - 1)[0]
    first = correct(system, start, along_parameter, 1e-8)
    if first is None:
        return Curve(np.empty((0, start.size)), np.empty((0, start.size)), (), complete=False)
    points, tangents, folds = [first[0]], [first[1]], []
    step, curvature = largest_step / 4, np.zeros(start.size)
    while points[-1][-1] < end and step > _SMALLEST_STEP and len(points) < most_points:
        point, tangent = points[-1], tangents[-1]
        guess = point + step * tangent + step**2 / 2 * curvature
        found = correct(system, guess, tangent, 1e-4 * step)
        strain = np.inf if found is None else _strain(point, tangent, *found)
        if found is None or strain > 1:
            step, curvature = step / 2, curvature / 2
            continue
        if tangent[-1] * found[1][-1] < 0:
            fold = _locate_fold(system, (point, tangent), found)
            if fold is None:
                step /= 2
                continue
            folds.append(len(points))
            points.append(fold[0])
            tangents.append(fold[1])
        points.append(found[0])
        tangents.append(found[1])
        curvature = (found[1] - tangent) / step
        step = min(step * min(0.7 / max(strain, 1e-9), 2.0), largest_step)
        if points[-1][-1] < start[-1] - (end - start[-1]):
            break
    return Curve(np.array(points), np.array(tangents), tuple(folds), complete=bool(points[-1][-1] >= end))


def solve_at(system: System, guess: Floats, value: float, tolerance: float) -> Floats | None:
    """The unknowns at one value of the parameter."""
    found = correct(system, np.r_[guess, value], np.eye(1, guess.size + 1, guess.size)[0], tolerance)
    return None if found is None else found[0][:-1]


def _strain(start: Floats, leaving: Floats, end: Floats, arriving: Floats) -> float:
    """Above 1 if the step bends too much to trust, or may hide a pair of folds."""
    length = float(np.linalg.norm(end - start))
    chord = (end - start) / length
    turn = max(np.linalg.norm(chord - leaving), np.linalg.norm(chord - arriving)) * 2
    # The parameter's slope along the cubic through both ends must keep its sign if theirs agree.
    t = np.linspace(0, 1, 17)
    slope = 6 * t * (1 - t) * chord[-1] + (1 - t) * (1 - 3 * t) * leaving[-1] + t * (3 * t - 2) * arriving[-1]
    hidden = leaving[-1] * arriving[-1] > 0 and np.any(slope * leaving[-1] < 0) and length > 1e-4
    return np.inf if hidden else float(turn) / _LARGEST_TURN


def _locate_fold(
    system: System, before: tuple[Floats, Floats], after: tuple[Floats, Floats]
) -> tuple[Floats, Floats] | None:
    """Where the tangent has no part along the parameter, by false position."""
    length = float(np.linalg.norm(after[0] - before[0]))
    found = None
    for _ in range(12):
        fraction = before[1][-1] / (before[1][-1] - after[1][-1])
        chord = np.linalg.norm(after[0] - before[0])
        guess = _cubic(before[0], after[0], chord * before[1], chord * after[1], fraction)
        found = correct(system, guess, before[1], 1e-6 * length + 1e-10)
        if found is None or abs(found[1][-1]) < 1e-5:
            break
        before, after = (found, after) if found[1][-1] * before[1][-1] > 0 else (before, found)
    return found
