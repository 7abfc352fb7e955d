"""The channel as scikit-rf networks: the resonator's three-port and the effective load."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import skrf
from skrf.media import DefinedGammaZ0

from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit import Channel
from mumux_net.engines.screening import screening
from mumux_net.engines.single_mode import SingleModeEngine
from mumux_net.text.units import PHI0

_LOAD_PORT = 2


def _media(channel: Channel, frequency: Floats) -> DefinedGammaZ0:
    return DefinedGammaZ0(skrf.Frequency.from_f(frequency, unit="Hz"), z0=channel.z_feed)


@lru_cache(maxsize=8)  # the search for a self-consistent load asks for the same frequencies many times
def _unloaded(channel: Channel, frequencies: bytes) -> skrf.Network:
    """A three-port: the two ends of the feedline, and the end of the resonator where the load goes."""
    return channel.resonator.network(_media(channel, np.frombuffer(frequencies)))


@dataclass(frozen=True)
class NetworkModel:
    channel: Channel
    flux: float

    def screening(self, amplitude: Floats) -> Floats:
        return screening(self.channel.beta_l, 2 * np.pi * self.flux, amplitude, self.channel.junction)

    def load(self, frequency: Floats, screening: Floats) -> Complexes:
        """L_T,eff, complex if lossy: R_sg and C_JJ shunt the Josephson inductance that gives this screening."""
        channel, omega = self.channel, 2 * np.pi * frequency
        shunt = channel.l_s * (1j * omega / channel.r_sg - omega**2 * channel.c_jj) * (1 - screening)
        return channel.l_t - channel.m_t**2 / channel.l_s * (screening + shunt) / (1 + shunt)

    def network(self, frequency: Floats, screening: Floats) -> skrf.Network:
        """The feedline's two-port, on rising frequencies."""
        media = _media(self.channel, frequency)
        load = media.inductor(self.load(frequency, screening)) ** media.short()
        return skrf.network.connect(_unloaded(self.channel, frequency.tobytes()), _LOAD_PORT, load, 0)

    def s21(self, frequency: Floats, screening: Floats) -> Complexes:
        frequency, screening = np.broadcast_arrays(frequency, screening)
        matrix = self._matrix(frequency).reshape(-1, 3, 3)
        reflection = self._reflection(frequency, screening).reshape(-1, 1, 1)
        # The matrices are connected directly because a Network cannot hold several states at one frequency.
        return skrf.network.connect_s(matrix, _LOAD_PORT, reflection, 0)[:, 1, 0].reshape(frequency.shape)

    def drive(self, frequency: Floats, screening: Floats) -> Complexes:
        matrix, reflection = self._matrix(frequency), self._reflection(frequency, screening)
        arriving = matrix[..., _LOAD_PORT, 0] / (1 - matrix[..., _LOAD_PORT, _LOAD_PORT] * reflection)
        return 1 / (self._phase_per_volt * arriving * (1 - reflection))

    def least_drive(self, frequency: Floats) -> Floats:
        matrix = self._matrix(frequency)
        through, back = matrix[..., _LOAD_PORT, 0], matrix[..., _LOAD_PORT, _LOAD_PORT]
        return (1 - np.abs(back) ** 2) / (2 * self._phase_per_volt * np.abs(through * (1 - back)))

    @property
    def _phase_per_volt(self) -> float:
        return 2 * np.pi * self.channel.m_t / (PHI0 * self.channel.z_feed)

    def _reflection(self, frequency: Floats, screening: Floats) -> Complexes:
        impedance = 2j * np.pi * frequency * self.load(frequency, screening)
        return (impedance - self.channel.z_feed) / (impedance + self.channel.z_feed)

    def _matrix(self, frequency: Floats) -> Complexes:
        distinct, position = np.unique(frequency, return_inverse=True)
        return _unloaded(self.channel, distinct.tobytes()).s[position.reshape(np.shape(frequency))]


class NetworkEngine(SingleModeEngine):
    model = NetworkModel
    solves_chips = True
