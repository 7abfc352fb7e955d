"""Steady inputs over one flux quantum: the nonlinearity, and what the reset and the discard do to it."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from mumux_net.analysis.demodulation.demodulator import demodulate_arrays
from mumux_net.analysis.demodulation.windows import FEWEST_CYCLES, cycles_in
from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit.ramps.ramp import Ramp
from mumux_net.readout_study.bench import OK, Bench, Section, first_failure, status_of

_INPUTS = np.arange(20) / 20
_HELD = 3  # periods; the middle one has neighbours like itself, so the demodulator sees no slope there
_DISCARDS = 13
_LOOKED_AT = 0.9  # of the rise, as in `check`


@dataclass(frozen=True, eq=False)
class SteadyInputs:
    """The periodic S21 at each input, in rows, at `times` (s). `error` is the largest estimate of its error."""

    times: Floats
    s21: Complexes
    error: float
    status: str

    @classmethod
    def under(cls, bench: Bench, ramp: Ramp) -> "SteadyInputs":
        runs = [bench.run_with(ramp=ramp, flux=float(each)) for each in _INPUTS]
        found = [bench.simulate(each) for each in runs]
        return cls(
            runs[0].times(),
            np.array([each.s21 for each in found]),
            max(float(each.error.max()) for each in found),
            first_failure(*(status_of(each.status) for each in found)),
        )

    def demodulated(self, ramp: Ramp) -> Section:
        """By a demodulator that is told of this ramp. The nonlinearity is the largest error about the mean one."""
        if self.status != OK:
            return {"status": self.status}
        record = np.repeat(self.s21, _HELD, axis=0).ravel()
        found = demodulate_arrays(np.arange(record.size) * self.times[1], record, ramp)
        middles = slice(_HELD // 2, None, _HELD)
        if (status := status_of(found.status[middles])) != OK:
            return {"status": status}
        error, plain = (
            _error(each) for each in (found.flux[middles], self._plain_fit(ramp, found.direction))
        )
        amplitude = float(found.amplitude[middles].mean())
        return {
            "status": OK,
            "amplitude": amplitude,
            "nonlinearity_phi0": float(np.abs(error).max()),
            "plain_nonlinearity_phi0": float(np.abs(plain).max()),
            "resolution_phi0": self.error / (2 * np.pi * amplitude),
            "input_phi0": _INPUTS,
            "error_phi0": error,
            "plain_error_phi0": plain,
        }

    def _plain_fit(self, ramp: Ramp, direction: complex) -> Floats:
        """The phase of a constant, a cosine and a sine alone, for which the rules of `check` are set."""
        step = self.times[1]
        # A sample at an edge counts by its share, so that whole cycles stay whole.
        ends = np.clip([self.times, self.times + step], ramp.discard, ramp.period - ramp.reset_time)
        weight, angle = np.sqrt((ends[1] - ends[0]) / step), 2 * np.pi * ramp.speed * self.times
        basis = np.array([np.ones_like(angle), np.cos(angle), np.sin(angle)]) * weight
        _, cos, sin = np.linalg.lstsq(basis.T, ((self.s21 / direction).real * weight).T, rcond=None)[0]
        return np.unwrap(np.arctan2(-sin, cos)) / (2 * np.pi)


def _error(output: Floats) -> Floats:
    return output - _INPUTS - np.mean(output - _INPUTS)


def _brief(section: Section) -> Section:
    return {key: value for key, value in section.items() if not isinstance(value, np.ndarray)}


def reset(bench: Bench, inputs: SteadyInputs, within: float) -> Section:
    """How far S21 is from that under an endless ramp at the worst input, and the cost of leaving the reset in."""
    ramp, run = bench.ramp, bench.endless(bench.ramp.speed)
    endless = bench.simulate(run := dataclasses.replace(run, points=4 * run.points))
    if (status := first_failure(inputs.status, status_of(endless.status))) != OK:
        return {"status": status}
    cycle = CubicSpline(
        np.linspace(0, 1, run.points + 1), np.r_[endless.s21, endless.s21[0]], bc_type="periodic"
    )
    rise = ramp.period - ramp.reset_time
    late = np.linspace(0.6, _LOOKED_AT, 60) * rise
    lag = np.median(ramp.speed * late - ramp.waveform.at(late))  # the bias line's delay is no fault
    turns = np.sign(ramp.speed) * (_INPUTS[:, None] + ramp.speed * inputs.times - lag)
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
        unaware = Ramp(rate=ramp.rate, quanta=ramp.speed * ramp.period, discard=ramp.discard)
        section["left_in"] = _brief(inputs.demodulated(unaware))
    return section


def discard(ramp: Ramp, inputs: SteadyInputs, advised: float | None) -> Section:
    """The nonlinearity against the discard. One that the demodulator refuses is a finding, and fails nothing."""

    def having(time: float) -> Section:
        return {"discard_s": time} | _brief(inputs.demodulated(dataclasses.replace(ramp, discard=time)))

    if inputs.status != OK:
        return {"status": inputs.status}
    longest = max(min(2.0, abs(ramp.quanta) - 0.7), 0) / abs(ramp.speed)
    times = {*np.linspace(0, longest, _DISCARDS).tolist(), ramp.discard, advised or 0.0}
    usable = [each for each in times if cycles_in(dataclasses.replace(ramp, discard=each)) >= FEWEST_CYCLES]
    trials = {each: having(each) for each in sorted({*usable, ramp.discard})}
    best = None if advised is None else trials.get(advised)
    return {"status": best["status"] if best else OK, "advised": best, "trials": list(trials.values())}
