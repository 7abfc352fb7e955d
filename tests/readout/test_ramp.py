"""The envelopes, against the reference, closed forms and each other."""

import itertools
import tracemalloc
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.integrate import quad

import mumux_net as mx
from mumux_net.circuit import small_signal, stimulus
from mumux_net.circuit.channel import with_ideal_junction
from mumux_net.circuit.ramps.ramp import Ramp
from mumux_net.circuit.resonators.base import Ports, Resonator
from mumux_net.engines.harmonic_balance.ramp.adams import moments
from tests.support import RINGING, reference, rows, s21_of
from validation import ramp_campaign

NIST, TONE = reference("nist"), 5515.8e6
IDEAL = with_ideal_junction(NIST)
ENVELOPES = pytest.mark.parametrize("engine", ["hb", "exact"])
RAMPS = [
    list(each) for _, each in itertools.groupby(rows("ramps"), lambda row: (row["design"], row["rate_hz"]))
]


def good(result):
    assert set(result.status.values) == {"ok"}
    return result.s21.values


def test_hb_meets_the_reference_ramps_within_its_own_estimate():
    assert len(RAMPS) == 8
    for table in RAMPS:
        row = table[0]
        found = mx.ramp(
            reference(row["design"]),
            freq=row["freq_hz"],
            power=row["power_dbm"],
            flux=row["flux_phi0"],
            rate=row["rate_hz"],
            quanta=row["quanta"],
            reset_time=row["reset_time_s"],
            points=40,
        )
        assert found.time.values == pytest.approx([each["time_s"] for each in table], rel=1e-6)
        miss = np.abs(good(found) - [s21_of(each) for each in table])
        assert miss.max() < found.error_estimate.max() < 1e-3


@ENVELOPES
def test_a_small_step_of_flux_rings_down_with_the_resonators_own_pole(engine):
    step, power = ([0, 1e-12], [0, 0.002]), -130
    found = mx.ramp(
        IDEAL, engine, freq=TONE, power=power, flux=0.25, rate=4e5, quanta=0, signal=step, tolerance=1e-5
    )
    before, after = mx.sweep(IDEAL, "network", freq=TONE, power=power, flux=[0.25, 0.252]).s21.values.ravel()
    # The pole of 1/(1 + 2i Q_l (f − f_r)/f_r), which a circle through three states has too.
    near = TONE + np.array([-2e5, 0, 2e5])
    low, middle, high = mx.sweep(IDEAL, "network", freq=near, power=power, flux=0.252).s21.values.ravel()
    pole = 2e5 * (high - low) / (high + low - 2 * middle)
    assert 2 * pole.imag == pytest.approx(small_signal.mode(IDEAL).bandwidth, rel=1e-3)
    expected = after + (before - after) * np.exp(2j * np.pi * pole * found.time.values)
    assert np.abs(good(found) - expected).max() < 2e-3 * abs(before - after)


@pytest.mark.parametrize(
    ("name", "engine"), [("nist", "exact"), ("nist", "hb"), ("lumped", "hb"), ("sampled_broad", "hb")]
)
def test_a_slow_ramp_gives_the_steady_states_with_a_lag_that_falls_with_the_rate(name, engine):
    channel = reference(name)
    asked = {"freq": small_signal.mode(channel).frequency, "points": 12}
    steady = mx.sweep(channel, engine, freq=asked["freq"], flux=np.arange(12) / 12)
    slow, slower = (mx.ramp(channel, engine, rate=each, **asked) for each in (1000, 100))
    misses = [np.abs(good(each) - steady.s21.values.ravel()).max() for each in (slow, slower)]
    assert misses[1] < 5e-4
    assert misses[0] / misses[1] == pytest.approx(10, rel=0.15)
    assert slower.phi_rf.values == pytest.approx(steady.phi_rf.values.ravel(), rel=2e-3)
    assert good(mx.ramp(channel, engine, rate=1e6, quasi_static=True, **asked)) == pytest.approx(
        steady.s21.values.ravel()
    )


@pytest.mark.parametrize("name", ["nist", "lumped", "skewed", "sampled_broad"])
def test_the_two_envelopes_agree_on_one_mode(name):
    channel = with_ideal_junction(reference(name))
    asked = {"freq": small_signal.mode(channel).frequency, "rate": 2e5, "quanta": 1.3, "tolerance": 2e-4}
    one, other = good(mx.ramp(channel, single_mode=True, **asked)), good(mx.ramp(channel, "exact", **asked))
    assert np.abs(one - one.mean()).max() > 0.1
    assert np.abs(one - other).max() < 1e-4


@pytest.mark.parametrize("seed", [2, 6, 13, 29, 39])
def test_a_slice_of_the_campaign(seed):
    status, *misses, over_estimate = ramp_campaign.trial(seed)
    assert status == "ok"
    assert 0 < max(misses) < 5e-4
    assert over_estimate < 1


