import dataclasses

import numpy as np
import pytest
from hypothesis import given, strategies as st

import mumux_net as mx
from mumux_net.circuit import small_signal
from mumux_net.engines.published import paper
from mumux_net.engines.screening import screening
from mumux_net.measured.channel import equivalent, squid_terms
from mumux_net.measured.channel.line_shape import LineShape, Points, State
from mumux_net.text.units import PHI0
from tests.support import channels, reference
from validation import fit_recovery
from validation.fit_simulated import DELAY, DETUNED, simulate

CURRENTS = np.linspace(-45e-6, 45e-6, 19)


def part(simulated, powers):
    return dataclasses.replace(simulated, power=simulated.power[powers], s21=simulated.s21[:, powers])


def assert_recovered(fit, simulated):
    assert fit.ok, fit.warnings
    for name, (truth, limit) in fit_recovery.truths(simulated).items():
        assert abs(getattr(fit, name) - truth) < min(limit, 4 * getattr(fit, f"{name}_err")), name


@given(st.floats(0.01, 0.9), st.floats(-7, 7), st.floats(0, 12))
def test_the_series_is_the_exact_engines_screening(beta_l, phase, amplitude):
    series = squid_terms.screening_at(beta_l, np.array([phase]), np.array([amplitude]))
    assert series == pytest.approx(screening(beta_l, phase, np.array([amplitude])), abs=2e-5)


@given(channels(ideal=True))
def test_the_equivalent_circuit_inverts_the_engine(channel):
    channel = channel.replace(z_feed=50, q_line=None, beta_l=0.01, m_t=3e-12)
    weak = mx.resonance(channel, "exact", flux=[0, 0.25 + 0.01 / (2 * np.pi), 0.5], power=-130)
    f_r = weak.f_r.values.ravel()
    target = equivalent.EquivalentResonator(
        f_r[1], (f_r[0] - f_r[2]) * (1 - 1e-4) / 0.02, f_r[1] / (2 * weak.q_c.values[1, 0])
    )
    found = equivalent.elements(target, equivalent.Assumed(channel.l_s, channel.l_t, channel.z0))
    assert [found[key] / getattr(channel, key) for key in ("f0", "c_c", "m_t")] == pytest.approx(
        [1] * 3, abs=2e-3
    )
    drive = 2 * np.log(2 * np.pi * weak.phi_rf.values[1, 0])
    assert equivalent.chip_power(target, channel.l_s, drive) == pytest.approx(-130, abs=0.02)


def test_the_jacobian_is_the_derivative_of_the_line_shape():
    shape = LineShape(
        1e4,
        9e5,
        0.4,
        5.0,
        0.3,
        1.5,
        5e5,
        4e4,
        0.1,
        0.01,
        0.005,
        0.2,
        0.1,
        0.1,
        5e3,
        3e3,
        1e3,
        1,
        0.1,
        0.1,
        0.1,
        -0.1,
    )
    frequency = np.tile(np.linspace(-2e6, 2e6, 40), 3)
    points = Points(np.array([-0.7, 0.1, 0.55]), np.array([0, -4.0, -9]), np.arange(4) * 40, frequency, 2e6)
    for name, row in zip(LineShape._fields, State(shape, points).jacobian(with_a2=True), strict=True):
        step = 1e-6 * getattr(shape, name)
        above, below = (
            State(shape._replace(**{name: getattr(shape, name) + each}), points).s21 for each in (step, -step)
        )
        assert np.abs((above - below) / (2 * step) - row).max() < 1e-3 * np.abs(row).max(), name


def test_the_joint_fit_recovers_a_simulated_channel(joint, simulated):
    assert_recovered(joint, simulated)
    weak = mx.resonance(DETUNED, "hb", flux=[0, 0.5], power=-130)
    assert joint.swing_hz == pytest.approx(np.ptp(weak.f_r.values), rel=3e-3)
    assert abs(joint.m_t_h - DETUNED.m_t) < 4 * joint.m_t_h_err and joint.delay_s == pytest.approx(
        DELAY, rel=1e-3
    )
    assert (joint.q_i_max, joint.q_i_min) == pytest.approx(tuple(weak.q_i.values.ravel()), rel=0.03)
    assert "cannot separate L_S, M_T and the attenuation" in joint.assumptions[0]


