"""The sawtooth of flux, and the public `Ramp` from which it is made."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mumux_net.circuit.parameters import Parameter
from mumux_net.circuit.ramps.bias_line import BiasLine, PolePair
from mumux_net.circuit.ramps.waveform import Waveform
from mumux_net.errors import InputError
from mumux_net.text import units
from mumux_net.text.ramp_keywords import LineSource, Value

_TIME = Parameter(units.TIME, 0, 1e4)
RAMP_PARAMETERS = {
    "rate": Parameter(units.FREQUENCY, 0.01, 1e9),
    "quanta": Parameter(units.FLUX, -1000, 1000),
    "reset_time": _TIME,
    "discard": _TIME,
    "line_freq": Parameter(units.FREQUENCY, 1, 1e10),
    "line_q": Parameter(units.PLAIN, 0.001, 1000),
}
_INSTANT = 1e-9  # of a period; a shorter reset is a jump


@dataclass(frozen=True, kw_only=True)
class FluxRamp:
    """The flux rises by `quanta` (Φ0) in each period of 1/`rate` (Hz), and falls back in the last `reset_time` (s).

    A demodulator drops the first `discard` (s) of each period.
    """

    rate: float
    quanta: float = 1.0
    reset_time: float = 0.0
    discard: float = 0.0
    line: BiasLine | None = None

    def __post_init__(self) -> None:
        _read_numbers(self)
        for key in ("reset_time", "discard"):
            if getattr(self, key) >= self.period:
                shown, period = (
                    units.format_quantity(each, "s") for each in (getattr(self, key), self.period)
                )
                raise InputError(f"{key}: {shown} must be shorter than the ramp's period, which is {period}")

    @property
    def period(self) -> float:
        return 1 / self.rate

    @property
    def timing(self) -> dict[str, Any]:
        """Its numbers by their names, as a result records them."""
        return {key: getattr(self, key) for key in ("rate", "quanta", "reset_time", "discard")}

    @property
    def speed(self) -> float:
        """Of the rise, in Φ0/s."""
        return self.quanta / (self.period - self.reset_time)

    @property
    def used(self) -> float:
        """The time in each period that is neither discarded nor in the reset."""
        return max(self.period - self.reset_time - self.discard, 0.0)

    @property
    def endless(self) -> bool:
        """Whether the SQUID cannot tell it from a flux that rises for ever."""
        return not (self.reset_time or self.quanta % 1 or (self.line and self.quanta))

    @property
    def jumps(self) -> bool:
        """Whether the SQUID sees its flux jump at the end of a period."""
        return bool(self.quanta % 1) and not self.line and self.reset_time < _INSTANT * self.period

    @cached_property
    def sawtooth(self) -> Waveform:
        """Before the bias line. It starts from zero."""
        rise = [0.0, self.speed, 0.0, 0.0]
        if self.reset_time < _INSTANT * self.period:
            knots, terms = np.array([0.0, self.period]), [rise]
        else:
            knots = np.array([0.0, self.period - self.reset_time, self.period])
            terms = [rise, [self.quanta, -self.quanta / self.reset_time, 0.0, 0.0]]
        return Waveform(knots, np.array(terms), np.empty(0) if self.endless else knots[1:])

    @cached_property
    def waveform(self) -> Waveform:
        """At the SQUID."""
        return self.line.filtered(self.sawtooth) if self.line and self.quanta else self.sawtooth


@dataclass(frozen=True, kw_only=True)
class Ramp:
    """A flux ramp. A value that is left out is that of the design's table [ramp], if it has one.

    Args:
        rate: The ramp's periods a second, in Hz.
        quanta: Its rise in each period, in Φ0; negative if it falls. By default 1.
        reset_time: The end of each period, in which it falls back, in s. By default 0.
        discard: The start of each period that demodulation and tracking ignore, in s. By default 0.
        line_freq: The frequency of the bias line's pole pair, in Hz.
        line_q: The quality factor of that pole pair.
        line: The bias line as a measured two-port, in place of the pole pair: a Touchstone file or a `skrf.Network`.
            If it is measured leg to leg, give a pair of that and the source's resistance.

    Examples:
        >>> ramp = mx.Ramp(rate="4 kHz", quanta=5)
        >>> ramp.rate, mx.check(mx.load("nist"), ramp=ramp).figures["modulation_hz"]
        (4000.0, 20000.0)
    """

    rate: float | None = None
    quanta: float | None = None
    reset_time: float | None = None
    discard: float | None = None
    line_freq: float | None = None
    line_q: float | None = None
    line: "BiasLine | LineSource | None" = None  # the function that takes the ramp reads it

    if TYPE_CHECKING:  # the values may have units; the manual reads their names from here

        def __init__(
            self,
            *,
            rate: Value | None = None,
            quanta: Value | None = None,
            reset_time: Value | None = None,
            discard: Value | None = None,
            line_freq: Value | None = None,
            line_q: Value | None = None,
            line: "BiasLine | LineSource | None" = None,
        ) -> None: ...

    def __post_init__(self) -> None:
        _read_numbers(self)
        if self.line and (self.line_freq or self.line_q):
            raise InputError("line: give a measured bias line, or line_freq with line_q, and not both")

    def __bool__(self) -> bool:
        return bool(self.given)

    @property
    def given(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if value is not None}

    def over(self, defaults: "Ramp") -> "Ramp":
        """A bias line of one kind takes the place of a default one of the other."""
        pair = self.line_freq or self.line_q
        dropped = ("line_freq", "line_q") if self.line else ("line",) if pair else ()
        return dataclasses.replace(defaults, **dict.fromkeys(dropped) | self.given)

    def ramp(self) -> FluxRamp:
        """With the defaults of what is left out. It refuses a ramp that cannot be run."""
        values = self.given
        if not isinstance(self.line, BiasLine | None):
            raise InputError("line: name it in the design file, or give this ramp to a function as ramp=")
        if "rate" not in values:
            raise InputError(
                "rate is missing: give the ramp's rate as an option, or in the design's table [ramp]"
            )
        pair = [values.pop(key) for key in ("line_freq", "line_q") if key in values]
        if len(pair) == 1:
            raise InputError("a bias line with one pole pair needs both line_freq and line_q")
        if pair:
            values["line"] = PolePair(*pair)
        return FluxRamp(**values)


def _read_numbers(settings: FluxRamp | Ramp) -> None:
    for key, parameter in RAMP_PARAMETERS.items():
        if (value := getattr(settings, key, None)) is not None:
            object.__setattr__(settings, key, parameter.read(value, key))
