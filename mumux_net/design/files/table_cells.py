"""What the small CSV tables beside a design file share: opening one, and the units of its headings and cells."""

import re
from pathlib import Path

from mumux_net.errors import InputError
from mumux_net.storage.overlap import note_input
from mumux_net.text import dialect, units
from mumux_net.text.encodings import read_text

MAX_BYTES = 10_000_000
MAX_COLUMNS = 200
_BRACKETED = re.compile(r"(.*?) ?[(\[](.*)[)\]]")
_PROSE = re.compile(r"(?i)(?:[ _,/]+in)?[ _,/]*$")


def table_text(path: Path) -> str:
    """An error does not name the file."""
    note_input(path)
    try:
        if not path.is_file():
            raise InputError("no such file; its name is taken from the design file's folder")
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if path.suffix.lower() in (".xlsx", ".xls", ".ods", ".numbers"):
        raise InputError("is a spreadsheet; save it as CSV")
    return read_text(path, MAX_BYTES).translate(dialect.TYPOGRAPHY)


def split_heading(heading: str, kind: units.Kind) -> tuple[str, str | None]:
    """Its words and its unit, which is empty if it has none, and None if it has one of another kind."""
    text = " ".join(heading[:200].replace("(f)", "").split()).strip("#!% ")
    for start in (0, *(each.end() for each in re.finditer(r"[ _,/]", text))):
        if unit := units.whole_unit(text[start:].replace("_", "/"), kind):
            return _PROSE.sub("", text[:start]), unit
    if bracketed := _BRACKETED.fullmatch(text):
        words, inside = bracketed.groups()
        return words, "" if inside in ("", "-", "1") else units.whole_unit(inside, kind)
    return text, None if re.search(r"(?i)(?:\b|_)db|hz$|°", text) else ""


def quantity(cell: str, unit: str, mark: str | None) -> str:
    """With the heading's unit added to a bare number."""
    number = dialect.plain_number(cell, mark)
    return f"{number} {unit}" if unit and number[-1] in "0123456789.," else number
