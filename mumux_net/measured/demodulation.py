"""`demodulate`: a record of I/Q under a flux ramp, as the flux of the signal."""

import os
from typing import Any

import xarray as xr

from mumux_net.analysis.demodulation.demodulator import demodulate_arrays
from mumux_net.analysis.demodulation.settings import complete
from mumux_net.analysis.labelled import dataset
from mumux_net.circuit import Parameter
from mumux_net.circuit.ramps.ramp import Ramp
from mumux_net.errors import InputError
from mumux_net.measured.readers.record import read_record
from mumux_net.text import units
from mumux_net.text.files import blaming

_START = Parameter(units.TIME, -1e10, 1e10)


def demodulate(
    record: Any,
    *,
    rate: float | str | None = None,
    quanta: float | str | None = None,
    discard: float | str | None = None,
    reset_time: float | str | None = None,
    start: float | str | None = None,
) -> xr.Dataset:
    """The signal's flux in each period of a flux ramp, up to a constant and with the sign of the input.

    Args:
        record: A path, a pair (times in s, complex S21 or I + iQ), named arrays, or the result of `ramp`, whose own
            settings are then the defaults. Its gain, rotation and offset do not matter.
        rate: The ramp's periods a second, in Hz.
        quanta: Its rise in each period, in Φ0; negative for a falling ramp. Left out, it is estimated, as rising.
        discard: The time that is dropped from the start of each period, in s.
        reset_time: The end of each period, in which the ramp falls back, in s. It is dropped too.
        start: A time at which a period begins, in s. This and `reset_time` are 0, unless the record shows otherwise.

    Returns:
        `flux` (Φ0), `status`, the fundamental's `amplitude`, the flux's `noise` (Φ0 rms) and `misfit` along `time`
        (s), which is the middle of the part used. The attributes hold the settings, and `notes` on what was inferred.

    Examples:
        >>> rising = ([0, 1e-3], [0, 1.0])  # 0.05 Φ0 in each period
        >>> record = mx.ramp(mx.load("nist"), freq="5515.888 MHz", rate="20 kHz", periods=4, signal=rising)
        >>> mx.demodulate(record).flux.diff("time").values.round(2).tolist()
        [0.05, 0.05, 0.05]
    """
    given = {"rate": rate, "quanta": quanta, "discard": discard, "reset_time": reset_time, "start": start}
    settings: dict[str, Any] = {}
    if isinstance(record, xr.Dataset) and "rate" in record.attrs:
        settings = {"start": 0.0} | {key: record.attrs[key] for key in given if key in record.attrs}
    settings |= {key: value for key, value in given.items() if value is not None}
    unknown = {"quanta", "reset_time", "start"} - settings.keys()
    is_path = isinstance(record, str | os.PathLike)
    record = os.path.expanduser(record) if is_path else record  # noqa: PTH111 (never raises)
    with blaming(name := str(record) if is_path else "the record"):
        if "rate" not in settings:
            raise InputError("rate is missing: give the ramp's periods a second")
        begins = _START.read(settings.pop("start", 0.0), "start")
        ramp = Ramp(**settings)
        read = read_record(record)
        ramp, begins = complete(read.times, read.s21, ramp, begins, unknown, read.failed)
        found = demodulate_arrays(read.times, read.s21, ramp, begins, read.failed)
    attrs = {key: getattr(ramp, key) for key in ("rate", "quanta", "discard", "reset_time")}
    notes = " ".join([*read.notes, *_estimates(ramp, begins, unknown)])
    arrays = {key: getattr(found, key) for key in ("flux", "status", "amplitude", "noise", "misfit")}
    attrs |= {"name": name, "engine": "demodulated", "start": begins, "notes": notes}
    return dataset(arrays, ("time",), {"time": found.times}, attrs)


def _estimates(ramp: Ramp, start: float, unknown: set[str]) -> list[str]:
    notes = []
    if "quanta" in unknown:
        notes.append(f"The quanta were estimated as {ramp.quanta:g}, and the ramp was taken to rise.")
    if "reset_time" in unknown and ramp.reset_time:
        notes.append(f"The reset time was estimated as {units.format_quantity(ramp.reset_time, 's', 3)}.")
    if "start" in unknown and start:
        notes.append(f"A period was estimated to start at {units.format_quantity(start, 's')}.")
    return notes
