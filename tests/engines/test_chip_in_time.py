"""The engine for chips in time, against the reference, `exact`, and a harmonic balance with the exact network."""

import dataclasses
import pickle
import tracemalloc
import warnings

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.circuit import as_chip, small_signal, stimulus
from mumux_net.circuit.ramps.chip_run import ChipRun
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.circuit.ramps.run import Run
from mumux_net.circuit.ramps.signal import FunctionSignal
from mumux_net.circuit.ramps.tracking import TrackingLoop
from mumux_net.engines.chip import engine, receiver, resolution, squids
from mumux_net.engines.states import Status
from mumux_net.parallel.workers import Workers
from tests.support import REFERENCE, reference
from validation import chip_campaign
from validation.chip_harmonic_balance import records

COMB = mx.load_chip(REFERENCE / "comb.toml")
ENDLESS = FluxRamp(rate=1e6)


def followed(chip, run, tolerance=1e-2, runner=None):
    return engine.follow(chip, run, tolerance, runner or Workers(1))


def comb_of(count, spacing=10e6, width=1e6, **values):
    channels = (
        mx.synthesise(f_r=5e9 + spacing * n, bandwidth=width, name=str(n), **values) for n in range(count)
    )
    return mx.Chip(channels=tuple(channels))


def run_on(chip, ramp, phi_rf=0.3, **values):
    """The tones are at the resonances, as near as whole multiples of the rate come."""
    random = np.random.default_rng(1)
    runs = tuple(
        Run(
            frequency=ramp.rate * round(small_signal.mode(each).frequency / ramp.rate),
            power=stimulus.power_for(each, phi_rf),
            flux=random.random(),
            ramp=ramp,
            **values,
        )
        for each in chip.channels
    )
    return ChipRun(runs, tuple(random.uniform(0, 6, len(runs))))


@pytest.mark.parametrize("fluxes", ["0 0 0", "0 0.25 0.6"])
def test_the_engine_and_its_check_both_meet_the_reference(fluxes):
    table = np.genfromtxt(
        REFERENCE / "comb_ramp.csv", delimiter=",", dtype=None, names=True, encoding="utf-8"
    )
    table = table[table["fluxes_phi0"] == fluxes]
    pairs = zip(COMB.channels, map(float, fluxes.split()), strict=True)
    run = ChipRun(
        tuple(Run(frequency=x.freq, power=-78, flux=flux, ramp=ENDLESS) for x, flux in pairs), (0, 0, 0)
    )
    found, wanted = followed(COMB, run), table["out_re"] + 1j * table["out_im"]
    assert table.size == 21 and (found.status == Status.OK).all()
    for s21, limit in ((found.s21, 2e-4), (records(COMB, run, 5e7), 1e-5)):
        assert np.fft.fft(s21, norm="forward")[table["channel"] - 1, table["n"]] == pytest.approx(
            wanted, abs=limit
        )


def pulse(time):
    return 0.3 * np.sin(np.clip(time * 2e5, 0, np.pi)) ** 2


