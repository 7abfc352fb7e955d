"""Whatever the user hands over, as a Trace or a Sweep. Every error names its source."""

import contextlib
import dataclasses
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mumux_net.design.text import read_text
from mumux_net.errors import InputError
from mumux_net.measured.data import MAX_BYTES, MAX_TRACES, Sweep, Trace, check_count
from mumux_net.measured.readers import arrays, long_table, touchstone
from mumux_net.measured.readers.layout import Layout, layout_of, listing_layout
from mumux_net.measured.readers.names import parse_columns
from mumux_net.measured.readers.table import Table, parse_table

# A path, a skrf.Network, a pair (frequency in Hz, complex S21), or a mapping from column names to arrays.
Source = Any

_FOREIGN = {
    rb"\x80[\x02-\x05]|\(dp\d+\n|\(lp\d+\n|c[\w.]+\n\w+\np0\n": "is a pickle, and pickles are never opened, since "
    "they can run code; save the data as CSV, Touchstone or .npz",
    rb"\x93NUMPY": "is a single NumPy array with no names; save it with numpy.savez, or as CSV",
    rb"\x89HDF|MATLAB \d": "is an HDF5 or MATLAB file; save the data as CSV, Touchstone or .npz",
    rb"\x1f\x8b": "is compressed with gzip; unpack it first",
    rb"\xd0\xcf\x11\xe0": "is a spreadsheet; save it as CSV",
}
_NOT_ONE = "holds a sweep of current or power; use `fit channel`, or save one trace"
_FILE_NAME = re.compile(rb"\w\.(s\dp|ts|csv|tsv|txt|dat|npz)\b", re.IGNORECASE)


def read_trace(source: Source, columns: str | None = None) -> Trace:
    measured = read(source, columns, want=Trace)
    assert isinstance(measured, Trace)
    return measured


def read_sweep(source: Source, columns: str | None = None, resonator: int | None = None) -> Sweep:
    measured = read(source, columns, resonator, want=Sweep)
    assert isinstance(measured, Sweep)
    return measured


def read(
    source: Source,
    columns: str | None = None,
    resonator: int | None = None,
    want: type | None = None,
    near: float | None = None,
) -> Trace | Sweep:
    """`want` settles a file that holds both a scan and a sweep, and refuses one that holds the other.

    Of several resonators, the one `near` a frequency is taken if none is named.
    """
    if columns is not None:
        parse_columns(columns)
    if resonator is not None and (isinstance(resonator, bool) or not isinstance(resonator, int | np.integer)):
        raise InputError(f"resonator: must be a whole number, not {resonator!r}")
    path = Path(os.path.expanduser(source)) if isinstance(source, str | os.PathLike) else None  # noqa: PTH111
    name = str(path) if path else "the data"
    with _blaming(name):
        path = _list_in(path) if path and os.path.isdir(path) else path  # noqa: PTH112 (never raises)
        content = _open(path) if path else _in_memory(source)
        if isinstance(content, Mapping) and "s21_wide" in content and want is Trace:
            content = {key: content[key] for key in arrays.NIST_SCAN if key in content}
        if resonator is not None and not (isinstance(content, Mapping) and "s21_fr" in content):
            raise InputError("holds one resonator, so --resonator does not apply")
        if isinstance(content, Mapping) and arrays.is_cube(content):
            content = arrays.cube_sweep(content, resonator, near)
        measured = _interpret(content, path, columns, want)
        if want is Trace and isinstance(measured, Sweep):
            raise InputError(_NOT_ONE)
        if want is Sweep and isinstance(measured, Trace):
            raise InputError(
                "is a single trace; `fit channel` needs a sweep of the current, so use `fit trace`"
            )
    return dataclasses.replace(measured, source=name)


@contextlib.contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror}") from None


def _open(path: Path) -> Any:
    """A Trace, named arrays or a Table."""
    if "\0" in str(path) or (path.exists() and not path.is_file()):
        raise InputError("is not an ordinary file")
    check_count(size := path.stat().st_size, MAX_BYTES, "bytes")
    with path.open("rb") as file:
        start = file.read(200)
    if not size:
        raise InputError("is empty")
    for signature, problem in _FOREIGN.items():
        if re.match(signature, start):
            raise InputError(problem)
    if start.startswith(b"PK\x03\x04") or path.suffix.lower() == ".npz":
        return arrays.load_npz(path)
    text = read_text(path, size)
    if touchstone.is_touchstone(path.suffix, text):
        return touchstone.parse_touchstone(path.suffix, text)
    return parse_table(text)


