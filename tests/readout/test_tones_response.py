import numpy as np
import pytest

import mumux_net as mx
from tests.support import reference

NIST, NARROW = reference("nist"), reference("narrow")
PUMPED = {"freq": 5515888495.0, "power": -75, "flux": 0.25}


def faint(detuning):
    """A tone this many half widths from the resonance, and that half width from the quality factor."""
    rest = mx.resonance(NARROW, flux=0.25, power=-130, jobs=1)
    half_width = (rest.f_r / rest.q_l).item() / 2
    return {"freq": rest.f_r.item() + detuning * half_width, "power": -130, "flux": 0.25}, half_width


def one_pole(detuning, frequency):
    """Both sidebands over the static slope, for frequencies in half widths."""
    return [(1 + 1j * detuning) / (1 + 1j * (detuning + side * frequency)) for side in (1, -1)]


def test_a_faint_tone_on_resonance_has_half_the_resonators_bandwidth():
    asked, half_width = faint(0)
    assert mx.flux_response(NARROW, **asked).bandwidth_hz == pytest.approx(half_width, rel=1e-3)


def test_a_slow_flux_moves_s21_as_the_steady_states_do():
    steady = mx.sweep(NIST, **PUMPED | {"flux": [0.2499, 0.2501]}, tolerance=1e-10, jobs=1)
    slope = np.diff(steady.s21.values.ravel())[0] / 2e-4
    found = mx.flux_response(NIST, **PUMPED, flux_freq=0)
    assert [found.upper.item(), found.lower.item()] == pytest.approx([slope, slope], rel=1e-5)
    assert found.gain.item() == pytest.approx(abs(slope), rel=1e-5)


def test_the_pumped_response_is_that_of_a_run_in_time():
    channel = NIST.replace(r_sg=None, c_jj=0)
    bandwidth = mx.flux_response(channel, **PUMPED, single_mode=True).bandwidth_hz
    found = mx.flux_response(channel, **PUMPED, single_mode=True, flux_freq=[0, bandwidth])
    time = np.linspace(0, 8 / bandwidth, 1601)
    signal = time, 1e-3 * np.sin(2 * np.pi * bandwidth * time)
    run = mx.ramp(
        channel, "exact", **PUMPED, rate=bandwidth, quanta=0, periods=8, points=50, signal=signal, jobs=1
    )
    last = run.s21.values[-50:]
    upper, lower = np.fft.fft(last)[[1, -1]] / 50 * [2j, -2j] / 1e-3
    assert [found.upper[1].item(), found.lower[1].item()] == pytest.approx([upper, lower], rel=5e-3)
    moved = (last * found.upper[0].item().conjugate()).real / abs(found.upper[0].item())
    assert found.gain[1].item() == pytest.approx(2j * np.fft.fft(moved)[1] / 50e-3, rel=5e-3)
    assert abs(found.gain[1] / found.gain[0]) == pytest.approx(0.5**0.5)


def test_a_flux_about_which_s21_is_even_has_no_bandwidth():
    found = mx.flux_response(NIST, **PUMPED | {"flux": 0.5})
    assert (found.status == "ok").all()
    assert np.isnan(found.bandwidth_hz)


@pytest.mark.parametrize("engine", ["hb", "exact"])
@pytest.mark.parametrize("detuning", [0, 1.5])
def test_the_noise_of_a_faint_tone_rises_as_one_pole_falls(engine, detuning):
    asked, half_width = faint(detuning)
    at = np.array([0, 0.5, 1.5, 6])
    found = mx.noise(NARROW, engine, **asked, at=at * half_width, jobs=1).squeeze()
    assert (found.status == "ok").all()
    assert (found.noise[0] / found.noise).values == pytest.approx(
        np.abs(one_pole(detuning, at)).mean(0), rel=3e-3
    )


def test_the_pumped_noise_rolls_off_alike_from_steady_states_and_from_sidebands():
    channel = NIST.replace(r_sg=None, c_jj=0)
    asked = PUMPED | {"freq": [5515.6e6, 5515.9e6], "at": [1e5, 5e5, 2e6], "jobs": 1}
    steady, balanced = mx.noise(channel, "exact", **asked), mx.noise(channel, single_mode=True, **asked)
    assert steady.noise.values == pytest.approx(balanced.noise.values, rel=3e-3)


def test_the_resonators_own_noise_does_not_roll_off():
    found = mx.noise(NIST, **PUMPED, tls_level=1e-19, tls_slope=0, at=[0, 2e6], jobs=1).squeeze()
    assert found.tls_noise[1] == found.tls_noise[0] > 0


def test_a_flux_as_quick_as_the_tone_is_refused():
    with pytest.raises(mx.InputError, match="flux_freq: must be below half"):
        mx.flux_response(NIST, **PUMPED, flux_freq="5.5GHz")
    with pytest.raises(mx.InputError, match="at: must be below half"):
        mx.noise(mx.synthesise(f_r=1e9, bandwidth=1e6), freq=1e9, power=-90, at=6e8, jobs=1)
