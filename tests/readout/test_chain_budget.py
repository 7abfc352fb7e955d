"""`chain_budget` and `mumux chain`."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.design.files import reading
from tests.support import reference

CHAIN = mx.Chain(
    [{"name": "=pad", "loss": 20, "temperature": 4}],
    [
        {"name": "HEMT", "gain": 30, "noise_temperature": 2, "iip3": -30},
        {"name": "warm", "gain": 20, "noise_temperature": 500, "iip3": 0},
    ],
)


def with_chain(design, chain=CHAIN, **noise):
    return design.replace(chain=chain, noise=mx.NoiseSources(**noise))


def test_a_channel_s_rows_and_figures():
    channel = mx.load("nist")
    found = mx.chain_budget(with_chain(channel, tones=100, tone_band=2e9), power="-75 dBm")
    swept = mx.sweep(channel, "network", freq=found.freq, power=-75, flux=np.arange(32) / 32, jobs=1)
    assert found.dip == pytest.approx(-10 * np.log10(float((abs(swept.s21) ** 2).mean())), abs=0.05)
    assert found.power.values == pytest.approx([-35, -55 - found.dip, -25 - found.dip])
    assert found.margin.values == pytest.approx([np.inf, 15.4 + found.dip, 15.4 + found.dip])
    assert found.share.values == pytest.approx([3.96 / 6.96, 0.8, 0.2])
    expected = {"tones": 100, "source_power": -55, "total_source_power": -35, "source_share": 3 / 6.96}
    expected |= {"input_temperature": 6.96, "output_temperature": 2.5, "iip3": -33.0103, "output_gain": 50}
    assert {key: found.attrs[key] for key in expected} == pytest.approx(expected)


def test_a_tone_beside_the_resonance_has_no_dip_and_a_part_is_flagged_below_5_4_db():
    for tones, status in ((990, "ok"), (1010, "compressed")):
        found = mx.chain_budget(with_chain(mx.load("nist")), "5.4 GHz", -75, tones)
        assert found.dip == pytest.approx(0, abs=0.01)
        assert found.status.values.tolist() == ["ok", status, status]


def test_a_chip_counts_its_tones_each_at_its_own_frequency():
    chip = mx.synthesise_chip(band="5 GHz:5.02 GHz", spacing="10 MHz", bandwidth="1 MHz")
    steps = [["4.9 GHz", 10], ["5.013 GHz", 10], ["5.017 GHz", 20], ["5.1 GHz", 20]]
    found = mx.chain_budget(with_chain(chip, mx.Chain([{"loss": steps, "temperature": 4}])), power=-80)
    assert (found.tones, found.source_power) == (3, pytest.approx(-70))
    assert found.total_source_power == pytest.approx(-80 + 10 * np.log10(120))
    assert "output_temperature" not in found.attrs


def test_a_bistable_channel_gets_the_worst_case():
    with pytest.warns(mx.MumuxWarning, match="taken as 0 dB"):
        assert mx.chain_budget(with_chain(reference("bistable")), 4967525818, -74).dip == 0


def test_the_command_prints_writes_and_fails_on_compression(mumux, monkeypatch):
    status, _, said = mumux("chain", "nist")
    assert (status, "has no rf chain" in said) == (2, True)
    design = with_chain(mx.load("nist"))
    monkeypatch.setattr(reading, "load_any", lambda *_: design)
    status, out, _ = mumux("chain", "nist", "--power", "-75", "-o", "parts.csv")
    assert status == 0
    assert "Noise temperature at port 2       2.5 K" in out
    rows = list(csv.DictReader(Path("parts.csv").read_text(encoding="utf-8").splitlines()))
    assert [(row["part"], float(row["gain_db"])) for row in rows] == [
        ("'=pad", -20),
        ("HEMT", 30),
        ("warm", 50),
    ]
    status, out, said = mumux("chain", "nist", "--power", "-75", "--tones", "10k", "--json")
    found = json.loads(out)
    assert (status, found["passed"], found["parts"][0]["margin_db"]) == (1, False, None)
    assert found["figures"]["total_source_power_dbm"] == pytest.approx(-15)
    assert "compression of HEMT and warm" in said
    assert mumux("chain", "nist", "--tones", "2.5")[0] == 2
