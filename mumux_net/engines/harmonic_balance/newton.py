"""Newton's method at one point, and the choice of its number of harmonics."""

import math
from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Complexes
from mumux_net.engines.compiled.compiling import inlined, inner
from mumux_net.engines.harmonic_balance.drive import Drive
from mumux_net.engines.harmonic_balance.equations import FIXED, linearise
from mumux_net.engines.harmonic_balance.gmres import gmres
from mumux_net.engines.harmonic_balance.vectors import add, assign, norm, size_of, with_order, zeros
from mumux_net.engines.harmonic_balance.waves import aliased_power, fundamental
from mumux_net.engines.states import Status

_OK, _NOT_CONVERGED, _TOO_FEW = map(int, (Status.OK, Status.NOT_CONVERGED, Status.HARMONICS_NOT_CONVERGED))
_ALIASED_POWER = 1e-9


class Corrected(NamedTuple):
    """`current` holds the harmonics of the supercurrent. Only a point on a path has a `tangent`, of length 1."""

    converged: bool
    point: Complexes
    current: Complexes
    tangent: Complexes


@inner
def correct(
    drive: Drive, guess: Complexes, path: int, normal: Complexes, precision: float, roots: Complexes
) -> Corrected:
    """The solution nearest the guess, to an error in w of about `precision`. It is made in the guess's place.

    On a path it lies in the plane through the guess, and a step that does not shrink is a failure.
    """
    point, previous = guess, np.inf
    # The error after a step is its square times a curvature, which is large where δ has edges.
    small_step = math.sqrt(precision * (1 if path == FIXED else drive.size)) * (
        1 + drive.tail_beta * drive.least_slope
    )
    for _ in range(30 if path == FIXED else 8):
        system = linearise(drive, point, path, roots)
        miss = norm(system.residual)
        target = max(miss * min(0.1 * miss, 0.003), 0.3 * precision)
        solved, change, current_change = gmres(drive, system, normal, system.residual, target, roots)
        step = norm(change)
        if not (solved and step < previous):
            break
        add(point, -1 / max(2 * step, 1.0), change)
        if max(step, miss) < small_step:
            add(system.current, -1.0, current_change)
            if path != FIXED:
                across = zeros(point.size)
                across[-1] = 1j
                solved, change, current_change = gmres(
                    drive, system, normal, across, max(1e-6, 100 * precision / drive.size), roots
                )
                assign(change, 1 / norm(change), change)
            return Corrected(solved, point, system.current, change)
        previous = np.inf if path == FIXED else step
    return Corrected(False, point, point, point)


@inlined
def is_unaliased(drive: Drive, point: Complexes, current: Complexes) -> bool:
    return aliased_power(drive, point, current) < _ALIASED_POWER


class Refined(NamedTuple):
    """`error` is the last change in S21. `moved` is how far more harmonics took the state from the first one."""

    status: int
    point: Complexes
    current: Complexes
    error: float
    moved: float


@inner
def refine(
    drive: Drive,
    guess: Complexes,
    path: int,
    normal: Complexes,
    tolerance: float,
    precision: float,
    least_order: int,
    roots: Complexes,
) -> Refined:
    """Solve at full drive, doubling the harmonics until S21 changes by less than the tolerance."""
    amplitude, point = min(size_of(guess[1]), 1.0), guess
    s21, place, error, moved = complex(np.nan, np.nan), guess[-1], np.nan, 0.0
    while True:
        plane = normal if path == FIXED else with_order(normal, point.size - 2)
        found = correct(drive, point, path, plane, max(precision * amplitude, 1e-15), roots)
        if not found.converged:
            return Refined(_NOT_CONVERGED, point, point, error, moved)
        point, order, earlier = found.point, point.size - 2, s21
        s21 = fundamental(drive, point, found.current).transmitted
        shift = abs(point[-1].real - place.real) / drive.size * drive.span  # zero with no path
        error = size_of(s21 - earlier) + 2 * max(shift - 2e-15 * drive.centre, 0.0) / drive.bandwidth
        moved += error if order > guess.size - 2 else 0.0
        if error < tolerance and order >= least_order and is_unaliased(drive, point, found.current):
            return Refined(_OK, point, found.current, error, moved)
        if order >= drive.highest_order:
            return Refined(_TOO_FEW, point, found.current, error, moved)
        point, place, precision = with_order(point, 2 * order), point[-1], min(precision, 1e-10)
