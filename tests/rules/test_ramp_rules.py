"""The rules for a ramp, held against the simulated response."""

import dataclasses
import functools

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.circuit import Bank, Limits
from mumux_net.circuit.limits import RULE_NAMES
from mumux_net.montecarlo.sampling import allowed_levels
from mumux_net.parallel.workers import Workers
from mumux_net.rules import findings, trials
from mumux_net.rules.api import review
from mumux_net.rules.channel_rules import CHANNEL_RULES
from mumux_net.rules.figures import Figures
from mumux_net.rules.ramp_rules import ramp_of
from mumux_net.rules.rule import LEVELS

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # as `check` silences NumPy
PLAIN = mx.synthesise(f_r=5e9, bandwidth=1e6, swing=0.6e6)
GOOD = PLAIN.replace(
    rate=4e3, quanta=5, reset_time=1e-6, discard=50e-6, line_freq=4.5e6, line_q=5.6, m_in=230e-12
)
NEW_RULES = set(RULE_NAMES[RULE_NAMES.index("ramp_speed") : RULE_NAMES.index("tone") + 1])


def figures_of(design):
    chip = mx.circuit.as_chip(design)
    return chip, Figures(Bank.of(chip.channels), ramp=ramp_of(chip))


def found(channel):
    """Without the slow search of the whole circuit."""
    chip, figures = figures_of(channel)
    return {
        each.rule: each
        for each in findings.of_ramp(chip, figures, False, True) + findings.of_tones(chip, figures, False)
    }


def faults(channel):
    return {name: each.level for name, each in found(channel).items() if each.level != "ok"}


@functools.cache
def reviewed(design):
    return review(design, False, Workers(1), verdicts_only=True)


def modulation(**options):
    spectrum = np.abs(np.fft.fft(mx.ramp(PLAIN, "exact", **options).s21.values))
    return spectrum[1] + spectrum[-1]


def test_a_good_ramp_passes_and_only_adds_to_the_review():
    without, with_ramp = reviewed(PLAIN), reviewed(GOOD)
    assert {each.rule for each in with_ramp.findings if each.level == "ok"} >= NEW_RULES - {"tone"}
    assert not NEW_RULES & {*without.skipped, *(each.rule for each in without.findings)}
    assert {key: x for key, x in with_ramp.figures.items() if key not in without.figures} == {
        "modulation_hz": pytest.approx(5 / 249e-6),
        "used_quanta": pytest.approx(5 * 199 / 249),
        "settling_s": pytest.approx(3e-6, rel=0.5),
        "slew_limit_phi0_per_s": 2e3,
        "slew_limit_a_per_s": pytest.approx(0.017981, rel=1e-4),
    }
    assert "needs a rate" in reviewed(PLAIN.replace(quanta=5)).skipped["ramp_speed"]


@pytest.mark.parametrize(
    ("rule", "level", "changes"),
    [
        (
            "ramp_speed",
            "warning",
            {"rate": 6e4, "discard": 0, "reset_time": 0, "line_freq": None, "line_q": None},
        ),
        ("ramp_reset", "warning", {"reset_time": 1e-5, "discard": 48e-6}),
        ("ramp_line", "warning", {"line_freq": 5e3, "line_q": 0.7}),
        ("ramp_discard", "warning", {"discard": 0}),
        ("used_quanta", "warning", {"quanta": 1}),
        ("used_quanta", "error", {"quanta": 0}),
        ("whole_quanta", "warning", {"quanta": -5, "discard": 30e-6}),
        ("tone", "warning", {"freq": 5.0006e9}),
        ("tone", "error", {"freq": 5.1e9}),
    ],
)
def test_a_fault_is_found_and_its_advice_clears_it(rule, level, changes):
    faulty = GOOD.replace(**changes)
    before, advice = faults(faulty), found(faulty)[rule].advice
    assert before[rule] == level
    if rule == "ramp_line":  # a slower ramp needs another discard too
        faulty = faulty.replace(discard=0)
        before, advice = faults(faulty), found(faulty)[rule].advice
    after = faults(faulty.replace(**{advice.parameter: advice.value}))
    assert rule not in after
    assert after.keys() <= before.keys()


