"""One part of the rf chain: a matched loss or an amplifier."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mumux_net import constants
from mumux_net.arrays import Floats, Numbers
from mumux_net.circuit.noise.frequency_table import read_tabulated, value_at
from mumux_net.circuit.parameters import Parameter
from mumux_net.errors import InputError
from mumux_net.text import units

NOISE_TEMPERATURE = Parameter(units.TEMPERATURE, 0, 1e12)
_TEMPERATURE = Parameter(units.TEMPERATURE, 0, 1000)
_LEVEL = Parameter(units.POWER, -150, 100)
_OF_A_LOSS = {
    "loss": Parameter(units.DECIBEL, 0, 200),
    "temperature": _TEMPERATURE,
    "end_temperature": _TEMPERATURE,
}
_OF_AN_AMPLIFIER = {
    "gain": Parameter(units.DECIBEL, -100, 100),
    "noise_temperature": NOISE_TEMPERATURE,
    "noise_figure": Parameter(units.DECIBEL, 0, 90),
    "iip3": _LEVEL,
    "oip3": _LEVEL,
    "p1db": _LEVEL,
    "op1db": _LEVEL,
}
PART_PARAMETERS = _OF_A_LOSS | _OF_AN_AMPLIFIER
PART_KEYS = ("name", *PART_PARAMETERS)
_ALTERNATIVES = (("noise_temperature", "noise_figure"), ("iip3", "oip3"), ("p1db", "op1db"))
_STANDARD_TEMPERATURE = 290.0  # of a noise figure
COMPRESSION_BELOW_INTERCEPT = 9.6  # dB, for a cubic amplifier
_NODES = 48


@dataclass(frozen=True, kw_only=True)
class Part:
    """A `loss` (dB) at a `temperature` (K), or a `gain` (dB) with a `noise_temperature` (K) or `noise_figure` (dB).

    A cable's temperature runs in a straight line to `end_temperature`, where the signal leaves it. `iip3` and `p1db`
    (dBm) are at an amplifier's input, and `oip3` and `op1db` at its output. Each may be a table against frequency.
    """

    name: str = ""
    loss: Any = None
    temperature: Any = None
    end_temperature: Any = None
    gain: Any = None
    noise_temperature: Any = None
    noise_figure: Any = None
    iip3: Any = None
    oip3: Any = None
    p1db: Any = None
    op1db: Any = None

    def __post_init__(self) -> None:
        if isinstance(self.name, bool) or not isinstance(self.name, str | int):
            raise InputError("name: must be text in quotes")
        object.__setattr__(self, "name", " ".join(str(self.name).split()))
        for key, value in self.given.items():
            object.__setattr__(self, key, read_tabulated(value, PART_PARAMETERS[key], key))
        _check_kind(self.given)

    @property
    def given(self) -> dict[str, Any]:
        """Without the name."""
        return {key: value for key in PART_PARAMETERS if (value := getattr(self, key)) is not None}

    def gain_db(self, f: Numbers, strict: bool = True) -> Floats:
        return self._at("gain", f, strict) if self.loss is None else -self._at("loss", f, strict)

    def added_noise(self, f: Numbers, quantum: bool = False, strict: bool = True) -> Floats:
        """In K at its output. If `quantum`, a loss has (hf/2k) coth(hf/2kT) in place of T."""
        gain = 10 ** (self.gain_db(f, strict) / 10)
        if self.noise_figure is not None:
            return gain * _STANDARD_TEMPERATURE * (10 ** (self._at("noise_figure", f, strict) / 10) - 1)
        if self.noise_temperature is not None:
            return gain * self._at("noise_temperature", f, strict)
        start = self._at("temperature", f, strict)
        if self.end_temperature is None:
            return (1 - gain) * (quantum_temperature(f, start) if quantum else start)
        # The loss is spread evenly, and what each piece emits passes the rest.
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
        place = (nodes + 1) / 2
        along = start[..., None] + (self._at("end_temperature", f, strict) - start)[..., None] * place
        emitted = quantum_temperature(np.asarray(f)[..., None], along) if quantum else along
        passed = weights * np.asarray(gain)[..., None] ** (1 - place)
        return (1 - gain) * np.sum(passed * emitted, axis=-1) / np.sum(passed, axis=-1)

    def intercept(self, f: Numbers) -> Floats:
        """In dBm at its input. With only a compression point, that of a cubic amplifier; with neither, inf."""
        if self.iip3 is not None:
            return self._at("iip3", f)
        if self.oip3 is not None:
            return self._at("oip3", f) - self.gain_db(f)
        if self.p1db is None and self.op1db is None:
            return np.full(np.shape(f), np.inf)
        return self.compression(f) + COMPRESSION_BELOW_INTERCEPT

    def compression(self, f: Numbers) -> Floats:
        """The power in dBm at its input that lowers its gain by 1 dB."""
        if self.p1db is not None:
            return self._at("p1db", f)
        if self.op1db is not None:
            return self._at("op1db", f) - self.gain_db(f) + 1
        return self.intercept(f) - COMPRESSION_BELOW_INTERCEPT

    def _at(self, key: str, f: Numbers, strict: bool = True) -> Floats:
        try:
            return np.asarray(value_at(getattr(self, key), f, strict))
        except InputError as error:
            raise InputError(f"the chain's part {self.name[:60]!r}: {error}") from None


def _check_kind(given: dict[str, Any]) -> None:
    if ("loss" in given) == ("gain" in given):
        raise InputError(
            f"has {'both loss and gain' if 'loss' in given else 'neither loss nor gain'}; give loss and "
            "temperature, or gain and noise_temperature"
        )
    kind, own = ("a loss", _OF_A_LOSS) if "loss" in given else ("an amplifier", _OF_AN_AMPLIFIER)
    for key in given:
        if key not in own:
            raise InputError(f"{key}: is not for {kind}, which takes {', '.join(own)}")
    for one, other in _ALTERNATIVES:
        if one in given and other in given:
            raise InputError(f"give {one} or {other}, not both")
    if "loss" in given and "temperature" not in given:
        raise InputError("temperature is missing; a loss emits noise at its own")
    if "gain" in given and not given.keys() & set(_ALTERNATIVES[0]):
        raise InputError("noise_temperature is missing; an amplifier needs that or noise_figure")


def quantum_temperature(f: Numbers, temperature: Numbers) -> Floats:
    """(h|f|/2k) coth(h|f|/2kT) in K, which is T when hot and half a photon when cold."""
    half_photon = np.maximum(constants.h * np.abs(f) / (2 * constants.k), 1e-100)
    return half_photon / np.tanh(half_photon / np.maximum(temperature, 1e-200))