def test_the_fitted_design_has_the_simulated_response(joint, simulated):
    asked = {"freq": simulated.frequency, "flux": [0, 0.3, 0.5], "power": [-100, -72]}
    fitted, true = (mx.sweep(each, "hb", **asked).s21.values for each in (joint.channel, DETUNED))
    assert np.all(np.abs(fitted - true) < 0.005)  # not by xarray, whose maximum skips NaN
    assert (joint.channel.r_sg, joint.channel.q_line) == pytest.approx(
        (DETUNED.r_sg, DETUNED.q_line), rel=0.2
    )


@pytest.mark.parametrize(
    "powers", [slice(4, None), slice(6, None)], ids=["no low power", "only past the null"]
)
def test_the_joint_fit_needs_no_low_power_and_the_staged_one_says_that_it_does(simulated, powers):
    fit = mx.fit_channel(part(simulated, powers).columns(0.001), l_s=46e-12)
    assert_recovered(fit, simulated)
    assert fit.staged["status"] != "ok"


def test_asymmetry_sign_of_phase_drift_and_any_loss_with_flux_do_not_mislead(simulated):
    flux, power = CURRENTS * 38e-12 / PHI0 + 0.13, simulated.power - simulated.attenuation
    lossy = [DETUNED.replace(q_line=1 / (2e-5 + 1e-5 * np.cos(2 * np.pi * each))) for each in flux]
    s21 = np.array(
        [
            mx.sweep(channel, "exact", freq=simulated.frequency, flux=each, power=power).s21.values[0]
            for channel, each in zip(lossy, flux, strict=True)
        ]
    )
    s21 = (1 - (1 - s21) * (1 + 0.4j)) * np.exp(1j * flux)[:, None, None]
    columns = dataclasses.replace(simulated, s21=s21).columns(0.005)
    fit = mx.fit_channel(columns | {"s21_im": -columns["s21_im"]}, l_s=46e-12)
    assert_recovered(fit, simulated)
    assert (fit.q_i_min, fit.q_i_max) == pytest.approx((1 / 3e-5, 1 / 1e-5), rel=0.03)


@pytest.mark.parametrize("branch", ["up", "down"])
def test_a_bistable_channel_is_followed_on_the_branch_that_was_measured(branch):
    channel = reference("bistable").replace(m_mod=30e-12, flux_offset=-0.4)
    data = simulate(channel, "exact", CURRENTS, np.arange(-45.0, -14, 6), branch=branch)
    fit = mx.fit_channel(data.columns(0.005), l_s=channel.l_s)
    assert_recovered(fit, data)
    assert any("falling" in note for note in fit.notes) == (branch == "down")


def test_a_near_third_mode_is_said_and_widens_the_errors():
    data = simulate(mx.load("nist"), current=np.linspace(0, 160e-6, 17), power=np.arange(-45.0, -14, 6))
    fit = mx.fit_channel(data.columns(0.005), l_s=data.channel.l_s)
    assert (
        "third harmonic" in " ".join(fit.notes) and abs(fit.beta_l - data.channel.beta_l) < 3 * fit.beta_l_err
    )


def test_the_staged_method_inverts_eq_21_and_eq_6():
    current, power = (
        each.ravel() for each in np.meshgrid(np.linspace(-6e-5, 6e-5, 61), [-80, -30, -24, -21, -18, -15])
    )
    phase = 2 * np.pi * (38e-12 * current / PHI0 + 0.13)
    q_l, m_t = 4500 + 300 * np.cos(phase), np.sqrt(1e6 * 50 * 46e-12 / (4 * 5e9**2))
    peak = np.sqrt(2) * paper.load_current(q_l, 5000, 10 ** ((power - 50) / 10 - 3), 50)
    f_r = 5e9 + 1e6 * paper.taylor_screening(0.4, phase, 2 * np.pi * m_t * peak / PHI0)
    table = {
        "i_mod_a": current,
        "power_dbm": power,
        "f_r_hz": f_r,
        "q_l": q_l,
        "q_c": np.full(q_l.size, 5000),
    }
    fit = mx.fit_channel(table, l_s=46e-12, l_t=10e-12, method="staged")
    found = (fit.beta_l, fit.m_mod_h / 38e-12, fit.flux_offset_phi0, fit.f_r_mod_hz / 1e6, fit.m_t_h / m_t)
    assert fit.ok and found == pytest.approx((0.4, 1, 0.13, 1, 1), abs=5e-4)
    assert fit.attenuation_db == pytest.approx(50, abs=0.01)
    expected = [np.median(m_t * peak[power == each]) / PHI0 for each in (-30, -24, -21, -18, -15)]
    assert [row["phi_rf_phi0"] for row in fit.staged["phi_rf"][1:]] == pytest.approx(expected, rel=0.07)


