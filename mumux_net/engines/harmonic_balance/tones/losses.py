"""How noise at each sideband of the tone reaches port 2: from port 1, and from every loss of the circuit.

A loss in equilibrium gives a voltage of 4 E R, with E the energy of a mode at its temperature. The resonator and its two
ports are known only by their table, so their noise follows from it by Bosma's theorem.
"""

import numpy as np

from mumux_net.arrays import Complexes, Flags, Floats
from mumux_net.circuit.loops.loop import Loop
from mumux_net.circuit.resonators.base import ResonatorTable
from mumux_net.engines.harmonic_balance.drive import Drive
from mumux_net.engines.harmonic_balance.embedding import A, B, E, F
from mumux_net.engines.harmonic_balance.tones.linear import Thevenin
from mumux_net.text.units import PHI0


def port_1(around: Thevenin, read: Complexes, per_equation: Complexes) -> Complexes:
    """What a wave into port 1 adds to the reading.

    That is Σ `read` × the wave at port 2, by sideband. It changes by `per_equation` for the right side of each equation.
    """
    return per_equation * around.driven + read * around.passed


@np.errstate(all="ignore")
def power_gains(
    drive: Drive, loop: Loop, around: Thevenin, frequency: Floats, read: Complexes, per_equation: Complexes
) -> dict[str, Floats]:
    """By loss and sideband, the reading's density as a power at port 2, for each joule of the loss's E."""
    omega, per_weber = (
        2 * np.pi * frequency,
        per_equation * around.per_flux * (2 * np.pi / PHI0) * drive.voltage,
    )
    (a, b, e, f), (l_t, m_t, _) = (
        _rows(drive.resonator, frequency, around.enters),
        loop.inductances(frequency),
    )
    emission = e * b / a - f  # the wave that port 2 loses for each ampere in the load
    per_volt = np.where(around.enters, (per_weber * m_t - read * emission) / (b / a + 1j * omega * l_t), 0)
    drawn = 4 * (np.abs(per_volt) ** 2 * (b / a).real + (read * per_volt.conj() * emission).real)
    resonator = np.abs(read) ** 2 + np.where(around.enters, drawn, 0) / drive.z_feed
    first = np.abs(port_1(around, read, per_equation)) ** 2
    in_junction = (read * around.emitted - per_equation * around.inductance) * drive.voltage / drive.i_c
    in_coil = per_weber * drive.loop.m_in - 1j * omega * drive.loop.m_load * per_volt
    of_filter, of_detector = (
        4 * np.abs(in_coil) ** 2 * each / drive.z_feed for each in loop.input_conductances(frequency)
    )
    return {
        "port_1": first,
        "resonator": resonator - first,
        "r_sg": 4 * np.abs(in_junction) ** 2 * drive.loop.conductance / drive.z_feed,
        "r_filter": of_filter,
        "r_series": of_detector,
    }


def _rows(table: ResonatorTable, frequency: Floats, enters: Flags) -> Complexes:
    """A, B, E and F. They mean nothing where the sideband does not enter the resonator."""
    at = np.where(enters, np.abs(frequency), table.edges[0])
    piece = np.clip(np.searchsorted(table.edges, at, "right") - 1, 0, table.edges.size - 2)
    terms = np.moveaxis(table.coefficients[:, [A, B, E, F]][piece], (-2, -1, -3), (0, 1, 2))
    even, odd = np.polynomial.polynomial.polyval(at - table.edges[piece], terms, tensor=False)
    angle = 2 * np.pi * at * table.delay
    rows = even * np.cos(angle) + odd * np.sin(angle)
    return np.where(frequency < 0, rows.conj(), rows)
