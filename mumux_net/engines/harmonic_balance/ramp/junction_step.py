"""The junction at one instant: harmonic balance against the modes as a step leaves them."""

import math
from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.engines.compiled.compiling import inlined, inner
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
from mumux_net.engines.harmonic_balance.loop import Loop, factorise
from mumux_net.engines.harmonic_balance.vectors import add, norm, scaled


class Instant(NamedTuple):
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


def instant(shunts: Complexes) -> Instant:
    order = shunts.size
    most = min(2 * order + 4, MOST_ITERATIONS)
    loops, fluxes, currents = np.zeros((3, order), complex)
    return Instant(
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
def _evaluate(drive: Drive, now: Instant, roots: Complexes) -> None:
    to_samples(now.point, now.times[0], now.rows[5:], roots)
    solve_phase(drive, now.times[0], now.times[1], now.times[2], now.times[3])
    to_harmonics(now.times[1], now.rows[1], now.rows[5:], roots)


@inlined
def _newton_step(drive: Drive, now: Instant, loop: Loop, precision: float, roots: Complexes) -> float:
    """Gives the size of the step or of the residual, whichever is larger. NaN if there is no step."""
    order, point, b = now.shunts.size, now.point, drive.tail_beta
    residual, current, per_phase, per_current = now.rows[0], now.rows[1], now.rows[2], now.rows[3]
    slope = typical_slope(drive, now.times[2])
    for k in range(order):
        of_phase = 1 + now.loops[k] * now.shunts[k]
        weight = equation_weight(
            drive, loop, roots[order + k], slope if k else complex(slope.real), of_phase, now.loops[k]
        )
        per_phase[k], per_current[k] = weight * of_phase, weight * now.loops[k]
        phase = point[k] - scaled(b, current[k])
        residual[k] = per_phase[k] * phase + per_current[k] * current[k] - weight * now.fluxes[k]
    close_highest(drive, loop, slope, point, now.rows)
    system = Linearised(
        FIXED, residual, current, now.rows[2:5], 0j, (0j, 0j, 1j), loop, now.times[0], now.rows[5:]
    )
    miss = norm(residual)
    if not iterate(
        drive,
        system,
        residual,
        residual,
        max(0.1 * miss * min(miss, 0.03), precision),
        roots,
        now.history,
        now.triangle,
    ):
        return np.nan
    step = norm(now.history[0, 1])
    add(point, -1 / max(2 * step, 1.0), now.history[0, 1])
    add(current, -1.0, now.history[0, 2])
    for k in range(order):
        now.currents[k] = current[k] + now.shunts[k] * (point[k] - scaled(b, current[k]))
    return max(step, miss)


@inner
def balance(
    drive: Drive, now: Instant, frequency: float, tolerance: float, most: int, roots: Complexes
) -> bool:
    """Newton's method from `point`, for `most` steps. The tolerance is relative to the rf flux."""
    small_step = math.sqrt(tolerance) * (1 + drive.loop_beta * drive.least_slope)
    for _ in range(most):
        _evaluate(drive, now, roots)
        loop = factorise(drive, frequency, now.times[2], now.times[3:])
        step = _newton_step(drive, now, loop, max(tolerance * min(drive.peak, 1.0), 1e-15), roots)
        if not step >= small_step:
            return step < small_step
    return False
