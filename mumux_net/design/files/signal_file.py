"""A detector's signal from a table of time with flux or current."""

import contextlib
import dataclasses
import io
import os
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from mumux_net.arrays import Floats, Integers
from mumux_net.circuit import Channel, Member
from mumux_net.circuit.parameters import FLUX
from mumux_net.circuit.ramps.signal import TableSignal
from mumux_net.design.files.signal_channels import NAME_MARK, ChannelFinder, with_numbers_as_names
from mumux_net.design.files.signal_names import Heading, heading
from mumux_net.errors import InputError, MumuxWarning
from mumux_net.storage.paths import expanded
from mumux_net.text import files
from mumux_net.text.dialect import TYPOGRAPHY
from mumux_net.text.encodings import decode_text
from mumux_net.text.numpy_files import array_header, pickled
from mumux_net.text.table import TextTable, line_of_row, parse_table
from mumux_net.text.units import PHI0

Place = Callable[[int], str]
Roles = dict[str, tuple[int, Heading]]  # the column of each

_MOST_NOTES = 20
_SPARE_LINES = 10_000  # for titles and remarks
_SYMBOLS = {"time": "s", "flux": "Φ0", "current": "A"}
_KEYS = {"time": "time_s", "flux": "flux_phi0", "current": "current_a"}
_WANTED = "time_s with flux_phi0 or current_a, or with other units like 'Time (us)' and 'I (uA)'"


def read_signal(path: str | os.PathLike[str], m_in: float | None) -> TableSignal:
    """From a text table or a .npz file, which may be compressed. `m_in` (H) turns a current into flux."""
    with _reading(source := expanded(path)) as notes:
        table, place = _table(source, heading)
        notes += table.notes
        return _signal(table, place, *_columns(table), m_in, notes)


def read_signals(path: str | os.PathLike[str], members: Sequence[Member]) -> dict[str, TableSignal]:
    """For a chip, by the name of each channel that has a column, or has rows in a table with a column `channel`."""
    finder = ChannelFinder([each.name for each in members])
    with _reading(source := expanded(path)) as notes:
        table, place = _table(source, lambda name: True, len(members))
        notes += table.notes
        signals = {}
        for member, part, where, names, columns in _by_channel(table, place, finder, members):
            if not isinstance(member, Channel):
                raise InputError(f"channel {member.name} is a bare resonator, which takes no flux")
            signals[member.name] = _signal(part, where, names, columns, member.m_in, notes)
        return signals


@contextlib.contextmanager
def _reading(source: Path) -> Iterator[list[str]]:
    """Every error names the file, and so does the warning for each note in the list."""
    notes: list[str] = []
    try:
        yield notes
    except FileNotFoundError:
        raise InputError(f"{source}: no such file") from None
    except OSError as error:
        raise InputError(f"{source}: cannot be read: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{source}: {str(error).replace('CSV, Touchstone or', 'CSV or')}") from None
    for note in list(dict.fromkeys(notes))[:_MOST_NOTES]:
        warnings.warn(f"{source}: {note}", MumuxWarning, stacklevel=4)


def _by_channel(
    table: TextTable, place: Place, finder: ChannelFinder, members: Sequence[Member]
) -> Iterator[tuple[Member, TextTable, Place, list[str], Roles]]:
    """Each member that gets a signal, with the table that holds it."""
    if not table.headers:
        raise InputError(f"has no headings, so its channels are not known; head the columns {finder.wanted}")
    names = max(table.headers, key=finder.worth)
    if (column := finder.column_of_channels(names)) is not None:
        for index, rows in _rows_of_channels(table, column, finder).items():
            part = dataclasses.replace(table, columns=[each[rows] for each in table.columns])
            yield members[index], part, partial(_of_row, place, rows), *_columns(table)
    elif len(alone := [x for x in members if isinstance(x, Channel)]) == 1 and not any(
        map(finder.find, names)
    ):
        yield alone[0], table, place, *_columns(table)
    else:
        time, found = finder.columns(names, table.columns)
        for index, (at, meaning) in found.items():
            yield members[index], table, place, names, {"time": time, meaning.role: (at, meaning)}


def _of_row(place: Place, rows: Integers, row: int) -> str:
    return place(int(rows[row]))


def _rows_of_channels(table: TextTable, column: int, finder: ChannelFinder) -> dict[int, Integers]:
    if len(words := table.words.get(column, [])) != table.columns[column].size:
        words = [f"{each:g}" for each in table.numbers(column).tolist()]
    places = {word: finder.place(word) for word in dict.fromkeys(words)}
    of_rows = np.array([places[word] for word in words])
    return {index: np.flatnonzero(of_rows == index) for index in dict.fromkeys(places.values())}


def _table(path: Path, wanted: Callable[[str], object], channels: int = 0) -> tuple[TextTable, Place]:
    """The columns, and the words for the place of a row. Of named arrays, only the `wanted` ones are unpacked."""
    suffix, data = files.contents(path)
    if data.startswith((b"\x93NUMPY", b"MATLAB")):
        raise InputError(f"is neither a table nor a .npz file; save it as one, with the names {_WANTED}")
    if data.startswith(b"PK\x03\x04") or suffix == ".npz":
        with files.undamaged("read as .npz"):
            return _arrays(data, wanted, channels + 8), lambda row: f"index {row}"
    files.check_count((data.count(b"\n") or data.count(b"\r")) - _SPARE_LINES, what="lines")
    text = decode_text(data, path).translate(TYPOGRAPHY)
    text = with_numbers_as_names(text) if channels else text
    table = parse_table(text)
    headers = [[name.replace(NAME_MARK, "") for name in names] for names in table.headers]
    return dataclasses.replace(table, headers=headers), lambda row: f"line {line_of_row(text, row)}"


