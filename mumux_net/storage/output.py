"""Files that are written whole or not at all and cost no other file, and users' text made safe for them."""

import contextlib
import errno
import json
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from mumux_net.errors import InputError
from mumux_net.storage import backups, drafts, overlap
from mumux_net.storage.paths import expanded

PathLike = str | os.PathLike[str]
TABLE_SUFFIXES = (".csv", ".npz")
PICTURE_SUFFIXES = (".png", ".svg", ".pdf")


def check_target(path: PathLike, suffixes: Sequence[str] = (), folder: bool = False) -> Path:
    """Refuse a place that cannot or must not be written, before any long work starts."""
    target = _writable(path, suffixes, folder)
    if not folder:
        overlap.note_output(target, _place(target))
    return target


def _place(target: Path) -> Path:
    """Where the name leads. A file is written through a symbolic link, and the link stays."""
    place = Path(os.path.realpath(target))
    if os.path.islink(place):  # noqa: PTH114 (never raises)
        raise InputError(f"{target}: cannot be written: {os.strerror(errno.ELOOP)}")
    return place


def _writable(path: PathLike, suffixes: Sequence[str] = (), folder: bool = False) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"expected a path to write to, not {type(path).__name__} {str(path)[:40]!r}")
    target = expanded(path)
    if suffixes and target.suffix.lower() not in suffixes:
        raise InputError(f"{target}: the name must end in {' or '.join(suffixes)}")
    try:
        existing = next(each for each in (target, *target.absolute().parents) if each.exists())
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror}") from None
    if existing == target and not folder:
        if not target.is_file():
            raise InputError(f"{target}: exists and is not a file")
        existing = target.absolute().parent
    if not existing.is_dir():
        raise InputError(f"{target}: cannot be written: {existing} is not a folder")
    if not os.access(existing, os.W_OK):
        raise InputError(f"{target}: cannot be written: no permission in {existing}")
    return target


@contextlib.contextmanager
def whole_files(targets: Sequence[Path], disposable: bool = False) -> Iterator[list[Path]]:
    """Gives a draft to write for each target. The drafts replace the targets only once all are written.

    A file that would be lost is kept as a backup, unless the targets are `disposable`, as a cache is.
    """
    places: dict[Path, Path] = {}
    for target in map(_writable if disposable else check_target, targets):
        if (first := places.setdefault(_place(target), target)) is not target:
            raise overlap.shared_place(first, target)
    kept: list[tuple[Path, Path]] = []
    pending = {drafts.name_for(place): place for place in places}
    try:
        for folder in {place.parent for place in places}:
            folder.mkdir(parents=True, exist_ok=True)
            drafts.remove_abandoned(folder)
        for draft, place in pending.items():
            drafts.start(draft, place)
        yield list(pending)
        for draft, place in pending.items():
            drafts.take_permissions(draft, place)
            if disposable:
                draft.replace(place)
            else:
                backups.put_in_place(draft, place, kept)
    except OSError as error:
        raise InputError(f"{targets[0]}: cannot be written: {error.strerror}") from None
    finally:
        for draft in pending:
            with contextlib.suppress(OSError):
                draft.unlink()
        if kept:
            backups.announce(kept)


def write_texts(contents: dict[Path, str], disposable: bool = False) -> None:
    with whole_files(list(contents), disposable) as paths:
        for draft, text in zip(paths, contents.values(), strict=True):
            draft.write_text(text, encoding="utf-8", errors="backslashreplace", newline="\n")


def json_text(data: dict[str, Any]) -> str:
    """Strict JSON: a NaN is an error here, and not a surprise for the reader."""
    return json.dumps(data, indent=1, allow_nan=False) + "\n"


def cell_text(text: str) -> str:
    """On one line, and behind an apostrophe if a spreadsheet would take it for a formula."""
    line = re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", text)
    return f"'{line}" if line.lstrip().startswith(tuple("=+-@")) else line


def comment_text(text: str) -> str:
    """One line of ASCII that no SPICE or Touchstone reader acts on. Other characters become \\uXXXX.

    Only plain punctuation passes: ngspice joins lines at a closing backslash, and it expands $, ` and braces.
    """
    kept = " ,.:-_+/()=%"
    return "".join(
        char if char.isascii() and (char.isalnum() or char in kept) else _escaped(char) for char in text
    )


def _escaped(char: str) -> str:
    return f"\\u{ord(char):04x}" if ord(char) < 0x10000 else f"\\U{ord(char):08x}"
