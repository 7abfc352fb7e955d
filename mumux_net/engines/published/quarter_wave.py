"""Eq. 2 and the currents that follow from it, for the two closed-form engines."""

import numpy as np

from mumux_net.arrays import Complexes, Numbers
from mumux_net.circuit.channel import Channel


def propagation(channel: Channel, frequency: Numbers) -> Complexes:
    """γ l of the distortionless line."""
    return np.pi / (4 * channel.q_line) + 0.5j * np.pi * frequency / channel.f0


def input_impedance(channel: Channel, frequency: Numbers, load: Numbers) -> Complexes:
    """Eq. 2, with the inductance `load` in place of L_T."""
    omega, z0 = 2 * np.pi * frequency, channel.z0
    tanh = np.tanh(propagation(channel, frequency))
    line = z0 * (1j * omega * load + z0 * tanh) / (z0 + 1j * omega * load * tanh)
    return 1 / (1j * omega * channel.c_c) + line


def transmission(channel: Channel, frequency: Numbers, load: Numbers) -> Complexes:
    """S21 = 2 / (2 + Z_feed / Z_in)."""
    impedance = input_impedance(channel, frequency, load)
    return impedance / (impedance + channel.z_feed / 2)


def load_inductance(channel: Channel, screening: Numbers) -> Numbers:
    """L_T,eff for a screening χ: eq. 4 and 13 at small signal."""
    return channel.l_t - channel.m_t**2 / channel.l_s * screening
