"""The numbers on which the paper's claims are judged. Each is NaN if a solver failed."""

import math

import numpy as np
from scipy import optimize

from mumux_net.arrays import Floats, Numbers
from mumux_net.circuit import SINE, Channel, small_signal
from mumux_net.crosscheck.budget import trusted_f_r
from mumux_net.crosscheck.checks import check_grid, trusted_s21
from mumux_net.crosscheck.paper.channels import modulation, power, with_beta_l
from mumux_net.crosscheck.paper.curves import TURN
from mumux_net.engines.published import paper
from mumux_net.engines.registry import solver

FLUXES = np.linspace(0, 0.5, 101)


def f_r(channel: Channel, flux: Numbers, phi_rf: float) -> Floats:
    engine, level = solver(channel, "hb"), power(channel, phi_rf)
    return np.array([trusted_f_r(engine.resonance(float(each), level)) for each in flux])


def swing(channel: Channel) -> float:
    return float(np.ptp(f_r(channel, (0.0, 0.5), 0.0)))


def circuit_screening(channel: Channel, flux: Numbers, phi_rf: float) -> Floats:
    """The circuit's f_r as a screening χ, with the offset and the scale that it has at small signal."""
    bare = small_signal.mode(channel).frequency
    scale = (f_r(channel, [0.0], 0.0)[0] - bare) / paper.small_signal_screening(channel.beta_l, 0.0)
    return (f_r(channel, flux, phi_rf) - bare) / scale


def share_of_swing(model: Floats, circuit: Floats) -> float:
    return float(np.max(np.abs(model - circuit)) / np.ptp(circuit))


def null(beta_l: float) -> dict[str, float]:
    """Where f_r is the same at 0 and at half a flux quantum, and the share of the swing that is left there."""
    channel = with_beta_l(beta_l)

    def printed(phi_rf: float) -> float:
        return float(np.diff(paper.taylor_screening(beta_l, np.array([0, np.pi]), TURN * phi_rf))[0])

    try:
        aimed = optimize.brentq(lambda each: np.diff(f_r(channel, (0.0, 0.5), each))[0], 0.45, 0.8, xtol=1e-6)
    except ValueError:  # no value, or no change of sign
        return dict.fromkeys(("published", "hb", "left"), math.nan)
    reached = [solver(channel, "hb").resonance(flux, power(channel, aimed)).phi_rf for flux in (0.0, 0.5)]
    return {
        "published": optimize.brentq(printed, 0.45, 0.8),
        "hb": float(np.mean(reached)),
        "left": float(np.ptp(f_r(channel, FLUXES[::10], aimed))) / swing(channel),
    }


def small_signal_limit(beta_l: float) -> float:
    """Eq. 13 against the circuit, as a share of the swing."""
    printed = paper.small_signal_screening(beta_l, SINE.total_phase(TURN * FLUXES, beta_l))
    return share_of_swing(printed, circuit_screening(with_beta_l(beta_l), FLUXES, 0.0))


def small_beta_limit(channel: Channel) -> float:
    """Eq. 16 against the circuit up to Φ_rf = Φ0, as a share of the swing."""
    bare, scale, misses = small_signal.mode(channel).frequency, swing(channel) / (2 * channel.beta_l), []
    for flux, phi_rf in np.broadcast(FLUXES[::25, None], np.linspace(0, 1, 11)):
        found = solver(channel, "hb").resonance(flux, power(channel, phi_rf))
        printed = paper.small_beta_screening(channel.beta_l, TURN * flux, TURN * found.phi_rf)
        misses.append((trusted_f_r(found) - bare) / scale - printed)
    return float(np.max(np.abs(misses))) / (2 * channel.beta_l)


