"""A chip's linear network at each of its tones, as the loads of its resonators see it.

With the loads taken off, the network has no sharp resonance. So Z I = V + K N holds with smooth factors: I are the loads'
currents, V the open voltages of the tones, and N the fluxes that the SQUIDs screen. A load that is left on, with no
SQUID's pull, becomes a part of Z. That is how distant resonators are kept.

Resonators are in the order of their tones. Impedances are in units of the feedline's, and currents are times it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Complexes, Flags, Floats, Integers
from mumux_net.circuit import Bank, Chip, small_signal
from mumux_net.engines.cancelling import stop_if_cancelled
from mumux_net.engines.chip.coupled import LoadSources, load_sources
from mumux_net.engines.chip.ladder import Ladder, load_impedance
from mumux_net.text.units import PHI0

_OPEN = 1e30
_ENTRIES_AT_ONCE = 500_000


class LoadEquations(NamedTuple):
    """At each load and its tone: `impedance` I = `source` for a unit wave, and S21 = `through` − `to_output` I."""

    impedance: Complexes
    source: Complexes
    to_output: Complexes
    through: Complexes


class Coupling(NamedTuple):
    """Of each SQUID to its load, at its tone, with R_sg, C_JJ and the coil.

    The state of a resonator is x = `scale` I. The rf phase in its SQUID is A = x/(1 + `loss` χ), and the SQUID
    puts the voltage `pull` χ A/`scale` in the load. Φ_rf is `phi_rf` |x|.
    """

    scale: Complexes
    loss: Complexes
    pull: Complexes
    phi_rf: Floats

    @classmethod
    def of(cls, bank: Bank, tones: Floats) -> "Coupling":
        _, mutual, loop = bank.loop.inductances(tones)
        lossless = bank.loop.lossless_at(tones).l_s
        shunted = 1 + bank.loop.shunt_ratio(tones) * loop / bank.l_s
        scale = np.where(bank.has_squid, 2 * np.pi * mutual / (PHI0 * shunted * bank.z_feed), 1.0)
        pull = 2j * np.pi * tones * mutual**2 / (lossless * shunted**2 * bank.z_feed)
        phi_rf = bank.m_t / (PHI0 * bank.z_feed * np.abs(scale))
        return cls(scale, loop / (lossless * shunted) - 1, pull, phi_rf)


class Distant(NamedTuple):
    """By tone and by resonator: what is lost if the two are too far apart to be followed together.

    `error` is in the tone's S21. `power` is the mean square of the tone's rf phase in that SQUID.
    """

    error: Floats
    power: Floats


@dataclass(frozen=True, eq=False)
class ToneNetwork:
    """`members` are the resonators' places in the chip. A bare one has its resonance as its tone, and no `voltage`."""

    ladder: Ladder
    members: Integers
    bank: Bank
    rest: small_signal.Modes
    tones: Floats
    voltage: Floats

    @classmethod
    def of(cls, chip: Chip, tones: Floats, voltage: Floats) -> "ToneNetwork":
        """The `tones` (Hz) and their peak `voltage` are those of the channels that have a SQUID, in the chip's order."""
        ladder = Ladder.of(chip)
        bank = ladder.bank[np.argsort(ladder.order)]
        rest = small_signal.modes(bank)
        every, sent = np.nan_to_num(rest.frequency, nan=tones.mean()), np.zeros(len(bank))
        every[bank.has_squid], sent[bank.has_squid] = tones, voltage
        order = np.argsort(every, kind="stable")
        return cls(ladder, order, bank[order], rest[order], every[order], sent[order])

    def __len__(self) -> int:
        return self.tones.size

    @cached_property
    def coupling(self) -> Coupling:
        return Coupling.of(self.bank, self.tones)

    @cached_property
    def screening_range(self) -> tuple[Floats, Floats]:
        """The least and the greatest χ. A coil screens the loop less at DC, and so keeps β below 1 at the tone."""
        least, greatest = self.bank.without_coils(self.tones).josephson_range
        return small_signal.screening_of(least), small_signal.screening_of(greatest)

    @cached_property
    def swing(self) -> Floats:
        """At small signal, in Hz."""
        return np.abs(self.rest.pull) * np.ptp(self.screening_range, axis=0)

    @cached_property
    def nearest(self) -> Floats:
        """The distance from each tone to the next, in Hz. It is infinite for a bare resonator and a lone tone."""
        found, sent = np.full(len(self), np.inf), self.voltage > 0
        gaps = np.r_[np.inf, np.diff(self.tones[sent]), np.inf]
        found[sent] = np.minimum(gaps[1:], gaps[:-1])
        return found

    @cached_property
    def tap_delays(self) -> Floats:
        """From the first tap to each, in s."""
        return np.cumsum(self.ladder.gaps)[np.argsort(self.ladder.order)[self.members]]

    def apart(self, some: slice) -> Floats:
        """From these tones to all, in Hz."""
        return np.abs(self.tones[some, None] - self.tones)

    def solved(
        self, frequency: Floats, taken_off: Callable[[slice], Flags] | None = None
    ) -> Iterator[tuple[slice, LoadSources, Complexes]]:
        """In parts, by tone and by resonator, and with the loads' impedances. Each tone's own load is taken off."""
        place, size = np.argsort(self.ladder.order)[self.members], max(_ENTRIES_AT_ONCE // len(self), 1)
        for some in (slice(start, start + size) for start in range(0, len(self), size)):
            stop_if_cancelled()
            loads = load_impedance(self.ladder.bank[:, None], frequency[some], 0.0) / self.ladder.z_feed
            left_on = loads.copy()
            if taken_off:
                left_on[place] = np.where(taken_off(some).T, _OPEN, loads[place])
            *each, through = load_sources(self.ladder, frequency[some], left_on, place[some])
            yield some, LoadSources(*(x[place].T for x in each), through), loads[place].T  # type: ignore[call-arg]

    @cached_property
    def _with_all_loads(self) -> tuple[LoadEquations, Distant]:
        own, lost = np.empty((4, len(self)), complex), np.empty((2, len(self), len(self)), np.float32)
        modulation = np.abs(self.coupling.pull) * np.ptp(self.screening_range, axis=0) / 2
        for some, seen, loads in self.solved(self.tones):
            own[:, some] = impedance, source, to_output, _ = of_own_load(some, seen, loads)
            # With the tone's own resonator far from it, and with that one on resonance.
            dipped = seen.from_opened / impedance.real[:, None]
            drawn, emitted = (
                np.abs([each, each + dipped * factor[:, None]]) / np.abs(loads + seen.impedance)
                for each, factor in ((seen.from_input, source), (seen.to_output, to_output))
            )
            lost[0, some] = modulation * (drawn * emitted).max(axis=0)
            lost[1, some] = (
                np.mean(drawn**2, axis=0) * np.abs(self.coupling.scale * self.voltage[some, None]) ** 2
            )
        lost[1] *= self.bank.has_squid
        thevenin = LoadEquations(*own)
        # A tone's power in a SQUID varies about as much as it is large, and scales that SQUID's modulation.
        depth = np.minimum(modulation * np.abs(own[1] * own[2]) / thevenin.impedance.real**2, 1.0)
        lost[0] += (depth[:, None] / 4 * lost[1].T).astype(np.float32)
        lost[0] *= self.voltage[:, None] > 0
        return thevenin, Distant(*lost)

    @property
    def thevenin(self) -> LoadEquations:
        """With every other load on."""
        return self._with_all_loads[0]

    @property
    def distant(self) -> Distant:
        return self._with_all_loads[1]

    def beyond(self, reach: float) -> Distant:
        """For each resonator, the sums over all that are more than `reach` (Hz) away."""
        sums = np.empty((2, len(self)))
        for some in (slice(start, start + 256) for start in range(0, len(self), 256)):
            far = self.apart(some) > reach
            sums[0, some] = np.sum(self.distant.error[some], axis=1, where=far)
            sums[1, some] = np.sum(self.distant.power[:, some].T, axis=1, where=far)
        return Distant(*sums)

    def neighbours(self, reach: float) -> int:
        """The most resonators that any has within `reach` (Hz) to one side."""
        return int(
            np.max(np.searchsorted(self.tones, self.tones + reach, "right") - np.arange(len(self))) - 1
        )


def of_own_load(some: slice, seen: LoadSources, loads: Complexes) -> LoadEquations:
    impedance, source, to_output = (
        each.diagonal(some.start) for each in (seen.impedance + loads, seen.from_input, seen.to_output)
    )
    return LoadEquations(impedance, source, to_output, seen.through)
