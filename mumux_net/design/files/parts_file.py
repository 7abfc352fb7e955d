"""The parts of an rf chain from a CSV table, as any spreadsheet saves it."""

import csv
import itertools
import re
import warnings
from pathlib import Path

from mumux_net.circuit.noise.chain import HALVES, MAX_PARTS
from mumux_net.circuit.noise.parts import PART_KEYS, PART_PARAMETERS
from mumux_net.design.files.table_cells import MAX_COLUMNS, quantity, split_heading, table_text
from mumux_net.errors import InputError, MumuxWarning
from mumux_net.text import dialect, summary_rows, units
from mumux_net.text.dialect import Row
from mumux_net.text.wording import suggestion

_HEADER_WITHIN = 50
_KEYS = ("side", *PART_KEYS)
_OTHER_NAMES = {
    "side": "half line chain section direction",
    "name": "part component",
    "loss": "attenuation insertion_loss",
    "temperature": "t t1 temp physical_temperature start_temperature",
    "end_temperature": "t2 t_end temperature_end",
    "noise_temperature": "tn t_n t_noise noise_temp",
    "noise_figure": "nf",
    "p1db": "ip1db input_p1db",
    "op1db": "output_p1db",
    "iip3": "input_ip3",
    "oip3": "output_ip3",
    "": "note notes comment comments remark remarks description model part_number vendor manufacturer serial no",
}
_NAMES = {key: key for key in _KEYS} | {name: key for key, x in _OTHER_NAMES.items() for name in x.split()}
_SIDES = {"in": "input", "out": "output"} | {half: half for half in HALVES}
_CHIP = ("chip", "dut", "mux", "device")
_Columns = dict[int, tuple[str, str]]  # each one's key and unit


def read_parts(path: Path) -> list[tuple[int, str, dict[str, str]]]:
    """Each part's line, its half of the chain, and its keys' text. An error does not name the file."""
    header, rows = _header_and_rows(table_text(path))
    columns = _columns(header)
    if rows and (with_units := _with_units(columns, rows[0][1])):
        columns, rows = with_units, rows[1:]
    numeric = {at for at, (key, _) in columns.items() if key in PART_PARAMETERS}
    numbers = [cell for _, cells in rows for at, cell in enumerate(cells) if at in numeric]
    mark = dialect.decimal_mark([each for each in numbers if not re.search(r"\.[A-Za-z]", each)])
    parts = []
    for line, cells in rows:
        values = {}
        for at, cell in enumerate(cells):
            if cell and not any(header[at : at + 1]):
                raise InputError(
                    f"line {line}: {cell[:40]!r} is in column {at + 1}, which has no heading. "
                    "If the numbers have decimal commas, separate the columns with semicolons"
                )
            if at in columns and cell.strip("-—") and not (at in numeric and cell.lower() in ("n/a", "na")):
                key, unit = columns[at]
                values[key] = quantity(cell, unit, mark) if at in numeric else cell
        if "gain" in values and values.keys() & {"noise_temperature", "noise_figure"}:
            # A sheet gives every part's stage, which does not set an amplifier's noise.
            values = {key: x for key, x in values.items() if key not in ("temperature", "end_temperature")}
        if any(summary_rows.is_only_a_statistic(_label(values, key), True) for key in ("name", "side")):
            message = f"{path}: line {line} sums up the others, and was not read as a part"
            warnings.warn(message, MumuxWarning, stacklevel=2)
        elif values:
            parts.append((line, values))
    if not (placed := _placed(parts)):
        raise InputError("has headings and no parts")
    return placed


def _label(values: dict[str, str], key: str) -> str:
    return re.sub(r"(?i)\b(input|output|line|chain|loss|gain)\b", "", values.get(key, ""))


