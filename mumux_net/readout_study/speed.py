"""What a faster ramp costs: the modulation against its speed, and the fastest that is advised."""

import numpy as np

from mumux_net.analysis.ramp.linearity import SLOW
from mumux_net.analysis.ramp.tone import modulation
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.engines.states import Status
from mumux_net.readout_study.bench import OK, ReadoutSetup, Section, status_of
from mumux_net.readout_study.linearity import demodulated
from mumux_net.rules.ramp_choice import Adviser

_SPEEDS = np.array([SLOW, 0.02, 0.05, 0.1, 0.17, 0.25, 0.35, 0.5, 0.7, 1, 1.4, 2])  # bandwidths
_DOUBTS = (Status.UNSTABLE.label, Status.STABILITY_UNKNOWN.label)


def ramp_values(ramp: FluxRamp) -> Section:
    return {
        "rate_hz": ramp.rate,
        "quanta": ramp.quanta,
        "reset_time_s": ramp.reset_time,
        "discard_s": ramp.discard,
        "line": str(ramp.line) if ramp.line else None,
        "modulation_hz": abs(ramp.speed),
    }


def amplitude(bench: ReadoutSetup, adviser: Adviser) -> Section:
    """Under an endless ramp, slowest first. That one rings the resonator up furthest, so its stability is tested.

    The channel is not run at these speeds, so one that fails is only left out, unless it is the slowest.
    """
    points: list[Section] = []
    for speed in _SPEEDS * bench.bandwidth:
        doubtful = not points or points[-1]["status"] in _DOUBTS
        response = bench.simulate(bench.endless(np.sign(bench.ramp.speed) * speed), test_stability=doubtful)
        status = status_of(response.status)
        size = modulation(response.s21) if status == OK else np.nan
        points.append({"modulation_hz": speed, "amplitude": size, "status": status})
    return {
        "status": points[0]["status"],
        "slow_amplitude": points[0]["amplitude"],
        "limit_hz": adviser.most_speed,
        "points": points,
    }


def fastest(bench: ReadoutSetup, adviser: Adviser) -> Section:
    """The rules choose it, and a simulation says how it does."""
    ramp, limited_by = adviser.fastest(bench.ramp)
    if ramp is None:
        return {"status": OK, "ramp": None, "limited_by": limited_by}
    tested = status_of(bench.simulate(bench.run_with(ramp=ramp), test_stability=True).status)
    found = demodulated(bench.steady_inputs(ramp), ramp) if tested == OK else {"status": tested}
    kept = ("status", "amplitude", "nonlinearity_phi0", "plain_nonlinearity_phi0", "resolution_phi0")
    return {"ramp": ramp_values(ramp), "limited_by": limited_by} | {key: found.get(key) for key in kept}
