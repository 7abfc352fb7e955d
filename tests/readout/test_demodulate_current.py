"""`demodulate` gives amperes."""

import csv

import numpy as np
import pytest
import xarray as xr

import mumux_net as mx

RATE, PERIODS, POINTS, M_IN = 1e4, 400, 40, 230e-12
TIME = np.arange(PERIODS * POINTS) / (RATE * POINTS)
SLOPE = 1e-4  # A/s
RAMP = {"rate": RATE, "quanta": 2, "reset_time": 0, "start": 0}
PHASE = 2 * np.pi * (2 * RATE * TIME + SLOPE * TIME * M_IN / 2.067833848e-15)
VALUES = np.cos(PHASE) + np.random.default_rng(1).normal(0, 0.02, TIME.size)


def test_the_current_is_the_inputs_and_its_error_is_the_scatter():
    found = mx.demodulate((TIME, VALUES), m_in="230 pH", **RAMP)
    assert np.polyfit(found.time, found.current, 1)[0] == pytest.approx(SLOPE, rel=2e-3)
    scatter = np.std(found.current - SLOPE * found.time).item()
    assert found.current_error.median().item() / scatter == pytest.approx(1, abs=0.11)
    assert (found.current.units, found.current_error.units, found.m_in) == ("A", "A", M_IN)


def test_a_record_may_bring_its_own_m_in():
    record = xr.Dataset({"s21": ("time", VALUES + 0j)}, {"time": TIME}, {"m_in": M_IN})
    own, other = (mx.demodulate(record, m_in=each, **RAMP).current.values for each in (None, 2 * M_IN))
    assert own[-1] / other[-1] == pytest.approx(2)
    assert "current" not in mx.demodulate((TIME, VALUES), **RAMP)
    with pytest.raises(mx.InputError, match="m_in: 230 H is unphysical"):
        mx.demodulate(record, m_in=230, **RAMP)


def test_the_command_adds_the_columns_last(tmp_path, mumux):
    np.savez(path := tmp_path / "record.npz", time_s=TIME, s21=VALUES + 0j)
    flags = ["--rate=10kHz", "--quanta=2", "--reset-time=0", "--start=0", "--m-in=230pH", "--details"]
    mumux("demodulate", str(path), *flags, "-o", str(table := tmp_path / "flux.csv"))
    rows = list(csv.DictReader(table.read_text(encoding="utf-8").splitlines()))
    assert list(rows[0])[-3:] == ["misfit", "current_a", "current_error_a"]
    assert float(rows[-1]["current_a"]) / (SLOPE * (PERIODS - 1) / RATE) == pytest.approx(1, abs=0.01)
