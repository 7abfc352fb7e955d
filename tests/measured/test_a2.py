import json
from functools import cache

import numpy as np
import pytest
from hypothesis import assume, given, strategies as st

import mumux_net as mx
from mumux_net.circuit.junctions.series import junction_of
from mumux_net.engines.screening import screening
from mumux_net.export.judgements import columns
from mumux_net.measured.channel import squid_terms
from mumux_net.report.fit import words
from validation.fit_a2_campaign import sigmas_off
from validation.fit_simulated import DETUNED, simulate


@cache
def sweep_of(a2, **changes):
    channel = DETUNED.replace(current_phase=[1, a2], **changes)
    return simulate(channel, "hb", np.linspace(-32e-6, 32e-6, 13), np.array([-33.0, -21, -15]), 31, 0.5)


def fitted(source):
    return mx.fit_channel(source, l_s=DETUNED.l_s, l_t=DETUNED.l_t, fit_a2=True)


@pytest.fixture(scope="module")
def skewed():
    return sweep_of(-0.12)


@given(st.floats(0.01, 1.2), st.floats(-0.5, 0.5), st.floats(-7, 7), st.floats(0, 12))
def test_the_series_is_the_exact_engines_screening_with_a2(beta_l, a2, phase, amplitude):
    junction = junction_of((1.0, a2))
    assume(-beta_l * junction.slope_range[0] < 0.9)
    series = squid_terms.screening_at(beta_l, np.array([phase]), np.array([amplitude]), junction)
    assert series == pytest.approx(screening(beta_l, phase, np.array([amplitude]), junction), abs=2e-5)


def test_the_command_gives_a2_in_every_output(mumux, skewed, tmp_path):
    table = skewed.table(300)
    np.savetxt(
        tmp_path / "a.csv",
        np.array(list(table.values())).T,
        "%.12g",
        ",",
        header=",".join(table),
        comments="",
    )
    code, out, _ = mumux("fit", "channel", "a.csv", "--l-s", "46pH", "--fit-a2", "-o", "out")
    result = json.loads((tmp_path / "out/results.json").read_text())
    shown = words.with_error(result, "a2")
    assert code == 0 and abs(result["a2"] + 0.12) < 3 * result["a2_err"] < 0.03
    assert shown in out and shown in (tmp_path / "out/report.html").read_text()
    assert mx.load(tmp_path / "out/design.toml").current_phase == pytest.approx((1, result["a2"]), abs=1e-6)


@pytest.mark.parametrize("a2", [-0.12, 0, 0.1])
def test_a2_is_recovered_from_harmonic_balance(a2):
    data = sweep_of(a2)
    fit = fitted(data.columns(5e-4))
    assert fit.ok and sigmas_off(fit, data.channel) < 3 and fit.a2_err < (0.01 if a2 else 0.03)
    assert (*fit.channel.current_phase, 0)[:2] == pytest.approx((1, fit.a2), abs=1e-6)
    assert columns(fit)["a2_err"] == [fit.a2_err]
    weak = mx.resonance(data.channel, "hb", flux="0:0.5:11", power=-130)
    assert fit.swing_hz == pytest.approx(np.ptp(weak.f_r.values), rel=3e-3)


def test_one_curve_of_f_r_does_not_give_a2(skewed):
    assert fitted(skewed.part(powers=slice(1)).table(3)).status == "a2_degenerate"


def test_one_noisy_power_cannot_tell_a2_from_beta_l(skewed):
    fit = fitted(skewed.part(powers=slice(2, 3)).columns(0.01))
    assert fit.status == "a2_degenerate" and f"{fit.a2_correlation:.4f}" in fit.warnings[0]
    assert fit.a2_correlation > 0.9 and sigmas_off(fit, skewed.channel) < 3
    assert fit.channel.name.startswith("FLAGGED")


def test_the_errors_reach_the_second_minimum():
    """Each minimum alone is narrow here, so a covariance would call the wrong sign certain."""
    data = sweep_of(0.05, beta_l=0.45)
    fit = fitted(data.columns(0.005, 1))
    assert fit.status == "a2_degenerate" and abs(fit.a2) < 2 * fit.a2_err
    assert sigmas_off(fit, data.channel) < 3


def test_a_dead_junction_is_not_taken_for_a_degenerate_one():
    f_r = 5e9 + 300 * np.random.default_rng(0).normal(size=25)
    assert "does not clearly move" in " ".join(
        fitted({"i_mod_a": np.arange(25) * 3e-6, "f_r_hz": f_r}).warnings
    )


def test_a2_is_null_and_not_shown_unless_it_was_asked_for(joint):
    assert [joint.to_dict()[key] for key in ("a2", "a2_err", "a2_correlation")] == [None] * 3
    assert not any(line.startswith("a2") for line in words.summary(joint).splitlines())
    assert "--fit-a2" in words.summary(joint)
    assert joint.channel.current_phase == (1,)


def test_a2_is_refused_for_the_staged_method_and_as_a_value():
    with pytest.raises(mx.InputError, match="use the joint method"):
        mx.fit_channel("unread.csv", l_s=46e-12, method="staged", fit_a2=True)
    with pytest.raises(mx.InputError, match="True or False"):
        mx.fit_channel("unread.csv", l_s=46e-12, fit_a2=-0.12)
