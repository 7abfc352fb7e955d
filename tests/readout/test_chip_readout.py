"""`readout` of a chip, against `noise`, `crosstalk` and a channel by itself at the tones that it writes."""

import csv
import json

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.circuit.limits import Limits
from mumux_net.readout_study.chip import pulse as chip_pulse, study
from mumux_net.report.readout.chip import figures, words
from tests.browser import faults_in_page
from tests.support import HOSTILE_NAME

pytestmark = pytest.mark.xdist_group("chip_readout")
RATE = 50e3
# A rise through one flux quantum in 16 periods, and a quick fall.
SWEEP = np.array([0, 16, 22]) / RATE, np.array([0, 1.0, 0])
SHORT = np.array([0, 2, 4]) / RATE, np.array([0, 0.3, 0])
# Out of order along the feedline. Of the closest two, c reads the larger share of a small signal, and causes the
# larger error with a large one.
PLACES = {"b": (5e9, 1e6), "c": (5.0223e9, 1.3e6), "a": (5.015e9, 1e6)}
CHIP = mx.Chip(
    channels=[mx.synthesise(f_r=f_r, bandwidth=width, name=name) for name, (f_r, width) in PLACES.items()]
).replace(rate=RATE, quanta=2, m_in=230e-12)


def readout(chip=CHIP, **options):
    return mx.readout(chip, **{"pulse": SHORT, "noise": False, "jobs": 1} | options)


def changed(chip, which, **values):
    return chip.replace(channels=[x.replace(**values) if x.name == which else x for x in chip.channels])


