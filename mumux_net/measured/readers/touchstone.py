"""Touchstone 1 and 2, through scikit-rf's parser and never through `Network(path)`, which unpickles."""

import io
import re
import warnings
from typing import Any

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.errors import InputError
from mumux_net.measured.data import Trace, check_count, tidy_trace
from mumux_net.measured.readers.dialect import Dialect
from mumux_net.measured.readers.table import check_last_line

_SUFFIX = re.compile(r"\.(s\d+p|ts)", re.IGNORECASE)
_OPTIONS = re.compile(
    r"^\s*#\s*[kmg]?hz\s+[syzgh]\s+(ri|ma|db)\b|^\s*\[version\]", re.IGNORECASE | re.MULTILINE
)
_DEFAULTS = {"ghz": "hz khz mhz ghz", "s": "s y z g h", "ma": "ma db ri"}
_MAX_PORTS = 64


def is_touchstone(suffix: str, text: str) -> bool:
    return bool(_SUFFIX.fullmatch(suffix) or _OPTIONS.search(text[:20_000]))


def parse_touchstone(suffix: str, text: str) -> Trace:
    from skrf.io.touchstone import Touchstone  # slow to import

    check_count(text.count("\n") - 10_000)
    lines = [(number, line) for number, raw in enumerate(text.split("\n"), 1) if (line := _cleaned(raw))]
    if not any(line[0] not in "#[" for _, line in lines):
        raise InputError("has no data rows" if text.strip() else "is empty")
    check_last_line(text, Dialect(" "))
    if not any(line.lower().startswith("[version]") for _, line in lines[:50]):
        suffix = suffix if re.fullmatch(r"\.s\d+p", suffix.lower()) else ".s2p"
        lines = _in_rising_order(lines) if suffix.lower() == ".s2p" else lines
    else:
        suffix = ".ts"
    ports = re.search(r"\[number of ports\]\s*(\d{1,9})", text[:100_000], re.IGNORECASE) or re.search(
        r"(\d+)", suffix
    )
    if not ports:
        raise InputError("is not valid Touchstone: it does not give its [Number of Ports]")
    check_count(int(ports[1]), _MAX_PORTS, "ports")
    stream: Any = io.StringIO("\n".join(line for _, line in lines))
    stream.name = f"file{suffix}"
    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = Touchstone(stream)
    except (ValueError, IndexError, TypeError, KeyError, AttributeError) as error:
        raise InputError(f"is cut short, or is not valid Touchstone: {str(error)[:120]}") from None
    if parsed.frequency_nb not in (None, parsed.f.size):
        raise InputError(
            f"is cut short: it announces {parsed.frequency_nb} frequencies and has {parsed.f.size}"
        )
    has_options = any(line[0] == "#" for _, line in lines)
    return transmission(
        parsed.f, parsed.s, () if has_options else ("With no option line, GHz and MA were assumed.",)
    )


def _cleaned(raw: str) -> str:
    line = raw.partition("!")[0].strip().replace("\u2212", "-")
    if line.startswith("```"):
        return ""
    if line.startswith("#"):  # the standard allows the options in any order, and scikit-rf only in one
        words = line[1:].lower().split()
        options = [
            next((w for w in words if w in known.split()), usual) for usual, known in _DEFAULTS.items()
        ]
        resistance = words[words.index("r") + 1 :][:1] if "r" in words else []
        unknown = set(words) - {*options, "r", *resistance}
        if unknown:
            raise InputError(
                f"is not valid Touchstone: {min(unknown)[:40]!r} has no meaning in the option line"
            )
        return " ".join(["#", *options, "r", *(resistance or ["50"])]).replace(",", ".")
    return line if line.startswith("[") else line.replace(",", " " if "." in line else ".")


def _in_rising_order(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """In a two-port file of version 1 a falling frequency starts the noise data, and scikit-rf drops the rest."""
    rows, count = list[tuple[float, int, str]](), 0
    for number, line in lines:
        if line[0] in "#[":
            continue
        cells = line.split()
        if Dialect(" ").number(cells[0]) is None:
            raise InputError(f"line {number}: {cells[0][:40]!r} is not a number")
        if count % 9:  # a row that goes on over several lines
            rows[-1] = (*rows[-1][:2], f"{rows[-1][2]} {line}")
        elif len(cells) == 5 and rows and rows[0][0] < rows[-1][0] >= float(cells[0]):
            break
        else:
            rows.append((float(cells[0]), number, line))
        count = count % 9 + len(cells)
        if count > 9:
            raise InputError(f"line {rows[-1][1]} does not have the 9 numbers of a two-port row")
    if count % 9:
        raise InputError(f"line {rows[-1][1]} is cut short: it has {count} of 9 numbers")
    return [each for each in lines if each[1][0] == "#"] + [
        (number, line) for _, number, line in sorted(rows)
    ]


def transmission(frequency: Floats, matrices: Complexes, notes: tuple[str, ...] = ()) -> Trace:
    """S21 of a stack of S-matrices."""
    if matrices.shape[1] < 2:
        raise InputError("has one port, and a notch fit needs the transmission S21 of two")
    if matrices.shape[1] > 2:
        notes += (f"Of the {matrices.shape[1]} ports, S21 was taken.",)
    s21, s12 = matrices[:, 1, 0], matrices[:, 0, 1]
    if s21.size > 1 and np.all(s21 == s21[0]) and np.any(s12 != s12[0]):
        s21, notes = s12, (*notes, "S21 was not measured, so S12 was taken.")
    return tidy_trace(np.asarray(frequency, float), np.array(s21, complex), notes)
