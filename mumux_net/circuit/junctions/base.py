"""What the solvers need to know of a junction: its supercurrent against its phase δ.

Currents are in units of I_c, and fluxes are phases, 2π Φ/Φ0. The loop obeys φ_ext = δ + β_L current(δ).
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from mumux_net.arrays import Numbers


@dataclass(frozen=True)
class Junction(ABC):
    """`terms` are the a_n of Σ a_n sin nδ. Compiled code and netlists take the junction in that form."""

    terms: tuple[float, ...]

    def current(self, phase: Numbers) -> Numbers:
        return sum(a * np.sin(n * phase) for n, a in enumerate(self.terms, 1))

    def slope(self, phase: Numbers) -> Numbers:
        return sum(n * a * np.cos(n * phase) for n, a in enumerate(self.terms, 1))

    def mean_slope(self, start: Numbers, end: Numbers) -> Numbers:
        """That of the chord, written so that it does not cancel as the ends meet."""
        middle, turns = (start + end) / 2, (end - start) / (2 * np.pi)
        return sum(n * a * np.cos(n * middle) * np.sinc(n * turns) for n, a in enumerate(self.terms, 1))

    def applied_phase(self, total: Numbers, beta_l: float) -> Numbers:
        """φ_ext from δ: eq. 7 with no rf flux."""
        return total + beta_l * self.current(total)

    @abstractmethod
    def total_phase(self, applied: Numbers, beta_l: Numbers) -> Numbers:
        """δ from φ_ext, to rounding error, for a SQUID that is not hysteretic."""

    @property
    @abstractmethod
    def slope_range(self) -> tuple[float, float]:
        """The least and the greatest slope."""

    @abstractmethod
    def singularity(self, beta_l: float) -> complex:
        """The δ nearest the real axis at which 1 + β_L slope vanishes. It sets how fast harmonics fall off."""
