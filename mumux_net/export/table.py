"""A sweep or a resonance as a flat table, one row for each combination."""

import csv
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mumux_net.engines.states import OUTPUT_HARMONICS, Status
from mumux_net.output import TABLE_SUFFIXES, PathLike, check_target, whole_files

_ROWS_AT_ONCE = 50_000


def export_table(result: xr.Dataset, path: PathLike, *, details: bool = False) -> Path:
    """Write what `sweep` or `resonance` returned as .csv, or as .npz with the same names as flat arrays.

    `details` adds the engine's own columns, such as the harmonics at the output of `hb`.
    """
    target = check_target(path, TABLE_SUFFIXES)
    table = columns(result, details)
    with whole_files([target]) as (draft,):
        if target.suffix.lower() == ".npz":
            with draft.open("wb") as archive:
                np.savez(archive, allow_pickle=False, **table)
        else:
            with draft.open("w", encoding="utf-8", newline="") as file:
                write_csv(table, file)
    return target


def columns(result: xr.Dataset, details: bool = False) -> dict[str, NDArray[Any]]:
    status = result["status"]
    present = status.values.ravel() != Status.ABSENT.label

    def flat(name: str) -> NDArray[Any]:
        return result[name].variable.set_dims(status.sizes).values.ravel()[present]

    if "s21" in result:
        s21 = flat("s21")
        table = {"freq_hz": flat("freq"), "flux_phi0": flat("flux"), "power_dbm": flat("power")}
        table |= {"s21_re": s21.real, "s21_im": s21.imag}
    else:
        table = {"flux_phi0": flat("flux"), "power_dbm": flat("power"), "f_r_hz": flat("f_r")}
    table |= {"phi_rf_phi0": flat("phi_rf"), "status": flat("status")}
    wanted = ["stable", "q_l", "q_c", "q_i"]
    if details or result.attrs.get("engine") == "spice":
        wanted.append("error_estimate")
    if details:
        wanted += ["harmonics", *OUTPUT_HARMONICS, "power_imbalance", "steps_per_cycle", "cycles"]
    return table | {name: flat(name) for name in wanted if name in result}


def write_csv(table: dict[str, NDArray[Any]], file: Any) -> None:
    """Floats are written in full, so they read back unchanged."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(table)
    for start in range(0, len(next(iter(table.values()))), _ROWS_AT_ONCE):
        writer.writerows(
            zip(*(each[start : start + _ROWS_AT_ONCE].tolist() for each in table.values()), strict=True)
        )
