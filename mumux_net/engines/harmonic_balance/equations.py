"""The balance equations at one point, and the action of their Jacobian.

Harmonic k of the junction's phase δ and of its supercurrent i(δ), in units of I_c, obeys

    (1 + β_k y_k) δ_k + β_k i_k = φ_k

Here y_k is the admittance of R_sg and C_JJ, β_k is β_L of the loop as the resonator loads it, and φ_k is the applied
flux: φ_ext at k = 0, the tone's at k = 1, and none above. `Embedding` has these factors.

The unknown is not δ but w = δ + b i, with b the drive's `tail_beta`. Near β_L = 1, δ has sharp edges that Newton's
method could move only in tiny steps, while w stays almost a sine.

On a path the frequency and the drive are unknowns too, and the last entry of a residual holds two more
equations: the path's own in its real part, and the plane in which the point is sought in its imaginary part.
"""

import math
from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.engines.compiled.compiling import inlined, inner
from mumux_net.engines.harmonic_balance.drive import Drive
from mumux_net.engines.harmonic_balance.embedding import at_fundamental, delay_turn, embed
from mumux_net.engines.harmonic_balance.fourier import to_harmonics, to_samples
from mumux_net.engines.harmonic_balance.junction import ROUNDING_STEP, solve_phase
from mumux_net.engines.harmonic_balance.loop import (
    LoopPreconditioner,
    factorise,
    harmonic_factors,
    solve_loop,
)
from mumux_net.engines.harmonic_balance.vectors import dot, inverse, scaled, size_of, zeros
from mumux_net.engines.harmonic_balance.waves import dip, frequency_of

# The paths: none; across frequency; up in power at one frequency; and up in power with S21 kept real.
FIXED, RESPONSE, POWER_RAMP, DIP = range(4)
_NUDGE = 1e-5  # bandwidths, for derivatives by frequency


class Linearised(NamedTuple):
    """Each harmonic's equation is scaled so that its residual is about its error in w."""

    path: int
    residual: Complexes
    current: Complexes  # the harmonics of i
    weights: Complexes  # three rows: each equation's change with δ_k, with i_k and with frequency
    by_level: complex
    condition: tuple[complex, complex, complex]  # of the path: its gradient by δ_1, i_1 and the last entry
    loop: LoopPreconditioner
    samples: Floats
    scratch: Complexes


@inner
def small_signal(drive: Drive, place: complex, order: int) -> Complexes:
    """The point that the circuit would have if it were linear about its static phase."""
    point, slope = zeros(order + 2), drive.static_slope
    point[-1] = place
    around = at_fundamental(drive, frequency_of(drive, point))
    per_volt = around.per_volt * inverse(around.per_phase + scaled(slope, around.per_current))
    point[0] = drive.static_point
    point[1] = scaled((1 + drive.tail_beta * slope) * drive.voltage * place.imag / drive.size, per_volt)
    return point


@inlined
def typical_slope(drive: Drive, slopes: Floats) -> complex:
    """A constant to stand for di/dδ. Its spread counts as damping, since it smears every resonance."""
    compliance = total = squares = 0.0
    for j in range(slopes.size):
        weight = 1 / (1 + drive.loop_beta * slopes[j])
        compliance += weight
        total += weight * slopes[j]
        squares += weight * slopes[j] * slopes[j]
    mean = total / compliance
    return complex(mean, 0.3 * math.sqrt(max(squares / compliance - mean * mean, 1e-20)))


@inlined
def equation_weight(
    drive: Drive,
    loop: LoopPreconditioner,
    root: complex,
    slope: complex,
    per_phase: complex,
    per_current: complex,
) -> complex:
    """The factor that makes a harmonic's equation most like that of the bare loop."""
    of_loop, of_junction = harmonic_factors(loop, root)
    return (of_loop + scaled(drive.loop_beta * of_junction, slope)) * inverse(per_phase + per_current * slope)


@inlined
def close_highest(
    drive: Drive, loop: LoopPreconditioner, slope: complex, point: Complexes, rows: Complexes
) -> None:
    """The samples cannot tell the phase of harmonic K, so its equation is w_K = 0."""
    order, b = point.size - 2, drive.tail_beta
    residual, current, per_phase, per_current, by_frequency = rows[0], rows[1], rows[2], rows[3], rows[4]
    weight = equation_weight(drive, loop, -1 + 0j, slope, 1 + 0j, complex(b))
    per_phase[order] = math.copysign(size_of(weight), weight.real)
    per_current[order], residual[order] = b * per_phase[order], per_phase[order] * point[order]
    by_frequency[order] = residual[-1] = current[-1] = 0


