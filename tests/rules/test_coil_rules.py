"""`check` with the detector's coil: its own rules from both sides, and the quick estimates against harmonic balance."""

import dataclasses
import math

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.analysis.stability.onset import OnsetSearch
from mumux_net.analysis.steady.swing import readout_swing
from mumux_net.circuit import Bank, Limits
from mumux_net.circuit.channel import BareResonator
from mumux_net.rules.figures import Figures
from mumux_net.rules.ringing import settling_time
from tests.support import reference, verdicts_of
from validation import coil_rules
from validation.coil_rules import figures_of, over_flux, targets

MMC, TES = reference("mmc"), reference("tes")
NO_COIL = MMC.replace(input_l=None)
STATIC_SHARE = 1 - 150e-12**2 / (46e-12 * 3.3e-9)
COIL_RULES = {"input_coupling", "stray_coupling", "input_resonance", "input_harmonics"}


def finding(review, rule):
    (found,) = [each for each in review.findings if each.rule == rule]
    return found


def judged(channel, rule):
    return finding(verdicts_of(channel), rule)


def assert_advice_clears(channel, rule):
    before = mx.check(channel, jobs=1)
    advice = finding(before, rule).advice
    after = verdicts_of(channel.replace(**{advice.parameter: advice.value}))
    assert {each.rule for each in after.faults} <= {each.rule for each in before.faults} - {rule}
    return advice


@pytest.mark.parametrize(
    ("rule", "channel", "knob", "edge", "side"),
    [
        ("input_coil", NO_COIL, "m_in", 0.9 * math.sqrt(46e-12 * 20e-9), 1),
        ("input_coupling", MMC, "m_in", 0.9 * math.sqrt(46e-12 * 1.3e-9), 1),
        # A shorted coil takes m_load m_in/l from M_T.
        ("stray_coupling", MMC.replace(r_filter=0.06, m_t=8e-12), "m_load", 4e-12 * 1.3e-9 / 150e-12, 1),
        ("hysteresis", MMC.replace(m_t=2e-12, c_jj=0), "beta_l", 0.8 / STATIC_SHARE, 1),
        ("hysteresis", TES.replace(m_t=4e-12, c_jj=0), "beta_l", 0.8, 1),
    ],
)
def test_a_rule_trips_just_past_its_limit_and_its_advice_clears_it(rule, channel, knob, edge, side):
    past, within = (channel.replace(**{knob: edge * (1 + sign * side * 0.005)}) for sign in (1, -1))
    assert (judged(past, rule).level, judged(within, rule).level) == ("warning", "ok")
    assert_advice_clears(past, rule)


def test_an_m_in_with_no_coil_is_told_the_coil_that_it_needs():
    assert judged(NO_COIL, "input_coil").value == pytest.approx(150e-12**2 / (0.81 * 46e-12), rel=1e-9, abs=0)
    impossible = mx.check(NO_COIL.replace(m_in=2.3e-9), strict=True, jobs=1)
    assert [each.rule for each in impossible.faults] == ["input_coil"]
    assert "142 nH" in impossible.faults[0].message
    assert 600e-12 < finding(impossible, "input_coil").advice.value < 860e-12


def test_only_a_design_with_a_coil_hears_of_its_rules():
    plain, coiled = verdicts_of(NO_COIL.replace(m_in=None)), verdicts_of(MMC)
    assert not {*plain.skipped, *(each.rule for each in plain.findings)} & {*COIL_RULES, "input_coil"}
    assert {each.rule for each in coiled.findings} & {*COIL_RULES, "input_coil"} == COIL_RULES
    assert coiled.faults == verdicts_of(TES).faults == ()


def test_hysteresis_is_an_error_from_1_at_dc():
    below, above = (MMC.replace(m_t=2e-12, c_jj=0, beta_l=each / STATIC_SHARE) for each in (0.9, 1.001))
    assert below.beta_l > 1
    assert (judged(below, "hysteresis").level, judged(above, "hysteresis").level) == ("warning", "error")
    assert "at DC" in judged(above, "hysteresis").message
    assert figures_of(below).swing[0] == pytest.approx(np.ptp(over_flux(below, 5).f_r.values), rel=1e-3)
    with pytest.raises(mx.InputError, match=r"1\.001 at DC"):
        mx.sweep(above)


