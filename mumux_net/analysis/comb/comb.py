"""A chip with its tones on: all that is the same under any ramp."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mumux_net.analysis.comb.envelopes import CombModes, Envelopes, periodic
from mumux_net.analysis.comb.feedline import ACROSS, CoupledFeedline, Feedline, Tap
from mumux_net.analysis.comb.squids import Squids
from mumux_net.analysis.comb.tones import best_tones
from mumux_net.arrays import Complexes, Floats, Integers, Numbers
from mumux_net.circuit import Bank, Chip, small_signal
from mumux_net.circuit.stimulus import DEFAULT_PHI_RF
from mumux_net.engines.chip.ladder import Ladder

POINTS = 64  # in a flux quantum, to start with
FOREIGN_TONES = 32  # the foreign tones in each SQUID that are followed
CHANNELS_AT_ONCE = 128
DEFAULT_SPEED = 0.1  # flux quanta a second, over the narrowest bandwidth


def default_speed(chip: Chip) -> float:
    """Of the ramp of a design that gives no rate, in Φ0/s."""
    bank = Bank.of(chip.channels)
    return float(f"{DEFAULT_SPEED * np.nanmin(small_signal.modes(bank).bandwidth[bank.has_squid]):.2g}")


class Averages(NamedTuple):
    """Over a flux quantum, for each channel.

    `admittance` and `variance` are of the current that it draws over the voltage of its open tap. `slope` is the
    screening that a weak tone meets. `mixing` has a row for each number of times that the own tone takes part in a
    third-order product, with the mean square of the SQUID's sum for that. `foreign_tone_power` is the mean
    square rf phase of each of `Comb.foreign_tones`.
    """

    admittance: Complexes
    variance: Floats
    slope: Complexes
    mixing: Floats
    foreign_tone_power: Floats


@dataclass(frozen=True, eq=False)
class Comb:
    """The channels that have a SQUID, in the order of their `tones` (Hz). `members` are their places in the chip.

    `voltage` is the peak of each tone's incident wave. `everyone` has the resonances of all the chip's resonators.
    """

    members: Integers
    bank: Bank
    everyone: small_signal.Modes
    tones: Floats
    voltage: Floats
    feedline: Feedline
    squids: Squids
    ladder: Ladder

    @classmethod
    def of(cls, chip: Chip, power: float | None = None) -> "Comb":
        """With no `power` (dBm), each tone has its channel's readout power. No SQUID may be hysteretic."""
        ladder = Ladder.of(chip)
        whole = ladder.bank[np.argsort(ladder.order)]
        members, everyone = np.flatnonzero(whole.has_squid), small_signal.modes(whole)
        rest = everyone[members]
        bank = whole[members]
        given = np.sqrt(2e-3 * bank.z_feed * 10 ** ((bank.power if power is None else power) / 10))
        voltage = np.where(np.isnan(given), DEFAULT_PHI_RF / rest.phi_rf_per_volt, given)
        squids = Squids.of(bank, rest.frequency)
        tones = np.array([getattr(chip.channels[each], "freq", None) for each in members], dtype=float)
        if (free := np.flatnonzero(np.isnan(tones))).size:
            tones[free] = best_tones(bank[free], squids[free], voltage[free])
            pushed = ladder.direct_shifts(everyone.frequency[ladder.order])
            tones[free] += pushed[np.argsort(ladder.order)[members[free]]]
        order = np.argsort(tones, kind="stable")
        feedline = (
            CoupledFeedline.around(ladder, members[order], tones[order], rest.bandwidth[order])
            if ladder.is_coupled
            else Feedline.of(ladder, members[order], tones[order])
        )
        return cls(
            members[order],
            bank[order],
            everyone,
            tones[order],
            voltage[order],
            feedline,
            squids[order],
            ladder,
        )

    def __len__(self) -> int:
        return self.tones.size

    def parts(self, size: int = CHANNELS_AT_ONCE) -> list[Integers]:
        return [np.arange(start, min(start + size, len(self))) for start in range(0, len(self), size)]

    @cached_property
    def rest(self) -> small_signal.Modes:
        return self.everyone[self.members]

    @cached_property
    def swing(self) -> Floats:
        """To first order in the screening, in Hz."""
        return 2 * np.abs(self.rest.pull) * np.abs(self.squids.terms).max(axis=1)

    @cached_property
    def open_voltage(self) -> Complexes:
        """Of each tone at its own tap, without its resonator."""
        return self.feedline.arriving.diagonal() * self.voltage

    @cached_property
    def modes(self) -> CombModes:
        width, line = self.rest.bandwidth, self.feedline
        tap = line.tap(self.bank, self.tones + ACROSS * width)
        return CombModes.of(tap, self.squids, width, line.own_impedance, self.open_voltage)

    def tap(self, tone: Integers, tap: Integers) -> Tap:
        return self.feedline.tap(self.bank[tap], self.tones[tone])

    def current(self, channels: Integers, found: Envelopes) -> Complexes:
        """What these channels draw of their own tones, times z_feed."""
        tap = self.tap(channels, channels)
        return (tap.current - tap.screened_current * found.screening) * found.phasor

    def nearness(self, tone: Integers, tap: Integers) -> Floats:
        """The Lorentzian of a resonator at a tone, without the rest of the comb but for the tone's own load."""
        width = self.rest.bandwidth
        direct = 4 * self.coupling(self.members[tone], self.members[tap]) ** 2 / (width[tone] * width[tap])
        return (1 + direct) / (1 + (2 * (self.tones[tone] - self.rest.frequency[tap]) / width[tap]) ** 2)

    def coupling(self, one: Integers, other: Integers) -> Numbers:
        """The direct one in Hz, between these resonators of the chip."""
        if not self.ladder.is_coupled:
            return 0.0
        one, other = (np.argsort(self.ladder.order)[each] for each in (one, other))
        return np.r_[self.ladder.couplings, 0.0][np.minimum(one, other)] * (np.abs(one - other) == 1)

    @cached_property
    def foreign_tones(self) -> Integers:
        """For each SQUID, a row of the foreign tones that drive it most, the strongest first."""
        rows, tones = [], np.arange(len(self))
        for some in self.parts():
            strength = self.voltage**2 * self.nearness(tones, some[:, None])
            strength[np.arange(some.size), some] = -1
            rows.append(np.argsort(-strength, axis=1, kind="stable")[:, : min(FOREIGN_TONES, len(self) - 1)])
        return np.concatenate(rows)

    def averages(self, speed: float, flux: Floats | None = None) -> Averages:
        """Under an endless ramp of this `speed` (Φ0/s), or else over these fluxes (Φ0), passed as fast."""
        flux = (np.arange(POINTS) / POINTS if flux is None else flux)[:, None, None]
        columns = []
        for some in self.parts():
            found = periodic(self.modes[some], flux, 1 / (POINTS * abs(speed)))[0]
            drawn, amplitude = self.current(some, found) / self.open_voltage[some], np.abs(found.phasor)
            sums = np.array(found.modes.squids.sums(amplitude, flux, (0, 3), (1, 2), (2, 1)))
            mixing = np.abs(sums * found.modes.squids.screening(amplitude, flux)[1]) ** 2
            columns.append(
                [
                    np.mean(drawn, (0, 1)),
                    np.var(drawn, (0, 1)),
                    np.mean(found.slope, (0, 1)),
                    np.mean(mixing, (1, 2)),
                ]
            )
        admittance, variance, slope, mixing = (
            np.concatenate(each, axis=-1) for each in zip(*columns, strict=True)
        )
        line, tone, squid = self.feedline, self.foreign_tones, np.arange(len(self))[:, None]
        tap, dipped = self.tap(tone, squid), line.impedance(tone, tone, squid) * line.arriving[tone, tone]
        at_tap = np.abs(line.arriving[tone, squid] - dipped * admittance[tone]) ** 2
        at_tap += np.abs(dipped) ** 2 * variance[tone]
        per_volt = 1 / (tap.voltage * (1 - tap.feedback(line.impedance(tone, squid, squid)) * slope[squid]))
        return Averages(
            admittance, variance, slope, mixing, at_tap * np.abs(self.voltage[tone] * per_volt) ** 2
        )

    def crowded(self, speed: float, flux: Floats | None = None) -> "Comb":
        """With each SQUID's response smoothed by the foreign tones in it. The arguments are those of `averages`."""
        foreign = np.nan_to_num(self.averages(speed, flux).foreign_tone_power).sum(axis=1)
        # Beyond this the channel is flagged, and a response that is smoothed away would hide its crosstalk.
        return dataclasses.replace(
            self, squids=self.squids.averaged_over_foreign_tones(np.minimum(foreign, 1.0))
        )
