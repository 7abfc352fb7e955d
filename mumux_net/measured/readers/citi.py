"""CITIfiles and MDIF files, as Keysight's analysers and ADS write them."""

import re
from dataclasses import dataclass, field

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.errors import InputError
from mumux_net.measured.readers.names import meaning
from mumux_net.measured.readers.ports import Recorded
from mumux_net.text import touchstone
from mumux_net.text.files import check_count
from mumux_net.text.touchstone import Line, numbers_in, to_complex
from mumux_net.text.units import HERTZ

_FORMS = {"RI": "re,im", "MAGANGLE": "mag,deg", "MA": "mag,deg", "DBANGLE": "db,deg", "DB": "db,deg"}
_FORMS |= {"MAG": "mag,deg"}
_STARTS = {"VAR_LIST_BEGIN": "VAR_LIST_END", "SEG_LIST_BEGIN": "SEG_LIST_END", "BEGIN": "END"}
_MAX_BLOCKS = 1000


def is_citi(text: str) -> bool:
    return bool(re.search(r"(?im)^\s*CITIFILE\s+A\.\d", text[:20_000]))


def is_mdif(text: str) -> bool:
    return bool(re.search(r"(?im)^[ \t]*BEGIN\b.*\n(?:[ \t]*(?:[#!].*)?\n){0,20}[ \t]*%\s*f", text[:20_000]))


@dataclass
class _Package:
    """`lists` give the values of the `variables`, and `blocks` those of the `data`, each in their order."""

    name: str = ""
    variables: list[list[str]] = field(default_factory=list)
    data: list[list[str]] = field(default_factory=list)
    lists: list[Floats] = field(default_factory=list)
    blocks: list[list[Line]] = field(default_factory=list)


def parse_citi(text: str) -> list[Recorded]:
    packages, lines = [_Package()], touchstone.data_lines(text)
    for number, line in lines:
        word, *rest = line.split()
        word, package = word.upper(), packages[-1]
        if word == "CITIFILE":
            packages.append(_Package())
            check_count(len(packages), _MAX_BLOCKS, "packages")
        elif word == "NAME":
            package.name = " ".join(rest)[:40]
        elif word in ("VAR", "DATA"):
            if len(rest) < 2:
                raise InputError(f"is not a valid CITIfile: line {number} needs a name and a format")
            (package.variables if word == "VAR" else package.data).append(rest)
        elif word in _STARTS:
            rows = []
            for at, row in lines:
                if row.upper() == _STARTS[word]:
                    break
                rows += [] if row[0] == "#" else [(at, row.replace(",", " "))]
            else:
                raise InputError(f"is cut short: the {word} of line {number} has no {_STARTS[word]}")
            if word == "BEGIN":
                package.blocks.append(rows)
            else:
                package.lists.append(numbers_in(rows) if word == "VAR_LIST_BEGIN" else _segments(rows))
    filled = [each for each in packages if each.data]
    recorded = [
        each
        for place, package in enumerate(filled, 1)
        for each in _of_package(package, f"package {place} ({package.name})" * (len(filled) > 1))
    ]
    if not recorded:
        raise InputError("is a CITIfile with no S parameters")
    return recorded


def _segments(rows: list[Line]) -> Floats:
    parts, total = [np.empty(0)], 0
    for number, row in rows:
        values = numbers_in([(number, re.sub(r"(?i)^SEG", "", row))])
        if values.size != 3 or not (np.isfinite(values).all() and values[2] >= 1):
            raise InputError(f"line {number}: a segment is SEG, the start, the stop and the number of points")
        check_count(total := total + int(values[2]))
        parts.append(np.linspace(values[0], values[1], int(values[2])))
    return np.concatenate(parts)


