"""Touchstone 1.0 to 2.1.

scikit-rf's parser is not used: it scales normalised Y, H and G parameters as if they were Z, and leaves S21 of
some triangular matrices unset.
"""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.errors import InputError
from mumux_net.text.dialect import Dialect, check_last_line
from mumux_net.text.files import MAX_POINTS, check_count
from mumux_net.text.units import HERTZ

Line = tuple[int, str]  # with its number

MAX_PORTS = 64
FORMS = {"ma": "mag,deg", "db": "db,deg", "ri": "re,im"}
_SUFFIX = re.compile(r"\.(?:[syzgh](\d{1,9})p|snp|ts)")
_OPTIONS = re.compile(
    r"^\s*#\s*[kmg]?hz\s+[syzgh]\s+(ri|ma|db)\b|^\s*\[version\]", re.IGNORECASE | re.MULTILINE
)
# For each port: 1 where the matrix gives its voltage, and -1 where it gives its current.
_GIVES_VOLTAGE = {"z": (1,), "y": (-1,), "h": (1, -1), "g": (-1, 1)}
_LISTS = ("reference", "mixed mode order")
_COUNTS = ("number of ports", "number of frequencies", "number of noise frequencies")
_SECTIONS = ("network data", "noise data", "begin information", "end information", "end")
_KEYWORDS = ("version", "two port data order", "matrix format", *_LISTS, *_COUNTS, *_SECTIONS)


@dataclass(frozen=True)
class OptionLine:
    unit: str
    parameter: str
    form: str
    resistances: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class TouchstoneData:
    """S matrices against Hz, in the file's order. `references` are in Ω, and NaN if the file's are not valid."""

    frequency: Floats
    s: Complexes
    references: Floats
    options: OptionLine
    notes: tuple[str, ...]
    mixed_mode: bool


def is_touchstone(suffix: str, text: str) -> bool:
    return bool(_SUFFIX.fullmatch(suffix) or _OPTIONS.search(text[:20_000]))


def parse(suffix: str, text: str) -> TouchstoneData:
    """`suffix` is that of the file's name, in lower case."""
    check_count(text.count("\n") - 10_000)
    given, keywords, rows = _sections(text)
    if not rows:
        raise InputError("has no data rows" if text.strip() else "is empty")
    check_last_line(text, Dialect(" "))
    options = given or parse_options("")
    notes = [] if given else ["With no option line, GHz and MA were assumed."]
    counts = np.array([len(line.split()) for _, line in rows])
    ports = _count(keywords, "number of ports") if "version" in keywords else _ports_of(suffix, counts)
    check_count(ports, MAX_PORTS, "ports")
    shape = _one_of(keywords, "matrix format", ("full", "lower", "upper"))
    values = numbers_in(rows)
    if ports == 2 and "version" not in keywords:
        counts = counts[: _noise_start(counts, values)]
    records = _records(rows, counts, values, 1 + (2 * ports**2 if shape == "full" else ports * (ports + 1)))
    count = _count(keywords, "number of frequencies") if "number of frequencies" in keywords else len(records)
    if count != len(records):
        raise InputError(f"is cut short or damaged: it announces {count} frequencies and has {len(records)}")
    matrices = _matrices(to_complex(FORMS[options.form], records[:, 1::2], records[:, 2::2]), ports, shape)
    if ports == 2 and _one_of(keywords, "two port data order", ("21_12", "12_21")) == "21_12":
        matrices = matrices.transpose(0, 2, 1)
    if modes := " ".join(keywords.get("mixed mode order", [])).upper():
        if options.parameter != "s":
            raise InputError("holds mixed-mode parameters that are not S; save it as S parameters")
        notes.append(f"The data are mixed-mode, and the ports are counted in their order: {modes[:200]}.")
    references = _references(keywords.get("reference") or list(options.resistances), ports)
    if options.parameter != "s":
        matrices = _scattering(matrices, options, references if "version" in keywords else None, notes)
    return TouchstoneData(
        records[:, 0] * HERTZ[options.unit], matrices, references, options, tuple(notes), bool(modes)
    )


