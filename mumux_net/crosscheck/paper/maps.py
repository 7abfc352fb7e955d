"""Where the models hold: their worst error in f_r over flux, against harmonic balance."""

import itertools
from collections.abc import Sequence

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.circuit import SINE, Channel, small_signal
from mumux_net.crosscheck.budget import trusted_f_r
from mumux_net.crosscheck.paper.channels import power, with_beta_l, with_l_t
from mumux_net.crosscheck.paper.curves import TURN, FigureCurve, labels
from mumux_net.engines.published import paper
from mumux_net.engines.registry import solver
from mumux_net.engines.states import Status
from mumux_net.parallel.workers import Workers

MODELS = ("published", "published, offset removed", "published, rescaled", "exact")
BETAS = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)
LOADS = tuple(1e-12 * each for each in (15, 25, 35, 45, 55, 70, 90, 120, 152, 200, 300))
PHI_RF = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)


def errors(place: tuple[Channel, float]) -> list[float]:
    """One error in Hz for each of `MODELS`; NaN if a solver failed.

    "Rescaled" is eq. 21 with what any fit finds: the circuit's own f_r,off, Δf_r,mod and Φ_rf. β_L stays true.
    """
    channel, phi_rf = place
    flux, level = SINE.applied_phase(np.linspace(0, np.pi, 21), channel.beta_l) / TURN, power(channel, phi_rf)

    def tuning(engine: str) -> tuple[Floats, Floats]:
        found = [solver(channel, engine).resonance(each, level) for each in flux.tolist()]
        return np.array([trusted_f_r(each) for each in found]), np.array([each.phi_rf for each in found])

    (circuit, reached), (published, _), (exact, _) = map(tuning, ("hb", "published", "exact"))
    bare = small_signal.mode(channel).frequency
    scale = (small_signal.mode(channel, 0.0).frequency - bare) / paper.small_signal_screening(
        channel.beta_l, 0.0
    )
    rescaled = paper.fitted_frequency(TURN * flux, TURN * reached, bare, scale, channel.beta_l)
    centred = published - paper.linearised_frequency(channel, 0.0) + bare
    return [float(np.max(np.abs(each - circuit))) for each in (published, centred, rescaled, exact)]


def _map(
    name: str, values: Sequence[float], designs: Sequence[Channel], workers: Workers
) -> list[FigureCurve]:
    found = np.array(workers.map(errors, list(itertools.product(designs, PHI_RF))))
    axes = {name: np.repeat(values, len(PHI_RF)), "phi_rf_phi0": np.tile(PHI_RF, len(values))}
    detuning = [
        small_signal.mode(each, number=1).frequency - 3 * small_signal.mode(each).frequency
        for each in designs
    ]
    axes["third_mode_detuning_hz"] = np.repeat(detuning, len(PHI_RF))
    return [
        FigureCurve(
            model, {}, axes | {"error_hz": error, "status": labels(np.isnan(error) * Status.NOT_CONVERGED)}
        )
        for model, error in zip(MODELS, found.T, strict=True)
    ]


def over_beta_l(workers: Workers) -> list[FigureCurve]:
    return _map("beta_l", BETAS, [with_beta_l(each) for each in BETAS], workers)


def over_l_t(workers: Workers) -> list[FigureCurve]:
    return _map("l_t_h", LOADS, [with_l_t(each) for each in LOADS], workers)
