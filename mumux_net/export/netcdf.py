"""A dataset as a netCDF file, in the classic format that SciPy writes and every netCDF library reads.

That format has no complex numbers. They get a last axis `complex` of length 2, as the nc-complex convention has it.
"""

import os
from pathlib import Path

import numpy as np
import xarray as xr

from mumux_net.analysis.query.labelled import kind_of
from mumux_net.errors import InputError
from mumux_net.measured.readers.netcdf import FORMAT, FORMAT_KEY, PARTS, parse_dataset
from mumux_net.storage.output import PathLike, check_target, whole_files
from mumux_net.storage.paths import expanded
from mumux_net.text.files import blaming, contents, open_input


def save_dataset(result: xr.Dataset, path: PathLike) -> Path:
    """Write a dataset as netCDF, with its axes, units, statuses and attributes.

    Args:
        result: What `sweep`, `ramp` or another function that gives a dataset returned, or a selection of it.
        path: The file to write, which ends in .nc.

    Returns:
        The file's path.

    Examples:
        >>> mx.save_dataset(mx.sweep(mx.load("nist"), flux=0.25), "sweep.nc").name
        'sweep.nc'
    """
    target = check_target(path, (".nc",))
    if not isinstance(result, xr.Dataset):
        raise InputError(
            f"{target}: a {type(result).__name__} is no Dataset; export_table writes other results"
        )
    stored = result.drop_encoding().assign_attrs({FORMAT_KEY: FORMAT})
    for name, variable in result.variables.items():
        if variable.dtype.kind == "c":
            parts = np.stack([variable.values.real, variable.values.imag], axis=-1)
            stored[name] = ((*variable.dims, PARTS), parts, variable.attrs)
    with whole_files([target]) as (draft,):
        try:
            stored.to_netcdf(draft, engine="scipy")
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"{target}: netCDF cannot hold this Dataset: {error}") from None
    return target


def load_dataset(path: PathLike) -> xr.Dataset:
    """Read a file of `save_dataset`. It may be compressed, and has at most 800 MB.

    Args:
        path: The file to read.

    Returns:
        The dataset as it was saved, which `plot`, `export_table` and `demodulate` take.

    Examples:
        >>> response = mx.sweep(mx.load("nist"), flux=0.25)
        >>> mx.load_dataset(mx.save_dataset(response, "sweep.nc")).identical(response)
        True
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a netCDF file, not a {type(path).__name__}")
    with blaming(str(path)):
        result = _read(expanded(path))
    if "engine" in result.attrs:  # a result of ours, perhaps from a release that gave it no kind
        result.attrs.setdefault("kind", kind_of(result))
    return result


def _read(path: Path) -> xr.Dataset:
    with open_input(path) as file:
        if file.read(4) == b"\x89HDF":
            raise InputError(
                "is netCDF-4 or HDF5, which save_dataset does not write; use xarray.open_dataset"
            )
    data = contents(path)[1]
    if not data.startswith(b"CDF"):
        raise InputError("is not a netCDF file")
    return parse_dataset(data)
