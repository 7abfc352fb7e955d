"""`validate`: do the solvers agree, and how good is the analytical model for this design?"""

import contextlib
import importlib.metadata
import platform
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, Unpack

from mumux_net.analysis.query import request
from mumux_net.analysis.ramp.request import given_ramp, settings_of
from mumux_net.circuit import Channel, parameters
from mumux_net.circuit.ramps.ramp import Ramp
from mumux_net.crosscheck import curves, ramp as under_ramp, results, transient
from mumux_net.crosscheck.budget import budget
from mumux_net.crosscheck.checks import (
    FREQUENCY_DOMAIN_CHECKS,
    Check,
    checks_table,
    interpolation,
    photon_sum,
    rational_fit,
)
from mumux_net.engines.spice.campaign import Campaign
from mumux_net.errors import InputError, NgspiceMissingError
from mumux_net.measured.overlay import overlay
from mumux_net.measured.readers.sources import Source
from mumux_net.parallel.workers import Progress, Workers, one_blas_thread
from mumux_net.rules.api import review
from mumux_net.rules.whole_circuit import Seen
from mumux_net.text.ramp_keywords import RampKeywords, named_keywords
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

    def _repr_html_(self) -> str:
        return checks_table(f"Validation of {self.channel.name}", self.passed, self.checks)


@named_keywords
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
    ramp: Ramp | bool = False,
    jobs: int | None = None,
    executor: Executor | None = None,
    cache: bool = True,
    progress: Progress | None = None,
    **keywords: Unpack[RampKeywords],
) -> Validation:
    """Solve the channel with every engine, and compare them.

    Args:
        channel: The channel, from `load` or `synthesise`.
        power: The power at the chip, in dBm. By default the design's readout power.
        spice: Run ngspice. If this is false or ngspice is missing, the rest is still done, but the result is not a
            pass.
        measured: Any input of the fits, to be drawn over the design. It has no part in `passed`.
        columns: What the columns of a table hold, such as "ghz,db,rad".
        attenuation: The loss from the VNA to the chip for `measured`, in dB. By default it is fitted.
        ports: The device's input and output, such as (3, 4) or "S43". By default the pair with a resonance.
        centre: What the file's frequencies are relative to, in Hz.
        ramp: Also compare ngspice and `hb` under a flux ramp. Any of its keywords implies it. The design's
            table [ramp] gives what it leaves out, and with no rate the ramp suits the bandwidth.
        jobs: How many local cores to use. By default all.
        executor: A `concurrent.futures` executor to use in place of the local cores.
        cache: Keep finished transients on disk, and use them again.
        progress: A function that is called with the pieces of work done and their total.
        **keywords: The values of `ramp` one by one, such as `rate`. They override it.

    Returns:
        The checks and their evidence, which `write_report` draws.

    Examples:
        >>> channel = mx.synthesise(f_r="5 GHz", bandwidth="20 MHz", r_sg="2 kohm")
        >>> validation = mx.validate(channel, spice=False)
        >>> validation.passed, sum(check.passed for check in validation.checks) > 3
        (False, True)
    """
    request.check_channel(channel)
    level = request.single(request.powers(channel, power), parameters.POWER, "power")
    low, workers = level - transient.LOW_POWER_DB, Workers(jobs, executor, cache=cache)
    described: Any = {"columns": columns, "attenuation": attenuation, "ports": ports, "centre": centre}
    if measured is None and any(each is not None for each in described.values()):
        raise InputError("columns, attenuation, ports and centre describe measured data, and none were given")
    data = None if measured is None else overlay(channel, measured, **described)
    given = given_ramp("validate", ramp, keywords)
    asked = isinstance(ramp, Ramp) or ramp or given
    period = under_ramp.planned(channel, settings_of(channel, given), level) if asked else None
    campaign, version, problem = started_campaign(workers, spice)

    with one_blas_thread():
        sampled = channel.resonator.displaced()
        of_file = [interpolation(channel, level)] if sampled else []
        of_file += [rational_fit(channel, level)] if sampled or channel.before or channel.after else []
        # With no model that is good enough, the points are those of the file itself, and are not run.
        runnable = all(check.passed for check in of_file[-1:])
        plans, campaign = transient.plans(channel, level, runnable), campaign if runnable else None
        ramped = under_ramp.compare(channel, period, workers if campaign else None) if period else None
        with campaign.runs(plans, transient.SETTLED) if campaign else contextlib.nullcontext() as finish:
            if progress:
                progress(0, len(plans) + 1)
            checks = [check(channel, level) for check in FREQUENCY_DOMAIN_CHECKS] + of_file
            if channel.noise.chip_temperature is not None or channel.chain.input:
                checks.append(photon_sum(channel, level))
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
            through=plans[0].from_notch(1.0) + plans[0].from_notch(0.0),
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


def _seen(responses: Sequence[curves.ResponseCurves], power: float) -> Seen:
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
