"""Many SQUIDs under one strong tone and any weak ones, as a series of Bessel functions.

A SQUID screens the flux Σ c_n sin nφ. Under tones of rf phases a_i, the part of that at Σ m_i f_i is
Σ 2 c_n cos nφ Π J_{m_i}(n a_i), so every derivative that crosstalk needs is one more sum.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from mumux_net.arrays import Complexes, Flags, Floats
from mumux_net.circuit import Bank, Junction
from mumux_net.engines.chip.network import Coupling

_MOST_TERMS = 128
_LEAST_TERM = 1e-4  # of the largest
_NO_TONE = 1e-9  # radians


@lru_cache(maxsize=256)
def _series(junction: Junction, beta_l: float) -> Floats:
    """The c_n, by parts and over the junction's phase, in which the applied flux is explicit."""
    orders, nodes = np.arange(1, _MOST_TERMS + 1), 2 * _MOST_TERMS * math.ceil(2 + len(junction.terms) / 4)
    phase = np.pi * (np.arange(nodes) + 0.5) / nodes
    waves = np.cos(orders[:, None] * junction.applied_phase(phase, beta_l))
    terms = 2 * beta_l * (waves @ junction.slope(phase)) / (nodes * orders)
    return np.where(np.abs(terms) >= _LEAST_TERM * np.abs(terms).max(), terms, 0.0)


@dataclass(frozen=True, eq=False)
class Squids:
    """`terms` has a row of c_n for each, and `loss` is that of `Coupling`. In arguments, the SQUIDs are the last axis."""

    terms: Floats
    loss: Complexes

    @classmethod
    def of(cls, bank: Bank, frequency: Floats) -> "Squids":
        kinds = zip(bank.junction_kind.tolist(), bank.without_coils(frequency).beta_l.tolist(), strict=True)
        terms = np.array([_series(bank.junctions[kind], beta_l) for kind, beta_l in kinds])
        return cls(terms, Coupling.of(bank, frequency).loss)[:]

    def __getitem__(self, index: Any) -> "Squids":
        terms = self.terms[index]
        return Squids(terms[:, : np.flatnonzero(terms.any(axis=0)).max(initial=0) + 1], self.loss[index])

    @property
    def cut_short(self) -> Flags:
        return np.count_nonzero(self.terms[:, _MOST_TERMS - 1 :], axis=1) > 0

    def averaged_over_foreign_tones(self, mean_square: Floats) -> "Squids":
        """Under many weak tones, whose rf phases have this sum of squares: their J_0 make a Gaussian."""
        orders = np.arange(1, self.terms.shape[1] + 1)
        return Squids(self.terms * np.exp(-np.outer(mean_square, orders**2) / 4), self.loss)

    def sums(
        self, amplitude: Floats, flux: Floats, *wanted: tuple[int, int], odd: bool = False
    ) -> list[Floats]:
        """Σ 2 c_n n^power J_order(n `amplitude`) cos nφ for each (order, power). With `odd`, the sine."""
        amplitude, orders = np.maximum(amplitude, _NO_TONE), {order for order, _ in wanted}
        totals: list[Floats] = [np.zeros(1)] * len(wanted)
        for n, term in enumerate(self.terms.T, start=1):
            x, wave = n * amplitude, 2 * term * (np.sin if odd else np.cos)(2 * np.pi * n * flux)
            bessel = [special.j0(x) if orders != {1} else x, special.j1(x)]
            if 2 in orders:
                bessel.append(np.where(x < 1e-3, x * x / 8, 2 * bessel[1] / x - bessel[0]))
            totals = [
                total + bessel[order] * (n**power * wave)
                for total, (order, power) in zip(totals, wanted, strict=True)
            ]
        return totals

    def shunted(self, screening: Floats) -> tuple[Complexes, Complexes]:
        """What a screening χ adds with R_sg, C_JJ and the coil's loss, and the slope of that in χ."""
        divider = 1 / (1 + self.loss * screening)
        return screening * divider, divider**2

    def screening(self, amplitude: Floats, flux: Floats) -> tuple[Complexes, Complexes]:
        """As `shunted`, under a tone of this rf phase."""
        return self.shunted(self.sums(amplitude, flux, (1, 0))[0] / np.maximum(amplitude, _NO_TONE))

    def linearised(self, phasor: Complexes, flux: Floats) -> tuple[Complexes, Complexes, Complexes]:
        """The tone's screening, and the derivatives of the screened flux in the phasor and in its conjugate."""
        amplitude = np.maximum(np.abs(phasor), _NO_TONE)
        screened, twice_slope = self.sums(amplitude, flux, (1, 0), (0, 1))
        screening, gain = self.shunted(screened / amplitude)
        bend = gain * (twice_slope / 2 - screened / amplitude)
        return screening, screening + bend, bend * (phasor / amplitude) ** 2
