"""The crosstalk of a whole chip, as `check` and `design` take it: one quantum of an endless ramp, with no refinement."""

from typing import NamedTuple

import numpy as np

from mumux_net.analysis.comb.comb import Comb, default_speed
from mumux_net.analysis.crosstalk import leaks
from mumux_net.circuit import Chip
from mumux_net.circuit.ramps.ramp import FluxRamp


class CrosstalkEstimate(NamedTuple):
    """`speed` is the ramp's, in Φ0/s."""

    comb: Comb
    speed: float
    leaks: leaks.Leaks


@np.errstate(all="ignore")
def estimate(chip: Chip) -> CrosstalkEstimate:
    """At the speed of the design's ramp, or at the default one. No SQUID may be hysteretic."""
    speed = min(abs(chip.ramp.ramp().speed if chip.ramp.rate else 0.0), 1e9)
    speed = max(speed or default_speed(chip), 0.01)
    comb = Comb.of(chip).crowded(speed)
    found = leaks.leaks(comb, FluxRamp(rate=speed), np.arange(len(comb)), leaks.strongest_sources(comb))
    return CrosstalkEstimate(comb, speed, found)
