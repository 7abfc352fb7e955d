"""The budget at the top of the readout report, against `noise` of designs that were really changed."""

import copy
import csv
import dataclasses
import json

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.readout_study import api, budget, noise
from mumux_net.report import style
from mumux_net.report.readout import budget_figures, verdict
from tests.readout.test_readout import RAMP, WEAK

pytestmark = pytest.mark.xdist_group("readout_budget")

LEFT_OUT = "the tone's phase noise and the SQUID's flux noise"
REQUIRED = 2e-9  # A/√Hz
DESIGN = dataclasses.replace(
    WEAK,
    ramp=mx.Ramp(**RAMP),
    noise=mx.NoiseSources(
        tone_floor=-115, chip_temperature=0.2, tls_level=1e-20, tones=1000, tone_band=1e5, iip3=-50
    ),
    chain=mx.Chain(
        input=[{"loss": 20, "temperature": 4}],
        output=[{"loss": 1, "temperature": 4}, {"gain": 30, "noise_temperature": 2}],
    ),
    detector=mx.Detector(noise=1e-10, responsivity=1e7),
    limits=dataclasses.replace(WEAK.limits, max_current_noise=REQUIRED),
)


@pytest.fixture(scope="module")
def result():
    """With a coarser map, and without the paper's model, whose search is slow."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(noise, "_TONES", 3)
        patch.setattr(api, "paper", lambda *_: {"status": "not_run"})
        return mx.readout(DESIGN, jobs=1)


@pytest.fixture(scope="module")
def sections(result):
    return result.to_dict()["sections"]


def solved(result, design=DESIGN, **changes):
    place = {"freq": result.settings["freq_hz"], "power": result.settings["power_dbm"]}
    return mx.noise(design, jobs=1, **place | changes).squeeze()


def with_chain(**parts):
    return dataclasses.replace(DESIGN, chain=dataclasses.replace(DESIGN.chain, **parts))


def test_the_budget_is_that_of_noise(result, sections):
    found, own = solved(result), sections["noise"]
    assert {name: each["noise_phi0_rthz"] for name, each in own["sources"].items()} == pytest.approx(
        {
            name: found[f"{name}_noise"].item()
            for name in ("amplifier", "tone_floor", "thermal", "tls", "products")
        },
        abs=0,
    )
    assert sum(each["share"] for each in own["sources"].values()) == pytest.approx(1)
    for name in ("nep_w_rthz", "readout_share", "most_tones"):
        assert result.figures[name] == pytest.approx(found[name].item(), abs=0)
    assert sections["requirement"]["met"] == (found["current_noise"].item() < REQUIRED)


def test_the_chains_figures_meet_friis(result):
    names = "source_power_dbm", "input_temperature_k", "output_temperature_k"
    room, loss = DESIGN.chain.source_temperature, 10**0.1
    expected = result.settings["power_dbm"] + 20, 0.01 * room + 0.99 * 4, 4 * (loss - 1) + 2 * loss
    assert [result.figures[name] for name in names] == pytest.approx(expected)


def test_each_change_leaves_the_noise_of_the_changed_design(result, sections):
    changes, best = sections["changes"]["changes"], sections["optimum"]
    quieter = [{"gain": 30, "noise_temperature": result.figures["output_temperature_k"] / 2}]
    colder = [*DESIGN.chain.input, {"loss": 3, "temperature": 0.2}]
    made = {
        "tracking": {"track": True},
        "power": {"power": best["power_dbm"]},
        "tone": {"freq": best["freq_hz"]},
        "tone_and_power": {"freq": best["freq_hz"], "power": best["power_dbm"]},
        "amplifier": {"design": with_chain(output=quieter)},
        "attenuator": {"design": with_chain(input=colder)},
        "chip_temperature": {"design": DESIGN.replace(chip_temperature=0.1)},
        "tone_floor": {"design": DESIGN.replace(tone_floor=-118.0103)},
        "tls": {"tls_level": 5e-21},
        "products": {"design": DESIGN.replace(iip3=-50 + 1.50515)},
    }
    expected = {name: solved(result, **each)["noise"].item() for name, each in made.items()}
    assert {each["change"]: each["noise_phi0_rthz"] for each in changes} == pytest.approx(expected, rel=1e-5)
    assert changes[0]["change"] == min(expected, key=expected.get)
    assert changes[0]["gain"] == pytest.approx(1 - min(expected.values()) / result.figures["noise_phi0_rthz"])


def test_the_curves_against_power_reach_past_the_least_noise(result, sections):
    """The products put it below the powers that suit the amplifiers."""
    curves, best = sections["power"], sections["optimum"]["power_dbm"]
    assert curves["power_dbm"][0] + 2 < best < result.settings["power_dbm"] - 5
    found = solved(result, power=curves["power_dbm"][0], freq=curves["freq_hz"][0])
    with style.house_style():
        axes = budget_figures.against_power(curves, result.to_dict()).axes[0]
    drawn = {each.get_label(): each.get_ydata()[0] for each in axes.lines}
    assert (drawn["sum"], drawn["two-level systems"]) == pytest.approx(
        (1e6 * found["noise"].item(), 1e6 * found["tls_noise"].item())
    )
    least = np.fmin.reduce(np.array(sections["optimum"]["map"]["noise_phi0_rthz"], float), axis=1)
    np.testing.assert_array_equal(np.array(curves["noise_phi0_rthz"], float), least)


def test_the_page_leads_with_the_budget_and_names_what_is_left_out(result, tmp_path, monkeypatch):
    monkeypatch.setattr(style, "data_uri", lambda figure: "data:,")
    page = mx.write_report(result, tmp_path).read_text(encoding="utf-8")
    marks = 'class="verdict', 'id="noise"', 'id="power"', 'id="changes"', 'id="detector"', "Question"
    assert (places := [page.index(each) for each in marks]) == sorted(places)
    stored = json.loads((tmp_path / "results.json").read_text(encoding="utf-8"))
    paragraphs = verdict.summary(stored).replace("\n  ", " ").split("\n\n")
    lines = [" ".join(each.split()) for each in (paragraphs[1], *paragraphs[3].splitlines()) if "√Hz" in each]
    assert [LEFT_OUT in each for each in lines] == [True] * 7
    table = mx.export_table(result, tmp_path / "a.csv").read_text(encoding="utf-8").splitlines()
    lacking = {row["figure"]: row["sources_left_out"] for row in csv.DictReader(table)}
    assert (lacking["nep_w_rthz"], lacking["amplitude"]) == ("tone_phase squid", "")


def test_a_missed_limit_and_a_lost_lock_are_said(result):
    spoilt = copy.deepcopy(result._sections)
    spoilt["noise"]["tracked"] = {"status": "lock_lost"}
    spoilt["requirement"] |= {"met": False, "most_tones": 0}
    found = dataclasses.replace(result, _sections=spoilt)
    assert found.statuses["tracked_noise_phi0_rthz"] == "lock_lost"
    words = " ".join(verdict.summary(results := found.to_dict()).split())
    assert ("above the design's limit" in words, "Fewer tones would not meet it" in words) == (True, True)
    assert len(budget_figures.by_source(results["sections"]["noise"], results).axes[0].containers) == 1


def test_a_pulse_that_is_too_quick_costs_only_the_resolution(result):
    time = np.linspace(-1e-4, 2e-3, 2101)
    pulse = 3e-5 * (np.exp(-np.maximum(time, 0) / 2e-4) - np.exp(-np.maximum(time, 0) / 2e-5))
    quick = mx.Detector(noise=1e-10, pulse=(time, pulse), energy=6e3)
    circuit = noise.NoiseBench(dataclasses.replace(DESIGN, detector=quick), 1)
    own = circuit.at(result.settings["freq_hz"], result.settings["power_dbm"])
    section = budget.detector(circuit, own)
    assert (own["status"], section["status"]) == ("ok", "slew_too_fast")
    assert "use a faster ramp" in section["cautions"][-1]


@pytest.mark.parametrize("flags", [[], ["--no-noise"]])
def test_a_temperature_that_contradicts_the_chain_is_refused_as_by_noise(mumux, flags):
    status, out, err = mumux("readout", "so", "--temperature", "10K", *flags)
    assert (status, out, err) == mumux("noise", "so", "--temperature", "10K")
    assert (status, "10 K contradicts the output chain" in err) == (2, True)
