import itertools

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.analysis.tones.request import question_of
from mumux_net.circuit import small_signal, stimulus
from mumux_net.engines.spice.tones import reading, refining
from mumux_net.engines.spice.tones.transient import TwoToneTransient
from mumux_net.engines.states import Status
from tests.support import QUICK, reference, rows

NIST, TONE = reference("nist"), 5515888495.0
PAIRS = rows("two_tones")
# Its swing is many bandwidths, so that two tones can fold it, or double the period of their beat.
STEEP = mx.synthesise(f_r=5e9, bandwidth=2e7, swing=171.3e6, beta_l=0.290, l_t=400e-12, lumped=True)
DOUBLING = {"freq": [5012436020.0, 5048845806.0], "power": -82.9, "flux": 0.0}


def solved(channel, *engine, **asked):
    found = mx.tones(channel, *engine, **asked)
    assert (found.status == "ok").all()
    return found


def on_quick(beat=1.5):
    rest = small_signal.mode(QUICK, 0.3)
    power = stimulus.power_for(QUICK, 0.1)
    return {
        "freq": rest.frequency + np.array([beat, 0]) * rest.bandwidth,
        "power": [power - 2, power],
        "flux": 0.3,
    }


@pytest.mark.parametrize("first", range(0, len(PAIRS), 8))
def test_hb_meets_the_reference(first):
    row, table = PAIRS[first], PAIRS[first : first + 8]
    freq, power = ([row[key.format(n)] for n in (1, 2)] for key in ("freq_{}_hz", "power_{}_dbm"))
    found = solved(reference(row["design"]), freq=freq, power=power, flux=row["flux_phi0"])
    assert found.m.values.tolist() == [each["m"] for each in table]
    assert found.freq.values.tolist() == [each["freq_hz"] for each in table]
    assert found.out.values == pytest.approx(
        [complex(each["out_re"], each["out_im"]) for each in table], abs=1e-5
    )


@pytest.mark.parametrize("name", ["nist", "skewed", "lumped", "sampled_broad"])
def test_faint_products_rise_three_decibels_for_one_and_point_to_the_intercept(name):
    channel = reference(name)
    rest = small_signal.mode(channel, 0.2)
    freq = rest.frequency + np.array([-0.3, 0.8]) * rest.bandwidth
    low, high = (solved(channel, freq=freq, power=each, flux=0.2) for each in (-125, -120))
    quiet, loud = (20 * np.log10(abs(each.out)) + each.power_1 for each in (low, high))
    assert (loud - quiet).sel(m=[-1, 2]).values / 5 == pytest.approx(3, abs=2e-3)
    pointed = -125 + (quiet.sel(m=[0, 1]).values - quiet.sel(m=[-1, 2]).values) / 2
    assert pointed == pytest.approx([low.iip3_1_dbm, low.iip3_2_dbm], abs=0.01)
    assert low.iip3_dbm == pytest.approx(min(pointed), abs=0.01)


def test_a_slow_beat_goes_through_the_states_of_one_tone():
    channel, angle = reference("skewed"), np.arange(64) * np.pi / 32
    tone, envelope = small_signal.mode(channel, 0.3).frequency, 1 + 10 ** (-6 / 20) * np.exp(1j * angle)
    steady = mx.sweep(channel, freq=tone, flux=0.3, power=-85 + 20 * np.log10(abs(envelope)), jobs=1)
    expected = np.fft.fft(steady.s21.values.ravel() * envelope)[np.arange(-3, 5)] / 64
    found = solved(channel, freq=[tone, tone + 1], power=[-85, -91], flux=0.3)
    assert abs(expected[2]) > 1e-3
    assert found.out.values == pytest.approx(expected, abs=1e-5)


def test_the_tones_may_come_in_either_order():
    one, other = (solved(NIST, freq=[TONE, TONE + 1e6][::way], power=[-78, -84][::way]) for way in (1, -1))
    assert one.out.values == pytest.approx(other.out.values[::-1] * 10 ** (-6 / 20), abs=1e-6)


@pytest.mark.parametrize("second", [0.0, -1.0])
def test_a_beat_that_doubles_its_period_is_unstable_whichever_tone_leads(second):
    found = mx.tones(STEEP, **DOUBLING | {"power": [-82.9, -82.9 + second]})
    assert found.state.startswith("tone 1" if second else "tone 2")
    assert (found.status == "unstable").all()


