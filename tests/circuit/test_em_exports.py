"""Resonators as EM solvers really export them. The files in em/ are one made-up layout."""

import csv
import functools
import io
from pathlib import Path

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.circuit import small_signal
from mumux_net.circuit.resonators import smoothing
from mumux_net.design.files.three_port import read_with_rounding
from tests.support import QUICK, verdicts_of
from validation.em_exports import Export, exported, misses, trial
from validation.sampled_files import design_file, three_port

pytestmark = pytest.mark.filterwarnings("ignore:the resonator's file ends")
CASES = Path(__file__).with_name("em")
LINE = mx.synthesise(f_r=5e9, bandwidth=5e5, l_t=120e-12, q_line=1e5)
GRID, FEED = np.linspace(4e9, 6.3e9, 101), (7e-11, 9e-11, 47.0)
QUIET = {"flux": [0, 0.5], "power": -110, "jobs": 1}


@functools.cache
def case(name):
    return mx.load(CASES / f"{name}.toml")


def changed(tmp_path, change, grid=GRID):
    network = three_port(LINE, grid, FEED)
    network.s = change(network.s, grid[:, None, None])
    return mx.load(design_file(LINE, network, tmp_path / "changed.toml"))


@pytest.mark.parametrize("name", ["clean", "six_digits", "noisy", "lossless", "bad_far_rows"])
def test_a_real_export_gives_the_figures_of_the_clean_one_within_its_stated_errors(name):
    found, clean = (mx.resonance(case(each), **QUIET).squeeze() for each in (name, "clean"))
    assert (found.status == "ok").all()
    assert found.f_r[0] == pytest.approx(5_598_721_332, rel=2e-6 if name != "clean" else 1e-10)
    assert np.ptp(found.f_r.values) == pytest.approx(837.7e3, rel=1e-3)
    assert found.q_c[0] == pytest.approx(10_271, rel=1e-3)
    assert (abs(found.f_r - clean.f_r) <= found.f_r_hz_err).all() and (found.f_r_hz_err < 2e4).all()
    assert (abs(found.q_c - clean.q_c) <= found.q_c_err).all() and (found.q_c_err < 10).all()
    if name != "lossless":  # which has more rf flux at this power
        assert abs(np.ptp(found.f_r.values) - np.ptp(clean.f_r.values)) <= found.swing_hz_err.min() < 500
        assert (abs(found.q_i - clean.q_i) <= found.q_i_err).all() and (found.q_i_err < 25_000).all()


def test_a_q_i_that_the_file_does_not_resolve_is_withheld(mumux):
    status, out, err = mumux("resonance", str(CASES / "lossless.toml"), "--flux", "0", "--jobs", "1")
    (row,) = csv.DictReader(io.StringIO(out))
    assert (status, row["status"], row["q_i"]) == (0, "ok", "nan") and 0 < float(row["f_r_hz_err"]) < 2e4
    assert "does not resolve Q_i, which is above 2,300,000" in err
    review = verdicts_of(case("lossless"))
    assert review.passed and np.isnan([review.figures[each] for each in ("q_i", "q_i_min", "q_i_max")]).all()
    assert "internal_loss" in review.skipped


def test_check_states_the_uncertainty_and_keeps_to_a_limit_that_is_set(mumux, tmp_path):
    figures = verdicts_of(case("noisy")).figures
    right = verdicts_of(case("clean")).figures
    for key in ("f_r_hz", "q_c", "q_i", "swing_hz"):
        assert 0 < abs(figures[key] - right[key]) < figures[f"{key}_err"] < 0.25 * right[key], key
    status, out, _ = mumux("check", str(CASES / "noisy.toml"), "--jobs", "1")
    assert status == 0 and "± 12 kHz" in out
    text = mx.save(case("noisy"), tmp_path / "a.toml").read_text(encoding="utf-8")
    (tmp_path / "a.toml").write_text(text + "[limits]\nmax_interpolation_error = 0.002\n", encoding="utf-8")
    found = [x.level for x in verdicts_of(mx.load(tmp_path / "a.toml")).findings if x.rule == "interpolation"]
    assert found == ["warning"]


def test_q_line_adds_the_loss_that_an_export_lacks_and_is_saved(tmp_path):
    lossy = case("lossless").replace(q_line=1e6)
    assert mx.resonance(lossy, **QUIET).q_i.values == pytest.approx(1e6, rel=2e-3)
    assert mx.load(mx.save(lossy, tmp_path / "a.toml")).q_line == 1e6
    both = mx.resonance(case("clean").replace(q_line=113_800), **QUIET).q_i.values
    assert both == pytest.approx(113_800 / 2, rel=2e-3)


