"""A value against frequency from a text file, as a spreadsheet or an analyser saves it."""

import csv
import re
from pathlib import Path

from mumux_net.circuit.noise.frequency_table import MAX_ROWS
from mumux_net.circuit.parameters import Parameter
from mumux_net.design.files.table_cells import MAX_COLUMNS, quantity, split_heading, table_text
from mumux_net.errors import InputError
from mumux_net.text import dialect, summary_rows, units
from mumux_net.text.dialect import Row

_FREQUENCY = Parameter(units.FREQUENCY, 0, 1e12)
_NUMBER = re.compile(r"[-+]? ?[.,]?\d(?:[\d.,'’]| (?=\d{3}))*(?:[eE][-+]?\d+)? ?(?:[^\W\d_][^\s,;|]*)?")
_WORD = re.compile(r"[^\s(\[]\S*(?: +[(\[][^)\]]*[)\]]|(?<=\d) [^\W\d]\S*)?|\S+")
_OF_FREQUENCY = re.compile(r"(?i)freq|fréq|offset|^f$")
_SAMPLE = 20_000  # characters at the end of the file, which show its separator


def read_pairs(path: Path, parameter: Parameter, key: str, s21_sign: int = 0) -> list[tuple[float, float]]:
    """`key` picks among several columns. One that is headed S21 is multiplied by `s21_sign`, if that is given."""
    text = table_text(path)
    try:
        separator = max("\t;|, ", key=lambda each: sum(_is_data(row) for row in _rows(text[-_SAMPLE:], each)))
        above, rows = _block(_rows(text, separator))
    except csv.Error as error:
        raise InputError(f"is not valid CSV: {error}") from None
    dialect.check_last_line(text, dialect.Dialect(separator))
    headings = _headings(above, rows)
    places = _places(headings, rows, parameter.kind, key)
    unit_of = [_unit(above, headings[places[0]], "x", units.FREQUENCY)]
    unit_of.append(_unit(above, headings[places[1]], "y", parameter.kind))
    negated = s21_sign < 0 and "s21" in headings[places[1]].casefold()
    readers = (_FREQUENCY, Parameter(parameter.kind, -parameter.high, 0) if negated else parameter)
    mark = dialect.decimal_mark([cell for _, cells in rows for at, cell in enumerate(cells) if at in places])
    pairs: dict[float, float] = {}
    for line, cells in rows:
        if not all(at < len(cells) and cells[at] for at in places):
            raise InputError(f"line {line}: needs both a frequency and a value")
        frequency, value = (
            reader.read(quantity(cells[at], unit, mark), f"line {line}")
            for reader, at, unit in zip(readers, places, unit_of, strict=True)
        )
        if pairs.setdefault(frequency, value) != value:
            raise InputError(f"line {line}: has the frequency of an earlier line, with another value")
    return [(frequency, abs(value) if negated else value) for frequency, value in pairs.items()]


def _rows(text: str, separator: str) -> list[Row]:
    if separator != " ":
        return list(dialect.rows(re.sub(r"(?m)^[ \t]*[#!%]+ *(.*)", _heading_only, text), separator))
    lines = enumerate(
        (line[:2000].lstrip("#!% ") if _is_heading(line) else line[:2000] for line in text.split("\n")), 1
    )
    return [(at, _WORD.findall(line)) for at, line in lines if line.strip() and not dialect.is_comment(line)]


def _is_heading(line: str) -> bool:
    return bool(re.search(r"(?i)freq|offset|hz", line)) and not re.match(r"[\W_]*\d", line)


def _heading_only(comment: re.Match[str]) -> str:
    """Programs write their headings as a comment. Other comments go."""
    return comment[1].replace('"', "") if _is_heading(comment[1]) else ""


def _numeric(cells: list[str]) -> list[int]:
    return [at for at, cell in enumerate(cells[:MAX_COLUMNS]) if len(cell) < 100 and _NUMBER.fullmatch(cell)]


