"""The record of every channel of a chip: the coupled resonators, then the amplifier, then the noise."""

import dataclasses
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from mumux_net.analysis.query import labelled, request
from mumux_net.analysis.ramp import chip_noise
from mumux_net.analysis.ramp.amplifier import Amplifier
from mumux_net.analysis.ramp.chip_request import channels_of, intercepts
from mumux_net.analysis.ramp.chip_validity import judge_chip, widths_of
from mumux_net.analysis.ramp.request import MAX_SAMPLES, attributes, checked_seed
from mumux_net.arrays import Floats
from mumux_net.circuit import Chip
from mumux_net.circuit.noise.products import BACK_OFF
from mumux_net.circuit.ramps.chip_run import ChipRun
from mumux_net.engines.chip.engine import TOLERANCES, ChipResponse, follow
from mumux_net.engines.states import Status
from mumux_net.errors import InputError, MumuxWarning
from mumux_net.parallel.workers import Workers, one_blas_thread
from mumux_net.text.ramp_keywords import Value
from mumux_net.text.units import watts

_CHUNK = 65_536
_HARMONICS = "the tone's harmonics are left out of the resonators, as in the engine exact"
_UNITS = {"start_phase": "rad", "m_in": "H", "iip3": "dBm"}
_IN_QUANTUM, _IN_RINGING = 64, 8  # samples from which the amplifier's input can be rebuilt
_PEAKS = 2.0  # how much more than Gaussian noise of their power the tones may be distorted


def record_of(
    chip: Chip,
    run: ChipRun,
    workers: Workers,
    *,
    tolerance: float | None = None,
    iip3: Value | None = None,
    temperature: Value | None = None,
    seed: int | None = None,
) -> xr.Dataset:
    limit, tones = request.tolerance(tolerance, *TOLERANCES), np.array([each.frequency for each in run.runs])
    sources, levels = chip_noise.sources_of(chip, run, temperature, seed), intercepts(chip, tones, iip3)
    bandwidth, swing = widths_of(chip)
    nearest, amplifier, every = _nearest(tones, run, bandwidth), None, 1
    if np.isfinite(levels).any():
        amplifier = Amplifier(run, 10 ** (levels / 10 - 3), nearest, swing * bool(run.shared.tracking))
        amplifier.check_work()
        every = _oversampling(run, nearest, bandwidth, swing)
    elif sources and iip3 is None and chip_noise.other_tones(chip):
        raise InputError(
            "noise.tones: their products need an intercept; give iip3 there, or in [[chain.output]]"
        )
    has_products = bool(amplifier and chip_noise.other_tones(chip))

    def solved(asked: ChipRun, stage: Callable[[str], Workers]) -> tuple[ChipResponse, ChipResponse]:
        """As the amplifier needs it, and at the samples that are wanted."""
        fine = follow(chip, _finer(asked, every) if amplifier else asked, limit, stage("following the chip"))
        return fine, _samples(fine, slice(0, every * run.shared.count, every)) if amplifier else fine

    with one_blas_thread(), workers.in_stages() as stage:
        noise: list[Any] = []
        if sources and run.shared.tracking and len(sources[0].names) == 1 and not has_products:
            fine = response = _unfollowed(run)
        else:
            fine, response = solved(run, stage)
        if sources:
            if has_products:
                sources = chip_noise.with_products(chip, sources, tones, _passed(run, response), levels)
            noise, noisy = chip_noise.drawn(
                chip, run, sources, checked_seed(seed), response, nearest, stage("drawing the noise")
            )
            if run.shared.tracking:
                del fine, response
                fine, response = solved(noisy, stage)
        of_files = judge_chip(
            chip, run, response, limit, stage("testing the stability"), tolerance is not None
        )
        if amplifier:
            _amplify(amplifier, fine, every, response, chip_noise.other_tones(chip), limit)
        del fine
    for row, each in enumerate(noise):
        response.s21[row] += each
    attrs: dict[str, Any] = {"tolerance": limit}
    if sources:
        attrs["left_out"] = " ".join(x for x in sources[0].left_out if x != "products" or not amplifier)
    by_channel = {"iip3": levels} if amplifier else {}
    if loop := run.shared.tracking:
        by_channel["track_gain"] = np.array([loop.gain_for(run.shared.ramp, x) for x in bandwidth.tolist()])
    result = _dataset(chip, run, response, by_channel, attrs)
    return result.assign(file_error=("channel", of_files)) if of_files.any() else result


def _nearest(tones: Floats, run: ChipRun, bandwidth: Floats) -> Floats:
    """The distance (Hz) that each receiver's filter is made for. As in the engine, it has a floor."""
    order, nearest = np.argsort(tones), np.empty(tones.size)
    gaps = np.r_[np.inf, np.diff(tones[order]), np.inf]
    nearest[order] = np.minimum(gaps[1:], gaps[:-1])
    return np.maximum(nearest, max(3 * abs(run.shared.ramp.speed), bandwidth.min() / 4))


