import numpy as np
import pytest
from hypothesis import given, strategies as st

import mumux_net as mx
from mumux_net.circuit import small_signal, stimulus
from mumux_net.circuit.bank import Bank
from tests.support import channels
from validation.synthesis_accuracy import LIMITS, misses, random_target


def test_harmonic_balance_confirms_200_random_targets():
    worst = np.max([misses(random_target(0, number)) for number in range(200)], axis=0)
    assert np.all(worst < list(LIMITS.values()))


def test_the_nist_channel_comes_back_from_its_figures():
    nist = mx.load("nist")
    found = mx.resonance(nist, "exact", flux=[0, 0.25 + nist.beta_l / (2 * np.pi), 0.5], power=-170)
    f_r, q_l = found.f_r.values.ravel(), found.q_l.values.ravel()
    fixed = {key: getattr(nist, key) for key in ("beta_l", "l_s", "l_t", "q_line")}
    solved = mx.synthesise(f_r=f_r[1], bandwidth=f_r[1] / q_l[1], swing=f_r[0] - f_r[2], **fixed)
    assert [solved.f0 / nist.f0, solved.c_c / nist.c_c, solved.m_t / nist.m_t] == pytest.approx(
        [1] * 3, rel=1e-5
    )


@given(channels(), st.sampled_from([0.0, 0.5]))
def test_the_small_signal_resonance_is_that_of_harmonic_balance(channel, flux):
    mode = small_signal.modes(Bank.of([channel]), channel.beta_l * np.cos(2 * np.pi * flux))
    found = mx.resonance(channel, "hb", flux=flux, power=stimulus.power_for(channel, 1e-6))
    assert mode.frequency[0] == pytest.approx(found.f_r.item(), abs=1e-5 * mode.bandwidth[0])
    assert mode.bandwidth[0] == pytest.approx(found.f_r.item() / found.q_l.item(), rel=2e-3)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"bandwidth": "10 kHz"}, "losses alone make the resonance 25 kHz wide"),
        ({"swing": "10 MHz", "bandwidth": "100 kHz", "r_sg": 100}, "losses alone.*r_sg"),
        ({"swing": "1 GHz"}, "needs m_t above"),
        ({"beta_l": 1}, "hysteretic"),
        ({"c_jj": "50 pF"}, "LC resonance"),
        ({"bandwidth": "5 GHz"}, "no resonance"),
        ({"bandwidth": 0}, "bandwidth.*unphysical"),
        ({"f_r": 5}, "f_r.*bare number"),
        ({"cpw": True, "z0": 60}, "z0 follows"),
        ({"lt": 1e-10}, "did you mean 'l_t'"),
    ],
)
def test_an_impossible_target_gets_the_reason(changes, reason):
    with pytest.raises(mx.InputError, match=reason):
        mx.synthesise(**{"f_r": 5e9, "bandwidth": 1e6} | changes)


@pytest.mark.parametrize("band", ["4GHz:4.01GHz", "4 GHz, 4.0119 GHz", (4e9, "4010 MHz")])
def test_a_comb_fills_its_band(band):
    chip = mx.synthesise_chip(band=band, spacing="2 MHz", bandwidth="100 kHz", cpw=True, pitch="1 mm")
    modes = [small_signal.mode(each) for each in chip.channels]
    assert [each.frequency for each in modes] == pytest.approx(4e9 + 2e6 * np.arange(6), abs=100)
    assert [each.bandwidth for each in modes] == pytest.approx([1e5] * 6, rel=1e-4)
    assert chip.pitch == 1e-3


@pytest.mark.parametrize(
    ("band", "reason"), [("4GHz", "two edges"), ("5GHz:4GHz", "lower edge"), ("4GHz:40GHz", "limit")]
)
def test_a_bad_band(band, reason):
    with pytest.raises(mx.InputError, match=reason):
        mx.synthesise_chip(band=band, spacing=2e6, bandwidth=1e5)