def _is_data(row: Row) -> bool:
    """An analyser's settings start with a word."""
    numeric = _numeric(row[1])
    return len(numeric) > 1 and not any(row[1][: numeric[0]])


def _block(rows: list[Row]) -> tuple[list[list[str]], list[Row]]:
    """What stands above the numbers, and their rows, among which a damaged one stays to be named."""
    data = [at for at, row in enumerate(rows) if _is_data(row)]
    if not data:
        raise InputError("has no rows that start with two numbers, a frequency and a value")
    if len(data) > MAX_ROWS:
        raise InputError(f"has more rows than the limit of {MAX_ROWS:,}")
    first, last = data[0], data[-1]

    def damaged(cells: list[str]) -> bool:
        return bool(_numeric(cells)) and all(dialect.is_missing(each) for each in cells[: _numeric(cells)[0]])

    while first and damaged(rows[first - 1][1]):
        first -= 1
    while last + 1 < len(rows) and damaged(rows[last + 1][1]):
        last += 1
    above = [cells for _, cells in rows[:first]]
    block = [row for row in rows[first : last + 1] if row[1] not in above[-2:]]
    for line, cells in block:
        if not _numeric(cells) or summary_rows.is_only_a_statistic(cells[0]):
            raise InputError(f"line {line}: {cells[0][:40]!r} interrupts the numbers; a file holds one table")
    return above, block


def _headings(above: list[list[str]], rows: list[Row]) -> list[str]:
    """One for each column, with the row of units under it. Empty if the file has none."""
    width = max(len(cells) for _, cells in rows)
    wordy = [cells for cells in above[-3:] if len(cells) > 1 and not _numeric(cells)]
    wordy = [cells for cells in wordy if not re.fullmatch(r"(?i)[xy][- _]?(unit|axis).*", cells[0])]
    header = wordy[-1] if wordy else []
    if len(wordy) > 1 and any(units.whole_unit(each.strip("()[]"), units.FREQUENCY) for each in header):
        names, given = ([*each, *[""] * width][:width] for each in wordy[-2:])
        header = [
            name
            if not unit or name.endswith((f"({unit})", f"[{unit}]"))
            else f"{name} ({unit.strip('()[]')})"
            for name, unit in zip(names, given, strict=True)
        ]
    return [*header, *[""] * width][:width]


def _places(headings: list[str], rows: list[Row], kind: units.Kind, key: str) -> tuple[int, int]:
    filled = sorted({at for _, cells in rows for at in _numeric(cells)})
    split = {at: split_heading(headings[at], units.FREQUENCY) for at in filled}
    named = [at for at, (words, _) in split.items() if _OF_FREQUENCY.search(words)]
    named = named or [
        at for at, (_, unit) in split.items() if unit and not split_heading(headings[at], kind)[1]
    ]
    frequency = named[0] if named else filled[0]
    others = [at for at in filled if at != frequency]
    if len(others) == 1:
        return frequency, others[0]
    if len(named) == 1 and all(headings[at] for at in filled):
        by_name = [at for at in others if key.replace("_", " ") in headings[at].casefold().replace("_", " ")]
        by_unit = [at for at in others if split_heading(headings[at], kind)[1]]
        for choice in (by_name, by_unit):
            if len(choice) == 1:
                return frequency, choice[0]
    raise InputError(
        f"has {len(filled)} columns of numbers; keep two, or head one 'frequency' and one {key!r}. If the numbers "
        "have decimal commas, separate the columns with semicolons"
    )


def _unit(above: list[list[str]], heading: str, axis: str, kind: units.Kind) -> str:
    """From the heading, or from an analyser's setting such as "x-Unit;Hz"."""
    for cells in above:
        if len(cells) > 1 and re.fullmatch(rf"(?i){axis}[- _]?(axis[- _])?units?:?", cells[0]):
            heading = f"{cells[0]} ({cells[1]})"
    if (unit := split_heading(heading, kind)[1]) is None:
        raise InputError(f'the column {heading[:60]!r} has no unit of {kind.name}, as in "{kind.example}"')
    return unit
