"""A record that is named arrays, as columns."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mumux_net.arrays import Floats
from mumux_net.errors import InputError
from mumux_net.measured.readers.arrays import shapes_of
from mumux_net.measured.readers.record_names import Column, Columns, role_of, sample_rate, with_unit
from mumux_net.text.files import check_count

MAX_CHANNELS, MAX_NUMBERS = 4096, 100_000_000
FROM_THE_FIRST = "The time is counted from the first sample."
_COMPLEX_FIELDS = (("r", "i"), ("re", "im"), ("real", "imag"))
_EXACT_INTEGERS = 2**53


def array_columns(named: Mapping[Any, Any], units: Mapping[str, str] | None = None) -> Columns:
    """The arrays that are as long as the times, or else the longest. A name may be a path, such as run/ch0/I."""
    arrays, notes, rate, labels = {}, [], None, []
    for path, array in _plain_arrays(named):
        group, name = _split(path)
        role, kind = role_of(name).role, array.dtype.kind
        if units and role in ("time", "phase") and not role_of(name).unit:
            name = with_unit(name, units.get(path, ""))
            if role == "time" and role_of(name).role != role:
                raise InputError(f"has its times in {units[path][:40]!r}; give them in s, ms, us or ns")
        if role == "channel":
            words = (x.decode(errors="replace") if kind == "S" else x for x in array.ravel().tolist())
            labels = [f"{each:g}" if isinstance(each, float) else str(each) for each in words]
        elif array.size == 1 and kind in "iuf":
            rate = rate or sample_rate(with_unit(name, (units or {}).get(path, "")), float(array.item()))
        elif array.size > 1 and (kind in "Mm" or (role == "time" and _loses_digits(array))):
            arrays[group, name if kind in "iu" else "time_s"] = elapsed(array)
            notes += [FROM_THE_FIRST] * (kind != "m")
        elif role == "status" and kind in "USO":
            arrays[group, name] = np.asarray(array != (b"ok" if kind == "S" else "ok"), np.int8)
        elif array.size > 1 and kind in "iufc":
            arrays[group, name] = array
    count = sum(each.size * (1 + np.iscomplexobj(each)) for each in arrays.values())
    check_count(count, MAX_NUMBERS, "numbers")
    timed = [each for (_, name), each in arrays.items() if role_of(name).role == "time"]
    check_count(length := max((max(each.shape) for each in timed or arrays.values()), default=0))
    columns = [each for key, array in arrays.items() for each in _columns(*key, array, length, labels)]
    if len(columns) < 1 + bool(timed):
        found = shapes_of((name, each) for (_, name), each in arrays.items()) or "no arrays of numbers"
        raise InputError(f"has {found}. Expected arrays of one length such as time_s, s21_re and s21_im")
    if len(labels) != length or any(each.channel for each in columns):  # they name the rows of a matrix
        return Columns(columns, rate, tuple(dict.fromkeys(notes)))
    channels, numbers = np.unique(labels, return_inverse=True)
    columns.append(Column("channel", numbers.astype(float)))
    return Columns(columns, rate, tuple(dict.fromkeys(notes)), tuple(channels.tolist()))


def elapsed(times: NDArray[Any]) -> Floats:
    """Dates as the seconds since the first, and durations as seconds. Whole numbers keep their unit."""
    if times.dtype.kind in "iu":
        return (times.astype(np.int64) - times.astype(np.int64).flat[0]).astype(float)
    if times.dtype.kind == "M":
        times = times - times.flat[np.argmin(np.isnat(times))]
    if np.datetime_data(times.dtype)[0] in ("Y", "M", "generic"):
        raise InputError("has times with no unit of fixed length; give them in s, ms, us or ns")
    return times / np.timedelta64(1, "s")


def _loses_digits(times: NDArray[Any]) -> bool:
    """As floats, as the nanoseconds since 1970 do."""
    return times.dtype.kind in "iu" and times.max() > _EXACT_INTEGERS


def _split(path: str) -> tuple[str, str]:
    """A slash before a unit, as in t/ms, opens no group."""
    found = re.fullmatch(r"(.*)/(?![mµunk]?(?:s|V|Hz)$|dB$|deg$|rad$)([^/]*)", path, re.DOTALL)
    return (found[1], found[2]) if found else ("", path)


def _plain_arrays(named: Mapping[Any, Any]) -> Iterator[tuple[str, NDArray[Any]]]:
    """Each field of a structured array is one, unless they are the parts of complex numbers."""
    for key in named:
        path, value = str(key), named[key]
        try:  # pandas keeps dates with a time zone as objects, but for its `values`
            array = np.asarray(getattr(value, "values", value) if hasattr(value, "dtype") else value)
        except ValueError as error:
            raise InputError(f"does not hold plain arrays: {error}") from None
        fields = array.dtype.names or ()
        if tuple(each.lower() for each in fields) in _COMPLEX_FIELDS:
            yield path, array[fields[0]] + 1j * array[fields[1]]
        elif fields:
            yield from ((f"{path}/{each}", array[each]) for each in fields)
        else:
            yield path, array


def _columns(group: str, name: str, array: NDArray[Any], length: int, labels: list[str]) -> Iterator[Column]:
    """A matrix has a row for each channel, unless its name says nothing of what its rows hold."""
    if length not in (array := np.squeeze(array)).shape:
        return
    known = role_of(name)
    rows = np.moveaxis(array, array.ndim - 1 - array.shape[::-1].index(length), -1)
    if rows.ndim == 3 and 2 in rows.shape[:2] and not np.iscomplexobj(rows):  # I and Q along an axis
        rows = rows if rows.shape[1] == 2 else rows.swapaxes(0, 1)
        rows = rows[:, 0] + 1j * rows[:, 1]
    if rows.ndim > 2:
        raise InputError(
            f"{name or 'the array'} has the shape {array.shape}, with more axes than channel and time"
        )
    rows = np.atleast_2d(rows)
    check_count(len(rows), MAX_CHANNELS, "channels")
    # An array of complex numbers makes its times complex too.
    paired = [np.iscomplexobj(row) and bool(known.pair or np.nan_to_num(row.imag).any()) for row in rows]
    timed = not paired[0] and bool(np.mean(np.diff(rows[0].real) > 0) > 0.9)
    if array.ndim == 1:
        channels = [""]
    elif known.role or len(labels) == len(rows) or (np.iscomplexobj(rows) and not timed):
        channels = labels if len(labels) == len(rows) else [str(at) for at in range(len(rows))]
    else:
        name, channels = "", [""] * len(rows)
    for row, channel, is_pair in zip(rows, channels, paired, strict=True):
        if is_pair or (channel and any(paired)):
            yield Column(f"{name} re", row.real.astype(float, copy=False), group, channel)
            yield Column(f"{name} im", row.imag.astype(float, copy=False), group, channel)
        else:
            yield Column(name, row.real.astype(float, copy=False), group, channel)
