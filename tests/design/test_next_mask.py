"""The process behind a measured chip, the corrected mask, and the scatter that is handed to `tolerance`."""

import dataclasses

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.analysis.process.explanation import explain
from mumux_net.analysis.process.scatter import measured_scatter
from mumux_net.circuit import BareResonator, Limits
from mumux_net.circuit.limits import RULE_NAMES
from mumux_net.measured.matching.api import match_found
from mumux_net.montecarlo.spread import read_spreads
from tests.wafers import comb, figures, made, misses, results

OTHERS = {"c_c": 1.08, "i_c": 1.25, "m_t": 0.93, "q_line": 0.7}
COIL = {"m_in": 100e-12, "input_l": 1.3e-9, "m_load": 4e-12, "r_filter": 4.0}
KINDS = {
    "f0": ({}, {"f0": 0.99}),
    "film": ({"cpw": True}, {"sheet_inductance": 1.6}),
    "lumped": ({"lumped": True}, {"lumped_c": 1.03}),
    "junction": ({"r_sg": 2e3, "c_jj": 40e-15}, {"f0": 1.01}),
    "coil": (COIL, {"f0": 1.01}),
}


@pytest.fixture(scope="module")
def plain():
    return comb()


@pytest.fixture(scope="module")
def long():
    return comb(96)


def assert_on_target(chip, design, frequency=2e-8, others=2e-5):
    assert np.nanmax(np.abs(misses(chip, design, "f_r_hz"))) < frequency
    for key in ("bandwidth_hz", "swing_hz", "beta_l"):
        assert np.nanmax(np.abs(misses(chip, design, key))) < others, key


@pytest.mark.parametrize("kind", KINDS)
def test_the_process_is_found_and_makes_the_targets_of_the_corrected_file(kind, tmp_path):
    design, shifts = comb(6, **KINDS[kind][0]), KINDS[kind][1] | OTHERS
    measured = results(first := made(design, shifts))
    assert np.abs(misses(first, design, "f_r_hz")).min() > 3e-3
    values = explain(design, measured["channels"]).values
    assert {key: values[key].ratio for key in shifts} == pytest.approx(shifts, rel=2e-5)
    mask = mx.load_chip(mx.save(mx.correct(design, measured), tmp_path / "next.toml"))
    assert_on_target(made(mask, shifts), design)
    assert_on_target(mask.expected(), design)


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"cpw": True}, {"length": 1.01}),
        ({"cpw": True}, {"length": 0.97}),
        ({"lumped": True}, {"lumped_l": 1.02}),
    ],
)
def test_a_shift_that_is_put_down_to_the_wrong_cause_is_still_corrected(more, cause):
    design, shifts = comb(6, **more), cause | OTHERS
    assert_on_target(made(mx.correct(design, results(made(design, shifts))), shifts), design, 4e-5, 1e-3)


@pytest.mark.parametrize(("pitch", "miss"), [(5e-4, 2e-5), (None, 1e-3)])
def test_bonds_and_a_bare_resonator_are_corrected_too(plain, pitch, miss):
    last = plain.channels[-1]
    bare = BareResonator(name="bare", f0=last.f0 * 0.95, c_c=last.c_c, q_line=last.q_line)
    design = plain.replace(channels=(*plain.channels, bare), bond=0.4e-9, lead=2e-3, pitch=pitch)

    def make(chip):
        squids = made(chip.replace(channels=chip.channels[:-1]), {"f0": 0.99, "c_c": 1.1}).channels
        end = chip.channels[-1]
        return chip.replace(channels=(*squids, dataclasses.replace(end, f0=0.99 * end.f0, c_c=1.1 * end.c_c)))

    measured = results(make(design))
    measured["channels"][-1]["status"] = "bare"
    assert_on_target(make(mx.correct(design, measured)), design, miss / 1000, miss)


def test_a_second_round_keeps_the_first_targets_and_what_it_does_not_measure(plain, tmp_path):
    first, second = {"f0": 0.99} | OTHERS, {"f0": 0.993} | OTHERS
    mask = mx.load_chip(mx.save(mx.correct(plain, results(made(plain, first))), tmp_path / "next.toml"))
    again = mx.correct(mask, results(made(mask, second), ["f_r_hz"]))
    assert_on_target(made(again, second), plain)


def test_scatter_and_bad_channels_are_not_corrected(long):
    scatter = {"f0": 1e-4, "c_c": 0.02, "i_c": 0.05, "m_t": 0.02}
    measured = results(made(long, {"f0": 0.99} | OTHERS, scatter))
    rows = measured["channels"]
    rows[3]["f_r_hz"] += 20e6
    rows[40]["beta_l"] = 0.9
    rows[50] |= {"status": "misfit", "q_c": 1e3}
    rows[60] |= {"status": "no_modulation", "beta_l": 1e-3}
    process = explain(long, rows[:-1])
    assert (process.values["f0"].outliers, process.values["i_c"].outliers) == (("4",), ("41",))
    assert [process.values[key].count for key in ("f0", "c_c", "i_c")] == [93, 94, 92]
    for key, size in scatter.items():
        value = process.values[key]
        assert abs(value.ratio - ({"f0": 0.99} | OTHERS)[key]) < 3 * value.ratio_err < size / 1.5
        assert value.scatter == pytest.approx(size, rel=0.2)
    assert np.abs(np.diff(misses(mx.correct(long, measured), long, "f_r_hz"), 2)).max() < 1e-8


