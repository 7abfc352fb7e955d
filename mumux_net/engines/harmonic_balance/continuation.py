"""Pseudo-arclength continuation: follows a path of solutions through its folds."""

from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Complexes, Integers
from mumux_net.engines.cancelling import stop_if_cancelled
from mumux_net.engines.compiled.compiling import compiled, inlined, inner
from mumux_net.engines.harmonic_balance.drive import LOWEST_ORDER, Drive
from mumux_net.engines.harmonic_balance.equations import RESPONSE, small_signal
from mumux_net.engines.harmonic_balance.newton import Corrected, correct
from mumux_net.engines.harmonic_balance.vectors import (
    add,
    assign,
    combined,
    distance,
    norm,
    square,
    with_order,
    zeros,
)

COMPLETE, TOO_COARSE, LOST, _PAUSED = range(4)
_WALK = np.dtype([("count", np.int64), ("step", float)])  # the points so far, and the next step to try
_MOST_NUMBERS, _NUMBERS_AT_ONCE = 2**24, 2**16
_SMALLEST_STEP = 1e-8
_ROUGHNESS = 0.01
# Where the tangent has this much along the parameter, no fold is near, and a point is only needed for guesses.
_PLAIN_SLOPE, _PLAIN_PRECISION = 0.15, 1e-6


class SolutionPath(NamedTuple):
    """Points and unit tangents. Every fold is a point, with no part of its tangent along the parameter.

    `orders` has the number of harmonics at which each point's spectrum has died away.
    """

    outcome: int
    points: Complexes
    tangents: Complexes
    orders: Integers


@inlined
def parameter(vector: Complexes, path: int) -> float:
    return vector[-1].real if path == RESPONSE else vector[-1].imag


@inlined
def _hermite(t: float) -> tuple[float, float, float]:
    """The weights of the chord and of the two tangents, for t from 0 to 1."""
    return t * t * (3 - 2 * t), t * (1 - t) * (1 - t), -t * t * (1 - t)


@inner
def _between(
    start: Complexes, leaving: Complexes, end: Complexes, arriving: Complexes, t: float
) -> Complexes:
    length, (along, out, back) = distance(start, end), _hermite(t)
    point = combined(1 - along, start, along, end)
    add(point, out * length, leaving)
    add(point, back * length, arriving)
    return point


@inner
def crossing(curve: SolutionPath, segment: int, value: float, path: int) -> Complexes:
    """The interpolated point at which the parameter passes a value."""
    start, end = curve.points[segment], curve.points[segment + 1]
    leaving, arriving = curve.tangents[segment], curve.tangents[segment + 1]
    length, rise = distance(start, end), parameter(end, path) - parameter(start, path)
    first, last = length * parameter(leaving, path) / rise, length * parameter(arriving, path) / rise
    wanted, t, reach = (value - parameter(start, path)) / rise, 0.5, 0.25
    for _ in range(18):
        along, out, back = _hermite(t)
        t += reach if along + out * first + back * last < wanted else -reach
        reach /= 2
    point = _between(start, leaving, end, arriving, t)
    point[-1] = complex(value, start[-1].imag) if path == RESPONSE else complex(point[-1].real, value)
    return point


