"""With a small β_L and a small swing, the channel is a linear filter, and most of the report has a closed form."""

import copy
import csv
import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import constants, special

import mumux_net as mx
from mumux_net.analysis.ramp import validity
from mumux_net.engines.states import Status
from mumux_net.readout_study import noise
from mumux_net.report import style
from mumux_net.report.readout import noise_maps, verdict
from tests.browser import faults_in_page
from tests.support import HOSTILE_NAME

pytestmark = pytest.mark.xdist_group("readout")

BANDWIDTH, SWING, Q_LINE, M_IN, KELVIN = 1e6, 5e4, 2e5, 230e-12, 3.0
RATE, QUANTA, RESET, DISCARD = 40e3, 2, 0.2e-6, 12.4e-6
SPEED = QUANTA / (1 / RATE - RESET)
RAMP = {"rate": RATE, "quanta": QUANTA, "reset_time": RESET, "discard": DISCARD}
WEAK = mx.synthesise(f_r=5e9, bandwidth=BANDWIDTH, swing=SWING, beta_l=0.02, q_line=Q_LINE).replace(
    m_in=M_IN, name=HOSTILE_NAME
)
BEST_PHASE = 1.8412  # the peak of J_1


@pytest.fixture(scope="module")
def result():
    return mx.readout(WEAK, temperature=KELVIN, jobs=1, **RAMP)


@pytest.fixture(scope="module")
def sections(result):
    return result.to_dict()["sections"]


def amplitude(speed, phi_rf=0.3):
    depth, phase = 1 - 5e9 / BANDWIDTH / Q_LINE, 2 * np.pi * phi_rf
    return depth * SWING / BANDWIDTH * 2 * special.j1(phase) / phase / np.hypot(1, 2 * speed / BANDWIDTH)


def flux_noise(power, phi_rf):
    density, used = constants.k * KELVIN / (1e-3 * 10 ** (power / 10)), 1 - (RESET + DISCARD) * RATE
    return np.sqrt(2 * density / used) / (2 * np.pi * amplitude(SPEED, phi_rf))


def test_the_modulation_rolls_off_with_the_resonators_pole(result, sections):
    points = sections["amplitude"]["points"]
    expected = [amplitude(each["modulation_hz"]) for each in points]
    assert [each["amplitude"] for each in points] == pytest.approx(expected, rel=0.01)
    assert result.figures["amplitude"] == pytest.approx(amplitude(SPEED), rel=0.01)


def test_the_reset_rings_down_with_that_pole_and_the_discard_removes_it(result, sections):
    time, ringing = (np.array(sections["reset"][key]) for key in ("time_s", "ringing"))
    assert np.log(ringing[0] / ringing[4]) / time[4] == pytest.approx(np.pi * BANDWIDTH, rel=0.03)
    settled = np.log(ringing[0] / 0.01) / (np.pi * BANDWIDTH)
    assert settled <= result.figures["settling_s"] <= settled + time[1]
    assert sections["discard"]["trials"][0]["nonlinearity_phi0"] > 5e-4
    assert sections["reset"]["left_in"]["nonlinearity_phi0"] > 1e-4 > result.figures["nonlinearity_phi0"]


def test_the_pulse_is_late_by_the_resonators_delay(sections):
    given, found = sections["pulse"]["input"], sections["pulse"]["output"]
    slope = np.interp(found["time_s"], given["time_s"], np.gradient(given["flux_phi0"], given["time_s"]))
    delay = 1 / (np.pi * BANDWIDTH) / (1 + (2 * SPEED / BANDWIDTH) ** 2)
    falling = slice(15, -2)
    assert found["error_phi0"][falling] == pytest.approx(-delay * slope[falling], rel=0.15)


def test_the_slew_is_just_under_half_a_quantum_a_period(result):
    slew, quantum = result.figures["slew_phi0_per_s"], constants.h / (2 * constants.e)
    assert 0.35 * RATE < slew < 0.5 * RATE
    assert result.figures["slew_a_per_s"] == pytest.approx(slew * quantum / M_IN)


def test_a_current_is_absent_without_m_in(result):
    slew = result._sections["slew"] | {"measured_a_per_s": np.nan}
    assert dataclasses.replace(result, _sections={"slew": slew}).statuses["slew_a_per_s"] == "absent"


def test_the_fastest_ramp_is_at_the_first_limit(sections):
    """The reset may be 2 % of the time after the discard, which is half the rise and the reset."""
    fastest = sections["fastest"]
    assert fastest["ramp"]["rate_hz"] == pytest.approx(1 / (99 * RESET), rel=0.02)
    assert fastest["limited_by"] == ["ramp_reset"]


def test_the_noise_and_its_least(result, sections):
    figures, power = result.figures, result.settings["power_dbm"]
    assert figures["noise_phi0_rthz"] == pytest.approx(flux_noise(power, 0.3), rel=0.01)
    best = power + 20 * np.log10(BEST_PHASE / (2 * np.pi * 0.3))
    assert figures["quietest_power_dbm"] == pytest.approx(best, abs=0.05)
    assert figures["quietest_freq_hz"] == pytest.approx(5e9, abs=0.02 * BANDWIDTH)
    chart = sections["optimum"]["map"]
    powers = np.array(chart["power_dbm"][:6])
    on_resonance = [row[4] for row in chart["noise_phi0_rthz"][:6]]
    assert on_resonance == pytest.approx(flux_noise(powers, 0.3 * 10 ** ((powers - power) / 20)), rel=0.02)


