"""A chip's coupled envelopes in NumPy with `solve_ivp`, as a careful user would write them.

It has the engine's own equations, reach and tables, so that only the stepping differs. Each mode is in its tone's frame.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import integrate, ndimage, signal

from mumux_net.engines.chip import receiver
from mumux_net.engines.chip.equations import ChipEquations

_SAMPLES = 32  # in a cycle of the usual spacing


def solver(
    equations: ChipEquations, lanes: list[Any]
) -> Callable[[np.ndarray, float, str, float], np.ndarray]:
    """For an endless ramp and like SQUIDs. Gives a function of the times, the start, a method and its tolerance."""
    eq, count, width = equations, len(lanes), equations.from_mode.shape[1] // 2
    others = np.clip(np.arange(count)[:, None] + np.r_[-width:0, 1 : width + 1], 0, count - 1)
    omega, phases = 2 * np.pi * (eq.tones - eq.tones[0]), np.array([each.phase for each in lanes])
    speed = lanes[0].run.ramp.speed
    fluxes = np.array([each.run.flux for each in lanes]) + speed * eq.tap_delay
    cell, columns = np.pi / 64, np.arange(65)
    table = lanes[0].squid.rf_screening(*np.meshgrid(columns * cell, np.arange(100) * cell))
    smoothed = ndimage.gaussian_filter1d(
        table, np.sqrt(np.median(eq.distant_power) / 2) / cell + 1e-9, mode="mirror"
    )
    spline = ndimage.spline_filter(smoothed, mode="mirror")

    def rates(time: float, modes: np.ndarray) -> np.ndarray:
        places = np.abs(modes) / cell, (fluxes + speed * time) % 1 * 128
        screening = ndimage.map_coordinates(spline, places, prefilter=False, mode="mirror")
        tones = np.exp(1j * (omega * time + phases))
        coupled = np.einsum("kj,kj->k", eq.from_tone, tones[others])
        coupled -= np.einsum("kj,kj->k", eq.from_mode, (modes * tones)[others])
        pulled = eq.pull * screening / (1 + eq.loss * screening)
        return eq.source + (pulled - eq.detuning) * modes + coupled * tones.conj()

    def solve(times: np.ndarray, start: float, method: str, tolerance: float) -> np.ndarray:
        interval = 1 / (_SAMPLES * float(np.median(eq.nearest)))
        taps = receiver.taps_of(eq.nearest, interval)
        grid = np.arange(
            times[0] - (len(taps) // 2 + 4) * interval, times[-1] + (len(taps) // 2 + 4) * interval, interval
        )
        modes = integrate.solve_ivp(
            rates, (start, grid[-1]), np.zeros(count, complex), method, grid, rtol=tolerance, atol=tolerance
        ).y.T
        tones = np.exp(1j * (np.outer(grid, omega) + phases))
        waves = (modes + eq.through) * tones
        mixed = (eq.emission * waves + np.einsum("kj,tkj->tk", eq.to_receiver, waves[:, others])) / tones
        found, lags = np.empty((count, times.size), complex), (eq.tap_delay + eq.output_delay) / interval
        receiver.interpolate(
            signal.fftconvolve(mixed, taps, "same", axes=0), (times - grid[0]) / interval, lags, found
        )
        return found

    return solve
