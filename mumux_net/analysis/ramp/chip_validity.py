"""What a chip's envelopes cannot see by themselves, channel by channel."""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from mumux_net.analysis.query import file_error
from mumux_net.analysis.ramp import lock, validity
from mumux_net.analysis.ramp.chip_request import channels_of
from mumux_net.analysis.stability import instability
from mumux_net.arrays import Floats
from mumux_net.circuit import Bank, Channel, Chip, over_flux, small_signal
from mumux_net.circuit.chip import MAX_CHANNELS
from mumux_net.circuit.ramps.chip_run import ChipRun
from mumux_net.circuit.ramps.run import Run
from mumux_net.engines.chip.engine import ChipResponse
from mumux_net.engines.protocol import Runner
from mumux_net.engines.states import Status

# A study runs one chip many times, and the bound takes some milliseconds for each channel.
_may_oscillate = lru_cache(maxsize=MAX_CHANNELS)(instability.may_oscillate)


class _Pumped(NamedTuple):
    """A channel, its tone if that is fixed, and the pairs of a flux and the most rf flux near it."""

    channel: Channel
    power: float
    tone: float | None
    places: list[tuple[float, float]]


def judge_chip(
    chip: Chip, run: ChipRun, response: ChipResponse, tolerance: float, runner: Runner, strict: bool = False
) -> Floats:
    """Flags a lost lock, an oscillation, a feedline's ripple and coarse files. Returns the files' error in each S21.

    If `strict`, the files must meet the tolerance, and not just fix each resonance.
    """
    channels = channels_of(chip)
    for row, (channel, own) in enumerate(zip(channels, run.runs, strict=True)):
        if own.tracking:
            lock.judge_lock(channel, own, response.of(row), response.background[row])
    _judge_stability(channels, run.runs, response, runner)
    if chip.ends:
        ripples = validity.ripple_errors(Bank.of(channels), run.runs, *widths_of(chip), delayed=True)
        for row, ripple in enumerate(ripples.tolist()):
            validity.flag_ripple(response.of(row), ripple, tolerance)
    tones = np.array([each.frequency for each in run.runs])
    error, coarse = file_error.of_linear(chip.channels, tones, tolerance, strict)
    for row in np.flatnonzero(coarse).tolist():
        response.of(row).flag(Status.FILE_TOO_COARSE)
    return error


def widths_of(chip: Chip) -> tuple[Floats, Floats]:
    """The bandwidth and the small-signal swing of each channel with a SQUID, in Hz."""
    bank = Bank.of(channels_of(chip))
    rest = small_signal.modes(bank)
    top, bottom = over_flux.extremes(bank, rest.frequency)
    return rest.bandwidth, np.abs(top.frequency - bottom.frequency)


def _judge_stability(
    channels: list[Channel], runs: tuple[Run, ...], response: ChipResponse, runner: Runner
) -> None:
    """Each channel is taken alone, with its own tone."""
    doubtful = {}
    for row, (channel, run) in enumerate(zip(channels, runs, strict=True)):
        if _may_oscillate(channel, run.power):
            places = list(zip(*validity.highest_rf_flux(channel, run, response.of(row)), strict=True))
            doubtful[row] = _Pumped(channel, run.power, None if run.tracking else run.frequency, places)
    for row, status in zip(doubtful, runner.map(_verdict, list(doubtful.values())), strict=True):
        response.of(row).flag(status)


def _verdict(pumped: _Pumped) -> Status:
    verdict = Status.OK
    for status in map(partial(validity.stability_at, *pumped[:3]), pumped.places):
        if status is Status.UNSTABLE:
            return status
        verdict = status or verdict
    return verdict
