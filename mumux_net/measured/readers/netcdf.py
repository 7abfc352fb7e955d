"""The Dataset in a classic netCDF file, as `save_dataset` writes it."""

import io

import numpy as np
import xarray as xr

from mumux_net.errors import InputError
from mumux_net.text.files import undamaged

PARTS = "complex"  # the last axis of complex numbers
FORMAT_KEY, FORMAT = "mumux_net_dataset_format", 1


def is_netcdf(data: bytes) -> bool:
    return data.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05"))


def parse_dataset(data: bytes) -> xr.Dataset:
    with undamaged("read"):
        stored = xr.load_dataset(io.BytesIO(data), engine="scipy", decode_times=False, decode_timedelta=False)
    if not np.array_equal(found := stored.attrs.pop(FORMAT_KEY, FORMAT), FORMAT):
        raise InputError(f"has the dataset format {found}, and this mumux-net reads {FORMAT}; upgrade it")
    stored = stored.drop_encoding()
    for name, variable in list(stored.variables.items()):
        if variable.dims[-1:] == (PARTS,) and variable.shape[-1] == 2:
            values = np.ascontiguousarray(variable.values, float).view(complex)[..., 0]
            stored[name] = (variable.dims[:-1], values, variable.attrs)
        elif variable.dtype.kind in "Oi":  # text comes back as objects, and whole numbers with 32 bits
            stored[name] = variable.astype(str if variable.dtype.kind == "O" else int)
    stored.attrs = {
        key: each.item() if isinstance(each, np.generic) else each for key, each in stored.attrs.items()
    }
    return stored
