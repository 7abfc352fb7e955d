import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import optimize, special

import mumux_net as mx
from mumux_net.circuit import small_signal
from mumux_net.engines.screening import screening
from tests.support import channels, reference, rows, s21_of


@given(st.floats(0.01, 0.9), st.floats(-7, 7), st.floats(1e-6, 10))
def test_screening_is_the_series_of_kepler_s_equation(beta_l, phase_ext, phase_rf):
    n = np.arange(1, 1500)
    terms = 2 * (-1.0) ** (n + 1) * special.jv(n, n * beta_l) / n * 2 * special.j1(n * phase_rf) / phase_rf
    assert screening(beta_l, phase_ext, phase_rf) == pytest.approx(terms @ np.cos(n * phase_ext), abs=1e-10)


@pytest.mark.parametrize("beta_l", [0.99, 0.9999])
def test_screening_near_hysteresis_against_eq_7_solved_in_time(beta_l):
    angle = (np.arange(4000) + 0.5) * np.pi / 4000
    phase = [
        optimize.brentq(lambda d, u=u: d + beta_l * np.sin(d) - u, -9, 9) for u in 2.5 + 1.5 * np.cos(angle)
    ]
    assert screening(beta_l, 2.5, 1.5) == pytest.approx(
        2 * beta_l * np.mean(np.sin(phase) * np.cos(angle)) / 1.5, abs=2e-4
    )
    assert screening(beta_l, np.pi, 0.0) == pytest.approx(-beta_l / (1 - beta_l))


@given(channels(), st.floats(0, 1))
def test_the_network_is_harmonic_balance_at_small_signal(channel, flux):
    question = {"freq": np.linspace(*small_signal.tuning_range(channel, 2), 7), "flux": flux, "power": -190}
    network, hb = (mx.sweep(channel, engine, **question) for engine in ("network", "hb"))
    assert np.abs(network.s21.values - hb.s21.values).max() < 1e-6
    assert network.phi_rf.values == pytest.approx(hb.phi_rf.values, rel=1e-5)


@pytest.mark.parametrize("engine", ["exact", "network"])
def test_low_power_reference_states(engine):
    for row in rows("steady_states"):
        if row["power_dbm"] == -110 and row["design"] == "nist":
            found = mx.sweep(
                reference("nist"), engine, freq=row["freq_hz"], flux=row["flux_phi0"], power=-110
            )
            assert abs(found.s21.item() - s21_of(row)) < 1e-5


def test_with_an_ideal_junction_the_network_is_the_exact_model_at_any_power():
    network, exact = (
        mx.sweep(reference("strong"), engine, power=[-80, -62]) for engine in ("network", "exact")
    )
    assert np.abs(network.s21.values - exact.s21.values).max() < 1e-9


@pytest.mark.parametrize(("design", "low_mhz", "excess"), [("wide", 30.5, 0.17), ("nist", 5.1, 0.063)])
def test_the_published_model_has_its_known_errors(design, low_mhz, excess):
    published, exact = (
        mx.resonance(reference(design), each, flux=[0, 0.5], power=-140) for each in ("published", "exact")
    )
    assert (exact.f_r - published.f_r).mean() / 1e6 == pytest.approx(low_mhz, abs=0.1)
    assert np.ptp(published.f_r.values) / np.ptp(exact.f_r.values) - 1 == pytest.approx(excess, abs=0.005)
    assert (exact.phi_rf / published.phi_rf).values == pytest.approx(2**0.5, rel=0.01)


def test_the_published_line_shape_peaks_at_the_rf_flux_of_eq_6():
    question = {"flux": 0, "power": -80}
    peak = mx.sweep(reference("nist"), "published", **question).phi_rf.max()
    assert peak == pytest.approx(
        mx.resonance(reference("nist"), "published", **question).phi_rf.item(), rel=5e-3
    )


def test_published_warns_above_its_range_and_not_within_it(recwarn):
    mx.resonance(reference("nist").replace(beta_l=0.6), "published", flux=0)
    assert not recwarn.list
    with pytest.warns(mx.MumuxWarning, match="0.6"):
        mx.sweep(reference("strong"), "published", flux=0)
