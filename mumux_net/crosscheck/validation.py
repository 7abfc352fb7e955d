"""`validate`: do the solvers agree, and how good is the analytical model for this design?"""

import importlib.metadata
import platform
from dataclasses import dataclass, field
from typing import Any

from mumux_net.crosscheck import curves, results, transient
from mumux_net.crosscheck.budget import Budget, budget
from mumux_net.crosscheck.checks import FREQUENCY_DOMAIN_CHECKS, Check
from mumux_net.design import parameters
from mumux_net.design.channel import Channel
from mumux_net.engines import request, running
from mumux_net.engines.running import Progress
from mumux_net.engines.spice import process
from mumux_net.engines.spice.transient import Run, settle
from mumux_net.errors import NgspiceMissingError
from mumux_net.version import __version__

_LIBRARIES = ("numpy", "scipy", "scikit-rf", "PySpice", "xarray", "matplotlib")


@dataclass(frozen=True)
class Evidence:
    """All that a report shows besides the checks."""

    power: float
    figures: dict[str, float]
    points: tuple[transient.TransientPoint, ...]
    budgets: tuple[Budget, ...]
    responses: tuple[curves.Response, ...]
    against_flux: curves.Tuning
    against_power: curves.Tuning
    junction: curves.Junction | None
    junction_run: Run | None
    versions: dict[str, str]
    ngspice_problem: str


@dataclass(frozen=True, eq=False)
class Validation:
    """`passed` is true only if every check was made and met its limit. `to_dict` gives results.json."""

    channel: Channel
    checks: tuple[Check, ...]
    _evidence: Evidence = field(repr=False)

    @property
    def passed(self) -> bool:
        return bool(self.checks) and all(check.passed for check in self.checks)

    def to_dict(self) -> dict[str, Any]:
        return results.as_dict(self.channel, self.passed, self.checks, self._evidence)


def validate(
    channel: Channel,
    *,
    power: float | str | None = None,
    spice: bool = True,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Validation:
    """Solve the channel with every engine and compare them, at the readout power or at `power` (dBm).

    If ngspice is missing, or `spice` is false, the rest is still done but the result is not a pass.
    """
    request.check_channel(channel)
    level = request.single(request.powers(channel, power), parameters.POWER, "power")
    low, jobs = level - transient.LOW_POWER_DB, request.job_count(jobs)
    versions, problem = software_versions(), ""
    try:
        versions["ngspice"] = process.ngspice_version() if spice else "not run"
    except NgspiceMissingError as error:
        versions["ngspice"], problem, spice = "not found", str(error), False

    with running.one_blas_thread():
        plans = transient.plans(channel, level)
        with running.started(
            lambda plan, cancel: settle(plan, transient.SETTLED, cancel), plans if spice else [], jobs
        ) as futures:
            if progress:
                progress(0, len(futures) + 1)
            checks = [check(channel, level) for check in FREQUENCY_DOMAIN_CHECKS]
            budgets = (budget(channel, level), budget(channel, low))
            drawn = dict.fromkeys(
                sorted(((plan.power, plan.flux) for plan in plans), key=lambda x: (-x[0], x[1]))
            )
            responses = tuple(curves.response(channel, flux, each) for each, flux in drawn)
            tunings = curves.against_flux(channel, (level, low)), curves.against_power(channel, level)
            runs = running.gather(futures, progress and (lambda done, total: progress(done + 1, total + 1)))
        points = tuple(transient.compare(plan, runs[i] if spice else None) for i, plan in enumerate(plans))
        evidence = Evidence(
            power=level,
            figures=curves.figures(channel, level),
            points=points,
            budgets=budgets,
            responses=responses,
            against_flux=tunings[0],
            against_power=tunings[1],
            junction=curves.junction(channel, level),
            junction_run=runs[0] if spice else None,
            versions=versions,
            ngspice_problem=problem,
        )
    checks += [transient.as_check(number, point) for number, point in enumerate(points, start=1)]
    return Validation(channel, tuple(checks), evidence)


def software_versions() -> dict[str, str]:
    libraries = {name: importlib.metadata.version(name) for name in _LIBRARIES}
    return {"mumux-net": __version__, "Python": platform.python_version(), **libraries}
