"""`ramp`: a channel in time, from any engine, or a whole chip."""

import dataclasses
from concurrent.futures import Executor
from typing import Any, Unpack

import numpy as np
import xarray as xr

from mumux_net.analysis.fluctuations.record import with_noise
from mumux_net.analysis.query import file_error, labelled, request
from mumux_net.analysis.ramp import lock, quasi_static as steady, validity
from mumux_net.analysis.ramp.chip_request import ChipSignals, channels_of, check_phases, chip_run_of
from mumux_net.analysis.ramp.request import (
    SignalSource,
    attributes,
    check_work,
    given_ramp_and_loop,
    noise_of,
    run_of,
    settings_of,
)
from mumux_net.analysis.steady import questions
from mumux_net.circuit import Channel, Chip, parameters, small_signal
from mumux_net.circuit.ramps.ramp import Ramp
from mumux_net.circuit.ramps.run import Run
from mumux_net.circuit.ramps.tracking import Tracking
from mumux_net.engines.forecast import announce_if_slow
from mumux_net.engines.protocol import Engine, Progress
from mumux_net.engines.registry import ENGINES, engine_named
from mumux_net.engines.states import RAMP_TOLERANCES, RampResponse
from mumux_net.errors import InputError
from mumux_net.parallel.workers import Workers, one_blas_thread
from mumux_net.text.ramp_keywords import TrackingKeywords, Value, named_keywords

_CHUNK = 65_536


@named_keywords
def ramp(
    channel: Channel | Chip,
    engine: str = "hb",
    *,
    freq: Value | None = None,
    power: Value | None = None,
    flux: request.Values | None = None,
    ramp: Ramp | None = None,
    signal: SignalSource | ChipSignals | None = None,
    periods: int = 1,
    points: int | None = None,
    quasi_static: bool = False,
    track: Tracking | bool = False,
    temperature: Value | None = None,
    seed: int | None = None,
    phases: str = "random",
    iip3: Value | None = None,
    tolerance: float | None = None,
    single_mode: bool = False,
    jobs: int | None = None,
    executor: Executor | None = None,
    cache: bool = True,
    progress: Progress | None = None,
    **keywords: Unpack[TrackingKeywords],
) -> xr.Dataset:
    """S21 in time under a flux ramp, starting in the periodic state. On a chip, that of each channel with every tone on.

    Args:
        channel: The channel, from `load` or `synthesise`, or a chip, from `load_chip` or `synthesise_chip`.
        engine: "hb", "exact" or "spice". With `quasi_static`, any engine. A chip has an engine of its own.
        freq: The tone, in Hz. By default the design's, or the one that the ramp modulates most. A chip takes
            none, since each channel has its own.
        power: The power at the chip, in dBm. By default the design's readout power.
        flux: Where the ramp starts, in Φ0. By default 0. On a chip, one value or one for each channel.
        ramp: The flux ramp. The design's table [ramp] gives what it leaves out.
        signal: The detector's flux: a file, a function from s to Φ0, or a pair (times in s, fluxes in Φ0). On a
            chip, a file with a column for each channel that gets one, or a mapping from names or numbers to signals.
        periods: How many periods to give.
        points: The evenly spaced samples in each period. By default 200 for each flux quantum.
        quasi_static: Give the steady states along the flux, without the resonator's memory.
        track: Let the tone follow the resonance, with this loop or the usual one.
        temperature: Add the white noise of an amplifier chain at this temperature, in K, to the samples and to a
            tracking loop.
        seed: Draw every source of noise that the design gives. The same seed gives the same noise and phases.
        phases: Those of a chip's tones at time 0: "random", drawn from `seed`, or "zero".
        iip3: The third-order intercept of the amplifier behind a chip, in dBm at port 2. By default the design's. With
            none, or inf, the amplifier is linear.
        tolerance: The error that is allowed in S21: by default 1e-3, and 1e-2 for `spice` and for a chip.
        single_mode: Keep the harmonics of `hb` out of the resonator.
        jobs: How many local cores to use. By default all.
        executor: A `concurrent.futures` executor to use in place of the local cores, for transients, steady
            states, tests of stability and groups of a chip's channels. One channel's envelope is followed here.
        cache: Keep finished transients on disk, and use them again.
        progress: A function that is called with the pieces of work done and their total.
        **keywords: The values of `ramp` and `track` one by one, such as `rate`, `track_gain` and `smurf`.

    Returns:
        `s21`, `flux` (Φ0), `phi_rf` (Φ0), `error_estimate` and `status` on the axis `time` (s). Use a value only
        where its status is "ok". With `track` it also has `tone` (Hz), the signal that the tone shows as `tracked`
        (Φ0), and the attribute `power_saved_db`. A chip gives them on the axes `channel` and `time`, without that
        attribute, and with each tone's `freq` (Hz), `power` (dBm) and `start_phase` (rad) as coordinates.

    Examples:
        >>> record = mx.ramp(mx.load("nist"), freq="5515.888 MHz", rate="20 kHz", periods=2, points=100)
        >>> record.sizes["time"], bool((record.status == "ok").all())
        (200, True)
    """
    kind, workers = engine_named(engine), Workers(jobs, executor, progress, cache)
    if isinstance(channel, Chip):
        from mumux_net.analysis.ramp.chip_record import record_of  # Numba is slow to import

        _check_for_chip(engine, freq, quasi_static)
        first = channels_of(channel)[0]
        given, tracking = given_ramp_and_loop("ramp", first, ramp, track, keywords)
        asked = chip_run_of(
            channel,
            settings_of(first, given).ramp(),
            power=power,
            flux=flux,
            phases=phases,
            seed=seed,
            signal=signal,
            periods=periods,
            points=points,
            tracking=tracking,
        )
        return record_of(
            channel, asked, workers, tolerance=tolerance, iip3=iip3, temperature=temperature, seed=seed
        )
    check_phases(phases)
    if iip3 is not None:
        raise InputError("iip3 is for the products of a chip's tones; leave it out for one channel")
    solver = questions.checked_solver(channel, engine, tolerance if quasi_static else None, single_mode)
    given, tracking = given_ramp_and_loop("ramp", channel, ramp, track, keywords)
    if not (quasi_static or kind.ramp_tolerances):
        able = ", ".join(name for name in ENGINES if engine_named(name).ramp_tolerances)
        raise InputError(f"{engine} has only steady states; ask for quasi-static, or use one of {able}")
    if tracking and (quasi_static or kind.transient):
        raise InputError(
            "a tracking tone needs the resonator's envelope; use hb or exact, and not quasi-static"
        )
    settings = settings_of(channel, given)
    level = None if power is None else request.single(power, parameters.POWER, "power")
    announce_if_slow(channel, request.powers(channel, level).item())
    run = run_of(
        channel,
        settings.ramp(),
        freq=freq,
        power=power,
        flux=flux,
        signal=signal,
        periods=periods,
        points=points,
        tracking=tracking,
    )
    sources, seed = noise_of(channel, temperature, seed)

    def solve(asked: Run) -> RampResponse:
        if not quasi_static:
            limit = request.tolerance(tolerance, *kind.ramp_tolerances or RAMP_TOLERANCES)
            held = dataclasses.replace(
                solver, channel=file_error.held_to(channel, tolerance), tolerance=limit
            )
            return respond(held, asked, workers)
        with workers.in_stages() as stage:
            limit = tolerance or RAMP_TOLERANCES[0]
            response = steady.respond(engine, solver, asked, limit, stage("solving the steady states"))
            if not solver.flags_instability:
                validity.judge_stability(solver, asked, response, stage)
        return response

    response = with_noise(channel, run, sources, seed, solve, not quasi_static) if sources else solve(run)
    attrs = {"engine": engine, "name": channel.name, "quasi_static": int(quasi_static)}
    attrs |= {"m_in": channel.m_in} if channel.m_in else {}
    if sources:
        attrs["left_out"] = " ".join(sources.left_out)
    if run.tracking:
        attrs["track_gain"] = run.tracking.gain_for(run.ramp, small_signal.mode(channel).bandwidth)
    return dataset(run, response, attrs | file_error.harmonics_note(channel, solver))


