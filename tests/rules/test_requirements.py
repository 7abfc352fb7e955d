"""The rules `noise` and `slew`, against what `noise` itself gives."""

import math

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.circuit import Limits
from mumux_net.report.tolerance.words import sentences
from mumux_net.rules import requirements
from mumux_net.text.units import PHI0
from tests.support import verdicts_of

LOAD = {"tones": 1000, "tone_band": 2e9, "iip3": -25}
PLAIN = mx.synthesise(f_r=5e9, bandwidth=1e6, m_in=200e-12).replace(rate=5e4, quanta=1)
CROWDED = PLAIN.replace(tones=50, tone_band=2.5e5, iip3=-45)


def limited(design, **limits):
    return design.replace(limits=Limits(**limits))


def finding(review, rule="noise"):
    return next(each for each in review.findings if each.rule == rule)


def current_noise(design):
    return mx.noise(design, jobs=1).current_noise.item()


def test_a_design_with_no_limit_solves_no_noise(monkeypatch):
    monkeypatch.setattr(requirements, "noise_as_run", None)
    review = verdicts_of(PLAIN)
    assert not {"noise", "slew"} & {*review.skipped, *(each.rule for each in review.findings)}


def test_the_rule_has_the_value_of_noise_and_the_most_tones():
    design = PLAIN.replace(tone_floor=-100, **LOAD)
    value = current_noise(design)
    review = verdicts_of(limited(design, max_current_noise=1.05 * value))
    met, most = finding(review), review.figures["most_tones"]
    assert (met.level, met.value, met.unit) == ("ok", value, "A/√Hz")
    assert "largest source is the tone's floor" in met.message
    assert "leaves out the tone's phase noise" in met.message
    assert f"carry {most:,.0f} tones" in met.message
    assert (
        current_noise(design.replace(tones=most)) <= met.limit < current_noise(design.replace(tones=most + 1))
    )
    flux = value * design.m_in / PHI0
    missed = verdicts_of(limited(design, max_current_noise=1.05 * value, max_flux_noise=0.99 * flux))
    assert (missed.passed, finding(missed).value, finding(missed).unit) == (
        False,
        pytest.approx(flux),
        "Φ0/√Hz",
    )


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"m_in": None}, "needs squid.m_in"),
        ({"beta_l": 1.2}, "hysteretic"),
        (LOAD | {"iip3": -60}, "status compressed. The chain can carry"),
        ({"tones": 9, "tone_band": 1e9}, "iip3"),
    ],
)
def test_a_noise_that_is_not_known_is_no_pass(changes, why):
    found = finding(verdicts_of(limited(PLAIN.replace(**changes), max_current_noise=1e-6, ignore=["noise"])))
    assert (found.level, math.isnan(found.value)) == ("error", True)
    assert why in found.message


@pytest.mark.parametrize(("power", "share", "knob"), [(-71.5, 0.93, "power"), (None, 0.5, "m_in")])
def test_the_advice_mends_the_noise(power, share, knob):
    design = PLAIN.replace(power=power)
    limit = share * current_noise(design)
    advice = finding(mx.check(limited(design, max_current_noise=limit), jobs=1)).advice
    assert advice.parameter == knob
    assert 0.8 * limit < current_noise(design.replace(**{knob: advice.value})) < limit


def test_no_advice_on_the_noise_loses_the_slew():
    slew = 0.4 * 5e4 * PHI0 / 200e-12
    review = mx.check(limited(PLAIN, max_current_noise=current_noise(PLAIN) / 2, min_slew=0.9 * slew), jobs=1)
    assert (finding(review, "slew").level, finding(review, "slew").value) == ("ok", pytest.approx(slew))
    assert finding(review).advice is None
    assert "meets it, but fails slew" in finding(review).message
    assert finding(verdicts_of(limited(PLAIN, min_slew=1.01 * slew)), "slew").level == "error"
    assert finding(verdicts_of(limited(PLAIN.replace(ramp=None), min_slew=1e-9)), "slew").level == "error"


def test_no_other_advice_loses_the_noise():
    """A limit on the power that is made stricter is held as it is, whatever the budget."""
    design = limited(CROWDED.replace(power=-82), max_power_offset=2.9)
    usual = finding(mx.check(design, jobs=1), "readout_power").advice
    limit = 1.1 * current_noise(design)
    assert current_noise(design.replace(power=usual.value)) > limit
    found = finding(
        mx.check(limited(design, max_current_noise=limit, max_power_offset=2.9), jobs=1), "readout_power"
    )
    assert (found.advice, found.message.endswith("the required noise would then be missed.")) == (None, True)


def test_a_chip_fails_in_the_channels_that_noise_finds_too_noisy():
    chip = mx.synthesise_chip(band="5 GHz:5.1 GHz", spacing=50e6, bandwidth=1e6, m_in=200e-12, iip3=-60)
    first, second, third = chip.replace(rate=5e4).channels
    chip = chip.replace(channels=(first, second.replace(m_in=100e-12), third))
    noises = mx.noise(chip, jobs=1).current_noise.values
    review = mx.check(limited(chip, max_current_noise=0.75 * noises[1]), jobs=1)
    (found,) = (each for each in review.findings if each.rule == "noise")
    assert (found.channel, found.level, found.value) == ("2", "error", noises[1])
    assert [each["noise_a_rthz"] for each in review.channels.values()] == noises.tolist()
    assert review.figures["noise_a_rthz"] == noises[1]
    assert found.advice.value == pytest.approx(100e-12 / 0.75, rel=0.05, abs=0)


def test_tolerance_takes_the_limits_of_the_design():
    design, asked = (
        PLAIN.replace(ramp=None, tone_floor=-110),
        {"vary": {"m_in": "10%"}, "samples": 12, "jobs": 1},
    )
    noises = mx.tolerance(design, noise=True, **asked).samples["noise_a_rthz"]
    own = limited(design, max_current_noise=float(np.median(noises)))
    spread = mx.tolerance(own, **asked)
    assert spread.working == 0.5
    assert mx.tolerance(own, max_noise="1 nA", **asked).working == 1
    assert "leaves out the tone's phase noise" in " ".join(sentences(spread.to_dict()))
    spread = mx.tolerance(limited(PLAIN, min_slew=0.4 * 5e4 * PHI0 / 200e-12), **asked)
    assert 0 < spread.working == np.mean(spread.samples["m_in_h"] < 200e-12) < 1


def test_the_rule_on_power_advises_the_power_at_which_the_whole_budget_is_least():
    powers = np.arange(-91, -81.9, 1)
    best = powers[np.argmin([current_noise(CROWDED.replace(power=each)) for each in powers])]
    assert powers[0] < best < powers[-1]
    assert finding(verdicts_of(CROWDED.replace(power=best)), "readout_power").level == "ok"
    faint = finding(mx.check(CROWDED.replace(power=best - 5), jobs=1), "readout_power")
    assert (faint.level, faint.advice.value) == ("warning", pytest.approx(best, abs=1))
    assert "whole noise budget is least near" in faint.message
    alone = finding(verdicts_of(PLAIN.replace(power=best)), "readout_power")
    assert (alone.level, alone.limit) == ("warning", -3)
