"""The settings of a tone that follows the resonance, as SLAC's SMuRF electronics move it."""

import math
from dataclasses import dataclass, field
from typing import Any

from mumux_net.circuit.parameters import Parameter
from mumux_net.circuit.ramps.loop_stability import critical_gain
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.errors import InputError
from mumux_net.text import units
from mumux_net.text.ramp_keywords import SmurfSettings, Value

_PARAMETERS = {
    "gain": Parameter(units.PLAIN, 1e-9, 1),
    "harmonics": Parameter(units.PLAIN, 1, 16),
    "rate": Parameter(units.FREQUENCY, 1, 1e9),
    "delay": Parameter(units.TIME, 0, 1),
}
USUAL_GAIN = 1 / 32
_GAIN_MARGIN = 2.0
_LONGEST_DELAY = 10_000  # updates


@dataclass(frozen=True, kw_only=True)
class Tracking:
    """A tone that follows the resonance.

    At each update, a constant and some harmonics of its frequency move by the gain times its error.

    Args:
        gain: The loop's gain. By default 1/32, or less under a slow ramp or with a long delay.
        harmonics: How many harmonics of the modulation the tone follows. By default 3.
        rate: The loop's updates a second, in Hz. By default 2.4 MHz.
        delay: The age of each of its measurements, in s. By default 0.
        smurf: Track as SMuRF does, with its delay of 8.8 µs. It is "default", or a dict or text of any of pysmurf's
            `feedback_gain`, `feedback_start_frac`, `feedback_end_frac`, `reset_rate_khz`, `lms_freq_hz` and
            `lms_enable1` to 3.

    Examples:
        >>> loop = mx.Tracking(gain=0.02, delay="2 us")
        >>> mx.ramp(mx.load("nist"), ramp=mx.Ramp(rate="20 kHz"), track=loop).attrs["track_delay"]
        2e-06
    """

    gain: Value | None = None
    harmonics: int | None = None
    rate: Value | None = None
    delay: Value | None = None
    smurf: SmurfSettings | None = None

    def __post_init__(self) -> None:
        _read_numbers(self)


@dataclass(frozen=True, kw_only=True)
class TrackingLoop:
    """At `rate` (Hz), a constant and some `harmonics` of the tone's frequency move by `gain` times its error.

    `delay` (s) is the age of each measurement when it is used. Measurements count only between the two shares of the
    period in `feedback`, and never in the ramp's discard or its reset.
    """

    gain: float | None = None
    harmonics: int = 3
    rate: float = 2.4e6
    delay: float = 0.0
    feedback: tuple[float, float] = (0.0, 1.0)
    # Added to the quadrature of S21 that the loop measures: white noise (1/Hz), and Re(size × a harmonic).
    noise: float = 0.0
    seed: int = 0
    probe: tuple[int, complex] = (0, 0j)
    disturbances: Any = field(default=None, compare=False)  # an array that is added to S21, update by update
    held: tuple[complex, ...] = ()  # weights (Hz) that the tone keeps to, with the loop open

    def __post_init__(self) -> None:
        _read_numbers(self)
        if self.delay * self.rate > _LONGEST_DELAY:
            raise InputError(f"track_delay: the limit is {_LONGEST_DELAY:,} updates of the loop")

    def updates(self, ramp: FluxRamp) -> int:
        """In each period. The ramp runs on the loop's clock, so they are a whole number."""
        return round(self.rate / ramp.rate)

    def late(self, ramp: FluxRamp) -> int:
        """The delay, in updates."""
        return round(self.delay * self.updates(ramp) * ramp.rate)

    def window(self, ramp: FluxRamp) -> tuple[float, float]:
        """The times within a period (s) between which the loop is closed."""
        start, end = (each * ramp.period for each in self.feedback)
        return max(start, ramp.discard), min(end, ramp.period - ramp.reset_time)

    def used(self, ramp: FluxRamp) -> float:
        start, end = self.window(ramp)
        return end - start

    def critical_gain(self, ramp: FluxRamp, bandwidth: float) -> float:
        """Above it a loop that is always closed oscillates, on a resonator of this `bandwidth` (Hz)."""
        interval = ramp.period / max(self.updates(ramp), 1)
        turn, decay = 2 * math.pi * abs(ramp.speed) * interval, math.pi * bandwidth * interval
        return critical_gain(self.harmonics, turn, self.late(ramp), decay)

    def usual_gain(self, ramp: FluxRamp, bandwidth: float) -> float:
        """A loop that is quicker than the modulation follows it with any weights, and their phase shows no signal."""
        stable = float(f"{self.critical_gain(ramp, bandwidth) / _GAIN_MARGIN:.3g}")
        return min(USUAL_GAIN, 4 * abs(ramp.speed) / self.rate, stable)

    def gain_for(self, ramp: FluxRamp, bandwidth: float) -> float:
        return self.gain or self.usual_gain(ramp, bandwidth)

    def check(self, ramp: FluxRamp) -> None:
        if not ramp.quanta:
            raise InputError("track: the tone follows the ramp's modulation, so quanta cannot be 0")
        rate = self.updates(ramp) * ramp.rate
        if rate <= 2 * self.harmonics * abs(ramp.speed) or rate * self.used(ramp) <= 2:
            raise InputError(
                f"track: a loop at {units.format_quantity(self.rate, 'Hz')} cannot follow {self.harmonics} harmonics of "
                f"{units.format_quantity(abs(ramp.speed), 'Hz')}, which needs more than two updates in each cycle and "
                "in the part of the period that is used; slow the ramp, or track fewer harmonics"
            )


def _read_numbers(loop: Tracking | TrackingLoop) -> None:
    for key, parameter in _PARAMETERS.items():
        if (value := getattr(loop, key)) is not None:
            number = parameter.read(value, f"track_{key}")
            if key == "harmonics" and number % 1:
                raise InputError(f"track_harmonics: must be a whole number, not {number:g}")
            object.__setattr__(loop, key, int(number) if key == "harmonics" else number)