def _oversampling(run: ChipRun, nearest: Floats, bandwidth: Floats, swing: Floats) -> int:
    """The samples that the amplifier needs for each that is wanted. A lone tone's cubic has no memory."""
    shared, count = run.shared, len(run.runs)
    needed = _IN_QUANTUM * abs(shared.ramp.speed) * np.maximum(swing / bandwidth, 1)
    if not shared.ramp.endless:
        needed = np.maximum(needed, _IN_RINGING * (bandwidth + swing))
    # A filter passes half at half the distance, where a cycle then has eight samples.
    every = max(math.ceil(np.minimum(needed, 4 * nearest).max() * shared.step), 1) if count > 1 else 1
    if every > 1 and (total := count * shared.count * every) > MAX_SAMPLES:
        raise InputError(
            f"the amplifier's products need {every * shared.points:,} points in a period, which makes {total:,} samples; "
            f"the limit is {MAX_SAMPLES:,}. Give fewer periods, or keep the amplifier linear with an iip3 of inf"
        )
    return every


def _finer(run: ChipRun, every: int) -> ChipRun:
    """With a period more, since the receivers' filters look ahead."""
    periods, points = run.shared.periods + (len(run.runs) > 1), run.shared.points * every
    return ChipRun(
        tuple(dataclasses.replace(x, periods=periods, points=points) for x in run.runs), run.phases
    )


def _samples(response: ChipResponse, some: slice) -> ChipResponse:
    """A view, unless it would keep much more alive."""

    def of(values: np.ndarray) -> np.ndarray:
        return values[:, some] if some.step == 1 else values[:, some].copy()

    arrays: dict[str, Any] = {
        name: of(getattr(response, name)) for name in ("s21", "phi_rf", "error", "status")
    }
    return dataclasses.replace(response, extras={key: of(x) for key, x in response.extras.items()}, **arrays)


def _unfollowed(run: ChipRun) -> ChipResponse:
    """The amplifiers' noise does not depend on the response, so it needs no run without it."""
    response = ChipResponse.empty(len(run.runs), run.shared)
    response.s21[:], response.status[:], response.background[:] = 0, Status.OK, 1
    return response


def _passed(run: ChipRun, response: ChipResponse) -> float:
    """The mean power of all tones at port 2, in W."""
    rows = zip(run.runs, map(np.nan_to_num, response.s21), strict=True)
    return float(sum(watts(each.power) * np.vdot(s21, s21).real for each, s21 in rows)) / run.shared.count


def _amplify(
    amplifier: Amplifier,
    fine: ChipResponse,
    every: int,
    record: ChipResponse,
    others: float,
    tolerance: float,
) -> None:
    """The line's `others` tones are taken to be like the chip's."""
    passed = _passed(amplifier.run, record) * (1 + others / len(record.s21))
    iip3 = 10 * math.log10(amplifier.intercept.min()) + 30
    unknown, compressed = (
        amplifier.unknown(record),
        _compresses(passed, amplifier.amplify(fine, every, record), iip3),
    )
    for row, error in enumerate(unknown.tolist()):
        record.error[row] += error
        record.of(row).flag(Status.COMPRESSED, compressed)
        record.of(row).flag(Status.SOURCE_FAILED, error > tolerance)


def _compresses(passed: float, distorting: float, iip3: float) -> bool:
    """Warns if the mean power is too near the intercept (dBm), or that of noise which is distorted as much (W)."""
    limit = watts(iip3 - BACK_OFF)
    if passed <= limit and distorting <= _PEAKS * limit:
        return False
    cause = (
        f"the tones bring {10 * math.log10(passed) + 30:.1f} dBm to the amplifier"
        if passed > limit
        else "the tones add up in phase to high peaks in the amplifier"
    )
    warnings.warn(
        f"{cause}, which compresses: with an iip3 of {iip3:.4g} dBm its products are known only up to "
        f"{iip3 - BACK_OFF:.4g} dBm. {'Lower the power' if passed > limit else 'Use random phases'}, or check iip3",
        MumuxWarning,
        stacklevel=5,
    )
    return True


def _dataset(
    chip: Chip, run: ChipRun, response: ChipResponse, by_channel: dict[str, Any], attrs: dict[str, Any]
) -> xr.Dataset:
    channels, shared, flux = channels_of(chip), run.shared, np.empty(response.s21.shape)
    for row, each in zip(flux, run.runs, strict=True):
        for part in each.parts(_CHUNK):
            row[part] = each.fluxes(part)
    arrays: dict[str, Any] = {"s21": response.s21, "flux": flux, "phi_rf": response.phi_rf}
    arrays |= {"error_estimate": response.error, "status": response.status} | response.extras
    own: dict[str, Any] = {"freq": [x.frequency for x in run.runs], "power": [x.power for x in run.runs]}
    own["start_phase"] = list(run.phases)
    if any(each.m_in for each in channels):
        own["m_in"] = [each.m_in or np.nan for each in channels]
    coords: dict[str, Any] = {"channel": [each.name for each in channels], "time": shared.times()}
    coords |= {key: ("channel", each) for key, each in (own | by_channel).items()}
    attrs = {"engine": "chip", "name": chip.name, "harmonics_note": _HARMONICS} | attributes(shared) | attrs
    result = labelled.dataset("ramp", arrays, ("channel", "time"), coords, attrs)
    for name in _UNITS.keys() & result.variables.keys():
        result[name].attrs["units"] = _UNITS[name]
    return result