def test_the_errors_of_measurement_are_taken_off_the_scatter(long):
    measured = results(made(long, {}, {"i_c": 0.05}), errors={"beta_l": 0.05, "q_c": 0.04})
    values = explain(long, measured["channels"]).values
    assert values["i_c"].scatter == pytest.approx(0.05, rel=0.25)
    assert values["c_c"].scatter < 0.01


def test_a_gradient_and_the_chips_of_a_module_are_found_only_where_they_are(long):
    count, rng = len(long.channels), np.random.default_rng(2)
    mixed = long.replace(channels=[long.channels[each] for each in rng.permutation(count)])
    for seed in range(3):
        values = explain(mixed, results(made(mixed, {}, {"f0": 1e-4, "i_c": 0.05}, seed))["channels"]).values
        assert not any(each.gradient or each.chips for each in values.values())
    sloped = made(mixed, {"i_c": np.linspace(0.9, 1.1, count)}, {"i_c": 0.03})
    gradient = explain(mixed, results(sloped)["channels"]).values["i_c"].gradient
    assert (gradient["along"], gradient["change"]) == ("feedline", pytest.approx(0.2, abs=0.03))

    shifts = {"f0": np.repeat([0.99, 0.996, 0.994], count // 3) * np.linspace(1, 1.001, count)}
    measured = results(made(long, shifts, {"f0": 5e-5}), ["f_r_hz"])
    value = explain(long, measured["channels"]).values["f0"]
    assert [each["first"] for each in value.chips] == ["1", "33", "65"]
    assert np.abs(misses(made(mx.correct(long, measured), shifts), long, "f_r_hz")).max() < 4e-5


@pytest.mark.parametrize("from_couplers", [True, False])
def test_tolerance_reproduces_the_measured_scatter(from_couplers):
    design = comb(64, cpw=True, bandwidth=1e6)
    scatter = {"length": 1e-4, "i_c": 0.06, "m_t": 0.02, "c_c": 0.03 * from_couplers}
    measured = results(made(design, {}, scatter))
    for row, draw in zip(measured["channels"], np.random.default_rng(5).standard_normal(64), strict=True):
        row["q_c"] *= 1 + 0.08 * draw * (not from_couplers)  # as standing waves do
        row["bandwidth_hz"] = row["f_r_hz"] * (1 / row["q_c"] + 1 / row["q_i"])
    assert ("z_feed" in explain(design, measured["channels"]).scatter) != from_couplers
    fewer = design.replace(channels=design.channels[32:33], limits=Limits(ignore=RULE_NAMES))
    saved = measured | {"process": explain(design, measured["channels"]).to_dict()}
    samples = mx.tolerance(fewer, scatter=saved, samples=1000, jobs=1).samples
    for key in ("f_r_hz", "bandwidth_hz", "swing_hz", "beta_l"):
        seen = np.std([row[key] for row in measured["channels"]] / figures(design)[key])
        assert np.std(samples[key] / figures(fewer)[key]) == pytest.approx(seen, rel=0.15), key


def test_a_loss_that_no_coupler_can_make_up_for_is_said(plain):
    with pytest.warns(mx.MumuxWarning, match="over half the bandwidth of 12 channels"):
        found = figures(mx.correct(plain, results(made(plain, {"q_line": 0.12}))).expected())
    assert found["q_c"] == pytest.approx(found["q_i"], rel=1e-3)


def test_a_lossless_design_gets_the_measured_loss():
    design = comb(4, q_line="inf")
    assert_on_target(mx.correct(design, results(design.replace(q_line=1e5))).expected(), design)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"name": "x"}, "another design: .* has no channel 'x'"),
        ({"name": "2"}, "2 rows for channel 2"),
        ({"design_hz": 5.002e9}, "another design: there channel 1 was drawn for 5.002 GHz"),
        ({"q_c": "high"}, "channel 1: q_c: high is not a number"),
    ],
)
def test_results_that_do_not_belong_are_refused(plain, change, message):
    measured = results(plain)
    measured["channels"][0] |= change
    with pytest.raises(mx.InputError, match=message):
        mx.correct(plain, measured)


def test_results_of_other_couplers_or_another_band_or_with_no_good_channel_are_refused(plain):
    measured = results(wider := comb(bandwidth=600e3))
    measured["process"] = explain(wider, measured["channels"]).to_dict()
    with pytest.raises(mx.InputError, match="there c_c was drawn as"):
        mx.correct(plain, measured)
    with pytest.raises(mx.InputError, match="the limit is 20 %"):
        mx.correct(plain, results(made(plain, {"f0": 1.4})))
    with pytest.raises(mx.InputError, match="can be trusted"):
        mx.correct(plain, {"channels": [{"name": "1", "f_r_hz": 5e9, "status": "misfit"}]})


