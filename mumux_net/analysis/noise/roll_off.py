"""At a fixed flux the resonator filters a quick signal, and not the amplifier's noise."""

import dataclasses
import math

import numpy as np

from mumux_net.analysis.noise.sources import Noise
from mumux_net.analysis.noise.study import Study
from mumux_net.analysis.tones.flux_response import check_sidebands
from mumux_net.arrays import Complexes, Floats, Integers
from mumux_net.circuit import small_signal
from mumux_net.circuit.tone_pair import Tone
from mumux_net.engines.protocol import Pair
from mumux_net.engines.states import Status
from mumux_net.parallel.workers import one_blas_thread

_TOLERANCE = 1e-5
_NUDGE = 2e-5  # Φ0, or nepers


def rolled_off(study: Study, found: Noise, frequency: Floats, pair: Pair) -> Noise:
    """In the quadrature that is best at each frequency of the signal, where the two sidebands' sizes add.

    The resonator's own frequency noise is filtered as the signal is, so its part stays as it was.
    """
    at = np.r_[0.0, study.sources.at]
    wanted = np.flatnonzero((found.status == Status.OK) & np.isfinite(found.amplifier).all(axis=1))
    if not (at.any() and wanted.size):
        return found
    for tone in (frequency.min(), frequency.max()):
        check_sidebands(study.engine.channel, tone, at, "at")
    respond = _linearised if study.engine.linearises else _from_steady_states
    sizes, status = np.ones((frequency.size, at.size)), found.status.copy()
    sizes[wanted], status[wanted] = respond(study, frequency[wanted], pair, at)
    with np.errstate(all="ignore"):
        loss = (sizes[:, :1] / sizes[:, 1:]) ** 2
    return dataclasses.replace(
        found, amplifier=found.amplifier * loss, limit=found.limit * loss, status=status
    )


def _linearised(study: Study, frequency: Floats, pair: Pair, at: Floats) -> tuple[Floats, Integers]:
    engine, (flux, power) = dataclasses.replace(study.engine, tolerance=_TOLERANCE), pair
    with one_blas_thread():
        found = [
            engine.flux_response(flux, Tone(each, power), study.branch, at) for each in frequency.tolist()
        ]
    sizes = np.array([np.abs(each.upper) + np.abs(each.lower) for each in found])
    return sizes, np.array([each.status.max() for each in found])


def _from_steady_states(study: Study, frequency: Floats, pair: Pair, at: Floats) -> tuple[Floats, Integers]:
    """For an engine of one mode, whose depth s = 1 − S21 obeys ds/dt = rate(|s|, Φ) s + forcing.

    How a steady state moves with the forcing's size and phase is the inverse of that equation's Jacobian. So it
    gives the response at every frequency, with the power's effect on the resonance.
    """
    engine, (flux, power) = study.engine, pair
    through, decibels = engine.channel.resonator.through(frequency), 20 * _NUDGE / math.log(10)
    moves = ((0, 0), (-_NUDGE, 0), (_NUDGE, 0), (0, -decibels), (0, decibels))
    states = [engine.states(flux + x, power + y, frequency, study.branch) for x, y in moves]
    depth, below, above, weaker, stronger = (1 - each.s21 / through for each in states)
    forcing = math.pi * small_signal.mode(engine.channel).coupling_width
    by_size, by_phase = depth + (stronger - weaker) / (2 * _NUDGE), 1j * depth
    delay = np.stack([_quadratures(by_size), _quadratures(by_phase)], axis=-1) / forcing
    filters = np.eye(2) + 2j * np.pi * at[:, None, None] * delay[:, None]
    moved = np.linalg.solve(filters, _quadratures(above - below)[:, None, :, None])[..., 0]
    sizes = np.abs(moved @ [1, 1j]) + np.abs(moved @ [1, -1j])
    return sizes, np.max([each.status for each in states], axis=0)


def _quadratures(values: Complexes) -> Floats:
    return np.stack([values.real, values.imag], axis=-1)
