"""A list of resonance frequencies as labs save it: one column of a table, with or without headings and units."""

import math
import re
import statistics
from dataclasses import dataclass

from mumux_net.errors import InputError
from mumux_net.text import dialect, summary_rows, units
from mumux_net.text.dialect import Dialect, Row
from mumux_net.text.files import check_count
from mumux_net.text.wording import counted

MAX_BYTES = 20_000_000
MAX_ROWS = 25_000
_HEADER_WITHIN = 60
_PREFIXES = {"hz": "Hz", "khz": "kHz", "mhz": "MHz", "ghz": "GHz"}
_NUMBER = re.compile(r"(?i)[-+]?\.?\d[\d.,'’ ]*(e[-+]?\d+)? ?([kmg]?hz)?")
_OTHER = re.compile(
    r"(?<![a-z])(err|error|sigma|std|unc|bw|bandwidth|width|offset|shift|zero|rms|swing|q)(?![a-z])"
)
# The heading of the resonances, the surest first.
_HEADINGS = (
    re.compile(r"f_?r(_[kmg]?hz)?"),
    re.compile(r"(?!.*(design|target|expected)).*(?<![a-z])(f_?(r|res|0)|resonances?|resonant)(?![a-z]).*"),
    re.compile(r"(?!.*(design|target|expected))(.*(freq|fréq|frec).*|f|.*(?<![a-z])[kmg]?hz)"),
    re.compile(r".*(freq|hz$).*"),
)


@dataclass(frozen=True)
class FrequencyList:
    """`rows` has each frequency's cells by their headings, in lower case with underscores."""

    f_r: list[float]
    rows: list[dict[str, str]]
    notes: tuple[str, ...]


def headings_of(text: str) -> list[str]:
    """Those of the table that `parse_frequencies` would read, if it has any."""
    header = _header(_rows(text[:200_000], _separator(text)))
    return header[1] if header else []


def parse_frequencies(text: str) -> FrequencyList | None:
    """None if it is no such list: it has no heading of a frequency, and several columns of numbers or none."""
    separator = _separator(text)
    rows = _rows(text, separator)
    header = _header(rows)
    if separator in ", \t" and _is_one_column(rows, header):  # decimal commas, or marks between thousands
        rows = _rows(re.sub(r"(?m)[,; ]+$", "", text), "\t")
        header = _header(rows)
    if header:
        line, headings, column, unit = header
        body = [row for row in rows if row[0] > line and row[1] != headings and not _is_remark(row)]
    elif bare := _without_headings([row for row in rows if not _is_remark(row)]):
        (body, column), headings, unit = bare, [], ""
    else:
        return None
    check_count(len(body), MAX_ROWS, "rows")
    return _values(body, headings, column, unit)


def _separator(text: str) -> str:
    return dialect.detect(text[:200_000].translate(dialect.TYPOGRAPHY).split("\n")[:300]).separator


def _rows(text: str, separator: str) -> list[Row]:
    """A remark keeps its mark, on its first cell."""
    split, rows = Dialect(separator, rich=True), []
    for number, line in enumerate(text.translate(dialect.TYPOGRAPHY).split("\n"), start=1):
        line = re.sub(r"^\s*([#!%]+|//) +", "#", line)
        line = re.sub(r"(?<=\S) +(?=[(\[])", "", line) if separator == " " else line
        cells = dialect.trimmed([dialect.unwrapped(each) for each in split.cells(line)])
        if any(each.strip("-=:`") for each in cells):
            rows.append((number, cells))
    return rows


def _is_remark(row: Row) -> bool:
    return dialect.is_comment(row[1][0]) and not re.fullmatch(r"#\d+", row[1][0] * (len(row[1]) > 1))


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]+", "_", heading[:200].casefold()).strip("_")


