"""Ctrl-C, while compiled code runs."""

import subprocess
import sys
import threading
from concurrent.futures import CancelledError

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.circuit.ramps.run import Run
from mumux_net.engines.compiled.compiling import compiled
from mumux_net.engines.harmonic_balance import continuation
from mumux_net.engines.harmonic_balance.engine import HarmonicBalance
from mumux_net.engines.registry import solver
from mumux_net.parallel.workers import Workers
from tests.support import ROOT, reference

# The timer counts this process's own time, nearly all of which it spends in the kernel.
INTERRUPTED = """
import signal, numpy, mumux_net as mx
from mumux_net.engines.registry import solver

engine, heard = solver(mx.load("nist").replace(beta_l=0.9), "hb"), 0
solve = lambda: engine.states(0.48, -75, numpy.array([5.515e9]))
before = solve().s21
signal.signal(signal.SIGVTALRM, signal.default_int_handler)
for turn in range(1, 21):
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.002 * turn)
        while True:
            solve()
    except KeyboardInterrupt:
        heard += 1
print(heard, (solve().s21 == before).all())
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a timer that signals")
def test_each_interrupt_of_the_kernel_is_a_keyboard_interrupt():
    run = subprocess.run(
        [sys.executable, "-c", INTERRUPTED], cwd=ROOT, capture_output=True, text=True, timeout=600
    )
    assert (run.returncode, run.stdout) == (0, "20 True\n")


def test_a_kernel_may_not_return_an_object():
    def doubled(x: np.ndarray) -> np.ndarray:
        return 2 * x

    with pytest.raises(TypeError, match="Ctrl-C"):
        compiled(doubled)


def test_a_kernel_that_pauses_after_each_point_gives_the_same_states(monkeypatch):
    balance = HarmonicBalance(reference("bistable"), 0.5, -74)
    folds = [each.frequency for each in balance.folds()]
    frequency = np.linspace(min(folds) - 1e6, max(folds) + 1e6, 41)
    curve, states = balance.outline(), balance.states(frequency, "all")
    assert states.s21.size > frequency.size
    monkeypatch.setattr(continuation, "_NUMBERS_AT_ONCE", 1)
    np.testing.assert_equal(vars(balance.outline()), vars(curve))
    np.testing.assert_equal(vars(balance.states(frequency, "all")), vars(states))


@pytest.mark.parametrize(
    "solve",
    [
        lambda engine: engine.folds(0.25, -75),
        lambda engine: engine.states(0.25, -75, np.array([5e9])),
        lambda engine: engine.ramp(Run(frequency=5515.888e6, power=-75, ramp=FluxRamp(rate=1e5)), Workers(1)),
    ],
    ids=["curve", "points", "ramp"],
)
def test_work_on_another_thread_does_not_go_on_after_an_interrupt(solve):
    engine, running = solver(mx.load("nist"), "hb"), threading.Event()

    def work(_, cancel):
        running.set()
        cancel.wait()
        return solve(engine)

    with pytest.raises(KeyboardInterrupt), Workers(1).started(work, [None]) as (future,):
        running.wait()
        raise KeyboardInterrupt
    assert isinstance(future.exception(), CancelledError)
