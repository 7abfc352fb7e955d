"""What an envelope cannot see by itself: an oscillation, a feedline's ripple, and a resonator's file that is too coarse."""

import dataclasses
import math
import warnings
from collections.abc import Callable, Sequence
from functools import lru_cache, partial

import numpy as np

from mumux_net.analysis.query import file_error
from mumux_net.analysis.stability import instability
from mumux_net.arrays import Floats, Numbers
from mumux_net.circuit import Bank, Channel, small_signal, stimulus
from mumux_net.circuit.delays import undelayed
from mumux_net.circuit.ramps.run import Run
from mumux_net.engines.protocol import Engine, Runner
from mumux_net.engines.registry import solver
from mumux_net.engines.states import RampResponse, Status
from mumux_net.errors import MumuxWarning

Tones = tuple[float, ...]
_CHUNK = 65_536
_BATCH = 8
_CONTENT = 0.3  # of an envelope, a bandwidth from its tone, at most
_NEAR = 1.15  # the ratio of two rf fluxes that are alike


def judge_stability(
    engine: Engine, run: Run, response: RampResponse, stage: Callable[..., Runner], tones: Tones = ()
) -> None:
    """An oscillation spoils all that follows it, and the ramp comes back to it, so every sample is flagged.

    Other `tones` that will be asked at this power are solved now, since one traced response serves them all.
    """
    if not instability.may_oscillate(engine.channel, run.power):
        return
    places = list(zip(*highest_rf_flux(engine.channel, run, response), strict=True))
    runner = stage("testing the stability", lambda: len(places))
    work = partial(
        stability_at, engine.channel, run.power, None if run.tracking else run.frequency, tones=tones
    )
    found: dict[Status, tuple[float, float]] = {}
    for start in range(0, len(places), _BATCH):
        batch = places[start : start + _BATCH]
        found |= dict(zip(runner.map(work, batch), batch, strict=True))
        if Status.UNSTABLE in found:
            break
    status = next((each for each in (Status.UNSTABLE, Status.STABILITY_UNKNOWN) if each in found), None)
    if status and engine.flags_instability:
        response.flag(status)
    elif status and not run.auxiliary:
        verb = "is" if status is Status.UNSTABLE else "may be"
        message = (
            f"the whole circuit {verb} unstable at {found[status][0]:.3g} Φ0, which this engine need not show"
        )
        warnings.warn(message, MumuxWarning, stacklevel=4)


def stability_at(
    channel: Channel, power: float, tone: float | None, place: tuple[float, float], tones: Tones = ()
) -> Status:
    """Of the steady states at one flux that are no stronger than the rf flux reached there."""
    (flux, reached), together = place, tuple(sorted({*tones, tone or 0.0}))
    for branch in ("up", "down") if tone else ():
        status, phi_rf = _steady(channel, flux, power, together, branch)[tone]
        if status != Status.OK and not phi_rf > _NEAR * reached:
            return status if status is Status.UNSTABLE else Status.STABILITY_UNKNOWN
        if reached / _NEAR <= phi_rf <= _NEAR * reached:
            return Status.OK
    # No steady state at this tone is like it, but one on resonance is.
    in_loop = reached * small_signal.rf_coupling(Bank.of([channel]), small_signal.mode(channel).frequency)[0]
    weaker = min(stimulus.power_for(channel, in_loop), power)
    if instability.may_oscillate(channel, weaker) and solver(channel, "hb").resonance(flux, weaker).status:
        return Status.STABILITY_UNKNOWN
    return Status.OK


@lru_cache(maxsize=1024)
def _steady(
    channel: Channel, flux: float, power: float, tones: Tones, branch: str
) -> dict[float | None, tuple[Status, float]]:
    found = solver(channel, "hb").states(flux, power, np.array(tones), branch)
    return {tone: (Status(found.status[i]), float(found.phi_rf[i])) for i, tone in enumerate(tones)}


def highest_rf_flux(channel: Channel, run: Run, response: RampResponse) -> tuple[list[float], list[float]]:
    """Fluxes from 0 to 0.5 that the run passes, and the most rf flux that it has near each."""
    low, high = small_signal.tuning_range(channel)
    cells = 16 * min(max(math.ceil((high - low) / small_signal.mode(channel).bandwidth), 2), 8)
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


def judge_feedline(engine: Engine, run: Run, response: RampResponse) -> None:
    if engine.transient or not (channel := engine.channel).ends:
        return
    bandwidth, swing = small_signal.mode(channel).bandwidth, float(np.ptp(small_signal.tuning_range(channel)))
    error = ripple_errors(Bank.of([undelayed(channel).channel]), [run], bandwidth, swing, delayed=False)
    flag_ripple(response, error.item(), engine.tolerance)


def ripple_errors(
    bank: Bank, runs: Sequence[Run], bandwidth: Numbers, swing: Numbers, delayed: bool
) -> Floats:
    """In S21. An envelope has the feedline's delay and the slope of its standing waves, but not their curvature.

    If the `bank` is still `delayed`, the delay at each tone is taken off here.
    """
    tones, sides = np.array([each.frequency for each in runs]), np.array([[-1], [0], [1]])

    def bend(width: Numbers) -> Floats:
        _, impedance, through = np.array(small_signal.tap_source(bank, tones + width * sides))
        if delayed:
            through *= np.exp(-1j * sides * np.angle(through[1:] / through[:-1]).mean(axis=0))
        of_tap, of_line = (np.abs(np.array([0.5, -1, 0.5]) @ each) for each in (impedance, through))
        return of_line + of_tap * np.abs(through[1] * impedance[1]) / impedance[1].real ** 2

    return _CONTENT * bend(bandwidth + abs(runs[0].ramp.speed)) + (bend(swing) if runs[0].tracking else 0.0)


def flag_ripple(response: RampResponse, error: float, tolerance: float) -> None:
    np.maximum(response.error, error, out=response.error)
    if error > tolerance:
        response.flag(Status.BEYOND_ENVELOPE)


def judge_file(engine: Engine, run: Run, response: RampResponse, runner: Runner) -> None:
    """As for a sweep, the channel is solved again with its file moved by that file's error."""
    probe, others = file_error.probes(engine)
    if not others:
        return
    tolerance = engine.tolerance if probe is engine else max(engine.tolerance / 10, 1e-4)
    run = dataclasses.replace(run, auxiliary=True)
    own = response if probe is engine else dataclasses.replace(probe, tolerance=tolerance).ramp(run, runner)
    errors = {
        key: np.abs(dataclasses.replace(other, tolerance=tolerance).ramp(run, runner).s21 - own.s21)
        for key, other in others.items()
    }
    response.status[:], shown = file_error.judged(engine, response.status, errors, np.array([run.frequency]))
    response.extras.update(shown)
