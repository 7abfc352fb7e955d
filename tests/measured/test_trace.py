import numpy as np
import pytest
from hypothesis import given, strategies as st

import mumux_net as mx
from tests.measured.samples import FREQUENCY, S21
from validation.fit_simulated import DELAY, DETUNED, notch, recorded, scan


def around(f_r, q_l, bandwidths, count=201):
    return f_r * (1 + np.linspace(-0.5, 0.5, count) * bandwidths / q_l)


@given(
    q_l=st.floats(2e3, 3e5),
    depth=st.floats(0.05, 0.95),
    asymmetry=st.floats(-0.8, 0.8),
    span=st.floats(2.5, 25),
    delay=st.floats(0, 80e-9),
    flipped=st.booleans(),
)
def test_any_clean_notch_is_recovered(q_l, depth, asymmetry, span, delay, flipped):
    frequency = around(6e9, q_l, span)
    s21 = recorded(frequency, notch(frequency, 6e9, q_l, q_l / depth, asymmetry), delay=delay)
    fit = mx.fit_trace((frequency, s21.conj() if flipped else s21))
    assert fit.ok and ("conjugated" in " ".join(fit.notes)) == flipped
    assert (fit.q_l, fit.q_c_abs, fit.q_c) == pytest.approx(
        (q_l, q_l / depth, q_l / depth / np.cos(asymmetry)), rel=1e-5
    )
    assert (fit.f_r_hz, fit.asymmetry_rad * 1e5, fit.delay_s * 1e11) == pytest.approx(
        (6e9, asymmetry * 1e5, delay * 1e11), abs=1
    )
    assert 1 / fit.q_l == pytest.approx(1 / fit.q_i + 1 / fit.q_c)


def test_errors_cover_the_truth_two_times_in_three():
    truth = {
        "f_r_hz": 5e9,
        "q_l": 4e4,
        "q_c_abs": 6e4,
        "q_i": 1 / (1 / 4e4 - np.cos(0.2) / 6e4),
        "delay_s": DELAY,
    }
    clean = notch(FREQUENCY, 5e9, 4e4, 6e4, 0.2)
    fits = [
        mx.fit_trace((FREQUENCY, recorded(FREQUENCY, clean, 0.02, seed))).to_dict() for seed in range(200)
    ]
    assert all(fit["status"] == "ok" for fit in fits)
    for name, value in truth.items():
        assert 0.58 < np.mean([abs(fit[name] - value) < fit[f"{name}_err"] for fit in fits]) < 0.78


def test_a_narrow_resonance_is_found_in_a_long_trace():
    frequency = around(5e9, 4e4, 2000, 30_001)
    fit = mx.fit_trace((frequency, recorded(frequency, notch(frequency, 5.03e9, 4e4, 6e4), 0.003).conj()))
    assert fit.ok and fit.q_l == pytest.approx(4e4, rel=0.01)


def test_a_given_delay_is_held():
    fit = mx.fit_trace((FREQUENCY, S21.conj()), delay="48 ns")
    assert (fit.delay_s, fit.delay_s_err) == (48e-9, 0) and fit.q_l == pytest.approx(4e4, rel=0.01)
    wrong = mx.fit_trace((FREQUENCY, S21), delay="200 ns")
    assert not wrong.ok and "another delay" in " ".join(wrong.warnings)


def test_the_circuit_gives_its_own_q_and_is_flagged_at_high_power():
    low = mx.resonance(DETUNED, "hb", flux=0.5, power=-120)
    frequency = around(low.f_r.item(), low.q_l.item(), 8)
    weak, strong = (
        mx.fit_trace((frequency, recorded(frequency, s21, 1e-4)))
        for s21 in mx.sweep(DETUNED, "hb", freq=frequency, flux=0.5, power=[-120, -78]).s21.values[0]
    )
    assert weak.ok and (weak.q_l, weak.q_i) == pytest.approx((low.q_l.item(), low.q_i.item()), rel=3e-3)
    assert weak.f_zero_hz == pytest.approx(low.f_r.item(), abs=200)
    assert strong.status == "distorted"


