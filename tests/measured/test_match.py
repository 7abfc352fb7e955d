"""Resonances against a design whose true match is known."""

import csv
import dataclasses
import io
import json

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.circuit import small_signal
from mumux_net.circuit.bank import Bank
from mumux_net.circuit.channel import BareResonator, tuned
from mumux_net.measured.matching.api import match_found
from mumux_net.measured.matching.found import read_found
from validation import match_campaign

STEP = 2e6


def comb(steps, bandwidths=(1e5,), bare=()):
    """A chip with these steps between its channels, in spacings, and its frequencies."""
    f_r = 5e9 + STEP * np.cumsum([0, *steps])
    kinds = [mx.synthesise(f_r=5e9, bandwidth=each, q_line=1e6) for each in bandwidths]
    plain = BareResonator(c_c=kinds[0].c_c, f0=kinds[0].f0)
    members = [plain if at in bare else kinds[at % len(kinds)] for at in range(f_r.size)]
    named = [dataclasses.replace(tuned(each, f_r[at]), name=str(at + 1)) for at, each in enumerate(members)]
    return mx.Chip(channels=tuple(named)), f_r


MARKED = [1] * 5 + [2] + [1] * 9 + [2] + [1] * 3


@pytest.mark.parametrize("offset", [-14.0, 11.3])
def test_offset_stretch_scatter_a_missing_channel_and_a_stray_are_found(offset):
    chip, f_r = comb(MARKED)
    random, centre = np.random.default_rng(1), (f_r[0] + f_r[-1]) / 2
    made = f_r + offset * STEP + 0.01 * (f_r - centre) + random.normal(0, 6e4, f_r.size)
    found = random.permutation(np.r_[np.delete(made, 8), made[12] + STEP / 2])
    result = match_found(found, chip)
    assert (result.ok, result.missing) == (True, ("9",))
    assert [row.status for row in result.rows] == ["ok"] * 8 + ["missing"] + ["ok"] * 11 + ["stray"]
    assert all(found[row.found] == made[at] for at, row in enumerate(result.rows[:-1]) if at != 8)
    assert [row.design_hz for row in result.rows[:-1]] == pytest.approx(f_r, abs=10)
    (shift,) = result.chips
    assert abs(shift.offset_hz - offset * STEP) < 3 * shift.offset_hz_err < 6e4
    assert abs(shift.stretch - 0.01) < 3 * shift.stretch_err < 5e-3
    squares = np.polyfit(np.delete(f_r - centre, 8), np.delete(made - f_r, 8), 1, full=True)[1][0]
    assert shift.scatter_hz == pytest.approx(np.sqrt(squares / 17), rel=1e-3)
    assert shift.scatter_hz_err == pytest.approx(shift.scatter_hz / np.sqrt(2 * 17))
    (stray,) = [line for line in mx.plot(result).axes[0].lines if line.get_label() == "stray"]
    assert f_r[12] < 1e9 * stray.get_xdata()[0] < f_r[13]
    stored = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert (stored["channels"][8]["name"], stored["channels"][8]["f_r_hz"]) == ("9", None)
    assert stored["unmatched"][0]["f_r_hz"] == made[12] + STEP / 2


def statuses(result):
    return [row.status for row in result.rows]


@pytest.mark.parametrize("lost", [0, -1])
def test_markers_settle_an_even_comb_that_has_lost_an_end(lost):
    for markers, expected in ((0, {"ambiguous"}), (2, {"ok", "missing"})):
        chip = mx.synthesise_chip(band="5 GHz:5.04 GHz", spacing=STEP, bandwidth=1e5, markers=markers)
        f_r = small_signal.modes(Bank.of(chip.channels)).frequency
        made = f_r + 21e6 + np.random.default_rng(2).normal(0, 1.5e5, f_r.size)
        result = mx.match(np.delete(made, lost), chip)
        assert (set(statuses(result)), result.ok) == (expected, bool(markers))
    assert result.missing == (chip.channels[lost].name,)


def test_two_matches_that_fit_alike_are_equally_likely():
    """The match that led by a few channels once blurred the other, and so won by 500 to 1."""
    chip, f_r = comb([1] * 31)
    for seed in range(4):
        made = f_r + STEP * (np.random.default_rng(seed).normal(0, 0.1, f_r.size) - 0.5)
        assert 0.4 < match_found(made[1:], chip).rows[15].probability < 0.55