def test_names_in_doubt_are_used_only_for_want_of_others_and_with_a_warning(plain):
    rows = results(made(plain, {"f0": 0.99}), ["f_r_hz"])["channels"]
    doubted = [row | {"status": "ambiguous"} for row in rows]
    assert explain(plain, doubted[:5] + rows[5:]).values["f0"].count == 7
    with pytest.warns(mx.MumuxWarning, match="off by one spacing"):
        assert mx.correct(plain, {"channels": doubted}).process == {"f0": pytest.approx(0.99)}


def test_the_commands_go_from_a_table_of_matches_to_the_mask_and_its_tolerance(plain, mumux, tmp_path):
    mx.save(plain, tmp_path / "chip.toml")
    found = figures(made(plain, {"f0": 0.99}, {"f0": 1e-4}))["f_r_hz"]
    lines = [f"{n + 1};{5e9 + n * 4e6:.0f};{each:.1f};ok".replace(".", ",") for n, each in enumerate(found)]
    lines = ["channel;design_hz;f_r_hz;status", *lines[:-1], "12;5044000000;;missing", ";;5100000000;stray"]
    (tmp_path / "match.csv").write_text("\n".join(lines), encoding="utf-16")
    status, _, said = mumux("design", "--from", "chip.toml", "--correct", "match.csv", "-o", "next.toml")
    assert (status, "values to draw" in said, "With no Q_c" in said) == (0, True, True)
    assert_on_target(made(mx.load_chip(tmp_path / "next.toml"), {"f0": 0.99}), plain, 1e-4, 1e-3)
    assert "[process] is not applied" in mumux("check", "next.toml", "--freq", "5GHz")[2]
    assert mumux("design", "--from", "next.toml", "--expected", "-o", "expected.toml")[0] == 0
    assert_on_target(mx.load_chip(tmp_path / "expected.toml"), plain)

    assert measured_scatter(plain, tmp_path / "match.csv").keys() == {"f0"}
    assert "has no column channel" in mumux("tolerance", "chip.toml", "--scatter", "chip.toml")[2]
    for arguments, message in (
        (("--correct", "match.csv"), "give it with --from"),
        (("--from", "chip.toml", "--correct", "match.csv", "--swing", "1MHz"), "leave out --swing"),
        (("--from", "chip.toml", "--correct", "chip.toml"), "has no column channel"),
        (("--from", "next.toml", "--swing", "1MHz"), "its figures are no targets"),
    ):
        status, _, said = mumux("design", *arguments)
        assert (status, message in " ".join(said.split())) == (2, True)


def test_a_measured_scatter_serves_another_kind_of_design_and_yields_to_vary():
    saved = {"channels": [], "process": {"scatter": {"length": "0.01%", "i_c": "5%", "c_c": "1%"}}}
    lumped = mx.load_chip("lumped")
    spreads = read_spreads(lumped, "i_c=3%", None, measured_scatter(lumped, saved))
    assert {each.label: each.sigma for each in spreads} == {"lumped_c": 2e-4, "i_c": 0.03, "c_c": 0.01}


@pytest.mark.parametrize("wavy", ["q_c", "q_c_matched"])
def test_a_standing_wave_is_no_gradient_of_the_couplers(plain, wavy):
    rows = results(made(plain, {"c_c": 1.1}))["channels"]
    for row, wave in zip(rows, np.linspace(0.8, 1.0, len(rows)), strict=True):
        row |= {"q_c_matched": row["q_c"]} | {wavy: wave * row["q_c"]}
    assert explain(plain, rows).values["c_c"].ratio == pytest.approx(1.1, rel=1e-5)
    unmatched = explain(plain, [row | {"q_c": row[wavy], "q_c_matched": None} for row in rows])
    assert not unmatched.values["c_c"].gradient
    assert float(unmatched.scatter["z_feed"][:-1]) == pytest.approx(7.3, rel=0.1)


def test_a_match_gives_the_mask_with_an_offset_for_each_chip(long):
    shifts = {"f0": np.repeat([0.99, 0.9935], 48)}
    found = match_found(figures(made(long, shifts, {"f0": 3e-5}))["f_r_hz"], long)
    assert np.abs(misses(made(mx.correct(long, found), shifts), long, "f_r_hz")).max() < 2e-5


@pytest.mark.parametrize(("pitch", "alike"), [(1e-4, True), (None, False)])
def test_bonds_that_can_pass_for_a_coupler_are_named(pitch, alike):
    design = comb(6, pitch=pitch)
    process = explain(design, results(design.replace(bond=3e-10, lead=3e-3))["channels"])
    assert any("change every Q_c alike" in each for each in process.inseparable) == alike
    assert (abs(process.values["c_c"].ratio - 1) > 0.05) == alike
