"""A validation's evidence, and its plain data for results.json, where a missing or infinite number is null."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mumux_net.circuit import Channel, coverage
from mumux_net.crosscheck import checks, curves, transient
from mumux_net.crosscheck.budget import Error, ErrorBudget
from mumux_net.crosscheck.ramp import RampComparison
from mumux_net.design.files.ramp_table import ramp_values
from mumux_net.design.files.writing import design_text, noise_tables
from mumux_net.engines.registry import solver
from mumux_net.engines.spice.netlist import OPTIONS
from mumux_net.engines.spice.transient import TransientResult
from mumux_net.engines.states import HB_TOLERANCE, Status
from mumux_net.measured.overlay import Overlay
from mumux_net.rules.whole_circuit import Confirmed
from mumux_net.text.plain import plain

FORMAT = 1


@dataclass(frozen=True)
class Evidence:
    """All that a report shows besides the checks."""

    power: float
    figures: dict[str, float]
    through: complex
    points: tuple[transient.TransientPoint, ...]
    budgets: tuple[ErrorBudget, ...]
    responses: tuple[curves.ResponseCurves, ...]
    against_flux: curves.TuningCurves
    against_power: curves.TuningCurves
    junction: curves.JunctionPeriod | None
    junction_run: TransientResult | None
    confirmed: Confirmed
    measured: Overlay | None
    findings: list[dict[str, Any]]
    versions: dict[str, str]
    ngspice_problem: str
    ramp: RampComparison | None = None


def as_dict(
    channel: Channel, passed: bool, made: Sequence[checks.Check], evidence: Evidence
) -> dict[str, Any]:
    bandwidth, junction = evidence.figures["bandwidth_hz"], evidence.junction
    onset, fields = (
        evidence.confirmed.onset,
        dataclasses.asdict(channel)
        | channel.resonator.values
        | {"before": channel.before and str(channel.before), "after": channel.after and str(channel.after)}
        | {"i_c": channel.i_c, "ramp": ramp_values(channel.ramp)}
        | noise_tables(channel),
    )
    return plain(
        {
            "format": FORMAT,
            "name": channel.name,
            "passed": passed,
            "checks": check_rows(made),
            "resonator": channel.resonator.kind,
            "published_model_refused": solver(channel, "published").refusal,
            "harmonics_not_reached": coverage.unreached(channel),
            "figures": evidence.figures,
            "measured": evidence.measured and evidence.measured.to_dict(),
            "findings": evidence.findings,
            "spice_points": [_point(point) for point in evidence.points],
            "ramp": evidence.ramp and evidence.ramp.to_dict(),
            "model_error": [_budget(each, bandwidth) for each in evidence.budgets],
            "bistability": {
                "onset_power_dbm": onset and onset.power,
                "onset_flux_phi0": onset and onset.flux,
                "searched_to_dbm": onset.power if onset else evidence.confirmed.smooth_to,
                "status": (onset.status if onset else Status.OK).label,
            },
            "channel": {key: value for key, value in fields.items() if key not in ("limits", "resonator")},
            "design_file": design_text(channel.replace(power=evidence.power)),
            "settings": {
                "hb_tolerance": HB_TOLERANCE,
                "check_fluxes_phi0": checks.FLUXES,
                "check_frequencies": checks.check_grid(channel).size,
                "spice_settled_within": transient.SETTLED,
                "spice_options": OPTIONS,
            },
            "versions": evidence.versions,
            "responses": [
                {
                    "flux_phi0": each.flux,
                    "power_dbm": each.power,
                    "freq_hz": each.frequency,
                    "s21": each.s21 | {"hb_falling": each.hb_falling},
                }
                for each in evidence.responses
            ],
            "f_r_against_flux": _tuning(evidence.against_flux),
            "f_r_against_power": _tuning(evidence.against_power),
            "junction": junction
            and {
                "freq_hz": junction.frequency,
                "phi_rf_phi0": junction.phi_rf,
                "angle_rad": junction.angle,
                "phase_rad": junction.phase,
                "supercurrent_harmonics": junction.current_spectrum,
                "output_harmonics": junction.output,
            },
        }
    )


def check_rows(made: Sequence[checks.Check]) -> list[dict[str, Any]]:
    return [dataclasses.asdict(check) | {"passed": check.passed} for check in made]


def _point(point: transient.TransientPoint) -> dict[str, Any]:
    return {
        "freq_hz": point.frequency,
        "flux_phi0": point.flux,
        "power_dbm": point.power,
        "s21": {"spice": point.spice, "hb_same_grid": point.hb_same_grid, "hb": point.hb},
        "difference": point.difference,
        "step_error": point.step_error,
        "steps_per_cycle": point.steps_per_cycle,
        "cycles": point.cycles,
        "drift": point.drift,
        "status": point.status,
        "detail": point.detail,
    }


def _budget(budget: ErrorBudget, bandwidth: float) -> dict[str, Any]:
    def error(each: Error) -> dict[str, float]:
        hertz = {"f_r": each.f_r, "offset": each.offset, "shape": each.shape}
        result = {f"{name}_hz": value for name, value in hertz.items()}
        return (
            result
            | {f"{name}_bandwidths": value / bandwidth for name, value in hertz.items()}
            | {"s21": each.s21}
        )

    return {
        "power_dbm": budget.power,
        "models": {name: error(each) for name, each in budget.models.items()},
        "budget": {name: error(each) for name, each in budget.causes.items()},
        "swing_hz": budget.swing,
    }


def _tuning(tuning: curves.TuningCurves) -> dict[str, Any]:
    return {"flux_phi0": tuning.flux, "power_dbm": tuning.power, "f_r_hz": tuning.f_r}
