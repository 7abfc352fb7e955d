"""The slow equation that the depth of the dip, s = 1 − S21, obeys: ds/dt = rate(|s|) s + forcing.

It aims the kicks that take a transient to its steady state. The rate starts as a rough formula and is
corrected by each measurement, so that where the transient stands still is ngspice's doing alone.
"""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from mumux_net.arrays import Complexes, Floats, Numbers
from mumux_net.circuit import small_signal
from mumux_net.engines.spice.plan import Plan, backbone

_DEPTHS = np.linspace(0, 1.2, 481)
_LEAST_MOVE = 1e-3  # a smaller one says more of the noise than of the slope


@dataclass(frozen=True)
class SettlingModel:
    """`offset` is the measured rate less the rough one at the depth `last`, and `slope` its change with |s|."""

    forcing: float
    rough: Complexes
    last: complex | None = None
    offset: complex = 0j
    slope: complex = 0j

    def rate(self, size: Numbers) -> Numbers:
        return np.interp(size, _DEPTHS, self.rough) + self.offset + self.slope * (size - abs(self.last or 0))

    def seen(self, depth: complex, speed: complex) -> "SettlingModel":
        """Corrected so that ds/dt is `speed` at this depth."""
        offset = (speed - self.forcing) / depth - complex(np.interp(abs(depth), _DEPTHS, self.rough))
        slope = self.slope
        if self.last is not None:
            growth = abs(depth) - abs(self.last)
            if abs(growth) > max(_LEAST_MOVE, 0.2 * abs(depth - self.last)):
                slope = (offset - self.offset) / growth
        return dataclasses.replace(self, last=depth, offset=offset, slope=slope)

    def rest(self, near: complex) -> complex | None:
        """The nearest depth at which ds/dt = 0."""

        def excess(size: Floats) -> Floats:
            return size * np.abs(self.rate(size)) - self.forcing

        cells = np.flatnonzero(np.diff(excess(_DEPTHS) > 0))
        sizes = [optimize.brentq(excess, *_DEPTHS[cell : cell + 2], xtol=1e-13) for cell in cells]
        depths = [complex(-self.forcing / self.rate(size)) for size in sizes]
        return min(depths, key=lambda each: abs(each - near), default=None)

    def attracts(self, depth: complex) -> bool:
        across = self.rate(abs(depth))
        along = across + abs(depth) * (self.rate(abs(depth) + 1e-3) - self.rate(abs(depth) - 1e-3)) / 2e-3
        return bool((along + across).real < 0 and (along * np.conj(across)).real > 0)


def rough_envelope(plan: Plan) -> SettlingModel:
    bare = small_signal.mode(plan.channel)
    phase_per_depth = 2 * math.pi * bare.phi_rf_per_volt * plan.voltage * bare.bandwidth / bare.coupling_width
    detuning = backbone(plan.channel, plan.flux, phase_per_depth * _DEPTHS) - plan.frequency
    return SettlingModel(math.pi * bare.coupling_width, -1 / plan.ring_time + 2j * np.pi * detuning)
