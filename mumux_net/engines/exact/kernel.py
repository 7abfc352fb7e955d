"""The single mode's envelope, stepped by Dormand and Prince's pair of orders 5 and 4."""

import math
from typing import NamedTuple

import numpy as np
from scipy.integrate import RK45

from mumux_net.arrays import Complexes, Floats
from mumux_net.engines.compiled.compiling import compiled, inlined
from mumux_net.engines.envelope.schedule import (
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

# The last stage is at the step's result, and so is the first of the next step.
_WEIGHTS = np.vstack([np.pad(RK45.A, ((0, 0), (0, 1))), RK45.B])
_PLACES, _ERRORS, _DENSE = np.r_[RK45.C, 1.0], np.array(RK45.E), np.array(RK45.P)
_SHARE = 0.1  # of the tolerance, since the errors of several steps add up


class Mode(NamedTuple):
    """dB/dt = 2πi (source − (detuning + χ pull) A), and S21 = through + (emission + χ screened_emission) A.

    A is the loop's rf flux in radians, and at most `peak`. The state is B = (1 + χ inertia) A, which a jump of χ
    leaves alone.
    """

    source: complex
    detuning: complex
    pull: complex
    inertia: complex
    through: complex
    through_slope: complex  # relative, for each hertz by which the tone moves
    emission: complex
    screened_emission: complex
    peak: float
    load_flux: complex  # M_T I_T is (load_flux + χ screened_load_flux) A
    screened_load_flux: complex


class Screening(NamedTuple):
    """χ as a cubic B-spline over the junction's phase: half its swing in the rows, and its middle in the columns.

    In these it stays smooth as β_L nears 1. `phases` has δ and its slope at even steps of flux from −π to π.
    """

    phases: Floats
    spline: Floats
    per_radian: float


@inlined
def _junction_phase(table: Screening, flux: float) -> float:
    turns, last = math.floor(flux + 0.5), table.phases.shape[0] - 1
    place = (flux - turns + 0.5) * last
    row = np.uint64(min(int(place), last - 1))
    x, start, first = place - row, table.phases[row, 0], table.phases[row, 1]
    chord, second = table.phases[row + np.uint64(1), 0] - start, table.phases[row + np.uint64(1), 1]
    bend = 3 * chord - 2 * first - second + x * (first + second - 2 * chord)
    return 2 * np.pi * turns + start + x * (first + x * bend)


@inlined
def _basis(x: float) -> tuple[float, float, float, float]:
    y = 1 - x
    return y * y * y / 6, 2 / 3 - x * x * (1 - x / 2), 2 / 3 - y * y * (1 - y / 2), x * x * x / 6


@inlined
def _screening(table: Screening, amplitude: complex, flux: float) -> float:
    swing = min(_size(amplitude) / (2 * np.pi), 1e6)
    if not swing >= 0:
        return np.nan
    low, high = _junction_phase(table, flux - swing), _junction_phase(table, flux + swing)
    middle = (high + low) / 2
    across = abs(middle - 2 * np.pi * math.floor(middle / (2 * np.pi) + 0.5)) * table.per_radian
    down = min(abs(high - low) / 2 * table.per_radian, table.spline.shape[0] - 4.0)
    row, column = np.uint64(down), np.uint64(across)
    rows, columns, total = _basis(down - row), _basis(across - column), 0.0
    for i in range(4):
        line = 0.0
        for j in range(4):
            line += columns[j] * table.spline[row + np.uint64(i), column + np.uint64(j)]
        total += rows[i] * line
    return total


@inlined
def _size(z: complex) -> float:
    return math.sqrt(z.real * z.real + z.imag * z.imag)


@inlined
def _amplitude(mode: Mode, state: complex, screening: float) -> complex:
    """With no lossy coil the inertia is about the pull over f, and two terms of the series for 1/(1 + x) are enough."""
    x = complex(screening * mode.inertia.real, screening * mode.inertia.imag)
    if abs(mode.inertia.real) + abs(mode.inertia.imag) < 0.005:
        return state * (1 - x * (1 - x))
    return state / (1 + x)


@inlined
def _screening_of(mode: Mode, table: Screening, state: complex, flux: float, nearby: float) -> float:
    """χ changes A so little that a `nearby` one will do for that."""
    return _screening(table, _amplitude(mode, state, nearby), flux)


@inlined
def _rate(mode: Mode, schedule: FluxSchedule, state: complex, screening: float) -> complex:
    detuning = mode.detuning + screening * mode.pull
    push = mode.source - detuning * _amplitude(mode, state, screening) - schedule.clock[0]["detuning"] * state
    return complex(-2 * np.pi * push.imag, 2 * np.pi * push.real)


@inlined
def _s21(mode: Mode, schedule: FluxSchedule, state: complex, screening: float) -> complex:
    emitted = (mode.emission + screening * mode.screened_emission) * _amplitude(mode, state, screening)
    return (1 + mode.through_slope * schedule.clock[0]["detuning"]) * (mode.through + emitted)


@inlined
def _sample(mode: Mode, table: Screening, schedule: FluxSchedule, state: complex, nearby: float) -> None:
    screening = _screening_of(mode, table, state, flux_at(schedule, sample_time(schedule)), nearby)
    phi_rf = _size(
        _amplitude(mode, state, screening) * (mode.load_flux + screening * mode.screened_load_flux)
    ) / (2 * np.pi)
    take_sample(schedule, _s21(mode, schedule, state, screening), phi_rf)


@inlined
def _steps(mode: Mode, table: Screening, state: Complexes, schedule: FluxSchedule, rates: Complexes) -> bool:
    now, fresh, present = schedule.clock[0], True, 0.0
    for _ in range(STEPS_AT_ONCE):
        start, before = now["time"], state[0]
        if fresh:
            for _ in range(2):
                present = _screening_of(mode, table, before, flux_at(schedule, start), present)
            rates[0] = _rate(mode, schedule, before, present)
        while sample_time(schedule) <= start:
            _sample(mode, table, schedule, before, present)
        if is_finished(schedule):
            break
        end = step_end(schedule)
        step, after, screening, fresh = end - start, before, present, False
        for stage in range(1, 7):
            slope = 0j
            for j in range(stage):
                slope += complex(_WEIGHTS[stage, j] * rates[j].real, _WEIGHTS[stage, j] * rates[j].imag)
            after, flux = before + step * slope, flux_at(schedule, min(start + _PLACES[stage] * step, end))
            screening = _screening_of(mode, table, after, flux, screening)
            rates[stage] = _rate(mode, schedule, after, screening)
        miss = 0j
        for j in range(7):
            miss += _ERRORS[j] * rates[j]
        excess = step * _size(miss) / (_SHARE * schedule.tolerance * mode.peak)
        proposed = step * min(max(0.9 * excess**-0.2, 0.2), 4.0) if excess >= 0 else step / 5
        if not excess <= 1:
            if is_sliver(schedule, end):
                return False
            now["step"] = proposed
            continue
        # A step that was cut short says little about the next.
        now["step"] = max(proposed, now["step"]) if proposed > 2 * step else proposed
        while sample_time(schedule) < end:
            x, slope = (sample_time(schedule) - start) / step, 0j
            for j in range(7):
                slope += (
                    x * (_DENSE[j, 0] + x * (_DENSE[j, 1] + x * (_DENSE[j, 2] + x * _DENSE[j, 3]))) * rates[j]
                )
            _sample(mode, table, schedule, before + step * slope, present + x * (screening - present))
        state[0], rates[0], present = after, rates[6], screening
        fresh = arrive(schedule, end, _s21(mode, schedule, after, screening)) != SMOOTH
    return True


@compiled
def advance(mode: Mode, table: Screening, state: Complexes, schedule: FluxSchedule) -> bool:
    """`state` holds B."""
    return _steps(mode, table, state, schedule, np.empty(7, np.complex128))
