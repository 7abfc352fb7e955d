"""The paper's assumptions, an ideal junction and one mode, with no further approximation."""

from dataclasses import dataclass

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit.channel import Channel
from mumux_net.engines.published import quarter_wave
from mumux_net.engines.screening import screening
from mumux_net.text.units import PHI0


@dataclass(frozen=True)
class ExactModel:
    channel: Channel
    flux: float

    def screening(self, amplitude: Floats) -> Floats:
        return screening(self.channel.beta_l, 2 * np.pi * self.flux, amplitude)

    def s21(self, frequency: Floats, screening: Floats) -> Complexes:
        load = quarter_wave.load_inductance(self.channel, screening)
        return quarter_wave.transmission(self.channel, frequency, load)

    def drive(self, frequency: Floats, screening: Floats) -> Complexes:
        per_load_volt, per_load_ampere = self._incident(frequency)
        reactance = 2 * np.pi * frequency * quarter_wave.load_inductance(self.channel, screening)
        return 1j * reactance * per_load_volt + per_load_ampere

    def least_drive(self, frequency: Floats) -> Floats:
        per_load_volt, per_load_ampere = self._incident(frequency)
        return np.abs(per_load_volt) * (per_load_ampere / per_load_volt).real

    def _incident(self, frequency: Floats) -> tuple[Complexes, Complexes]:
        """V_in = A V_T + B I_T, from the load back to the feedline; times the I_T of one radian of rf flux."""
        channel = self.channel
        length = quarter_wave.propagation(channel, frequency)
        series = channel.z_feed / 2 + 1 / (2j * np.pi * frequency * channel.c_c)
        current = PHI0 / (2 * np.pi * channel.m_t)
        cosh, sinh = np.cosh(length), np.sinh(length)
        return current * (cosh + series * sinh / channel.z0), current * (channel.z0 * sinh + series * cosh)
