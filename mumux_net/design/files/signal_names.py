"""What a column of a signal's table holds, and in which unit, from its heading."""

import re
import unicodedata
from typing import NamedTuple

from mumux_net.text.units import PHI0

_NAMES = {
    "time": "time times t zeit temps tiempo tempo",
    "flux": "flux fluxes phi fluss flujo",
    "current": "current currents i ites iin strom courant corriente",
}
_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12}
_PREFIXES |= {"milli": 1e-3, "micro": 1e-6, "nano": 1e-9, "pico": 1e-12}
_SPELLINGS = {
    "time": "s sec secs second seconds",
    "flux": "phi0",
    "current": "a amp amps ampere amperes",
}
_UNITS = {
    role: {prefix + word: size for prefix, size in _PREFIXES.items() for word in words.split()}
    for role, words in _SPELLINGS.items()
}
_UNITS["flux"] |= {"wb": 1 / PHI0, "quanta": 1.0}
WORDS = {word for names in _NAMES.values() for word in names.split()}.union(*_UNITS.values())
_OF_ERRORS = {"err", "error", "sigma", "std", "unc", "uncertainty"}


class Heading(NamedTuple):
    """`size` is that of its unit in s, Φ0 or A, and None for a unit that is not known.

    It is `named` unless only its unit tells its role, and `certain` unless other words may hide its unit.
    """

    role: str
    size: float | None
    named: bool
    certain: bool


def normalised(text: str) -> str:
    """In lower case, with one spelling for Φ0 and for micro."""
    plain = re.sub(r"(?<=[a-z]{3})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", text[:200])).lower()
    plain = re.sub(r"[\\$]", "", plain).replace("μ", "u").replace("φ", "phi").replace("ϕ", "phi")
    plain = re.sub(r"\b(m|u|mu|milli|micro) (?=phi|s\b|a\b)", lambda each: each[1].replace("mu", "u"), plain)
    return re.sub(r"phi[_ {]*0}?", "phi0", plain)


def heading(text: str) -> Heading | None:
    plain = normalised(text)
    words = re.findall(r"[^\W_]+", plain)
    if _OF_ERRORS & set(words):
        return None
    named = next((role for role, names in _NAMES.items() if set(names.split()) & set(words)), None)
    # The last unit counts, since that of the cells is put after the heading's.
    for word in reversed(words):
        for role in [named] if named else _UNITS:
            if word in _UNITS[role] and (
                named or word != "a" or words == ["a"] or "a)" in plain or "a]" in plain
            ):
                scaled = re.search(r"\de-?\d|10 ?\^|[x×*] ?10|10[-−]\d", plain)
                return Heading(role, None if scaled else _UNITS[role][word], bool(named), True)
    if not named:
        return None
    other_unit = re.search(r"[(\[/] *(?!t *\))[^\s)\]]", plain)  # but for flux(t)
    return Heading(named, None if other_unit else 1.0, True, len(set(words) - {"t"}) <= 1)
