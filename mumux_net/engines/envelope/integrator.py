"""One envelope on its way through time, between calls to the engine's compiled kernel."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from mumux_net.arrays import Complexes, Floats, Integers
from mumux_net.circuit import Channel, small_signal
from mumux_net.circuit.delays import undelayed
from mumux_net.circuit.ramps.run import Run
from mumux_net.engines.cancelling import stop_if_cancelled
from mumux_net.engines.envelope.calibration import calibration
from mumux_net.engines.envelope.schedule import CLOCK, SAMPLE, STEPS_AT_ONCE, FluxSchedule
from mumux_net.engines.envelope.tracker import Tracker
from mumux_net.engines.states import MISSING, Status

_FORGOTTEN = 12  # memories
_QUIET = np.zeros(0, complex)


class EnvelopeKernel(NamedTuple):
    """It has a state of its own. Each call of `advance` goes on along the schedule, and says whether it could.

    `slow` is a view of the part of that state that may outlast the resonator, and decays at the `rates` (1/s).
    `unseen` gives the part that S21 does not show, in the scale of S21.
    """

    advance: Callable[[FluxSchedule], bool]
    slow: Complexes = np.empty(0, complex)
    rates: Floats = np.empty(0)
    unseen: Callable[[], Complexes] = lambda: _QUIET


class EnvelopeEquations(Protocol):
    """An engine's equations for one channel, tone and power."""

    @property
    def finest_detail(self) -> int: ...

    @property
    def too_little_detail(self) -> Status: ...

    @property
    def reach(self) -> float:
        """The most flux (Φ0) that one of its steps may cover."""

    def at_rest(self, detail: int) -> EnvelopeKernel: ...


