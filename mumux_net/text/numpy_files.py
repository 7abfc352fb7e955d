"""What a NumPy file says of an array, before it is unpacked."""

import math
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from mumux_net.errors import InputError
from mumux_net.text.files import MAX_BYTES, MAX_POINTS, check_count


def pickled(what: str) -> InputError:
    return InputError(f"{what} is pickled, and pickles are never opened; save plain arrays")


def array_header(file: IO[bytes]) -> tuple[int, np.dtype[Any]]:
    """The bytes that an array takes, and its type."""
    old = npy.read_magic(file) == (1, 0)
    shape, _, dtype = npy.read_array_header_1_0(file) if old else npy.read_array_header_2_0(file)
    if dtype.kind in "iufcV":
        check_count(max(shape) if len(shape) == 2 else math.prod(shape), MAX_POINTS)
    check_count(size := math.prod(shape) * dtype.itemsize, MAX_BYTES, "bytes unpacked")
    return size, dtype
