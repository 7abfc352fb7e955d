"""How much each channel's flux moves the tones of the others, at small signal.

A channel's tone is at its f_r without the SQUID's pull. Its own signal is the widest step in S21 there between
its three states: no flux, no pull, and half a flux quantum. The crosstalk from another channel is the change
in S21 as that one goes from no flux to half a quantum, in the worst of the three states, over the own signal.
All the rest are at no flux.
"""

import itertools

import numpy as np

from mumux_net.arrays import Complexes, Floats, Integers
from mumux_net.circuit import Chip, small_signal
from mumux_net.engines.chip.coupled import load_sources
from mumux_net.engines.chip.ladder import Ladder, admittance, load_impedance, surroundings

_TONES_AT_ONCE = 128


@np.errstate(all="ignore")
def crosstalk(chip: Chip) -> Floats:
    """A row for each tone and a column for each source, in the chip's order. A bare resonator's are zero."""
    ladder = Ladder.of(chip)
    tones, victims = small_signal.modes(ladder.bank).frequency, np.flatnonzero(ladder.bank.has_squid)
    tones = tones + ladder.direct_shifts(tones)
    matrix = np.zeros((tones.size, tones.size))
    for start in range(0, victims.size, _TONES_AT_ONCE):
        some = victims[start : start + _TONES_AT_ONCE]
        own_s21, changes = (_coupled if ladder.is_coupled else _into)(ladder, some, tones[some])
        signal = np.max([np.abs(one - other) for one, other in itertools.combinations(own_s21, 2)], axis=0)
        matrix[np.ix_(ladder.order[some], ladder.order)] = (np.max(changes, axis=0) / signal).T
    return matrix


def _coupled(ladder: Ladder, victims: Integers, tones: Floats) -> tuple[list[Complexes], list[Floats]]:
    """As `_into`. The change of a source's load changes its current, and so the victim's source."""
    bank, own = ladder.bank[:, None], (victims, np.arange(victims.size))
    top, rest, bottom = (
        load_impedance(bank, tones, each) / ladder.z_feed
        for each in (ladder.screening_at_rest(0.0)[:, None], 0.0, ladder.screening_at_rest(0.5)[:, None])
    )
    driven, mutual, sent, impedance, through = load_sources(ladder, tones, top, victims)
    step = 1 / (top + impedance) - 1 / (bottom + impedance)
    step[own] = 0
    own_s21, changes = [], []
    for load in (top[own], rest[own], bottom[own]):
        own_s21.append(s21 := through - driven[own] * sent[own] / (load + impedance[own]))
        dip = (driven[own] - step * mutual * driven) * (sent[own] - step * mutual * sent)
        changes.append(
            np.abs(through + step * driven * sent - dip / (load + impedance[own] + step * mutual**2) - s21)
        )
    return own_s21, changes


def _into(ladder: Ladder, victims: Integers, tones: Floats) -> tuple[list[Complexes], list[Floats]]:
    """For each of the victim's states, its S21 and the change that each source makes.

    1/S21 is linear in each tap's admittance, so one pass along the line gives every pair.
    """
    bank, own = ladder.bank[:, None], (victims, np.arange(victims.size))
    top, bottom = (admittance(bank, tones, ladder.screening_at_rest(flux)[:, None]) for flux in (0.0, 0.5))
    states = top[own], admittance(ladder.bank[victims], tones, 0.0), bottom[own]
    top[own] = bottom[own] = 0
    seen = surroundings(ladder, tones, top)
    left, right, without = seen.left[own], seen.right[own], seen.without[own]
    before = np.arange(len(bank))[:, None] < victims
    outer = np.where(before, seen.left * right, left * seen.right)
    inner = np.where(before, left * seen.right, seen.left * right)
    between = (inner - outer) / (2 * without)  # the B of the chain matrix from one tap to the other
    own_s21, changes = [], []
    for state in states:
        inverse = without + state * left * right / 2
        step = (bottom - top) * (seen.left * seen.right + state * outer * between) / 2
        own_s21.append(1 / inverse)
        changes.append(np.abs(step / (inverse * (inverse + step))))
    return own_s21, changes
