"""`design --from`, and the choices that a required noise and slew, or the least noise, make."""

import re

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.circuit import small_signal
from mumux_net.text.units import PHI0
from tests.support import verdicts_of

PLAIN = mx.synthesise(f_r=5e9, bandwidth=1e6)
# So narrow a band gives strong products from an amplifier that is not compressed.
CROWDED = mx.synthesise(f_r=5e9, bandwidth=5e5, tones=2000, tone_band=2e5, iip3=-20).replace(rate=2e4)


def targets(channel):
    rest = small_signal.mode(channel)
    return rest.frequency / 1e4, rest.bandwidth, np.ptp(small_signal.tuning_range(channel))


def test_a_design_that_is_solved_again_keeps_the_rest(mumux):
    old = mx.load("so").replace(freq=4.99998e9)
    mx.save(old, "old.toml")
    assert mumux("design", "--from", "old.toml", "--f-r", "6GHz", "--beta-l", "0.2", "-o", "new.toml")[0] == 0
    new = mx.load("new.toml")
    assert targets(new) == pytest.approx((6e5, *targets(old)[1:]), rel=1e-4)
    assert (new.beta_l, new.freq) == (0.2, pytest.approx(5.99998e9, abs=2e4))
    kept = ("noise", "chain", "ramp", "power", "m_in", "l_t", "c_jj", "name")
    assert [getattr(new, key) for key in kept] == [getattr(old, key) for key in kept]
    assert mx.redesign(old, m_in=1e-10) == old.replace(m_in=1e-10)
    for flags, why in ((("--band", "4GHz:5GHz"), "leave out --band"), (("-o", "old.toml"), "input")):
        status, _, err = mumux("design", "--from", "old.toml", *flags)
        assert (status, why in err) == (2, True)


def test_the_required_noise_and_slew_are_those_of_noise_and_readout(mumux):
    status, _, err = mumux(
        *(
            "design",
            "--from",
            "tes",
            "--current-noise",
            "30pA/rtHz",
            "--slew",
            "0.2A/s",
            "--reset-time",
            "0.1us",
        ),
        *("--quanta", "2", "-o", "new.toml"),
    )
    assert (status, "leaves out two-level systems" in err) == (0, True)
    new = mx.load("new.toml")
    assert (new.limits.max_current_noise, new.limits.min_slew, new.ramp.reset_time) == (30e-12, 0.2, 1e-7)
    assert targets(new) == pytest.approx(targets(mx.load("tes")), rel=1e-3)
    assert 27e-12 < mx.noise(new).current_noise.item() < 30e-12
    result = mx.readout(new, noise=False)
    assert 0.2 < result.figures["slew_a_per_s"] < 0.24
    assert not verdicts_of(new).faults


def test_a_noise_that_no_coil_reaches_is_refused_with_the_least():
    with pytest.raises(mx.InputError, match="current noise of 1 pA/√Hz cannot be met") as refusal:
        mx.design_for(PLAIN, current_noise=1e-12, rate=2e4)
    least = float(re.search(r"the least is ([\d.]+) pA", str(refusal.value))[1]) * 1e-12
    largest = PLAIN.replace(m_in=0.9 * np.sqrt(46e-12 * 20e-9))
    assert least == pytest.approx(mx.noise(largest, rate=2e4, quanta=4).current_noise.item(), rel=0.02, abs=0)
    assert mx.design_for(PLAIN, current_noise=1.01 * least, rate=2e4).m_in <= largest.m_in


def test_a_slew_that_no_ramp_follows_is_refused_with_the_most():
    with pytest.raises(mx.InputError, match="slew of 50 A/s cannot be met") as refusal:
        mx.design_for(PLAIN, current_noise=10e-12, slew=50)
    most = float(re.search(r"follows ([\d.]+) A/s", str(refusal.value))[1])
    near = mx.design_for(PLAIN, current_noise=10e-12, slew=0.97 * most)
    assert 0.97 * most < 0.4 * near.ramp.rate * PHI0 / near.m_in < 1.1 * most


@pytest.mark.parametrize(
    ("asked", "why"),
    [
        ({}, "give a current_noise or a slew"),
        ({"slew": 1}, "a slew alone"),
        ({"slew": "1 A"}, "is not a slew"),
        ({"current_noise": 1e-11, "rate": 1e7}, "ramp_speed"),
    ],
)
def test_a_requirement_that_makes_no_sense_is_refused(asked, why):
    with pytest.raises(mx.InputError, match=why):
        mx.design_for(PLAIN, **asked)


def test_the_least_noise_among_many_tones_is_that_of_a_grid():
    """There is a second minimum at the highest power, with 1.8 times the noise."""
    grid = mx.noise(
        CROWDED, freq=5e9 + np.linspace(-1e5, 2e5, 7), power=[-91, -88, -85, -72], jobs=1
    ).noise.min()
    assert 0.97 < mx.noise(CROWDED, best=True, jobs=1).noise.item() / grid < 1.002
    quiet = mx.quietest(CROWDED, beta_l=0.33, swing=5e5)
    assert quiet.noise == CROWDED.noise
    assert 0.97 < mx.noise(quiet).noise.item() / grid < 1.002
