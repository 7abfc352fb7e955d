"""The verdicts and figures of `check` hold on the whole circuit, and its advice on all rules together."""

import dataclasses
import json
import re

import numpy as np
import pytest
from scipy import constants, special

import mumux_net as mx
from mumux_net.analysis.stability import onset
from mumux_net.circuit import Limits
from tests.support import RINGING, reference, verdicts_of
from validation import campaign
from validation.wide_designs import wide_design

README = {"f_r": 5e9, "bandwidth": 1e6, "swing": 1e6, "beta_l": 0.4}
LOSSY = {
    "f_r": 7.9e9,
    "bandwidth": 1e7,
    "swing": 1e7,
    "beta_l": 0.8,
    "r_sg": 500,
    "c_jj": 100e-15,
    "q_line": 5e4,
    "z_feed": 75,
}
LEVELS = ("ok", "warning", "error")


def findings(design):
    return {each.rule: each for each in mx.check(design).findings}


def verdicts(design):
    return campaign.levels_of(verdicts_of(design))


def test_a_fold_that_ringing_makes_is_an_error_and_its_advice_ends_it(mumux, tmp_path):
    mx.save(RINGING, tmp_path / "a.toml")
    status, out, _ = mumux("check", "a.toml", "--json")
    result = json.loads(out)
    found = {each["rule"]: each for each in result["findings"]}
    assert (status, found["bistability"]["level"], found["oscillation"]["level"]) == (1, "error", "error")
    start = result["figures"]["bistable_power_dbm"]
    folded = (mx.folds(RINGING, flux="0.3:0.5:41", power=[start - 0.5, start + 0.5]).status == "ok").any(
        ("flux", "fold")
    )
    assert folded.values.tolist() == [False, True]
    advice = found["bistability"]["advice"]
    mended = RINGING.replace(**{advice["parameter"]: advice["value"]})
    assert mx.check(mended, strict=True).passed
    assert (mx.folds(mended, flux="0:0.5:21").status == "absent").all()


@pytest.mark.parametrize("c_jj", [80e-15, 140e-15, 300e-15])
def test_bistability_is_not_ok_where_the_ringing_is_strong(c_jj):
    assert verdicts(RINGING.replace(c_jj=c_jj))["bistability"] != "ok"


def test_a_fold_between_the_fluxes_of_the_search_is_warned_of():
    channel = wide_design(189)
    assert (mx.folds(channel, flux=0.49).status == "ok").any()
    assert verdicts(channel)["bistability"] != "ok"


def test_the_unstable_state_that_check_names_is_unstable():
    channel = reference("wide").replace(beta_l=0.8, c_jj=200e-15, r_sg=5e3, power=-70)
    flux, frequency = verdicts_of(channel)._confirmed[0].pumped.unstable_at
    assert not mx.sweep(channel, freq=frequency, flux=flux, branch="all").stable.values.ravel()[::2].all()


def test_a_chip_and_a_monte_carlo_have_the_whole_circuit_s_verdict():
    quiet = mx.synthesise(**README | {"f_r": 5.1e9}, name="quiet")
    faults = [
        each for each in mx.check(mx.Chip(channels=[quiet, RINGING])).findings if each.rule == "bistability"
    ]
    assert [(each.channel, each.level) for each in faults] == [(RINGING.name, "error")]
    assert mx.tolerance(RINGING, {"c_c": "1%"}, samples=20).yield_ == 0


@pytest.mark.usefixtures("sparse_curves")
def test_a_report_does_not_deny_what_its_own_plots_show(monkeypatch):
    monkeypatch.setattr(onset.OnsetSearch, "onset", lambda *_, **__: None)
    results = mx.validate(reference("bistable"), power=-74, spice=False).to_dict()
    assert results["bistability"]["onset_power_dbm"] < -74
    assert [each["level"] for each in results["findings"] if each["rule"] == "bistability"] == ["error"]


def test_check_and_validate_have_one_f_r_and_it_is_where_s21_is_real(tmp_path):
    channel = mx.load("narrow").replace(q_line=5e3)
    validation = mx.validate(channel, spice=False)
    f_r = validation.to_dict()["figures"]["f_r_hz"]
    assert f_r == mx.check(channel).figures["f_r_hz"]
    no_pull = 0.25 + channel.beta_l / (2 * np.pi)
    assert f_r == pytest.approx(mx.resonance(channel, flux=no_pull, power=-150).f_r.item(), abs=1)
    netlist = mx.export_netlist(channel, tmp_path / "a.cir", flux=no_pull).read_text()
    assert float(re.search(r"\* frequency (\S+) Hz", netlist)[1]) == pytest.approx(f_r, abs=1)
    page = mx.write_report(validation, tmp_path).read_text(encoding="utf-8")
    assert re.search(r"Why is the published curve not [\d.]+\s[kM]Hz away", page.split("</figcaption>")[0])


