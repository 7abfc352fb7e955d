"""The equations of Wegner, Enss and Kempf, Supercond. Sci. Technol. 35, 075011 (2022), as printed.

Fluxes are phases, φ = 2π Φ/Φ0. Eq. 1 is `Line.f0`, and the transformation between Φ_tot and Φ_ext is
`SINE.total_phase`. A supercurrent is in units of I_c.
"""

from fractions import Fraction
from functools import lru_cache

import numpy as np
from scipy import special

from mumux_net.arrays import Complexes, Floats, Numbers
from mumux_net.circuit import SINE, Channel

VALID_BETA_L = 0.6
TAYLOR_ORDER = 10

# Row b of Table 1 holds the a of β_L^b, for c = 1, 3, 5, ... if b is even and c = 2, 4, 6, ... if it is odd.
_ROWS = (
    "1",
    "-1/2",
    "-1/8 3/8",
    "1/8 -5/16",
    "1/16 -5/32 9/32",
    "-5/64 3/16 -17/64",
    "-15/512 57/512 -115/512 133/512",
    "21/512 -77/512 137/512 -267/1024",
    "21/1024 -35/512 103/512 -651/2048 547/2048",
    "-63/2048 27/256 -1089/4096 193/512 -1139/4096",
    "-105/8192 435/8192 -2595/16384 5705/16384 -7317/16384 4807/16384",
)
TABLE_1: tuple[tuple[Fraction, int, int], ...] = tuple(
    (Fraction(a), b, 1 + b % 2 + 2 * j) for b, row in enumerate(_ROWS) for j, a in enumerate(row.split())
)


def input_impedance(channel: Channel, frequency: Numbers, load: Numbers) -> Complexes:
    """Eq. 2, with the inductance `load` in place of L_T."""
    omega, z0 = 2 * np.pi * frequency, channel.z0
    tanh = np.tanh(np.pi / (4 * channel.q_line) + 0.5j * np.pi * frequency / channel.f0)
    line = z0 * (1j * omega * load + z0 * tanh) / (z0 + 1j * omega * load * tanh)
    return 1 / (1j * omega * channel.c_c) + line


def load_inductance(channel: Channel, screening: Numbers) -> Numbers:
    """L_T,eff for a screening χ."""
    return channel.l_t - channel.m_t**2 / channel.l_s * screening


def loaded_frequency(channel: Channel) -> float:
    """Eq. 3: f_r without the SQUID."""
    return channel.f0 / (1 + 4 * channel.f0 * (channel.c_c * channel.z0 + channel.l_t / channel.z0))


def linearised_frequency(channel: Channel, screening: Numbers) -> Numbers:
    """The form that eq. 5, 16 and 20 share; they differ in the screening χ."""
    load = load_inductance(channel, screening)
    return channel.f0 - 4 * channel.f0**2 * (channel.c_c * channel.z0 + load / channel.z0)


def small_signal_screening(beta_l: float, phase_total: Numbers) -> Numbers:
    josephson = beta_l * np.cos(phase_total)
    return josephson / (1 + josephson)


def small_signal_inductance(channel: Channel, phase_total: Numbers) -> Numbers:
    """Eq. 4 and 13: L_T,eff at vanishing power."""
    return load_inductance(channel, small_signal_screening(channel.beta_l, phase_total))


def small_signal_frequency(channel: Channel, phase_total: Numbers) -> Numbers:
    """Eq. 5."""
    return linearised_frequency(channel, small_signal_screening(channel.beta_l, phase_total))


def load_current(q_l: Numbers, q_c: Numbers, power: Numbers, z0: float) -> Numbers:
    """Eq. 6: I_T on resonance for a power in W. This is the rms current; the paper uses it as the peak."""
    return np.sqrt(8 / np.pi * q_l**2 / q_c * power / z0)


def supercurrent(beta_l: float, phase: Numbers) -> Numbers:
    """The solution of eq. 7, where `phase` is φ_ext + φ_rf sin ωt."""
    return -np.sin(SINE.total_phase(phase, beta_l))


