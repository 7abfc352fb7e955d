"""The verdict on a measured chip, against `check`, `noise` and `tolerance`."""

import dataclasses

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.circuit import BareResonator, Limits
from mumux_net.circuit.limits import LIMIT_PARAMETERS, LIMITS_OF_RULE, RULE_NAMES
from mumux_net.measured.chip import grading, noise as chip_noise
from mumux_net.parallel.workers import Workers
from tests.support import verdicts_of
from tests.wafers import comb, figures


def graded(made, design, statuses=None, missing=(), **limits):
    rows = [{"name": x.name, "status": (statuses or {}).get(x.name, "ok")} for x in made.channels]
    return grading.grade(made, design, rows, missing, Limits(**limits), Workers(1))


def test_each_loss_has_its_cause():
    design = comb(9)
    one, _, dead, jumped, hysteretic, weak, wide, crowded, misfit = design.channels
    stray = BareResonator(name="stray", f0=crowded.f0, c_c=crowded.c_c, l_t=crowded.l_t)
    made = design.replace(
        channels=(
            *(one, BareResonator(name="3", f0=dead.f0, c_c=dead.c_c, l_t=dead.l_t), jumped),
            *(hysteretic.replace(beta_l=1.2, m_t=hysteretic.m_t / 3), weak.replace(beta_l=0.03)),
            *(wide.replace(c_c=1.15 * wide.c_c, f_r=5.024e9), crowded, stray, misfit),
        )
    )
    statuses = {"3": "no_modulation", "4": "flux_jump", "9": "misfit"}
    limit = 2 * mx.noise(design.replace(channels=[one])).noise.item()
    found = graded(
        made, design, statuses, ["2"], max_flux_noise=limit, max_bandwidth=350e3, max_crosstalk=1e-4
    )
    assert "crosstalk was NOT applied" in found.requirement
    causes = "missing dead_squid flux_jump hysteresis noise bandwidth collision fit_not_trusted"
    assert found.losses == {cause: [str(number)] for number, cause in enumerate(causes.split(), start=2)}
    assert found.working == 1 / 9
    assert grading.headline(found.to_dict()).startswith("1 of 9 channels work")


def test_the_verdict_is_that_of_check_and_of_tolerance_and_the_noise_that_of_noise():
    design = comb(4, m_in=200e-12).replace(rate=4e3, quanta=3)
    made = design.replace(
        channels=[x.replace(beta_l=0.1 * n) for n, x in enumerate(design.channels, start=1)]
    )
    noise = mx.noise(made, jobs=1).current_noise.values
    limits = Limits(max_swing=figures(made)["swing_hz"][2:].mean()).with_noise(f"{noise[:2].mean()} A/rtHz")
    found = graded(made, design, **vars(limits))
    assert [each.noise_a_rthz for each in found.channels] == pytest.approx(noise, rel=1e-9)
    assert found.losses == {"noise": ["1"], "swing": ["4"]}
    assert "ramp of 4 kHz" in found.conditions
    review = verdicts_of(dataclasses.replace(made, limits=limits))
    faults = {(each.rule, each.channel): each.level for each in review.findings if each.level != "ok"}
    assert [key for key, level in faults.items() if level == "error"] == [("noise", "1")]
    assert faults["swing", "4"] == faults["swing_ratio", "1"] == "warning"
    limits = dataclasses.replace(limits, max_current_noise=np.inf, ignore=("swing_ratio", "readout_swing"))
    made = made.replace(channels=made.channels[2:], ramp=None, limits=limits)
    assert (
        mx.tolerance(made, "m_t=0%", samples=2, jobs=1).working
        == graded(made, None, **vars(limits)).working
        == 0.5
    )


def test_a_channel_that_noise_refuses_costs_no_other_its_noise():
    design = comb(3)
    made = design.replace(channels=[design.channels[0].replace(power=-20), *design.channels[1:]])
    found = graded(made, None, max_flux_noise=1e-5)
    assert [each.works for each in found.channels] == [False, True, True]
    own = [each.noise_phi0_rthz for each in found.channels]
    assert np.isnan(own[0]) and own[1:] == pytest.approx(mx.noise(design, jobs=1).noise.values[1:])


def test_a_failed_fit_is_not_solved_and_its_tone_still_counts(monkeypatch):
    design, solved, solve = comb(3).replace(iip3="-53 dBm"), [], chip_noise.noise_as_run
    monkeypatch.setattr(chip_noise, "noise_as_run", lambda *given: solved.append(given[0]) or solve(*given))
    made = design.replace(channels=[*design.channels[:2], design.channels[2].replace(beta_l=1.5)])
    found = graded(made, design, {"3": "hysteretic"})
    assert max(each.beta_l for each in solved[0].channels) < 0.4
    whole, fewer = (mx.noise(design.replace(channels=design.channels[:n]), jobs=1).noise[0] for n in (3, 2))
    assert fewer.item() != pytest.approx(whole.item(), rel=1e-3)
    assert found.channels[0].noise_phi0_rthz == pytest.approx(whole.item(), rel=1e-4)


def test_every_limit_belongs_to_a_rule():
    assert {key for each in LIMITS_OF_RULE.values() for key in each} == LIMIT_PARAMETERS.keys()
    assert set(RULE_NAMES) >= LIMITS_OF_RULE.keys()
