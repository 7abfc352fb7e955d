"""The demodulator, its predicted noise and its predicted crosstalk share one definition of the weights."""

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.analysis.demodulation import weights


def test_the_weights_are_blind_to_an_offset_and_a_gain_over_part_of_a_cycle():
    turns = np.linspace(0, 1.3, 50)
    s21, share = 0.4 + 1j / (1.5 + np.cos(2 * np.pi * turns + 0.7)), np.full(50, 1 / 50)
    direction = weights.long_axis(weights.fundamental(turns, share, s21))
    found = weights.of_samples(turns, share, s21, direction)
    assert abs(direction.imag) == pytest.approx(1)
    assert np.abs([found.sum(), np.vdot(found, s21).real]).max() < 1e-14 < 0.01 < np.abs(found).sum()


def test_a_change_of_the_weights_reaches_the_demodulator_the_noise_and_the_crosstalk(monkeypatch):
    """Weights that are turned by an angle from the response's slope let through more noise, by 1/cos."""
    chip = mx.synthesise_chip(band="5 GHz:5.01 GHz", spacing="10 MHz", bandwidth="1 MHz")
    channel, ramp, angle, usual = chip.channel(1), mx.Ramp(rate="20 kHz"), 0.3, weights.terms
    times = np.arange(2000) / 2e6
    record = times, np.cos(2 * np.pi * 2e4 * times) + np.random.default_rng(0).normal(0, 0.01, times.size)

    def figures():
        return (
            mx.demodulate(record, ramp=ramp, quanta=1, reset_time=0, start=0).noise.mean().item(),
            mx.noise(channel, "exact", ramp=ramp, freq=5e9).noise.item(),
            mx.crosstalk(chip, ramp=ramp).error.max().item(),
        )

    def turned(cos, sin, on_cos, on_sin):
        on = (on_cos + 1j * on_sin) * np.exp(1j * angle)
        return usual(cos, sin, on.real, on.imag)

    before = figures()
    monkeypatch.setattr(weights, "terms", turned)
    demodulated, predicted, crosstalk = np.divide(figures(), before)
    assert [demodulated, predicted] == pytest.approx([1 / np.cos(angle)] * 2, rel=0.01)
    assert 0.005 < abs(crosstalk - 1) < 0.5
