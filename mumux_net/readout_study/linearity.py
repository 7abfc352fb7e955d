"""Steady inputs over one flux quantum: the nonlinearity, and what the reset and the discard do to it."""

import dataclasses

import numpy as np
from scipy.interpolate import CubicSpline

from mumux_net.analysis.demodulation.demodulator import demodulate_arrays
from mumux_net.analysis.demodulation.windows import FEWEST_CYCLES, cycles_in
from mumux_net.analysis.ramp.linearity import INPUTS, SteadyInputs, about_mean, with_reset_left_in
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.readout_study.bench import OK, ReadoutSetup, Section, first_failure, status_of

_HELD = 3  # periods; the middle one has neighbours like itself, so the demodulator sees no slope there
_DISCARDS = 13
_LOOKED_AT = 0.9  # of the rise, as in `check`


def demodulated(inputs: SteadyInputs, ramp: FluxRamp) -> Section:
    """By a demodulator that is told of this ramp. The nonlinearity is the largest error about the mean one."""
    if inputs.status:
        return {"status": inputs.status.label}
    record = np.repeat(inputs.s21, _HELD, axis=0).ravel()
    found = demodulate_arrays(np.arange(record.size) * inputs.times[1], record, ramp)
    middles = slice(_HELD // 2, None, _HELD)
    if (status := status_of(found.status[middles])) != OK:
        return {"status": status}
    error, plain = about_mean(found.flux[middles]), inputs.plain_error(ramp)
    amplitude = float(found.amplitude[middles].mean())
    return {
        "status": OK,
        "amplitude": amplitude,
        "nonlinearity_phi0": float(np.abs(error).max()),
        "plain_nonlinearity_phi0": float(np.abs(plain).max()),
        "resolution_phi0": inputs.error / (2 * np.pi * amplitude),
        "input_phi0": INPUTS,
        "error_phi0": error,
        "plain_error_phi0": plain,
    }


def _brief(section: Section) -> Section:
    return {key: value for key, value in section.items() if not isinstance(value, np.ndarray)}


def reset(bench: ReadoutSetup, inputs: SteadyInputs, within: float) -> Section:
    """How far S21 is from that under an endless ramp at the worst input, and the cost of leaving the reset in."""
    ramp, run = bench.ramp, bench.endless(bench.ramp.speed)
    endless = bench.simulate(run := dataclasses.replace(run, points=4 * run.points))
    if (status := first_failure(inputs.status.label, status_of(endless.status))) != OK:
        return {"status": status}
    cycle = CubicSpline(
        np.linspace(0, 1, run.points + 1), np.r_[endless.s21, endless.s21[0]], bc_type="periodic"
    )
    rise = ramp.period - ramp.reset_time
    late = np.linspace(0.6, _LOOKED_AT, 60) * rise
    lag = np.median(ramp.speed * late - ramp.waveform.at(late))  # the bias line's delay is no fault
    turns = np.sign(ramp.speed) * (INPUTS[:, None] + ramp.speed * inputs.times - lag)
    ringing = np.abs(inputs.s21 - cycle(turns % 1)).max(axis=0)
    looked_at = inputs.times < _LOOKED_AT * rise
    unsettled = np.flatnonzero((ringing > within) & looked_at)
    settling = (unsettled[-1] + 1) * inputs.times[1] if unsettled.size else 0.0
    section = {
        "status": OK,
        "time_s": inputs.times,
        "ringing": ringing,
        "max_ringing": within,
        "settling_s": settling if settling < inputs.times[looked_at][-1] else None,
        "left_in": None,
    }
    if ramp.reset_time:
        section["left_in"] = _brief(demodulated(inputs, with_reset_left_in(ramp)))
    return section


def discard(ramp: FluxRamp, inputs: SteadyInputs, advised: float | None) -> Section:
    """The nonlinearity against the discard. One that the demodulator refuses is a finding, and fails nothing."""

    def having(time: float) -> Section:
        return {"discard_s": time} | _brief(demodulated(inputs, dataclasses.replace(ramp, discard=time)))

    if inputs.status:
        return {"status": inputs.status.label}
    longest = max(min(2.0, abs(ramp.quanta) - 0.7), 0) / abs(ramp.speed)
    times = {*np.linspace(0, longest, _DISCARDS).tolist(), ramp.discard, advised or 0.0}
    usable = [each for each in times if cycles_in(dataclasses.replace(ramp, discard=each)) >= FEWEST_CYCLES]
    trials = {each: having(each) for each in sorted({*usable, ramp.discard})}
    best = None if advised is None else trials.get(advised)
    return {"status": best["status"] if best else OK, "advised": best, "trials": list(trials.values())}
