"""Small-signal figures of a channel in closed form.

They place default grids, starting guesses and run lengths. No engine takes its S21 or f_r from them. A mode's
frequency here is that of the lossless circuit; the f_r that users see is that of `small_signal`.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

from mumux_net.circuit.channel import Channel
from mumux_net.circuit.squid import total_phase
from mumux_net.text.units import PHI0

DEFAULT_PHI_RF = 0.3


@dataclass(frozen=True)
class Mode:
    """A resonance: its frequency and full widths in Hz, and Φ_rf (Φ0) per volt of incident wave."""

    frequency: float
    coupling_width: float
    internal_width: float
    phi_rf_per_volt: float

    @property
    def bandwidth(self) -> float:
        return self.coupling_width + self.internal_width


@lru_cache(maxsize=256)
def mode(channel: Channel, flux: float | None = None, order: int = 1) -> Mode:
    """The mode of `order` quarter waves at a flux; with no flux, without the Josephson inductance."""
    from scipy import optimize  # slow to import, and `check` does without it

    beta_l = channel.beta_l
    josephson = 0.0 if flux is None else beta_l * math.cos(total_phase(2 * math.pi * flux, beta_l))

    def end_angles(frequency: float, inductance: float) -> tuple[float, float]:
        omega = 2 * math.pi * frequency
        return math.atan(omega * inductance / channel.z0), math.atan(omega * channel.c_c * channel.z0)

    def excess_angle(frequency: float, inductance: float) -> float:
        return math.pi / 2 * (frequency / channel.f0 - order) + sum(end_angles(frequency, inductance))

    load = complex(channel.l_t)
    for _ in range(3):  # the load depends on frequency only weakly, through R_sg and C_JJ
        frequency = optimize.brentq(excess_angle, 0, (order + 2) * channel.f0, args=(load.real,), xtol=1e-6)
        omega = 2 * math.pi * frequency
        screening = josephson + channel.l_s * (1j * omega / channel.r_sg - omega**2 * channel.c_jj)
        load = channel.l_t - channel.m_t**2 / channel.l_s * screening / (1 + screening)

    at_load, at_coupler = end_angles(frequency, load.real)
    current_gain = math.cos(at_load) / math.sin(at_coupler)
    magnification = 1 / math.sin(at_coupler) ** 2
    angle_slope = math.pi / (2 * channel.f0) + math.sin(2 * at_load) / (2 * frequency)
    reactance_slope = 1 / (omega * channel.c_c * frequency) + channel.z0 * magnification * angle_slope
    line_loss = channel.z0 * magnification * math.pi / (4 * channel.q_line)
    resistance = line_loss - omega * load.imag * current_gain**2
    return Mode(
        frequency=frequency,
        coupling_width=channel.z_feed / reactance_slope,
        internal_width=2 * resistance / reactance_slope,
        phi_rf_per_volt=channel.m_t * current_gain / (channel.z_feed / 2 + resistance) / PHI0,
    )


@lru_cache(maxsize=32)
def line_modes(channel: Channel, highest: int) -> tuple[Mode, ...]:
    """The modes of 1, 3, 5, ... quarter waves."""
    return tuple(mode(channel, order=order) for order in range(1, highest + 1, 2))


def tuning_range(channel: Channel, margin: float = 0.0) -> tuple[float, float]:
    """The lowest and highest small-signal resonance in Hz, each moved out by `margin` of its bandwidths."""
    modes = [mode(channel, flux) for flux in (0.5, 0.0, None)]
    low = min(each.frequency - margin * each.bandwidth for each in modes)
    high = max(each.frequency + margin * each.bandwidth for each in modes)
    return max(low, modes[-1].frequency / 2), min(high, modes[-1].frequency * 1.5)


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
