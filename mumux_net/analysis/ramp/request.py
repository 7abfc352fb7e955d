"""A user's question under a ramp, checked and given its defaults."""

import dataclasses
import os
import warnings
from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any, TypeVar

import numpy as np

from mumux_net.analysis.fluctuations.sources import Sources
from mumux_net.analysis.query import request
from mumux_net.analysis.ramp.smurf import with_smurf
from mumux_net.analysis.ramp.tone import best_tone
from mumux_net.circuit import Channel, Parameter, coverage, parameters, small_signal
from mumux_net.circuit.ramps.bias_line import BiasLine
from mumux_net.circuit.ramps.ramp import FluxRamp, Ramp
from mumux_net.circuit.ramps.run import Run
from mumux_net.circuit.ramps.signal import NO_SIGNAL, FunctionSignal, Signal, TableSignal
from mumux_net.circuit.ramps.tracking import Tracking, TrackingLoop
from mumux_net.design.files.bias_file import read_bias_line
from mumux_net.design.files.signal_file import read_signal
from mumux_net.errors import InputError, MumuxWarning
from mumux_net.storage.output import PathLike
from mumux_net.text import units
from mumux_net.text.ramp_keywords import RampKeywords, Value

Settings = TypeVar("Settings", Ramp, Tracking)
SignalSource = PathLike | Callable[[Any], Any] | tuple[Any, Any]

MAX_SAMPLES = 20_000_000
# That the flux may pass through, with each period and each five tracking updates counted as one.
MAX_QUANTA = 10_000_000
# The envelope's own turns, at the widest offset of the tone from the resonance: in a period, and in a run.
MAX_TURNS_IN_PERIOD, MAX_TURNS = 1e7, 1e9
_LEAST_TRACKED_POINTS = 16


def given_ramp(
    function: str, ramp: Ramp | bool | None, keywords: Mapping[str, Any], known: type = RampKeywords
) -> Ramp:
    """What a public function was given: its `ramp`, and over that its `**keywords`."""
    if unknown := [key for key in keywords if key not in known.__annotations__]:
        raise TypeError(f"{function}() got an unexpected keyword argument {unknown[0]!r}")
    return Ramp(**keywords).over(_as_value(Ramp, ramp, "ramp"))


def given_ramp_and_loop(
    function: str, channel: Channel, ramp: Ramp | None, track: Tracking | bool, keywords: Mapping[str, Any]
) -> tuple[Ramp, TrackingLoop | None]:
    """As `given_ramp`, and likewise the loop from `track`. It is None for a fixed tone."""
    others = dict(keywords)
    named = {key: others.pop(f"track_{key}", None) for key in ("gain", "harmonics", "rate", "delay")}
    named["smurf"] = others.pop("smurf", None)
    given = given_ramp(function, ramp, others)
    pairs = (*vars(_as_value(Tracking, track, "track")).items(), *named.items())
    loop = {key: value for key, value in pairs if value is not None}
    if "smurf" in loop:
        given, loop = with_smurf(loop.pop("smurf"), channel.ramp, given, loop)
    elif not track:
        if loop:
            raise InputError(f"track_{next(iter(loop))} is for a tracking tone; give track as well")
        return given, None
    return given, TrackingLoop(**loop)


def _as_value(kind: type[Settings], value: object, label: str) -> Settings:
    """A switch, on or off, stands for one with nothing given."""
    if isinstance(value, kind):
        return value
    if not isinstance(value, Integral | np.bool_ | None):
        raise InputError(f"{label}: expected a mumux_net.{kind.__name__}, not a {type(value).__name__}")
    return kind()


def settings_of(channel: Channel, given: Ramp) -> Ramp:
    """The values that are given, over those of the design, with a measured bias line read."""
    ramp = given.over(channel.ramp)
    if isinstance(ramp.line, BiasLine | None):
        return ramp
    return dataclasses.replace(ramp, line=read_bias_line(ramp.line))


def run_of(
    channel: Channel,
    ramp: FluxRamp,
    *,
    freq: Value | None = None,
    power: Value | None = None,
    flux: request.Values | None = None,
    signal: Any = None,
    periods: int = 1,
    points: int | None = None,
    tracking: TrackingLoop | None = None,
) -> Run:
    """By default it has 200 points for each flux quantum of a period, and the design's tone or the best one."""
    request.check_channel(channel)
    count, each = samples_of(ramp, periods, points, tracking)
    given = None if power is None else request.single(power, parameters.POWER, "power")
    level = request.powers(channel, given).item()
    offset = request.single(0.0 if flux is None else flux, parameters.FLUX, "flux")
    detector = signal_of(signal, channel)
    warn_if_cut([detector], count, ramp)
    given = channel.freq if freq is None else request.single(freq, parameters.FREQUENCY, "freq")
    tone = best_tone(channel, level, ramp.speed) if given is None else given
    coverage.check_frequencies([channel], np.array([tone]))
    return Run(
        frequency=tone,
        power=level,
        flux=offset,
        ramp=ramp,
        signal=detector,
        periods=count,
        points=each,
        tracking=tracking,
    )