def test_the_papers_point_has_twice_the_power_and_its_f_r_misses_the_resonance(result, sections):
    """It takes an rms current for the peak, so the true rf flux is √2 times what it means."""
    cost = special.j1(BEST_PHASE) / special.j1(np.sqrt(2) * BEST_PHASE)
    assert result.figures["paper_cost"] == pytest.approx(cost, rel=0.02)
    load = 4 * WEAK.f0 * (WEAK.c_c * WEAK.z0 + WEAK.l_t / WEAK.z0)
    assert sections["paper"]["literal"]["freq_hz"] == pytest.approx(WEAK.f0 * (1 - load), abs=0.1 * BANDWIDTH)
    assert result.figures["paper_literal_cost"] > 1000


def test_the_optimum_is_marked_at_its_place_on_the_map(result, sections):
    best = sections["optimum"] | {"freq_hz": sections["optimum"]["map"]["freq_hz"][6]}
    with style.house_style():
        axes = noise_maps.circuit(best, result.to_dict()).axes[0]
    axes.autoscale_view()
    star = next(each for each in axes.lines if each.get_label() == "least noise")
    x, y = (star.get_transform() - axes.transData).transform(star.get_xydata()[0])
    edges = axes.collections[0].get_coordinates()[0, :, 0]
    assert (x, y) == pytest.approx((edges[6:8].mean(), best["power_dbm"]))


def test_an_optimum_beyond_the_map_is_still_found(monkeypatch):
    monkeypatch.setattr(noise, "_POWERS", np.array([-12.0, -10.0]))
    found = noise.NoiseBench(WEAK, 1, "exact", 0.25).least()
    assert found["phi_rf_phi0"] == pytest.approx(BEST_PHASE / (2 * np.pi), rel=0.2)


def test_the_figures_as_a_table(result, tmp_path):
    mx.export_table(result, tmp_path / "figures.csv")
    rows = csv.DictReader((tmp_path / "figures.csv").read_text(encoding="utf-8").splitlines())
    assert {row["figure"]: float(row["value"]) for row in rows} == pytest.approx(result.figures)


def test_the_report_in_a_browser(result, tmp_path, program):
    report = mx.write_report(result, tmp_path)
    faults, text = faults_in_page(program("chromium", "chromium-browser", "google-chrome"), report)
    assert faults == []
    assert "<script>alert(1)</script>" in text
    assert f"{1e12 * result.figures['noise_a_rthz']:.0f}\u00a0pA/√Hz" in text.split("Question")[0]
    assert report.read_text(encoding="utf-8").count("<img") == 10
    assert json.loads((tmp_path / "results.json").read_text(encoding="utf-8")) == result.to_dict()


@pytest.mark.parametrize(
    ("place", "figure", "passed"),
    [
        (("linearity",), "nonlinearity_phi0", False),
        (("noise",), "noise_phi0_rthz", False),
        (("optimum",), "quietest_power_dbm", False),
        (("paper", "relative"), "paper_cost", True),
    ],
)
def test_a_failed_simulation_gives_no_figure_and_no_advice(result, place, figure, passed):
    spoilt = part = copy.deepcopy(result._sections)
    for key in place:
        part = part[key]
    part["status"] = "unstable"
    failed = dataclasses.replace(result, _sections=spoilt)
    assert np.isnan(failed.figures[figure])
    assert (result.passed, failed.passed, failed.statuses[figure]) == (True, passed, "unstable")
    words = " ".join(verdict.summary(failed.to_dict()).split())
    assert "[unstable]" in words
    assert ("It reads a detector" in words) == passed


def test_a_lumped_design_with_no_ramp_gets_one_that_meets_the_rules(mumux, monkeypatch):
    monkeypatch.setattr(style, "data_uri", lambda figure: "data:,")  # saving the pictures takes seconds
    status, out, _ = mumux("readout", "lumped", "--no-noise", "--quanta", 2, "--jobs", 1, "-o", "out")
    found = json.loads(Path("out/results.json").read_text(encoding="utf-8"))
    assert (status, "Run it with" in out, "√Hz" in out) == (0, True, False)
    assert (found["settings"]["quanta"], "rate" in found["settings"]["chosen"]) == (2, True)
    assert [each for each in found["check"]["findings"] if each["level"] in ("warning", "error")] == []
    assert found["figures"]["noise_phi0_rthz"] == {"value": None, "status": "not_run"}


def test_a_response_that_fails_is_reported_and_nothing_else(mumux, monkeypatch, tmp_path):
    monkeypatch.setattr(
        validity, "judge_stability", lambda _, __, response, *___: response.flag(Status.UNSTABLE)
    )
    mx.save(WEAK, tmp_path / "weak.toml")
    status, out, _ = mumux("readout", "weak.toml", "--rate", RATE, "--freq", 5e9, "--json", "--jobs", 1)
    found, page = json.loads(out), Path("readout/report.html").read_text(encoding="utf-8")
    assert (status, found["failures"]) == (1, {"response": "unstable"})
    assert {each["value"] for each in found["figures"].values()} == {None}
    assert ("verdict failed" in page, "oscillates" in page, "<img" in page) == (True, True, False)


@pytest.mark.parametrize("design", ["lumped", "sampled"])
def test_the_papers_model_is_only_for_a_line(design):
    section = noise.paper(noise.NoiseBench(mx.load(design), 1), None, {"status": "ok"})
    assert (section["status"], design in section["reason"]) == ("no_model", True)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--temperature 0", "temperature"),
        ("--rate 1MHz --discard 2us", "discard: 2 µs must be shorter"),
        ("--rate 1kHz --quanta 500", "the limit for this report is 100"),
        ("--rate 1Hz", "the slowest for this channel's report"),
    ],
)
def test_bad_input(mumux, arguments, words):
    status, out, err = mumux("readout", "nist", *arguments.split())
    assert (status, out, words in err, Path("readout").exists()) == (2, "", True, False)
