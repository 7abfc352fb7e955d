"""`demodulate`: a record of I/Q under a flux ramp, as the flux of the signal."""

import contextlib
import dataclasses
import os
from typing import Any, Unpack

import numpy as np
import xarray as xr

from mumux_net.analysis.demodulation.demodulator import demodulate_arrays
from mumux_net.analysis.demodulation.faults import filled_in, screened
from mumux_net.analysis.demodulation.settings import complete
from mumux_net.analysis.demodulation.slopes import PULSE_BIAS
from mumux_net.analysis.query.labelled import dataset
from mumux_net.analysis.ramp.request import given_ramp
from mumux_net.arrays import Floats
from mumux_net.circuit import Parameter
from mumux_net.circuit.parameters import PARAMETERS
from mumux_net.circuit.ramps.ramp import FluxRamp, Ramp
from mumux_net.engines.states import Status
from mumux_net.errors import InputError
from mumux_net.measured.readers.record import Record, read_record
from mumux_net.measured.readers.record_channels import RecordedChannel
from mumux_net.text import units
from mumux_net.text.files import blaming
from mumux_net.text.ramp_keywords import SawtoothKeywords, named_keywords
from mumux_net.text.wording import counted

_START = Parameter(units.TIME, -1e10, 1e10)
_SAMPLE_RATE = Parameter(units.FREQUENCY, 0.01, 1e12)
_BIASES = {None: 0.0, "positive": PULSE_BIAS, "negative": -PULSE_BIAS}
_SEARCHED = 8  # channels, for the start and the reset that all share
_VARIABLES = ("flux", "status", "amplitude", "noise", "misfit")


@named_keywords
def demodulate(
    record: Any,
    *,
    ramp: Ramp | None = None,
    start: float | str | None = None,
    sample_rate: float | str | None = None,
    channel: str | int | None = None,
    pulses: str | None = None,
    m_in: float | str | None = None,
    **keywords: Unpack[SawtoothKeywords],
) -> xr.Dataset:
    """The signal's flux in each period of a flux ramp, up to a constant and with the sign of the input.

    Args:
        record: A path, a pair (times in s or as datetime64; S21, I + iQ or a real quantity), an array of samples,
            named arrays, or the result of `ramp`, whose own settings are then the defaults, also from its netCDF
            file. Its gain, rotation and offset do not matter.
        ramp: The flux ramp, whose discard and reset are dropped from each period. Its bias line plays no part. Quanta
            that are left out are estimated for each channel, as rising.
        start: A time at which a period begins, in s. This and `reset_time` are 0, unless the record shows otherwise.
        sample_rate: The samples a second, in Hz, of a record with no times. The first is then at time 0.
        channel: The name or number of one channel of the record. Left out, all are demodulated.
        pulses: "positive" or "negative": unwrap steps of up to 0.88 Φ0 a period in that direction and 0.12 Φ0 in
            the other, in place of 0.5 Φ0 in either.
        m_in: The mutual inductance to the detector's coil, in H, to have the signal as a current too. By default
            the record's own, which on a chip is that of each channel.
        **keywords: The values of `ramp` one by one, such as `rate`. They override it.

    Returns:
        `flux` (Φ0), `status`, the fundamental's `amplitude`, the flux's `noise` (Φ0 rms) and `misfit` along `time`
        (s), which is the middle of the part used. A record of several channels also gives the coordinates `channel`
        and `quanta`. The attributes hold the settings, and `notes` on what was inferred. With `m_in` it also has
        `current` (A) and its noise, `current_error` (A rms).

    Examples:
        >>> rising = ([0, 1e-3], [0, 1.0])  # 0.05 Φ0 in each period
        >>> record = mx.ramp(mx.load("nist"), freq="5515.888 MHz", rate="20 kHz", periods=4, signal=rising)
        >>> mx.demodulate(record).flux.diff("time").values.round(2).tolist()
        [0.05, 0.05, 0.05]
    """
    is_path = isinstance(record, str | os.PathLike)
    record = os.path.expanduser(record) if is_path else record  # noqa: PTH111 (never raises)
    with blaming(name := str(record) if is_path else "the record"):
        asked = given_ramp("demodulate", ramp, keywords, SawtoothKeywords)
        given = {key: getattr(asked, key) for key in SawtoothKeywords.__annotations__} | {"start": start}
        if not isinstance(pulses, str | None) or pulses not in _BIASES:
            raise InputError(f"pulses: give positive or negative, not {str(pulses)[:40]!r}")
        sampled = None if sample_rate is None else _SAMPLE_RATE.read(sample_rate, "sample_rate")
        read = read_record(record, sampled, None if channel is None else str(channel))
        settings: dict[str, Any] = {}
        if "rate" in read.attrs:
            settings = {"start": 0.0} | {key: read.attrs[key] for key in given if key in read.attrs}
        settings |= {key: value for key, value in given.items() if value is not None}
        if "rate" not in settings:
            raise InputError("rate is missing: give the ramp's periods a second")
        m_in = read.attrs.get("m_in") if m_in is None else m_in
        own = [read.m_in.get(each, np.nan) for each in read.channels]
        mutual = np.array(own if m_in is None else [PARAMETERS["m_in"].read(m_in, "m_in")])
        unknown = {"quanta", "reset_time", "start"} - settings.keys()
        begins = _START.read(settings.pop("start", 0.0), "start")
        result = _demodulated(
            _without_filled_samples(read), FluxRamp(**settings), begins, unknown, _BIASES[pulses], mutual
        )
    result.attrs |= {"name": name, "engine": "demodulated"} | ({"pulses": pulses} if pulses else {})
    if "" in read.channels:
        return result.isel(channel=0).drop_vars(["channel", "quanta"])
    return result if channel is None else result.isel(channel=0)


