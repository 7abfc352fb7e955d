"""Finished transients on disk, one small JSON file each, so that an interrupted run resumes."""

import contextlib
import hashlib
import json
import warnings
from pathlib import Path
from typing import Any

from mumux_net.backups import cache_folder
from mumux_net.engines.protocol import Record
from mumux_net.errors import InputError, MumuxWarning
from mumux_net.output import write_texts

_MAX_BYTES = 10_000_000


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
            return dict(entry["record"])
    return None


def keep(key: str, record: Record) -> None:
    try:
        write_texts(
            {_path(key): json.dumps({"checksum": _digest(key, record), "record": record})}, disposable=True
        )
    except InputError:
        message = (
            f"finished transients cannot be kept in {cache_folder()}; set MUMUX_CACHE_DIR to another folder"
        )
        warnings.warn(message, MumuxWarning, stacklevel=1)
