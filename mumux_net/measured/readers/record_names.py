"""What a column of a record holds, and for which channel, from its name."""

import re
from dataclasses import dataclass

from mumux_net.arrays import Floats
from mumux_net.design.files.signal_names import heading
from mumux_net.measured.readers.names import PARTS, Meaning, meaning
from mumux_net.text.units import HERTZ, SECONDS

_SYMBOLS = {"re": {"i", "idata"}, "im": {"q", "qdata", "quadrature"}}
_OF_PARTS = (
    "re real im imag imaginary mag magnitude abs amp amplitude db phase angle arg deg rad s21 iq v mv hz"
)
_NO_LABEL = {*_OF_PARTS.split(), *_SYMBOLS["re"], *_SYMBOLS["im"], "status"}
_RATE = re.compile(
    r"(?:fs|fsamp|sr|srate|(?:adc)?sampl(?:e|ing)(?:rate|freq|frequency))(?:in)?(?:([kmg]?)(?:hz|sps|sa?s))*"
)
_STEP = re.compile(
    r"(?:dt|deltat|tinterval|xinc|xincrement|timestep|sampl(?:e|ing)(?:interval|period))([mun]?s)*"
)


@dataclass(frozen=True, eq=False)
class Column:
    """`group` is where the file keeps it, and `channel` its row of a matrix. `fault` describes a cell that is no number."""

    name: str
    values: Floats
    group: str = ""
    channel: str = ""
    fault: str = ""


@dataclass(frozen=True, eq=False)
class Columns:
    """Of one length. `sample_rate` (Hz) is the file's own, and `channels` holds a column's names where they are words."""

    columns: list[Column]
    sample_rate: float | None = None
    notes: tuple[str, ...] = ()
    channels: tuple[str, ...] = ()


def role_of(name: str) -> Meaning:
    """The unit of a time is "s" if its heading gives any."""
    name = _plain(name)
    words = _words(name)
    known, found = meaning(name), heading(name)
    if "status" in words:
        return Meaning("status")
    if words in (["channel"], ["channels"], ["chan"], ["ch"], ["channel", "names"]):
        return Meaning("channel")
    if sample_rate(name, 1.0):
        return Meaning("sample_rate")
    if words in (["index"], ["sample"], ["n"], ["sample", "index"], ["sample", "number"]):
        return Meaning("counter")
    if found and found.role == "time" and not known.pair and known.role not in PARTS:
        # A column such as "T (mK)" is no time.
        return Meaning("time", "s" * (found.certain and len(words) > 1)) if found.size else Meaning("ignored")
    if known.role in ("", "f_r", "q_i", "q_l", "q_c", *PARTS) and not {"qi", "ql", "qc"} & set(words):
        for role, symbols in _SYMBOLS.items():
            if symbols & set(words) and known.role not in ("re", "im"):
                return Meaning(role, pair=known.pair)
    if not known.role and (parts := [role for word in words if (role := meaning(word).role) in PARTS]):
        return Meaning(parts[0])
    return known


def seconds_in(name: str) -> float:
    """The size of the unit of a column of times."""
    found = heading(_plain(name))
    return (found.size if found else None) or 1.0


def with_unit(name: str, unit: str) -> str:
    """A unit from an attribute, such as "ms" or "seconds since 2026-01-01", as a heading would give it."""
    word = unit.partition(" since ")[0].strip()
    return f"{name} ({word})" if word else name


def channel_labels(names: list[str]) -> list[str]:
    """What tells these columns of one kind apart, as 0 does in I0, and ch0 in ch0_re or run/ch0/I."""
    words = [[word for word in _words(name) if word not in _NO_LABEL] for name in names]
    return ["_".join(word for word in own if not all(word in each for each in words)) for own in words]


def sample_rate(name: str, value: float) -> float | None:
    """In Hz, if this is the name of a sample rate or of the step between samples, with or without a unit."""
    plain = re.sub(r"[\W_]", "", _plain(name).lower().replace("µ", "u").replace("μ", "u"))
    if found := _RATE.fullmatch(plain):
        return value * HERTZ[f"{found[1] or ''}hz"]
    if (found := _STEP.fullmatch(plain)) and value:
        return 1 / (value * SECONDS[found[1] or "s"])
    return None


def _plain(name: str) -> str:
    return re.sub(r"(?i)time_?stamps?|datetime", "time", name)


def _words(name: str) -> list[str]:
    apart = re.sub(r"(?<![a-z])(i|q|re|im|real|imag|mag|phase)(?=\d)|(?<=\d)(?=[iq]\b)", r"\1 ", name.lower())
    return re.findall(r"[^\W_]+", re.sub(r"in[\W_]?phase", "i", apart))