def series_errors(beta_l: float) -> dict[str, float]:
    """At small signal, as shares of the swing: Table 1, longer series, and eq. 19 unexpanded.

    Also the β_L that a fit of eq. 21 to the circuit finds, and the error that the fit leaves.
    """
    channel, phase, step = with_beta_l(beta_l), TURN * FLUXES, 1e-5
    circuit = circuit_screening(channel, FLUXES, 0.0)

    def error(current: Numbers) -> float:
        return share_of_swing(-beta_l * (current(phase + step) - current(phase - step)) / (2 * step), circuit)

    result = {
        "table_1": share_of_swing(paper.taylor_screening(beta_l, phase, 0.0), circuit),
        "order_40": error(lambda at: paper.taylor_supercurrent(beta_l, at, 40)),
        "eq_19": error(lambda at: paper.quadratic_supercurrent(beta_l, at)),
        "fitted_beta_l": math.nan,
        "fitted": math.nan,
    }
    if np.all(np.isfinite(circuit)):
        fit = optimize.least_squares(
            lambda x: paper.fitted_frequency(phase, 0.0, *x) - circuit, (0, 1, beta_l)
        )
        result |= {"fitted_beta_l": float(fit.x[2]), "fitted": share_of_swing(circuit + fit.fun, circuit)}
    return result


def table_1_miss(beta_l: float = 0.6) -> float:
    """Eq. 20's sum against the fundamental of the series of eq. 19, taken numerically."""
    angle = np.linspace(0, TURN, 256, endpoint=False)
    phase, amplitude = TURN * FLUXES[::10, None], np.linspace(0.5, 6, 12)
    current = paper.taylor_supercurrent(beta_l, phase[..., None] + amplitude[:, None] * np.sin(angle), 10)
    fundamental = -2 * beta_l / amplitude * np.mean(current * np.sin(angle), axis=-1)
    return float(np.max(np.abs(fundamental - paper.taylor_screening(beta_l, phase, amplitude))))


def flank_ratio(channel: Channel, flux: float, phi_rf: float) -> float:
    """The wider flank of the dip over the narrower, at |S21|² = 1/2."""
    centre, bandwidth = f_r(channel, [flux], phi_rf)[0], small_signal.mode(channel).bandwidth
    if math.isnan(centre):
        return math.nan
    offset = bandwidth * np.linspace(-2, 2, 2001)
    squared = (
        np.abs(trusted_s21(solver(channel, "hb").states(flux, power(channel, phi_rf), centre + offset))) ** 2
    )
    flanks = np.abs(offset[squared < 0.5][[0, -1]]) if np.all(np.isfinite(squared)) else np.full(2, np.nan)
    return float(flanks.max() / flanks.min())


def harmonics(channel: Channel, phi_rf: float = 0.3) -> dict[str, float]:
    """The most that they change S21, the third one at port 2 in dBc, and the third mode's detuning in Hz."""
    frequency, level = check_grid(channel), power(channel, phi_rf)
    whole, one_mode = (
        [solver(channel, "hb", single_mode).states(flux, level, frequency) for flux in FLUXES[::25].tolist()]
        for single_mode in (False, True)
    )
    return {
        "s21": float(
            np.max([np.abs(trusted_s21(a) - trusted_s21(b)) for a, b in zip(whole, one_mode, strict=True)])
        ),
        "dbc": 20 * math.log10(np.max([each.extras["third_harmonic"] for each in whole])),
        "detuning": small_signal.mode(channel, number=1).frequency - 3 * small_signal.mode(channel).frequency,
    }


def linearisation(channel: Channel) -> dict[str, float]:
    """The errors of eq. 3 and eq. 5 in Hz, and of eq. 5's swing as a share."""
    bare = small_signal.mode(channel).frequency
    printed = paper.small_signal_frequency(channel, np.array([0, np.pi / 2, np.pi]))
    return {
        "eq_3": paper.loaded_frequency(channel) - bare,
        "eq_5": printed[1] - bare,
        "swing": (printed[0] - printed[2]) / swing(channel) - 1,
    }


def caption_swing(channel: Channel) -> float:
    return float(
        modulation(channel) * np.ptp(paper.small_signal_screening(channel.beta_l, np.array([0, np.pi])))
    )
