"""One transient on one time grid, watched until it has settled."""

import contextlib
import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.design.units import PHI0
from mumux_net.engines.spice import netlist, process
from mumux_net.engines.spice.plan import WINDOW_CYCLES, Plan
from mumux_net.engines.states import MISSING, Status

LONGEST_RING_TIMES = 80.0
_WINDOWS_PER_RING_TIME = 3
_VECTORS = ("time", netlist.PORT_2, netlist.LOAD_CURRENT, netlist.PHASE)


@dataclass(frozen=True)
class Run:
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


def phasor(time: Floats, samples: Floats, frequency: float) -> complex:
    """The peak phasor against the drive, sin ωt. The window keeps DC and the harmonics out to 1e-7."""
    window = np.sin(np.pi * np.arange(time.size) / (time.size - 1)) ** 4
    return complex(2j * np.sum(window * samples * np.exp(-2j * np.pi * frequency * time)) / np.sum(window))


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


def settle(plan: Plan, tolerance: float, cancel: threading.Event | None = None) -> Run:
    """Run until S21 is within the tolerance of its final value on this grid."""
    step, ring_time = plan.time_step, plan.ring_time
    length = round(WINDOW_CYCLES * plan.steps_per_cycle) + 1
    stride = max(round(ring_time / _WINDOWS_PER_RING_TIME / step), length)
    longest = plan.lead_time + LONGEST_RING_TIMES * max(ring_time, stride * step)
    source = netlist.streamed(plan, stop=longest + 3 * stride * step)
    history: list[complex] = []
    previous = math.nan
    try:
        with contextlib.closing(process.windows(source, _VECTORS, stride, length, cancel)) as windows:
            while True:
                time, port, current, phase = next(windows)
                if (
                    np.any(np.abs(np.diff(time) / step - 1) > 1e-4)
                    or abs((time[0] - previous) / step - stride) > 0.1
                ):
                    return Run(plan, Status.UNEVEN_STEPS)
                previous = time[0]
                if time[0] < plan.lead_time:
                    continue
                history.append(phasor(time, port, plan.frequency) / plan.voltage)
                drift = remaining_drift(history, math.exp(-stride * step / ring_time))
                if drift < tolerance or time[-1] > longest:
                    break
    except process.WorkerError as error:
        return Run(plan, error.status, detail=str(error))
    last = slice(-math.ceil(plan.steps_per_cycle), None)
    return Run(
        plan,
        Status.OK if drift < tolerance else Status.NOT_SETTLED,
        s21=history[-1],
        phi_rf=plan.channel.m_t * abs(phasor(time, current, plan.frequency)) / PHI0,
        drift=drift,
        cycles=float(time[-1]) * plan.frequency,
        angle=(2 * np.pi * plan.frequency * time[last] - np.pi / 2) % (2 * np.pi),
        phase=phase[last],
    )
