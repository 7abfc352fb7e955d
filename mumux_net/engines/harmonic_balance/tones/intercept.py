"""The third-order intercept, from the Volterra series of the circuit about its static state."""

import math

import numpy as np

from mumux_net.circuit import Channel
from mumux_net.engines.harmonic_balance.drive import drive_of
from mumux_net.engines.harmonic_balance.tones.linear import Thevenin

_UNIT = -100.0  # dBm; any power will do, since each order is taken by itself


def intercept(channel: Channel, single_mode: bool, flux: float, own: float, other: float) -> float:
    """The power (dBm) of two equal tones at which the product at 2 `own` − `other` (Hz) would equal the first one."""
    drive, junction = drive_of(channel, flux, _UNIT, single_mode), channel.junction
    n = np.arange(1, len(junction.terms) + 1)
    static = junction.total_phase(drive.applied_phase, channel.beta_dc)
    first, second, third = (
        np.dot(junction.terms, n**power * np.sin(n * static + power * np.pi / 2)) / math.factorial(power)
        for power in (1, 2, 3)
    )
    around = Thevenin.at(drive, own, np.array([own, -other, 2 * own, own - other, 2 * own - other]))
    compliance = 1 / (1 + first * around.inductance)
    x, y = (around.driven * compliance)[:2]
    doubled, beat, per_source = -(around.inductance * compliance)[2:]
    source = (second**2 * (doubled / 2 + beat) + 0.75 * third) * x**2 * y
    phase = np.array([x, 0, 0, 0, per_source * source])
    current = first * phase + np.array([0, 0, 0, 0, source])
    tone, *_, product = np.abs(around.output(phase, current, np.eye(5)[0]))
    with np.errstate(divide="ignore"):
        return float(_UNIT + 10 * np.log10(tone / product))
