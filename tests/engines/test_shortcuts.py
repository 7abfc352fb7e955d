"""What `hb` leaves out for speed changes no result beyond its estimate."""

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.circuit import small_signal
from mumux_net.engines.envelope import checking, refinement
from mumux_net.engines.envelope.integrator import EnvelopeIntegrator
from validation import dense_campaign

NIST = mx.load("nist")
SHUNTED = NIST.replace(c_jj=40e-15, r_sg=4e3)
FOLDED = mx.synthesise(f_r="5 GHz", bandwidth="1 MHz", swing="5 MHz")
RAMP = {"freq": 5515.8e6, "rate": 50e3, "quanta": 2, "reset_time": 1e-6, "points": 60, "jobs": 1}


@pytest.mark.parametrize(
    ("channel", "branch"), [(NIST, "up"), (SHUNTED, "up"), (FOLDED, "up"), (FOLDED, "down")]
)
def test_a_dense_sweep_is_within_its_estimate_of_points_that_are_solved_one_by_one(channel, branch):
    freq = np.linspace(*small_signal.tuning_range(channel, 6), 1500)
    shuffled = np.random.default_rng(0).permutation(freq.size)
    dense = mx.sweep(channel, freq=freq, flux=0.45, branch=branch).squeeze()
    alone = mx.sweep(channel, freq=freq[shuffled], flux=0.45, branch=branch, tolerance=1e-10).squeeze()
    alone = alone.isel(freq=np.argsort(shuffled))
    miss = np.abs(dense.s21.values - alone.s21.values)
    assert (dense.status.values == alone.status.values).all()
    assert (miss < dense.error_estimate.values + 1e-9).all()  # a fold magnifies rounding error
    # Solved in full, they would agree far better.
    assert 1e-9 < miss.max() < dense.error_estimate.max() < 1e-6
    assert np.abs(dense.power_imbalance).max() < 1e-8
    assert dense.phi_rf.values == pytest.approx(alone.phi_rf.values, rel=1e-5)
    assert dense.third_harmonic.values == pytest.approx(alone.third_harmonic.values, abs=1e-6)


@pytest.mark.parametrize("seed", [56, 135, 141])
def test_the_estimate_holds_where_the_polynomials_converge_slowly(seed):
    tally, _, share = dense_campaign.trial(seed)
    assert tally["of them interpolated or corrected"] > 50
    assert 0 < share < 1
    assert not [key for key in tally if key.startswith(dense_campaign.WRONG)]


def test_the_estimate_holds_where_the_junction_begins_to_break_its_symmetry():
    tally, _, share = dense_campaign.trial(169)
    assert tally["states compared"] > 100
    assert 0 < share < 1


@pytest.fixture
def periods_run(monkeypatch):
    """How many periods' samples have been asked of integrators, by their tolerance."""
    counts, advance = {}, EnvelopeIntegrator.advance

    def counting(self, cycles, times, signal=None):
        counts[self.tolerance] = counts.get(self.tolerance, 0) + cycles.size / RAMP["points"]
        return advance(self, cycles, times, signal)

    monkeypatch.setattr(EnvelopeIntegrator, "advance", counting)
    return counts


@pytest.mark.parametrize(("engine", "rate"), [("hb", 50e3), ("hb", 500e3), ("exact", 50e3)])
def test_equal_periods_are_stepped_once_and_are_those_of_the_whole_record(
    engine, rate, periods_run, monkeypatch
):
    asked = RAMP | {"rate": rate, "periods": 50}
    once = mx.ramp(SHUNTED, engine, **asked)
    assert max(periods_run.values()) < 40
    monkeypatch.setattr(refinement, "repeats_itself", lambda run: False)
    monkeypatch.setattr(checking, "_GENTLE", -1.0)
    whole = mx.ramp(SHUNTED, engine, tolerance=1e-5, **asked)
    assert set(once.status.values) == set(whole.status.values) == {"ok"}
    assert (np.abs(once.s21 - whole.s21) < once.error_estimate + whole.error_estimate).all()


def test_periods_that_the_coarse_run_leaves_out_are_within_their_estimate(periods_run):
    """The signal drifts through a quantum, and has one spike that is shorter than a sample."""
    times = np.array([0, 150.3, 150.305, 150.31, 300]) / RAMP["rate"]
    asked = RAMP | {"power": -90, "periods": 300, "signal": (times, np.array([0, 0.5, 0.9, 0.5, 1.0]))}
    found = mx.ramp(NIST, **asked)
    assert 40 < periods_run[1e-3] < 200 < 300 <= periods_run[1e-4]
    tight = mx.ramp(NIST, tolerance=1e-5, **asked)
    assert set(found.status.values) == {"ok"}
    assert (np.abs(found.s21 - tight.s21) < found.error_estimate + tight.error_estimate).all()
    by_period = found.error_estimate.values.reshape(300, -1)
    assert np.ptp(by_period[150]) > 0  # it has its own estimate
    assert (np.ptp(by_period, axis=1) == 0).sum() > 100
