"""A resonator that is known only by its S matrix: ports 1 and 2 on the feedline, and port 3 at the load.

Its feedline has a length and may reflect. `through` is S21 with the load that makes both reflections least. For a
branch on a matched line that is the line's own transmission, so S21/`through` is the S21 of the branch alone.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from mumux_net.arrays import Complexes, Floats, Numbers
from mumux_net.circuit.resonators.base import Leads, Ports, Resonator


@dataclass(frozen=True, kw_only=True)
class ThreePort(Resonator):
    on_one_node = False

    @abstractmethod
    def scattering(self, frequency: Numbers) -> Complexes:
        """Reciprocal, referred to `z_feed`, and with two last axes of three."""

    @property
    def values(self) -> dict[str, float]:
        return {}

    def through(self, frequency: Numbers) -> Complexes:
        return _transparent(self.scattering(frequency))[..., 1, 0]

    def rows(self, frequency: Floats) -> Complexes:
        s, z = self.scattering(frequency), self.z_feed
        back, out = s[..., 2, 2], s[..., 1, 2] / 2
        rows = 1 - back, 1 + back, 2 * s[..., 2, 0], s[..., 1, 0], out, -out, _transparent(s)[..., 1, 0]
        return np.stack(rows, axis=-1) * [1, z, 1, 1, 1, z, 1]

    def ports(self, frequency: Numbers) -> Ports:
        """Those of the branch that has the same S21/`through`, and the same current in its load."""
        a, b, t, d, e, f, through = np.moveaxis(self.rows(frequency), -1, 0)
        per_volt, per_ampere = (d * a / t + e) / through, (d * b / t + f) / through
        to_current = 2 / self.z_feed
        return Ports(per_volt, per_ampere, (a / t - per_volt) * to_current, (b / t - per_ampere) * to_current)

    def network(self, media: Any) -> Any:
        import skrf  # slow to import

        return skrf.Network(frequency=media.frequency, s=self.scattering(media.frequency.f), z0=self.z_feed)

    def leads(self, frequency: Numbers) -> Leads:
        """A change of load changes S by a matrix of rank one, as a change of a branch between two-ports does."""
        whole = self.scattering(frequency)
        (s11, t), (_, s22) = np.moveaxis(_transparent(whole), (-2, -1), (0, 1))
        voltage = np.sqrt(t * whole[..., 0, 2] / whole[..., 1, 2])
        leaving, entering = voltage / t, t / voltage - voltage * s22 / t
        p, q = (leaving + entering) / 2, (leaving - entering) / 2
        size = np.abs(p) ** 2 + np.abs(q) ** 2
        r, s = -np.conj(q) / size, np.conj(p) / size  # any second row with a determinant of 1 will do
        a, b = ((1 + s11) * (1 - s22) + t * t) / (2 * t), ((1 + s11) * (1 + s22) - t * t) / (2 * t)
        c, d = ((1 - s11) * (1 - s22) - t * t) / (2 * t), ((1 - s11) * (1 + s22) + t * t) / (2 * t)
        return Leads(
            Ports(a * s - b * r, b * p - a * q, c * s - d * r, d * p - c * q), Ports(p, q, r, s), voltage
        )


def _transparent(s: Complexes) -> Complexes:
    """The feedline's two-port with the load that makes it reflect least."""
    coupling = s[..., :2, 2]
    first, second = coupling[..., 0], coupling[..., 1]
    size = np.abs(first) ** 4 + np.abs(second) ** 4 + 1e-300
    gain = -(s[..., 0, 0] * np.conj(first) ** 2 + s[..., 1, 1] * np.conj(second) ** 2) / size
    return s[..., :2, :2] + gain[..., None, None] * coupling[..., :, None] * coupling[..., None, :]
