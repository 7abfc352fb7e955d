"""The hidden file in which an output is written, until it is whole and takes its place."""

import contextlib
import hashlib
import os
import platform
import re
import secrets
import shutil
import stat
import time
from functools import cache
from pathlib import Path

_NAME = re.compile(r"\.mumux-(?:(?P<machine>[0-9a-f]{8})-(?P<pid>\d{1,9})-)?[0-9a-f]{12}(\.[^.]*)?")
_ABANDONED = 24 * 3600  # seconds without a change


def name_for(place: Path) -> Path:
    """It says which process writes it, so that a later one can tell whether that was killed."""
    return place.with_name(f".mumux-{_machine()}-{os.getpid()}-{secrets.token_hex(6)}{place.suffix}")


def start(draft: Path, place: Path) -> None:
    """A private file's successor is private while it is written, too."""
    with contextlib.suppress(FileNotFoundError):
        draft.touch(stat.S_IMODE(place.stat().st_mode) & 0o666 | 0o600)


def take_permissions(draft: Path, place: Path) -> None:
    """The owner, group, mode and access list of the file that it will replace, as far as the system allows."""
    try:
        old = place.stat()
    except FileNotFoundError:
        return
    for owner in ((-1, old.st_gid), (old.st_uid, -1)) if hasattr(os, "chown") else ():
        with contextlib.suppress(OSError):
            os.chown(draft, *owner)
    with contextlib.suppress(OSError):  # some file systems have no modes
        shutil.copystat(place, draft)
    with contextlib.suppress(OSError):
        os.utime(draft)


def remove_abandoned(folder: Path) -> None:
    """Those that a killed process left."""
    with contextlib.suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            with contextlib.suppress(OSError):
                if (name := _NAME.fullmatch(entry.name)) and (
                    (name["machine"] == _machine() and _has_ended(int(name["pid"])))
                    or time.time() - entry.stat().st_mtime > _ABANDONED
                ):
                    Path(entry).unlink()


@cache
def _machine() -> str:
    """Containers may share a host's name, and yet number their processes apart."""
    numbering = os.path.realpath("/proc/self/ns/pid").rpartition("/")[2]
    return hashlib.sha256(os.fsencode(f"{platform.node()} {numbering}")).hexdigest()[:8]


def _has_ended(pid: int) -> bool:
    if os.name == "posix":  # on Windows, signal 0 is Ctrl-C
        try:
            os.kill(pid, 0)
        except OSError as error:
            return isinstance(error, ProcessLookupError)
    return False