@pytest.mark.parametrize("engine", ["exact", "network", "hb"])
def test_q_line_gives_the_s21_of_a_line_with_that_loss(engine, tmp_path):
    path = exported(LINE.replace(q_line=None), GRID, Export(number=".15g"), tmp_path / "a.toml", (0, 0, 50.0))
    question = {"freq": 5e9 + np.linspace(-5e5, 5e5, 5), "flux": 0.3, "single_mode": True, "power": -78}
    found, right = (mx.sweep(each, engine, **question) for each in (mx.load(path).replace(q_line=1e5), LINE))
    assert (
        abs(found.s21 - right.s21).max()
        < 1e-3
        < abs(mx.sweep(mx.load(path), **question).s21 - right.s21).max() / 50
    )


def test_every_question_takes_such_a_file_and_a_tolerance_that_is_given_limits_file_error(tmp_path):
    channel, tone = case("six_digits"), 5.5984e9
    questions = [
        functools.partial(mx.sweep, channel, freq=tone, flux=0.2, power=-80),
        functools.partial(mx.sweep, mx.Chip(channels=[channel]), "network", freq=tone),
        functools.partial(mx.resonance, channel, flux=0.2),
        functools.partial(mx.tones, channel, freq=[tone, tone + 1e6], power=-90),
        functools.partial(mx.flux_response, channel, freq=tone, flux_freq=[0, 1e5]),
        functools.partial(mx.ramp, channel, rate=1e4, freq=tone, points=4, quasi_static=True),
    ]
    for ask in questions:
        assert (ask().status == "ok").all() and (ask(tolerance=1e-3).status == "file_too_coarse").any(), ask
    found, clean = questions[0](), mx.sweep(case("clean"), freq=tone, flux=0.2, power=-80)
    assert 1e-5 < abs(found.s21 - clean.s21).item() < found.file_error.item() < 0.1
    assert (mx.ramp(channel, rate=1e4, freq=tone, points=4).status == "ok").all()
    assert (mx.noise(channel, freq=tone, flux=0.2).status == "ok").all()
    assert [mx.folds(channel, flux=0, tolerance=x).status.item() for x in (None, 1e-3)] == [
        "absent",
        "file_too_coarse",
    ]
    for export, name in ((mx.export_touchstone, "a.s2p"), (mx.export_netlist, "a.cir")):
        export(channel, tmp_path / name, freq=tone)
        assert "in S21" in (text := (tmp_path / name).read_text(encoding="utf-8")) or "change S21 by" in text
        with pytest.raises(mx.ConvergenceError, match="more frequencies"):
            export(channel, tmp_path / name, freq=tone, tolerance=1e-3)


@pytest.mark.ngspice
def test_ngspice_runs_the_same_model_with_its_added_loss(tmp_path):
    export = Export(gain=7e-7)
    path = exported(QUICK.replace(q_line=None), np.linspace(3e9, 7e9, 60), export, tmp_path / "a.toml")
    channel = mx.load(path).replace(q_line=2e3)
    question = {"freq": small_signal.mode(channel, 0.3).frequency, "flux": 0.3, "power": -80, "jobs": 1}
    found, right = (mx.sweep(channel, engine, **question) for engine in ("spice", "hb"))
    assert found.status.item() == "ok" and abs(found.s21 - right.s21).item() < 5e-3
    assert abs(mx.sweep(mx.load(path), **question).s21 - right.s21).item() > 0.05


def test_validate_judges_the_file_by_its_figures():
    from mumux_net.crosscheck.checks import interpolation

    found = [interpolation(case(name), -90) for name in ("six_digits", "clean")]
    assert [(each.name, each.passed) for each in found] == [
        ("file_uncertainty", True),
        ("interpolation", True),
    ]


@pytest.mark.parametrize("name", ["six_digits", "noisy", "lossless"])
def test_the_model_is_passive_and_reciprocal_everywhere(name):
    s = case(name).resonator.scattering(np.random.default_rng(0).uniform(4e9, 9e9, 2000))
    assert np.linalg.svd(s, compute_uv=False).max() < 1 + 1e-9 and np.abs(s - s.mT).max() < 1e-14


def test_five_digits_that_never_change_do_not_pass_for_a_loss(tmp_path):
    path = exported(LINE, np.linspace(4.95e9, 5.05e9, 41), Export(number=".5f"), tmp_path / "a.toml")
    assert np.isnan(mx.resonance(mx.load(path), **QUIET).q_i).all()


def test_a_gain_that_hides_part_of_the_loss_leaves_q_i_open(tmp_path):
    found = mx.resonance(changed(tmp_path, lambda s, _: s * (1 + 6e-6)), **QUIET)
    assert (found.status == "ok").all() and np.isnan(found.q_i).all()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda s, f: s * (1 + 3e-5), "not passive: at its resonance"),
        (lambda s, f: s * (1 + 1e-4 * np.exp(-(((f - 5.05e9) / 4e7) ** 2))), "not passive: at its resonance"),
        (lambda s, f: s * np.where(abs(f - 5.1e9) < 1.2e7, 1.001, 1), r"not passive: .* at 5\.1"),
        (lambda s, f: s * np.where(abs(f - 5e9) < 4e8, 1.001, 1), "not passive: its largest"),
        (
            lambda s, f: s + 0.01 * np.eye(3, k=1) * 1j * s * (abs(f - 4.9e9) < 1.2e7) * (1 + 0.5j),
            "not reciprocal",
        ),
    ],
    ids=["everywhere", "a bump", "one row", "many rows", "one uneven row"],
)
def test_real_gain_or_a_bad_row_near_the_resonance_is_refused(change, words, tmp_path):
    with pytest.raises(mx.InputError, match=f"changed.s3p: .*{words}"):
        changed(tmp_path, change)


