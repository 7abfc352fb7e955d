"""`noise`: the flux and current noise of a channel, as it is run."""

import dataclasses
from concurrent.futures import Executor
from functools import partial
from typing import Any, Unpack

import numpy as np
import xarray as xr

from mumux_net.analysis.demodulation.demodulator import check_cycles
from mumux_net.analysis.noise.best import best_within_rules
from mumux_net.analysis.noise.folds import Range
from mumux_net.analysis.noise.roll_off import rolled_off
from mumux_net.analysis.noise.sources import TLS_REFERENCE, USUAL_TEMPERATURE, Noise, Sources
from mumux_net.analysis.noise.study import Study
from mumux_net.analysis.query import file_error, labelled, request
from mumux_net.analysis.query.request import Values
from mumux_net.analysis.ramp.request import given_ramp_and_loop, settings_of
from mumux_net.analysis.ramp.tone import best_tone
from mumux_net.analysis.steady import questions
from mumux_net.arrays import Floats
from mumux_net.circuit import Channel, Parameter, small_signal
from mumux_net.circuit.ramps.ramp import FluxRamp, Ramp
from mumux_net.circuit.ramps.tracking import Tracking
from mumux_net.engines.protocol import Pair, Progress
from mumux_net.engines.registry import BRANCHES, choice
from mumux_net.errors import InputError
from mumux_net.parallel.workers import Workers
from mumux_net.text import units
from mumux_net.text.ramp_keywords import TrackingKeywords, Value, named_keywords

MAX_POINTS, MAX_RAMPED_POINTS, MAX_TRACKED_POINTS = 2_000_000, 20_000, 1000
MAX_SIGNAL_FREQUENCIES = 1000


