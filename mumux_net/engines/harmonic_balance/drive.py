"""A channel at one flux and power, as the plain numbers that compiled code takes."""

import dataclasses
import math
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.circuit import Channel, incident_voltage, small_signal, stimulus
from mumux_net.circuit.loops.loop import LoopTable
from mumux_net.circuit.resonators.base import Resonator, ResonatorTable
from mumux_net.circuit.resonators.on_feedline import OnFeedline
from mumux_net.engines.harmonic_balance.fourier import roots_of_unity

LOWEST_ORDER = 8
HIGHEST_ORDER = 2**16
_FADED = 8.0  # nepers, by which a harmonic is too weak to feel the feedline
table_of = lru_cache(maxsize=16)(lambda resonator: resonator.table())


class Drive(NamedTuple):
    """`single_mode` keeps the harmonics out of the resonator: they flow in the SQUID but not in L_T.

    A `time_step` other than zero gives every L and C the reactance that it has under the trapezoidal rule,
    pre-warped at the drive frequency. That is the circuit that a transient really steps through.
    """

    resonator: ResonatorTable
    loop: LoopTable
    terms: Floats  # of the junction
    least_slope: float
    z_feed: float
    beta_dc: float
    beta_per_henry: float
    i_c: float
    josephson_inductance: float  # Φ0/(2π I_c), and so 1/`beta_per_henry`
    single_mode: bool
    time_step: float
    loop_beta: float  # β_L less the part of the loop that L_T and a coil cancel at high harmonics
    tail_beta: float  # the b of w = δ + b i: `loop_beta`, or zero where C_JJ shorts the high harmonics
    applied_phase: float
    static_point: float  # w with no tone
    static_current: float
    static_slope: float
    voltage: float
    # A point's last entry is `size` × ((f − centre)/span + i V/voltage). The resonance is then a circle of
    # about that size, whatever the design and the power.
    centre: float
    span: float
    size: float
    bandwidth: float
    peak: float  # φ_rf on resonance, roughly
    highest_order: int
    most_points: int  # of a path


def harmonic_fall(channel: Channel, power: float) -> float:
    """The least nepers from one harmonic to the next, set by how far the SQUID's singularity is from the real axis."""
    junction, beta_l = channel.junction, channel.beta_dc
    depth = abs(junction.applied_phase(junction.singularity(beta_l), beta_l).imag)
    return math.asinh(depth / (2 * math.pi * stimulus.phi_rf_at(channel, power)))


def resonator_at(channel: Channel, power: float) -> Resonator:
    """On its feedline, whose table is to reach all harmonics that matter at this power (dBm)."""
    if not isinstance(resonator := channel.on_feedline, OnFeedline):
        return resonator
    fall = harmonic_fall(channel, power)
    return dataclasses.replace(
        resonator, harmonics=next((x for x in (32, 128, 512) if x * fall > _FADED), 2048)
    )


def drive_of(
    channel: Channel, flux: float, power: float, single_mode: bool = False, time_step: float | None = None
) -> Drive:
    drive, junction = _at_no_flux(channel, power, bool(single_mode)), channel.junction
    applied_phase = 2 * math.pi * (flux - round(flux))
    static_phase = junction.total_phase(applied_phase, drive.beta_dc)
    current = float(junction.current(static_phase))
    return drive._replace(
        resonator=table_of(resonator_at(channel, power)),
        time_step=float(time_step or 0),
        applied_phase=float(applied_phase),
        static_point=float(static_phase) + drive.tail_beta * current,
        static_current=current,
        static_slope=float(junction.slope(static_phase)),
        highest_order=HIGHEST_ORDER,
    )


@lru_cache(maxsize=16)
def _at_no_flux(channel: Channel, power: float, single_mode: bool) -> Drive:
    bare, (low, high) = small_signal.mode(channel), small_signal.tuning_range(channel)
    voltage, junction = incident_voltage(channel, power), channel.junction
    peak = 2 * math.pi * bare.phi_rf_per_volt * voltage
    loop = channel.loop.lossless_at(3 * bare.frequency)  # as the harmonics find it
    series = math.inf if single_mode else loop.l_t + channel.resonator.end_inductance
    loop_beta = float(channel.beta_l * (loop.l_s / channel.l_s) * (1 - loop.m_t**2 / (loop.l_s * series)))
    return Drive(
        resonator=table_of(resonator_at(channel, power)),
        loop=channel.loop.table(),
        terms=np.array(junction.terms),
        least_slope=junction.slope_range[0],
        z_feed=channel.z_feed,
        beta_dc=channel.beta_dc,
        beta_per_henry=channel.beta_l / channel.l_s,
        i_c=channel.i_c,
        josephson_inductance=channel.l_s / channel.beta_l,
        single_mode=single_mode,
        time_step=0.0,
        loop_beta=loop_beta,
        tail_beta=0.0 if channel.c_jj else loop_beta,
        applied_phase=0.0,
        static_point=0.0,
        static_current=0.0,
        static_slope=float(junction.slope(0.0)),
        voltage=voltage,
        centre=bare.frequency,
        span=max(bare.bandwidth, (high - low) / 2000),  # a huge swing must not take endless steps
        size=min(max(peak, 1e-6), 2.0),  # the junction's features are a radian wide
        bandwidth=bare.bandwidth,
        peak=peak,
        highest_order=HIGHEST_ORDER,
        most_points=100_000,
    )


roots = partial(roots_of_unity, HIGHEST_ORDER)
