"""A file that an output replaces is kept as a backup, unless nothing would be lost.

Our own unedited output is known by a receipt in the cache folder: an empty file, named by the hash of the
output's place and content. A missing receipt costs a backup and no more.
"""

import contextlib
import hashlib
import itertools
import os
import stat
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from mumux_net.errors import MumuxWarning
from mumux_net.storage.paths import expanded

_MOST_RECEIPTS = 200  # in each of 256 folders
_LONGEST_NAME = 240  # bytes, which leaves room for a backup's ending
_MOST_NAMED = 15


def cache_folder() -> Path:
    if chosen := os.environ.get("MUMUX_CACHE_DIR"):
        return expanded(chosen)
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or usual
    return expanded(base) / "mumux-net"


def put_in_place(draft: Path, place: Path, kept: list[tuple[Path, Path]]) -> None:
    """Rename the draft. If that takes a backup, the place and its backup are added to `kept`."""
    new, old = _digest(draft), _digest(place)
    ours = os.path.exists(_receipt(place, old))  # noqa: PTH110 (never raises)
    with contextlib.suppress(FileNotFoundError):
        found = place.stat()
        replaceable = ours and found.st_mode & stat.S_IWUSR  # whoever made it read-only wants to keep it
        if found.st_size and not (old and (replaceable or old == new)):
            kept.append((place, _set_aside(place, old)))
    with contextlib.suppress(OSError):
        _file_receipt(_receipt(place, new))
    draft.replace(place)
    if old != new:
        with contextlib.suppress(OSError):
            _receipt(place, old).unlink()


def announce(kept: Sequence[tuple[Path, Path]]) -> None:
    named = [f"{place} is kept as {backup.name}" for place, backup in kept[:_MOST_NAMED]]
    more = f"; and so are {len(kept) - _MOST_NAMED:,} more files" if len(kept) > _MOST_NAMED else ""
    message = f"the earlier {'; the earlier '.join(named)}{more}"
    try:
        warnings.warn(message, MumuxWarning, stacklevel=1)
    except MumuxWarning:  # warnings are errors, but the file is written and the script must go on
        print(f"Warning: {message}", file=sys.stderr)


def _set_aside(place: Path, digest: str) -> Path:
    """Move the file to the first free NAME.1.bak, NAME.2.bak, ..., unless one of them already holds the same."""
    name, size = os.fsdecode(os.fsencode(place.name)[:_LONGEST_NAME]), place.stat().st_size
    for number in itertools.count(1):
        backup = place.with_name(f"{name}.{number}.bak")
        try:
            backup.touch(exist_ok=False)  # claims the name against other processes
            break
        except FileExistsError:
            alike = backup.is_file() and not backup.is_symlink() and backup.stat().st_size == size
            if alike and digest and _digest(backup) == digest:
                return backup
    try:
        return place.replace(backup)
    except OSError:
        backup.unlink()
        raise


def _digest(path: Path) -> str:
    """Empty if the file cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""


def _receipt(place: Path, digest: str) -> Path:
    name = hashlib.sha256(os.fsencode(f"{digest} {place}")).hexdigest()
    return cache_folder() / "written" / name[:2] / name[2:]


def _file_receipt(receipt: Path) -> None:
    receipt.parent.mkdir(parents=True, exist_ok=True)
    receipt.touch()
    receipts = list(receipt.parent.iterdir())
    if len(receipts) > _MOST_RECEIPTS:
        min(receipts, key=lambda each: each.stat().st_mtime_ns).unlink()
