"""The linear circuit around the Josephson element, at any frequency."""

from dataclasses import dataclass

import numpy as np

from mumux_net.arrays import Complexes, Floats, Numbers
from mumux_net.design.channel import Channel
from mumux_net.design.units import PHI0


@dataclass(frozen=True)
class Circuit:
    """A channel, and how it is to be taken.

    `single_mode` keeps the harmonics out of the resonator: they flow in the SQUID but not in L_T.
    `time_step` gives every L and C the reactance that it has under the trapezoidal rule with that step,
    pre-warped at the drive frequency. That is the circuit that a transient really steps through.
    """

    channel: Channel
    single_mode: bool = False
    time_step: float | None = None

    @property
    def tail_beta(self) -> float:
        """The β_L that the junction sees at very high harmonics.

        C_JJ shorts it. Otherwise it sees the loop, less the part that a current in L_T cancels.
        """
        channel = self.channel
        if channel.c_jj > 0:
            return 0.0
        coupling = 0.0 if self.single_mode else channel.m_t**2 / (channel.l_s * channel.l_t)
        return channel.beta_l * (1 - coupling)


@dataclass(frozen=True)
class Embedding:
    """The circuit's response at the frequencies `ratio` × f. The last axis runs over the ratios.

    With the junction phase δ and the supercurrent sin δ (in units of I_c), each harmonic obeys
    `per_phase` δ + `per_current` sin δ = `per_volt` V_in.
    """

    omega: Floats
    shunt: Complexes  # the current in R_sg and C_JJ for each radian of δ, over I_c
    load_per_volt: Complexes  # I_T for each volt of V_in, with no current in the SQUID
    load_per_ampere: Complexes  # I_T for each ampere in the SQUID
    line: tuple[Complexes, Complexes]  # cosh and sinh of γ l
    per_phase: Complexes
    per_current: Complexes
    per_volt: Complexes


def embed(circuit: Circuit, frequency: Numbers, ratio: Numbers) -> Embedding:
    channel = circuit.channel
    drive = np.asarray(frequency)[..., None]
    omega = 2 * np.pi * drive * ratio
    if circuit.time_step is not None:
        half_angle = np.pi * drive * circuit.time_step
        omega = 2 * np.pi * drive * np.tan(half_angle * ratio) / np.tan(half_angle)

    length = np.pi / (4 * channel.q_line) + 0.5j * np.pi * drive * ratio / channel.f0
    cosh, sinh = np.cosh(length), np.sinh(length)
    # The chain matrix from the feedline's Thévenin source to the load, times iωC_c to stay finite at ω = 0.
    coupler = 1j * omega * channel.c_c
    series = 1 + coupler * channel.z_feed / 2
    a, b = coupler * cosh + series * sinh / channel.z0, coupler * channel.z0 * sinh + series * cosh
    inside = (np.abs(np.abs(ratio) - 1) < 0.499) | (not circuit.single_mode)
    admittance = inside / (b + 1j * omega * channel.l_t * a)
    load_per_volt, load_per_ampere = coupler * admittance, 1j * omega * channel.m_t * a * admittance

    shunt = PHI0 / (2 * np.pi * channel.i_c) * (1j * omega / channel.r_sg - omega**2 * channel.c_jj)
    per_current = channel.beta_l * (1 - channel.m_t / channel.l_s * load_per_ampere)
    return Embedding(
        omega=omega,
        shunt=shunt,
        load_per_volt=load_per_volt,
        load_per_ampere=load_per_ampere,
        line=(cosh, sinh),
        per_phase=1 + per_current * shunt,
        per_current=per_current,
        per_volt=2 * np.pi * channel.m_t / PHI0 * load_per_volt,
    )
