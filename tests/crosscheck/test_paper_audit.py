import csv
import json

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.crosscheck.paper import audit, claims, curves, maps
from mumux_net.engines.spice.campaign import Campaign
from mumux_net.parallel.workers import Workers
from tests.browser import faults_in_page
from tests.released.cases import lost_keys
from tests.support import run_example

pytestmark = pytest.mark.xdist_group("paper")


@pytest.fixture(scope="module")
def found():
    """With the maps' corners and middle only."""
    with pytest.MonkeyPatch.context() as patch:
        for name, values in (
            ("BETAS", (0.2, 0.6, 0.95)),
            ("LOADS", (25e-12, 300e-12)),
            ("PHI_RF", (0.0, 0.5, 1.0)),
        ):
            patch.setattr(maps, name, values)
        return run_example(mx.audit_paper)["audit"]


def test_the_released_keys_stay(found):
    assert lost_keys(found, "paper") == [(".checks[].value", "float")]  # null without ngspice


def test_the_verdicts_and_their_numbers_are_those_of_a_separate_prototype(found):
    judged = {each["name"]: each for each in found.to_dict()["claims"]}
    doubted = {name: each["verdict"] for name, each in judged.items() if each["verdict"] != claims.HOLDS}
    partly = dict.fromkeys(("breakdown", "linearisation", "harmonics", "junction"), claims.PARTLY)
    assert doubted == partly | {"eq_6": claims.FAILS}
    for name, key, expected, within in [
        ("validity", "table_1_at_0.6", 0.031, 0.001),
        ("breakdown", "table_1", 0.16, 0.005),
        ("eq_6", "ratio", 1.408, 0.002),
        ("null", "hb_at_0.01", 3.8317 / (2 * np.pi), 1e-3),
        ("linearisation", "nist_eq_5", -5.1e6, 0.05e6),
        ("linearisation", "nist_eq_3", -48e3, 1e3),
        ("harmonics", "nist_dbc", -14, 0.5),
    ]:
        assert judged[name]["numbers"][key] == pytest.approx(expected, abs=within)


def test_a_verdict_follows_the_numbers(monkeypatch):
    monkeypatch.setattr(claims.measures, "swing", lambda channel: 1.2e6)
    assert claims.swing().verdict == claims.FAILS


def test_no_claim_is_judged_without_a_solution(monkeypatch):
    monkeypatch.setattr("mumux_net.engines.harmonic_balance.solver.solve_points", lambda *_: None)
    assert [each.__name__ for each in claims.ALL if each().verdict != claims.UNDECIDED] == ["table_1"]


def test_q_i_follows_the_closed_form(found):
    formula, quiet, _ = found._figures["internal_q"][:3]
    assert quiet.trusted("q_i") == pytest.approx(formula.columns["q_i"], rel=0.01)
    assert np.ptp(quiet.trusted("q_i")) > 0.3 * quiet.trusted("q_i").max()


def test_a_coil_gives_the_dips_of_figure_9_their_depths_and_moves_figure_11(found):
    depths = [each.trusted("s21_squared").min() for each in found._figures["figure_9"]]
    assert depths[1] == pytest.approx(depths[0], rel=0.2)  # the paper's model, at low power
    assert 3.5 < depths[5] / depths[4] < 5.5
    lines, circuit = found._figures["figure_11"][::2], found._figures["figure_11"][1::2]
    for line, rings in zip(lines, circuit, strict=True):
        assert rings.trusted("f_r_hz") == pytest.approx(line.columns["f_r_hz"][::10], abs=4e4)
    assert 1.03 < circuit[0].trusted("phi_rf_phi0")[0] / circuit[2].trusted("phi_rf_phi0")[0] < 1.08


def test_the_maps_show_the_known_trends(found):
    by_beta, by_load = (
        {each.model: each.trusted("error_hz").reshape(-1, 3) for each in found._figures[name]}
        for name in ("map_beta_l", "map_l_t")
    )
    assert by_beta["published, rescaled"][1, 0] == pytest.approx(31e3, rel=0.1)
    assert by_beta["exact"][:, 0].max() < 1  # there are no harmonics at vanishing power
    assert by_load["exact"][0, 1] > 10 * by_load["exact"][1, 1]


def test_without_ngspice_the_report_is_whole_and_is_no_pass(found, mumux, monkeypatch, tmp_path, program):
    asked = []
    monkeypatch.setattr(mx, "audit_paper", lambda **options: asked.append(options["spice"]) or found)
    status, out, _ = mumux("paper", "--no-spice", "-o", "out")
    assert asked == [False]
    assert (status, "NOT_RUN" in out) == (1, True)
    assert json.loads((tmp_path / "out" / "results.json").read_text())["checks"][0]["passed"]
    for number in (*range(2, 10), 11):
        with (tmp_path / "out" / f"figure_{number}.csv").open() as file:
            table = list(csv.DictReader(file))
        assert {row["status"] for row in table} == {"ok"}
        assert {row["model"] for row in table} > {"hb"}
    faults, text = faults_in_page(program("chromium", "chromium-browser"), tmp_path / "out" / "report.html")
    assert faults == []
    assert "Not confirmed" in text


@pytest.mark.ngspice
def test_ngspice_confirms_figure_2_and_would_not_confirm_another_circuit(monkeypatch):
    campaign, probes = Campaign.on(Workers(cache=True)), audit._probes()["figure_2"][:2]
    points, check = audit._confirm("figure_2", probes, campaign)
    assert check.passed
    assert [each.fixed for each in points] == [each.fixed for each in curves.figure_2()[:2]]
    sound = audit.solver
    monkeypatch.setattr(audit, "solver", lambda channel, engine: sound(channel.replace(beta_l=0.011), engine))
    assert not audit._confirm("figure_2", probes, campaign)[1].passed