def _cell(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _is_number(cell: str) -> bool:
    return len(cell) < 60 and bool(_NUMBER.fullmatch(cell))


def _header(rows: list[Row]) -> tuple[int, list[str], int, str] | None:
    """The last line above the data, the headings, the column of the frequencies and its unit."""
    for place, (line, cells) in enumerate(rows[:_HEADER_WITHIN]):
        plain = ["" if _is_number(each) or _OTHER.search(_plain(each)) else _plain(each) for each in cells]
        ranks = ([at for at, each in enumerate(plain) if kind.fullmatch(each)] for kind in _HEADINGS)
        if not (columns := next(filter(None, ranks), None)) or any(map(_is_number, cells)):
            continue
        column, below = columns[0], rows[place + 1 : place + 200]
        unit = next((_PREFIXES[word] for word in plain[column].split("_") if word in _PREFIXES), "")
        if below and (word := _plain(_cell(below[0][1], column))) in _PREFIXES:
            line, unit, below = below[0][0], _PREFIXES[word], below[1:]
        values = (_cell(row[1], column) for row in below if not _is_remark(row))
        numbers = [_is_number(each) for each in values if not dialect.is_missing(each)][:3]
        may_be_title = not all(numbers[:1]) or _is_remark((line, cells))
        if any(numbers) and not (may_be_title and below[0][1] != cells and _header(below[:4])):
            if len(columns) > 1:
                raise InputError(
                    f"{cells[columns[0]][:40]!r} and {cells[columns[1]][:40]!r} could both be the resonances; head "
                    "that column f_r"
                )
            return line, cells, column, unit
    return None


def _counts(cells: list[str]) -> bool:
    """Whether a column numbers the rows."""
    numbers = [float(each) for each in cells if re.fullmatch(r"\d{1,4}(\.0*)?|\d\.\d+e\+0[0-3]", each)]
    whole = all(each.is_integer() for each in numbers)
    return len(set(numbers)) == len(cells) and whole and min(numbers) < 1000


def _is_one_column(rows: list[Row], header: tuple[int, list[str], int, str] | None) -> bool:
    if header:
        return len(header[1]) == 1
    data = [cells for _, cells in rows if _is_number(cells[0])]
    whole = all(
        len(cells) <= 4 and re.fullmatch(r"\d+(,\d{3})*(,\d+|\.\d+)?", ",".join(cells)) for cells in data
    )
    return len(data) > 1 and whole and not _counts([cells[0] for cells in data])


def _without_headings(rows: list[Row]) -> tuple[list[Row], int] | None:
    """One column, one row, or a column beside names or a count."""
    data = [row for row in rows if _is_number(row[1][-1])]
    if not data:
        return None
    if len(data) == 1 and all(map(_is_number, data[0][1])):
        return [(data[0][0], [each]) for each in data[0][1]], 0
    width = statistics.mode(len(cells) for _, cells in data)
    data = [row for row in data if len(row[1]) == width]
    labels = [cells[0] for _, cells in data]
    if width == 1 or (width == 2 and (_counts(labels) or not any(map(_is_number, labels)))):
        return [row for row in rows if row[0] >= data[0][0]], width - 1
    return None


def _values(body: list[Row], headings: list[str], column: int, unit: str) -> FrequencyList:
    notes, keys, kept = [], [_plain(each) for each in headings], list[Row]()
    blank, last = 0, max((line for line, cells in body if _is_number(_cell(cells, column))), default=0)
    for line, cells in body:
        cell, label = _cell(cells, column), next(each for each in cells if each)
        if not _is_number(label) and summary_rows.is_only_a_statistic(label):
            notes.append(f"Line {line} sums up the others, and was passed over.")
        elif dialect.is_missing(cell):
            blank += line <= last
        elif line <= last or cell[0].isdigit():  # and no footer
            if any(map(_is_number, cells[len(headings) or column + 1 :])):
                raise InputError(f"line {line} has more columns than the lines above it")
            kept.append((line, cells))
    notes += [f"{counted(blank, 'row')} had no frequency."] * bool(blank)
    mark, f_r, bare = dialect.decimal_mark([cells[column] for _, cells in kept]), [], []
    for line, cells in kept:
        try:
            number = dialect.plain_number(cells[column], mark)
            bare.append(number[-1] in "0123456789.")
            f_r.append(
                units.parse_quantity(f"{number} {unit}".strip() if bare[-1] else number, units.FREQUENCY)
            )
            if not 0 < f_r[-1] < math.inf:
                raise InputError(f"a frequency must be positive, not {cells[column][:40]!r}")
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
    if not f_r:
        raise InputError("lists no frequency")
    if not unit and any(bare):
        middle = statistics.median(each for each, is_bare in zip(f_r, bare, strict=True) if is_bare)
        power = next((each for each in range(3) if middle * 1e3**each >= 1e8), 3)
        f_r = [each * 1e3 ** (power * is_bare) for each, is_bare in zip(f_r, bare, strict=True)]
        notes += [
            f"The frequencies have no unit, and were read as {list(_PREFIXES.values())[power]}."
        ] * bool(power)
    if len(f_r) > 3 and math.isclose(f_r[-1], math.fsum(f_r[:-1]), rel_tol=1e-3):
        notes.append(f"Line {kept.pop()[0]} sums up the others, and was passed over.")
        f_r.pop()
    for (line, cells), value in zip(kept, f_r, strict=True):
        if not 1e7 <= value <= 1e12:
            raise InputError(f"line {line}: {cells[column][:40]!r} is no microwave resonance; check its unit")
    return FrequencyList(f_r, [dict(zip(keys, cells, strict=False)) for _, cells in kept], tuple(notes))
