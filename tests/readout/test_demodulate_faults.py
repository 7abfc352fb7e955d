"""Records as labs take them: untriggered, with lost packets, and with pulses."""

from pathlib import Path

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.analysis.demodulation.demodulator import demodulate_arrays
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.engines.states import Status
from tests.readout.records import RATE, miss, record, response
from validation import demodulation_campaign as campaign

CASES = Path(__file__).parent / "cases"
KNOWN = {"rate": RATE, "start": 0, "reset_time": 0}


def slow(at):
    return 0.2 * np.sin(2 * np.pi * at / 60)


def pulse(height, onset=10.2, rise=2.0):
    """Critically damped, with this height in Φ0."""

    def signal(at):
        age = np.maximum(at - onset, 0) / rise
        return 0.4 + height * age * np.exp(1 - age)

    return signal


def not_ok(result):
    return np.flatnonzero(result["status"] != "ok").tolist()


def assert_right(result, signal=slow, limit=0.005):
    assert not not_ok(result)
    assert np.ptp(miss(result, signal)) < limit


@pytest.mark.parametrize(
    ("name", "given", "quanta", "start"),
    [("untriggered_2p3", None, 2.3, 0.5), ("untriggered_3p6", None, 3.6, 0.3), ("held_samples", 2, 2, 0)],
)
def test_the_files_that_users_brought(name, given, quanta, start):
    result = mx.demodulate(CASES / f"{name}.csv.gz", rate="1 kHz", quanta=given)
    assert result.sizes["time"] >= 59
    assert_right(result, lambda at: slow(at / 10))
    assert result.attrs["quanta"] == pytest.approx(quanta, abs=0.005)
    assert result.attrs["start"] * 1e3 == pytest.approx(start, abs=1 / 32)


def test_less_than_one_quantum_is_right_if_it_is_given_and_else_refused():
    pair = record(slow, 60, 400, 0.946, start=0.5, noise=0.003)
    assert_right(result := mx.demodulate(pair, rate=RATE, quanta=0.946))
    assert result.attrs["start"] * RATE == pytest.approx(0.5, abs=0.01)
    with pytest.raises(mx.InputError, match="quanta cannot be estimated"):
        mx.demodulate(pair, rate=RATE)


@pytest.mark.parametrize("given", [3, None])
def test_an_unknown_start_and_reset_together(given):
    result = mx.demodulate(record(slow, 60, 70, 3, 0.1, start=0.62, noise=0.003), rate=RATE, quanta=given)
    assert_right(result)
    assert result.attrs["quanta"] == 3
    assert [result.attrs[key] * RATE for key in ("start", "reset_time")] == pytest.approx(
        [0.62, 0.1], abs=0.02
    )


def test_the_quanta_of_a_steady_signal_whose_ramp_is_turned_on_late():
    times, s21 = record(lambda at: 0.3, 120, 40, 2.7, start=0.8, noise=0.003)
    s21[:2000] -= record(lambda at: 0.3, 50, 40, 2.7, start=0.8)[1]
    result = mx.demodulate((times, s21), rate=RATE)
    assert result.attrs["quanta"] == pytest.approx(2.7, abs=0.005)
    assert not_ok(result)[:48] == list(range(48))
    assert 48 <= len(not_ok(result)) <= 51


@pytest.mark.parametrize("kind", campaign.KINDS)
def test_a_slice_of_the_campaign(kind):
    allowed = {"lost packets": {"some flagged"}, "pulses": {"some flagged"}, "wrong settings": {"flagged"}}
    assert campaign.outcome(kind, 40) in {"right", *allowed.get(kind, ())}


@pytest.mark.parametrize(
    ("kind", "seed"),
    [("no quanta", 211), ("reset", 1013), ("reset", 3022), ("lost packets", 1054)],
    ids=["1.7", "1.8", "2.8", "gap"],
)
def test_records_that_pass_for_other_quanta_or_for_a_pulse(kind, seed):
    assert campaign.outcome(kind, seed) == ("some flagged" if kind == "lost packets" else "right")


def test_a_constant_has_no_modulation_whatever_is_left_out():
    result = mx.demodulate(record(slow, 8, swing=0), rate=RATE)
    assert set(result["status"].values) == {"no_modulation"}


@pytest.mark.parametrize("fill", ["held", "zeros"])
def test_runs_of_filled_samples_are_left_out(fill):
    times, s21 = record(slow, 60, 32, 2, noise=0.003)
    for first, count in ((200, 4), (967, 9), (1500, 30)):
        s21[first : first + count] = s21[first - 1] if fill == "held" else 0
    result = mx.demodulate((times, s21), quanta=2, **KNOWN)
    assert result["status"].values[not_ok(result)].tolist() == ["too_few_samples"]
    assert np.ptp(np.delete(miss(result, slow), 47)) < 0.005
    assert f"Left out {46 if fill == 'held' else 43} samples" in result.attrs["notes"]


