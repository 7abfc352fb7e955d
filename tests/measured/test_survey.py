"""Wobbles and collisions. The dips are made by brute force, with none of the fit's own line shapes."""

import csv

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

import mumux_net as mx
from mumux_net.measured.trace.wobble import beta_nodes
from tests.support import ROOT
from validation import survey_confusion
from validation.fit_simulated import DETUNED, recorded
from validation.survey_confusion import BANDWIDTH, F_R, TURN, dip, on_one_line

SMEARED_SURVEY = ROOT / "tests" / "measured" / "smeared_survey.csv"
AT = np.arange(-12, 12, 0.125)
SINE = np.sqrt(2) * np.sin(TURN)
SQUID = np.cos(0.8 + 1.5 * np.sin(TURN)) / (1 + 0.4 * np.cos(0.8 + 1.5 * np.sin(TURN)))
SHAPES = {
    "sine": SINE,
    "gaussian": stats.norm.ppf((np.arange(400) + 0.5) / 400),
    "squid": (SQUID - SQUID.mean()) / SQUID.std(),
}


def measured(s21, noise=0.002, seed=0, at=AT):
    frequency = F_R + BANDWIDTH * at
    return frequency, recorded(frequency, s21, noise, seed)


def smeared(shifts, depth=0.7, pull=0.0, at=AT):
    return 1 - dip(at[:, None] - shifts, depth, pull).mean(axis=1)


