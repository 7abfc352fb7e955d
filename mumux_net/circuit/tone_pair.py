"""Two tones on one channel, as the question that an engine is asked."""

import math
from dataclasses import dataclass

import numpy as np

from mumux_net.arrays import Floats, Integers
from mumux_net.circuit import small_signal
from mumux_net.circuit.channel import Channel


@dataclass(frozen=True)
class Tone:
    frequency: float  # Hz
    power: float  # dBm at the chip


@dataclass(frozen=True, eq=False)
class TonePair:
    """The `lead` is swept to its frequency on its `branch`, and the `other` tone is then turned up.

    Both are cosines from time 0. Product m lies m beats from the lead, and its amplitude is given over the lead's
    incident one. `scales` has, for each of the `products`, the amplitude to which the tolerance refers.
    """

    lead: Tone
    other: Tone
    flux: float
    branch: str
    products: Integers
    scales: Floats

    @property
    def beat(self) -> float:
        """In Hz, with its sign."""
        return self.other.frequency - self.lead.frequency

    @property
    def ratio(self) -> float:
        """The other tone's amplitude over the lead's."""
        return 10 ** ((self.other.power - self.lead.power) / 20)

    @property
    def crest_power(self) -> float:
        """In dBm, of one tone that is as large as the two are together."""
        return self.lead.power + 20 * math.log10(1 + self.ratio)

    @property
    def frequencies(self) -> Floats:
        return self.lead.frequency + self.beat * np.asarray(self.products, float)


def precedence(channel: Channel, flux: float, tone: Tone) -> tuple[float, float, float]:
    """The tone that can drive the resonator most leads, and of two such the one nearer to the resonance."""
    (low, high), rest = small_signal.tuning_range(channel), small_signal.mode(channel, flux)
    outside = max(low - tone.frequency, tone.frequency - high, 0.0)
    reach = tone.power - 20 * math.log10(math.hypot(outside, rest.bandwidth / 2))
    return reach, -abs(tone.frequency - rest.frequency), -tone.frequency
