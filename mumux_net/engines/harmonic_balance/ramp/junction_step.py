"""The junction at one instant: harmonic balance against the modes as a step leaves them."""

import math
from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.engines.compiled.compiling import inlined
from mumux_net.engines.harmonic_balance.drive import Drive
from mumux_net.engines.harmonic_balance.equations import (
    FIXED,
    Linearised,
    close_highest,
    equation_weight,
    typical_slope,
)
from mumux_net.engines.harmonic_balance.fourier import to_harmonics, to_samples
from mumux_net.engines.harmonic_balance.gmres import MOST_ITERATIONS, iterate
from mumux_net.engines.harmonic_balance.junction import solve_phase
from mumux_net.engines.harmonic_balance.loop import LoopPreconditioner, factorise
from mumux_net.engines.harmonic_balance.vectors import norm, scaled


class JunctionWorkspace(NamedTuple):
    """Harmonic k obeys δ + `loops`_k j = `fluxes`_k, with the SQUID's current j = i + `shunts`_k δ.

    `point` has the harmonics of w, as in a steady state, and `currents` gets those of j. The rest is scratch space.
    """

    shunts: Complexes
    loops: Complexes
    fluxes: Complexes
    point: Complexes
    currents: Complexes
    times: Floats
    rows: Complexes
    history: Complexes
    triangle: Floats


def junction_workspace(shunts: Complexes) -> JunctionWorkspace:
    order = shunts.size
    most = min(2 * order + 4, MOST_ITERATIONS)
    loops, fluxes, currents = np.zeros((3, order), complex)
    return JunctionWorkspace(
        shunts,
        loops,
        fluxes,
        np.zeros(order + 2, complex),
        currents,
        np.zeros((7, 2 * order)),
        np.zeros((7, order + 2), complex),
        np.zeros((most + 1, 3, order + 2), complex),
        np.zeros((most + 3, most + 1)),
    )


@inlined
def _evaluate(drive: Drive, junction: JunctionWorkspace, last_step: float, roots: Complexes) -> None:
    to_samples(junction.point, junction.times[0], junction.rows[5:], roots)
    solve_phase(drive, junction.times[0], junction.times[1], junction.times[2], junction.times[3], last_step)
    to_harmonics(junction.times[1], junction.rows[1], junction.rows[5:], roots)


@inlined
def _newton_step(
    drive: Drive, junction: JunctionWorkspace, loop: LoopPreconditioner, precision: float, roots: Complexes
) -> float:
    """Gives the size of the step or of the residual, whichever is larger. NaN if there is no step."""
    order, point, b = junction.shunts.size, junction.point, drive.tail_beta
    residual, current, per_phase, per_current = (
        junction.rows[0],
        junction.rows[1],
        junction.rows[2],
        junction.rows[3],
    )
    slope = typical_slope(drive, junction.times[2])
    for k in range(order):
        of_phase = 1 + junction.loops[k] * junction.shunts[k]
        weight = equation_weight(
            drive, loop, roots[order + k], slope if k else complex(slope.real), of_phase, junction.loops[k]
        )
        per_phase[k], per_current[k] = weight * of_phase, weight * junction.loops[k]
        phase = point[k] - scaled(b, current[k])
        residual[k] = per_phase[k] * phase + per_current[k] * current[k] - weight * junction.fluxes[k]
    close_highest(drive, loop, slope, point, junction.rows)
    system = Linearised(
        FIXED,
        residual,
        current,
        junction.rows[2:5],
        0j,
        (0j, 0j, 1j),
        loop,
        junction.times[0],
        junction.rows[5:],
    )
    miss = norm(residual)
    if not iterate(
        drive,
        system,
        residual,
        residual,
        max(0.1 * miss * min(miss, 0.03), precision),
        roots,
        junction.history,
        junction.triangle,
    ):
        return np.nan
    change, current_change = junction.history[0, 1], junction.history[0, 2]
    step = norm(change)
    damping = 1 / max(2 * step, 1.0)
    for k in range(order):
        point[k] -= scaled(damping, change[k])
        supercurrent = current[k] - current_change[k]
        junction.currents[k] = supercurrent + junction.shunts[k] * (point[k] - scaled(b, supercurrent))
    point[order] -= scaled(damping, change[order])
    return max(step, miss)


@inlined
def balance(
    drive: Drive, junction: JunctionWorkspace, frequency: float, tolerance: float, most: int, roots: Complexes
) -> bool:
    """Newton's method from `point`, for `most` steps. The tolerance is relative to the rf flux."""
    small_step = math.sqrt(tolerance) * (1 + drive.loop_beta * drive.least_slope)
    precision = max(tolerance * min(drive.peak, 1.0), 1e-15)
    last_step = min(
        3e-3, math.sqrt(100 * precision)
    )  # of δ from w; its cube is below a third of the precision
    for _ in range(most):
        _evaluate(drive, junction, last_step, roots)
        loop = factorise(drive, frequency, junction.times[2], junction.times[3:])
        step = _newton_step(drive, junction, loop, precision, roots)
        if not step >= small_step:
            return step < small_step
    return False