def parse_options(line: str) -> OptionLine:
    """The words of an option line, which may come in any order."""
    chosen = {"unit": "ghz", "parameter": "s", "form": "ma"}
    known = {"unit": [*HERTZ], "parameter": [*"syzgh"], "form": [*FORMS]}
    resistances: list[str] | None = None
    for word in re.sub(r"\br(?=[\d=])=?", "r ", line.lower().replace(",", ".")).split():
        if kind := next((kind for kind, words in known.items() if word in words), ""):
            chosen[kind] = word
        elif word == "r":
            resistances = []
        elif resistances is not None and re.match(r"\(?[+-]?\.?\d", word):
            resistances.append(word)
        elif word not in ("ohm", "ohms"):
            raise InputError(f"is not valid Touchstone: {word[:40]!r} has no meaning in the option line")
    return OptionLine(**chosen, resistances=tuple(resistances or ["50"]))


def to_complex(form: str, first: Floats, second: Floats) -> Complexes:
    """`form` says what the two columns hold, such as "re,im" or "db,deg"."""
    with np.errstate(all="ignore"):  # what overflows is left out later, as having no value
        if form == "re,im":
            return first + 1j * second
        level = 10 ** (first / 20) if form.startswith("db") else first
        return level * np.exp(1j * (np.radians(second) if form.endswith("deg") else second))


def data_lines(text: str) -> Iterator[Line]:
    """The lines that hold more than a comment, without it."""
    check_count(text.count("\n"), 4 * MAX_POINTS, "lines")
    for number, raw in enumerate(text.replace("\u2212", "-").split("\n"), 1):
        if line := raw.partition("!")[0].strip():
            yield number, line


def numbers_in(rows: list[Line]) -> Floats:
    """All the numbers of these lines, in one flat array."""
    try:
        return np.fromiter(map(float, itertools.chain.from_iterable(row.split() for _, row in rows)), float)
    except ValueError:
        pass
    values = []
    for number, row in rows:
        for cell in row.split():
            value = math.nan if cell.lower() == "nan" else Dialect(" ").number(cell)
            if value is None:
                raise InputError(f"line {number}: {cell[:40]!r} is not a number")
            values.append(value)
    return np.array(values)


def _sections(text: str) -> tuple[OptionLine | None, dict[str, list[str]], list[Line]]:
    """The option line, the words after each keyword, and the lines of network data."""
    options, keywords, rows, section = None, dict[str, list[str]](), list[Line](), ""
    for number, line in data_lines(text):
        if line.startswith("```"):
            continue
        name, rest = "", ""
        if line[0] == "[":
            name, _, rest = line[1:].lower().partition("]")
            name = " ".join(re.split(r"[\s_-]+", name.strip()))
        if section == "begin information" and name != "end information":
            continue
        if name:
            if name not in _KEYWORDS:
                raise InputError(
                    f"is not valid Touchstone: line {number} has the unknown keyword {line[:40]!r}"
                )
            if name == "version" and rows:
                raise InputError(f"line {number} starts a second Touchstone file; keep one in a file")
            section, keywords[name] = name, rest.split()
        elif line[0] == "#":
            if options and rows and parse_options(line[1:]) != options:
                raise InputError(
                    f"line {number} changes the options within the data; keep one table in a file"
                )
            options = options or parse_options(line[1:])
        elif section in _LISTS and len(keywords[section]) < _count(keywords, "number of ports"):
            keywords[section] += line.split()
        elif section not in ("noise data", "end"):
            rows.append((number, line.replace(",", " " if "." in line else ".")))
    if section == "begin information":
        raise InputError("is not valid Touchstone: [Begin Information] has no [End Information]")
    return options, keywords, rows


def _count(keywords: dict[str, list[str]], name: str) -> int:
    if not re.fullmatch(r"0*[1-9]\d{0,9}", word := " ".join(keywords.get(name, [])), re.ASCII):
        raise InputError(f"is not valid Touchstone: it does not give its [{name.title()}]")
    return int(word)