def test_a_swap_is_seen_by_bandwidths_or_a_bare_resonator_and_else_is_in_doubt():
    chip, f_r = comb(MARKED, bandwidths=(1e5, 2e5, 4e5), bare=(12,))
    made = f_r + 9e6 + np.random.default_rng(3).normal(0, 2e5, f_r.size)
    made[[2, 3, 12, 13]] = f_r[[2, 3, 12, 13]] + 9e6 + STEP * np.array([0.55, -0.55, 0.55, -0.55])
    figures = [{"q_c": each} for each in f_r / small_signal.modes(Bank.of(chip.channels)).coupling_width]
    by_width = match_found(made, chip, figures=figures)
    assert [(row.status, row.found) for row in by_width.rows[2:4]] == [("swapped", 2), ("swapped", 3)]
    by_flux = match_found(made, chip, has_squid=[at != 12 for at in range(f_r.size)])
    assert [(row.status, row.found) for row in by_flux.rows[12:14]] == [("swapped", 12), ("swapped", 13)]
    assert [(row.status, row.found) for row in by_flux.rows[2:4]] == [("ambiguous", 3), ("ambiguous", 2)]


def test_a_channel_beyond_the_span_is_not_missing():
    chip, f_r = comb(MARKED)
    made = f_r - 20e6 + np.random.default_rng(4).normal(0, 5e4, f_r.size)
    result = mx.match(np.delete(made[3:], 6), chip, span=(made[3] - 1e6, 5.1e9))
    assert (statuses(result)[:4], result.missing) == (["not_scanned"] * 3 + ["ok"], ("10",))


@pytest.mark.parametrize(("bare", "chips"), [((0, 20), None), ((), 2), ((), "20,20"), ((), None)])
def test_each_chip_has_its_own_offset_even_where_two_overlap(bare, chips):
    module, f_r = comb([*MARKED, 3, *MARKED], bare=bare)
    made = f_r + np.repeat([9e6, -4e6], 20) + np.random.default_rng(5).normal(0, 4e4, 40)
    result = mx.match(made, module, chips=chips)
    assert [row.found for row in result.rows] == list(range(40))
    assert [each.offset_hz for each in result.chips] == pytest.approx([9e6, -4e6], abs=4e4)


def test_one_channel_takes_the_one_resonance():
    (row,) = mx.match([5.03e9], mx.synthesise(f_r=5e9, bandwidth=1e6)).rows
    assert (row.found, row.status) == (0, "ok")


def test_a_design_for_another_band_is_refused_or_in_doubt():
    chip, f_r = comb(MARKED)
    with pytest.raises(mx.InputError, match="for another band"):
        mx.match(f_r + 1e9, chip)
    far = mx.match(f_r + 130e6, chip)
    assert set(statuses(far)) == {"ambiguous"}
    assert "may be for another band" in far.warnings[0]
    assert mx.match(f_r + 130e6, chip, max_offset="200 MHz").ok
    wider = mx.match(5e9 + 1.2 * (f_r - 5e9), chip)
    assert (set(statuses(wider)), "stretched by +20%" in wider.warnings[0]) == ({"ambiguous"}, True)


def test_few_rows_of_seeded_chips_are_wrong_and_sure_or_right_and_flagged():
    case = match_campaign.Fabrication(channels=24)
    right, flagged, _, wrong = match_campaign.counts(case, [[7, each] for each in range(8)])
    assert wrong <= 1
    assert flagged < 0.15 * right


@pytest.mark.parametrize(
    "text",
    [
        "f_r_hz\n5001500000\n5003500000\n5007500000\n",
        "5.0015\n5.0035\n5.0075",
        "Resonances\nFrequency (MHz),\n5001.5,\n5003.5,\n5007.5,\n",
        "5001,5\r\n5003,5\r\n5007,5\r\n",
        "5.0015 GHz, 5.0035 GHz, 5.0075 GHz\n",
        "# index f0 (MHz) Qi\n0 5001.5 1e5\n1 5003.5 1e5\n2 5007.5 1e5\n",
        "0,5.0015e9\n1,5.0035e9\n2,5.0075e9\n",
        "Chip 3, frequencies\nno;design;Frequency\n;GHz;MHz\n1;5;5001,5\n2;5;\n3;5;5003,5\n4;5;5007,5\nMean;5;5004,2\n",
        "Band,Index,UFM Frequency\n0,2,5001500000.0\n0,3,5003500000.0\n0,4,5007500000.0\n",
        "[5001500000, 5003500000, 5007500000]",
        '{"channels": [{"f_r_hz": 5001.5e6}, {"f_r_hz": null}, {"f_r_hz": 5003.5e6}], "unmatched": [{"f_r_hz": 5007.5e6}]}',
    ],
)
def test_a_list_is_read_as_labs_save_it(write, text):
    found = read_found(write(text, "found.json" if text[0] in "[{" else "found.csv"))
    assert found.f_r == pytest.approx([5001.5e6, 5003.5e6, 5007.5e6], rel=1e-12)