@pytest.mark.parametrize(
    ("name", "ramp", "tracks"),
    [
        ("nist", {"rate": 1e5}, False),
        ("nist", {"rate": 5e4, "quanta": 2.3}, False),
        ("bonded", {"rate": 5e4, "quanta": -2, "reset_time": 3e-7}, False),
        ("skewed", {"rate": 1e5, "line_freq": 4.5e6, "line_q": 5.6}, False),
        ("mmc", {"rate": 1e5}, False),
        ("sampled_broad", {"rate": 1e5}, False),
        ("bonded", {"rate": 4e4}, True),
    ],
)
def test_a_chip_of_one_channel_gives_the_ramp_of_exact(name, ramp, tracks):
    channel, asked = (
        reference(name).replace(r_sg=np.inf, c_jj=0.0),
        {"flux": 0.1, "periods": 2, "points": 173},
    )
    with warnings.catch_warnings(action="ignore"):  # of what exact leaves out of a coil
        wanted = mx.ramp(channel, "exact", signal=pulse, track=tracks, tolerance=1e-4, **ramp, **asked)
    asked |= {"signal": FunctionSignal(pulse), "tracking": TrackingLoop() if tracks else None}
    run = Run(
        frequency=wanted.attrs["freq"], power=wanted.attrs["power"], ramp=mx.Ramp(**ramp).ramp(), **asked
    )
    found = followed(as_chip(channel), ChipRun((run,), (1.0,)))
    assert (found.status == Status.OK).all()
    assert found.s21[0] == pytest.approx(wanted.s21.values, abs=1e-3)
    assert found.phi_rf[0] == pytest.approx(wanted.phi_rf.values, abs=2e-4)
    if tracks:
        assert found.extras["tracked"][0] == pytest.approx(wanted.tracked.values, abs=2e-4)
        assert np.ptp(wanted.tracked.values) > 0.02


@pytest.mark.parametrize("seed", [2, 6, 7, 16, 28])
def test_a_random_chip_is_within_its_estimate_of_the_harmonic_balance(seed):
    found = chip_campaign.outcome(*chip_campaign.random_case(seed))
    assert found.share == 1 and 0.05 < found.over_estimate < 1


def test_the_taps_of_a_long_feedline_each_have_their_own_time():
    chip = comb_of(4, 8e6, 2e6).replace(positions=(0.0, 0.035, 0.08, 0.13))
    run = run_on(chip, FluxRamp(rate=5e5, reset_time=1e-7))
    found = followed(chip, run)
    miss = np.abs(found.s21 - records(chip, run, 1e8))
    assert (found.status == Status.OK).all() and miss.max() < 1.5e-3 and (miss < found.error).all()
    longer = chip.replace(positions=tuple(10 * each for each in chip.positions))
    assert (followed(longer, run).status[:3] == Status.BEYOND_ENVELOPE).all()


def test_what_distant_channels_do_is_in_the_estimate_and_a_smaller_tolerance_takes_them_in():
    chip = comb_of(24)
    run = run_on(chip, FluxRamp(rate=5e5))
    wanted, misses = records(chip, run), []
    for tolerance in (3e-2, 1e-3):
        found = followed(chip, run, tolerance)
        misses.append(np.abs(found.s21 - wanted).max())
        assert (found.status == Status.OK).all() and misses[-1] < found.error.max() <= tolerance
    assert misses[0] > 3 * misses[1]


def test_a_tolerance_that_the_equations_cannot_meet_is_flagged():
    found = followed(COMB, run_on(COMB, ENDLESS), 1e-4)
    assert (found.status == Status.BEYOND_ENVELOPE).all() and np.isfinite(found.s21).all()


def test_steps_that_are_too_long_are_refined_or_flagged(monkeypatch):
    run = run_on(COMB, ENDLESS)
    wanted = followed(COMB, run).s21
    for name, steps in (("_FURTHEST", 4), ("_NEAREST", 4), ("_OWN", 16)):
        monkeypatch.setattr(resolution, name, steps)
    refined = followed(COMB, run)
    assert (refined.status == Status.OK).all() and np.abs(refined.s21 - wanted).max() < 2e-3
    monkeypatch.setattr(engine, "_FINEST_LEVEL", 1)
    assert Status.STEP_NOT_CONVERGED in followed(COMB, run).status


def test_an_rf_flux_beyond_the_table_has_no_value(monkeypatch):
    monkeypatch.setattr(squids, "_HEADROOM", 0.01)
    found = followed(COMB, run_on(COMB, ENDLESS, phi_rf=0.5))
    assert (
        Status.NOT_CONVERGED in found.status
        and np.isnan(found.s21[found.status == Status.NOT_CONVERGED]).all()
    )


