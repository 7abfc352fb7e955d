"""NEP and resolution against closed forms, and against sets of pulses behind an optimal filter."""

import numpy as np
import pytest
from scipy import linalg, signal

import mumux_net as mx
from mumux_net.analysis.detector.figures import figures, needed_frequencies
from mumux_net.circuit.noise.detector import Detector
from mumux_net.engines.states import Status
from tests.readout.test_readout import WEAK

PHI0, M_IN, ENERGY, FWHM = 2.067833848e-15, 200e-12, 6e3, 2.35482
SIZE, RISE, FALL = 1e-6, 20e-6, 200e-6
WHITE = 50e-12


def shape(time, rise=RISE, fall=FALL):
    since = np.maximum(time, 0)
    return np.exp(-since / fall) - np.exp(-since / rise)


def mean_shape(start, used, rise, fall):
    def area(time):
        since = np.maximum(time, 0)
        return rise * np.exp(-since / rise) - fall * np.exp(-since / fall)

    return (area(start + used) - area(start)) / used


def calorimeter(noise=WHITE, size=SIZE, rise=RISE, fall=FALL):
    time = np.r_[0, np.geomspace(rise / 100, 15 * fall, 1500)]
    return Detector(noise=noise, pulse=(time, size * shape(time, rise, fall)), energy=ENERGY)


def one_pole(level, corner, top=1e8):
    frequency = np.geomspace(1e-2, top, 600)
    return np.c_[frequency, level / np.hypot(1, frequency / corner)]


def with_white_readout(detector, level, rate=None, used=None, bandwidth=1e7):
    at = needed_frequencies(detector, rate, bandwidth)
    assert at.size <= 60
    return figures(
        detector, at, np.square(level)[..., None] / np.sinc(at * (used or 0)) ** 2, rate, used, M_IN
    )


def in_white_noise(level):
    """By Parseval, ∫ 4 |I|² df is twice ∫ I² dt."""
    return FWHM * ENERGY * level / (SIZE * (FALL - RISE)) * np.sqrt(FALL + RISE)


def test_two_exponentials_in_white_noise_at_a_fixed_flux():
    levels = np.array([[20e-12, 50e-12, 200e-12]])
    found = with_white_readout(calorimeter(), levels)
    assert found["resolution_detector_ev"] == pytest.approx(in_white_noise(WHITE + 0 * levels), rel=1e-3)
    assert found["resolution_ev"] == pytest.approx(in_white_noise(np.hypot(WHITE, levels)), rel=1e-3)
    assert found["readout_share"] == pytest.approx(levels**2 / (levels**2 + WHITE**2), rel=1e-6)
    assert (found["status"], found["aliasing_share"].max()) == (Status.OK, 0)


def test_a_readout_that_rises_with_frequency_is_followed_beyond_the_last_one():
    detector, corner = calorimeter(noise=None), 300.0
    at = needed_frequencies(detector, None, 3e3)
    found = figures(detector, at, WHITE**2 * (1 + (at / corner) ** 2), None, None, M_IN)
    a, b, c = 1 / RISE, 1 / FALL, 2 * np.pi * corner
    information = (SIZE * (a - b) * c / WHITE) ** 2 * (a + b + c) / (a * b * c * (a + b) * (b + c) * (a + c))
    assert found["resolution_ev"] == pytest.approx(FWHM * ENERGY / np.sqrt(information), rel=3e-3)
    assert (found["resolution_detector_ev"], found["readout_share"]) == (0, 1)


@pytest.mark.parametrize("share", [1, 0.5])
def test_a_fast_ramp_costs_only_the_time_that_it_drops(share):
    found = with_white_readout(calorimeter(), np.array(30e-12), 1e6, share * 1e-6)
    assert found["resolution_aliased_ev"] == pytest.approx(in_white_noise(WHITE / np.sqrt(share)), rel=1e-3)
    whole = np.sqrt(WHITE**2 / share + 30e-12**2)
    assert found["resolution_ev"] == pytest.approx(in_white_noise(whole), rel=1e-3)
    assert found["aliasing_share"] == pytest.approx((1 / share - 1) * (WHITE / whole) ** 2, abs=1e-3)