def test_a_ramp_through_a_fold_jumps_where_the_steady_states_end():
    channel = with_ideal_junction(reference("bistable"))
    asked = {
        "freq": 4967.96e6,
        "power": -74,
        "rate": 10,
        "quanta": 0.5,
        "reset_time": 0.05,
        "single_mode": True,
    }
    found, steady = (
        mx.ramp(channel, points=100, **asked),
        mx.ramp(channel, points=100, quasi_static=True, **asked),
    )
    s21 = good(found)
    assert np.abs(s21[1:50] - s21[:50:-1]).max() > 0.5  # the way back is not the way there
    assert np.abs(np.diff(s21)).max() > 0.5
    assert np.abs(s21 - good(steady)).max() < 1e-3


def test_a_second_periodic_state_is_named():
    with pytest.warns(mx.MumuxWarning, match="comes in from above reaches another"):
        mx.ramp(reference("bistable"), freq=4967525818, power=-74, rate=1e5, quanta=0, points=2)


@pytest.mark.filterwarnings("ignore::mumux_net.MumuxWarning")
@pytest.mark.parametrize("how", [{"engine": "exact"}, {"single_mode": True}])
def test_a_response_that_doubles_its_period_says_so(how):
    channel = mx.synthesise(f_r=5e9, bandwidth=1e5, swing=2e6)
    asked = {"freq": 5000110000, "power": -76, "flux": 0.2, "rate": 250e3, "quanta": 0.2}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            "mumux_net.analysis.stability.instability.may_oscillate", lambda *_: False
        )  # slow, and beside the point
        found = mx.ramp(channel, periods=3, points=1, **how, **asked)
    first, second, third = found.s21.values
    assert abs(first - third) < 2e-3 < 0.1 < abs(first - second)
    assert set(found.status.values) == {"not_periodic"}


def test_a_circuit_that_oscillates_is_never_ok():
    channel = reference("wide").replace(beta_l=0.8, c_jj=200e-15, r_sg=5e3)
    asked = {"freq": 4967220000, "power": -70, "flux": 0.25, "rate": 1e5, "quanta": 0, "points": 2}
    assert set(mx.ramp(channel, **asked).status.values) <= {"unstable", "beyond_envelope"}
    with pytest.warns(mx.MumuxWarning, match="the whole circuit is unstable at 0.25"):
        mx.ramp(channel, "exact", **asked)


def test_a_junction_that_rings_for_longer_than_the_flux_takes_is_beyond_an_envelope():
    asked = {"freq": 5e9, "power": -90, "points": 2}
    assert set(mx.ramp(RINGING, rate=1e6, **asked).status.values) == {"beyond_envelope"}
    good(mx.ramp(RINGING, rate=1e4, **asked))


@dataclass(frozen=True, kw_only=True)
class Twins(Resonator):
    """A series tank, with a second resonance of its own in the coil."""

    c_c: float = 0.0
    second: float = 0.0

    def ports(self, frequency):
        s, ratio = 2j * np.pi * frequency, frequency / self.second
        return Ports(1, 1 / (s * self.c_c) + s * 1e-6 + s * 1e-12 / (1 - ratio**2 + 2e-4j), 0, 1)

    def network(self, media):
        raise NotImplementedError


def test_two_modes_near_the_tone_are_beyond_an_envelope():
    def statuses(second):
        channel = mx.Channel(
            resonator=Twins(second=second), c_c=1e-15, l_t=5e-10, l_s=5e-11, m_t=1e-10, beta_l=0.3
        )
        return set(
            mx.ramp(
                channel, freq=5.0317e9, power=stimulus.power_for(channel, 0.02), rate=1e6, points=2
            ).status.values
        )

    assert statuses(5.036e9) == {"beyond_envelope"}
    assert statuses(7e9) == {"ok"}


def test_a_coarse_file_is_not_ok():
    asked = {"rate": 1e5, "freq": 4967e6, "points": 4}
    found = mx.ramp(reference("sampled_broad"), "exact", **asked)
    assert 0 < found.file_error.max() < 1e-5
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("mumux_net.analysis.query.file_error.bound", lambda *_: np.array([2e-3]))
        assert set(mx.ramp(reference("sampled_broad"), "exact", **asked).status.values) == {"file_too_coarse"}


@ENVELOPES
def test_a_short_pulse_between_two_long_steps_is_not_skipped(engine):
    """It leaves the kick of its area: the resonator's phase turns by the shift of its frequency times the time."""
    pulse = np.array([499.99, 499.995, 500]) * 1e-6, [0, 0.01, 0]
    asked = {
        "freq": TONE,
        "power": -130,
        "flux": 0.25,
        "rate": 1000,
        "quanta": 0,
        "points": 2,
        "tolerance": 1e-5,
    }
    before, after = good(mx.ramp(IDEAL, engine, signal=pulse, **asked))
    slope = np.diff([small_signal.mode(IDEAL, each).frequency for each in (0.25, 0.2567)])[0] / 0.0067
    assert abs(after - before) == pytest.approx(
        2 * np.pi * abs(slope) * 0.01 * 5e-9 * abs(1 - before), rel=0.03
    )


