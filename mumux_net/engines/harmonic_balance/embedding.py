"""The linear circuit around the Josephson element, at any frequency."""

import math
from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.engines.harmonic_balance.compiling import compiled, inlined
from mumux_net.engines.harmonic_balance.drive import Drive
from mumux_net.engines.harmonic_balance.vectors import inverse, scaled
from mumux_net.text.units import PHI0


class Embedding(NamedTuple):
    """The circuit's response at `ratio` × f.

    With the junction phase δ and the supercurrent sin δ (in units of I_c), each harmonic obeys
    `per_phase` δ + `per_current` sin δ = `per_volt` V_in.
    """

    omega: float
    shunt: complex  # the current in R_sg and C_JJ for each radian of δ, over I_c
    load_per_volt: complex  # I_T for each volt of V_in, with no current in the SQUID
    load_per_ampere: complex  # I_T for each ampere in the SQUID
    cosh: complex  # of γ l
    sinh: complex
    per_phase: complex
    per_current: complex
    per_volt: complex


@inlined
def line_turn(drive: Drive, frequency: float) -> complex:
    """exp(iβl). That of a harmonic is a power of the fundamental's."""
    angle = np.pi / 2 * frequency / drive.f0
    return complex(math.cos(angle), math.sin(angle))


@inlined
def embed(drive: Drive, frequency: float, ratio: float, turn: complex) -> Embedding:
    """`turn` is the `line_turn` at `ratio` × f."""
    omega = 2 * np.pi * frequency * ratio
    if drive.time_step > 0:
        half_angle = np.pi * frequency * drive.time_step
        omega = 2 * np.pi * frequency * math.tan(half_angle * ratio) / math.tan(half_angle)
    cosh = complex(drive.loss_cosh * turn.real, drive.loss_sinh * turn.imag)
    sinh = complex(drive.loss_sinh * turn.real, drive.loss_cosh * turn.imag)
    # The chain matrix from the feedline's Thévenin source to the load, times iωC_c to stay finite at ω = 0.
    coupler = complex(0, omega * drive.c_c)
    series = complex(1, omega * drive.c_c * drive.z_feed / 2)
    a = coupler * cosh + scaled(1 / drive.z0, series * sinh)
    b = scaled(drive.z0, coupler * sinh) + series * cosh
    shut_out = drive.single_mode and abs(abs(ratio) - 1) >= 0.499
    admittance = 0j if shut_out else inverse(b + complex(0, omega * drive.l_t) * a)
    load_per_volt, load_per_ampere = coupler * admittance, complex(0, omega * drive.m_t) * a * admittance
    shunt = scaled(omega * (PHI0 / (2 * np.pi * drive.i_c)), complex(-omega * drive.c_jj, drive.conductance))
    per_current = drive.beta_l - scaled(drive.beta_l * drive.m_t / drive.l_s, load_per_ampere)
    per_volt = scaled(2 * np.pi * drive.m_t / PHI0, load_per_volt)
    return Embedding(
        omega,
        shunt,
        load_per_volt,
        load_per_ampere,
        cosh,
        sinh,
        1 + per_current * shunt,
        per_current,
        per_volt,
    )


@inlined
def at_fundamental(drive: Drive, frequency: float) -> Embedding:
    return embed(drive, frequency, 1.0, line_turn(drive, frequency))


@compiled
def loop_inductances(drive: Drive, frequency: float, ratios: Floats) -> Complexes:
    """The complex inductance that the Josephson element sees at each `ratio` × f, as a β_L."""
    result = np.empty(ratios.size, np.complex128)
    for i in range(ratios.size):
        around = embed(drive, frequency, ratios[i], line_turn(drive, frequency * ratios[i]))
        result[i] = around.per_current * inverse(around.per_phase)
    return result
