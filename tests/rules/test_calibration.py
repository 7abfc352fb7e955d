"""Each rule against the simulation that it stands for, and `check` against the other commands."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.circuit import Bank, Limits, small_signal, stimulus
from mumux_net.rules.figures import BEST_PHI_RF, Figures
from tests.support import verdicts_of
from validation import lab_campaign

CASES = Path(__file__).with_name("cases")
FAST = mx.load(CASES / "fast_channel.toml")


def finding(review, rule):
    return next(each for each in review.findings if each.rule == rule)


def modulation(channel, rate):
    spectrum = np.abs(np.fft.fft(mx.ramp(channel, "exact", rate=rate, jobs=1).s21.values))
    return spectrum[1] + spectrum[-1]


@pytest.mark.parametrize(("swing", "beta_l"), [(0.3, 0.15), (1.2, 0.35), (1.9, 0.35), (1.9, 0.6)])
def test_the_limit_of_speed_is_where_the_modulation_begins_to_fade(swing, beta_l):
    channel = mx.synthesise(f_r=5e9, bandwidth=1e6, swing=swing * 1e6, beta_l=beta_l)
    limit = 1e6 * finding(verdicts_of(channel.replace(rate=1e4)), "ramp_speed").limit
    kept = [modulation(channel, each * limit) / modulation(channel, 1e4) for each in (1, 1.6)]
    assert 0.86 < kept[0] < 0.97 and kept[1] < 0.83


def test_an_ordinary_x_ray_channel_passes_and_readout_does_not_slow_it():
    result = mx.readout(FAST, noise=False, jobs=1)
    assert (result.passed, result.review.faults) == (True, ())
    assert 500e3 <= result.figures["fastest_rate_hz"] < 520e3


def test_a_limit_that_the_design_tightens_is_held_as_it_is():
    strict = dataclasses.replace(FAST, limits=Limits(max_ramp_speed=0.2))
    assert [(each.level, each.limit) for each in [finding(verdicts_of(strict), "ramp_speed")]] == [
        ("warning", 0.2)
    ]


def test_a_ramp_that_is_too_fast_gets_one_answer():
    too_fast = {"rate": 1e6, "discard": 490e-9, "jobs": 1}
    result = mx.readout(FAST, noise=False, **too_fast)
    fastest, changes = (
        result.to_dict()["sections"]["fastest"]["ramp"],
        finding(result.review, "ramp_speed").changes,
    )
    values = {each.parameter: each.value for each in changes}
    assert values == {"rate": fastest["rate_hz"], "discard": fastest["discard_s"]}
    assert mx.check(FAST, **too_fast).findings == result.review.findings
    assert mx.check(FAST, jobs=1, **values).faults == ()


@pytest.mark.parametrize(("rate", "level"), [(4e3, "ok"), (40e3, "warning")])
def test_a_missing_discard_is_a_warning_only_if_the_output_is_nonlinear(rate, level):
    channel = mx.synthesise(f_r=5e9, bandwidth=1e6).replace(rate=rate, reset_time=0.4e-6)
    result = mx.readout(channel, noise=False, jobs=1)
    found = finding(result.review, "ramp_discard")
    assert (found.level, found.value < found.limit) == (level, True)
    assert (result.figures["plain_nonlinearity_phi0"] > 1e-3) == (level == "warning")
    assert ("no harm" in found.message) == (level == "ok")
    mended = channel.replace(**{each.parameter: each.value for each in found.changes})
    assert verdicts_of(mended).faults == ()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("seed", range(6))
def test_the_third_modes_effect_is_that_of_harmonic_balance(seed):
    swing, beta_l, l_t, phi_rf = np.random.default_rng(seed).uniform([1, 0.2, 25, 0.25], [2.2, 0.5, 70, 0.4])
    channel = mx.synthesise(
        f_r=5e9, bandwidth=1e6, swing=swing * 1e6, beta_l=beta_l, l_t=l_t * 1e-12, l_s=25e-12
    )
    channel = channel.replace(power=stimulus.power_for(channel, phi_rf))
    asked = {"flux": "0:0.5:9", "freq": np.linspace(*small_signal.tuning_range(channel, 0.2), 41), "jobs": 1}
    whole, single = (mx.sweep(channel, "hb", single_mode=each, **asked).s21 for each in (False, True))
    change = np.abs(whole - single).max().item()
    assert Figures(Bank.of([channel])).third_mode_effect[0] == pytest.approx(change, rel=0.3)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("swing", [0.5, 1.9])
def test_the_power_of_least_noise_is_never_far_from_the_best(swing):
    channel = mx.synthesise(f_r=5e9, bandwidth=1e6, swing=swing * 1e6, beta_l=0.25)
    best = mx.noise(channel, best=True, rate=5e4, jobs=1).power.item()
    lift = best - stimulus.power_for(channel, BEST_PHI_RF)
    assert Figures(Bank.of([channel])).fixed_tone_lift[0] == pytest.approx(lift, abs=0.4)
    assert finding(verdicts_of(channel.replace(power=best)), "readout_power").level == "ok"
    assert (lift > Limits().max_power_offset) == (swing > 1)


def test_under_a_fast_ramp_check_accepts_the_sideband_that_noise_chooses():
    channel = mx.synthesise(f_r=5e9, bandwidth=1e6, swing=0.6e6, beta_l=0.35).replace(rate=1e6)
    best = mx.noise(channel, best=True, jobs=1)
    there = channel.replace(freq=best.freq.item(), power=best.power.item())
    assert abs(there.freq - 5e9) == pytest.approx(0.85e6, rel=0.1)
    assert [each.rule for each in verdicts_of(there).faults] == ["ramp_speed"]
    slow = {each.rule for each in verdicts_of(there.replace(rate=1e4)).faults}
    assert slow == {"tone", "readout_power", "readout_swing"}


def test_the_rule_of_crosstalk_is_the_slope_that_the_command_finds():
    chip = mx.load_chip(CASES / "fast_chip.toml")
    table, review = mx.crosstalk(chip, method="estimate"), mx.check(chip, jobs=1)
    found = {each.channel: each for each in review.findings if each.rule == "crosstalk"}
    assert [found[name].value for name in table.channel.values] == pytest.approx(table.slope.values, rel=0.01)
    assert "about 19 MHz" in finding(review, "crosstalk").message
    places = {(each.channel, each.advice) for each in review.findings if each.advice}
    assert len(places) == len(chip.channels)  # one for each channel, though two rules move it


def test_check_leads_with_what_is_wrong_once_for_like_channels(mumux):
    status, out, _ = mumux("check", "nist_chip", "--jobs", 1)
    lines, faults = (
        out.splitlines(),
        json.loads(mumux("check", "nist_chip", "--json", "--jobs", 1)[1])["faults"],
    )
    assert (status, lines[1], out.count("WARNING")) == (0, "Passed: 0 errors, 2 warnings.", 2)
    assert lines[3].startswith("WARNING  third_harmonic   6 of 32 channels (2, 3, 8, 9, 17, 24)")
    table = mx.crosstalk(mx.load_chip("nist_chip"))
    assert set(faults[1]["channels"]) ^ set(table.channel.values[table.slope > 0.003]) <= {"12"}  # at 0.003


def test_check_takes_a_ramp_for_a_channel_or_a_chip(mumux):
    options = "--rate", "4kHz", "--quanta", 5, "--reset-time", "1us", "--discard", "49.8us", "--power", -78
    for design in ("narrow", CASES / "fast_chip.toml"):
        found = json.loads(mumux("check", design, "--json", "--jobs", 1, *options)[1])
        assert (found["figures"]["modulation_hz"], found["figures"]["used_quanta"]) == pytest.approx(
            (5 / 249e-6, 4)
        )
        assert {each["readout_power_dbm"] for each in found.get("channels", [found["figures"]])} == {-78}
    for wrong, words in (
        (("narrow", "--quanta", 2), "rate is missing"),
        (("nist_chip", "--freq", 5e9), "its own tone"),
    ):
        status, _, err = mumux("check", *wrong)
        assert status == 2 and words in err


def test_a_point_of_a_curve_at_another_speed_fails_no_channel():
    channel = mx.Channel(
        f0=7.73128e9, z0=40.95, c_c=10.417e-15, l_t=110.77e-12, q_line=130274, l_s=40.35e-12, m_t=3.451e-12,
        beta_l=0.405, r_sg=8319, c_jj=35.67e-15,
    )  # fmt: skip
    result = mx.readout(channel, quanta=2, noise=False, jobs=1)
    points = result.to_dict()["sections"]["amplitude"]["points"]
    assert result.passed
    assert {each["amplitude"] for each in points if each["status"] != "ok"} == {None}


@pytest.mark.parametrize("seed", [1, 4])
def test_a_slice_of_the_campaign(seed):
    outcome = lab_campaign.trial(seed)
    assert (outcome.failures, outcome.contradictions, outcome.tracking) == ({}, [], "ok")
    for name, (size, warned) in outcome.harms.items():
        assert warned == (size > lab_campaign.HARMS[name]), name
