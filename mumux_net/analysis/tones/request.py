"""A user's two tones, checked and put in the order in which the engines take them."""

from dataclasses import dataclass

import numpy as np

from mumux_net.analysis.query import request
from mumux_net.analysis.query.request import Values
from mumux_net.arrays import Integers
from mumux_net.circuit import Channel, Parameter, coverage, parameters
from mumux_net.circuit.tone_pair import Tone, TonePair, precedence
from mumux_net.engines.registry import BRANCHES, choice
from mumux_net.errors import InputError
from mumux_net.text import units

USUAL_ORDER, MOST_ORDER = 7, 201
LEAST_SPACING = 1.0  # Hz
MOST_IMBALANCE = 100.0  # dB; a fainter tone drowns in the other's rounding error


@dataclass(frozen=True, eq=False)
class Question:
    """`rows` are the user's m, which count from the first tone. That need not be the `pair`'s lead."""

    first: Tone
    second: Tone
    rows: Integers
    pair: TonePair

    @property
    def scale(self) -> float:
        """The lead's incident amplitude over the first tone's."""
        return 10 ** ((self.pair.lead.power - self.first.power) / 20)


def question_of(
    channel: Channel, freq: Values, power: Values | None, flux: float | str, order: int, branch: str
) -> Question:
    first, second = _tones(channel, freq, power)
    at = request.single(flux, parameters.FLUX, "flux")
    highest = Parameter(units.PLAIN, -np.inf, np.inf).read(order, "order")
    if not (USUAL_ORDER <= highest <= MOST_ORDER and highest % 2 == 1):
        raise InputError(f"order: must be an odd number from {USUAL_ORDER} to {MOST_ORDER}, not {highest:g}")
    rows = np.arange(int(highest) + 1) - int(highest) // 2
    lead, other = sorted((first, second), key=lambda tone: precedence(channel, at, tone), reverse=True)
    # The tolerance is on `out`, but for the second tone's row, where it is on that tone's own S21.
    scales = 10 ** ((np.where(rows == 1, second.power, first.power) - lead.power) / 20)
    products = rows if lead is first else 1 - rows
    pair = TonePair(lead, other, at, choice(branch, BRANCHES[:2], "branch"), products, scales)
    coverage.check_frequencies([channel], np.abs(pair.frequencies), "freq, with the tones' products")
    return Question(first, second, rows, pair)


def _tones(channel: Channel, freq: Values, power: Values | None) -> tuple[Tone, Tone]:
    freqs, powers = request.axis(freq, parameters.FREQUENCY, "freq"), request.powers(channel, power)
    if freqs.size != 2:
        advice = "sweep solves one" if freqs.size == 1 else "more cannot be solved together"
        raise InputError(f"freq: give two tones as F1,F2, not {freqs.size}; {advice}")
    if powers.size > 2:
        raise InputError(f"power: give one for each tone as P1,P2, or one for both, not {powers.size}")
    if np.ptp(freqs) < LEAST_SPACING:
        raise InputError(
            f"freq: the two frequencies are equal, to within {LEAST_SPACING:g} Hz, so they are one tone and have no "
            "products; move them apart, or use sweep"
        )
    if np.ptp(powers) > MOST_IMBALANCE:
        raise InputError(
            f"power: the tones differ by {np.ptp(powers):g} dB, and the limit is {MOST_IMBALANCE:g} dB; a tone that "
            "is 60 dB down is already a small signal"
        )
    return Tone(float(freqs[0]), float(powers[0])), Tone(float(freqs[1]), float(powers[-1]))
