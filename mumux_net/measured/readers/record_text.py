"""A record that is text, as columns."""

import re
import warnings

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.engines.states import Status
from mumux_net.errors import InputError
from mumux_net.measured.readers.arrangement import parse_tables
from mumux_net.measured.readers.names import PARTS
from mumux_net.measured.readers.record_arrays import FROM_THE_FIRST, elapsed
from mumux_net.measured.readers.record_names import Column, Columns, role_of, sample_rate

_HEAD = 100_000  # characters
_OK = re.compile(r"[oO](?<!\w.)[kK]\b")
# Of a simulated sample, the longest first.
_FAILURES = sorted((each.label for each in Status if 0 < each < Status.NOT_RUN), key=len, reverse=True)
_SETTING = re.compile(
    r'(?m)^[#%!/ \t"]*([^\d:=,;\t\n"]{2,40})[:=,;\t" ]+(\d[\d.]*(?:[eE][+-]?\d+)?) *([^\W\d_][\w/]*)?[ \t,;"]*$'
)
_STAMP = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?)(?:Z|[+-]\d\d:?\d\d)?")


def text_columns(text: str) -> Columns:
    rates = [sample_rate(name + unit, _number(value)) for name, value, unit in _SETTING.findall(text[:3000])]
    if re.search(r"(?i)status", text[:_HEAD]):
        # As numbers, since a long table keeps no words. Any other word is read as NaN, which is not ok either.
        text = _OK.sub("0", text)
        for label in _FAILURES:
            text = text.replace(label, "1")
    if dated := len({*_STAMP.findall(text[:_HEAD])}) > 10:
        text = _with_seconds(text)
    lines = text[:_HEAD].split("\n")[:-1]
    if lone := sum(bool(re.fullmatch(r" *[^\s,;|]+ *", line)) for line in lines) > len(lines) / 2:
        text = re.sub(r"(?m)^(?=[^#%!\n])", "0\t", text)  # a table has two columns at least
        text = re.sub(r"(?m)^0\t(?=[^\W\d])(?![nN]a[nN]|[iI]nf)", "index\t", text[:3000]) + text[3000:]
    table, *others = parse_tables(text).values()
    if others:
        raise InputError("holds several blocks, and a record is one table")
    names = max(table.headers, key=_information, default=[""] * len(table.columns))
    columns: list[Column] = []
    channels: tuple[str, ...] = ()
    for at, (name, values) in enumerate(zip(names, table.columns, strict=True)):
        role, fault = role_of(name).role, table.faults.get(at, "")
        if role == "channel" and len(table.words.get(at, ())) == values.size:
            channels, values, fault = (*_numbered(table.words[at]), "")
        columns.append(Column("time_s" if dated and role == "time" else name, values, fault=fault))
    notes = (*table.notes, *[FROM_THE_FIRST] * dated)
    return Columns(columns[lone:], next(filter(None, rates), None), notes, channels)


def _number(text: str) -> float:
    return float(text) if text.count(".") < 2 else 0.0


def _numbered(words: list[str]) -> tuple[tuple[str, ...], Floats]:
    numbers = {word: float(at) for at, word in enumerate(dict.fromkeys(words))}
    return tuple(numbers), np.array([numbers[word] for word in words])


def _with_seconds(text: str) -> str:
    """Dates and times of ISO 8601, as pandas writes them, as the seconds since the first in the table."""
    begin = next((found.start() for found in _STAMP.finditer(text) if not _is_remark(text, found.start())), 0)
    parts = _STAMP.split(text[begin:])
    try:
        with warnings.catch_warnings(action="ignore"):
            parts[1::2] = map(repr, elapsed(np.array(parts[1::2], "datetime64[ns]")).tolist())
    except ValueError as error:
        raise InputError(f"has a date that cannot be read: {error}") from None
    return text[:begin] + "".join(parts)


def _is_remark(text: str, at: int) -> bool:
    return bool(re.search(r"[#%!]|[^\W\deE]{3}", text[text.rfind("\n", 0, at) + 1 : at]))


def _information(names: list[str]) -> int:
    known = {
        (each.role, each.unit) for each in map(role_of, names) if each.role in ("time", "status", *PARTS)
    }
    return 2 * len({role for role, _ in known}) + sum(bool(unit) for _, unit in known)
