"""What it does to S21 that a jump of flux takes a few cycles. It adds to the error, and has no part in the answer."""

import math

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.circuit import small_signal, stimulus
from mumux_net.engines.spice.plan import Plan
from mumux_net.engines.spice.ramps import flux
from mumux_net.engines.spice.ramps.polyline import Polyline
from mumux_net.engines.spice.ramps.transient import RampTransient

_AROUND = np.linspace(-1.5, 1.5, 300)  # in the time that a jump takes


def jump_error(transient: RampTransient) -> float:
    """The worst of any jump, at any time after it."""
    width, period, error = flux.jump_time(transient), transient.ramp.period, 0.0
    if not flux.pole_pair(transient):
        given = flux.ramp_as_given(transient)
        error = _worst(transient, given.thrice(), given.without_whole_jumps(width).thrice(), period - width)
        error /= -math.expm1(-period / transient.ring_time)  # the resonator remembers earlier ones too
    if (signal := transient.signal) is not None:
        error += _worst(transient, signal, signal.without_whole_jumps(width), transient.end)
    return error


def _worst(transient: RampTransient, given: Polyline, taken: Polyline, end: float) -> float:
    width = flux.jump_time(transient)
    corners = np.union1d(given.sharp_corners(width), taken.sharp_corners(width))
    corners = corners[(corners >= -width) & (corners < end)]
    if not corners.size:
        return 0.0
    time = (np.unique(np.round(corners / width))[:, None] + _AROUND) * width
    # A signal and the ramp may find each other at any flux.
    plan = transient.plan
    biases = [plan.flux] if transient.signal is None else np.arange(8) / 8
    exact, rounded = given.at(time), taken.rounded(width).at(time)
    return max(
        _turn(plan, time, bias + exact, bias + rounded) + _kick(plan, time, bias + rounded) for bias in biases
    )


def _phase(plan: Plan, fluxes: Floats) -> Floats:
    return plan.channel.junction.total_phase(2 * np.pi * fluxes, plan.channel.beta_dc)


def _turn(plan: Plan, time: Floats, exact: Floats, rounded: Floats) -> float:
    """The angle by which the field turns, with the resonance elsewhere meanwhile. It is largest at small signal."""
    channel = plan.channel
    one, other = (
        1 / (1 + channel.beta_dc * channel.junction.slope(_phase(plan, x))) for x in (exact, rounded)
    )
    lag = np.abs(np.cumsum(one - other, axis=1)).max() * (time[0, 1] - time[0, 0])
    return float(2 * np.pi * small_signal.mode(channel).pull * lag)


def _kick(plan: Plan, time: Floats, rounded: Floats) -> float:
    """The field that the change of the SQUID's current still sets off, over that of the tone."""
    change = np.diff(2 * np.pi * rounded - _phase(plan, rounded), axis=1)
    # A slope that goes on beyond the stretch is faded out, or its cut ends would count.
    fade = np.sin(np.pi / 2 * np.minimum(2 * (1.5 - np.abs(_AROUND[1:])), 1)) ** 2
    at_tone = np.abs(np.sum(fade * change * np.exp(-2j * np.pi * plan.frequency * time[:, 1:]), axis=1)).max()
    tone = 2 * np.pi * stimulus.phi_rf_at(plan.channel, plan.power)
    return float(2 * small_signal.mode(plan.channel).pull / plan.frequency * at_tone / tone)
