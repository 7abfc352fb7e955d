"""Where the noise comes from, and what it comes to."""

from dataclasses import dataclass

import numpy as np

from mumux_net.arrays import Floats, Integers, Numbers
from mumux_net.circuit import PARAMETERS, Parameter, stimulus
from mumux_net.text import units

USUAL_TEMPERATURE = 4.0  # K
TLS_REFERENCE = 1e3  # Hz
_READERS = {
    "temperature": PARAMETERS["temperature"],
    "tls_level": Parameter(units.PLAIN, 0, 1e-6),
    "tls_slope": Parameter(units.PLAIN, -2, 0),
}


@dataclass(frozen=True, kw_only=True)
class Sources:
    """`temperature` (K) is the amplifier chain's, at port 2. The resonance has the fractional frequency noise
    `tls_level` (1/Hz) × (f/1 kHz)^`tls_slope`. The noise is wanted `at` these frequencies (Hz) of the signal.
    """

    temperature: float = USUAL_TEMPERATURE
    tls_level: float = 0.0
    tls_slope: float = -0.5
    at: tuple[float, ...] = (0.0,)

    def __post_init__(self) -> None:
        for key, parameter in _READERS.items():
            object.__setattr__(self, key, parameter.read(getattr(self, key), key))

    def of_s21(self, power: float) -> float:
        return stimulus.noise_density(self.temperature, power)

    def of_resonance(self, resonance: Numbers, frequency: Numbers) -> Numbers:
        """In Hz²/Hz, at a frequency of the fluctuation."""
        if not self.tls_level:
            return 0.0 * resonance * frequency
        return self.tls_level * resonance**2 * (np.abs(frequency) / TLS_REFERENCE) ** self.tls_slope


@dataclass(frozen=True)
class Noise:
    """One-sided densities of flux in Φ0²/Hz, by tone, and for the first three also by frequency of the signal.

    `limit` is the amplifier's part with the best demodulator that there can be.
    """

    amplifier: Floats
    tls: Floats
    limit: Floats
    phi_rf: Floats
    status: Integers

    @property
    def total(self) -> Floats:
        return self.amplifier + self.tls

    @classmethod
    def joined(cls, parts: list["Noise"]) -> "Noise":
        return cls(
            *(np.concatenate(each) for each in zip(*(vars(part).values() for part in parts), strict=True))
        )
