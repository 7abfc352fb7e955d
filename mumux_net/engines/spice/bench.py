"""A running transient as an instrument: let time pass, kick the resonator, read S21."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.engines.protocol import Cancel
from mumux_net.engines.spice import netlist, process
from mumux_net.engines.spice.plan import WINDOW_CYCLES, Plan
from mumux_net.engines.states import Status
from mumux_net.text.units import PHI0

_VECTORS = ("time", netlist.PORT_2, netlist.LOAD_CURRENT, netlist.PHASE)


def phasor(time: Floats, samples: Floats, frequency: float) -> complex:
    """The peak phasor against the drive, sin ωt. The window keeps DC and the harmonics out to 1e-7."""
    window = np.sin(np.pi * np.arange(time.size) / (time.size - 1)) ** 4
    return complex(2j * np.sum(window * samples * np.exp(-2j * np.pi * frequency * time)) / np.sum(window))


class Bench:
    """`time` is the present, in s. A reading is the mean over the `window` that ends then."""

    def __init__(self, plan: Plan, worker: process.Worker) -> None:
        self.plan, self._worker = plan, worker
        self._length = round(WINDOW_CYCLES * plan.steps_per_cycle) + 1
        self.window = self._length * plan.time_step
        self.time, self._kicking = 0.0, False
        self._last: Floats = np.empty((len(_VECTORS), 0))

    def read_after(self, duration: float) -> complex:
        """The `notch` of S21, after at least one window with nothing but the true drive."""
        commands = [netlist.kick(self.plan, 0j)] if self._kicking else []
        least = self._length + (2 + self._steps(self.plan.echo_time)) * self._kicking
        self._kicking = False
        time, port, *_ = self._advance(max(self._steps(duration), least), commands)
        return self.plan.notch(phasor(time, port, self.plan.frequency) / self.plan.voltage)

    def kick(self, strength: complex, duration: float) -> None:
        """Add this multiple of the drive for a while."""
        self._kicking = True
        self._advance(self._steps(duration), [netlist.kick(self.plan, strength)])

    def phi_rf(self) -> float:
        return self.plan.channel.m_t * abs(phasor(self._last[0], self._last[2], self.plan.frequency)) / PHI0

    def waveform(self) -> tuple[Floats, Floats]:
        """The drive's angle and the junction's phase over the last cycle."""
        time, _, _, phase = self._last[:, -math.ceil(self.plan.steps_per_cycle) :]
        return (2 * np.pi * self.plan.frequency * time - np.pi / 2) % (2 * np.pi), phase

    def wobble(self) -> float:
        """How far the junction's phase is from repeating with the tone, as a share of its swing.

        Two windows that lie whole cycles apart have the same spectrum if it does. They need not start on a step.
        """
        time, _, _, phase = self._last
        cycles, phase = (time - time[0]) * self.plan.frequency, phase - phase.mean()
        per_cycle = np.fft.rfftfreq(time.size, cycles[1])

        def spectrum(start: int) -> Complexes:
            window = np.sin(np.pi * np.clip((cycles - start) / (WINDOW_CYCLES - 8), 0, 1)) ** 4
            return np.fft.rfft(window * phase) * np.exp(2j * np.pi * per_cycle * start)

        first = spectrum(0)
        return float(max(np.linalg.norm(spectrum(each) - first) for each in (1, 7)) / np.linalg.norm(first))

    def _steps(self, duration: float) -> int:
        return round(duration / self.plan.time_step)

    def _advance(self, steps: int, commands: list[str]) -> Floats:
        # ngspice takes a few short steps at the very start.
        kept = min(self._length, steps) if self.time else 2
        self._last = self._worker.advance(steps if self.time else max(steps, 50), kept, commands)
        time, step = self._last[0], self.plan.time_step
        slipped = self.time and abs((time[-1] - self.time) / step - steps) > 0.1
        if slipped or np.any(np.abs(np.diff(time) / step - 1) > 1e-4):
            raise process.WorkerError(Status.UNEVEN_STEPS, "")
        self.time = float(time[-1])
        return self._last


@contextlib.contextmanager
def bench(plan: Plan, longest: float, cancel: Cancel | None = None) -> Iterator[Bench]:
    with process.running(netlist.streamed(plan, stop=longest), _VECTORS, cancel) as worker:
        started = Bench(plan, worker)
        started.kick(0j, 0.0)
        yield started
