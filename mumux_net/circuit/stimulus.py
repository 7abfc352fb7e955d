"""The tone's power, and the rf flux that it drives through the SQUID's loop."""

import math

from mumux_net import constants
from mumux_net.circuit.channel import Channel
from mumux_net.circuit.small_signal import mode
from mumux_net.text.units import watts, wave_amplitude

DEFAULT_PHI_RF = 0.3


def incident_voltage(channel: Channel, power_dbm: float) -> float:
    """The peak amplitude of the wave that port 1 sends in."""
    return wave_amplitude(channel.z_feed, power_dbm)


def noise_density(temperature: float, power_dbm: float) -> float:
    """Of each quadrature of S21, one-sided and in 1/Hz, for a noise temperature (K) at port 2."""
    return float(constants.k * temperature / watts(power_dbm))


def power_for(channel: Channel, phi_rf: float) -> float:
    """The power in dBm that gives this Φ_rf (Φ0) on resonance, leaving out the flux dependence of the loss."""
    voltage = phi_rf / mode(channel).phi_rf_per_volt
    return 10 * math.log10(voltage**2 / (2 * channel.z_feed)) + 30


def phi_rf_at(channel: Channel, power: float) -> float:
    """The inverse of `power_for`."""
    return 10 ** ((power - power_for(channel, 1.0)) / 20)


def readout_power(channel: Channel) -> float:
    """The design's readout power in dBm."""
    return power_for(channel, DEFAULT_PHI_RF) if channel.power is None else channel.power
