"""The small-signal resonances of any resonator, from its ports alone."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Complexes, Floats, Numbers

# L_T,eff in H, complex if it is lossy, at each frequency in Hz.
Load = Callable[[Numbers], Complexes]
_STEP = 1e-5  # of the frequency, for slopes
_LEAST_Q = 5


class Pole(NamedTuple):
    """A resonance and its full widths in Hz, its fall in Hz for each henry of load, and I_T per incident volt."""

    frequency: Numbers
    coupling_width: Numbers
    internal_width: Numbers
    hertz_per_henry: Numbers
    current_per_volt: Numbers


def crossings(frequency: Floats, impedance: Complexes) -> Floats:
    """The resonances of the loop through the load, which has this impedance: where its reactance rises through zero."""
    reactance, resistance = impedance.imag, np.minimum(impedance.real[:-1], impedance.real[1:])
    slope = np.diff(reactance) / np.diff(frequency)
    sharp = frequency[:-1] * slope > 2 * _LEAST_Q * resistance
    cell = np.flatnonzero((reactance[:-1] < 0) & (reactance[1:] >= 0) & sharp)
    return frequency[cell] - reactance[cell] / slope[cell]


def refined(ports: Callable[[Numbers], Numbers], z_feed: Numbers, load: Load, guess: Floats) -> Pole:
    """Newton's method finds the pole, and from there the frequency at which Z_in is real.

    Where loss all but hides the dip Z_in is never real, and the pole's frequency is kept.
    """

    def state(at: Floats) -> tuple[Complexes, Complexes, Complexes]:
        """For one ampere in the load: V_tap and z_feed I_tap/2, their slopes, and V_in for each ohm of load."""
        near = np.array([at * (1 - _STEP), at, at * (1 + _STEP)])
        (a, b, c, d), impedance = ports(near), 2j * np.pi * near * load(at)
        both = np.array([a * impedance + b, (c * impedance + d) * z_feed / 2])
        return both[:, 1], (both[:, 2] - both[:, 0]) / (2 * _STEP * at), (a + c * z_feed / 2 + 0 * near)[1]

    def to_pole(value: Complexes, slope: Complexes) -> Floats:
        return (value.sum(axis=0) / slope.sum(axis=0)).real

    def to_dip(value: Complexes, slope: Complexes) -> Floats:
        ratio = value[0] / value[1]
        return ratio.imag / ((slope[0] - ratio * slope[1]) / value[1]).imag

    def solved(miss: Callable[[Complexes, Complexes], Floats], at: Floats) -> Floats:
        done = np.zeros(np.shape(at), dtype=bool)
        for _ in range(40):
            step = np.clip(miss(*state(at)[:2]), -0.1 * at, 0.1 * at)
            at, done = np.where(done, at, at - step), done | (np.abs(step) < 1e-11 * at)
            if np.all(done | np.isnan(step)):
                break
        return np.where(done, at, np.nan)

    pole = solved(to_pole, guess + 0 * load(guess).real)
    value, slope, _ = state(pole)
    width = -2 * (value.sum(axis=0) / slope.sum(axis=0)).imag
    dip = solved(to_dip, pole)
    frequency = np.where(np.abs(dip - pole) < np.abs(width) / 2, dip, pole)
    value, slope, per_ohm = state(frequency)
    internal = -2 * (value[0] / slope[0]).imag
    pull = (2j * np.pi * frequency * per_ohm / slope.sum(axis=0)).real
    return Pole(frequency, width - internal, internal, pull, 1 / np.abs(value.sum(axis=0)))
