"""Whether the circuit stays in a state of two tones.

A disturbance of the resonator's modes obeys a linear equation whose matrix repeats with the beat, since the junction
follows at once. Its Floquet multipliers show folds, self-pulsing and a doubling of the beat's period. The ringing of C_JJ
is too quick for that equation, and is tested as for one tone, with the beat held still.
"""

import math

import numpy as np
from scipy import fft, linalg

from mumux_net.arrays import Complexes, Floats
from mumux_net.engines import pumping
from mumux_net.engines.harmonic_balance.ramp.modes import fit_modes
from mumux_net.engines.harmonic_balance.stability import growing_modes
from mumux_net.engines.harmonic_balance.tones.linear import both_signs, conversion
from mumux_net.engines.harmonic_balance.tones.torus import Setting, resampled
from mumux_net.engines.states import Status

_LEAST_INSTANTS, _MOST_INSTANTS = 75, 625
_USUAL_ORDER, _MOST_ORDER = 15, 63
_HELD_INSTANTS = 12
_MARGIN = 2e-3  # of the resonator's own rate of decay
_BURST = 9.0  # e-folds within a beat, which let noise throw the circuit out though the whole beat damps it
_FAR_APART = 0.1  # of the tone's frequency; from there the beat is no slow envelope
_HELD = 0.01  # bandwidths
_SLIGHT = 0.3  # a change of the resonance, in its half widths


def stability(setting: Setting, state: Floats) -> Status:
    channel, drive, pair = setting.channel, setting.drive, setting.pair
    instants = min(max(state.shape[0], _LEAST_INSTANTS), _MOST_INSTANTS)
    phase = setting.phase(resampled(state, (instants, state.shape[1])))
    phase = phase if pair.beat > 0 else phase[::-1]  # in the order of time
    slope = channel.junction.slope(phase)
    compliance, weights = 1 / (1 + drive.loop_beta * slope), pumping.gains(channel, drive.single_mode)
    sizes = np.abs(fft.rfft(compliance, norm="forward"))
    sizes[:, 0] = 0
    gain = pumping.weighted(weights.pairs, sizes) + sizes[:, 2] * pumping.weighted(weights.lag, sizes)
    pumped = gain >= pumping.STABLE_GAIN
    if weights.ratio * np.ptp(compliance) < _SLIGHT and not pumped.any():
        return Status.OK
    beating = weights.ratio * np.ptp(compliance, axis=0).max() > _SLIGHT
    if beating and abs(pair.beat) > _FAR_APART * pair.lead.frequency:
        return Status.STABILITY_UNKNOWN

    matrices = _envelope_matrices(setting, slope)
    rates = np.linalg.eigvals(matrices).real
    fastest, step = rates.max(axis=1), 1 / abs(pair.beat * instants)
    growth = _log_multiplier(matrices, fastest, step) * abs(pair.beat) / (math.pi * drive.bandwidth)
    if growth > _MARGIN or _largest_burst(fastest * step) > _BURST:
        return Status.UNSTABLE

    held = _spread(gain, np.flatnonzero(pumped))
    counts = [growing_modes(channel, drive, pair.lead.frequency, phase[each]) for each in held]
    unexplained = [
        count is None or count > np.sum(rates[at] > 0) for count, at in zip(counts, held, strict=True)
    ]
    if pumped.all() and all(unexplained) and None not in counts:
        return Status.UNSTABLE
    return Status.OK if growth < -_MARGIN and not any(unexplained) else Status.STABILITY_UNKNOWN


def _envelope_matrices(setting: Setting, slope: Floats) -> Complexes:
    """At each instant, the rates of change (1/s) of the modes' amplitudes and their conjugates, for each of them."""
    drive, tone = setting.drive, setting.pair.lead.frequency
    order = min(max(_USUAL_ORDER, setting.ringing_order), _MOST_ORDER)
    modes, _ = fit_modes(drive, setting.channel.loop, tone, order + 1, min(2 * drive.bandwidth, tone / 50))
    constants, shunts = both_signs(modes.constants), both_signs(modes.shunts)
    # At a negative frequency, r/(ν − p) turns into its conjugate at −ν.
    signs = np.sign(np.arange(-order, order + 1))
    residues, poles = (
        np.r_[signs * both_signs(each[: order + 1]), each[order + 1 :]]
        for each in (modes.residues, modes.poles)
    )
    # A mode of the input circuit that is far slower than the resonator holds still, and is no sign of doubt.
    kept = np.flatnonzero(
        residues * (np.abs(poles) > _HELD * drive.bandwidth * (np.arange(poles.size) > 2 * order))
    )
    residues, poles, active = residues[kept], poles[kept], np.where(kept > 2 * order, order, kept)
    unit = np.eye(2 * order + 1)

    def matrices(slopes: Floats) -> Complexes:
        supercurrent = conversion(slopes / (1 + setting.b * slopes), order)
        phase = unit - setting.b * supercurrent
        current = supercurrent + shunts[:, None] * phase
        pushed = np.linalg.solve(phase + constants[:, None] * current, unit[None, :, active])
        return np.diag(poles) - current[:, active] @ pushed * residues

    parts = np.array_split(slope, math.ceil(len(slope) * unit.size / 500_000))
    return 2j * np.pi * np.concatenate([matrices(each) for each in parts])


def _log_multiplier(matrices: Complexes, fastest: Floats, step: float) -> float:
    """Of the largest. Growth is taken out as it comes, since a slow beat has more than a float can hold."""
    product, total = np.eye(matrices.shape[1], dtype=complex), float(fastest.sum() * step)
    for each in linalg.expm((matrices - fastest[:, None, None] * product) * step):
        product = each @ product
        size = np.abs(product).max()
        product, total = product / size, total + math.log(size)
    return total + math.log(max(np.abs(np.linalg.eigvals(product)).max(), 1e-300))


def _largest_burst(growth: Floats) -> float:
    """The most that consecutive instants add up to, also across the end of the beat."""
    total = np.cumsum(np.r_[0, growth, growth])
    return float(np.max(total - np.minimum.accumulate(total)))


def _spread(gain: Floats, instants: np.ndarray) -> list[int]:
    """Some of the instants, from the least pumped to the most."""
    ranked = instants[np.argsort(gain[instants])]
    count = min(_HELD_INSTANTS, ranked.size)
    return ranked[np.linspace(ranked.size - 1, 0, count).round().astype(int)].tolist()
