import csv
import json
import os
import tomllib

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.circuit import Bank, small_signal
from tests.support import ROOT
from validation.chip_benchmark import MAX_BYTES, TABLE, cost, observatory_design

NO_PULL = 0.25 + 1 / (6 * np.pi)


@pytest.fixture
def data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("the public data is not in ../shared/data")
    return folder


def test_the_bundled_chip_has_the_published_figures(data):
    published = tomllib.loads((data / "umux-cmt" / "nist_chip_2026-09-26.toml").read_text())
    figures = mx.check(mx.load_chip("nist_chip")).channels.values()
    assert [each["f_r_hz"] for each in figures] == pytest.approx(published["resonators"]["f0"], abs=60)
    for ours, table, theirs in (
        ("q_l", "resonators", "Qr"),
        ("q_i", "resonators", "Qi"),
        ("beta_l", "squids", "lamb"),
    ):
        assert [each[ours] for each in figures] == pytest.approx(published[table][theirs], rel=2e-4)


def test_the_simons_observatory_table_is_checked_and_exported_in_under_2_gb(data, mumux, tmp_path):
    """Only its first rows are checked here. validation/chip_benchmark.py checks them all."""
    design = observatory_design(data, tmp_path, 924)
    with (data / TABLE).open() as file:
        designed = np.array([float(row["freq_hz"]) for row in csv.DictReader(file)])
    members = mx.load_chip(design).channels
    assert (len(members), sum(isinstance(each, mx.Channel) for each in members)) == (924, 910)
    modes = small_signal.modes(Bank.of(members))
    assert modes.frequency == pytest.approx(designed, abs=1)
    # The table was drawn up for 100 kHz.
    assert modes.bandwidth == pytest.approx(1e5, rel=0.15)
    status, out, _ = mumux("check", observatory_design(data, tmp_path, 70), "--json")
    result = json.loads(out)
    assert (status, result["figures"]["channel_count"], result["figures"]["bare_count"]) == (0, 68, 2)
    assert [each["f_r_hz"] for each in result["channels"]] == pytest.approx(designed[:70], abs=1)

    assert cost("export", "touchstone", design, "-o", tmp_path / "comb.s2p")[1] < MAX_BYTES
    rows = np.loadtxt(tmp_path / "comb.s2p", comments=("!", "#"))
    depth = np.hypot(rows[:, 3], rows[:, 4])
    dips = rows[1:-1, 0][(depth[1:-1] < np.minimum(depth[:-2], depth[2:])) & (depth[1:-1] < 0.6)]
    pulled = [
        small_signal.mode(each, 0.0).frequency if isinstance(each, mx.Channel) else f_r
        for each, f_r in zip(members, designed, strict=True)
    ]
    assert dips == pytest.approx(pulled, abs=1e5 / 16)  # one step of the grid


def read_back(mumux, design):
    """The fitted frequencies and bandwidths of the comb at the flux where beta_l = 1/3 has no pull."""
    assert mumux("export", "touchstone", design, "--flux", NO_PULL, "-o", "comb.s2p")[0] == 0
    status, out, _ = mumux("fit", "survey", "comb.s2p", "--json")
    assert status == 0
    f_r, q_l = np.array([(each["f_r_hz"], each["q_l"]) for each in json.loads(out)["resonances"]]).T
    assert f_r.size == 32
    return f_r, f_r / q_l


def figures_of(design, *keys):
    return [
        np.array([each[key] for each in mx.check(mx.load_chip(design)).channels.values()]) for key in keys
    ]


def test_the_exported_comb_is_fitted_back_to_its_design(mumux):
    f_r, bandwidth = read_back(mumux, "nist_chip")
    designed, width = figures_of("nist_chip", "f_r_hz", "bandwidth_hz")
    assert np.abs((f_r - designed) / width).max() < 0.05  # neighbours five bandwidths away pull by 3 %
    assert bandwidth == pytest.approx(width, rel=0.01)


def test_check_foretells_what_close_taps_do_to_the_fitted_comb(mumux):
    alike = [each.replace(beta_l=1 / 3) for each in mx.load_chip("nist_chip").channels]
    design = mx.save(mx.Chip(channels=alike, pitch="0.25 mm"), "close.toml")
    f_r, bandwidth = read_back(mumux, design)
    alone, expected, width = figures_of(design, "bandwidth_hz", "f_r_in_comb_hz", "bandwidth_in_comb_hz")
    assert np.min(bandwidth / alone) < 0.9
    assert np.abs((f_r - expected) / width).max() < 0.001
    assert bandwidth == pytest.approx(width, rel=0.001)
