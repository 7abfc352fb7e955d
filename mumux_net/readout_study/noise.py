"""The noise under the ramp, by source: as it is run, at its least, and where the paper's model would run it."""

import dataclasses
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from mumux_net.analysis.fluctuations.sources import SOURCES, Sources
from mumux_net.analysis.noise.api import noise, ramp_for, sources_of
from mumux_net.analysis.noise.best import best_point, best_within_rules, power_range
from mumux_net.analysis.noise.ceiling import Ceiling, ceiling
from mumux_net.analysis.noise.folds import is_clear
from mumux_net.analysis.noise.result import dataset
from mumux_net.analysis.noise.study import Study
from mumux_net.analysis.query.request import Values
from mumux_net.arrays import Floats
from mumux_net.circuit import Channel, small_signal, stimulus
from mumux_net.circuit.noise.detector import Detector
from mumux_net.circuit.ramps.ramp import FluxRamp, Ramp
from mumux_net.circuit.ramps.tracking import TrackingLoop
from mumux_net.engines.registry import solver
from mumux_net.engines.states import Status
from mumux_net.errors import ConvergenceError
from mumux_net.readout_study.bench import NOT_RUN, OK, Section

NO_MODEL, NO_OPTIMUM = Status.NO_MODEL.label, Status.NO_OPTIMUM.label
_TONES = 9
_POWER_STEP, _ROWS_BELOW = 2.0, 2  # dB, and the rows that a map should have below its least
_POWERS = np.arange(-6.0, 9, _POWER_STEP)  # dB from the usual rf flux; the paper's model asks for 3 dB more
_FAINT = 1e-3  # Φ0 of rf flux


@dataclass(frozen=True)
class NoiseBench:
    """`channel` holds the ramp and the sources. Unless `within_rules`, the least noise is sought near the map's."""

    channel: Channel
    jobs: int | None
    engine: str = "hb"
    flux: float = 0.0
    within_rules: bool = True
    executor: Executor | None = None

    @property
    def sources(self) -> Sources:
        return sources_of(self.channel, ramp_for(self.channel))

    @property
    def highest_power(self) -> Ceiling:
        return ceiling(self._without_detector, power_range(self.channel)[1])

    @property
    def _without_detector(self) -> Channel:
        """A pulse that is too quick for the ramp takes nothing from the readout's own noise."""
        return dataclasses.replace(self.channel, detector=Detector())

    def _study(self, loop: TrackingLoop | None = None) -> Study:
        engine = solver(self._without_detector, self.engine)
        return Study(engine, self.sources, ramp_for(self.channel), loop, jobs=self.jobs)

    def solve(self, freq: Values, power: Values, with_detector: bool = False) -> xr.Dataset:
        where: dict[str, Any] = {"jobs": self.jobs, "executor": self.executor}
        channel = self.channel if with_detector else self._without_detector
        return noise(
            channel, self.engine, freq=freq, power=power, flux=self.flux, at=self.sources.at, **where
        )

    def at(self, freq: float, power: float) -> Section:
        return _point(self.solve(freq, power))

    def tracked(self, freq: float, power: float, loop: TrackingLoop) -> Section:
        """For a loop whose response is known to be stable, since that test is slow."""
        study, place = self._study(loop), {"flux": self.flux, "power": power, "freq": freq}
        found = study.noise(np.array([freq]), (self.flux, power), judged=False)
        return _point(dataset(study, found, {name: np.array([each]) for name, each in place.items()}, {}))

    def is_clear(self, freq: float, power: float) -> bool:
        """Of folds, at every flux of the ramp."""
        return bool(is_clear(self._study().engine, np.array([freq]), None, power).all())

    def _map(self, tones: Floats) -> xr.Dataset:
        """Other sources than the amplifiers can put the least noise at a far lower power, so the map follows it."""
        powers = stimulus.power_for(self.channel, stimulus.DEFAULT_PHI_RF) + _POWERS
        grid, lowest = self.solve(tones, powers), power_range(self.channel)[0]
        while len(self.sources.names) > 1 and (lower := grid["power"].values[0] - _POWER_STEP) >= lowest:
            by_power = grid["noise"].where(grid["status"] == OK).fillna(np.inf).min(["flux", "freq"])
            if np.argmin(by_power.values) >= _ROWS_BELOW:
                break
            grid = xr.concat([self.solve(tones, lower), grid], "power")
        return grid.squeeze("flux").transpose("power", "freq")

    def least(self) -> Section:
        """The map, and the least noise that is stable and clear of folds."""
        tones = np.linspace(*small_signal.tuning_range(self.channel, 0.25), _TONES)
        grid = self._map(tones)
        powers, values = grid["power"].values, grid["noise"].where(grid["status"] == OK).values
        chart: Section = {"freq_hz": tones, "power_dbm": powers, "noise_phi0_rthz": values}
        chart["status"] = grid["status"].values.tolist()
        chart["sources_phi0_rthz"] = {
            name: grid[f"{name}_noise"].where(grid["status"] == OK).values for name in self.sources.names
        }
        study = self._study()
        try:
            if self.within_rules:
                best = best_within_rules(study, None, (self.flux, self.flux))
            else:
                row = powers[np.argmin(np.nan_to_num(values, nan=np.inf).min(axis=1))]
                best = best_point(study, None, (self.flux, self.flux), (row - 3, row + 3))
        except ConvergenceError:
            return {"status": NO_OPTIMUM, "map": chart}
        search = {"limited_by": best.limited_by, "left_out": best.left_out}
        return self.at(best.frequency, best.power) | search | {"map": chart}


