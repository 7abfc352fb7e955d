"""Many points in one compiled call, each solved to its own number of harmonics."""

from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Complexes, Floats, Integers
from mumux_net.engines.compiled.compiling import compiled, inner
from mumux_net.engines.harmonic_balance.continuation import SolutionPath, crossing
from mumux_net.engines.harmonic_balance.drive import LOWEST_ORDER, Drive
from mumux_net.engines.harmonic_balance.equations import DIP, FIXED, RESPONSE, small_signal
from mumux_net.engines.harmonic_balance.newton import Refined, refine
from mumux_net.engines.harmonic_balance.pump import pump_gain
from mumux_net.engines.harmonic_balance.vectors import assign, size_of, with_order, zeros
from mumux_net.engines.harmonic_balance.waves import coupling_q, frequency_of, fundamental, outputs
from mumux_net.engines.states import Status
from mumux_net.text.units import PHI0

_NOT_CONVERGED = int(Status.NOT_CONVERGED)
NO_SEGMENT = -1
# What is reported of each point. `output` has the size of the harmonics 0…15 at port 2, over V_in.
RECORD = np.dtype(
    [
        ("status", np.int64),
        ("frequency", float),
        ("s21", complex),
        ("phi_rf", float),
        ("q_c", float),
        ("power_imbalance", float),
        ("error", float),
        ("moved", float),
        ("gain", float),
        ("order", np.int64),
        ("output", float, 16),
    ]
)


class Wanted(NamedTuple):
    """Where the points are: each at a value of the path's parameter, on a segment of the curve.

    With `NO_SEGMENT`, a point starts from the linear circuit's state. `spare` asks for harmonics beyond
    those that convergence takes, as a factor. `pairs` and `lag` are the weights of `pumping.Gains`;
    with none, the gain is left at zero.
    """

    path: int
    values: Floats
    segments: Integers
    tolerance: float
    spare: int
    pairs: Floats
    lag: Floats


def blank_records(count: int) -> np.ndarray:
    records = np.zeros(count, RECORD)
    for name in ("frequency", "phi_rf", "q_c", "power_imbalance", "error", "output"):
        records[name] = np.nan
    records["status"], records["s21"] = Status.NOT_CONVERGED, complex(np.nan, np.nan)
    return records


@compiled
def solve_folds(
    drive: Drive,
    curve: SolutionPath,
    turns: Integers,
    tolerance: float,
    records: np.ndarray,
    roots: Complexes,
) -> None:
    """In the plane across the curve the frequency is stationary, so it converges as a fold's own does."""
    for i in range(turns.size):
        guess = with_order(curve.points[turns[i]], curve.points.shape[1] - 2)
        found = refine(drive, guess, RESPONSE, curve.tangents[turns[i]], tolerance, 0, roots)
        _record(drive, found, records, i)


@compiled
def solve_points(
    drive: Drive, curve: SolutionPath, wanted: Wanted, records: np.ndarray, kept: Complexes, roots: Complexes
) -> None:
    """Fills the records of the points that are found, and the rows of `kept`, if it has any, with their states."""
    path, level = DIP if wanted.path == DIP else FIXED, zeros(2)
    level[-1] = 1j
    for i in range(wanted.values.size):
        segment, value = wanted.segments[i], wanted.values[i]
        if segment == NO_SEGMENT:
            guess = small_signal(drive, complex(value, drive.size), LOWEST_ORDER)
        else:
            order = max(curve.orders[segment], curve.orders[segment + 1])
            guess = with_order(crossing(curve, segment, value, wanted.path), order)
        found = refine(drive, guess, path, level, wanted.tolerance, 0, roots)
        if wanted.spare > 1 and found.status != _NOT_CONVERGED:
            order = wanted.spare * (found.point.size - 2)
            found = refine(drive, found.point, path, level, wanted.tolerance, order, roots)
        _record(drive, found, records, i)
        if found.status != _NOT_CONVERGED:
            if wanted.pairs.size:
                # The last doubling changed nothing, so the gain can do without it.
                enough = with_order(found.point, max((found.point.size - 2) // 2, LOWEST_ORDER))
                records[i]["gain"] = pump_gain(drive, enough, wanted.pairs, wanted.lag, roots)
            if path == DIP:
                records[i]["q_c"] = coupling_q(drive, found.point, found.current)
        if kept.shape[0]:
            assign(kept[i], 1.0, with_order(found.point, kept.shape[1] - 2))


@inner
def _record(drive: Drive, found: Refined, records: np.ndarray, i: int) -> None:
    if found.status == _NOT_CONVERGED:
        return
    record, (port_2, imbalance) = records[i], outputs(drive, found.point, found.current)
    record["status"], record["error"], record["moved"] = found.status, found.error, found.moved
    record["frequency"], record["order"] = frequency_of(drive, found.point), found.point.size - 2
    record["s21"], record["power_imbalance"] = port_2[1], imbalance
    record["phi_rf"] = (
        drive.loop.m_t * size_of(fundamental(drive, found.point, found.current).load_current) / PHI0
    )
    sizes = record["output"]
    for k in range(sizes.size):
        sizes[k] = size_of(port_2[k]) if k < port_2.size else 0.0
