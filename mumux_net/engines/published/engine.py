"""The paper as printed: eq. 20 with Table 1 for f_r, eq. 6 for Φ_rf, and eq. 2 iterated for S21."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit import SINE, Channel, incident_voltage
from mumux_net.circuit.channel import without_ends
from mumux_net.circuit.resonators.quarter_wave import QuarterWave
from mumux_net.engines.published import paper
from mumux_net.engines.single_mode import SingleModeEngine
from mumux_net.engines.states import Resonance
from mumux_net.text.units import PHI0


@dataclass(frozen=True)
class PublishedModel:
    channel: Channel
    flux: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "channel", without_ends(self.channel))

    @cached_property
    def q_c(self) -> float:
        """The paper measures Q_c and gives no formula. This is the usual one, at the f_r of eq. 3."""
        channel = self.channel
        susceptance = 2 * math.pi * paper.loaded_frequency(channel) * channel.c_c
        return math.pi / (2 * susceptance**2 * channel.z0 * channel.z_feed)

    @cached_property
    def q_l(self) -> float:
        return 1 / (1 / self.q_c + 1 / self.channel.q_line)

    @cached_property
    def peak_per_volt(self) -> float:
        """φ_rf on resonance for each volt of incident wave, from eq. 6."""
        current = paper.load_current(self.q_l, self.q_c, 1 / (2 * self.channel.z_feed), self.channel.z0)
        return float(2 * math.pi * self.channel.m_t * current / PHI0)

    def screening(self, amplitude: Floats) -> Floats:
        return paper.taylor_screening(self.channel.beta_l, 2 * np.pi * self.flux, amplitude)

    def s21(self, frequency: Floats, screening: Floats) -> Complexes:
        impedance = paper.input_impedance(
            self.channel, frequency, paper.load_inductance(self.channel, screening)
        )
        return impedance / (impedance + self.channel.z_feed / 2)

    def drive(self, frequency: Floats, screening: Floats) -> Complexes:
        """Off resonance the current falls from that of eq. 6 as the dip 1 − S21 falls from Q_l/Q_c."""
        return self.least_drive(frequency) / (1 - self.s21(frequency, screening))

    def least_drive(self, frequency: Floats) -> Floats:
        return np.full(np.shape(frequency), self.q_l / self.q_c / self.peak_per_volt)


class Published(SingleModeEngine):
    model = PublishedModel

    def _at(self, flux: float, power: float) -> tuple[PublishedModel, float]:
        channel = self.channel.replace(input_l=None) if self.channel.input_l else self.channel
        return PublishedModel(channel, flux), incident_voltage(channel, power)

    @property
    def refusal(self) -> str | None:
        if not isinstance(self.channel.resonator, QuarterWave):
            return f"the published model is for a quarter-wave line, and this resonator is {self.channel.resonator.kind}"
        if self.channel.junction != SINE:
            return "the published model is for a junction with I = I_c sin δ, and this one has another current_phase"
        if self.channel.beta_l >= 1:
            return "the published model has no input coil, and without it this SQUID is hysteretic"
        return None

    @property
    def caution(self) -> str | None:
        if self.channel.ends:
            coil = " and the input coil" if self.channel.input_l else ""
            return f"the published model leaves out the feedline's bonds, leads and two-ports{coil}; exact and hb have them"
        if self.channel.input_l:
            return "the published model has no input coil, so this is the channel without it; exact and hb have it"
        if self.channel.beta_l <= paper.VALID_BETA_L * (1 + 1e-12):
            return None
        return (
            f"the published model holds only up to beta_l = {paper.VALID_BETA_L}, and this design has "
            f"{self.channel.beta_l:.4g}; the exact engine holds up to 1"
        )

    def resonance(self, flux: float, power: float) -> Resonance:
        model = PublishedModel(self.channel, flux)
        amplitude = model.peak_per_volt * incident_voltage(self.channel, power)
        frequency = float(paper.taylor_frequency(self.channel, 2 * math.pi * flux, amplitude))
        return Resonance(frequency, amplitude / (2 * math.pi), 1 - model.q_l / model.q_c, model.q_c)
