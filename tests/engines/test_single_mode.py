"""The short ways of the single-mode engines, each against the long one."""

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.analysis.noise.rough import RoughSingleMode
from mumux_net.circuit import small_signal, stimulus
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.circuit.ramps.run import Run
from mumux_net.engines import single_mode
from mumux_net.engines.registry import solver
from mumux_net.parallel.workers import Workers

STEEP = mx.synthesise(f_r=5e9, bandwidth=1e6, swing=7e6, beta_l=0.4)


@pytest.mark.parametrize("name", ["published", "exact"])
def test_the_bound_on_folds_hides_none_and_spares_the_search_well_below_them(name, monkeypatch):
    engine, powers = solver(STEEP, name), [stimulus.power_for(STEEP, x) for x in np.geomspace(0.03, 0.3, 12)]
    spared = [single_mode._folding_gain(*engine._at(0.5, each)) < single_mode._SMOOTH_GAIN for each in powers]
    monkeypatch.setattr(single_mode, "_SMOOTH_GAIN", 0.0)
    folded = [bool(engine.folds(0.5, each)) for each in powers]
    assert spared[0] and folded[-1] and not any(np.logical_and(spared, folded))


def test_the_secants_find_the_states_that_the_bracketing_search_does(monkeypatch):
    question = (
        0.5,
        stimulus.readout_power(STEEP),
        np.linspace(*small_signal.tuning_range(STEEP, 3), 301),
        "all",
    )
    quick = solver(STEEP, "exact").states(*question)
    monkeypatch.setattr(single_mode, "_SECANTS", 0)
    slow = solver(STEEP, "exact").states(*question)
    assert quick.index.size > 301 and quick.index.tolist() == slow.index.tolist()
    assert quick.s21 == pytest.approx(slow.s21, abs=1e-9)


@pytest.mark.parametrize("rate", [2e4, 3e6])
def test_the_rough_run_of_a_search_is_the_periodic_state(rate):
    channel = mx.load("nist")
    run = Run(frequency=5515.7e6, power=-75, ramp=FluxRamp(rate=rate, quanta=2, reset_time=0.02 / rate))
    rough, whole = (
        each(channel, tolerance=1e-3).ramp(run, Workers(1))
        for each in (RoughSingleMode, type(solver(channel, "exact")))
    )
    assert np.isnan(rough.error).all() and not whole.status.any()
    assert rough.s21 == pytest.approx(whole.s21, abs=1e-3)
