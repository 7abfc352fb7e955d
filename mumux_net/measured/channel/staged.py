"""The analysis of section 4 of the paper, in its three stages, with eq. 21 and Table 1 as printed."""

import numpy as np
from scipy import optimize

from mumux_net.arrays import Floats, Integers, Numbers
from mumux_net.engines.published.paper import fitted_frequency
from mumux_net.measured import uncertainty
from mumux_net.measured.channel.flux_jump import jump_in_curve
from mumux_net.measured.channel.period import find_period, levels
from mumux_net.measured.channel.tuning import DRIVES, MIN_BETA_L, TuningFit, TuningModel

MIN_BIASES = 7


def usable_levels(power: Floats, bias: Floats) -> list[Integers]:
    """The rows of each power that has enough biases for a fit, from the lowest power up."""
    return [rows for rows in levels(power) if np.unique(bias[rows]).size >= MIN_BIASES]


def eq21(values: Floats, bias: Numbers, amplitude: Numbers) -> Floats:
    f_off, f_mod, beta_l, rate, phase = values[:5]
    return fitted_frequency(rate * bias + phase, amplitude, f_off, f_mod, beta_l)


def fit_staged(data: TuningModel) -> tuple[TuningFit, Floats, float] | None:
    """The fit; a row of power, φ_rf and its error for each power; and the φ_rf that the lowest power truly has.

    None if no power has enough currents for the first stage.
    """
    groups = levels(data.power)
    while groups and np.unique(data.bias[groups[0]]).size < MIN_BIASES:
        groups = groups[1:]
    if not groups:
        return None
    low = data[groups[0]]
    values, covariance, converged = _first_stage(low)
    drive, full = DRIVES[0], np.zeros((6, 6))
    full[:5, :5], full[5, 5] = covariance, 1e6

    def amplitudes(drive: Numbers) -> Numbers:
        return np.sqrt(np.exp(np.clip(drive, *DRIVES)) * data.strength)

    if len(groups) > 1:
        drive, variance = _one_parameter(data, values, 2 * np.log(np.geomspace(0.05, 40, 120)), amplitudes)
    base, steps = eq21(values, data.bias, amplitudes(drive)), np.array([1, 1, 1e-6, 1e-6, 1e-6])
    slopes = np.array([eq21(values + step, data.bias, amplitudes(drive)) - base for step in np.diag(steps)])
    slopes /= steps[:, None]
    if len(groups) > 1:
        # The errors of the first stage carry over, since the last one holds its results fixed.
        slope = (eq21(values, data.bias, amplitudes(drive + 1e-5)) - base) / 1e-5
        carried = -(slopes @ slope) / max(float(slope @ slope), 1e-300)
        full[5, :5] = full[:5, 5] = covariance @ carried
        full[5, 5] = variance + carried @ covariance @ carried
        slopes = np.vstack([slopes, slope])
    rows = [(low.power[0], 0.0, 0.0)]
    for at in (at for at in groups[1:] if at.size > 1):
        # The curve is flat at every zero of J_1, so the search stays near what the power implies.
        trials = np.median(amplitudes(drive)[at]) * np.linspace(0.6, 1.5, 31) + np.linspace(-0.3, 0.3, 31)
        amplitude, variance = _one_parameter(data[at], values, trials, lambda each: each)
        rows.append((data.power[at[0]], abs(amplitude), variance**0.5))
    residual = data.f_r - base
    jump = jump_in_curve(data.bias, slopes, residual)
    lowest = float(np.median(amplitudes(drive)[groups[0]]))
    return TuningFit(np.r_[values, drive], full, residual, converged, jump), np.array(rows), lowest


def _first_stage(low: TuningModel) -> tuple[Floats, Floats, bool]:
    """f_r,off, Δf_r,mod, β_L, and the rate and phase of the flux, with Φ_rf = 0."""
    size = float(np.std(low.f_r)) or 1.0
    scales = np.array([size, size, 1, 1, 1])
    result = optimize.least_squares(
        lambda values: (eq21(values * scales, low.bias, 0.0) - low.f_r) / size,
        [low.f_r.mean() / size, 3.5, 0.35, *find_period(low.bias, low.power, low.f_r)],
        bounds=([-np.inf, 0, MIN_BETA_L, 0, -np.inf], [np.inf, np.inf, 0.99, np.inf, np.inf]),
        x_scale="jac",
    )
    covariance = uncertainty.robust_covariance(result.jac.T, result.fun) * np.outer(scales, scales)
    return result.x * scales, covariance, bool(result.success)


def _one_parameter(
    data: TuningModel, values: Floats, trials: Floats, amplitude: Numbers
) -> tuple[float, float]:
    """The parameter of `amplitude` that fits best with all else held, and its variance."""

    def miss(parameter: float) -> Floats:
        return eq21(values, data.bias, amplitude(parameter)) - data.f_r

    nearest, step = trials[np.argmin([np.sum(miss(each) ** 2) for each in trials])], trials[1] - trials[0]
    best = optimize.minimize_scalar(
        lambda each: np.sum(miss(each) ** 2), bounds=(nearest - step, nearest + step), options={"xatol": 1e-8}
    ).x
    slope = (miss(best + 1e-5) - miss(best)) / 1e-5
    return float(best), float(uncertainty.robust_covariance(slope[None], miss(best))[0, 0])
