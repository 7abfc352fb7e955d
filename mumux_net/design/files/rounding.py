"""The part of a Touchstone file's rounding that no fit can average out.

|S33| may be written as 0.99990 in row after row. Those rows show no scatter, yet all are off by the same amount, and
that amount may be most of the resonator's loss.
"""

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.text import touchstone

_MOST_DIGITS = 11
# A number is slow if it moves by no more units of its last digit than this: in a row, and in a tenth of the file.
_SLOW_STEP, _SLOW_DRIFT = 3, 100


def rounded_outward(network: touchstone.Network, normalised: bool) -> Complexes:
    """S with each slowly changing number of the file made larger by half its last digit.

    `normalised` says whether Y or Z parameters were written in units of the reference, as version 1 has them.
    """
    form, letter, unit = network.options.form, network.options.parameter, np.eye(3)
    written, sign = network.s, -1 if letter == "y" else 1
    scale = 1.0 if normalised else np.outer(network.references, network.references) ** (sign / 2)
    with np.errstate(all="ignore"):
        if letter != "s":
            written = scale * (unit + sign * written) @ np.linalg.pinv(unit - sign * written)
        size = 20 * np.log10(np.abs(written)) if form == "db" else np.abs(written)
        columns = (written.real, written.imag) if form == "ri" else (size, np.angle(written, deg=True))
        order = np.argsort(network.frequency)
        moved = [each + np.sign(each) * _slow_digit(each[order])[np.argsort(order)] / 2 for each in columns]
        change = np.nan_to_num(
            touchstone.to_complex(touchstone.FORMS[form], *moved)
            - touchstone.to_complex(touchstone.FORMS[form], *columns)
        )
    if letter != "s":
        change = sign * (unit - sign * network.s) @ (change / scale) @ (unit - sign * network.s) / 2
    return network.s + change


def _slow_digit(numbers: Floats) -> Floats:
    """The unit of each number's last digit where it is slow, and else zero. The frequency rises along the first axis."""
    digit, rows = _last_digit(numbers), np.arange(len(numbers))

    def change(reach: int) -> Floats:
        return np.abs(numbers[np.minimum(rows + reach, rows[-1])] - numbers[np.maximum(rows - reach, 0)])

    slow = (change(1) <= 2 * _SLOW_STEP * digit) & (change(rows.size // 20 + 1) <= _SLOW_DRIFT * digit)
    return np.where(slow, digit, 0.0)


def _last_digit(numbers: Floats) -> Floats:
    """A file has a fixed count of significant digits or of decimals. A few rows of another kind do not hide that."""
    known = np.isfinite(numbers) & (numbers != 0)
    first = 10 ** np.floor(np.log10(np.where(known, np.abs(numbers), 1.0)) + 1e-12)
    digit = np.zeros(numbers.shape)
    for leading in (first, np.ones(numbers.shape)) if known.any() else ():
        for places in range(2, _MOST_DIGITS):
            units = (numbers / leading)[known] * 10**places
            if np.mean(np.abs(units - np.round(units)) < 1e-2) > 0.9:
                digit = np.maximum(digit, leading / 10**places)
                break
    return np.where(known, digit, 0.0)
