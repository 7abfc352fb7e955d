"""One question under a ramp, as every engine gets it."""

from dataclasses import dataclass

import numpy as np

from mumux_net.arrays import Flags, Floats
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.circuit.ramps.signal import NO_SIGNAL, Signal
from mumux_net.circuit.ramps.tracking import TrackingLoop


@dataclass(frozen=True, kw_only=True)
class Run:
    """A tone of `frequency` (Hz) and `power` (dBm), and the external flux: `flux` (Φ0), the ramp and the signal.

    It is sampled at `points` even steps in each of the `periods`, from time 0. Until then the ramp has run for
    ever, with the signal held at its value at time 0.

    An `auxiliary` run only serves another one, which gives the warnings for both. (A filter of warnings cannot do
    that, since all threads share it.)
    """

    frequency: float
    power: float
    flux: float = 0.0
    ramp: FluxRamp
    signal: Signal = NO_SIGNAL
    periods: int = 1
    points: int = 200
    tracking: TrackingLoop | None = None  # with it, the tone only starts at `frequency`
    auxiliary: bool = False

    @property
    def count(self) -> int:
        return self.periods * self.points

    @property
    def duration(self) -> float:
        return self.periods / self.ramp.rate

    @property
    def step(self) -> float:
        return 1 / (self.ramp.rate * self.points)

    @property
    def start_flux(self) -> float:
        """All that is constant before time 0."""
        return self.flux + float(self.signal.at(np.zeros(1))[0])

    def times(self, part: slice = slice(None)) -> Floats:
        return np.arange(*part.indices(self.count)) / (self.ramp.rate * self.points)

    def fluxes(self, part: slice = slice(None)) -> Floats:
        """The whole external flux at these samples."""
        within = np.arange(*part.indices(self.count)) % self.points * self.step
        return self.flux + self.ramp.waveform.at(within) + self.signal.at(self.times(part))

    def used(self) -> Flags:
        """The samples of a period that demodulation or the tracking loop takes."""
        ramp, within = self.ramp, np.arange(self.points) * self.step
        start, end = (
            self.tracking.window(ramp) if self.tracking else (ramp.discard, ramp.period - ramp.reset_time)
        )
        return (start <= within) & (within < end)

    def parts(self, size: int) -> list[slice]:
        return [slice(start, min(start + size, self.count)) for start in range(0, self.count, size)]
