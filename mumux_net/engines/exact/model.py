"""The single mode's circuit, in closed form."""

from dataclasses import dataclass

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit import Channel
from mumux_net.engines.screening import screening
from mumux_net.text.units import PHI0


@dataclass(frozen=True)
class ExactModel:
    channel: Channel
    flux: float

    def screening(self, amplitude: Floats) -> Floats:
        return screening(self.channel.beta_l, 2 * np.pi * self.flux, amplitude, self.channel.junction)

    def s21(self, frequency: Floats, screening: Floats) -> Complexes:
        return self.channel.resonator.transmission(frequency, self._load(screening))

    def drive(self, frequency: Floats, screening: Floats) -> Complexes:
        per_volt, per_ampere = self.channel.resonator.incident(frequency)
        return self._current * (2j * np.pi * frequency * self._load(screening) * per_volt + per_ampere)

    def least_drive(self, frequency: Floats) -> Floats:
        per_volt, per_ampere = self.channel.resonator.incident(frequency)
        return self._current * np.abs(per_volt) * (per_ampere / per_volt).real

    def _load(self, screening: Floats) -> Floats:
        return self.channel.l_t - self.channel.m_t**2 / self.channel.l_s * screening

    @property
    def _current(self) -> float:
        """The I_T of one radian of rf flux."""
        return PHI0 / (2 * np.pi * self.channel.m_t)
