"""S21 or I/Q against time, from a file or from memory."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mumux_net.arrays import Complexes, Flags, Floats
from mumux_net.design.files.signal_names import heading
from mumux_net.engines.states import Status
from mumux_net.errors import InputError
from mumux_net.measured.readers import arrays, binary
from mumux_net.measured.readers.arrangement import parse_tables
from mumux_net.measured.readers.layout import Layout
from mumux_net.measured.readers.names import Meaning, meaning
from mumux_net.text import files
from mumux_net.text.encodings import decode_text
from mumux_net.text.table import Table
from mumux_net.text.touchstone import to_complex

_HELP = "name the columns time_s (or time_ms, time_us, time_ns) with s21_re and s21_im, or with i and q"
_PARTS = ("re", "im", "level", "phase")
_OK = re.compile(r"[oO](?<!\w.)[kK]\b")


@dataclass(frozen=True, eq=False)
class Record:
    """`times` (s) rise. `failed` marks the samples whose own status is not ok."""

    times: Floats
    s21: Complexes
    failed: Flags | None
    notes: tuple[str, ...]


def read_record(source: Any) -> Record:
    """From a path, a pair (times, complex values), a matrix, or named arrays such as a Dataset."""
    table = _open(Path(source)) if isinstance(source, str | os.PathLike) else _as_table(_in_memory(source))
    names = max(table.headers, key=_information, default=[""] * len(table.columns))
    layout = Layout(table, _own([_meaning(name) for name in names]))
    _name_the_rest(layout)
    times, s21 = _times(layout, names), _s21(layout)
    failed = table.columns[_place(layout, "status")] != 0 if layout.has("status") else None
    timed = np.isfinite(times)
    if not timed.all():
        layout.notes.append(
            f"Left out {np.count_nonzero(~timed)} of {timed.size} samples, which have no time."
        )
        times, s21, failed = times[timed], s21[timed], None if failed is None else failed[timed]
    if times.size < 2:
        raise InputError("has only one sample")
    if (falls := times[1:] <= times[:-1]).any():
        at = int(np.argmax(falls)) + 1
        raise InputError(
            f"the times must rise, but sample {np.flatnonzero(timed)[at] + 1} is at {times[at]:.12g} s, after one "
            f"at {times[at - 1]:.12g} s" + "; write them with more digits" * bool(times[at] == times[at - 1])
        )
    return Record(times, s21, failed, tuple(layout.notes))


def _open(path: Path) -> Table:
    suffix, data = files.contents(path)
    if (named := binary.load(suffix, data)) is not None:
        return _as_table(named)
    text = decode_text(data, path)
    del data
    if re.search(r"(?i)status", text[:100_000]):
        # As numbers, since a long table keeps no words. Any other word is read as NaN, which is not ok either.
        text = _OK.sub("0", text)
        for status in sorted(set(Status) - {Status.OK}, key=lambda each: -len(each.label)):
            text = text.replace(status.label, "1")
    table, *others = parse_tables(text).values()
    if others:
        raise InputError("holds several blocks, and a record is one table")
    return table


def _in_memory(source: Any) -> arrays.Arrays:
    if isinstance(source, np.ndarray):
        return arrays.from_mapping({"": source})
    if isinstance(source, tuple | list) and len(source) == 2:
        pair = arrays.from_mapping({"time_s": source[0], "s21": source[1]})
        if len(pair) < 2 or not np.iscomplexobj(pair["s21"]) or pair["s21"].size != pair["time_s"].size:
            raise InputError("a pair must be the times in s and as many complex values of S21")
        return pair
    if hasattr(source, "data_vars"):
        names = {name: "time_s" if name == "time" else name for name in source.variables}
        return arrays.from_mapping({new: source[name].values for name, new in names.items()})
    if hasattr(source, "keys"):
        return arrays.from_mapping(source)
    raise InputError(
        f"expected a path, the result of ramp, a pair (times, s21) or named arrays, not {type(source).__name__}"
    )


def _as_table(named: arrays.Arrays) -> Table:
    return arrays.as_table(named, expected="time_s, s21_re and s21_im")


def _meaning(name: str) -> Meaning:
    """The unit of a time is "s" if its heading gives any."""
    words = re.findall(r"[^\W_]+", re.sub(r"in[\W_]?phase", "i", name.lower()))
    known, found = meaning(name), heading(name)
    if "status" in words:
        return Meaning("status")
    if found and found.role == "time" and not known.pair and known.role not in _PARTS:
        # A column such as "T (mK)" is no time.
        return Meaning("time", "s" * (found.certain and len(words) > 1)) if found.size else Meaning("ignored")
    if known.role in ("", *_PARTS):
        for role, symbols in (("re", {"i", "idata"}), ("im", {"q", "qdata", "quadrature"})):
            if symbols & set(words) and known.role not in ("re", "im"):
                return Meaning(role, pair=known.pair)
    return known


def _information(names: list[str]) -> int:
    known = {
        (each.role, each.unit) for each in map(_meaning, names) if each.role in ("time", "status", *_PARTS)
    }
    return 2 * len({role for role, _ in known}) + sum(bool(unit) for _, unit in known)


def _own(meanings: list[Meaning]) -> list[Meaning]:
    """Where columns are named as S21, no others are parts of it."""
    if sum(each.pair == (2, 1) for each in meanings) < 2:
        return meanings
    return [Meaning("ignored") if each.role in _PARTS and each.pair != (2, 1) else each for each in meanings]


def _name_the_rest(layout: Layout) -> None:
    """Columns with no known names are taken in the usual order, if there are just enough of them."""
    missing = ["time"] * (not layout.has("time"))
    if not (layout.has("re", "im") or layout.has("level", "phase")):
        missing += ["re", "im"]
    if not missing:
        return
    unnamed = [at for at in layout.all_of("") if np.isfinite(layout.table.columns[at]).any()]
    if len(unnamed) != len(missing) or ("re" in missing and any(map(layout.has, _PARTS))):
        lacking = "column of times" if "time" in missing else "pair of columns for S21"
        raise InputError(f"has no {lacking}; {_HELP}")
    for at, role in zip(unnamed, missing, strict=True):
        layout.meanings[at] = Meaning(role)
    read = ", ".join(f"{at + 1} as {role}" for at, role in zip(unnamed, missing, strict=True))
    layout.notes.append(f"Columns with no known name were read in order: {read}.")


def _place(layout: Layout, role: str) -> int:
    first, *others = layout.all_of(role)
    if others:
        raise InputError(f"columns {first + 1} and {others[0] + 1} both seem to hold the {role}; keep one")
    return first


def _times(layout: Layout, names: list[str]) -> Floats:
    place = _place(layout, "time")
    size = (found.size if (found := heading(names[place])) else None) or 1.0
    if size == 1 and not layout.meanings[place].unit:
        layout.notes.append("The time was read in s.")
    return layout.table.numbers(place) * size


def _s21(layout: Layout) -> Complexes:
    """A wrong guess of a form bends the curve but keeps its period, so it costs noise and not flux."""
    roles = ("re", "im") if layout.has("re", "im") else ("level", "phase")
    places = [_place(layout, role) for role in roles]
    first, second = (layout.values(role) for role in roles)
    if roles[0] == "re":
        return to_complex("re,im", first, second)
    level, phase = (layout.meanings[at].unit for at in places)
    in_db = level == "db" or (not level and np.nanmin(first) < 0)
    form = f"{'db' if in_db else 'mag'},{phase or ('deg' if np.nanmax(np.abs(second)) > 6.3 else 'rad')}"
    if not (level and phase):
        layout.notes.append(f"The header does not settle the form of S21; it was read as {form}.")
    return to_complex(form, first, second)
