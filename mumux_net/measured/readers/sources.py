"""Whatever the user hands over, as a Trace or a Sweep. Every error names its source."""

import dataclasses
import functools
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from mumux_net.errors import InputError
from mumux_net.measured.data import CENTRE_HELP, MAX_TRACES, Sweep, Trace
from mumux_net.measured.readers import arrays, binary, citi, grids, long_table
from mumux_net.measured.readers.arrangement import parse_tables
from mumux_net.measured.readers.choices import LOWEST_ABSOLUTE, Choices, Ports, choices_of
from mumux_net.measured.readers.layout import Layout, layout_of, listing_layout, pairs_in, settings_layout
from mumux_net.measured.readers.names import Pair
from mumux_net.measured.readers.ports import (
    USUAL,
    Recorded,
    candidates,
    caveats,
    choose,
    name_of,
    of_matrices,
)
from mumux_net.storage.paths import expanded
from mumux_net.text import files, touchstone
from mumux_net.text.encodings import decode_text
from mumux_net.text.table import TextTable

# A path, a skrf.Network, a pair (frequency in Hz, complex S21), a matrix, or a mapping from column names to arrays.
Source = Any
_Measured = TypeVar("_Measured", bound=Trace | Sweep)


@dataclasses.dataclass(frozen=True)
class _Tables:
    blocks: dict[str, TextTable]


_Content = list[Recorded] | arrays.Arrays | _Tables

_NOT_ONE = (
    "holds a sweep of current or power; use `fit channel`, or `fit chip` for a whole band, or save one trace"
)
_FILE_NAME = re.compile(rb"\w\.(s\dp|ts|csv|tsv|txt|dat|np[yz]|mat|cti|citi|mdf)\b", re.IGNORECASE)


def read(
    source: Source,
    columns: str | None = None,
    resonator: int | None = None,
    *,
    want: type[_Measured] | None = None,
    near: float | None = None,
    ports: Ports | None = None,
    centre: float | str | None = None,
    whole_band: bool = False,
) -> _Measured:
    """`want` settles a file that holds both a scan and a sweep, and refuses one that holds the other.

    Of several resonators, the one `near` a frequency is taken if none is named. With `whole_band`, all are.
    """
    choices = choices_of(columns, ports, centre)
    if resonator is not None and (isinstance(resonator, bool) or not isinstance(resonator, int | np.integer)):
        raise InputError(f"resonator: must be a whole number, not {resonator!r}")
    path = expanded(source) if isinstance(source, str | os.PathLike) else None
    name = str(path) if path else "the data"
    with files.blaming(name):
        path = _list_in(path) if path and os.path.isdir(path) else path  # noqa: PTH112 (never raises)
        content = _open(path) if path else _in_memory(source)
        if isinstance(content, Mapping) and "s21_wide" in content and want is Trace:
            content = {key: content[key] for key in arrays.NIST_SCAN if key in content}
        if resonator is not None and not (isinstance(content, Mapping) and "s21_fr" in content):
            raise InputError("holds one resonator, so --resonator does not apply")
        measured: Trace | Sweep
        if isinstance(content, Mapping) and arrays.is_cube(content):
            candidates([None], choices.pair)  # refuses ports that such a file cannot have
            measured = arrays.cube_sweep(content, resonator, near, choices, whole_band)
        else:
            content = grids.as_columns(content) if isinstance(content, Mapping) else content
            measured = _interpret(content, path, choices, want)
        if want is Trace and isinstance(measured, Sweep):
            raise InputError(_NOT_ONE)
        if want is Sweep and isinstance(measured, Trace):
            command, other = ("chip", "survey") if whole_band else ("channel", "trace")
            raise InputError(
                f"is a single trace; `fit {command}` needs a sweep of the current, so use `fit {other}`"
            )
    return cast(_Measured, dataclasses.replace(measured, source=name))


read_trace = functools.partial(read, want=Trace)
read_sweep = functools.partial(read, want=Sweep)


def _open(path: Path) -> _Content:
    suffix, data = files.contents(path)
    if (named := binary.variables(suffix, data)) is not None:
        return arrays.from_mapping(named)
    text = decode_text(data, path)
    del data  # it may take most of a gigabyte
    if citi.is_citi(text):
        return citi.parse_citi(text)
    if citi.is_mdif(text):
        return citi.parse_mdif(text)
    if touchstone.is_touchstone(suffix, text):
        network = touchstone.parse(suffix, text)
        if network.s.shape[1] == 1 and (letter := network.options.parameter.upper()) != "S":
            raise InputError(
                f"holds the {letter} of one port, and a notch fit needs the transmission S21 of two"
            )
        return of_matrices(network.frequency, network.s, network.notes)
    return _Tables(parse_tables(text))


def _in_memory(source: Source) -> _Content:
    if hasattr(source, "f") and hasattr(source, "s") and hasattr(source, "nports"):
        return of_matrices(np.array(source.f, float), np.array(source.s, complex))
    if isinstance(source, np.ndarray):
        return arrays.from_mapping({"": source})
    if isinstance(source, tuple | list) and len(source) == 2:
        pair = arrays.from_mapping({"freq_hz": source[0], "s21": source[1]})
        if len(pair) < 2 or not np.iscomplexobj(pair["s21"]) or pair["s21"].size != pair["freq_hz"].size:
            raise InputError("a pair must be the frequencies in Hz and as many complex values of S21")
        return pair
    if "s21" in getattr(source, "data_vars", ()):
        return arrays.from_mapping(grids.of_dataset(source))
    if hasattr(source, "keys"):
        return arrays.from_mapping(source)
    raise InputError(
        f"expected a path, a Network, a pair (frequency, s21) or named arrays, not {type(source).__name__}"
    )


