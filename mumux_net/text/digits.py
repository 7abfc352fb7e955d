"""Fitted values to the digits that their errors support."""

import math

_UNKNOWN_DIGITS = 3
_MOST_DIGITS = 10  # 1 Hz of f_r; simulated data have errors of rounding alone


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
