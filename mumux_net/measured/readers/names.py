"""What a column holds, from its name or from `--columns`."""

import re
import unicodedata
from dataclasses import dataclass

from mumux_net.errors import InputError
from mumux_net.text.units import AMPERES, HERTZ, VOLTS, WATTS

Pair = tuple[int, int]  # the indices of an S-parameter: to a port, and from a port

BIASES = {"current": "A", "flux": "Φ0", "voltage": "V"}  # of several in a table, the first counts
SETTINGS = (*BIASES, "power")
PARTS = ("re", "im", "level", "phase")  # of S21
COLUMNS_HELP = (
    "name them with --columns, such as --columns ghz,db,rad: hz, khz, mhz or ghz, then re,im or db,deg or db,rad "
    "or mag,deg or mag,rad"
)
_SYNONYMS = {"degree": "deg", "degrees": "deg", "radian": "rad", "radians": "rad", "hertz": "hz", "amps": "a"}
_SYNONYMS |= {"logmag": "db", "mlog": "db", "log": "db", "linear": "lin", "linmag": "lin", "mlin": "lin"}
_WORDS = {
    "ignored": "err error sigma std unc uncertainty span bandwidth bw ifbw time index temperature rf delay status",
    "file": "file filename files path",
    "f_r": "fr fres f0 resonance resonant",
    "freq": "freq frequency frequencies frequenz frequence frecuencia stimulus",
    "re": "re real realteil",
    "im": "im imag imaginary imaginarteil",
    "phase": "phase pha ang angle arg theta deg rad",
    "power": "power powers pwr dbm pvna",
    "current": "imod ibias current currents strom",
    "flux": "flux phi0",
    "level": "db mag magnitude abs lin ampl amp amplitude betrag",
    "q_l": "ql qr qloaded",
    "q_c": "qc qe qext",
    "q_i": "qi qint",
}
_IMPEDANCE = re.compile(
    r"\b(imp|impedance|admittance|z0|zo|zref|portz)\b|\b(re|im|db|mag|ang)?[yz] ?[1-9] ?[1-9]\b"
)
_VOLTAGE = re.compile(r"\w*(voltage|spannung)s?|[uv](bias|b|dc|flux|mod|coil|fr|src|source|set)")
_BIAS = re.compile(r"bias|flux|coil|ramp|source|current|\b[uv]?(mod|dc|set)\b")
_OFFSET = {"detuning", "detune", "offset", "delta", "df", "δf", "relative", "rel"}
_DIFFERENCE = re.compile(
    r"\bf(?:req(?:uency)?)? ?- ?(?:f_?(?:0|res|r|cent(?:re|er)|c)(?![a-z])|[\d.]+ ?[gm]hz)"
)
_PARAMETER = re.compile(
    r"(?:s[(\[]?|(?<![a-z])s_)([1-9])[,_]?([1-9])|s-parameter,(?= (?:db, )?([1-9])([1-9]) component)"
)


@dataclass(frozen=True)
class Meaning:
    """`unit` is empty where the name gives none. `power` is the dBm in a name like fr_at_m40dBm.

    `pair` is the S-parameter that the name gives. A `relative` frequency is an offset from a centre.
    """

    role: str
    unit: str = ""
    pair: Pair | None = None
    power: float | None = None
    relative: bool = False


def meaning(name: str) -> Meaning:
    text = unicodedata.normalize("NFKD", name.replace("°", " deg ")).lower()
    text = re.sub("[\u0300-\u036f]", "", text).replace("μ", "u").replace("φ", "phi")
    text = _DIFFERENCE.sub("detuning ", text)
    parameter, squared = _PARAMETER.search(text), re.search(r"\| ?(\^|\*\*)? ?2(?!\d)|\) ?(\^|\*\*) ?2", text)
    text = _PARAMETER.sub(" ", text)
    at_power = re.search(r"(-|m|minus)?(\d+(?:[.p]\d+)?) ?dbm", text)
    text = text.replace(at_power[0], " ") if at_power else text
    text = re.sub(
        r"\b([fqi]|phi) (r|res|0|l|c|i|mod|bias|loaded|int|ext)\b", r"\1\2", re.sub(r"[\W_]+", " ", text)
    )
    text = re.sub(
        r"\b(freq|frequency|phase|mag|power|current)(?=([kmg]?hz|deg|rad|dbm?|[um]a)\b)", r"\1 ", text
    )
    text = re.sub(
        r"\b(d) (b|bm)\b|\b([kmg]) (hz)\b|\b([umn]) (a)$", lambda apart: apart[0].replace(" ", ""), text
    )
    words = [_SYNONYMS.get(word, word) for word in text.split()]
    role = next((role for role, known in _WORDS.items() if set(known.split()) & set(words)), "")
    if role in ("", "flux") and _BIAS.search(" ".join(words)) and set(words) & set(AMPERES):
        role = "current"
    role = role or _bare_role(words, "|" in name)
    if role == "power" and (parameter or {"mag", "magnitude", "level", "amplitude"} & set(words)):
        role, words = "level", ["db"]  # a receiver's level, in a column such as "S21 (dBm)"
    if role in ("", *PARTS) and not parameter and _IMPEDANCE.search(" ".join(words)):
        role = "impedance"
    units = {"freq": [*HERTZ], "f_r": [*HERTZ], "current": [*AMPERES], "power": [*WATTS, "dbm"]}
    known = (units | {"phase": ["deg", "rad"], "level": ["db", "lin"]}).get(role, [])
    power = float(at_power[2].replace("p", ".")) * (-1 if at_power[1] else 1) if at_power else None
    unit = next((word for word in reversed(words) if word in known), "")
    unit = "squared" if role == "level" and squared and unit != "db" else unit
    indices = [int(each) for each in parameter.groups() if each] if parameter else []
    pair = (indices[0], indices[1]) if indices else None
    return Meaning(role, unit, pair, power, role == "freq" and bool(_OFFSET & set(words)))