def _interpret(content: _Content, path: Path | None, choices: Choices, want: type | None) -> Trace | Sweep:
    content = _Tables({"": arrays.as_table(content)}) if isinstance(content, Mapping) else content
    if isinstance(content, _Tables) and (table := content.blocks.get("")):
        listing = _as_listing(table) if path else None
        if listing or long_table.is_sweep(settings_layout(table, choices)):
            if want is Trace:
                raise InputError(_NOT_ONE)
            if path and listing:
                return _listed_sweep(listing, path.parent, choices)
            pair, *others = candidates(_pairs(table, choices), choices.pair)
            layout = layout_of(table, choices, pair)
            layout.notes += caveats(pair, choices.pair or USUAL)
            if pair and set(others) - {pair[::-1]}:
                layout.notes.append(
                    f"Of several pairs of ports, {name_of(pair)} was taken; --ports picks another."
                )
            return long_table.table_sweep(layout)
        if want is Sweep and len(table.columns) == 2:
            raise InputError(long_table.NO_BIAS)
    trace = _one_trace(content, choices)[0].trace
    if trace.frequency[-1] < LOWEST_ABSOLUTE:
        note = f"The frequencies are below 100 MHz. If they are relative, {CENTRE_HELP}."
        return dataclasses.replace(trace, notes=(*trace.notes, note))
    return trace


def _pairs(table: TextTable, choices: Choices) -> list[Pair | None]:
    """Columns that the user has named are the trace, whatever the header calls them."""
    return pairs_in(table) if choices.columns is None else [None]


def _one_trace(content: _Content, choices: Choices, form: str = "") -> tuple[Recorded, str]:
    """The transmission, and the form of its columns, which is `form` where the names leave it open."""
    if isinstance(content, list):
        shifted = [dataclasses.replace(each, frequency=choices.absolute(each.frequency)) for each in content]
        return choose(shifted, choices.pair), form
    blocks = content.blocks if isinstance(content, _Tables) else {"": arrays.as_table(content)}
    if any(long_table.is_sweep(settings_layout(table, choices)) for table in blocks.values()):
        raise InputError("must hold one trace" + " in each block" * (len(blocks) > 1))
    held = {name: pairs_in(x) if len(blocks) > 1 else _pairs(x, choices) for name, x in blocks.items()}
    recorded, forms, fault = [], {}, None
    for pair in candidates([pair for pairs in held.values() for pair in pairs], choices.pair):
        for name in (name for name, pairs in held.items() if pair in pairs):
            try:
                layout = layout_of(blocks[name], choices, pair)
                recorded.append(long_table.one_trace(layout, pair, name, form))
                forms[pair] = layout.form
            except InputError as error:
                # Another parameter's fault does not matter, but that of the likeliest must not go unseen.
                fault = fault or (error if not recorded or name else None)
    if fault and (choices.pair or not any(each.has_dip for each in recorded)):
        raise fault
    best = choose(recorded, choices.pair)
    notes = (f"Another trace in the file could not be read: {fault}.",) * bool(fault)
    return dataclasses.replace(best, notes=best.notes + notes), forms[best.pair]


def _as_listing(table: TextTable) -> Layout | None:
    """The table as a list of files, if a column holds their names."""
    for column, words in table.words.items():
        names = {word for word in words if _FILE_NAME.search(word.encode(errors="replace"))}
        if 2 * len(names) > max(len(words), 2):
            return listing_layout(table, column)
    return None


def _list_in(folder: Path) -> Path:
    def names_files(path: Path) -> bool:
        with files.open_input(path) as file:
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


def _listed_sweep(listing: Layout, folder: Path, choices: Choices) -> Sweep:
    bias, power, kind = long_table.settings(listing)
    names = listing.table.words[listing.place("file")]
    files.check_count(len(names), MAX_TRACES, "traces")
    if not np.isfinite(bias + power).all():
        raise InputError(
            f"the list gives no current or no power for {names[np.argmin(np.isfinite(bias + power))]}"
        )
    traces, form, points = {}, "", 0
    # The ports and the form of the columns are inferred once, halfway up in power, where a line is clearest.
    for at in np.roll(np.argsort(power, kind="stable"), -(len(names) // 2)).tolist():
        with files.blaming(names[at]):
            recorded, form = _one_trace(_open(folder / names[at].replace("\\", "/")), choices, form)
            traces[at] = recorded.trace
        choices = dataclasses.replace(choices, pair=choices.pair or recorded.pair)
        files.check_count(points := points + traces[at].frequency.size)
    order = np.lexsort((power, bias))
    listing.notes += list(dict.fromkeys(note for trace in traces.values() for note in trace.notes))[:5]
    rows = [(traces[at].frequency, traces[at].s21) for at in order]
    return arrays.sweep_of(bias[order], power[order], rows, listing.notes, **kind)
