"""The modes stepped through time, with the junction balanced at the end of each step."""

from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Complexes, Floats, Integers
from mumux_net.engines.compiled.compiling import compiled, inlined, inner
from mumux_net.engines.compiled.course import (
    NEW_PERIOD,
    SMOOTH,
    STEPS_AT_ONCE,
    Course,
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
from mumux_net.engines.harmonic_balance.ramp.junction_step import Instant, balance
from mumux_net.engines.harmonic_balance.ramp.modes import Modes
from mumux_net.engines.harmonic_balance.vectors import scaled, size_of, square

_ERROR_SHARE = 0.3  # of the predictor's miss, which is one order below the step's own
_HARMONIC_SHARE = 0.3  # of a harmonic's error, as it reaches S21
_NEWTON_SHARE = 0.003  # of the tolerance; the predictor magnifies what Newton's method leaves
_SHORTEST = 1e-14  # s
_JUMP = 0.02  # Φ0; a jump of flux is taken in parts of this size


class Past(NamedTuple):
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


def at_rest(drive: Drive, order: int) -> Past:
    points = np.zeros((PAST, order + 2), complex)
    points[0, 0] = drive.static_point - drive.applied_phase
    amplitudes, known, gains, predicted = np.zeros((4, order), complex)
    return Past(
        amplitudes,
        points,
        np.zeros((PAST, order), complex),
        np.zeros(PAST),
        np.zeros(1, np.int64),
        np.array([drive.applied_phase / (2 * np.pi)]),
        np.zeros((PAST + 1, PAST + 1)),
        np.zeros((order, PAST + 1), complex),
        known,
        gains,
        predicted,
    )


@inlined
def _phase(flux: float) -> float:
    return 2 * np.pi * (flux - np.floor(flux + 0.5))


@inlined
def _exponent(modes: Modes, course: Course, k: int, time: float) -> complex:
    pole = modes.poles[k] - k * course.clock[0]["detuning"]
    return scaled(2 * np.pi * time, complex(-pole.imag, pole.real))


@inlined
def _prepare(modes: Modes, past: Past, now: Instant, course: Course, step: float, flux: float) -> None:
    """The equations at the step's end, and a guess at their solution. A step of zero holds the modes."""
    count, basis, turn = past.kept[0], past.basis, complex(0, 2 * np.pi * step)
    fill_basis(past.ages, count, step if step else 1.0, basis)
    for k in range(now.point.size):
        now.point[k] = 0
    for i in range(count):
        weight = basis[i, 0] + basis[i, 1] + basis[i, 2] + basis[i, 3]
        for k in range(now.point.size):
            now.point[k] += scaled(weight, past.points[i, k])
    for k in range(modes.poles.size):
        now.loops[k], now.fluxes[k] = modes.constants[k], 0
        if modes.residues[k] == 0:
            continue
        decay, weights = moments(_exponent(modes, course, k, step))
        predicted, driven, gain = 0j, modes.source * weights[0] if k == 1 else 0j, 0j
        for m in range(PAST + 1):
            term = 0j
            for i in range(count):
                term += scaled(basis[i, m], past.currents[i, k])
            past.forcing[k, m] = term
            predicted, driven = predicted + term, driven + term * weights[m]
            gain += scaled(basis[PAST, m], weights[m])
        past.predicted[k], past.gains[k] = predicted, turn * gain
        past.known[k] = decay * past.amplitudes[k] + turn * (driven - gain * predicted)
        now.loops[k] += modes.residues[k] * past.gains[k]
        now.fluxes[k] = -modes.residues[k] * past.known[k]
    now.fluxes[0] = _phase(flux)
    now.fluxes[1] += modes.direct
    now.point[0] += _phase(flux)


@inlined
def _error(drive: Drive, modes: Modes, past: Past, now: Instant, course: Course, step: float) -> float:
    """In S21. A mode feels an error of its drive for the step, or for its own memory if that is shorter."""
    total = 0.0
    for k in range(1, modes.poles.size):
        if modes.residues[k] != 0:
            felt = (2 * np.pi * step) ** 2 / (1 + square(_exponent(modes, course, k, step)))
            miss = felt * square(modes.residues[k] * (now.currents[k] - past.predicted[k]))
            total += miss if k == 1 else _HARMONIC_SHARE**2 * miss
    return _ERROR_SHARE * total**0.5 / drive.peak


@inlined
def _remember(modes: Modes, past: Past, now: Instant, step: float, flux: float) -> None:
    count = past.kept[0] = min(past.kept[0] + 1, PAST) if step else 1
    for i in range(count - 1, 0, -1):
        past.ages[i] = past.ages[i - 1] + step
        for k in range(now.point.size):
            past.points[i, k] = past.points[i - 1, k]
        for k in range(now.currents.size):
            past.currents[i, k] = past.currents[i - 1, k]
    for k in range(now.point.size):
        past.points[0, k] = now.point[k]
    past.points[0, 0] -= _phase(flux)
    past.flux[0] = flux
    for k in range(now.currents.size):
        past.currents[0, k] = now.currents[k]
        if modes.residues[k] != 0:
            past.amplitudes[k] = past.known[k] + past.gains[k] * now.currents[k]


@inlined
def _s21(modes: Modes, course: Course, amplitude: complex, current: complex) -> complex:
    through = modes.through + scaled(course.clock[0]["detuning"], modes.through_slope)
    return through + modes.per_current * current + modes.per_mode * amplitude


@inlined
def _sample(drive: Drive, modes: Modes, course: Course, amplitude: complex, current: complex) -> None:
    rf_flux = (drive.beta_l - modes.constants[1]) * current - modes.residues[1] * amplitude + modes.direct
    take_sample(course, _s21(modes, course, amplitude, current), size_of(rf_flux) / (2 * np.pi))


@inlined
def _sample_within(drive: Drive, modes: Modes, past: Past, now: Instant, course: Course, end: float) -> None:
    start, surprise = course.clock[0]["time"], now.currents[1] - past.predicted[1]
    while sample_time(course) < end:
        time = sample_time(course) - start
        decay, weights = moments(_exponent(modes, course, 1, time))
        power, current, driven = 1.0, 0j, modes.source * weights[0]
        for m in range(PAST + 1):
            term = scaled(power, past.forcing[1, m] + scaled(past.basis[PAST, m], surprise))
            power, current, driven = power * time / (end - start), current + term, driven + term * weights[m]
        _sample(
            drive, modes, course, decay * past.amplitudes[1] + complex(0, 2 * np.pi * time) * driven, current
        )


@inner
def _jump(drive: Drive, modes: Modes, past: Past, now: Instant, course: Course, roots: Complexes) -> bool:
    """Bring the junction to the present flux, with no time for the modes to move."""
    flux = flux_at(course, course.clock[0]["time"])
    change = _phase(flux - past.flux[0]) / (2 * np.pi)
    parts = int(abs(change) / _JUMP) + 1
    for part in range(parts - 1, -1, -1):
        past.kept[0] = 1
        _prepare(modes, past, now, course, 0.0, flux - change * part / parts)
        if not balance(drive, now, modes.frequency, _NEWTON_SHARE * course.tolerance, 30, roots):
            return False
        _remember(modes, past, now, 0.0, flux - change * part / parts)
    return True


@compiled
def advance(drive: Drive, modes: Modes, past: Past, now: Instant, roots: Complexes, course: Course) -> bool:
    clock = course.clock[0]
    for _ in range(STEPS_AT_ONCE):
        if past.kept[0] == 0 and not _jump(drive, modes, past, now, course, roots):
            return False
        while sample_time(course) <= clock["time"]:
            _sample(drive, modes, course, past.amplitudes[1], past.currents[0, 1])
        if is_finished(course):
            break
        end = step_end(course)
        if not is_sliver(course, end):
            step, flux = end - clock["time"], flux_at(course, end)
            _prepare(modes, past, now, course, step, flux)
            solved = balance(drive, now, modes.frequency, _NEWTON_SHARE * course.tolerance, 4, roots)
            excess = _error(drive, modes, past, now, course, step) / course.tolerance if solved else 1e9
            growth = min(max(0.85 * excess ** (-1 / (past.kept[0] + 1)), 0.2), 2.0)
            clock["step"] = step * growth
            if not excess <= 1:
                if not clock["step"] > _SHORTEST or is_sliver(course, clock["time"] + clock["step"]):
                    return False
                continue
            _sample_within(drive, modes, past, now, course, end)
            _remember(modes, past, now, step, flux)
        kind = arrive(course, end, _s21(modes, course, past.amplitudes[1], past.currents[0, 1]))
        if kind != SMOOTH:
            past.kept[0] = 0 if kind == NEW_PERIOD else 1
    return True
