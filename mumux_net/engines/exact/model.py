"""The single mode's circuit, in closed form."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit import Channel
from mumux_net.circuit.loops.loop import Loop
from mumux_net.engines.screening import screening
from mumux_net.text.units import PHI0


@dataclass(frozen=True)
class ExactModel:
    channel: Channel
    flux: float

    def screening(self, amplitude: Floats) -> Floats:
        return screening(self.channel.beta_l, 2 * np.pi * self.flux, amplitude, self.channel.junction)

    def s21(self, frequency: Floats, screening: Floats) -> Complexes:
        return self.channel.resonator.transmission(frequency, self._loop.load(frequency, screening))

    def drive(self, frequency: Floats, screening: Floats) -> Complexes:
        per_volt, per_ampere = self.channel.resonator.incident(frequency)
        return self._current * (
            2j * np.pi * frequency * self._loop.load(frequency, screening) * per_volt + per_ampere
        )

    def least_drive(self, frequency: Floats) -> Floats:
        per_volt, per_ampere = self.channel.resonator.incident(frequency)
        return self._current * np.abs(per_volt) * (per_ampere / per_volt).real

    @cached_property
    def _loop(self) -> Loop:
        return dataclasses.replace(self.channel.loop, r_sg=np.inf, c_jj=0.0)

    @property
    def _current(self) -> float:
        """The I_T of one radian of rf flux."""
        return PHI0 / (2 * np.pi * self.channel.m_t)
