"""A validation passes on a sound circuit, and fails on each fault that it is there to find."""

import dataclasses
import json

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.circuit import SINE, small_signal, stimulus
from mumux_net.crosscheck import checks, transient
from mumux_net.crosscheck.budget import FLUXES, budget
from mumux_net.engines import network
from mumux_net.engines.exact.engine import Exact
from mumux_net.engines.harmonic_balance import drive, engine
from mumux_net.engines.harmonic_balance.engine import HarmonicBalance
from mumux_net.engines.published import paper
from mumux_net.engines.screening import screening
from mumux_net.engines.spice import netlist, transient as spice_transient
from mumux_net.engines.spice.plan import Plan
from tests.support import QUICK, reference

POWER = stimulus.readout_power(QUICK)


def wrong_m_t(channel):
    return channel.replace(m_t=1.01 * channel.m_t)


def failed(validation):
    return {check.name.rstrip("_0123456789") for check in validation.checks if not check.passed}


@pytest.mark.ngspice
@pytest.mark.xdist_group("quick_validation")
def test_a_sound_circuit_passes(quick_validation):
    results = json.loads(json.dumps(quick_validation.to_dict(), allow_nan=False))
    assert quick_validation.passed
    assert results["passed"] is True
    assert all(check["passed"] and check["value"] <= check["limit"] for check in results["checks"])
    points = results["spice_points"]
    assert len(points) >= 4
    assert any(point["flux_phi0"] == 0.5 and point["power_dbm"] == POWER for point in points)
    assert all(
        point["step_error"] >= 0 and abs(complex(*point["s21"]["spice"].values())) < 0.97 for point in points
    )


@pytest.mark.ngspice
def test_the_real_nist_channel_passes(mumux, tmp_path):
    status, out, _ = mumux("validate", "nist", "-o", "out")
    assert status == 0
    assert "Passed" in out
    assert json.loads((tmp_path / "out" / "results.json").read_text())["passed"] is True


@pytest.mark.ngspice
@pytest.mark.usefixtures("two_transients")
def test_a_wrong_m_t_in_ngspice_fails(monkeypatch):
    elements = netlist.elements
    monkeypatch.setattr(
        netlist,
        "elements",
        lambda plan, **more: elements(Plan(**vars(plan) | {"channel": wrong_m_t(plan.channel)}), **more),
    )
    validation = mx.validate(QUICK)
    assert not validation.passed
    assert failed(validation) == {"spice_vs_hb"}


@pytest.mark.ngspice
@pytest.mark.usefixtures("two_transients")
def test_pre_warping_off_fails(monkeypatch):
    monkeypatch.setattr(netlist, "warp_factor", lambda plan: 1.0)
    validation = mx.validate(QUICK)
    assert not validation.passed
    assert failed(validation) == {"spice_vs_hb"}


@pytest.mark.ngspice
@pytest.mark.usefixtures("two_transients")
def test_a_transient_cut_short_fails(monkeypatch, mumux, quick_file, tmp_path):
    monkeypatch.setattr(spice_transient, "LONGEST_RING_TIMES", 3)
    status, out, _ = mumux("validate", quick_file, "-o", "out")
    assert status == 1
    assert "NOT_SETTLED" in out
    assert 'class="verdict failed"' in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.ngspice
def test_a_short_transient_that_claims_to_have_settled_fails_too(monkeypatch):
    monkeypatch.setattr(spice_transient, "remaining_drift", lambda history, ratio: 0.0)
    plan = transient.plans(QUICK, POWER)[0]
    check = transient.as_check(1, transient.compare(plan, spice_transient.settle(plan, transient.SETTLED)))
    assert check.status == "ok"
    assert not check.passed


@pytest.mark.parametrize(
    ("module", "name", "caught_by"),
    [
        (Exact, "model", {"hb_single_mode_vs_exact"}),
        (network.NetworkEngine, "model", {"network_vs_eq2", "hb_small_signal_vs_network"}),
        (engine, "drive_of", {"hb_single_mode_vs_exact", "hb_small_signal_vs_network"}),
    ],
)
def test_a_wrong_m_t_in_a_frequency_domain_engine_fails(monkeypatch, module, name, caught_by):
    sound = getattr(module, name)
    monkeypatch.setattr(
        module, name, lambda channel, *args, **kwargs: sound(wrong_m_t(channel), *args, **kwargs)
    )
    made = [check(QUICK, POWER) for check in checks.FREQUENCY_DOMAIN_CHECKS]
    assert {check.name for check in made if not check.passed} == caught_by


def test_a_loop_that_makes_power_upsets_the_balance(monkeypatch):
    sound = engine.drive_of
    monkeypatch.setattr(engine, "drive_of", lambda *given: sound(*given)._replace(i_c=1.001 * QUICK.i_c))
    assert not checks.power_balance(QUICK, POWER).passed


def test_too_few_harmonics_fail(monkeypatch):
    monkeypatch.setattr(drive, "HIGHEST_ORDER", 16)
    assert not checks.harmonic_convergence(reference("nist"), -75).passed


