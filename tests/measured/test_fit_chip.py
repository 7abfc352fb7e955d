"""`fit chip`, on sweeps by the `network` engine, by harmonic balance and by a separate program."""

import csv
import dataclasses
import json
import math
from pathlib import Path

import numpy as np
import pytest
from numpy.polynomial import Chebyshev

import mumux_net as mx
from mumux_net.circuit import BareResonator, small_signal
from mumux_net.measured.channel.joint import frame_of
from mumux_net.measured.channel.line_shape import LineShape
from mumux_net.measured.chip import group_fit
from mumux_net.measured.chip.model import FittedLine, GroupProblem
from mumux_net.measured.data import Sweep, Trace
from mumux_net.measured.readers.sources import read_sweep, read_trace
from mumux_net.measured.uncertainty import noise_of
from validation.fit_chip_campaign import ATTENUATION, KEYS, Measurement, as_made, drawn_chip, pulls, truth_of

WAFER = Path(__file__).with_name("wafer")
FAINT = Measurement(phi_rf=(0.005,), biases=15, steps=5)
PAIR = as_made(drawn_chip(2, 2e5, 2e6), seed=1)


def changed(chip, changes):
    return chip.replace(channels=[changes.get(x.name, lambda same: same)(x) for x in chip.channels])


def without_squid(channel):
    return BareResonator(**{x.name: getattr(channel, x.name) for x in dataclasses.fields(BareResonator)})


def as_if_ok(fit):
    rows = [dataclasses.replace(x, status="ok") for x in fit.channels if math.isfinite(x.beta_l)]
    return dataclasses.replace(fit, channels=rows)


def worst_pull(fit, made):
    return max(abs(x) for row in pulls(fit, made) for x in row.values())


def miss_of_the_circuit(fit, frequency, bias, measured, power=None):
    """The most by which the chip as made misses a trace, once smooth cables are divided out."""
    model, level = fit.s21(bias, frequency, power), measured * np.exp(2j * np.pi * frequency * 70e-9)
    cables = Chebyshev.fit(frequency, level / model, 14, w=np.abs(model))(frequency)
    return np.abs(level / cables - model).max()


def test_the_wafer_gives_its_true_values_and_a_chip_that_runs(mumux, tmp_path):
    status, out, _ = mumux(
        "fit", "chip", WAFER / "sweep.npz", "--design", WAFER / "design.toml", "-o", "fit", "-j", 2
    )
    results = json.loads((tmp_path / "fit/results.json").read_text())
    assert (status, results["missing"], results["unmatched"], results["ok"]) == (0, ["5"], [], False)
    assert "Missing: 5." in out
    truths = list(csv.DictReader((WAFER / "truth.csv").read_text().splitlines()))
    for row, truth in zip(results["channels"], truths, strict=True):
        assert (row["name"], row["status"]) == (
            truth["channel"],
            "no_modulation" if row["name"] == "11" else "ok",
        )
        assert row["f_r_hz"] == pytest.approx(float(truth["f_r_hz"]), abs=500)
        assert row["q_i"] == pytest.approx(float(truth["q_line"]), rel=0.01)
        if row["name"] != "11":
            assert row["beta_l"] == pytest.approx(float(truth["beta_l"]), abs=0.02)
            assert row["swing_hz"] == pytest.approx(float(truth["swing_hz"]), rel=0.03)
            assert row["m_mod_h"] == pytest.approx(float(truth["m_mod_h"]), rel=0.01)
            assert abs(math.remainder(row["flux_offset_phi0"] - float(truth["flux_offset_phi0"]), 1)) < 0.003
    listed = list(csv.DictReader((tmp_path / "fit/channels.csv").read_text().splitlines()))
    assert [float(x["f_r_hz"]) for x in listed] == [x["f_r_hz"] for x in results["channels"]]
    chip = mx.load_chip(tmp_path / "fit/chip.toml")
    assert isinstance(chip.channels[9], BareResonator) and chip.positions[4] == pytest.approx(5 * 5e-4)
    for command in ("check", "noise", "crosstalk --rate 4kHz --quanta 5"):
        status, out, err = mumux(*command.split(), "fit/chip.toml")
        assert status == 0 and out, err


