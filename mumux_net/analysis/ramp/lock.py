"""How well a tracking tone holds the resonance, and what it saves."""

import dataclasses
import math
import warnings

import numpy as np

from mumux_net.circuit import Channel, small_signal
from mumux_net.circuit.ramps.run import Run
from mumux_net.engines.protocol import Engine, Runner
from mumux_net.engines.states import RampResponse, Status
from mumux_net.errors import MumuxWarning
from mumux_net.text.units import format_quantity

_MOST_OUTSIDE = 0.25  # of the part of a period that is used
_SLIP = 0.25  # Φ0
_CHUNK = 65_536


def judge_lock(channel: Channel, run: Run, response: RampResponse, background: complex | None = None) -> None:
    """A period is out of lock if the tone is long beyond the half-power points, or the tracked flux has slipped.

    Among other resonators, `background` is S21 beside this channel's dip.
    """
    used = run.used()
    used, resonator, mode = used | ~used.any(), channel.on_feedline, small_signal.mode(channel)
    # An asymmetric dip is tracked at its bottom, which lies this many half widths from the resonance.
    bottom = np.imag(resonator.skew(run.frequency)) * mode.coupling_width / mode.bandwidth
    alone = 1 if background is None else resonator.through(run.frequency) / background
    for part in run.parts(max(_CHUNK // run.points, 1) * run.points):
        # On resonance the wave that the resonator sends out is real, and at half power it has turned by 45°.
        tone = (
            np.nan_to_num(response.extras["tone"][part], nan=run.frequency) if channel.ends else run.frequency
        )
        emitted = (1 - resonator.notch(tone, alone * response.s21[part])).reshape(-1, run.points)[:, used]
        lag = (response.extras["tracked"][part] - run.signal.at(run.times(part))).reshape(-1, run.points)[
            :, used
        ]
        lost = np.mean(np.abs(emitted.imag + bottom * emitted.real) > emitted.real, axis=1) > _MOST_OUTSIDE
        lost = np.repeat(lost | (np.abs(lag.mean(axis=1)) > _SLIP), run.points)
        status = response.status[part]
        # An unstable loop never repeats either, and two runs of it part; the lock is the cause.
        status[lost & np.isin(status, (Status.OK, Status.NOT_PERIODIC, Status.STEP_NOT_CONVERGED))] = (
            Status.LOCK_LOST
        )


def judge_loop(engine: Engine, run: Run, response: RampResponse, runner: Runner) -> None:
    """Against a tone that stays where it starts: the power that is saved, and whether a failure is the loop's own."""
    fixed = engine.ramp(dataclasses.replace(run, tracking=None, periods=1, auxiliary=True), runner)
    ratio = np.vdot(fixed.s21, fixed.s21).real * run.periods / np.vdot(response.s21, response.s21).real
    response.attrs["power_saved_db"] = 10 * math.log10(ratio)
    if Status.NOT_PERIODIC not in fixed.status:
        response.status[response.status == Status.NOT_PERIODIC] = Status.LOOP_UNSTABLE
    failed = np.isin((Status.LOOP_UNSTABLE, Status.LOCK_LOST), response.status).any()
    if failed and not run.auxiliary and (cause := gain_fault(engine.channel, run)):
        warnings.warn(cause, MumuxWarning, stacklevel=4)


def gain_fault(channel: Channel, run: Run) -> str | None:
    """In words, if the loop has more than its usual gain."""
    loop, ramp, bandwidth = run.tracking, run.ramp, small_signal.mode(channel).bandwidth
    assert loop
    gain, usual, critical = (
        each(ramp, bandwidth) for each in (loop.gain_for, loop.usual_gain, loop.critical_gain)
    )
    if gain <= usual:
        return None
    return (
        f"the tracking gain of {gain:.3g} is too high: with a delay of {format_quantity(loop.delay, 's')} this loop "
        f"oscillates from a gain of about {critical:.2g}, and settles slowly near that. Try {usual:.3g}"
    )