def _in_memory(source: Source) -> Any:
    if hasattr(source, "f") and hasattr(source, "s") and hasattr(source, "nports"):
        return touchstone.transmission(source.f, source.s)
    if isinstance(source, tuple | list) and len(source) == 2:
        pair = arrays.from_mapping({"freq_hz": source[0], "s21": source[1]})
        if len(pair) < 2 or not np.iscomplexobj(pair["s21"]) or pair["s21"].size != pair["freq_hz"].size:
            raise InputError("a pair must be the frequencies in Hz and as many complex values of S21")
        return pair
    if hasattr(source, "keys"):
        return arrays.from_mapping(source)
    raise InputError(
        f"expected a path, a Network, a pair (frequency, s21) or named arrays, not {type(source).__name__}"
    )


def _interpret(content: Any, path: Path | None, columns: str | None, want: type | None) -> Trace | Sweep:
    if isinstance(content, Trace | Sweep):
        return content
    if isinstance(content, Mapping):
        content = arrays.as_table(content)
    if path and (listing := _as_listing(content)):
        if want is Trace:
            raise InputError(_NOT_ONE)
        return _listed_sweep(listing, path.parent, columns)
    layout = layout_of(content, columns)
    if not long_table.is_sweep(layout):
        return long_table.one_trace(layout)
    if want is Trace:
        raise InputError(_NOT_ONE)
    return long_table.table_sweep(layout)


def _as_listing(table: Table) -> Layout | None:
    """The table as a list of files, if a column holds their names."""
    for column, words in table.words.items():
        if 2 * len({word for word in words if _FILE_NAME.search(word.encode(errors="replace"))}) > max(
            len(words), 2
        ):
            return listing_layout(table, column)
    return None


def _list_in(folder: Path) -> Path:
    def names_files(path: Path) -> bool:
        with path.open("rb") as file:
            start = file.read(2000).replace(b"\0", b"")  # which also makes UTF-16 readable
        return len(_FILE_NAME.findall(re.sub(rb"(?m)^\W{0,3}[#!].*", b"", start))) > 2

    texts = [
        each for each in sorted(folder.iterdir()) if each.suffix.lower() in (".csv", ".tsv", ".txt", ".dat")
    ]
    lists = [each for each in texts if each.is_file() and not each.name.startswith(".") and names_files(each)]
    if len(lists) > 1:
        raise InputError(
            f"has several lists of traces, {lists[0].name} and {lists[1].name}; give the path of one"
        )
    if not lists:
        raise InputError("is a folder with no list of its traces; add a CSV of file, i_mod_a and power_dbm")
    return lists[0]


def _listed_sweep(listing: Layout, folder: Path, columns: str | None) -> Sweep:
    bias, power, kind = long_table.settings(listing)
    names = listing.table.words[listing.place("file")]
    check_count(len(names), MAX_TRACES, "traces")
    if not np.isfinite(bias + power).all():
        raise InputError(
            f"the list gives no current or no power for {names[np.argmin(np.isfinite(bias + power))]}"
        )
    traces, form, points = {}, "", 0
    # The form of the columns is inferred once, halfway up in power, where a line is clearest.
    for at in np.roll(np.argsort(power, kind="stable"), -(len(names) // 2)).tolist():
        with _blaming(names[at]):
            content = _open(folder / names[at].replace("\\", "/"))
            if not isinstance(content, Trace):
                layout = layout_of(
                    arrays.as_table(content) if isinstance(content, Mapping) else content, columns
                )
                if long_table.is_sweep(layout):
                    raise InputError("must hold one trace")
                content, form = long_table.one_trace(layout, form), layout.form
        traces[at] = content
        check_count(points := points + content.frequency.size)
    order = np.lexsort((power, bias))
    listing.notes += list(dict.fromkeys(note for trace in traces.values() for note in trace.notes))[:5]
    rows = [(traces[at].frequency, traces[at].s21) for at in order]
    return arrays.sweep_of(bias[order], power[order], rows, listing.notes, **kind)