def test_wide_neighbours_with_bonds_ripple_and_a_power_that_distorts():
    design = drawn_chip(3, 2e6, 1e7, pitch=2e-3, beta_l=0.45)
    made = as_made(design, seed=3, scatter=3e5).replace(bond=(4e-10, 2e-10), lead=(2e-3, 5e-3))
    arrays = Measurement(biases=13, phi_rf=(0.009, 0.3), noise=1e-3, steps=6, ripple_period=25e6).arrays(made)
    fit = mx.fit_chip(arrays, design, jobs=1)
    assert [x.status for x in fit.channels] == ["ok"] * 3 and 0.5 < worst_pull(fit, made) < 3.5
    assert all(
        x.misfit < 0.003 and x.beta_l_err < 0.0016 and x.swing_hz_err < 0.004 * x.swing_hz
        for x in fit.channels
    )
    assert fit.attenuation_db == pytest.approx(ATTENUATION, abs=0.7)
    frequency, bias, power = (
        arrays["freq_hz"],
        arrays["i_mod_a"][4],
        arrays["power_dbm"][1] - fit.attenuation_db,
    )
    assert miss_of_the_circuit(fit, frequency, bias, arrays["s21"][0, 4]) < 0.04
    assert miss_of_the_circuit(fit, frequency, bias, arrays["s21"][1, 4], power) < 0.06
    assert miss_of_the_circuit(fit, frequency, bias, arrays["s21"][1, 4]) > 0.15


def test_each_fault_has_its_own_status_and_keeps_its_values():
    design = changed(drawn_chip(8, 2e5, 4e6, pitch=7e-4, swing=5e5), {"8": without_squid})
    beside = small_signal.mode(design.channels[2]).frequency + 1.5e5
    design = changed(design, {"4": lambda x: x.replace(f_r=beside)})
    made = as_made(design.replace(channels=design.channels[:7]), seed=2, scatter=2e4)
    crossing = {"flux_offset": made.channels[2].flux_offset + 0.45}
    made = changed(made, {"4": lambda x: x.replace(**crossing), "6": without_squid})
    made = made.replace(channels=[*made.channels, design.channels[7]], bond=3e-10, lead=2e-3)
    fit = mx.fit_chip(FAINT.arrays(made, jumps={"2": (9, 0.3), "7": (6, -0.03)}), design, jobs=1)
    rows = sorted(fit.channels + fit.unmatched, key=lambda x: x.f_r_hz)
    assert [x.status for x in rows] == [
        *("ok", "flux_jump", "collision", "collision", "ok", "no_modulation", "flux_jump", "bare")
    ]
    assert "+0.3 Φ0" in rows[1].warnings[0] and "by -0.03" in rows[6].warnings[0]
    assert rows[7].ok and not fit.ok and not fit.notes  # no deep dip passes for the joint of two sub-bands
    assert worst_pull(as_if_ok(dataclasses.replace(fit, channels=rows)), made) < 3.5
    assert max(x.beta_l_err for x in rows[2:4]) < 0.01


def test_a_fit_of_harmonic_balance_agrees_with_the_truth_and_with_fit_channel(simulated, joint):
    part = simulated.part(slice(None, None, 2), slice(None, None, 2))
    (row,) = mx.fit_chip(part.columns(0.005), l_s=simulated.channel.l_s).channels
    truth = truth_of(simulated.channel)
    assert row.status == "ok"
    for key in ("beta_l", "swing_hz", "m_mod_h", "q_c"):
        assert getattr(row, key) == pytest.approx(truth[key], rel=0.02)
        assert getattr(row, key) == pytest.approx(getattr(joint, key), rel=0.02)
    assert row.m_t_h == pytest.approx(simulated.channel.m_t, rel=0.03)


def test_flux_pick_up_is_flagged_and_corrected():
    chip, phases = PAIR.replace(channels=PAIR.channels[:1]), (np.arange(4) + 0.5) * np.pi / 4
    offsets = chip.channels[0].flux_offset + 0.04 * math.sqrt(2) * np.cos(phases)
    sweeps = [FAINT.arrays(chip.replace(flux_offset=each)) for each in offsets]
    (row,) = mx.fit_chip(sweeps[0] | {"s21": np.mean([each["s21"] for each in sweeps], axis=0)}).channels
    assert row.status == "smeared" and "0.04" in row.warnings[0]
    assert row.beta_l == pytest.approx(chip.channels[0].beta_l, abs=0.015)


