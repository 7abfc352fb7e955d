"""A lumped resonator: from the feedline C_c in series, then C to ground, then L in series with L_T.

The loss is a conductance √(C/L)/q_line beside C.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.polynomial import Polynomial

from mumux_net.arrays import Complexes, Floats, Numbers
from mumux_net.circuit.resonators.base import Ports, Resonator, ResonatorTable


@dataclass(frozen=True, kw_only=True)
class Lumped(Resonator):
    lumped_l: float
    lumped_c: float
    c_c: float = math.nan
    q_line: float = math.inf
    kind, tuning, band = "lumped", "lumped_c", (0.0, math.inf)

    @property
    def end_inductance(self) -> float:
        return self.lumped_l

    @property
    def conductance(self) -> float:
        return np.sqrt(self.lumped_c / self.lumped_l) / self.q_line

    def ports(self, frequency: Numbers) -> Ports:
        s = 2j * np.pi * frequency
        admittance, coupler = s * self.lumped_c + self.conductance, 1 / (s * self.c_c)
        gain = 1 + admittance * s * self.lumped_l
        return Ports(1 + coupler * admittance, s * self.lumped_l + coupler * gain, admittance, gain)

    def network(self, media: Any) -> Any:
        import skrf  # slow to import

        branch = media.capacitor(self.c_c) ** media.shunt_capacitor(self.lumped_c)
        if self.conductance:
            branch = branch ** media.shunt_resistor(1 / self.conductance)
        return skrf.network.connect(media.tee(), 2, branch ** media.inductor(self.lumped_l), 0)

    def table(self) -> ResonatorTable:
        """A, B and T are times iωC_c, which makes each a polynomial."""
        s, half = Polynomial([0, 2j * np.pi]), self.z_feed / 2
        admittance, coupler, one = s * self.lumped_c + self.conductance, s * self.c_c, s**0
        gain, series = 1 + admittance * s * self.lumped_l, 1 + half * coupler
        sides = coupler + series * admittance, coupler * s * self.lumped_l + series * gain
        rows = np.zeros((1, 7, 4, 2), complex)
        for row, each in enumerate((*sides, coupler, one, -half * admittance, -half * gain, one)):
            rows[0, row, : each.coef.size, 0] = each.coef
        return ResonatorTable(np.array(self.band), rows, 0.0)

    def spice_lines(self, entry: str, exit_: str, load: str) -> list[str]:
        lines = [f"Ccoupler {exit_} top {self.c_c}", f"Ctank top 0 {self.lumped_c}"]
        loss = [f"Rtank top 0 {1 / self.conductance}"] if self.conductance else []
        return [*lines, *loss, f"Ltank top {load} {self.lumped_l}"]

    def scaled(self, factor: float) -> Self:
        keys = ("lumped_l", "lumped_c", "c_c")
        return dataclasses.replace(self, **{key: getattr(self, key) * factor for key in keys})

    def rough_modes(self, l_t: Numbers) -> Floats:
        return np.array([1 / (2 * np.pi * np.sqrt((self.lumped_l + l_t) * (self.lumped_c + self.c_c)))])

    def tuned_to(self, f_r: Numbers, load: Complexes) -> Numbers:
        """Z_in is real where the susceptance B behind the coupler obeys B² + ωC_c B + G² = 0."""
        omega, tank = 2 * np.pi * f_r, self
        coil, coupler = 1 / (1j * omega * (self.lumped_l + load)), omega * self.c_c
        for _ in range(6):  # G depends on C, but only weakly
            root = np.sqrt(np.maximum(coupler**2 - 4 * (tank.conductance + coil.real) ** 2, 0))
            capacitance = (-(coupler + root) / 2 - coil.imag) / omega
            tank = dataclasses.replace(self, lumped_c=np.abs(capacitance))
        return capacitance
