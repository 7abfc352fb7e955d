"""Files that are written whole or not at all, and users' text made safe for a comment line."""

import contextlib
import json
import os
import secrets
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from mumux_net.errors import InputError

PathLike = str | os.PathLike[str]
TABLE_SUFFIXES = (".csv", ".npz")
PICTURE_SUFFIXES = (".png", ".svg", ".pdf")


def check_target(path: PathLike, suffixes: Sequence[str] = (), folder: bool = False) -> Path:
    """Refuse a place that cannot be written before any long work starts."""
    target = Path(os.path.expanduser(path))  # noqa: PTH111 (never raises)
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
def whole_files(targets: Sequence[Path]) -> Iterator[list[Path]]:
    """Gives a draft to write for each target. The drafts replace the targets only once all are written."""
    places = [check_target(target).resolve() for target in targets]
    drafts = [place.with_name(f".mumux-{secrets.token_hex(6)}{place.suffix}") for place in places]
    try:
        for place in places:
            place.parent.mkdir(parents=True, exist_ok=True)
        yield drafts
        for draft, place in zip(drafts, places, strict=True):
            draft.replace(place)
    except OSError as error:
        raise InputError(f"{targets[0]}: cannot be written: {error.strerror}") from None
    finally:
        for draft in drafts:
            with contextlib.suppress(OSError):
                draft.unlink()


def write_texts(contents: dict[Path, str]) -> None:
    with whole_files(list(contents)) as drafts:
        for draft, text in zip(drafts, contents.values(), strict=True):
            draft.write_text(text, encoding="utf-8", errors="backslashreplace", newline="\n")


def json_text(data: dict[str, Any]) -> str:
    """Strict JSON: a NaN is an error here, and not a surprise for the reader."""
    return json.dumps(data, indent=1, allow_nan=False) + "\n"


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
