"""A result as a flat table. A sweep or a resonance has one row for each combination."""

import csv
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from mumux_net.analysis.query.labelled import KINDS, LabelledArrays, checked_kind
from mumux_net.circuit import Channel, Chip, as_chip
from mumux_net.engines.registry import ENGINES, engine_named
from mumux_net.engines.states import OUTPUT_HARMONICS, Status
from mumux_net.storage.output import TABLE_SUFFIXES, PathLike, cell_text, check_target, whole_files

if TYPE_CHECKING:
    import xarray as xr

    from mumux_net import Audit, ChannelFit, ChipFit, Review, SurveyFit, Tolerance, TraceFit, Validation
    from mumux_net.measured.matching.result import Match

    Fitted = TraceFit | SurveyFit | ChannelFit | ChipFit | Match

_ROWS_AT_ONCE = 50_000
_HEADINGS = {"tone": "tone_hz", "tracked": "tracked_phi0", "phi_rf": "phi_rf_phi0", "noise": "noise_phi0"}
_HEADINGS |= {"freq": "freq_hz", "power": "power_dbm", "start_phase": "start_phase_rad", "m_in": "m_in_h"}
_HEADINGS |= {"iip3": "iip3_dbm"}
_CURRENTS = {"current": "current_a", "current_error": "current_error_a"}
_MIXING_FIGURES = ("iip3_1_dbm", "iip3_2_dbm", "bandwidth_hz")
_NOISE_HEADINGS = {
    "channel": "channel",
    "freq": "freq_hz",
    "flux": "flux_phi0",
    "power": "power_dbm",
    "noise": "noise_phi0_rthz",
    "status": "status",
    "current_noise": "noise_a_rthz",
    "limit": "limit_phi0_rthz",
    "tls_noise": "tls_phi0_rthz",
    "at": "at_hz",
    "phi_rf": "phi_rf_phi0",
} | {
    f"{name}_noise": f"{name}_phi0_rthz"
    for name in ("amplifier", "tone_floor", "tone_phase", "thermal", "squid", "products")
}
_CHAIN_HEADINGS = {
    "side": "side",
    "part": "part",
    "gain": "gain_db",
    "temperature": "temperature_k",
    "share": "share",
    "power": "power_dbm",
    "margin": "margin_db",
    "status": "status",
}
_CROSSTALK_HEADINGS = {
    "channel": "channel",
    "tone": "tone_hz",
    "power": "power_dbm",
    "source": "source",
    "flux": "flux_phi0",
    "source_flux": "source_flux_phi0",
    "error": "error_phi0",
    "slope": "slope",
    "below": "below_phi0",
    "above": "above_phi0",
    "total": "total_phi0",
    "products": "products",
    "squid_products": "squid_products_dbc",
    "amplifier_products": "amplifier_products_dbc",
    "status": "status",
    "file_error": "file_error_phi0",
    "method": "method",
    "beat": "beat_phi0",
}


def export_table(
    result: "xr.Dataset | Chip | Channel | Review | Validation | Audit | Tolerance | Fitted",
    path: PathLike,
    *,
    details: bool = False,
) -> Path:
    """Write a result as a table.

    A dataset has a row for each point, a `Review` for each finding, a validation or an audit for each check, a
    tolerance run for each sample and resonator, and a fit or a match for each resonance. A design has a row of values
    for each channel, which a chip's `[table]` reads back; it is written only as CSV.

    Args:
        result: What a function of this package returned.
        path: The file to write: .csv, or .npz with the same names as flat arrays.
        details: Add the engine's own columns, such as the harmonics at the output of `hb`.

    Returns:
        The file's path.

    Examples:
        >>> path = mx.export_table(mx.sweep(mx.load("nist"), flux=0.25), "sweep.csv")
        >>> path.read_text(encoding="utf-8").splitlines()[0]
        'freq_hz,flux_phi0,power_dbm,s21_re,s21_im,phi_rf_phi0,status'
    """
    if isinstance(result, Chip | Channel):
        from mumux_net.export.layout import export_layout

        return export_layout(as_chip(result), path)
    import xarray as xr

    target = check_target(path, TABLE_SUFFIXES)
    if isinstance(result, xr.Dataset):
        table = columns(result, details)
    else:
        from mumux_net.export import judgements  # slow to import, and a sweep needs none of it

        table = judgements.columns(result)
    return write(table, target, free_text=not isinstance(result, xr.Dataset) or "channel" in table)


def write(table: dict[str, NDArray[Any]], target: Path, free_text: bool) -> Path:
    with whole_files([target]) as (draft,):
        if target.suffix.lower() == ".npz":
            with draft.open("wb") as archive:
                _write_npz(table, archive)
        else:
            with draft.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
                write_csv(table, file, free_text)
    return target


def _write_npz(table: dict[str, NDArray[Any]], file: IO[bytes]) -> None:
    """As `np.savez`, but only one column at a time is made flat."""
    with zipfile.ZipFile(file, "w") as archive:
        for name, each in table.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                flat = np.ravel(
                    each.astype(str) if each.dtype == object else each
                )  # objects would be pickled
                np.lib.format.write_array(member, flat, allow_pickle=False)


