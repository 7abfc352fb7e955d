"""The data of each figure: what the paper draws, and what the circuit does."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from mumux_net.arrays import Floats, Numbers
from mumux_net.circuit import SINE, Bank, Channel, incident_voltage, stimulus
from mumux_net.crosscheck.paper import channels
from mumux_net.crosscheck.paper.channels import F_R, SWING, bundled, modulation, power, with_beta_l
from mumux_net.engines.published import paper
from mumux_net.engines.published.engine import PublishedModel
from mumux_net.engines.registry import solver
from mumux_net.engines.states import States, Status

TURN = 2 * np.pi
SIX_FLUXES = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5)
BETAS = (0.01, 0.2, 0.4, 0.6)
HIGH_PHI_RF = 0.8
BISTABLE_SWING = 4e6
_FREQUENCIES = F_R + np.linspace(-2.5e6, 2.5e6, 401)
_PHI_RF = np.linspace(0, 1.5, 301)


@dataclass(frozen=True)
class FigureCurve:
    """`fixed` has what is constant along the curve. The names are those of the CSV's columns."""

    model: str
    fixed: dict[str, float]
    columns: dict[str, NDArray[Any]]

    def trusted(self, name: str) -> Floats:
        return np.where(self.columns["status"] == Status.OK.label, self.columns[name], np.nan)


def labels(statuses: Numbers) -> NDArray[np.str_]:
    return np.array([Status(each).label for each in statuses])


def _formula(model: str, fixed: dict[str, float], **columns: Numbers) -> FigureCurve:
    arrays = dict(zip(columns, np.broadcast_arrays(*columns.values()), strict=True))
    return FigureCurve(model, fixed, arrays | {"status": labels([Status.OK] * len(arrays["f_r_hz"]))})


def _tuning(channel: Channel, flux: Numbers, phi_rf: Numbers) -> dict[str, NDArray[Any]]:
    """Harmonic balance's resonances, each with the Φ_rf that it really has."""
    found = [solver(channel, "hb").resonance(x, power(channel, a)) for x, a in np.broadcast(flux, phi_rf)]
    return {
        "f_r_hz": np.array([each.frequency for each in found]),
        "phi_rf_phi0": np.array([each.phi_rf for each in found]),
        "q_i": np.array([each.q_i for each in found]),
        "status": labels([each.status for each in found]),
    }


def _circuit(
    fixed: dict[str, float], found: dict[str, NDArray[Any]], *names: str, **given: Floats
) -> FigureCurve:
    return FigureCurve("hb", fixed, given | {name: found[name] for name in (*names, "status")})


def _frequency(channel: Channel, screening: Numbers) -> Floats:
    return F_R + modulation(channel) * screening


def response(model: str, fixed: dict[str, float], frequency: Floats, states: States) -> FigureCurve:
    s21 = {"s21_re": states.s21.real, "s21_im": states.s21.imag, "s21_squared": np.abs(states.s21) ** 2}
    stable = {"stable": states.extras["stable"]} if "stable" in states.extras else {}
    return FigureCurve(
        model, fixed, {"freq_hz": frequency[states.index], **s21, **stable, "status": labels(states.status)}
    )


def figure_2_flux(total: float) -> float:
    return float(SINE.applied_phase(TURN * total, bundled("figure2").beta_l) / TURN)


def figure_2() -> list[FigureCurve]:
    channel = bundled("figure2")
    return [
        response(
            engine,
            {"total_flux_phi0": total},
            _FREQUENCIES,
            solver(channel, engine).states(figure_2_flux(total), power(channel, 0), _FREQUENCIES),
        )
        for engine in ("published", "hb")
        for total in SIX_FLUXES
    ]


def figure_3() -> list[FigureCurve]:
    total, curves = np.linspace(-1, 1, 401), []
    for beta_l in (*BETAS, 0.8):
        channel, fixed = with_beta_l(beta_l), {"beta_l": beta_l}
        f_r = _frequency(channel, paper.small_signal_screening(beta_l, TURN * total))
        found = _tuning(channel, SINE.applied_phase(TURN * total[::10], beta_l) / TURN, 0.0)
        curves += [
            _formula("eq. 5", fixed, total_flux_phi0=total, f_r_hz=f_r),
            _circuit(fixed, found, "f_r_hz", total_flux_phi0=total[::10]),
        ]
    return curves