def test_any_advice_clears_its_rule_and_harms_no_other():
    random, tried = np.random.default_rng(3), 0
    for _ in range(12):
        rate, quanta, reset, discard = 10 ** random.uniform([3, -0.3, -3, -2], [5.5, 1, -1, -0.2])
        channel = GOOD.replace(rate=rate, quanta=quanta, reset_time=reset / rate, discard=discard / rate)
        before = found(channel)
        advised = {name: each.advice for name, each in before.items() if each.advice}
        assert len({each.parameter for each in advised.values()}) == len(set(advised.values()))
        for name, advice in advised.items():
            chip, figures = figures_of(channel.replace(**{advice.parameter: advice.value}))
            tried += 1
            for each in findings.of_ramp(chip, figures, False, False):
                assert LEVELS.index(each.level) <= (each.rule != name) * LEVELS.index(before[each.rule].level)
    assert tried >= 12


def test_the_limits_of_speed_and_tone_are_where_the_modulation_fades():
    limits, figures = Limits(), figures_of(PLAIN)[1]
    slow, edge = modulation(rate=1e4), 5e9 + figures.readout_swing[0] / 2
    assert 0.88 < modulation(rate=limits.max_ramp_speed * 1e6) / slow < 0.95
    assert 0.55 < modulation(rate=1e4, freq=edge + limits.max_tone_offset * 1e6) / slow < 0.75


@pytest.mark.parametrize(
    ("changes", "lag"),
    [
        ({"reset_time": 3e-7}, 0),
        ({"quanta": 2.5}, 0),
        ({"line_freq": 3e6, "line_q": 10}, 1 / (2 * np.pi * 3e7)),
    ],
)
def test_the_discard_that_is_asked_for_covers_the_ringing(changes, lag):
    channel = PLAIN.replace(**{"rate": 5e4, "quanta": 3, "freq": 5e9} | changes)
    speed, asked = channel.ramp.ramp().speed, found(channel)["ramp_discard"].limit

    def ringing(flux):
        reset = mx.ramp(channel, "exact", flux=flux).s21.sel(time=slice(18e-6))
        endless = mx.ramp(PLAIN, "exact", freq=5e9, rate=speed, flux=flux - speed * lag).s21
        off = np.abs(reset.values - np.interp(reset.time, endless.time, endless, period=1 / speed))
        return reset.time.values[off > Limits().max_ringing].max()

    assert asked / 2 < max(map(ringing, (0, 0.25, 0.5, 0.75))) < asked


def test_a_chip_has_one_finding_for_its_ramp_and_one_for_each_slow_channel():
    narrow = mx.synthesise(f_r=5.1e9, bandwidth=5e4, name="narrow")
    fast = GOOD.replace(discard=30e-6, name="wide")
    chip = mx.Chip(
        channels=[fast, dataclasses.replace(narrow, ramp=fast.ramp)],
        limits=Limits(ignore=["ramp_discard"], max_nonlinearity=1e-5),
    )
    result = reviewed(chip)
    failed = [
        (each.rule, each.channel) for each in result.findings if each.level != "ok" and each.rule in NEW_RULES
    ]
    assert failed == [("ramp_speed", "narrow"), ("whole_quanta", None)]
    assert "ignored" in result.skipped["ramp_discard"]
    assert result.figures["settling_s"] == result.channels["narrow"]["settling_s"]
    assert allowed_levels(chip, result._whole)["ramp_speed"].tolist() == [[0, 1]]


def test_advice_on_the_circuit_keeps_the_ramp_within_its_bandwidth():
    chip, figures = figures_of(PLAIN.replace(rate=2.4e5))
    rule = next(each for each in CHANNEL_RULES if each.name == "swing_ratio")
    tried = trials.tried(rule, "c_c", figures, chip.limits, PLAIN.c_c * np.array([[0.95, 0.77]]))
    assert tried.broken["ramp_speed"].tolist() == [[False, True]]