def columns(result: "xr.Dataset | LabelledArrays", details: bool = False) -> dict[str, NDArray[Any]]:
    """Those of a record keep its axes, as views, since it can be long. The writers take them in their flat order."""
    if isinstance(result, LabelledArrays):
        return _steady(result.flat, result.arrays, result.attrs, details)
    kind = checked_kind(result, dict.fromkeys(("sweep", "folds", "resonance"), ("flux", "power", "phi_rf")))

    def flat(name: str) -> NDArray[Any]:
        return result[name].variable.set_dims(result["status"].sizes).values.ravel()

    match kind:
        case "ramp" | "demodulate":
            return _in_time(result, details)
        case "tones" | "flux_response":
            return _of_mixing(result, KINDS[kind], details)
        case "chain":
            return {heading: flat(name) for name, heading in _CHAIN_HEADINGS.items()}
        case "noise" | "crosstalk" | "crosstalk_curve":
            headings = _NOISE_HEADINGS if kind == "noise" else _CROSSTALK_HEADINGS
            table = {heading: flat(name) for name, heading in headings.items() if name in result.variables}
            if kind == "noise":  # the detector's figures have their units in their names
                table |= {str(name): flat(str(name)) for name in result.data_vars if name not in headings}
            if left_out := result.attrs.get("left_out"):
                table["left_out"] = np.broadcast_to(left_out, table["status"].shape)
            return table
    return _steady(flat, result, result.attrs, details)


def _steady(
    values_of: Callable[[str], NDArray[Any]], names: Any, attrs: dict[Any, Any], details: bool
) -> dict[str, NDArray[Any]]:
    present = values_of("status") != Status.ABSENT.label

    def flat(name: str) -> NDArray[Any]:
        return values_of(name)[present]

    if "s21" in names:
        s21 = flat("s21")
        table = {"freq_hz": flat("freq"), "flux_phi0": flat("flux"), "power_dbm": flat("power")}
        table |= {"s21_re": s21.real, "s21_im": s21.imag}
    else:
        table = {"flux_phi0": flat("flux"), "power_dbm": flat("power"), "f_r_hz": flat("f_r")}
    table |= {"phi_rf_phi0": flat("phi_rf"), "status": flat("status")}
    wanted = ["stable", "q_l", "q_c", "q_i", "file_error", "fit_error"]
    wanted += ["f_r_hz_err", "q_c_err", "q_i_err", "swing_hz_err"]
    engine = str(attrs.get("engine"))
    if details or (engine in ENGINES and engine_named(engine).transient):
        wanted.append("error_estimate")
    if details:
        wanted += ["harmonics", *OUTPUT_HARMONICS, "power_imbalance", "steps_per_cycle", "cycles"]
    return table | {name: flat(name) for name in wanted if name in names}


def _of_mixing(result: "xr.Dataset", names: tuple[str, ...], details: bool) -> dict[str, NDArray[Any]]:
    table: dict[str, NDArray[Any]] = {}
    more = ("error_estimate", "file_error", "fit_error", *(("upper", "lower") if details else ()))
    for name in (*names, "status", *(each for each in more if each in result)):
        values = np.atleast_1d(result[name].values)
        if values.dtype.kind == "c":
            table |= {f"{name}_re": values.real, f"{name}_im": values.imag}
        else:
            table[f"{name}_hz" if name.endswith("freq") else name] = values
    figures = [name for name in _MIXING_FIGURES if details and name in result.attrs]
    return table | {name: np.full(table["status"].size, result.attrs[name]) for name in figures}


def _in_time(result: "xr.Dataset", details: bool) -> dict[str, NDArray[Any]]:
    """Channel by channel."""
    sizes = result["status"].sizes
    arrays = {
        str(name): each.set_dims(sizes).values
        for name, each in result.variables.items()
        if set(each.dims) <= sizes.keys()
    }
    table = {name: arrays[name] for name in ("channel",) if name in arrays}
    table |= {"time_s": arrays["time"], "flux_phi0": arrays["flux"]}
    if "s21" in arrays:
        table |= {"s21_re": arrays["s21"].real, "s21_im": arrays["s21"].imag}
    wanted = ["status", "tone", "tracked"]
    if details or result.attrs.get("engine") != "chip":
        wanted.append("error_estimate")
    wanted += ["file_error", "fit_error"]
    if details:
        wanted += [name for name in arrays if name not in ("channel", "time", "flux", "s21", *_CURRENTS)]
    table |= {_HEADINGS.get(name, name): arrays[name] for name in wanted if name in arrays}
    return table | {heading: arrays[name] for name, heading in _CURRENTS.items() if name in arrays}


def write_csv(table: dict[str, NDArray[Any]], file: Any, free_text: bool = False) -> None:
    """Floats are written in full, so they read back unchanged. With `free_text`, a cell may hold a user's words."""
    csv.writer(file, lineterminator="\n").writerow(table)
    writer = csv.writer(
        file, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC if free_text else csv.QUOTE_MINIMAL
    )
    for start in range(0, next(iter(table.values())).size, _ROWS_AT_ONCE):
        parts = [each.flat[start : start + _ROWS_AT_ONCE] for each in table.values()]
        cells = (_as_text(x) if free_text and x.dtype.kind == "U" else x.tolist() for x in parts)
        writer.writerows(zip(*cells, strict=True))


def _as_text(cells: NDArray[np.str_]) -> list[str]:
    words = cells.tolist()
    safe = {each: cell_text(each) for each in set(words)}
    return [safe[each] for each in words]
