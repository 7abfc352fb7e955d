"""The channels of a chip's design file: the shared values, with each channel's own on top."""

from pathlib import Path
from typing import Any

from mumux_net.circuit.channel import TUNING_KEYS
from mumux_net.circuit.chip import Member, check_count
from mumux_net.design.files import elements, keys
from mumux_net.design.files.channel_table import read_table
from mumux_net.design.files.sampled_file import Files
from mumux_net.errors import InputError
from mumux_net.storage.overlap import note_input
from mumux_net.text import units
from mumux_net.text.wording import suggestion

# A channel's own value of one of these replaces the shared value of any.
_ALTERNATIVES = (TUNING_KEYS, ("beta_l", "i_c"))
_TRUTH = dict.fromkeys(("true", "yes", "y", "1", "1.0"), True) | dict.fromkeys(
    ("false", "no", "n", "0", "0.0"), False
)


def members(
    document: dict[str, Any], shared: dict[str, Any], folder: Path
) -> tuple[tuple[Member, ...], tuple[float, ...] | None]:
    """The resonators, and their positions if the file gives them."""
    if "channel" in document and "table" in document:
        raise InputError("[[channel]] and [table] are two ways to list the channels; keep one")
    rows = _from_table(keys.table_at(document, "table"), folder) if "table" in document else _listed(document)
    check_count(len(rows))
    if "freq" in shared and len(rows) > 1:
        raise InputError(
            "readout.freq: one tone cannot read a whole chip; give freq for each channel, or leave it out for the best"
        )
    found, files = list[Member](), Files(folder)
    positions: list[float | None] = []
    for number, (place, row) in enumerate(rows.items(), start=1):
        try:
            own = _numbers(_flattened(row))
            if positions and ("position" in own) != (positions[0] is not None):
                raise InputError("give a position for every channel, or for none")
            positions.append(own.pop("position", None))
            found.append(_member(shared, own, keys.name_in(row, str(number)), _has_squid(row), files))
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    return tuple(found), tuple(each for each in positions if each is not None) or None


def _listed(document: dict[str, Any]) -> dict[str, dict[str, Any]]:
    rows = document["channel"]
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise InputError("each channel must be a table headed [[channel]], with two brackets")
    return {f"channel {number}": row for number, row in enumerate(rows, start=1)}


def _from_table(table: dict[str, Any], folder: Path) -> dict[str, dict[str, Any]]:
    name, columns = table.get("file"), table.get("columns", {})
    if not isinstance(name, str) or not name.strip() or "\0" in name:
        raise InputError("table.file: must be the name of a CSV file, in quotes")
    if not isinstance(columns, dict) or not all(isinstance(each, str) for each in columns.values()):
        raise InputError('table.columns: each entry must be a key and a heading, like f_r = "freq_hz"')
    _check_keys(columns, "table.columns.")
    path = folder / name.strip().replace("\\", "/")
    try:
        note_input(path)
        return {f"{path}, line {line}": row for line, row in read_table(path, columns).items()}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _check_keys(row: dict[str, Any], prefix: str = "") -> None:
    for key in row:
        if key == "ramp" or key in keys.RAMP_KEYS:
            raise InputError(f"{prefix}{key}: a chip's channels share one ramp; give it in the table [ramp]")
        if key not in keys.CHANNEL_KEYS:
            raise InputError(f"unknown key {prefix + key[:60]!r}; {suggestion(key[:60], keys.CHANNEL_KEYS)}")


def _flattened(row: dict[str, Any]) -> dict[str, Any]:
    """A channel may write `squid.m_t` for `m_t`, as the shared tables do."""
    flat: dict[str, Any] = {}
    for key, value in row.items():
        nested = isinstance(value, dict) and key in ("resonator", "cpw", "squid", "readout")
        if key in keys.OWN_NAMES and isinstance(value, dict):
            names = keys.OWN_NAMES[key]
            nested, value = True, {names.get(inner, f"{key}_{inner}"): each for inner, each in value.items()}
        for inner, each in (_flattened(value) if nested else {key: value}).items():
            if inner in flat:
                raise InputError(f"{inner} is given twice")
            flat[inner] = each
    return flat


def _numbers(row: dict[str, Any]) -> dict[str, Any]:
    _check_keys(row)
    return {
        key: 0.0 if key in ("l_t", "m_t") and _is_zero(value) else keys.read_value(key, value, key)
        for key, value in row.items()
        if key not in ("name", "squid")
    }


def _is_zero(inductance: object) -> bool:
    try:
        return units.parse_quantity(inductance, units.INDUCTANCE) == 0
    except InputError:
        return False


def _has_squid(row: dict[str, Any]) -> bool | None:
    if isinstance(row.get("squid", {}), dict):
        return None
    word = str(row["squid"]).strip().lower()
    if word not in _TRUTH:
        raise InputError(f"squid: must be true or false, not {word[:60]!r}")
    return _TRUTH[word]


def _member(
    shared: dict[str, Any], own: dict[str, Any], name: str, has_squid: bool | None, files: Files
) -> Member:
    replaced = {key for group in _ALTERNATIVES if own.keys() & group for key in group}
    replaced.update(elements.foreign_keys(own)[1])  # a channel of another kind than the shared one
    values = {key: value for key, value in shared.items() if key not in replaced} | own
    if has_squid is None:
        coupled = values.get("l_t") != 0 and values.get("m_t") != 0
        has_squid = coupled and bool(values.keys() & elements.SQUID_KEYS)
    return elements.member(values, name, bare=not has_squid, files=files)
