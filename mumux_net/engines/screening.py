"""How much of the rf flux an ideal SQUID screens, with no expansion in β_L.

The screening χ is the fundamental of the SQUID's own flux over the rf flux that drives it, so that
L_T,eff = L_T − (M_T²/L_S) χ. At small signal χ = β_L cos φ_tot / (1 + β_L cos φ_tot), as in eq. 4.
"""

import math

import numpy as np

from mumux_net.arrays import Floats, Numbers
from mumux_net.circuit.squid import total_phase


def screening(beta_l: float, phase_ext: Numbers, phase_rf: Numbers) -> Floats:
    """χ from eq. 7, for any β_L < 1. Both fluxes are phases, 2π Φ/Φ0.

    The Fourier integral is taken over the junction phase δ rather than over time, because the applied flux
    u = δ + β_L sin δ is explicit in δ. With δ = middle + half cos t the integrand is smooth and periodic
    in t, and the trapezoidal rule converges geometrically. The Bessel series for χ gives the same numbers,
    but needs thousands of terms as β_L nears 1.
    """
    low, high = (np.asarray(total_phase(phase_ext + sign * phase_rf, beta_l))[..., None] for sign in (-1, 1))
    nodes = _node_count(beta_l, float(np.max(high - low, initial=0.0)) / 2)
    angle = np.pi * np.arange(1, nodes) / nodes
    phase = (high + low) / 2 + (high - low) / 2 * np.cos(angle)

    def mean_slope(start: Floats, end: Floats) -> Floats:
        """Δu/Δδ, written so that it does not cancel as the rf flux vanishes."""
        return 1 + beta_l * np.cos((start + end) / 2) * np.sinc((end - start) / (2 * np.pi))

    weight = np.sqrt(mean_slope(low, phase) * mean_slope(phase, high)) / mean_slope(low, high) ** 2
    return 2 * beta_l / nodes * ((np.cos(phase) * weight) @ np.sin(angle) ** 2)


def _node_count(beta_l: float, half: float) -> int:
    """Enough for 1e-12: some for the cosine's cycles, and some for the sharp bend of u(δ) at δ = π."""
    bend = math.acosh(1 / beta_l)
    return min(math.ceil(8 + 1.5 * half + 14 * math.sqrt(half / bend)), 1024)
