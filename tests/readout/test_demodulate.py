import numpy as np
import pytest

import mumux_net as mx
from mumux_net.analysis.demodulation.demodulator import demodulate_arrays
from mumux_net.circuit.ramps.ramp import FluxRamp
from tests.readout.records import RATE, miss, record, response, sine

SINE = sine(40)


def demodulated(pair, quanta=1, **settings):
    return mx.demodulate(pair, rate=RATE, quanta=quanta, **({"start": 0, "reset_time": 0} | settings))


def statuses(result):
    return set(result["status"].values)


def assert_follows(result, signal, limit=1e-3):
    assert statuses(result) == {"ok"}
    assert miss(result, signal).std() < limit


@pytest.mark.parametrize("seed", range(16))
def test_a_sine_comes_back_under_any_ramp_gain_rotation_offset_and_conjugation(seed):
    random = np.random.default_rng(seed)
    quanta, discard = [1, -1, 3, 1.37][seed % 4], [0, 0.17][seed // 8]
    reset, tone = random.choice([0, 0.06]), random.choice([0, 0.3])
    times, s21 = record(SINE, 40, abs(quanta) * random.uniform(20, 30), quanta, reset, first=0.4, tone=tone)
    s21 = (s21.conj() if seed % 3 else s21) * np.exp(random.normal(0, 5) + 1j * seed)
    result = demodulated((times, s21 + 50 * s21[0]), quanta, discard=discard / RATE, reset_time=reset / RATE)
    assert_follows(result, SINE)
    assert result["time"].values * RATE == pytest.approx(np.arange(1, 40) + (1 + discard - reset) / 2)


def test_the_direction_is_the_fundamentals_even_if_the_second_harmonic_moves_more():
    times = np.arange(1280) / 32
    angle = 2 * np.pi * (times + SINE(times))
    assert_follows(demodulated((times / RATE, np.cos(angle) + 3j * np.cos(2 * angle))), SINE)


def test_uneven_samples_with_gaps():
    at = np.sort(np.random.default_rng(0).uniform(-0.2, 40.2, 3000))
    s21 = np.where(np.arange(at.size) % 7, response(2 * at + SINE(at)), np.nan)
    kept = (at < 18) | (at > 24)  # in which the flux moves by more than half a quantum
    result = demodulated((at[kept] / RATE, s21[kept]), 2)
    assert result["status"].values.tolist() == ["ok"] * 18 + ["too_few_samples"] * 6 + ["ok"] * 16
    assert np.nanstd(miss(result, SINE)) < 1e-3


def test_a_step_does_not_reach_into_the_periods_beside_it():
    def step(at):
        return 0.1 + 0.25 * (at >= 20)

    assert_follows(demodulated(record(step)), step, 1e-5)


def test_the_noise_is_that_of_the_fundamentals_least_squares_phase():
    times, s21 = record(sine(700), 2000, noise=0.01)
    found = demodulate_arrays(times, s21, FluxRamp(rate=RATE))
    fundamentals = np.abs(np.fft.fft(response(np.arange(256) / 256))[[1, -1]]).sum() / 256
    expected = 0.01 * np.sqrt(2 / 32) / (2 * np.pi * fundamentals)
    assert np.std(found.flux - sine(700)(found.times * RATE)) == pytest.approx(expected, rel=0.05)
    assert np.median(found.noise) == pytest.approx(expected, rel=0.05)
    assert np.linalg.norm(found.weights(7)[1]) * 0.01 == pytest.approx(expected, rel=0.05)


def test_the_weights_give_the_change_of_the_flux():
    times, s21 = record(sine(400), 400, 64, quanta=2.4)
    before = demodulate_arrays(times, s21, ramp := FluxRamp(rate=RATE, quanta=2.4))
    at, weights = before.weights(5)
    assert at == pytest.approx(times[320:384])
    s21[320:384] += (nudge := np.random.default_rng(0).normal(0, 1e-3, (64, 2)) @ [1, 1j])
    change = demodulate_arrays(times, s21, ramp).flux[5] - before.flux[5]
    assert change == pytest.approx(np.vdot(weights, nudge).real, rel=0.05)


@pytest.mark.parametrize(("quanta", "tone"), [(1, 0.3), (2.63, 0.3), (3, -0.03)])
def test_quanta_are_estimated_also_where_the_second_harmonic_is_the_strongest(quanta, tone):
    result = demodulated(record(SINE, 40, 24 * quanta, quanta, tone=tone, swing=3, beta=0.05), None)
    assert result.attrs["quanta"] == pytest.approx(quanta, abs=0.003)
    assert "estimated" in result.attrs["notes"]
    assert_follows(result, SINE, 1.5e-3)


@pytest.mark.parametrize(("key", "name", "share"), [("start", "start", 0.3), ("reset_time", "reset", 0.08)])
def test_the_start_or_the_reset_is_estimated(key, name, share):
    result = demodulated(record(SINE, 40, 50.3, 2.6, **{name: share}), 2.6, **{key: None})
    assert result.attrs[key] * RATE == pytest.approx(share, abs=0.01)
    assert_follows(result, SINE)


@pytest.mark.parametrize(("slew", "status"), [(0.35, "ok"), (0.46, "slew_too_fast"), (-0.7, "unexplained")])
def test_slew(slew, status):
    assert statuses(demodulated(record(lambda at: slew * at, 20, 90, 3), 3)) == {status}


@pytest.mark.parametrize("noise", [0, 1])
def test_a_constant_or_mere_noise_has_no_modulation(noise):
    times, s21 = record(SINE, 300, swing=0, noise=noise)
    result = demodulated((times, s21))
    assert statuses(result) == {"no_modulation"}
    assert result["flux"].isnull().all()


@pytest.mark.parametrize("quanta", [1, 2.5, 3.4, 6])
def test_wrong_quanta_are_never_ok(quanta):
    assert "ok" not in statuses(demodulated(record(SINE, 40, 90, 3, tone=0), quanta, reset_time=None))


@pytest.mark.parametrize(("points", "swing"), [(4, 1), (12, 6)])
def test_too_few_samples_for_the_response(points, swing):
    pair = record(lambda at: 0.3 + SINE(at) / 20, 40, points, swing=swing, tone=0, beta=0.08)
    assert statuses(demodulated(pair)) == {"too_few_samples"}


@pytest.mark.parametrize("seed", range(30))
def test_a_hard_record_is_right_where_it_is_ok(seed):
    random = np.random.default_rng(seed)
    quanta, size = random.choice([1, 1.22, 2]), random.uniform(1, 5)
    shape = {"swing": random.choice([1, 3, 6]), "tone": random.uniform(-0.3, 0.3)}
    pair = record(lambda at: size * SINE(at), 40, quanta * random.uniform(4, 20), quanta, **shape)
    result = demodulated(pair, quanta)
    ok = result["status"].values == "ok"
    steps = np.diff(miss(result, lambda at: size * SINE(at))) if ok.any() else np.zeros(ok.size - 1)
    assert np.abs(steps[ok[1:] & ok[:-1]]).max(initial=0) < 0.03


def test_a_glitch_spoils_only_its_own_period():
    times, s21 = record(SINE)
    s21[333] = 1e4
    result = demodulated((times, s21))
    assert np.flatnonzero(result["status"] != "ok").tolist() == [10]
    assert np.nanstd(miss(result, SINE)) < 1e-3


def test_a_simulated_ramp_brings_its_own_settings():
    def signal(time):
        return SINE(time * RATE)

    run = mx.ramp(mx.load("nist"), "exact", freq=5515788495, rate=RATE, periods=40, points=40, signal=signal)
    assert_follows(mx.demodulate(run), SINE)
