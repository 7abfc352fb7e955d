"""The table [detector], and pulses as labs save them."""

import warnings

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.circuit.noise.detector import Detector
from mumux_net.design.files.detector_table import detector_values, read_detector
from tests.detector.test_figures import (
    FALL,
    M_IN,
    PHI0,
    SIZE,
    WHITE,
    in_white_noise,
    shape,
    with_white_readout,
)


def saved(path, time, values, headings="time_s,current_a"):
    np.savetxt(path, np.c_[time, values], delimiter=",", header=headings, comments="")
    return path.name


def resolution(folder, name):
    detector = read_detector({"noise": "50 pA/rtHz", "pulse": name, "energy": "6 keV"}, folder)
    return with_white_readout(detector, np.array(0.0))["resolution_ev"]


@pytest.mark.parametrize("seed", range(24))
def test_baseline_sign_trigger_steps_and_tail_do_not_matter(seed, tmp_path):
    random = np.random.default_rng(seed)
    before, after = random.choice([0, 2e-5, 1e-3]), random.choice([1.5, 3, 12]) * FALL
    steps = np.r_[0, np.cumsum(random.uniform(0.3, 1.7, random.choice([1000, 8000])))]
    time = steps / steps[-1] * (before + after) - before
    values = random.choice([-1, 1]) * shape(time) + random.uniform(-30, 30)
    values += random.normal(0, random.choice([0, 1e-3]), time.size)
    if seed % 2:
        name = saved(tmp_path / "p.csv", 1e3 * time + 5, 1e6 * SIZE * values, "Time (ms),I (uA)")
    else:
        name = saved(tmp_path / "p.csv", time, SIZE * values * M_IN / PHI0, "time_s,flux_phi0")
    with warnings.catch_warnings(record=True, action="always") as said:
        assert resolution(tmp_path, name) == pytest.approx(in_white_noise(WHITE), rel=0.01)
    assert ["its tail was continued" in str(each.message) for each in said] == [True] * int(after < 4 * FALL)


def test_a_record_that_begins_at_the_peak(tmp_path):
    time = np.linspace(0, 12 * FALL, 2000)
    name = saved(tmp_path / "p.csv", time, SIZE * (3 + np.exp(-time / FALL)))
    with pytest.warns(mx.MumuxWarning, match="p.csv: begins after the pulse does"):
        assert resolution(tmp_path, name) == pytest.approx(2.35482 * 6e3 * WHITE / SIZE / FALL**0.5, rel=2e-3)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (np.ones(100), "holds no pulse: its values are all equal"),
        (np.random.default_rng(0).normal(size=3000), "holds no pulse: nothing stands clear"),
        (np.arange(100) > 40, "ends at 100 % of the pulse's height"),
        (np.arange(2), "has too few points"),
        (np.array([0, 1, np.nan, 0]), "line 4: the current is missing"),
    ],
)
def test_a_file_with_no_pulse(values, cause, tmp_path):
    name = saved(tmp_path / "p.csv", np.arange(values.size) * 1e-6, values * 1e-6)
    with pytest.raises(mx.InputError, match=f"^detector.pulse: .*p.csv: {cause}"):
        resolution(tmp_path, name)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"pulse": "p.csv"}, "pulse: give energy as well"),
        ({"energy": "6 keV"}, "energy: give pulse as well"),
        ({"pulse": "p.csv", "energy": 1e-15}, "energy: give it in eV; 1e-15 J would be 6242 eV"),
        ({"pulse": "p.csv", "energy": 1, "responsivity": 1e6}, "pulse: .* and not both"),
        ({"pulse": "q.csv", "energy": 1}, "pulse: .*q.csv: no such file"),
        ({"pulse": 3, "energy": 1}, "pulse: must be the name"),
        ({"noise": 100}, "noise: 100 A/√Hz is unphysical"),
        ({"noise": [[1, 0], [2, 1e-12]]}, "noise: a table's values must be above 0"),
        ({"responsivity": "3 keV"}, "responsivity: '3 keV' is not a responsivity"),
    ],
)
def test_a_bad_table(table, cause, tmp_path):
    saved(tmp_path / "p.csv", [0, 1e-5, 1e-4], [0, 1e-6, 0])
    with pytest.raises(mx.InputError, match=f"^detector.{cause}"):
        read_detector(table, tmp_path)


def test_it_reads_back_equal_from_another_folder(tmp_path):
    time, other = np.linspace(0, 3e-3, 500), tmp_path / "other"
    other.mkdir()
    pulse = saved(tmp_path / "p.csv", time, SIZE * shape(time))
    noise = saved(tmp_path / "n.csv", [1, 1e6], [100, 3], "Frequency (Hz),Noise (pA/rtHz)")
    tables = [
        {},
        {"noise": noise, "pulse": pulse, "energy": "5.8988 keV"},
        {"noise": "0.1 nA/√Hz", "responsivity": [["1 Hz", "1e6 A/W"], ["1 kHz", 1e5 / 3]]},
    ]
    for table in tables:
        detector = read_detector(table, tmp_path)
        again = read_detector(detector_values(detector, other), other)
        assert (again, hash(again), bool(again)) == (detector, hash(detector), bool(table))
    assert read_detector(tables[1], tmp_path).noise.values == (100e-12, 3e-12)
    assert detector_values(Detector(pulse=tmp_path / pulse, energy=1), other)["pulse"] == "../p.csv"
    with pytest.raises(mx.InputError, match="has no file to name"):
        detector_values(Detector(pulse=(time, shape(time)), energy=1), other)
