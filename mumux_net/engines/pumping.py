"""How near the tone comes to pumping the circuit into oscillation, from bounds that cost almost nothing.

The tone modulates the SQUID's compliance h(t) = 1/(1 + β_L di/dδ). Its harmonic h_j can feed a pair of modes
whose frequencies add up to j times the tone's, as the pump of a parametric amplifier does. The pair grows if
its gain r_n r_m |h_j|² is above 1, where r is a mode's pull over its half width. The modes are those of the
resonator and of the input circuit, and the ringing of C_JJ with the SQUID loop.

A sum of these gains that is well below 1 shows a state to be stable. A larger one shows nothing, and only says
that a solver has to look. No S21 and no verdict of "unstable" comes from here.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mumux_net.arrays import Flags, Floats, Integers
from mumux_net.circuit import Bank, Junction, small_signal
from mumux_net.circuit.channel import Channel

HARMONICS = 256
STABLE_GAIN = 0.5  # half the threshold, which leaves room for what the bound neglects
_MODES = 32
# The loop's frequency swings with δ, so a pump somewhat below its least value can still reach it.
_REACH = 0.8
_HIGHEST_Q = 1e5
# Where the ideal SQUID's compliance is tabulated: the rf flux in Φ0.
_PHI_RF = 10 ** (np.arange(-44, 3) / 16)
_QUIET_FOLDING_GAIN = 0.7
_QUIET_RINGING_GAIN = 1.0
_STRONG_RINGING_GAIN = 10.0  # random designs fold from about 40


@dataclass(frozen=True, eq=False)
class Gains:
    """Weights of |h_j|², for j up to `HARMONICS`; the last one holds for all that follow.

    The gain of a state is Σ |h_j|² (`pairs`_j + |h_2| `lag`_j). The second part is for the fundamental mode
    paired with itself, which by itself can only fold the response, but oscillates if a higher mode delays it.
    """

    pairs: Floats
    lag: Floats
    ringing: Floats  # the part of `pairs` that has the loop's ringing in it
    detour: Floats  # how much the higher modes can add to the fundamental's gain toward a fold
    resonant: Floats  # the same for a harmonic that the loop's ringing magnifies
    ratio: float  # r of the fundamental
    narrowing: float  # its width without the SQUID's pull, over the least that it can be


@lru_cache(maxsize=64)
@np.errstate(all="ignore")
def gains(channel: Channel, single_mode: bool = False) -> Gains:
    ideal = Bank.of([channel]).replace(r_sg=np.full(1, np.inf), c_jj=np.zeros(1))
    modes = small_signal.modes(ideal, 0.0, np.arange(_MODES))
    modes = modes[np.isfinite(modes.frequency)][: 1 if single_mode else None]
    bare = small_signal.mode(channel)
    widths = modes.bandwidth
    if channel.input_l:  # at some flux the coil may take nothing
        least = small_signal.modes(ideal.without_coils(bare.frequency), 0.0, np.arange(widths.size))
        widths = np.fmin(widths, least.bandwidth)
    widths[0] += (
        max(bare.bandwidth - modes.bandwidth[0], 0.0) / 4
    )  # R_sg damps at least this much, at any flux
    ratios = np.nan_to_num(2 * modes.pull / widths)
    pairs, lag, ringing, detour, resonant = np.zeros((5, HARMONICS + 1))

    def off_resonance(frequency: Floats, pull: Floats, width: Floats) -> tuple[Integers, Floats]:
        """The nearest harmonic of the tone, and the most that the line shape can be there."""
        harmonic = np.nan_to_num(np.round(frequency / bare.frequency))
        # The SQUID moves each mode by up to its pull, and the tone may be anywhere near the resonance.
        slack = pull + harmonic * (modes.pull[0] + 2 * bare.bandwidth)
        detuning = np.maximum(np.abs(frequency - harmonic * bare.frequency) - slack, 0.0)
        return np.minimum(harmonic, HARMONICS).astype(int), np.nan_to_num(
            1 / (1 + (2 * detuning / width) ** 2)
        )

    harmonic, shape = off_resonance(*(each[:, None] + each for each in (modes.frequency, modes.pull, widths)))
    shape[0, 0] = 0
    np.add.at(pairs, harmonic, np.outer(ratios, ratios) * shape)
    through = 2 * ratios[0] * ratios[1:]
    nearest, shape = off_resonance(modes.frequency[1:], modes.pull[1:], widths[1:])
    for beside in (nearest - 1, np.minimum(nearest + 1, HARMONICS)):
        np.add.at(lag, beside, through * ratios[0] * np.nan_to_num(widths[0] / widths[1:]))
        np.add.at(detour, beside, through * np.sqrt(shape))

    if (loop := channel.loop).c_jj:
        loop_q = min(math.pi * loop.ringing_frequency * loop.ringing_time, _HIGHEST_Q)
        lowest = math.sqrt(1 - channel.beta_eff) * loop.ringing_frequency
        once, twice = (max(math.floor(each * _REACH * lowest / bare.frequency), 1) for each in (1, 2))
        ringing[once:] += loop_q * ratios[0]
        ringing[twice:] += loop_q**2
        resonant[once:] = loop_q * (1 + loop_q) * (1 + ratios[0])
    if channel.input_l:
        _add_input_circuit(channel, ratios, pairs, resonant)
    return Gains(
        pairs + ringing, lag, ringing, detour, resonant, float(ratios[0]), bare.bandwidth / widths[0]
    )


def _add_input_circuit(channel: Channel, ratios: Floats, pairs: Floats, resonant: Floats) -> None:
    """A mode's r is the peak of the loss tangent that it gives the loop, and any such loss can be a mode's partner."""
    loop, bare = channel.loop, small_signal.mode(channel)

    def tangent(frequency: Floats) -> Floats:
        lossy = np.abs(np.imag(loop.inductances(frequency).loop)) / loop.lossless_at(bare.frequency).l_s
        return np.nan_to_num(lossy, nan=_HIGHEST_Q).clip(max=_HIGHEST_Q)

    # With h_1 the partner is a slow change of the flux, and so the memory of the input.
    slow = tangent(np.geomspace(1e-3, 4, 40) * (bare.bandwidth + abs(bare.pull))).max()
    pairs[1:] += 2 * ratios[0] * np.r_[slow, tangent(np.arange(1, HARMONICS) * bare.frequency)]
    for pole in loop.poles()[0] / (2 * np.pi):
        if pole.imag > -pole.real:  # it rings, and the SQUID moves it, as it does the ringing of C_JJ
            ratio = tangent(np.array([pole.imag]))[0] if pole.real < -pole.imag / _HIGHEST_Q else _HIGHEST_Q
            lowest = _REACH * math.sqrt(1 - channel.beta_eff) * pole.imag / bare.frequency
            once, twice = (max(math.floor(each * lowest), 1) for each in (1, 2))
            pairs[once:] += ratio * ratios[0]
            pairs[twice:] += ratio**2
            resonant[once:] += ratio * (1 + ratio) * (1 + ratios[0])


@dataclass(frozen=True)
class Quiet:
    """Drives, as the Φ_rf (Φ0) that they give without the SQUID's pull, below which the bounds exclude trouble.

    Up to `ringing` the loop's ringing plays no part, and up to `strong_ringing` it is too weak to fold the
    response. Up to `steady` no state oscillates. Up to `smooth` nothing folds the response either.
    """

    ringing: float
    strong_ringing: float
    steady: float
    smooth: float


@lru_cache(maxsize=64)
def quiet(channel: Channel) -> Quiet:
    """From the spectrum of the ideal SQUID at any flux, which the real one has while nothing rings."""
    weights, ideal = gains(channel), _ideal_sums(channel)
    shunt = channel.loop.shunt_ratio(small_signal.mode(channel).frequency)
    lossy = 1 + 2 * shunt.imag / (1 - channel.beta_eff)
    rings, strongly = (ideal.resonant > each for each in (_QUIET_RINGING_GAIN, _STRONG_RINGING_GAIN))
    folding = lossy * weights.ratio * ideal.second + ideal.detour

    def below(trouble: Flags) -> float:
        first = np.flatnonzero(np.r_[trouble.any(axis=1), True])[0]
        return float(_PHI_RF[first - 1] / weights.narrowing) if first else 0.0

    unsteady = rings | (ideal.gain > STABLE_GAIN / 2)
    return Quiet(
        below(rings), below(strongly), below(unsteady), below(unsteady | (folding > _QUIET_FOLDING_GAIN))
    )


def ideal_gain(channel: Channel, phi_rf: float) -> float:
    """The most gain that a drive below `Quiet.steady` can give, at any flux and frequency."""
    reached = np.searchsorted(_PHI_RF, phi_rf * gains(channel).narrowing) + 1
    return float(_ideal_sums(channel).gain[:reached].max())


@dataclass(frozen=True, eq=False)
class _IdealSums:
    """By rf flux and static flux: |h_2|, the gain, and the sums with two more of the weights of `Gains`."""

    second: Floats
    gain: Floats
    detour: Floats
    resonant: Floats


@lru_cache(maxsize=8)
def _ideal_sums(channel: Channel) -> _IdealSums:
    weights, squares = gains(channel), _ideal_spectra(channel.junction, channel.beta_dc)
    rows = np.array([weights.pairs, weights.lag, weights.detour, weights.resonant])[:, : squares.shape[-1]]
    (pairs, lag, detour, resonant), second = np.tensordot(rows, squares, (1, 2)), np.sqrt(squares[..., 2])
    return _IdealSums(second, pairs + second * lag, detour, resonant)


@lru_cache(maxsize=8)
def _ideal_spectra(junction: Junction, beta_l: float) -> Floats:
    """|h_j|² by rf flux, static flux and j."""
    swing = 2 * np.pi * _PHI_RF[:, None, None] * np.cos(np.linspace(0, np.pi, HARMONICS // 2 + 1))
    static = np.union1d(
        np.linspace(0, np.pi, 6 * min(len(junction.terms), 3) + 1), junction.singularity(beta_l).real
    )
    phase = junction.total_phase(junction.applied_phase(static, beta_l)[:, None] + swing, beta_l)
    half_period = 1 / (1 + beta_l * junction.slope(phase))
    return np.abs(np.fft.hfft(half_period, norm="forward"))[..., : HARMONICS // 2] ** 2


def weighted(weights: Floats, sizes: Floats) -> Floats:
    """Σ weight_j |h_j|² along the last axis, for a spectrum of any length."""
    return sizes**2 @ weights[np.minimum(np.arange(sizes.shape[-1]), HARMONICS)]
