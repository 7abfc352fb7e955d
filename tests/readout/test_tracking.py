import numpy as np
import pytest

import mumux_net as mx
from mumux_net.circuit import small_signal
from mumux_net.circuit.channel import with_ideal_junction
from mumux_net.engines.harmonic_balance.ramp.envelope import WholeCircuit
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
    with pytest.warns(mx.MumuxWarning, match="with a delay of 20 µs"):
        assert set(mx.ramp(NARROW, "exact", track_delay=20e-6, **asked).status.values) == {"lock_lost"}


def test_a_signal_too_quick_for_the_loop_slips_and_stays_flagged():
    found = mx.ramp(NARROW, "exact", **SMURF, signal=([5e-4, 5.01e-4], [0, 0.8]), periods=6)
    assert found.status.values[::300].tolist() == ["ok", "ok", *["lock_lost"] * 4]
    assert found.tracked[-1] == pytest.approx(-0.2, abs=0.01)


def test_a_tone_that_misses_the_dip_has_lost_its_lock_though_its_signal_has_not_slipped():
    channel = mx.synthesise(f_r=5e9, bandwidth=1e5, swing=14e5, beta_l=0.45, l_t=300e-12)
    asked = {"rate": 1e3, "freq": 5e9, "power": -130, "points": 100, "track": True}
    flux = np.arange(100) / 100
    resonance = np.array([small_signal.mode(channel, each).frequency for each in flux])
    for harmonics, status in ((1, "lock_lost"), (8, "ok")):
        found = mx.ramp(channel, "exact", track_harmonics=harmonics, **asked)
        assert set(found.status.values) == {status}
        assert abs(found.tracked.mean()) < 0.01
        assert (np.mean(np.abs(found.tone.values - resonance) > 5e4) > 0.25) == (status == "lock_lost")


@pytest.mark.parametrize(("rate", "quanta", "delay"), [(4e3, 5, 8.8e-6), (4e3, 2, 10e-6), (1e4, 5, 2.5e-6)])
def test_the_default_gain_is_half_of_that_at_which_the_loop_oscillates(rate, quanta, delay):
    asked = SMURF | {"rate": rate, "quanta": quanta, "track_delay": delay}
    found = mx.ramp(NARROW, "exact", **asked)
    gain = found.attrs["track_gain"]
    assert set(found.status.values) == {"ok"}
    assert set(mx.ramp(NARROW, "exact", track_gain=1.7 * gain, **asked).status.values) == {"ok"}
    with pytest.warns(mx.MumuxWarning, match=f"gain of .* is too high.* Try {gain:.3g}"):
        assert set(mx.ramp(NARROW, "exact", track_gain=2.3 * gain, **asked).status.values) == {
            "loop_unstable"
        }


def test_the_command_holds_its_lock_at_smurfs_delay_and_else_names_the_gain(mumux):
    command = "ramp", "narrow", "--rate", "4kHz", "--quanta", 5, "--track", "--track-delay", "8.8us"
    assert mumux(*command)[0] == 0
    status, _, err = mumux(*command, "--track-gain", 0.03125)
    assert (status, "Lower the gain" in err, "power" in err) == (1, True, False)


def test_smurfs_settings_carry_over():
    text = "feedback_gain = 1024, reset_rate_khz=4; lms_freq_hz: 20e3 lms_enable3=False lms_gain=7 feedback_end_frac=1"
    plain = {"track_gain": 0.0105, "track_delay": 8.8e-6, "track_harmonics": 2, "rate": 4e3, "quanta": 4.98}
    found, expected = (
        mx.ramp(NARROW, "exact", reset_time=1e-6, **each)
        for each in ({"smurf": text}, plain | {"track": True})
    )
    assert set(found.status.values) == {"ok"}
    assert np.abs(found.s21 - expected.s21).max() < 1e-9


@pytest.mark.parametrize(("start", "end"), [(0.0, 0.6), (0.2, 0.8)])
def test_smurfs_loop_is_open_outside_its_two_fractions(start, end):
    """The signal then stands still there, and the noise is that of the time that is left."""
    asked = {"rate": 4e3, "quanta": 5, "power": -110}
    smurf = {"feedback_gain": 400, "feedback_start_frac": start, "feedback_end_frac": end}
    record = mx.ramp(
        NARROW, "exact", smurf=smurf, track_delay=0, signal=([0, 1e-9], [0, 0.05]), points=100, **asked
    )
    moves = np.flatnonzero(np.diff(record.tracked.values))
    assert (moves.min() / 100, moves.max() / 100) == pytest.approx((start, end), abs=0.011)
    blanked, whole = (
        mx.noise(NARROW, "exact", smurf=each, jobs=1, **asked).noise.item()
        for each in (smurf, {"feedback_gain": 400, "feedback_end_frac": 1})
    )
    assert blanked / whole == pytest.approx(0.6**-0.5, rel=0.03)


@pytest.mark.parametrize(
    ("asked", "said"),
    [
        ({"smurf": "feedback_gian=2048"}, "did you mean 'feedback_gain'"),
        ({"smurf": "feedback_gain"}, "smurf: feedback_gain"),
        ({"smurf": {"feedback_start_frac": 0.99}}, "must be below feedback_end_frac"),
        ({"smurf": {"lms_enable2": False}}, "the first two"),
        ({"smurf": {"reset_rate_khz": 4}}, "reset_rate_khz and rate say the same"),
        ({"smurf": {"feedback_gain": 2048}, "track_gain": 0.01}, "feedback_gain and track_gain"),
        ({"smurf": 2048}, "give a dict"),
    ],
)
def test_a_wrong_setting_of_smurf_is_refused(asked, said):
    with pytest.raises(mx.InputError, match=said):
        mx.ramp(NARROW, rate=4e3, **asked)


def test_a_run_that_meets_its_tolerance_is_kept_if_a_finer_one_fails(monkeypatch):
    """With 32 harmonics, the tone that is switched on may ring this junction, and with 64 a run takes a minute."""
    channel = mx.Channel(
        f0=5623301728.1, z0=65.23294, c_c=6.47535e-15, l_t=57.28864e-12, q_line=56595.4, l_s=20.678693e-12,
        m_t=5.72667e-12, beta_l=0.212268, r_sg=8538.35, c_jj=48.16155e-15, power=-75.22,
    )  # fmt: skip
    at_rest = WholeCircuit.at_rest

    def at_most_32_harmonics(self, detail):
        assert detail <= 2
        kernel = at_rest(self, detail)
        return kernel._replace(advance=lambda _: False) if detail == 2 else kernel

    monkeypatch.setattr(WholeCircuit, "at_rest", at_most_32_harmonics)
    ramp = {"rate": 76235.129, "quanta": 3, "reset_time": 46.877e-9, "discard": 4.35681e-6}
    found = mx.ramp(channel, track=True, track_delay=1.7426e-6, jobs=1, **ramp)
    assert set(found.status.values) == {"ok"}
    assert 5e-4 < found.error_estimate.max() < 1e-3
