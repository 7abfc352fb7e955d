"""What the last digit of a Touchstone file's numbers does to S.

|S33| may be written as 0.99990 in row after row. Those rows show no scatter, yet all are off by the same amount, which
may be most of the resonator's loss. So may an angle that rises by a whole number of its last digit in each row.
"""

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.text import touchstone

_MOST_DIGITS = 11
_MOST_BENDS = 6  # in a tenth of the file; with more, the rounding averages out
_LEAST_WINDOW = 9
_EVEN = 0.05  # of a step, by which a rounded frequency may miss an even grid


def of_values(network: touchstone.TouchstoneData, normalised: bool) -> Complexes:
    """The change of S if every number grows by half its last digit, and if only those do that neighbours round alike.

    The two lie along a first axis. `normalised` says whether Y or Z are in units of the reference, as in version 1.
    """
    form, letter, unit = network.options.form, network.options.parameter, np.eye(3)
    written, sign = network.s, -1 if letter == "y" else 1
    scale = 1.0 if normalised else np.outer(network.references, network.references) ** (sign / 2)
    order = np.argsort(network.frequency)
    with np.errstate(all="ignore"):
        if letter != "s":
            written = scale * (unit + sign * written) @ np.linalg.pinv(unit - sign * written)
        size = 20 * np.log10(np.abs(written)) if form == "db" else np.abs(written)
        columns = (written.real, written.imag) if form == "ri" else (size, np.angle(written, deg=True))
        moved = [
            each + np.sign(each) * _both(each[order], _last_digit(each[order]))[:, np.argsort(order)] / 2
            for each in columns
        ]
        after, before = (touchstone.to_complex(touchstone.FORMS[form], *each) for each in (moved, columns))
        change = np.nan_to_num(after - before)
    if letter == "s":
        return change
    return sign * (unit - sign * network.s) @ (change / scale) @ (unit - sign * network.s) / 2


def of_frequencies(frequency: Floats, s: Complexes) -> Complexes:
    """As `of_values`, for an even grid whose frequencies are rounded. On any other grid that is plain scatter."""
    steps = np.diff(frequency)[1:]  # the first row may be one at DC
    if steps.size < 2 or np.ptp(steps) > _EVEN * steps.mean():
        return np.zeros((2, *s.shape), complex)
    digit = np.full(frequency.size, np.ptp(steps))
    return _both(frequency, digit)[..., None, None] / 2 * np.gradient(s, frequency, axis=0, edge_order=2)


def _both(numbers: Floats, digit: Floats) -> Floats:
    """The digit, and the same only where the numbers run along a straight line for many rows."""
    if len(numbers) < 3:
        return np.array([digit, digit])
    bends = np.cumsum(np.abs(np.diff(numbers, 2, axis=0)) > digit[1:-1] / 2, axis=0)
    bends, window = (
        np.concatenate([0 * bends[:1], bends]),
        min(max(len(numbers) // 10, _LEAST_WINDOW), len(bends)),
    )
    start = np.clip(np.arange(len(numbers)) - window // 2, 0, len(bends) - 1 - window)
    straight = bends[start + window] - bends[start] <= min(_MOST_BENDS, window / 2)
    return np.array([digit, digit * straight])


def _last_digit(numbers: Floats) -> Floats:
    """A file has a fixed count of significant digits or of decimals. A few rows of another kind do not hide that."""
    known = np.isfinite(numbers) & (numbers != 0)
    first = 10 ** np.floor(np.log10(np.where(known, np.abs(numbers), 1.0)) + 1e-12)
    digit = np.zeros(numbers.shape)
    for leading in (first, np.ones(numbers.shape)) if known.any() else ():
        for places in range(2, _MOST_DIGITS):
            units = (numbers / leading)[known] * 10**places
            if np.mean((np.abs(units - np.round(units)) < 1e-3) & (np.abs(units) > 0.5)) > 0.9:
                digit = np.maximum(digit, leading / 10**places)
                break
    return np.where(known, digit, 0.0)
