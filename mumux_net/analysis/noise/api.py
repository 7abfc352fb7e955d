"""`noise`: the flux and current noise of a channel, as it is run."""

import dataclasses
import math
from concurrent.futures import Executor
from functools import partial
from typing import Any, Unpack

import numpy as np
import xarray as xr

from mumux_net.analysis.demodulation.demodulator import check_cycles
from mumux_net.analysis.detector.figures import needed_frequencies
from mumux_net.analysis.fluctuations.sources import TLS_REFERENCE, Noise, Sources
from mumux_net.analysis.noise.best import best_within_rules
from mumux_net.analysis.noise.chip import of_chip
from mumux_net.analysis.noise.folds import Range
from mumux_net.analysis.noise.result import chip_dataset, dataset
from mumux_net.analysis.noise.roll_off import solved
from mumux_net.analysis.noise.study import Study
from mumux_net.analysis.query import file_error, request
from mumux_net.analysis.query.request import Values
from mumux_net.analysis.ramp.request import given_ramp_and_loop, settings_of
from mumux_net.analysis.ramp.tone import best_tone
from mumux_net.analysis.steady import questions
from mumux_net.arrays import Floats
from mumux_net.circuit import Channel, Chip, Parameter, parameters, small_signal
from mumux_net.circuit.noise.frequency_table import FrequencyTable
from mumux_net.circuit.ramps.ramp import FluxRamp, Ramp
from mumux_net.circuit.ramps.tracking import Tracking
from mumux_net.engines.protocol import Progress
from mumux_net.engines.registry import BRANCHES, choice
from mumux_net.errors import InputError
from mumux_net.parallel.workers import Workers
from mumux_net.text import units
from mumux_net.text.ramp_keywords import TrackingKeywords, Value, named_keywords

MAX_POINTS, MAX_RAMPED_POINTS, MAX_TRACKED_POINTS = 2_000_000, 20_000, 1000
MAX_SIGNAL_FREQUENCIES = 1000
_TONES_AT_ONCE = 16
_SLOW = 0.1  # of half the ramp's rate; a period's mean takes 0.4 % from such a signal


