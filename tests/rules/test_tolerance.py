import csv
import dataclasses
import itertools
import json
import math
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy import stats

import mumux_net as mx
from mumux_net.circuit.limits import Limits
from mumux_net.circuit.resonators.cpw import cpw_line
from mumux_net.montecarlo import sampling
from mumux_net.montecarlo.spread import read_spreads, scattered
from mumux_net.report.tolerance.figures import histograms
from mumux_net.report.tolerance.page import write_report
from mumux_net.report.tolerance.words import percent
from tests.browser import faults_in_page
from tests.support import HOSTILE_NAME

CHANNEL = mx.synthesise(f_r=5e9, bandwidth=1e6, beta_l=0.5)
PAIR = mx.synthesise_chip(band=(5e9, 5.004e9), spacing=4e6, bandwidth=1e6)


def test_the_yield_is_that_of_the_normal_distribution():
    # Only beta_l > 0.6 can fail, one standard deviation up.
    wide = dataclasses.replace(CHANNEL, limits=Limits(ignore=("swing_ratio", "bistability")))
    result = mx.tolerance(wide.replace(power=-95), {"i_c": "20%", "c_c": "1%"}, samples=4000)
    found = result.to_dict()
    low, high = found["yield_interval"]
    assert low < stats.norm.cdf(1) < high
    assert high - low == pytest.approx(2 * 1.96 * math.sqrt(0.841 * 0.159 / 4000), rel=0.05)
    assert result.yield_ == np.mean(result.samples["beta_l"] <= 0.6)
    assert (result.costliest, found["parameters"][0]["yield_cost"]) == (
        "i_c",
        pytest.approx(1 - result.yield_),
    )
    assert (found["accepted_warnings"], found["yield_strict"]) == (["readout_power"], 0)


def test_samples_pass_as_check_judges_them():
    result = mx.tolerance(CHANNEL, "i_c=40%", samples=40, seed=1)
    verdicts = [
        each > 0 and mx.check(CHANNEL.replace(beta_l=each), strict=True).passed
        for each in result.samples["beta_l"][:, 0]
    ]
    assert 5 < sum(verdicts) < 35
    assert result._outcome.passed[:, 0].tolist() == verdicts


def test_sensitivities_and_spread_follow_the_closed_forms():
    channel = mx.load("cpw").replace(q_line=None, r_sg=None)
    vary = {"m_t": "2%", "i_c": "3%", "l_s": "1%", "length": "0.48 um"}
    found = mx.tolerance(channel, vary, samples=3000).to_dict()
    by_name = {each["name"]: each["sensitivity"] for each in found["parameters"]}
    swing, by_beta = found["figures"]["swing_hz"], (1 + 0.4**2) / (1 - 0.4**2)  # of 2β/(1 − β²)
    shares = {"m_t": 0.04, "i_c": 0.03 * by_beta, "l_s": 0.01 * (by_beta - 1)}
    assert {key: by_name[key]["swing_hz"] / swing["nominal"] for key in shares} == pytest.approx(
        shares, rel=0.02
    )
    assert swing["std"] / swing["nominal"] == pytest.approx(math.hypot(*shares.values()), rel=0.05)
    f_r = found["figures"]["f_r_hz"]["nominal"]
    assert by_name["length"]["f_r_hz"] == pytest.approx(-1e-4 * f_r**2 / channel.f0, rel=2e-3)


@pytest.mark.parametrize("key", ["sheet_inductance", "l_kin", "width", "gap", "thickness", "eps_r"])
def test_a_changed_cross_section_is_the_line_that_the_design_file_would_give(key):
    chip = mx.load_chip("cpw")
    line, changed = chip.channels[0].line, "sheet_inductance" if key == "l_kin" else key
    expected = cpw_line(
        line.length, dataclasses.replace(line.cpw, **{changed: 1.2 * getattr(line.cpw, changed)})
    )
    bank = scattered(chip, read_spreads(chip, {key: "10%"}, None), np.full((1, 1, 1), 2.0))
    assert [bank.f0[0], bank.z0[0]] == pytest.approx([expected.f0, expected.z0], rel=1e-12)


def test_samples_depend_on_the_seed_and_not_on_chunks_or_order():
    spreads = read_spreads(PAIR, "f0=0.02%,i_c=30%", {"c_c": "5%"})
    assert spreads == read_spreads(PAIR, ["i_c=30 %", "f0=0.02%"], "c_c=5%")

    whole = mx.check(PAIR)._whole

    def run(seed, *edges):
        chunks = [sampling.Chunk(PAIR, spreads, seed, *each, whole) for each in itertools.pairwise(edges)]
        work = pickle.loads(pickle.dumps(sampling.run_chunk))
        return vars(sampling.joined([work(pickle.loads(pickle.dumps(each))) for each in chunks]))

    np.testing.assert_equal(run(3, 0, 50), run(3, 0, 1, 18, 50))
    assert not np.any(run(3, 0, 5)["figures"]["f_r_hz"] == run(4, 0, 5)["figures"]["f_r_hz"])


def test_collision_yield_of_a_pair():
    # They collide within a swing and a bandwidth, 2 MHz, and their distance scatters about 4 MHz.
    found = mx.tolerance(PAIR, {"f0": "1.5 MHz"}, samples=4000).to_dict()
    sigma = math.sqrt(2) * 1.5e6 * (5e9 / PAIR.channels[0].f0) ** 2
    expected = 1 - np.diff(stats.norm.cdf([-2e6, 2e6], 4e6, sigma))[0]
    assert found["collision_yield"] == found["collision_free_chips"] == pytest.approx(expected, abs=0.02)
    assert mx.tolerance(PAIR, common={"f0": "1.5 MHz"}, samples=200).to_dict()["collision_yield"] == 1