def test_the_figures_are_those_of_the_reference_and_of_resonance():
    figures = verdicts_of(MMC).figures
    assert [figures["swing_hz"], figures["q_i_min"]] == pytest.approx([821e3, 73e3], rel=5e-3)
    no_pull = 0.25 + MMC.beta_dc / (2 * math.pi)
    driven = mx.resonance(MMC, "hb", flux=no_pull, power=figures["readout_power_dbm"] - 40, jobs=1)
    assert figures["phi_rf_phi0"] == pytest.approx(100 * driven.phi_rf.item(), rel=1e-3)
    assert figures["phi_rf_phi0"] * figures["rf_coupling"] == pytest.approx(0.3)
    assert 0.9 < figures["rf_coupling"] < 0.92


def test_the_signal_vanishes_at_the_null_of_the_flux_that_reaches_the_loop():
    channel = MMC.replace(m_load=-20e-12, m_t=1e-12, r_filter=0.06, r_sg=None, c_jj=None, beta_l=0.2)
    figures, flux = verdicts_of(channel).figures, (np.arange(6) + 0.5) / 12
    powers = [figures["best_power_dbm"], figures["null_power_dbm"]]
    f_r = mx.resonance(channel, "hb", flux=flux, power=powers, jobs=1).f_r.values
    best, null = np.abs(np.cos(2 * np.pi * flux) @ f_r)
    assert figures["rf_coupling"] > 3
    assert null < 0.01 * best


# The input circuit is damped, and the flux takes its resonance across the tone.
BENT = MMC.replace(m_t=0.8e-12, m_load=0, beta_l=0.7, input_c=1e-12, r_filter=600, c_jj=0)


def test_the_worst_flux_and_the_ends_of_the_swing_may_lie_between_0_and_half_a_quantum():
    figures, low = figures_of(BENT), over_flux(BENT, 101)
    q_i, f_r = low.q_i.values.ravel(), low.f_r.values.ravel()
    assert q_i.min() < 0.5 * q_i[[0, -1]].min()
    assert np.ptp(f_r) > 1.2 * abs(f_r[0] - f_r[-1])
    assert figures.swing[0] == pytest.approx(np.ptp(f_r), rel=5e-3)
    for share, level in ((0.98, "ok"), (1.02, "warning")):
        limited = dataclasses.replace(BENT, limits=Limits(min_q_i=share * q_i.min()))
        assert judged(limited, "q_i").level == level


def test_a_lossy_filter_is_named_and_mended():
    lossy = dataclasses.replace(MMC, limits=Limits(min_q_i=1e5))
    assert "Without the input circuit's loss" in judged(lossy, "q_i").message
    assert assert_advice_clears(lossy, "q_i").parameter == "r_filter"


def resonating_at(ratio, **changes):
    """With the SQUID at half a flux quantum, where the coil's inductance is greatest."""
    channel = MMC.replace(**{"r_filter": None, "m_t": 4e-12, "c_jj": 0} | changes)
    coil = 1.3e-9 + channel.m_in**2 / 46e-12 * 0.4 / 0.6
    return channel.replace(input_c=(1 / coil + 1 / 2e-9) / (2 * math.pi * ratio * 5.195e9) ** 2)


def test_a_resonance_near_the_tone_is_found_where_the_swing_depends_on_the_capacitor():
    near, clear, far = (resonating_at(each, r_filter=3e3) for each in (1.24, 1.26, 1.6))
    assert [judged(each, "input_resonance").level for each in (near, clear)] == ["warning", "ok"]

    def change(channel):
        swings = [
            np.ptp(over_flux(each, 2).f_r.values)
            for each in (channel, channel.replace(input_c=1.1 * channel.input_c))
        ]
        return abs(swings[1] / swings[0] - 1)

    assert 0.15 > change(near) > 0.07 > 2 * change(far)
    assert_advice_clears(near, "input_resonance")


@pytest.mark.parametrize("r_filter", [4, 20, 60, 1e3])
def test_the_distance_from_the_tone_is_that_of_the_input_circuit_s_nearest_pole(r_filter):
    channel = resonating_at(1.1, r_filter=r_filter, m_in=5e-12, m_load=0)
    f_r, poles = figures_of(channel).f_r[0], channel.loop.poles()[0] / (2 * np.pi)
    assert judged(channel, "input_resonance").value == pytest.approx(np.abs(poles / f_r - 1j).min(), rel=0.01)