def small_beta_supercurrent(
    phase_ext: Numbers, phase_rf: float, angle: Numbers, harmonics: int = 40
) -> Numbers:
    """Eq. 14: the Fourier series of eq. 7 at β_L = 0, at the angle ωt."""
    even = sum(special.jv(k, phase_rf) * np.cos(k * angle) for k in range(2, harmonics + 1, 2))
    odd = sum(special.jv(k, phase_rf) * np.sin(k * angle) for k in range(1, harmonics + 1, 2))
    return -np.sin(phase_ext) * (special.j0(phase_rf) + 2 * even) - 2 * np.cos(phase_ext) * odd


def induced_current(channel: Channel, phase_ext: Numbers, phase_rf: Numbers) -> Numbers:
    """Eq. 15: the factor of sin ωt in the current that the SQUID induces in L_T, in A."""
    return -2 * channel.i_c * channel.m_t / channel.l_t * np.cos(phase_ext) * special.j1(phase_rf)


def small_beta_screening(beta_l: float, phase_ext: Numbers, phase_rf: Numbers) -> Numbers:
    return beta_l * bessel_ratio(phase_rf) * np.cos(phase_ext)


def small_beta_frequency(channel: Channel, phase_ext: Numbers, phase_rf: Numbers) -> Numbers:
    """Eq. 16."""
    return linearised_frequency(channel, small_beta_screening(channel.beta_l, phase_ext, phase_rf))


def quadratic_supercurrent(beta_l: float, phase: Numbers) -> Numbers:
    """Eq. 19 with its positive sign. The root is moved to the denominator, so that sin φ may vanish."""
    linear, sine = 1 + beta_l * np.cos(phase), np.sin(phase)
    return -2 * sine / (linear + np.sqrt(linear**2 + 2 * (beta_l * sine) ** 2))


def taylor_supercurrent(beta_l: float, phase: Numbers, order: int = TAYLOR_ORDER) -> Numbers:
    """The Taylor series of eq. 19 in β_L, from its quadratic I = −sin φ (1 − β_L² I²/2) − β_L I cos φ."""
    terms = [-np.sin(phase)]
    for n in range(1, order + 1):
        square = sum(terms[k] * terms[n - 2 - k] for k in range(n - 1))
        terms.append(beta_l**2 / 2 * np.sin(phase) * square - beta_l * np.cos(phase) * terms[n - 1])
    return sum(terms)


def bessel_ratio(x: Numbers) -> Numbers:
    """2 J_1(x) / x, which is 1 at x = 0."""
    safe = np.where(np.abs(x) < 1e-9, 1e-9, x)
    return 2 * special.j1(safe) / safe


def taylor_screening(
    beta_l: float, phase_ext: Numbers, phase_rf: Numbers, order: int = TAYLOR_ORDER
) -> Numbers:
    """(2 β_L/φ_rf) Σ p_ij of eq. 20, with Table 1 up to β_L^order."""
    c, weights = _taylor_weights(beta_l, order)
    static, driven = np.multiply.outer(phase_ext, c), np.multiply.outer(phase_rf, c)
    return np.sum(weights * c * np.cos(static) * bessel_ratio(driven), axis=-1)


@lru_cache(maxsize=16)
def _taylor_weights(beta_l: float, order: int) -> tuple[Floats, Floats]:
    """Each c of Table 1, and its Σ a β_L^(b + 1)."""
    weights: dict[int, float] = {}
    for a, b, c in TABLE_1:
        if b <= order:
            weights[c] = weights.get(c, 0.0) + float(a) * beta_l ** (b + 1)
    return np.array(list(weights), float), np.array(list(weights.values()))


def taylor_frequency(
    channel: Channel, phase_ext: Numbers, phase_rf: Numbers, order: int = TAYLOR_ORDER
) -> Numbers:
    """Eq. 20."""
    return linearised_frequency(channel, taylor_screening(channel.beta_l, phase_ext, phase_rf, order))


def fitted_frequency(
    phase_ext: Numbers, phase_rf: Numbers, offset: float, modulation: float, beta_l: float
) -> Numbers:
    """Eq. 21, with f_r,off and Δf_r,mod. In a measurement, Φ_ext = M_mod I_mod + Φ_off."""
    return offset + modulation * taylor_screening(beta_l, phase_ext, phase_rf)
