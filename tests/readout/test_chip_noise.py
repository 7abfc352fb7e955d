import dataclasses

import numpy as np
import pytest
from scipy import constants

import mumux_net as mx
from tests.support import REFERENCE

COMB = mx.load_chip(REFERENCE / "comb.toml").replace(power=-78)


def added(chip, **asked):
    quiet = {key: each for key, each in asked.items() if key not in ("seed", "temperature")}
    return (mx.ramp(chip, phases="zero", **asked).s21 - mx.ramp(chip, phases="zero", **quiet).s21).values


def test_a_seed_draws_the_phases_and_only_the_noise_that_is_given():
    first, again, other = (mx.ramp(COMB, rate=1e6, seed=each) for each in (None, 0, 1))
    assert first.identical(again)
    assert (first.start_phase != other.start_phase).all()
    assert not added(COMB, rate=1e6, seed=1).any()
    warm = COMB.replace(temperature=4)
    assert mx.ramp(warm, rate=1e6).s21.equals(first.s21)
    assert added(warm, rate=1e6, seed=1) == pytest.approx(added(COMB, rate=1e6, seed=1, temperature=4))
    assert np.abs(added(warm, rate=1e6, seed=1) - added(warm, rate=1e6, seed=2)).std() > 1e-4


def test_each_receiver_filters_its_own_white_noise():
    noise = added(COMB, rate=1e6, periods=400, points=50, temperature=4)
    frequency = np.abs(np.fft.fftfreq(20_000, 2e-8))
    density = np.abs(np.fft.fft(noise)) ** 2 * 2e-8 / 20_000 / (constants.k * 4 / 10**-10.8)
    assert density[:, frequency < 10e6 / 3].mean(axis=1) == pytest.approx(1, rel=0.07)
    assert density[:, frequency > 20e6 / 3].max() < 1e-6
    assert np.abs(np.corrcoef(noise) - np.eye(3)).max() < 0.06


def test_a_demodulated_record_has_the_noise_that_is_predicted():
    noise = mx.NoiseSources(tone_floor=-96, flux_level=2e-6, flux_slope=0, tones=200, tone_band=3e8, iip3=-43)
    chip = mx.synthesise_chip(band="5 GHz:5.04 GHz", spacing="30 MHz", bandwidth="1 MHz")
    chip, asked = chip.replace(temperature=60, noise=noise), {"rate": 2e5, "power": -75}
    record = mx.ramp(chip, periods=1000, points=32, seed=3, **asked)
    tuned = [each.replace(freq=float(x)) for each, x in zip(chip.channels, record.freq, strict=True)]
    wanted = mx.noise(dataclasses.replace(chip, channels=tuned), "exact", **asked)
    shares = [
        (wanted[f"{x}_noise"] / wanted.noise) ** 2 for x in ("amplifier", "tone_floor", "squid", "products")
    ]
    assert np.min(shares) > 0.15
    found = mx.demodulate(record)
    assert (found.status == "ok").all()
    density = found.flux.std("time") / np.sqrt(2e5 / 2)
    assert float((density / wanted.noise).mean()) == pytest.approx(1, abs=0.05)
    assert record.left_out == "tone_phase thermal tls"


def test_the_chips_own_products_are_not_drawn_as_noise_too():
    def with_tones(count):
        chip = COMB.replace(noise=mx.NoiseSources(tones=count, tone_band=count * 1e7, iip3=-55))
        return added(chip, rate=1e6, periods=20, seed=1, temperature=4)

    plain = added(COMB, rate=1e6, periods=20, seed=1, temperature=4)
    assert with_tones(3) == pytest.approx(plain, abs=1e-9)
    # The fourth tone adds 4² − 3² of the 4² parts that all would, in the middle of the band.
    each = 10**-10.8 * float((np.abs(mx.ramp(COMB, rate=1e6).s21) ** 2).mean())
    kelvin = 1.5 * (4**2 - 3**2) * each**3 / (10**-8.5) ** 2 / 1e7 / constants.k
    assert with_tones(4)[2].var() / plain[2].var() == pytest.approx(1 + kelvin / 4, rel=0.02)


@pytest.mark.parametrize("noise", [{}, {"flux_level": 2e-5, "flux_slope": 0}])
def test_each_tracking_loop_measures_its_own_noise(noise):
    chip = mx.synthesise_chip(band="5 GHz:5.01 GHz", spacing="6 MHz", bandwidth="300 kHz")
    chip, asked = chip.replace(temperature=400, noise=mx.NoiseSources(**noise)), {"rate": 4e4, "track": True}
    record = mx.ramp(chip, periods=500, points=20, seed=1, **asked)
    alone = mx.ramp(chip.channel(1), "exact", periods=500, points=20, seed=1, **asked)
    assert record.tracked.std("time").values == pytest.approx(float(alone.tracked.std()), rel=0.2)
    assert abs(np.corrcoef(record.tracked)[0, 1]) < 0.2
