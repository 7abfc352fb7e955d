"""The separator and the way of writing numbers that a table uses.

A measurement is long and may have no headings, so `detect` goes by most of its numbers. A table of channels is
short and partly text, so `find_header` goes by its headings, and `decimal_mark` by numbers that leave no doubt.
"""

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from mumux_net.errors import InputError
from mumux_net.text import cells as rich_cells
from mumux_net.text.cells import Cell

Row = tuple[int, list[str]]  # with the number of its line

_FULL_WIDTH = {0xFEE0 + ord(each): each for each in "0123456789.,+-"}
TYPOGRAPHY = {0x2212: "-", 0x2013: "-", 0xFEFF: ""} | _FULL_WIDTH
_IN_CELLS = _FULL_WIDTH | {0xFEE0 + ord(each): each for each in "()[]"}
_SEPARATORS = ("\t", ";", ",", "|", " ")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_LOOSE = re.compile(r"[+-]?(\d{1,3}([ '’.,]\d{3})+|\d*)([.,]\d+|(?<=\d)\.)?(?<=[\d.])([eEdD][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ '’.,])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(?!\d|[eE][-+\d])")
_MISSING = re.compile(r"|[+-]?(nan|inf|infinity|∞)|n/?a|null|none|#[\w/]+[!?]?", re.IGNORECASE)


@dataclass(frozen=True)
class Dialect:
    """A separator of " " is any run of white space. `grouping` is the mark between thousands, if one is used.

    The cells of a `rich` table may have units, or be complex.
    """

    separator: str
    decimal_comma: bool = False
    grouping: str = ""
    rich: bool = False

    def cells(self, line: str) -> list[str]:
        line = rich_cells.without_pairs(line) if self.rich else line
        if '"' in line:
            line = line.replace("\t", " ").strip() if self.separator == " " else line
            try:
                parts = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
            except csv.Error:  # a quote that is not closed, in a very long line
                parts = line.split(self.separator)
        elif self.separator == " ":
            parts = rich_cells.words_of(line) if self.rich else line.split()
        else:
            parts = line.split(self.separator)
        return [part.strip() for part in parts]

    def cell(self, text: str) -> Cell | None:
        if (value := self._plain(text)) is not None:
            return Cell(value)
        return rich_cells.parse(text, self._plain) if self.rich else None

    def number(self, cell: str) -> float | None:
        """Of a complex number, its first part."""
        return parsed.first if (parsed := self.cell(cell)) else None

    def _plain(self, cell: str) -> float | None:
        if self.grouping and (grouped := _GROUPED.fullmatch(cell)) and grouped[1] == self.grouping:
            cell = cell.replace(self.grouping, "")
        if self.decimal_comma:
            cell = cell.replace(",", ".")
        if not _PLAIN.fullmatch(cell):
            cell = cell.replace("D", "e").replace("d", "e")  # as Fortran writes exponents
        return float(cell) if _PLAIN.fullmatch(cell) else None


def is_missing(cell: str) -> bool:
    """An empty cell, or one of the ways in which programs say that they have no value."""
    return bool(_MISSING.fullmatch(cell))


def is_comment(line: str) -> bool:
    text = line.lstrip(' \t"')
    return text.startswith(("#", "!", "%", "//")) and not re.match(r"#[A-Z/0]+[!?]|#N/A", text)