def test_too_few_harmonics_that_claim_to_be_enough_fail_too(monkeypatch):
    sound = engine.HarmonicBalance.states

    def without_the_third(self, frequency, branch="up", spare=1):
        return sound(dataclasses.replace(self, single_mode=spare == 1), frequency, branch, spare)

    monkeypatch.setattr(engine.HarmonicBalance, "states", without_the_third)
    check = checks.harmonic_convergence(reference("nist"), -75)
    assert check.status == "ok"
    assert not check.passed


def test_spare_harmonics_are_really_added():
    balance, frequency = HarmonicBalance(QUICK, 0.5, POWER), checks.check_grid(QUICK)
    used, more = (balance.states(frequency, spare=each).extras["harmonics"] for each in (1, 2))
    assert np.all(more >= 2 * used)


def test_a_check_without_a_value_has_not_passed():
    assert not mx.Check("any", np.nan, 1.0, "").passed
    assert not mx.Check("any", 0.0, 1.0, "", status="not_settled").passed


@pytest.mark.usefixtures("two_transients")
def test_without_ngspice_there_is_a_report_and_no_pass(monkeypatch, mumux, quick_file, tmp_path):
    monkeypatch.setenv("NGSPICE_LIBRARY_PATH", str(tmp_path / "none.so"))
    status, out, err = mumux("validate", quick_file, "-o", "out")
    assert status == 2
    assert "Not passed" in out
    assert "apt-get install libngspice0" in err
    results = json.loads((tmp_path / "out" / "results.json").read_text())
    assert results["passed"] is False
    assert {check["status"] for check in results["checks"] if not check["passed"]} == {"not_run"}


def test_each_link_of_the_budget_is_the_cause_that_it_names():
    """Each against a figure of its own. Their sum would equal the whole error whatever the links were."""
    channel, phase = reference("wide").replace(beta_l=0.6, r_sg=None, c_jj=200e-15), 2 * np.pi * FLUXES
    pull, faint = small_signal.mode(channel).pull, stimulus.power_for(channel, 1e-4)
    quiet, josephson = budget(channel, faint).causes, 0.6 * np.cos(SINE.total_phase(phase, 0.6))
    series = paper.taylor_screening(0.6, phase, 0.0) - josephson / (1 + josephson)
    assert abs(quiet["table_1"].f_r) == pytest.approx(pull * np.abs(series).max(), rel=1e-2)
    inertia = (2 * np.pi * small_signal.mode(channel).frequency) ** 2 * channel.l_s * channel.c_jj
    assert quiet["junction_rc"].f_r == pytest.approx(pull * (1 / (0.4 - inertia) - 1 / 0.4), rel=1e-2)
    assert max(abs(quiet[each].f_r) for each in ("eq_6", "harmonics")) < 1e-5 * pull
    # Eq. 6 gives the rms current, so the paper's rf flux is short by √2.
    loud = budget(channel.replace(c_jj=None), stimulus.power_for(channel, 0.2)).causes
    short = screening(0.6, phase, 0.4 * np.pi / 2**0.5) - screening(0.6, phase, 0.4 * np.pi)
    assert abs(loud["eq_6"].f_r) == pytest.approx(pull * np.abs(short).max(), rel=0.05)


def test_the_budget_has_the_known_sizes():
    found = budget(reference("nist"), -75)
    causes, models = found.causes, found.models
    assert models["published"].offset == pytest.approx(-5.1e6, rel=0.02)
    assert causes["linearisation"].offset == pytest.approx(-5.1e6, rel=0.01)
    assert causes["harmonics"].s21 == pytest.approx(0.10, abs=0.01)
    assert abs(causes["junction_rc"].f_r) < 0.01  # this junction is ideal
    # The reference resonances at 0 and at half a flux quantum.
    assert found.swing["hb"] == pytest.approx(5515948265 - 5515397957, abs=10)


@pytest.mark.usefixtures("sparse_curves")
def test_the_results_have_the_onset_of_bistability_and_the_design_s_findings():
    results = mx.validate(reference("bistable"), power=-74, spice=False).to_dict()
    power, flux = (results["bistability"][key] for key in ("onset_power_dbm", "onset_flux_phi0"))
    statuses = mx.folds(reference("bistable"), flux=flux, power=[power - 0.02, power]).status.values[0, :, 0]
    assert statuses.tolist() == ["absent", "ok"]
    assert any(each["rule"] == "bistability" and each["level"] != "ok" for each in results["findings"])


@pytest.mark.usefixtures("sparse_curves")
def test_measured_data_are_drawn_over_the_design_and_decide_nothing(mumux, quick_file, tmp_path):
    mx.export_touchstone(QUICK.replace(f0=QUICK.f0 + 1e7), tmp_path / "simulated.s2p", flux=0.3)
    assert mumux("validate", quick_file, "--no-spice", "--measured", "simulated.s2p", "-o", "out")[0] == 1
    results = json.loads((tmp_path / "out" / "results.json").read_text())
    assert results["measured"]["offset_hz"] == pytest.approx(1e7, rel=0.5)
    assert {check["status"] for check in results["checks"] if not check["passed"]} == {"not_run"}
    assert "<code>simulated.s2p</code>" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    status, _, err = mumux("validate", quick_file, "--measured", "none.csv", "-o", "never")
    assert (status, "none.csv" in err, (tmp_path / "never").exists()) == (2, True, False)
