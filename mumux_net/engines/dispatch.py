"""One question at one flux and power, put to the engine that is named. `spice` has its own, parallel, way."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.circuit.channel import Channel, incident_voltage
from mumux_net.engines import single_mode
from mumux_net.engines.exact import ExactModel
from mumux_net.engines.published import engine as published
from mumux_net.engines.single_mode import Model
from mumux_net.engines.states import HB_TOLERANCE, Fold, Resonance, States

if TYPE_CHECKING:
    from mumux_net.engines.harmonic_balance.engine import HarmonicBalance


@dataclass(frozen=True)
class Solver:
    """`single_mode` and `tolerance` are for `hb`; the other engines have one mode and solve to rounding."""

    channel: Channel
    engine: str
    single_mode: bool = False
    tolerance: float = HB_TOLERANCE

    def states(self, flux: float, power: float, frequency: Floats, branch: str = "up") -> States:
        if self.engine == "hb":
            return self.balance(flux, power).states(frequency, branch)
        return single_mode.states(self.model(flux), incident_voltage(self.channel, power), frequency, branch)

    def resonance(self, flux: float, power: float) -> Resonance:
        if self.engine == "hb":
            return self.balance(flux, power).resonance()
        voltage = incident_voltage(self.channel, power)
        if self.engine == "published":
            return published.resonance(published.PublishedModel(self.channel, flux), voltage)
        return single_mode.resonance(self.model(flux), voltage)

    def folds(self, flux: float, power: float) -> list[Fold] | None:
        if self.engine == "hb":
            return self.balance(flux, power).folds()
        return single_mode.folds(self.model(flux), incident_voltage(self.channel, power))

    def balance(self, flux: float, power: float, time_step: float | None = None) -> "HarmonicBalance":
        """With a time step, harmonic balance of the circuit that a transient really steps through."""
        from mumux_net.engines.harmonic_balance.engine import HarmonicBalance  # Numba is slow to import

        return HarmonicBalance(self.channel, flux, power, self.single_mode, time_step, self.tolerance)

    def model(self, flux: float) -> Model:
        if self.engine == "network":
            from mumux_net.engines.network import NetworkModel  # scikit-rf is slow to import

            return NetworkModel(self.channel, flux)
        return (ExactModel if self.engine == "exact" else published.PublishedModel)(self.channel, flux)


def state_on_grid(
    channel: Channel, frequency: float, flux: float, power: float, time_step: float | None, branch: str = "up"
) -> States:
    return Solver(channel, "hb").balance(flux, power, time_step).states(np.array([frequency]), branch)
