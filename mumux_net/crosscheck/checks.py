"""Do the solvers agree? Each check is the worst case over a grid, against a limit."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from mumux_net.analysis.query import file_error, request
from mumux_net.arrays import Complexes, Floats, Numbers
from mumux_net.circuit import Bank, small_signal, stimulus, uncertainty
from mumux_net.circuit.channel import Channel, with_ideal_junction
from mumux_net.circuit.tone_pair import Tone
from mumux_net.engines import single_mode
from mumux_net.engines.harmonic_balance.engine import HarmonicBalance
from mumux_net.engines.network import NetworkEngine
from mumux_net.engines.protocol import Engine
from mumux_net.engines.registry import solver
from mumux_net.engines.states import MISSING, SOLVED, States, Status
from mumux_net.errors import ConvergenceError
from mumux_net.parallel.workers import Workers
from mumux_net.text import notebook

FLUXES = (0.0, 0.1, 0.25, 0.35, 0.5)
VANISHING_PHI_RF = 1e-6
STAND_IN_LIMIT = 1e-3
_SAFE_BETA_L = 0.9


@dataclass(frozen=True)
class Check:
    """One comparison. `value` is NaN if a side of it gave no answer, and then the check has not passed."""

    name: str
    value: float
    limit: float
    description: str
    status: str = Status.OK.label

    @property
    def passed(self) -> bool:
        return self.status == Status.OK.label and self.value <= self.limit


def checks_table(subject: str, passed: bool, checks: Iterable[Check]) -> str:
    rows = [
        (each.name, notebook.verdict(each.passed), each.value, each.limit, each.status) for each in checks
    ]
    headings = ("check", "verdict", "value", "limit", "status")
    return notebook.table(f"{subject}: {notebook.verdict(passed)}", headings, rows)


def _worst(name: str, limit: float, description: str, misses: Iterable[Numbers]) -> Check:
    value = float(np.max([np.max(np.abs(each)) for each in misses]))
    return Check(
        name, value, limit, description, (Status.NOT_CONVERGED if math.isnan(value) else Status.OK).label
    )


def trusted_s21(states: States) -> Complexes:
    return np.where(states.status == Status.OK, states.s21, MISSING)


def solved_s21(states: States) -> Complexes:
    """For comparing solvers, which must agree on an unstable state too."""
    return np.where(np.isin(states.status, SOLVED), states.s21, MISSING)


def check_grid(channel: Channel) -> Floats:
    return request.frequencies(channel, None, margin=2, least=41, per_bandwidth=6)


def network_against_eq2(channel: Channel, power: float) -> Check:
    frequency = check_grid(channel)

    def miss(flux: float) -> Complexes:
        # The engine's own states give the load's Φ_rf, and the screening needs that in the loop.
        model = NetworkEngine.model(channel, flux)
        found = single_mode.states(model, stimulus.incident_voltage(channel, power), frequency, "up")
        screening = model.screening(2 * np.pi * np.nan_to_num(found.phi_rf))
        closed_form = channel.on_feedline.transmission(frequency, channel.loop.load(frequency, screening))
        connected = model.network(frequency, screening).s[:, 1, 0]
        return np.r_[solved_s21(found) - closed_form, connected - closed_form]

    against = "its closed form" if np.isnan(channel.f0) or channel.ends else "eq. 2"
    description = f"The scikit-rf network against {against} with the same load, in S21"
    return _worst("network_vs_eq2", 1e-7, description, map(miss, FLUXES))


def _between(one: Engine, other: Engine, power: float) -> Iterable[Complexes]:
    frequency = check_grid(one.channel)
    for flux in FLUXES:
        yield solved_s21(one.states(flux, power, frequency)) - solved_s21(
            other.states(flux, power, frequency)
        )


def hb_against_network(channel: Channel, power: float) -> Check:
    # The nearer β_L is to 1, the less rf flux it takes to leave the linear range.
    vanishing = stimulus.power_for(channel, VANISHING_PHI_RF * (1 - channel.beta_eff))
    description = "Harmonic balance at vanishing power against the network, in S21"
    misses = _between(solver(channel, "hb"), solver(channel, "network"), vanishing)
    return _worst("hb_small_signal_vs_network", 1e-6, description, misses)


def _with_lossless_input(channel: Channel) -> Channel:
    """With the coil ended in an inductance that screens the tone as much, which `exact` solves with nothing left out.

    A trace of resistance keeps the screening at DC apart from that, unless the SQUID would then be hysteretic.
    """
    if not (channel.input_l and channel.m_in):
        return channel
    screened = channel.l_s - channel.loop.lossless_at(small_signal.mode(channel).frequency).l_s
    l_series = np.clip(channel.m_in**2 / max(screened, 1e-30) - channel.input_l, 0, 1e-3)
    r_series = 1e-9 if channel.beta_eff * channel.beta_l < _SAFE_BETA_L * channel.beta_dc else 0.0
    return channel.replace(r_filter=None, input_c=None, l_series=l_series, r_series=r_series)


def hb_against_exact(channel: Channel, power: float) -> Check:
    ideal = with_ideal_junction(_with_lossless_input(channel))
    parts = ", an ideal junction and a lossless input" if channel.input_l else " and an ideal junction"
    description = f"Harmonic balance with one mode{parts} against the exact model, in S21"
    misses = _between(solver(ideal, "hb", single_mode=True), solver(ideal, "exact"), power)
    return _worst("hb_single_mode_vs_exact", 1e-7, description, misses)


def power_balance(channel: Channel, power: float) -> Check:
    found = [solver(channel, "hb").states(flux, power, check_grid(channel)) for flux in FLUXES]
    description = "Power into the load against power dissipated there, at all harmonics, over power in"
    return _worst("power_balance", 1e-8, description, (each.extras["power_imbalance"] for each in found))


def harmonic_convergence(channel: Channel, power: float) -> Check:
    """Solves again with twice the harmonics, rather than take the solver's own estimate on trust."""
    frequency = check_grid(channel)

    misses = (
        solved_s21(balance.states(frequency)) - solved_s21(balance.states(frequency, spare=2))
        for balance in (HarmonicBalance(channel, flux, power) for flux in FLUXES)
    )
    return _worst("harmonic_convergence", 1e-5, "Change in S21 with twice as many harmonics", misses)


