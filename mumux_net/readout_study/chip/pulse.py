"""A pulse in one channel of a chip, as that channel and its neighbours read it with their tones on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from mumux_net.analysis.demodulation.demodulator import demodulate_arrays
from mumux_net.analysis.noise.as_run import squids_of
from mumux_net.analysis.ramp.chip_request import chip_run_of
from mumux_net.arrays import Floats
from mumux_net.circuit import Chip
from mumux_net.circuit.chip import tap_delays
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.circuit.ramps.signal import TableSignal
from mumux_net.circuit.ramps.tracking import TrackingLoop
from mumux_net.parallel.workers import Workers
from mumux_net.readout_study.bench import OK, Section, first_failure, mean_over_used, status_of
from mumux_net.readout_study.chip.tones import without_tones
from mumux_net.readout_study.signals import PulseInput, errors_of

MOST_TONES = 33  # that are on around the pulse
_POINTS = 64  # in a flux quantum


class _Reading(NamedTuple):
    """One channel's flux (Φ0) in each period, from that of the first."""

    status: str
    flux: Floats


def window(chip: Chip, name: str, victims: Sequence[str]) -> set[str]:
    """The channels whose tones are on: this one, its `victims`, the taps beside it, and then the nearest tones."""
    tones = {each.name: each.freq or 0.0 for each in squids_of(chip)}
    along = [chip.channels[each].name for each in np.argsort(tap_delays(chip), kind="stable")]
    beside = along[max(along.index(name) - 1, 0) : along.index(name) + 2] if chip.m_neighbour else []
    nearest = sorted(tones, key=lambda each: abs(tones[each] - tones[name]))
    wanted = dict.fromkeys(each for each in (name, *victims, *beside, *nearest) if each in tones)
    return set(list(wanted)[:MOST_TONES])


def read_by_all(
    chip: Chip, name: str, names: set[str], pulse: PulseInput, loop: TrackingLoop | None, workers: Workers
) -> Section:
    """The chip is run twice with the same phases. What a neighbour reads without the pulse too is no part of its share."""
    from mumux_net.analysis.ramp.chip_record import record_of  # Numba is slow to import

    ramp, about = chip.ramp.ramp(), pulse.about | {"channel": name, "tones": len(names)}
    if "status" in about:
        return about
    chip = without_tones(chip, {each.name for each in squids_of(chip)} - names)
    signal, periods = TableSignal(pulse.periods * ramp.period, pulse.fluxes), round(pulse.periods[-1])
    points, readings = _POINTS * max(round(abs(ramp.quanta)), 2), []
    for signals in ({name: (signal.time, pulse.fluxes)}, None):
        run = chip_run_of(chip, ramp, signal=signals, periods=periods, points=points, tracking=loop)
        record = record_of(chip, run, workers)
        readings.append(
            {each: _read(record.sel(channel=each), ramp) for each in record["channel"].values.tolist()}
        )
    struck, quiet = readings
    times = (np.arange(periods) * ramp.period) + ramp.discard + ramp.used / 2
    own = struck.pop(name)
    neighbours = [{"channel": each} | _share(found, quiet[each], pulse) for each, found in struck.items()]
    neighbours.sort(key=lambda each: -each.get("peak_phi0", np.inf))
    about |= {"time_s": times, "neighbours": neighbours, "own_status": own.status}
    about["worst_neighbour_phi0"] = max(
        (x["peak_phi0"] for x in neighbours if x["status"] == OK), default=None
    )
    if own.status == OK:
        about |= errors_of(pulse, ramp, times, own.flux, mean_over_used(signal, ramp, times))
    return about | {"status": first_failure(own.status, *(each["status"] for each in neighbours))}


def _read(record: xr.Dataset, ramp: FluxRamp) -> _Reading:
    times, statuses = record["time"].values, record["status"].values
    if (failed := statuses != OK).any():
        return _Reading(str(statuses[failed.argmax()]), np.empty(0))
    if "tracked" in record:
        within = (times * ramp.rate + 1e-9) % 1 * ramp.period
        used = (within >= ramp.discard) & (within < ramp.discard + ramp.used)
        period = (times * ramp.rate + 1e-9).astype(int)
        flux = np.bincount(period, record["tracked"].values * used) / np.bincount(period, used)
        return _Reading(OK, flux - flux[0])
    found = demodulate_arrays(times, record["s21"].values, ramp)
    return _Reading(status_of(found.status), found.flux)


def _share(struck: _Reading, quiet: _Reading, pulse: PulseInput) -> Section:
    if (status := first_failure(struck.status, quiet.status)) != OK:
        return {"status": status}
    peak = float(np.abs(flux := struck.flux - quiet.flux).max())
    return {
        "status": OK,
        "peak_phi0": peak,
        "share": peak / abs(pulse.about["height_phi0"]),
        "without_pulse_phi0": float(np.std(quiet.flux)),
        "flux_phi0": flux,
    }
