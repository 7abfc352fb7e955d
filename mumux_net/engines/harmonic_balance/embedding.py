"""The linear circuit around the Josephson element, at any frequency."""

import math
from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.engines.compiled.compiling import compiled, inlined
from mumux_net.engines.harmonic_balance.drive import Drive
from mumux_net.engines.harmonic_balance.vectors import inverse, scaled
from mumux_net.text.units import PHI0

# The rows of a `ResonatorTable`.
A, B, T, D, E, F, THROUGH = range(7)


class Place(NamedTuple):
    """A frequency in the resonator's table. `sign` is −1 for a negative one, at which each row is conjugate."""

    piece: int
    offset: float
    turn: complex
    sign: float


class Embedding(NamedTuple):
    """The circuit's response at `ratio` × f.

    With the junction phase δ and the supercurrent i (in units of I_c), each harmonic obeys
    `per_phase` δ + `per_current` i = `per_volt` V_in.
    """

    omega: float
    shunt: complex  # the current in R_sg and C_JJ for each radian of δ, over I_c
    coil: complex  # the current that a weber through the input coil drives against itself
    load_per_volt: complex  # I_T for each volt of V_in, with no current in the SQUID
    load_per_ampere: complex  # I_T for each ampere in the SQUID
    place: Place
    reached: bool  # whether this harmonic enters the resonator
    per_phase: complex
    per_current: complex
    per_volt: complex


@inlined
def delay_turn(drive: Drive, frequency: float) -> complex:
    """exp(iθ) of the resonator's table. That of a harmonic is a power of the fundamental's."""
    angle = 2 * np.pi * frequency * drive.resonator.delay
    return complex(math.cos(angle), math.sin(angle))


@inlined
def _place(edges: Floats, frequency: float, turn: complex) -> Place:
    sign, low, high = math.copysign(1.0, frequency), 0, edges.size - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if edges[middle] <= abs(frequency) else (low, middle)
    return Place(low, abs(frequency) - edges[low], complex(turn.real, sign * turn.imag), sign)


@inlined
def entry(drive: Drive, place: Place, row: int) -> complex:
    """One row of the table, by Horner's rule. T, D and `through` have no delay of their own."""
    terms, piece, top = (
        drive.resonator.coefficients,
        np.uint64(place.piece),
        drive.resonator.coefficients.shape[2] - 1,
    )
    even, odd = terms[piece, row, np.uint64(top), 0], terms[piece, row, np.uint64(top), 1]
    if top == 1:  # a line, whose many harmonics are worth sparing the loop
        even, odd = (
            scaled(place.offset, even) + terms[piece, row, 0, 0],
            scaled(place.offset, odd) + terms[piece, row, 0, 1],
        )
    else:
        for power in range(top - 1, -1, -1):
            even = scaled(place.offset, even) + terms[piece, row, power, 0]
            odd = scaled(place.offset, odd) + terms[piece, row, power, 1]
    if row != T and row != D and row != THROUGH:
        even = scaled(place.turn.real, even) + scaled(place.turn.imag, odd)
    return complex(even.real, place.sign * even.imag)


@inlined
def _cubic(terms: tuple[float, ...], omega: float) -> complex:
    """At iω."""
    return complex(terms[0] - omega * omega * terms[2], omega * (terms[1] - omega * omega * terms[3]))


@inlined
def _load_currents(
    drive: Drive, place: Place, load: complex, enters: bool, is_driven: bool
) -> tuple[complex, complex]:
    """In a load of this impedance, for each volt in series with it and for each volt of V_in."""
    if not enters:
        return 0j, 0j
    a = entry(drive, place, A)
    admittance = inverse(entry(drive, place, B) + load * a)
    return a * admittance, entry(drive, place, T) * admittance if is_driven else 0j


@inlined
def embed(drive: Drive, frequency: float, ratio: float, turn: complex) -> Embedding:
    """`turn` is the `delay_turn` at `ratio` × f."""
    seen, edges = frequency * ratio, drive.resonator.edges
    if drive.time_step > 0:
        half_angle = np.pi * frequency * drive.time_step
        seen = frequency * math.tan(half_angle * ratio) / math.tan(half_angle)
    omega, place = 2 * np.pi * seen, _place(edges, seen, turn)
    # No direct current flows in L_T, even where a file's DC row would let it.
    reached = (
        ratio != 0
        and edges[0] <= abs(seen) <= edges[-1]
        and not (drive.single_mode and abs(abs(ratio) - 1) >= 0.499)
    )
    loop, coil, enters = drive.loop, 0j, reached or ratio == 1
    if loop.m_in:
        coil = _cubic(loop.numerator, omega) * inverse(_cubic(loop.denominator, omega))
        l_t, m_t = loop.l_t - scaled(loop.m_load**2, coil), loop.m_t - scaled(loop.m_load * loop.m_in, coil)
        load_per_ampere, load_per_volt = _load_currents(drive, place, 1j * omega * l_t, enters, ratio == 1)
        load_per_ampere *= 1j * omega * m_t
        inductance = loop.l_s - scaled(loop.m_in**2, coil) - m_t * load_per_ampere
        flux_per_volt = m_t * load_per_volt
    else:  # the same with real inductances, which is quicker
        per_ohm, load_per_volt = _load_currents(
            drive, place, complex(0, omega * loop.l_t), enters, ratio == 1
        )
        load_per_ampere = scaled(omega * loop.m_t, complex(-per_ohm.imag, per_ohm.real))
        inductance, flux_per_volt = (
            loop.l_s - scaled(loop.m_t, load_per_ampere),
            scaled(loop.m_t, load_per_volt),
        )
    shunt = scaled(omega * drive.josephson_inductance, complex(-omega * loop.c_jj, loop.conductance))
    per_current = scaled(drive.beta_per_henry, inductance)
    per_phase, per_volt = 1 + per_current * shunt, scaled(2 * np.pi / PHI0, flux_per_volt)
    return Embedding(
        omega, shunt, coil, load_per_volt, load_per_ampere, place, reached, per_phase, per_current, per_volt
    )


@inlined
def at_fundamental(drive: Drive, frequency: float) -> Embedding:
    return embed(drive, frequency, 1.0, delay_turn(drive, frequency))


def loop_inductances(drive: Drive, frequency: float, ratios: Floats) -> Complexes:
    """The complex inductance that the Josephson element sees at each `ratio` × f, as a β_L."""
    _fill_inductances(drive, frequency, ratios, result := np.empty(ratios.size, complex))
    return result


@compiled
def _fill_inductances(drive: Drive, frequency: float, ratios: Floats, result: Complexes) -> None:
    for i in range(ratios.size):
        around = embed(drive, frequency, ratios[i], delay_turn(drive, frequency * ratios[i]))
        result[i] = around.per_current * inverse(around.per_phase)
