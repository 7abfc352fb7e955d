"""The settings of SLAC's SMuRF electronics, by their names in pysmurf, as those of a ramp and of its tracking loop."""

import re
from collections.abc import Mapping
from typing import Any

from mumux_net.circuit import Parameter
from mumux_net.circuit.ramps.ramp import Ramp
from mumux_net.errors import InputError
from mumux_net.text import units
from mumux_net.text.ramp_keywords import SmurfSettings
from mumux_net.text.wording import suggestion

_DELAY = 8.8e-6  # s, of which the filter bank takes about 6 µs
# The usual feedback_gain gives about 4 kHz of bandwidth, which at 2.4 MHz is this gain.
_USUAL_FEEDBACK_GAIN, _USUAL_GAIN = 2048, 0.021
_NUMBERS = {
    "feedback_gain": Parameter(units.PLAIN, 1, 65535),
    "feedback_start_frac": Parameter(units.PLAIN, 0, 1),
    "feedback_end_frac": Parameter(units.PLAIN, 0, 1),
    "reset_rate_khz": Parameter(units.PLAIN, 1e-5, 1e6),
    "lms_freq_hz": Parameter(units.FREQUENCY, 0.01, 1e9),
}
_SWITCHES = ("lms_enable1", "lms_enable2", "lms_enable3")
# These scale the streamed numbers and the ramp's voltage, and are no part of the loop.
_IGNORED = ("lms_gain", "fraction_full_scale")


def with_smurf(
    smurf: SmurfSettings, design: Ramp, ramp: Ramp, loop: dict[str, Any]
) -> tuple[Ramp, dict[str, Any]]:
    """The ramp and the loop's values that were given, with what SMuRF's settings add to them."""
    given, sawtooth, loop = _read(smurf), ramp.given, dict(loop)

    def take(options: dict[str, Any], key: str, name: str, value: float) -> None:
        if key in options:
            option = f"track_{key}" if options is loop else key
            raise InputError(f"smurf: {name} and {option} say the same thing; keep one")
        options[key] = value

    if "reset_rate_khz" in given:
        take(sawtooth, "rate", "reset_rate_khz", 1e3 * given["reset_rate_khz"])
    if "lms_freq_hz" in given:
        timed = Ramp(rate=sawtooth.get("rate"), reset_time=ramp.reset_time).over(design).ramp()
        rise = timed.period - timed.reset_time
        take(sawtooth, "quanta", "lms_freq_hz", round(given["lms_freq_hz"] * rise, 12))
    if "feedback_gain" in given:
        take(loop, "gain", "feedback_gain", _USUAL_GAIN * given["feedback_gain"] / _USUAL_FEEDBACK_GAIN)
    if given.keys() & _SWITCHES:
        enabled = [given.get(name, True) for name in _SWITCHES]
        if not enabled[0] or enabled != sorted(enabled, reverse=True):
            raise InputError("smurf: the tone can follow the first harmonic, the first two, or all three")
        take(loop, "harmonics", "lms_enable", sum(enabled))
    window = given.get("feedback_start_frac", 0.0), given.get("feedback_end_frac", 0.98)
    if window[0] >= window[1]:
        raise InputError(
            f"smurf: feedback_start_frac must be below feedback_end_frac, which is {window[1]:g}"
        )
    return Ramp(**sawtooth), {"gain": _USUAL_GAIN, "delay": _DELAY, "feedback": window} | loop


def _read(smurf: SmurfSettings) -> dict[str, float]:
    if isinstance(smurf, str):
        words = [] if smurf.strip() == "default" else re.split(r"[,;\s]+", re.sub(r"\s*[=:]\s*", "=", smurf))
        pairs: list[Any] = [each.partition("=")[::2] for each in words if each]
    elif isinstance(smurf, Mapping):
        pairs = list(smurf.items())
    else:
        raise InputError('smurf: give a dict, or text such as "feedback_gain=2048, feedback_start_frac=0.02"')
    given: dict[str, float] = {}
    for name, value in pairs:
        if name in given:
            raise InputError(f"smurf: {name} is given twice")
        if name in _NUMBERS:
            given[name] = _NUMBERS[name].read(value, f"smurf: {name}")
        elif name in _SWITCHES:
            if (word := str(value).lower()) not in ("true", "false", "1", "0"):
                raise InputError(f"smurf: {name} must be True or False")
            given[name] = word in ("true", "1")
        elif name not in _IGNORED:
            shown = str(name)[:60]
            raise InputError(
                f"smurf: unknown setting {shown!r}; {suggestion(shown, [*_NUMBERS, *_SWITCHES])}"
            )
    return given
