"""A chip's channels from a CSV table, as any spreadsheet saves it."""

import csv
import itertools
import math
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

from mumux_net.circuit import PARAMETERS
from mumux_net.circuit.chip import MAX_CHANNELS
from mumux_net.design.files.elements import TUNING_KEYS
from mumux_net.design.files.keys import CHANNEL_KEYS
from mumux_net.errors import InputError, MumuxWarning
from mumux_net.text import dialect, summary_rows, units
from mumux_net.text.dialect import Row
from mumux_net.text.encodings import read_text
from mumux_net.text.wording import suggestion

MAX_BYTES = 5_000_000
MAX_COLUMNS = 200
_HEADER_WITHIN = 50
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
_BRACKETED = re.compile(r"(.*?) ?[(\[](.*)[)\]]")
_NUMBER = re.compile(r"[-+]?\d{1,30}(?:[.,]\d{1,30})?(?:[eE][-+]?\d{1,2})?", re.ASCII)


@dataclass(frozen=True)
class _ParameterColumn:
    key: str
    unit: str = ""


def read_table(path: Path, mapping: dict[str, str]) -> dict[int, dict[str, str]]:
    """By line number, each channel's keys and their text, with the heading's unit added to a bare number.

    `mapping` gives the heading for each key. If it is empty, the headings are the keys.
    """
    try:
        if not path.is_file():
            raise InputError("no such file; table.file is taken from the design file's folder")
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if path.suffix.lower() in (".xlsx", ".xls", ".ods", ".numbers"):
        raise InputError("is a spreadsheet; save it as CSV")
    header, rows = _header_and_rows(read_text(path, MAX_BYTES), mapping)
    columns = _columns(header, mapping, path)
    if rows and (with_units := _with_units(columns, rows[0][1])):
        columns, rows = with_units, rows[1:]
    rows = _without_summaries(rows, columns, path)
    if not rows:
        raise InputError("has headings and no channels")
    for line, cells in rows:
        for index, cell in enumerate(cells):
            if cell and (index >= len(header) or not (header[index] or mapping)):
                raise InputError(
                    f"line {line}: {cell[:40]!r} is in column {index + 1}, which has no heading. "
                    "If the numbers have decimal commas, separate the columns with semicolons"
                )
    numeric = {index: column for index, column in columns.items() if column.key in PARAMETERS}
    mark = dialect.decimal_mark(
        [cell for _, cells in rows for index, cell in enumerate(cells) if index in numeric]
    )
    return {
        line: {
            columns[index].key: _quantity(cell, numeric[index].unit, mark) if index in numeric else cell
            for index, cell in enumerate(cells)
            if cell and index in columns
        }
        for line, cells in rows
    }


def _without_summaries(rows: list[Row], columns: dict[int, _ParameterColumn], path: Path) -> list[Row]:
    """A row that could be a channel is left out only if its label or its numbers show that it is none."""
    numeric = [index for index, column in columns.items() if column.key in PARAMETERS]
    named = next((index for index, column in columns.items() if column.key == "name"), MAX_COLUMNS)
    kept, since = list[Row](), 0

    def numbers(cells: list[str]) -> dict[int, str]:
        found = {at: _NUMBER.match(dialect.ungrouped(cells[at])) for at in numeric if at < len(cells)}
        return {at: each[0].replace(",", ".") for at, each in found.items() if each}

    def sums_up(cells: list[str], statistic: summary_rows.Statistic, group: list[Row]) -> bool:
        own, above = numbers(cells), [numbers(each) for _, each in group]
        return bool(own) and all(
            summary_rows.sums_up(number, [float(each[at]) for each in above if at in each], statistic)
            for at, number in own.items()
        )

    for line, cells in rows:
        place, label = next((at, cell) for at, cell in enumerate(cells) if cell)
        has_name = any(cells[named : named + 1])
        statistics = summary_rows.statistics_named(label) if place == named or not has_name else []
        certain = bool(statistics) and (
            place in numeric or summary_rows.is_only_a_statistic(label, certain=True)
        )
        if line == rows[-1][0] and not has_name:  # totals need no label
            statistics.append(math.fsum)
        if certain or any(
            sums_up(cells, each, group) for each in statistics for group in (kept, kept[since:])
        ):
            message = (
                f"{path}: line {line} ({label[:40]!r}) sums up the others, and was not read as a channel"
            )
            warnings.warn(f"{message}. If it is one, give it another name", MumuxWarning, stacklevel=2)
            since = len(kept)
        else:
            kept.append((line, cells))
    return kept


