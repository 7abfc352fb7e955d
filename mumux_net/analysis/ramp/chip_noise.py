"""The noise in a chip's records. Each channel draws its own, as it would alone, and its receiver filters that."""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy import fft

from mumux_net.analysis.fluctuations.record import MAX_SAMPLES, with_noise
from mumux_net.analysis.fluctuations.sources import Sources
from mumux_net.analysis.ramp.amplifier import filter_response
from mumux_net.analysis.ramp.chip_request import channels_of
from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit import Channel, Chip
from mumux_net.circuit.noise.products import product_temperature
from mumux_net.circuit.ramps.chip_run import ChipRun
from mumux_net.circuit.ramps.run import Run
from mumux_net.engines.chip.engine import ChipResponse
from mumux_net.engines.protocol import Runner
from mumux_net.engines.states import RampResponse
from mumux_net.errors import InputError
from mumux_net.text.ramp_keywords import Value


class _Draw(NamedTuple):
    """`quiet` is the record without noise, and `background` and `nearest` are those of the channel on its chip."""

    channel: Channel
    run: Run
    sources: Sources
    seed: int
    quiet: RampResponse
    background: complex
    nearest: float


def sources_of(chip: Chip, run: ChipRun, temperature: Value | None, seed: int | None) -> list[Sources]:
    """For each channel, without the products, or none if no noise is to be drawn. An intercept alone is no noise."""
    channels = channels_of(chip)
    given = chip.chain or chip.noise.given.keys() - {"iip3"} or any(each.temperature for each in channels)
    if temperature is None and (seed is None or not given):
        return []
    others = dataclasses.replace(chip.noise, tones=None, tone_band=None)
    sources = [Sources.of(_with_only(each, others), temperature) for each in channels]
    if len(sources[0].names) > 1 and run.shared.count > MAX_SAMPLES:
        raise InputError(
            f"a record with the noise of the table [noise] has at most {MAX_SAMPLES:,} samples in a channel, not "
            f"{run.shared.count:,}; give fewer points or periods"
        )
    return sources


def _with_only(channel: Channel, others: object) -> Channel:
    return channel if channel.noise == others else channel.replace(noise=others)


def other_tones(chip: Chip) -> float:
    """How many the line carries beyond the chip's own."""
    return max((chip.noise.tones or 0) - len(channels_of(chip)), 0)


def with_products(
    chip: Chip, sources: list[Sources], tones: Floats, passed: float, iip3: Floats
) -> list[Sources]:
    """With the products of all the line's tones as white noise, less those of the chip's own, which its records hold.

    The chip's `tones` (Hz) have the power `passed` (W) together at port 2, and the intercept is in dBm.
    """
    count = tones.size
    every = product_temperature(passed * chip.noise.tones / count, iip3, chip.noise.tone_band)
    if count > 1:
        band = float(np.ptp(tones)) * count / (count - 1)
        every -= product_temperature(passed, iip3, band, (tones - (tones.min() + tones.max()) / 2) / band)
    return [
        dataclasses.replace(each, temperature=float(each.amplifier_temperature(tone)) + more)
        for each, tone, more in zip(sources, tones.tolist(), np.maximum(every, 0).tolist(), strict=True)
    ]


def drawn(
    chip: Chip,
    run: ChipRun,
    sources: list[Sources],
    seed: int,
    quiet: ChipResponse,
    nearest: Floats,
    runner: Runner,
) -> tuple[list[Complexes], ChipRun]:
    """What the noise adds to each channel's S21, and the run in which tracking loops measure it."""
    seeds = np.random.SeedSequence(seed).generate_state(len(sources), np.uint64).tolist()
    draws = [
        _Draw(*each, quiet.of(row), quiet.background[row], nearest[row])
        for row, each in enumerate(zip(channels_of(chip), run.runs, sources, seeds, strict=True))
    ]
    noise, runs = zip(*runner.map(_of_channel, draws), strict=True)
    return list(noise), ChipRun(runs, run.phases)


def _of_channel(draw: _Draw) -> tuple[Complexes, Run]:
    run, asked = draw.run, [draw.run]
    # The other resonators turn the dip, and the linearised mode knows only its own.
    over_own = draw.background / draw.channel.on_feedline.through(run.frequency)
    alone, turn = draw.quiet.s21 / over_own, np.exp(1j * np.angle(over_own))

    def solve(noisy: Run) -> RampResponse:
        """The loops of a chip are followed together, so the run is only noted here."""
        asked.append(noisy)
        return dataclasses.replace(draw.quiet, s21=alone.copy(), status=draw.quiet.status.copy())

    noise = (
        np.nan_to_num(with_noise(draw.channel, run, draw.sources, draw.seed, solve, True).s21 - alone) * turn
    )
    if (response := filter_response(np.array([draw.nearest]), run.step, run.count)[:, 0]).min() < 0.9999:
        noise = fft.ifft(fft.fft(noise) * response)
    if (loop := asked[-1].tracking) and loop.disturbances is not None:
        asked.append(
            dataclasses.replace(
                run, tracking=dataclasses.replace(loop, disturbances=loop.disturbances * turn)
            )
        )
    return noise.astype(np.complex64), asked[-1]