class EnvelopeIntegrator:
    """It starts at time 0, with the tone just switched on. `tolerance` is on the error of each step in S21.

    The envelope is that of the `undelayed` channel. The times that it is asked for are those at port 2.
    """

    def __init__(
        self, channel: Channel, run: Run, envelope: EnvelopeEquations, tolerance: float, detail: int
    ) -> None:
        channel, before, self._lag = undelayed(channel)
        self._delay, self._tone = before + self._lag, run.frequency
        self._behind, self._start = divmod(-self._lag, run.ramp.period)  # where port 2 starts a period
        low, high = small_signal.tuning_range(channel)
        half_width, ramp = small_signal.mode(channel).bandwidth / 2, run.ramp
        self.period, self.memory = ramp.period, 1 / (2 * math.pi * half_width)
        self.tolerance = tolerance
        self._kernel, self._alive = envelope.at_rest(detail), True
        self._still_to_come = np.zeros_like(self._kernel.slow)
        self._held = np.zeros(1), np.array([run.start_flux - run.flux])
        self._earlier = self._held[0] - 2 * self._lag, self._held[1]
        self._schedule = FluxSchedule(
            *ramp.waveform,
            run.flux % 1,
            *self._held,
            tracker=_tracker(channel, run),
            clock=np.zeros(1, CLOCK),
            samples=np.zeros(0, SAMPLE),
            tolerance=tolerance,
            slope=math.pi * max(high - low, 1e-6 * half_width) / math.sqrt(1 - channel.beta_eff),
            half_width=half_width,
            reach=envelope.reach,
        )
        # In one period. More than this is an oscillation that is too quick to be an envelope's.
        turns = ramp.period * (max(high - run.frequency, run.frequency - low) + half_width)
        self._most_steps = 5e5 + 200 * (turns + self._schedule.tracker.updates) + 1e4 * ramp.waveform.travel
        self._now = self._schedule.clock[0]
        self._now["step"] = 1e-3 * self.memory
        if (loop := self._schedule.tracker).gain:
            self.memory += 2 * loop.interval / loop.gain * ramp.period / (loop.used_until - loop.used_from)

    def advance(
        self, cycles: Integers, times: Floats, signal: tuple[Floats, Floats] | None = None
    ) -> np.ndarray:
        """The `SAMPLE`s at these times within these periods. From a failure on, they are NaN."""
        samples = np.empty(cycles.size, SAMPLE)
        samples[:] = (0, MISSING, *[np.nan] * 4)
        if self._lag:
            more, times = np.divmod(times - self._lag, self.period)
            cycles, signal = cycles + more.astype(int), signal and self._with_earlier(*signal)
        samples["cycle"], samples["time"] = cycles, times
        signal_times, signal_fluxes = signal or self._held
        schedule = self._schedule._replace(
            samples=samples, signal_times=signal_times, signal_fluxes=signal_fluxes
        )
        if signal is None:  # the periodic state has no noise
            schedule = schedule._replace(tracker=schedule.tracker._replace(noise=0.0, disturbances=_QUIET))
        now, steps = self._now, 0
        allowed = self._most_steps + 100 * signal_times.size + 1e4 * np.abs(np.diff(signal_fluxes)).sum()
        now["sample"] = now["knot"] = 0
        while self._alive and now["sample"] < samples.size:
            stop_if_cancelled()
            cycle = now["cycle"]
            self._alive = self._kernel.advance(schedule) and steps < allowed
            steps = steps + STEPS_AT_ONCE if now["cycle"] == cycle else 0
        if self._delay:
            samples["s21"] *= np.exp(-2j * np.pi * self._delay * (self._tone + samples["detuning"]))
        return samples

    def _with_earlier(self, times: Floats, fluxes: Floats) -> tuple[Floats, Floats]:
        """The chip is still at the end of the last piece of the signal."""
        known, values = self._earlier
        kept = slice(
            max(np.searchsorted(known, times[0] - self._lag) - 1, 0), np.searchsorted(known, times[0])
        )
        self._earlier = np.r_[known[kept], times], np.r_[values[kept], fluxes]
        return self._earlier

    def run_periods(self, count: int, times: Floats) -> tuple[tuple[Complexes, Complexes], np.ndarray]:
        """With the signal held. Gives the state before and after the last of them, and its samples at `times`.

        A slow mode would take far more periods than the resonator, so it first goes to where the last call saw it tend.
        """
        slow, rates = self._kernel.slow, self._kernel.rates
        slow[:] = slow + self._still_to_come
        last = self._next_period + count - 1
        before, slow_before = self._state_at(last), slow.copy()
        samples = self.advance(np.full(times.size, last), times)
        after, lasting = self._state_at(last + 1), rates * self.memory < 1
        self._still_to_come[lasting] = (slow - slow_before)[lasting] / np.expm1(rates[lasting] * self.period)
        return (before, after), samples

    def run_until_repeat(self, times: Floats, limit: float) -> tuple[np.ndarray, float] | None:
        """With the signal held: one period, and the next until its state is within `limit` of the first one's.

        From there on it would repeat the first. Gives the samples of that second period at `times`, and how far
        apart the two states were. None if they do not meet, or if the circuit may remember a whole period.
        """
        if (soonest := self.forgets_in) > times[-1]:
            return None
        checks = soonest * 2.0 ** np.arange(math.log2(times[-1] / soonest))
        stretches = [each for each in np.split(times, np.searchsorted(times, checks) + 1) if each.size]
        cycle, samples, states = self._next_period, [], []
        for each in stretches:
            samples.append(self.advance(np.full(each.size, cycle), each))
            states.append(np.append(self._kernel.unseen(), samples[-1]["s21"][-1]))
        for i, each in enumerate(stretches):
            samples[i] = self.advance(np.full(each.size, cycle + 1), each)
            drift = float(np.abs(np.append(self._kernel.unseen(), samples[i]["s21"][-1]) - states[i]).max())
            if drift <= limit:
                return np.concatenate(samples), drift
        return None

    def joins(self, s21: Complexes, limit: float) -> bool:
        """Whether it soon comes within `limit` of a periodic state, which has this S21 at even steps."""
        spacing = self.period / s21.size
        for _ in range(4):
            now = self._now["cycle"] * self.period + self._now["time"] + self._lag
            cycles, places = np.divmod(math.ceil((now + 4 * self.memory) / spacing) + np.arange(3), s21.size)
            if np.abs(self.advance(cycles, places * spacing)["s21"] - s21[places]).max() <= limit:
                return True
        return False

    def glide(self, detunings: Floats) -> None:
        """Hold the tone at each of these offsets (Hz) for twice the resonator's memory."""
        for number, detuning in enumerate(detunings, 1):
            self._now["detuning"] = detuning
            cycle, time = divmod(2 * number * self.memory + self._lag, self.period)
            self.advance(np.array([int(cycle)]), np.array([time]))

    def rewind(self) -> None:
        """Call the present period the first."""
        self.skip_to(0)

    def skip_to(self, cycle: int) -> None:
        """Give the present period this number."""
        self._now["cycle"] = cycle + self._behind

    @property
    def forgets_in(self) -> float:
        """The time (s) after which its past hardly matters. Infinite if a slow mode outlasts the resonator."""
        return math.inf if np.any(self._kernel.rates * self.memory < 1) else _FORGOTTEN * self.memory

    @property
    def _next_period(self) -> int:
        """The first that has not begun at port 2."""
        return int(self._now["cycle"] - self._behind) + int(self._now["time"] != self._start)

    def _state_at(self, cycle: int) -> Complexes:
        """In the scale of S21."""
        (sample,) = self.advance(np.array([cycle]), np.zeros(1))
        return np.r_[sample["s21"], self._schedule.tracker.weights / self._schedule.half_width]


def _tracker(channel: Channel, run: Run) -> Tracker:
    ramp, tracking, mode = run.ramp, run.tracking, small_signal.mode(channel)
    if tracking is None:
        return Tracker(
            0, 0.0, 0.0, 0.0, 0.0, 0.0, 0j, np.zeros(0, complex), np.zeros(0), 0.0, 0, 0, 0j, _QUIET
        )
    updates = tracking.updates(ramp)
    hertz = abs(per_s21 := calibration(channel, run.frequency))
    return Tracker(
        updates=updates,
        interval=ramp.period / updates,
        gain=0.0 if tracking.held else tracking.gain_for(ramp, mode.bandwidth),
        speed=ramp.speed,
        used_from=tracking.window(ramp)[0],
        used_until=tracking.window(ramp)[1],
        calibration=per_s21,
        weights=np.array(tracking.held or [0] * (tracking.harmonics + 1), complex),
        errors=np.zeros(tracking.late(ramp) + 1),
        noise=hertz * math.sqrt(tracking.noise * updates * ramp.rate / 2),
        seed=int(np.random.default_rng([tracking.seed, 1]).integers(2**62)),
        probe_harmonic=tracking.probe[0],
        probe=hertz * tracking.probe[1],
        disturbances=_QUIET if tracking.disturbances is None else tracking.disturbances,
    )
