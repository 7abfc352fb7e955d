"""Harmonic balance of the circuit that a fixed-step transient really steps through."""

import numpy as np

from mumux_net.design.channel import Channel, incident_voltage
from mumux_net.engines.harmonic_balance import engine
from mumux_net.engines.harmonic_balance.embedding import Circuit
from mumux_net.engines.harmonic_balance.newton import Drive
from mumux_net.engines.states import States


def state_on_grid(
    channel: Channel, frequency: float, flux: float, power: float, time_step: float | None, branch: str = "up"
) -> States:
    drive = Drive(Circuit(channel, time_step=time_step), flux - round(flux), incident_voltage(channel, power))
    return engine.states(drive, np.array([frequency]), branch)