def samples_of(
    ramp: FluxRamp, periods: int, points: int | None, tracking: TrackingLoop | None, channels: int = 1
) -> tuple[int, int]:
    """The periods, and the points in each."""
    count = _whole(periods, "periods")
    usual = 200 * min(max(round(abs(ramp.quanta)), 1), 50)
    each = usual if points is None else _whole(points, "points")
    if (total := channels * count * each) > MAX_SAMPLES:
        raise InputError(
            f"{channels:,} channels × " * (channels > 1)
            + f"{count:,} periods × {each:,} points are {total:,} samples; the limit is {MAX_SAMPLES:,}"
        )
    if tracking:
        tracking.check(ramp)
        if each < _LEAST_TRACKED_POINTS:
            raise InputError(
                f"points: {_LEAST_TRACKED_POINTS} or more are needed to judge a tracking tone's lock"
            )
    return count, each


def attributes(run: Run) -> dict[str, Any]:
    """What a record says of its ramp and its loop."""
    ramp = run.ramp
    attrs: dict[str, Any] = ramp.timing | ({"line": str(ramp.line)} if ramp.line else {})
    if run.tracking:
        attrs |= {"track_rate": run.tracking.updates(ramp) * ramp.rate, "track_delay": run.tracking.delay}
    return attrs


def checked_seed(seed: int | None) -> int:
    if not isinstance(seed, Integral | None) or (seed or 0) < 0:
        raise InputError(f"seed: must be a whole number from 0, not {seed!r}")
    return int(seed or 0)


def noise_of(channel: Channel, temperature: Value | None, seed: int | None) -> tuple[Sources | None, int]:
    """The sources to draw, if any, and the seed."""
    if temperature is None and seed is None:
        return None, 0
    seed = checked_seed(seed)
    if temperature is None and not (channel.temperature or channel.chain or channel.noise.given):
        raise InputError(
            "seed: it is for the noise; give a temperature, here or in the design's table [readout]"
        )
    return Sources.of(channel, temperature), seed


def check_work(channel: Channel, run: Run) -> None:
    """The limits on what an envelope is asked to follow."""
    updates = run.tracking.updates(run.ramp) if run.tracking else 0
    quanta = run.periods * (max(run.ramp.waveform.travel, 1) + updates / 5)
    if isinstance(run.signal, TableSignal):
        quanta += float(np.abs(np.diff(run.signal.knots(0, run.duration, run.step)[1])).sum())
    if quanta > MAX_QUANTA:
        raise InputError(f"the flux would pass through {quanta:,.0f} quanta; the limit is {MAX_QUANTA:,}")
    offset = max(abs(run.frequency - each) for each in small_signal.tuning_range(channel, 1))
    for time, limit, what in (
        (run.ramp.period, MAX_TURNS_IN_PERIOD, "period"),
        (run.duration, MAX_TURNS, "run"),
    ):
        if time * offset > limit:
            raise InputError(
                f"a {what} of {units.format_quantity(time, 's')} is too long to follow with the tone up to "
                f"{units.format_quantity(offset, 'Hz')} from the resonance; the limit is "
                f"{units.format_quantity(limit / offset, 's')}. A slow ramp needs only --quasi-static"
            )


def _whole(value: object, label: str) -> int:
    number = Parameter(units.PLAIN, -np.inf, np.inf).read(value, label)
    if not (number >= 1 and number.is_integer()):
        raise InputError(f"{label}: must be a whole number from 1, not {number:g}")
    return int(number)


def signal_of(source: SignalSource | Signal | None, channel: Channel) -> Signal:
    if source is None or isinstance(source, Signal):
        return source or NO_SIGNAL
    if isinstance(source, str | os.PathLike):
        return read_signal(source, channel.m_in)
    if callable(source):
        return FunctionSignal(source)
    try:
        time, flux = (np.asarray(each).astype(float, casting="same_kind", copy=False) for each in source)
    except (TypeError, ValueError):
        raise InputError(
            "signal: give a file, a function of time, or a pair of lists: times in s and fluxes in Φ0"
        ) from None
    try:
        return TableSignal(time, flux)
    except InputError as error:
        raise InputError(f"signal: {error}") from None


def warn_if_cut(signals: list[Signal], periods: int, ramp: FluxRamp) -> None:
    if not (times := [x.time for x in signals if isinstance(x, TableSignal) and x.time.size > 1]):
        return
    first, last = min(each[0] for each in times) * ramp.rate, max(each[-1] for each in times) * ramp.rate
    if (periods == 1 and last > 2) or first >= periods or last <= 0:
        start, end, length = (units.format_quantity(each / ramp.rate, "s") for each in (first, last, periods))
        advice = f"; {np.ceil(last - 1e-9):,.0f} periods would cover it" if last > 0 else ""
        warnings.warn(
            f"the signal goes from {start} to {end}, and the run from 0 to {length}{advice}",
            MumuxWarning,
            stacklevel=4,
        )
