"""Every steady state along a frequency sweep, and the resonance."""

from dataclasses import dataclass

import numpy as np

from mumux_net.arrays import Floats, Integers
from mumux_net.engines.harmonic_balance.continuation import Curve
from mumux_net.engines.harmonic_balance.equations import order_of, with_order
from mumux_net.engines.harmonic_balance.newton import ORDERS, Drive, polish, refine
from mumux_net.engines.harmonic_balance.paths import Paths, small_signal
from mumux_net.engines.harmonic_balance.waves import waves
from mumux_net.engines.states import Status, on_branch

# The curve only has to lead Newton's method to each state, so past this order a looser fit will do.
_CHEAP_ORDER = 23
_LOOSE_TOLERANCE = 1e-3
_MOST_TRACED_ORDER = 179


@dataclass(frozen=True)
class Solved:
    """One entry for each state; `index` is the position of its frequency."""

    index: Integers
    states: list[Floats]
    error: Floats
    status: Integers


@dataclass(frozen=True)
class Dip:
    state: Floats
    frequency: float
    error: float
    status: Status


def find_dip(paths: Paths, tolerance: float, loose_tolerance: float = 0.0) -> Dip | None:
    """The resonance, with harmonics added until S21 there changes by less than the tolerance."""
    drive, best = paths.drive, None
    for order in ORDERS:
        near = paths.dip_near(with_order(best.state, order), best.frequency) if best else None
        if near is None and order > _MOST_TRACED_ORDER:
            break
        found = near or paths.dip(order)
        if found is None:
            continue
        state, frequency = found
        error = np.inf
        if best:
            earlier, converged = polish(drive, np.array([frequency]), best.state[None])
            s21 = [waves(drive.circuit, drive.voltage, frequency, each).s21 for each in (state, earlier[0])]
            error = float(abs(s21[0] - s21[1])) if converged[0] else np.inf
        if error < tolerance or (order >= _CHEAP_ORDER and error < loose_tolerance):
            return Dip(state, float(frequency), error, Status.OK)
        best = Dip(state, float(frequency), error, Status.HARMONICS_NOT_CONVERGED)
    return best


def tracing_orders(paths: Paths, tolerance: float) -> list[int]:
    """The orders to trace the response with, in turn. The first suits the resonance, where the drive is strongest."""
    dip = find_dip(paths, tolerance, _LOOSE_TOLERANCE)
    enough = ORDERS[max(ORDERS.index(order_of(dip.state)) - 1, 0)] if dip else _CHEAP_ORDER
    return [order for order in ORDERS if min(enough, _MOST_TRACED_ORDER) <= order <= _MOST_TRACED_ORDER][:4]


def trace(paths: Paths, tolerance: float) -> Curve | None:
    for order in tracing_orders(paths, tolerance):
        if (curve := paths.response(order)).complete:
            return curve
    return None


def solve(drive: Drive, frequency: Floats, branch: str, tolerance: float) -> Solved:
    """The states of one branch, or all. A frequency with no state found gets one entry with its status."""
    paths = Paths(drive)
    low, high = paths.window
    inside = (frequency > low + 1e-3) & (frequency < high - 1e-3)
    parts = [_outside(paths, frequency, np.flatnonzero(~inside), tolerance)]
    pending = np.flatnonzero(inside)
    for order in tracing_orders(paths, tolerance) if pending.size else ():
        curve = paths.response(order)
        if not curve.complete:
            continue
        found = _on_curve(paths, curve, frequency, pending, branch, tolerance)
        # More harmonics move a fold a little, so a state beside one may vanish; a finer curve settles it.
        pending = np.unique(found.index[found.status == Status.NOT_CONVERGED])
        parts.append(_select(found, np.flatnonzero(~np.isin(found.index, pending))))
        if not pending.size:
            break
    nothing: list[Floats] = [np.zeros(3)] * pending.size
    parts.append(
        Solved(pending, nothing, np.full(pending.size, np.nan), np.full(pending.size, Status.NOT_CONVERGED))
    )
    joined = Solved(
        np.concatenate([part.index for part in parts]),
        [state for part in parts for state in part.states],
        np.concatenate([part.error for part in parts]),
        np.concatenate([part.status for part in parts]),
    )
    return _select(joined, np.argsort(joined.index, kind="stable"))


def _select(solved: Solved, keep: Integers) -> Solved:
    return Solved(
        solved.index[keep], [solved.states[each] for each in keep], solved.error[keep], solved.status[keep]
    )


def _on_curve(
    paths: Paths, curve: Curve, frequency: Floats, wanted: Integers, branch: str, tolerance: float
) -> Solved:
    position, guess = paths.crossings(curve, frequency[wanted])
    keep = on_branch(position, branch)
    index = wanted[position[keep]]
    refined = refine(paths.drive, frequency[index], guess[keep], tolerance)
    # A solution that is nearer to another crossing than to its own has slipped onto a neighbouring branch.
    status = refined.status.copy()
    for entry in np.flatnonzero(np.bincount(position)[position[keep]] > 1):
        rivals = np.flatnonzero(position == position[keep[entry]])
        distance = np.linalg.norm(guess[rivals] - with_order(refined.states[entry], order_of(guess)), axis=-1)
        if rivals[np.argmin(distance)] != keep[entry]:
            status[entry] = Status.NOT_CONVERGED
    return Solved(index, refined.states, refined.error, status)


def _outside(paths: Paths, frequency: Floats, index: Integers, tolerance: float) -> Solved:
    """Away from the resonance there is one state, and it is close to the linear one."""
    drive, at = paths.drive, frequency[index]
    refined = refine(drive, at, small_signal(drive, at, ORDERS[0]), tolerance)
    for entry in np.flatnonzero(refined.status == Status.NOT_CONVERGED):
        state = paths.raise_power(float(at[entry]), _CHEAP_ORDER)
        if state is not None:
            again = refine(drive, at[entry : entry + 1], state[None], tolerance)
            refined.states[entry], refined.error[entry] = again.states[0], again.error[0]
            refined.status[entry] = again.status[0]
    return Solved(index, refined.states, refined.error, refined.status)
