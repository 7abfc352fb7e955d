"""A channel without the delay of its cables and leads.

A delay only shifts the wave in time and turns its phase, but no model of one pole holds it. So an envelope is solved
without it, and it is put back afterwards.
"""

import dataclasses
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Complexes, Floats, Numbers
from mumux_net.circuit import small_signal
from mumux_net.circuit.bank import Bank
from mumux_net.circuit.channel import Channel
from mumux_net.circuit.feedline.lines import TimeGrid
from mumux_net.circuit.feedline.two_port import TwoPort

_LEAST_TURN = 1e-3  # radians across the resonance; a pole holds a shorter delay


@dataclass(frozen=True)
class Advanced(TwoPort):
    """A two-port, or a plain connection, whose S21 comes earlier `by` this time in s."""

    two_port: TwoPort | None
    by: float

    @property
    def delay(self) -> float:
        return self.by + (self.two_port.delay if self.two_port else 0.0)

    @property
    def knots(self) -> Floats:
        return self.two_port.knots if self.two_port else super().knots

    def scattering(self, frequency: Numbers, grid: TimeGrid | None = None) -> Complexes:
        s = self.two_port.scattering(frequency, grid) if self.two_port else np.array([[0, 1], [1, 0]])
        return s * np.exp(2j * np.pi * self.by * np.multiply.outer(frequency, [[0, 0], [1, 0]]))


class Undelayed(NamedTuple):
    """The `channel` without them, and the delays in s from port 1 to the tap and from there to port 2."""

    channel: Channel
    before: float = 0.0
    after: float = 0.0


def undelayed(channel: Channel) -> Undelayed:
    """Of a channel that is so already, it gives the delays that were taken off."""
    if isinstance(channel.before, Advanced) and isinstance(channel.after, Advanced):
        return Undelayed(channel, channel.before.by, channel.after.by)
    return _undelayed(channel) if channel.ends else Undelayed(channel)


@lru_cache(maxsize=32)
def _undelayed(channel: Channel) -> Undelayed:
    at = np.linspace(*small_signal.tuning_range(channel, 1.0), 17)
    arriving, _, through = small_signal.tap_source(Bank.of([channel]), at)
    turns = [
        max(-np.unwrap(np.angle(each))[[-1, 0]] @ [1, -1], 0.0) for each in (arriving, through / arriving)
    ]
    if not max(turns) > _LEAST_TURN:
        return Undelayed(channel)
    before, after = (float(each / (2 * np.pi * np.ptp(at))) for each in turns)
    ahead = dataclasses.replace(
        channel, before=Advanced(channel.before, before), after=Advanced(channel.after, after)
    )
    return Undelayed(ahead, before, after)
