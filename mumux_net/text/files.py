"""The bytes of a data file, unpacked if it is compressed, and the limits of its size."""

import bz2
import contextlib
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePath
from typing import IO, Any

from mumux_net.errors import InputError
from mumux_net.storage.overlap import note_input

MAX_BYTES = 800_000_000
MAX_POINTS = 8_000_000
_STREAMS: dict[bytes, Any] = {rb"\x1f\x8b": gzip.open, rb"BZh[1-9]": bz2.open, rb"\xfd7zXZ\x00": lzma.open}
_PACKED_SUFFIXES = (".gz", ".gzip", ".bz2", ".xz")
_MAX_LAYERS = 3
_CHUNK = 1 << 22
_SPREADSHEET = "is a spreadsheet; save it as CSV"
_FOREIGN = {
    rb"\x80[\x02-\x05]|\(dp\d+\n|\(lp\d+\n|c[\w.]+\n\w+\np0\n": "is a pickle, and pickles are never opened, since "
    "they can run code; save the data as CSV, Touchstone or .npz",
    rb"MATLAB 7\.3": "is a MATLAB 7.3 file, which is HDF5; save it again with save(name, '-v7')",
    rb"# Created by Octave.*\n# name:": "is in Octave's own format; save it again with save('-v7', name)",
    rb"\x89HDF": "is an HDF5 file; save the data as CSV, Touchstone or .npz",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|.{257}ustar[ \0]": "is a tar, 7z, RAR or Zstandard archive; unpack it first",
    rb"\xd0\xcf\x11\xe0": _SPREADSHEET,
}


def check_count(count: int, limit: int = MAX_POINTS, what: str = "points") -> None:
    if count > limit:
        raise InputError(f"holds more than the limit of {limit:,} {what}")


@contextlib.contextmanager
def undamaged(action: str) -> Iterator[None]:
    """Around a library's reader. `action` is what cannot be done if it fails, such as "unpacked"."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # these libraries raise a dozen kinds for a damaged file
        raise InputError(f"is cut short or damaged, and cannot be {action}: {str(error)[:120]}") from None


@contextlib.contextmanager
def blaming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror}") from None


def open_input(path: Path) -> IO[bytes]:
    """Every data file is opened here: the one that the user names, a folder's list, and its traces."""
    if "\0" in str(path) or (path.exists() and not path.is_file()):
        raise InputError("is not an ordinary file")
    note_input(path)
    return path.open("rb")


def contents(path: Path) -> tuple[str, bytes]:
    """The suffix in lower case and the bytes of the file, or of the one file that is packed in it."""
    with open_input(path) as file:
        check_count(path.stat().st_size, MAX_BYTES, "bytes")
        name, data = PurePath(path.name), file.read()
    for _ in range(_MAX_LAYERS + 1):
        with undamaged("unpacked"):
            inner = _unpacked(name, data)
        if inner is None:
            break
        name, data = inner
    else:
        raise InputError(f"is compressed more than {_MAX_LAYERS} times over; unpack it first")
    if not data:
        raise InputError("is empty")
    for signature, problem in _FOREIGN.items():
        if re.match(signature, data[:400], re.DOTALL):
            raise InputError(problem)
    return name.suffix.lower(), data


def _unpacked(name: PurePath, data: bytes) -> tuple[PurePath, bytes] | None:
    if data.startswith(b"PK\x03\x04"):
        return _only_member(data)
    opener = next((each for signature, each in _STREAMS.items() if re.match(signature, data)), None)
    if opener is None:
        return None
    # Measured first and not kept, so that a file past the limit takes no memory.
    with opener(io.BytesIO(data)) as stream:
        size = 0
        while chunk := stream.read(_CHUNK):
            check_count(size := size + len(chunk), MAX_BYTES, "bytes unpacked")
    with opener(io.BytesIO(data)) as stream:
        return PurePath(name.stem) if name.suffix.lower() in _PACKED_SUFFIXES else name, stream.read()


def _only_member(data: bytes) -> tuple[PurePath, bytes] | None:
    """None for an archive of NumPy arrays, which is read as a whole."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [
            each
            for each in archive.infolist()
            if not (each.is_dir() or PurePath(each.filename).name.startswith("."))  # as macOS adds them
        ]
        names = [each.filename for each in members]
        if any(name.endswith(".npy") for name in names):
            return None
        if {"[Content_Types].xml", "mimetype"} & set(names):
            raise InputError(_SPREADSHEET)
        if len(members) != 1:
            raise InputError(
                f"is a zip archive of {len(members)} files; unpack it, and give one or the folder"
            )
        if members[0].flag_bits & 1:
            raise InputError("is a zip archive with a password; unpack it first")
        check_count(members[0].file_size, MAX_BYTES, "bytes unpacked")
        with archive.open(members[0]) as member:
            return PurePath(names[0]), member.read(members[0].file_size)
