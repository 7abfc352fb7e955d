"""The modes stepped through time, with the junction balanced at the end of each step."""

import math
from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Complexes, Floats, Integers
from mumux_net.engines.compiled.compiling import compiled, inlined
from mumux_net.engines.envelope.schedule import (
    NEW_PERIOD,
    SMOOTH,
    STEPS_AT_ONCE,
    FluxSchedule,
    arrive,
    flux_at,
    is_finished,
    is_sliver,
    sample_time,
    step_end,
    take_sample,
)
from mumux_net.engines.harmonic_balance.drive import Drive
from mumux_net.engines.harmonic_balance.ramp.adams import PAST, fill_basis, moments
from mumux_net.engines.harmonic_balance.ramp.junction_step import JunctionWorkspace, balance
from mumux_net.engines.harmonic_balance.ramp.modes import HarmonicModes
from mumux_net.engines.harmonic_balance.vectors import scaled, size_of, square

_ERROR_SHARE = 0.3  # of the predictor's miss, which is one order below the step's own
_NEWTON_SHARE = 0.003  # of the tolerance; the predictor magnifies what Newton's method leaves
_SHORTEST = 1e-14  # s
_JUMP = 0.02  # Φ0; a jump of flux is taken in parts of this size


class StepHistory(NamedTuple):
    """The modes' amplitudes now, and the latest points with their currents and ages (s), the newest first.

    Each w_0 is less the applied flux, which can jump. The points' number, `kept`, and `flux` have one entry each.
    `forcing` and `gains` are of the step in hand: each current's polynomial, and each mode's change with the new one.
    """

    amplitudes: Complexes
    points: Complexes
    currents: Complexes
    ages: Floats
    kept: Integers
    flux: Floats
    basis: Floats
    forcing: Complexes
    known: Complexes
    gains: Complexes
    predicted: Complexes


def at_rest(drive: Drive, modes: HarmonicModes) -> StepHistory:
    order, count = modes.constants.size, modes.poles.size
    points = np.zeros((PAST, order + 2), complex)
    points[0, 0] = drive.static_point - drive.applied_phase
    amplitudes, known, gains, predicted = np.zeros((4, count), complex)
    amplitudes[order:] = -drive.static_current / modes.poles[order:]
    return StepHistory(
        amplitudes,
        points,
        np.zeros((PAST, order), complex),
        np.zeros(PAST),
        np.zeros(1, np.int64),
        np.array([drive.applied_phase / (2 * np.pi)]),
        np.zeros((PAST + 1, PAST + 1)),
        np.zeros((count, PAST + 1), complex),
        known,
        gains,
        predicted,
    )


@inlined
def _phase(flux: float) -> float:
    return 2 * np.pi * (flux - np.floor(flux + 0.5))


@inlined
def _harmonic(modes: HarmonicModes, mode: int) -> int:
    return mode if mode < modes.constants.size else 0


@inlined
def _exponent(modes: HarmonicModes, schedule: FluxSchedule, mode: int, time: float) -> complex:
    pole = modes.poles[mode] - _harmonic(modes, mode) * schedule.clock[0]["detuning"]
    return scaled(2 * np.pi * time, complex(-pole.imag, pole.real))


@inlined
def _prepare(
    modes: HarmonicModes,
    past: StepHistory,
    junction: JunctionWorkspace,
    schedule: FluxSchedule,
    step: float,
    flux: float,
) -> None:
    """The equations at the step's end, and a guess at their solution. A step of zero holds the modes."""
    count, basis, turn = past.kept[0], past.basis, complex(0, 2 * np.pi * step)
    fill_basis(past.ages, count, step if step else 1.0, basis)
    for k in range(junction.point.size):
        junction.point[k] = 0
    for i in range(count):
        weight = basis[i, 0] + basis[i, 1] + basis[i, 2] + basis[i, 3]
        for k in range(junction.point.size):
            junction.point[k] += scaled(weight, past.points[i, k])
    for n in range(modes.poles.size):
        k = _harmonic(modes, n)
        if n == k:
            junction.loops[k], junction.fluxes[k] = modes.constants[k], 0
        if modes.residues[n] == 0:
            continue
        decay, weights = moments(_exponent(modes, schedule, n, step))
        predicted, driven, gain = 0j, modes.source * weights[0] if k == 1 else 0j, 0j
        for m in range(PAST + 1):
            term = 0j
            for i in range(count):
                term += scaled(basis[i, m], past.currents[i, k])
            past.forcing[n, m] = term
            predicted, driven = predicted + term, driven + term * weights[m]
            gain += scaled(basis[PAST, m], weights[m])
        past.predicted[n], past.gains[n] = predicted, turn * gain
        past.known[n] = decay * past.amplitudes[n] + turn * (driven - gain * predicted)
        junction.loops[k] += modes.residues[n] * past.gains[n]
        junction.fluxes[k] -= modes.residues[n] * past.known[n]
    junction.loops[0], junction.fluxes[0] = junction.loops[0].real, junction.fluxes[0].real + _phase(flux)
    junction.fluxes[1] += modes.direct
    junction.point[0] += _phase(flux)


@inlined
def _error(
    drive: Drive,
    modes: HarmonicModes,
    past: StepHistory,
    junction: JunctionWorkspace,
    schedule: FluxSchedule,
    step: float,
) -> float:
    """In S21. A mode feels an error of its drive for the step, or for its own memory if that is shorter."""
    total = 0.0
    for n in range(1, modes.poles.size):
        if modes.residues[n] != 0:
            k, felt = (
                _harmonic(modes, n),
                (2 * np.pi * step) ** 2 / (1 + square(_exponent(modes, schedule, n, step))),
            )
            miss = felt * square(modes.residues[n] * (junction.currents[k] - past.predicted[n]))
            if k == 0:  # an error of the flux, which moves the resonance
                miss *= (drive.peak * schedule.slope * min(step, 1 / (2 * np.pi * schedule.half_width))) ** 2
            elif k > 1:  # a harmonic acts back on the fundamental as strongly as the fundamental drives it
                miss *= min(square(junction.currents[k]) * (2 * k / drive.peak) ** 2, 0.25)
            total += miss
    return _ERROR_SHARE * math.sqrt(total) / drive.peak


