"""Fitted values in their units, to the digits that their errors support."""

import math
from collections.abc import Mapping
from typing import Any

_UNKNOWN_DIGITS = 3
_MOST_DIGITS = 10  # 1 Hz of f_r; simulated data have errors of rounding alone
# Key: the name, the unit, and its size in SI.
TRACE_ROWS = {
    "f_r_hz": ("f_r", "GHz", 1e9),
    "bandwidth_hz": ("bandwidth", "kHz", 1e3),
    "wobble_rms_hz": ("wobble", "kHz rms", 1e3),
    "q_l": ("Q_l", "", 1.0),
    "q_c_abs": ("|Q_c|", "", 1.0),
    "q_c": ("Q_c", "", 1.0),
    "q_i": ("Q_i", "", 1.0),
    "asymmetry_rad": ("asymmetry", "rad", 1.0),
    "delay_s": ("delay", "ns", 1e-9),
    "depth_db": ("depth", "dB", 1.0),
    "gain_db": ("gain", "dB", 1.0),
}
CHANNEL_ROWS = {
    "beta_l": ("β_L", "", 1.0),
    "a2": ("a2", "", 1.0),
    "m_t_h": ("M_T", "pH", 1e-12),
    "m_mod_h": ("M_mod", "pH", 1e-12),
    "period_v": ("period", "V", 1.0),
    "flux_offset_phi0": ("flux offset", "Φ0", 1.0),
    "swing_hz": ("swing", "kHz", 1e3),
    "attenuation_db": ("attenuation", "dB", 1.0),
    "f_r_off_hz": ("f_r,off", "GHz", 1e9),
    "f_r_mod_hz": ("Δf_r,mod", "kHz", 1e3),
    "q_c": ("Q_c", "", 1.0),
    "delay_s": ("delay", "ns", 1e-9),
}
CHIP_KEYS = ("f_r_hz", "q_c", "q_i", "beta_l", "swing_hz", "m_mod_h", "period_v")
_ONLY_IF_SEEN = ("wobble_rms_hz", "depth_db", "a2", "period_v")


def places_for(value: float, error: float | None) -> int:
    """The decimal places that show two digits of an error that starts with 1 or 2, and one of any other.

    They are negative for tens and above. A value with no known error gets three digits.
    """
    first = math.floor(math.log10(abs(value))) if value else 0
    if error is None or not 0 < error < math.inf:
        return _UNKNOWN_DIGITS - 1 - first
    mantissa, exponent = f"{error:.1e}".split("e")
    return min((float(mantissa) < 3) - int(exponent), _MOST_DIGITS - 1 - max(first, 0))


def to_places(value: float, places: int) -> str:
    rounded = round(value, places) + 0.0  # no "-0"
    if abs(rounded) >= 1e9:
        return f"{rounded:.{min(max(math.floor(math.log10(abs(rounded))) + places, 0), _MOST_DIGITS)}e}"
    return f"{rounded:.{max(places, 0)}f}"


def plus_minus(value: float | None, error: float | None) -> str:
    """Such as "17000 ± 120". An error of zero is that of a value that was given and not fitted."""
    if value is None or math.isnan(value):
        return "not known"
    if math.isinf(value):
        return "∞"
    if error == 0:
        return f"{value:.7g}"
    places = places_for(value, error)
    if error is None or not math.isfinite(error):
        return to_places(value, places)
    return f"{to_places(value, places)} ± {to_places(max(error, 10.0**-places), places)}"


def with_error(values: Mapping[str, Any], key: str, unit: bool = True) -> str:
    """The value to the digits of its error."""
    _, symbol, size = (TRACE_ROWS | CHANNEL_ROWS)[key]
    value, error = values.get(key), values.get(f"{key}_err")
    if value is None:
        return "∞" if key == "q_i" and values.get("q_c") else "not known"
    return f"{plus_minus(value / size, None if error is None else error / size)} {symbol * unit}".strip()


def rows(values: Mapping[str, Any], table: Mapping[str, tuple[str, str, float]]) -> list[tuple[str, str]]:
    return [(name, with_error(values, key)) for key, (name, _, _) in table.items() if is_shown(values, key)]


def is_shown(values: Mapping[str, Any], key: str) -> bool:
    return key not in _ONLY_IF_SEEN or values.get(key) is not None
