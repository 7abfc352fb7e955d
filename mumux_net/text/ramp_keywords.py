"""The values of a `Ramp` and a `Tracking` one by one, as keywords in Python and as flags of the commands.

Each is declared here with its type, the placeholder of its flag and its help. `mumux --help` reads this, so no NumPy.
"""

import inspect
import re
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias, TypedDict, TypeVar, get_args

from mumux_net.storage.output import PathLike

if TYPE_CHECKING:
    import skrf

Value = float | str  # a number in SI, or text with a unit
LineSource: TypeAlias = "PathLike | skrf.Network | tuple[PathLike | skrf.Network, Value]"
SmurfSettings = Mapping[str, float | bool | str] | str
Function = TypeVar("Function", bound=Callable[..., Any])

_LINE = "The bias line as a measured two-port. If leg to leg, add the source's resistance: pair.s2p@2kohm."
_GAIN = "The tracking loop's gain. By default 1/32, or less under a slow ramp or with a long delay."
_SMURF = (
    "Track with SMuRF's delay and pysmurf's settings: 'default', or such as "
    "'feedback_gain=2048,feedback_start_frac=0.02,feedback_end_frac=0.98,reset_rate_khz=4,lms_freq_hz=20000'."
)


class SawtoothKeywords(TypedDict, total=False):
    rate: Annotated[Value | None, "R", "The ramp's periods a second, in Hz."]
    quanta: Annotated[Value | None, "N", "The ramp's rise in each period, in Φ0; negative if it falls."]
    reset_time: Annotated[Value | None, "T", "The end of each period, in which the ramp falls back, in s."]
    discard: Annotated[
        Value | None, "T", "What demodulation and tracking ignore of each period's start, in s."
    ]


class PolePairKeywords(SawtoothKeywords, total=False):
    line_freq: Annotated[Value | None, "F", "The frequency of the bias line's pole pair, in Hz."]
    line_q: Annotated[Value | None, "Q", "The quality factor of that pole pair."]


class RampKeywords(PolePairKeywords, total=False):
    line: Annotated["LineSource | None", "FILE", _LINE]


class TrackingKeywords(RampKeywords, total=False):
    track_gain: Annotated[Value | None, "G", _GAIN]
    track_harmonics: Annotated[int | None, "N", "The harmonics that the tone follows. By default 3."]
    track_rate: Annotated[Value | None, "R", "The loop's updates a second, in Hz. By default 2.4 MHz."]
    track_delay: Annotated[Value | None, "T", "The age of each of its measurements, in s. By default 0."]
    smurf: Annotated[SmurfSettings | None, "SETTINGS", _SMURF]


def declared(function: Callable[..., Any]) -> dict[str, Any]:
    """The type, placeholder and help of each keyword that the function's `**keywords: Unpack[...]` stands for."""
    (table,) = get_args(function.__annotations__["keywords"])
    return {name: get_args(each) for name, each in table.__annotations__.items()}


def spell_out(function: Function, annotations: dict[str, Any]) -> Function:
    """Puts these in the signature in place of `**keywords`."""
    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=each)
        for name, each in annotations.items()
    ]
    function.__signature__ = signature.replace(parameters=own + added)  # type: ignore[attr-defined]
    return function


def named_keywords(function: Function) -> Function:
    """Shows each of the `**keywords` to `help` and `inspect`. It does not wrap, so warnings keep their caller."""
    keywords = declared(function)
    entries = "\n".join(rf"\g<1>{name}: {words}" for name, (_, _, words) in keywords.items())
    function.__doc__ = re.sub(r"( *)\*\*keywords: .*", entries, function.__doc__ or "")
    return spell_out(function, {name: kind for name, (kind, _, _) in keywords.items()})
