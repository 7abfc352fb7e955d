"""Channels of a comb that are so alike that one search for folds can clear them all."""

import math
from functools import lru_cache

import numpy as np

from mumux_net.analysis.stability import onset
from mumux_net.arrays import Integers
from mumux_net.circuit import Channel, stimulus
from mumux_net.circuit.bank import RESONATOR_VALUES
from mumux_net.engines import pumping
from mumux_net.rules.figures import Figures

ALIKE = 0.03  # in the logarithm of each value
_FEWEST = 4  # in a group, whose search costs that of two
_MORE_PULL = 1.3
_ELEMENTS = (*RESONATOR_VALUES, "l_t", "l_s", "m_t", "beta_l", "r_sg", "c_jj")


@np.errstate(all="ignore")
def representatives(figures: Figures) -> Integers:
    """For each resonator, the place of the one that stands for its group, or −1.

    A coil, a resonator's file and a feedline's ends have resonances of their own, so those channels are like no other.
    """
    bank, rest = figures.bank, figures.rest
    columns = [getattr(bank, key) for key in _ELEMENTS]
    columns += [1 - bank.beta_eff, figures.phi_rf, np.abs(rest.pull) / rest.bandwidth]
    values = np.nan_to_num(np.log(columns).T, posinf=1e3, neginf=-1e3)
    values = np.c_[values, bank.resonator_kind, bank.junction_kind]
    of_elements = np.array([bool(each.tuning) for each in bank.resonators])[bank.resonator_kind]
    left = np.flatnonzero(of_elements & bank.has_squid & figures.tunable & ~bank.has_coil & (not bank.ends))
    found = np.full(len(bank), -1)
    while left.size:
        near = np.abs(values[left] - values[left[0]]).max(axis=1) <= ALIKE
        if near.sum() >= _FEWEST:
            found[left[near]] = left[0]
        left = left[~near]
    return found


def is_cleared(channel: Channel, representative: Channel) -> bool:
    """Of folds and oscillation up to its margin. The bounds must leave only the fold of a quiet circuit open."""
    quiet, reached = pumping.quiet(channel), stimulus.phi_rf_at(channel, onset.margin_power(channel))
    return reached < quiet.steady and _is_far_from_folding(representative)


@lru_cache(maxsize=256)
def _is_far_from_folding(channel: Channel) -> bool:
    """It has no fold, and none either with more pull and more rf flux than any channel that is like it."""
    m_t = math.sqrt(_MORE_PULL) * channel.m_t
    if m_t**2 >= channel.l_s * channel.l_t:
        return False
    phi_rf, harsher = stimulus.phi_rf_at(channel, stimulus.readout_power(channel)), channel.replace(m_t=m_t)
    harsher = harsher.replace(power=stimulus.power_for(harsher, math.exp(ALIKE) * phi_rf))
    searches = [(onset.OnsetSearch(each), onset.margin_power(each)) for each in (harsher, channel)]
    return all(not search.onset(top, refined=False) and search.smooth_to >= top for search, top in searches)
