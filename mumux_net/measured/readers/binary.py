"""The arrays of numbers in a NumPy or MATLAB file. Their sizes are checked before they are unpacked."""

import io
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mumux_net.errors import InputError
from mumux_net.measured.readers.arrays import CMT_SWEEP, NIST_SCAN, NIST_SWEEP, from_mapping
from mumux_net.measured.readers.names import meaning
from mumux_net.text.files import MAX_BYTES, check_count, undamaged
from mumux_net.text.numpy_files import array_header, pickled

MAX_ARRAYS = 1000
TEXT_ARRAYS = ("status", "channel", "channels", "channel_names")  # no other text is read
# The types of a MAT-file's elements.
_NUMBERS, _ARRAY, _COMPRESSED = (*range(1, 8), 9, 12, 13, 16, 17, 18), 14, 15


def variables(suffix: str, data: bytes) -> dict[str, Any] | None:
    """Numbers, dates, and the text of statuses and of channels' names. None if the file is of none of these kinds."""
    if data.startswith(b"\x93NUMPY"):
        with undamaged("read as .npy"):
            if array_header(io.BytesIO(data))[1].hasobject:
                raise pickled("its array")
            return {"": np.lib.format.read_array(io.BytesIO(data), allow_pickle=False)}
    if data.startswith(b"PK\x03\x04") or suffix == ".npz":
        with undamaged("read as .npz"):
            return _load_npz(data)
    if data.startswith(b"MATLAB 5") or (suffix == ".mat" and data[1:4].count(0) > 1 and data[0] < 60):
        with undamaged("read as a MATLAB file"):
            return _load_mat(data)
    return None


def _load_npz(data: bytes) -> dict[str, Any]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy") and "/._" not in name]
        check_count(len(members), MAX_ARRAYS, "arrays")
        headers = {name: array_header(archive.open(name)) for name in members}
        sizes = {
            name: size
            for name, (size, dtype) in headers.items()
            if (dtype.kind in "iufcVMm" or name[:-4] in TEXT_ARRAYS) and not dtype.hasobject
        }
        for name, (_, dtype) in headers.items():
            if dtype.hasobject and (not sizes or _is_needed(name[:-4])):
                raise pickled(repr(name[:-4]))
        check_count(sum(sizes.values()), MAX_BYTES, "bytes unpacked")
        return {name[:-4]: np.lib.format.read_array(archive.open(name), allow_pickle=False) for name in sizes}


def _is_needed(name: str) -> bool:
    return name in (*NIST_SWEEP, *NIST_SCAN, *CMT_SWEEP, "s21") or meaning(name).role in ("freq", "re", "im")


def _load_mat(data: bytes) -> dict[str, Any]:
    from scipy.io import loadmat  # slow to import

    if data.startswith(b"MATLAB 5"):
        _check_mat(data)
    with warnings.catch_warnings(action="ignore"):
        found = loadmat(io.BytesIO(data), simplify_cells=True)
    arrays = _fields({name: each for name, each in found.items() if name[:2] != "__"})
    if not from_mapping(arrays):
        raise InputError("holds no plain arrays; save the numbers of a MATLAB table or object as vectors")
    return arrays


def _check_mat(data: bytes) -> None:
    """SciPy unpacks without a limit, and crashes the whole process on some damaged arrays."""
    tag = struct.Struct("<II" if data[126:128] == b"IM" else ">II")
    variables = list(_elements(memoryview(data)[128:], tag))
    sizes = [
        tag.unpack(zlib.decompressobj().decompress(body[:1000], 8))[1] if kind == _COMPRESSED else len(body)
        for kind, body in variables
    ]
    check_count(sum(sizes), MAX_BYTES, "bytes unpacked")
    for (kind, body), size in zip(variables, sizes, strict=True):
        packed = kind == _COMPRESSED
        _check_array(memoryview(zlib.decompressobj().decompress(body, size + 9))[8:] if packed else body, tag)


def _elements(data: memoryview, tag: struct.Struct) -> Iterator[tuple[int, memoryview]]:
    """Each starts with its type and its size, which share four bytes if it is small."""
    at = 0
    while at + 8 <= len(data):
        kind, size = tag.unpack_from(data, at)
        kind, size, at = (kind & 0xFFFF, 4, at + 4) if kind >> 16 else (kind, size, at + 8)
        if at + size > len(data) or kind not in (*_NUMBERS, _ARRAY, _COMPRESSED):
            raise ValueError("a variable is not whole")
        yield kind, data[at : at + size]
        at += size if kind == _COMPRESSED else size + -(at + size) % 8


def _check_array(data: memoryview, tag: struct.Struct) -> None:
    """An array holds its flags, its shape and its name, and then its numbers or further arrays."""
    parts = list(_elements(data, tag))
    flags = tag.unpack(parts[0][1])[0] if parts else 0
    if 4 <= flags & 0xFF <= 15:  # text, a sparse matrix (5) or numbers
        needed = 4 + 2 * (flags & 0xFF == 5) + bool(flags & 0x800)  # one more if it is complex
        if len(parts) < needed or any(kind not in _NUMBERS for kind, _ in parts):
            raise ValueError("an array lacks its numbers")
    for kind, body in parts:
        if kind == _ARRAY:
            _check_array(body, tag)


def _fields(variables: Mapping[str, Any], within: str = "") -> dict[str, Any]:
    """The fields of a structure count as variables. They keep its name only if there are several structures."""
    several = sum(isinstance(each, dict) for each in variables.values()) > 1
    flat: dict[str, Any] = {}
    for name, value in variables.items():
        if isinstance(value, dict):
            named = several or meaning(name).pair or set(value) & set(variables)
            flat |= _fields(value, f"{within}{name}." if named else within)
        elif isinstance(value, np.ndarray | float | int) and not np.asarray(value).dtype.hasobject:
            flat[within + name] = value
    return flat
