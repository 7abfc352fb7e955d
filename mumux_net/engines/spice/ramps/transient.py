"""One transient under a ramp: its time grid, when it starts, and where it is checked for having settled."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from mumux_net.circuit import Channel, small_signal
from mumux_net.circuit.ramps.bias_line import PolePair
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.circuit.ramps.run import Run
from mumux_net.engines.spice.netlist import FLUX_RISE_CYCLES
from mumux_net.engines.spice.plan import (
    WINDOW_CYCLES,
    Plan,
    coarsest_steps_per_delay,
    input_wait,
    lead_in,
    transient_circuit,
)
from mumux_net.engines.spice.ramps.polyline import Polyline
from mumux_net.engines.spice.stepping import MOST_STEPS
from mumux_net.errors import InputError

SETTLING_SHARE = 1 / 5
MOST_KNOTS = 50_000
_FLUXES = np.linspace(0, 1, 16, endpoint=False).tolist()


@dataclass(frozen=True, eq=False)
class RampTransient:
    """Times are the run's, in s, so the transient starts at −`lead`. The plan's flux is all that is constant.

    `signal` is what the detector adds after time 0, and None if that is nothing. The transient has `wait` to
    forget its empty start, and must then repeat after one period and after `lag`.
    """

    plan: Plan
    ramp: FluxRamp
    signal: Polyline | None
    duration: float
    ring_time: float
    may_fold: bool
    wait: float

    @property
    def lag(self) -> float:
        """Whole periods, and long enough that what is left of the start would change in them."""
        return math.ceil(self.ring_time * self.ramp.rate) * self.ramp.period

    @property
    def settled(self) -> float:
        """The end of the wait. The check must be over before a signal comes."""
        return 0.0 if self.signal is None else -self.lag - WINDOW_CYCLES / self.plan.frequency

    @property
    def lead(self) -> float:
        return self.wait - self.settled

    @property
    def end(self) -> float:
        return max(self.duration, self.settled + self.lag)

    @property
    def steps(self) -> float:
        return (self.lead + self.end) / self.plan.time_step

    @property
    def drift_factor(self) -> float:
        """From the change over `lag` to what is left of the start. Near a fold that fades more slowly."""
        return (5 if self.may_fold else 2) / -math.expm1(-self.lag / self.ring_time)

    def finer(self, factor: float) -> "RampTransient":
        return self.with_steps(math.ceil(factor * self.plan.steps_per_delay))

    def with_steps(self, steps_per_delay: int) -> "RampTransient":
        return dataclasses.replace(self, plan=dataclasses.replace(self.plan, steps_per_delay=steps_per_delay))

    def longer(self) -> "RampTransient":
        return dataclasses.replace(self, wait=2 * self.wait + self.ramp.period)

    def check_size(self) -> None:
        if self.steps > MOST_STEPS:
            raise InputError(
                f"ngspice would need {self.steps:.1e} steps for this ramp, {self.lead / (self.lead + self.end):.0%} "
                f"of them to settle, and the limit is {MOST_STEPS:.0e}; give a higher rate or fewer periods, or use hb"
            )


def first_transient(channel: Channel, run: Run, tolerance: float) -> RampTransient:
    """On the coarsest grid."""
    channel, frequency = transient_circuit(channel), run.frequency
    plan = Plan(channel, frequency, run.start_flux, run.power, coarsest_steps_per_delay(channel, frequency))
    narrowest = min(small_signal.mode(channel, flux).bandwidth for flux in (None, 0.0, 0.25, 0.5))
    ring_time, left = 1 / (math.pi * narrowest), SETTLING_SHARE * tolerance
    may_fold = any(lead_in(channel, frequency, flux, run.power, "up") for flux in _FLUXES)
    wait = ring_time * math.log((25 if may_fold else 10) / left) + 15 * FLUX_RISE_CYCLES / frequency
    # Which branch a folded response is on is forgotten only where the ramp leaves it one.
    wait += max(_line_wait(channel, run.ramp, left), input_wait(channel, left)) + may_fold * run.ramp.period
    transient = RampTransient(plan, run.ramp, None, run.duration, ring_time, may_fold, wait)
    transient.check_size()  # before a long signal is looked at
    return dataclasses.replace(transient, signal=_signal(run, ring_time))


def _line_wait(channel: Channel, ramp: FluxRamp, left: float) -> float:
    """Until what a pole pair has left of its start from rest no longer shows in S21."""
    if not (isinstance(ramp.line, PolePair) and ramp.quanta):
        return 0.0
    damping, (low, high) = 1 / (2 * ramp.line.q), small_signal.tuning_range(channel)
    decay = damping if damping < 1 else 1 / (damping + math.sqrt(damping**2 - 1))
    effect = 4 * math.pi * abs(ramp.quanta) * (high - low) / small_signal.mode(channel).bandwidth
    return math.log1p(effect / left) / (2 * math.pi * ramp.line.frequency * decay)


def _signal(run: Run, ring_time: float) -> Polyline | None:
    time, flux = Polyline(*run.signal.knots(0.0, run.duration, min(run.step, ring_time))).between(
        0.0, run.duration
    )
    return Polyline(time, flux - flux[0]) if np.ptp(flux) else None