def _header_and_rows(text: str, mapping: dict[str, str]) -> tuple[list[str], list[Row]]:
    wanted = {_plain(each) for each in mapping.values()}

    def known(heading: str) -> bool:
        return _plain(heading) in wanted if mapping else _named(heading) is not None

    try:
        found, width, line, delimiter = dialect.find_header(text, known, _HEADER_WITHIN, MAX_COLUMNS)
        if not found:
            raise InputError(
                f"none of its first {_HEADER_WITHIN} rows has a heading such as "
                f"{next(iter(mapping.values()), 'f_r')!r}; [table.columns] says which heading holds each key"
            )
        if width > MAX_COLUMNS:
            raise InputError(f"has {width:,} columns; the limit is {MAX_COLUMNS}")
        later = (row for row in dialect.rows(text, delimiter) if row[0] >= line)
        header = next(later)[1]
        rows = list(itertools.islice((row for row in later if row[1] != header), MAX_CHANNELS + 1))
    except csv.Error as error:
        raise InputError(f"is not valid CSV: {error}") from None
    if len(rows) > MAX_CHANNELS:
        raise InputError(f"has more rows than the limit of {MAX_CHANNELS:,} channels")
    for line, cells in rows:
        if any(cell.count("\n") and cell.count(delimiter) >= max(len(header) - 1, 1) for cell in cells):
            raise InputError(f"line {line}: a quote that is not closed has joined several rows")
    return header, rows


def _plain(heading: str) -> str:
    return re.sub(r"[\s_-]+|(?<=^lumped)\.", "_", heading.strip("# ").casefold())


def _named(heading: str) -> str | None:
    """The key that a heading names, alone or before a unit."""
    if bracketed := _BRACKETED.fullmatch(" ".join(heading[:200].split())):
        return _plain(bracketed[1]) if _plain(bracketed[1]) in CHANNEL_KEYS else None
    word = _plain(heading[:200])
    if word in CHANNEL_KEYS:
        return word
    key = word.rpartition("_")[0]
    return key if key in CHANNEL_KEYS and key in PARAMETERS and _unit(heading, key) else None


def _unit(heading: str, key: str) -> str | None:
    """The unit in brackets or at the end; empty if there is none, and None if the brackets hold no unit."""
    if key not in PARAMETERS or _plain(heading) == key:
        return ""
    kind = PARAMETERS[key].kind
    if bracketed := _BRACKETED.fullmatch(" ".join(heading[:200].split())):
        return "" if bracketed[2] in ("", "-", "1") else units.whole_unit(bracketed[2], kind)
    return units.whole_unit(re.split(r"[\s_-]", heading)[-1], kind) or ""


def _columns(header: list[str], mapping: dict[str, str], path: Path) -> dict[int, _ParameterColumn]:
    plain = [_plain(each) for each in header]
    for key, heading in mapping.items():
        if _plain(heading) not in plain:
            raise InputError(f"has no column {heading[:60]!r} for {key}; {suggestion(heading[:60], header)}")
    mapped = {_plain(heading): key for key, heading in mapping.items()}
    if len(mapped) < len(mapping):
        raise InputError("table.columns gives one heading for two keys")
    columns: dict[int, _ParameterColumn] = {}
    for index, heading in enumerate(header):
        named = _named(heading)
        chosen = mapped.get(plain[index]) if mapping else named
        if chosen is None:
            if mapping and named and named != "freq":  # that is more often a resonance than a tone
                message = f"{path}: the column {heading!r} is not in [table.columns], and was not read"
                warnings.warn(message, MumuxWarning, stacklevel=2)
            elif heading and not mapping and plain[index] not in _REMARKS:
                raise InputError(
                    f"unknown column {heading[:60]!r} (to read only some, list them in [table.columns]); "
                    + suggestion(heading[:60].partition(" ")[0], CHANNEL_KEYS)
                )
            continue
        unit = _unit(heading, chosen)
        if unit is None:
            raise InputError(f"the column {heading[:60]!r} has no unit of {PARAMETERS[chosen].kind.name}")
        if any(each.key == chosen for each in columns.values()):
            raise InputError(f"has two columns for {chosen}")
        columns[index] = _ParameterColumn(chosen, unit)
    places = {each.key: index for index, each in columns.items()}
    if not mapping and "freq" in places and not places.keys() & {*TUNING_KEYS, "touchstone"}:
        raise InputError(
            f"the column {header[places['freq']][:60]!r} could be the resonance or the readout tone; head it f_r, or "
            "say which it is in [table.columns]"
        )
    return columns


def _with_units(columns: dict[int, _ParameterColumn], cells: list[str]) -> dict[int, _ParameterColumn] | None:
    """The columns with the units of the row under the headings, if that is a row of units."""
    given = {
        index: units.whole_unit(cell.strip("()[]"), PARAMETERS[columns[index].key].kind)
        for index, cell in enumerate(cells)
        if cell.strip("()[]-") and index in columns and columns[index].key in PARAMETERS
    }
    if not given or any(not unit or columns[index].unit not in ("", unit) for index, unit in given.items()):
        return None
    return {
        index: _ParameterColumn(each.key, given.get(index) or each.unit) for index, each in columns.items()
    }


def _quantity(cell: str, unit: str, mark: str | None) -> str:
    number = dialect.plain_number(cell, mark)
    return f"{number} {unit}" if unit and number[-1] in "0123456789.," else number