def _of_package(package: _Package, block: str) -> list[Recorded]:
    if len(package.blocks) != len(package.data):
        raise InputError(
            f"is cut short or damaged: it announces {len(package.data)} blocks of data and has {len(package.blocks)}"
        )
    axes = list(zip(package.variables, package.lists, strict=False))
    frequency = next((values for (name, *_), values in axes if meaning(name).role == "freq"), None)
    if frequency is None:
        raise InputError("is a CITIfile that does not list its frequencies")
    for (name, *_), values in axes:
        if values is not frequency and values.size > 1:
            raise InputError(
                f"sweeps {name[:40]!r} as well as the frequency; save one trace, or a long table"
            )
    recorded = []
    for (*words, form), rows in zip(package.data, package.blocks, strict=True):
        name = " ".join(words)
        pair = meaning(name).pair
        if pair or (len(package.data) == 1 and not re.match(r"(?i)[eyzhgu]\W*\d", name)):
            if len(rows) != frequency.size:
                raise InputError(
                    f"is damaged: {name[:40]} has {len(rows)} points for {frequency.size} frequencies"
                )
            recorded.append(Recorded(pair, frequency, _values(rows, form.upper()), block=block))
    return recorded


def _values(rows: list[Line], form: str) -> Complexes:
    if form not in _FORMS:
        raise InputError(f"has data in the format {form[:40]!r}; save them as RI, MAGANGLE or DBANGLE")
    width = 1 if form in ("MAG", "DB") and rows and len(rows[0][1].split()) == 1 else 2
    if odd := next((number for number, row in rows if len(row.split()) != width), 0):
        raise InputError(f"line {odd} does not have the {width} numbers of a point")
    values = numbers_in(rows).reshape(-1, width)
    return to_complex(_FORMS[form], values[:, 0], values[:, 1] if width == 2 else np.zeros(len(rows)))


def parse_mdif(text: str) -> list[Recorded]:
    blocks, inside = list[list[Line]](), False
    for number, line in touchstone.data_lines(text):
        word = line.split()[0].upper()
        if word == "BEGIN":
            blocks.append([])
            check_count(len(blocks), _MAX_BLOCKS, "blocks")
        inside = word == "BEGIN" or (inside and word != "END")
        if inside:
            blocks[-1].append((number, line))
    if inside:
        raise InputError(f"is cut short: the BEGIN of line {blocks[-1][0][0]} has no END")
    blocks = [each for each in blocks if "NDATA" not in each[0][1].upper().split()]  # noise
    recorded = [
        each
        for block in blocks
        for each in _of_block(block, f"the block at line {block[0][0]}" * (len(blocks) > 1))
    ]
    if not recorded:
        raise InputError("is an MDIF file with no S parameters")
    return recorded


def _of_block(lines: list[Line], block: str) -> list[Recorded]:
    """Its columns are `F n11x n11y …` under an option line, or `freq(real) S[1,1](complex) …`."""
    (start, _), *body = lines
    names = " ".join(line[1:] for _, line in body if line[0] == "%").lower().split()
    written = next(
        (re.sub(r"(?i)\bac\b|[#()]|\bfc\b.*", " ", line) for _, line in body if line[0] == "#"), None
    )
    options = touchstone.parse_options(written or ("" if "n11x" in names else "hz ri"))
    if options.parameter != "s":
        raise InputError(f"is an MDIF file of {options.parameter.upper()} parameters; save S, or Touchstone")
    places = np.cumsum([0] + [1 + name.endswith(("(complex)", "(3)")) for name in names]).tolist()
    values = numbers_in([each for each in body if each[1][0] not in "%#"])
    if not names or meaning(re.sub(r"\(.*", "", names[0])).role != "freq":
        return []
    if values.size % places[-1]:
        raise InputError(f"the block at line {start} does not have {places[-1]} numbers for each frequency")
    table, recorded = values.reshape(-1, places[-1]), []
    for at, name in enumerate(names):
        paired = re.fullmatch(r"n\d_?\dx", name) and names[at + 1 : at + 2] == [name[:-1] + "y"]
        pair = meaning("s" + name[1:].replace("_", "") if paired else name).pair
        if pair and (paired or places[at + 1] - places[at] == 2):
            s21 = to_complex(touchstone.FORMS[options.form], table[:, places[at]], table[:, places[at] + 1])
            recorded.append(Recorded(pair, table[:, 0] * HERTZ[options.unit], s21, block=block))
    return recorded
