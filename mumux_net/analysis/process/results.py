"""The results of `fit chip` and of `match`, from a file or an object, as rows of measured values."""

import csv
import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from mumux_net.circuit.chip import MAX_CHANNELS
from mumux_net.errors import InputError
from mumux_net.storage.overlap import note_input
from mumux_net.storage.paths import expanded
from mumux_net.text import dialect
from mumux_net.text.encodings import read_text
from mumux_net.text.files import blaming

MAX_BYTES = 100_000_000
MEASURED = ("f_r_hz", "q_c", "q_i", "beta_l", "swing_hz", "m_mod_h")
_NUMBERS = ("design_hz", "chip", "q_c_matched", *MEASURED, *(f"{key}_err" for key in MEASURED))
_EXPECTED = "the results of `mumux fit chip --design` or of `mumux match`"


class HasResults(Protocol):
    def to_dict(self) -> dict[str, Any]: ...


Results = str | os.PathLike[str] | Mapping[str, Any] | HasResults


@dataclass(frozen=True)
class MeasuredRows:
    """`rows` are those with a name. `process` is the explanation that the results hold, or empty."""

    source: str
    rows: tuple[dict[str, Any], ...]
    process: Mapping[str, Any]


def read_results(results: Results) -> MeasuredRows:
    """A folder stands for its results.json."""
    if isinstance(results, str | os.PathLike):
        with blaming(os.fspath(results)):
            path = path / "results.json" if (path := expanded(results)).is_dir() else path
        with blaming(str(path)):
            return _checked(str(path), _document(path))
    with blaming("results"):
        return _checked("results", results.to_dict() if hasattr(results, "to_dict") else results)


def _document(path: Path) -> object:
    if not path.is_file():
        raise InputError(f"no such file; give {_EXPECTED}")
    note_input(path)
    text = read_text(path, MAX_BYTES)
    if not text.lstrip().startswith(("{", "[")):
        return {"channels": _table(text)}
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid JSON: {str(error)[:120]}") from None


def _table(text: str) -> list[dict[str, Any]]:
    def key(heading: str) -> str:
        word = heading.strip("# ").casefold().replace(" ", "_")
        return "name" if word == "channel" else word

    try:
        *_, line, separator = dialect.find_header(
            text, lambda x: key(x) in ("name", "status", *_NUMBERS), 200, 200
        )
        table = [row for row in dialect.rows(text, separator) if row[0] >= line]
    except csv.Error as error:
        raise InputError(f"is not valid CSV: {error}") from None
    keys = [key(each) for each in table[0][1]] if table else []
    if lacking := [each for each in ("name", "f_r_hz", "status") if each not in keys]:
        raise InputError(f"has no column {lacking[0].replace('name', 'channel')}; give {_EXPECTED}")
    if twice := [each for each in ("name", "status", *_NUMBERS) if keys.count(each) > 1]:
        raise InputError(f"has two columns for {twice[0]}")
    rows: list[dict[str, Any]] = []
    for number, cells in table[1:]:
        row: dict[str, Any] = dict(zip(keys, cells, strict=False))
        if cells == table[0][1] or (len(cells) == 1 and not cells[0][:1].isdigit()):  # a heading, or a remark
            continue
        if len(cells) > len(keys):
            raise InputError(f"line {number} has {len(cells)} columns, and the headings have {len(keys)}")
        if not row.get("status") and row.get("name") and row.get("f_r_hz") and number == table[-1][0]:
            raise InputError(f"line {number} has no status; the file may be cut short")
        rows.append(row)
    mark = dialect.decimal_mark([row[each] for row in rows for each in _NUMBERS if each in row])
    for row in rows:
        for each in row.keys() & _NUMBERS:
            cell = row[each]
            row[each] = (
                None if dialect.is_missing(cell) else dialect.plain_number(cell, mark).replace(",", ".")
            )
    return rows


def _checked(source: str, document: object) -> MeasuredRows:
    listed = document.get("channels") if isinstance(document, Mapping) else None
    if not isinstance(listed, list | tuple) or not all(isinstance(each, Mapping) for each in listed):
        raise InputError(f"has no list of channels; give {_EXPECTED}")
    if len(listed) > 4 * MAX_CHANNELS:
        raise InputError(f"has more rows than the limit of {4 * MAX_CHANNELS:,}")
    assert isinstance(document, Mapping)
    if document.get("kind") == "fit_chip" and not document.get("match"):
        raise InputError(
            "comes from a fit with no design, so its names mean nothing; run `mumux fit chip --design`"
        )
    rows = []
    for row in listed:
        if (name := row.get("name", row.get("channel"))) not in (None, ""):
            numbers = {key: _number(row.get(key), f"channel {name!s:.60}: {key}") for key in _NUMBERS}
            statuses = {key: str(row.get(key) or "").lower() for key in ("status", "fit_status")}
            rows.append({"name": str(name)} | statuses | numbers)
    process = document.get("process")
    return MeasuredRows(source, tuple(rows), process if isinstance(process, Mapping) else {})


def _number(value: Any, label: str) -> float:
    try:
        return math.nan if value is None else float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{label}: {value!s:.40} is not a number") from None
