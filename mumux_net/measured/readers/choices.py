"""What a user says about a file: its columns, the ports of the device, and the centre of its frequencies."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.circuit import Parameter
from mumux_net.errors import InputError
from mumux_net.measured.data import CENTRE_HELP
from mumux_net.measured.readers.names import Pair, parse_columns
from mumux_net.text import units

# The input and the output, as (3, 4) or "3,4"; or the parameter, as "S43".
Ports = str | Sequence[int]

LOWEST_ABSOLUTE = 1e8  # Hz; below it, frequencies may well be offsets
_CENTRE = Parameter(units.FREQUENCY, 1e6, 1e12)


@dataclass(frozen=True)
class Choices:
    columns: str | None = None
    pair: Pair | None = None
    centre: float | None = None

    def absolute(self, frequency: Floats, relative: bool = False) -> Floats:
        """A file's frequencies in Hz, with the centre added. `relative` says that their name calls them offsets."""
        largest = np.abs(frequency[np.isfinite(frequency)]).max(initial=0)
        if self.centre is None:
            if relative and largest < 5 * LOWEST_ABSOLUTE:
                raise InputError(f"its frequencies are relative to a centre; {CENTRE_HELP}")
            return frequency
        if largest > self.centre / 2:
            raise InputError(
                f"its frequencies reach {units.format_quantity(largest, 'Hz')}, so they are not offsets from "
                f"{units.format_quantity(self.centre, 'Hz')}; leave out --centre, or check the units"
            )
        return self.centre + frequency


def choices_of(columns: str | None, ports: Ports | None, centre: float | str | None) -> Choices:
    if columns is not None:
        parse_columns(columns)
    pair = None if ports is None else _pair_of(ports)
    return Choices(columns, pair, None if centre is None else _CENTRE.read(centre, "centre"))


def _pair_of(ports: Ports) -> Pair:
    text = ",".join(map(str, ports)) if isinstance(ports, tuple | list | np.ndarray) else str(ports)
    text, port = text.strip().lower(), r"([1-9]\d?)"
    if both := re.fullmatch(rf"[(\[]?{port}\s*(?:[-,;:/ ]|->|to|and)\s*{port}[)\]]?", text):
        return int(both[2]), int(both[1])
    short = re.fullmatch(r"s?([1-9])([1-9])", text)
    if name := short or re.fullmatch(rf"s[(\[]?{port}[,_]{port}[)\]]?", text):
        return int(name[1]), int(name[2])
    raise InputError(
        f"ports: {text[:40]!r} is not a pair; give the input and the output, such as 3,4 for S43"
    )
