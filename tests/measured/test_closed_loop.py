"""Design, make, measure, fit, correct and make again; and the report of that fit."""

import dataclasses
import json
from types import SimpleNamespace

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.circuit import BareResonator
from tests.browser import faults_in_page
from tests.support import HOSTILE_NAME, verdicts_of
from tests.wafers import figures, made, misses

pytestmark = pytest.mark.xdist_group("closed_loop")

SHIFTS = {"sheet_inductance": 1.6, "c_c": 1.12, "i_c": 1.3, "m_t": 1.06, "q_line": 0.6}
SCATTER = {"length": 1e-4, "c_c": 0.005, "i_c": 0.02, "m_t": 0.005}


def measured(chip, rng):
    """With noise, a cable's delay, and a bias current."""
    f_r = figures(chip)["f_r_hz"]
    freq, flux = np.arange(f_r.min() - 5e6, f_r.max() + 5e6, 1e5), np.linspace(0, 1.2, 13)
    s21 = mx.sweep(chip, "network", freq=freq, flux=flux, power=-110, jobs=1).s21.values[:, 0]
    s21 = s21 * np.exp(-2j * np.pi * freq * 20e-9) + 1e-3 * (rng.standard_normal((*s21.shape, 2)) @ [1, 1j])
    return {"freq_hz": freq, "i_mod_a": flux * 2.067833848e-15 / 13e-12, "s21": s21}


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """The third channel is missing, the fifth is dead, and the last is noisy."""
    targets = {"bandwidth": 6e5, "cpw": True, "m_mod": 13e-12}
    drawn = [mx.synthesise(f_r=5e9 + 1e6 * x, name=f"c{x}", **targets) for x in (0, 9, 23, 30, 48, 59, 65)]
    design = mx.Chip(channels=[drawn[0].replace(name=HOSTILE_NAME), *drawn[1:]], pitch=5e-4)
    chip = made(design, SHIFTS, SCATTER, seed=1)
    *good, last = chip.channels
    dead = BareResonator(
        **{each.name: getattr(good[4], each.name) for each in dataclasses.fields(BareResonator)}
    )
    faulty = chip.replace(channels=[*good[:2], good[3], dead, good[5], last.replace(beta_l=0.12)])
    limit = 1.5 * mx.noise(chip.replace(channels=good[:1]), jobs=1).noise.item()
    sweep = measured(faulty, np.random.default_rng(0))
    fit = mx.fit_chip(sweep, design, max_noise=limit, jobs=1)
    folder = mx.write_report(fit, tmp_path_factory.mktemp("fit")).parent
    return SimpleNamespace(design=design, chip=chip, fit=fit, folder=folder)


def test_the_second_chip_is_on_target_to_within_its_scatter_and_the_first_was_not(first, tmp_path):
    mask = mx.load_chip(mx.save(mx.correct(first.design, first.folder), tmp_path / "next.toml"))
    assert mask == mx.correct(first.design, first.fit)
    second, ideal = made(mask, SHIFTS, SCATTER, seed=2), made(first.design, {}, SCATTER, seed=2)
    for key in ("f_r_hz", "bandwidth_hz", "swing_hz", "beta_l"):
        scatter = misses(ideal, first.design, key).std(ddof=1)
        assert abs(misses(second, ideal, key).mean()) < scatter, key
        assert abs(misses(first.chip, first.design, key).mean()) > 8 * scatter, key
    values = first.fit.process.values
    assert {key: values[key].ratio for key in SHIFTS} == pytest.approx(SHIFTS, rel=0.03)


def test_the_yield_is_what_check_says_of_the_written_chip(first):
    results = json.loads((first.folder / "results.json").read_text())
    assert results["chip_yield"]["losses"] == {"missing": ["c23"], "dead_squid": ["c48"], "noise": ["c65"]}
    review = verdicts_of(mx.load_chip(first.folder / "chip.toml"))
    assert [(x.rule, x.channel) for x in review.findings if x.level == "error"] == [("noise", "c65")]
    for row in results["channels"]:
        noise = review.channels[row["name"]]["noise_phi0_rthz"]
        assert (row["noise_phi0_rthz"] or np.nan) == pytest.approx(noise, rel=1e-6, nan_ok=True)


def test_the_map_has_each_channel_at_its_tap(first):
    backwards = first.design.replace(positions=[-1e-3 * each for each in range(7)])
    axes = mx.plot(dataclasses.replace(first.fit, design=backwards)).axes[2]
    points = {line.get_label(): line.get_xydata() for line in axes.lines}
    assert points["lost"] == pytest.approx(np.array([[0, 0.12]]), abs=0.01)
    assert points["works"][:, 0].tolist() == [1, 3, 5, 6]
    assert points["works"][:, 1] == pytest.approx(figures(first.chip)["beta_l"][[5, 3, 1, 0]], abs=0.01)


def test_the_page_shows_the_verdict_the_process_and_each_fit(first, program):
    path = first.folder / "report.html"
    faults, text = faults_in_page(program("chromium", "chromium-browser"), path)
    assert not faults
    for words in ("4 of 7 channels work", "too noisy", "sheet_inductance", "cannot separate", "<script>"):
        assert words in text
    assert path.read_text(encoding="utf-8").count('class="fit" d="M') == 6


def test_a_noise_current_that_cannot_be_judged_is_refused_before_the_fit(mumux):
    status, _, said = mumux("fit", "chip", "none.npz", "--design", "nist_chip", "--max-noise", "20pA")
    assert (status, "needs a design with m_in" in said) == (2, True)
