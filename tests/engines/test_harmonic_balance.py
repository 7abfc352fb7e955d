import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mumux_net as mx
from mumux_net.design import estimates
from mumux_net.engines.harmonic_balance import equations, newton, solver
from mumux_net.engines.harmonic_balance.continuation import follow, solve_at
from mumux_net.engines.harmonic_balance.embedding import Circuit
from tests.support import channels, reference, rows, s21_of

CURVES = {
    key: list(group)
    for key, group in itertools.groupby(
        rows("steady_states"), lambda row: (row["design"], row["flux_phi0"], row["power_dbm"])
    )
}


def test_all_reference_states_are_used():
    assert sum(map(len, CURVES.values())) == 192


@pytest.mark.parametrize(("design", "flux", "power"), CURVES)
def test_reference_steady_states(design, flux, power):
    expected = CURVES[design, flux, power]
    found = mx.sweep(
        reference(design), freq=[row["freq_hz"] for row in expected], flux=flux, power=power
    ).squeeze()
    assert (found.status == "ok").all()
    assert np.abs(found.s21 - [s21_of(row) for row in expected]).max() < 1e-5
    assert found.phi_rf.values == pytest.approx([row["phi_rf_phi0"] for row in expected], rel=1e-5)
    assert found.third_harmonic.values == pytest.approx([row["third_harmonic"] for row in expected], abs=1e-5)


@pytest.mark.parametrize("row", rows("resonances"))
def test_reference_resonances(row):
    found = mx.resonance(reference(row["design"]), flux=row["flux_phi0"], power=row["power_dbm"])
    assert found.status.item() == "ok"
    assert found.f_r.item() == pytest.approx(row["f_r_hz"], abs=10)
    assert found.phi_rf.item() == pytest.approx(row["phi_rf_phi0"], rel=2e-5)


@given(channels(), st.floats(0, 1), st.floats(0.01, 0.5))
def test_power_is_conserved_and_the_response_is_even_and_periodic_in_flux(channel, flux, phi_rf):
    mode = estimates.mode(channel)
    freq = mode.frequency + mode.bandwidth * np.array([-30, -0.7, 0, 0.4])
    found = mx.sweep(channel, freq=freq, flux=[flux, 3 - flux], power=estimates.power_for(channel, phi_rf))
    assert (found.status == "ok").all()
    assert np.abs(found.power_imbalance).max() < 1e-8
    assert np.abs(found.s21[0] - found.s21[1]).max() < 1e-6


@given(channels(ideal=True), st.floats(0, 1), st.floats(0.01, 1.2))
def test_with_one_mode_and_an_ideal_junction_it_is_the_exact_model(channel, flux, phi_rf):
    question = {"flux": flux, "power": estimates.power_for(channel, phi_rf)}
    one_mode = mx.sweep(
        channel, "hb", single_mode=True, freq=np.linspace(*estimates.tuning_range(channel, 1), 9), **question
    )
    assert (
        np.abs(one_mode.s21 - mx.sweep(channel, "exact", freq=one_mode.freq.values, **question).s21).max(
            skipna=False
        )
        < 1e-8
    )
    assert one_mode.third_harmonic.max() == 0


def test_harder_drive_takes_more_harmonics_and_the_estimate_bounds_the_error():
    question = {"freq": 5515488495, "flux": 0.5, "power": [-110, -75]}
    loose, tight = (
        mx.sweep(reference("nist"), tolerance=each, **question).squeeze() for each in (1e-3, 1e-11)
    )
    assert loose.harmonics[0] < loose.harmonics[1] < tight.harmonics[1]
    assert 0 < abs(loose.s21 - tight.s21)[1] < loose.error_estimate[1] < 1e-3


def test_too_few_harmonics_is_a_status(monkeypatch):
    for module in (newton, solver):
        monkeypatch.setattr(module, "ORDERS", (3, 5))
    question = {"flux": 0.5, "power": -75}
    assert mx.sweep(reference("nist"), freq=5515488495, **question).status.item() == "harmonics_not_converged"
    assert mx.resonance(reference("nist"), **question).status.item() == "harmonics_not_converged"


def test_a_state_that_is_not_found_has_a_status_and_no_value(monkeypatch):
    monkeypatch.setattr(newton, "_polish_batch", lambda drive, at, guess: (guess, at != 5515488495))
    found = mx.sweep(reference("nist"), freq=[5515488494, 5515488495], flux=0, power=-110).squeeze()
    assert found.status.values.tolist() == ["ok", "not_converged"]
    assert np.isnan(found.s21).values.tolist() == [False, True]


@pytest.mark.parametrize("design", ["nist", "wide"])
def test_the_jacobian_is_the_derivative_of_the_residual(design):
    circuit = Circuit(reference(design))
    balance = equations.balance(circuit, 0.3, 1e-4, estimates.mode(circuit.channel).frequency, 5)
    state = np.random.default_rng(0).normal(size=11) / 3

    def residual(at):
        return balance.residual(at, equations.junction(at, circuit.tail_beta)[0])

    numeric = np.transpose(
        [(residual(state + step) - residual(state - step)) / 2e-6 for step in 1e-6 * np.eye(11)]
    )
    assert balance.jacobian(equations.junction(state, circuit.tail_beta)[1]) == pytest.approx(
        numeric, abs=1e-6
    )


def test_continuation_passes_and_locates_the_folds_of_a_cubic():
    def cubic(point):
        x, p = point
        return np.array([x**3 - x - p]), np.array([[3 * x**2 - 1, -1]])

    curve = follow(cubic, np.array([-2.0, -6.0]), 6.0, 0.5, 500)
    assert curve.complete
    assert curve.points[list(curve.folds), 1] == pytest.approx(np.array([2, -2]) / 27**0.5, abs=1e-9)
    roots = [solve_at(cubic, guess[:1], 0.0, 1e-9)[0] for guess in curve.crossings(np.array([0.0]))[1]]
    assert roots == pytest.approx([-1, 0, 1], abs=1e-12)