def photon_sum(channel: Channel, power: float) -> Check:
    """The thermal noise has every loss only if, with the sign of its frequency, what they send adds up to one photon."""
    engine, width = solver(channel, "hb"), small_signal.mode(channel).bandwidth

    def miss(flux: float, tone: float) -> Floats:
        found = engine.flux_response(flux, Tone(tone, power), "up", np.array([1e3, width]), noise=True)
        # An unstable state has no noise, and other checks speak of it.
        return (
            found.noise.photons - 1 if found.noise else np.where(np.isin(found.status, SOLVED), 0.0, np.nan)
        )

    description = "The photons that all ports and losses send into one at the output, less 1"
    return _worst(
        "photon_sum", 1e-6, description, (miss(x, tone) for x in FLUXES for tone in check_grid(channel)[::5])
    )


def interpolation(channel: Channel, power: float) -> Check:
    """For a resonator from a file. One that misses the limit in S21 may still fix the resonance's figures."""
    engine, frequency, pairs = solver(channel, "hb"), check_grid(channel), [(flux, power) for flux in FLUXES]
    curves = engine.curves(pairs, frequency, "up", Workers(1))
    found = file_error.of_curves(engine, curves, pairs, frequency, "up", Workers(1))
    description = "The estimated error of interpolating the resonator's file, in S21"
    in_s21 = _worst(
        "interpolation", STAND_IN_LIMIT, description, (x.extras[file_error.FILE_ERROR] for x in found)
    )
    if in_s21.passed or any((each.status == Status.FILE_TOO_COARSE).any() for each in found):
        return in_s21
    bank = Bank.of([channel])
    description = (
        "The uncertainty that the resonator's file leaves in f_r, the widths or the swing, over its limit"
    )
    return _worst(
        "file_uncertainty", 1.0, description, uncertainty.imprecision(bank, small_signal.modes(bank))
    )


def rational_fit(channel: Channel, power: float) -> Check:
    """The transients run this model, and are compared with harmonic balance of the same one."""
    description = "The passive model that ngspice runs against the resonator's file, both by hb, in S21"
    if channel.before or channel.after:
        description = "The passive models that ngspice runs against the design's files, both by hb, in S21"
    try:
        fitted = solver(channel, "spice").circuit
    except ConvergenceError:
        return Check("rational_fit", math.nan, STAND_IN_LIMIT, description, Status.FIT_TOO_POOR.label)
    misses = _between(solver(channel, "hb"), solver(fitted, "hb"), power)
    return _worst("rational_fit", STAND_IN_LIMIT, description, misses)


FREQUENCY_DOMAIN_CHECKS: tuple[Callable[[Channel, float], Check], ...] = (
    network_against_eq2,
    hb_against_network,
    hb_against_exact,
    power_balance,
    harmonic_convergence,
)
