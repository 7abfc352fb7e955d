"""Channels under a ramp, and how much each kind of small disturbance moves their demodulated flux."""

import math
from dataclasses import dataclass

import numpy as np

from mumux_net.analysis.comb.comb import Comb
from mumux_net.analysis.comb.envelopes import periodic
from mumux_net.analysis.demodulation import weights
from mumux_net.arrays import Complexes, Floats, Integers
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.engines.states import Status

_LEAST_MODULATION = 1e-4  # in S21


@dataclass(frozen=True, eq=False)
class FluxGrid:
    """The whole `flux` (Φ0) by time and by the detector's flux, a `step` (s) apart.

    `turns` is the flux as the demodulator takes it, and `used` the share of each step that it uses.
    """

    flux: Floats
    turns: Floats
    used: Floats
    step: float

    @classmethod
    def of(cls, ramp: FluxRamp, points: int, detector: Floats) -> "FluxGrid":
        """With about this many `points` in a flux quantum."""
        count = steps_in(ramp, points)
        step = ramp.period / count
        time = step * (np.arange(count) + 0.5)
        used = np.clip((time - ramp.discard) / step + 0.5, 0, 1)
        used -= np.clip((time - ramp.period + ramp.reset_time) / step + 0.5, 0, 1)
        flux, turns = (
            (each[:, None] + detector)[..., None] for each in (ramp.waveform.at(time), ramp.speed * time)
        )
        return cls(flux, turns, used[:, None, None] / used.sum(), step)


def steps_in(ramp: FluxRamp, points: int) -> int:
    return math.ceil(points * max(abs(ramp.speed) * ramp.period, 1) - 1e-6)


@dataclass(frozen=True, eq=False)
class FluxSensitivity:
    """By time, the detector's flux and the channel. `current` is what it draws of its own tone, times z_feed.

    A foreign tone meets the screening `slope`. The demodulated flux (Φ0) moves by the real part of a sum over time:
    of `by_output` for each volt at port 2, of `by_input` for each volt at the open tap, and of `by_foreign` for each
    square radian of foreign rf phase in the SQUID.
    """

    current: Complexes
    slope: Complexes
    by_output: Complexes
    by_input: Complexes
    by_foreign: Floats
    status: Integers


def read(comb: Comb, channels: Integers, grid: FluxGrid) -> FluxSensitivity:
    found, solved, bistable = periodic(comb.modes[channels], grid.flux, grid.step)
    tap, squids, amplitude = comb.tap(channels, channels), found.modes.squids, np.abs(found.phasor)
    current, leaving = comb.current(channels, found), comb.feedline.leaving.diagonal()[channels]
    by_output, modulation = _demodulator(-leaving * current, grid)
    by_current = -leaving * by_output
    by_screened = -by_current * tap.screened_current
    by_drive = found.influence(
        by_current * tap.current + by_screened * found.slope + (by_screened * found.mirrored).conj()
    )
    by_size = (
        (by_drive + by_screened) * squids.screening(amplitude, grid.flux)[1] * found.phasor
    ).real / amplitude
    # The scale is set by what the channel's own flux does.
    gain = -2 * np.pi * np.sum(by_size * squids.sums(amplitude, grid.flux, (1, 1), odd=True)[0], axis=0)
    by_foreign = -by_size * squids.sums(amplitude, grid.flux, (1, 2))[0] / 4
    status = np.select(
        [bistable, ~solved, squids.cut_short, ~(modulation > _LEAST_MODULATION * comb.voltage[channels])],
        [Status.BISTABLE, Status.NOT_CONVERGED, Status.HARMONICS_NOT_CONVERGED, Status.NO_MODULATION],
        Status.OK,
    )
    scaled = (each / gain for each in (by_output, by_drive * found.modes.per_volt, by_foreign))
    return FluxSensitivity(current, found.slope, *scaled, status)  # type: ignore[call-arg]


def _demodulator(output: Complexes, grid: FluxGrid) -> tuple[Complexes, Floats]:
    """The weights of `demodulate` but for their scale, and the amplitude of the fundamental."""
    cos, sin = factors = weights.covariances(grid.turns, grid.used, output).mean(axis=1)
    found = weights.of_samples(grid.turns, grid.used, output, weights.long_axis(factors, axis=0))
    return found.conj(), np.abs(cos - 1j * sin) + np.abs(cos + 1j * sin)
