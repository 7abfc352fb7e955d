"""The linear part of a chip at each of its tones, with no SQUID's pull.

A resonator's state A is the x of the engine's `Coupling`, which is nearly the rf phase in its SQUID. The SQUID screens the
flux N, and N is a source in this network. A tone's own resonator is left out of the feedline, since it is solved in time.
Without direct coupling, the ladder of shunts is over ten times as quick as the engine's network.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Complexes, Floats, Integers, Numbers
from mumux_net.circuit import Bank
from mumux_net.circuit.resonators.base import Ports, Resonator
from mumux_net.engines.chip.coupled import load_sources
from mumux_net.engines.chip.ladder import Ladder, admittance, load_impedance, surroundings, tap_state
from mumux_net.engines.chip.network import Coupling

_TONES_AT_ONCE = 128
ACROSS = np.array([[-0.5], [0.0], [0.5]])  # bandwidths from a tone, at which the slope of its mode is taken


class Tap(NamedTuple):
    """At a resonator's tap, V = `voltage` A − `screened_voltage` N, and z_feed I likewise."""

    voltage: Complexes
    screened_voltage: Complexes
    current: Complexes
    screened_current: Complexes

    @classmethod
    def of(cls, bank: Bank, frequency: Floats) -> "Tap":
        def ports_of(resonator: Resonator, _: Bank, at: Floats) -> list[Numbers]:
            leads = resonator.leads(at)
            return [each * (leads.voltage if leads else 1.0) for each in resonator.ports(at)]

        return cls.behind(Ports(*bank.by_kind(ports_of, frequency)), bank, frequency)

    @classmethod
    def behind(cls, ports: Ports, bank: Bank, frequency: Floats) -> "Tap":
        scale, _, pull, _ = Coupling.of(bank, frequency)
        voltage, current = tap_state(bank, frequency, load_impedance(bank, frequency, 0.0), ports)
        ampere, emf = 1 / (scale * bank.z_feed), pull / scale
        return cls(ampere * voltage, emf * ports.a, ampere * current, emf * ports.c * bank.z_feed)

    @property
    def emission(self) -> Complexes:
        """The current for each N, beyond what the tap's voltage draws with no pull."""
        return self.current * self.screened_voltage / self.voltage - self.screened_current

    def feedback(self, impedance: Numbers) -> Complexes:
        """A for each N, on a feedline that has this impedance with the resonator on it."""
        return (self.screened_voltage - impedance * self.emission) / self.voltage


@dataclass(frozen=True, eq=False)
class Feedline:
    """By tone and by tap, for the resonators that have a SQUID. Impedances are in units of the feedline's.

    `arriving` is a tap's voltage for a unit wave into port 1, and a current drawn there sends −`leaving` times itself
    to port 2. `through` is each tone's S21, and `place` each tap's rank along the line.
    """

    arriving: Complexes
    leaving: Complexes
    through: Complexes
    place: Integers

    @classmethod
    def of(cls, ladder: Ladder, members: Integers, tones: Floats) -> "Feedline":
        """`members` are the places in the chip of the channels that have these `tones`."""
        place = np.argsort(ladder.order)[members]
        arriving, leaving = np.empty((2, tones.size, tones.size), np.complex64)
        through = np.empty(tones.size, complex)
        for start in range(0, tones.size, _TONES_AT_ONCE):
            some = slice(start, start + _TONES_AT_ONCE)
            own, shunts = (
                (place[some], np.arange(tones[some].size)),
                admittance(ladder.bank[:, None], tones[some], 0.0),
            )
            shunts[own] = 0
            seen = surroundings(ladder, tones[some], shunts)
            through[some] = 1 / seen.without[own]
            arriving[some], leaving[some] = (
                (each * through[some]).T for each in (seen.right[place], seen.left[place] / 2)
            )
        return cls(arriving, leaving, through, place)

    def tap(self, bank: Bank, frequency: Floats) -> Tap:
        return Tap.of(bank, frequency)

    @property
    def own_impedance(self) -> Complexes:
        """What each tap sees at its own tone."""
        return self.impedance(*[np.arange(self.through.size)] * 3)

    def impedance(self, tone: Integers, one: Integers, other: Integers) -> Complexes:
        """The fall of one tap's voltage for a current drawn at the other."""
        in_order = self.place[one] < self.place[other]
        first, last = np.where(in_order, one, other), np.where(in_order, other, one)
        return self.leaving[tone, first] / self.through[tone] * self.arriving[tone, last]


@dataclass(frozen=True, eq=False)
class CoupledFeedline(Feedline):
    """Where neighbouring loads couple, a tap is the place of a load, and each resonator is a part of the feedline.

    The impedances are `from_own`, between a tone's own tap and each, and `at_tap`. `across` has those of the own taps
    at `CombModes`' three frequencies.
    """

    from_own: Complexes
    at_tap: Complexes
    across: Complexes

    @classmethod
    def around(cls, ladder: Ladder, members: Integers, tones: Floats, widths: Floats) -> "CoupledFeedline":
        """As `of`, for channels of these bandwidths."""
        place = np.argsort(ladder.order)[members]
        matrices = np.empty((4, tones.size, tones.size), np.complex64)
        through, across = np.empty(tones.size, complex), np.empty((3, tones.size), complex)
        for start in range(0, tones.size, _TONES_AT_ONCE):
            some = slice(start, start + _TONES_AT_ONCE)
            own = place[some], np.arange(tones[some].size)
            for row in (0, 2, 1):  # the tone itself is last
                at = tones[some] + ACROSS[row] * widths[some]
                loads = load_impedance(ladder.bank[:, None], at, 0.0) / ladder.z_feed
                seen = load_sources(ladder, at, loads, place[some])
                across[row, some] = seen.impedance[own]
            through[some], share, mutual = seen.through, loads / (loads + seen.impedance), -seen.from_opened
            share[own], mutual[own] = 1, seen.impedance[own]
            matrices[:, some] = [
                (share * x)[place].T for x in (seen.from_input, seen.to_output, mutual, seen.impedance)
            ]
        arriving, leaving, from_own, at_tap = matrices
        return cls(arriving, leaving, through, place, from_own, at_tap, across)

    def tap(self, bank: Bank, frequency: Floats) -> Tap:
        return Tap.behind(Ports(1.0, 0.0, 0.0, 1.0), bank, frequency)

    @property
    def own_impedance(self) -> Complexes:
        return self.across

    def impedance(self, tone: Integers, one: Integers, other: Integers) -> Complexes:
        """`one` is the tone's own tap, or the same as the `other`."""
        return np.where(one == tone, self.from_own[tone, other], self.at_tap[tone, other])