def test_a_table_gives_its_quality_factors_unless_their_fit_is_flagged(write):
    found = read_found(write('f_r_hz,q_c,status\n5e9,"51,000",ok\n5.1e9,5.2e4,collision\n'))
    assert [(each.get("q_c"), each["fit_status"]) for each in found.figures] == [
        (51e3, "ok"),
        (None, "collision"),
    ]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("f_r_hz\n5e9\nabc\n5.002e9\n", (), "line 3"),
        ("f_r_hz\nabout 5e9\n5.002e9\n", (), "line 2"),
        ("f_r_hz\n5e9\n-5.002e9\n", (), "must be positive"),
        ("f_r_hz\n5.0\n5.002\n", (), "check its unit"),
        ("freq a,freq b\n5e9,5e9\n", (), "could both be"),
        ('{"resonances": []}', (), "no resonance to match"),
        ('{"resonances": [{"f_r_hz": "x"}]}', (), "positive number"),
        ('{"resonances": [', (), "not valid JSON"),
        ("f_r_hz\n5.5e9\n", ("--chips", "5"), "equal chips"),
    ],
)
def test_bad_input_names_its_cause(mumux, write, text, options, cause):
    status, out, err = mumux("match", write(text), "nist_chip", *options)
    assert (status, out) == (2, "")
    assert cause in err


def test_a_scan_and_its_stored_survey_give_one_match(mumux, tmp_path):
    chip, f_r = comb([1, 1, 2, 1, 1, 1])
    names = ["=a", "<b>", "c", "d", "e", "f", "g"]
    chip = mx.Chip(
        channels=[each.replace(name=name) for each, name in zip(chip.channels, names, strict=True)]
    )
    made = [
        each.replace(f_r=f + 21e6) for each, f in zip(chip.channels, f_r, strict=True) if each.name != "e"
    ]
    mx.save(chip, "chip.toml")
    mx.export_touchstone(mx.Chip(channels=made), "scan.s2p", freq="5.015 GHz:5.04 GHz:1501")
    assert mumux("fit", "survey", "scan.s2p", "--design", "chip.toml", "-o", "survey")[0] == 0
    stored = json.loads((tmp_path / "survey/results.json").read_text())
    assert [row["channel"] for row in stored["resonances"]] == [each.name for each in made]
    assert '<td class="number">&lt;b&gt;' in (tmp_path / "survey/report.html").read_text()
    table = list(csv.reader(io.StringIO((tmp_path / "survey/resonances.csv").read_text())))
    assert (table[0][-3:], table[1][-3]) == (["channel", "design_hz", "match_status"], "'=a")
    outputs = set()
    for found in ("scan.s2p", "survey", "survey/results.json", "survey/resonances.csv"):
        status, out, err = mumux("match", found, "chip.toml")
        rows = list(csv.DictReader(io.StringIO(out)))
        assert (status, list(rows[0])[:4]) == (0, ["channel", "design_hz", "f_r_hz", "status"])
        assert "6 of 7 channels matched, 1 missing" in err
        outputs.add(tuple((row["channel"], row["f_r_hz"], row["q_c"], row["status"]) for row in rows))
    (rows,) = outputs
    assert rows[4] == ("e", "", "", "missing")
    for name in ("match.csv", "match.json", "match.npz"):
        assert mumux("match", "survey", "chip.toml", "-o", name)[:2] == (0, "")
    assert np.isnan(np.load("match.npz")["f_r_hz"]).tolist() == [name == "e" for name in names]
    for name in ("match.csv", "match.json"):
        assert mumux("design", "--from", "chip.toml", "--correct", name, "-o", "next.toml")[0] == 0
        assert mx.load_chip("next.toml").channels[0].f0 / chip.channels[0].f0 == pytest.approx(
            1 - 0.0042, abs=4e-4
        )
    assert mumux("match", "survey", "chip.toml", "-o", "survey/results.json")[0] == 2
    other = mx.fit_survey("scan.s2p", design=mx.synthesise(f_r=7e9, bandwidth=1e6))
    assert (len(other.resonances), other.match) == (6, None)
    assert "another band" in other.warnings[-1]


def test_a_match_in_doubt_exits_with_1(mumux, write):
    chip, f_r = comb([1] * 7)
    status, out, _ = mumux("match", write("\n".join(map(str, f_r[1:]))), mx.save(chip, "chip.toml"), "--json")
    assert (status, json.loads(out)["ok"]) == (1, False)
