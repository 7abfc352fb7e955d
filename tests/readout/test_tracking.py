import numpy as np
import pytest

import mumux_net as mx
from mumux_net.circuit import small_signal
from mumux_net.circuit.channel import with_ideal_junction
from tests.support import reference

NARROW = with_ideal_junction(reference("narrow"))
SMURF = {"rate": 4e3, "quanta": 5, "points": 300, "track": True}


def test_a_slow_tone_sits_on_the_resonance_and_saves_what_the_dip_is_deep():
    asked = {"rate": 200, "power": -130, "freq": small_signal.mode(NARROW).frequency, "points": 50}
    found = mx.ramp(NARROW, "exact", track=True, track_harmonics=8, **asked)
    assert set(found.status.values) == {"ok"}
    dips = mx.resonance(NARROW, "network", flux=found.flux.values, power=-130).squeeze()
    assert np.abs(found.tone.values - dips.f_r.values).max() < 0.003 * np.ptp(dips.f_r.values)
    fixed = mx.sweep(NARROW, "network", flux=found.flux.values, power=-130, freq=asked["freq"]).s21
    saved = np.mean(np.abs(fixed) ** 2) / np.mean((dips.q_l / dips.q_i) ** 2)
    assert found.attrs["power_saved_db"] == pytest.approx(10 * np.log10(saved.item()), abs=0.05)


def test_the_tracked_signal_follows_a_step_with_the_loops_time_constant():
    """A harmonic's weight takes half the gain of its error in each update."""
    step = [0, 1e-9], [0, 0.05]
    found = mx.ramp(reference("nist"), "exact", **SMURF, power=-110, track_gain=0.004, signal=step, periods=8)
    assert set(found.status.values) == {"ok"}
    left = (1 - found.tracked.values / 0.05).reshape(8, -1).mean(axis=1)
    assert left[1:3] / left[:2] == pytest.approx(np.exp(-0.002 * 600), rel=0.15)
    assert abs(left[-1]) < 2e-3


def test_both_envelopes_track_alike():
    asked = SMURF | {
        "signal": lambda t: 0.3 * np.sin(2e3 * t),
        "periods": 3,
        "track_delay": "2.5 us",
        "discard": "50 us",
    }
    one, other = mx.ramp(NARROW, single_mode=True, **asked), mx.ramp(NARROW, "exact", **asked)
    assert set(one.status.values) == {"ok"}
    assert np.abs(one.s21 - other.s21).max() < 1e-4
    assert one.tracked[-1] == pytest.approx(0.3 * np.sin(1.5), abs=0.02)


def test_delay_turns_a_loop_that_holds_into_one_that_loses_its_lock():
    asked = SMURF | {"track_gain": 0.1}
    assert set(mx.ramp(NARROW, "exact", **asked).status.values) == {"ok"}
    assert set(mx.ramp(NARROW, "exact", track_delay=20e-6, **asked).status.values) == {"lock_lost"}


def test_a_signal_too_quick_for_the_loop_slips_and_stays_flagged():
    found = mx.ramp(NARROW, "exact", **SMURF, signal=([5e-4, 5.01e-4], [0, 0.8]), periods=6)
    assert found.status.values[::300].tolist() == ["ok", "ok", *["lock_lost"] * 4]
    assert found.tracked[-1] == pytest.approx(-0.2, abs=0.01)
