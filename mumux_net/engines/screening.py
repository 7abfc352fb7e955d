"""How much of the rf flux an ideal SQUID screens, with no expansion in β_L.

The screening χ is the fundamental of the SQUID's own flux over the rf flux that drives it, so that
L_T,eff = L_T − (M_T²/L_S) χ. At small signal χ = β_L cos φ_tot / (1 + β_L cos φ_tot), as in eq. 4.
"""

import math

import numpy as np

from mumux_net.arrays import Floats, Numbers
from mumux_net.circuit import SINE, Junction


def screening(beta_l: float, phase_ext: Numbers, phase_rf: Numbers, junction: Junction = SINE) -> Floats:
    """χ from eq. 7, for any SQUID that is not hysteretic. Both fluxes are phases, 2π Φ/Φ0.

    The Fourier integral is taken over the junction phase δ rather than over time, because the applied flux
    u = δ + β_L i(δ) is explicit in δ. With δ = middle + half cos t the integrand is smooth and periodic
    in t, and the trapezoidal rule converges geometrically. The Bessel series for χ gives the same numbers,
    but needs thousands of terms as β_L nears 1.
    """
    low, high = (
        np.asarray(junction.total_phase(phase_ext + sign * phase_rf, beta_l))[..., None] for sign in (-1, 1)
    )
    half, bend = float(np.max(high - low, initial=0.0)) / 2, junction.singularity(beta_l).imag
    # Enough for 1e-12: some for the cycles of the junction's slope, and some for the sharpest bend of u(δ).
    nodes = min(math.ceil(8 + 1.5 * len(junction.terms) * half + 14 * math.sqrt(half / bend)), 1024)
    angle = np.pi * np.arange(1, nodes) / nodes
    phase = (high + low) / 2 + (high - low) / 2 * np.cos(angle)
    below, above, whole = (
        1 + beta_l * junction.mean_slope(*ends) for ends in ((low, phase), (phase, high), (low, high))
    )
    return (
        2
        * beta_l
        / nodes
        * ((junction.slope(phase) * np.sqrt(below * above) / whole**2) @ np.sin(angle) ** 2)
    )
