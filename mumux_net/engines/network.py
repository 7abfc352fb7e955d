"""The channel as scikit-rf networks: the resonator's three-port, the loop's two-port and the junction's inductance."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import skrf
from skrf.media import DefinedGammaZ0

from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit import Channel
from mumux_net.engines.screening import IdealSquid, ideal_squid
from mumux_net.engines.single_mode import SingleModeEngine
from mumux_net.text.units import PHI0

_LOAD_PORT = 2


@lru_cache(maxsize=8)  # the search for a self-consistent load asks for the same frequencies many times
def _parts(channel: Channel, frequencies: bytes) -> tuple[skrf.Network, skrf.Network]:
    """The resonator's three-port, whose last port is for the load, and the loop's two-port from there to the junction."""
    media = DefinedGammaZ0(skrf.Frequency.from_f(np.frombuffer(frequencies), unit="Hz"), z0=channel.z_feed)
    return channel.on_feedline.network(media), channel.loop.network(media)


@dataclass(frozen=True)
class NetworkModel:
    channel: Channel
    flux: float

    @cached_property
    def squid(self) -> IdealSquid:
        return ideal_squid(self.channel)

    def screening(self, amplitude: Floats) -> Floats:
        return self.squid.screening(2 * np.pi * self.flux, amplitude)

    def network(self, frequency: Floats, screening: Floats) -> skrf.Network:
        """The feedline's two-port, on rising frequencies."""
        resonator = _parts(self.channel, frequency.tobytes())[0]
        load = skrf.Network(
            frequency=resonator.frequency, s=self._reflection(frequency, screening), z0=self.channel.z_feed
        )
        return skrf.network.connect(resonator, _LOAD_PORT, load, 0)

    def s21(self, frequency: Floats, screening: Floats) -> Complexes:
        frequency, screening = np.broadcast_arrays(frequency, screening)
        matrix = self._matrix(frequency).reshape(-1, 3, 3)
        reflection = self._reflection(frequency, screening).reshape(-1, 1, 1)
        # The matrices are connected directly because a Network cannot hold several states at one frequency.
        return skrf.network.connect_s(matrix, _LOAD_PORT, reflection, 0)[:, 1, 0].reshape(frequency.shape)

    def drive(self, frequency: Floats, screening: Floats) -> Complexes:
        matrix, reflection = self._matrix(frequency), self._reflection(frequency, screening)
        arriving = matrix[..., _LOAD_PORT, 0] / (1 - matrix[..., _LOAD_PORT, _LOAD_PORT] * reflection)
        return self.squid.load_flux(frequency, screening) / (
            self._phase_per_volt * arriving * (1 - reflection)
        )

    def least_drive(self, frequency: Floats) -> Floats:
        matrix = self._matrix(frequency)
        through, back = matrix[..., _LOAD_PORT, 0], matrix[..., _LOAD_PORT, _LOAD_PORT]
        least = (1 - np.abs(back) ** 2) / (2 * self._phase_per_volt * np.abs(through * (1 - back)))
        return least * self.squid.least_load_flux(frequency)

    @property
    def _phase_per_volt(self) -> float:
        return 2 * np.pi * self.channel.m_t / (PHI0 * self.channel.z_feed)

    def _reflection(self, frequency: Floats, screening: Floats) -> Complexes:
        """Of the loop, ended in the Josephson inductance that gives this screening."""
        loop, z_feed = self._matrix(frequency, part=1), self.channel.z_feed
        impedance = 2j * np.pi * frequency * self.channel.l_s * (1 - screening)
        end = (impedance - z_feed * screening) / (impedance + z_feed * screening)
        return loop[..., 0, 0] + loop[..., 0, 1] * loop[..., 1, 0] * end / (1 - loop[..., 1, 1] * end)

    def _matrix(self, frequency: Floats, part: int = 0) -> Complexes:
        distinct, position = np.unique(frequency, return_inverse=True)
        return _parts(self.channel, distinct.tobytes())[part].s[position.reshape(np.shape(frequency))]


class NetworkEngine(SingleModeEngine):
    model = NetworkModel
    solves_chips = True
