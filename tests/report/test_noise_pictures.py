"""A noise budget as a picture, a netCDF file and a table."""

import csv

import numpy as np
import pytest

import mumux_net as mx

pytestmark = pytest.mark.xdist_group("noise_pictures")

NAMES = ["=1+1", 'z, "$\\frac$"', "µ\n<b>"]
SOURCES = {"sum": "noise", "the amplifiers": "amplifier_noise", "the tone's floor": "tone_floor_noise"}


@pytest.fixture(scope="module")
def grid():
    channel = mx.load("mmc")
    tones = 5.195e9 + np.linspace(-2e5, 2e5, 3)
    return mx.noise(channel, freq=tones, power=[-74, -80, -77], at=[10, 1e3], jobs=1)


@pytest.fixture(scope="module")
def chip(tmp_path_factory):
    made = mx.synthesise_chip(band="5 GHz:5.02 GHz", spacing="10 MHz", bandwidth="1 MHz")
    path = mx.save(made, tmp_path_factory.mktemp("chip") / "chip.toml")
    path.write_text(path.read_text(encoding="utf-8") + "\n[noise]\ntone_floor = -110\n", encoding="utf-8")
    found = mx.noise(mx.load_chip(path), "exact", at=[10, 1e3, 1e5], jobs=1)
    return found.assign_coords(channel=NAMES)


def assert_curves(axes, expected):
    drawn = {each.get_label(): each.get_ydata() for each in axes.lines}
    for label, name in SOURCES.items():
        assert drawn[label] == pytest.approx(1e6 * expected[name].values.ravel())


def test_a_point_has_a_bar_for_each_source_and_a_row_for_each_left_out(grid):
    point = grid.isel(freq=1, power=0, at=0)
    axes = mx.plot(point).axes[0]
    rows = [each.get_text() for each in axes.get_yticklabels()]
    widths = dict(zip(rows, (each.get_width() for each in axes.patches), strict=False))
    assert widths["the tone's floor"] == pytest.approx(1e6 * point["tone_floor_noise"].item())
    assert rows[len(widths) :] == ["two-level systems", "the SQUID's flux noise", "the other tones' products"]


def test_a_spectrum_has_each_source_and_names_the_rest(grid):
    figure = mx.plot(spectrum := grid.isel(freq=1, power=0))
    assert_curves(figure.axes[0], spectrum)
    assert figure.get_supxlabel().startswith("Left out: two-level systems, the SQUID's")


def test_the_sources_against_power_are_at_the_best_tone_of_each(grid):
    plane = grid.isel(at=0, flux=0)
    assert_curves(mx.plot(plane).axes[1], plane.isel(freq=plane["noise"].argmin("freq")).sortby("power"))


def test_a_chip_is_drawn_by_channel_with_the_worst_ones_spectrum(chip, tmp_path):
    channels, spectrum = mx.plot(chip, tmp_path / "chip.svg").axes
    assert_curves(channels, row := chip.isel(at=1))
    assert_curves(spectrum, chip.isel(channel=row["noise"].values.argmax()))
    assert [each.get_text() for each in channels.get_xticklabels()] == [*NAMES[:2], "µ <b>"]
    assert_curves(mx.plot(row).axes[0], row)


def test_a_chips_budget_survives_its_files(chip, tmp_path):
    assert mx.load_dataset(mx.save_dataset(chip, tmp_path / "a.nc")).identical(chip)
    table = mx.export_table(chip, tmp_path / "a.csv").read_text(encoding="utf-8").splitlines()
    rows = list(csv.DictReader(table))[::3]
    assert [each["channel"] for each in rows] == ["'=1+1", NAMES[1], "µ <b>"]
    assert [float(each["freq_hz"]) for each in rows] == chip["freq"].values.tolist()
    assert [float(each["tone_floor_phi0_rthz"]) for each in rows] == chip["tone_floor_noise"][
        :, 0
    ].values.tolist()
