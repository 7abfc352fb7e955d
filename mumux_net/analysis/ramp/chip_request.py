"""A user's question to a whole chip under a ramp, checked and given its defaults."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from mumux_net.analysis.chip.sweep import check_chip, chip_powers
from mumux_net.analysis.comb.comb import Comb
from mumux_net.analysis.query import request
from mumux_net.analysis.ramp.request import SignalSource, checked_seed, samples_of, signal_of, warn_if_cut
from mumux_net.arrays import Floats
from mumux_net.circuit import Channel, Chip, coverage, parameters
from mumux_net.circuit.chip import pick
from mumux_net.circuit.noise.settings import NOISE_PARAMETERS
from mumux_net.circuit.ramps.chip_run import ChipRun
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.circuit.ramps.run import Run
from mumux_net.circuit.ramps.signal import NO_SIGNAL, Signal
from mumux_net.circuit.ramps.tracking import TrackingLoop
from mumux_net.design.files.signal_file import read_signals
from mumux_net.errors import InputError
from mumux_net.storage.output import PathLike
from mumux_net.text import units
from mumux_net.text.files import blaming
from mumux_net.text.ramp_keywords import Value
from mumux_net.text.wording import counted

ChipSignals = PathLike | Mapping[Any, SignalSource]
PHASES = ("random", "zero")


def channels_of(chip: Chip) -> list[Channel]:
    """Those that have a SQUID, and so a tone and a record."""
    if not (channels := [each for each in chip.channels if isinstance(each, Channel)]):
        raise InputError(
            "the chip has only bare resonators, and so no tones; it needs a channel with a SQUID"
        )
    return channels


def chip_run_of(
    chip: Chip,
    ramp: FluxRamp,
    *,
    power: Value | None = None,
    flux: request.Values | None = None,
    phases: str = "random",
    seed: int | None = None,
    signal: ChipSignals | SignalSource | None = None,
    periods: int = 1,
    points: int | None = None,
    tracking: TrackingLoop | None = None,
) -> ChipRun:
    """Each tone is at its channel's `freq`, or else where a slow ramp modulates it most."""
    channels = channels_of(chip)
    periods, points = samples_of(ramp, periods, points, tracking, len(channels))
    angles, fluxes = _phases(phases, checked_seed(seed), len(channels)), _fluxes(flux, len(channels))
    check_chip(chip)
    signals = _signals(signal, chip, channels)
    warn_if_cut(list(signals.values()), periods, ramp)
    tones, powers = tones_of(chip, power)
    shared: dict[str, Any] = {"ramp": ramp, "periods": periods, "points": points, "tracking": tracking}
    runs = (
        Run(frequency=tone, power=level, flux=start, signal=signals.get(channel.name, NO_SIGNAL), **shared)
        for channel, tone, level, start in zip(channels, tones.tolist(), powers, fluxes, strict=True)
    )
    return ChipRun(tuple(runs), tuple(angles.tolist()))


def tones_of(chip: Chip, power: Value | None = None) -> tuple[Floats, list[float]]:
    """In Hz and dBm, for the channels with a SQUID in the chip's order."""
    channels = channels_of(chip)
    level = None if power is None else request.single(power, parameters.POWER, "power")
    powers = _readout_powers(channels) if level is None else [chip_powers(chip, level).item()] * len(channels)
    tones = np.array([each.freq for each in channels], float)
    check_tones(chip, channels, tones)
    if np.isnan(tones).any():
        with np.errstate(all="ignore"):
            comb = Comb.of(chip, level)
        tones = comb.tones[np.argsort(comb.members)]
        check_tones(chip, channels, tones)
    return tones, powers


def _readout_powers(channels: list[Channel]) -> list[float]:
    powers = []
    for each in channels:
        with blaming(f"channel {each.name}"):
            powers.append(request.powers(each, None).item())
    return powers


def check_tones(chip: Chip, channels: list[Channel], tones: Floats) -> None:
    """Those that are NaN have yet to be chosen."""
    owners: dict[float, str] = {}
    for channel, tone in zip(channels, tones.tolist(), strict=True):
        if np.isfinite(tone) and owners.setdefault(tone, channel.name) != channel.name:
            raise InputError(
                f"channels {owners[tone]} and {channel.name} have the same tone, "
                f"{units.format_quantity(tone, 'Hz', 9)}; give each channel a freq of its own"
            )
    if owners:
        coverage.check_frequencies(chip.channels, np.array(list(owners)))


def intercepts(chip: Chip, tones: Floats, iip3: Value | None) -> Floats:
    """The amplifier's at each tone, in dBm at port 2: the one given, or else the design's. A linear one has inf."""
    if str(iip3).strip().lower() == "inf":
        return np.full(tones.size, np.inf)
    level = chip.noise.iip3 if iip3 is None else request.single(iip3, NOISE_PARAMETERS["iip3"], "iip3")
    return np.zeros(tones.size) + (chip.chain.iip3(tones) if level is None else level)


def check_phases(phases: object) -> None:
    if not isinstance(phases, str) or phases not in PHASES:
        raise InputError(f"phases: give random or zero, not {str(phases)[:40]!r}")


def _phases(phases: str, seed: int, count: int) -> Floats:
    check_phases(phases)
    return np.zeros(count) if phases == "zero" else np.random.default_rng(seed).uniform(0, 2 * np.pi, count)


def _fluxes(flux: request.Values | None, count: int) -> list[float]:
    values = request.fluxes(flux, 0.0)
    if values.size not in (1, count):
        raise InputError(
            f"flux: {values.size:,} values for {counted(count, 'channel')} with a SQUID; give one for all, or one "
            "for each"
        )
    return np.broadcast_to(values, count).tolist()


def _signals(source: Any, chip: Chip, channels: list[Channel]) -> dict[str, Signal]:
    """By the channel's name."""
    if source is None:
        return {}
    if isinstance(source, str | os.PathLike):
        return {**read_signals(source, chip.channels)}
    if not isinstance(source, Mapping):
        if len(channels) > 1:
            raise InputError(
                "signal: for a chip, give a file with a column for each channel that gets one, or a mapping such as "
                f"{{{channels[0].name!r}: signal}}"
            )
        return {channels[0].name: signal_of(source, channels[0])}
    signals: dict[str, Signal] = {}
    for key, each in source.items():
        try:
            member = pick(chip, key)
        except InputError as error:
            raise InputError(f"signal: the chip {error}") from None
        if not isinstance(member, Channel):
            raise InputError(f"signal: channel {member.name} is a bare resonator, which takes no flux")
        if member.name in signals:
            raise InputError(f"signal: channel {member.name} is given twice")
        with blaming(f"channel {member.name}"):
            signals[member.name] = signal_of(each, member)
    return signals
