import itertools

import numpy as np
import pytest
from hypothesis import given, strategies as st

import mumux_net as mx
from mumux_net.circuit import small_signal, stimulus
from mumux_net.circuit.junctions.sine import SINE
from mumux_net.engines.harmonic_balance import drive, equations, fourier, junction, newton, solver
from mumux_net.engines.states import Status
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


@pytest.mark.quick
@given(channels(), st.floats(0, 1), st.floats(0.01, 0.5))
def test_power_is_conserved_and_the_response_is_even_and_periodic_in_flux(channel, flux, phi_rf):
    mode = small_signal.mode(channel)
    freq = mode.frequency + mode.bandwidth * np.array([-30, -0.7, 0, 0.4])
    found = mx.sweep(channel, freq=freq, flux=[flux, 3 - flux], power=stimulus.power_for(channel, phi_rf))
    assert (found.status == "ok").all()
    assert np.abs(found.power_imbalance).max() < 1e-8
    assert np.abs(found.s21[0] - found.s21[1]).max() < 1e-6


@given(channels(ideal=True), st.floats(0, 1), st.floats(0.01, 1.2))
def test_with_one_mode_and_an_ideal_junction_it_is_the_exact_model(channel, flux, phi_rf):
    question = {"flux": flux, "power": stimulus.power_for(channel, phi_rf)}
    one_mode = mx.sweep(
        channel,
        "hb",
        single_mode=True,
        freq=np.linspace(*small_signal.tuning_range(channel, 1), 9),
        **question,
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
        mx.sweep(reference("nist"), tolerance=each, **question).squeeze() for each in (1e-2, 1e-11)
    )
    assert loose.harmonics[0] < loose.harmonics[1] < tight.harmonics[1]
    assert 0 < abs(loose.s21 - tight.s21)[1] < loose.error_estimate[1] < 1e-2


def test_too_few_harmonics_is_a_status(monkeypatch):
    monkeypatch.setattr(drive, "HIGHEST_ORDER", 32)
    question = {"flux": 0.5, "power": -75, "tolerance": 1e-11}
    assert mx.sweep(reference("nist"), freq=5515488495, **question).status.item() == "harmonics_not_converged"
    assert mx.resonance(reference("nist"), **question).status.item() == "harmonics_not_converged"


def test_a_state_that_is_not_found_has_a_status_and_no_value(monkeypatch):
    sound = solver.solve_points

    def losing_one(drive, curve, wanted, records, kept, roots):
        sound(drive, curve, wanted, records, kept, roots)
        records[np.abs(records["frequency"] - 5515488495) < 0.1] = solver.blank_records(1)

    monkeypatch.setattr(solver, "solve_points", losing_one)
    found = mx.sweep(reference("nist"), freq=[5515488494, 5515488495], flux=0, power=-110).squeeze()
    assert found.status.values.tolist() == [Status.OK.label, Status.NOT_CONVERGED.label]
    assert np.isnan(found.s21).values.tolist() == [False, True]


def random_point(order):
    parts = np.random.default_rng(0).normal(size=(2, order + 2)) / 8
    parts[1, [0, order]] = 0
    return parts[0] + 1j * parts[1]


def test_the_transforms_are_numpy_s():
    point, samples, back = random_point(16), np.empty(32), np.empty(18, complex)
    scratch = np.empty((2, 16), complex)
    fourier.to_samples(point, samples, scratch, drive.roots())
    fourier.to_harmonics(samples, back, scratch, drive.roots())
    assert np.fft.rfft(samples) / np.r_[32, [16] * 15, 32] == pytest.approx(point[:-1], abs=1e-14)
    assert back[:-1] == pytest.approx(point[:-1], abs=1e-14)


@pytest.mark.parametrize("b", [0.0, 0.3, 0.95, 0.9999])
def test_the_junction_solves_kepler_s_equation(b):
    point = np.zeros(4098, complex)
    point[:2] = 0.3, 11
    circuit = drive.drive_of(reference("nist"), 0.0, -75)._replace(tail_beta=b)
    expected = SINE.total_phase(0.3 + 11 * np.cos(np.pi * np.arange(8192) / 4096), b)
    assert junction.phase_samples(circuit, point, drive.roots()) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("design", ["nist", "wide"])
@pytest.mark.parametrize(
    ("path", "by"),
    [(equations.RESPONSE, "frequency"), (equations.POWER_RAMP, "level")]
    + [(equations.DIP, by) for by in ("harmonics", "frequency", "level")],
)
def test_the_jacobian_is_the_derivative_of_the_residual(design, path, by):
    """At a solved state the residual vanishes, so the scaling of its rows, which moves too, plays no part."""
    circuit, roots, out = (
        drive.drive_of(reference(design), 0.3, -75),
        drive.roots(),
        np.empty((3, 10), complex),
    )
    guess, plane = (
        equations.small_signal(circuit, complex(circuit.size, circuit.size), 8),
        np.zeros(10, complex),
    )
    point = newton.correct(circuit, guess, equations.FIXED, plane, 1e-15, roots).point
    push = 1e-5 * random_point(8).conj() * (by == "harmonics")
    push[-1] = 1e-5 * {"harmonics": 0, "frequency": 1, "level": 1j}[by]
    equations.respond(circuit, equations.linearise(circuit, point, path, roots), plane, push, out, roots)
    ahead, behind = (equations.linearise(circuit, point + side * out[1], path, roots) for side in (1, -1))
    change = (ahead.residual - behind.residual) / 2
    assert np.abs(out[0, :-1]).max() > 1e-6
    assert out[0, :-1] == pytest.approx(change[:-1], abs=1e-9)
    assert out[2, :-1] == pytest.approx((ahead.current - behind.current)[:-1] / 2, abs=1e-10)
    if path == equations.DIP:
        assert out[0, -1].real == pytest.approx(change[-1].real, abs=1e-9)
