"""The currents, output waves and powers that go with a solved state."""

from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Complexes
from mumux_net.engines.harmonic_balance.compiling import inlined, inner
from mumux_net.engines.harmonic_balance.drive import Drive
from mumux_net.engines.harmonic_balance.embedding import Embedding, at_fundamental, embed, line_turn
from mumux_net.engines.harmonic_balance.vectors import inverse, scaled, size_of, square, zeros
from mumux_net.text.units import PHI0


class Wave(NamedTuple):
    """Peak phasors of one harmonic. `scattered` is what the resonator sends toward each port, over V_in."""

    load_current: complex
    load_voltage: complex
    scattered: complex


@inlined
def frequency_of(drive: Drive, point: Complexes) -> float:
    return drive.centre + point[-1].real / drive.size * drive.span


@inlined
def wave(drive: Drive, around: Embedding, voltage: float, phase: complex, current: complex) -> Wave:
    """Linear in this harmonic's incident voltage, δ and sin δ."""
    loop_current = scaled(drive.i_c, current + around.shunt * phase)
    load_current = around.load_per_ampere * loop_current + scaled(voltage, around.load_per_volt)
    flux = scaled(drive.l_t, load_current) - scaled(drive.m_t, loop_current)
    load_voltage = complex(0, around.omega) * flux
    coupler_current = around.cosh * load_current + scaled(1 / drive.z0, around.sinh * load_voltage)
    return Wave(load_current, load_voltage, scaled(-drive.z_feed / (2 * drive.voltage), coupler_current))


@inlined
def fundamental(drive: Drive, point: Complexes, current: Complexes) -> Wave:
    around = at_fundamental(drive, frequency_of(drive, point))
    return wave(drive, around, drive.voltage, point[1] - scaled(drive.tail_beta, current[1]), current[1])


@inner
def outputs(drive: Drive, point: Complexes, current: Complexes) -> tuple[Complexes, float]:
    """Each harmonic at port 2 over V_in, and the power imbalance.

    That is the power that leaves or is dissipated, at every harmonic, over the incident power, minus one.
    """
    frequency, order = frequency_of(drive, point), point.size - 2
    first, turn = line_turn(drive, frequency), 1 + 0j
    # What the line absorbs of the wave that leaves it, and of the wave that enters it, at the load.
    leaving = 2 * drive.loss_sinh * (drive.loss_cosh + drive.loss_sinh) / (4 * drive.z0)
    entering = 2 * drive.loss_sinh * (drive.loss_cosh - drive.loss_sinh) / (4 * drive.z0)
    port_2, radiated, dissipated = zeros(order), 0.0, 0.0
    for k in range(1, order):
        turn *= first
        around, phase = (
            embed(drive, frequency, float(k), turn),
            point[k] - scaled(drive.tail_beta, current[k]),
        )
        dissipated += square(phase) * (around.omega * (PHI0 / (2 * np.pi))) ** 2 * drive.conductance
        if k == 1 or not drive.single_mode:
            each = wave(drive, around, drive.voltage if k == 1 else 0.0, phase, current[k])
            drop = scaled(drive.z0, each.load_current)
            dissipated += leaving * square(each.load_voltage + drop) + entering * square(
                each.load_voltage - drop
            )
            port_2[k] = each.scattered + (1.0 if k == 1 else 0.0)
            radiated += square(each.scattered) + square(port_2[k])
    return port_2, radiated + dissipated * drive.z_feed / drive.voltage**2 - 1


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
        around = at_fundamental(drive, frequency * (1 + side))
        load = scaled(1 + side, state.load_voltage * inverse(state.load_current))
        line = (around.cosh * load + drive.z0 * around.sinh) * inverse(
            scaled(1 / drive.z0, around.sinh * load) + around.cosh
        )
        total += (line.imag - 1 / (around.omega * drive.c_c)) / (2 * side)
    return total / drive.z_feed
