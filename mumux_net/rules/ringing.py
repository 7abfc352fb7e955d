"""How long the bias line, the resonator and the input circuit ring after the ramp's reset."""

import dataclasses
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from mumux_net.arrays import Floats, Numbers
from mumux_net.circuit.ramps.measured_line import MeasuredLine
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.errors import InputError
from mumux_net.rules import input_circuit
from mumux_net.rules.figures import Figures

_LOOKED_AT = 0.9  # of the rise; a measured line may anticipate the reset a little
# The pull depends on the amplitude, which makes the ringing larger and slower than a linear one.
_SPARE = 1.25
_UPSET = 0.1  # Φ0. Further off its course than this, the flux may put the resonance anywhere


class LineRinging(NamedTuple):
    """From each `time` (s) of the rise, the flux stays within `size` (Φ0) of a straight line of the ramp's slope.

    If the line's file cannot tell, the times are NaN and `problem` says why.
    """

    time: Floats
    size: Floats
    problem: str = ""

    def until(self, size: Numbers) -> Floats:
        return self.time[np.minimum(np.searchsorted(-self.size, np.negative(size)), self.time.size - 1)]


def line_ringing(ramp: FluxRamp) -> LineRinging:
    return _line_ringing(dataclasses.replace(ramp, discard=0.0))


@lru_cache(maxsize=64)
def _line_ringing(ramp: FluxRamp) -> LineRinging:
    try:
        waveform, rise = ramp.waveform, ramp.period - ramp.reset_time
    except InputError as error:
        return LineRinging(np.full(1, np.nan), np.zeros(1), f"{error}.")
    even = np.linspace(0, _LOOKED_AT * rise, 200)
    time = np.union1d(even, np.r_[waveform.knots, waveform.knots[:-1] + np.diff(waveform.knots) / 2])
    time = time[time <= even[-1]]
    lag = np.median((ramp.speed * even - waveform.at(even))[-60:])
    noise = 4 * ramp.line.noise * abs(ramp.quanta) if isinstance(ramp.line, MeasuredLine) else 0.0
    size = np.abs(waveform.at(time) - ramp.speed * time + lag) - noise
    return LineRinging(np.r_[time, rise], np.r_[np.maximum.accumulate(size[::-1])[::-1], 0.0])


def settling_time(figures: Figures, ramp: FluxRamp, within: float) -> Floats:
    """From the start of a period until S21 is this near to what an endless ramp would give."""
    line, width, swing = line_ringing(ramp), figures.rest.bandwidth, figures.readout_swing
    depth = figures.rest.coupling_width / width
    upset_until = line.until(_UPSET)
    # While the flux is off its course, the resonator's phase drifts by up to half the swing. A jump by a part of a
    # flux quantum moves the state that it tends to.
    drift = np.pi * swing * np.minimum(ramp.reset_time + upset_until, 1 / (np.pi * width))
    jump = 2 * swing / width * abs(math.sin(math.pi * ramp.quanta))
    kick = _SPARE * depth * np.minimum(drift + jump, 1.0)
    of_resonator = np.where(
        kick > within, upset_until + _SPARE * np.log(kick / within) / (np.pi * width), 0.0
    )
    tolerated = within / (2 * np.pi * depth * np.minimum(swing / width, 1.0))  # Φ0
    settled = np.maximum(of_resonator, line.until(tolerated))
    if not figures.bank.has_coil.any():
        return settled
    # The coil's current follows the junction's with a lag, so the reset leaves it off its course too.
    memory, most = input_circuit.memory(figures.bank)
    # The rf flux averages the junction's current, less so where the swing takes the resonance off the tone.
    mean = np.maximum(special.j0(2 * np.pi * figures.phi_rf / np.hypot(1, swing / width)), 0.4)
    missed = 2 * abs(math.sin(math.pi * ramp.quanta)) + np.minimum(
        (ramp.reset_time + upset_until) / memory, 1
    )
    left = _SPARE * most * mean * missed / np.hypot(1, 2 * np.pi * ramp.speed * memory)
    of_coil = upset_until + memory * np.log(left / tolerated) + 1 / (np.pi * width)
    return np.maximum(settled, np.where(left > tolerated, of_coil, 0.0))
