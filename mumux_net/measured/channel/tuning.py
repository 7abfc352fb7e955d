"""The `exact` model fitted to f_r alone: the start of the joint fit, and the whole fit where there are no traces."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from mumux_net.arrays import Floats
from mumux_net.circuit import SINE, Junction
from mumux_net.measured import uncertainty
from mumux_net.measured.channel import squid_terms
from mumux_net.measured.channel.flux_jump import Jump, jump_in_curve
from mumux_net.measured.channel.period import find_period
from mumux_net.measured.channel.squid_terms import MAX_AMPLITUDE, MAX_BETA_L

MIN_BETA_L = 1e-3
DRIVES = (math.log(1e-5), 2 * math.log(MAX_AMPLITUDE / 1.2))
_MOST_ROWS = 600


@dataclass(frozen=True, eq=False)
class TuningModel:
    """f_r from a centre, against a bias of order 1. φ_rf² is `strength` times e^drive, as in `line_shape`."""

    bias: Floats
    power: Floats
    f_r: Floats
    strength: Floats

    def __getitem__(self, rows: np.ndarray) -> "TuningModel":
        return TuningModel(self.bias[rows], self.power[rows], self.f_r[rows], self.strength[rows])

    def summary(self, residual: Floats) -> dict[str, float]:
        """Its rms, and that of what neighbouring biases have in common, which noise does not give."""
        ordered = residual[np.lexsort((self.bias, self.power))]
        products = ordered[1:] * ordered[:-1]
        common = max(products.mean() - 2 * products.std() / math.sqrt(products.size), 0)
        return {"f_r_rms_hz": math.sqrt(np.mean(residual**2)), "f_r_systematic_hz": math.sqrt(common)}

    def screening(
        self, beta_l: float, rate: float, phase: float, drive: float, junction: Junction = SINE
    ) -> Floats:
        square = np.exp(drive) * self.strength
        return squid_terms.screening_at(beta_l, rate * self.bias + phase, np.sqrt(square), junction)


@dataclass(frozen=True, eq=False)
class TuningFit:
    """The values are the first six of `LineShape`."""

    values: Floats
    covariance: Floats
    residual: Floats
    converged: bool
    jump: Jump | None


def linear_fit(screening: Floats, f_r: Floats) -> tuple[float, float, Floats]:
    """f_r = f_off + Δf_mod χ: those two and the residual, in Hz. Δf_mod cannot be negative."""
    centred = screening - screening.mean()
    f_mod = max(float(centred @ f_r) / max(float(centred @ centred), 1e-300), 0.0)
    return float(f_r.mean() - f_mod * screening.mean()), f_mod, f_r - f_r.mean() - f_mod * centred


def fit_tuning(data: TuningModel, drive: float | None = None) -> list[TuningFit]:
    """The best fit for either sign of the modulation, the better first. A given drive is held.

    Past the first zero of J_1 the modulation is upside down, so the sign cannot be read from the curves.
    """
    rate, phase = find_period(data.bias, data.power, data.f_r)
    few = data[np.random.default_rng(0).permutation(data.bias.size)[:_MOST_ROWS]]
    drives = 2 * np.log(np.r_[0.1, 0.3, np.geomspace(0.5, 40, 64)]) if drive is None else [drive]
    fits = []
    for shift in (0, np.pi):
        trials = [(beta_l, rate, phase + shift, each) for beta_l in (0.25, 0.55) for each in drives]
        costs = [np.std(linear_fit(few.screening(*trial), few.f_r)[2]) for trial in trials]
        fits.append(_refine(data, np.array(trials[int(np.argmin(costs))]), drive is None))
    return sorted(fits, key=lambda fit: np.sqrt(np.mean(fit.residual**2)))


def _refine(data: TuningModel, start: Floats, free_drive: bool) -> TuningFit:
    size, count = float(np.std(data.f_r)) or 1.0, 3 + free_drive
    low, high = np.array([(MIN_BETA_L, MAX_BETA_L), (0, np.inf), (-np.inf, np.inf), DRIVES])[:count].T

    def screening(values: Floats) -> Floats:
        return data.screening(*np.r_[values, start[count:]])

    result = optimize.least_squares(
        lambda values: linear_fit(screening(values), data.f_r)[2] / size,
        start[:count],
        bounds=(low, high),
        diff_step=1e-6,
        max_nfev=40,
    )
    shape = screening(result.x)
    f_off, f_mod, residual = linear_fit(shape, data.f_r)
    slopes = [f_mod * (screening(result.x + step) - shape) / 1e-6 for step in 1e-6 * np.eye(count)]
    rows, covariance = np.array([np.ones(shape.size), shape, *slopes]), np.zeros((6, 6))
    covariance[: count + 2, : count + 2] = uncertainty.robust_covariance(rows, residual)
    values = np.r_[f_off, f_mod, result.x, start[count:]]
    jump = jump_in_curve(data.bias, rows, residual)
    return TuningFit(values, covariance, residual, bool(result.success), jump)
