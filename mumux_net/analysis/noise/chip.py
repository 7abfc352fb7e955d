"""The noise of each channel of a chip, at its own tone and power, with the products of all the tones."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from mumux_net.analysis.fluctuations.sources import Noise
from mumux_net.analysis.noise.best import best_point, best_within_rules
from mumux_net.analysis.noise.roll_off import solved
from mumux_net.analysis.noise.study import Study
from mumux_net.analysis.query import request
from mumux_net.analysis.ramp.tone import best_tone
from mumux_net.arrays import Floats
from mumux_net.circuit import Bank, Channel, Chip, small_signal
from mumux_net.circuit.noise.products import product_temperature
from mumux_net.engines.states import Status
from mumux_net.errors import ConvergenceError, InputError
from mumux_net.parallel.workers import Workers


class ChipNoise(NamedTuple):
    """By channel. `study` is that of the first, and `points` has a row each of the tone, the flux and the power."""

    channels: list[Channel]
    study: Study
    points: Floats
    noise: Noise


def of_chip(
    chip: Chip,
    study_of: Callable[..., Study],
    flux: float | None,
    power: float | None,
    best: bool,
    workers: Workers,
) -> ChipNoise:
    members = [each for each in chip.channels if isinstance(each, Channel)]
    if not members:
        raise InputError("the chip has no channel with a SQUID")
    channels = [dataclasses.replace(chip.channel(each.name), name=each.name) for each in members]
    if load := own_load(members):
        channels = [each.replace(noise=dataclasses.replace(each.noise, **load)) for each in channels]
    study_of = partial(study_of, first=channels[0])
    study = study_of(channels[0])
    rows = workers.map(partial(_of_channel, study_of, flux, power, best), channels)
    points, found = np.array([each[0] for each in rows]).T, Noise.joined([each[1] for each in rows])
    if "products" in found.parts:
        # Each channel has counted tones that are all like its own, and itself in the middle of the band.
        band, tones = study.sources.others.tone_band, points[0]
        offset = (tones - (np.nanmin(tones) + np.nanmax(tones)) / 2) / band if load else 0.0
        share = product_temperature(np.nanmean(found.transmitted), 0, band, offset) / product_temperature(
            found.transmitted, 0, band
        )
        found.parts["products"] *= share[:, None]
    return ChipNoise(channels, study, points, found)


def own_load(members: list[Channel]) -> dict[str, float]:
    """The chip's tones and their band, unless the design says that the line carries more."""
    noise, count = members[0].noise, len(members)
    if count < 2 or (noise.tones or 0) > count:
        return {}
    f_r = small_signal.modes(Bank.of(members)).frequency
    has_intercept = noise.iip3 is not None or np.isfinite(members[0].chain.iip3(np.nanmean(f_r)))
    band = max((np.nanmax(f_r) - np.nanmin(f_r)) * count / (count - 1), 1e5)
    return {"tones": count, "tone_band": band} if has_intercept else {}


def _of_channel(
    study_of: Callable[..., Study],
    flux: float | None,
    power: float | None,
    best: bool,
    channel: Channel,
) -> tuple[tuple[float, float, float], Noise]:
    """A channel that has no operating point gets a status, and costs no other its row."""
    try:
        study, level = study_of(channel), float(request.powers(channel, power)[0])
    except InputError as error:
        raise InputError(f"channel {channel.name}: {error}") from None
    bias, tone = (0.0 if study.ramp else 0.25) if flux is None else flux, channel.freq
    try:
        if best:
            held = (None if each is None else (each, each) for each in (tone, flux, power))
            _, tone, bias, level, *_ = best_within_rules(study.in_the_middle, *held)
        elif tone is None and study.ramp:
            tone = best_tone(channel, level, study.ramp.speed)
        elif tone is None:
            tone = best_point(study.in_the_middle, None, (bias, bias), (level, level)).frequency
    except ConvergenceError:
        blank, rest = np.full(len(study.sources.at), np.nan), small_signal.mode(channel).frequency
        return (np.nan, bias, level), Noise.of(
            study.sources, rest, level, {}, blank, np.nan, Status.NOT_CONVERGED, np.nan
        )
    return (tone, bias, level), solved(study, (np.array([tone]), (bias, level)))
