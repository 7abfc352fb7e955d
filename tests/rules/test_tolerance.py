import csv
import dataclasses
import itertools
import json
import math
import multiprocessing
import pickle
import re
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy import stats

import mumux_net as mx
from mumux_net.circuit.channel import BareResonator
from mumux_net.circuit.limits import Limits
from mumux_net.circuit.resonators.cpw import cpw_line
from mumux_net.montecarlo import sampling
from mumux_net.montecarlo.spread import read_spreads, scattered
from mumux_net.report.tolerance.figures import gap_histogram, histograms
from mumux_net.report.tolerance.page import write_report
from mumux_net.report.tolerance.words import percent
from tests.browser import faults_in_page
from tests.support import HOSTILE_NAME, ROOT, verdicts_of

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
        each > 0 and not verdicts_of(CHANNEL.replace(beta_l=each)).faults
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
    assert (
        -1
        < text.find(f"Working channels: {percent(result.working)}")
        < text.find(f"Yield: {percent(result.yield_)}")
    )
    assert "Channel <script>alert(1)</script>" in text
    assert json.loads((tmp_path / "results.json").read_text()) == result.to_dict()
    rows = list(csv.DictReader((tmp_path / "samples.csv").read_text().splitlines()))
    assert np.mean([float(row["passed"]) for row in rows]) == result.yield_
    assert np.mean([float(row["works"]) for row in rows]) == result.working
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


def test_a_matter_of_taste_costs_yield_and_no_working_channel():
    """Only a collision, or a swing so large that the response folds, stops a channel of this chip."""
    chip = mx.load_chip(ROOT / "tests/rules/cases/slow_chip.toml")
    chip = dataclasses.replace(chip, channels=chip.channels[:8])
    result = mx.tolerance(chip, "length=0.01% i_c=5%", common="sheet_inductance=10% i_c=15%", samples=400)
    found, ratio = result.to_dict(), result.samples["swing_hz"] / result.samples["bandwidth_hz"]
    fatal = {each["rule"]: each["not_working"] for each in found["rules"] if each["not_working"]}
    # Seven pairs, 1.8 MHz apart, collide within a swing and a bandwidth. Each end moves by 474 kHz.
    colliding = 2 * 7 / 8 * np.diff(stats.norm.cdf([-288e3, 288e3], 1.8e6, math.sqrt(2) * 474e3))[0]
    assert fatal == {
        "collision": pytest.approx(colliding, abs=0.008),
        "bistability": pytest.approx(0.01, abs=0.009),
    }
    assert found["working_interval"][0] < result.working == pytest.approx(0.97, abs=0.012)
    assert np.mean(ratio > 2) == pytest.approx(0.36, abs=0.05)
    near = [level > 0 for rule, level in result._outcome.levels.items() if "crosstalk" in rule]
    passing = result._outcome.works & (ratio <= 2) & ~np.any(near, axis=0)
    assert result.yield_ == pytest.approx(np.mean(passing), abs=0.01)
    assert max(found["parameters"], key=lambda each: each["working_cost"])["name"] == "length"


@pytest.mark.parametrize(
    ("limits", "least", "most"),
    [
        ({}, 0, 1),
        ({"max_beta_l": 0.55}, 0, 0.55),
        ({"max_beta_l": 0.45}, 0, 0.45),  # which the design itself misses
        ({"max_beta_l": 0.85}, 0, 1),
        ({"max_beta_l": 0.55, "ignore": ["hysteresis"]}, 0, 1),
        (
            {"min_swing_ratio": 0.9},
            0.468,
            1,
        ),  # the swing goes as β/(1 − β²), and its upper limit stays advice
    ],
)
def test_a_limit_that_is_made_stricter_is_a_requirement(limits, least, most):
    design = dataclasses.replace(CHANNEL, limits=Limits(**limits)).replace(power=-150)
    result = mx.tolerance(design, "i_c=40%", samples=300)
    beta_l = result.samples["beta_l"]
    assert result.working == pytest.approx(np.mean((least < beta_l) & (beta_l < most)), abs=0.007)


def test_a_bare_resonator_is_no_channel():
    bare = BareResonator(f0=5.5e9, c_c=1e-14, name="bare")
    chip = mx.Chip(channels=(CHANNEL.replace(beta_l=1.2), bare))
    found = mx.tolerance(chip, "c_c=1%", samples=10).to_dict()
    assert (found["working"], found["yield_without_errors"]) == (0, 0.5)


