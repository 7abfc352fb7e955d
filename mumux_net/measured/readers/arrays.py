"""Named arrays, from a file or from memory, as a table, as S-matrices or as a sweep."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mumux_net.arrays import Complexes, Floats
from mumux_net.errors import InputError
from mumux_net.measured.data import MAX_TRACES, Sweep, check_phase, tidy_trace
from mumux_net.measured.readers.choices import Choices
from mumux_net.measured.readers.layout import hertz_unit
from mumux_net.measured.readers.names import meaning
from mumux_net.text.files import MAX_POINTS, check_count
from mumux_net.text.table import TextTable
from mumux_net.text.units import HERTZ, PHI0

Arrays = Mapping[str, NDArray[Any]]

NIST_SWEEP = ("fc", "ibias", "fbias", "s21_fr")
NIST_SCAN = ("f_wide", "s21_wide")
CMT_SWEEP = ("frequencies", "flux_bias", "vna_powers", "s21_data")
CMT_M_MOD = 14.4e-12  # the mutual inductance by which that layout turns its currents into a nominal flux
_EXPECTED = f"freq_hz, s21_re and s21_im; or {', '.join(NIST_SWEEP)}; or {', '.join(CMT_SWEEP)}"
_MAX_COLUMNS = 9  # of an array with no names; a trace has more points than that


def from_mapping(source: Mapping[Any, Any]) -> Arrays:
    """The arrays of numbers. Each field of a structured array is one. A `status` in words becomes 0 where it is ok."""
    try:
        arrays = {str(name): np.asarray(source[name]) for name in source}
    except ValueError as error:
        raise InputError(f"does not hold plain arrays: {error}") from None
    for array in list(arrays.values()):
        arrays |= {name: array[name] for name in array.dtype.names or ()}
    if "status" in arrays and (status := arrays["status"]).dtype.kind in "USO":
        arrays["status"] = np.asarray(status != (b"ok" if status.dtype.kind == "S" else "ok"), np.int8)
    return {name: array for name, array in arrays.items() if array.dtype.kind in "iufc"}


def _flat(arrays: Arrays) -> dict[str, NDArray[Any]]:
    """Each vector, and each column of a matrix with a few columns or a few rows."""
    flat = {name: each.ravel() for name, each in arrays.items() if each.ndim and each.size == max(each.shape)}
    longest = max((each.size for each in flat.values()), default=0)
    if sum(each.size == longest for each in flat.values()) > 1 and longest > _MAX_COLUMNS:
        return flat
    for array in arrays.values():
        if array.ndim == 2 and 1 < min(array.shape) <= _MAX_COLUMNS < max(array.shape):
            # Its name, such as s21 or data, says nothing of any one column.
            columns = array.T if array.shape[0] > array.shape[1] else array
            flat |= {f"column {len(flat) + at + 1}": each for at, each in enumerate(columns)}
    return flat


def _with_matrices(arrays: Arrays) -> Arrays:
    """With a stack of S-matrices as its parameters. scikit-rf has the frequency first, and MATLAB last."""
    for name, array in arrays.items():
        if array.ndim == 3 and np.iscomplexobj(array) and name.lower().startswith(("s", "param")):
            stack = array if array.shape[1] == array.shape[2] else np.moveaxis(array, 2, 0)
            if stack.shape[1] == stack.shape[2] <= _MAX_COLUMNS:
                named = {f"s{to + 1}{of + 1}": stack[:, to, of] for to, of in np.ndindex(stack.shape[1:])}
                return {key: each for key, each in arrays.items() if key != name} | named
    return arrays


def as_table(arrays: Arrays, expected: str = _EXPECTED) -> TextTable:
    """The longest flat arrays as columns. A complex one gives two."""
    if all(name in arrays for name in NIST_SCAN):
        arrays = {"freq": arrays["f_wide"], "s21": arrays["s21_wide"]}
    flat = _flat(_with_matrices(arrays))
    length = max((array.size for array in flat.values()), default=0)
    check_count(length)
    longest = {name: array for name, array in flat.items() if array.size == length}
    columns: dict[str, Floats] = {}
    for name, array in longest.items():
        # An array of complex numbers makes its frequencies complex too.
        if np.iscomplexobj(array) and (meaning(name).pair or np.nan_to_num(array.imag).any()):
            columns |= {f"{name} re": array.real.astype(float), f"{name} im": array.imag.astype(float)}
        else:
            columns["freq" if name == "f" else name] = array.real.astype(float, copy=False)
    if len(longest) < 2:
        found = shapes_of(arrays.items()) or "no numbers"
        raise InputError(f"has {found}. Expected flat arrays of one length such as {expected}")
    return TextTable(list(columns.values()), [list(columns)])


def shapes_of(named: Iterable[tuple[str, NDArray[Any]]]) -> str:
    return ", ".join(f"{name or 'an array'} {array.shape}" for name, array in list(named)[:8])


def is_cube(arrays: Arrays) -> bool:
    return "s21_fr" in arrays or "s21_data" in arrays


def cube_sweep(
    arrays: Arrays, resonator: int | None, near: float | None, choices: Choices, whole_band: bool = False
) -> Sweep:
    """A sweep in the layout of the NIST survey or of umux-cmt. `whole_band` takes all of a survey's resonators."""
    notes: list[str] = []
    if "s21_fr" in arrays:
        centres, bias, offsets = _axes(arrays, NIST_SWEEP, (0, 1, 2))
        centres = centres * HERTZ[hertz_unit(centres, [])]
        if resonator is None and near is not None:
            resonator = int(np.argmin(np.abs(centres - near)))
            notes.append(f"Of {centres.size} resonators, number {resonator} is the nearest to the design.")
        if resonator is None and centres.size > 1 and not whole_band:
            raise InputError(
                f"holds {centres.size} resonators; pick one with --resonator, counting from 0, or use `fit chip`"
            )
        if not 0 <= (index := resonator or 0) < centres.size:
            raise InputError(f"has no resonator {index}; it holds {centres.size}, counting from 0")
        chosen = slice(None) if whole_band else slice(index, index + 1)
        windows = [choices.absolute(each + offsets) for each in centres[chosen]]
        rows = arrays["s21_fr"].reshape(centres.size, bias.size, -1)[chosen].reshape(-1, offsets.size)
        frequencies, bias = [each for each in windows for _ in bias], np.tile(bias, len(windows))
        power = np.zeros(bias.size)
    else:
        frequency, flux, powers = _axes(arrays, CMT_SWEEP, (2, 1, 0))
        frequency = choices.absolute(frequency * HERTZ[hertz_unit(frequency, [], choices.centre)])
        rows = arrays["s21_data"].reshape(-1, frequency.size)
        frequencies = [frequency] * len(rows)
        bias, power = np.tile(flux * PHI0 / CMT_M_MOD, powers.size), np.repeat(powers, flux.size)
        notes.append("flux_bias was turned back into a current with this layout's nominal 14.4 pH.")
    check_count(bias.size, MAX_TRACES, "traces")
    return sweep_of(
        bias, power, list(zip(frequencies, rows, strict=True)), notes, has_power="s21_data" in arrays
    )


def _axes(arrays: Arrays, names: tuple[str, ...], order: tuple[int, ...]) -> list[Floats]:
    """The three axes in the order of their names, checked against the shape of the data."""
    if missing := [name for name in names if name not in arrays]:
        raise InputError(f"lacks {', '.join(missing)}; this layout has {', '.join(names)}")
    axes, cube = [arrays[name].real.astype(float).ravel() for name in names[:3]], arrays[names[3]]
    expected = tuple(axes[index].size for index in order)
    if cube.squeeze().shape != tuple(size for size in expected if size != 1) or not cube.size:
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
    traces = [tidy_trace(rows[at][0], np.asarray(rows[at][1], complex)) for at in np.flatnonzero(kept)]
    for trace in traces:
        check_phase(trace, "the fit of a sweep")
    notes += list(dict.fromkeys(note for trace in traces for note in trace.notes))[:3]
    return Sweep(bias[kept], power[kept], tuple(traces), notes=tuple(notes), **kind)