def test_the_smeared_wafer_has_eight_resonances_and_no_collision(mumux, tmp_path):
    code, out, _ = mumux("fit", "survey", SMEARED_SURVEY, "-o", "out")
    assert code == 0 and "Resonances: 8, of which 1 ok. Collisions: 0" in out
    with (tmp_path / "out/resonances.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0])[20:24] == ["status", "warnings", "wobble_rms_hz", "wobble_rms_hz_err"]
    assert [float(row["f_r_hz"]) for row in rows] == pytest.approx(4.502e9 + 2e6 * np.arange(8), abs=1e3)
    assert [float(row["bandwidth_hz"]) for row in rows] == pytest.approx([120e3] * 8, rel=0.01)
    amplitudes = [np.sqrt(2) * float(row["wobble_rms_hz"] or 0) / 1e3 for row in rows]
    assert amplitudes == pytest.approx([0, 20, 30, 35, 40, 45, 50, 60], abs=1.5)


@pytest.mark.parametrize(
    "fit", [mx.fit_trace, lambda data: mx.fit_survey(data).resonances], ids=["trace", "survey"]
)
@pytest.mark.parametrize(
    ("shape", "size"), [("sine", 0.12), ("sine", 1.2), ("gaussian", 0.4), ("squid", 0.5)]
)
def test_a_smeared_dip_gives_its_true_width_and_its_wobble(fit, shape, size):
    (found,) = np.ravel([fit(measured(smeared(size * SHAPES[shape], 0.7 + 0.2j)))])
    # A small wobble shows only its variance, which some close pair can match.
    assert found.status == "smeared" or (size < 0.2 and found.status == "smeared_or_pair")
    assert found.bandwidth_hz == pytest.approx(BANDWIDTH, rel=0.03)
    assert found.wobble_rms_hz == pytest.approx(size * BANDWIDTH, rel=0.07)
    assert found.f_r_hz == pytest.approx(F_R, abs=0.02 * BANDWIDTH)


@settings(max_examples=15)
@given(size=st.floats(0.1, 0.9), depth=st.floats(0.3, 0.9), skew=st.floats(-0.5, 0.5), flipped=st.booleans())
def test_no_sine_is_split_or_passed(size, depth, skew, flipped):
    frequency, s21 = measured(smeared(size * SINE, depth * (1 + 1j * skew)), 0.001)
    (found,) = mx.fit_survey((frequency, s21.conj() if flipped else s21)).resonances
    assert found.status in ("smeared", "smeared_or_pair")
    assert abs(found.bandwidth_hz - BANDWIDTH) < 4 * found.bandwidth_hz_err < 0.15 * BANDWIDTH


def test_a_smear_too_faint_to_prove_widens_the_errors():
    fits = [mx.fit_trace(measured(smeared(0.09 * SINE), 0.012, seed)) for seed in range(20)]
    passed = [abs(fit.bandwidth_hz - BANDWIDTH) / fit.bandwidth_hz_err for fit in fits if fit.ok]
    assert len(passed) > 5 and np.median(passed) < 2


def test_a_dip_that_is_smeared_and_distorted_is_flagged_for_both():
    (found,) = mx.fit_survey(measured(smeared(0.35 * SINE, pull=-0.3))).resonances
    assert found.status == "distorted" and "wobbles" in found.warnings[1]
    assert (found.bandwidth_hz, found.wobble_rms_hz) == pytest.approx((BANDWIDTH, 0.35 * BANDWIDTH), rel=0.04)


def test_the_circuit_at_high_power_is_given_no_wobble():
    frequency = mx.resonance(DETUNED, "exact", flux=0.5).f_r.item() + np.linspace(-7e6, 7e6, 201)
    for s21 in mx.sweep(DETUNED, "exact", freq=frequency, flux=0.5, power=[-80, -74, -68]).s21.values[0]:
        (found,) = mx.fit_survey((frequency, recorded(frequency, s21, 0.001))).resonances
        assert found.status == "distorted" and np.isnan(found.wobble_rms_hz)


@pytest.mark.parametrize(("size", "step"), [(0.08, 2.0), (0.5, 2.6), (0.3, 0.5)])
def test_a_wobble_that_is_sampled_point_by_point_is_one_resonance(size, step):
    data = measured(1 - dip(AT - size * np.sqrt(2) * np.sin(step * np.arange(AT.size)), 0.7))
    for found in (*mx.fit_survey(data).resonances, mx.fit_trace(data)):
        assert found.status == "jittered" and found.bandwidth_hz == pytest.approx(BANDWIDTH, rel=0.05)
        assert found.wobble_rms_hz == pytest.approx(size * BANDWIDTH, rel=0.2)


def test_neighbours_that_jitter_are_counted_rightly():
    at = AT - 0.4 * np.sin(1.3 * np.arange(AT.size))
    survey = mx.fit_survey(measured((1 - dip(at + 3.5, 0.7)) * (1 - dip(at - 3.5, 0.7))))
    assert [each.status for each in survey.resonances] == ["jittered"] * 2 and not survey.collisions


@pytest.mark.parametrize("angle", [0.3, 0.9, 2.4])
@pytest.mark.parametrize(("spacing", "width", "depth"), [(0.3, 1, 0.7), (0.3, 0.6, 0.4), (1, 1, 0.7)])
def test_a_real_pair_collides_wherever_it_is_on_the_feedline(spacing, width, depth, angle):
    data = measured(on_one_line(dip(AT, 0.7), dip((AT - spacing) / width, depth), angle))
    survey = mx.fit_survey(data)
    assert len(survey.collisions) == 1 and not mx.fit_trace(data).ok
    assert [(each.f_zero_hz - F_R) / BANDWIDTH for each in survey.resonances] == pytest.approx(
        [0, spacing], abs=0.04
    )


@pytest.mark.parametrize(("kind", "seed"), [("Equal pair, 0.2 to 0.5", 33), ("Unequal pair, 0.2 to 0.5", 99)])
def test_a_pair_that_neither_multiplies_nor_adds_is_found(kind, seed):
    made = survey_confusion.case(kind, seed)
    assert len(mx.fit_survey((made.frequency, made.s21)).collisions) == 1


def test_a_pair_that_wobbles_still_collides():
    survey = mx.fit_survey(measured(smeared(0.3 * SINE) * smeared(1.5 + 0.3 * SINE, 0.5)))
    assert [each.status for each in survey.resonances] == ["collision"] * 2
    assert [each.bandwidth_hz for each in survey.resonances] == pytest.approx([BANDWIDTH] * 2, rel=0.04)


def test_two_alike_a_quarter_wave_apart_cannot_be_told_from_a_wobble():
    pair = on_one_line(dip(AT - 0.3, 0.4), dip(AT + 0.3, 0.4), np.pi / 2)
    assert pair == pytest.approx(smeared(np.hypot(0.3, 0.2) * np.array([-1, 1]), 0.8))
    survey = mx.fit_survey(measured(pair))
    assert [each.status for each in survey.resonances] == ["smeared_or_pair"] and not survey.collisions


def test_one_stray_point_is_no_second_resonance():
    assert len(mx.fit_survey(measured(1 - dip(AT, 0.7) + 0.1 * (AT == 0))).resonances) == 1


@pytest.mark.parametrize(("a", "b"), [(0.5, 0.5), (0.3, 0.9), (6, 2)])
def test_the_nodes_have_the_moments_of_the_beta_distribution(a, b):
    _, _, skewness, excess = stats.beta.stats(a, b, moments="mvsk")
    nodes, weights = beta_nodes(a + b, float(skewness), 12)
    assert [weights @ nodes**power for power in range(5)] == pytest.approx(
        [1, 0, 1, skewness, excess + 3], abs=1e-9
    )


def test_a_slice_of_the_confusion_table():
    assert survey_confusion.main(2) == 0


def wafer(pairs, size=0.25, count=6):
    """Dips whose loss changes with the flux too, more than on the measured wafer. `pairs` are two resonators."""
    at = np.arange(-8, 16 * count - 8, 1 / 6)
    shifted, width = at[:, None] - size * SHAPES["squid"], 1 + 0.15 * size * SHAPES["squid"]
    s21 = np.ones(shifted.shape, complex)
    for place in range(count):
        one, two = (
            dip((shifted - 16 * place - each) / width, 0.7 / width) for each in (0, 0.3 + 0.15 * place)
        )
        s21 *= on_one_line(one, two, 0.8) if place in pairs else 1 - one
    return mx.fit_survey(measured(s21.mean(axis=1), 3e-4, at=at))


def test_the_other_dips_show_which_one_is_a_pair():
    survey = wafer(pairs=[2])
    assert [each.first for each in survey.collisions] == [2] and len(survey.resonances) == 7
    assert [each.status for each in survey.resonances[:2] + survey.resonances[4:]] == ["smeared_or_pair"] * 5


def test_a_scan_of_nothing_but_pairs_is_no_evidence_of_pick_up():
    at = np.arange(-8, 72, 1 / 6)
    pairs = [
        on_one_line(dip(at - 16 * place, 0.4), dip(at - 16 * place - spacing, 0.4), 1.35)
        for place, spacing in enumerate((0.3, 0.45, 0.6, 0.8, 1))
    ]
    assert len(mx.fit_survey(measured(np.prod(pairs, axis=0), 3e-4, at=at)).collisions) == 5
