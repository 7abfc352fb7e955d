"""The swing that a channel has at its readout power."""

import numpy as np

from mumux_net.design import estimates
from mumux_net.design.channel import Channel
from mumux_net.engines.dispatch import Solver


def readout_swing(channel: Channel, closely: bool = True) -> float:
    """The range of f_r over flux in Hz, by harmonic balance; NaN if a resonance is not found.

    Up to the usual powers its ends are at no flux and at half a flux quantum, so three fluxes may do.
    """
    solver, power = Solver(channel, "hb"), estimates.readout_power(channel)
    fluxes = np.linspace(0, 0.5, 21 if closely else 3).tolist()
    return float(np.ptp([solver.balance(flux, power).dip_frequency() for flux in fluxes]))
