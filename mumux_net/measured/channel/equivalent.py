"""The circuit that has a measured frequency, coupling, modulation and loss."""

import math
from dataclasses import dataclass

import numpy as np

from mumux_net.circuit import Channel, small_signal
from mumux_net.circuit.bank import Bank
from mumux_net.text.units import PHI0

DEFAULT_L_T = 150e-12


@dataclass(frozen=True)
class Assumed:
    """The elements that a measurement of S21 cannot give."""

    l_s: float
    l_t: float
    z0: float


@dataclass(frozen=True)
class EquivalentResonator:
    """f_r without the SQUID, the shift of f_r for χ = 1, and the coupling half width, all in Hz."""

    f_off: float
    f_mod: float
    coupling: float


def elements(target: EquivalentResonator, assumed: Assumed) -> dict[str, float]:
    """f0, c_c and m_t, from the condition that the line and its two ends span a quarter wave."""
    z0, z_feed, frequency = assumed.z0, 50.0, target.f_off
    omega = 2 * math.pi * frequency
    at_load = math.atan(omega * assumed.l_t / z0)
    # dθ/d ln f of the three angles together; the coupler's own angle enters it only weakly.
    at_coupler, slope = 0.0, math.pi / 2
    for _ in range(6):
        at_coupler = math.asin(min(math.sqrt(2 * target.coupling / frequency * slope * z0 / z_feed), 0.5))
        line = max(math.pi / 2 - at_load - at_coupler, 1e-3)
        slope = line + (math.sin(2 * at_load) + math.sin(2 * at_coupler)) / 2
    per_henry = frequency * omega / z0 * math.cos(at_load) ** 2 / slope
    return {
        "f0": frequency * math.pi / 2 / line,
        "c_c": math.tan(at_coupler) / (omega * z0),
        "m_t": math.sqrt(target.f_mod / per_henry * assumed.l_s),
    }


def line_quality(f_r: float, loss: float, assumed: Assumed) -> float:
    """The q_line that gives this internal half width."""
    at_load = math.atan(2 * math.pi * f_r * assumed.l_t / assumed.z0)
    return math.pi * f_r / (4 * loss * (math.pi / 2 - at_load + math.sin(2 * at_load) / 2))


def chip_power(target: EquivalentResonator, l_s: float, drive: float) -> float:
    """The power in dBm at which φ_rf² is e^drive on resonance with no loss.

    From the stored energy E = 2 Q_l² P/(Q_c ω) and Φ_rf² = 4 L_S E Δf_mod/f_r. This is eq. 6 with the peak
    current, 16/π for 8/π, and it holds for any line.
    """
    square = math.exp(drive) * (PHI0 / (2 * math.pi)) ** 2
    return 10 * math.log10(square * math.pi * target.f_off * target.coupling / (2 * l_s * target.f_mod)) + 30


def dip_offset(channel: Channel) -> float:
    """How far a circuit's f_r, where Z_in is real, lies above the f_r that a notch fit gives for its S21."""
    mode, bank, resonator = small_signal.mode(channel), Bank.of([channel]), channel.resonator
    if bank.is_line[0]:
        return -mode.coupling_width / 2 * math.pi * mode.frequency * channel.c_c * channel.z_feed
    # The notch S21 = (a x + b)/(x − pole) through three points, once the feedline's own phase is taken out.
    at = np.clip(mode.frequency + mode.bandwidth / 2 * np.array([-1, 0, 1]), *resonator.band)
    s21 = resonator.transmission(at, bank.loop.load(at, 0.0)) / resonator.through(at)
    x = (at - mode.frequency) / mode.bandwidth
    pole = np.linalg.lstsq(np.c_[x, np.ones(3), s21], s21 * x)[0][2]
    return float(-pole.real * mode.bandwidth)
