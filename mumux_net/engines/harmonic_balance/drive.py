"""A channel at one flux and power, as the plain numbers that compiled code takes."""

import math
from functools import partial
from typing import NamedTuple

from mumux_net.circuit import estimates
from mumux_net.circuit.channel import Channel, incident_voltage
from mumux_net.circuit.squid import total_phase
from mumux_net.engines.harmonic_balance.fourier import roots_of_unity

LOWEST_ORDER = 8
HIGHEST_ORDER = 2**16


class Drive(NamedTuple):
    """`single_mode` keeps the harmonics out of the resonator: they flow in the SQUID but not in L_T.

    A `time_step` other than zero gives every L and C the reactance that it has under the trapezoidal rule,
    pre-warped at the drive frequency. That is the circuit that a transient really steps through.
    """

    f0: float
    z0: float
    z_feed: float
    c_c: float
    l_t: float
    loss_cosh: float  # of the line's loss in nepers
    loss_sinh: float
    l_s: float
    m_t: float
    beta_l: float
    i_c: float
    conductance: float
    c_jj: float
    single_mode: bool
    time_step: float
    loop_beta: float  # β_L less the part of the loop that a current in L_T cancels at high harmonics
    tail_beta: float  # the b of w = δ + b sin δ: `loop_beta`, or zero where C_JJ shorts the high harmonics
    applied_phase: float
    static_phase: float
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


def drive_of(
    channel: Channel, flux: float, power: float, single_mode: bool = False, time_step: float | None = None
) -> Drive:
    bare, (low, high) = estimates.mode(channel), estimates.tuning_range(channel)
    voltage, loss = incident_voltage(channel, power), math.pi / (4 * channel.q_line)
    peak = 2 * math.pi * bare.phi_rf_per_volt * voltage
    coupling = 0.0 if single_mode else channel.m_t**2 / (channel.l_s * channel.l_t)
    loop_beta, applied_phase = channel.beta_l * (1 - coupling), 2 * math.pi * (flux - round(flux))
    return Drive(
        f0=channel.f0,
        z0=channel.z0,
        z_feed=channel.z_feed,
        c_c=channel.c_c,
        l_t=channel.l_t,
        loss_cosh=math.cosh(loss),
        loss_sinh=math.sinh(loss),
        l_s=channel.l_s,
        m_t=channel.m_t,
        beta_l=channel.beta_l,
        i_c=channel.i_c,
        conductance=1 / channel.r_sg,
        c_jj=channel.c_jj,
        single_mode=bool(single_mode),
        time_step=float(time_step or 0),
        loop_beta=loop_beta,
        tail_beta=0.0 if channel.c_jj else loop_beta,
        applied_phase=float(applied_phase),
        static_phase=float(total_phase(applied_phase, channel.beta_l)),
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