def _arrays(data: bytes, wanted: Callable[[str], object], most: int) -> TextTable:
    found: dict[str, Floats] = {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = [each[:-4] for each in archive.namelist() if each.endswith(".npy") and "/._" not in each]
        for name in filter(wanted, names):
            size, dtype = array_header(archive.open(f"{name}.npy"))
            if dtype.hasobject:
                raise pickled(repr(name))
            files.check_count(size // max(dtype.itemsize, 1))
            files.check_count(len(found) + 1, most, "arrays of time, flux or current")
            files.check_count(sum(map(len, found.values())), 8 * files.MAX_POINTS, "numbers")
            values = np.lib.format.read_array(archive.open(f"{name}.npy"), allow_pickle=False)
            if dtype.kind not in "iuf" or values.squeeze().ndim > 1 or not values.size:
                raise InputError(
                    f"{name!r} must be one row of real numbers, not {dtype} of shape {values.shape}"
                )
            found[name] = values.astype(float).ravel()
    return TextTable([found.get(name, np.empty(0)) for name in names], [names])


def _signal(
    table: TextTable, place: Place, names: list[str], columns: Roles, m_in: float | None, notes: list[str]
) -> TableSignal:
    read = partial(_values, table, names, notes)
    time = read(*columns["time"])
    role = "flux" if "flux" in columns else "current"
    flux = read(*columns[role])
    if role == "current":
        if m_in is None:
            raise InputError(
                f"{names[columns[role][0]]!r} is a current, and the design has no m_in to turn it into flux; give "
                "m_in in its table [squid], or give the signal as flux_phi0"
            )
        flux = flux * (m_in / PHI0)
    elif "current" in columns:
        notes.append("has both a flux and a current, and the flux was read")
    if time.size != flux.size:
        raise InputError(
            f"has {time.size:,} times and {flux.size:,} values of {role}; it needs one for each time"
        )
    for what, values in (("time", time), (role, flux)):
        if (bad := np.flatnonzero(~np.isfinite(values))).size:
            raise InputError(
                f"{place(bad[0])}: the {what} is missing or is not finite; give it, or remove the row"
            )
    if (bad := np.flatnonzero(np.diff(time) <= 0)).size:
        before, after = time[bad[0] : bad[0] + 2]
        cure = "save them with more digits, or remove the row" if before == after else "sort the rows by time"
        raise InputError(
            f"{place(bad[0] + 1)}: the times must rise, but {after:.12g} s follows {before:.12g} s; {cure}"
        )
    if (bad := np.flatnonzero(np.abs(flux) > FLUX.high)).size:
        raise InputError(
            f"{place(bad[0])}: the flux is {flux[bad[0]]:.4g} Φ0, and the limit is ±{FLUX.high:g}; check the unit "
            f"of {names[columns[role][0]]!r}"
        )
    return TableSignal(time, flux)


def _columns(table: TextTable) -> tuple[list[str], Roles]:
    """The row of headings that says the most, and the column of each role."""

    def worth(names: list[str]) -> tuple[int, int]:
        known = list(filter(None, map(heading, names)))
        return len({each.role for each in known}), sum(each.named + (each.size != 1) for each in known)

    if not table.headers:
        raise InputError(f"has no headings, so its units are not known; head the columns {_WANTED}")
    names, columns = max(table.headers, key=worth), {}
    for role, key in _KEYS.items():
        rivals = [
            (at, each) for at, name in enumerate(names) if (each := heading(name)) and each.role == role
        ]
        ranks = [(names[at].lower() == key, each.named, each.size is not None) for at, each in rivals]
        best = [rival for rival, rank in zip(rivals, ranks, strict=True) if rank == max(ranks)]
        if len(best) > 1 and not (role == "current" and "flux" in columns):
            one, other = (names[at][:40] for at, _ in best[:2])
            raise InputError(f"both {one!r} and {other!r} could be the {role}; name the right one {key}")
        if best:
            columns[role] = best[0]
    if "time" not in columns or len(columns) < 2:
        missing = "flux or current" if "time" in columns else "time"
        shown = ", ".join(repr(name[:40]) for name in names[:8])
        raise InputError(f"has no column of {missing} among {shown}; it needs {_WANTED}")
    return names, columns


def _values(table: TextTable, names: list[str], notes: list[str], column: int, meaning: Heading) -> Floats:
    name, symbol = names[column][:60], _SYMBOLS[meaning.role]
    if meaning.size is None:
        raise InputError(
            f"the unit of {name!r} is not known; give the {meaning.role} in {symbol}, m{symbol} or µ{symbol}"
        )
    if not meaning.certain:
        notes.append(f"{name!r} names no unit that is known, and was read in {symbol}")
    return table.numbers(column) * meaning.size
