"""The noise under a lab's ramp: resets, folds, and the search's limits."""

import json

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.circuit import small_signal, stimulus
from tests.support import reference, verdicts_of

NIST = reference("nist")
FOLDING = mx.synthesise(f_r=5e9, bandwidth=1e6, swing=3.4e6, beta_l=0.35)


@pytest.mark.parametrize("quasi_static", [False, True])
def test_a_reset_is_no_fold(quasi_static):
    asked = {
        "rate": 20e3,
        "power": [-100, -75],
        "freq": 5_515_847_000,
        "quasi_static": quasi_static,
        "jobs": 1,
    }
    found, endless = mx.noise(NIST, reset_time=1e-6, **asked), mx.noise(NIST, **asked)
    assert found.status.values.ravel().tolist() == ["ok", "ok"]
    # The reset costs the root of its share, 1 %, and a little more while the resonator recovers.
    assert (found.noise / endless.noise).values.ravel() == pytest.approx(1.01, abs=0.01)


def test_the_best_point_with_a_reset_is_one_that_check_accepts(mumux):
    status, out, err = mumux("noise", "nist", "--rate", "4kHz", "--reset-time", "3us", "--best", "--jobs", 1)
    row = dict(zip(*(line.split(",") for line in out.splitlines()), strict=True))
    assert (status, "leave out" in err) == (0, False)
    assert float(row["power_dbm"]) == pytest.approx(-72.2, abs=0.1)
    assert float(row["noise_phi0_rthz"]) == pytest.approx(0.464e-6, rel=0.005)
    checked = json.loads(
        mumux("check", "nist", "--json", "--power", row["power_dbm"], "--freq", row["freq_hz"])[1]
    )
    assert [each["rule"] for each in checked["faults"]] == ["third_harmonic"]


@pytest.mark.parametrize("quasi_static", [False, True])
def test_a_fold_is_where_the_circuit_has_two_states_at_some_flux(quasi_static):
    """So quick a ramp takes no step at a fold. The folds here are narrow, and move far between two fluxes."""
    power = stimulus.power_for(FOLDING, 0.3)
    folds = mx.folds(FOLDING, "hb", flux="0.2:0.5:121", power=power, jobs=1).freq
    low, high = folds.min().item(), folds.max().item()
    tones = np.r_[low - 3e4, np.linspace(low + 1e4, high - 1e4, 5), high + 3e4]
    found = mx.noise(FOLDING, freq=tones, power=power, rate=5e5, quasi_static=quasi_static, jobs=1)
    assert found.status.values.ravel().tolist() == ["ok", *["at_fold"] * 5, "ok"]


def test_the_search_stops_where_check_would_object_and_says_so():
    best = mx.noise(FOLDING, best=True, rate=2e4, jobs=1)
    assert (best.status.item(), best.attrs["limited_by"]) == ("ok", "bistability")
    levels = [
        {
            each.rule: each.level
            for each in verdicts_of(FOLDING.replace(power=best.power.item() + more)).findings
        }
        for more in (0, 0.3)
    ]
    assert [each["bistability"] for each in levels] == ["ok", "warning"]


def test_a_power_that_check_objects_to_is_held_with_a_warning():
    with pytest.warns(mx.MumuxWarning, match="near_null allows -70.5"):
        found = mx.noise(NIST, best=True, flux=0.25, power=-65, jobs=1)
    assert found.power.item() == -65
    assert "limited_by" not in found.attrs  # no rule kept it from rising


def test_a_search_that_leaves_out_most_of_its_range_says_so():
    channel, width = reference("bistable"), small_signal.mode(reference("bistable")).bandwidth
    folds = mx.folds(channel, flux=0.1, power=-74).freq
    tones = [folds.min().item(), folds.max().item() + 0.8 * width]
    with pytest.warns(mx.MumuxWarning) as said:
        mx.noise(channel, best=True, flux=0.1, power=-74, freq=tones, jobs=1)
    assert any("leave out" in str(each.message) and "near a fold" in str(each.message) for each in said)


@pytest.mark.parametrize("flux", [0, 0.5, -3])
def test_where_the_resonance_turns_back_there_is_no_optimum(flux):
    assert np.isinf(mx.noise(NIST, flux=flux, power=-73, jobs=1).noise).all()
    with pytest.raises(mx.ConvergenceError, match="does not move S21"):
        mx.noise(NIST, best=True, flux=flux, power=[-76, -73], jobs=1)


def test_a_quick_signal_has_as_much_more_noise_as_the_demodulator_loses_of_it():
    asked, at = {"freq": 5_515_847_000, "rate": 2e3, "quanta": 4, "discard": 125e-6, "jobs": 1}, 800
    record = mx.ramp(NIST, "exact", signal=lambda t: 0.01 * np.sin(2 * np.pi * at * t), periods=40, **asked)
    read = mx.demodulate(record)
    gain = np.sqrt(2) * read.flux.std().item() / 0.01
    slow, quick = mx.noise(NIST, "exact", at=[0, at], **asked).noise.values.ravel()
    assert gain < 0.9
    assert slow / quick == pytest.approx(gain, rel=0.02)
