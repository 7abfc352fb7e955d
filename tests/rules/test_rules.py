import dataclasses
import json
import math

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import optimize

import mumux_net as mx
from mumux_net.circuit import small_signal, stimulus
from mumux_net.circuit.limits import RULE_NAMES, Limits
from mumux_net.engines.registry import solver
from mumux_net.rules import whole_circuit
from tests.support import channels, reference, verdicts_of

GOOD = mx.synthesise(f_r=5e9, bandwidth=1e6, beta_l=0.4, r_sg=2e3, c_jj=50e-15)
OMEGA_0, TIGHTEST = 2 * math.pi * GOOD.f0, math.sqrt(GOOD.l_s * GOOD.l_t)
OWN_LIMITS = Limits(
    min_third_mode_detuning=2.1,
    min_bandwidth=0.5e6,
    max_bandwidth=3e6,
    min_swing=0.5e6,
    max_swing=3e6,
    min_q_i=5e4,
)


def level(design, rule):
    (found,) = {each.level for each in verdicts_of(design).findings if each.rule == rule}
    return found


def where(figure, value, knob, low, high):
    """The knob's value at which a figure has this value, by the scalar estimates and not by the rules' arrays."""
    return optimize.brentq(lambda x: figure(GOOD.replace(**{knob: x})) - value, low, high, xtol=low * 1e-6)


def swing(channel):
    return small_signal.mode(channel, 0.0).frequency - small_signal.mode(channel, 0.5).frequency


def bandwidth(channel):
    return small_signal.mode(channel).bandwidth


def worst_q_i(channel):
    return small_signal.mode(channel, 0.5).frequency / small_signal.mode(channel, 0.5).internal_width


def q_ratio(channel):
    return small_signal.mode(channel).coupling_width / small_signal.mode(channel, 0.5).internal_width


def third_detuning(channel):
    third = small_signal.mode(channel, number=1)
    return (third.frequency - 3 * small_signal.mode(channel).frequency) / third.bandwidth


def power(phi_rf):
    return stimulus.power_for(GOOD, phi_rf)


def c_jj_resonant_at(harmonic):
    return (1 - GOOD.beta_l) / (GOOD.l_s * (2 * math.pi * harmonic * 5e9) ** 2)


# The rule, the level, the knob, its value at the limit, and the side that trips.
EDGES = [
    ("unit_slip", "warning", "c_c", 0.3e-15, -1),
    ("unit_slip", "warning", "r_sg", 20, -1),
    ("hysteresis", "warning", "beta_l", 0.8, 1),
    ("hysteresis", "error", "beta_l", 1, 1),
    ("published_model", "warning", "beta_l", 0.6, 1),
    ("swing_ratio", "warning", "m_t", where(lambda c: swing(c) / bandwidth(c), 2, "m_t", 1e-12, 2e-11), 1),
    ("swing_ratio", "warning", "m_t", where(lambda c: swing(c) / bandwidth(c), 0.5, "m_t", 1e-12, 2e-11), -1),
    ("internal_loss", "warning", "q_line", where(q_ratio, 2, "q_line", 1e3, 1e6), -1),
    ("internal_loss", "warning", "r_sg", where(q_ratio, 2, "r_sg", 10, 1e4), -1),
    ("readout_power", "warning", "power", power(0.29303) + 3, 1),
    ("readout_power", "warning", "power", power(0.29303) - 3, -1),
    ("near_null", "error", "power", power(0.5), 1),
    ("third_harmonic", "warning", "l_t", where(third_detuning, 2.1, "l_t", 5e-11, 3e-10), -1),
    ("squid_resonance", "warning", "c_jj", c_jj_resonant_at(5.5), 1),
    ("squid_resonance", "error", "c_jj", c_jj_resonant_at(1), 1),
    ("coupling", "warning", "m_t", 0.3 * TIGHTEST, 1),
    ("coupling", "warning", "m_t", 0.003 * TIGHTEST, -1),
    ("weak_capacitor", "warning", "c_c", 0.1 / (OMEGA_0 * 50), 1),
    ("weak_inductor", "warning", "l_t", 0.2 * 50 / OMEGA_0, 1),
    ("bandwidth", "warning", "c_c", where(bandwidth, 3e6, "c_c", 1e-15, 1e-13), 1),
    ("swing", "warning", "m_t", where(swing, 0.5e6, "m_t", 1e-12, 2e-11), -1),
    ("q_i", "warning", "q_line", where(worst_q_i, 5e4, "q_line", 1e3, 1e6), -1),
]


