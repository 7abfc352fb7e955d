"""The design file's tables [noise] and [chain]."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

from mumux_net.circuit.noise.chain import HALVES, ROOM_TEMPERATURE, Chain, part_from, part_label
from mumux_net.circuit.noise.parts import NOISE_TEMPERATURE, PART_PARAMETERS, Part
from mumux_net.circuit.noise.settings import NOISE_PARAMETERS, TABULATED, NoiseSources
from mumux_net.design.files.parts_file import read_parts
from mumux_net.design.files.sampled_file import Files
from mumux_net.design.files.tabulated import read_tabulated_value, tabulated_value
from mumux_net.errors import InputError
from mumux_net.text.wording import suggestion

NOISE_KEYS = tuple(NOISE_PARAMETERS)
CHAIN_KEYS = (*HALVES, "parts", "source_temperature")
_S21_SIGNS = {"loss": -1, "gain": 1}


def read_noise(table: Any, folder: Path) -> NoiseSources:
    _check_keys(table, "noise", NOISE_KEYS)
    try:
        tables = {
            key: read_tabulated_value(table[key], NOISE_PARAMETERS[key], key, folder)
            for key in TABULATED
            if key in table
        }
        return NoiseSources(**table | tables)
    except InputError as error:
        raise InputError(f"noise.{error}") from None


def read_chain(table: Any, folder: Path) -> Chain:
    _check_keys(table, "chain", CHAIN_KEYS)
    try:
        halves = _listed(table["parts"], folder) if "parts" in table else {}
        for half in HALVES:
            if half in table and half in halves:
                raise InputError(f"{half}: the table of parts has this half too; give it in one place")
            if half in table:
                halves[half] = _inline(table[half], half, folder)
        source = table.get("source_temperature", ROOM_TEMPERATURE)
        source = read_tabulated_value(source, NOISE_TEMPERATURE, "source_temperature", folder)
        return Chain(**halves, source_temperature=source)
    except InputError as error:
        raise InputError(f"chain.{error}") from None


def _check_keys(table: Any, path: str, known: Collection[str]) -> None:
    if not isinstance(table, dict):
        headings = "; head each part [[chain.input]] or [[chain.output]]" if path == "chain" else ""
        raise InputError(f"{path} must be one table, headed [{path}]{headings}")
    for key in table:
        if key not in known:
            raise InputError(f"unknown key {f'{path}.{key[:60]}'!r}; {suggestion(key[:60], known)}")


def _inline(parts: Any, half: str, folder: Path) -> Any:
    if not isinstance(parts, list):
        return parts  # for Chain to refuse
    return [_part(each, part_label(half, at, each), folder) for at, each in enumerate(parts, 1)]


def _listed(name: Any, folder: Path) -> dict[str, Any]:
    if not isinstance(name, str) or not name.strip() or "\0" in name:
        raise InputError("parts: must be the name of a CSV file, in quotes")
    path = Files(folder).path(name.strip().replace("\\", "/"))
    halves: dict[str, list[Part]] = {}
    try:
        for line, half, values in read_parts(path):
            label = f"line {line}" + (f" ({values['name'][:60]!r})" if "name" in values else "")
            halves.setdefault(half, []).append(_part(values, label, path.parent))
    except InputError as error:
        raise InputError(f"parts: {path}: {error}") from None
    return halves


def _part(values: Any, label: str, folder: Path) -> Part:
    try:
        if isinstance(values, dict):
            values = values | {
                key: read_tabulated_value(values[key], each, key, folder, s21_sign=_S21_SIGNS.get(key, 0))
                for key, each in PART_PARAMETERS.items()
                if key in values
            }
        return part_from(values)
    except InputError as error:
        raise InputError(f"{label}: {error}") from None


def noise_values(sources: NoiseSources, folder: Path | None = None) -> dict[str, Any]:
    """The table's keys with their units, for a file in this folder."""
    values = {key: tabulated_value(x, NOISE_PARAMETERS[key], folder) for key, x in sources.given.items()}
    return values | ({"tones": int(sources.tones)} if sources.tones else {})


def chain_values(chain: Chain, folder: Path | None = None) -> dict[str, Any]:
    """Likewise, with a list of tables for each half. Parts that came from a CSV table are written out."""
    values: dict[str, Any] = {}
    if chain.source_temperature != ROOM_TEMPERATURE:
        values["source_temperature"] = tabulated_value(chain.source_temperature, NOISE_TEMPERATURE, folder)
    for half in HALVES:
        for part in getattr(chain, half):
            own = {key: tabulated_value(x, PART_PARAMETERS[key], folder) for key, x in part.given.items()}
            values.setdefault(half, []).append({"name": part.name} | own)
    return values
