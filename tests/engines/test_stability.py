"""No engine passes off a state in which the circuit does not stay."""

import warnings

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.circuit import small_signal, stimulus
from mumux_net.engines import pumping
from mumux_net.engines.harmonic_balance import engine
from mumux_net.engines.harmonic_balance.engine import HarmonicBalance, state_on_grid
from mumux_net.engines.spice import solving as spice, stepping, transient
from mumux_net.engines.spice.plan import Plan, lead_in
from mumux_net.engines.states import Status
from tests.support import RINGING, reference

PUMPED = reference("wide").replace(beta_l=0.8, c_jj=200e-15, r_sg=5e3)
AT = {"flux": 0.25, "power": -70, "freq": 4_967_220_000}
# The same junctions behind a resonator of low Q, so that a transient is short.
QUICKLY_PUMPED = mx.synthesise(f_r=5e9, bandwidth=3e7, swing=3e7, beta_l=0.8, c_jj=200e-15, r_sg=5e3)


@pytest.mark.parametrize("branch", ["up", "down"])
def test_a_sweep_flags_exactly_the_states_that_the_full_test_finds_unstable(branch):
    question = AT | {"freq": AT["freq"] + np.linspace(-1.3e6, 1.3e6, 27)}
    plain, every = (mx.sweep(PUMPED, branch=each, **question).squeeze() for each in (branch, "all"))
    met = every.isel(state=0 if branch == "up" else (every.status != "absent").sum("state") - 1)
    assert plain.status.values[13] == "unstable"
    assert plain.status.values.tolist() == np.where(met.stable, "ok", "unstable").tolist()
    assert np.abs(plain.s21 - met.s21).max(skipna=False) < 1e-6


def test_the_command_fails_and_says_why(mumux, tmp_path):
    mx.save(PUMPED, tmp_path / "a.toml")
    status, out, err = mumux("sweep", "a.toml", *(f"--{key}={value}" for key, value in AT.items()))
    assert (status, out.splitlines()[1].endswith(",unstable"), "oscillates" in err) == (1, True, True)


def test_an_unstable_resonance_is_flagged():
    found = mx.resonance(PUMPED, flux="0.2:0.3:9", power=-70).squeeze()
    assert set(found.status.values) == {"ok", "unstable"}
    for dip in (found.isel(flux=index) for index in range(9)):
        states = mx.sweep(PUMPED, freq=dip.f_r.item(), flux=dip.flux.item(), power=-70, branch="all").squeeze(
            "freq"
        )
        same = np.nanargmin(np.abs(states.phi_rf.values - dip.phi_rf.item()))
        assert states.stable.values.ravel()[same] == (dip.status == "ok")


@pytest.mark.parametrize("how", [{"engine": "network"}, {"engine": "exact"}])
def test_an_engine_that_leaves_the_ringing_out_warns(how):
    with pytest.warns(
        mx.MumuxWarning, match="whole circuit is unstable at 0.25 Φ0, -70 dBm and 4,967,220,000 Hz"
    ):
        mx.sweep(PUMPED, **how, **AT)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        mx.sweep(PUMPED, **how, **AT | {"freq": 4_966_220_000})


@pytest.mark.parametrize("design", [PUMPED, mx.Chip(channels=[PUMPED])], ids=["channel", "chip"])
def test_an_unstable_state_is_not_exported_as_s_parameters(design, tmp_path):
    with pytest.raises(mx.ConvergenceError, match="unstable"):
        mx.export_touchstone(design, tmp_path / "a.s2p", **AT)
    assert not list(tmp_path.iterdir())


def test_a_state_beyond_an_unstable_stretch_of_its_branch_has_a_warning():
    with pytest.warns(mx.MumuxWarning, match="'up' state is unstable at 4,999,2.* may leave it"):
        assert mx.sweep(RINGING, freq=4.9994e9, flux=0.5).status.item() == "ok"
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        mx.sweep(RINGING, freq=[4.9991e9, 4.9996e9], flux=0.5)
        mx.sweep(RINGING, freq=4.9994e9, flux=0.5, branch="down")


