"""The circuits behind the paper's figures. What the captions leave open comes from the bundled `figure2`."""

import math
from functools import cache

from mumux_net.circuit import Channel, stimulus
from mumux_net.design.files.bundled import bundled_designs
from mumux_net.design.files.reading import load

F_R = 5e9
SWING = 1e6
VANISHING_PHI_RF = 1e-5
TYPICAL_BETA_L = 0.4
# A niobium tunnel junction of a few µA, and a good niobium line.
REAL_PARTS = {"r_sg": 2e3, "c_jj": 50e-15, "q_line": 2e5}
# A calorimeter's coil with a filter. The paper gives no values of its device.
COIL = {"m_in": 150e-12, "input_l": 1.3e-9, "r_filter": 30.0, "l_series": 2e-9, "r_series": 0.0}


@cache
def bundled(name: str) -> Channel:
    return load(bundled_designs()[name])


def modulation(channel: Channel) -> float:
    """Δf_r,mod of eq. 21 as the captions' numbers imply it: eq. 5 with 5 GHz for f0."""
    return 4 * F_R**2 * channel.m_t**2 / (channel.z0 * channel.l_s)


def with_beta_l(beta_l: float, swing: float = SWING) -> Channel:
    """Figure 2's channel, with M_T²/L_S adapted so that eq. 5 gives the swing."""
    channel = bundled("figure2")
    wanted = swing * (1 - beta_l**2) / (2 * beta_l)
    return channel.replace(beta_l=beta_l, m_t=channel.m_t * math.sqrt(wanted / modulation(channel)))


def with_l_t(l_t: float) -> Channel:
    """A typical channel with another load inductor, and its line cut to stay at 5 GHz."""
    channel = with_beta_l(TYPICAL_BETA_L).replace(l_t=l_t)
    return channel.replace(f_r=F_R)


@cache
def with_coil() -> Channel:
    """For figures 9 and 11, which show a measured channel."""
    return with_beta_l(TYPICAL_BETA_L).replace(**REAL_PARTS, **COIL, f_r=F_R)


def power(channel: Channel, phi_rf: float) -> float:
    """The power that gives about this Φ_rf in the circuit. Zero stands for a vanishing one."""
    return stimulus.power_for(channel, max(phi_rf, VANISHING_PHI_RF * (1 - channel.beta_l)))