def figure_4() -> list[FigureCurve]:
    channel, curves = bundled("figure2"), []
    for flux in SIX_FLUXES:
        fixed = {"flux_phi0": flux}
        screenings = {
            "eq. 16": paper.small_beta_screening(channel.beta_l, TURN * flux, TURN * _PHI_RF),
            "eq. 5": paper.small_signal_screening(
                channel.beta_l, SINE.total_phase(TURN * flux, channel.beta_l)
            ),
        }
        curves += [
            _formula(model, fixed, phi_rf_phi0=_PHI_RF, f_r_hz=_frequency(channel, each))
            for model, each in screenings.items()
        ]
        curves.append(_circuit(fixed, _tuning(channel, flux, _PHI_RF[::10]), "phi_rf_phi0", "f_r_hz"))
    return curves


def taylor_orders(beta_l: float, orders: tuple[int, ...]) -> list[FigureCurve]:
    """Figures 5 and 6."""
    channel, flux, fixed = with_beta_l(beta_l), np.linspace(-1, 1, 801), {"beta_l": beta_l}
    screenings = {"eq. 5": paper.small_signal_screening(beta_l, SINE.total_phase(TURN * flux, beta_l))}
    screenings |= {f"order {each}": paper.taylor_screening(beta_l, TURN * flux, 0.0, each) for each in orders}
    return [
        *(
            _formula(model, fixed, flux_phi0=flux, f_r_hz=_frequency(channel, each))
            for model, each in screenings.items()
        ),
        _circuit(fixed, _tuning(channel, flux[::10], 0.0), "f_r_hz", flux_phi0=flux[::10]),
    ]


def figure_7() -> list[FigureCurve]:
    curves, probed = [], np.union1d(_PHI_RF[::10], [0.58, 0.62, 0.64])
    for beta_l in BETAS:
        channel = with_beta_l(beta_l)
        for flux in (0.0, 0.25, 0.5):
            fixed = {"beta_l": beta_l, "flux_phi0": flux}
            f_r = paper.fitted_frequency(TURN * flux, TURN * _PHI_RF, F_R, modulation(channel), beta_l)
            curves += [
                _formula("eq. 20", fixed, phi_rf_phi0=_PHI_RF, f_r_hz=f_r),
                _circuit(fixed, _tuning(channel, flux, probed), "phi_rf_phi0", "f_r_hz"),
            ]
    return curves


def eq_6_power(channel: Channel, phi_rf: float) -> float:
    """The power at which the paper takes the rf flux to be this."""
    level = power(channel, phi_rf)
    claimed = PublishedModel(channel, 0.0).peak_per_volt * incident_voltage(channel, level) / TURN
    return level + 20 * np.log10(phi_rf / claimed) if phi_rf else level


def figure_8() -> list[FigureCurve]:
    channel = bundled("figure2")
    return [
        response(
            engine,
            {"flux_phi0": flux, "peak_phi_rf_phi0": phi_rf},
            _FREQUENCIES,
            solver(channel, engine).states(flux, level(channel, phi_rf), _FREQUENCIES),
        )
        for engine, level in (("published", eq_6_power), ("hb", power))
        for phi_rf in (0.0, HIGH_PHI_RF)
        for flux in (0.0, 0.5)
    ]


