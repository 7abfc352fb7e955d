"""A feedline and its resonators as a ladder of chain matrices: shunts, with a length of line between them.

A resonator that holds a piece of the feedline is a shunt between two leads.

These are the parts that `network` connects for one channel. They are multiplied here as plain arrays,
because a scikit-rf Network for each of a thousand channels is far too slow. Impedances are in units of
the feedline's, and the resonators are in their order along the line.
"""

from dataclasses import dataclass

import numpy as np
from scipy import constants

from mumux_net.arrays import Complexes, Floats, Integers, Numbers
from mumux_net.circuit import Bank, Chip
from mumux_net.circuit.resonators.base import Ports, Resonator
from mumux_net.circuit.small_signal import modes, screening_of

_CHUNK = 4096  # frequencies at once, so that the arrays stay in the cache
_LEAST_RESISTANCE = 1e-12  # keeps a lossless resonator finite exactly on resonance


@dataclass(frozen=True, eq=False)
class Ladder:
    """`order` gives each resonator's index in the chip, and `gaps` the delay in s from the tap before."""

    bank: Bank
    order: Integers
    gaps: Floats
    resonators: tuple[Resonator, ...]

    @classmethod
    def of(cls, chip: Chip) -> "Ladder":
        bank, slowness = Bank.of(chip.channels), np.sqrt(chip.eps_eff) / constants.c
        if chip.positions:
            delays = (np.array(chip.positions) - min(chip.positions)) * slowness
        else:
            step = _quarter_period(bank) if chip.pitch is None else chip.pitch * slowness
            delays = step * np.arange(len(bank))
        order = np.argsort(delays, kind="stable")
        return cls(
            bank[order],
            order,
            np.diff(delays[order], prepend=0.0),
            tuple(chip.channels[each].resonator for each in order),
        )

    def screening_at_rest(self, flux: Numbers) -> Floats:
        """χ at small signal, for one flux (Φ0) or for one for each of the chip's resonators."""
        josephson = self.bank.josephson(np.broadcast_to(flux, self.order.shape)[self.order])
        return screening_of(josephson)


def _quarter_period(bank: Bank) -> float:
    f_r = np.fmin(modes(bank).frequency, bank.f0)
    return float(1 / (2 * (f_r.min() + f_r.max())))


def load_impedance(bank: Bank, frequency: Floats, screening: Numbers) -> Complexes:
    return 2j * np.pi * frequency * bank.loop.load(frequency, screening)


def tap_state(
    bank: Bank, frequency: Floats, load: Numbers, ports: Ports | None = None
) -> tuple[Complexes, Complexes]:
    """The tap's voltage, and its current times z_feed, for one ampere in a load of this impedance."""
    a, b, c, d = ports or bank.by_kind(lambda resonator, _, at: resonator.ports(at), frequency)
    current = c * load + d
    return a * load + b + _LEAST_RESISTANCE * current, bank.z_feed * current


def admittance(bank: Bank, frequency: Floats, screening: Numbers, ports: Ports | None = None) -> Complexes:
    """The `ports` of a bank of one spare it the sorting by kind."""
    voltage, current = tap_state(bank, frequency, load_impedance(bank, frequency, screening), ports)
    return current / voltage


def _along(voltage: Numbers, current: Numbers, frequency: Floats, gap: float) -> tuple[Complexes, Complexes]:
    """The state a length of feedline nearer to the source."""
    angle = 2 * np.pi * gap * frequency
    cosine, sine = np.cos(angle), 1j * np.sin(angle)
    return cosine * voltage + sine * current, sine * voltage + cosine * current


def _across(
    voltage: Numbers, current: Numbers, lead: Ports, backward: bool = False
) -> tuple[Complexes, Complexes]:
    """The state on the side of a two-port that is nearer to the source."""
    a, b, c, d = (lead.d, lead.b, lead.c, lead.a) if backward else lead
    return a * voltage + b * current, c * voltage + d * current


def scattering(ladder: Ladder, frequency: Floats, screening: Floats) -> Complexes:
    """The two-port's S at each frequency. `screening` has a row for each resonator, of one value or of all."""
    members = [ladder.bank[index] for index in range(len(ladder.bank))]
    screening = np.broadcast_to(screening, (len(members), frequency.size))
    matrices = np.empty((frequency.size, 2, 2), dtype=complex)
    for start in range(0, frequency.size, _CHUNK):
        part = slice(start, start + _CHUNK)
        at = frequency[part]
        # Two states of port 2, a wave that leaves and one that enters, are carried back to port 1.
        voltage, current = np.ones((2, 1), dtype=complex), np.array([[1.0], [-1.0]], dtype=complex)
        for index in reversed(range(len(members))):
            if leads := ladder.resonators[index].leads(at):
                voltage, current = _across(voltage, current, leads.after)
            ports = ladder.resonators[index].ports(at)
            current = current + admittance(members[index], at, screening[index, part], ports) * voltage
            if leads:
                voltage, current = _across(voltage, current, leads.before)
            voltage, current = _along(voltage, current, at, ladder.gaps[index])
        incident = (voltage + current) / 2
        matrices[part, 0, 0] = (voltage[0] - current[0]) / (2 * incident[0])
        matrices[part, 0, 1] = matrices[part, 1, 0] = 1 / incident[0]
        matrices[part, 1, 1] = -incident[1] / incident[0]
    return matrices


@dataclass(frozen=True, eq=False)
class Surroundings:
    """What each tap sees of all the others, by resonator and frequency.

    `left` and `right` are its voltages when a unit wave leaves by port 1 or by port 2. With an admittance y
    at the tap, 1/S21 = `without` + y `left` `right` / 2, and its voltage is S21 `right` of the incident wave.
    `scales` has each tap's `Leads.voltage`, which is 1 for a branch with no leads.
    """

    left: Complexes
    right: Complexes
    without: Complexes
    scales: list[Numbers]


def surroundings(ladder: Ladder, frequency: Floats, admittances: Complexes) -> Surroundings:
    leads = [each.leads(frequency) for each in ladder.resonators]

    def walk(places: range, gaps: Floats, backward: bool) -> tuple[Complexes, Complexes]:
        voltages, currents = np.empty_like(admittances), np.empty_like(admittances)
        voltage, current = np.ones_like(admittances[0]), np.ones_like(admittances[0])
        for index in places:
            voltage, current = _along(voltage, current, frequency, gaps[index])
            if own := leads[index]:
                voltage, current = _across(voltage, current, own.before if backward else own.after, backward)
            voltages[index], currents[index] = voltage, current
            current = current + admittances[index] * voltage
            if own:
                voltage, current = _across(voltage, current, own.after if backward else own.before, backward)
        return voltages, currents

    left, to_left = walk(range(len(leads)), ladder.gaps, True)
    right, to_right = walk(range(len(leads))[::-1], np.roll(ladder.gaps, -1), False)
    scales = [each.voltage if each else 1.0 for each in leads]
    return Surroundings(left, right, (left * to_right + right * to_left) / 2, scales)
