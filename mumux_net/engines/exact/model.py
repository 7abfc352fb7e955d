"""The single mode's circuit, in closed form."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit import Channel
from mumux_net.circuit.loops.loop import Loop
from mumux_net.circuit.resonators.base import Resonator
from mumux_net.engines.screening import IdealSquid, ideal_squid
from mumux_net.text.units import PHI0


@dataclass(frozen=True)
class ExactModel:
    channel: Channel
    flux: float

    @cached_property
    def squid(self) -> IdealSquid:
        return ideal_squid(self.channel)

    def screening(self, amplitude: Floats) -> Floats:
        return self.squid.screening(2 * np.pi * self.flux, amplitude)

    def s21(self, frequency: Floats, screening: Floats) -> Complexes:
        return self._resonator.transmission(frequency, self._loop.load(frequency, screening))

    def drive(self, frequency: Floats, screening: Floats) -> Complexes:
        per_volt, per_ampere = self._resonator.incident(frequency)
        load = 2j * np.pi * frequency * self._loop.load(frequency, screening)
        return self._current * self.squid.load_flux(frequency, screening) * (load * per_volt + per_ampere)

    def least_drive(self, frequency: Floats) -> Floats:
        per_volt, per_ampere = self._resonator.incident(frequency)
        current = self._current * self.squid.least_load_flux(frequency)
        return current * np.abs(per_volt) * (per_ampere / per_volt).real

    @cached_property
    def _resonator(self) -> Resonator:
        return self.channel.on_feedline

    @cached_property
    def _loop(self) -> Loop:
        return dataclasses.replace(self.channel.loop, r_sg=np.inf, c_jj=0.0)

    @property
    def _current(self) -> float:
        """The I_T of one radian of rf flux."""
        return PHI0 / (2 * np.pi * self.channel.m_t)
