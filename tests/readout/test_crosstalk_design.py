"""What `check` says of a chip as it is run, and the staggered comb."""

import dataclasses
import functools

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.analysis.comb import envelopes
from mumux_net.circuit.limits import Limits
from tests.support import verdicts_of

COMB = {"band": "5GHz:5.022GHz", "spacing": "2MHz", "bandwidth": "100kHz"}


@functools.cache
def comb(*megahertz, rate=1e5):
    members = [mx.synthesise(f_r=5e9 + 1e6 * each, bandwidth=1e6, name=f"at {each}") for each in megahertz]
    return mx.Chip(channels=[each.replace(rate=rate) if rate else each for each in members])


def found(chip, rule, **limits):
    review = verdicts_of(dataclasses.replace(chip, limits=Limits(**limits)))
    return [each for each in review.findings if each.rule == rule]


def test_check_reports_the_worst_of_the_table_and_each_rule_trips_there():
    chip = comb(20, 0, 10)
    table, review = mx.crosstalk(chip), verdicts_of(chip)
    error, level = table.error.max().item(), table.squid_products.max().item()
    keys = "ramp_crosstalk_max_phi0", "product_count_max", "products_max_dbc"
    assert [review.figures[key] for key in keys] == pytest.approx([error, 1, level], rel=0.005)
    for rule, key, edge, worst in (
        ("ramp_crosstalk", "max_ramp_crosstalk", error, table.error.idxmax()),
        ("intermodulation", "min_product_margin", -level, table.squid_products.idxmax()),
    ):
        levels = [
            [(each.channel, each.level) for each in found(chip, rule, **{key: factor * edge})]
            for factor in ((1.01, 0.99) if rule == "ramp_crosstalk" else (0.99, 1.01))
        ]
        assert levels[0] == [(worst, "ok")] and levels[1][0] == (worst, "warning")


def test_a_chip_with_no_ramp_gets_the_figures_and_no_new_verdict():
    review = verdicts_of(comb(0, 5, 10, rate=None))
    assert review.figures["products_max_dbc"] > -Limits().min_product_margin
    assert {"ramp_crosstalk", "intermodulation"} <= review.skipped.keys()


@pytest.mark.parametrize(("apart", "limit"), [(10, 2e-5), (2.5, 0.1)], ids=["too large", "in doubt"])
def test_the_advice_clears_a_warning(apart, limit):
    chip = comb(0, apart)
    findings = found(chip, "ramp_crosstalk", max_ramp_crosstalk=limit)
    assert [each.level for each in findings] == ["warning"] * 2
    assert ("in doubt" in findings[0].message) == (findings[0].value < limit) == (limit == 0.1)
    change = {findings[0].advice.parameter: findings[0].advice.value}
    moved = [each.replace(**change) if each.name == findings[0].channel else each for each in chip.channels]
    after = found(mx.Chip(channels=moved), "ramp_crosstalk", max_ramp_crosstalk=limit)
    assert [each.level for each in after] == ["ok"]


def test_an_error_that_was_not_found_fails_the_check(monkeypatch):
    monkeypatch.setattr(envelopes, "_MOST_ROUNDS", 1)
    assert [each.level for each in found(comb(0, 20), "ramp_crosstalk")] == ["error"] * 2


def test_a_staggered_comb_moves_the_nearest_products_out_and_keeps_its_ends_and_passes(mumux, tmp_path):
    options = [word for key, value in COMB.items() for word in (f"--{key}", value)]
    status, _, err = mumux("design", *options, "--stagger", "-o", "chip.toml")
    assert status == 0 and "Staggering takes the SQUIDs' products in the worst band from -70" in err
    assert not any(f"{rule} (" in err for rule in ("spacing", "collision", "crosstalk"))
    even, uneven = (
        mx.crosstalk(mx.synthesise_chip(**COMB)),
        mx.crosstalk(mx.load_chip(tmp_path / "chip.toml")),
    )
    tones = uneven.tone.values
    assert tones[[0, -1]] == pytest.approx(even.tone.values[[0, -1]], abs=100) and tones.size == 12
    assert np.abs(np.diff(tones, 2)).min() > 50e3
    assert uneven.squid_products.max() < even.squid_products.max() - 25
    assert uneven.products.max() < even.products.max() / 2


def test_staggering_needs_a_comb_with_room(mumux):
    with pytest.raises(mx.InputError, match=r"leaves no room.* try 347 kHz"):
        mx.synthesise_chip(band="5GHz:5.002GHz", spacing="305kHz", bandwidth="100kHz", stagger=True)
    assert mx.synthesise_chip(band="5GHz:5.002GHz", spacing="347kHz", bandwidth="100kHz", stagger=True)
    status, _, err = mumux("design", "--f-r", "5GHz", "--bandwidth", "1MHz", "--stagger")
    assert status == 2 and "--stagger is for a comb" in err
