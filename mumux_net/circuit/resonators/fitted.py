"""The passive rational model that stands for a sampled resonator in a transient."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Self

from mumux_net.arrays import Complexes, Numbers
from mumux_net.circuit.rational import RationalModel
from mumux_net.circuit.resonators.three_port import ThreePort


@dataclass(frozen=True, kw_only=True)
class Fitted(ThreePort):
    """`lowest` is the frequency in Hz from which its modes count. Below the file it may have some of its own.

    The `model` has the loss of `q_line` in it already.
    """

    model: RationalModel
    lowest: float
    q_line: float = math.inf
    # A time step shows it frequencies without limit.
    kind, band = "fitted", (1e3, 1e15)

    @property
    def searched(self) -> tuple[float, float]:
        return self.lowest, 100 * self.lowest

    def scattering(self, frequency: Numbers) -> Complexes:
        return self.model.scattering(frequency)

    def spice_lines(self, entry: str, exit_: str, load: str) -> list[str]:
        return self.model.spice_lines((entry, exit_, load), self.z_feed)

    def scaled(self, factor: float) -> Self:
        return dataclasses.replace(self, model=self.model.scaled(factor), lowest=self.lowest / factor)