@pytest.mark.parametrize(("corner", "share"), [(2e3, 1), (3e4, 0.6), (1e5, 0.1)])
def test_the_aliases_of_one_pole(corner, share):
    """The samples' covariances are a geometric series, since the noise's own is an exponential."""
    rate, at = 2e4, np.array([1.0, 3e3, 1e4])
    x, decay = 2 * np.pi * corner * share / rate, np.exp(-2 * np.pi * corner / rate + 2j * np.pi * at / rate)
    sums = 2 * (x - 1 + np.exp(-x)) / x**2 + 2 * (np.sinh(x / 2) / (x / 2)) ** 2 * (decay / (1 - decay)).real
    aliased = WHITE**2 * np.pi * corner / rate * sums / np.sinc(at * share / rate) ** 2
    detector = Detector(noise=one_pole(WHITE, corner), responsivity=[[1, "2 MA/W"], ["10 kHz", "2 kA/W"]])
    found = figures(detector, at, np.full((2, 3), 1e-21), rate, share / rate, M_IN)
    per_watt = 2e6 * at**-0.75
    alone = WHITE / np.hypot(1, at / corner)
    for key, expected in (("detector_", alone), ("aliased_", aliased**0.5), ("", (aliased + 1e-21) ** 0.5)):
        assert found[f"nep_{key}w_rthz"][1] * per_watt / expected == pytest.approx(1, rel=1e-3)
    assert found["readout_share"][0] == pytest.approx(1e-21 / (aliased + 1e-21), rel=1e-3)


def test_white_noise_through_the_demodulator_comes_down_from_twice_the_modulation_too():
    rate, periods, fine = 4e3, 1500, 64
    current = np.random.default_rng(2).normal(0, WHITE * np.sqrt(rate * fine / 2), periods * fine)
    flux = np.arange(current.size) / (rate * fine), current * M_IN / PHI0
    ramp = {"rate": rate, "quanta": 2, "discard": 0.5 / rate}
    record = mx.ramp(WEAK, "exact", signal=flux, periods=periods, points=fine, **ramp)
    level = mx.demodulate(record, m_in=M_IN).current.std().item() / np.sqrt(rate / 2)
    found = figures(Detector(noise=WHITE), np.ones(1), np.zeros(1), rate, 0.5 / rate, M_IN, 2 * rate)
    assert found["total_aliased_a_rthz"] / level == pytest.approx(1, rel=3 / np.sqrt(2 * periods))


def filtered(records, noise, starts, used, rise, fall, period):
    """The sizes that fit best, with the time of arrival free. The covariance is that of the `noise` records."""
    count = noise.shape[1]
    lags = [np.mean(noise[:, lag:] * noise[:, : count - lag]) * (1 - lag / count) for lag in range(count)]
    templates = mean_shape(starts - period * np.linspace(-0.5, 1.5, 801)[:, None], used, rise, fall)
    filters = linalg.solve(linalg.toeplitz(lags), templates.T)
    outputs, norms = records @ filters, np.sum(templates.T * filters, axis=0)
    best = np.argmax(outputs / np.sqrt(norms), axis=1)
    return outputs[np.arange(best.size), best] / norms[best]


def test_a_set_of_pulses_with_a_rise_that_is_barely_sampled():
    random, count, periods, fine = np.random.default_rng(3), 4000, 32, 20
    rate, used, rise, fall, corner, readout = 5e4, 12e-6, 12e-6, 60e-6, 2e4, 30e-12
    memory = np.exp(-2 * np.pi * corner / (rate * fine))
    kicks = random.normal(0, WHITE * np.sqrt(np.pi * corner / 2 * (1 - memory**2)), count * periods * fine)
    noise = signal.lfilter([1], [1, -memory], kicks).reshape(count, periods, fine)[..., :12].mean(axis=-1)
    noise += random.normal(0, readout * np.sqrt(rate / 2), noise.shape)
    starts = (np.arange(periods) - 5) / rate
    records = noise + SIZE * mean_shape(starts - random.random((count, 1)) / rate, used, rise, fall)
    width = FWHM * ENERGY * filtered(records, noise, starts, used, rise, fall, 1 / rate).std() / SIZE
    detector = calorimeter(one_pole(WHITE, corner), SIZE, rise, fall)
    found = with_white_readout(detector, np.array(readout), rate, used)
    assert found["resolution_ev"] == pytest.approx(width, rel=3 / np.sqrt(2 * count))
    assert (
        found["resolution_known_arrival_ev"] < found["resolution_ev"] < found["resolution_worst_arrival_ev"]
    )


def test_a_rise_within_the_dropped_part_makes_the_arrival_count():
    """Then a later pulse is the same as a larger one: its size is in doubt by a period over the fall time."""
    with pytest.warns(mx.MumuxWarning, match="can rise unseen"):
        found = with_white_readout(calorimeter(1e-12, rise=1e-8), np.array(1e-12), 5e4, 10e-6)
    doubt = FWHM * ENERGY * 20e-6 / np.sqrt(12) / FALL
    assert found["resolution_worst_arrival_ev"] == pytest.approx(doubt, rel=0.02)
    assert found["resolution_known_arrival_ev"] < doubt / 50


