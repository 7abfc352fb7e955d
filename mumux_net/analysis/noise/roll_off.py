"""At a fixed flux the resonator filters a quick signal, and not the amplifier's noise. It converts that of the losses."""

import dataclasses
import math

import numpy as np

from mumux_net.analysis.fluctuations.sources import Noise, Sources
from mumux_net.analysis.noise.study import Study
from mumux_net.analysis.tones.flux_response import check_sidebands
from mumux_net.arrays import Complexes, Floats, Integers
from mumux_net.circuit import small_signal, stimulus
from mumux_net.circuit.tone_pair import Tone
from mumux_net.engines.mixing import Sidebands, along_slope
from mumux_net.engines.protocol import Engine, Pair
from mumux_net.engines.states import Status
from mumux_net.parallel.workers import one_blas_thread
from mumux_net.text.units import watts

_TOLERANCE = 1e-5
_FAINT = 1e-4  # Φ_rf in Φ0
_NUDGE = 2e-5  # Φ0, or nepers


def solved(study: Study, piece: tuple[Floats, Pair]) -> Noise:
    """At these tones, for one flux and power."""
    found = study.noise(*piece)
    return found if study.ramp else _rolled_off(study, found, *piece)


def _rolled_off(study: Study, found: Noise, frequency: Floats, pair: Pair) -> Noise:
    """In the quadrature that is best at each frequency of the signal, where the two sidebands' sizes add.

    The resonator's own frequency noise is filtered as the signal is, so its part stays as it was. An engine that
    linearises the whole circuit also gives the sources that pass it, in place of those of one mode.
    """
    sources, at = study.sources, np.r_[0.0, study.sources.at]
    wanted = np.flatnonzero((found.status == Status.OK) & np.isfinite(found.parts["amplifier"]).all(axis=1))
    if not (wanted.size and (at.any() or (sources.pass_the_resonator and study.engine.linearises))):
        return found
    for tone in (frequency.min(), frequency.max()):
        check_sidebands(study.engine.channel, tone, at, "at")
    sizes, status = np.ones((frequency.size, at.size)), found.status.copy()
    parts = {name: each.copy() for name, each in found.parts.items()}
    if study.engine.linearises:
        for row, response in zip(wanted, _linearised(study, frequency[wanted], pair, at), strict=True):
            sizes[row], status[row] = np.abs(response.upper) + np.abs(response.lower), response.status.max()
            for name, density in _converted(sources, response, frequency[row], pair[1]).items():
                parts[name][row] = density[1:]
    else:
        sizes[wanted], status[wanted] = _from_steady_states(study, frequency[wanted], pair, at)
    with np.errstate(all="ignore"):
        loss = (sizes[:, :1] / sizes[:, 1:]) ** 2
    parts |= {name: parts[name] * loss for name in ("amplifier", "products") if name in parts}
    return dataclasses.replace(found, parts=parts, limit=found.limit * loss, status=status)


def _linearised(study: Study, frequency: Floats, pair: Pair, at: Floats) -> list[Sidebands]:
    engine, (flux, power) = dataclasses.replace(study.engine, tolerance=_TOLERANCE), pair
    with one_blas_thread():
        return [
            engine.flux_response(
                flux, Tone(each, power), study.branch, at, noise=study.sources.pass_the_resonator
            )
            for each in frequency.tolist()
        ]


def _converted(sources: Sources, response: Sidebands, tone: float, power: float) -> dict[str, Floats]:
    """In Φ0²/Hz, in the quadrature that a slow flux moves. The noise of `r_series` is the detector's."""
    if (gains := response.noise) is None:
        return {}
    parts = {}
    if "tone_floor" in sources.names:
        parts["tone_floor"] = sources.of_floor(tone) * gains.floor
    if "tone_phase" in sources.names:
        parts["tone_phase"] = sources.of_phase(np.r_[0.0, sources.at]) * gains.phase
    if "thermal" in sources.names:
        on_chip = sum(gains.losses[name] for name in ("resonator", "r_sg", "r_filter")) * sources.energy(
            gains.sidebands
        )
        arriving = gains.losses["port_1"] * sources.port_1_energy(gains.sidebands)
        parts["thermal"] = np.sum(on_chip + arriving, axis=1) / (2 * watts(power))
    signal = np.abs(along_slope(response.upper, response.lower, response.slope)) ** 2
    return {name: each / signal for name, each in parts.items()}


def _from_steady_states(study: Study, frequency: Floats, pair: Pair, at: Floats) -> tuple[Floats, Integers]:
    """For an engine of one mode, whose amplitude a obeys da/dt = rate(|a|, Φ) a + 1.

    How a steady state moves with the drive's size and phase is the inverse of that equation's Jacobian. So it
    gives the response at every frequency, with the power's effect on the resonance.
    """
    engine, (flux, power) = study.engine, pair
    through, decibels = engine.channel.on_feedline.through(frequency), 20 * _NUDGE / math.log(10)
    moves = ((0, 0), (-_NUDGE, 0), (_NUDGE, 0), (0, -decibels), (0, decibels))
    states = [engine.states(flux + x, power + y, frequency, study.branch) for x, y in moves]
    background, per_amplitude = _mode_in_s21(engine, flux)
    own, below, above, weaker, stronger = (
        (each.s21 / through - background) / per_amplitude for each in states
    )
    delay = np.stack(
        [_quadratures(own + (stronger - weaker) / (2 * _NUDGE)), _quadratures(1j * own)], axis=-1
    )
    filters = np.eye(2) + 2j * np.pi * at[:, None, None] * delay[:, None]
    moved = np.linalg.solve(filters, _quadratures(above - below)[:, None, :, None])[..., 0]
    sizes = np.abs(moved @ [1, 1j]) + np.abs(moved @ [1, -1j])
    return sizes, np.max([each.status for each in states], axis=0)


def _mode_in_s21(engine: Engine, flux: float) -> tuple[complex, complex]:
    """S21 over the feedline's is a background and a multiple of the amplitude, which for a faint tone is one pole."""
    rest, offsets = small_signal.mode(engine.channel, flux), np.array([-1.0, 0.0, 1.0])
    tones, faint = rest.frequency + offsets * rest.bandwidth, stimulus.power_for(engine.channel, _FAINT)
    s21 = engine.states(flux, faint, tones).s21 / engine.channel.on_feedline.through(tones)
    background, rise, pole = np.linalg.solve(np.c_[offsets, np.ones(3), s21], s21 * offsets)
    return background, 2j * np.pi * rest.bandwidth * (rise + background * pole)


def _quadratures(values: Complexes) -> Floats:
    return np.stack([values.real, values.imag], axis=-1)
