"""Quantities as people type them, to SI floats and back.

Each value is parsed for the kind of quantity that is expected. A general parser cannot do that: it reads
"11,3 fF" as 113 fF and does not know whether "5 m" is metres or milli.
"""

import math
import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real

from mumux_net import constants
from mumux_net.errors import InputError

PHI0: float = constants.h / (2 * constants.e)
# The sizes of the units that the columns of measured files have, in lower case.
HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
AMPERES = {"a": 1.0, "ma": 1e-3, "ua": 1e-6, "na": 1e-9}
VOLTS = {"v": 1.0, "mv": 1e-3, "uv": 1e-6}
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
WATTS = {"w": 1.0, "mw": 1e-3, "uw": 1e-6, "nw": 1e-9}


@dataclass(frozen=True)
class Kind:
    name: str
    symbol: str
    example: str
    spellings: tuple[str, ...] = ()
    per_length: bool = False


_HENRY = ("h", "henry")
_FARAD = ("f", "farad")
FREQUENCY = Kind("frequency", "Hz", "5.35 GHz", ("hz", "hertz"))
RESISTANCE = Kind("resistance", "Ω", "50 ohm", ("ω", "ohm", "ohms"))
CAPACITANCE = Kind("capacitance", "F", "11.3 fF", _FARAD)
INDUCTANCE = Kind("inductance", "H", "152 pH", _HENRY)
CURRENT = Kind("current", "A", "5 uA", ("a", "amp", "amps", "ampere"))
LENGTH = Kind("length", "m", "4.5 mm", ("m",))
SHEET_INDUCTANCE = Kind("sheet inductance", "H/sq", "0.1 pH/sq", ("h/sq", "h/square", "h/□", "h"))
INDUCTANCE_PER_LENGTH = Kind("inductance per length", "H/m", "420 nH/m", _HENRY, per_length=True)
CAPACITANCE_PER_LENGTH = Kind("capacitance per length", "F/m", "165 pF/m", _FARAD, per_length=True)
TIME = Kind("time", "s", "1 us", ("s", "sec", "second", "seconds"))
TEMPERATURE = Kind("temperature", "K", "4 K", ("k", "kelvin"))
FLUX = Kind("flux", "Φ0", "0.25", ("φ0", "phi0", "φ_0", "phi_0"))
POWER = Kind("power", "dBm", "-75 dBm", ("w", "watt"))
DECIBEL = Kind("level in dB", "dB", "3 dB")
RELATIVE_DENSITY = Kind("noise density against the tone", "dBc/Hz", "-100 dBc/Hz")
_ROOT_HERTZ = ("/√hz", "/rthz", "/sqrthz", "/sqrt(hz)", "/rt(hz)", "/√(hz)", "/hz^0.5", "/roothz")
FLUX_DENSITY = Kind(
    "flux noise", "Φ0/√Hz", "2 uPhi0/rtHz", tuple(x + y for x in FLUX.spellings for y in _ROOT_HERTZ)
)
CURRENT_DENSITY = Kind("current noise", "A/√Hz", "100 pA/rtHz", tuple("a" + each for each in _ROOT_HERTZ))
PLAIN = Kind("plain number", "", "0.4")

_PREFIXES = {"a": -18, "f": -15, "p": -12, "n": -9, "u": -6, "μ": -6, "m": -3, "c": -2, "k": 3}
_PREFIXES |= {"M": 6, "G": 9, "T": 12}
# Peta and the like are never meant, so only m and M depend on their case.
_PREFIXES |= {"F": -15, "P": -12, "N": -9, "U": -6, "K": 3, "g": 9, "t": 12, "": 0}
_PREFIX_WORDS = {"meg": 6, "mega": 6, "giga": 9, "kilo": 3, "milli": -3, "micro": -6, "nano": -9}
_PREFIX_WORDS |= {"pico": -12, "femto": -15}
_NUMBER = re.compile(r"([+-]?) ?((?:\d[\d_]*(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d{1,3})?) ?(.*)", re.ASCII)
_MAYBE_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"))
_DASHES = dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2212"), "-")


def parse_quantity(value: object, kind: Kind) -> float:
    """Return the SI value (dBm for a power, Φ0 for a flux) of a number or of a string with a unit."""
    if isinstance(value, str):
        return _parse_text(value, kind)
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f'{_shown(value)} is not a number; write it like "{kind.example}"')
    try:
        return float(value)
    except OverflowError:
        raise InputError("the number is too large") from None