def test_tones_within_each_other_s_modulation_are_too_close():
    chip = comb_of(3)
    chip = chip.replace(channels=(*chip.channels[:2], chip.channels[2].replace(f_r=5.011e9)))
    status = followed(chip, run_on(chip, FluxRamp(rate=5e5))).status
    assert (status[0] == Status.OK).all() and (status[1:] == Status.TOO_CLOSE).all()


class Elsewhere:
    """Runs the work as another process would get it."""

    def map(self, work, items):
        return [work(pickle.loads(pickle.dumps(each))) for each in items]


def test_groups_join_without_a_seam_in_any_order_and_on_any_machine(monkeypatch):
    chip = comb_of(30)
    chip = chip.replace(
        channels=tuple(chip.channels[each] for each in np.random.default_rng(0).permutation(30))
    )
    run = run_on(chip, FluxRamp(rate=2.5e5))
    whole = followed(chip, run)
    monkeypatch.setattr(engine, "_GROUP", 8)
    here, there = (followed(chip, run, runner=each) for each in (Workers(2), Elsewhere()))
    assert np.array_equal(here.s21, there.s21) and np.array_equal(here.error, there.error)
    assert 0 < np.abs(here.s21 - whole.s21).max() < whole.error.min() / 3


def test_tracking_tones_read_their_own_signals_and_stay_ok_in_a_long_record():
    chip = comb_of(4, 7e6)
    run = run_on(chip, FluxRamp(rate=4e4), periods=30, points=32, tracking=TrackingLoop(delay=2e-6))
    step = FunctionSignal(lambda time: np.clip(time * 1e3, 0, 0.2))
    run = ChipRun((run.runs[0], dataclasses.replace(run.runs[1], signal=step), *run.runs[2:]), run.phases)
    found = followed(chip, run)
    assert (found.status == Status.OK).all() and found.error.max() < 4e-3
    assert found.extras["tracked"][:, -32:].mean(axis=1) == pytest.approx([0, 0.2, 0, 0], abs=4e-3)


@pytest.mark.parametrize("interval", [0.01, 0.083, 0.3])
def test_the_receiver_is_flat_to_a_third_and_stops_from_two_thirds(interval):
    taps = receiver.taps_of(np.ones(1), interval)[:, 0]
    frequency = np.linspace(0, 0.5 / interval, 5000)
    gain = np.exp(2j * np.pi * np.outer(frequency, np.arange(taps.size) - taps.size // 2) * interval) @ taps
    assert np.abs(gain[frequency <= 1 / 3] - 1).max() < 1e-4
    assert np.abs(gain[frequency >= 2 / 3]).max() < 1e-4


def test_the_loop_s_filter_stops_the_next_tone_and_has_the_delay_that_it_states():
    terms, delay = receiver.loop_filter(np.ones(1), 0.05)
    z = np.exp(2j * np.pi * 0.05 * np.array([0.01, 1.0]))
    gain = np.prod([b * (1 + 1 / z) ** 2 / (1 + a1 / z + a2 / z**2) for b, a1, a2 in terms[..., 0]], axis=0)
    assert gain[0] == pytest.approx(np.exp(-2j * np.pi * 0.01 * delay[0]), abs=1e-3) and abs(gain[1]) < 2e-4


def test_a_longer_record_needs_no_memory_beyond_its_own():
    def extra(periods):
        run = run_on(COMB, ENDLESS, periods=periods)
        tracemalloc.start()
        found = followed(COMB, run)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - sum(each.nbytes for each in (found.s21, found.phi_rf, found.error, found.status))

    extra(1)
    assert extra(3000) < extra(600) + 2e6  # the longer result has 48 MB more


def test_too_much_work_is_refused():
    with pytest.raises(mx.InputError, match="times the most work"):
        followed(COMB, run_on(COMB, FluxRamp(rate=0.01)))
    with pytest.raises(mx.InputError, match="lower the power"):
        followed(COMB, run_on(COMB, ENDLESS, phi_rf=2e3))
