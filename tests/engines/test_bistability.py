from types import SimpleNamespace

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.analysis.stability import onset
from mumux_net.circuit import small_signal
from mumux_net.engines.harmonic_balance.engine import HarmonicBalance, state_on_grid
from mumux_net.engines.spice import transient
from mumux_net.engines.spice.plan import Plan, lead_in
from mumux_net.engines.states import Status
from tests.support import reference, rows, s21_of
from validation import random_designs
from validation.bistable_branches import release

BISTABLE, AT = reference("bistable"), {"flux": 0, "power": -74}
IDEAL = BISTABLE.replace(r_sg=None, c_jj=None)
QUICKLY_BISTABLE = BISTABLE.replace(l_t=250e-12, c_c=22e-15, m_t=21e-12)


@pytest.mark.parametrize("row", rows("bistable_states"))
def test_reference_states_and_their_stability(row):
    found = mx.sweep(BISTABLE, freq=row["freq_hz"], branch="all", **AT).squeeze()
    assert found.status.values.tolist() == ["ok"] * 3
    state = found.isel(state=["up", "unstable", "down"].index(row["branch"]))
    assert abs(state.s21.item() - s21_of(row)) < 1e-5
    assert state.stable.item() == (row["branch"] != "unstable")
    if state.stable:
        assert (
            mx.sweep(BISTABLE, freq=row["freq_hz"], branch=row["branch"], **AT).s21.item() == state.s21.item()
        )


@pytest.mark.parametrize("engine", ["hb", "exact", "network", "published"])
def test_there_are_three_states_between_the_folds_and_one_outside(engine):
    question = {"flux": 0, "power": -71 if engine == "published" else -74}
    high, low = mx.folds(BISTABLE, engine, **question).freq.values.ravel()
    freq = [low - 20, low + 20, (low + high) / 2, high - 20, high + 20]
    found = mx.sweep(BISTABLE, engine, freq=freq, branch="all", **question).squeeze()
    assert (found.status == "ok").sum("state").values.tolist() == [1, 3, 3, 3, 1]
    assert set(found.status.values.ravel()) == {"ok", "absent"}
    assert found.stable.values[1:4].tolist() == [[True, False, True]] * 3


def test_with_one_mode_the_folds_are_those_of_the_exact_model():
    hb, exact = mx.folds(IDEAL, single_mode=True, **AT), mx.folds(IDEAL, "exact", **AT)
    assert hb.freq.values == pytest.approx(exact.freq.values, abs=0.1)
    assert hb.phi_rf.values == pytest.approx(exact.phi_rf.values, abs=1e-4)


def test_the_onset_is_duffing_s_for_a_huge_swing():
    """With a pull that goes as φ_rf², the response folds once the pull at the peak is 4/√27 bandwidths."""
    channel = IDEAL.replace(beta_l=1e-3, m_t=60e-12, c_c=0.6e-15, q_line=None)
    found = onset.OnsetSearch(channel).onset()
    low, peak = (mx.resonance(channel, flux=found.flux, power=found.power - each) for each in (60, 0))
    pull = abs(peak.f_r.item() - low.f_r.item()) / small_signal.mode(channel).bandwidth
    assert found.status is Status.OK
    assert pull == pytest.approx(4 / 27**0.5, rel=0.03)


def test_a_small_swing_never_folds():
    assert onset.OnsetSearch(IDEAL.replace(m_t=3e-12)).onset() is None
    assert (mx.folds(IDEAL.replace(m_t=3e-12)).status == "absent").all()


def test_a_curve_that_is_lost_is_a_status(monkeypatch):
    monkeypatch.setattr("mumux_net.engines.harmonic_balance.solver._ATTEMPTS", ())
    assert mx.folds(BISTABLE, **AT).status.item() == "not_converged"
    assert onset.OnsetSearch(BISTABLE).onset().status is Status.NOT_CONVERGED
    found = mx.sweep(BISTABLE, freq=4967625818, branch="all", **AT)
    assert (found.status.item(), found.stable.item()) == ("not_converged", False)
    assert np.isnan(found.s21.item())


@pytest.mark.parametrize("design", ["cpw", "narrow"])
def test_stability_is_decided_where_the_loop_rings(design):
    channel = mx.load(design)
    found = mx.sweep(channel, freq=np.linspace(*small_signal.tuning_range(channel, 1), 21), branch="all")
    assert (found.status == "ok").all()
    assert found.stable.all()


@pytest.mark.parametrize("seed", range(11, 41))
def test_random_designs_converge_and_balance_power(seed):
    _, failed, imbalance, _, _ = random_designs.trial(seed)
    assert failed == 0
    assert imbalance < random_designs.LIMIT


def between_the_folds(channel, power, branch=None):
    """A coarse time grid moves the folds, so these are its own: a plan, and its three states."""
    plan = Plan(channel, small_signal.mode(channel).frequency, 0, power, 8)
    folds = HarmonicBalance(channel, 0, power, time_step=plan.time_step).folds()
    frequency = np.mean([fold.frequency for fold in folds])
    plan = Plan(
        channel, frequency, 0, power, 8, lead_in(channel, frequency, 0, power, branch) if branch else 0.0
    )
    states = state_on_grid(channel, frequency, 0, power, plan.time_step, "all")
    assert states.extras["stable"].tolist() == [True, False, True]
    return plan, states.s21


@pytest.mark.ngspice
@pytest.mark.parametrize("state", [0, 1, 2])
def test_ngspice_stays_on_the_stable_states_and_leaves_the_unstable_one(state):
    plan, s21 = between_the_folds(BISTABLE.replace(l_t=250e-12), -74)
    history = release(plan, s21[state] + 0.02, 25 if state == 1 else 8)
    assert abs(history[0] - s21[state]) < 3e-3
    if state == 1:
        assert np.abs(history[-1] - s21[[0, 2]]).min() < 0.02
    else:
        assert np.abs(history - s21[state]).max() < 3e-3


@pytest.mark.ngspice
def test_a_transient_that_is_started_on_the_unstable_state_does_not_report_it():
    plan, s21 = between_the_folds(BISTABLE.replace(l_t=250e-12), -74)
    run = transient.settle(plan, 1e-2, guess=s21[1])
    assert run.status is Status.OK
    assert np.abs(s21[[0, 2]] - run.s21).min() < 1e-2


@pytest.mark.ngspice
@pytest.mark.parametrize(("branch", "state"), [("up", 0), ("down", 2)])
def test_a_transient_follows_the_sweep_that_is_asked_for(branch, state):
    plan, s21 = between_the_folds(QUICKLY_BISTABLE, -74, branch)
    assert abs(transient.settle(plan, 1e-4).s21 - s21[state]) < 1e-3


def test_a_fold_whose_search_fails_is_not_ok(monkeypatch):
    assert (mx.folds(IDEAL, "exact", **AT).status == "ok").all()
    lost = SimpleNamespace(x=np.array([50.0]))  # an rf phase that no frequency gives
    monkeypatch.setattr("scipy.optimize.elementwise.find_minimum", lambda *_, **__: lost)
    assert (mx.folds(IDEAL, "exact", **AT).status == "not_converged").all()
