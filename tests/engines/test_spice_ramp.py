import dataclasses
import itertools
import re
import warnings

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.circuit import small_signal, stimulus
from mumux_net.circuit.ramps.bias_line import BiasLine, PolePair
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.circuit.ramps.run import Run
from mumux_net.circuit.ramps.signal import FunctionSignal, TableSignal
from mumux_net.engines.spice import process
from mumux_net.engines.spice.campaign import Campaign
from mumux_net.engines.spice.engine import Spice
from mumux_net.engines.spice.ramps import cost, flux, passes, reading, refining
from mumux_net.engines.spice.ramps.jumps import jump_error
from mumux_net.engines.spice.ramps.transient import first_transient
from mumux_net.engines.states import Status
from mumux_net.parallel.workers import Workers
from tests.support import QUICK, QUICK_LUMPED
from validation.spice_ramp import reference_ramp

RESET = FluxRamp(rate=2e7, quanta=1.4, reset_time=1e-8)


def run_on(channel=QUICK, ramp=RESET, phi_rf=0.25, **more):
    frequency, power = np.float64(small_signal.mode(channel).frequency), stimulus.power_for(channel, phi_rf)
    return Run(**{"frequency": frequency, "power": power, "ramp": ramp, "points": 40} | more)


def one_pass(channel, run, finer=1.0):
    transient = first_transient(channel, run, 1e-2).finer(finer)
    return passes.make_pass(Campaign.on(Workers(1)), transient, run.times(), 1e-2)


@pytest.mark.ngspice
def test_raw_ngspice_meets_a_reference_ramp():
    channel, run, expected = reference_ramp(8)
    made = one_pass(channel, run)
    assert made.status is Status.OK
    assert np.abs(made.s21 - expected).max() < 1e-2


@pytest.mark.ngspice
def test_the_error_falls_with_the_step_and_a_second_call_comes_from_the_cache(monkeypatch):
    made, make = [], passes.make_pass
    monkeypatch.setattr(passes, "make_pass", lambda *given: made.append(make(*given)) or made[-1])
    engine, run, workers = Spice(QUICK, tolerance=1e-2), run_on(points=64), Workers(1, cache=True)
    found = engine.ramp(run, workers)
    assert (found.status == Status.OK).all()
    coarse, middle, fine = made
    steps = [each.plan.time_step**2 for each in made]
    limit = fine.s21 + (fine.s21 - middle.s21) * steps[2] / (steps[1] - steps[2])
    assert np.abs(coarse.s21 - limit).max() / np.abs(fine.s21 - limit).max() == pytest.approx(
        steps[0] / steps[2], rel=0.15
    )
    assert np.all(np.abs(found.s21 - limit) < found.error)
    # Φ_rf is in proportion to the depth of the dip.
    assert found.phi_rf == pytest.approx(0.25 * np.abs(1 - found.s21) / 0.951, rel=0.03)
    monkeypatch.setattr(process, "running", None)
    assert np.array_equal(engine.ramp(run, workers).s21, found.s21)


@dataclasses.dataclass(frozen=True)
class AnyLine(BiasLine):
    inner: BiasLine

    def filtered(self, sawtooth):
        return self.inner.filtered(sawtooth)


@pytest.mark.ngspice
def test_a_pole_pair_as_a_circuit_confirms_its_closed_form(monkeypatch):
    line = PolePair(8e7, 2)
    as_points = one_pass(QUICK, run_on(ramp=FluxRamp(rate=2e7, quanta=1.4, line=AnyLine(line))))
    monkeypatch.setattr(PolePair, "filtered", None)
    as_circuit = one_pass(QUICK, run_on(ramp=FluxRamp(rate=2e7, quanta=1.4, line=line)))
    assert (as_points.status, as_circuit.status) == (Status.OK, Status.OK)
    assert np.abs(as_points.s21 - as_circuit.s21).max() < 3e-4


@pytest.mark.ngspice
def test_a_step_of_the_signal_rings_down_with_the_resonator_s_pole_and_whole_quanta_do_not_kick():
    signal = TableSignal(np.array([-1e-9, 0, 1e-8, 1e-8 + 1e-15]), np.array([0.4, 0.1, 0.1, 3.15]))
    run = run_on(QUICK_LUMPED, FluxRamp(rate=2e7, quanta=0), 1e-3, flux=0.2, signal=signal)
    made = one_pass(QUICK_LUMPED, run)
    before, after = (
        mx.sweep(QUICK_LUMPED, "network", freq=run.frequency, power=run.power, flux=each).s21.item()
        for each in (0.3, 0.35)
    )
    mode, age = small_signal.mode(QUICK_LUMPED, 0.35), np.maximum(run.times() - 1e-8, 0)
    pole = -np.pi * mode.bandwidth + 2j * np.pi * (mode.frequency - run.frequency)
    assert abs(after - before) > 0.15
    assert np.abs(made.s21 - after - (before - after) * np.exp(pole * age)).max() < 5e-3


@pytest.mark.ngspice
def test_what_a_jump_still_kicks_is_in_the_error():
    """At small signal S21 does not depend on the power, but a kick does not scale with the tone."""
    usual, faint = (
        one_pass(QUICK, run_on(ramp=FluxRamp(rate=1.013e7, quanta=1.4), phi_rf=x)) for x in (1e-2, 1e-4)
    )
    assert usual.status is Status.OK
    assert (
        jump_error(usual.transient) < 0.01 < np.abs(faint.s21 - usual.s21).max() < jump_error(faint.transient)
    )