@pytest.fixture(scope="module")
def arrays():
    found = FAINT.arrays(PAIR)
    return {"freq_hz": found["freq_hz"], "i_mod_a": found["i_mod_a"], "s21": found["s21"][0]}


def nist_survey(arrays, folder):
    """A window around each resonance, which also holds the other, and one around nothing."""
    places = [int(np.argmin(np.abs(arrays["freq_hz"] - truth_of(x)["f_r_hz"]))) for x in PAIR.channels]
    wide = np.pad(arrays["s21"], ((0, 0), (60, 60)), constant_values=np.nan)
    windows = [wide[:, at : at + 121] * gain for at, gain in zip(places, (1, 0.5j), strict=True)]
    offsets = np.arange(-60, 61) * np.diff(arrays["freq_hz"])[0]
    fc = [*arrays["freq_hz"][places], 6e9]
    np.savez(
        folder / "nist.npz",
        fc=fc,
        ibias=arrays["i_mod_a"],
        fbias=offsets,
        s21_fr=[*windows, 0 * windows[0] + 1j],
    )
    return folder / "nist.npz", {}


def folder_in_volts(arrays, folder):
    """With the other sign of the phase, and with frequencies that differ a little from file to file."""
    for at, row in enumerate(arrays["s21"]):
        kept = slice(at % 2, None) if at else slice(None, None, 2)
        columns = np.c_[arrays["freq_hz"], row.real, -row.imag][kept]
        np.savetxt(folder / f"t{at}.csv", columns, delimiter=",", header="freq_hz,s21_re,s21_im", comments="")
    listed = "".join(f"t{at}.csv,{1e4 * each}\n" for at, each in enumerate(arrays["i_mod_a"]))
    (folder / "list.csv").write_text(f"file,v_bias_v\n{listed}")
    return folder, {"resistance": "10 kohm"}


@pytest.mark.parametrize(
    ("layout", "warning"),
    [(nist_survey, "1 of 3 bands show no"), (folder_in_volts, "disagree in their frequencies")],
)
def test_other_layouts_give_each_channel_once(arrays, layout, warning, tmp_path):
    source, options = layout(arrays, tmp_path)
    fit = mx.fit_chip(source, **options)
    assert [x.status for x in fit.channels] == ["ok", "ok"] and worst_pull(fit, PAIR) < 3.5
    assert len(fit.warnings) == 1 and warning in fit.warnings[0]


def test_a_matrix_is_read_whichever_way_round_and_a_wrong_shape_is_refused(arrays):
    plain = read_sweep(arrays)
    parts = {"re": arrays["s21"].real.T, "im": arrays["s21"].imag.T, "power_dbm": -30.0}
    turned = read_sweep(
        {"f_ghz": arrays["freq_hz"][:, None] / 1e9, "current_ua": 1e6 * arrays["i_mod_a"], **parts}
    )
    assert turned.bias == pytest.approx(plain.bias) and set(turned.power) == {-30}
    assert (
        np.array_equal(turned.traces[3].s21, arrays["s21"][3])
        and plain.traces[3].s21[5] == arrays["s21"][3, 5]
    )
    with pytest.raises(mx.InputError, match="does not go with its axes: freq_hz has 112, i_mod_a has 14"):
        read_sweep(arrays | {"i_mod_a": arrays["i_mod_a"][1:]})


def test_a_short_bias_says_so_and_calls_no_squid_dead():
    made = changed(PAIR, {"2": without_squid})
    fit = mx.fit_chip(dataclasses.replace(FAINT, quanta=0.4).arrays(made))
    assert [x.status for x in fit.channels] == ["undetermined"] * 2
    assert "less than a flux quantum" in fit.warnings[0]