def _placed(parts: list[tuple[int, dict[str, str]]]) -> list[tuple[int, str, dict[str, str]]]:
    """A side holds until the next, as merged cells leave it. A row for the chip also divides the halves."""

    def is_chip(values: dict[str, str]) -> bool:
        return any(values.get(key, "").casefold() in _CHIP for key in ("name", "side"))

    placed, half = [], "input" if any(is_chip(values) for _, values in parts) else ""
    for line, values in parts:
        if is_chip(values):
            if values.keys() & {"loss", "gain"}:
                raise InputError(f"line {line}: the chip's own loss is simulated; leave it empty")
            half = "output"
            continue
        if side := values.pop("side", ""):
            if not (half := _SIDES.get(side.casefold(), "")):
                raise InputError(f"line {line}: the side is input or output, not {side[:40]!r}")
        elif not half:
            raise InputError(
                f"line {line}: is it before or after the chip? Add a column 'side' that says input or output, or a "
                "row named 'chip'"
            )
        if values:
            placed.append((line, half, values))
    return placed


def _header_and_rows(text: str) -> tuple[list[str], list[Row]]:
    try:
        found, width, line, separator = dialect.find_header(
            text, lambda heading: bool(_named(heading)[0]), _HEADER_WITHIN, MAX_COLUMNS
        )
        if found < 2:
            raise InputError(
                f"none of its first {_HEADER_WITHIN} rows has headings such as 'loss' and 'gain'"
            )
        if width > MAX_COLUMNS:
            raise InputError(f"has {width:,} columns; the limit is {MAX_COLUMNS}")
        later = (row for row in dialect.rows(text, separator) if row[0] >= line)
        header = next(later)[1]
        rows = list(itertools.islice((row for row in later if row[1] != header), 2 * MAX_PARTS + 1))
    except csv.Error as error:
        raise InputError(f"is not valid CSV: {error}") from None
    if len(rows) > 2 * MAX_PARTS:
        raise InputError(f"has more rows than the limit of {2 * MAX_PARTS}")
    for line, cells in rows:
        if any("\n" in cell and cell.count(separator) >= len(header) - 1 for cell in cells):
            raise InputError(f"line {line}: a quote that is not closed has joined several rows")
    return header, rows


def _plain(words: str) -> str:
    return re.sub(r"[\s_-]+", "_", words.strip("#. ").casefold())


def _named(heading: str) -> tuple[str | None, str | None]:
    """The key, which is empty for a remark, and the unit, which is None if it is of another kind."""
    if (word := _plain(heading[:200])) in _NAMES or not word:
        return _NAMES.get(word, ""), ""
    for kind in (units.DECIBEL, units.TEMPERATURE, units.POWER):
        words, unit = split_heading(heading, kind)
        if (key := _NAMES.get(_plain(words))) in PART_PARAMETERS and PART_PARAMETERS[key].kind is kind:
            return key, unit
    return None, ""


def _columns(header: list[str]) -> _Columns:
    columns: _Columns = {}
    for at, heading in enumerate(header):
        key, unit = _named(heading)
        if key is None:
            advice = suggestion(heading[:60].partition("(")[0].strip(), (*_KEYS, "notes"))
            raise InputError(f"unknown column {heading[:60]!r}; {advice}")
        if unit is None:
            raise InputError(f"the column {heading[:60]!r} must be in {PART_PARAMETERS[key].kind.symbol}")
        if any(key == each for each, _ in columns.values()):
            raise InputError(f"has two columns for {key}")
        if key:
            columns[at] = key, unit
    return columns


def _differ(heading: str, unit: str) -> bool:
    return heading not in ("", unit) and not (
        heading.lower() == unit.lower() and unit.lower().startswith("db")
    )


def _with_units(columns: _Columns, cells: list[str]) -> _Columns | None:
    """The columns with the units of the row under the headings, if that is a row of units."""
    given = {
        at: units.whole_unit(cells[at].strip("()[]"), PART_PARAMETERS[key].kind)
        for at, (key, _) in columns.items()
        if key in PART_PARAMETERS and at < len(cells) and cells[at].strip("()[]-")
    }
    if not given or any(not unit or _differ(columns[at][1], unit) for at, unit in given.items()):
        return None
    return {at: (key, given.get(at) or unit) for at, (key, unit) in columns.items()}
