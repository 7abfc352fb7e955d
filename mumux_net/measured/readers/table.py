"""The numbers in a text file, and the lines above them that may name its columns."""

import collections
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.errors import InputError
from mumux_net.measured.data import check_count
from mumux_net.measured.readers.dialect import Dialect, detect, is_comment, is_missing

_BLOCK = 1 << 19  # characters parsed at once
_MAX_COLUMNS = 500
_BOOKKEEPING = re.compile(r"\([\d.,]+\)|[\d.,]+-")  # negative numbers that are refused, but are no title
_TYPOGRAPHY = {0x2212: "-", 0x2013: "-", 0xFEFF: ""}


@dataclass(frozen=True, eq=False)
class Table:
    """`headers` are the possible names of the columns, the likeliest first.

    A cell that is not a number is NaN. `faults` describes the first such cell of a column, unless it only
    says that there is no value. `words` holds the columns of text of a small table.
    """

    columns: list[Floats]
    headers: list[list[str]] = field(default_factory=list)
    faults: dict[int, str] = field(default_factory=dict)
    words: dict[int, list[str]] = field(default_factory=dict)

    def numbers(self, column: int) -> Floats:
        if column in self.faults:
            raise InputError(self.faults[column])
        if not np.isfinite(self.columns[column]).any():
            raise InputError(f"column {column + 1} has no values")
        return self.columns[column]


def parse_table(text: str) -> Table:
    if not text.strip():
        raise InputError("is empty")
    text = text if text.isascii() else text.translate(_TYPOGRAPHY)
    lines = next(_blocks(text, 0)).split("\n")[:3000]
    dialect = detect(lines)
    first, numeric = _find_data(lines, dialect)
    body = _Body(dialect, numeric, {line.strip() for line in lines[:first]}, small=len(text) < 8 * _BLOCK)
    number, parts, count = first + 1, [], 0
    for block in _blocks(text, sum(len(line) + 1 for line in lines[:first])):
        parts.append(body.parse(block, number))
        number, count = number + block.count("\n"), count + len(parts[-1])
        check_count(count)
    check_last_line(text, dialect)
    columns = [np.concatenate([part[:, index] for part in parts]) for index in range(len(numeric))]
    return Table(columns, _headers(lines[:first], dialect, len(numeric)), body.faults, dict(body.words))


def _blocks(text: str, start: int) -> Iterator[str]:
    while start < len(text):
        stop = text.find("\n", start + _BLOCK) + 1 or len(text)
        if stop - start > 4 * _BLOCK:
            raise InputError("has a line of more than a million characters; put each point on its own line")
        yield text[start:stop]
        start = stop


def _trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells = cells[:-1]
    return cells


def _find_data(lines: list[str], dialect: Dialect) -> tuple[int, list[bool]]:
    """The first line of data, and for each column whether it holds numbers."""
    shapes = {
        index: tuple(dialect.number(cell) is not None for cell in _trimmed(dialect.cells(_uncommented(line))))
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
        bookkeeping = sum(
            bool(_BOOKKEEPING.fullmatch(cell)) for cell in dialect.cells(lines[order[place - 1]])
        )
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

    def parse(self, block: str, number: int) -> Floats:
        if not (self.ended or self.dialect.grouping or (self.small and not all(self.numeric))):
            try:
                return self._regular(block)
            except ValueError:
                pass
        rows = [self._row(line, number + index) for index, line in enumerate(block.split("\n"))]
        return np.array([row for row in rows if row]).reshape(-1, len(self.numeric))

    def _regular(self, block: str) -> Floats:
        separator, width = self.dialect.separator, len(self.numeric)
        lines = (block.replace(",", ".") if self.dialect.decimal_comma else block).strip("\n").split("\n")
        if all(self.numeric):
            lines = (
                [line.removesuffix(separator) for line in lines] if lines[0].endswith(separator) else lines
            )
        elif block.count(separator) != len(lines) * (width - 1):
            raise ValueError
        if not block.strip():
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

    def _row(self, line: str, number: int) -> list[float]:
        cells = [] if is_comment(line) else self.dialect.cells(_uncommented(line))
        if not any(cells) or line.strip() in self.preamble:
            return []
        values, width = [self.dialect.number(cell) for cell in cells], len(self.numeric)
        filled = len(_trimmed(cells))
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
        return [math.nan if value is None else value for value in values]


def check_last_line(text: str, dialect: Dialect) -> None:
    """A file that stops in the middle of its last number still parses, but to a wrong value."""
    if text[-1].isspace():
        return
    *above, last = [
        (dialect.cells(line) or [""])[-1].lstrip("+-") for line in text[-20_000:].split("\n")[-31:]
    ]
    if len(above) < 20 or dialect.number(above[-1]) is None:
        return
    tails = [len(re.sub(r"^\d*", "", cell)) for cell in (*above[-20:], last)]
    same = len(set(tails[:-1])) == 1
    if (not last or last[0].isdigit()) and tails[-1] < min(tails[:-1]) - (0 if same else 3):
        raise InputError(
            f"is cut short: it stops within its last number, {last!r}. If it is whole, end the line"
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
    ways += [Dialect(mark).cells(line) for mark in ",;\t"] + [re.split(r"\s{2,}", line.strip()), spaced]
    return next((cells[:width] for cells in ways if len(_trimmed(cells)) <= width <= len(cells)), [])
