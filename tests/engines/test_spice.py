import subprocess
import threading
from concurrent.futures import CancelledError

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.circuit import small_signal, stimulus
from mumux_net.engines.harmonic_balance.engine import state_on_grid
from mumux_net.engines.spice import netlist, process, solving, stepping, transient
from mumux_net.engines.spice.plan import Plan
from mumux_net.engines.states import Status
from mumux_net.export.netlist import predicted_run
from tests.support import QUICK, reference, rows, s21_of
from validation import step_convergence

CENTRE = small_signal.mode(QUICK).frequency
PLAN = Plan(QUICK, CENTRE, 0.4, stimulus.readout_power(QUICK), 8)
real_ngspice = pytest.mark.ngspice


@real_ngspice
@pytest.mark.parametrize(
    "key",
    [("wide", 4967025818, 0.5, -80), ("strong", 5919773833, 0.35, -80), ("nist", 5515488495, 0.35, -110)],
)
@pytest.mark.quick
def test_raw_results_meet_the_tolerance_and_the_estimate_is_honest(key):
    (row,) = [row for row in rows("steady_states") if tuple(row.values())[:4] == key]
    found = mx.sweep(reference(key[0]), "spice", freq=key[1], flux=key[2], power=key[3]).squeeze()
    assert found.status == "ok"
    assert abs(found.s21.item() - s21_of(row)) <= found.error_estimate <= 5e-3
    assert found.phi_rf.item() == pytest.approx(row["phi_rf_phi0"], rel=5e-3)


def test_the_step_rule_is_honest_on_every_reference_state():
    """Harmonic balance on each grid stands in for the 600 transients."""
    for row in rows("steady_states"):
        plan = solving.first_plan(
            reference(row["design"]), row["freq_hz"], row["flux_phi0"], row["power_dbm"], "up"
        )
        point = stepping.converge(plan, 5e-3, lambda each: predicted_run(each, "up", 5e-3))
        assert abs(point.run.s21 - s21_of(row)) <= point.error <= 5e-3, row


@real_ngspice
@pytest.mark.parametrize(
    "changes", [{}, {"r_sg": None, "c_jj": None, "q_line": None}, {"z0": 70, "z_feed": 35}]
)
def test_on_the_same_time_grid_it_is_harmonic_balance(changes):
    channel = QUICK.replace(**changes)
    plan = Plan(channel, small_signal.mode(channel).frequency, -1.4, stimulus.readout_power(channel), 8)
    run = transient.settle(plan, 1e-6)
    expected = state_on_grid(channel, plan.frequency, plan.flux, plan.power, plan.time_step)
    assert run.status is Status.OK
    assert abs(run.s21 - expected.s21[0]) < 1e-5
    assert run.phi_rf == pytest.approx(expected.phi_rf[0], rel=1e-5)


@real_ngspice
def test_the_raw_result_converges_as_the_square_of_the_step():
    channel = QUICK.replace(c_jj=None, l_t=50e-12, c_c=30e-15, m_t=12e-12)
    plans = [
        Plan(channel, small_signal.mode(channel).frequency, 0.5, stimulus.readout_power(channel), each)
        for each in (24, 48)
    ]
    assert step_convergence.orders(plans, step_convergence.errors(plans)) == pytest.approx([2], abs=0.15)


@real_ngspice
def test_a_smaller_tolerance_takes_a_finer_step():
    question = {"freq": CENTRE, "flux": 0.4}
    loose, tight = (mx.sweep(QUICK, "spice", tolerance=each, **question).squeeze() for each in (2e-2, 5e-4))
    assert tight.steps_per_cycle > loose.steps_per_cycle
    assert abs(tight.s21 - mx.sweep(QUICK, **question).s21).item() <= tight.error_estimate <= 5e-4


@real_ngspice
def test_resonance():
    found, expected = (mx.resonance(QUICK, each, flux=[0, 0.5]) for each in ("spice", "hb"))
    assert (found.status == "ok").all()
    assert (abs(found.f_r - expected.f_r) <= found.error_estimate).all()
    assert (found.error_estimate < 0.01 * small_signal.mode(QUICK).bandwidth).all()


@real_ngspice
def test_a_run_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(transient, "LONGEST_RING_TIMES", 4)
    assert mx.sweep(QUICK, "spice", freq=CENTRE).status.item() == "not_settled"