def table(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    result = readout(CHIP.replace(chain=mx.load("so").chain), pulse=SWEEP, noise=True)
    return result, mx.write_report(result, tmp_path_factory.mktemp("report")).parent


def test_every_figure_is_for_the_tones_and_powers_that_are_written(whole):
    result, folder = whole
    rows, chip = table(folder / "tones.csv"), CHIP.replace(chain=mx.load("so").chain)
    assert [each["name"] for each in rows] == list(PLACES)
    for row in rows:
        chip = changed(chip, row["name"], freq=float(row["freq_hz"]), power=float(row["power_dbm"]))
        assert abs(float(row["freq_hz"]) - PLACES[row["name"]][0]) < 0.3e6
        assert float(row["source_power_dbm"]) - float(row["power_dbm"]) == pytest.approx(34.95, abs=0.006)
    leaks = mx.crosstalk(chip, jobs=1)
    for name, row in result.channels.items():
        alone, own = mx.noise(chip.channel(name), jobs=1), leaks.sel(channel=name)
        assert row["noise_phi0_rthz"] == pytest.approx(alone.noise.item(), rel=1e-6)
        assert row["noise_a_rthz"] == pytest.approx(alone.current_noise.item(), rel=1e-6)
        assert (row["crosstalk"], row["crosstalk_phi0"]) == pytest.approx(
            (own.slope.item(), own.error.item())
        )
        assert row["crosstalk_source"] == own.source.item()
    assert result.to_dict()["sources_left_out"] == alone.attrs["left_out"].split() != []
    watts = sum(10 ** (float(each["power_dbm"]) / 10) for each in rows)
    assert result.figures["total_power_dbm"] == pytest.approx(10 * np.log10(watts))


def test_the_worst_channel_comes_first_and_a_missed_limit_is_no_clean_pass(whole):
    result, results = whole[0], whole[0].to_dict()
    assert list(result.channels) == ["c", "a", "b"]
    assert result.figures["worst_crosstalk"] == result.channels["c"]["crosstalk"] > 0.003
    assert ["crosstalk" in each["warnings"] for each in result.channels.values()] == [True, False, False]
    assert (result.passed, words.outcome(results)) == (True, "incomplete")
    assert "crosstalk is above its limit in 1" in words.headline(results)


def test_a_neighbour_reads_the_pulse_as_the_estimate_of_crosstalk_says(whole):
    """The engine in time and the estimate share no solver. The pulse takes its channel through a whole quantum."""
    result, sections = whole[0], whole[0].to_dict()["sections"]
    pulse = sections["pulse"]
    assert (pulse["channel"], [each["channel"] for each in pulse["neighbours"]]) == ("c", ["a", "b"])
    assert max(pulse["output"]["flux_phi0"]) == pytest.approx(1, abs=0.05)
    assert 1e-4 < result.figures["pulse_error_phi0"] < 0.01
    pairs = {(each["channel"], each["source"]): each["error_phi0"] for each in sections["crosstalk"]["pairs"]}
    for each in pulse["neighbours"]:
        flux = np.array(each["flux_phi0"])[5:21]
        assert np.abs(flux - flux.mean()).max() == pytest.approx(pairs[each["channel"], "c"], rel=0.2)
        assert np.abs(each["flux_phi0"][:3]).max() < 0.01 * each["peak_phi0"]


def test_the_matrix_has_each_source_in_its_row(whole):
    results = whole[0].to_dict()
    cells = figures.crosstalk(results).axes[1].images[0].get_array()
    assert cells[2, 1] == pytest.approx(
        100 * whole[0].channels["a"]["crosstalk"]
    )  # b, a and c by their tones
    assert cells.mask.tolist() == np.eye(3, dtype=bool).tolist()


def test_a_large_chip_has_its_matrix_by_distance(whole, monkeypatch):
    monkeypatch.setattr(figures, "MOST_IN_SQUARE", 2)
    cells = figures.crosstalk(whole[0].to_dict()).axes[1].images[0].get_array()
    assert cells[len(cells) // 2 + 1, 1] == pytest.approx(100 * whole[0].channels["a"]["crosstalk"])


def test_the_tones_go_back_into_a_chip_s_table(whole, tmp_path):
    lines = (whole[1] / "tones.csv").read_text(encoding="utf-8").splitlines()
    first = ["f_r", *(str(f_r) for f_r, _ in PLACES.values())]
    rows = [",".join([own, *line.split(",")[:3]]) for own, line in zip(first, lines, strict=True)]
    (tmp_path / "a.csv").write_text("\n".join(rows), encoding="utf-8")
    shared = "[resonator]\nc_c = 1e-14\nl_t = 1e-10\n[squid]\nl_s = 4e-11\nbeta_l = 0.3\nm_t = 2e-12\n"
    (tmp_path / "a.toml").write_text(shared + "[table]\nfile = 'a.csv'", encoding="utf-8")
    read = {each.name: (each.freq, each.power) for each in mx.load_chip(tmp_path / "a.toml").channels}
    assert read == {name: (each["freq_hz"], each["power_dbm"]) for name, each in whole[0].channels.items()}


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"beta_l": 1.3}, "tone: hysteretic"),
        ({"power": -20}, "tone: not_run"),
        ({"freq": 4.9e9}, "crosstalk: no_modulation"),
    ],
)
def test_one_bad_channel_fails_the_chip_and_loses_no_other(values, cause, whole, tmp_path):
    result = readout(changed(CHIP, "b", **values))
    assert not result.passed
    assert list(result.channels) == ["b", "c", "a"]
    assert cause in result.channels["b"]["errors"]
    assert np.isnan(result.channels["b"]["crosstalk"])
    assert result.channels["a"]["crosstalk"] == pytest.approx(whole[0].channels["a"]["crosstalk"], rel=0.1)
    assert result.to_dict()["sections"]["pulse"]["own_status"] == "ok"
    page = mx.write_report(result, tmp_path).read_text(encoding="utf-8")
    assert '"verdict failed"><strong>Not passed: 1 of 3 channels fails' in page
    assert (table(tmp_path / "tones.csv")[0]["freq_hz"] == "") == cause.startswith("tone")


def test_a_requirement_that_is_missed_fails_its_channels(whole):
    noises = sorted(each["noise_phi0_rthz"] for each in whole[0].channels.values())
    limits = Limits(max_flux_noise=np.mean(noises[1:]), max_crosstalk=0.0029)
    result = readout(CHIP.replace(chain=mx.load("so").chain, limits=limits), noise=True)
    failing = {
        rule: [x for x, row in result.channels.items() if rule in row["errors"]]
        for rule in ("noise", "crosstalk")
    }
    noisiest = max(whole[0].channels, key=lambda name: whole[0].channels[name]["noise_phi0_rthz"])
    assert (result.passed, failing) == (False, {"noise": [noisiest], "crosstalk": ["c"]})


def test_a_section_that_is_refused_fails_the_report_and_leaves_the_others(monkeypatch, tmp_path):
    def refuse(*_, **__):
        raise mx.InputError("too large")

    monkeypatch.setattr(study, "by_pair", refuse)
    result = readout(pulse=(np.array([0, 0.1, 4]) / RATE, [0, 2, 0]))
    assert result.to_dict()["failures"] == {"crosstalk": "not_run", "pulse": "slew_too_fast"}
    assert not result.passed
    assert all(each["freq_hz"] > 4e9 for each in result.channels.values())
    assert "It could not be solved: too large." in mx.write_report(result, tmp_path).read_text(
        encoding="utf-8"
    )


