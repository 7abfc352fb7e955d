"""`ramp`: the channel in time, from any engine."""

import dataclasses
import warnings
from typing import Any

import numpy as np
import xarray as xr

from mumux_net.analysis import file_error, labelled, questions, request
from mumux_net.analysis.ramp import doubts, lock, quasi_static as steady
from mumux_net.analysis.ramp.request import (
    LineSource,
    SignalSource,
    Value,
    check_work,
    noise_of,
    run_of,
    settings_of,
    tracking_of,
)
from mumux_net.circuit import Channel
from mumux_net.circuit.ramps.run import Run
from mumux_net.engines.protocol import Engine, Progress
from mumux_net.engines.registry import ENGINES, engine_named
from mumux_net.engines.states import RAMP_TOLERANCES, Response
from mumux_net.errors import InputError, MumuxWarning
from mumux_net.parallel.workers import Workers, one_blas_thread

_CHUNK = 65_536


def ramp(
    channel: Channel,
    engine: str = "hb",
    *,
    freq: Value | None = None,
    power: Value | None = None,
    flux: Value | None = None,
    rate: Value | None = None,
    quanta: Value | None = None,
    reset_time: Value | None = None,
    line_freq: Value | None = None,
    line_q: Value | None = None,
    line: "LineSource | None" = None,
    discard: Value | None = None,
    signal: SignalSource | None = None,
    periods: int = 1,
    points: int | None = None,
    quasi_static: bool = False,
    track: bool = False,
    track_gain: Value | None = None,
    track_harmonics: int | None = None,
    track_rate: Value | None = None,
    track_delay: Value | None = None,
    temperature: Value | None = None,
    seed: int | None = None,
    tolerance: float | None = None,
    single_mode: bool = False,
    jobs: int | None = None,
    cache: bool = True,
    progress: Progress | None = None,
) -> xr.Dataset:
    """S21 in time under a flux ramp, starting in the periodic state.

    The result has `s21`, `flux` (Φ0), `phi_rf`, `error_estimate` and `status` on the axis `time` (s), at `points`
    even steps in each of the `periods`. Use a value only where its status is "ok".

    The tone has `freq` (Hz; by default the design's, or the one that is modulated most) and `power` (dBm at the chip).
    The flux rises from `flux` (Φ0) by `quanta` (Φ0, by default 1) in each period of 1/`rate` (Hz), and falls back in
    the last `reset_time` (s). The bias line is a pole pair at `line_freq` (Hz) with `line_q`, or a measured two-port
    `line`. `discard` (s) is the start of each period that demodulation and tracking ignore. The design's table [ramp]
    gives the defaults. The detector's `signal` is a file, a function from s to Φ0, or a pair (times, fluxes).

    `engine` is "hb", "exact" or "spice"; with `quasi_static`, any engine gives its steady states along the flux.
    `tolerance` is on S21: by default 1e-3, and 1e-2 for a transient. `single_mode`, `jobs`, `cache` and
    `progress` are those of `sweep`.

    With `track`, the tone follows the resonance. At `track_rate` (Hz, 2.4 MHz) a constant and `track_harmonics` (3)
    of its frequency move by `track_gain` (1/32, less under a slow ramp) times its error, as it was `track_delay`
    (s, 0) before. The result then also has `tone` (Hz),
    the signal that it shows as `tracked` (Φ0), and the attribute `power_saved_db`.

    A `temperature` (K) adds the amplifier chain's white noise to the samples and to a tracking loop. The same `seed`
    gives the same noise, and a `seed` alone takes the design's temperature.
    """
    kind, workers = engine_named(engine), Workers(jobs, None, progress, cache)
    solver = questions.checked_solver(channel, engine, tolerance if quasi_static else None, single_mode)
    tracking = tracking_of(
        track, gain=track_gain, harmonics=track_harmonics, rate=track_rate, delay=track_delay
    )
    if not (quasi_static or kind.ramp_tolerances):
        able = ", ".join(name for name in ENGINES if engine_named(name).ramp_tolerances)
        raise InputError(f"{engine} has only steady states; ask for quasi-static, or use one of {able}")
    if track and (quasi_static or kind.transient):
        raise InputError(
            "a tracking tone needs the resonator's envelope; use hb or exact, and not quasi-static"
        )
    settings = settings_of(
        channel,
        line,
        rate=rate,
        quanta=quanta,
        reset_time=reset_time,
        line_freq=line_freq,
        line_q=line_q,
        discard=discard,
    )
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
    density, seed = noise_of(channel, run.power, temperature, seed)
    if run.tracking:
        run = dataclasses.replace(run, tracking=dataclasses.replace(run.tracking, noise=density, seed=seed))
    if quasi_static:
        response = steady.respond(engine, solver, run, tolerance or RAMP_TOLERANCES[0], workers)
        if not solver.flags_instability:
            doubts.judge_stability(solver, run, response, dataclasses.replace(workers, progress=None))
    else:
        limit = request.tolerance(tolerance, *kind.ramp_tolerances or RAMP_TOLERANCES)
        response = respond(dataclasses.replace(solver, tolerance=limit), run, workers)
    random = np.random.default_rng(seed)
    for part in run.parts(_CHUNK) if density else ():
        # A sample holds the noise up to half its rate.
        response.s21[part] += random.normal(
            0, np.sqrt(density / (2 * run.step)), 2 * (part.stop - part.start)
        ).view(complex)
    attrs = {"engine": engine, "name": channel.name, "quasi_static": int(quasi_static)}
    return dataset(run, response, attrs | file_error.harmonics_note(channel, solver))


def respond(solver: Engine, run: Run, workers: Workers) -> Response:
    """An engine's response, with all that is known against it."""
    if not solver.transient:
        check_work(solver.channel, run)
    quietly = dataclasses.replace(workers, progress=None)
    with one_blas_thread():
        response = solver.ramp(run, workers)
        if run.tracking:
            lock.judge_lock(solver.channel, run, response)
            with warnings.catch_warnings(action="ignore", category=MumuxWarning):
                response.attrs["power_saved_db"] = lock.power_saved(solver, run, response, quietly)
        doubts.judge_stability(solver, run, response, quietly)
        doubts.judge_file(solver, run, response, quietly)
    return response


def dataset(run: Run, response: Response, attrs: dict[str, Any]) -> xr.Dataset:
    time, flux, ramp = np.empty(run.count), np.empty(run.count), run.ramp
    for part in run.parts(_CHUNK):
        time[part], flux[part] = run.times(part), run.fluxes(part)
    arrays: dict[str, Any] = {
        "s21": response.s21,
        "flux": flux,
        "phi_rf": response.phi_rf,
        "error_estimate": response.error,
    }
    attrs = attrs | {"freq": run.frequency, "power": run.power, "rate": ramp.rate, "quanta": ramp.quanta}
    attrs |= {"reset_time": ramp.reset_time, "discard": ramp.discard} | (
        {"line": str(ramp.line)} if ramp.line else {}
    )
    if run.tracking:
        attrs["track_rate"] = run.tracking.updates(ramp) * ramp.rate
        attrs["track_gain"] = run.tracking.gain_for(ramp)
    arrays |= {"status": response.status} | response.extras
    return labelled.dataset(arrays, ("time",), {"time": time}, attrs | response.attrs)