def test_a_tone_that_is_thrown_off_its_branch_lands_on_the_other():
    channel = mx.synthesise(f_r=5e9, bandwidth=2e7, swing=174.6e6, beta_l=0.421, l_t=400e-12, lumped=True)
    asked = {"freq": [4958941627.0, 4983800571.0], "flux": 0.4}

    def gap(second):
        up, down = (solved(channel, **asked, power=[-85.4, second], branch=each) for each in ("up", "down"))
        return abs(up.out - down.out).max()

    assert gap(-110) > 0.3
    assert gap(-88.4) < 1e-5


def test_a_coarse_file_is_flagged():
    channel = reference("sampled_narrow")
    tone = small_signal.mode(channel, 0.25).frequency
    with pytest.warns(mx.MumuxWarning, match="harmonic"):
        found = mx.tones(channel, freq=[tone, tone + 1e6], power=-90, tolerance=1e-11)
    assert (found.status == "file_too_coarse").any()


@pytest.mark.ngspice
def test_a_raw_transient_meets_the_products():
    raw, balanced = solved(QUICK, "spice", **on_quick()), solved(QUICK, **on_quick())
    miss = abs(raw.out - balanced.out)
    assert (miss / abs(balanced.out)).sel(m=[-1, 2]).max() < 0.05
    assert (miss < raw.error_estimate).all()
    assert "iip3_dbm" not in raw.attrs


@pytest.mark.ngspice
def test_a_transient_whose_period_doubles_does_not_settle(monkeypatch):
    monkeypatch.setattr("mumux_net.engines.spice.tones.transient._LONGEST_RING_TIMES", 12)
    pair = question_of(STEEP, *DOUBLING.values(), 7, "up").pair
    assert reading.read(TwoToneTransient.first(STEEP, pair, 2e-2), None)["verdict"] == "NOT_SETTLED"


@pytest.mark.parametrize(
    ("jitter", "drift", "status"),
    [(0, 0, Status.OK), (1e-2, 0, Status.STEP_NOT_CONVERGED), (0, 1e-3, Status.HARMONICS_NOT_CONVERGED)],
)
def test_the_step_is_refined_until_a_small_product_is_known_to_a_twentieth(jitter, drift, status):
    first = TwoToneTransient.first(QUICK, question_of(QUICK, *on_quick().values(), 7, "up").pair, 5e-3)

    signs = itertools.cycle((1, -1))

    def simulate(transient):
        error = 1e-3 * (transient.plan.time_step / first.plan.time_step) ** 2 + jitter * next(signs)
        return refining.TwoTonePass(transient.plan, Status.OK, np.full(8, 1e-4 + error), np.full(8, drift))

    last, _, found = refining.converge(first, simulate)
    assert found is status
    assert status or last.s21 == pytest.approx(1e-4, rel=0.05)


@pytest.mark.parametrize(("calm_from", "status"), [(400, Status.OK), (1500, Status.OSCILLATING)])
def test_an_oscillation_counts_only_on_a_fine_grid(calm_from, status):
    def simulate(transient):
        seen = Status.OK if transient.plan.steps_per_cycle > calm_from else Status.OSCILLATING
        return refining.TwoTonePass(transient.plan, seen, np.ones(8), np.zeros(8))

    first = TwoToneTransient.first(QUICK, question_of(QUICK, *on_quick().values(), 7, "up").pair, 5e-3)
    assert refining.converge(first, simulate)[2] is status


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"freq": [TONE, TONE]}, "are equal"),
        ({"freq": [TONE, TONE + 1e6, TONE + 2e6]}, "more cannot be solved"),
        ({"freq": TONE}, "give two tones"),
        ({"power": [-75, -76, -77]}, "one for each tone"),
        ({"power": [-75, -180]}, "differ by 105 dB"),
        ({"order": 8}, "odd number"),
        ({"engine": "exact"}, "use hb or spice"),
        ({"engine": "spice", "freq": [TONE, TONE + 100]}, "steps for these tones"),
        ({"engine": "spice", "freq": [TONE, 7e9]}, "apart; use hb"),
    ],
)
def test_bad_input_is_refused(asked, words):
    with pytest.raises(mx.InputError, match=words):
        mx.tones(NIST, **{"freq": [TONE, TONE + 1e6], "power": -75} | asked)
