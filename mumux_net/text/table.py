"""The numbers in a text file, and the lines above them that may name its columns."""

import collections
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.errors import InputError
from mumux_net.text.cells import CARTESIAN, Cell
from mumux_net.text.dialect import Dialect, check_last_line, detect, is_comment, is_missing, trimmed
from mumux_net.text.files import check_count
from mumux_net.text.summary_rows import is_only_a_statistic

_BLOCK = 1 << 19  # characters parsed at once
_MAX_COLUMNS = 500
_BOOKKEEPING = re.compile(r"\([\d.,]+\)|[\d.,]+-")  # negative numbers that are refused, but are no title
_SETTING = re.compile(r"[^\W\d](?:\D|\d(?![\d.]))*")  # the name in a line such as "Points,201"
_SCALED = (("hz",), ("a",), ("w",), ("s",))  # units whose prefix a bare number would leave open


@dataclass(frozen=True, eq=False)
class TextTable:
    """`headers` are the possible names of the columns, the likeliest first.

    A cell that is not a number is NaN. `faults` describes the first such cell of a column, unless it only
    says that there is no value. `words` holds the columns of text of a small table.
    """

    columns: list[Floats]
    headers: list[list[str]] = field(default_factory=list)
    faults: dict[int, str] = field(default_factory=dict)
    words: dict[int, list[str]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def numbers(self, column: int) -> Floats:
        if column in self.faults:
            raise InputError(self.faults[column])
        if not np.isfinite(self.columns[column]).any():
            raise InputError(f"column {column + 1} has no values")
        return self.columns[column]


def parse_table(text: str, first_line: int = 1) -> TextTable:
    if not text.strip():
        raise InputError("is empty")
    above, body, blocks = _opened(text)
    dialect, number, parts, count = body.dialect, len(above) + first_line, [], 0
    for block in blocks:
        parts.append(body.parse(block, number))
        number, count = number + block.count("\n"), count + len(parts[-1])
        check_count(count)
    check_last_line(text, dialect)
    columns = [np.concatenate([part[:, index] for part in parts]) for index in range(parts[0].shape[1])]
    if _ends_in_sums(columns):
        line = first_line + text.rstrip(" \t\n,;|").count("\n")
        columns, body.summaries = [each[:-1] for each in columns], [*body.summaries, line]
    notes = tuple(f"Line {line} sums up the others, and was passed over." for line in body.summaries[:10])
    headers = _headers(above, dialect, len(body.numeric))
    table = TextTable(columns, headers, body.faults, dict(body.words), notes)
    return _spread(table, body.kinds) if dialect.rich else table


def line_of_row(text: str, row: int) -> int:
    """The line, from 1, that a row of `parse_table` came from. It reads the text again, so it is for a message."""
    above, body, blocks = _opened(text)
    number = len(above) + 1
    for block in blocks:
        if row < (count := len(body.parse(block, number))):
            body.ended = ""  # by a footer further down
            return [at for at, line in enumerate(block.split("\n"), number) if body.row(line, at)][row]
        row, number = row - count, number + block.count("\n")
    raise IndexError(row)


def _opened(text: str) -> tuple[list[str], "_Body", Iterator[str]]:
    """The lines above the data, the parser of the data, and their blocks."""
    lines = next(_blocks(text, 0)).split("\n")[:3000]
    dialect = detect(lines)
    first, numeric = _find_data(lines, dialect)
    above = lines[:first]
    body = _Body(dialect, numeric, {line.strip() for line in above}, small=len(text) < 8 * _BLOCK)
    return above, body, _blocks(text, sum(len(line) + 1 for line in above))


def _ends_in_sums(columns: list[Floats]) -> bool:
    """A row of totals with no label."""
    filled = [each for each in columns if each.size > 3 and np.isfinite(each[-1])]
    with np.errstate(all="ignore"):
        sums = [np.nansum(each[:-1]) for each in filled]
        return any(sums) and np.allclose([each[-1] for each in filled], sums, rtol=1e-3, atol=0)


def _spread(table: TextTable, kinds: dict[int, tuple[str, ...]]) -> TextTable:
    """With a column for each part of a complex number, and the units of the cells in the names."""
    width, sources = len(table.columns) // 2, list[tuple[int, int, str]]()
    for at in range(width):
        parts = [(at, at + width * part, word) for part, word in enumerate(kinds.get(at, ("",)))]
        if kinds.get(at) == CARTESIAN:  # an array of complex numbers makes its frequencies complex too
            used = [each for each in parts if np.nan_to_num(table.columns[each[1]]).any()]
            parts = parts if len(used) == 2 else [(at, (used or parts)[0][1], "")]
        sources += parts
    return TextTable(
        [table.columns[place] for _, place, _ in sources],
        [[f"{row[at]} {word}".strip() for at, _, word in sources] for row in table.headers or [[""] * width]],
        {new: table.faults[at] for new, (at, _, _) in enumerate(sources) if at in table.faults},
        {new: table.words[at] for new, (at, _, _) in enumerate(sources) if at in table.words},
        table.notes,
    )


def _blocks(text: str, start: int) -> Iterator[str]:
    while start < len(text):
        stop = text.find("\n", start + _BLOCK) + 1 or len(text)
        if stop - start > 4 * _BLOCK:
            raise InputError("has a line of more than a million characters; put each point on its own line")
        yield text[start:stop]
        start = stop


def _find_data(lines: list[str], dialect: Dialect) -> tuple[int, list[bool]]:
    """The first line of data, and for each column whether it holds numbers."""
    shapes = {
        index: tuple(dialect.number(cell) is not None for cell in trimmed(dialect.cells(_uncommented(line))))
        for index, line in enumerate(lines)
        if line.strip() and not is_comment(line)
    }
    counts = collections.Counter(shape for shape in shapes.values() if len(shape) > 1 and any(shape))
    if not counts:
        raise InputError("has no data rows: no line holds several columns with a plain number among them")
    usual = max(counts, key=lambda shape: counts[shape] * sum(shape) ** 2)
    check_count(len(usual), _MAX_COLUMNS, "columns")
    order = list(shapes)
    place = next(place for place, index in enumerate(order) if shapes[index] == usual)
    # A first row with one bad cell is still data, and must not pass for a title.
    while place and len(shapes[order[place - 1]]) >= len(usual) - 1:
        cells = dialect.cells(lines[order[place - 1]])
        bookkeeping = sum(bool(_BOOKKEEPING.fullmatch(cell)) for cell in cells)
        if len(usual) == 2 and usual[0] and _SETTING.fullmatch(cells[0]) and not is_missing(cells[0]):
            break
        if sum(shapes[order[place - 1]]) + bookkeeping < max(sum(usual) - 1, 1):
            break
        place -= 1
    # A last column that is mostly empty, such as one for remarks, still counts.
    width = max(len(shapes[index]) for index in order[max(place - 1, 0) : place + 1])
    above = dialect.separator != " " and len(dialect.cells(lines[order[place]])) >= width
    return order[place], list(usual) + [False] * (width - len(usual)) * above


def _uncommented(line: str) -> str:
    return re.split(r"\s[#!]\s|\s!", line, maxsplit=1)[0]


@dataclass
class _Body:
    """Parses blocks of lines: with NumPy where a block is regular, and else line by line to name the fault."""

    dialect: Dialect
    numeric: list[bool]
    preamble: set[str]
    small: bool
    faults: dict[int, str] = field(default_factory=dict)
    words: dict[int, list[str]] = field(default_factory=lambda: collections.defaultdict(list))
    ended: str = ""
    kinds: dict[int, tuple[str, ...]] = field(default_factory=dict)
    summaries: list[int] = field(default_factory=list)

    def parse(self, block: str, number: int) -> Floats:
        """A row for each point. In a rich table, the second parts of its cells follow the first."""
        is_last = len(block) < _BLOCK  # where the totals are
        has_words = not all(self.numeric) and (self.small or is_last)
        if not (self.ended or self.dialect.grouping or self.dialect.rich or has_words):
            try:
                return self._regular(block)
            except ValueError:
                pass
        rows = [self.row(line, number + index) for index, line in enumerate(block.split("\n"))]
        return np.array([row for row in rows if row]).reshape(-1, len(self.numeric) * (1 + self.dialect.rich))

    def _regular(self, block: str) -> Floats:
        separator, width = self.dialect.separator, len(self.numeric)
        lines = (block.replace(",", ".") if self.dialect.decimal_comma else block).strip("\n").split("\n")
        if all(self.numeric) and lines[0].endswith(separator):
            lines = [line.removesuffix(separator) for line in lines]
        ragged = not all(self.numeric) and block.count(separator) != len(lines) * (width - 1)
        if ragged or not block.strip():
            raise ValueError
        values = np.full((len(lines), width), np.nan)
        parsed = np.loadtxt(
            lines,
            delimiter=None if separator == " " else separator,
            usecols=None if all(self.numeric) else np.flatnonzero(self.numeric).tolist(),
            comments=None,
            quotechar='"',
            ndmin=2,
        )
        if parsed.shape[1] != sum(self.numeric):
            raise ValueError
        values[: len(parsed), self.numeric] = parsed
        return values[: len(parsed)]

    def row(self, line: str, number: int) -> list[float]:
        cells = [] if is_comment(line) else self.dialect.cells(_uncommented(line))
        if not any(cells) or line.strip() in self.preamble:
            return []
        values, width = [self.dialect.cell(cell) for cell in cells], len(self.numeric)
        label = next(at for at, cell in enumerate(cells) if cell)
        if values[label] is None and any(values) and is_only_a_statistic(cells[label]):
            self.summaries.append(number)
            return []
        filled = len(trimmed(cells))
        if values[0] is None and self.numeric[0] and not is_missing(cells[0]) and filled < width:
            values = [None]  # a footer, such as "Points: 201"
        if all(value is None for value in values) and not all(map(is_missing, cells)):
            self.ended = self.ended or f"line {number} ({line.strip()[:40]!r})"
            return []
        if self.ended:
            raise InputError(f"{self.ended} interrupts the data; keep one table in a file")
        needed = max(index for index, numeric in enumerate(self.numeric) if numeric) + 1
        if len(cells) < needed:
            raise InputError(f"line {number} is cut short: it has {len(cells)} of {needed} columns")
        if any(value is not None for value in values[width:]):
            raise InputError(f"line {number} has {filled} columns, and the lines above it have {width}")
        cells, values = (cells + [""] * width)[:width], (values + [None] * width)[:width]
        for column, (cell, value) in enumerate(zip(cells, values, strict=True)):
            if value is None and not is_missing(cell):
                message = f"line {number}, column {column + 1}: {cell[:40]!r} is not a plain number"
                self.faults.setdefault(column, message)
            if self.small and not self.numeric[column]:
                self.words[column].append(cell)
            if value and self.dialect.rich and not self._is_alike(column, value):
                message = f"line {number}, column {column + 1}: {cell[:40]!r} is not written like the cells above it"
                self.faults.setdefault(column, message)
        firsts = [value.first if value else math.nan for value in values]
        return firsts + [value.second if value else math.nan for value in values if self.dialect.rich]

    def _is_alike(self, column: int, cell: Cell) -> bool:
        """Whether the cell goes with the others of its column, whose unit or form it may be the first to give."""
        if cell == Cell(0.0):
            return True
        known = self.kinds.setdefault(column, cell.words)
        bare, other = sorted((known, cell.words))
        self.kinds[column] = other
        return bare == other or (
            bare == ("",) and other not in _SCALED and (len(other) == 1 or other == CARTESIAN)
        )


def _headers(lines: list[str], dialect: Dialect, width: int) -> list[list[str]]:
    """The nearest rows with a cell for each column: alone, and joined as names over units."""
    texts = [text for line in lines if (text := re.sub(r"^\s*([#!%]+|//) *", "", line)).strip(" \t,;|`-=")]
    rows = [row for text in texts[-6:][::-1] if (row := _header_cells(text, dialect, width))]
    joined = [[" ".join(pair) for pair in zip(rows[1], rows[0], strict=True)]] if len(rows) > 1 else []
    return rows[:1] + joined + rows[1:]


def _header_cells(line: str, dialect: Dialect, width: int) -> list[str]:
    line = re.sub(r"^(header|columns?|fields)\s*:[\s,;]*", "", line, flags=re.IGNORECASE)
    spaced = re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]]|\s+(?:/|in)\s+\S+)*", line)
    ways = [dialect.cells(line)] if dialect.separator != " " else []
    # The comma of S2,1, or of COMSOL's "S-parameter, 21 component", separates nothing.
    marks = ";\t" if re.search(r"(?i)s[(\[]?\d,\d|s-parameter,", line) and '"' not in line else ",;\t"
    ways += [Dialect(mark).cells(line) for mark in marks] + [re.split(r"\s{2,}", line.strip()), spaced]
    ways.append(Dialect(" ").cells(line))
    return next((cells[:width] for cells in ways if len(trimmed(cells)) <= width <= len(cells)), [])
