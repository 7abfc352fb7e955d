"""The third-order products, at f_i + f_j − f_k with k neither i nor j, that land in each channel's band.

A band is the tone ± half the bandwidth. A level is a mean power at port 2, over that of the channel's tone as it is
sent in. The products add in power, since the tones' phases and the detectors' fluxes are not known.
"""

import itertools

import numpy as np

from mumux_net.analysis.comb.comb import Averages, Comb
from mumux_net.arrays import Floats, Integers

_MIXED = (
    8  # the foreign tones in a SQUID of which every product is taken; the rest mix with its own tone only
)


def landing(tones: Floats, width: Floats, powers: Floats | None = None) -> Floats:
    """For rising `tones`, how many products are in each band.

    With the tones' `powers`, their sum in a cubic amplifier whose intercept is a power of one.
    """
    first, second = np.triu_indices(tones.size)
    offsets = tones - tones[0]
    sums = offsets[first] + offsets[second]
    third = np.ones(tones.size) if powers is None else powers
    if powers is not None:
        weights = (powers[first] * powers[second] * np.where(first == second, 1, 4))[np.argsort(sums)]
        below = np.r_[0, np.cumsum(weights, dtype=np.longdouble)]
    sums.sort()
    totals = np.empty(tones.size)
    for index, (tone, half) in enumerate(zip(offsets, width / 2, strict=True)):
        low, high = (
            np.searchsorted(sums, offsets + (tone - half)),
            np.searchsorted(sums, offsets + (tone + half)),
        )
        # Where k is i or j, the product is the other tone itself.
        inside = third[np.abs(offsets - tone) < half]
        if powers is None:
            totals[index] = (high - low).sum() - inside.size * tones.size
        else:
            totals[index] = (
                (below[high] - below[low]) @ third
                - 4 * inside.sum() * (third @ third)
                + 3 * (inside**3).sum()
            )
    return np.maximum(totals, 0)


def at_amplifier(comb: Comb, mean: Averages) -> Floats:
    """The mean power of each tone at port 2 under the ramp, in W."""
    line = comb.feedline
    dipped = line.leaving.diagonal() * line.arriving.diagonal()
    passed = np.abs(line.through - dipped * mean.admittance) ** 2 + np.abs(dipped) ** 2 * mean.variance
    return _sent(comb) * passed


def from_amplifier(comb: Comb, mean: Averages, intercept: float) -> Floats:
    """Levels for an input `intercept` in W. They hold only if the tones together are `BACK_OFF` below it."""
    return (
        landing(comb.tones, comb.rest.bandwidth, at_amplifier(comb, mean) / intercept)
        * intercept
        / _sent(comb)
    )


def _sent(comb: Comb) -> Floats:
    return comb.voltage**2 / (2 * comb.bank.z_feed)


def from_squids(comb: Comb, mean: Averages) -> Floats:
    """Levels, exact in each SQUID's own tone and of the lowest order in the foreign ones."""
    i, j, k = _triples(comb.foreign_tones.shape[1])
    own_count = np.sum([i == 0, j == 0, k == 0], axis=0)
    twice = np.where((i == j) & (i > 0), 0.25, 1.0)  # J_2 is half of J_1²
    levels = np.zeros(len(comb))
    for some in comb.parts():
        tones = comb.tones[np.c_[some, comb.foreign_tones[some]]]
        squares = np.c_[np.ones(some.size), mean.foreign_tone_power[some] / 4]
        screened = mean.mixing.T[some][:, own_count] * squares[:, i] * squares[:, j] * squares[:, k] * twice
        frequency = tones[:, i] + tones[:, j] - tones[:, k]
        above = np.searchsorted(comb.tones, frequency)
        for near in (above - 1, above):
            victim = np.clip(near, 0, len(comb) - 1)
            lands = (victim == near) & (
                np.abs(frequency - comb.tones[victim]) < comb.rest.bandwidth[victim] / 2
            )
            pairs, which = np.unique(
                victim[lands] * len(comb) + some[np.nonzero(lands)[0]], return_inverse=True
            )
            victim, squid = np.divmod(pairs, len(comb))
            emitted = np.bincount(which, screened[lands], pairs.size) * _to_port_2(comb, mean, victim, squid)
            levels += np.bincount(victim, emitted, len(comb))
    return levels / comb.voltage**2


def _triples(foreign: int) -> Integers:
    """Rows of i, j and k, as places among a SQUID's tones. Its own is 0."""
    mixed = range(min(foreign, _MIXED) + 1)
    near = [
        (*pair, k)
        for pair in itertools.combinations_with_replacement(mixed, 2)
        for k in mixed
        if k not in pair
    ]
    return np.array([*near, *((0, 0, k) for k in range(_MIXED + 1, foreign + 1))], dtype=int).reshape(-1, 3).T


def _to_port_2(comb: Comb, mean: Averages, victim: Integers, squid: Integers) -> Floats:
    """The mean square voltage at the victim's tone for each screened flux in a SQUID, past the victim's dip."""
    line, tap = comb.feedline, comb.tap(victim, squid)
    own, dipped = line.leaving[victim, victim], line.impedance(victim, victim, squid)
    passed = np.abs(line.leaving[victim, squid] - own * dipped * mean.admittance[victim]) ** 2
    passed += np.abs(own * dipped) ** 2 * mean.variance[victim]
    emission = tap.emission / (1 - tap.feedback(line.impedance(victim, squid, squid)) * mean.slope[squid])
    # In the victim's own SQUID, a screened flux drives the resonator as its tone does.
    drawn = np.abs(mean.admittance[victim]) ** 2 + mean.variance[victim]
    at_home = np.abs(own / comb.modes.per_volt[victim]) ** 2 * drawn
    return np.where(victim == squid, at_home, passed * np.abs(emission) ** 2)
