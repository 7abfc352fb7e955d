import dataclasses
import itertools

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.analysis.ramp import amplifier
from mumux_net.circuit.ramps.chip_run import ChipRun
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.circuit.ramps.run import Run
from mumux_net.circuit.ramps.tracking import TrackingLoop
from mumux_net.engines.chip.engine import ChipResponse
from tests.support import REFERENCE

RATE, INTERCEPT = 1e5, 2e-9
# Each product is either well within a filter's pass band or well within its stop band.
OFFSETS = np.array([20.3e6, 0.0, 40.1e6, 10e6, 100.2e6])
NEAREST = np.array([10e6, 10e6, 12e6, 10e6, 15e6])
POWERS, PHASES = np.array([-80.0, -78.0, -83.0, -79.0, -81.0]), np.array([0.3, 2.0, 4.1, 5.5, 1.2])


def envelopes(time):
    return 0.6 + 0.3 * np.exp(2j * np.pi * (RATE * time * np.c_[[1, -1, 2, 1, -2]] + np.c_[PHASES]))


def by_triples(time, excursion):
    """What each receiver gets of −|u|² u/IIP3, over its tone."""
    gained = excursion / RATE * (np.cos(np.c_[PHASES]) - np.cos(2 * np.pi * RATE * time + np.c_[PHASES]))
    tones = np.sqrt(1e-3 * 10 ** (np.c_[POWERS] / 10)) * np.exp(
        1j * (2 * np.pi * np.c_[OFFSETS] * time + np.c_[PHASES] + gained)
    )
    waves, change = tones * envelopes(time), np.zeros(tones.shape, complex)
    for i, j, k, receiver in itertools.product(range(5), repeat=4):
        if abs(OFFSETS[i] + OFFSETS[j] - OFFSETS[k] - OFFSETS[receiver]) < NEAREST[receiver] / 2:
            change[receiver] -= waves[i] * waves[j] * waves[k].conj() / (INTERCEPT * tones[receiver])
    return change


@pytest.mark.parametrize(("points", "every", "excursion"), [(200, 1, 0.0), (5, 20, 0.0), (200, 1, 2e5)])
def test_the_cubic_is_the_sum_over_triples_also_across_blocks(points, every, excursion, monkeypatch):
    monkeypatch.setattr(amplifier, "_LEAST_IN_BLOCK", 1)
    shared = {"ramp": FluxRamp(rate=RATE), "periods": 5, "points": points}
    shared["tracking"] = TrackingLoop() if excursion else None
    runs = [Run(frequency=5e9 + f, power=p, **shared) for f, p in zip(OFFSETS, POWERS, strict=True)]

    def response(run):
        made, time = ChipResponse.empty(5, run), run.times()
        made.s21[:], made.error[:] = envelopes(time), 0
        if excursion:
            moved = excursion * np.sin(2 * np.pi * RATE * time + np.c_[PHASES])
            made.extras["tone"][:] = 5e9 + np.c_[OFFSETS] + moved
        return made

    fine = response(dataclasses.replace(runs[0], periods=6, points=points * every))
    record = dataclasses.replace(fine, s21=fine.s21[:, : 5 * points * every : every])
    cubic = amplifier.Amplifier(
        ChipRun(tuple(runs), tuple(PHASES)), np.full(5, INTERCEPT), NEAREST, np.full(5, excursion)
    )
    cubic.amplify(fine, every, record)
    time = runs[0].times()
    wanted = by_triples(time, excursion)
    assert np.abs(record.s21 - envelopes(time) - wanted).max() < 1e-3 * np.abs(wanted).max()


COMB = mx.load_chip(REFERENCE / "comb.toml")
RUN = {"rate": 1e6, "power": -78, "periods": 2}


def test_a_lone_tone_loses_its_power_over_the_intercept():
    lone = dataclasses.replace(COMB, channels=COMB.channels[:1])
    linear, real = (mx.ramp(lone, iip3=each, **RUN).s21.values for each in (None, -58))
    assert real == pytest.approx(linear * (1 - 0.01 * np.abs(linear) ** 2), abs=1e-12)


def test_the_designs_intercept_counts_and_neither_the_points_nor_the_length_change_the_products():
    chip, asked = COMB.replace(noise=mx.NoiseSources(iip3=-58)), RUN | {"signal": {2: ([0, 3e-6], [0, 0.3])}}
    linear, record = mx.ramp(chip, iip3="inf", **asked), mx.ramp(chip, seed=0, **asked)
    assert ("iip3" in linear.coords, record.iip3.values.tolist()) == (False, [-58] * 3)
    assert (record.status == "ok").all()
    # Its own power compresses a tone once, and each other tone's twice.
    powers = 0.01 * np.abs(linear.s21) ** 2
    loss = -((record.s21 - linear.s21) * linear.s21.conj()).real.mean("time")
    wanted = ((2 * powers.sum("channel") - powers) * np.abs(linear.s21) ** 2).mean("time")
    assert loss.values == pytest.approx(wanted.values, rel=0.3)
    sparse = mx.ramp(COMB, iip3=-58, **asked | {"points": 4, "periods": 3})
    assert sparse.s21.values[:, :8] == pytest.approx(record.s21.values[:, ::50], abs=3e-5)


def test_compression_is_flagged_from_15_db_below_the_intercept():
    passed = 10 * np.log10(float((np.abs(mx.ramp(COMB, **RUN).s21) ** 2).mean("time").sum())) - 78
    assert (mx.ramp(COMB, iip3=passed + 15.1, **RUN).status == "ok").all()
    with pytest.warns(mx.MumuxWarning, match=f"bring {passed:.1f} dBm to the amplifier"):
        assert (mx.ramp(COMB, iip3=passed + 14.9, **RUN).status == "compressed").all()


def test_tones_in_phase_compress_it_sooner():
    chip = mx.synthesise_chip(band="5 GHz:5.391 GHz", spacing="10 MHz", bandwidth="1 MHz")
    asked = {"rate": 5e5, "power": -80, "iip3": -49}
    assert (mx.ramp(chip, **asked).status == "ok").all()
    with pytest.warns(mx.MumuxWarning, match="add up in phase"):
        assert (mx.ramp(chip, phases="zero", **asked).status == "compressed").all()


def test_too_much_work_is_refused_before_it_starts():
    with pytest.raises(mx.InputError, match=r"samples of the whole band, and the limit is 4e\+09"):
        mx.ramp(COMB, rate=100, periods=10_000, iip3=-40)
    with pytest.raises(mx.InputError, match="need 40 points in a period, which makes 120,000,000 samples"):
        mx.ramp(COMB, rate=1e6, periods=1_000_000, points=1, iip3=-40)
