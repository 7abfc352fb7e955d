"""Crosstalk in a chip's yield, against `check` and against `crosstalk` of the samples themselves."""

import json

import numpy as np
import pytest
from scipy import stats

import mumux_net as mx
from mumux_net.circuit import BareResonator
from mumux_net.circuit.limits import Limits
from mumux_net.montecarlo.crosstalk import ERROR, SLOPE
from mumux_net.report.tolerance.words import sentences

COMB = mx.synthesise_chip(band=(5e9, 5.024e9), spacing=8e6, bandwidth=1e6)
PAIR = COMB.replace(channels=COMB.channels[:2])


def study(chip, vary, samples=400):
    result = mx.tolerance(chip, vary, samples=samples, seed=3, jobs=1)
    return result, result.to_dict()


def rule(results, name):
    return next((each for each in results["rules"] if each["rule"] == name), None)


def test_with_no_scatter_a_sample_has_the_figures_of_check():
    chip = COMB.replace(rate=20e3, quanta=3, m_neighbour=2e-13)
    result, checked = study(chip, {"i_c": "0%"}, 2)[0], mx.check(chip, jobs=1).channels.values()
    for key in (SLOPE, ERROR):
        assert result.samples[key][1] == pytest.approx([each[key] for each in checked], rel=1e-6)


@pytest.mark.parametrize("m_neighbour", [0, 3e-13])
@pytest.mark.parametrize(
    ("vary", "key", "figure"),
    [({"f_r": "1 MHz"}, "f_r", "f_r_hz"), ({"beta_l": "10%"}, "beta_l", "beta_l")],
    ids=["f_r", "swing"],
)
def test_a_sample_has_the_crosstalk_of_that_chip_when_it_is_solved(vary, key, figure, m_neighbour):
    chip = COMB.replace(m_neighbour=m_neighbour)
    result, nominal = study(chip, vary, 4)[0], mx.crosstalk(chip, jobs=1).slope.values
    solved = []
    for values in result.samples[figure]:
        made = [each.replace(**{key: value}) for each, value in zip(chip.channels, values, strict=True)]
        solved.append(mx.crosstalk(chip.replace(channels=made), jobs=1).slope.values)
    miss, moved = (np.sqrt(np.mean(np.log(each / solved) ** 2)) for each in (result.samples[SLOPE], nominal))
    assert miss < 0.1
    assert miss < moved / 2.5


def test_a_pair_is_lost_as_often_as_its_gap_is_too_small():
    """The gap at which `crosstalk` meets the limit is found by solving, and the gap's scatter is normal."""
    gaps = np.array([5e6, 6e6, 7e6, 8e6])
    chips = (PAIR.replace(channels=(PAIR.channels[0], PAIR.channels[1].replace(f_r=5e9 + x))) for x in gaps)
    slopes = np.log([mx.crosstalk(each, jobs=1).slope.values for each in chips])
    least = np.array([np.interp(-np.log(0.003), -each, gaps) for each in slopes.T])
    assert gaps[0] < least.min() <= least.max() < gaps[-1]
    expected = stats.norm.sf(least, 8e6, np.sqrt(2) * 1e6).mean()
    result, results = study(PAIR, {"f_r": "1 MHz"}, 4000)
    assert results["crosstalk"]["yield"] == pytest.approx(expected, abs=0.03)
    assert rule(results, "crosstalk")["lost"] == pytest.approx(1 - expected, abs=0.03)
    assert results["crosstalk"]["gap_limit_hz"] == pytest.approx(least.mean(), rel=0.05)
    assert result.yield_ <= results["crosstalk"]["yield"] < 0.95 < result.working


def test_a_stricter_limit_is_a_requirement_and_an_ignored_rule_costs_nothing():
    result, results = study(COMB.replace(limits=Limits(max_crosstalk=0.0029)), {"f_r": "0.7 MHz"})
    within = result.samples[SLOPE] <= 0.0029
    assert 0.5 < result.working == within.mean() < 0.95
    assert rule(results, "crosstalk")["not_working"] == pytest.approx(1 - within.mean())
    _, ignored = study(
        COMB.replace(limits=Limits(max_crosstalk=0.0029, ignore="crosstalk")), {"f_r": "0.7 MHz"}
    )
    assert (ignored["working"], rule(ignored, "crosstalk")) == (1, None)
    assert ignored["crosstalk"]["yield"] == within.mean()


def test_direct_coupling_costs_yield():
    apart, coupled = (study(COMB.replace(m_neighbour=each), {"f_r": "0.7 MHz"})[1] for each in (0, 2e-13))
    assert 0 < coupled["crosstalk"]["yield"] < apart["crosstalk"]["yield"] - 0.1
    assert coupled["yield_strict"] < apart["yield_strict"] - 0.1


def test_a_fast_ramp_puts_close_samples_in_doubt_and_a_large_signal_has_its_own_limit():
    chip = COMB.replace(rate=600e3, limits=Limits(max_crosstalk=1, max_ramp_crosstalk=1, max_ramp_speed=1))
    _, results = study(chip, {"f_r": "0.7 MHz"})
    assert results["crosstalk"]["yield"] == 1
    assert 0.05 < results["crosstalk"]["in_doubt"] == rule(results, "ramp_crosstalk")["lost"] < 0.5
    result, strict = study(
        COMB.replace(rate=20e3, limits=Limits(max_ramp_crosstalk=2.5e-4)), {"f_r": "0.7 MHz"}
    )
    assert (
        0.02 < rule(strict, "ramp_crosstalk")["not_working"] == np.mean(result.samples[ERROR] > 2.5e-4) < 0.98
    )


def test_a_bare_resonator_and_a_hysteretic_or_unphysical_sample_have_no_figure_and_spoil_no_other():
    bare = BareResonator(f0=COMB.channels[0].f0 * 0.99, c_c=COMB.channels[0].c_c, name="bare")
    result, _ = study(COMB.replace(channels=(bare, *PAIR.channels)), {"i_c": "100%"}, 15)
    beta_l = result.samples["beta_l"][:, 1:]
    assert (beta_l > 1).any()
    assert np.isnan(beta_l).any()
    assert np.isnan(result.samples[SLOPE][:, 0]).all()
    assert (np.isnan(result.samples[SLOPE][:, 1:]) == ~(beta_l < 1)).all()


def test_the_report_names_crosstalk_as_a_loss_or_says_that_it_is_not_judged(mumux, tmp_path):
    mx.save(COMB, tmp_path / "comb.toml")
    status, out, _ = mumux("tolerance", "comb.toml", "--vary", "f_r=1MHz", "--samples", "100", "--jobs", "1")
    results = json.loads((tmp_path / "tolerance/results.json").read_text(encoding="utf-8"))
    assert (status, results["rules"][0]["rule"]) == (0, "crosstalk")
    assert "lost to crosstalk" in " ".join(out.split())
    assert "lost to crosstalk" in (tmp_path / "tolerance/report.html").read_text(encoding="utf-8")
    _, hysteretic = study(PAIR.replace(beta_l=1.2), {"f_r": "1 MHz"}, 2)
    assert "crosstalk" not in hysteretic
    assert "Crosstalk is not judged" in " ".join(sentences(hysteretic))