@inner
def linearise(drive: Drive, point: Complexes, path: int, roots: Complexes) -> Linearised:
    order, b, frequency = point.size - 2, drive.tail_beta, frequency_of(drive, point)
    voltage = drive.voltage * point[-1].imag / drive.size
    # Two blocks rather than many arrays: with few harmonics, an allocation costs as much as a transform.
    times, rows = np.empty((7, 2 * order)), np.empty((7, order + 2), np.complex128)
    samples, supercurrent, slopes = times[0], times[1], times[2]
    residual, current, per_phase, per_current, by_frequency = rows[0], rows[1], rows[2], rows[3], rows[4]
    scratch = rows[5:]
    to_samples(point, samples, scratch, roots)
    solve_phase(drive, samples, supercurrent, slopes, times[3], ROUNDING_STEP)
    to_harmonics(supercurrent, current, scratch, roots)
    loop, slope = factorise(drive, frequency, slopes, times[3:]), typical_slope(drive, slopes)

    nudged = frequency + _NUDGE * drive.bandwidth
    per_nudge = drive.span / (drive.size * (nudged - frequency))
    first, turn, by_level = delay_turn(drive, frequency), 1 + 0j, 0j
    first_nudged, turn_nudged = first if path == FIXED else delay_turn(drive, nudged), 1 + 0j
    for k in range(order):
        around, phase = embed(drive, frequency, float(k), turn), point[k] - scaled(b, current[k])
        typical, incident = slope if k else complex(slope.real), voltage if k == 1 else 0.0
        weight = equation_weight(drive, loop, roots[order + k], typical, around.per_phase, around.per_current)
        per_phase[k], per_current[k] = weight * around.per_phase, weight * around.per_current
        residual[k] = per_phase[k] * phase + per_current[k] * current[k]
        if k == 1:
            residual[k] -= scaled(voltage, weight * around.per_volt)
            by_level = scaled(-drive.voltage / drive.size, weight * around.per_volt)
        if path != FIXED:
            near = embed(drive, nudged, float(k), turn_nudged)
            moved = near.per_phase * phase + near.per_current * current[k] - scaled(incident, near.per_volt)
            by_frequency[k] = scaled(per_nudge, weight * moved - residual[k])
        turn, turn_nudged = turn * first, turn_nudged * first_nudged
    residual[0] -= per_phase[0] * drive.applied_phase
    close_highest(drive, loop, slope, point, rows)

    condition = (0j, 0j, 1 + 0j if path == POWER_RAMP else 1j)
    if path == DIP:
        around, phase = at_fundamental(drive, frequency), point[1] - scaled(b, current[1])
        miss = dip(drive, around, voltage, phase, current[1]).imag
        shifted = dip(drive, at_fundamental(drive, nudged), voltage, phase, current[1]).imag
        per_level = dip(drive, around, drive.voltage, 0j, 0j).imag
        residual[-1] = drive.size * miss
        condition = (
            drive.size * dip(drive, around, 0.0, 1 + 0j, 0j),
            drive.size * dip(drive, around, 0.0, 0j, 1 + 0j),
            complex(drive.size * (shifted - miss) * per_nudge, per_level),
        )
    return Linearised(path, residual, current, rows[2:5], by_level, condition, loop, samples, scratch)


@inlined
def respond(
    drive: Drive, system: Linearised, normal: Complexes, push: Complexes, out: Complexes, roots: Complexes
) -> None:
    """Push the bare loop, and fill the rows of `out` with the changes of the residual, the point and i."""
    order, effect, change, current = push.size - 2, out[0], out[1], out[2]
    per_phase, per_current, by_frequency = system.weights[0], system.weights[1], system.weights[2]
    to_samples(push, system.samples, system.scratch, roots)
    solve_loop(system.loop, system.samples)
    to_harmonics(system.samples, change, system.scratch, roots)
    phase_1 = change[1]
    for k in range(order + 1):
        # The loop's own equation gives (x di/dδ)_k, which saves a transform.
        of_loop, of_junction = harmonic_factors(system.loop, roots[order + k] if k < order else -1 + 0j)
        current[k] = scaled(1 / (drive.loop_beta * of_junction), push[k] - of_loop * change[k])
        effect[k] = per_phase[k] * change[k] + per_current[k] * current[k]
        change[k] += scaled(drive.tail_beta, current[k])
    place = push[-1]
    # What a path holds fixed must not creep with the error of the linear solve.
    free_frequency, free_level = system.path in (RESPONSE, DIP), system.path in (POWER_RAMP, DIP)
    change[-1] = complex(place.real * free_frequency, place.imag * free_level)
    effect[-1] = place
    current[-1] = 0
    if system.path != FIXED:
        for k in range(order):
            effect[k] += scaled(place.real, by_frequency[k])
        effect[1] += scaled(place.imag, system.by_level)
        by_phase, by_current, by_place = system.condition
        miss = (by_phase * phase_1 + by_current * current[1]).imag + (by_place.conjugate() * place).real
        effect[-1] = complex(miss, dot(normal, change))
