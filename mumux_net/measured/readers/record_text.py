"""A record that is text, as columns."""

import re
import warnings

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.engines.states import Status
from mumux_net.errors import InputError
from mumux_net.measured.readers.arrangement import parse_tables
from mumux_net.measured.readers.names import PARTS
from mumux_net.measured.readers.record_arrays import FROM_THE_FIRST, MAX_CHANNELS, elapsed
from mumux_net.measured.readers.record_names import Column, Columns, role_of, sample_rate
from mumux_net.text.files import check_count
from mumux_net.text.summary_rows import is_only_a_statistic

_HEAD = 100_000  # characters
_OK = re.compile(r"[oO](?<!\w.)[kK]\b")
# Of a simulated sample, the longest first.
_FAILURES = sorted((each.label for each in Status if 0 < each < Status.NOT_RUN), key=len, reverse=True)
_SETTING = re.compile(
    r'(?m)^[#%!/ \t"]*([^\d:=,;\t\n"]{2,40})[:=,;\t" ]+(\d[\d.]*(?:[eE][+-]?\d+)?) *([^\W\d_][\w/]*)?[ \t,;"]*$'
)
_CHANNEL_HEADER = re.compile(
    r'(?im)^(?:(?P<before>.{0,2000}?(?P<mark>[,;\t|]))|[#% ]*) *"?(?:channels?|chan|ch)"? *'
    r"(?(mark)(?:(?P=mark).*)?|(?P<first>[,;\t|]).*[,;\t|].*)$"
)
_STAMP = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?)(?:Z|[+-]\d\d:?\d\d)?")


def text_columns(text: str) -> Columns:
    rates = [sample_rate(name + unit, _number(value)) for name, value, unit in _SETTING.findall(text[:3000])]
    text, channels = _with_numbered_channels(text)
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
    for at, (name, values) in enumerate(zip(names, table.columns, strict=True)):
        role, fault = role_of(name).role, table.faults.get(at, "")
        if role == "channel" and not channels and len(table.words.get(at, ())) == values.size:
            channels, values, fault = (*_numbered(table.words[at]), "")
        columns.append(Column("time_s" if dated and role == "time" else name, values, fault=fault))
    notes = (*table.notes, *[FROM_THE_FIRST] * dated)
    return Columns(columns[lone:], next(filter(None, rates), None), notes, channels)


def _with_numbered_channels(text: str) -> tuple[str, tuple[str, ...]]:
    """With numbers for the names in a column `channel`, and those names. A long table keeps no words."""
    # A line of settings, such as "Channel,1", names no time and no signal.
    headers = _CHANNEL_HEADER.finditer(text, 0, _HEAD)
    if not (header := next((x for x in headers if _information(re.split(r"[,;\t|]", x[0]))), None)):
        return text, ()
    mark = re.escape(header["mark"] or header["first"])
    cell = rf' *"(?:[^"\n]|"")*" *|[^{mark}\n]*'
    before = len(re.findall(rf"(?:{cell}){mark}", header["before"] or ""))
    # A row of data has a cell that starts as a number does, which a row of units and a repeated header have not.
    row = re.compile(
        rf'(?m)^(?![#%!])(?=(?:.*{mark})? *"?[-+]?\.?\d)((?>(?:{cell}){mark}){{{before}}})({cell})(?={mark}|$)'
    )
    names = {each: _unquoted(each) for each in dict.fromkeys(x[2] for x in row.finditer(text, header.end()))}
    words = [each for each in dict.fromkeys(names.values()) if each and not is_only_a_statistic(each)]
    if all(re.fullmatch(r"[-+]?\d[\d.,]*(?:[eE][-+]\d+)?", each) for each in words):
        return text, ()
    check_count(len(words), MAX_CHANNELS, "channels")
    numbers = {word: str(at) for at, word in enumerate(words)}
    codes = {written: numbers.get(name, written) for written, name in names.items()}
    return text[: header.end()] + row.sub(lambda x: x[1] + codes[x[2]], text[header.end() :]), tuple(words)


def _unquoted(cell: str) -> str:
    """Also without the apostrophe that keeps a spreadsheet from taking it for a formula."""
    name = cell.strip()
    name = name[1:-1].replace('""', '"') if name[:1] == name[-1:] == '"' else name
    return re.sub(r"^'(?=[=+@-])", "", name)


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