def test_a_design_for_another_band_is_set_aside_and_one_bad_channel_loses_no_other(arrays, monkeypatch):
    fit_among = group_fit.fit_among

    def failing(sweep, *more):
        if sweep.traces[0].frequency[-1] < truth_of(PAIR.channels[1])["f_r_hz"]:
            raise np.linalg.LinAlgError("singular")
        return fit_among(sweep, *more)

    monkeypatch.setattr(group_fit, "fit_among", failing)
    fit = mx.fit_chip(arrays, drawn_chip(2, 2e5, 2e6, start=7e9))
    assert [x.status for x in fit.channels] == ["not_converged", "ok"] and not fit.ok
    assert fit.design is None and "The design was not used" in fit.warnings[0]
    assert set(pulls(fit, PAIR)[0]) == set(KEYS) and worst_pull(fit, PAIR) < 3.5


def test_what_cannot_be_fitted_is_refused_with_its_cause(arrays):
    shifted = arrays["freq_hz"] + 1e7 * np.arange(15)[:, None]
    for source, options, cause in (
        (arrays | {"freq_hz": shifted}, {}, "disagree in their frequencies"),
        (arrays | {"i_mod_a": arrays["i_mod_a"][:4], "s21": arrays["s21"][:4]}, {}, "has 4 different biases"),
        (arrays | {"s21": 0 * arrays["s21"] + 1j}, {}, "no trace shows a resonance"),
        ((arrays["freq_hz"], arrays["s21"][0]), {}, "use `fit survey`"),
        ({"i_mod_ua": np.arange(9.0), "f_r_hz": 5e9 + np.arange(9.0)}, {}, "holds f_r alone"),
        (arrays, {"resistance": 1e3}, "resistance is for a sweep of voltage"),
        (arrays, {"design": PAIR, "l_s": 3e-11}, "the design has its own"),
    ):
        with pytest.raises(mx.InputError, match=cause):
            mx.fit_chip(source, **options)


def test_the_model_s_derivatives_are_those_of_its_values():
    frequency, bias = np.linspace(4.996e9, 5.004e9, 40), np.linspace(-1, 1, 5)
    sweep = Sweep(bias, 0 * bias, (Trace(frequency, frequency + 0j),) * 5)
    frame, shape = frame_of(sweep), LineShape(0, 9e5, 0.4, 4, 1, 0, 8e5, 1e5, 0.2, 0.01)
    lines = (
        FittedLine(frame, shape, cut=0.2, shift=0.1),
        FittedLine(frame, shape._replace(f_off=2e6), wobble=0.01),
    )
    beside = (FittedLine(frame, shape._replace(f_off=-1e7)),)
    problem = GroupProblem(sweep, frame, 1 + 0 * bias, np.arange(5), lines=lines, neighbours=beside)
    values, points = (
        problem.start(np.full(problem.terms + 1, 0.02j)),
        frame.points(bias, 0 * bias, [frequency] * 5),
    )
    values[-12:] = 0.3
    rows = problem.state(values, problem.used, points).jacobian()
    for at, row in enumerate(rows):
        step = np.eye(values.size)[at] * 1e-5 / max(np.abs(row).max(), 1e-9)
        above, below = (problem.state(values + x, problem.used, points).s21 for x in (step, -step))
        assert np.abs((above - below) / 2 - row * step[at]).max() < 3e-7, at


def test_a_real_scan_that_does_not_move_has_the_survey_s_resonances_and_asymmetries(data):
    """No flux sweep of a real chip is public, so this is one real trace at every bias."""
    whole = read_trace(data / "waferscreen/wafer10_4.70-4.90GHz.txt")
    survey = mx.fit_survey((whole.frequency[: (end := 5200)], whole.s21[:end])).resonances
    s21 = whole.s21[:end] + 0.3 * noise_of(whole.s21) * np.random.default_rng(0).normal(size=(7, end))
    fit = mx.fit_chip({"freq_hz": whole.frequency[:end], "i_mod_ua": np.arange(7.0), "s21": s21}, jobs=1)
    assert len(survey) >= 5 and [x.status for x in fit.channels] == ["no_modulation"] * len(survey)
    assert [x.f_r_hz for x in fit.channels] == pytest.approx([x.f_zero_hz for x in survey], abs=500)
    assert np.ptp([x.asymmetry_rad for x in fit.channels]) > 0.5 and fit.asymmetry_miss_rad < 0.03
    assert "No resonance moves" in fit.warnings[0]
