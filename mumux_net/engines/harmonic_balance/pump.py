"""A state's parametric gain, as `engines.pumping` defines it."""

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.engines.compiled.compiling import compiled, inner
from mumux_net.engines.harmonic_balance.drive import Drive
from mumux_net.engines.harmonic_balance.fourier import to_harmonics, to_samples
from mumux_net.engines.harmonic_balance.junction import ROUNDING_STEP, solve_phase
from mumux_net.engines.harmonic_balance.vectors import size_of, square


@inner
def pump_gain(drive: Drive, point: Complexes, pairs: Floats, lag: Floats, roots: Complexes) -> float:
    order = point.size - 2
    times, rows = np.empty((4, 2 * order)), np.empty((3, order + 2), np.complex128)
    compliance, slope, harmonics = times[0], times[2], rows[0]
    to_samples(point, compliance, rows[1:], roots)
    solve_phase(drive, compliance, times[1], slope, times[3], ROUNDING_STEP)
    for j in range(slope.size):
        compliance[j] = 1 / (1 + drive.loop_beta * slope[j])
    to_harmonics(compliance, harmonics, rows[1:], roots)
    gain, second = 0.0, size_of(harmonics[2]) / 2  # a peak phasor is twice a Fourier coefficient
    for j in range(1, order):
        weight = min(j, pairs.size - 1)
        gain += square(harmonics[j]) / 4 * (pairs[weight] + second * lag[weight])
    return gain


def pump_gains(drive: Drive, points: Complexes, pairs: Floats, lag: Floats, roots: Complexes) -> Floats:
    _fill_gains(drive, points, pairs, lag, roots, gains := np.empty(points.shape[0]))
    return gains


@compiled
def _fill_gains(
    drive: Drive, points: Complexes, pairs: Floats, lag: Floats, roots: Complexes, gains: Floats
) -> None:
    for i in range(gains.size):
        gains[i] = pump_gain(drive, points[i], pairs, lag, roots)
