"""The frequency plan of a comb, and its table for the layout."""

import csv
import dataclasses
import itertools
from pathlib import Path

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.analysis.targets import plan
from mumux_net.circuit import Bank, small_signal
from mumux_net.circuit.channel import BareResonator

COMB = ("design", "--bandwidth", "100kHz", "-o", "chip.toml")


def megahertz(chip):
    return np.round((small_signal.modes(Bank.of(chip.channels)).frequency - 5e9) / 1e6, 3).tolist()


@pytest.mark.parametrize("band", ["5.01GHz,5GHz,5.004GHz", "plan.csv"])
def test_listed_frequencies_are_met_in_their_order(mumux, band):
    Path("plan.csv").write_text("name;f_r (MHz)\na;5010,0\nb;5000,0\nc;5004,0\n")
    assert mumux(*COMB, "--band", band)[0] == 0
    assert megahertz(mx.load_chip("chip.toml")) == [10, 0, 4]


def test_keep_out_bands_and_markers_leave_places_empty(mumux):
    bands = ("--keep-out", "5.004GHz:5.007GHz", "--keep-out", "5.019GHz:5.021GHz")
    assert mumux(*COMB, "--band", "5GHz:5.024GHz", "--spacing", "2MHz", *bands, "--markers", 1)[0] == 0
    assert megahertz(mx.load_chip("chip.toml")) == [0, 2, 8, 10, 14, 16, 18, 22, 24]
    with pytest.warns(mx.MumuxWarning, match="leaves out 1 listed channel"):
        chip = mx.synthesise_chip(band=[5e9, 5.01e9, 5.02e9], bandwidth=1e5, keep_out=(5.005e9, 5.015e9))
    assert megahertz(chip) == [0, 20]


def test_a_staggered_comb_stays_out_too():
    chip = mx.synthesise_chip(
        band="5GHz:5.02GHz", spacing=2e6, bandwidth=1e5, stagger=True, keep_out="5.009GHz:5.011GHz"
    )
    places = np.array(megahertz(chip))
    assert np.round(places).tolist() == [0, 2, 4, 6, 8, 12, 14, 16, 18, 20]
    assert np.abs(places - np.round(places)).max() > 0.02


def test_the_runs_between_markers_all_differ():
    for count, markers in itertools.product((18, 19, 66, 1000), (1, 2, 3)):
        gaps = np.flatnonzero(~plan.planned(5e9 + 1e6 * np.arange(count), None, markers, is_list=False))
        runs = np.diff([-1, *gaps, count]) - 1
        assert len(set(runs)) == markers + 1
        assert runs.min() >= 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--band 5GHz,5GHz", "listed twice"),
        ("--band absent.csv", "absent.csv: no such file"),
        ("--band 5GHz,5.1GHz,5.2GHz --spacing 2MHz", "leave out the spacing"),
        ("--band 5GHz,5.1GHz --markers 1", "for an even comb"),
        ("--band 5GHz,5.1GHz --stagger", "even comb"),
        ("--band 5GHz:5.01GHz --spacing 2MHz --markers 2", "of 11 places"),
        ("--band 5GHz:5.01GHz --spacing 2MHz --markers -1", "whole number"),
        ("--band 5GHz:5.01GHz --spacing 2MHz --keep-out 4GHz:6GHz", "no channel is left"),
        ("--band 5GHz:5.01GHz --spacing 2MHz --keep-out 5GHz", "two edges"),
        ("--f-r 5GHz --markers 1", "is for a comb"),
    ],
)
def test_a_plan_that_cannot_be_is_refused(mumux, options, cause):
    status, _, err = mumux(*COMB, *options.split())
    assert (status, Path("chip.toml").exists()) == (2, False)
    assert cause in err


def test_the_table_reads_back_to_the_same_chip(mumux):
    coil = {
        "m_in": "150 pH",
        "input_l": "1.3 nH",
        "m_load": "-4 pH",
        "r_filter": 4,
        "l_series": "2 nH",
        "r_series": 0,
    }
    kinds = [
        {},
        {"cpw": True},
        {"lumped": True},
        coil,
        {"current_phase": "1,-0.12", "power": -75, "q_line": "inf"},
    ]
    members = [mx.synthesise(f_r=5e9 + 1e7 * at, bandwidth=1e6, **each) for at, each in enumerate(kinds)]
    members += [BareResonator(f0=5.3e9, c_c=3e-15), BareResonator(f0=5.4e9, c_c=3e-15, l_t=1e-10)]
    members += [
        mx.load(each).replace(ramp=mx.Ramp(), limits=members[0].limits) for each in ("sampled", "figure2")
    ]
    names = ["=1+1", 'a,"b";c', "'quoted", "Total", "# µ 7", "007", "-", "1,5", "name"]
    members = [dataclasses.replace(each, name=name) for each, name in zip(members, names, strict=True)]
    mx.save(mx.Chip(channels=members, positions=[1e-3 * at**2 for at in range(len(names))]), "chip.toml")
    assert mumux("export", "table", "chip.toml", "-o", "mask.csv")[:2] == (0, "mask.csv\n")
    Path("again.toml").write_text('name = "chip"\n[table]\nfile = "mask.csv"\n')
    assert mx.load_chip("again.toml") == mx.load_chip("chip.toml")
    rows = list(csv.DictReader(Path("mask.csv").read_text(encoding="utf-8").splitlines()))
    assert (rows[0]["name"], float(rows[1]["length_m"])) == ("'=1+1", members[1].line.length)


def test_a_name_that_a_table_changes_is_said(tmp_path):
    with pytest.warns(mx.MumuxWarning, match="cannot keep the name"):
        mx.export_table(mx.load("nist").replace(name="two\nlines"), tmp_path / "mask.csv")