@named_keywords
def noise(
    channel: Channel | Chip,
    engine: str = "hb",
    *,
    temperature: Value | None = None,
    freq: Values | None = None,
    flux: Values | None = None,
    power: Values | None = None,
    best: bool = False,
    ramp: Ramp | None = None,
    fixed_flux: bool = False,
    quasi_static: bool = False,
    track: Tracking | bool = False,
    tls_level: Value | None = None,
    tls_slope: Value | None = None,
    at: Values | None = None,
    spectrum: bool = False,
    branch: str = "up",
    single_mode: bool = False,
    jobs: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **keywords: Unpack[TrackingKeywords],
) -> xr.Dataset:
    """The flux noise on a grid of flux, power and tone, source by source.

    With a ramp, from these arguments or from the design, it is the noise after `demodulate` or that of the tracked
    signal.

    Args:
        channel: The channel, from `load` or `synthesise`. A chip gives a row for each channel, at its own tone.
        engine: "published", "exact", "network" or "hb". One that has no envelope is `quasi_static`.
        temperature: The amplifier chain's noise temperature at port 2, in K. By default the design's or
            its chain's, or 4 K.
        freq: The tones, in Hz. By default the design's, or else some near the resonance.
        flux: The fluxes, or where the ramp starts, in Φ0. By default 0.25, or 0 under a ramp.
        power: The powers at the chip, in dBm. By default the design's readout power.
        best: Give the one point of least noise that is stable and clear of folds, at a power that `check`
            allows. A value that is given is then held, and a list gives the range to search.
        ramp: The flux ramp. The design's table [ramp] gives what it leaves out.
        fixed_flux: Ignore the design's ramp.
        quasi_static: Leave out the resonator's memory.
        track: Let the tone follow the resonance, with this loop or the usual one.
        tls_level: The resonator's fractional frequency noise at 1 kHz, in 1/Hz.
        tls_slope: Its exponent against frequency. By default −0.5.
        at: The signal's frequency, in Hz: by default 0. If a source depends on it, that is 1 kHz, or a twentieth of
            the ramp's rate if that is less. Several values add the axis `at`.
        spectrum: Add the axis `at`, with a range from 1 Hz up.
        branch: Of several states, the one that a rising ("up") or a falling ("down") frequency sweep meets.
        single_mode: Keep the harmonics of `hb` out of the resonator.
        jobs: How many local cores to use. By default all.
        executor: A `concurrent.futures` executor to use in place of the local cores.
        progress: A function that is called with the pieces of work done and their total.
        **keywords: The values of `ramp` and `track` one by one, such as `rate`, `track_gain` and `smurf`.

    Returns:
        `noise` (Φ0/√Hz, one-sided), `phi_rf` (Φ0) and `status` on the axes `flux`, `power` and `freq`. A design with
        `m_in` adds `current_noise` (A/√Hz). A ramp adds `limit`, the amplifier's noise with the best demodulator that
        there can be. Each source that the design gives has its part: `amplifier_noise`, `tone_floor_noise`,
        `tone_phase_noise`, `thermal_noise`, `tls_noise`, `squid_noise` and `products_noise`. The attribute `left_out`
        names the others. A [detector] adds its NEP or its resolution, and a limit on the noise adds `most_tones`. With
        `best`, the attribute `limited_by` names a rule of `check` that keeps the power from rising.

    Examples:
        >>> found = mx.noise(mx.load("nist"), temperature="4 K", freq=5515.888495e6, flux=0.25, power=-75)
        >>> found.status.item(), round(found.noise.item() * 1e6, 2)
        ('ok', 0.34)
    """
    workers = Workers(jobs, executor, progress)
    study_of = partial(
        _study,
        engine=engine,
        single_mode=single_mode,
        given=(ramp, track, keywords),
        fixed_flux=fixed_flux,
        quasi_static=quasi_static,
        branch=branch,
        of_sources=(temperature, tls_level, tls_slope, at, spectrum),
    )
    attrs = {"engine": engine, "name": getattr(channel, "name", "")}
    if isinstance(channel, Chip):
        if freq is not None:
            raise InputError(
                "freq: each channel of a chip has its own tone; choose a channel, or leave it out"
            )
        bias, level = (
            None if value is None else request.single(value, kind, key)
            for key, value, kind in (("flux", flux, parameters.FLUX), ("power", power, parameters.POWER))
        )
        return chip_dataset(of_chip(channel, study_of, bias, level, best, workers), attrs)
    study = study_of(channel)
    solver, sawtooth = study.engine, study.ramp
    fluxes, powers = request.fluxes(flux, 0.0 if sawtooth else 0.25), request.powers(channel, power)
    if freq is None and not best:
        freq = channel.freq or (
            best_tone(channel, float(powers.mean()), sawtooth.speed) if sawtooth else None
        )
    freqs = request.frequencies(channel, freq, 1, 101, 20)
    if best:
        ranges = (_range(each, values) for each, values in ((freq, freqs), (flux, fluxes), (power, powers)))
        point = best_within_rules(study.in_the_middle, *ranges)
        freqs, fluxes, powers = np.array([point.frequency, point.flux, point.power])[:, None]
        attrs |= {"limited_by": point.limited_by} if point.limited_by else {}
    _check_size(study, fluxes, powers, freqs)
    pairs = request.pairs(engine, fluxes, powers, freqs)
    parts = _pieces(freqs, len(pairs), workers) if study.has_memory else [freqs]
    found = Noise.joined(
        workers.map(partial(solved, study), [(each, pair) for pair in pairs for each in parts])
    )
    if not (solver.flags_instability or study.has_memory):
        visited = [(each, level) for each in np.linspace(0, 0.5, 9).tolist() for level in powers.tolist()]
        questions.warn_if_unstable(channel, freqs, branch, visited if sawtooth else pairs, workers)
    attrs |= file_error.harmonics_note(channel, solver)
    return dataset(study, found, {"flux": fluxes, "power": powers, "freq": freqs}, attrs)


