"""Where the noise comes from, and what it comes to."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mumux_net import constants
from mumux_net.arrays import Floats, Integers, Numbers
from mumux_net.circuit import PARAMETERS, Bank, Channel, small_signal, stimulus
from mumux_net.circuit.noise.chain import Chain
from mumux_net.circuit.noise.frequency_table import value_at
from mumux_net.circuit.noise.parts import quantum_temperature
from mumux_net.circuit.noise.products import BACK_OFF, product_temperature
from mumux_net.circuit.noise.settings import NoiseSources
from mumux_net.engines.states import Status
from mumux_net.errors import InputError
from mumux_net.text.units import watts
from mumux_net.text.wording import listed

USUAL_TEMPERATURE = 4.0  # K
TLS_REFERENCE = 1e3  # Hz
# Each source in words, and the key of the table [noise] that turns it on.
SOURCES = {
    "amplifier": ("the amplifiers", ""),
    "tone_floor": ("the tone's floor", "tone_floor"),
    "tone_phase": ("the tone's phase noise", "tone_phase"),
    "thermal": ("thermal and quantum noise", "chip_temperature"),
    "tls": ("two-level systems", "tls_level"),
    "squid": ("the SQUID's flux noise", "flux_level"),
    "products": ("the other tones' products", "tones"),
}
_SAME_TEMPERATURE = 0.05


@dataclass(frozen=True, kw_only=True)
class Sources:
    """All that a design and a question say of the noise, which is wanted `at` these frequencies (Hz) of the signal.

    `temperature` (K) is the amplifiers' at port 2. If it is None, the chain gives it. The last
    `for_detector` of the frequencies were not asked for, but a calorimeter's resolution needs them.
    """

    temperature: float | None = USUAL_TEMPERATURE
    others: NoiseSources = field(default_factory=NoiseSources)
    chain: Chain = field(default_factory=Chain)
    at: tuple[float, ...] = (0.0,)
    for_detector: int = 0

    @classmethod
    def of(cls, channel: Channel, temperature: float | str | None = None, **others: object) -> "Sources":
        """The design's, with these in their place."""
        given = (
            channel.temperature
            if temperature is None
            else PARAMETERS["temperature"].read(temperature, "temperature")
        )
        chain, tone = channel.chain, channel.freq or small_signal.mode(channel).frequency
        if (
            chain.output
            and given
            and abs((own := chain.output_temperature(tone)) / given - 1) > _SAME_TEMPERATURE
        ):
            raise InputError(
                f"temperature: {given:g} K contradicts the output chain, which has {own:.3g} K at port 2; give only one"
            )
        changes = {key: value for key, value in others.items() if value is not None}
        sources = cls(
            temperature=None if chain.output else given or USUAL_TEMPERATURE,
            others=dataclasses.replace(channel.noise, **changes),
            chain=chain,
        )
        if "products" in sources.names and not np.isfinite(sources.iip3(tone)):
            raise InputError(
                "noise.tones: their products need an intercept; give iip3 there, or in [[chain.output]]"
            )
        return sources

    @property
    def asked(self) -> tuple[float, ...]:
        return self.at[: len(self.at) - self.for_detector]

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The sources that are counted."""
        given = self.others.given.keys() | {""} | ({"chip_temperature"} if self.chain.input else set())
        given -= {key for key in ("tls_level", "flux_level") if not getattr(self.others, key)}
        return tuple(name for name, (_, key) in SOURCES.items() if key in given)

    @property
    def left_out(self) -> tuple[str, ...]:
        return tuple(name for name in SOURCES if name not in self.names)

    @property
    def pass_the_resonator(self) -> bool:
        """Whether any source needs the linearised circuit."""
        return bool({"tone_floor", "tone_phase", "thermal", "squid"} & set(self.names))

    @property
    def diverges(self) -> bool:
        """Whether a source has no value at 0 Hz."""
        slopes = {"tls": self.others.tls_slope, "squid": self.others.flux_slope}
        tabulated = not isinstance(self.others.tone_phase, float | None)
        return tabulated or any(name in self.names and slope != 0 for name, slope in slopes.items())

    def amplifier_temperature(self, tone: Numbers) -> Floats:
        return (
            np.full(np.shape(tone), self.temperature)
            if self.temperature
            else self.chain.output_temperature(tone)
        )

    def iip3(self, tone: Numbers) -> Numbers:
        return self.chain.iip3(tone) if self.others.iip3 is None else self.others.iip3

    def of_s21(self, tone: Numbers, power: float) -> Floats:
        """The amplifiers', in each quadrature and in 1/Hz."""
        return stimulus.noise_density(1.0, power) * self.amplifier_temperature(tone)

    def products_over_amplifier(self, tone: Numbers, power: float, mean_square_s21: Numbers) -> Floats:
        """In the middle of the band, if every tone has this power (dBm) and passes its resonator as this one does."""
        found = product_temperature(
            self.others.tones * watts(power) * mean_square_s21, self.iip3(tone), self.others.tone_band
        )
        return found / self.amplifier_temperature(tone)

    def most_tones(self, tone: Numbers, transmitted: Numbers) -> Numbers:
        """The most tones for which a cubic describes the amplifiers, if each brings this power (W) to port 2."""
        return watts(self.iip3(tone) - BACK_OFF) / transmitted

    def of_floor(self, tone: Numbers) -> Floats:
        """In each quadrature of the incident wave, over its amplitude."""
        return 10 ** (value_at(self.others.tone_floor, tone) / 10)

    def of_phase(self, frequency: Floats) -> Floats:
        """In rad²/Hz."""
        return 2 * 10 ** (value_at(self.others.tone_phase, frequency, strict=False) / 10)

    @np.errstate(divide="ignore")
    def of_squid(self, frequency: Floats) -> Floats:
        """In Φ0²/Hz."""
        slope = self.others.flux_slope
        return self.others.flux_level**2 * np.abs(frequency) ** (-1.0 if slope is None else slope)

    @np.errstate(divide="ignore")
    def of_resonance(self, resonance: Numbers, frequency: Numbers) -> Numbers:
        """In Hz²/Hz, at a frequency of the fluctuation, and before `saturation`."""
        level, slope = self.others.tls_level, self.others.tls_slope
        return (
            level * resonance**2 * (np.abs(frequency) / TLS_REFERENCE) ** (-0.5 if slope is None else slope)
        )

    def saturation(self, channel: Channel, mean_square: Numbers) -> Numbers:
        """What the stored energy does to that density. It goes as this `mean_square` of Φ_rf (Φ0²)."""
        power, exponent = self.others.tls_power, self.others.tls_exponent
        if power is None:
            return np.ones(np.shape(mean_square))
        coupling = small_signal.rf_coupling(Bank.of([channel]), small_signal.mode(channel).frequency)[0]
        return (mean_square * (coupling / stimulus.phi_rf_at(channel, power)) ** 2) ** (
            -0.5 if exponent is None else exponent
        )

    def energy(self, frequency: Numbers) -> Floats:
        """Of a mode at the chip's temperature, in J. It stands where a classical noise has kT."""
        return constants.k * quantum_temperature(frequency, self.others.chip_temperature or 0.0)

    def port_1_energy(self, frequency: Numbers) -> Floats:
        return (
            self.chain.input_energy(frequency, strict=False) if self.chain.input else self.energy(frequency)
        )