def assert_advice_clears(channel, rule):
    (finding,) = [each for each in mx.check(channel).findings if each.rule == rule]
    assert f"Set {finding.advice.parameter} to about" in finding.message
    assert level(channel.replace(**{finding.advice.parameter: finding.advice.value}), rule) == "ok"


@pytest.mark.parametrize(("rule", "expected", "knob", "edge", "side"), EDGES)
def test_a_rule_trips_just_past_its_limit_and_its_advice_clears_it(rule, expected, knob, edge, side):
    step = 0.02 if knob == "power" else 0.005 * edge
    judged = dataclasses.replace(GOOD, limits=OWN_LIMITS)
    past, within = (judged.replace(**{knob: edge + sign * side * step}) for sign in (1, -1))
    assert level(past, rule) == expected
    assert level(within, rule) == ("warning" if expected == "error" and rule != "near_null" else "ok")
    assert_advice_clears(past, rule)


def test_every_rule_has_such_a_test():
    assert {each[0] for each in EDGES} | {
        "bistability",
        "oscillation",
        "readout_swing",
        *("collision", "spacing", "crosstalk"),
        *("noise", "slew"),  # in tests/rules/test_requirements.py
        # in tests/rules/test_coil_rules.py
        *("input_coil", "input_coupling", "stray_coupling", "input_resonance", "input_harmonics"),
        *("ramp_crosstalk", "intermodulation"),  # in tests/readout/test_crosstalk_design.py
        *("interpolation", "file_harmonics", "second_harmonic"),  # in tests/circuit/test_sampled.py
        *(
            "ramp_speed",
            "ramp_reset",
            "ramp_line",
            "ramp_discard",
            "used_quanta",
            "whole_quanta",
            "tone",
        ),
    } == set(RULE_NAMES)


@pytest.mark.parametrize(
    "channel",
    [
        reference("bistable"),
        reference("bistable").replace(r_sg=100),
        reference("strong").replace(m_t=5e-12),
    ],
    ids=["plain", "lossy junction", "high beta_l"],
)
def test_bistability_starts_where_harmonic_balance_first_folds(channel):
    onset, engine = mx.check(channel).figures["bistable_power_dbm"], solver(channel, "hb")
    fluxes = [0.5, 0.49, 0.48, 0.46, 0.43]
    assert all(engine.folds(flux, onset - 0.1) == [] for flux in fluxes)
    assert any(engine.folds(flux, onset + 0.1) for flux in fluxes)
    levels = [
        level(channel.replace(power=onset + step), "bistability") for step in (-1.02, -0.98, -0.02, 0.02)
    ]
    assert levels == ["ok", "warning", "warning", "error"]


def test_the_advice_on_bistability_clears_it():
    assert_advice_clears(reference("bistable"), "bistability")


def test_a_channel_just_too_weak_to_fold_does_not():
    channel = reference("nist")
    assert mx.check(channel.replace(m_t=1.6 * channel.m_t)).figures["bistable_power_dbm"] < -60
    assert mx.check(channel).figures["bistable_power_dbm"] == math.inf
    assert all(solver(channel, "exact").folds(0.5, each) == [] for each in (-75, -70, -67, -64, -60))


def test_the_real_channel_has_no_error_and_its_published_figures():
    review = mx.check(mx.load("nist"))
    assert review.passed
    assert [each.rule for each in review.findings if each.level != "ok"] == ["third_harmonic"]
    assert not mx.check(mx.load("nist"), strict=True).passed
    # The fit of QTSF-Mines/umux-cmt.
    assert review.figures["f_r_hz"] == pytest.approx(5515688502.9, abs=500)
    assert review.figures["q_l"] == pytest.approx(9514.86, rel=1e-4)
    assert review.figures["q_i"] == pytest.approx(103803.4, rel=1e-4)


def test_figures_are_those_of_harmonic_balance():
    figures = mx.check(GOOD).figures
    low = mx.resonance(GOOD, "hb", flux="0:0.5:11", power=-150)
    assert figures["swing_hz"] == pytest.approx(np.ptp(low.f_r.values), rel=1e-5)
    assert [figures["q_i_min"], figures["q_i_max"]] == pytest.approx(
        np.sort(low.q_i.values.ravel())[[0, -1]], rel=1e-3
    )
    driven = mx.resonance(GOOD, "hb", flux=0.3, power=figures["readout_power_dbm"])
    assert figures["phi_rf_phi0"] == pytest.approx(driven.phi_rf.item(), rel=5e-3)