def test_the_staged_method_is_close_on_simulated_traces(simulated):
    fit = mx.fit_channel(simulated.columns(0.005), l_s=46e-12, method="staged")
    assert fit.ok and fit.method == "staged" and fit.beta_l == pytest.approx(0.4, abs=0.015)
    assert fit.attenuation_db == pytest.approx(simulated.attenuation, abs=0.5)


def test_a_table_of_f_r_gives_the_attenuation_only_with_its_q():
    channel, power = DETUNED.replace(r_sg=None, c_jj=None), np.array([-40, -27, -21, -16])
    found = mx.resonance(channel, "exact", flux=CURRENTS * 38e-12 / PHI0 + 0.13, power=power - 50)
    table = {
        "i_mod_a": np.repeat(CURRENTS, 4),
        "power_dbm": np.tile(power, 19),
        "f_r_hz": found.f_r.values.ravel(),
    }
    bare, full = (
        mx.fit_channel(table, l_s=46e-12, **more)
        for more in ({}, {"q_c": found.q_c.values.mean(), "q_i": 8e4})
    )
    assert (
        bare.ok and bare.beta_l == pytest.approx(0.4, abs=3e-4) and bare.to_dict()["attenuation_db"] is None
    )
    assert "no Q values" in " ".join(bare.assumptions) and full.attenuation_db == pytest.approx(50, abs=0.02)
    assert small_signal.mode(bare.channel).bandwidth == pytest.approx(bare.swing_hz, rel=1e-3)


def test_what_is_not_in_the_data_is_not_reported(simulated):
    columns = part(simulated, slice(0, 1)).columns(0.005)
    flux = columns.pop("i_mod_a") * 38e-12 / PHI0
    fit = mx.fit_channel(
        {key: columns[key] for key in ("freq_hz", "s21_re", "s21_im")} | {"flux_phi0": flux}, l_s=46e-12
    )
    assert fit.ok and np.isnan([fit.attenuation_db, fit.m_mod_h]).all() and fit.channel.m_mod is None
    assert abs(fit.beta_l - 0.4) < 4 * fit.beta_l_err


@pytest.mark.parametrize("method", ["joint", "staged"])
@pytest.mark.parametrize("fault", ["flux jump", "dead junction"])
def test_data_that_are_no_working_channel_are_flagged(simulated, fault, method):
    data = part(simulated, slice(0, None, 2))
    rows = np.r_[0:10, 9:18] if fault == "flux jump" else np.zeros(19, int)
    fit = mx.fit_channel(
        dataclasses.replace(data, s21=data.s21[rows]).columns(0.005), l_s=46e-12, method=method
    )
    assert fit.status in (("flux_jump",) if fault == "flux jump" else ("no_modulation", "not_converged"))
    assert fit.warnings and (fit.channel is None or fit.channel.name.startswith("FLAGGED"))


def test_currents_that_were_read_back_need_not_repeat(simulated):
    columns = simulated.columns(0.005)
    wander = np.random.default_rng(0).normal(size=simulated.s21.shape[:2]).repeat(simulated.frequency.size)
    assert_recovered(
        mx.fit_channel(columns | {"i_mod_a": columns["i_mod_a"] + 1e-9 * wander}, l_s=46e-12), simulated
    )


def test_a_constant_f_r_is_flagged():
    assert not mx.fit_channel({"i_mod_a": CURRENTS, "f_r_hz": np.full(19, 5e9)}, l_s=46e-12).ok


def test_too_little_is_refused(simulated):
    few = dataclasses.replace(simulated, current=simulated.current[:3], s21=simulated.s21[:3])
    with pytest.raises(mx.InputError, match="3 different currents"):
        mx.fit_channel(few.columns(0.005), l_s=46e-12)
    with pytest.raises(mx.InputError, match="no trace shows a resonance"):
        mx.fit_channel(dataclasses.replace(few, s21=np.ones_like(few.s21)).columns(0.005), l_s=46e-12)