@pytest.mark.parametrize("kind", ["6 bits", "clipped", "each sample four times"])
def test_equal_samples_of_a_sound_record_are_kept(kind):
    times, s21 = record(slow, 60, 160, 2, noise=0.003)
    values = {
        "6 bits": np.round(32 * s21),
        "clipped": np.clip(s21.imag, -0.3, 0.3),
        "each sample four times": np.repeat(s21[::4], 4),
    }[kind]
    assert_right(result := mx.demodulate((times, values), quanta=2, **KNOWN))
    assert "Left out" not in result.attrs["notes"]


def test_a_gap_that_was_interpolated_fails_only_its_period():
    times, s21 = record(slow, 60, 32, 2, noise=0.003)
    s21[966:973] = np.linspace(s21[966], s21[972], 7)
    result = mx.demodulate((times, s21), quanta=2, **KNOWN)
    assert not_ok(result) == [30]
    assert abs(miss(result, slow)[30]) > 0.005 > np.ptp(np.delete(miss(result, slow), 30))


def test_a_given_start_that_is_wrong_is_flagged_where_it_moves_the_flux():
    result = mx.demodulate(record(slow, 60, 100, 1.9, start=0.4, noise=0.003), quanta=1.9, **KNOWN)
    assert np.ptp(miss(result, slow)) > 0.02
    assert set(result["status"].values) == {"unexplained"}
    assert_right(mx.demodulate(record(slow, 60, 100, 3.02, start=0.4, noise=0.003), quanta=3.02, **KNOWN))


def test_samples_that_are_lost_from_a_record_with_no_times_fail_the_periods_after_them():
    s21 = np.delete(record(slow, 250, 50, 3.06, noise=0.003)[1], range(8200, 8221))
    result = mx.demodulate(s21, sample_rate=50 * RATE, quanta=3.06, **KNOWN)
    assert set(range(164, 249)) <= set(not_ok(result)) <= set(range(140, 249))


@pytest.mark.parametrize(("quanta", "points"), [(1, 12), (2, 32), (1, 24)])
def test_a_small_pulse_keeps_its_height_with_few_samples_in_a_cycle(quanta, points):
    result = mx.demodulate(record(pulse(0.05), 30, points, quanta, noise=0.001), quanta=quanta, **KNOWN)
    assert not not_ok(result)
    assert np.abs(miss(result, pulse(0.05))[12:]).max() < 0.0015


@pytest.mark.parametrize(("sign", "pulses"), [(1, "positive"), (-1, "negative")])
def test_a_fast_pulse_needs_the_biased_unwrapping(sign, pulses):
    def signal(at):
        age = np.maximum(at - 10, 0)
        return 1.6 * sign * (np.exp(-age / 14) - np.exp(-age))

    pair = record(signal, 110, 100, 4, noise=0.003)
    assert 0.55 < np.max(sign * np.diff(signal(np.arange(110) + 0.5))) < 0.7
    result, plain = (mx.demodulate(pair, quanta=4, pulses=each, **KNOWN) for each in (pulses, None))
    assert np.abs(miss(result, signal)[13:]).max() < 0.005
    assert result["flux"].values[-1] == pytest.approx(0, abs=0.005)
    assert set(not_ok(result)) <= {9, 10, 11}
    assert plain["flux"].values[-1] == pytest.approx(-sign, abs=0.005)


@pytest.mark.parametrize(
    ("slew", "status"), [(-0.11, "slew_too_fast"), (-0.08, "ok"), (0.6, "ok"), (0.8, "slew_too_fast")]
)
def test_the_limits_of_slew_follow_the_bias(slew, status):
    def signal(at):
        return slew * np.clip(at - 10, 0, 4)

    result = mx.demodulate(record(signal, 60, 120, 5), quanta=5, pulses="positive", **KNOWN)
    assert set(result["status"].values[11:13]) == {status}
    assert result["flux"].values[-1] == pytest.approx(4 * slew, abs=1e-3)


def test_a_period_whose_samples_miss_the_steep_part_is_flagged_for_its_noise():
    """Over 0.55 of a cycle, the noise of a least-squares phase depends much on where the dip lies."""
    times, s21 = record(lambda at: at / 200, 200, 100, swing=3, tone=-0.35)
    found = demodulate_arrays(times, s21, FluxRamp(rate=RATE, discard=0.45 / RATE))
    turns = np.arange(45, 100) / 100 + (found.times * RATE / 200)[:, None]
    curve, slope = (
        (each / found.direction).real
        for each in (
            response(np.arange(256) / 256, 3, -0.35),
            (response(turns + 1e-6, 3, -0.35) - response(turns, 3, -0.35)) / 1e-6,
        )
    )
    ideal = np.sqrt(2 / 55) / (2 * np.pi * abs(np.fft.fft(curve)[1]) / 128)
    # No estimate of the flux, with the offset unknown, is quieter than this bound of Cramér and Rao.
    least = 1 / np.sqrt(55 * slope.var(axis=1)) / ideal
    assert least.max() > 5.5
    assert set(found.status[least > 5]) == {Status.TOO_FEW_SAMPLES}
    assert least[100:].max() < 0.5
    assert Status.TOO_FEW_SAMPLES not in found.status[100:]
