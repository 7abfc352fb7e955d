"""Which keys each table of the design file takes, and their values read."""

import datetime
import unicodedata
from collections.abc import Callable
from functools import partial
from typing import Any

from mumux_net.circuit import PARAMETERS
from mumux_net.circuit.channel import SHARED_TABLES
from mumux_net.circuit.feedline.ends import NO_ENDS, TWO_PORT_KEYS, read_pair
from mumux_net.circuit.junctions.series import read_terms
from mumux_net.circuit.limits import LIMIT_KEYS
from mumux_net.circuit.loops.coil import COIL_KEYS
from mumux_net.circuit.noise.detector import DETECTOR_KEYS
from mumux_net.circuit.noise.settings import NOISE_PARAMETERS
from mumux_net.circuit.ramps.ramp import RAMP_PARAMETERS
from mumux_net.design.files.elements import CPW_KEYS, LUMPED_KEYS, READOUT_KEYS, RESONATOR_KEYS, SQUID_KEYS
from mumux_net.design.files.sampled_file import read_name, read_ports
from mumux_net.errors import InputError
from mumux_net.text.wording import suggestion

CHANNEL_KEYS = (
    "name",
    "position",
    "squid",
    *RESONATOR_KEYS,
    *CPW_KEYS,
    *LUMPED_KEYS,
    *SQUID_KEYS,
    *COIL_KEYS.values(),
    *READOUT_KEYS,
)
RAMP_KEYS = (*RAMP_PARAMETERS, "line")
# The keys of these tables have other names where all stand side by side, as in a channel of a chip.
OWN_NAMES = {"lumped": {"l": "lumped_l", "c": "lumped_c"}, "input": COIL_KEYS}
_READERS: dict[str, Callable[[object, str], Any]] = {
    "touchstone": read_name,
    "ports": read_ports,
    "current_phase": read_terms,
}
_READERS |= {key: partial(read_pair, key) for key in ("bond", "lead")}
_READERS |= {key: lambda name, _: name for key in TWO_PORT_KEYS}  # read once the feedline's z0 is known
_KEYS = {
    "": (
        "format",
        "name",
        "feedline",
        "resonator",
        "squid",
        "readout",
        *SHARED_TABLES,
        "limits",
        "process",
        "channel",
        "table",
    ),
    "feedline": ("z0", "pitch", "eps_eff", "m_neighbour", *NO_ENDS),
    "resonator": (*RESONATOR_KEYS, "cpw", "lumped"),
    "resonator.lumped": ("l", "c"),
    "resonator.cpw": CPW_KEYS,
    "squid": (*SQUID_KEYS, "input"),
    "squid.input": tuple(COIL_KEYS),
    "readout": READOUT_KEYS,
    "ramp": RAMP_KEYS,
    "detector": DETECTOR_KEYS,
    "noise": tuple(NOISE_PARAMETERS),
    "limits": LIMIT_KEYS,
    "table": ("file", "columns"),
}


def check_keys(table: dict[str, Any], path: str) -> None:
    for key in table:
        if key in _KEYS[path]:
            continue
        homes = [f"[{home}]" if home else "the top of the file" for home in _KEYS if key in _KEYS[home]]
        advice = f"it belongs in {' or '.join(homes)}" if homes else suggestion(key[:60], _KEYS[path])
        raise InputError(f"unknown key {f'{path}.{key[:60]}'.lstrip('.')!r}; {advice}")


def table_at(parent: dict[str, Any], path: str) -> dict[str, Any]:
    table = parent.get(path.rpartition(".")[2], {})
    if not isinstance(table, dict):
        raise InputError(f"{path} must be one table, headed [{path}]")
    check_keys(table, path)
    return table


def read_value(key: str, value: object, label: str) -> Any:
    return _READERS[key](value, label) if key in _READERS else PARAMETERS[key].read(value, label)


def values_at(parent: dict[str, Any], path: str) -> dict[str, Any]:
    """Without the table's own tables."""
    names = OWN_NAMES.get(path.rpartition(".")[2], {})
    return {
        names.get(key, key): read_value(names.get(key, key), value, f"{path}.{key}")
        for key, value in table_at(parent, path).items()
        if f"{path}.{key}" not in _KEYS
    }


def name_in(table: dict[str, Any], default: str) -> str:
    name = table.get("name", "")
    if isinstance(name, bool) or not isinstance(name, str | int | datetime.date):
        raise InputError("name: must be text in quotes")
    return unicodedata.normalize("NFC", str(name).strip()) or default
