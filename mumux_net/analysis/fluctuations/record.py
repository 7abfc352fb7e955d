"""The noise of a record: each source is drawn, and passes the mode as it is linearised along that record."""

import dataclasses
import itertools
import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from mumux_net.analysis.fluctuations.inputs import NoiseInput, between_samples, inputs
from mumux_net.analysis.fluctuations.linear_mode import LinearMode, Propagator
from mumux_net.analysis.fluctuations.sources import Sources
from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit import Channel
from mumux_net.circuit.noise.frequency_table import FrequencyTable
from mumux_net.circuit.ramps.run import Run
from mumux_net.circuit.ramps.signal import NO_SIGNAL
from mumux_net.engines.states import RampResponse, Status
from mumux_net.errors import InputError
from mumux_net.text.units import watts

MAX_SAMPLES = 4_000_000
_CHUNK = 65_536
_POINTS_A_QUANTUM = 400


def with_noise(
    channel: Channel,
    run: Run,
    sources: Sources,
    seed: int,
    solve: Callable[[Run], RampResponse],
    has_memory: bool,
) -> RampResponse:
    """The response that `solve` gives, with the noise in its samples and in what a tracking loop measures."""
    before_amplifier = sources.pass_the_resonator or "tls" in sources.names
    if before_amplifier and run.count > MAX_SAMPLES:
        raise InputError(
            f"a record with the noise of the table [noise] has at most {MAX_SAMPLES:,} samples, not {run.count:,}; "
            "give fewer points or periods"
        )
    if isinstance(table := sources.others.tone_phase, FrequencyTable):
        table.require(abs(run.ramp.speed) or run.ramp.rate)
    density, change = float(sources.of_s21(run.frequency, run.power)), None
    compressed = False
    if "products" in sources.names:
        passed = _mean_square_s21(run, solve)
        density *= 1 + float(sources.products_over_amplifier(run.frequency, run.power, passed))
        compressed = sources.others.tones > sources.most_tones(run.frequency, watts(run.power) * passed)
    if not run.tracking or before_amplifier:
        response = solve(run)
        change = _disturbance(channel, run, sources, response, seed, has_memory) if before_amplifier else None
    if run.tracking:  # the loop moves the tone in answer, which only the engine can follow
        measured = (
            None if change is None else _at_updates(change, run.periods * run.tracking.updates(run.ramp))
        )
        loop = dataclasses.replace(run.tracking, noise=density, seed=seed, disturbances=measured)
        response = solve(dataclasses.replace(run, tracking=loop))
    response.flag(Status.COMPRESSED, compressed)
    random = np.random.default_rng(seed)
    for part in run.parts(_CHUNK):
        # A sample holds the noise up to half its rate.
        white = random.normal(0, np.sqrt(density / (2 * run.step)), 2 * (part.stop - part.start))
        response.s21[part] += white.view(complex) + (0 if change is None else change[part])
    return response


def _mean_square_s21(run: Run, solve: Callable[[Run], RampResponse]) -> float:
    """Over a period with no signal. The record's own samples may be too few, or in step with a loop's updates."""
    points = _POINTS_A_QUANTUM * max(math.ceil(run.ramp.waveform.travel), 1) + 1
    period = dataclasses.replace(
        run, flux=run.start_flux, signal=NO_SIGNAL, periods=1, points=points, auxiliary=True
    )
    return float(np.mean(np.abs(np.nan_to_num(solve(period).s21)) ** 2))


def _disturbance(
    channel: Channel, run: Run, sources: Sources, quiet: RampResponse, seed: int, has_memory: bool
) -> Complexes:
    """What the sources before the amplifier add to the `quiet` S21, if the tone keeps to its course."""
    tone, known = quiet.extras.get("tone", run.frequency), np.isfinite(quiet.s21)
    s21, tone = np.where(known, quiet.s21, 1), np.where(known, tone, run.frequency)
    mode = LinearMode(channel, tone, run.fluxes(), s21, quiet.phi_rf, run.ramp.speed * has_memory)
    added, drive, kicks = np.zeros((3, run.count), complex)
    every = itertools.chain(
        inputs(mode, sources, run.frequency, run.power), _of_resonance(mode, sources, run)
    )
    for number, each in enumerate(every):
        noise = _drawn(each, run, np.random.default_rng([seed, 2, number]))
        added += each.direct * noise
        drive += each.drive * noise
        if each.kick is not None:
            kicks += between_samples(each.kick) * (noise - np.roll(noise, 1))
    return added + Propagator.of(mode, run.step, has_memory).response(drive, kicks)


def _of_resonance(mode: LinearMode, sources: Sources, run: Run) -> list[NoiseInput]:
    if "tls" not in sources.names:
        return []
    level = sources.saturation(mode.channel, np.nanmean(mode.phi_rf**2))
    return [
        NoiseInput(
            "tls",
            lambda at: level * sources.of_resonance(run.frequency, at),
            0.0,
            2j * np.pi * mode.amplitude,
        )
    ]


def _drawn(noise: NoiseInput, run: Run, random: np.random.Generator) -> Floats:
    """A record holds no noise that is slower than it is long."""
    white = random.normal(0, np.sqrt(1 / (2 * run.step)), run.count)
    if not callable(noise.density):
        return white * np.sqrt(max(noise.density, 0.0))
    shape = np.sqrt(np.r_[0.0, noise.density(fft.rfftfreq(run.count, run.step)[1:])])
    return fft.irfft(fft.rfft(white) * shape, run.count)


def _at_updates(change: Complexes, count: int) -> Complexes:
    """Its mean over each of this many even intervals."""
    edges, sums = np.linspace(0, change.size, count + 1), np.r_[0, np.cumsum(change)]
    return np.diff(np.interp(edges, np.arange(sums.size) - 0.5, sums)) / edges[1]
