"""The rf chain against closed forms, a published budget, and a comb through a cubic amplifier."""

import numpy as np
import pytest
from scipy import constants

import mumux_net as mx
from mumux_net.circuit.noise.products import product_temperature

F = 5e9
HALF = 10 * np.log10(2)
HALF_PHOTON = constants.h * F / 2


def loss(db, start, end=None):
    return {"loss": db, "temperature": start, "end_temperature": end}


def amplifier(db, noise=0, **more):
    return {"gain": db, "noise_temperature": noise} | more


def test_the_output_follows_friis():
    chain = mx.Chain(
        output=[loss(HALF, 1), amplifier(20, 2), loss(10, 50), {"gain": 10, "noise_figure": HALF}]
    )
    assert chain.output_temperature(F) == pytest.approx(1 + 2 * 2 + 9 * 50 / 50 + 290 / 5)


def test_the_input_mixes_the_source_with_each_loss():
    chain = mx.Chain([amplifier(10, 100), loss(30, 4), loss(10, "100 mK")], source_temperature="200 K")
    assert chain.input_temperature(F) == pytest.approx((3 + 4 * 0.999) / 10 + 0.09)
    assert chain.input_loss(np.array([F, 2 * F])) == pytest.approx([30, 30])


@pytest.mark.parametrize("temperature", [0, 0.05, 0.3, 300])
def test_a_line_in_equilibrium_keeps_planck_s_noise(temperature):
    parts = [loss(3, temperature), loss(17, temperature, temperature)]
    photons = 1 / np.expm1(2 * HALF_PHOTON / (constants.k * temperature)) if temperature else 0
    energy = mx.Chain(parts, source_temperature=temperature).input_energy(F)
    assert energy / HALF_PHOTON == pytest.approx(1 + 2 * photons)


@pytest.mark.parametrize("db", [0, 0.1, 6, 60])
def test_a_cable_is_many_short_pieces_at_their_temperatures(db):
    cable = mx.Chain([loss(db, 1, 0.05)], source_temperature=1)
    pieces = mx.Chain([loss(db / 200, 1 - 0.95 * (k + 0.5) / 200) for k in range(200)], source_temperature=1)
    assert cable.input_energy(F) / pieces.input_energy(F) == pytest.approx(1, rel=3e-4)
    depth = db * np.log(10) / 10
    assert cable.input_temperature(F) == pytest.approx(0.05 + 0.95 * (-np.expm1(-depth) / depth if db else 1))


def test_the_simons_observatory_s_figures():
    """Their Princeton cryostat (simonsobs/readout-script-dev, Noise/), with each cable at its mean temperature."""
    down = [
        (4.79, 295),
        (3.06, 167.5),
        (0.39, 40),
        (3.54, 22),
        (10.39, 4),
        (2.17, 2.5),
        (0.06, 1),
        (4.33, 0.55),
    ]
    cold = [
        loss(0.22, 0.1),
        loss(0.06, 1),
        loss(0.24, 4),
        amplifier(24.89, 2.1),
        loss(0.11, 4),
        loss(1.918, 22),
    ]
    warm = [amplifier(12.11, 40), loss(0.13, 40), loss(1.43, 167.5), loss(1.07, 295), amplifier(21.34, 191)]
    chain = mx.Chain([loss(*each) for each in (*down, (6.22, 0.1))], [*cold, *warm, loss(2.48, 295)])
    assert chain.output_temperature(6e9) == pytest.approx(3.1012, abs=0.002)
    assert chain.input_temperature(5.75e9) == pytest.approx(0.96, abs=0.006)


def test_the_intercept_is_that_of_two_tones_through_the_cubics():
    chain = mx.Chain(output=[loss(2, 1), amplifier(20, iip3=-20), loss(3, 4), amplifier(10, oip3=10)])
    time = np.arange(64) / 64
    wave = 10 ** (-70 / 20) * (np.exp(2j * np.pi * time) + np.exp(4j * np.pi * time))  # in √mW
    for ahead, intercept in ((-2, -20), (17, 0)):
        wave = wave * 10 ** (ahead / 20)
        wave = wave * (1 - np.abs(wave) ** 2 / 10 ** (intercept / 10))
    _, _, tone, product = 20 * np.log10(np.abs(np.fft.fft(wave))[:4])
    assert chain.iip3(F) == pytest.approx(-70 + (tone - product) / 2, abs=1e-3)
    assert mx.Chain(output=[amplifier(20)]).iip3(F) == np.inf
    assert mx.Chain(output=[amplifier(20, p1db=-30)]).iip3(F) == pytest.approx(-20.4)


def test_each_stage_has_the_power_of_all_tones_and_its_margin():
    output = [amplifier(30, iip3=-30), loss(5, 4), amplifier(20, iip3=0, p1db=-12), amplifier(10, op1db=9)]
    stages = mx.Chain([loss(20, 4), loss(10, 1)], output).stages(F, -75, 100, 6)
    assert [each.power for each in stages] == pytest.approx([-25, -45, -61, -31, -36, -16])
    assert [each.margin for each in stages] == pytest.approx([np.inf, np.inf, 21.4, np.inf, 24, 16])
    assert [each.gain for each in stages] == pytest.approx([-20, -30, 30, 25, 45, 55])


def test_a_table_is_followed_and_must_cover_the_frequency():
    chain = mx.Chain([{"name": "coax"} | loss([["8 GHz", "20 dB"], ["2 GHz", "10 dB"]], 4, 1)])
    assert chain.input_loss(np.array([2e9, 4e9])) == pytest.approx([10, 15])
    with pytest.raises(mx.InputError, match=r"part 'coax': loss: .* does not cover 15 GHz"):
        chain.input_energy(15e9)
    held = mx.Chain([loss(20, 4, 1)]).input_energy(15e9)
    assert chain.input_energy(-15e9, strict=False) / held == pytest.approx(1)


def test_a_chain_is_a_value():
    one, other = mx.Chain([loss("3 dB", "100 mK")]), mx.Chain([loss(3, 0.1)])
    assert len({one, other, mx.Chain(one.input), mx.Chain(output=one.input)}) == 2
    assert one
    assert not mx.Chain()


def test_the_products_are_those_of_a_comb_through_a_cubic_amplifier():
    random, bins, tones, band, total = np.random.default_rng(0), 2**14, 1000, 2e9, 1e-8
    density, runs = np.zeros(4 * bins), 8
    for _ in range(runs):
        # One tone at a random place in each slot, so that they fill the band.
        at = 3 * bins // 2 + ((np.arange(tones) + 0.9 * random.random(tones)) * bins / tones).astype(int)
        comb = np.zeros(4 * bins, complex)
        comb[at] = np.sqrt(total / tones) * np.exp(2j * np.pi * random.random(tones))
        wave = np.fft.ifft(comb, norm="forward")
        out = np.abs(np.fft.fft(wave * (1 - np.abs(wave) ** 2 / 1e-6), norm="forward")) ** 2
        out[at] = out[at + 1]  # between the tones
        density += out * bins / band / runs
    offsets = (np.arange(4 * bins) / bins - 2).reshape(32, -1)
    found = density.reshape(32, -1).mean(axis=1) / constants.k
    expected = product_temperature(total, -30, band, offsets).mean(axis=1)
    assert found[8:24] == pytest.approx(expected[8:24], rel=0.05)
    assert found[14:18].mean() == pytest.approx(expected[14:18].mean(), rel=0.02)
    assert max(found[:4].max(), expected[:4].max()) < 1e-9
    assert product_temperature(total, -30, band) == pytest.approx(1.5 * total**3 / 1e-12 / band / constants.k)
