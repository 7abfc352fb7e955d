"""A value that is one number, or a table against frequency."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mumux_net.arrays import Floats, Numbers
from mumux_net.circuit.parameters import Parameter
from mumux_net.errors import InputError
from mumux_net.text import units

MAX_ROWS = 100_000
_FREQUENCY = Parameter(units.FREQUENCY, 1e-9, 1e12)


@dataclass(frozen=True)
class FrequencyTable:
    """`values` at rising `frequencies` (Hz), joined by straight lines against log f. `label` names it in errors.

    A `logarithmic` one, such as a density, is joined in its own logarithm too. `file` is where it was read.
    """

    frequencies: tuple[float, ...]
    values: tuple[float, ...]
    logarithmic: bool = False
    label: str = field(default="table", compare=False)
    file: str | None = field(default=None, compare=False)

    def held(self, frequency: Numbers) -> Numbers:
        """Beyond its ends, the end values."""
        places, at = np.log(self.frequencies), np.log(np.maximum(np.abs(frequency), 1e-300))
        if self.logarithmic:
            return np.exp(np.interp(at, places, np.log(np.maximum(self.values, 1e-300))))
        return np.interp(at, places, self.values)

    def require(self, frequency: Numbers) -> None:
        low, high = self.frequencies[0], self.frequencies[-1]
        for each in (np.min(frequency), np.max(frequency)):
            if not low * (1 - 1e-9) <= each <= high * (1 + 1e-9):
                shown = [units.format_quantity(float(x), "Hz", 6) for x in (low, high, each)]
                name = f"{self.label} ({self.file})" if self.file else self.label
                raise InputError(
                    "{}: the table goes from {} to {}, and does not cover {}".format(name, *shown)
                )


Tabulated = float | FrequencyTable


def value_at(value: Tabulated, frequency: Numbers, strict: bool = True) -> Floats:
    """Unless it is `strict`, a table need not cover the frequencies."""
    if not isinstance(value, FrequencyTable):
        return np.full(np.shape(frequency), value)
    if strict:
        value.require(frequency)
    return value.held(frequency)


def read_tabulated(value: Any, parameter: Parameter, label: str, logarithmic: bool = False) -> Tabulated:
    """From a number, text with a unit, or pairs of a frequency and a value in any order."""
    if isinstance(value, FrequencyTable):
        return value
    if not isinstance(value, list | tuple | np.ndarray):
        return parameter.read(value, label)
    if not 2 <= len(value) <= MAX_ROWS or any(isinstance(row, str) or np.shape(row) != (2,) for row in value):
        raise InputError(
            f'{label}: a table is from 2 to {MAX_ROWS:,} pairs of a frequency and a value, like [["1 kHz", '
            f'"{parameter.kind.example}"], …]'
        )
    rows = sorted((_FREQUENCY.read(at, label), parameter.read(each, label)) for at, each in value)
    frequencies, values = zip(*rows, strict=True)
    if len(set(frequencies)) < len(rows):
        raise InputError(f"{label}: the table has one frequency twice")
    return FrequencyTable(frequencies, values, logarithmic, label)
