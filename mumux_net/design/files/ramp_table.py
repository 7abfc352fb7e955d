"""The design file's table [ramp]."""

import dataclasses
from pathlib import Path
from typing import Any

from mumux_net.circuit.ramps.measured_line import MeasuredLine
from mumux_net.circuit.ramps.ramp import Ramp
from mumux_net.design.files.bias_file import read_bias_line, split_form
from mumux_net.design.files.sampled_file import Files, name_from
from mumux_net.errors import InputError


def read_ramp(table: dict[str, Any], folder: Path) -> Ramp:
    """It may leave the rate to a command's options. With one, it has to make a ramp by itself."""
    line: dict[str, Any] = {"line": _line(table["line"], folder)} if "line" in table else {}
    try:
        settings = Ramp(**table | line)
        for given, missing in (("line_freq", "line_q"), ("line_q", "line_freq")):
            if given in table and missing not in table:
                raise InputError(
                    f"{missing} is missing; a bias line with one pole pair needs it with {given}"
                )
        if settings.rate:
            settings.ramp()
    except InputError as error:
        raise InputError(f"ramp.{error}") from None
    return settings


def _line(name: object, folder: Path) -> MeasuredLine:
    if not isinstance(name, str) or not name.strip() or "\0" in name:
        raise InputError("ramp.line: must be the name of a two-port Touchstone file, in quotes")
    written, form = split_form(name.strip().replace("\\", "/"), folder)
    try:
        return dataclasses.replace(read_bias_line((Files(folder).path(written), form)), written=written)
    except InputError as error:
        raise InputError(f"ramp.line: {error}") from None


def ramp_values(settings: Ramp, folder: Path | None = None) -> dict[str, Any]:
    """The table's keys, for a file in this folder. Without one, a measured line keeps the name that it was given."""
    if (line := settings.line) is None:
        return settings.given
    if not isinstance(line, MeasuredLine) or not line.path:
        if folder:
            raise InputError(
                f"ramp.line: {line} has no file to name; save it as Touchstone, and give that path"
            )
        return settings.given | {"line": str(line)}
    name = name_from(folder, line.path) if folder else line.written
    return settings.given | {"line": f"{name} @ {line.form}" if line.form else name}
