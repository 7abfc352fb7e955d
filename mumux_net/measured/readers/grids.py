"""A sweep saved as a matrix or a cube of S21, with a vector for each axis."""

import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mumux_net.errors import InputError
from mumux_net.measured.readers.arrays import Arrays
from mumux_net.measured.readers.names import BIASES, PARTS, meaning, voltage_in
from mumux_net.text.files import check_count

_ORDER = ("power", "bias", "freq")  # of axes that are equally long


def _role(name: str) -> str:
    role = meaning(name).role
    return "bias" if role in BIASES or (role not in ("freq", "power") and voltage_in(name)) else role


def as_columns(arrays: Arrays) -> Arrays:
    """With a row for each point of the grid. Arrays that are no such grid stay as they are."""
    largest = max((each.squeeze() for each in arrays.values()), key=np.size, default=np.empty(0))
    whole = {name: each.squeeze() for name, each in arrays.items() if each.squeeze().shape == largest.shape}
    axes = {
        name: each.ravel() for name, each in arrays.items() if name not in whole and _role(name) in _ORDER
    }
    has_s21 = any(np.iscomplexobj(each) or meaning(name).role in PARTS for name, each in whole.items())
    if largest.ndim not in (2, 3) or not has_s21 or not {"bias", "freq"} <= set(map(_role, [*axes, *whole])):
        return arrays
    check_count(largest.size)
    # Of several for one axis, such as a current and its voltage, the table's reader chooses.
    sizes = {
        _role(name): each.size
        for name, each in reversed(axes.items())
        if each.size in largest.shape and each.size > 1
    }
    roles = [role for role in _ORDER if role in sizes]
    fitting = (
        places
        for places in itertools.permutations(range(largest.ndim), len(roles))
        if [largest.shape[at] for at in places] == [sizes[role] for role in roles]
    )
    places = next(fitting, None)
    if places is None or (
        math.prod(sizes.values()) != largest.size and not set(map(_role, whole)) & set(_ORDER)
    ):
        listed = ", ".join(f"{name} has {each.size:,}" for name, each in list(axes.items())[:4])
        raise InputError(f"its S21 has the shape {largest.shape}, which does not go with its axes: {listed}")
    columns: dict[str, NDArray[Any]] = {name: each.ravel() for name, each in whole.items()}
    for name, each in axes.items():
        if each.size in (1, sizes.get(_role(name))):
            place = places[roles.index(_role(name))] if each.size > 1 else -1
            shape = [-1 if at == place else 1 for at in range(largest.ndim)]
            columns[name] = np.broadcast_to(each.reshape(shape), largest.shape).ravel()
    return columns


def of_dataset(dataset: Any) -> dict[str, NDArray[Any]]:
    """The columns of a dataset of `sweep`, whose axes are in Hz, Φ0 and dBm."""
    s21, names = dataset["s21"], {"freq": "freq_hz", "flux": "flux_phi0", "power": "power_dbm"}
    check_count(s21.size)
    s21 = s21.where(dataset["status"] == "ok") if "status" in dataset else s21
    columns = {
        names.get(key, key): s21[key].broadcast_like(s21).transpose(*s21.dims).values.ravel()
        for key in s21.coords
    }
    return columns | {"s21": s21.values.ravel()}
