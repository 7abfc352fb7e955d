"""One period of the ramp's flux, as cubics joined end to end."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Floats

PRECISION = 1e-6  # Φ0
_MOST_HALVINGS = 40


class Waveform(NamedTuple):
    """From each of the `knots` (s) to the next, the flux (Φ0) is Σ `terms`_n × (time from that knot)^n.

    The knots go from 0 to the period. `corners` are the times at which the flux or one of its first two
    derivatives jumps, from above 0 up to the period. Each is a knot.
    """

    knots: Floats
    terms: Floats
    corners: Floats

    def at(self, time: Floats) -> Floats:
        """At times within the period. At a jump, it is the value after it."""
        piece = np.clip(np.searchsorted(self.knots, time, "right") - 1, 0, self.knots.size - 2)
        return np.polynomial.polynomial.polyval(time - self.knots[piece], self.terms[piece].T, tensor=False)

    def with_slope(self, time: Floats) -> Floats:
        """As `at`, with the slope (Φ0/s) in a second column."""
        piece = np.searchsorted(self.knots[1:-1], time, "right") if self.knots.size > 2 else 0
        x, (a, b, c, d) = time - self.knots[piece], self.terms.T.take(piece, axis=1)
        return np.stack([a + x * (b + x * (c + x * d)), b + x * (2 * c + 3 * x * d)], axis=1)

    @property
    def travel(self) -> float:
        """How far the flux goes in a period, up and down, but for its jumps."""
        return float(
            np.abs(np.sum(self.terms[:, 1:] * np.diff(self.knots)[:, None] ** [1, 2, 3], axis=1)).sum()
        )


def cubics(curve: Callable[[Floats], tuple[Floats, Floats]], knots: Floats) -> tuple[Floats, Floats]:
    """The knots and terms for a smooth curve, which gives its value and its slope.

    The first `knots` must show every feature. Pieces are halved until they meet the curve to `PRECISION`.
    """
    for _ in range(_MOST_HALVINGS):
        (value, slope), width = curve(knots), np.diff(knots)
        middle = knots[:-1] + width / 2
        guess = (value[:-1] + value[1:]) / 2 - np.diff(slope) * width / 8
        loose = np.abs(guess - curve(middle)[0]) > PRECISION
        if not loose.any():
            break
        knots = np.union1d(knots, middle[loose])
    (value, slope), width = curve(knots), np.diff(knots)
    chord, start, end = np.diff(value) / width, slope[:-1], slope[1:]
    bends = (3 * chord - 2 * start - end) / width, (start + end - 2 * chord) / width**2
    return knots, np.stack([value[:-1], start, *bends], axis=1)
