"""`redesign`: an existing design, solved again for other values or targets."""

import dataclasses
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from mumux_net.analysis.targets.synthesis import aimed
from mumux_net.circuit import Channel, Chip, as_chip, parameters, small_signal
from mumux_net.design.synthesis import Value, check_not_hysteretic
from mumux_net.errors import InputError

Design = TypeVar("Design", Channel, Chip)
_SOLVED = ("f0", "length", "lumped_c", "c_c", "m_t")


def redesign(
    design: Design,
    *,
    f_r: Value | None = None,
    bandwidth: Value | None = None,
    swing: Value | None = None,
    readout_swing: Value | None = None,
    **changes: Any,
) -> Design:
    """The design with other values or targets. Its f0 or length, `c_c` and `m_t` are solved, and all else is kept.

    A target that is not given stays what the design has, for each channel of a chip. A tone moves with its resonance.

    Args:
        design: A channel or a chip.
        f_r: A single channel's resonance without the SQUID's pull, in Hz.
        bandwidth: The bandwidth without the SQUID's pull, in Hz.
        swing: The small-signal swing, in Hz.
        readout_swing: In place of `swing`, the whole circuit's swing at the readout power, in Hz.
        **changes: Other values, as the design's `replace` takes them.

    Returns:
        The new design, with the ramp, the noise sources, the chain, the detector and the limits of the old one.

    Examples:
        >>> wider = mx.redesign(mx.load("so"), bandwidth="300 kHz", l_t="60 pH")
        >>> round(wider.c_c * 1e15, 2), wider.noise.tones
        (5.48, 780.0)
    """
    before = as_chip(design).channels
    if solved := [key for key in _SOLVED if key in changes]:
        raise InputError(f"{solved[0]} is solved from the targets; to set it, use the design's replace")
    if f_r is not None and len(before) > 1:
        raise InputError("f_r: each channel of a chip has its own; choose a channel, or leave it out")
    targets = {"f_r": f_r, "bandwidth": bandwidth, "swing": swing, "readout_swing": readout_swing}
    given = {key: value for key, value in targets.items() if value is not None}
    changed = design.replace(**changes)
    after = tuple(
        _solved(old, new, given, "freq" in changes)
        if isinstance(old, Channel) and isinstance(new, Channel)
        else new
        for old, new in zip(before, as_chip(changed).channels, strict=True)
    )
    if isinstance(changed, Chip):
        return changed.replace(channels=after)
    assert isinstance(after[0], Channel)
    return after[0]


def _solved(old: Channel, new: Channel, targets: Mapping[str, Value], holds_tone: bool) -> Channel:
    if not targets and _circuit(old) == _circuit(new):
        return new
    if not new.resonator.tuning:
        raise InputError(
            f"a {new.resonator.kind} resonator has no value that tunes it, so it cannot be solved again"
        )
    check_not_hysteretic(new)
    if old.beta_eff >= 1 and not targets.keys() & {"swing", "readout_swing"}:
        raise InputError("the design's SQUID is hysteretic, and has no swing to keep; give one")
    rest, (low, high) = small_signal.mode(old), small_signal.tuning_range(old)
    (channel,) = aimed(
        np.array([parameters.FREQUENCY.read(targets.get("f_r", rest.frequency), "f_r")]),
        targets.get("bandwidth", rest.bandwidth),
        targets.get("swing", None if "readout_swing" in targets else high - low),
        targets.get("readout_swing"),
        new,
    )
    if holds_tone or old.freq is None:
        return channel
    bottom, top = small_signal.tuning_range(channel)
    share = (old.freq - low) / (high - low)
    return dataclasses.replace(
        channel, freq=round(bottom + share * (top - bottom)) if old.beta_eff < 1 else None
    )


def _circuit(channel: Channel) -> tuple[object, ...]:
    """All that the targets depend on. Without a coil, `m_in` is no part of it."""
    return channel.on_feedline, channel.loop, channel.beta_l, channel.current_phase, channel.z_feed
