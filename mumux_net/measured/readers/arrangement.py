"""Text that is not one upright table: several blocks in a file, and rows in place of columns."""

import dataclasses
import itertools
import re

from mumux_net.errors import InputError
from mumux_net.measured.data import MIN_POINTS
from mumux_net.text.dialect import TYPOGRAPHY, detect, is_comment
from mumux_net.text.files import check_count
from mumux_net.text.table import TextTable, parse_table

_MAX_BLOCKS = 1000
_MAX_LINES = 100  # of a file whose rows are its columns, with its comments
# A PNA's BEGIN, a run of CST, or a header that names its S-parameter.
_HEADING = re.compile(
    r"\n(?=[^\d-])[ \t\"]*(?:BEGIN\b|#Parameters *=|[#%! \"]*freq.{0,200}?(?<![a-z])(?:re|im|db)?s[(\[_]?\d,?\d).*",
    re.IGNORECASE,
)
_DATA_LINE = re.compile(r"\n[ \t\"(]*[+-]?\.?\d")


def parse_tables(text: str) -> dict[str, TextTable]:
    """Each table by the name of its block, which is empty if there is one."""
    text = text if text.isascii() else text.translate(TYPOGRAPHY)
    if upright := _upright(text):
        try:
            table = parse_table(upright)
        except InputError as error:
            raise InputError(f"with its rows read as columns, {error}") from None
        faults = {at: f"with its rows read as columns, {fault}" for at, fault in table.faults.items()}
        return {"": dataclasses.replace(table, faults=faults, notes=("The rows were read as columns.",))}
    starts = _block_starts(text)
    if len(starts) < 2:
        return {"": parse_table(text)}
    tables, line = {}, 1
    for start, stop in itertools.pairwise([*starts, len(text)]):
        begun = re.search(r"(?im)^[ \t\"]*BEGIN +(\w{1,40})", block := text[start:stop])
        name = begun[1] if begun and begun[1] not in tables else f"the block at line {line}"
        if begun and not re.search(r"(?im)^[ \t\"]*END\b", block):
            raise InputError(f"is cut short: {name} has no END")
        tables[name], line = parse_table(block, line), line + block.count("\n")
    return tables


def _block_starts(text: str) -> list[int]:
    """Where each block starts. A header that is merely repeated starts none."""
    starts, headings, end = [0], [""], 0
    first = _HEADING.match("\n" + text[:1000])
    for found in _HEADING.finditer(text):
        after_data = (first or headings[-1]) and _DATA_LINE.search(text, end, found.start())
        if after_data:
            starts.append(found.start() + 1)
            headings.append("")
        headings[-1], end = headings[-1] + found[0], found.end()
    headings[0] = (first[0] if first else "") + headings[0]
    if len(set(headings)) == 1:
        return [0]
    check_count(len(starts), _MAX_BLOCKS, "blocks")
    return starts


def _upright(text: str) -> str:
    """The text turned over, if it has a few long rows and no header across them. Otherwise it is empty."""
    if text.count("\n") > _MAX_LINES:
        return ""
    lines = [line for line in text.split("\n") if line.strip()]
    dialect = detect([line[:1000] for line in lines if len(line) > max(map(len, lines)) / 20])
    check_count(max((line.count(dialect.separator) for line in lines), default=0) // 8)
    rows = [dialect.cells(line.rstrip(dialect.separator)) for line in lines]
    long = [
        at
        for at, row in enumerate(rows)
        if sum(dialect.number(cell) is not None for cell in row[: 2 * MIN_POINTS]) >= MIN_POINTS
        and not is_comment(lines[at])
    ]
    if not 1 < len(long) < MIN_POINTS or any(len(row) >= len(rows[long[0]]) for row in rows[: long[0]]):
        return ""
    lengths = sorted({len(rows[at]) for at in long})
    if len(lengths) > 1:
        raise InputError(
            f"is cut short or damaged: one row has {lengths[0]} cells, and another has {lengths[-1]}"
        )
    check_count(lengths[0])
    turned = map("\t".join, zip(*(rows[at] for at in long), strict=True))
    return "\n".join([*lines[: long[0]], *turned]) + "\n" * text[-1].isspace()
