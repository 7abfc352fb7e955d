"""One question at one flux and power, put to the engine that is named. `spice` has its own, parallel, way."""

from dataclasses import dataclass

from mumux_net.arrays import Floats
from mumux_net.design.channel import Channel, incident_voltage
from mumux_net.engines import published, single_mode
from mumux_net.engines.exact import ExactModel
from mumux_net.engines.harmonic_balance import engine as hb
from mumux_net.engines.harmonic_balance.embedding import Circuit
from mumux_net.engines.harmonic_balance.newton import TOLERANCE, Drive
from mumux_net.engines.single_mode import Model
from mumux_net.engines.states import Fold, Resonance, States


@dataclass(frozen=True)
class Solver:
    """`single_mode` and `tolerance` are for `hb`; the other engines have one mode and solve to rounding."""

    channel: Channel
    engine: str
    single_mode: bool = False
    tolerance: float = TOLERANCE

    def states(self, flux: float, power: float, frequency: Floats, branch: str = "up") -> States:
        if self.engine == "hb":
            return hb.states(self.drive(flux, power), frequency, branch, self.tolerance)
        return single_mode.states(self.model(flux), incident_voltage(self.channel, power), frequency, branch)

    def resonance(self, flux: float, power: float) -> Resonance:
        if self.engine == "hb":
            return hb.resonance(self.drive(flux, power), self.tolerance)
        voltage = incident_voltage(self.channel, power)
        if self.engine == "published":
            return published.resonance(published.PublishedModel(self.channel, flux), voltage)
        return single_mode.resonance(self.model(flux), voltage)

    def folds(self, flux: float, power: float) -> list[Fold] | None:
        if self.engine == "hb":
            return hb.folds(self.drive(flux, power), self.tolerance)
        return single_mode.folds(self.model(flux), incident_voltage(self.channel, power))

    def drive(self, flux: float, power: float) -> Drive:
        circuit = Circuit(self.channel, single_mode=self.single_mode)
        return Drive(circuit, flux - round(flux), incident_voltage(self.channel, power))

    def model(self, flux: float) -> Model:
        if self.engine == "network":
            from mumux_net.engines.network import NetworkModel  # scikit-rf is slow to import

            return NetworkModel(self.channel, flux)
        return (ExactModel if self.engine == "exact" else published.PublishedModel)(self.channel, flux)