@real_ngspice
def test_a_step_that_cannot_be_refined_enough_says_so(monkeypatch):
    monkeypatch.setattr(stepping, "FINEST_STEPS_PER_CYCLE", 60)
    assert (
        mx.sweep(QUICK, "spice", freq=CENTRE, flux=0.5, tolerance=1e-4).status.item() == "step_not_converged"
    )


@real_ngspice
def test_uneven_steps_are_noticed(monkeypatch):
    monkeypatch.setattr(netlist, "OPTIONS", netlist.OPTIONS.replace("trtol=1e12", "trtol=1 chgtol=1e-25"))
    assert transient.settle(PLAN, 1e-3).status is Status.UNEVEN_STEPS


@real_ngspice
def test_an_error_in_ngspice_is_a_status_with_its_words(monkeypatch):
    monkeypatch.setattr(netlist, "OPTIONS", "Xbroken a b nosuchpart")
    run = transient.settle(PLAN, 1e-3)
    assert run.status is Status.NGSPICE_CRASHED
    assert run.detail


@real_ngspice
@pytest.mark.parametrize(("signal", "status"), [("SIGKILL", "ngspice_crashed"), ("SIGSTOP", "ngspice_hung")])
def test_a_crash_or_a_hang_costs_one_point(monkeypatch, signal, status):
    workers, start, advance = [], subprocess.Popen, process.Worker.advance

    def sabotaged(self, steps, *arguments):
        if len(workers) == 1 and steps > 100:
            workers[0].send_signal(getattr(subprocess.signal, signal))
        monkeypatch.setattr(process, "SILENCE_LIMIT", 1.0 if len(workers) == 1 and steps > 100 else 60.0)
        return advance(self, steps, *arguments)

    process.ngspice_version()  # the search for the library starts programs of its own, once
    monkeypatch.setattr(
        subprocess, "Popen", lambda *args, **kwargs: workers.append(start(*args, **kwargs)) or workers[-1]
    )
    monkeypatch.setattr(process.Worker, "advance", sabotaged)
    channel = QUICK.replace(c_c=30e-15)
    found = mx.sweep(
        channel, "spice", freq=small_signal.mode(channel).frequency, flux=[0, 0.5], power=-100, jobs=1
    )
    assert found.status.values.ravel().tolist() == [status, "ok"]
    assert np.isnan(found.s21[0]).all()
    assert all(worker.poll() is not None for worker in workers)


@real_ngspice
def test_cancelling_ends_the_run():
    cancel = threading.Event()
    cancel.set()
    with pytest.raises(CancelledError):
        transient.settle(PLAN, 1e-3, cancel)


def test_without_the_library_the_error_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setenv("NGSPICE_LIBRARY_PATH", str(tmp_path / "none.so"))
    with pytest.raises(mx.NgspiceMissingError, match="(?s)apt-get.*brew.*conda"):
        mx.sweep(QUICK, "spice")


@pytest.mark.parametrize("ratio", [0.7, 0.7 * np.exp(2j), 0.95])
def test_the_drift_estimate_bounds_what_is_left_of_a_decay(ratio):
    history = 0.3 + 0.5 * ratio ** np.arange(20)
    left = abs(history[-1] - 0.3)
    assert left <= transient.remaining_drift(history, 0.7) <= 20 * left
    assert transient.remaining_drift(history[:4], 0.7) == np.inf


@real_ngspice
def test_the_same_grid_is_solved_even_where_the_junction_rings_in_its_aliases():
    channel = QUICK.replace(l_s=54e-12, beta_l=0.67, r_sg=640, c_jj=75e-15)
    plan = Plan(channel, small_signal.mode(channel).frequency, 0.5, stimulus.power_for(channel, 0.7), 8)
    expected = state_on_grid(channel, plan.frequency, plan.flux, plan.power, plan.time_step)
    assert abs(transient.settle(plan, 1e-5).s21 - expected.s21[0]) < 1e-4


@pytest.mark.parametrize(("fails_below", "status"), [(30, Status.OK), (100, Status.UNEVEN_STEPS)])
def test_a_grid_that_fails_by_itself_is_passed_over_a_few_times(fails_below, status):
    def simulate(plan):
        coarse = plan.steps_per_delay < fails_below
        return (
            transient.TransientResult(plan, Status.UNEVEN_STEPS)
            if coarse
            else predicted_run(plan, "up", 5e-3)
        )

    assert stepping.converge(PLAN, 5e-3, simulate).status is status
