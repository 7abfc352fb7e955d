"""`audit_paper`: every theoretical result of the paper, next to what the circuit does."""

import dataclasses
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mumux_net.crosscheck import results
from mumux_net.crosscheck.checks import Check, checks_table, trusted_s21
from mumux_net.crosscheck.paper import claims, curves, maps
from mumux_net.crosscheck.paper.channels import F_R, bundled, power, with_coil
from mumux_net.crosscheck.transient import NOT_RUN
from mumux_net.crosscheck.validation import software_versions, started_campaign
from mumux_net.engines.registry import solver
from mumux_net.engines.spice import solving
from mumux_net.engines.spice.campaign import Campaign
from mumux_net.engines.spice.stepping import DEFAULT_TOLERANCE
from mumux_net.engines.states import Status
from mumux_net.parallel.workers import Progress, Workers, one_blas_thread
from mumux_net.text.plain import plain

# The ngspice points of a figure: what its curve holds fixed, the flux, Φ_rf, and the distances from 5 GHz.
_Probe = tuple[dict[str, float], float, float, tuple[float, ...]]


@dataclass(frozen=True, eq=False)
class Audit:
    """`passed` says that the solvers converged and ngspice confirms them. It is no verdict on the paper."""

    checks: tuple[Check, ...]
    _claims: tuple[claims.Claim, ...] = field(repr=False)
    _figures: dict[str, list[curves.FigureCurve]] = field(repr=False)
    _versions: dict[str, str] = field(repr=False)
    _ngspice_problem: str = field(repr=False)

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    def to_dict(self) -> dict[str, Any]:
        return plain(
            {
                "format": results.FORMAT,
                "passed": self.passed,
                "checks": results.check_rows(self.checks),
                "claims": [dataclasses.asdict(claim) for claim in self._claims],
                "versions": self._versions,
            }
        )

    def _repr_html_(self) -> str:
        return checks_table("The solvers behind the audit", self.passed, self.checks)


def audit_paper(
    *,
    spice: bool = True,
    jobs: int | None = None,
    executor: Executor | None = None,
    cache: bool = True,
    progress: Progress | None = None,
) -> Audit:
    """Redraw the figures of Wegner, Enss and Kempf, judge their claims, and map where their model holds.

    Args:
        spice: Run ngspice. If this is false or ngspice is missing, the rest is still done, but the result is not a
            pass.
        jobs: How many local cores to use. By default all.
        executor: A `concurrent.futures` executor to use in place of the local cores.
        cache: Keep finished transients on disk, and use them again.
        progress: A function that is called with the pieces of work done and their total.

    Returns:
        The audit, which `write_report` draws.

    Examples:
        >>> audit = mx.audit_paper(spice=False)
        >>> audit.passed, any(check.passed for check in audit.checks)
        (False, True)
    """
    workers = Workers(jobs, executor, progress, cache)
    campaign, version, problem = started_campaign(workers, spice)
    with one_blas_thread():
        judged = tuple(claim() for claim in claims.ALL)
        figures = {
            "figure_2": curves.figure_2(),
            "figure_3": curves.figure_3(),
            "figure_4": curves.figure_4(),
            "figure_5": curves.taylor_orders(0.6, (2, 4, 10)),
            "figure_6": curves.taylor_orders(0.8, (10,)),
            "figure_7": curves.figure_7(),
            "figure_8": curves.figure_8(),
            "figure_9": curves.figure_9(),
            "figure_11": curves.figure_11(),
            "map_beta_l": maps.over_beta_l(workers),
            "map_l_t": maps.over_l_t(workers),
            "internal_q": curves.internal_q(),
            "hysteresis": curves.hysteresis(),
        }
    unsolved = sum(
        int(np.sum(each.columns["status"] != "ok")) for figure in figures.values() for each in figure
    )
    unsolved += sum(claim.verdict == claims.UNDECIDED for claim in judged)
    checks = [Check("convergence", unsolved, 0, "Points and claims for which a solver found no answer")]
    for name, probes in _probes().items():
        points, check = _confirm(name, probes, campaign)
        figures[name] += points
        checks.append(check)
    return Audit(tuple(checks), judged, figures, software_versions() | {"ngspice": version}, problem)


def _probes() -> dict[str, list[_Probe]]:
    return {
        "figure_2": [
            ({"total_flux_phi0": total}, curves.figure_2_flux(total), 0.0, (offset,))
            for total, offset in zip(
                curves.SIX_FLUXES, (1.1e6, 0.7e6, 0.15e6, -0.15e6, -0.7e6, -1.1e6), strict=True
            )
        ],
        "figure_8": [
            ({"flux_phi0": flux, "peak_phi_rf_phi0": phi_rf}, flux, phi_rf, offsets)
            for phi_rf, offsets in ((curves.HIGH_PHI_RF, (-0.8e6, -0.25e6, 0.25e6, 0.8e6)), (0.0, (0.0,)))
            for flux in (0.0, 0.5)
        ],
        "figure_9": [
            ({"flux_phi0": flux, "peak_phi_rf_phi0": 0.0}, flux, 0.0, (offset,))
            for flux, offset in ((0.0, 0.2e6), (0.5, -0.5e6))
        ],
    }


def _confirm(
    name: str, probes: list[_Probe], campaign: Campaign | None
) -> tuple[list[curves.FigureCurve], Check]:
    description = f"Raw ngspice transients against hb in {name.replace('_', ' ')}, in S21"
    check = Check(f"spice_vs_hb_{name}", np.nan, DEFAULT_TOLERANCE, description, NOT_RUN)
    if campaign is None:
        return [], check
    channel = with_coil() if name == "figure_9" else bundled("figure2")
    plans = [
        solving.first_plan(channel, F_R + offset, flux, power(channel, phi_rf), "up")
        for _, flux, phi_rf, offsets in probes
        for offset in offsets
    ]
    points, drawn, misses, status = iter(campaign.points(plans, DEFAULT_TOLERANCE)), [], [], Status.OK
    for fixed, flux, phi_rf, offsets in probes:
        frequency, states = F_R + np.array(offsets), solving.as_states([next(points) for _ in offsets])
        drawn.append(curves.response("ngspice", fixed, frequency, states))
        expected = trusted_s21(solver(channel, "hb").states(flux, power(channel, phi_rf), frequency))
        misses.append(np.max(np.abs(states.s21 - expected)))
        status = Status(max(status, *states.status))
    return drawn, dataclasses.replace(check, value=float(np.max(misses)), status=status.label)