def test_a_window_of_tones_gives_the_neighbour_the_same_reading(whole, monkeypatch):
    monkeypatch.setattr(chip_pulse, "MOST_TONES", 2)
    results = readout(pulse=SWEEP).to_dict()
    (neighbour,) = results["sections"]["pulse"]["neighbours"]
    assert neighbour["channel"] == "a"
    assert neighbour["peak_phi0"] == pytest.approx(whole[0].figures["pulse_crosstalk_phi0"], rel=0.1)
    assert "Only the 2 tones around it were on" in " ".join(words.pulse(results))


def test_the_command_chooses_a_ramp_and_keeps_a_user_s_text_as_text(mumux, program, tmp_path):
    named = changed(changed(CHIP, "a", name=HOSTILE_NAME), "c", name="=$x^$")
    mx.save(named.replace(name=HOSTILE_NAME, ramp=mx.Ramp()), tmp_path / "chip.toml")
    (tmp_path / "p.csv").write_text("time_s,flux_phi0\n0,0\n1e-4,0.3\n2e-4,0\n")
    status, out, _ = mumux(
        "readout", "chip.toml", "--pulse", "p.csv", "--pulse-channel", "b", "--no-noise", "--jobs", "1"
    )
    results = json.loads((tmp_path / "readout/results.json").read_text(encoding="utf-8"))
    assert (status, results["sections"]["pulse"]["channel"]) == (0, "b")
    assert results["settings"]["chosen"] == ["freq", "rate", "quanta", "reset_time", "discard"]
    assert results["settings"]["modulation_hz"] == pytest.approx(0.1e6, rel=0.05)  # of the narrowest
    assert "Your pulse (p.csv)" in out
    assert table(tmp_path / "readout/tones.csv")[1]["name"] == "'=$x^$"
    faults, text = faults_in_page(
        program("chromium", "chromium-browser", "google-chrome"), tmp_path / "readout/report.html"
    )
    assert (faults, text.count("<script>alert(1)</script>") > 2) == ([], True)


def test_tracking_reaches_the_noise_the_crosstalk_and_the_pulse(whole):
    chip = CHIP.replace(channels=CHIP.channels[1:], chain=mx.load("so").chain, quanta=1)
    fixed, tracked = (readout(chip, noise=True, track=each) for each in (False, mx.Tracking(gain=0.05)))
    row = tracked.channels["a"]
    pinned = chip.replace(
        channels=[
            x.replace(freq=tracked.channels[x.name]["freq_hz"], power=tracked.channels[x.name]["power_dbm"])
            for x in chip.channels
        ]
    )
    options = {"track": True, "track_gain": 0.05, "jobs": 1}
    assert tracked.passed
    assert row["noise_phi0_rthz"] == pytest.approx(mx.noise(pinned.channel("a"), **options).noise.item())
    assert row["crosstalk"] == pytest.approx(mx.crosstalk(pinned, **options).slope.sel(channel="a").item())
    assert row["crosstalk"] != pytest.approx(fixed.channels["a"]["crosstalk"], rel=0.02)
    # The loop lags by 2/gain updates, which a fixed tone does not.
    lag = 0.15 * RATE * 2 / 0.05 / 2.4e6
    assert tracked.to_dict()["sections"]["pulse"]["peak_error_phi0"] == pytest.approx(lag, rel=0.35)
    assert fixed.to_dict()["sections"]["pulse"]["peak_error_phi0"] < lag / 3


@pytest.mark.parametrize(
    ("design", "options", "message"),
    [
        (CHIP, {"freq": 5e9}, "each channel of a chip has its own tone"),
        (CHIP, {"pulse_channel": "z"}, "pulse_channel: the chip has no channel 'z'"),
        (changed(CHIP, "b", beta_l=1.3), {"pulse_channel": "b"}, "channel b has no tone"),
        (CHIP, {"power": -20}, "no channel can have a tone. Channel b: power"),
        (CHIP, {"track_gain": 0.1}, "give track as well"),
        (CHIP.channels[0], {"pulse_channel": 1}, "is for a chip of several channels"),
    ],
)
def test_bad_input_is_refused(design, options, message):
    with pytest.raises(mx.InputError, match=message):
        readout(design, **options)
