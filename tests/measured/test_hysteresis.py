"""A hysteretic SQUID is not taken for a sound one, though coarse bias steps pass over its jumps."""

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.engines.states import Status
from mumux_net.measured.channel.hysteresis import hysteresis_problems
from mumux_net.measured.channel.line_shape import LineShape
from validation import hysteresis_campaign


def screening(beta_l, applied, from_rest=False):
    """In a rising sweep, the junction's phase only ever rises."""
    phase = np.linspace(-np.arccos(max(-1 / beta_l, -1)) if from_rest else -20, 20, 100_001)
    reached = np.maximum.accumulate(phase + beta_l * np.sin(phase))
    josephson = beta_l * np.cos(phase[np.searchsorted(reached, applied)])
    return josephson / (1 + josephson)


def problems(beta_l, count, noise, falling=False, from_rest=False):
    bias = np.linspace(-1, 1, count)
    f_r = screening(beta_l, 5 * bias + 2.2, from_rest) + noise * np.random.default_rng(1).normal(size=count)
    start = LineShape(0, 1, 0.6, 5, -2.2 if falling else 2.2, 0, 1, 0, 0)
    return hysteresis_problems(-bias if falling else bias, f_r, start, 0 * f_r, noise)


@pytest.mark.parametrize("from_rest", [False, True])
@pytest.mark.parametrize("falling", [False, True])
@pytest.mark.parametrize("beta_l", [1.4, 2.2])
def test_a_hysteretic_squid_is_named_with_its_beta_l(beta_l, falling, from_rest):
    (said,) = problems(beta_l, 21, 1e-3, falling, from_rest).values()
    assert f"beta_l of roughly {beta_l}," in said


def test_a_sound_squid_is_cleared_by_fine_steps_and_left_in_doubt_by_noise():
    assert not problems(0.6, 31, 0.02)
    assert list(problems(0.6, 9, 0.4)) == [Status.UNDETERMINED]


def test_one_stray_trace_raises_no_doubt():
    bias = np.linspace(-1, 1, 31)
    f_r = screening(0.4, 5 * bias)
    assert not hysteresis_problems(
        bias, f_r + 5 * (np.arange(31) == 14), LineShape(0, 1, 0.4, 5, 0, 0, 1, 0, 0), f_r
    )


@pytest.mark.parametrize(("beta_l", "top", "count"), [(1.3, 6, 14), (2, 5, 15)])
def test_fit_chip_names_it_though_coarse_steps_pass_over_its_jump(beta_l, top, count):
    frequency, applied = np.linspace(4.999e9, 5.0006e9, 50), np.linspace(-3, top, count)
    s21 = 1 - 9e4 / (1e5 + 1j * (frequency - 5e9 - 6e4 * screening(beta_l, applied)[:, None]))
    (row,) = mx.fit_chip({"freq_hz": frequency, "i_mod_ua": 20 * applied, "s21": s21}).channels
    assert row.status == "hysteretic"


def test_neither_fit_passes_one_that_looks_like_a_beta_l_of_two_thirds():
    applied, frequency = np.linspace(-3, 5, 15), np.linspace(4.999e9, 5.0006e9, 50)
    s21 = 1 - 9e4 / (1e5 + 1j * (frequency - 5e9 - 1e5 * screening(2, applied)[:, None]))
    s21 = s21 + 0.003 * np.random.default_rng(0).normal(size=(*s21.shape, 2)) @ [1, 1j]
    sweep = {"freq_hz": frequency, "i_mod_ua": 20 * applied, "s21": s21}
    (row,) = mx.fit_chip(sweep).channels
    assert (row.status, mx.fit_channel(sweep, l_s="46 pH").status) == ("hysteretic", "hysteretic")


def test_seven_biases_leave_both_fits_in_the_same_doubt(simulated):
    sweep = simulated.part(slice(None, None, 3), slice(None, None, 2)).columns(0.005)
    for fit in (mx.fit_chip(sweep).channels[0], mx.fit_channel(sweep, l_s="46 pH")):
        assert fit.status == "undetermined" and "hysteretic SQUID fits" in fit.warnings[0]


def test_a_sound_squid_at_one_faint_power_has_no_jump():
    assert hysteresis_campaign.statuses(18, False) == {"fit chip": "ok", "fit channel": "ok"}


def test_a_small_swing_that_the_fit_cannot_size_is_not_taken_for_a_dead_squid():
    assert not {"ok", "no_modulation"} & set(hysteresis_campaign.statuses(1021, True).values())


def test_a_swing_that_is_known_to_only_a_third_is_undetermined():
    fit = mx.fit_channel(hysteresis_campaign.sweep(1080, False), l_s="46 pH")
    assert fit.status == "undetermined" and "swing_hz" in fit.warnings[0]
