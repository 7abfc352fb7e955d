import json

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.measured.overlay import overlay
from tests.measured.samples import FREQUENCY, S21, lines
from validation.fit_simulated import notch, recorded

LEVEL = 20 * np.log10(abs(S21))
DEPTH = -20 * np.log10(abs(notch(np.linspace(4.9995e9, 5.0005e9, 100_001), 5e9, 4e4, 6e4, 0.2)).min())
FILES = {
    "named.csv": "freq_hz,s21_db\n" + lines(FREQUENCY, LEVEL),
    "linear.csv": "Points,81\nf (GHz),|S21|\n" + lines(FREQUENCY / 1e9, abs(S21)),
    "squared.csv": "f (GHz),|S21|²\n" + lines(FREQUENCY / 1e9, abs(S21) ** 2),
    "bare.csv": lines(FREQUENCY, LEVEL),
    "two.csv": "Freq(Hz),S11(DB),S21(DB)\n" + lines(FREQUENCY, LEVEL[::-1] / 2, LEVEL),
    "no angle.s1p": "# Hz S DB R 50\n" + lines(FREQUENCY, LEVEL, np.zeros(81), separator=" "),
}


def fit_of(frequency, s21, noise=0.003, seed=0):
    return mx.fit_trace({"freq_hz": frequency, "mag_lin": abs(recorded(frequency, s21, noise, seed))})


@pytest.mark.parametrize("name", FILES)
def test_magnitudes_give_f_r_q_l_and_the_depth_and_no_more(write, name):
    fit = mx.fit_trace(write(FILES[name], name)).to_dict()
    assert fit["status"] == "ok" and "encloses the origin" in fit["notes"][-1]
    for key, true, most in (("f_r_hz", 5e9, 500), ("q_l", 4e4, 400), ("depth_db", DEPTH, 0.1)):
        assert abs(fit[key] - true) < 3 * fit[f"{key}_err"] < 3 * most
    assert {fit[key] for key in ("q_c", "q_c_abs", "q_i", "asymmetry_rad", "delay_s")} == {None}


def test_the_errors_are_the_scatter_on_both_sides_of_the_origin():
    shapes = [notch(FREQUENCY, 5e9, 4e4, q_c, angle) for q_c in (3e4, 8e4) for angle in (-0.5, 0.3)]
    fits = [fit_of(FREQUENCY, shapes[seed % 4], 0.01, seed) for seed in range(32)]
    misses = np.array([[(fit.q_l - 4e4) / fit.q_l_err, (fit.f_r_hz - 5e9) / fit.f_r_hz_err] for fit in fits])
    assert all(fit.ok for fit in fits) and np.sqrt(np.mean(misses**2)) == pytest.approx(1, abs=0.3)


def pulled(frequency):
    """A Duffing resonator, pulled by 0.3 bandwidths."""
    tone = shifted = (frequency - 5e9) / 1.25e5
    for _ in range(100):
        shifted = tone + 0.3 / (1 + 4 * shifted**2)
    return 1 - 0.7 / (1 + 2j * shifted)


@pytest.mark.parametrize(
    ("status", "shape"),
    [
        ("no_resonance", lambda f: np.ones(f.size)),
        ("distorted", pulled),
        ("several_resonances", lambda f: notch(f, 4.9997e9, 8e4, 1e5) * notch(f, 5.0003e9, 8e4, 2e5)),
        ("narrow_span", lambda f: notch(f, 5.00043e9, 4e4, 6e4)),
        ("undersampled", lambda f: notch(f, 5e9, 6e5, 9e5)),
        ("misfit", lambda f: notch(f, 5e9, 4e4, 6e4) * (1 + 0.03 * np.cos((f - 5e9) / 3e4))),
    ],
)
def test_doubtful_magnitudes_are_flagged(status, shape):
    assert fit_of(FREQUENCY, shape(FREQUENCY)).status == status


def test_what_needs_the_phase_says_so(write):
    with pytest.raises(
        mx.InputError, match="trace.csv: holds magnitudes alone, and a survey needs the phase"
    ):
        mx.fit_survey(write(FILES["named.csv"]))
    rows = "".join(lines([current] * 81, FREQUENCY, LEVEL) for current in range(8))
    with pytest.raises(mx.InputError, match="needs the phase"):
        mx.fit_channel(write("i_mod_ua,freq_hz,s21_db\n" + rows), l_s="46 pH")
    with pytest.raises(mx.InputError, match="--columns hz,db"):
        mx.fit_trace(path := write(lines(FREQUENCY, LEVEL + 40)))
    assert mx.fit_trace(path, columns="hz,db").q_l == pytest.approx(4e4, rel=0.02)


def test_magnitudes_are_laid_over_a_design(write):
    f_r, q_c, q_l = (row.measured for row in overlay(mx.load("narrow"), write(FILES["named.csv"])).rows)
    assert np.isnan(q_c) and (f_r, q_l) == pytest.approx((5e9, 4e4), rel=0.02)


def test_the_command_shows_what_is_not_known(mumux, write, tmp_path):
    code, out, err = mumux("fit", "trace", write(FILES["named.csv"]), "-o", "out")
    assert code == 0 and "Q_i          not known" in out and "magnitudes alone" in err
    assert json.loads((tmp_path / "out/results.json").read_text())["q_i"] is None


@pytest.mark.parametrize(("amplitude", "status"), [(0, "ok"), (2e4, "misfit"), (3e4, "misfit")])
def test_a_smeared_dip_is_not_ok_without_its_phase_either(amplitude, status):
    frequency, turns = 5.2e9 + np.linspace(-6e5, 6e5, 601), np.linspace(0, 2 * np.pi, 64, endpoint=False)
    s21 = np.mean(
        [1 - 0.75 / (1 + 2j * (frequency - 5.2e9 - amplitude * np.sin(t)) / 1.2e5) for t in turns], axis=0
    )
    level = abs(s21) + 1e-3 * np.random.default_rng(0).normal(size=601)
    assert mx.fit_trace({"freq_hz": frequency, "mag_lin": level}).status == status
