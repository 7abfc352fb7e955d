import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import optimize

import mumux_net as mx
from mumux_net.circuit import small_signal, stimulus
from mumux_net.circuit.junctions.series import junction_of
from mumux_net.engines.screening import screening
from tests.support import QUICK, reference, verdicts_of

TERMS = st.lists(st.floats(-0.4, 0.4), min_size=1, max_size=4).map(lambda more: (1.0, *more))
PHASE = np.linspace(0, np.pi, 20_001)


def slope_of(terms, phase):
    return sum(n * a * np.cos(n * phase) for n, a in enumerate(terms, 1))


def beta_for(terms, share):
    return share / -slope_of(terms, PHASE).min()


@given(TERMS, st.floats(0.01, 0.999), st.floats(-20, 20))
def test_the_total_phase_solves_the_loop(terms, share, applied):
    junction, beta_l, slopes = junction_of(terms), beta_for(terms, share), slope_of(terms, PHASE)
    assert junction.slope_range == pytest.approx((slopes.min(), slopes.max()), abs=1e-6)
    phase = junction.total_phase(applied, beta_l)
    current = sum(a * np.sin(n * phase) for n, a in enumerate(terms, 1))
    assert phase + beta_l * current == pytest.approx(applied, abs=1e-12)


@given(TERMS, st.floats(0.05, 0.9), st.floats(0, np.pi), st.floats(0.1, 6))
def test_the_screening_is_the_fundamental_of_the_loop_s_flux(terms, share, applied, amplitude):
    beta_l, angle = beta_for(terms, share), np.pi * (np.arange(600) + 0.5) / 600
    flux = applied + amplitude * np.cos(angle)

    def miss(phase, target):
        return phase + beta_l * sum(a * np.sin(n * phase) for n, a in enumerate(terms, 1)) - target

    phase = np.array([optimize.brentq(miss, each - 5, each + 5, args=(each,), xtol=1e-13) for each in flux])
    expected = 2 * np.mean((flux - phase) * np.cos(angle)) / amplitude
    assert screening(beta_l, applied, amplitude, junction_of(terms)) == pytest.approx(expected, abs=1e-6)


@given(TERMS, st.floats(0.05, 0.9), st.floats(0, 0.5), st.floats(0.01, 0.8))
def test_harmonic_balance_with_one_mode_is_the_exact_model(terms, share, flux, phi_rf):
    channel = QUICK.replace(
        current_phase=terms, beta_l=beta_for(terms, share), m_t=8e-12, r_sg=None, c_jj=None
    )
    freq = np.linspace(*small_signal.tuning_range(channel, 1), 7)
    question = {"freq": freq, "flux": flux, "power": stimulus.power_for(channel, phi_rf), "jobs": 1}
    balance = mx.sweep(channel, single_mode=True, **question)
    assert np.abs(balance.s21.values - mx.sweep(channel, "exact", **question).s21.values).max() < 1e-6


def test_a_second_term_alone_is_a_sine_with_half_the_period():
    """sin 2δ makes the SQUID of sin δ with twice the β_L, at twice the flux and twice the amplitude."""
    doubled, plain = QUICK.replace(current_phase=[0, 1], beta_l=0.2), QUICK.replace(beta_l=0.4)
    freq = np.linspace(*small_signal.tuning_range(plain, 1), 9)
    one = mx.sweep(doubled, freq=freq, flux=0.15, power=-80)
    other = mx.sweep(plain, freq=freq, flux=0.3, power=-80 + 20 * np.log10(2))
    assert np.abs(one.s21.values - other.s21.values).max() < 1e-8


def test_hysteresis_starts_where_the_steepest_fall_says():
    skewed = reference("skewed")  # its slope at π is −1 − 0.24 − 0.06
    assert skewed.beta_eff == pytest.approx(0.4 * 1.3)
    with pytest.raises(mx.InputError, match=r"from 0.7692 the SQUID is hysteretic"):
        mx.sweep(skewed.replace(beta_l=0.78), "exact")
    levels = {each.rule: each.level for each in verdicts_of(skewed.replace(beta_l=0.78)).findings}
    assert levels["hysteresis"] == "error"
    assert "published_model" not in levels


def test_the_swing_is_found_where_its_ends_are_not_at_zero_and_half_a_quantum():
    channel = QUICK.replace(current_phase=[1, -0.4], beta_l=0.3, m_t=8e-12, r_sg=None, c_jj=None, power=-150)
    f_r = mx.resonance(channel, "exact", flux="0:0.5:101").f_r.values.ravel()
    assert f_r.argmax() > 10
    figures = verdicts_of(channel).figures
    assert figures["swing_hz"] == pytest.approx(np.ptp(f_r), rel=1e-3)
    assert figures["readout_swing_hz"] == pytest.approx(np.ptp(f_r), rel=1e-2)


@pytest.mark.parametrize("given", ["1, -0.12", "[1 -0.12 0]", "1; -0,12", (1, "-0.12"), np.array([1, -0.12])])
def test_terms_are_read_as_people_write_them(given):
    assert QUICK.replace(current_phase=given).current_phase == (1.0, -0.12)


@pytest.mark.parametrize(
    "given", [[], [0, 0], [1, "x"], [1, float("nan")], [[1, 2]], 1.0, [1] * 33, {"a": 1}]
)
def test_terms_that_are_no_relation_are_refused(given):
    with pytest.raises(mx.InputError, match="current_phase"):
        QUICK.replace(current_phase=given)


def test_a_lone_first_term_of_one_is_the_paper_s_junction():
    assert QUICK.replace(current_phase=[1, 0]) == QUICK
    with pytest.raises(mx.InputError, match="published model is for a junction with I = I_c sin δ"):
        mx.sweep(reference("skewed"), "published")
