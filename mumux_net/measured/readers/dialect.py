"""The separator and the way of writing numbers that a table uses."""

import csv
import re
from dataclasses import dataclass

from mumux_net.measured.readers import cells as rich_cells
from mumux_net.measured.readers.cells import Cell

COMMENT_MARKS = ("#", "!", "%", "//")
TYPOGRAPHY = {0x2212: "-", 0x2013: "-", 0xFEFF: ""} | {0xFEE0 + ord(each): each for each in "0123456789.,+-"}
_SEPARATORS = ("\t", ";", ",", "|", " ")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_LOOSE = re.compile(r"[+-]?(\d{1,3}([ '’.,]\d{3})+|\d*)([.,]\d+|(?<=\d)\.)?(?<=[\d.])([eEdD][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ '’.,])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?")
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
        if not self.rich:
            return self._plain(cell)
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
    return text.startswith(COMMENT_MARKS) and not re.match(r"#[A-Z/0]+[!?]|#N/A", text)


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