@pytest.mark.parametrize(("targets", "swing", "level"), [(README, 494e3, "ok"), (LOSSY, 1.78e6, "warning")])
def test_both_swings_are_given(targets, swing, level):
    result = verdicts_of(mx.synthesise(**targets))
    assert result.figures["swing_hz"] == pytest.approx(targets["swing"], rel=1e-4)
    assert result.figures["readout_swing_hz"] == pytest.approx(swing, rel=2e-3)
    assert campaign.levels_of(result)["readout_swing"] == level


def test_at_small_beta_l_the_readout_swing_falls_as_bessel_s_function():
    figures = mx.check(mx.load("figure2")).figures
    angle = 2 * np.pi * figures["phi_rf_phi0"]
    assert figures["readout_swing_hz"] / figures["swing_hz"] == pytest.approx(
        2 * special.j1(angle) / angle, rel=5e-3
    )


@pytest.mark.parametrize("more", [[], ["--l-t", "50pH"], ["--power", "-80", "--r-sg", "300"]])
def test_design_aims_at_the_readout_swing(mumux, tmp_path, more):
    status, _, err = mumux(
        "design", "--f-r=5GHz", "--bandwidth=1MHz", "--readout-swing=800kHz", *more, "-o", "a.toml"
    )
    assert status == 0, err
    assert np.ptp(mx.resonance(mx.load(tmp_path / "a.toml")).f_r.values) == pytest.approx(8e5, rel=1e-3)
    assert re.search(
        r"at small signal +[\d.]+ [kM]Hz\n +Swing at the readout power +800", mumux("check", "a.toml")[1]
    )


def test_a_comb_aims_at_it_too_and_two_swings_are_refused():
    chip = mx.synthesise_chip(band=(4e9, 6e9), spacing=1e9, bandwidth=1e6, readout_swing=5e5)
    assert [np.ptp(mx.resonance(each).f_r.values) for each in chip.channels] == pytest.approx(
        [5e5] * 3, rel=1e-3
    )
    with pytest.raises(mx.InputError, match="not both"):
        mx.synthesise(**README, readout_swing=5e5)


def test_advice_on_l_t_does_not_go_in_a_circle():
    targets = {"f_r": 5e9, "bandwidth": 5e6, "swing": 9e6, "beta_l": 0.4}
    advice = findings(mx.synthesise(**targets, l_t=100e-12))["third_harmonic"].advice
    assert advice.parameter == "l_t"
    assert mx.check(mx.synthesise(**targets, l_t=advice.value), strict=True).passed
    assert mx.check(mx.synthesise(**targets, l_t=100e-12).replace(l_t=advice.value), strict=True).passed


def test_where_no_value_meets_the_rules_together_the_finding_says_so():
    targets = {"f_r": 5e9, "bandwidth": 1.2e7, "beta_l": 0.4}
    strict = Limits(min_third_mode_detuning=2.01)  # a requirement, which holds for so weak a mode too
    finding = findings(dataclasses.replace(mx.synthesise(**targets), limits=strict))["third_harmonic"]
    assert finding.advice is None
    assert re.search("No one value of l_t .* fails weak_inductor", finding.message)
    for l_t in np.geomspace(50e-12, 500e-12, 12):
        levels = verdicts(dataclasses.replace(mx.synthesise(**targets, l_t=l_t), limits=strict))
        assert "warning" in (levels["third_harmonic"], levels["weak_inductor"])


@pytest.mark.parametrize("seed", [2, 3, 4, 5, 6, 8, 9, 10])
def test_any_advice_clears_its_finding_and_makes_no_other_worse(seed):
    channel = wide_design(seed)
    before = findings(channel)
    assert {rule: each.level for rule, each in before.items()} == verdicts(channel)
    advices = {each.advice for each in before.values()} - {None}
    assert len({each.parameter for each in advices}) == len(advices)
    for advice in advices:
        for rule, level in verdicts(channel.replace(**{advice.parameter: advice.value})).items():
            allowed = "ok" if before[rule].advice == advice else before[rule].level
            assert LEVELS.index(level) <= LEVELS.index(allowed), (advice, rule)


def test_check_gives_the_impedance_and_permittivity_of_a_cpw(mumux):
    channel = mx.synthesise(**README, thickness=1e-10, substrate_height=0.05, sheet_inductance=1e-12)
    figures, k = mx.check(channel).figures, 10 / 22
    assert figures["eps_eff"] == pytest.approx((11.45 + 1) / 2, rel=1e-3)
    assert figures["eps_eff_total"] == pytest.approx(
        (constants.c / (4 * channel.f0 * channel.line.length)) ** 2
    )
    in_air = 30 * np.pi * special.ellipk(1 - k * k) / special.ellipk(k * k)
    assert figures["z0_ohm"] == pytest.approx(
        in_air * figures["eps_eff_total"] ** 0.5 / figures["eps_eff"], rel=2e-3
    )
    assert re.search(r"Z0 of the line +50.43 Ω\n +ε_eff of the line +6.065", mumux("check", "cpw")[1])


@pytest.mark.parametrize("seed", range(12, 44))
def test_a_slice_of_the_campaign(seed):
    tally = campaign.trial(seed)
    assert sum(count for key, count in tally.items() if key.startswith("states")) == 4
    assert [key for key in tally if key.startswith(campaign.WRONG)] == []