@pytest.mark.ngspice
def test_a_start_that_is_not_forgotten_is_seen_however_quick_the_ramp():
    run = run_on(ramp=FluxRamp(rate=1e9, quanta=0), points=1)
    transient = first_transient(QUICK, run, 1e-2)
    campaign, hasty = Campaign.on(Workers(1)), dataclasses.replace(transient, wait=5 * transient.ring_time)
    early, late = (passes.make_pass(campaign, each, run.times(), 1e-2) for each in (hasty, transient))
    assert (early.status, late.status) == (Status.NOT_SETTLED, Status.OK)
    assert abs(early.s21 - late.s21) < early.drift


@pytest.mark.ngspice
def test_a_junction_that_oscillates_is_flagged():
    channel = mx.synthesise(f_r=5e9, bandwidth=3e7, swing=3e7, beta_l=0.8, c_jj=200e-15, r_sg=5e3)
    ramp = FluxRamp(rate=2e7, quanta=0)
    statuses = [
        one_pass(channel, run_on(channel, ramp, 0.45, flux=0.25, frequency=5e9 + each, points=4), 5).status
        for each in (0, -9e6)
    ]
    assert statuses == [Status.OK, Status.OSCILLATING]


def converged(behaviour):
    """With made-up passes: `behaviour` gives a status, a drift and S21 from a transient."""

    def simulate(transient, _):
        status, drift, s21 = behaviour(transient)
        return passes.RampPass(
            transient, status, drift, np.full(9, s21, complex), np.full(9, 0.3), np.zeros(9)
        )

    return refining.converge(first_transient(QUICK, run_on(), 1e-2), 1e-2, simulate)


def test_the_step_is_refined_until_the_tolerance_is_met():
    last, error, status = converged(
        lambda transient: (Status.OK, 0.0, 500 / transient.plan.steps_per_cycle**2)
    )
    assert status is Status.OK
    assert np.all((np.abs(last.s21) < error) & (error < 1e-2))


@pytest.mark.parametrize(
    ("drift", "expected"),
    [
        (lambda wait: 0.3, Status.NOT_PERIODIC),
        (lambda wait: 1e3 / wait**3, Status.NOT_SETTLED),
        (lambda wait: 1 / wait**2, Status.OK),
    ],
)
def test_the_wait_is_lengthened_and_then_given_up(drift, expected):
    def behaviour(transient):
        left = drift(transient.wait / transient.ring_time)
        return Status.OK if left < 2e-3 else Status.NOT_SETTLED, left, 0.5

    assert converged(behaviour)[2] is expected


@pytest.mark.ngspice
@pytest.mark.parametrize(
    ("status", "expected"),
    [(Status.OK, Status.STEP_NOT_CONVERGED), (Status.NGSPICE_HUNG, Status.NGSPICE_HUNG)],
)
def test_a_run_that_never_converges_is_not_ok(monkeypatch, status, expected):
    flips = itertools.cycle([0.1, 0.9])

    def make_pass(campaign, transient, times, tolerance):
        values = (np.full(times.size, each) for each in (next(flips), 0.3, 0.0))
        return passes.RampPass(transient, status, 0.0, *(values if status is Status.OK else ()))

    monkeypatch.setattr(passes, "make_pass", make_pass)
    monkeypatch.setattr(cost, "LONG", np.inf)
    assert set(Spice(QUICK, tolerance=1e-2).ramp(run_on(), Workers(1)).status) == {expected}


@pytest.mark.ngspice
def test_a_breakpoint_is_seen(monkeypatch):
    elements = flux.elements
    monkeypatch.setattr(
        flux, "elements", lambda each: elements(each) + "Vx x 0 pwl(0 0 1.23456n 1)\nRx x 0 1\n"
    )
    assert one_pass(QUICK, run_on()).status is Status.UNEVEN_STEPS


@pytest.mark.ngspice
def test_a_long_run_says_how_long_it_will_take_before_it_starts(monkeypatch):
    monkeypatch.setattr(reading, "read", None)
    with warnings.catch_warnings(), pytest.raises(mx.MumuxWarning, match="will take about") as told:
        warnings.simplefilter("error", mx.MumuxWarning)
        Spice(QUICK, tolerance=1e-2).ramp(run_on(ramp=FluxRamp(rate=4e3)), Workers(1))
    number, unit, steps = re.search(r"about (\S+) (\w+) .*\((\S+) steps", str(told.value)).groups()
    assert float(steps) == pytest.approx(5.05e9 / 4e3 * (35.5 + 53 + 80), rel=0.05)
    assert 5e-7 < float(number) * {"s": 1, "minutes": 60, "hours": 3600}[unit] / float(steps) < 1e-4


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"ramp": FluxRamp(rate=100), "signal": FunctionSignal(lambda time: np.sin(1e9 * time))},
            "steps for this ramp",
        ),
        ({"ramp": FluxRamp(rate=2e7, line=PolePair(1e5, 1000))}, "100% of them to settle"),
        ({"points": 60_000}, "50,000 samples"),
        ({"signal": TableSignal(np.linspace(0, 5e-8, 60_000), np.linspace(0, 1, 60_000))}, "straight pieces"),
    ],
)
def test_too_much_is_refused_before_ngspice_starts(monkeypatch, changes, words):
    monkeypatch.setattr(Campaign, "on", None)
    with pytest.raises(mx.InputError, match=words):
        Spice(QUICK, tolerance=1e-2).ramp(run_on(**changes), Workers(1))
