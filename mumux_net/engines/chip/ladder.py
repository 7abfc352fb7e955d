"""A feedline and its resonators as a ladder of chain matrices: shunts, with a length of line between them.

A resonator that holds a piece of the feedline is a shunt between two leads.

These are the parts that `network` connects for one channel. They are multiplied here as plain arrays,
because a scikit-rf Network for each of a thousand channels is far too slow. Impedances are in units of
the feedline's, and the resonators are in their order along the line.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from mumux_net.arrays import Complexes, Floats, Integers, Numbers
from mumux_net.circuit import Bank, Chip
from mumux_net.circuit.chip import mutuals, tap_delays
from mumux_net.circuit.feedline.ends import FeedlineEnds, Side
from mumux_net.circuit.feedline.lines import along
from mumux_net.circuit.resonators.base import Ports, Resonator
from mumux_net.circuit.small_signal import modes, screening_of
from mumux_net.engines.cancelling import stop_if_cancelled

_CHUNK = 4096  # frequencies at once, so that the arrays stay in the cache
_NUDGE = 1e-13  # H
_LEAST_RESISTANCE = 1e-12  # keeps a lossless resonator finite exactly on resonance


@dataclass(frozen=True, eq=False)
class Ladder:
    """`order` gives each resonator's index in the chip, and `gaps` the delay in s from the tap before.

    `mutuals` are the inductances in H between each load and the next. If there are any, `coupled` solves it.
    """

    bank: Bank
    order: Integers
    gaps: Floats
    resonators: tuple[Resonator, ...]
    z_feed: float
    ends: FeedlineEnds | None
    mutuals: Floats

    @classmethod
    def of(cls, chip: Chip) -> "Ladder":
        order = np.argsort(delays := tap_delays(chip), kind="stable")
        return cls(
            bank := Bank.of(chip.channels)[order],
            order,
            np.diff(delays[order], prepend=0.0),
            tuple(chip.channels[each].resonator for each in order),
            chip.z_feed,
            chip.ends,
            mutuals(chip, bank.l_t),
        )

    @property
    def is_coupled(self) -> bool:
        return bool(self.mutuals.any())

    @cached_property
    def couplings(self) -> Floats:
        """In Hz, from each resonator to the next: half of what would split the two if they had one frequency."""
        if not self.is_coupled:
            return np.zeros(self.mutuals.size)
        rest, loaded = (modes(self.bank.replace(l_t=self.bank.l_t + x)).frequency for x in (0.0, _NUDGE))
        per_henry = np.nan_to_num(np.abs(rest - loaded)) / _NUDGE
        return np.abs(self.mutuals) * np.sqrt(per_henry[:-1] * per_henry[1:])

    def direct_shifts(self, f_r: Floats) -> Floats:
        """In Hz, by which its neighbours' loads push each of these resonances."""
        apart = np.diff(f_r)
        push = np.nan_to_num(np.sign(apart) * np.hypot(apart / 2, self.couplings) - apart / 2)
        return np.r_[0, push] - np.r_[push, 0]

    def screening_at_rest(self, flux: Numbers) -> Floats:
        """χ at small signal, for one flux (Φ0) or for one for each of the chip's resonators."""
        josephson = self.bank.josephson(np.broadcast_to(flux, self.order.shape)[self.order])
        return screening_of(josephson)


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


def _across(
    voltage: Numbers, current: Numbers, lead: Ports, backward: bool = False
) -> tuple[Complexes, Complexes]:
    """The state on the side of a two-port that is nearer to the source."""
    a, b, c, d = (lead.d, lead.b, lead.c, lead.a) if backward else lead
    return a * voltage + b * current, c * voltage + d * current


def _lines(frequency: Numbers) -> Callable[[float], Ports]:
    """Gives the feedline of a delay. Most chips have one pitch, and so few of them."""

    @lru_cache(maxsize=32)
    def line(delay: float) -> Ports:
        cosine, sine = along(1.0, 0.0, frequency, delay)
        return Ports(cosine, sine, sine, cosine)

    return line


def scattering(ladder: Ladder, frequency: Floats, screening: Floats) -> Complexes:
    """S from the first tap to the last. `screening` has a row for each resonator, of one value or of all."""
    members = [ladder.bank[index] for index in range(len(ladder.bank))]
    matrices = np.empty((frequency.size, 2, 2), dtype=complex)
    for start in range(0, frequency.size, _CHUNK):
        part = slice(start, start + _CHUNK)
        at, line = frequency[part], _lines(frequency[part])
        # Two states of port 2, a wave that leaves and one that enters, are carried back to port 1.
        voltage, current = np.ones((2, 1), dtype=complex), np.array([[1.0], [-1.0]], dtype=complex)
        for index in reversed(range(len(members))):
            if leads := ladder.resonators[index].leads(at):
                voltage, current = _across(voltage, current, leads.after)
            ports = ladder.resonators[index].ports(at)
            current = (
                current
                + admittance(
                    members[index], at, screening[index, part if screening.shape[1] > 1 else 0], ports
                )
                * voltage
            )
            if leads:
                voltage, current = _across(voltage, current, leads.before)
            voltage, current = _across(voltage, current, line(ladder.gaps[index]))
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
    stop_if_cancelled()
    leads, line = [each.leads(frequency) for each in ladder.resonators], _lines(frequency)
    sides = ladder.ends.sides(frequency, ladder.z_feed) if ladder.ends else [Side(1.0, 1.0, 1.0)] * 2

    def walk(places: range, gaps: Floats, backward: bool) -> tuple[Complexes, Complexes]:
        voltages, currents = np.empty_like(admittances), np.empty_like(admittances)
        gain, voltage, current = sides[not backward]
        voltage, current = (each / gain * np.ones_like(admittances[0]) for each in (voltage, current))
        for index in places:
            voltage, current = _across(voltage, current, line(gaps[index]))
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