def test_impossible_samples_and_a_faulty_design_never_count_as_yield():
    found = mx.tolerance(CHANNEL, "l_t=100%", samples=1000).to_dict()
    (lost,) = [each["lost"] for each in found["rules"] if each["rule"] == "unphysical"]
    assert lost == pytest.approx(stats.norm.cdf(-1), abs=0.04)
    assert found["yield_without_errors"] <= 1 - lost
    assert mx.tolerance(CHANNEL.replace(beta_l=1.5), samples=50).yield_ == 0
    assert [percent(each) for each in (1, 0.99996, 0.00004)] == [
        "100.0\u00a0%",
        "99.996\u00a0%",
        "0.004\u00a0%",
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": "ic=5%"}, "did you mean 'i_c'"),
        ({"vary": "i_c"}, "not a spread"),
        ({"vary": "i_c=5"}, "write i_c=5%"),
        ({"vary": "i_c=-5%"}, "unphysical"),
        ({"vary": "c_c=1pH"}, "not a capacitance"),
        ({"vary": "power=5%"}, "3 dB"),
        ({"vary": "l_kin=5%"}, "has none; give the line"),
        ({"vary": "r_sg=5%"}, "has none"),
        ({"vary": ["i_c=5%", "i_c=1%"]}, "twice"),
        ({"samples": 1}, "samples"),
        ({"samples": 10**9}, "limit"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(mx.InputError, match=message):
        mx.tolerance(CHANNEL, **options)


def test_the_report_in_a_browser(tmp_path, program):
    members = (PAIR.channels[0].replace(name=HOSTILE_NAME, beta_l=0.7), PAIR.channels[1].replace(name="=1+1"))
    result = mx.tolerance(mx.Chip(channels=members, name=HOSTILE_NAME), "f0=0.02% i_c=10%", samples=200)
    report = write_report(result, tmp_path)
    faults, text = faults_in_page(program("chromium", "chromium-browser", "google-chrome"), report)
    assert faults == []
    assert f"Yield: {percent(result.yield_)}" in text
    assert "Channel <script>alert(1)</script>" in text
    assert json.loads((tmp_path / "results.json").read_text()) == result.to_dict()
    rows = list(csv.DictReader((tmp_path / "samples.csv").read_text().splitlines()))
    assert np.mean([float(row["passed"]) for row in rows]) == result.yield_
    assert {row["channel"] for row in rows} == {"1", "2"}


def limits_in(result):
    return {(each["figure"], each["rule"], each["side"]): each for each in result.to_dict()["limits"]}


@pytest.mark.parametrize(
    ("spread", "limit"),
    [
        ("i_c=20%", ("beta_l", "published_model", "high")),
        ("m_t=15%", ("swing_hz", "swing_ratio", "low")),
        ("m_t=15%", ("best_power_dbm", "readout_power", "high")),
        ("m_t=35%", ("best_power_dbm", "near_null", "low")),
        ("c_c=5%", ("bandwidth_hz", "bandwidth", "high")),
    ],
)
def test_a_limit_parts_the_samples_that_trip_its_rule_from_the_rest(spread, limit):
    design = dataclasses.replace(CHANNEL, limits=Limits(max_bandwidth=1.1e6))
    result = mx.tolerance(
        design.replace(power=mx.check(CHANNEL).figures["best_power_dbm"]), spread, samples=400
    )
    (key, rule, side), value = limit, limits_in(result)[limit]["value"]
    sign, tripped = 1 if side == "high" else -1, result._outcome.levels[rule] > 0
    samples, middle = sign * result.samples[key], sign * result._designed[key]
    beyond = samples > sign * value
    assert beyond.sum() > 1 and np.array_equal(beyond, tripped & (samples > middle))


def test_the_histograms_draw_each_limit_or_point_to_it():
    design = dataclasses.replace(CHANNEL, limits=Limits(min_swing=1e3, ignore=("swing_ratio",)))
    panels = histograms(mx.tolerance(design, "i_c=8%", samples=200)).axes
    swing, beta_l = ([text.get_text() for text in axes.get_legend().get_texts()] for axes in panels[2:4])
    assert swing == ["swing: ≥ 1\u00a0kHz"] and panels[2].lines[-1].get_marker() == "<"
    assert beta_l == ["published_model: ≤ 0.6", "hysteresis: ≤ 0.8", "hysteresis: ≤ 1, error"]
    assert [0.6, 0.6] in [list(line.get_xdata()) for line in panels[3].lines]
    assert "No rule" in panels[5].get_legend().get_texts()[0].get_text()  # the power follows each sample


def test_a_chip_has_limits_on_f_r():
    # 4 MHz apart, of which three bandwidths must be left.
    limits = limits_in(mx.tolerance(PAIR, "f0=0.01%", samples=10))
    assert [limits["f_r_hz", "spacing", side]["from_design"] for side in ("low", "high")] == pytest.approx(
        [-1e6, 1e6], rel=0.01
    )


def test_the_samples_do_not_depend_on_where_they_are_drawn():
    question = {"design": mx.load("nist"), "samples": 5500, "seed": 3}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        assert (
            mx.tolerance(**question, executor=executor).to_dict()
            == mx.tolerance(**question, jobs=1).to_dict()
        )


def test_the_interval_of_a_full_yield_ends_at_one():
    found = mx.tolerance(CHANNEL, {"i_c": "0.01%"}, samples=500).to_dict()
    assert found["yield"] == 1
    assert tuple(found["yield_interval"]) == (pytest.approx(500 / (500 + 1.96**2)), 1)
