"""One transient on one time grid, watched until it has settled."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.engines.protocol import Cancel
from mumux_net.engines.spice import process
from mumux_net.engines.spice.bench import Bench, bench
from mumux_net.engines.spice.plan import WINDOW_CYCLES, Plan
from mumux_net.engines.spice.shooting import shoot
from mumux_net.engines.states import MISSING, Status

LONGEST_RING_TIMES = 80.0
_READINGS_PER_RING_TIME = 3
OSCILLATING = 0.01  # as `Bench.wobble`
_ON_BRANCH = 0.05  # in S21: the longest kick where there may be another state


@dataclass(frozen=True)
class TransientResult:
    """`drift` estimates how far S21 still is from its final value. `phase` is δ at the drive's `angle`."""

    plan: Plan
    status: Status
    s21: complex = MISSING
    phi_rf: float = math.nan
    drift: float = math.nan
    cycles: float = math.nan
    detail: str = ""
    angle: Floats = field(default_factory=lambda: np.empty(0))
    phase: Floats = field(default_factory=lambda: np.empty(0))


def remaining_drift(history: Sequence[complex], linear_ratio: float) -> float:
    """The sum of the changes still to come, if they go on shrinking as they have.

    Where the response is steep they shrink more slowly than the linear resonator's `linear_ratio`, so the
    ratio is measured. Changes are taken in threes, because a beating transient has quiet moments.
    """
    changes = np.abs(np.diff(history[-7:]))
    if changes.size < 6:
        return math.inf
    earlier, later = float(changes[:3].max()), float(changes[3:].max())
    ratio = min(max((later / earlier) ** (1 / 3) if earlier else 0.0, linear_ratio), 0.99)
    return later * ratio / (1 - ratio)


def settle(
    plan: Plan,
    tolerance: float,
    cancel: Cancel | None = None,
    *,
    guess: complex | None = None,
    cold: bool = False,
) -> TransientResult:
    """Run until S21 is within the tolerance of its final value on this grid.

    `guess` is an S21 to start from, which changes only the time taken. A `cold` run is never kicked.
    """
    unit = max(plan.slowest_time, WINDOW_CYCLES / plan.frequency, plan.echo_time)
    longest = plan.lead_time + LONGEST_RING_TIMES * unit
    try:
        with bench(plan, longest + 10 * unit, cancel) as running:
            if plan.lead_in:
                running.read_after(plan.lead_time)
            # Where the loop rings, states can lie closer than a kick is precise, and oscillation grows slowly.
            patient = cold or bool(plan.lead_in and plan.rings) or plan.has_memory
            found = (
                None if patient else _by_shooting(running, guess and plan.notch(guess), tolerance, longest)
            )
            s21, drift = found or _by_waiting(running, tolerance, longest)
    except process.WorkerError as error:
        return TransientResult(plan, error.status, detail=str(error))
    status = Status.OK if drift < tolerance else Status.NOT_SETTLED
    if plan.rings and running.wobble() > OSCILLATING:
        status = Status.OSCILLATING
    return TransientResult(
        plan,
        status,
        plan.from_notch(s21),
        running.phi_rf(),
        drift,
        running.time * plan.frequency,
        "",
        *running.waveform(),
    )


def _by_shooting(
    running: Bench, guess: complex | None, tolerance: float, longest: float
) -> tuple[complex, float] | None:
    for reading in shoot(running, guess, tolerance, _ON_BRANCH if running.plan.lead_in else math.inf):
        if reading.drift < tolerance and not reading.attracts:
            # Kicks can balance a transient on an unstable state. Push it off, and see where it goes.
            running.kick(-0.5, running.plan.ring_time / 10)
            return None
        if reading.drift < tolerance or running.time > longest:
            return reading.s21, reading.drift
    return None


def _by_waiting(running: Bench, tolerance: float, longest: float) -> tuple[complex, float]:
    """It goes on while an oscillation grows, and ends once one has lasted for four ring times."""
    ring_time, history, wobbles = running.plan.slowest_time, [], []
    stride = max(ring_time / _READINGS_PER_RING_TIME, running.window)
    while True:
        history.append(running.read_after(stride))
        wobbles.append(running.wobble() if running.plan.rings else 0.0)
        drift = remaining_drift(history, math.exp(-stride / ring_time))
        recent = wobbles[-4 * _READINGS_PER_RING_TIME :]
        if len(wobbles) > len(recent) and min(recent) > max(OSCILLATING, max(recent) / 3):
            return complex(np.mean(history[-6:])), float(np.std(history[-6:]))
        unsure = wobbles[-1] > min(max(1.2 * max(wobbles[-7:-3], default=0.0), 1e-5), OSCILLATING)
        if (drift < tolerance and not unsure) or running.time > longest:
            return history[-1], drift
