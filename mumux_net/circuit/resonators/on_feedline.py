"""A resonator between the ends of a real feedline.

Its tap sees a source of the impedance R + iX, where a matched line has half its own. So S21 is
`through` Z_in/(Z_in + R + iX). R sets the coupling width, and X moves the resonance off the dip's bottom, which makes the
dip asymmetric.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from mumux_net.arrays import Complexes, Numbers
from mumux_net.circuit.feedline.ends import FeedlineEnds
from mumux_net.circuit.feedline.lines import TimeGrid
from mumux_net.circuit.resonators import poles
from mumux_net.circuit.resonators.base import Ports, Resonator, ResonatorTable
from mumux_net.circuit.resonators.feedline_table import tables
from mumux_net.circuit.resonators.poles import Load, Pole


class TapSource(NamedTuple):
    """The open tap's `voltage` for a volt into port 1, its `impedance` over the feedline's, and S21 with it open."""

    voltage: Numbers
    impedance: Numbers
    through: Numbers


@dataclass(frozen=True, kw_only=True)
class OnFeedline(Resonator):
    """Its values and its uncertainty are asked of the `resonator` itself.

    `l_t` is the load, which says where a table must be finest. The table has the ends for this many `harmonics`.
    """

    resonator: Resonator
    ends: FeedlineEnds
    l_t: Numbers
    harmonics: int = 32
    on_one_node = False

    @property
    def band(self) -> tuple[float, float]:
        return self.resonator.band

    def source(self, frequency: Numbers) -> TapSource:
        (first, v1, i1), (second, v2, i2) = self.ends.sides(frequency, self.z_feed)
        scale: Numbers = 1.0
        if leads := self.resonator.leads(frequency):
            before, after, scale = leads
            v1, i1 = before.d * v1 + before.b * i1, before.c * v1 + before.a * i1
            v2, i2 = after.a * v2 + after.b * i2, after.c * v2 + after.d * i2
        total = i1 * v2 + v1 * i2
        return TapSource(2 * first * v2 / (total * scale), v1 * v2 / total, 2 * first * second / total)

    def through(self, frequency: Numbers) -> Complexes:
        return self.source(frequency).through

    def skew(self, frequency: Numbers) -> Complexes:
        impedance = self.source(frequency).impedance
        return impedance / impedance.real

    def notch(self, frequency: Numbers, s21: Numbers) -> Complexes:
        return 1 - (1 - s21 / self.through(frequency)) / self.skew(frequency)

    def from_notch(self, frequency: Numbers, notch: Numbers) -> Complexes:
        return self.through(frequency) * (1 - (1 - notch) * self.skew(frequency))

    def arrival(self, frequency: Numbers) -> Complexes:
        return np.exp(1j * np.angle(self.source(frequency).voltage))

    def _branch(self, frequency: Numbers) -> Ports:
        """`ports`, for each volt of the open tap."""
        (a, b, c, d), impedance = self.resonator.ports(frequency), self.source(frequency).impedance
        reactance, gain = 1j * self.z_feed * impedance.imag, 2 * impedance.real
        return Ports(a + reactance * c, b + reactance * d, gain * c, gain * d)

    def ports(self, frequency: Numbers) -> Ports:
        """Those of the branch on a matched line that has the same `notch`, and the same current in its load."""
        voltage = self.source(frequency).voltage
        return Ports(*(each / voltage for each in self._branch(frequency)))

    def transmission(self, frequency: Numbers, load: Numbers) -> Complexes:
        (a, b, c, d), source = self.resonator.ports(frequency), self.source(frequency)
        impedance = 2j * math.pi * frequency * load
        voltage = a * impedance + b
        return source.through * voltage / (voltage + self.z_feed * source.impedance * (c * impedance + d))

    def pole(self, load: Load, l_t: Numbers, number: Numbers) -> Pole:
        """A higher mode that the feedline changes beyond recognition is given as it is on a matched one."""
        alone = self.resonator.pole(load, l_t, number)
        found = poles.refined(self._branch, self.z_feed, load, alone.frequency)
        current = found.current_per_volt * np.abs(self.source(found.frequency).voltage)
        near = np.abs(found.frequency / alone.frequency - 1) < 0.25 / (1 + number)
        known = (number == 0) | (near & (found.coupling_width > 0))
        return Pole(*(np.where(known, *both) for both in zip((*found[:-1], current), alone, strict=True)))

    def network(self, media: Any) -> Any:
        import skrf  # slow to import

        before, after = self.ends.networks(media)
        return skrf.network.connect(
            skrf.network.connect(self.resonator.network(media), 0, before, 1), 1, after, 0
        )

    def table(self) -> ResonatorTable:
        return tables(self)[0]

    def notch_table(self) -> ResonatorTable:
        return tables(self)[1]

    def on_grid(self, frequency: float, time_step: float) -> Self:
        return dataclasses.replace(
            self, ends=dataclasses.replace(self.ends, grid=TimeGrid(frequency, time_step))
        )

    def scaled(self, factor: float) -> Self:
        """The ends are pre-warped by their own grid."""
        return dataclasses.replace(self, resonator=self.resonator.scaled(factor))

    def spice_lines(self, entry: str, exit_: str, load: str) -> list[str]:
        taps = "tap" if self.resonator.on_one_node else "tap_in", "tap"
        return self.ends.spice_lines((entry, exit_), taps, self.z_feed) + self.resonator.spice_lines(
            *taps, load
        )
