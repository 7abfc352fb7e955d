"""The noise at a fixed flux, in the quadrature in which the flux moves S21."""

import dataclasses
import math

import numpy as np

from mumux_net.analysis.fluctuations import inputs
from mumux_net.analysis.fluctuations.linear_mode import LinearMode
from mumux_net.analysis.fluctuations.sources import Noise, Sources
from mumux_net.analysis.query import file_error
from mumux_net.arrays import Floats
from mumux_net.circuit import small_signal
from mumux_net.engines.protocol import Engine, Pair
from mumux_net.engines.states import Status
from mumux_net.parallel.workers import Workers

_NUDGE = 2e-5  # Φ0, or bandwidths
_FILE_TOLERANCE = 1e-3
_FLAT = 1e-9  # a change of S21 that may be the solver's own error
# Between three states, the second difference that shows a fold: as a share of the first, and in S21.
_BENT, _LEAST_BEND = 0.05, 1e-5


@np.errstate(all="ignore")
def at_fixed_flux(engine: Engine, sources: Sources, frequency: Floats, branch: str, pair: Pair) -> Noise:
    """For a signal that is slow against the resonator. The slope is that of whole states, so Φ_rf changes too."""
    (flux, power), channel = pair, engine.channel
    # A SQUID is even and periodic in flux. Where the resonance turns back, the two sides are then one state.
    folded = abs(math.remainder(flux, 1))
    sides = [round(abs(math.remainder(folded + each, 1)), 14) for each in (-_NUDGE, _NUDGE)]
    below, state, above = (
        engine.states(each, power, frequency, branch) for each in (sides[0], flux, sides[1])
    )
    lenient = dataclasses.replace(engine, tolerance=_FILE_TOLERANCE)
    (state,) = file_error.of_curves(lenient, [state], [pair], frequency, branch, Workers(1))
    change, bend = above.s21 - below.s21, np.abs(above.s21 + below.s21 - 2 * state.s21)
    slope = np.where(np.abs(change) < _FLAT * min(channel.beta_l, 1e-3), 0, change) / (2 * _NUDGE)
    status = np.where(state.status == Status.OK, np.maximum(below.status, above.status), state.status)
    status = np.where(
        (status == Status.OK) & (bend > _BENT * np.abs(change) + _LEAST_BEND), Status.AT_FOLD, status
    )
    at = np.array(sources.at)
    amplifier = (sources.of_s21(frequency, power) / np.abs(slope) ** 2)[:, None] + 0 * at
    parts = {"amplifier": amplifier}
    if "tls" in sources.names:
        # Moving the resonance is moving the tone the other way, but for the feedline's own phase.
        step, through = _NUDGE * small_signal.mode(channel).bandwidth, channel.on_feedline.through
        lower, upper = (
            engine.states(flux, power, frequency + each, branch).s21
            * through(frequency)
            / through(frequency + each)
            for each in (-step, step)
        )
        per_shift = np.where(slope == 0, np.inf, ((upper - lower) / (2 * step) / slope).real)
        share = per_shift**2 * sources.saturation(channel, state.phi_rf**2)
        parts["tls"] = share[:, None] * sources.of_resonance(frequency[:, None], at)
    if sources.pass_the_resonator:
        mode = LinearMode(channel, frequency, folded, state.s21, state.phi_rf)
        parts |= inputs.at_fixed_flux(mode, sources, power, slope)
    return Noise.of(sources, frequency, power, parts, amplifier, state.phi_rf, status, np.abs(state.s21) ** 2)
