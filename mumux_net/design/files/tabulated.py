"""A value of a design file that may depend on frequency: a number, pairs, or the name of a file."""

import contextlib
import dataclasses
import re
from pathlib import Path
from typing import Any

import numpy as np

from mumux_net.circuit.noise.frequency_table import FrequencyTable, Tabulated, read_tabulated
from mumux_net.circuit.parameters import Parameter
from mumux_net.design.files.frequency_file import read_pairs
from mumux_net.design.files.sampled_file import Files, name_from
from mumux_net.errors import InputError
from mumux_net.text import touchstone, units
from mumux_net.text.network_file import read_network
from mumux_net.text.wording import counted

_MOST_INLINE = 50
_CALIBRATION_ERROR = 0.1  # dB of gain, which a measured short cable may show


def read_tabulated_value(
    value: Any,
    parameter: Parameter,
    label: str,
    folder: Path,
    logarithmic: bool = False,
    *,
    s21_sign: int = 0,
) -> Tabulated:
    """An error starts with the label. With an `s21_sign`, the value may be that times S21 in dB of a two-port."""
    if not names_a_file(value, parameter.kind, folder):
        return read_tabulated(value, parameter, label, logarithmic)
    path = Files(folder).path(value.strip().replace("\\", "/"))
    try:
        if not touchstone.is_touchstone(path.suffix.lower(), ""):
            pairs = read_pairs(path, parameter, re.split(r"[ .]", label)[-1], s21_sign)
        elif s21_sign:
            pairs = _transmission(path, s21_sign)
        else:
            raise InputError("a Touchstone file gives only a loss or a gain; use a CSV table")
        pairs = [each for each in pairs if each[0]]  # a table is joined against log f, so DC has no place
        if len(pairs) < 2:
            raise InputError("needs at least two frequencies above 0; write one value as a number")
    except InputError as error:
        raise InputError(f"{label}: {path}: {error}") from None
    table = read_tabulated(pairs, parameter, f"{label}: {path}", logarithmic)
    assert isinstance(table, FrequencyTable)
    return dataclasses.replace(table, label=label, file=str(path.absolute()))


def names_a_file(value: Any, kind: units.Kind, folder: Path) -> bool:
    if not isinstance(value, str) or "\0" in value:
        return False
    with contextlib.suppress(InputError):
        units.parse_quantity(value, kind)
        return False
    with contextlib.suppress(OSError):  # too long for a name
        return bool(re.search(r"\.[A-Za-z]\w{1,6}\s*$", value)) or (folder / value.strip()).is_file()
    return False


def _transmission(path: Path, sign: int) -> list[tuple[float, float]]:
    _, network = read_network(path, "give a two-port, with the signal from port 1 to port 2")
    if (ports := network.s.shape[-1]) != 2 or network.mixed_mode:
        raise InputError(f"has {counted(ports, 'port')}; give a single-ended two-port")
    values = sign * 20 * np.log10(np.maximum(np.abs(network.s[:, 1, 0]), 1e-10 if sign < 0 else 1e-5))
    if sign < 0:
        if values.min() < -_CALIBRATION_ERROR:
            where = units.format_quantity(float(network.frequency[values.argmin()]), "Hz")
            raise InputError(f"has a gain of {-values.min():.3g} dB at {where}; give an amplifier as gain")
        values = np.maximum(values, 0)
    return list(dict.fromkeys(zip(network.frequency.tolist(), values.tolist(), strict=True)))


def tabulated_value(value: Tabulated, parameter: Parameter, folder: Path | None = None) -> Any:
    """What a design file in that folder says, to read back the same. With no folder, a long table is only named."""
    if not isinstance(value, FrequencyTable):
        return units.exact_quantity(value, parameter.kind)
    if value.file and folder:
        return name_from(folder, Path(value.file))
    if value.file and len(value.values) > _MOST_INLINE:
        return Path(value.file).name
    return [
        [units.exact_quantity(at, units.FREQUENCY), units.exact_quantity(each, parameter.kind)]
        for at, each in zip(value.frequencies, value.values, strict=True)
    ]