@named_keywords
def noise(
    channel: Channel,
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
    """The flux noise on a grid of flux, power and tone.

    With a ramp, from these arguments or from the design, it is the noise after `demodulate` or that of the tracked
    signal.

    Args:
        channel: The channel, from `load` or `synthesise`.
        engine: "published", "exact", "network" or "hb". One that has no envelope is `quasi_static`.
        temperature: The amplifier chain's noise temperature at port 2, in K. By default the design's, or 4 K.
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
        at: The signal's frequency, in Hz: by default 0, or 1 kHz with a `tls_level`. Several values add the axis
            `at`.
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
        there can be. A `tls_level` adds `tls_noise`, which is its part. With `best`, the attribute `limited_by` names a
        rule of `check` that keeps the power from rising.

    Examples:
        >>> found = mx.noise(mx.load("nist"), temperature="4 K", freq=5515.888495e6, flux=0.25, power=-75)
        >>> found.status.item(), round(found.noise.item() * 1e6, 2)
        ('ok', 0.34)
    """
    solver = questions.checked_solver(channel, engine, None, single_mode)
    workers = Workers(jobs, executor, progress)
    if solver.transient:
        raise InputError(
            f"the slope of S21 would drown in the error of {engine}'s transients; use another engine"
        )
    given, tracking = given_ramp_and_loop("noise", channel, ramp, track, keywords)
    sawtooth = ramp_for(channel, given, fixed_flux)
    sources = sources_of(channel, sawtooth, temperature, tls_level, tls_slope, at, spectrum)
    study = Study(solver, sources, sawtooth, tracking, quasi_static, choice(branch, BRANCHES[:2], "branch"))
    if tracking and sawtooth and study.has_memory:
        tracking.check(sawtooth)
    elif tracking:
        raise InputError(
            "a tracking tone needs a ramp and the resonator's envelope; give a rate, and use hb or exact"
        )
    fluxes, powers = request.fluxes(flux, 0.0 if sawtooth else 0.25), request.powers(channel, power)
    if freq is None and not best:
        freq = channel.freq or (
            best_tone(channel, float(powers.mean()), sawtooth.speed) if sawtooth else None
        )
    freqs = request.frequencies(channel, freq, 1, 101, 20)
    attrs = {"engine": engine, "name": channel.name}
    if best:
        ranges = (_range(each, values) for each, values in ((freq, freqs), (flux, fluxes), (power, powers)))
        middle = dataclasses.replace(sources, at=(sorted(sources.at)[len(sources.at) // 2],))
        point = best_within_rules(dataclasses.replace(study, sources=middle), *ranges)
        freqs, fluxes, powers = np.array([point.frequency, point.flux, point.power])[:, None]
        attrs |= {"limited_by": point.limited_by} if point.limited_by else {}
    _check_size(study, fluxes, powers, freqs)
    pairs = request.pairs(engine, fluxes, powers, freqs)
    # A run under a ramp is slow enough to be a piece of work by itself.
    parts = np.split(freqs, freqs.size) if study.has_memory else [freqs]
    found = Noise.joined(
        workers.map(partial(_solve, study), [(each, pair) for pair in pairs for each in parts])
    )
    if not (solver.flags_instability or study.has_memory):
        visited = [(each, level) for each in np.linspace(0, 0.5, 9).tolist() for level in powers.tolist()]
        questions.warn_if_unstable(channel, freqs, branch, visited if sawtooth else pairs, workers)
    attrs |= file_error.harmonics_note(channel, solver)
    return dataset(study, found, {"flux": fluxes, "power": powers, "freq": freqs}, attrs)


def _solve(study: Study, piece: tuple[Floats, Pair]) -> Noise:
    found = study.noise(*piece)
    return found if study.ramp else rolled_off(study, found, *piece)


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
    if tls_slope is not None and tls_level is None:
        raise InputError("tls_slope: give tls_level as well")
    given: dict[str, Any] = {"tls_level": tls_level, "tls_slope": tls_slope}
    given["temperature"] = (channel.temperature or USUAL_TEMPERATURE) if temperature is None else temperature
    sources = Sources(**{key: value for key, value in given.items() if value is not None})
    highest = ramp.rate / 2 if ramp else 3 * small_signal.mode(channel).bandwidth
    if at is None:
        usual = min(TLS_REFERENCE, highest) if sources.tls_level else 0.0
        at = np.geomspace(min(1.0, highest / 100), highest, 61) if spectrum else usual
    wanted = request.axis(at, Parameter(units.FREQUENCY, 0, 1e9), "at")
    if wanted.size > MAX_SIGNAL_FREQUENCIES:
        raise InputError(f"at: {wanted.size:,} values are more than the limit of {MAX_SIGNAL_FREQUENCIES:,}")
    if ramp and wanted.max() > highest:
        raise InputError(
            f"at: a ramp gives no signal above half its rate, which is {units.format_quantity(highest, 'Hz')}"
        )
    if sources.tls_level and sources.tls_slope and not wanted.all():
        raise InputError(
            "at: the resonator's frequency noise has no bound at 0 Hz; give a frequency above it"
        )
    return dataclasses.replace(sources, at=tuple(wanted.tolist()))


def _range(given: Values | None, values: Floats) -> Range | None:
    return None if given is None else (float(values.min()), float(values.max()))


def _check_size(study: Study, *axes: Floats) -> None:
    points, spectra = int(np.prod([each.size for each in axes])), len(study.sources.at)
    slow = study.ramp or any(study.sources.at)
    limit = MAX_TRACKED_POINTS if study.tracking else MAX_RAMPED_POINTS if slow else MAX_POINTS
    if points > limit or points * spectra > MAX_POINTS:
        raise InputError(
            f"the grid has {points:,} operating points; the limit here is {min(limit, MAX_POINTS // spectra):,}"
        )


def dataset(study: Study, found: Noise, coords: dict[str, Floats], attrs: dict[str, Any]) -> xr.Dataset:
    sources, ramp, m_in = study.sources, study.ramp, study.engine.channel.m_in
    arrays: dict[str, Any] = {"noise": np.sqrt(found.total)}
    arrays |= {"limit": np.sqrt(found.limit)} if ramp else {}
    arrays |= {"tls_noise": np.sqrt(found.tls)} if sources.tls_level else {}
    arrays |= {"current_noise": arrays["noise"] * units.PHI0 / m_in} if m_in else {}
    arrays |= {name: np.repeat(getattr(found, name), len(sources.at)) for name in ("phi_rf", "status")}
    attrs = attrs | {"temperature": sources.temperature}
    if len(sources.at) > 1:
        coords = coords | {"at": np.array(sources.at)}
    else:
        attrs["at"] = sources.at[0]
    if ramp:
        attrs |= ramp.timing
        attrs |= {"quasi_static": int(not study.has_memory), "track": int(bool(study.tracking))}
    shape = [each.size for each in coords.values()]
    arrays = {name: each.reshape(shape) for name, each in arrays.items()}
    result = labelled.dataset("noise", arrays, tuple(coords), coords, attrs)
    result["noise"].attrs["units"] = "Φ0/√Hz"
    return result