def test_the_flux_ramp_s_signal_peaks_at_the_best_power_and_vanishes_at_the_null():
    channel, flux = reference("wide").replace(r_sg=None, c_jj=None), (np.arange(6) + 0.5) / 12
    figures = mx.check(channel).figures
    powers = np.r_[figures["best_power_dbm"] + np.array([-0.2, 0, 0.2]), figures["null_power_dbm"]]
    f_r = mx.resonance(channel, "exact", flux=flux, power=powers).f_r.values
    signal = np.abs(np.cos(2 * np.pi * flux) @ f_r) * 10 ** (powers / 20)
    assert signal.argmax() == 1
    assert signal[3] < 1e-3 * signal[1]


@pytest.mark.parametrize("channel", [GOOD, reference("nist"), GOOD.replace(power=-110, r_sg=200)])
def test_no_tone_or_flux_is_steeper_than_the_probe(channel):
    figures = mx.check(channel).figures
    freq = figures["probe_hz"] + figures["bandwidth_hz"] * np.linspace(-1, 1, 41)

    def slopes(flux):
        s21 = mx.sweep(
            channel, "hb", single_mode=True, tolerance=1e-9, freq=freq, flux=[flux - 1e-3, flux + 1e-3]
        ).s21
        return np.abs(s21.values[1, 0] - s21.values[0, 0]) / 2e-3

    assert slopes(figures["probe_flux_phi0"])[20] == pytest.approx(figures["peak_slope_per_phi0"], rel=5e-3)
    assert (
        max(slopes(each).max() for each in np.linspace(0.05, 0.45, 9))
        < 1.005 * figures["peak_slope_per_phi0"]
    )


@pytest.mark.parametrize(("key", "factor"), [("c_c", 1e3), ("m_t", 1e-3), ("r_sg", 1e-3), ("l_t", 1e3)])
def test_a_slip_of_unit_is_undone(key, factor):
    (finding,) = [
        each
        for each in mx.check(GOOD.replace(**{key: getattr(GOOD, key) * factor})).findings
        if each.rule == "unit_slip"
    ]
    assert (finding.level, finding.advice.parameter) == ("warning", key)
    assert finding.advice.value == pytest.approx(getattr(GOOD, key), rel=5e-3, abs=0)


def test_what_a_hysteretic_squid_does_not_have_is_skipped_and_not_passed():
    result = mx.check(GOOD.replace(beta_l=1.2)).to_dict()
    assert not result["passed"]
    assert result["figures"]["swing_hz"] is None
    assert {"swing_ratio", "internal_loss", "bistability"} <= result["skipped"].keys()
    assert not result["skipped"].keys() & {each["rule"] for each in result["findings"]}


def test_a_warning_can_be_accepted_and_an_error_cannot():
    channel = dataclasses.replace(reference("nist"), limits=Limits(ignore=("third_harmonic", "hysteresis")))
    assert mx.check(channel, strict=True).passed
    assert "ignored" in mx.check(channel).skipped["third_harmonic"]
    assert level(channel.replace(beta_l=1), "hysteresis") == "error"


def test_a_figure_that_cannot_be_computed_is_an_error(monkeypatch):
    monkeypatch.setattr("mumux_net.rules.figures.folding_phi_rf", lambda bank, _: np.full(len(bank), np.nan))
    assert level(GOOD, "bistability") == "error"


@given(channels(), st.sampled_from(["f0", "c_c", "l_t", "l_s", "m_t", "beta_l", "z0"]), st.floats(-6, 6))
def test_an_absurd_design_gets_findings_and_strict_json(channel, key, decades):
    channel = channel.replace(
        r_sg=min(channel.r_sg, 1e3)
    )  # a ringing with no damping can take minutes to trace
    try:
        channel = channel.replace(**{"beta_l": channel.beta_l, key: getattr(channel, key) * 10**decades})
    except mx.InputError:
        channel = channel.replace(q_line=10, r_sg=0.1, c_jj=1e-9, power=0)
        decades = 6
    with pytest.MonkeyPatch.context() as patch:
        # Trying each advice repeats the search for folds that the design itself has been through.
        patch.setattr(whole_circuit, "broken_rule", lambda *_: None)
        result = json.loads(json.dumps(mx.check(channel, strict=True, jobs=1).to_dict(), allow_nan=False))
    assert all("nan" not in each["message"].split() for each in result["findings"])
    assert abs(decades) < 3 or not result["passed"]
