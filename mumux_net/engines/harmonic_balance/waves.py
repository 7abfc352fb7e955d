"""The currents, output waves and powers that go with a solved state."""

import math
from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.engines.compiled.compiling import inlined, inner
from mumux_net.engines.harmonic_balance.drive import Drive
from mumux_net.engines.harmonic_balance.embedding import (
    THROUGH,
    A,
    B,
    D,
    E,
    Embedding,
    F,
    T,
    at_fundamental,
    delay_turn,
    embed,
    entry,
)
from mumux_net.engines.harmonic_balance.vectors import inverse, scaled, size_of, square
from mumux_net.text.units import PHI0


class Wave(NamedTuple):
    """Peak phasors of one harmonic. `transmitted` is the wave at port 2, over V_in.

    `coil_flux` is what the load and the SQUID put through the input coil.
    """

    load_current: complex
    load_voltage: complex
    transmitted: complex
    coil_flux: complex


@inlined
def frequency_of(drive: Drive, point: Complexes) -> float:
    return drive.centre + point[-1].real / drive.size * drive.span


@inlined
def wave(drive: Drive, around: Embedding, voltage: float, phase: complex, current: complex) -> Wave:
    """Linear in this harmonic's incident voltage, δ and supercurrent."""
    loop_current = scaled(drive.i_c, current + around.shunt * phase)
    load_current = around.load_per_ampere * loop_current + scaled(voltage, around.load_per_volt)
    flux = scaled(drive.loop.l_t, load_current) - scaled(drive.loop.m_t, loop_current)
    coil_flux = 0j
    if drive.loop.m_in:
        coil_flux = scaled(drive.loop.m_load, load_current) - scaled(drive.loop.m_in, loop_current)
        flux -= scaled(drive.loop.m_load, around.coil * coil_flux)
    load_voltage = complex(0, around.omega) * flux
    port_2 = entry(drive, around.place, E) * load_voltage + entry(drive, around.place, F) * load_current
    if voltage:
        port_2 += scaled(voltage, entry(drive, around.place, D))
    return Wave(load_current, load_voltage, scaled(1 / drive.voltage, port_2), coil_flux)


@inlined
def dip(drive: Drive, around: Embedding, voltage: float, phase: complex, current: complex) -> complex:
    """The wave at port 2 over that of the feedline alone. It is real on resonance."""
    return wave(drive, around, voltage, phase, current).transmitted * inverse(
        entry(drive, around.place, THROUGH)
    )


@inlined
def fundamental(drive: Drive, point: Complexes, current: Complexes) -> Wave:
    around = at_fundamental(drive, frequency_of(drive, point))
    return wave(drive, around, drive.voltage, point[1] - scaled(drive.tail_beta, current[1]), current[1])


@inlined
def outputs(drive: Drive, point: Complexes, current: Complexes, sizes: Floats) -> tuple[Wave, float, float]:
    """The fundamental, the power imbalance, and the error of `sizes`, which gets the first harmonics at port 2 over V_in.

    The imbalance is what R_sg and the input circuit dissipate less what the resonator gives to L_T, at all harmonics,
    over the incident power. The error is what the residuals of the harmonics' own equations could send to port 2.
    """
    frequency, order = frequency_of(drive, point), point.size - 2
    first, turn = delay_turn(drive, frequency), 1 + 0j
    lowest, excess, unmet = Wave(0j, 0j, 0j, 0j), 0.0, 0.0
    for k in range(sizes.size):
        sizes[k] = 0
    for k in range(1, order):
        turn *= first
        around = embed(drive, frequency, float(k), turn)
        phase = point[k] - scaled(drive.tail_beta, current[k])
        excess += square(phase) * (around.omega * (PHI0 / (2 * np.pi))) ** 2 * drive.loop.conductance
        if k == 1 or around.reached or drive.loop.m_in:
            each = wave(drive, around, drive.voltage if k == 1 else 0.0, phase, current[k])
            excess += around.omega * around.coil.imag * square(each.coil_flux)
            excess -= (each.load_voltage * each.load_current.conjugate()).real
            lowest = each if k == 1 else lowest
            if k < sizes.size and (k == 1 or around.reached):
                sizes[k] = size_of(each.transmitted)
                residual = around.per_phase * phase + around.per_current * current[k] if k > 1 else 0j
                unmet += square(each.transmitted) * square(residual) / (square(current[k]) + 1e-300)
    return lowest, excess * drive.z_feed / drive.voltage**2, math.sqrt(unmet)


@inlined
def aliased_power(drive: Drive, point: Complexes, current: Complexes) -> float:
    """The share of the incident power that the lossless Josephson element seems to take, through aliasing."""
    total = 0.0
    for k in range(1, point.size - 2):
        total += k * (point[k] * current[k].conjugate()).imag
    beyond_rounding = max(abs(total) - 1e-14 * size_of(point[1]), 0.0)
    return beyond_rounding * drive.centre * PHI0 * drive.i_c * drive.z_feed / drive.voltage**2


@inner
def coupling_q(drive: Drive, point: Complexes, current: Complexes) -> float:
    """f (dX_in/df) / Z_feed, with the load held at the inductance and resistance that it has in this state."""
    frequency, state, total = frequency_of(drive, point), fundamental(drive, point, current), 0.0
    for side in (-1e-7, 1e-7):
        at = at_fundamental(drive, frequency * (1 + side)).place
        load = scaled(1 + side, state.load_voltage * inverse(state.load_current))
        per_volt = entry(drive, at, T) * inverse(entry(drive, at, A) * load + entry(drive, at, B))
        s21 = entry(drive, at, D) + (entry(drive, at, E) * load + entry(drive, at, F)) * per_volt
        total += (s21 * inverse(entry(drive, at, THROUGH) - s21)).imag / (4 * side)
    return total
