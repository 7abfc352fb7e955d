"""The linear solve of a Newton step, by GMRES. No matrix is formed, so the cost grows as K log K."""

import math

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.engines.compiled.compiling import inlined, inner
from mumux_net.engines.harmonic_balance.drive import Drive
from mumux_net.engines.harmonic_balance.equations import Linearised, respond
from mumux_net.engines.harmonic_balance.vectors import add, assign, dot, norm

MOST_ITERATIONS = 150
_MOST_ON_GRID = 500  # the preconditioner knows nothing of a time grid's aliases


@inner
def gmres(
    drive: Drive, system: Linearised, normal: Complexes, right: Complexes, target: float, roots: Complexes
) -> tuple[bool, Complexes, Complexes]:
    """Whether the residual fell to the target, and the changes of the point and of the supercurrent that give `right`."""
    size, most = right.size, min(2 * right.size, _MOST_ON_GRID if drive.time_step else MOST_ITERATIONS)
    # For each iteration: the next basis vector, and the two changes that the present one makes.
    history = np.empty((most + 1, 3, size), np.complex128)
    triangle = np.empty((most + 3, most + 1))
    solved = iterate(drive, system, normal, right, target, roots, history, triangle)
    return solved, history[0, 1], history[0, 2]


@inlined
def iterate(
    drive: Drive,
    system: Linearised,
    normal: Complexes,
    right: Complexes,
    target: float,
    roots: Complexes,
    history: Complexes,
    triangle: Floats,
) -> bool:
    """Leaves the solution in the two free rows of the first iteration."""
    size, most = right.size, history.shape[0] - 1
    cosines, sines, weights = triangle[most], triangle[most + 1], triangle[most + 2]
    left = length = norm(right)
    vector, count = right, 0
    while abs(left) > target and count < most:
        assign(history[count, 0], 1 / length, vector)
        respond(drive, system, normal, history[count, 0], history[count + 1], roots)
        vector, column = history[count + 1, 0], triangle[count]
        for i in range(count + 1):
            column[i] = dot(history[i, 0], vector)
            add(vector, -column[i], history[i, 0])
        length = norm(vector)
        for i in range(count):
            upper, lower = column[i], column[i + 1]
            column[i], column[i + 1] = (
                cosines[i] * upper + sines[i] * lower,
                cosines[i] * lower - sines[i] * upper,
            )
        pivot = math.sqrt(column[count] ** 2 + length**2)
        cosines[count], sines[count], column[count] = column[count] / pivot, length / pivot, pivot
        weights[count], left = cosines[count] * left, -sines[count] * left
        count += 1
    change, current = history[0, 1], history[0, 2]
    for i in range(size):
        change[i] = current[i] = 0
    for j in range(count - 1, -1, -1):
        weight = weights[j] / triangle[j, j]
        for i in range(j):
            weights[i] -= weight * triangle[j, i]
        add(change, weight, history[j + 1, 1])
        add(current, weight, history[j + 1, 2])
    return abs(left) <= target
