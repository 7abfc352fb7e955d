"""One period with no signal, under a fixed tone and under one that tracks."""

import dataclasses

from mumux_net.analysis.ramp import lock
from mumux_net.circuit.ramps.tracking import USUAL_GAIN, TrackingLoop
from mumux_net.engines.states import Status
from mumux_net.errors import InputError
from mumux_net.readout_study.bench import OK, ReadoutSetup, Section, status_of

TOO_SLOW = Status.LOOP_TOO_SLOW.label
# These answer the question of tracking, and are no failure of a simulation.
NOT_TRACKED = (TOO_SLOW, Status.LOCK_LOST.label, Status.LOOP_UNSTABLE.label)


def fixed_tone(bench: ReadoutSetup) -> Section:
    run = bench.run
    response = bench.simulate(run, test_stability=True)
    return {
        "status": status_of(response.status),
        "phi_rf_phi0": float(response.phi_rf.max()),
        "error_estimate": float(response.error.max()),
        "time_s": run.times(),
        "flux_phi0": run.fluxes(),
        "s21": response.s21,
    }


def tracking_tone(bench: ReadoutSetup, loop: TrackingLoop) -> Section:
    settings = {"gain": loop.gain, "harmonics": loop.harmonics, "rate_hz": loop.rate, "delay_s": loop.delay}
    try:
        loop.check(bench.ramp)
    except InputError:
        return {"status": TOO_SLOW, "loop": settings | {"gain": loop.gain or USUAL_GAIN}}
    settings["gain"] = loop.gain_for(bench.ramp, bench.bandwidth)
    response = bench.simulate(run := dataclasses.replace(bench.run, tracking=loop), test_stability=True)
    section: Section = {"status": status_of(response.status), "loop": settings}
    if section["status"] == OK:
        return section | {"power_saved_db": response.attrs["power_saved_db"], "s21": response.s21}
    return section | {"cause": lock.gain_fault(bench.solver.channel, run)}
