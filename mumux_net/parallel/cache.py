"""Finished transients on disk, one small JSON file each, so that an interrupted run resumes."""

import contextlib
import hashlib
import json
import os
import re
import warnings
from pathlib import Path
from typing import Any

from mumux_net.engines.protocol import Record
from mumux_net.errors import InputError, MumuxWarning
from mumux_net.storage.backups import cache_folder
from mumux_net.storage.output import write_texts

_MAX_BYTES = 10_000_000
_USUAL_LIMIT = 200_000_000
_NAME = re.compile(r"transient-[0-9a-f]{32}\.json")
_SIZE = re.compile(r"(\d{1,15}(?:\.\d*)?) *(?:([kmgt])(i?))?b?", re.ASCII)


def _digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def _path(key: str) -> Path:
    return cache_folder() / f"transient-{_digest(key)[:32]}.json"


def recall(key: str) -> Record | None:
    """None if there is no entry, or a damaged one."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        with _path(key).open("rb") as file:
            entry = json.loads(file.read(_MAX_BYTES))
        if entry["checksum"] == _digest(key, entry["record"]):
            with contextlib.suppress(OSError):
                os.utime(_path(key))  # so that it is among the last to be deleted
            return dict(entry["record"])
    return None


def keep(key: str, record: Record) -> None:
    entry = {"checksum": _digest(key, record), "record": record}
    try:
        write_texts({_path(key): json.dumps(entry)}, disposable=True)
    except InputError:
        message = (
            f"finished transients cannot be kept in {cache_folder()}; set MUMUX_CACHE_DIR to another folder"
        )
        warnings.warn(message, MumuxWarning, stacklevel=1)


def size_limit() -> int:
    """In bytes."""
    if not (text := os.environ.get("MUMUX_CACHE_LIMIT", "").strip()):
        return _USUAL_LIMIT
    if not (found := _SIZE.fullmatch(text.lower())):
        raise InputError(f"MUMUX_CACHE_LIMIT: {text[:40]!r} is not a size; write it like 200MB or 2GB")
    number, prefix, binary = found.groups()
    return round(float(number) * (1024 if binary else 1000) ** " kmgt".index(prefix or " "))


def _entries() -> list[tuple[float, int, Path]]:
    """The time of its last use, the size and the path of each transient. The folder may hold other files too."""
    found = []
    with contextlib.suppress(OSError), os.scandir(cache_folder()) as files:
        for file in files:
            with contextlib.suppress(OSError):  # another process may delete it meanwhile
                if _NAME.fullmatch(file.name) and file.is_file():
                    found.append((file.stat().st_mtime, file.stat().st_size, Path(file.path)))
    return found


def prune(limit: int) -> int:
    """Delete the transients that were used longest ago until the rest fit into the limit, and count them."""
    total = deleted = 0
    for _, size, path in sorted(_entries(), reverse=True):
        if (total := total + size) > limit:
            with contextlib.suppress(OSError):
                path.unlink()
                deleted += 1
    return deleted


def transient_cache(*, clear: bool = False) -> dict[str, Any]:
    """What the cache of finished ngspice transients holds.

    Args:
        clear: Delete every transient first.

    Returns:
        The `folder`, the number of `transients`, their size in `bytes`, the `limit_bytes` that MUMUX_CACHE_LIMIT
        sets, and the number `deleted`.

    Examples:
        >>> mx.transient_cache(clear=True)["transients"]
        0
    """
    limit, deleted = size_limit(), prune(-1) if clear else 0
    sizes = [size for _, size, _ in _entries()]
    if clear and sizes:
        raise InputError(
            f"{cache_folder()}: {len(sizes):,} transients could not be deleted; check the permissions"
        )
    held = {"transients": len(sizes), "bytes": sum(sizes), "limit_bytes": limit, "deleted": deleted}
    return {"folder": str(cache_folder()), **held}
