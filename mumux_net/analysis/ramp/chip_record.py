"""The record of every channel of a chip."""

from typing import Any

import numpy as np
import xarray as xr

from mumux_net.analysis.query import labelled, request
from mumux_net.analysis.ramp.chip_request import channels_of
from mumux_net.analysis.ramp.chip_validity import judge_chip
from mumux_net.analysis.ramp.request import attributes
from mumux_net.circuit import Chip, small_signal
from mumux_net.circuit.ramps.chip_run import ChipRun
from mumux_net.engines.chip.engine import TOLERANCES, ChipResponse, follow
from mumux_net.parallel.workers import Workers, one_blas_thread

_CHUNK = 65_536
_HARMONICS = "the tone's harmonics are left out of the resonators, as in the engine exact"


def record_of(chip: Chip, run: ChipRun, tolerance: float | None, workers: Workers) -> xr.Dataset:
    limit = request.tolerance(tolerance, *TOLERANCES)
    with one_blas_thread(), workers.in_stages() as stage:
        response = follow(chip, run, limit, stage("following the chip"))
        of_files = judge_chip(
            chip, run, response, limit, stage("testing the stability"), tolerance is not None
        )
    result = _dataset(chip, run, response, {"tolerance": limit})
    return result.assign(file_error=("channel", of_files)) if of_files.any() else result


def _dataset(chip: Chip, run: ChipRun, response: ChipResponse, attrs: dict[str, Any]) -> xr.Dataset:
    channels, shared, flux = channels_of(chip), run.shared, np.empty(response.s21.shape)
    for row, each in zip(flux, run.runs, strict=True):
        for part in each.parts(_CHUNK):
            row[part] = each.fluxes(part)
    arrays: dict[str, Any] = {"s21": response.s21, "flux": flux, "phi_rf": response.phi_rf}
    arrays |= {"error_estimate": response.error, "status": response.status} | response.extras
    by_channel = {
        "freq": [each.frequency for each in run.runs],
        "power": [each.power for each in run.runs],
        "start_phase": list(run.phases),
    }
    if any(each.m_in for each in channels):
        by_channel["m_in"] = [each.m_in or np.nan for each in channels]
    if loop := shared.tracking:
        by_channel["track_gain"] = [
            loop.gain_for(shared.ramp, small_signal.mode(x).bandwidth) for x in channels
        ]
    coords = {"channel": [each.name for each in channels], "time": shared.times()}
    attrs = {"engine": "chip", "name": chip.name, "harmonics_note": _HARMONICS} | attributes(shared) | attrs
    return labelled.dataset(
        "ramp",
        arrays,
        ("channel", "time"),
        coords | {key: ("channel", x) for key, x in by_channel.items()},
        attrs,
    )
