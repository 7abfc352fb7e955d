"""Kicks change how soon a transient settles, and not where."""

import numpy as np
import pytest

from mumux_net.circuit import small_signal
from mumux_net.engines.harmonic_balance.engine import state_on_grid
from mumux_net.engines.spice import shooting, solving, transient
from mumux_net.engines.spice.envelope import SettlingModel
from mumux_net.engines.spice.plan import Plan
from mumux_net.engines.states import Status
from tests.support import reference

CHANNEL = reference("wide")
PLAN = Plan(CHANNEL, small_signal.mode(CHANNEL).frequency - 3e5, 0.5, -74, 8)
TOLERANCE = 1e-4


@pytest.fixture(scope="module")
def cold():
    return transient.settle(PLAN, TOLERANCE, cold=True)


@pytest.mark.ngspice
@pytest.mark.xdist_group("shooting")
@pytest.mark.parametrize("guess", [None, 1.0, 0.5 + 0.5j, 1.6 - 0.4j])
def test_from_any_guess_it_ends_where_a_cold_start_does(cold, guess):
    run = transient.settle(PLAN, TOLERANCE, guess=guess)
    assert (run.status, cold.status) == (Status.OK, Status.OK)
    assert abs(run.s21 - cold.s21) < run.drift + cold.drift
    assert (
        abs(run.s21 - state_on_grid(CHANNEL, PLAN.frequency, 0.5, -74, PLAN.time_step).s21[0])
        < run.drift + 1e-6
    )
    assert run.cycles < cold.cycles / (3 if guess is None else 2)


@pytest.mark.ngspice
@pytest.mark.xdist_group("shooting")
def test_a_wrong_model_of_the_envelope_does_not_move_the_answer(cold, monkeypatch):
    sound = shooting.rough_envelope
    wrong = Plan(CHANNEL.replace(beta_l=0.1), PLAN.frequency + 4e5, 0.0, -80, 8)
    monkeypatch.setattr(shooting, "rough_envelope", lambda plan: sound(wrong))
    run = transient.settle(PLAN, TOLERANCE)
    assert run.status is Status.OK
    assert abs(run.s21 - cold.s21) < 2 * TOLERANCE


def test_readings_find_where_a_duffing_envelope_rests():
    def speed(depth):
        return (-1 + 1j * (0.8 - 1.5 * abs(depth) ** 2)) * depth + 1

    envelope, depth = SettlingModel(1.0, np.full(481, -1 + 0j)), 0.5 + 0j
    for _ in range(8):
        envelope = envelope.seen(depth, speed(depth))
        depth = envelope.rest(depth)
    assert abs(speed(depth)) < 1e-6
    assert envelope.attracts(depth)


@pytest.mark.ngspice
def test_the_grid_after_a_failed_one_settles_as_soon_as_a_first_one(monkeypatch):
    settle, runs = transient.settle, []

    def first_grid_fails(plan, *arguments, **options):
        if plan.steps_per_delay == PLAN.steps_per_delay:
            return transient.TransientResult(plan, Status.UNEVEN_STEPS)
        runs.append(settle(plan, *arguments, **options))
        return runs[-1]

    monkeypatch.setattr(transient, "settle", first_grid_fails)
    assert solving.solve(PLAN, 2e-2).status is Status.OK
    assert runs[0].cycles == settle(runs[0].plan, solving.SETTLING_SHARE * 2e-2).cycles