def detect(lines: list[str]) -> Dialect:
    """The separator that leaves the largest share of cells as numbers, and then the marks in those numbers."""
    rows = [line[:20_000] for line in lines if re.search(r"\d", line) and not is_comment(line)][-100:]

    def split(separator: str) -> list[list[str]]:
        return [[cell for cell in Dialect(separator, rich=True).cells(row) if cell] for row in rows]

    def share(separator: str) -> float:
        shares = [
            sum(_is_numeric(cell) or _is_rich(cell) for cell in row) / len(row)
            for row in split(separator)
            if len(row) > 1
        ]
        # Rounded, so that a title with a number in it does not decide between equals.
        return round(sorted(shares + [0.0] * (len(rows) - len(shares) or not rows))[len(rows) // 2], 2)

    separator = max(_SEPARATORS, key=share)
    table = split(separator)
    rich = [[cell for cell in row if _is_rich(cell)] for row in table]
    numbers = [cell for row in table for cell in row if _is_numeric(cell)]
    is_rich = 2 * sum(map(bool, rich)) >= len(rows) > 0
    numbers += [part for row in rich for cell in row for part in re.findall(r"\d[\d.,]*", cell) if is_rich]
    grouping = next((mark for cell in numbers if (mark := _certain_grouping(cell))), "")
    commas = [cell for cell in numbers if "," in cell]
    points = sum("." in cell for cell in numbers)
    if not grouping and commas and points > len(commas) / 4 and all(map(_GROUPED.fullmatch, commas)):
        grouping = ","
    return Dialect(separator, bool(commas) and grouping != ",", grouping, is_rich)


def _is_rich(cell: str) -> bool:
    return rich_cells.parse(cell, Dialect(" ", decimal_comma=True).number) is not None


def _is_numeric(cell: str) -> bool:
    return len(cell) < 100 and bool(_LOOSE.fullmatch(cell))


def _certain_grouping(cell: str) -> str:
    """The mark between thousands, unless it could be a decimal mark, as in 1,234."""
    grouped = _GROUPED.fullmatch(cell)
    return grouped[1] if grouped and (grouped[1] not in ".," or grouped[2] or grouped[3]) else ""


def ungrouped(cell: str) -> str:
    """The number without the marks that can only separate thousands."""
    return cell.replace(_certain_grouping(cell), "")


def decimal_mark(cells: list[str]) -> str | None:
    """The mark that the numbers use, going by those that can be read only one way."""
    clear = [each for each in map(ungrouped, cells) if not _EITHER_WAY.match(each)]
    marks = [mark for mark in ".," if any(mark in cell for cell in clear)]
    return marks[0] if len(marks) == 1 else None


def plain_number(cell: str, mark: str | None) -> str:
    """Ungrouped, and with a number such as 1,234 settled if the table's decimal mark is known."""
    number = ungrouped(cell)
    if not (mark and (ambiguous := _EITHER_WAY.match(number))):
        return number
    if (ambiguous[1], mark) == (".", ","):  # as likely typed by hand as grouped by a spreadsheet
        raise InputError(f"{cell[:40]!r} has a point among decimal commas; use no thousands separator")
    return number.replace(",", "." if mark == "," else "")


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells at the end."""
    return cells[: max((at + 1 for at, cell in enumerate(cells) if cell), default=0)]


def rows(text: str, separator: str) -> Iterator[Row]:
    """The rows that hold something. A quoted cell may run over several lines."""
    # Remarks are blanked first, since a quote in one would swallow the lines that follow.
    plain = re.sub(r"(?m)^[ \t]*(?:#(?: .*)?|```\w*)$", "", text)
    reader = csv.reader(io.StringIO(plain), delimiter=separator, skipinitialspace=True)
    for row in reader:
        cells = trimmed([unwrapped(each) for each in row])
        if any(cell.strip("-–—:") for cell in cells):  # dashes are a rule, or a row of no units
            yield reader.line_num, cells


def unwrapped(text: str) -> str:
    """Without what spreadsheets put around a value to keep it as text."""
    cell = unicodedata.normalize("NFC", text).translate(_IN_CELLS).strip(" \t\n\ufeff\u200b")
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.removeprefix("'")


def find_header(
    text: str, known: Callable[[str], bool], height: int, width: int
) -> tuple[int, int, int, str]:
    """The count of known headings, of cells, the line and the separator of the early row that has the most."""
    choices = [
        (sum(map(known, cells[:width])), len(cells), line, separator)
        for separator in ",;\t|"
        for line, cells in itertools.islice(rows(text, separator), height)
    ]
    return max(choices, default=(0, 0, 0, ","), key=lambda each: (each[0], each[1], -each[2]))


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
