"""Cells that hold more than a plain number: a number with its unit, or a complex number."""

import re
from collections.abc import Callable
from typing import NamedTuple

from mumux_net.text.units import AMPERES, HERTZ, SECONDS, WATTS

CARTESIAN = ("re", "im")
# Each unit as the word that a column's name would have for it, and its size in that.
_UNITS = {
    unit: (base, size) for base, units in (("hz", HERTZ), ("a", AMPERES)) for unit, size in units.items()
}
_UNITS |= {unit: ("w", size) for unit, size in WATTS.items()}
_UNITS |= {unit: (unit, 1.0) for unit in ("db", "dbm", "deg", "rad", "phi0")}
_UNITS |= dict.fromkeys(("°", "º", "degree", "degrees"), _UNITS["deg"]) | {"φ0": _UNITS["phi0"]}
_UNITS |= {unit: ("s", size) for unit, size in SECONDS.items()}
_UNITS |= {"μa": _UNITS["ua"], "μw": _UNITS["uw"], "μs": _UNITS["us"]}
_PREFIXES = {"G": 1e9, "M": 1e6, "k": 1e3, "K": 1e3, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12}

_SIZE = r"(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:(?:[ed]|\*\^)[+-]?\d+)?|nan)"
_NUMBER = rf"[+-]?{_SIZE}"
_ROOT = r"(?:im|[ij]|(?<=\*)1[ij])"
_IMAGINARY = rf"(?:({_SIZE}) ?\*? ?{_ROOT}|[ij] ?\*? ?({_NUMBER}))"
_CARTESIAN = rf"\(? *(?:({_NUMBER}) *(?=[+-]))?([+-]? *[+-]?){_IMAGINARY} *\)?"
_POLAR = rf"({_NUMBER}) *(db)? *[∠</@] *({_NUMBER}) *(°|deg|rad)?"
_WITH_UNIT = rf"({_NUMBER}) ?({'|'.join(_UNITS)})"
_PATTERNS = [re.compile(each, re.IGNORECASE) for each in (_CARTESIAN, _POLAR, _WITH_UNIT)]
_PREFIXED = re.compile(rf"({_NUMBER}) ?([{''.join(_PREFIXES)}])")
_WORD = re.compile(rf"(?=\S)(?:{_CARTESIAN}|{_POLAR}|{_WITH_UNIT})(?!\S)|\S+", re.IGNORECASE)
_POINTED = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?"
_BRACKETED = re.compile(rf"(?:complex)?\( *({_POINTED}) *(db)? *, *({_POINTED}) *(°|deg)? *\)", re.IGNORECASE)
_BARE_PAIR = re.compile(",".join([r"([+-]?\d+\.\d+(?:[eE][+-]?\d+)?)"] * 2))  # between tabs, from LTspice
_ACCOUNTED = re.compile(r"\([\d.]+,\d+\)|\(\d+,\d{3}\.\d\d\)")  # negative amounts, such as (0,25)


class Cell(NamedTuple):
    """`words` are what the cell adds to the name of its column: one for each of its numbers."""

    first: float
    second: float = 0.0
    words: tuple[str, ...] = ("",)


def without_pairs(line: str) -> str:
    """With each pair in brackets, as C++, Fortran and LTspice write a complex number, freed of its comma."""

    def joined(pair: re.Match[str]) -> str:
        if pair[2] or pair[4]:
            return f"{pair[1]}{pair[2] or ''}∠{pair[3]}°"
        return pair[0] if _ACCOUNTED.fullmatch(pair[0]) else f"{pair[1]}+{pair[3]}j"

    return _BRACKETED.sub(joined, line) if "(" in line else line


def words_of(line: str) -> list[str]:
    """Split at white space, but not within a complex number or before a unit."""
    return [word[0] for word in _WORD.finditer(line)]


def parse(cell: str, number: Callable[[str], float | None]) -> Cell | None:
    """`number` reads a plain number as the table writes it."""

    def value(text: str) -> float:
        plain = float("nan") if text.lower().endswith("nan") else number(text.replace("*^", "e"))
        if plain is None:
            raise ValueError
        return plain

    if len(cell) > 100:
        return None
    cartesian, polar, with_unit = _PATTERNS
    try:
        if found := cartesian.fullmatch(cell):
            return Cell(
                value(found[1] or "0"), (-1) ** found[2].count("-") * value(found[3] or found[4]), CARTESIAN
            )
        if found := _BARE_PAIR.fullmatch(cell):
            return Cell(float(found[1]), float(found[2]), CARTESIAN)
        if found := with_unit.fullmatch(cell):
            word, size = _UNITS[found[2].casefold()]
            return Cell(value(found[1]) * size, words=(word,))
        if found := polar.fullmatch(cell):
            angle = "rad" if (found[4] or "").lower() == "rad" else "deg"
            return Cell(value(found[1]), value(found[3]), ("db" if found[2] else "mag", angle))
        if found := _PREFIXED.fullmatch(cell):
            return Cell(value(found[1]) * _PREFIXES[found[2]])
    except (ValueError, KeyError):
        pass
    return None