def voltage_in(name: str) -> tuple[Meaning, bool] | None:
    """The column as a bias voltage, if it may be one, and whether the name calls it a bias.

    A name such as "Voltage" may as well be a receiver's reading of S21, so `meaning` leaves it open.
    """
    text = unicodedata.normalize("NFKD", name).lower().replace("μ", "u")
    words = re.sub(r"\b(milli|micro)?volts?\b", _symbol_of_volts, re.sub(r"[\W_]+", " ", text)).split()
    unit = next((word for word in reversed(words) if word in VOLTS), "")
    other = meaning(name).role not in ("", "flux", "current") or set(words) & set(AMPERES)
    if other or _PARAMETER.search(text) or not (unit or any(map(_VOLTAGE.fullmatch, words))):
        return None
    return Meaning("voltage", unit), bool(_BIAS.search(" ".join(words)))


def _symbol_of_volts(found: re.Match[str]) -> str:
    return {"milli": "mv", "micro": "uv"}.get(found[1], "v")


def _bare_role(words: list[str], has_bars: bool) -> str:
    """For names that are only a symbol or a unit."""
    if set(words) & set(HERTZ) or words == ["f"] or "detuning" in words:
        return "freq"
    if words and words[-1] in AMPERES and set(words[:-1]) <= {"i", "in", "ib", "idc"} and words != ["a"]:
        return "current"
    if words[:1] == ["p"]:
        return "power"
    if words in (["i"], ["q"], ["i", "v"], ["q", "v"]):
        return "re" if words[0] == "i" else "im"
    return "level" if has_bars else ""


_TOKENS = {unit: Meaning("freq", unit) for unit in HERTZ}
_TOKENS |= {part: Meaning(part) for part in ("re", "im")}
_TOKENS |= {"db": Meaning("level", "db"), "mag": Meaning("level", "lin")}
_TOKENS |= {unit: Meaning("phase", unit) for unit in ("deg", "rad")}
_TOKENS |= {unit: Meaning("current", unit) for unit in AMPERES}
_TOKENS |= {unit: Meaning("voltage", unit) for unit in VOLTS}
_TOKENS |= {"phi0": Meaning("flux"), "dbm": Meaning("power", "dbm"), "skip": Meaning("ignored")}
_TOKENS |= {f"fr_{unit}": Meaning("f_r", unit) for unit in HERTZ}


def parse_columns(columns: str) -> list[Meaning]:
    if not isinstance(columns, str):
        raise InputError(f"columns: give text such as 'ghz,db,rad', not {type(columns).__name__}")
    words = re.split(r"[\s,;]+", columns.lower().replace("µ", "u").replace("μ", "u").strip(" ,"))
    for word in words:
        if word not in _TOKENS:
            raise InputError(f"columns: {word[:40]!r} is not known; use {', '.join(_TOKENS)}")
    meanings = [_TOKENS[word] for word in words]
    roles = sorted(each.role for each in meanings if each.role not in ("ignored", *SETTINGS))
    if roles == ["freq"] and any(each.role in BIASES for each in meanings):
        return [Meaning("f_r", each.unit) if each.role == "freq" else each for each in meanings]
    if roles not in (["freq", "im", "re"], ["freq", "level", "phase"], ["freq", "level"], ["f_r"]):
        raise InputError(f"columns: {columns!r} is not a full set; {COLUMNS_HELP}")
    return meanings