def _without_filled_samples(record: Record) -> Record:
    if record.tracking:  # such a tone is held between the loop's updates
        return record
    channels, count = dict(record.channels), 0
    for name, each in record.channels.items():
        if (filled := filled_in(each.s21)).any():
            channels[name], count = (
                RecordedChannel(np.where(filled, np.nan, each.s21), each.failed),
                count + filled.sum(),
            )
    note = f"Left out {counted(int(count), 'sample')} in runs of equal values, as a digitiser fills in lost ones."
    return dataclasses.replace(record, channels=channels, notes=(*record.notes, *[note] * bool(count)))


def _demodulated(
    record: Record, asked: FluxRamp, start: float, unknown: set[str], bias: float, m_in: Floats
) -> xr.Dataset:
    """`m_in` (H) has one value, or one for each channel. It is NaN where it is not known."""
    ramps, start = _ramps(record, asked, start, unknown)
    usual = next(iter(ramps.values()))
    rows = []
    for name, each in record.channels.items():
        ramp = ramps.get(name, usual)
        found = screened(
            demodulate_arrays(record.times, each.s21, ramp, start, each.failed, bias, robust=True)
        )
        if name not in ramps:
            found.status[found.status == Status.OK] = Status.UNEXPLAINED
        rows.append([getattr(found, key) for key in _VARIABLES])
    quanta = [ramps[name].quanta if name in ramps else np.nan for name in record.channels]
    attrs = usual.timing
    if len(set(quanta)) > 1:
        del attrs["quanta"]
    notes = [*record.notes, *_estimates(asked, usual, quanta, start, unknown)]
    arrays = {key: np.array(each) for key, each in zip(_VARIABLES, zip(*rows, strict=True), strict=True)}
    if (m_in > 0).any():
        attrs |= {"m_in": float(m_in[0])} if np.all(m_in == m_in[0]) else {}
        per_quantum = units.PHI0 / m_in[:, None]
        arrays |= {"current": arrays["flux"] * per_quantum, "current_error": arrays["noise"] * per_quantum}
    return dataset(
        "demodulate",
        arrays,
        ("channel", "time"),
        {"channel": list(record.channels), "time": found.times, "quanta": ("channel", quanta)},
        attrs | {"start": start, "notes": " ".join(notes)},
    )


def _ramps(
    record: Record, asked: FluxRamp, start: float, unknown: set[str]
) -> tuple[dict[str, FluxRamp], float]:
    """The channels share all but their quanta. One whose quanta cannot be estimated is left out."""

    def completed(name: str, ramp: FluxRamp, begins: float, missing: set[str]) -> tuple[FluxRamp, float]:
        channel = record.channels[name]
        return complete(record.times, channel.s21, ramp, begins, missing, channel.failed)

    names, shared, ramps = list(record.channels), (asked, start), {}
    if all(np.all(each.s21 == each.s21[0]) for each in record.channels.values()):
        return dict.fromkeys(names, asked), start  # their statuses say that nothing moves
    if len(names) == 1:
        ramps[names[0]], start = completed(names[0], *shared, unknown)
        return ramps, start
    # A channel that is dead, or has whole quanta, does not show the reset.
    for name in names[:: -(-len(names) // _SEARCHED)] if unknown - {"quanta"} else ():
        with contextlib.suppress(InputError):
            ramp, begins = completed(name, asked, start, unknown)
            if begins != start or ramp.reset_time != asked.reset_time:
                shared = ramp, begins
                break
    for name in names:
        try:
            ramps[name] = completed(name, *shared, unknown & {"quanta"})[0]
        except InputError:
            if name == names[-1] and not ramps:
                raise
    return ramps, shared[1]


def _estimates(
    asked: FluxRamp, ramp: FluxRamp, quanta: list[float], start: float, unknown: set[str]
) -> list[str]:
    notes = []
    if "quanta" in unknown:
        found = " to ".join(dict.fromkeys(f"{each:g}" for each in (np.nanmin(quanta), np.nanmax(quanta))))
        notes.append(f"The quanta were estimated as {found}, and the ramp was taken to rise.")
    if failed := int(np.isnan(quanta).sum()):
        notes.append(f"The quanta of {counted(failed, 'channel')} cannot be estimated; give them.")
    if "reset_time" in unknown and ramp.reset_time:
        notes.append(f"The reset time was estimated as {units.format_quantity(ramp.reset_time, 's', 3)}.")
    if "start" in unknown and start:
        notes.append(f"A period was estimated to start at {units.format_quantity(start, 's')}.")
    if ramp.discard != asked.discard:
        notes.append(f"Its first {units.format_quantity(ramp.discard, 's', 3)} were discarded.")
    return notes
