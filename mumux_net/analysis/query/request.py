"""A user's question, checked and given its defaults before any engine starts."""

import itertools
import math
import sys
from collections.abc import Iterable, Sequence
from typing import Any, Protocol

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.circuit import Channel, Parameter, coverage, parameters, small_signal, stimulus
from mumux_net.engines.registry import engine_named
from mumux_net.errors import InputError
from mumux_net.text import units


class _Array(Protocol):
    """Of NumPy, pandas or xarray."""

    def __array__(self) -> Any: ...


class _Frequency(Protocol):
    """Of scikit-rf."""

    @property
    def f(self) -> Any: ...


# One value or several, each a number or text with a unit; or text in the form "a,b,c" or "start:stop:count".
Values = float | str | Sequence[float | str] | _Array | _Frequency

MAX_POINTS = 5_000_000
MAX_PHI_RF = 10.0


def axis(values: Values, parameter: Parameter, label: str) -> Floats:
    """The values as SI floats, in the order given."""
    if isinstance(values, str):
        return _from_text(values, parameter, label)
    if parameter.kind is units.FREQUENCY:
        values = _in_hertz(values)
    try:
        array = np.atleast_1d(np.asarray(values if _is_small_and_flat(values) else ()))
    except ValueError:
        array = np.empty((0, 0))
    if array.ndim != 1 or not 0 < array.size <= MAX_POINTS:
        raise InputError(f"{label}: give one value, or a flat list of at most {MAX_POINTS:,}")
    if array.dtype.kind not in "iuf":
        return np.array([parameter.read(each, label) for each in array.tolist()])
    for extreme in (array.min(), array.max()):
        parameter.read(float(extreme), label)
    return array.astype(float)


def _in_hertz(values: Any) -> Any:
    skrf = sys.modules.get("skrf")
    if skrf and isinstance(values, skrf.Frequency | skrf.Network):
        return values.f
    unit = str(getattr(values, "attrs", {}).get("units")).lower()
    scale = {"khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}.get(unit)
    # Values that are too large for their unit are in Hz, under a label that arithmetic left behind.
    if scale and _is_small_and_flat(values) and np.all(values * scale <= parameters.FREQUENCY.high):
        return values * scale
    return values


def _is_small_and_flat(values: Any) -> bool:
    """Told without making the values, since a range can be too long for any memory and an iterator endless."""
    if hasattr(values, "shape"):
        return len(values.shape) <= 1 and math.prod(values.shape) <= MAX_POINTS
    if not isinstance(values, Sequence):
        return hasattr(values, "__array__") or not isinstance(values, Iterable)
    try:
        return len(values) <= MAX_POINTS and not any(map(_is_list, values))
    except OverflowError:
        return False


def _is_list(value: object) -> bool:
    return (
        not isinstance(value, float | int | str)
        and isinstance(value, Iterable)
        and getattr(value, "shape", None) != ()
    )


def _from_text(text: str, parameter: Parameter, label: str) -> Floats:
    if ":" not in text:
        return np.array([parameter.read(each, label) for each in text.strip().removesuffix(",").split(",")])
    parts = text.split(":")
    if len(parts) != 3:
        raise InputError(f"{label}: {text!r} is not a list; write a,b,c or start:stop:count")
    try:
        count = float(parts[2])
    except ValueError:
        count = math.nan
    if not (count >= 1 and count.is_integer()):
        raise InputError(
            f"{label}: the count in start:stop:count must be a whole number from 1, not {parts[2]!r}"
        )
    if count > MAX_POINTS:
        raise InputError(f"{label}: {count:,.0f} values are more than the limit of {MAX_POINTS:,}")
    return np.linspace(parameter.read(parts[0], label), parameter.read(parts[1], label), int(count))


def single(value: Values, parameter: Parameter, label: str) -> float:
    values = axis(value, parameter, label)
    if values.size != 1:
        raise InputError(f"{label}: give one value, not {values.size}")
    return float(values[0])


def check_channel(channel: Channel, with_ends: bool = True) -> None:
    if not isinstance(channel, Channel):
        raise InputError(f"expected a Channel, not {type(channel).__name__}; read a design with load()")
    if channel.beta_eff >= 1:
        limit = f"{channel.beta_l / channel.beta_eff:.4g}"
        at_dc = "" if channel.input_l is None else f" ({channel.beta_dc:.4g} at DC, with the input coil)"
        raise InputError(
            f"beta_l = {channel.beta_l:.4g}{at_dc}: from {limit} the SQUID is hysteretic. Its state then depends on "
            f"its history, and the engines solve only beta_l < {limit}; lower i_c or l_s"
        )
    coverage.check_resonance(channel)
    if with_ends and channel.ends:
        coverage.check_ends_of(channel)


def fluxes(flux: Values | None, default: Values) -> Floats:
    return axis(default if flux is None else flux, parameters.FLUX, "flux")


def powers(channel: Channel, power: Values | None) -> Floats:
    """In dBm; by default the design's readout power."""
    values = (
        np.array([stimulus.readout_power(channel)])
        if power is None
        else axis(power, parameters.POWER, "power")
    )
    highest = stimulus.power_for(channel, MAX_PHI_RF)
    if values.max() > highest:
        raise InputError(
            f"power: {values.max():g} dBm is above {highest:.1f} dBm, at which the rf flux reaches the limit of "
            f"{MAX_PHI_RF:g} Φ0. The power is that at the chip, after all attenuators"
        )
    return values


def frequencies(
    channel: Channel, freq: Values | None, margin: float, least: int, per_bandwidth: int
) -> Floats:
    """By default, an even grid over every flux's resonance and `margin` bandwidths to either side."""
    if freq is not None:
        coverage.check_frequencies([channel], values := axis(freq, parameters.FREQUENCY, "freq"))
        return values
    low, high = small_signal.tuning_range(channel, margin)
    count = per_bandwidth * (high - low) / small_signal.mode(channel).bandwidth
    low, high = np.clip([math.floor(low), math.ceil(high)], *coverage.known_band([channel]))
    return np.linspace(low, high, min(max(math.ceil(count), least), 20 * least) | 1)


def pairs(engine: str, *axes: Floats) -> list[tuple[float, float]]:
    """Each flux with each power, which are the first two axes, if the grid is within the engine's limit."""
    size, limit = math.prod(each.size for each in axes), engine_named(engine).most_points
    if size > limit:
        shape = " × ".join(f"{each.size:,}" for each in axes)
        raise InputError(f"the grid has {shape} = {size:,} points; the limit for {engine} is {limit:,}")
    return list(itertools.product(axes[0].tolist(), axes[1].tolist()))


def tolerance(value: float | None, default: float, least: float) -> float:
    return default if value is None else Parameter(units.PLAIN, least, 0.5).read(value, "tolerance")
