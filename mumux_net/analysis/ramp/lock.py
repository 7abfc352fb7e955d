"""How well a tracking tone holds the resonance, and what it saves."""

import dataclasses
import math

import numpy as np

from mumux_net.circuit import Channel
from mumux_net.circuit.ramps.run import Run
from mumux_net.engines.protocol import Engine, Runner
from mumux_net.engines.states import Response, Status

_MOST_OUTSIDE = 0.25  # of the part of a period that is used
_SLIP = 0.25  # Φ0
_CHUNK = 65_536


def judge_lock(channel: Channel, run: Run, response: Response) -> None:
    """A period is out of lock if the tone is long beyond the half-power points, or the tracked flux has slipped."""
    ramp, within = run.ramp, np.arange(run.points) * run.step
    used = (ramp.discard <= within) & (within <= ramp.period - ramp.reset_time)
    used, through = used | ~used.any(), channel.resonator.through(run.frequency)
    for part in run.parts(max(_CHUNK // run.points, 1) * run.points):
        # On resonance the wave that the resonator sends out is real, and at half power it has turned by 45°.
        emitted = (1 - response.s21[part] / through).reshape(-1, run.points)[:, used]
        lag = (response.extras["tracked"][part] - run.signal.at(run.times(part))).reshape(-1, run.points)[
            :, used
        ]
        lost = np.mean(np.abs(emitted.imag) > emitted.real, axis=1) > _MOST_OUTSIDE
        lost = np.repeat(lost | (np.abs(lag.mean(axis=1)) > _SLIP), run.points)
        status = response.status[part]
        # An unstable loop never repeats either, and two runs of it part; the lock is the cause.
        status[lost & np.isin(status, (Status.OK, Status.NOT_PERIODIC, Status.STEP_NOT_CONVERGED))] = (
            Status.LOCK_LOST
        )


def power_saved(engine: Engine, run: Run, response: Response, runner: Runner) -> float:
    """In dB: the mean power at port 2 with the tone fixed where it starts, over that with tracking."""
    fixed = engine.ramp(dataclasses.replace(run, tracking=None, periods=1), runner)
    return 10 * math.log10(
        np.vdot(fixed.s21, fixed.s21).real * run.periods / np.vdot(response.s21, response.s21).real
    )
