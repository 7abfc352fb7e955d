"""Rippling cables, broad dips, and sweeps in pieces."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import mumux_net as mx
from mumux_net.measured.data import tidy_trace
from tests.support import ROOT
from validation.fit_simulated import notch, recorded

SCANS = ROOT / "tests" / "measured" / "scans"


def echo(frequency, size, period, phase=0.0):
    """Of a cable with a mismatch at each end."""
    return 1 / (1 - size * np.exp(1j * phase - 2j * np.pi * frequency / period))


def test_ripple_under_wide_resonators_is_no_wobble():
    found = mx.fit_survey(SCANS / "ripple.csv").resonances
    assert [each.status for each in found] == ["ok"] * 8
    assert [each.q_c for each in found] == pytest.approx([2800] * 8, rel=0.01)
    assert [each.q_i for each in found] == pytest.approx([70_000] * 8, rel=0.1)


@settings(max_examples=8)
@given(
    size=st.floats(0.02, 0.06), period=st.floats(25e6, 80e6), phase=st.floats(0, 6), width=st.floats(1e6, 2e6)
)
def test_a_resonance_on_any_ripple_has_its_own_q(size, period, phase, width):
    frequency, q_l = np.arange(5.46e9, 5.54e9, width / 15), 5.5e9 / width
    s21 = notch(frequency, 5.5e9, q_l, q_l / 0.9) * echo(frequency, size, period, phase)
    data = (frequency, recorded(frequency, s21, 0.001))
    (found,) = mx.fit_survey(data).resonances
    for each in (found, mx.fit_trace(data)):
        assert each.ok and (each.q_l, each.q_c) == pytest.approx((q_l, q_l / 0.9), rel=0.01)


def test_a_wobble_on_ripple_is_still_a_wobble():
    frequency, shifts = np.arange(5.47e9, 5.53e9, 1e5), 5e5 * np.sin(np.arange(40) * np.pi / 20)
    s21 = np.mean([notch(frequency, 5.5e9 + each, 2750, 3400) for each in shifts], axis=0)
    (found,) = mx.fit_survey(
        (frequency, recorded(frequency, s21 * echo(frequency, 0.03, 47e6), 0.001))
    ).resonances
    assert found.status.startswith("smeared") and found.wobble_rms_hz == pytest.approx(354e3, rel=0.1)


@pytest.mark.parametrize("period", [9e6, 15e6])
def test_the_troughs_of_a_long_cable_are_no_resonances(period):
    frequency = np.arange(5.46e9, 5.54e9, 4e4)
    bare = recorded(frequency, echo(frequency, 0.05, period), 0.002)
    assert not mx.fit_survey((frequency, bare)).resonances
    assert mx.fit_trace((frequency, bare)).status == "no_resonance"
    (found,) = mx.fit_survey((frequency, bare * notch(frequency, 5.5e9, 2e4, 3e4))).resonances
    assert found.ok and found.q_l == pytest.approx(2e4, rel=0.02)


def test_a_broad_dip_is_a_resonance_in_every_fit():
    frequency, *parts = np.loadtxt(SCANS / "broad_dip.csv", delimiter=",", skiprows=1).T
    (surveyed,) = mx.fit_survey(SCANS / "broad_dip.csv").resonances
    for fit in (mx.fit_trace(SCANS / "broad_dip.csv"), surveyed):
        assert (
            fit.ok
            and fit.f_r_hz == pytest.approx(5.99e9, abs=5e5)
            and fit.q_l == pytest.approx(270, rel=0.02)
        )
    level = mx.fit_trace({"freq_hz": frequency, "s21_mag": np.hypot(*parts)})
    assert level.f_r_hz == pytest.approx(5.99e9, abs=1e6) and level.q_l == pytest.approx(270, rel=0.05)


@pytest.mark.parametrize(("q_l", "depth"), [(40, 0.8), (120, 0.4), (450, 0.3)])
def test_a_broad_dip_is_told_from_one_wave_of_the_background(q_l, depth):
    frequency = 6e9 * (1 + np.linspace(-3, 3, 401) / q_l)
    span = np.ptp(frequency)
    s21 = notch(frequency, 6e9, q_l, q_l / depth) * echo(frequency, 0.005, span / 2.3)
    fit = mx.fit_trace((frequency, recorded(frequency, s21, 0.002, delay=0)))
    assert fit.ok and fit.q_l == pytest.approx(q_l, rel=0.05)
    wave = recorded(frequency, 1 - 0.1 * np.cos(2 * np.pi * (frequency - 6e9) / span) + 0j, 0.002, delay=0)
    assert not mx.fit_trace((frequency, wave)).ok and not mx.fit_survey((frequency, wave)).resonances


def test_sub_bands_that_differ_in_sign_are_one_sweep():
    survey = mx.fit_survey(SCANS / "stitched_sweep.csv")
    (found,) = survey.resonances
    assert found.ok and "16 pieces that disagree in sign" in survey.notes[0]
    assert found.f_r_hz == pytest.approx(6.871e9, abs=1e5) and found.bandwidth_hz == pytest.approx(
        2e6, rel=0.06
    )


def in_pieces(factors, shared, noise=0.003, points=40, seed=0):
    """Each piece has `shared` of its frequencies in common with the next."""
    rows = (points - shared) * np.arange(len(factors))[:, None] + np.arange(points)
    frequency = 5e9 + 1e4 * (rows - rows.mean() - 7)
    s21 = recorded(frequency.ravel(), notch(frequency.ravel(), 5e9, 2e4, 3e4), noise, seed, delay=3e-6)
    return frequency, s21.reshape(rows.shape) * np.array(factors)[:, None]


TURNS = np.exp(1j * np.array([0, 2, -1, 0.5, 2.5, 1.2, -2, 0]))


@pytest.mark.parametrize(
    "order", [slice(None), slice(None, None, -1), [3, 0, 6, 1, 7, 4, 2, 5]], ids=["up", "down", "mixed"]
)
@pytest.mark.parametrize(
    ("factors", "shared"),
    [
        ([1, -1, -1, 1, -1, 1, 1, -1], 0),
        ([1, -1] * 4, 1),
        (TURNS, 0),
        (TURNS, 1),
        (TURNS, 12),
        ([1, 0.8, 0.8, 1.1] * 2, 1),
    ],
)
def test_pieces_are_joined_however_they_differ(factors, shared, order):
    frequency, s21 = in_pieces(factors, shared)
    fit = mx.fit_trace((frequency[order].ravel(), s21[order].ravel()))
    assert fit.ok and (fit.q_l, fit.q_c) == pytest.approx((2e4, 3e4), rel=0.02) and "pieces" in fit.notes[0]


def test_the_errors_hold_those_of_the_joints():
    fits = [
        mx.fit_trace([each.ravel() for each in in_pieces(TURNS, 1, 0.005, seed=seed)]) for seed in range(12)
    ]
    assert 0.5 < np.sqrt(np.mean([((fit.q_l - 2e4) / fit.q_l_err) ** 2 for fit in fits])) < 1.5


@pytest.mark.parametrize("shared", [1, 12, 40])
def test_pieces_that_agree_are_left_as_they_are(shared):
    frequency, s21 = in_pieces([1] * 8, shared, noise=0.02)
    assert "pieces" not in " ".join(tidy_trace(frequency.ravel(), s21.ravel()).notes)


def test_no_step_of_a_true_trace_is_taken_for_a_joint():
    frequency = 5e9 + 1e4 * np.arange(-300.0, 300)
    between_points = np.prod(
        [notch(frequency, 5e9 + 5e3 + 1e6 * each, 5e6, 5.01e6) for each in (-2, -1, 0, 1, 2)], axis=0
    )
    through_origin = notch(frequency, 5e9 + 5e3, 2e4, 2e4)
    bistable = np.where(
        frequency < 5e9, notch(frequency, 5e9, 2e4, 2.2e4), notch(frequency, 4.999e9, 2e4, 2.2e4)
    )
    for s21 in (between_points, through_origin, bistable):
        assert not tidy_trace(frequency, recorded(frequency, s21, 1e-4)).notes
    rounded = np.round(frequency / 1.05e4) * 1.05e4
    assert len(tidy_trace(rounded, recorded(frequency, through_origin, 1e-4, delay=1e-6)).notes) == 1