def _parse_text(text: str, kind: Kind) -> float:
    plain = text.replace("₀", "0")
    if any(unicodedata.category(char) == "No" for char in plain):  # normalising would turn 10⁹ into 109
        raise InputError(f"{_shown(text)} has a superscript or a fraction; write it like 1.5e9")
    plain = " ".join(unicodedata.normalize("NFKC", plain).translate(_INVISIBLE | _DASHES).split())
    if plain.lower() in ("inf", "infinity", "∞"):
        return math.inf
    match = _NUMBER.fullmatch(plain)
    if not match or len(plain) > 100:
        raise InputError(f'{_shown(text)} is not a number; write it like "{kind.example}"')
    sign, digits, unit = match.groups()
    if _MAYBE_THOUSANDS.fullmatch(digits):
        raise InputError(
            f"{_shown(text)} could mean {digits.replace(',', '.')} or {digits.replace(',', '')}; "
            "write a decimal point and no thousands separator"
        )
    number = Decimal(sign + digits.replace(",", ".").replace("_", ""))
    unit = unit.replace(" ", "")
    if not unit or (kind in (POWER, DECIBEL, RELATIVE_DENSITY) and unit.lower() == kind.symbol.lower()):
        return float(number)
    if kind is POWER and unit.lower() == "dbw":
        return float(number + 30)
    exponent = _unit_exponent(unit, kind)
    if exponent is None:
        raise InputError(f'{_shown(text)} is not a {kind.name}; write it like "{kind.example}"')
    scaled = float(number.scaleb(exponent))  # in decimal, so that "11.3 fF" is exactly 11.3e-15
    if kind is not POWER:
        return scaled
    if scaled <= 0:
        raise InputError(f"{_shown(text)} is not a positive power")
    return 10 * math.log10(scaled) + 30


def _unit_exponent(unit: str, kind: Kind) -> int | None:
    if kind.per_length:
        above, _, below = unit.partition("/")
        top, bottom = _prefix_of(above, kind.spellings), _prefix_of(below, LENGTH.spellings)
        return None if top is None or bottom is None else top - bottom
    if kind is FREQUENCY and unit in ("mhz", "Mhz"):
        return 6
    if kind is CAPACITANCE and unit == "f":  # as in SPICE
        return -15
    if kind is TEMPERATURE and unit in ("m", "M"):  # no unit at all
        return None
    if kind is LENGTH and unit.lower() in ("micron", "microns"):
        return -6
    exponent = _prefix_of(unit, kind.spellings)
    if exponent is not None or kind in (
        POWER,
        FLUX,
        DECIBEL,
        RELATIVE_DENSITY,
        FLUX_DENSITY,
        CURRENT_DENSITY,
    ):
        return exponent
    bare_prefixes = ("k", "K", "M") if kind is PLAIN else (*"fpnuμmkKMG", "meg", "Meg")
    return _prefix(unit) if unit in bare_prefixes else None


def whole_unit(text: str, kind: Kind) -> str | None:
    """The unit as `parse_quantity` takes it, if the text names one in full, as a column's heading does."""
    unit = unicodedata.normalize("NFKC", text).replace(" ", "")
    if kind is CAPACITANCE and unit == "f":  # the farad here, and not SPICE's femto
        return "F"
    if kind is POWER and unit.lower() in ("dbm", "dbw"):
        return unit
    if kind in (DECIBEL, RELATIVE_DENSITY):
        return unit if unit.lower() == kind.symbol.lower() else None
    spelled = (
        kind.per_length or _prefix_of(unit, kind.spellings) is not None or unit.lower().startswith("micron")
    )
    return unit if spelled and _unit_exponent(unit, kind) is not None else None


def _prefix_of(unit: str, spellings: tuple[str, ...]) -> int | None:
    for spelling in spellings:
        if unit.lower().endswith(spelling) and (exponent := _prefix(unit[: -len(spelling)])) is not None:
            return exponent
    return None


def _prefix(text: str) -> int | None:
    return _PREFIXES.get(text, _PREFIX_WORDS.get(text.lower()))


def _shown(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def format_quantity(value: float, symbol: str, digits: int = 4) -> str:
    """Write a value with an SI prefix, such as "11.3 fF"."""
    if value == 0 or not math.isfinite(value) or symbol in ("", "dBm", "dB", "dBc", "dBc/Hz", "Φ0"):
        return f"{value:.{digits}g} {symbol}".strip()
    rounded = float(f"{value:.{digits}g}")
    group = min(max(math.floor(math.log10(abs(rounded)) / 3 + 1e-12), -6), 4)
    prefix = "afpnµm kMGT"[group + 6].strip()
    return f"{rounded / 1000.0**group:.{max(digits, 3)}g} {prefix}{symbol}"


def exact_quantity(value: float, kind: Kind) -> float | str:
    """As a design file writes it, so that `parse_quantity` gives back the same float."""
    value = float(value)
    if kind in (PLAIN, FLUX) or math.isinf(value):
        return value
    if kind in (POWER, DECIBEL, RELATIVE_DENSITY):
        return f"{repr(value).removesuffix('.0')} {kind.symbol}"
    exact = Decimal(repr(value))  # moved by whole powers of ten, so that no digit is lost or added
    group = exact.adjusted() // 3 if value else 0
    if not -6 <= group <= 4:
        return value
    symbol = kind.symbol.replace("Ω", "ohm").replace("Φ", "Phi").replace("√", "rt")
    return f"{exact.scaleb(-3 * group).normalize():f} {'afpnum kMGT'[group + 6].strip()}{symbol}"


def watts(power_dbm: float) -> float:
    return 10 ** (power_dbm / 10 - 3)


def wave_amplitude(impedance: float, power_dbm: float) -> float:
    """The peak voltage of a travelling wave."""
    return math.sqrt(2 * impedance * watts(power_dbm))
