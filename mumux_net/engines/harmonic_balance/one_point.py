"""One steady state, solved in full from the traced curve to its own number of harmonics."""

from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Complexes, Floats, Integers
from mumux_net.engines.compiled.compiling import inner
from mumux_net.engines.harmonic_balance.continuation import SolutionPath, crossing
from mumux_net.engines.harmonic_balance.drive import LOWEST_ORDER, Drive
from mumux_net.engines.harmonic_balance.equations import DIP, FIXED, RESPONSE, small_signal
from mumux_net.engines.harmonic_balance.newton import Refined, refine
from mumux_net.engines.harmonic_balance.pump import pump_gain
from mumux_net.engines.harmonic_balance.records import record_waves
from mumux_net.engines.harmonic_balance.vectors import with_order, zeros
from mumux_net.engines.harmonic_balance.waves import coupling_q
from mumux_net.engines.pumping import STABLE_GAIN
from mumux_net.engines.states import Status

_OK, _NOT_CONVERGED = int(Status.OK), int(Status.NOT_CONVERGED)
_NEAR_ROUNDING = 1e-13
NO_SEGMENT, AT_FOLD = -1, -2


class Wanted(NamedTuple):
    """Where the points are: each at a value of the path's parameter, on a segment of the curve.

    With `NO_SEGMENT`, a point starts from the linear circuit's state. With `AT_FOLD`, its value is its place on the
    curve. `ends` cut the points into stretches, each of which runs one way along one branch.
    `spare` asks for harmonics beyond those that convergence takes, as a factor. `pairs` and `lag` are the weights of
    `pumping.Gains`; with none, the gain is left at zero.
    """

    path: int
    values: Floats
    segments: Integers
    ends: Integers
    tolerance: float
    spare: int
    pairs: Floats
    lag: Floats


@inner
def solve_in_full(
    drive: Drive, curve: SolutionPath, wanted: Wanted, i: int, records: np.ndarray, roots: Complexes
) -> Refined:
    segment, value = wanted.segments[i], wanted.values[i]
    path, plane = DIP if wanted.path == DIP else FIXED, zeros(2)
    plane[-1] = 1j
    if segment == NO_SEGMENT:
        guess = small_signal(drive, complex(value, drive.size), LOWEST_ORDER)
    elif segment == AT_FOLD:
        # In the plane across the curve the frequency is stationary, so it converges as a fold's own does.
        path, plane = RESPONSE, curve.tangents[int(value)]
        guess = with_order(curve.points[int(value)], curve.points.shape[1] - 2)
    else:
        order = max(curve.orders[segment], curve.orders[segment + 1])
        guess = with_order(crossing(curve, segment, value, wanted.path), order)
    precision, gain = min(0.05 * wanted.tolerance, 1e-7), 0.0
    found = refine(drive, guess, path, plane, wanted.tolerance, precision, guess.size - 2, roots)
    if wanted.spare > 1 and found.status != _NOT_CONVERGED:
        order = wanted.spare * (found.point.size - 2)
        found = refine(drive, found.point, path, plane, wanted.tolerance, precision, order, roots)
    if found.status == _NOT_CONVERGED:
        records[i]["status"] = _NOT_CONVERGED
        return found
    record, order, moved = records[i], found.point.size - 2, found.moved
    if wanted.pairs.size:
        # The last doubling changed nothing, so the gain can do without it.
        enough = with_order(found.point, max(order // 2, LOWEST_ORDER))
        gain = pump_gain(drive, enough, wanted.pairs, wanted.lag, roots)
        if gain >= STABLE_GAIN and found.status == _OK:
            # At the edge of an instability the equations are singular, and a small residual can hide a large error.
            again = refine(drive, enough, path, plane, wanted.tolerance, _NEAR_ROUNDING, order, roots)
            found = again if again.status == _OK else found
    record_waves(drive, found.point, found.current, records, i)
    record["status"], record["order"] = found.status, found.point.size - 2
    record["error"], record["moved"], record["gain"] = found.error, moved, gain
    if path == DIP:
        record["q_c"] = coupling_q(drive, found.point, found.current)
    return found