def test_a_signal_is_the_same_as_a_function_of_arrays_or_of_numbers_or_as_points():
    times, fluxes = [-1e-6, 7e-6, 7.4e-6, 31e-6], [0.1, 0.2, -0.3, 0.05]
    signals = (
        (times, fluxes),
        lambda t: np.interp(t, times, fluxes),
        lambda t: float(np.interp(float(t), times, fluxes)),
    )
    first, *others = (
        mx.ramp(NIST, freq=TONE, rate=1e5, periods=4, points=20, signal=each) for each in signals
    )
    assert first.flux.values == pytest.approx(np.arange(80) % 20 / 20 + np.interp(first.time, times, fluxes))
    for other in others:
        assert np.abs(good(other) - good(first)).max() < 1e-4
    held = mx.ramp(NIST, freq=TONE, rate=1e5, points=20, flux=0.1125)
    assert abs(held.s21[0] - first.s21[0]) < 1e-4


@ENVELOPES
def test_a_long_record_repeats_across_its_chunks_in_memory_that_does_not_grow(engine):
    beyond = []
    for periods in (20, 200):
        tracemalloc.start()
        found = mx.ramp(NIST, engine, freq=TONE, rate=1e6, periods=periods, points=4001)
        beyond.append(tracemalloc.get_traced_memory()[1] - found.nbytes)
        tracemalloc.stop()
    assert beyond[1] < beyond[0] + 0.1 * found.nbytes
    cycles = found.s21.values.reshape(200, -1)
    assert np.abs(cycles - cycles[0]).max() < 1e-4


@given(st.floats(0.1, 10), st.floats(2, 40), st.floats(-3, 3), st.just(0.0) | st.floats(0.01, 0.6))
def test_a_pole_pair_is_its_transfer_function_on_each_harmonic(q, pole, quanta, reset):
    ramp = Ramp(rate=1, quanta=quanta, reset_time=reset, line_freq=pole, line_q=q).ramp()
    times, harmonics = (np.arange(2**14) + 0.5) / 2**14, np.arange(60)
    before, after = (
        np.fft.rfft(each.at(times), norm="forward")[:60] for each in (ramp.sawtooth, ramp.waveform)
    )
    assert np.abs(after - before / (1 + 1j * harmonics / (q * pole) - (harmonics / pole) ** 2)).max() < 1e-5


@pytest.mark.parametrize("z", [0j, -0.3 + 0.9j, -0.2 + 1j, -3 + 25j, -80 + 0j])
def test_the_weights_of_a_step_are_their_integrals(z):
    expected = [quad(lambda s, m=m: np.exp(z * (1 - s)) * s**m, 0, 1, complex_func=True)[0] for m in range(5)]
    assert moments(z)[1] == pytest.approx(expected, rel=1e-9)


def test_the_default_tone_is_modulated_more_than_its_neighbours():
    def amplitude(**tone):
        found = mx.ramp(NIST, "exact", rate=1e5, **tone)
        return mx.demodulate(mx.ramp(NIST, "exact", rate=1e5, periods=3, **tone)).amplitude[1], found.attrs[
            "freq"
        ]

    best, tone = amplitude()
    assert all(amplitude(freq=tone + each)[0] < best for each in (-6e5, -3e4, 3e4, 6e5))
    assert mx.ramp(NIST.replace(freq=TONE), "exact", rate=1e5).attrs["freq"] == TONE


def test_steady_states_are_interpolated_for_a_long_signal():
    asked = {"freq": TONE, "rate": 10, "signal": lambda t: 0.3 * np.sin(7 * t), "periods": 6, "power": -80}
    steady = mx.ramp(NIST, quasi_static=True, **asked)
    assert (
        1e-5 < np.abs(good(steady) - good(mx.ramp(NIST, **asked))).max() < steady.error_estimate.max() < 1e-3
    )


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (-300j, 50 + 20j), (2e-4 * np.exp(2j), -1)])
def test_a_slow_sine_comes_back_through_demodulation(gain, offset):
    def sine(time):
        return 0.7 * np.sin(2 * np.pi * 200 * time)

    found = mx.ramp(NIST, rate=2e4, signal=sine, periods=100, points=50)
    flux = mx.demodulate((found.time.values, gain * good(found) + offset), rate=2e4, quanta=1)
    assert set(flux.status.values) == {"ok"}
    assert np.std(flux.flux - sine(flux.time)) < 5e-4


def test_a_number_of_harmonics_that_ends_at_the_loops_resonance_is_passed_over():
    """The loop rings at the 32nd harmonic. The reset needs a finer run, and that with 32 harmonics fails."""
    channel = mx.Channel(
        f0=4492494488.8, z0=65.0976644, c_c=3.82036e-15, l_t=60.9687041e-12, q_line=129258.5, l_s=53.6128241e-12,
        m_t=3.13493e-12, beta_l=0.47810591, r_sg=1363.6023, c_jj=22.9241063e-15, power=-76.54,
    )  # fmt: skip
    ramp = {"rate": 1227.83803, "quanta": 4.4496647, "reset_time": 16.9715178e-6, "flux": 0.45, "jobs": 1}
    assert set(mx.ramp(channel, **ramp).status.values) == {"ok"}
