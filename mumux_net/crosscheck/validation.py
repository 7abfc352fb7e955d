"""`validate`: do the solvers agree, and how good is the analytical model for this design?"""

import contextlib
import importlib.metadata
import platform
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

from mumux_net.analysis import request
from mumux_net.analysis.ramp.request import LineSource, Value, settings_of
from mumux_net.circuit import Channel, parameters
from mumux_net.crosscheck import curves, ramp as under_ramp, results, transient
from mumux_net.crosscheck.budget import budget
from mumux_net.crosscheck.checks import FREQUENCY_DOMAIN_CHECKS, Check, interpolation, rational_fit
from mumux_net.engines.spice.campaign import Campaign
from mumux_net.errors import InputError, NgspiceMissingError
from mumux_net.measured.overlay import overlay
from mumux_net.measured.readers.sources import Source
from mumux_net.parallel.workers import Progress, Workers, one_blas_thread
from mumux_net.rules.api import review
from mumux_net.rules.whole_circuit import Seen
from mumux_net.version import __version__

_LIBRARIES = ("numpy", "scipy", "numba", "scikit-rf", "PySpice", "xarray", "matplotlib")


@dataclass(frozen=True, eq=False)
class Validation:
    """`passed` is true only if every check was made and met its limit. `to_dict` gives results.json."""

    channel: Channel
    checks: tuple[Check, ...]
    _evidence: results.Evidence = field(repr=False)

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
    measured: Source | None = None,
    columns: str | None = None,
    attenuation: float | str | None = None,
    ports: str | Sequence[int] | None = None,
    centre: float | str | None = None,
    ramp: bool = False,
    rate: Value | None = None,
    quanta: Value | None = None,
    reset_time: Value | None = None,
    line_freq: Value | None = None,
    line_q: Value | None = None,
    line: "LineSource | None" = None,
    discard: Value | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    cache: bool = True,
    progress: Progress | None = None,
) -> Validation:
    """Solve the channel with every engine and compare them, at the readout power or at `power` (dBm).

    If ngspice is missing, or `spice` is false, the rest is still done but the result is not a pass.
    `measured` is any input of the fits, to be drawn over the design, with its `attenuation` in dB and
    the `columns`, `ports` and `centre` of `fit_trace`. It has no part in `passed`.
    With `ramp`, or any of `rate` (Hz) to `discard` (s), which are those of `mx.ramp`, ngspice and `hb` are also
    compared under a flux ramp. The design's table [ramp] gives the defaults; with no rate, it suits the bandwidth.
    The other arguments are those of `sweep`, for the transients.
    """
    request.check_channel(channel)
    level = request.single(request.powers(channel, power), parameters.POWER, "power")
    low, workers = level - transient.LOW_POWER_DB, Workers(jobs, executor, cache=cache)
    described: Any = {"columns": columns, "attenuation": attenuation, "ports": ports, "centre": centre}
    if measured is None and any(each is not None for each in described.values()):
        raise InputError("columns, attenuation, ports and centre describe measured data, and none were given")
    data = None if measured is None else overlay(channel, measured, **described)
    shape: dict[str, Any] = {"rate": rate, "quanta": quanta, "reset_time": reset_time, "discard": discard}
    shape |= {"line_freq": line_freq, "line_q": line_q, "line": line}
    asked = ramp or any(each is not None for each in shape.values())
    period = under_ramp.planned(channel, settings_of(channel, **shape), level) if asked else None
    campaign, version, problem = started_campaign(workers, spice)

    with one_blas_thread():
        of_file = (
            [interpolation(channel, level), rational_fit(channel, level)]
            if channel.resonator.displaced()
            else []
        )
        # With no model that is good enough, the points are those of the file itself, and are not run.
        runnable = all(check.passed for check in of_file[1:])
        plans, campaign = transient.plans(channel, level, runnable), campaign if runnable else None
        ramped = under_ramp.compare(channel, period, workers if campaign else None) if period else None
        with campaign.runs(plans, transient.SETTLED) if campaign else contextlib.nullcontext() as finish:
            if progress:
                progress(0, len(plans) + 1)
            checks = [check(channel, level) for check in FREQUENCY_DOMAIN_CHECKS] + of_file
            budgets = (budget(channel, level), budget(channel, low))
            drawn = dict.fromkeys(
                sorted(((plan.power, plan.flux) for plan in plans), key=lambda x: (-x[0], x[1]))
            )
            responses = tuple(curves.response(channel, flux, each) for each, flux in drawn)
            tunings = curves.against_flux(channel, (level, low)), curves.against_power(channel, level)
            verdicts = review(channel.replace(power=level), False, Workers(1), seen=_seen(responses, level))
            counted = progress and (lambda done, total: progress(done + 1, total + 1))
            runs = finish(counted) if finish else []
        points = tuple(transient.compare(plan, runs[i] if runs else None) for i, plan in enumerate(plans))
        evidence = results.Evidence(
            power=level,
            figures=curves.figures(channel, level, verdicts.figures),
            through=plans[0].through,
            points=points,
            budgets=budgets,
            responses=responses,
            against_flux=tunings[0],
            against_power=tunings[1],
            junction=curves.junction(channel, level),
            junction_run=runs[0] if runs else None,
            confirmed=verdicts._confirmed[0],
            measured=data,
            findings=verdicts.to_dict()["findings"],
            versions=software_versions() | {"ngspice": version},
            ngspice_problem=problem,
            ramp=ramped,
        )
    checks += [transient.as_check(number, point) for number, point in enumerate(points, start=1)]
    checks += [ramped.check] if ramped else []
    return Validation(channel, tuple(checks), evidence)


def _seen(responses: Sequence[curves.Response], power: float) -> Seen:
    """What the plotted responses show, which the design's findings must not deny."""
    unstable = [
        (x.flux, float(x.frequency[x.unstable][0]))
        for x in responses
        if x.unstable.any() and x.power == power
    ]
    return Seen(tuple((x.flux, x.power) for x in responses if x.hysteretic.any()), next(iter(unstable), None))


def started_campaign(workers: Workers, spice: bool) -> tuple[Campaign | None, str, str]:
    """Also what to record as ngspice's version, and why it is missing if it is."""
    if not spice:
        return None, "not run", ""
    try:
        campaign = Campaign.on(workers)
    except NgspiceMissingError as error:
        return None, "not found", str(error)
    return campaign, campaign.ngspice, ""


def software_versions() -> dict[str, str]:
    libraries = {name: importlib.metadata.version(name) for name in _LIBRARIES}
    return {"mumux-net": __version__, "Python": platform.python_version(), **libraries}
