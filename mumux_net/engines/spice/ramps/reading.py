"""One transient under a ramp, read as it runs. Only the steps around each reading are ever held."""

import hashlib
import math
import time as clock
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.engines.protocol import Cancel, Record
from mumux_net.engines.spice import netlist, process
from mumux_net.engines.spice.plan import WINDOW_CYCLES, Plan
from mumux_net.engines.spice.ramps import flux
from mumux_net.engines.spice.ramps.transient import RampTransient
from mumux_net.engines.states import Status
from mumux_net.text.units import PHI0

_VECTORS = ("time", netlist.PORT_2, netlist.LOAD_CURRENT, netlist.PHASE, flux.NODE)
_READING_CYCLES = 8
_START_STEPS = 50  # ngspice takes a few short steps at the very start
_PILOT_STEPS = 20_000
_FASTEST_FLUX = 0.01  # Φ0 a cycle; more spreads the junction's harmonics by itself


@dataclass(frozen=True, eq=False)
class Task:
    """All that a worker needs, and nothing that might not pickle. `times` rise, from the transient's start."""

    plan: Plan
    netlist: str
    times: Floats

    @classmethod
    def of(cls, transient: RampTransient, times: Floats) -> "Task":
        plan, length = transient.plan, transient.lead + transient.end
        stop = length + 4 * WINDOW_CYCLES / plan.frequency + 2 * _PILOT_STEPS * plan.time_step
        text = f"mumux-net\n{flux.elements(transient)}{netlist.analysis(plan, stop)}.save none\n.end\n"
        return cls(plan, text, times + transient.lead)

    @property
    def key(self) -> str:
        return hashlib.sha256(self.netlist.encode() + self.times.tobytes()).hexdigest()


def read(task: Task, cancel: Cancel) -> Record:
    """`rows` has, for each time: S21's two parts, Φ_rf, the error of that reading, and the junction's wobble."""
    plan, rows = task.plan, []
    rings = plan.rings
    reach = (WINDOW_CYCLES if rings else _READING_CYCLES) / (2 * plan.frequency)
    try:
        with process.running(task.netlist, _VECTORS, cancel, unbroken=True) as worker:
            for at, steps in zip(task.times, windows(worker, task.times, reach, plan.time_step), strict=True):
                rows.append([*_envelope(plan, at, steps), _wobble(plan, at, steps) if rings else 0.0])
    except process.WorkerError as error:
        return {"verdict": error.status.name, "detail": str(error)}
    return {"verdict": Status.OK.name, "rows": rows}


def seconds_a_step(task: Task, cancel: Cancel) -> float:
    """From a short pilot; NaN if that fails, as the run itself will then say why."""
    try:
        with process.running(task.netlist, _VECTORS, cancel, unbroken=True) as worker:
            worker.advance(_START_STEPS, 1)
            start = clock.perf_counter()
            worker.advance(_PILOT_STEPS, 1)
            return (clock.perf_counter() - start) / _PILOT_STEPS
    except process.WorkerError:
        return math.nan


def windows(worker: process.Worker, times: Floats, reach: float, step: float) -> Iterator[Floats]:
    """For each time, the steps within `reach` of it and a few more, a row for each vector."""
    held, length = worker.advance(_START_STEPS, 1), math.ceil(2 * reach / step) + 4
    for at in times.tolist():
        now = held[0, -1]
        if now < at + reach:
            steps = max(math.ceil((at + reach - now) / step) + 1, length)
            new = worker.advance(steps, length)
            # The clock is rounded at every step, by more the later it is.
            slipped = abs(new[0, -1] - now - steps * step) > 0.1 * step + steps * math.ulp(at)
            if slipped or np.any(np.abs(np.diff(new[0]) / step - 1) > 1e-4):
                raise process.WorkerError(Status.UNEVEN_STEPS, "")
            held = np.hstack([held[:, -length:], new]) if steps == length else new
        yield held


def _envelope(plan: Plan, at: float, steps: Floats) -> tuple[float, float, float, float]:
    """The window is whole cycles of a few cosines, so it keeps out DC and the harmonics.

    It has no second moment, so it does not blur a bend. How much a plain window does is the reading's error.
    """
    time, port, current = steps[:3]
    place = np.clip((time - at) * plan.frequency / _READING_CYCLES, -0.5, 0.5)
    plain, narrow = (each / each.sum() for each in (np.cos(np.pi * place) ** n for n in (4, 6)))
    share = plain @ place**2 / ((plain - narrow) @ place**2)
    sharp, mixer = plain + share * (narrow - plain), 2j * np.exp(-2j * np.pi * plan.frequency * time)
    s21, averaged = (complex(each @ (port * mixer)) / plan.voltage for each in (sharp, plain))
    return s21.real, s21.imag, plan.channel.m_t * abs(sharp @ (current * mixer)) / PHI0, abs(s21 - averaged)


def _wobble(plan: Plan, at: float, steps: Floats) -> float:
    time, _, _, phase, external = steps
    within = np.abs(time[1:] - at) * plan.frequency < WINDOW_CYCLES / 2
    if np.abs(np.diff(external))[within].max() * plan.steps_per_cycle > _FASTEST_FLUX:
        return 0.0
    return between_harmonics(plan, at, time, phase)


def between_harmonics(plan: Plan, at: float, time: Floats, phase: Floats) -> float:
    """The share of the junction's swing that lies between the tone's harmonics."""
    window = np.cos(np.pi * np.clip((time - at) * plan.frequency / WINDOW_CYCLES, -0.5, 0.5)) ** 4
    spectrum = np.abs(np.fft.rfft(window * (phase - np.average(phase, weights=window))))
    harmonic = np.fft.rfftfreq(time.size, 1 / plan.steps_per_cycle)
    quick = harmonic > 0.25  # below that is the ramp
    between = quick & (np.abs(harmonic - np.round(harmonic)) > 4 / WINDOW_CYCLES)
    return float(np.linalg.norm(spectrum[between]) / np.linalg.norm(spectrum[quick]))