def _check_for_chip(engine: str, freq: Value | None, quasi_static: bool) -> None:
    pick = "pick one channel with --channel (in Python, chip.channel)"
    if freq is not None:
        raise InputError(
            f"freq: a chip has a tone for each channel; give each its freq in the design, or {pick}"
        )
    if quasi_static:
        raise InputError(
            f"quasi-static is for one channel, and a chip is followed in time; leave it out, or {pick}"
        )
    if (kind := engine_named(engine)).transient or not kind.ramp_tolerances:
        raise InputError(
            f"{engine} cannot follow a whole chip, which has an engine of its own; leave it out, or {pick}"
        )


def respond(solver: Engine, run: Run, workers: Workers, tones: validity.Tones = ()) -> RampResponse:
    """An engine's response, with all that is known against it. `judge_stability` explains the `tones`."""
    if not solver.transient:
        check_work(solver.channel, run)
    with one_blas_thread(), workers.in_stages() as stage:
        response = solver.ramp(run, stage("following the ramp"))
        if run.tracking:
            lock.judge_lock(solver.channel, run, response)
            lock.judge_loop(solver, run, response, stage("comparing with a fixed tone"))
        validity.judge_stability(solver, run, response, stage, tones)
        validity.judge_feedline(solver, run, response)
        validity.judge_file(solver, run, response, stage("estimating the error of the resonator's file"))
    return response


def dataset(run: Run, response: RampResponse, attrs: dict[str, Any]) -> xr.Dataset:
    time, flux = np.empty(run.count), np.empty(run.count)
    for part in run.parts(_CHUNK):
        time[part], flux[part] = run.times(part), run.fluxes(part)
    arrays: dict[str, Any] = {
        "s21": response.s21,
        "flux": flux,
        "phi_rf": response.phi_rf,
        "error_estimate": response.error,
    }
    attrs = attrs | {"freq": run.frequency, "power": run.power} | attributes(run)
    arrays |= {"status": response.status} | response.extras
    return labelled.dataset("ramp", arrays, ("time",), {"time": time}, attrs | response.attrs)
