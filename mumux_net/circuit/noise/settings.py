"""The design file's table [noise]: every source but the amplifiers."""

from dataclasses import dataclass
from typing import Any

from mumux_net.circuit.noise.frequency_table import read_tabulated
from mumux_net.circuit.parameters import PARAMETERS, POWER, Parameter
from mumux_net.errors import InputError
from mumux_net.text import units

_RELATIVE = Parameter(units.RELATIVE_DENSITY, -250, -20)
NOISE_PARAMETERS = {
    "tone_floor": _RELATIVE,
    "tone_phase": Parameter(units.RELATIVE_DENSITY, -250, 30),
    "chip_temperature": Parameter(units.TEMPERATURE, 0, 400),
    "tls_level": Parameter(units.PLAIN, 0, 1e-6),
    "tls_slope": Parameter(units.PLAIN, -2, 0),
    "tls_power": POWER,
    "tls_exponent": Parameter(units.PLAIN, -1, 0),
    "flux_level": Parameter(units.FLUX_DENSITY, 0, 0.1),
    "flux_slope": Parameter(units.PLAIN, -2, 0),
    "tones": Parameter(units.PLAIN, 1, 1e6),
    "tone_band": Parameter(units.FREQUENCY, 1e5, PARAMETERS["freq"].high),
    "iip3": Parameter(units.POWER, -120, 80),
}
TABULATED = ("tone_floor", "tone_phase")
# Each of these means nothing without the other.
_NEEDS = {
    "tls_slope": "tls_level",
    "tls_power": "tls_level",
    "tls_exponent": "tls_power",
    "flux_slope": "flux_level",
}
_NEEDS |= {"tones": "tone_band", "tone_band": "tones"}


@dataclass(frozen=True, kw_only=True)
class NoiseSources:
    """The sources of noise beside the amplifiers. One that is None is left out. Values may have units.

    Args:
        tone_floor: White noise beside the tone at port 1, in dBc/Hz, or pairs of the tone's frequency and that.
        tone_phase: The tone's phase noise L(f) against the receiver's reference, in dBc/Hz, or pairs of f and that.
        chip_temperature: That of the chip's losses and its ports, in K. It turns on thermal and quantum noise.
        tls_level: The resonator's fractional frequency noise at 1 kHz, in 1/Hz.
        tls_slope: Its exponent against frequency. By default −0.5.
        tls_power: The power in dBm at which that level holds, on resonance. Without it, the level holds at any.
        tls_exponent: The level's exponent against the stored energy. By default −0.5.
        flux_level: The SQUID's own flux noise at 1 Hz, in Φ0/√Hz.
        flux_slope: The exponent of its square against frequency. By default −1.
        tones: How many tones the line carries, for their third-order products.
        tone_band: The band that they fill, in Hz.
        iip3: The amplifiers' third-order intercept, referred to port 2, in dBm. By default the output chain's.

    Examples:
        >>> mx.NoiseSources(tone_floor="-100 dBc/Hz", flux_level="2 uPhi0/rtHz").flux_level
        2e-06
    """

    tone_floor: Any = None
    tone_phase: Any = None
    chip_temperature: Any = None
    tls_level: Any = None
    tls_slope: Any = None
    tls_power: Any = None
    tls_exponent: Any = None
    flux_level: Any = None
    flux_slope: Any = None
    tones: Any = None
    tone_band: Any = None
    iip3: Any = None

    def __post_init__(self) -> None:
        for key, value in self.given.items():
            parameter = NOISE_PARAMETERS[key]
            number = read_tabulated(value, parameter, key) if key in TABULATED else parameter.read(value, key)
            object.__setattr__(self, key, number)
            if key in _NEEDS and getattr(self, _NEEDS[key]) is None:
                raise InputError(f"{key}: give {_NEEDS[key]} as well")
        if self.tones and self.tones % 1:
            raise InputError(f"tones: must be a whole number, not {self.tones:g}")

    @property
    def given(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if value is not None}
