"""Steady inputs over one flux quantum, and how far a plain demodulator's output is from them."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mumux_net.analysis.demodulation import weights
from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit import Channel, small_signal
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.circuit.ramps.run import Run
from mumux_net.engines.states import RampResponse, Status

INPUTS = np.arange(20) / 20  # Φ0
SLOW = 0.005  # bandwidths; a ramp of this speed has all the modulation that the resonator's lag could take
# The cost of a period grows with both of these.
MAX_QUANTA = 100
MAX_PERIOD = 20_000  # over the bandwidth
_POINTS = 80  # in a flux quantum, for each bandwidth of swing
_MOST_POINTS = 1600  # for the sake of the ringing; one sample then errs by less than 0.1 mΦ0


def resolved(channel: Channel, run: Run) -> Run:
    """Sampled finely enough for the dip, which is sharper the larger the swing."""
    widths = np.ptp(small_signal.tuning_range(channel)) / small_signal.mode(channel).bandwidth
    points = _POINTS * math.ceil(abs(run.ramp.quanta)) * min(max(round(widths), 1), 8)
    return dataclasses.replace(run, points=points)


def endless(channel: Channel, run: Run, speed: float) -> Run:
    """One cycle of a flux that rises for ever at `speed` (Φ0/s), with the tone of this run."""
    return resolved(
        channel, dataclasses.replace(run, ramp=FluxRamp(rate=abs(speed), quanta=math.copysign(1, speed)))
    )


def with_reset_left_in(ramp: FluxRamp) -> FluxRamp:
    """As a demodulator sees it that is not told of the reset."""
    return FluxRamp(rate=ramp.rate, quanta=ramp.speed * ramp.period, discard=ramp.discard)


def about_mean(output: Floats) -> Floats:
    """The error at each input, less the mean one."""
    return output - INPUTS - np.mean(output - INPUTS)


@dataclass(frozen=True, eq=False)
class SteadyInputs:
    """The periodic S21 at each input, in rows, at `times` (s). `error` is the largest estimate of its error."""

    times: Floats
    s21: Complexes
    error: float
    status: Status

    @classmethod
    def of(cls, channel: Channel, run: Run, simulate: Callable[[Run], RampResponse]) -> "SteadyInputs":
        """It ends with the first input that fails."""
        # A sample that catches the ringing after a reset must not stand for much more time than that lasts.
        decays = 0 if run.ramp.endless else math.pi * small_signal.mode(channel).bandwidth * run.ramp.period
        points = resolved(channel, run).points
        run = dataclasses.replace(run, points=points * max(math.ceil(min(decays, _MOST_POINTS) / points), 1))
        found: list[RampResponse] = []
        for flux in INPUTS.tolist():
            found.append(simulate(dataclasses.replace(run, flux=flux)))
            if (failed := np.flatnonzero(found[-1].status)).size:
                break
        status = Status(found[-1].status[failed[0]]) if failed.size else Status.OK
        error = max(float(each.error.max()) for each in found)
        return cls(run.times(), np.array([each.s21 for each in found]), error, status)

    def plain_error(self, ramp: FluxRamp) -> Floats:
        """In Φ0, of a demodulator that is told of this ramp, and fits only a constant, a cosine and a sine."""
        step = self.times[1]
        # A sample at an edge counts by its share, so that whole cycles stay whole.
        ends = np.clip([self.times, self.times + step], ramp.discard, ramp.period - ramp.reset_time)
        waves = weights.fundamental(ramp.speed * self.times, (ends[1] - ends[0]) / step, self.s21.T)
        cos, sin = (waves / weights.long_axis(waves)).real
        return about_mean(np.unwrap(np.arctan2(-sin, cos)) / (2 * np.pi))