@inner
def _needed_order(found: Corrected) -> int:
    """The least order whose top harmonics hardly matter to the junction's slope."""
    order = found.point.size - 2
    allowed = _ROUGHNESS**2 * square(found.point[1]) + 1e-24
    last = order - 1
    while last > 1 and last * last * square(found.current[last]) < allowed:
        last -= 1
    needed = LOWEST_ORDER
    while last >= needed - max(needed // 8, 2):
        needed *= 2
    if needed == LOWEST_ORDER and 9 * square(found.current[3]) + 16 * square(found.current[4]) < 16 * allowed:
        return needed // 2  # far out on a flank, where most points of a sweep are
    return needed


@inner
def _strain(before: Corrected, after: Corrected, path: int, size: float) -> float:
    """How far a step turns, in radians; infinite if it may hide a pair of folds."""
    chord = combined(1.0, after.point, -1.0, before.point)
    length = norm(chord)
    leaving, arriving = parameter(before.tangent, path), parameter(after.tangent, path)
    # The parameter's slope along the cubic through both ends must keep its sign if theirs agree.
    if leaving * arriving > 0 and length > 1e-4 * size:
        for i in range(1, 16):
            t = i / 16
            middle = 6 * t * (1 - t) * parameter(chord, path) / length
            if leaving * (middle + (1 - t) * (1 - 3 * t) * leaving + t * (3 * t - 2) * arriving) < 0:
                return np.inf
    return 2 * max(
        norm(combined(1 / length, chord, -1.0, before.tangent)),
        norm(combined(1 / length, chord, -1.0, after.tangent)),
    )


@inner
def _fold(drive: Drive, before: Corrected, after: Corrected, path: int, roots: Complexes) -> Corrected:
    """Where the tangent has no part along the parameter, by false position."""
    found = before
    for _ in range(12):
        rising, falling = parameter(before.tangent, path), parameter(after.tangent, path)
        guess = _between(
            before.point, before.tangent, after.point, after.tangent, rising / (rising - falling)
        )
        found = correct(drive, guess, path, before.tangent, 1e-10 * drive.size, roots)
        if not found.converged or abs(parameter(found.tangent, path)) < 1e-5:
            break
        if parameter(found.tangent, path) * rising > 0:
            before = found
        else:
            after = found
    return found


def follow(
    drive: Drive, start: Complexes, path: int, end: float, largest_turn: float, roots: Complexes
) -> SolutionPath:
    """Follow a path from near `start` until its parameter has passed `end`, with the order of `start`."""
    size, most = start.size, min(drive.most_points, _MOST_NUMBERS // start.size)
    rows, orders = np.empty((2, 128, size), complex), np.empty(most, np.int64)
    curvature, walk = np.zeros(size, complex), np.array([(0, drive.size / 8)], _WALK)
    outcome, count = _PAUSED, 0
    while outcome == _PAUSED and count < most - 1:
        stop_if_cancelled()
        if count + 2 > rows.shape[1]:
            rows = np.concatenate([rows, np.empty_like(rows)], axis=1)
        until = min(count + points_at_once(size), rows.shape[1] - 1, most - 1)
        room = SolutionPath(outcome, rows[0], rows[1], orders)
        outcome = _extend(drive, start, path, end, largest_turn, room, curvature, walk, until, roots)
        count = int(walk[0]["count"])
    return SolutionPath(
        LOST if outcome == _PAUSED else outcome, rows[0, :count], rows[1, :count], orders[:count]
    )


def points_at_once(size: int) -> int:
    """A kernel returns after this many points, so that the user can stop it."""
    return max(_NUMBERS_AT_ONCE // size, 1)


@compiled
def _extend(
    drive: Drive,
    start: Complexes,
    path: int,
    end: float,
    largest_turn: float,
    curve: SolutionPath,
    curvature: Complexes,
    walk: np.ndarray,
    until: int,
    roots: Complexes,
) -> int:
    """Add to the curve until it ends or has `until` points, and give the outcome. A fold may take one row more."""
    size, origin, count, step = start.size, parameter(start, path), walk[0]["count"], walk[0]["step"]
    points, tangents, orders = curve.points, curve.tangents, curve.orders
    if count:
        last = Corrected(True, points[count - 1], points[count - 1], tangents[count - 1])
    else:
        direction, onward = 1.0 if end > origin else -1.0, zeros(size)
        onward[-1] = complex(direction, 0) if path == RESPONSE else complex(0, direction)
        last = correct(drive, with_order(start, size - 2), path, onward, 1e-8 * drive.size, roots)
        if not last.converged:
            return LOST
    fold, folded = last, False
    while count < until:
        if count:
            found, strain = last, np.inf
            while not strain < 1 and step > _SMALLEST_STEP * drive.size:
                guess = combined(1.0, last.point, step, last.tangent)
                add(guess, step * step / 2, curvature)
                enough = _PLAIN_PRECISION if abs(parameter(last.tangent, path)) > _PLAIN_SLOPE else 1e-9
                precision = max(min(enough, 1e-3 * (step / drive.size) ** 2) * drive.size, 1e-14)
                found = correct(drive, guess, path, last.tangent, precision, roots)
                strain = _strain(last, found, path, drive.size) / largest_turn if found.converged else np.inf
                folded = strain < 1 and parameter(last.tangent, path) * parameter(found.tangent, path) < 0
                if folded:
                    fold = _fold(drive, last, found, path, roots)
                    strain = strain if fold.converged else np.inf
                if not strain < 1:
                    step /= 2
            if not strain < 1:
                return LOST
            assign(curvature, 1.0, combined(1 / step, found.tangent, -1 / step, last.tangent))
            # Half a bandwidth at most, so that no step passes over the resonance.
            last, step = found, min(step * min(0.7 / strain, 2.0), drive.size / 2)
        for found in (fold, last):
            assign(points[count], 1.0, found.point)
            assign(tangents[count], 1.0, found.tangent)
            orders[count] = _needed_order(found)
            if folded:
                tangents[count, -1] -= parameter(found.tangent, path) * (1 + 0j if path == RESPONSE else 1j)
                count, folded = count + 1, False
        count += 1
        walk[0]["count"], walk[0]["step"] = count, step
        progress = (parameter(last.point, path) - origin) / (end - origin)
        if orders[count - 1] > size - 2 or progress >= 1 or progress < -0.01:
            return TOO_COARSE if orders[count - 1] > size - 2 else COMPLETE if progress >= 1 else LOST
    return _PAUSED


def quiet_point(drive: Drive, place: complex, order: int) -> Complexes:
    _fill_quiet_point(drive, place, point := np.empty(order + 2, complex))
    return point


@compiled
def _fill_quiet_point(drive: Drive, place: complex, point: Complexes) -> None:
    assign(point, 1.0, small_signal(drive, place, point.size - 2))
