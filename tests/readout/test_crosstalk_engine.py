"""`crosstalk` where it follows the channels in time: against full solutions, ngspice and its own estimate."""

import csv
import functools

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.analysis.crosstalk import in_time, methods
from mumux_net.circuit.ramps.ramp import FluxRamp
from tests.readout.test_crosstalk import RESET, channel, chip_of, estimate, statuses
from tests.rules.test_calibration import CASES
from validation import crosstalk_accuracy as accuracy, crosstalk_estimate, two_channels


@pytest.mark.parametrize(
    "ramp", [FluxRamp(rate=2e5), FluxRamp(rate=1e5, quanta=-2.2, reset_time=5e-7)], ids=["endless", "reset"]
)
def test_two_channels_meet_their_full_solution(ramp):
    second = mx.synthesise(f_r=5.008e9, bandwidth=1.4e6, swing=1e6, beta_l=0.5)
    found = accuracy.compare(accuracy.pair(channel(0), second, 3e-3, ramp.rate), ramp, count=8)
    assert found.statuses == ["ok", "ok"]
    assert min(found.peaks) > 5e-5
    assert max(found.misses + found.along) < 0.1
    assert len(found.decibels) == 2 * ramp.endless and np.all(np.abs(found.decibels) < 0.5)


@pytest.mark.ngspice
def test_a_pair_with_a_reset_and_direct_coupling_meets_ngspice():
    by_ngspice = functools.partial(two_channels.by_ngspice, steps_a_cycle=48)
    found = accuracy.compare(*accuracy.wide_pair(), by_ngspice, 6, victims=(0,), phases=3)
    assert found.statuses == ["ok"] and found.peaks[0] > 1e-4
    assert max(found.misses + found.along) < 0.1
    # The comparison can tell: the direct coupling changes the error by far more than the limit.
    errors = [
        mx.crosstalk(chip, ramp=mx.Ramp(**ramp.timing), method="engine", jobs=1).error[0]
        for chip, ramp in map(accuracy.wide_pair, (1.5e-12, 0.0))
    ]
    assert abs(errors[1] / errors[0] - 1) > 0.25


@pytest.mark.parametrize("seed", [8, 9])
def test_where_the_estimate_is_valid_it_meets_the_engine(seed):
    quick, followed = crosstalk_estimate.both(seed)
    valid = (quick.status == "ok").values
    assert valid.any() and (followed.status[valid] == "ok").all() and (followed.method == "engine").all()
    assert quick.error.values[valid] == pytest.approx(followed.error.values[valid], rel=0.2)


@pytest.mark.parametrize(
    ("seed", "row"), [(49, 0), (4, 3), (154, 1)], ids=["lopsided", "a strong foreign tone", "near"]
)
def test_where_the_estimate_misses_it_is_flagged(seed, row):
    quick, followed = (each.isel(channel=row) for each in crosstalk_estimate.both(seed))
    assert followed.status == "ok" and abs(quick.error / followed.error - 1) > 0.25
    assert quick.status != "ok"


def test_only_what_the_estimate_cannot_answer_goes_to_the_engine(tmp_path):
    chip = chip_of(0, 4, 300, 315)
    quick, table = estimate(chip, rate=3e5), mx.crosstalk(chip, rate=3e5, jobs=1)
    assert quick.status.values.tolist() == ["too_close"] * 2 + ["ok"] * 2
    assert (table.status == "ok").all()
    assert table.method.values.tolist() == ["engine"] * 2 + ["estimate"] * 2
    assert table.error.values[2:].tolist() == quick.error.values[2:].tolist()
    assert np.isnan(table.beat).values.tolist() == [False, False, True, True]
    with mx.export_table(table, tmp_path / "a.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [each["method"] for each in rows] == table.method.values.tolist()
    assert float(rows[0]["beat_phi0"]) == table.beat[0]


def test_a_reset_that_is_not_discarded_adds_to_the_error():
    sharp = RESET | {"reset_time": 1e-7}
    kept, dropped = (mx.crosstalk(chip_of(0, 20), **sharp, discard=x, jobs=1) for x in (0, 1.5e-6))
    assert (kept.status == "ok").all() and (kept.method == "engine").all()
    assert (dropped.status == "ok").all() and (dropped.method == "estimate").all()
    assert (kept.error > 1.2 * dropped.error).all()


def test_every_channel_of_a_fast_comb_gets_an_answer():
    chip = mx.load_chip(CASES / "fast_chip.toml")
    table = mx.crosstalk(chip, jobs=1)
    assert (estimate(chip).status == "too_close").all()
    assert (table.status == "ok").all() and (table.method == "engine").all()
    assert mx.plot(table).axes[0].lines[0].get_ydata() == pytest.approx(1e3 * table.error.values)


def test_every_tracked_channel_of_a_bolometer_chip_gets_an_answer():
    chip = mx.load_chip("nist_chip")
    table = mx.crosstalk(chip.replace(channels=chip.channels[:4]), rate=4e3, quanta=5, track=True, jobs=1)
    assert (table.status == "ok").all() and (table.method == "engine").all()
    assert ((table.error > 1e-6) & (table.error < 1e-3)).all() and np.isnan(table.squid_products).all()


def test_a_tone_inside_the_receiver_s_filter_has_no_answer():
    assert statuses(chip_of(0, 2), rate=1e6, jobs=1) == ["too_close"] * 2


def test_trials_that_cannot_be_refined_enough_are_flagged(monkeypatch):
    for name, value in (("PRECISION", 1e-9), ("_NEGLIGIBLE", 0.0), ("_REFINING", (0, 0.0))):
        monkeypatch.setattr(in_time, name, value)
    assert statuses(chip_of(0, 10), rate=3e5, method="engine", jobs=1) == ["step_not_converged"] * 2


def test_too_much_work_is_refused_or_keeps_the_flagged_estimate(monkeypatch):
    monkeypatch.setattr(methods, "MOST_WORK", 1e3)
    chip = chip_of(0, 4)
    with pytest.raises(mx.InputError, match="times the most work that is allowed"):
        mx.crosstalk(chip, rate=3e5, method="engine")
    with pytest.warns(mx.MumuxWarning, match="keep the rough estimate"):
        assert statuses(chip, rate=3e5) == ["too_close"] * 2