@inlined
def _remember(
    modes: HarmonicModes, past: StepHistory, junction: JunctionWorkspace, step: float, flux: float
) -> None:
    count = past.kept[0] = min(past.kept[0] + 1, PAST) if step else 1
    for i in range(count - 1, 0, -1):
        past.ages[i] = past.ages[i - 1] + step
        for k in range(junction.point.size):
            past.points[i, k] = past.points[i - 1, k]
        for k in range(junction.currents.size):
            past.currents[i, k] = past.currents[i - 1, k]
    for k in range(junction.point.size):
        past.points[0, k] = junction.point[k]
    past.points[0, 0] -= _phase(flux)
    past.flux[0] = flux
    for k in range(junction.currents.size):
        past.currents[0, k] = junction.currents[k]
    for n in range(modes.poles.size):
        if modes.residues[n] != 0:
            past.amplitudes[n] = past.known[n] + past.gains[n] * junction.currents[_harmonic(modes, n)]


@inlined
def _s21(modes: HarmonicModes, schedule: FluxSchedule, amplitude: complex, current: complex) -> complex:
    through = modes.through + scaled(schedule.clock[0]["detuning"], modes.through_slope)
    return through + modes.per_current * current + modes.per_mode * amplitude


@inlined
def _sample(modes: HarmonicModes, schedule: FluxSchedule, amplitude: complex, current: complex) -> None:
    rf_flux = (modes.unloaded - modes.constants[1]) * current - modes.residues[1] * amplitude + modes.direct
    take_sample(
        schedule, _s21(modes, schedule, amplitude, current), modes.per_flux * size_of(rf_flux) / (2 * np.pi)
    )


@inlined
def _sample_within(
    modes: HarmonicModes,
    past: StepHistory,
    junction: JunctionWorkspace,
    schedule: FluxSchedule,
    end: float,
) -> None:
    start, surprise = schedule.clock[0]["time"], junction.currents[1] - past.predicted[1]
    while sample_time(schedule) < end:
        time = sample_time(schedule) - start
        decay, weights = moments(_exponent(modes, schedule, 1, time))
        power, current, driven = 1.0, 0j, modes.source * weights[0]
        for m in range(PAST + 1):
            term = scaled(power, past.forcing[1, m] + scaled(past.basis[PAST, m], surprise))
            power, current, driven = power * time / (end - start), current + term, driven + term * weights[m]
        _sample(
            modes,
            schedule,
            decay * past.amplitudes[1] + complex(0, 2 * np.pi * time) * driven,
            current,
        )


@inlined
def _toward_jump(past: StepHistory, schedule: FluxSchedule) -> tuple[float, bool]:
    """The next flux on the way to the present one, and whether that is the last."""
    flux = flux_at(schedule, schedule.clock[0]["time"])
    change = _phase(flux - past.flux[0]) / (2 * np.pi)
    return flux - change + min(max(change, -_JUMP), _JUMP), abs(change) <= _JUMP


@inlined
def _is_accepted(schedule: FluxSchedule, step: float, error: float, kept: int) -> bool:
    """Also sets the next step to try."""
    excess = error / schedule.tolerance
    schedule.clock[0]["step"] = step * min(max(0.85 * excess ** (-1 / (kept + 1)), 0.2), 2.0)
    return excess <= 1


@compiled
def advance(
    drive: Drive,
    modes: HarmonicModes,
    past: StepHistory,
    junction: JunctionWorkspace,
    roots: Complexes,
    schedule: FluxSchedule,
) -> bool:
    """With no point kept, the flux may have jumped. The junction follows that in steps of no time, with the modes held."""
    clock, precision = schedule.clock[0], _NEWTON_SHARE * schedule.tolerance
    for _ in range(STEPS_AT_ONCE):
        jumps, end, caught_up = past.kept[0] == 0, clock["time"], True
        if jumps:
            flux, caught_up = _toward_jump(past, schedule)
            past.kept[0] = 1
        else:
            while sample_time(schedule) <= clock["time"]:
                _sample(modes, schedule, past.amplitudes[1], past.currents[0, 1])
            if is_finished(schedule):
                break
            end = step_end(schedule)
            flux = flux_at(schedule, end)
        if jumps or not is_sliver(schedule, end):
            step = end - clock["time"]
            _prepare(modes, past, junction, schedule, step, flux)
            solved = balance(drive, junction, modes.frequency, precision, 30 if jumps else 4, roots)
            if jumps and not solved:
                return False
            if not jumps:
                error = _error(drive, modes, past, junction, schedule, step) if solved else 1e9
                if not _is_accepted(schedule, step, error, past.kept[0]):
                    if not clock["step"] > _SHORTEST or is_sliver(schedule, clock["time"] + clock["step"]):
                        return False
                    continue
                _sample_within(modes, past, junction, schedule, end)
            _remember(modes, past, junction, step, flux)
        if jumps:
            past.kept[0] = caught_up
        else:
            kind = arrive(schedule, end, _s21(modes, schedule, past.amplitudes[1], past.currents[0, 1]))
            if kind != SMOOTH:
                past.kept[0] = 0 if kind == NEW_PERIOD else 1
    return True
