"""The SQUID's loop and the load L_T, coupled by M_T, with R_sg and C_JJ across the Josephson element.

It is a two-port from the resonator's end to that element. As with a resonator, each engine takes it in a form of its
own: `load` in closed form, `network` from scikit-rf's parts, `table` for compiled code, and `spice_lines`.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mumux_net.arrays import Complexes, Floats, Numbers


class Inductances(NamedTuple):
    """L_T, M_T and L_S at some frequency, in H. They are complex if they are lossy."""

    load: Numbers
    mutual: Numbers
    loop: Numbers


class LoopTable(NamedTuple):
    """The loop as the numbers that compiled code takes.

    A coil takes g M_a M_b from each inductance. g is a ratio of two cubics in iω, whose terms come in rising order.
    """

    l_t: float
    m_t: float
    l_s: float
    conductance: float
    c_jj: float
    m_load: float = 0.0
    m_in: float = 0.0
    numerator: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)
    denominator: tuple[float, ...] = (1.0, 0.0, 0.0, 0.0)


@dataclass(frozen=True, kw_only=True)
class Loop:
    """A `Bank` fills in arrays. A screening χ stands for a Josephson inductance of L_S (1 − χ)/χ."""

    l_t: Any
    m_t: Any
    l_s: Any
    r_sg: Any
    c_jj: Any

    def inductances(self, frequency: Numbers) -> Inductances:
        return Inductances(self.l_t, self.m_t, self.l_s)

    @property
    def static_share(self) -> Numbers:
        """The loop's inductance at DC over L_S. It is the greatest, but beside a resonance."""
        return 1.0

    def lossless_at(self, frequency: Numbers) -> "Loop":
        """The loop with constant inductances that is most like this one at a frequency."""
        return self

    def input_conductances(self, frequency: Numbers) -> tuple[Floats, Floats]:
        """The noise of the input's filter and of its detector, each as a current in the coil of density 4 kT G."""
        return np.zeros(np.shape(frequency)), np.zeros(np.shape(frequency))

    def poles(self) -> tuple[Complexes, Complexes]:
        """The loop's inductance is a constant and Σ residue/(iω − pole). Gives those poles (1/s) and residues."""
        return np.empty(0, complex), np.empty(0, complex)

    @property
    def memory(self) -> float:
        """The longest time constant of a current that dies away without ringing, in s."""
        poles = self.poles()[0]
        return float(np.max(-1 / poles.real[np.abs(poles.imag) < -poles.real], initial=0.0))

    def forgetting_in(self, time: float) -> "Loop":
        """At low frequencies, what `spice_lines` gives with this `settling`."""
        return self

    @property
    def ringing_frequency(self) -> float:
        """That of C_JJ with the loop alone, in Hz. Infinite with no C_JJ."""
        return 1 / (2 * math.pi * math.sqrt(max(self.l_s * self.c_jj, 1e-40))) if self.c_jj else math.inf

    @property
    def ringing_time(self) -> float:
        """In which that ringing falls by e, in s."""
        return 2 * self.r_sg * self.c_jj

    def shunt_ratio(self, frequency: Numbers) -> Complexes:
        """The admittance of R_sg and C_JJ over that of L_S."""
        omega = 2 * np.pi * frequency
        return omega * (1j * (self.l_s / self.r_sg) - omega * (self.l_s * self.c_jj))

    def shunted(self, frequency: Numbers, screening: Numbers) -> Complexes:
        """The screening χ of an ideal junction, with R_sg and C_JJ across it."""
        shunt = self.shunt_ratio(frequency) * (1 - screening)
        return (screening + shunt) / (1 + shunt)

    def load(self, frequency: Numbers, screening: Numbers) -> Complexes:
        """L_T,eff, complex if it is lossy."""
        return self.l_t - self.m_t**2 / self.l_s * self.shunted(frequency, screening)

    def table(self) -> LoopTable:
        return LoopTable(self.l_t, self.m_t, self.l_s, 1 / self.r_sg, self.c_jj)

    def _inductors(self, media: Any) -> Any:
        import skrf  # slow to import

        impedances = np.multiply.outer(1j * media.frequency.w, [[self.l_t, self.m_t], [self.m_t, self.l_s]])
        return skrf.Network(frequency=media.frequency, z=impedances, z0=media.z0[0])

    def network(self, media: Any) -> Any:
        """The two-port from scikit-rf's parts, at the frequencies and the impedance of `media`."""
        network = self._inductors(media)
        if self.c_jj:
            network = network ** media.shunt_capacitor(self.c_jj)
        return network ** media.shunt_resistor(self.r_sg) if self.r_sg < math.inf else network

    def spice_lines(self, warp: float, settling: float = math.inf) -> list[str]:
        """The inductors from the nodes `load` and `loop` to ground, over `warp`. The junction brings its own shunt.

        For a steady state, a longer `memory` may be cut to `settling` (s).
        """
        return [
            f"Lload load 0 {self.l_t / warp}",
            f"Lsquid loop 0 {self.l_s / warp}",
            f"Kcoupling Lload Lsquid {self.m_t / math.sqrt(self.l_s * self.l_t)}",
        ]

    def bias_currents(self, with_load: bool) -> dict[str, float]:
        """By node, the currents that put 1 Wb through the loop. `with_load`, they put none through L_T."""
        if not with_load:
            return {"loop": 1 / self.l_s}
        current = 1 / (self.l_s - self.m_t**2 / self.l_t)
        return {"loop": current, "load": -current * self.m_t / self.l_t}
