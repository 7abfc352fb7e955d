"""S21, I/Q or a real quantity against time, for one channel or several, from a file or from memory."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mumux_net.arrays import Floats
from mumux_net.errors import InputError
from mumux_net.measured.readers import binary, hdf5, netcdf
from mumux_net.measured.readers.record_arrays import MAX_CHANNELS, array_columns
from mumux_net.measured.readers.record_channels import HELP, RecordedChannel, channels_in, numbers
from mumux_net.measured.readers.record_names import Column, Columns, role_of, sample_rate, seconds_in
from mumux_net.measured.readers.record_text import text_columns
from mumux_net.text import files
from mumux_net.text.encodings import decode_text
from mumux_net.text.units import format_quantity

_SAME_RATE = 0.01
_TRACKING = (
    ("tone", "tracked"),
    ("tone_hz", "tracked_phi0"),
)  # as `ramp` names them in a Dataset and in a table


@dataclass(frozen=True, eq=False)
class Record:
    """`times` (s) rise. The only channel of a record has no name, unless it is a chip's.

    `attrs` are those of a Dataset, and `m_in` (H) is its coordinate of that name, by channel. With `tracking`,
    the samples are the frequency of a tone that follows the resonance.
    """

    times: Floats
    channels: dict[str, RecordedChannel]
    notes: tuple[str, ...]
    attrs: dict[Any, Any]
    m_in: dict[str, float]
    tracking: bool


def read_record(source: Any, sample_rate: float | None = None, channel: str | None = None) -> Record:
    """From a path, a pair (times, values), an array, or named arrays such as a Dataset.

    The `sample_rate` (Hz) is for a record with no times. With `channel`, only that one is kept.
    """
    source = _open(Path(source)) if isinstance(source, str | os.PathLike) else source
    source, own_names, m_in = _of_chip(source) if isinstance(source, xr.Dataset) else (source, [], {})
    table = source if isinstance(source, Columns) else array_columns(*_in_memory(source))
    if table.columns[0].values.size < 2:
        raise InputError("has only one sample, or none")
    notes = list(table.notes)
    rest, clock = _clock(table.columns)
    if tones := _tracking_tones(rest):
        notes.append("The tone tracks the resonance, so its frequency was read in place of S21.")
        statuses = [each for each in rest if role_of(each.name).role == "status"]
        rest = [*tones, *statuses]
    found, rows = channels_in(rest, [] if tones else notes), {"": slice(None)}
    if len(found) == 1 and len(by_channel := _rows_of_channels(table)) > (channel is None):
        (only,), rows = found.values(), by_channel
        found = {name: only.at(each) for name, each in rows.items()}
    if tones:
        found = {
            name: RecordedChannel(x.s21 - np.nanmin(x.s21.real, initial=1e12), x.failed)
            for name, x in found.items()
        }
    if len(own_names) == len(found) == 1:
        found = dict(zip(own_names, found.values(), strict=True))
    if channel is not None:
        found = {(name := _chosen(channel, list(found))): found[name]}
    own_rate = table.sample_rate or _rate_in_a_column(rest)
    times, *others = (
        _times(clock, rows.get(name, slice(None)), each.s21.size, sample_rate, own_rate, notes)
        for name, each in list(found.items())[: len(rows)]
    )
    if not all(np.array_equal(times, each, equal_nan=True) for each in others):
        raise InputError("its channels have different times; pick one with --channel")
    if not (timed := np.isfinite(times)).all():
        notes.append(f"Left out {np.count_nonzero(~timed)} of {timed.size} samples, which have no time.")
        times, found = times[timed], {name: each.at(timed) for name, each in found.items()}
    if times.size < 2:
        raise InputError("has only one sample")
    if not any(np.isfinite(each.s21).any() for each in found.values()):
        raise InputError("has no sample with a value")
    if (falls := times[1:] <= times[:-1]).any():
        at = int(np.argmax(falls)) + 1
        raise InputError(
            f"the times must rise, but sample {np.flatnonzero(timed)[at] + 1} is at {times[at]:.12g} s, after one "
            f"at {times[at - 1]:.12g} s" + "; write them with more digits" * bool(times[at] == times[at - 1])
        )
    attrs = source.attrs if isinstance(source, xr.Dataset) else {}
    return Record(times, found, tuple(dict.fromkeys(notes)), attrs, m_in, bool(tones))


def _of_chip(record: xr.Dataset) -> tuple[xr.Dataset, list[str], dict[str, float]]:
    """Of a chip's simulated record, the samples that matter, the channels' names and their m_in."""
    if record.attrs.get("engine") != "chip" or not {"s21", "channel", "time"} <= record.variables.keys():
        return record, [], {}
    names = (
        [str(each) for each in np.atleast_1d(record["channel"].values)] if "channel" in record.dims else [""]
    )
    m_in = record["m_in"].values.ravel().tolist() if "m_in" in record.coords else []
    kept = record[[name for name in (*_TRACKING[0], "s21", "status") if name in record]].reset_coords(
        drop=True
    )
    kept = kept.transpose(..., "time", missing_dims="ignore")
    return kept, names, dict(zip(names, m_in, strict=False))


def _open(path: Path) -> Columns | xr.Dataset:
    if hdf5.is_hdf5(path):
        return array_columns(*hdf5.variables(path, lambda name: bool(sample_rate(name, 1.0))))
    suffix, data = files.contents(path)
    if netcdf.is_netcdf(data):
        return netcdf.parse_dataset(data)
    if (named := binary.variables(suffix, data)) is not None:
        return array_columns(named)
    text = decode_text(data, path)
    del data
    return text_columns(text)


def _in_memory(source: Any) -> tuple[Any, dict[str, str]]:
    """Named arrays, and their units."""
    if isinstance(source, np.ndarray):
        return {"": source}, {}
    if isinstance(source, tuple | list) and len(source) == 2:
        return {"time_s": source[0], "s21": source[1]}, {}
    if isinstance(source, xr.DataArray):
        source = source.to_dataset(name=source.name or "s21")
    if isinstance(source, xr.Dataset):
        rates = {key: each for key, each in source.attrs.items() if sample_rate(str(key), 1.0)}
        units = {"time": "s"} | {
            str(name): str(each.attrs["units"])
            for name, each in source.variables.items()
            if "units" in each.attrs
        }
        return rates | {name: each.values for name, each in source.variables.items()}, units
    if hasattr(source, "keys"):
        index = getattr(source, "index", None)  # of a pandas table
        dated = getattr(getattr(index, "dtype", None), "kind", "") in ("M", "m")
        return ({"time": index} if dated else {}) | {name: source[name] for name in source}, {}
    raise InputError(
        f"expected a path, the result of ramp, a pair (times, s21) or named arrays, not {type(source).__name__}"
    )


def _tracking_tones(columns: list[Column]) -> list[Column]:
    """Under a tracking tone, S21 holds only the loop's error."""
    names = {each.name for each in columns}
    wanted = next((tone for tone, tracked in _TRACKING if {tone, tracked} <= names), None)
    return [each for each in columns if each.name == wanted]