@pytest.mark.parametrize(
    ("status", "span", "shape", "noise"),
    [
        ("negative_q_i", 8, lambda f: notch(f, 5e9, 4e4, 3.5e4), 0.003),
        ("negative_q_c", 8, lambda f: notch(f, 5e9, 4e4, 6e4, 3.0), 0.003),
        ("narrow_span", 1, lambda f: notch(f, 5e9, 4e4, 6e4), 0.001),
        ("narrow_span", 4, lambda f: notch(f, 5.00025e9, 4e4, 6e4), 0.001),
        ("no_resonance", 8, lambda f: np.ones(f.size), 0.01),
        ("no_resonance", 8, lambda f: np.ones(f.size), 0),
        ("several_resonances", 12, lambda f: notch(f, 5e9, 4e4, 6e4) * notch(f, 5.0004e9, 4e4, 7e4), 0.003),
        ("undersampled", 300, lambda f: notch(f, 5.00005e9, 4e4, 6e4), 0.001),
    ],
)
def test_a_fit_that_cannot_be_trusted_is_flagged(status, span, shape, noise):
    frequency = around(5e9, 4e4, span)
    fit = mx.fit_trace((frequency, recorded(frequency, shape(frequency), noise)))
    assert fit.status == status and fit.warnings and not fit.ok


def test_a_sloping_background_is_fitted_and_said():
    s21 = notch(FREQUENCY, 5e9, 4e4, 6e4) * np.exp((FREQUENCY - 5e9) / 1e7)
    fit = mx.fit_trace((FREQUENCY, recorded(FREQUENCY, s21, 0.001)))
    assert fit.ok and fit.q_l == pytest.approx(4e4, rel=0.005) and "slope" in fit.notes[0]


def test_too_few_points_are_refused():
    with pytest.raises(mx.InputError, match="at least 10"):
        mx.fit_trace((FREQUENCY[:9], S21[:9]))


@pytest.mark.parametrize("flipped", [False, True])
def test_a_survey_finds_every_resonance_within_its_error(flipped):
    frequency, s21, centres = scan(40, noise=0.02)
    survey = mx.fit_survey((frequency, s21.conj() if flipped else s21))
    assert len(survey.resonances) == 40 and not survey.warnings and not survey.collisions
    misses = [
        (fit.f_r_hz - f_r) / fit.f_r_hz_err for fit, f_r in zip(survey.resonances, centres, strict=True)
    ]
    assert 0.6 < np.sqrt(np.mean(np.square(misses))) < 1.4


@pytest.mark.parametrize("spacing", [35e3, 100e3, 250e3])
@pytest.mark.parametrize(
    "combined", [lambda a, b: a * b, lambda a, b: 1 / (1 / a + 1 / b - 1)], ids=["apart", "together"]
)
def test_a_close_pair_is_parted_and_reported(spacing, combined):
    frequency = around(5e9, 5e4, 30, 601)
    s21 = combined(notch(frequency, 5e9, 5e4, 6.5e4), notch(frequency, 5e9 + spacing, 4.5e4, 7e4))
    survey = mx.fit_survey((frequency, recorded(frequency, s21, 0.003)))
    assert [fit.f_r_hz - 5e9 for fit in survey.resonances] == pytest.approx([0, spacing], abs=2e3)
    assert [fit.q_l for fit in survey.resonances] == pytest.approx([5e4, 4.5e4], rel=0.03)
    assert [fit.status for fit in survey.resonances] == ["collision"] * 2 and len(survey.collisions) == 1
    assert not mx.fit_survey((frequency, recorded(frequency, s21, 0.003)), min_spacing="20 kHz").collisions


def test_a_distorted_line_is_not_taken_for_a_pair():
    frequency = around(mx.resonance(DETUNED, "exact", flux=0.25).f_r.item(), 5e3, 14, 401)
    for s21 in mx.sweep(
        DETUNED, "exact", freq=frequency, flux=[0, 0.5], power=[-80, -74, -68]
    ).s21.values.reshape(6, -1):
        assert len(mx.fit_survey((frequency, recorded(frequency, s21, 0.001))).resonances) == 1


def test_a_simulated_comb_on_a_grid_that_is_dense_only_at_the_resonances():
    channels = [DETUNED.replace(f0=5.6e9 + 15e6 * step, q_line=None, r_sg=None) for step in range(32)]
    centres = np.array([mx.resonance(each, "exact", flux=0, power=-140).f_r.item() for each in channels])
    frequency = np.unique(
        np.r_[(centres[:, None] + np.linspace(-3e6, 3e6, 41)).ravel(), np.linspace(4.9e9, 5.5e9, 60)]
    )
    alone = [
        mx.sweep(each, "exact", freq=frequency, flux=0, power=-140).s21.values.ravel() for each in channels
    ]
    survey = mx.fit_survey((frequency, np.prod(alone, axis=0)))
    assert [fit.f_zero_hz for fit in survey.resonances] == pytest.approx(centres, abs=100)
    assert not survey.warnings
