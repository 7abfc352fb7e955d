"""The design file's table [detector]."""

import dataclasses
from pathlib import Path
from typing import Any

from mumux_net.circuit.noise.detector import DETECTOR_PARAMETERS, DETECTOR_TABULATED, Detector
from mumux_net.circuit.noise.pulse import Pulse
from mumux_net.design.files.pulse_file import read_pulse
from mumux_net.design.files.sampled_file import Files, name_from
from mumux_net.design.files.tabulated import read_tabulated_value, tabulated_value
from mumux_net.errors import InputError


def read_detector(table: dict[str, Any], folder: Path) -> Detector:
    """Its keys have been checked against `DETECTOR_KEYS`."""
    values = table | {
        key: read_tabulated_value(table[key], DETECTOR_PARAMETERS[key], f"detector.{key}", folder, True)
        for key in DETECTOR_TABULATED
        if key in table
    }
    try:
        return Detector(**values | ({"pulse": _pulse(table["pulse"], folder)} if "pulse" in table else {}))
    except InputError as error:
        raise InputError(f"detector.{error}") from None


def _pulse(name: object, folder: Path) -> Pulse:
    if not isinstance(name, str) or not name.strip() or "\0" in name:
        raise InputError("pulse: must be the name of a table of the current against time, in quotes")
    written = name.strip().replace("\\", "/")
    try:
        return dataclasses.replace(read_pulse(Files(folder).path(written)), written=written)
    except InputError as error:
        raise InputError(f"pulse: {error}") from None


def detector_values(detector: Detector, folder: Path | None = None) -> dict[str, Any]:
    """The table's keys with their units, for a file in this folder. Without one, a pulse keeps its name."""
    return {
        key: _pulse_name(value, folder)
        if key == "pulse"
        else tabulated_value(value, DETECTOR_PARAMETERS[key], folder)
        for key, value in with_pulse_read(detector).given.items()
    }


def _pulse_name(pulse: Pulse, folder: Path | None) -> str:
    if not folder:
        return str(pulse)
    if not pulse.path:
        raise InputError(
            f"detector.pulse: {pulse} has no file to name; save it as a table of time_s and current_a, and give "
            "that path"
        )
    return name_from(folder, pulse.path)


def with_pulse_read(detector: Detector) -> Detector:
    """One that was made in Python may only name its pulse's file."""
    if not isinstance(detector.pulse, str):
        return detector
    return dataclasses.replace(detector, pulse=read_pulse(detector.pulse))
