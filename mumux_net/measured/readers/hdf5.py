"""The arrays in an HDF5 file, which MATLAB 7.3 and netCDF-4 files are too. Nothing outside the file is read."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from mumux_net.errors import InputError
from mumux_net.measured.readers.binary import MAX_ARRAYS, TEXT_ARRAYS
from mumux_net.text.files import MAX_BYTES, check_count, open_input, undamaged

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_STARTS = (0, 512, 1024, 2048, 4096)  # a header of the user's, such as MATLAB's, may come first
_MAX_OBJECTS = 10 * MAX_ARRAYS
_MATLAB_NUMBERS = (b"double", b"single", b"int", b"uint", b"logical")


def is_hdf5(path: Path) -> bool:
    with open_input(path) as file:
        head = file.read(_STARTS[-1] + len(_SIGNATURE))
    return any(head.startswith(_SIGNATURE, at) for at in _STARTS)


def variables(path: Path, wanted: Callable[[str], bool]) -> tuple[dict[str, Any], dict[str, str]]:
    """The datasets, and the attributes whose names are `wanted`, by their paths; and the datasets' units."""
    import h5py  # slow to import

    check_count(path.stat().st_size, MAX_BYTES, "bytes")
    with open_input(path) as stream, undamaged("read as HDF5"), h5py.File(stream, "r") as file:
        objects = {"": file}

        def keep(name: str, each: Any) -> None:
            objects[name] = each
            check_count(len(objects), _MAX_OBJECTS, "groups and datasets")

        file.visititems(keep)  # which follows hard links only
        datasets = {
            name: each
            for name, each in objects.items()
            if isinstance(each, h5py.Dataset) and _holds_data(each)
        }
        for name, each in datasets.items():
            if each.external or each.is_virtual:
                raise InputError(
                    f"{name!r} is stored in other files, which are never opened; copy it into this one"
                )
        for name, group in objects.items():
            for key in group if isinstance(group, h5py.Group) else ():
                if isinstance(group.get(key, getlink=True), h5py.ExternalLink):
                    raise InputError(
                        f"{f'{name}/{key}'.lstrip('/')!r} is a link to another file, which is never followed; "
                        "give that file, or copy the data into this one"
                    )
        check_count(len(datasets), MAX_ARRAYS, "arrays")
        sizes = (
            max(each.size, math.prod(each.chunks or ())) * each.dtype.itemsize for each in datasets.values()
        )
        check_count(sum(sizes), MAX_BYTES, "bytes unpacked")
        found = {
            f"{name}/{key}": each.attrs[key]
            for name, each in objects.items()
            for key in each.attrs
            if wanted(key)
        }
        units = {
            name: _text(each.attrs[key])
            for name, each in datasets.items()
            for key in ("unit", "units", "Units")
            if key in each.attrs
        }
        return found | {name: _values(each) for name, each in datasets.items()}, units


def _holds_data(dataset: Any) -> bool:
    """MATLAB and netCDF also keep text, empty arrays and bare axes as datasets of numbers."""
    attrs, name = dataset.attrs, dataset.name
    if not dataset.size or name.startswith("/#") or "MATLAB_empty" in attrs:
        return False
    if name.rpartition("/")[2] in TEXT_ARRAYS and dataset.dtype.kind in "SO" and dataset.ndim:
        return "MATLAB_class" not in attrs
    return (
        dataset.dtype.kind in "iufcV"
        and not dataset.dtype.hasobject
        and _text(attrs.get("MATLAB_class", "double")).encode().startswith(_MATLAB_NUMBERS)
        and "not a netCDF variable" not in _text(attrs.get("NAME", ""))
    )


def _values(dataset: Any) -> Any:
    return dataset.asstr(errors="replace")[()] if dataset.dtype.kind in "SO" else np.asarray(dataset[()])


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