def _one_of(keywords: dict[str, list[str]], name: str, allowed: tuple[str, ...]) -> str:
    """The first is the default."""
    if (word := " ".join(keywords.get(name, allowed[:1]))) not in allowed:
        raise InputError(f"is not valid Touchstone: [{name.title()}] must be {' or '.join(allowed)}")
    return word


def _ports_of(suffix: str, counts: np.ndarray) -> int:
    """Version 1 gives it in the suffix alone, which is often wrong or lost, so the rows are asked first.

    A line that starts with a frequency has an odd count of numbers.
    """
    starts = np.flatnonzero(counts % 2)
    length = int(counts[: starts[1] if starts.size > 1 else None].sum())
    shown = math.isqrt(length // 2)
    named = int(found[1]) if (found := _SUFFIX.fullmatch(suffix)) and found[1] else 0
    if shown and length == 1 + 2 * shown**2 and (not named or np.all(counts == length)):
        return shown
    return named or 2


def _noise_start(counts: np.ndarray, values: Floats) -> int:
    """The first line of a two-port's noise data, which have five numbers to a line and start lower in frequency."""
    start = int(np.flatnonzero(counts != 5).max(initial=-1)) + 1
    before = int(counts[:start].sum())
    if start in (0, counts.size) or before % 9:
        return counts.size
    is_noise = counts.size - start > 1 or values[0] <= values[before - 9] >= values[before]
    return start if is_noise else counts.size


def _records(rows: list[Line], counts: np.ndarray, values: Floats, length: int) -> Floats:
    """A row for each frequency. It may go on over several lines, but the next starts on a line of its own."""
    ends = np.cumsum(counts)
    starts = ends - counts
    if (across := np.flatnonzero(starts // length != (ends - 1) // length)).size or ends[-1] % length:
        last = across[0] if across.size else counts.size - 1
        line = rows[int(np.searchsorted(starts, starts[last] // length * length))][0]
        if across.size:
            raise InputError(f"line {line} does not start the {length} numbers that each frequency must have")
        raise InputError(f"line {line} is cut short: it has {ends[-1] % length} of {length} numbers")
    return values[: ends[-1]].reshape(-1, length)


def _matrices(entries: Complexes, ports: int, shape: str) -> Complexes:
    if shape == "full":
        return entries.reshape(-1, ports, ports)
    row, column = (np.tril_indices if shape == "lower" else np.triu_indices)(ports)
    matrices = np.empty((len(entries), ports, ports), complex)
    matrices[:, row, column] = matrices[:, column, row] = entries
    return matrices


def _scattering(matrices: Complexes, options: OptionLine, ohms: Floats | None, notes: list[str]) -> Complexes:
    """S from Z, Y, H or G, which are normalised to `ohms` if those are given.

    With v = a + b and i = a − b at each port, (1 + m) D b = (m − 1) a for the signs D.
    """
    ports, letter = matrices.shape[1], options.parameter.upper()
    if letter in "HG" and ports != 2:
        raise InputError(f"is not valid Touchstone: {letter} parameters need two ports, and it has {ports}")
    signs, unit = np.resize(_GIVES_VOLTAGE[options.parameter], ports), np.eye(ports)
    if ohms is not None:
        if np.isnan(ohms).any():
            raise InputError(
                f"is not valid Touchstone: it needs a positive reference for each of its {ports} ports"
            )
        matrices = matrices / np.outer(ohms ** (signs / 2), ohms ** (signs / 2))
    how = "as normalised, as version 1" if ohms is None else "in ohms and siemens, as version 2"
    notes.append(f"The {letter} parameters were read {how} of Touchstone has them, and turned into S.")
    try:
        with np.errstate(all="ignore"):  # what overflows is left out later, as having no value
            return signs[:, None] * np.linalg.solve(matrices + unit, matrices - unit)
    except np.linalg.LinAlgError:
        raise InputError(f"has {letter} parameters that no S parameters go with") from None


def _references(words: list[str], ports: int) -> Floats:
    ohms = np.array([Dialect(" ", decimal_comma=True).number(word.rstrip(",")) or 0 for word in words])
    return np.resize(ohms if ohms.size in (1, ports) and ohms.min() > 0 else np.nan, ports)
