"""The currents, output waves and powers that go with a solved state."""

from dataclasses import dataclass

import numpy as np

from mumux_net.arrays import Complexes, Floats, Numbers
from mumux_net.design.units import PHI0
from mumux_net.engines.harmonic_balance.embedding import Circuit, Embedding, embed
from mumux_net.engines.harmonic_balance.equations import order_of, phase_samples, phasors_of, to_phasors


@dataclass(frozen=True)
class Waves:
    """Peak phasors. The last axis runs over the harmonics 1…K."""

    circuit: Circuit
    around: Embedding
    voltage: Numbers
    phase: Complexes
    load_current: Complexes
    load_voltage: Complexes

    @property
    def phi_rf(self) -> Floats:
        return self.circuit.channel.m_t * np.abs(self.load_current[..., 0]) / PHI0

    @property
    def coupler_current(self) -> Complexes:
        cosh, sinh = self.around.line
        return cosh * self.load_current + sinh * self.load_voltage / self.circuit.channel.z0

    @property
    def scattered(self) -> Complexes:
        """The wave that the resonator sends toward each port, over V_in."""
        return -self.circuit.channel.z_feed / 2 * self.coupler_current / np.asarray(self.voltage)[..., None]

    @property
    def s21(self) -> Complexes:
        return 1 + self.scattered[..., 0]

    @property
    def power_imbalance(self) -> Floats:
        """The power that leaves or is dissipated, at every harmonic, over the incident power, minus one."""
        channel = self.circuit.channel
        # What the line absorbs of the wave that enters it at either end.
        backward = (self.load_voltage - channel.z0 * self.load_current) / 2
        forward = (self.load_voltage + channel.z0 * self.load_current) / 2
        per_pass = np.pi / (2 * channel.q_line)
        line = (
            np.abs(forward) ** 2 * np.expm1(per_pass) - np.abs(backward) ** 2 * np.expm1(-per_pass)
        ) / channel.z0
        subgap = np.abs(self.around.omega * self.phase * PHI0 / (2 * np.pi)) ** 2 / channel.r_sg
        dissipated = (line + subgap).sum(axis=-1) * channel.z_feed / self.voltage**2
        squares = np.abs(self.scattered) ** 2
        return np.abs(self.s21) ** 2 + squares[..., 0] + 2 * squares[..., 1:].sum(axis=-1) + dissipated - 1


def waves(
    circuit: Circuit, voltage: Numbers, frequency: Numbers, state: Floats, current: Complexes | None = None
) -> Waves:
    """`current` is the state's sin δ, if it is already at hand."""
    channel, order = circuit.channel, order_of(state)
    if current is None:
        current = phasors_of(np.sin(phase_samples(state, circuit.tail_beta)), order)
    around = embed(circuit, frequency, np.arange(1.0, order + 1))
    phase = (to_phasors(state) - circuit.tail_beta * current)[..., 1:]
    loop_current = channel.i_c * (current[..., 1:] + around.shunt * phase)
    load_current = around.load_per_ampere * loop_current
    load_current[..., 0] += around.load_per_volt[..., 0] * voltage
    load_voltage = 1j * around.omega * (channel.l_t * load_current - channel.m_t * loop_current)
    if circuit.single_mode:
        load_voltage[..., 1:] = 0
    return Waves(circuit, around, voltage, phase, load_current, load_voltage)
