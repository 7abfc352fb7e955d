import dataclasses

import numpy as np
import pytest
from scipy import optimize

import mumux_net as mx
from mumux_net.circuit.limits import Limits


def comb(*offsets, bandwidth=1e6, **limits):
    members = [
        mx.synthesise(f_r=5e9 + each, bandwidth=bandwidth, name=f"r{number}")
        for number, each in enumerate(offsets)
    ]
    return mx.Chip(channels=members, limits=Limits(**limits))


def faults(chip, rule):
    judged = [each for each in mx.check(chip).findings if each.rule == rule]
    assert judged
    return [each for each in judged if each.level != "ok"]


def following(chip, findings):
    changes = {each.channel: {each.advice.parameter: each.advice.value} for each in findings}
    return dataclasses.replace(
        chip, channels=[each.replace(**changes.get(each.name, {})) for each in chip.channels]
    )


@pytest.mark.parametrize(
    ("rule", "level", "edge", "bandwidth"),
    [
        ("collision", "error", 2e6, 1e6),  # a swing and a bandwidth
        ("spacing", "warning", 3e6, 1e6),
        ("spacing", "warning", 0.3e6, 60e3),
        ("crosstalk", "warning", None, 1e6),
    ],
)
def test_a_pair_trips_just_inside_the_limit_and_moving_either_clears_it(rule, level, edge, bandwidth):
    edge = edge or optimize.brentq(
        lambda apart: mx.crosstalk(comb(0, apart)).slope.max().item() - 0.003, 3e6, 30e6, xtol=1e3
    )
    assert faults(comb(0, 1.005 * edge, bandwidth=bandwidth), rule) == []
    close = comb(0, 0.995 * edge, bandwidth=bandwidth)
    found = faults(close, rule)
    assert {each.level for each in found} == {level}
    assert all(faults(following(close, [each]), rule) == [] for each in found)


@pytest.mark.parametrize("rule", ["collision", "spacing", "crosstalk"])
@pytest.mark.parametrize("seed", range(3))
def test_all_advice_followed_together_clears_a_crowded_comb(rule, seed):
    offsets = np.random.default_rng(seed).uniform(0, 40e6, 12)
    chip = comb(*offsets, offsets[0])
    assert faults(chip, rule)
    assert faults(following(chip, faults(chip, rule)), rule) == []


def test_neighbours_are_those_in_frequency_and_a_wide_one_reaches_past_a_narrow_one():
    chip = comb(0, 50e6, 0.5e6, 1e6, bandwidth=100e3)
    wide = mx.synthesise(f_r=4.999e9, bandwidth=3e6, name="wide")
    found = faults(dataclasses.replace(chip, channels=(*chip.channels, wide)), "collision")
    assert {each.channel for each in found} == {"r0", "r2", "r3", "wide"}
    assert all("to channel wide" in each.message for each in found if each.channel != "wide")


def test_a_chip_s_channels_are_judged_as_they_are_alone():
    chip = mx.load_chip("nist_chip")
    review = mx.check(chip)
    assert review.passed
    for number in (1, 9, 32):
        alone = mx.check(chip.channel(number)).figures
        own = review.channels[str(number)]
        # On a chip the search for folds ends sooner, and the bounds may stand in for it.
        shared = sorted(own.keys() & alone.keys() - {"bistable_power_dbm", "smooth_to_dbm", "pump_gain"})
        np.testing.assert_equal([own[key] for key in shared], [alone[key] for key in shared])
    broken = dataclasses.replace(chip, channels=(chip.channels[0].replace(beta_l=1.1), *chip.channels[1:]))
    assert [each.channel for each in mx.check(broken).findings if each.level == "error"] == ["1"]
    assert "crosstalk" in mx.check(broken).skipped
