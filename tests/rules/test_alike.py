"""Channels of a comb that share one search for folds."""

import math

import pytest

import mumux_net as mx
from mumux_net.analysis.stability import onset
from mumux_net.analysis.steady.swing import readout_swing
from mumux_net.circuit import Bank, stimulus
from mumux_net.rules import alike, whole_circuit
from mumux_net.rules.figures import Figures

NIST = mx.load("nist")


def comb(*channels):
    return mx.Chip(
        channels=[each.replace(f_r=5.5e9 + 1e7 * n, name=str(n)) for n, each in enumerate(channels)]
    )


def confirmed(chip):
    return [search() for search in whole_circuit.searches(chip, False)]


def test_only_channels_that_are_alike_in_every_value_form_a_group():
    louder = NIST.replace(power=stimulus.readout_power(NIST) + 0.5)
    others = [louder, NIST.replace(beta_l=0.34), NIST.replace(c_jj=1e-14), NIST.replace(l_t=52e-12)]
    chip = comb(*[NIST] * 4, *others)
    assert alike.representatives(Figures(Bank.of(chip.channels))).tolist() == [0] * 4 + [-1] * 4
    assert (alike.representatives(Figures(Bank.of(chip.replace(bond="1 nH").channels))) == -1).all()


def test_a_group_is_searched_once_and_has_the_verdicts_of_its_channels_alone(monkeypatch):
    chip, searched, search = comb(*[NIST] * 5), set(), onset.OnsetSearch.onset
    monkeypatch.setattr(
        onset.OnsetSearch, "onset", lambda *x, **y: searched.add(x[0].channel.name) or search(*x, **y)
    )
    found = confirmed(chip)
    assert searched == {"0"} and not onset.is_quiet(chip.channels[-1])
    (alone,) = confirmed(mx.Chip(channels=chip.channels[-1:]))
    assert (found[-1].onset, found[-1].smooth_to) == (alone.onset, alone.smooth_to)
    assert found[-1].readout_swing == alone.readout_swing
    assert alone.pumped.gain < found[-1].pumped.gain < 1.5 * alone.pumped.gain


def test_a_fold_is_found_in_the_one_channel_of_a_group_that_has_it():
    steep = mx.synthesise(f_r=5.5e9, bandwidth=1e6, swing=4e6, beta_l=0.4)
    edge = onset.OnsetSearch(steep).onset().power - steep.limits.min_bistability_margin
    chip = comb(*(steep.replace(power=edge + each) for each in (-0.1, -0.1, -0.1, 0.1)))
    assert (alike.representatives(Figures(Bank.of(chip.channels))) == 0).all()
    folds = [bool(each.onset) for each in confirmed(chip)]
    assert folds == [False, False, False, True]


@pytest.mark.parametrize("phi_rf", [0.1, 0.3, 0.4, 0.61])
def test_few_fluxes_give_the_whole_swing_also_at_the_null(phi_rf):
    channel = NIST.replace(power=stimulus.power_for(NIST, phi_rf))
    few, all_of_them = (readout_swing(channel, closely) for closely in (False, True))
    assert math.isfinite(few) and few == pytest.approx(all_of_them, rel=0.1 if phi_rf > 0.5 else 1e-9)
