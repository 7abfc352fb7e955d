"""One pass through a run on one time grid, with the verdict on whether it started in the periodic state."""

import math
from dataclasses import dataclass, field

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit.ramps.run import Run
from mumux_net.engines.spice.campaign import Campaign
from mumux_net.engines.spice.plan import WINDOW_CYCLES, Plan
from mumux_net.engines.spice.ramps import reading
from mumux_net.engines.spice.ramps.transient import SETTLING_SHARE, RampTransient
from mumux_net.engines.spice.transient import OSCILLATING
from mumux_net.engines.states import Status

MOST_READINGS = 50_000
_LEAST_READINGS = 64  # a period, so that a few samples hide neither an oscillation nor the error between them


@dataclass(frozen=True, eq=False)
class RampPass:
    """The arrays have each of `reading_times`. `drift` estimates what is left of the start, in S21."""

    transient: RampTransient
    status: Status
    drift: float = math.nan
    s21: Complexes = field(default_factory=lambda: np.empty(0, complex))
    phi_rf: Floats = field(default_factory=lambda: np.empty(0))
    reading_error: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def plan(self) -> Plan:
        return self.transient.plan


def readings_a_sample(run: Run) -> int:
    return max(min(math.ceil(_LEAST_READINGS / run.points), MOST_READINGS // run.count), 1)


def reading_times(run: Run) -> Floats:
    each = readings_a_sample(run)
    return np.arange(run.count * each) * (run.step / each)


def make_pass(campaign: Campaign, transient: RampTransient, times: Floats, tolerance: float) -> RampPass:
    spread = max(transient.ring_time / 4, WINDOW_CYCLES / transient.plan.frequency)
    checks = transient.settled + np.c_[[0, transient.ramp.period, transient.lag]] - np.linspace(0, spread, 4)
    ordered, place = np.unique(np.r_[checks.ravel(), times], return_inverse=True)
    task = reading.Task.of(transient, ordered)
    record = campaign.kept(reading.read, task, task.key)
    if record["verdict"] != Status.OK.name:
        return RampPass(transient, Status[record["verdict"]])
    real, imaginary, phi_rf, reading_error, wobble = np.array(record["rows"])[place].T
    s21, own = real + 1j * imaginary, slice(checks.size, None)
    first, *later = s21[: checks.size].reshape(checks.shape)
    drift = transient.drift_factor * float(np.abs(later - first).max())
    status = Status.OK if drift < SETTLING_SHARE * tolerance else Status.NOT_SETTLED
    if wobble.max() > OSCILLATING:
        status = Status.OSCILLATING
    return RampPass(transient, status, drift, s21[own], phi_rf[own], reading_error[own])
