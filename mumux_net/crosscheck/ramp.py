"""ngspice against `hb` under a flux ramp, and what the simpler models miss there."""

import dataclasses
import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from mumux_net.analysis.ramp import quasi_static
from mumux_net.analysis.ramp.api import respond
from mumux_net.analysis.ramp.request import check_work, run_of
from mumux_net.arrays import Complexes
from mumux_net.circuit import Channel, small_signal
from mumux_net.circuit.ramps.ramp import Ramp
from mumux_net.circuit.ramps.run import Run
from mumux_net.crosscheck.checks import STAND_IN_LIMIT, Check
from mumux_net.crosscheck.transient import NOT_RUN
from mumux_net.engines.registry import solver
from mumux_net.engines.states import MISSING, RAMP_TOLERANCES, RampResponse, Status
from mumux_net.errors import MumuxWarning
from mumux_net.parallel.workers import Workers

LIMIT = 1e-2
_HB_TOLERANCE = RAMP_TOLERANCES[0]
# So the errors that each side is allowed add up to the limit.
SPICE_TOLERANCE = LIMIT - _HB_TOLERANCE - STAND_IN_LIMIT
_USUAL_SPEED = 0.5  # Φ0 a second, in bandwidths: the lag is plain, and a period is short beside the settling


@dataclass(frozen=True, eq=False)
class RampComparison:
    """`spice` is None if ngspice did not run. `models` are the simpler ones, by their names in results.json."""

    run: Run
    hb: RampResponse
    spice: RampResponse | None
    models: dict[str, RampResponse]

    @property
    def status(self) -> str:
        """The first thing that is wrong with any sample of either side."""
        if self.spice is None:
            return NOT_RUN
        every = np.r_[self.hb.status, self.spice.status]
        return Status(next(iter(every[every != Status.OK]), Status.OK)).label

    @property
    def difference(self) -> float:
        return math.nan if self.spice is None else float(np.abs(self.spice.s21 - self.hb.s21).max())

    @property
    def misses(self) -> dict[str, float]:
        """Each model's largest error in S21; NaN unless both it and `hb` have every sample."""
        return {name: float(np.abs(trusted(x) - trusted(self.hb)).max()) for name, x in self.models.items()}

    @property
    def check(self) -> Check:
        description = "Raw ngspice against hb under the flux ramp, in S21, at the worst time of a period"
        return Check("spice_vs_hb_ramp", self.difference, LIMIT, description, self.status)

    def to_dict(self) -> dict[str, Any]:
        run, ramp, spice = self.run, self.run.ramp, self.spice
        curves = {"hb": self.hb, "spice": spice} | self.models
        return {
            "freq_hz": run.frequency,
            "power_dbm": run.power,
            "rate_hz": ramp.rate,
            "quanta": ramp.quanta,
            "reset_time_s": ramp.reset_time,
            "line": ramp.line and str(ramp.line),
            "status": self.status,
            "difference": self.difference,
            "error_estimate": {"hb": self.hb.error.max(), "spice": spice and spice.error.max()},
            "steps_per_cycle": spice and spice.attrs.get("steps_per_cycle"),
            "model_error": self.misses,
            "time_s": run.times(),
            "flux_phi0": run.fluxes(),
            "s21": {name: each and trusted(each) for name, each in curves.items()},
        }


def trusted(response: RampResponse) -> Complexes:
    return np.where(response.status == Status.OK, response.s21, MISSING)


def planned(channel: Channel, settings: Ramp, power: float) -> Run:
    """One period. With no rate, the ramp is scaled to the bandwidth."""
    if settings.rate is None:
        speed = _USUAL_SPEED * small_signal.mode(channel).bandwidth
        settings = dataclasses.replace(
            settings, rate=float(f"{speed / max(abs(settings.quanta or 1), 1):.2g}")
        )
    run = run_of(channel, settings.ramp(), power=power)
    check_work(channel, run)
    return run


def compare(channel: Channel, run: Run, workers: Workers | None) -> RampComparison:
    """ngspice runs on the `workers`, if there are any. It comes first, since it may refuse so long a run."""

    def solved(name: str, tolerance: float, where: Workers) -> RampResponse:
        return respond(dataclasses.replace(solver(channel, name), tolerance=tolerance), run, where)

    spice, here = solved("spice", SPICE_TOLERANCE, workers) if workers else None, Workers(1)
    hb = solved("hb", _HB_TOLERANCE, here)
    with warnings.catch_warnings(action="ignore", category=MumuxWarning):  # the report has its own cautions
        models = {"exact": solved("exact", _HB_TOLERANCE, here)}
        for name in ("hb", "published"):
            if not (engine := solver(channel, name)).refusal:
                engine = dataclasses.replace(engine, tolerance=STAND_IN_LIMIT)  # as for its file
                models[f"{name}_quasi_static"] = quasi_static.respond(name, engine, run, _HB_TOLERANCE, here)
    return RampComparison(run, hb, spice, models)
