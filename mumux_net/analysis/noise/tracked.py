"""The noise of a tracking tone's signal, from the loop's response to small errors of what it measures."""

import dataclasses

import numpy as np

from mumux_net.analysis.fluctuations.linear_mode import LinearMode
from mumux_net.analysis.fluctuations.sources import Noise, Sources
from mumux_net.analysis.noise.ramped import demodulator_weights, of_resonance, through_resonator
from mumux_net.analysis.ramp import lock
from mumux_net.analysis.ramp.api import respond
from mumux_net.circuit.ramps.run import Run
from mumux_net.engines.envelope.calibration import calibration
from mumux_net.engines.protocol import Engine
from mumux_net.engines.states import RampResponse
from mumux_net.parallel.workers import Workers

_PROBE = 0.003  # in S21
_NUDGE = 0.002  # Φ0


@np.errstate(all="ignore")
def with_tracking(
    engine: Engine, sources: Sources, run: Run, judged: bool = True, jobs: int | None = 1
) -> Noise:
    """The loop sees white noise only through its own harmonics, so each of those is probed in turn.

    It filters the signal as it does the noise. The limit is that of any readout with the tone on this course.
    """
    workers, tracking, ramp = Workers(1), run.tracking, run.ramp
    assert tracking
    if judged:
        base = respond(engine, run, workers)
    else:
        lock.judge_lock(engine.channel, run, base := engine.ramp(run, workers))
    channel, flat, statuses = engine.channel, np.ones(len(sources.at)), [base.status.max()]
    highest, passed = base.phi_rf.max(), np.mean(np.abs(base.s21) ** 2)
    if statuses[0]:
        return Noise.of(sources, run.frequency, run.power, {}, flat * np.nan, highest, statuses[0], passed)

    probes = [(0, 1 + 0j), *((n, each) for n in range(1, tracking.harmonics + 1) for each in (1 + 0j, 1j))]
    probed = (dataclasses.replace(tracking, probe=(n, _PROBE * each)) for n, each in probes)
    changed = [dataclasses.replace(run, flux=run.flux + _NUDGE)]
    changed += [dataclasses.replace(run, tracking=each) for each in probed]
    found = Workers(jobs).map(lambda each: engine.ramp(each, workers), changed)
    statuses += [each.status.max() for each in found]
    shifts = np.array([_turns_between(base, each) for each in found])
    responses = shifts[1:] / _PROBE / (shifts[0] / _NUDGE)
    turn = np.exp(2j * np.pi * ramp.speed * run.times())
    waves = np.array([(size * turn**n).real for n, size in probes]) * run.used()
    factors = np.linalg.lstsq(waves @ waves.T / run.points, responses, rcond=1e-9)[0]
    density = sources.of_s21(run.frequency, run.power) * flat
    parts = {"amplifier": density * (responses @ factors)}

    tone = base.extras["tone"] - run.frequency
    per_flux = np.gradient(tone, run.step) / ramp.speed
    weights = demodulator_weights(run, tone.astype(complex)).real
    parts |= of_resonance(channel, run, sources, weights / np.mean(weights * per_flux), base.phi_rf)

    weight = np.linalg.lstsq(np.array([(size * turn**n).real for n, size in probes]).T, tone)[0]
    open_loop = dataclasses.replace(tracking, held=(weight[0], *(weight[1::2] + 1j * weight[2::2])))
    high, low = (
        engine.ramp(dataclasses.replace(run, tracking=open_loop, flux=run.flux + each), workers)
        for each in (_NUDGE, -_NUDGE)
    )
    slope = (high.s21 - low.s21) / (2 * _NUDGE)
    limit = density / np.mean(np.abs(slope) ** 2 * (run.times() >= tracking.window(ramp)[0]))

    mode = LinearMode(channel, base.extras["tone"], run.fluxes(), base.s21, base.phi_rf, ramp.speed)
    quadrature = np.exp(-1j * np.angle(calibration(channel, run.frequency)))  # that the loop measures
    passing, verdict = through_resonator(run, sources, mode, quadrature * (factors @ waves), slope)
    status = max(*statuses, high.status.max(), low.status.max()) or verdict
    return Noise.of(sources, run.frequency, run.power, parts | passing, limit, highest, status, passed)


def _turns_between(one: RampResponse, other: RampResponse) -> float:
    return float((other.attrs["tracked_phase"] - one.attrs["tracked_phase"] + 0.5) % 1 - 0.5)