def test_rows_that_are_left_out_cannot_make_a_higher_mode_the_resonance(tmp_path):
    grid = np.linspace(4e9, 17e9, 131)
    with pytest.raises(mx.InputError, match="not passive"):
        changed(tmp_path, lambda s, f: s * np.where(f < 7e9, 1.001, 1), grid)
    found = mx.resonance(changed(tmp_path, lambda s, f: s * np.where(f > 7e9, 1.001, 1), grid), **QUIET)
    assert (found.status == "ok").all() and "100 rows, at 7.1 GHz" in found.file_note


@pytest.mark.parametrize(
    ("export", "grid"),
    [
        (
            Export(),
            np.linspace(4e9, 6.3e9, 201),
        ),  # the angle of S33 rises by a whole number of its last digit
        (Export("MA", ".6f"), np.linspace(4.8e9, 5.2e9, 41)),  # |S33| hardly leaves one value
        (Export(number=".9g", frequency=".6g"), 4.500004e9 + 10.00002e6 * np.arange(101)),
        (Export(), np.linspace(4.5e9, 5.5e9, 11)),
        (Export("DB", scatter=1e-6, bad_ends=True), GRID),
        (Export("RI", ".8g", parameter="Z"), GRID),
        (Export(), np.linspace(0.25e9, 17e9, 68)),
    ],
)
def test_the_stated_errors_cover_the_true_ones_where_rounding_is_not_random(export, grid, tmp_path):
    found = mx.load(exported(LINE, grid, export, tmp_path / "a.toml"))
    shares = misses(found, mx.load(exported(LINE, GRID[30:60], Export(number=".16g"), tmp_path / "b.toml")))
    assert shares and 0.01 < np.nanmax(list(shares.values())) < 1


@pytest.mark.parametrize("seed", [*range(6), 100, 336, 353])
def test_the_stated_errors_of_a_random_export_cover_the_true_ones(seed):
    kind, found = trial(seed)
    assert np.nanmax(list(found.values())) < 1 if isinstance(found, dict) else kind == "poor"


@pytest.mark.parametrize("parameter", "SYZ")
@pytest.mark.parametrize(("form", "number"), [("MA", ".5g"), ("DB", ".4f"), ("RI", ".6e")])
def test_the_last_digit_is_read_from_the_numbers(form, number, parameter, tmp_path):
    path = exported(LINE, GRID, Export(form, number, parameter=parameter), tmp_path / "a.toml")
    _, s, (most, _) = read_with_rounding(path.with_suffix(".s3p"), 50.0)
    true = np.abs(s - three_port(LINE, GRID, FEED).s)[:, 2, 2]
    assert 0.2 < np.median(true / np.abs(most[:, 2, 2])) < 1


@pytest.mark.parametrize("seed", range(4))
def test_a_smoothed_curve_is_within_its_error_and_much_nearer_than_its_samples(seed):
    random = np.random.default_rng(seed)
    at, noise = np.sort(random.uniform(0, 1, 600)), 10 ** random.uniform(-8, -4)

    def truth(x):
        return np.exp(9j * x) + 1e-3 / (1j * (x - 0.8) + 0.01)

    curve = smoothing.smooth(at, truth(at) + random.normal(0, noise, (at.size, 2)) @ [1, 1j], 0 * at)
    between = np.linspace(0.05, 0.95, 500)
    miss = np.abs(curve.spline(between) - truth(between))
    assert (miss < curve.error(between)).all() and np.median(curve.error(between)) < 2 * noise
    assert np.median(miss) < 0.4 * noise


def test_a_ramp_and_its_noise_judge_the_file_too(tmp_path):
    asked = {"rate": 2e4, "freq": 5_598_400_000, "jobs": 1}
    for tolerance, status in ((None, "ok"), (1e-3, "file_too_coarse")):
        assert set(mx.ramp(case("noisy"), "exact", tolerance=tolerance, **asked).status.values) == {status}
    rough = mx.load(exported(LINE, GRID, Export(number=".4g"), tmp_path / "rough.toml"))
    assert mx.noise(rough, rate=2e4, freq=5e9, quasi_static=True, jobs=1).status.item() == "file_too_coarse"
    assert mx.noise(case("noisy"), quasi_static=True, **asked).status.item() == "ok"
