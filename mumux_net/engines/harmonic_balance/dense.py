"""A dense sweep along one branch, in which most states follow from their neighbours.

One point on each segment of the curve is solved in full, and then the gaps between these nodes are halved. Where the
nodes around a gap nearly give its middle, Newton's method only corrects that. Where they give it to far better than the
tolerance, all of the gap is interpolated, and each of those states must balance the power and meet its harmonics' equations
at its own frequency.
"""

from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Complexes
from mumux_net.engines.compiled.compiling import inlined, inner
from mumux_net.engines.harmonic_balance.continuation import SolutionPath
from mumux_net.engines.harmonic_balance.drive import Drive
from mumux_net.engines.harmonic_balance.equations import FIXED
from mumux_net.engines.harmonic_balance.interpolation import (
    NODES,
    Nodes,
    Stencil,
    fill_state,
    fit,
    keep,
    s21_at,
)
from mumux_net.engines.harmonic_balance.newton import correct, is_unaliased
from mumux_net.engines.harmonic_balance.one_point import Wanted, solve_in_full
from mumux_net.engines.harmonic_balance.records import record_waves
from mumux_net.engines.harmonic_balance.vectors import size_of, zeros
from mumux_net.engines.pumping import STABLE_GAIN
from mumux_net.engines.states import HB_TOLERANCE, Status

DENSE = 5 * NODES  # points, from which it pays
_OK = int(Status.OK)
_OPEN, _NEXT, _NODE, _INTERPOLATED = range(4)  # what has become of a point
_CORRECTABLE = 1.5e-3  # in S21
_INTERPOLABLE = 0.4  # of the tolerance
_MARGIN = 2.0  # on the estimate of an interpolation's error
_PRECISION = 1e-3  # of the tolerance, for a corrected node
_IMBALANCE = 4e-9  # of the incident power
_CLEAR_GAIN = 0.8 * STABLE_GAIN  # a state that may need the test of stability is solved in full


class Gap(NamedTuple):
    """The places of two neighbouring nodes, and the error in S21 that the stencil may have between them."""

    before: int
    after: int
    stencil: Stencil
    error: float


@inner
def solve_dense(
    drive: Drive,
    curve: SolutionPath,
    wanted: Wanted,
    start: int,
    stop: int,
    records: np.ndarray,
    roots: Complexes,
) -> None:
    size, width = wanted.values.size, min(max(4 * (curve.points.shape[1] - 2), 32), 1024)
    whole, reals = np.empty((4, size), np.int64), np.empty((2, NODES))
    nodes = Nodes(wanted.values, zeros(size), whole[0], whole[1], np.empty((size, width, 2), np.complex128))
    role, places, scratch = whole[2], whole[3], np.empty((2, width + 2), np.complex128)
    for i in range(start, stop):
        first = i == start or i == stop - 1 or wanted.segments[i] != wanted.segments[i - 1]
        role[i], nodes.s21[i] = _NEXT if first else _OPEN, np.nan
    row, halved = 0, True
    while halved:
        count, halved = 0, False
        for i in range(start, stop):
            if role[i] == _NEXT:
                found = solve_in_full(drive, curve, wanted, i, records, roots)
                if found.status == _OK and records[i]["gain"] < _CLEAR_GAIN:
                    keep(nodes, i, row, records[i]["s21"], found.point, found.current)
                role[i], row = _NODE, row + 1
            if role[i] == _NODE:
                places[count], count = i, count + 1
        for n in range(count - 1):
            before, after = places[n], places[n + 1]
            middle = (before + after) // 2
            if role[middle] != _OPEN:
                continue
            nearest = max(min(n + 1 - NODES // 2, count - NODES), 0)
            stencil = Stencil(places[nearest : nearest + NODES], reals[0], reals[1])
            halfway = (wanted.values[before] + wanted.values[after]) / 2
            gap = Gap(before, after, stencil, fit(nodes, stencil, halfway) if count >= NODES else np.inf)
            if _interpolate(drive, nodes, gap, wanted.tolerance, records, scratch):
                role[middle] = _INTERPOLATED
            elif _correct_middle(drive, nodes, gap, row, wanted.tolerance, records, roots):
                role[middle], row, halved = _NODE, row + 1, True
            else:
                role[middle], halved = _NEXT, True


@inlined
def _inherit(records: np.ndarray, i: int, gap: Gap, error: float) -> None:
    """A point has the harmonics of the nodes beside it, and so the error that doubling showed there, with its own."""
    record, one, other = records[i], records[gap.before], records[gap.after]
    record["status"], record["order"] = _OK, max(one["order"], other["order"])
    record["error"] = max(one["error"], other["error"]) + error
    record["moved"], record["gain"] = max(one["moved"], other["moved"]), max(one["gain"], other["gain"])


@inlined
def _interpolate(
    drive: Drive, nodes: Nodes, gap: Gap, tolerance: float, records: np.ndarray, scratch: Complexes
) -> bool:
    """Whether all of the gap passes. S21 is that of the interpolated state, and must meet the interpolated S21."""
    allowed = min(tolerance, HB_TOLERANCE)  # a looser one would fail the balance of power
    if not gap.error < _INTERPOLABLE * allowed:
        return False
    strong = max(nodes.strong[gap.before], nodes.strong[gap.after])
    point, current = scratch[0, : strong + 2], scratch[1]
    for i in range(gap.before + 1, gap.after):
        expected, record = s21_at(nodes, gap.stencil, nodes.values[i]), records[i]
        fill_state(nodes, gap.stencil, point, current)
        point[-1] = complex(nodes.values[i], drive.size)
        unmet = record_waves(drive, point, current, records, i)
        miss = size_of(record["s21"] - expected)
        _inherit(records, i, gap, _MARGIN * (gap.error + miss) + _PRECISION * allowed)
        balanced = abs(record["power_imbalance"]) < _IMBALANCE and unmet < _INTERPOLABLE * allowed
        if not (balanced and record["error"] < tolerance):
            return False
    return True


@inner
def _correct_middle(
    drive: Drive, nodes: Nodes, gap: Gap, row: int, tolerance: float, records: np.ndarray, roots: Complexes
) -> bool:
    """Whether the middle of the gap has become a node. It must lie where the others said, or they have missed something."""
    if not gap.error < min(_CORRECTABLE, 0.05 * size_of(nodes.s21[gap.after] - nodes.s21[gap.before])):
        return False
    i, order = (gap.before + gap.after) // 2, max(records[gap.before]["order"], records[gap.after]["order"])
    expected, guess = s21_at(nodes, gap.stencil, nodes.values[i]), zeros(order + 2)
    fill_state(nodes, gap.stencil, guess, zeros(order))
    guess[-1] = complex(nodes.values[i], drive.size)
    precision = _PRECISION * min(tolerance, HB_TOLERANCE) * min(size_of(guess[1]), 1.0)
    found = correct(drive, guess, FIXED, guess, max(precision, 1e-15), roots)
    if not (found.converged and is_unaliased(drive, found.point, found.current)):
        return False
    record_waves(drive, found.point, found.current, records, i)
    if not size_of(records[i]["s21"] - expected) < max(gap.error, tolerance):
        return False
    _inherit(records, i, gap, _PRECISION * min(tolerance, HB_TOLERANCE))
    if not records[i]["error"] < tolerance:
        return False
    keep(nodes, i, row, records[i]["s21"], found.point, found.current)
    return True
