"""The rf chain: the parts from the source to the chip, and from the chip to the receiver."""

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mumux_net import constants
from mumux_net.arrays import Floats, Numbers
from mumux_net.circuit.noise.frequency_table import read_tabulated, value_at
from mumux_net.circuit.noise.parts import NOISE_TEMPERATURE, PART_KEYS, Part, quantum_temperature
from mumux_net.errors import InputError
from mumux_net.text.wording import suggestion

HALVES = ("input", "output")
ROOM_TEMPERATURE = 300.0
MAX_PARTS = 200


@dataclass(frozen=True, eq=False)
class ChainStage:
    """A part at work. `gain` (dB) is from the start of its half to the part's output.

    `temperature` (K) is its term of the noise temperature at the chip's port. `power` (dBm) is that of all the
    tones at its input, and `margin` (dB) how far that is below 1 dB compression, or inf.
    """

    half: str
    part: Part
    gain: Floats
    temperature: Floats
    power: Floats
    margin: Floats


@dataclass(frozen=True)
class Chain:
    """The matched parts of the rf chain, in the signal's order. Values may have units, or be tables.

    Each method takes a frequency in Hz, or an array of them.

    Args:
        input: The parts from the source to port 1. Each is a dict with an optional `name`, and either `loss` in dB
            and `temperature` in K, or `gain` in dB and `noise_temperature` in K or `noise_figure` in dB. A cable may
            have an `end_temperature`, and an amplifier `iip3` or `oip3`, and `p1db` or `op1db`, in dBm.
        output: The parts from port 2 to the receiver.
        source_temperature: That of the noise that enters the first part, in K.

    Examples:
        >>> cable = {"loss": "3 dB", "temperature": "1 K"}
        >>> chain = mx.Chain(output=[cable, {"gain": "30 dB", "noise_temperature": "2 K"}])
        >>> print(f"{chain.output_temperature(5e9):.2f} K")
        4.99 K
    """

    input: Any = ()
    output: Any = ()
    source_temperature: Any = ROOM_TEMPERATURE

    def __post_init__(self) -> None:
        for half in HALVES:
            object.__setattr__(self, half, _parts(getattr(self, half), half))
        source = read_tabulated(self.source_temperature, NOISE_TEMPERATURE, "source_temperature")
        object.__setattr__(self, "source_temperature", source)
        if source != ROOM_TEMPERATURE and not self.input:
            raise InputError("source_temperature: is that of what enters the input half, which has no parts")

    def __bool__(self) -> bool:
        return bool(self.input or self.output)

    def output_temperature(self, f: Numbers) -> Numbers:
        """The noise temperature in K of the output half, referred to port 2, by Friis's formula."""
        return sum(_output_terms(self.output, f), _zero(f))

    def input_temperature(self, f: Numbers) -> Numbers:
        """The noise temperature in K of the wave that arrives at port 1, with no zero-point noise."""
        return self._arriving(f, quantum=False, strict=True)

    def input_energy(self, f: Numbers, strict: bool = True) -> Numbers:
        """That wave's noise in J, with (hf/2) coth(hf/2kT) for the source and each loss.

        Unless it is `strict`, f may have either sign, and a table keeps its end values beyond its ends.
        """
        return constants.k * self._arriving(f, quantum=True, strict=strict)

    def input_loss(self, f: Numbers) -> Numbers:
        """From the source to port 1, in dB."""
        return 0.0 - _gains(self.input, f)[-1]

    def iip3(self, f: Numbers) -> Numbers:
        """The output half's intercept in dBm at port 2, or inf. The parts' products add in phase."""
        pairs = zip(self.output, _gains(self.output, f), strict=False)
        inverse = sum((10 ** ((gain - part.intercept(f)) / 10) for part, gain in pairs), _zero(f))
        with np.errstate(divide="ignore"):
            return -10 * np.log10(inverse)

    def stages(self, f: Numbers, tone_dbm: Numbers, tones: float, dip_db: Numbers) -> tuple[ChainStage, ...]:
        """Every part, with `tones` tones of `tone_dbm` each at port 1, of which the chip takes `dip_db` (> 0)."""
        total = tone_dbm + 10 * np.log10(tones)
        starts = (total + self.input_loss(f), total - dip_db)
        terms = (_input_terms(self.input, f), _output_terms(self.output, f))
        stages = []
        for half, start, temperatures in zip(HALVES, starts, terms, strict=True):
            gains = _gains(parts := getattr(self, half), f)
            for part, before, after, term in zip(parts, gains[:-1], gains[1:], temperatures, strict=True):
                power = start + before
                stages.append(ChainStage(half, part, after, term, power, part.compression(f) - power))
        return tuple(stages)

    def _arriving(self, f: Numbers, quantum: bool, strict: bool) -> Numbers:
        source = value_at(self.source_temperature, f, strict)
        source = quantum_temperature(f, source) if quantum else source
        passed = source * 10 ** (_gains(self.input, f, strict)[-1] / 10)
        return sum(_input_terms(self.input, f, quantum, strict), passed)


def _zero(f: Numbers) -> Numbers:
    return np.zeros(np.shape(f))[()]


def _gains(parts: tuple[Part, ...], f: Numbers, strict: bool = True) -> list[Floats]:
    """In dB up to each part, and then through all."""
    gains = [_zero(f)]
    for part in parts:
        gains.append(gains[-1] + part.gain_db(f, strict))
    return gains


def _input_terms(
    parts: tuple[Part, ...], f: Numbers, quantum: bool = False, strict: bool = True
) -> list[Floats]:
    gains = _gains(parts, f, strict)
    return [
        part.added_noise(f, quantum, strict) * 10 ** ((gains[-1] - gain) / 10)
        for part, gain in zip(parts, gains[1:], strict=True)
    ]


def _output_terms(parts: tuple[Part, ...], f: Numbers) -> list[Floats]:
    pairs = zip(parts, _gains(parts, f)[1:], strict=True)
    return [part.added_noise(f) * 10 ** (-gain / 10) for part, gain in pairs]


def _parts(given: Any, half: str) -> tuple[Part, ...]:
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise InputError(f"{half}: must be a list of parts; in a design file, head each [[chain.{half}]]")
    if len(listed := list(given)) > MAX_PARTS:
        raise InputError(f"{half}: has {len(listed):,} parts; the limit is {MAX_PARTS}")
    parts = []
    for number, each in enumerate(listed, 1):
        try:
            part = each if isinstance(each, Part) else part_from(each)
        except InputError as error:
            raise InputError(f"{part_label(half, number, each)}: {error}") from None
        parts.append(part if part.name else dataclasses.replace(part, name=f"{half} {number}"))
    return tuple(parts)


def part_label(half: str, number: int, values: Any) -> str:
    name = values.get("name") if isinstance(values, Mapping) else None
    return f"{half}, part {number}" + (f" ({str(name)[:60]!r})" if name else "")


def part_from(values: Any) -> Part:
    if not isinstance(values, Mapping):
        raise InputError("must be a table of keys, such as loss and temperature")
    for key in values:
        if key not in PART_KEYS:
            raise InputError(f"unknown key {str(key)[:60]!r}; {suggestion(str(key)[:60], PART_KEYS)}")
    return Part(**values)