def test_a_sharp_resonance_that_the_flux_takes_across_the_tone_is_an_error_unless_the_coil_is_hardly_coupled():
    swept = resonating_at(0.95)
    assert judged(swept, "input_resonance").level == "error"
    assert "swing_ratio" in verdicts_of(swept).skipped
    assert assert_advice_clears(swept, "input_resonance").parameter in ("r_filter", "input_c")
    weak = judged(resonating_at(1.1, m_in=10e-12, m_load=0, r_filter=1e3), "input_resonance")
    assert (weak.level, weak.value < weak.limit) == ("ok", True)


@pytest.mark.parametrize(("ratio", "level"), [(1.85, "warning"), (2.4, "ok")])
def test_a_resonance_near_a_harmonic_warns_where_harmonic_balance_shows_harm(ratio, level):
    channel = resonating_at(ratio, r_filter=1500, r_sg=None)
    found, harm = judged(channel, "input_harmonics"), coil_rules.harmonic_change(channel)
    assert (found.level, harm > 0.05) == (level, level == "warning")
    assert 0.6 < found.value / harm < 1.6
    if level == "warning":
        assert_advice_clears(channel, "input_harmonics")


@pytest.mark.parametrize("seed", [1, 3, 6, 10])
def test_the_quick_estimates_meet_harmonic_balance_on_random_coils(seed):
    channel = mx.synthesise(**targets(seed))
    figures, q_i = figures_of(channel), over_flux(channel).q_i.values
    assert (channel.beta_l > 1) == (seed == 3)
    assert figures.readout_swing[0] == pytest.approx(readout_swing(channel, closely=False), rel=0.01)
    assert [figures.q_i_over_flux.min(), figures.q_i_over_flux.max()] == pytest.approx(
        [q_i.min(), q_i.max()], rel=0.01
    )
    assert abs(coil_rules.probe_error(channel)) < 0.02
    wide = mx.synthesise(**targets(seed, (3, 6)))
    assert figures_of(wide).bistable_power[0] == pytest.approx(OnsetSearch(wide).onset().power, abs=0.2)


def test_a_fold_that_comes_of_a_greater_beta_l_at_dc_is_not_placed_too_late():
    channel = mx.synthesise(**targets(8, (3, 6)))
    figures = figures_of(channel)
    assert channel.beta_dc > 3 * figures.screened.beta_l[0]
    assert -1.2 < figures.bistable_power[0] - OnsetSearch(channel).onset().power < 0


def test_a_channel_s_figures_do_not_depend_on_the_others_of_its_chip():
    members = [
        MMC,
        NO_COIL.replace(m_t=9e-12),
        BENT,
        resonating_at(1.85, r_filter=1500),
        TES.replace(m_t=9e-12),
    ]
    with np.errstate(all="ignore"):
        together = Figures(Bank.of([*members, BareResonator(f0=5e9, c_c=9e-15)]))
        for index, alone in enumerate(map(figures_of, members)):
            for key, values in alone.named().items():
                assert together.named()[key][index] == pytest.approx(
                    values[0], rel=1e-8, abs=0, nan_ok=True
                ), key
            assert together.input_harmonic_effect[index] == pytest.approx(alone.input_harmonic_effect[0])


def test_the_settling_after_a_reset_includes_the_coil_s_memory():
    ramp = {"rate": 1e4, "quanta": 5.5, "reset_time": 0}
    channel = TES.replace(m_in=350e-12, l_series=0.5e-9, r_series=1e-3, m_t=4e-12, r_filter=0.5, **ramp)
    figures, settled = figures_of(channel), 0.0
    for flux in (0, 0.25, 0.5, 0.75):
        where = {"freq": figures.f_r[0], "flux": flux, "jobs": 1}
        reset, endless = (
            mx.ramp(channel, "hb", **where),
            mx.ramp(channel, "hb", rate=5.5e4, quanta=1, **where),
        )
        time = reset.time.values
        miss = np.abs(reset.s21.values - np.interp(time, endless.time, endless.s21, period=1 / 5.5e4))
        settled = max(settled, time[(miss > 0.01) & (time < 9e-5)].max())
    quick, forgetful = (
        settling_time(each, channel.ramp.ramp(), 0.01)[0] for each in (figures, Figures(figures.screened))
    )
    assert 2 * forgetful < settled < quick < 2 * settled


def test_the_command_prints_the_coil_s_figures(mumux):
    assert "β_L at DC" in mumux("check", "mmc")[1]
    assert "β_L at DC" not in mumux("check", "nist")[1]