def _clock(columns: list[Column]) -> tuple[list[Column], Column | None]:
    """The other columns, and that of the times or of the samples' numbers. With no name, it is the first, and rises."""
    roles = [role_of(each.name).role for each in columns]
    times = [each for each, role in zip(columns, roles, strict=True) if role == "time"]
    for other in times[1:]:
        if not np.array_equal(other.values, times[0].values, equal_nan=True):
            raise InputError(
                f"{times[0].name[:40]!r} and {other.name[:40]!r} both seem to hold the time; keep one"
            )
    if not times:
        times = [
            each
            for wanted in ("", "counter")
            for each, role in zip(columns, roles, strict=True)
            if role == wanted and _rises(each.values)
        ][:1]
    return [each for each in columns if each not in times], times[0] if times else None


def _rises(values: Floats) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    fall, rise = -steps[steps < 0].sum(), steps[steps > 0].sum()
    return bool(steps.size and np.mean(steps < 0) < 0.01 and fall < rise / 2)


def _rate_in_a_column(columns: list[Column]) -> float | None:
    return next(filter(None, (sample_rate(each.name, each.values[0]) for each in columns)), None)


def _times(
    clock: Column | None, rows: Any, count: int, given: float | None, own: float | None, notes: list[str]
) -> Floats:
    """From the clock, or from the sample rate (Hz) that was `given` or is the file's `own`."""
    values = np.arange(count) if clock is None else numbers(clock)[rows]
    known = role_of("index" if clock is None else clock.name)
    steps = np.diff(values[np.isfinite(values)])
    step, rate = float(np.median(steps)) if steps.size else 0.0, given or own
    if known.role == "counter" or (rate and not known.unit and step == 1):
        if not rate:
            raise InputError(f"has no column of times; give --sample-rate, or {HELP}")
        if not 0 < rate < np.inf:
            raise InputError(f"gives a sample rate of {rate:g} Hz; give the right one with --sample-rate")
        if not given:
            notes.append(f"The sample rate was read as {format_quantity(rate, 'Hz')}.")
        elif own and abs(given / own - 1) > 1e-9:
            notes.append(f"The record's own sample rate of {format_quantity(own, 'Hz')} was passed over.")
        return values / rate
    assert clock
    size = seconds_in(clock.name) if known.role else 1.0
    if not known.role:
        notes.append("A rising column with no known name was read as the time, in s.")
    elif size == 1 and not known.unit:
        notes.append("The time was read in s.")
    if given and abs(step * size * given - 1) > _SAME_RATE:
        raise InputError(
            f"has times that are {format_quantity(step * size, 's')} apart, and a sample rate of "
            f"{format_quantity(given, 'Hz')} was given; leave out one of them"
        )
    return values * size


def _rows_of_channels(table: Columns) -> dict[str, Any]:
    """Where a column names the channel of each row."""
    column = next((each for each in table.columns if role_of(each.name).role == "channel"), None)
    if column is None:
        return {}
    if not np.isfinite(values := numbers(column)).all():
        raise InputError("has a row with no channel")
    codes, firsts, counts = np.unique(values, return_index=True, return_counts=True)
    files.check_count(codes.size, MAX_CHANNELS, "channels")
    rows = np.split(np.argsort(values, kind="stable"), np.cumsum(counts)[:-1])
    names = [table.channels[int(code)] if table.channels else f"{code:.15g}" for code in codes]
    return {names[at]: rows[at] for at in np.argsort(firsts)}


def _chosen(wanted: str, names: list[str]) -> str:
    """By its name, in any case, or by the number in it."""
    if names == [""]:
        raise InputError(
            f"has only one channel, with no name, so there is no channel {wanted[:40]!r} to pick"
        )
    number = [int(each) for each in re.findall(r"^[a-z_ ]*(\d{1,9})$", wanted.lower())]
    for matches in (
        [name for name in names if name == wanted],
        [name for name in names if name.lower() == wanted.lower()],
        [name for name in names if number and [int(each) for each in re.findall(r"\d{1,9}", name)] == number],
    ):
        if len(matches) == 1:
            return matches[0]
    listed, more = ", ".join(repr(name[:40]) for name in names[:8]), f" and {len(names) - 8} more"
    raise InputError(f"has no channel {wanted[:40]!r}; it has {listed}{more * (len(names) > 8)}")