def in_words(names: Iterable[str]) -> str:
    return listed([SOURCES[name][0] for name in names])


@dataclass(frozen=True)
class Noise:
    """`parts` has each source's one-sided density of flux in Φ0²/Hz, by tone and by frequency of the signal.

    `limit` is the amplifier's part with the best demodulator that there can be. The rest is by tone, and
    `transmitted` is the mean power at port 2 in W.
    """

    parts: dict[str, Floats]
    limit: Floats
    phi_rf: Floats
    status: Integers
    transmitted: Floats

    @classmethod
    def of(
        cls,
        sources: Sources,
        tone: Numbers,
        power: float,
        parts: dict[str, Floats],
        limit: Floats,
        phi_rf: Numbers,
        status: Numbers,
        mean_square_s21: Numbers,
    ) -> "Noise":
        """For one tone or many. The products follow from the amplifier's part, and any other that is missing is NaN."""
        transmitted, limit = np.atleast_1d(watts(power) * mean_square_s21), np.atleast_2d(limit)
        if "products" in sources.names and "amplifier" in parts:
            share = sources.products_over_amplifier(tone, power, np.atleast_1d(mean_square_s21))
            parts = parts | {"products": parts["amplifier"] * share[:, None]}
            compressed = sources.others.tones > sources.most_tones(tone, transmitted)
            status = np.where((np.asarray(status) == Status.OK) & compressed, Status.COMPRESSED, status)
        every: dict[str, Floats] = {
            name: parts.get(name, np.nan) + np.zeros(limit.shape) for name in sources.names
        }
        return cls(every, limit, np.atleast_1d(phi_rf), np.atleast_1d(status), transmitted)

    @property
    def total(self) -> Floats:
        return np.sum(list(self.parts.values()), axis=0)

    @classmethod
    def joined(cls, pieces: list["Noise"]) -> "Noise":
        parts = {name: np.concatenate([each.parts[name] for each in pieces]) for name in pieces[0].parts}
        rest = ("limit", "phi_rf", "status", "transmitted")
        return cls(parts, *(np.concatenate([getattr(each, name) for each in pieces]) for name in rest))