def _study(
    channel: Channel,
    *,
    engine: str,
    single_mode: bool,
    given: tuple[Any, ...],
    fixed_flux: bool,
    quasi_static: bool,
    branch: str,
    of_sources: tuple[Any, ...],
    first: Channel | None = None,
) -> Study:
    """A chip's channels all take the frequencies of the signal that suit its `first`."""
    solver = questions.checked_solver(channel, engine, None, single_mode)
    if solver.transient:
        raise InputError(
            f"the slope of S21 would drown in the error of {engine}'s transients; use another engine"
        )
    ramp, tracking = given_ramp_and_loop("noise", channel, *given)
    sawtooth = ramp_for(channel, ramp, fixed_flux)
    sources = sources_of(first or channel, sawtooth, *of_sources)
    if channel.detector.pulse is not None:
        width = small_signal.mode(first or channel).bandwidth
        more = needed_frequencies(channel.detector, sawtooth.rate if sawtooth else None, width).tolist()
        sources = dataclasses.replace(sources, at=(*sources.at, *more), for_detector=len(more))
    study = Study(solver, sources, sawtooth, tracking, quasi_static, choice(branch, BRANCHES[:2], "branch"))
    if tracking and sawtooth and study.has_memory:
        tracking.check(sawtooth)
    elif tracking:
        raise InputError(
            "a tracking tone needs a ramp and the resonator's envelope; give a rate, and use hb or exact"
        )
    return study


def ramp_for(channel: Channel, given: Ramp | None = None, fixed_flux: bool = False) -> FluxRamp | None:
    if fixed_flux and given:
        raise InputError(f"{next(iter(given.given))} is for a ramp, and fixed_flux asks for none")
    if fixed_flux or not (given or channel.ramp.rate):
        return None
    check_cycles(ramp := settings_of(channel, given or Ramp()).ramp())
    return ramp


def sources_of(
    channel: Channel,
    ramp: FluxRamp | None,
    temperature: Value | None = None,
    tls_level: Value | None = None,
    tls_slope: Value | None = None,
    at: Values | None = None,
    spectrum: bool = False,
) -> Sources:
    sources = Sources.of(channel, temperature, tls_level=tls_level, tls_slope=tls_slope)
    highest = ramp.rate / 2 if ramp else 3 * small_signal.mode(channel).bandwidth
    if at is None:
        # Slow against the ramp, so that the mean over a period does not count against a fixed tone alone.
        usual = min(TLS_REFERENCE, highest * (_SLOW if ramp else 1)) if sources.diverges else 0.0
        if tls_level is not None and sources.names == ("amplifier", "tls") and not channel.noise.given:
            usual = min(TLS_REFERENCE, highest)  # as released
        if (
            channel.detector and channel.detector.pulse is None
        ):  # a bolometer's tables need not reach down to 0
            known = needed_frequencies(channel.detector, ramp.rate if ramp else None, highest)
            usual = float(np.clip(usual, known[0], known[-1]))
        at = np.geomspace(min(1.0, highest / 100), highest, 61) if spectrum else usual
    wanted = request.axis(at, Parameter(units.FREQUENCY, 0, 1e9), "at")
    if wanted.size > MAX_SIGNAL_FREQUENCIES:
        raise InputError(f"at: {wanted.size:,} values are more than the limit of {MAX_SIGNAL_FREQUENCIES:,}")
    if ramp and wanted.max() > highest:
        raise InputError(
            f"at: a ramp gives no signal above half its rate, which is {units.format_quantity(highest, 'Hz')}"
        )
    if sources.diverges and not wanted.all():
        raise InputError(
            "at: a noise that rises toward low frequencies has no bound at 0 Hz; give a frequency above it"
        )
    if isinstance(table := sources.others.tone_phase, FrequencyTable):
        table.require(abs(ramp.speed) if ramp else wanted)
    return dataclasses.replace(sources, at=tuple(wanted.tolist()))


def _pieces(freqs: Floats, pairs: int, workers: Workers) -> list[Floats]:
    """A run under a ramp is slow enough to be a piece of work. Tones share their test of stability, if cores do not idle."""
    share = 1 if workers.executor else freqs.size * pairs // (4 * (workers.jobs or 1))
    return np.array_split(freqs, math.ceil(freqs.size / min(max(share, 1), _TONES_AT_ONCE)))


def _range(given: Values | None, values: Floats) -> Range | None:
    return None if given is None else (float(values.min()), float(values.max()))


def _check_size(study: Study, *axes: Floats) -> None:
    points, spectra = int(np.prod([each.size for each in axes])), len(study.sources.at)
    slow = study.ramp or any(study.sources.at) or study.sources.pass_the_resonator
    limit = MAX_TRACKED_POINTS if study.tracking else MAX_RAMPED_POINTS if slow else MAX_POINTS
    if points > limit or points * spectra > MAX_POINTS:
        raise InputError(
            f"the grid has {points:,} operating points; the limit here is {min(limit, MAX_POINTS // spectra):,}"
        )