def test_ordinary_sweeps_never_need_the_full_test(monkeypatch):
    monkeypatch.setattr(engine, "growing_modes", lambda *_: None)
    for name in ("nist", "narrow", "cpw"):
        assert (mx.sweep(mx.load(name)).status == "ok").all()
    assert mx.sweep(PUMPED, **AT).status.item() == "stability_unknown"


def test_the_kernel_s_gain_is_the_closed_form_s_for_an_ideal_junction():
    channel = reference("wide").replace(r_sg=None, c_jj=None, q_line=None, l_t=250e-12)
    phi_rf = 10 ** (-9 / 16)  # a row of the table
    power = stimulus.power_for(channel, phi_rf)
    found = max(
        HarmonicBalance(channel, flux, power).outline().gain.max() for flux in np.linspace(0, 0.5, 11)
    )
    assert found == pytest.approx(pumping.ideal_gain(channel, 0.999 * phi_rf), rel=0.1)


def on_grid(channel, flux, phi_rf, detuning, branch):
    """A transient of about 160 steps a cycle, and all states of that grid's circuit. `detuning` is in bandwidths."""
    mode, power = small_signal.mode(channel), stimulus.power_for(channel, phi_rf)
    frequency = mode.frequency + detuning * mode.bandwidth
    plan = Plan(channel, frequency, flux, power, 40, lead_in(channel, frequency, flux, power, branch))
    return transient.settle(plan, 1e-3), state_on_grid(channel, frequency, flux, power, plan.time_step, "all")


@pytest.mark.ngspice
@pytest.mark.parametrize(("detuning", "stable"), [(0.0, True), (-0.3, False)])
def test_ngspice_oscillates_where_the_state_is_unstable_and_nowhere_else(detuning, stable):
    run, states = on_grid(QUICKLY_PUMPED, 0.25, 0.45, detuning, "up")
    assert states.extras["stable"].tolist() == [stable]
    assert run.status is (Status.OK if stable else Status.OSCILLATING)
    assert abs(run.s21 - states.s21[0]) < (1e-3 if stable else 0.1)


def test_an_oscillation_is_reported_only_if_the_finest_grid_has_it():
    first = spice.first_plan(PUMPED, AT["freq"], 0.25, -70, "up")

    def oscillating_below(steps):
        def simulate(plan):
            status = Status.OSCILLATING if plan.steps_per_cycle < steps else Status.OK
            return transient.TransientResult(plan, status, 0.5 + 10 / plan.steps_per_cycle**2, 0.4, 1e-5)

        return stepping.converge(first, 5e-3, simulate).status

    assert [oscillating_below(40), oscillating_below(np.inf)] == [Status.OK, Status.OSCILLATING]


@pytest.mark.parametrize(("branch", "sign"), [("up", -1), ("down", 1)])
def test_a_transient_glides_in_from_beyond_the_folds_that_ringing_makes(branch, sign):
    start = 4.9994e9 + lead_in(RINGING, 4.9994e9, 0.5, stimulus.readout_power(RINGING), branch)
    assert np.all(sign * (start - mx.folds(RINGING, flux=0.5).freq.values) > 0)


@pytest.mark.ngspice
@pytest.mark.parametrize(("branch", "state"), [("up", 0), ("down", 2)])
def test_ngspice_reaches_the_branch_of_harmonic_balance_where_ringing_folds_the_response(branch, state):
    channel = mx.synthesise(
        f_r=5e9, bandwidth=1e7, swing=1.5e7, beta_l=0.5, l_t=200e-12, c_jj=250e-15, r_sg=1e4
    )
    run, states = on_grid(channel, 0.5, 0.3, -0.525, branch)
    assert states.extras["stable"].tolist() == [True, False, True]
    assert run.status is Status.OK
    assert abs(run.s21 - states.s21[state]) < 2e-3 < abs(states.s21[0] - states.s21[2]) / 10
