"""Named arrays: a .npz file, or a mapping with the same names."""

import math
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mumux_net.arrays import Complexes, Floats
from mumux_net.design.units import PHI0
from mumux_net.errors import InputError
from mumux_net.measured.data import MAX_BYTES, MAX_POINTS, MAX_TRACES, Sweep, Trace, check_count, tidy_trace
from mumux_net.measured.readers.layout import hertz_unit
from mumux_net.measured.readers.names import HERTZ, meaning
from mumux_net.measured.readers.table import Table

Arrays = Mapping[str, NDArray[Any]]

NIST_SWEEP = ("fc", "ibias", "fbias", "s21_fr")
NIST_SCAN = ("f_wide", "s21_wide")
CMT_SWEEP = ("frequencies", "flux_bias", "vna_powers", "s21_data")
CMT_M_MOD = 14.4e-12  # the mutual inductance by which that layout turns its currents into a nominal flux


def load_npz(path: Path) -> Arrays:
    """The arrays of numbers. Their sizes are read from the headers, before anything is unpacked."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = [name for name in archive.namelist() if name.endswith(".npy")]
            if not members:
                raise InputError("is a zip archive with no NumPy arrays; save a spreadsheet as CSV")
            check_count(len(members), 1000, "arrays")
            headers = {name: _header(archive, name) for name in members}
            numeric = {name: header for name, header in headers.items() if header[1].kind in "iufc"}
            for name, (_, dtype) in headers.items():
                if dtype.hasobject and (not numeric or _is_needed(name[:-4])):
                    raise InputError(
                        f"{name[:-4]!r} is pickled, and pickles are never opened; save plain arrays"
                    )
            check_count(max((size for size, _ in numeric.values()), default=0))
            check_count(
                sum(size * dtype.itemsize for size, dtype in numeric.values()), MAX_BYTES, "bytes unpacked"
            )
            return {
                name[:-4]: np.lib.format.read_array(archive.open(name), allow_pickle=False)
                for name in numeric
            }
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, OSError, RuntimeError) as error:
        raise InputError(f"is cut short or damaged, and cannot be read as .npz: {str(error)[:120]}") from None


def _header(archive: zipfile.ZipFile, name: str) -> tuple[int, np.dtype[Any]]:
    with archive.open(name) as member:
        old = np.lib.format.read_magic(member) == (1, 0)
        shape, _, dtype = (
            np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        )(member)
    return math.prod(shape), dtype


def _is_needed(name: str) -> bool:
    return name in (*NIST_SWEEP, *NIST_SCAN, *CMT_SWEEP, "s21") or meaning(name).role in ("freq", "re", "im")


def from_mapping(source: Mapping[Any, Any]) -> Arrays:
    try:
        arrays = {str(name): np.asarray(source[name]) for name in source}
    except ValueError as error:
        raise InputError(f"does not hold plain arrays: {error}") from None
    return {name: array for name, array in arrays.items() if array.dtype.kind in "iufc"}


def as_table(arrays: Arrays) -> Table:
    """The longest flat arrays as columns. A complex one gives two."""
    if all(name in arrays for name in NIST_SCAN):
        arrays = {"freq": arrays["f_wide"], "s21": arrays["s21_wide"]}
    flat = {
        name: array.ravel() for name, array in arrays.items() if array.ndim and array.size == max(array.shape)
    }
    length = max((array.size for array in arrays.values()), default=0)
    check_count(length)
    columns: dict[str, Floats] = {}
    for name, array in flat.items():
        if array.size == length and np.iscomplexobj(array):
            columns |= {f"{name} re": array.real.astype(float), f"{name} im": array.imag.astype(float)}
        elif array.size == length:
            columns["freq" if name == "f" else name] = array.astype(float, copy=False)
    if len(columns) < 2 or (len(columns) == 2 and any(map(np.iscomplexobj, flat.values()))):
        found = ", ".join(f"{name} {array.shape}" for name, array in list(arrays.items())[:8]) or "no numbers"
        raise InputError(
            f"has {found}. Expected flat arrays of one length such as freq_hz, s21_re and s21_im; or "
            f"{', '.join(NIST_SWEEP)}; or {', '.join(CMT_SWEEP)}"
        )
    return Table(list(columns.values()), [list(columns)])


def is_cube(arrays: Arrays) -> bool:
    return "s21_fr" in arrays or "s21_data" in arrays


def cube_sweep(arrays: Arrays, resonator: int | None, near: float | None) -> Sweep:
    """A sweep in the layout of the NIST survey or of umux-cmt."""
    notes: list[str] = []
    if "s21_fr" in arrays:
        centres, bias, offsets = _axes(arrays, NIST_SWEEP, (0, 1, 2))
        centres = centres * HERTZ[hertz_unit(centres, [])]
        if resonator is None and near is not None:
            resonator = int(np.argmin(np.abs(centres - near)))
            notes.append(f"Of {centres.size} resonators, number {resonator} is the nearest to the design.")
        if resonator is None and centres.size > 1:
            raise InputError(f"holds {centres.size} resonators; pick one with --resonator, counting from 0")
        if not 0 <= (index := resonator or 0) < centres.size:
            raise InputError(f"has no resonator {index}; it holds {centres.size}, counting from 0")
        frequency = centres[index] + offsets
        rows, power = arrays["s21_fr"].reshape(centres.size, bias.size, -1)[index], np.zeros(bias.size)
    else:
        frequency, flux, powers = _axes(arrays, CMT_SWEEP, (2, 1, 0))
        frequency = frequency * HERTZ[hertz_unit(frequency, [])]
        rows = arrays["s21_data"].reshape(-1, frequency.size)
        bias, power = np.tile(flux * PHI0 / CMT_M_MOD, powers.size), np.repeat(powers, flux.size)
        notes.append("flux_bias was turned back into a current with this layout's nominal 14.4 pH.")
    check_count(bias.size, MAX_TRACES, "traces")
    return sweep_of(bias, power, [(frequency, row) for row in rows], notes, has_power="s21_data" in arrays)


def _axes(arrays: Arrays, names: tuple[str, ...], order: tuple[int, ...]) -> list[Floats]:
    """The three axes in the order of their names, checked against the shape of the data."""
    if missing := [name for name in names if name not in arrays]:
        raise InputError(f"lacks {', '.join(missing)}; this layout has {', '.join(names)}")
    axes, cube = [arrays[name].real.astype(float).ravel() for name in names[:3]], arrays[names[3]]
    expected = tuple(axes[index].size for index in order)
    if [size for size in cube.shape if size != 1] != [
        size for size in expected if size != 1
    ] or not cube.size:
        raise InputError(f"{names[3]} has the shape {cube.shape}, and its axes call for {expected}")
    if not np.iscomplexobj(cube):
        raise InputError(f"{names[3]} is real, and a fit needs the complex S21")
    if not all(np.isfinite(axis).all() for axis in axes):
        raise InputError(f"{', '.join(names[:3])} must all be finite")
    check_count(cube.size, MAX_POINTS)
    return axes


def sweep_of(
    bias: Floats, power: Floats, rows: list[tuple[Floats, Complexes]], notes: list[str], **kind: Any
) -> Sweep:
    """Traces with no values, as a measurement that was stopped leaves them, are left out."""
    kept = np.array([np.any(np.isfinite(s21) & (s21 != 0)) for _, s21 in rows])
    if not kept.any():
        raise InputError("has no values of S21")
    if not kept.all():
        notes.append(f"Left out {np.count_nonzero(~kept)} of {kept.size} traces, which have no values.")
    traces: list[Trace] = [
        tidy_trace(rows[at][0], np.asarray(rows[at][1], complex)) for at in np.flatnonzero(kept)
    ]
    notes += list(dict.fromkeys(note for trace in traces for note in trace.notes))[:3]
    return Sweep(bias[kept], power[kept], tuple(traces), notes=tuple(notes), **kind)