def test_a_set_of_pulses_through_the_channel_and_the_demodulator():
    """The rise is slow against the modulation, so that the plain mean over the part used is a true template."""
    random, count, periods, fine = np.random.default_rng(5), 600, 24, 12
    rate, used, rise, fall, corner, level, size = 2e4, 25e-6, 100e-6, 150e-6, 3e3, 40e-12, 3e-6
    channel = mx.load("nist").replace(m_in=M_IN)
    setup = {"freq": 5515.888e6, "rate": rate, "quanta": 2, "discard": 25e-6, "temperature": 40}
    time = np.arange(periods * fine) / (rate * fine)
    arrivals = (2 + random.random((count, 1))) / rate
    memory = np.exp(-2 * np.pi * corner / (rate * fine))
    kicks = random.normal(0, level * np.sqrt(np.pi * corner / 2 * (1 - memory**2)), count * time.size)
    current = size * shape(time - arrivals, rise, fall).ravel() + signal.lfilter([1], [1, -memory], kicks)
    flux = np.arange(current.size) / (rate * fine), current * M_IN / PHI0
    record = mx.ramp(channel, "exact", signal=flux, periods=count * periods, points=48, seed=7, **setup)
    read = mx.demodulate(record, m_in=M_IN)
    assert (read.status == "ok").all()
    records, starts = read.current.values.reshape(count, periods), (np.arange(periods) - 1.5) / rate
    noise = records - size * mean_shape(starts + 2 / rate - arrivals, used, rise, fall)
    sizes = filtered(records - noise.mean(), noise - noise.mean(), starts, used, rise, fall, 1 / rate)
    detector = calorimeter(one_pole(level, corner), size, rise, fall)
    at = needed_frequencies(detector, rate, 1e6)
    density = mx.noise(channel, "exact", at=at, **setup).current_noise.values.ravel() ** 2
    found = figures(detector, at, density, rate, used, M_IN, 2 * rate)
    assert 0.3 < found["readout_share"] < 0.7
    assert found["resolution_ev"] == pytest.approx(
        FWHM * ENERGY * sizes.std() / size, rel=3 / np.sqrt(2 * count)
    )


@pytest.mark.parametrize("slew", [0.49, 0.51])
def test_a_pulse_beyond_the_slew_limit_has_no_resolution(slew, recwarn):
    detector = calorimeter(size=-slew * PHI0 / M_IN / shape(1e-5))
    found = with_white_readout(detector, np.array([WHITE]), 1e5, 1e-5)
    assert found["slew_phi0_per_period"] == pytest.approx(slew, rel=1e-3)
    lost = slew > 0.5
    assert (found["status"] == Status.SLEW_TOO_FAST) == np.isnan(found["resolution_ev"]).all() == lost
    assert ["smaller m_in" in str(each.message) for each in recwarn] == [True] * lost
    assert found["resolution_detector_ev"] > 0


def test_what_cannot_be_known_or_had_is_said():
    with pytest.warns(mx.MumuxWarning, match="0.67 Φ0 high.*give a ramp"):
        with_white_readout(calorimeter(size=1e-5), np.array(WHITE))
    with pytest.raises(mx.InputError, match="from 1 Hz to 1 kHz, and does not cover the pulse"):
        with_white_readout(calorimeter([[1, WHITE], [1e3, WHITE]]), np.array(WHITE))
    bolometer = Detector(noise=[[1, WHITE], [1e3, WHITE]], responsivity=1e6)
    with pytest.warns(mx.MumuxWarning, match="ends at 1 kHz.*gives 50 % of the aliased"):
        figures(bolometer, np.ones(1), np.zeros(1), 1e4, 5e-5, M_IN)
    with pytest.raises(mx.InputError, match="does not cover 2 kHz"):
        figures(bolometer, np.array([2e3]), np.zeros(1), None, None, M_IN)
    with pytest.raises(mx.InputError, match="m_in is missing; the detector needs it"):
        figures(bolometer, np.ones(1), np.zeros(1), None, None, None)
    time = np.arange(-500, 3000) * 1e-6
    rough = SIZE * (shape(time) + np.random.default_rng(0).normal(0, 0.005, time.size))
    with pytest.warns(mx.MumuxWarning, match="give the mean of more pulses"):
        with_white_readout(
            Detector(noise=one_pole(WHITE, 1e3), pulse=(time, rough), energy=ENERGY), np.array(WHITE)
        )


def test_a_failed_operating_point_spoils_no_other():
    found = with_white_readout(calorimeter(), np.array([np.nan, WHITE]), 1e5, 1e-5)["resolution_ev"]
    assert np.isnan(found).tolist() == [True, False]