def figure_9() -> list[FigureCurve]:
    """The paper's model has one Q_i, which is here that of the circuit at zero flux."""
    channel = channels.with_coil()
    like = Bank.of([channel]).without_coils(F_R)
    plain = channel.replace(input_l=None, r_sg=None, c_jj=None, q_line=_tuning(channel, [0.0], 0.0)["q_i"][0])
    plain = plain.replace(**{key: getattr(like, key)[0] for key in ("m_t", "l_s", "beta_l")}, f_r=F_R)
    return [
        response(
            engine,
            {"flux_phi0": flux, "peak_phi_rf_phi0": phi_rf},
            _FREQUENCIES,
            solver(design, engine).states(flux, level(design, phi_rf), _FREQUENCIES),
        )
        for engine, design, level in (("published", plain, eq_6_power), ("hb", channel, power))
        for phi_rf in (0.0, HIGH_PHI_RF)
        for flux in (0.0, 0.5)
    ]


def figure_11() -> list[FigureCurve]:
    """As the paper does it: eq. 21 is fitted at vanishing power, and Φ_rf follows from each flux's Q_l at that power."""
    channel, flux, curves = channels.with_coil(), np.linspace(0, 0.5, 21), []
    quiet = _tuning(channel, flux, 0.0)
    fitted = np.full(3, np.nan)
    if np.all(np.isfinite(shift := (quiet["f_r_hz"] - F_R) / SWING)):
        fitted = optimize.least_squares(
            lambda x: paper.fitted_frequency(TURN * flux, 0.0, *x) - shift, (0, 1, 0.3)
        ).x
    levels = power(channel, 1.0) + np.linspace(-25, 2, 271)
    for place in (0, 10, 20):
        fixed, reached = (
            {"flux_phi0": flux[place]},
            quiet["phi_rf_phi0"][place] * 10 ** ((levels - power(channel, 0)) / 20),
        )
        f_r = F_R + SWING * paper.fitted_frequency(TURN * flux[place], TURN * reached, *fitted)
        found = _tuning(channel, flux[place], [stimulus.phi_rf_at(channel, each) for each in levels[::10]])
        q_i = np.full(levels.size, quiet["q_i"][place])
        curves += [
            _formula("eq. 6 and 21", fixed, power_dbm=levels, phi_rf_phi0=reached, q_i=q_i, f_r_hz=f_r),
            _circuit(fixed, found, "phi_rf_phi0", "q_i", "f_r_hz", power_dbm=levels[::10]),
        ]
    return curves


def subgap_q(channel: Channel, flux: Numbers) -> Floats:
    """The Q_i that R_sg alone allows at small signal: (π/4) Z0 R_sg (1 + β_L cos φ_tot)² / (ω M_T)²."""
    stiffness = 1 + channel.beta_l * np.cos(SINE.total_phase(TURN * flux, channel.beta_l))
    return np.pi / 4 * channel.z0 * channel.r_sg * (stiffness / (TURN * F_R * channel.m_t)) ** 2


def internal_q() -> list[FigureCurve]:
    flux, curves = np.linspace(-1, 1, 81), []
    for r_sg in (500.0, 2e3, 8e3):
        channel = with_beta_l(channels.TYPICAL_BETA_L).replace(**channels.REAL_PARTS | {"r_sg": r_sg})
        closed_form = 1 / (1 / subgap_q(channel, flux) + 1 / channel.q_line)
        fixed = {"r_sg_ohm": r_sg, "peak_phi_rf_phi0": 0.0}
        curves.append(
            FigureCurve("formula", fixed, {"flux_phi0": flux, "q_i": closed_form, "status": labels(0 * flux)})
        )
        curves += [
            _circuit(fixed | {"peak_phi_rf_phi0": each}, _tuning(channel, flux, each), "q_i", flux_phi0=flux)
            for each in (0.0, 0.3)
        ]
    return curves


def hysteresis() -> list[FigureCurve]:
    """Every state of a channel whose swing is four bandwidths."""
    channel = with_beta_l(channels.TYPICAL_BETA_L, BISTABLE_SWING)
    frequency = F_R + np.linspace(-1.5e6, 2e6, 351)
    fixed = {"flux_phi0": 0.0, "peak_phi_rf_phi0": 0.6}
    return [
        response(
            engine,
            fixed,
            frequency,
            solver(channel, engine).states(0.0, level(channel, 0.6), frequency, "all"),
        )
        for engine, level in (("published", eq_6_power), ("hb", power))
    ]
