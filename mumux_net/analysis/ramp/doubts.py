"""What an envelope cannot see by itself: that the circuit oscillates, and that a resonator's file is too coarse."""

import dataclasses
import math
import warnings

import numpy as np

from mumux_net.analysis import file_error, instability
from mumux_net.arrays import Floats
from mumux_net.circuit import Channel, small_signal, stimulus
from mumux_net.circuit.ramps.run import Run
from mumux_net.engines.protocol import Engine, Runner
from mumux_net.engines.registry import solver
from mumux_net.engines.states import Response, Status
from mumux_net.errors import MumuxWarning

_CHUNK = 65_536
_DRAGGED = 1.1  # times the rf flux of the steady state


def judge_stability(engine: Engine, run: Run, response: Response) -> None:
    """An oscillation spoils all that follows it, and the ramp comes back to it, so every sample is flagged."""
    if not instability.may_oscillate(engine.channel, run.power):
        return
    if found := _first_unstable(engine.channel, run, response):
        status, flux = found
        if engine.flags_instability:
            response.flag(status)
        else:
            verb = "is" if status is Status.UNSTABLE else "may be"
            message = (
                f"the whole circuit {verb} unstable at {flux:.3g} Φ0, which this engine's model need not show"
            )
            warnings.warn(message, MumuxWarning, stacklevel=3)


def _first_unstable(channel: Channel, run: Run, response: Response) -> tuple[Status, float] | None:
    balance, tone, doubt = solver(channel, "hb"), np.array([run.frequency]), None
    for flux, reached in zip(*_highest_rf_flux(channel, run, response), strict=True):
        steady = (
            [] if run.tracking else [balance.states(flux, run.power, tone, each) for each in ("up", "down")]
        )
        if any(each.status[0] == Status.UNSTABLE for each in steady):
            return Status.UNSTABLE, flux
        statuses = [each.status[0] for each in steady]
        if not any(reached <= _DRAGGED * each.phi_rf[0] for each in steady):
            # No steady state at this tone is as strong, but one on resonance is.
            power = min(stimulus.power_for(channel, reached), run.power)
            statuses += (
                [balance.resonance(flux, power).status] if instability.may_oscillate(channel, power) else []
            )
        if {Status.UNSTABLE, Status.STABILITY_UNKNOWN} & set(statuses):
            doubt = doubt or (Status.STABILITY_UNKNOWN, flux)
    return doubt


def _highest_rf_flux(channel: Channel, run: Run, response: Response) -> tuple[list[float], list[float]]:
    """Fluxes from 0 to 0.5 that the run passes, and the most rf flux that it has near each."""
    low, high = small_signal.tuning_range(channel)
    cells = 32 * min(math.ceil((high - low) / small_signal.mode(channel).bandwidth), 8)
    highest: Floats = np.full(cells + 1, np.nan)
    for part in run.parts(_CHUNK):
        flux = run.fluxes(part)
        np.fmax.at(
            highest, np.round(2 * cells * np.abs(flux - np.round(flux))).astype(int), response.phi_rf[part]
        )
    seen = np.flatnonzero(highest > 0)
    if not seen.size:
        return [], []
    if run.ramp.waveform.travel * 2 * cells < 1 and seen.size == 1:
        return [run.start_flux], highest[seen].tolist()
    passed = np.arange(cells + 1) if abs(run.ramp.quanta) >= 1 else np.arange(seen[0], seen[-1] + 1)
    return (passed / (2 * cells)).tolist(), np.interp(passed, seen, highest[seen]).tolist()


def judge_file(engine: Engine, run: Run, response: Response, runner: Runner) -> None:
    """As for a sweep, the channel is solved again with its file moved by that file's error."""
    probe, others = file_error.probes(engine)
    if not others:
        return
    tolerance = engine.tolerance if probe is engine else max(engine.tolerance / 10, 1e-4)
    with warnings.catch_warnings(action="ignore", category=MumuxWarning):
        own = (
            response if probe is engine else dataclasses.replace(probe, tolerance=tolerance).ramp(run, runner)
        )
        for key, other in others.items():
            error = np.abs(dataclasses.replace(other, tolerance=tolerance).ramp(run, runner).s21 - own.s21)
            if key == file_error.FILE_ERROR:
                np.maximum(error, file_error.bound([engine.channel], np.array([run.frequency])), out=error)
            response.extras[key] = error
            response.flag(file_error.STATUS[key], ~(error <= engine.tolerance))
