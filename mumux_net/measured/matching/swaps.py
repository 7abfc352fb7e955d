"""The match without the rule that resonances keep their order, once each channel's expected place is known."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from mumux_net.arrays import Floats, Integers
from mumux_net.measured.matching import trend
from mumux_net.measured.matching.combs import Combs

_NEAR = 5  # resonances on each side of a channel's place


def _odds(combs: Combs, expected: Floats, scatter: Floats, channel: Integers, resonance: Integers) -> Floats:
    """Of these pairs, against a missing channel and a stray. Resonance -1 is none."""
    density = trend.density(combs.found[resonance] - expected[channel], scatter[channel])
    missing = np.where(combs.outside(expected[channel]) > -scatter[channel], 0.5, combs.missing)
    odds = density * combs.gain(channel, resonance) / missing
    return np.where(resonance < 0, 1.0, np.nan_to_num(odds) + 1e-100)


def _candidates(combs: Combs, expected: Floats) -> tuple[Integers, Integers]:
    near = np.searchsorted(combs.found, expected)[:, None] + np.arange(-_NEAR, _NEAR)
    real = (near >= 0) & (near < combs.found.size) & ~np.isnan(expected)[:, None]
    return np.nonzero(real)[0], near[real]


def reassigned(combs: Combs, expected: Floats, scatter: Floats) -> Integers:
    """The likeliest resonance of each channel, or -1."""
    channel, resonance = _candidates(combs, expected)
    own, count = np.arange(expected.size), combs.found.size
    costs = 1e3 - np.log(np.r_[_odds(combs, expected, scatter, channel, resonance), np.ones(own.size)])
    pairs = np.r_[channel, own].astype(np.int32), np.r_[resonance, count + own].astype(np.int32)
    chosen = min_weight_full_bipartite_matching(sparse.csr_matrix((costs, pairs)))[1]
    return np.where(chosen < count, chosen, -1).astype(int)


def rivals(combs: Combs, expected: Floats, scatter: Floats, match: Integers) -> tuple[Floats, Floats]:
    """For each channel, the summed odds of the matches that differ by one exchange, and its mean squared error in all."""
    own = np.arange(match.size)
    owner = np.full(combs.found.size, -1)
    owner[match[match >= 0]] = own[match >= 0]
    channel, resonance = _candidates(combs, expected)
    channel, resonance = channel[other := resonance != match[channel]], resonance[other]
    now, partner = _odds(combs, expected, scatter, own, match), owner[resonance]
    odds = _odds(combs, expected, scatter, channel, resonance) / now[channel]
    odds *= np.where(
        partner < 0, 1.0, _odds(combs, expected, scatter, partner, match[channel]) / now[partner]
    )
    total: Floats = np.bincount(channel, odds, match.size).astype(float)
    summed = np.bincount(channel, odds * (combs.found[resonance] - expected[channel]) ** 2, match.size)
    squares = (summed + (combs.found[match] - expected) ** 2) / (1 + total)
    losing = (match[channel] < 0) & (partner >= 0)  # to a missing channel
    total += np.bincount(partner[losing], odds[losing], match.size) + np.where(match < 0, 0.0, 1 / now)
    return total, squares
