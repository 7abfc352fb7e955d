"""The SQUID's screening χ and its small corrections, tabulated against the rf flux.

For any current-phase relation, each term is a Fourier series in φ_ext whose coefficients are Bessel functions of
φ_rf. The Bessel functions do not depend on what is fitted, and a table is then one matrix product.

The corrections are of first order in the element that causes them. With δ the junction's phase and s_k the
k-th harmonic of β_L I/I_c, a reactance changes χ by the slope, against φ_rf², of the energy that it stores.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from mumux_net.arrays import Floats, Integers
from mumux_net.circuit import SINE, Junction
from mumux_net.engines.published.paper import bessel_ratio

MAX_BETA_L = 0.97  # of β_L times the junction's steepest fall
MAX_AMPLITUDE = 64.0
# χ itself; the loss in R_sg; the pull of C_JJ; and what the line gives back and takes at 3f and 5f.
TERMS = ("screening", "subgap", "capacitance", "third", "third_loss", "fifth")


@dataclass(frozen=True, eq=False)
class Basis:
    """Bessel functions of n φ_rf, with a row for each n from 0 and a column for each amplitude."""

    amplitude: Floats
    ratio: Floats
    j0: Floats
    j3: Floats
    j5: Floats

    def __getitem__(self, columns: Integers) -> "Basis":
        return Basis(*(each[..., columns] for each in vars(self).values()))


def _orders(beta_l: float, junction: Junction) -> int:
    # The logarithm of the coefficients falls, for each order, by the distance of χ's singularity from real flux.
    decay = max(abs(junction.applied_phase(junction.singularity(beta_l), beta_l).imag), 1e-3)
    return min(16 * 2 ** max(math.ceil(math.log2(14 / decay / 16)), 0), 1024)


def basis_for(beta_l: float, largest: float, junction: Junction = SINE) -> Basis:
    """Fine enough for 1e-5 of the swing at moderate β_L. Sizes come in steps, so that a fit seldom needs a new one."""
    orders = _orders(beta_l, junction)
    top = min(2.0 ** math.ceil(math.log2(max(largest * 1.01, 0.5))), MAX_AMPLITUDE)
    return _basis(orders, top, 384 if orders <= 64 and top <= 16 else 1024)


@lru_cache(maxsize=4)
def _basis(orders: int, top: float, nodes: int) -> Basis:
    amplitude = top * np.linspace(0, 1, nodes) ** 1.5  # closer at small φ_rf, where χ bends most
    argument = np.maximum(np.outer(np.arange(orders), amplitude), 1e-9)
    bessel, small = [special.j0(argument), special.j1(argument)], argument < 2
    for order in range(1, 5):  # the recurrence is far quicker than jv, but loses digits at small arguments
        bessel.append(2 * order / argument * bessel[-1] - bessel[-2])
        bessel[-1][small] = special.jv(order + 1, argument[small])
    return Basis(amplitude, 2 * bessel[1] / argument, bessel[0], bessel[3], bessel[5])


@lru_cache(maxsize=16)
def _coefficients(beta_l: float, orders: int, junction: Junction) -> tuple[Floats, Floats]:
    """The cosine series, in the applied phase u, of 1 − dδ/du and of (dδ/du)²."""
    applied = np.pi * np.arange(4 * orders) / (2 * orders)
    slope = 1 / (1 + beta_l * junction.slope(junction.total_phase(applied, beta_l)))
    series = np.fft.rfft([1 - slope, slope**2]).real[:, :orders] / (2 * orders)
    series[:, 0] /= 2
    return series[0], series[1]


def tables(basis: Basis, beta_l: float, phase_ext: Floats, junction: Junction = SINE) -> Floats:
    """For each of TERMS, a table with a row for each φ_ext and a column for each φ_rf, both in radians."""
    orders = np.arange(len(basis.ratio))
    screened, squared = _coefficients(beta_l, orders.size, junction)
    cosines, square = np.cos(np.outer(phase_ext, orders)), basis.amplitude**2
    harmonics = 2 * cosines * screened / np.maximum(orders, 1)
    third, fifth = (harmonics @ basis.j3) ** 2, (harmonics @ basis.j5) ** 2
    return np.array(
        [
            cosines * screened @ basis.ratio,
            cosines * squared @ basis.ratio,
            -cosines * squared @ basis.j0,
            np.gradient(third, square, axis=1),
            third / np.maximum(square, 1e-30),
            np.gradient(fifth, square, axis=1),
        ]
    )


def screening_at(beta_l: float, phase_ext: Floats, amplitude: Floats, junction: Junction = SINE) -> Floats:
    """χ at pairs of φ_ext and φ_rf."""
    orders = _orders(beta_l, junction)
    total = np.zeros(np.shape(phase_ext))
    for order, weight in enumerate(_coefficients(beta_l, orders, junction)[0][1:].tolist(), 1):
        if abs(weight) > 1e-9:
            total += weight * np.cos(order * phase_ext) * bessel_ratio(order * amplitude)
    return total