def _point(found: xr.Dataset) -> Section:
    status = str(found["status"].item())
    point = {"status": status, "freq_hz": found["freq"].item(), "power_dbm": found["power"].item()}
    keys = {"noise": "noise_phi0_rthz", "limit": "limit_phi0_rthz", "current_noise": "noise_a_rthz"}
    for name, key in (keys | {"phi_rf": "phi_rf_phi0"}).items():
        point[key] = found[name].item() if status == OK and name in found else None
    point["most_tones"] = found["most_tones"].item() if status == OK and "most_tones" in found else None
    parts = {name: found[f"{name}_noise"].item() for name in SOURCES if f"{name}_noise" in found}
    point["sources"] = {
        name: {"noise_phi0_rthz": each, "share": (each / point["noise_phi0_rthz"]) ** 2}
        for name, each in parts.items()
        if status == OK
    }
    point |= {"sources_left_out": found.attrs["left_out"].split(), "at_hz": found.attrs["at"]}
    return point | {"temperature_k": found.attrs["temperature"]}


def paper(circuit: NoiseBench, ramp: FluxRamp, optimum: Section) -> Section:
    """The circuit's noise where the paper's model has its least.

    That model's S21 (eq. 2) dips at the true resonance, so its best tone is `relative` to that. A designer who
    takes f_r from eq. 20 puts the tone as far from there, which is `literal`.
    """
    channel = circuit.channel
    if (model := solver(channel, "published")).refusal:
        return {"status": NO_MODEL, "reason": model.refusal}
    if optimum["status"] != OK:
        return {"status": NOT_RUN}
    # The model has no memory: the bias line is nothing to it, and the reset is just more time lost.
    plain = Ramp(rate=ramp.rate, quanta=ramp.speed * ramp.period, discard=ramp.discard + ramp.reset_time)
    # Its designer knows nothing of the circuit's rules.
    advice = NoiseBench(
        dataclasses.replace(channel, ramp=plain),
        1,  # it is all Python, at which threads only take turns
        "published",
        -ramp.speed * ramp.reset_time,
        within_rules=False,
        executor=circuit.executor,
    ).least()
    if advice["status"] != OK:
        return {
            "status": NO_MODEL,
            "reason": "the published model finds no operating point that is clear of folds",
        }
    faint = stimulus.power_for(channel, _FAINT)
    offset = model.resonance(0.25, faint).frequency - float(small_signal.mode(channel, 0.25).frequency)
    section = {"status": OK, "caution": model.caution, "f_r_error_hz": offset, "predicted": advice}
    for key, shift in (("relative", 0.0), ("literal", offset)):
        found = circuit.at(advice["freq_hz"] + shift, advice["power_dbm"])
        ratio = found["noise_phi0_rthz"] / optimum["noise_phi0_rthz"] if found["status"] == OK else None
        section[key] = found | {"cost": ratio}
    return section