def test_every_form_leads_with_the_share_that_works(mumux, tmp_path):
    arguments = ("tolerance", mx.save(CHANNEL, tmp_path / "a.toml"), "i_c=60%", "--samples", 50)
    result = mx.tolerance(CHANNEL, "i_c=60%", samples=50)
    assert result.yield_ < result.working < 1
    assert mumux(*arguments)[1].splitlines()[1].startswith(f"Working channels: {percent(result.working)}")
    assert list(json.loads((tmp_path / "tolerance/results.json").read_text()).items())[1] == (
        "working",
        result.working,
    )
    assert re.search(r"[\d.]+%", result._repr_html_())[0] == f"{result.working:.1%}"


@pytest.mark.parametrize("name", ["nist", "cpw", "lumped"])
def test_a_spread_of_f_r_moves_it_by_that_much(name):
    design = mx.load(name)
    f_r = mx.resonance(design.replace(beta_l=1e-6), "network", flux=0, power=-130).f_r.item()
    for size, sigma in (("2 MHz", 2e6), ("0.1%", 1e-3 * f_r)):
        spreads = read_spreads(chip := mx.load_chip(name), {"f_r": size}, None)
        bank = scattered(chip, spreads, np.full((1, 1, 1), -3.0))
        change = {"lumped_c": bank.lumped_c[0]} if name == "lumped" else {"f0": bank.f0[0], "z0": design.z0}
        made = mx.resonance(design.replace(beta_l=1e-6, **change), "network", flux=0, power=-130)
        assert made.f_r.item() - f_r == pytest.approx(-3 * sigma, rel=1e-4)


def test_the_gaps_of_a_pair_are_a_folded_normal_distribution():
    result, sigma = mx.tolerance(PAIR, "f_r=2MHz", samples=4000), math.sqrt(2) * 2e6
    gaps, expected = (
        result.to_dict()["gaps"],
        stats.foldnorm(4e6 / sigma, scale=sigma).ppf([0.05, 0.5, 0.95, 0.5]),
    )
    assert [gaps[f"{key}_hz"] for key in ("p05", "median", "p95", "least")] == pytest.approx(
        expected, abs=2e5
    )
    assert gaps["swapped"] == pytest.approx(stats.norm.cdf(-4e6 / sigma), abs=0.012)
    limits = [gaps[f"{key}_hz"] for key in ("nominal", "collision_limit", "spacing_limit")]
    assert limits == pytest.approx([4e6, 2e6, 3e6], rel=0.01)
    (axes,) = gap_histogram(result).axes
    crosstalk = result.to_dict()["crosstalk"]["gap_limit_hz"] / 1e6
    assert [line.get_xdata()[0] for line in axes.lines] == pytest.approx([4, 2, 3, crosstalk], rel=0.01)
    failing = [bar for bar in axes.containers[2] if bar.get_height()]
    assert max(bar.get_x() for bar in failing) == pytest.approx(2, abs=0.25)
    assert sum(bar.get_height() for bar in failing) == round(4000 * (1 - result.working))


def test_a_limit_on_the_current_s_noise_holds_for_each_sample_s_own_m_in(tmp_path):
    design = CHANNEL.replace(m_in=200e-12)
    free = mx.tolerance(design, "m_in=10%", samples=2, noise=True).to_dict()["figures"]
    limit = 1.1 * free["noise_phi0_rthz"]["nominal"] * 2.067833848e-15 / 200e-12
    result = mx.tolerance(design, "m_in=10%", samples=30, max_noise=f"{limit} A")
    m_in, (spread,) = result.samples["m_in_h"], result.to_dict()["parameters"]
    assert m_in.std() == pytest.approx(20e-12, rel=0.3)
    assert result.samples["noise_a_rthz"] * m_in / limit == pytest.approx(
        np.full((30, 1), 200e-12 / 1.1), abs=1e-18
    )
    assert 0.6 < result.working == np.mean(m_in > 200e-12 / 1.1) == result.to_dict()["noise"]["yield"] < 1
    assert (spread["working_cost"], spread["margin_used"]) == pytest.approx((1 - result.working, 1), rel=1e-3)
    assert limits_in(result)["noise_a_rthz", "noise", "high"]["value"] / limit == pytest.approx(1)
    assert "Current noise" in write_report(result, tmp_path).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "key", "words"), [("sampled", "f_r", "is sampled"), ("lumped", "m_in", "has none$")]
)
def test_what_a_design_does_not_have_cannot_vary(name, key, words):
    with pytest.raises(mx.InputError, match=words):
        mx.tolerance(mx.load(name), {key: "1%"})
