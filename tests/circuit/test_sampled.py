import itertools
import json
import re
import subprocess

import numpy as np
import pytest
import skrf

import mumux_net as mx
from mumux_net.analysis.chip.crosstalk import crosstalk
from mumux_net.circuit import rational, small_signal, stimulus
from mumux_net.crosscheck.checks import rational_fit
from tests.support import QUICK, QUICK_LUMPED, reference, verdicts_of
from validation.sampled_files import design_file, three_port, trial

pytestmark = pytest.mark.filterwarnings("ignore:the resonator's file ends")
LINE = mx.synthesise(f_r=5e9, bandwidth=1e6, l_t=120e-12, r_sg=3e3)
MATCHED, MISMATCHED = (7e-11, 1.3e-10, 50.0), (7e-11, 1.3e-10, 38.0)
BROAD, NARROW = np.linspace(1e8, 3e10, 300), np.linspace(4.5e9, 5.5e9, 21)


@pytest.fixture
def sampled(tmp_path):
    numbers = itertools.count()

    def make(channel=LINE, grid=NARROW, feed=MATCHED, change=lambda network: None, **how):
        change(network := three_port(channel, grid, feed))
        return mx.load(design_file(channel, network, tmp_path / f"d{next(numbers)}.toml", **how))

    return make


def levels(design):
    return {each.rule: each.level for each in verdicts_of(design).findings}


@pytest.mark.parametrize("name", ["nist", "lumped"])
def test_an_exported_resonator_reads_back_to_the_same_answers(name, mumux, tmp_path):
    built_in = mx.load(name)
    assert mumux("export", "resonator", name, "-o", "r.s3p")[0] == 0
    text = mx.save(built_in, "d.toml").read_text()
    squid = text[text.index("[squid]") :]
    (tmp_path / "d.toml").write_text(f'[resonator]\ntouchstone = "r.s3p"\nl_t = {built_in.l_t}\n{squid}')
    channel = mx.load("d.toml")
    question = {
        "freq": np.linspace(*small_signal.tuning_range(built_in, 2), 21),
        "flux": [0, 0.5],
        "power": -75,
    }
    for engine in ("exact", "network", "hb"):
        found, expected = (mx.sweep(each, engine, **question) for each in (channel, built_in))
        assert (found.status == "ok").all()
        assert np.abs(found.s21.values - expected.s21.values).max() < 1e-6
    found, expected = (verdicts_of(each).figures for each in (channel, built_in))
    assert found["f_r_hz"] == pytest.approx(expected["f_r_hz"], abs=0.1)
    for key in ("bandwidth_hz", "swing_hz", "q_c", "q_i", "readout_swing_hz", "third_mode_detuning_hz"):
        assert found[key] == pytest.approx(expected[key], rel=1e-3, nan_ok=True), key
    assert mumux("export", "touchstone", name, "-o", "s.s3p")[0] == 0
    assert (tmp_path / "s.s3p").read_text() == (tmp_path / "r.s3p").read_text()


@pytest.mark.parametrize("engine", ["exact", "network", "hb"])
def test_the_feedline_s_length_turns_s21_and_leaves_the_resonance(sampled, engine):
    channel, question = sampled(), {"flux": 0.3, "power": -75, "single_mode": True}
    freq = np.linspace(*small_signal.tuning_range(LINE, 1), 9)
    expected = mx.sweep(LINE, engine, freq=freq, **question).s21.values * np.exp(-2j * np.pi * freq * 2e-10)
    assert np.abs(mx.sweep(channel, engine, freq=freq, **question).s21.values - expected).max() < 1e-7
    found, expected = (mx.resonance(each, engine, **question).squeeze() for each in (channel, LINE))
    assert found.status == "ok"
    for key in ("q_c", "q_i", "phi_rf"):
        assert found[key].item() == pytest.approx(expected[key].item(), rel=1e-5)
    assert found.f_r.item() == pytest.approx(expected.f_r.item(), abs=0.1)


@pytest.mark.parametrize("ports", list(itertools.permutations((1, 2, 3))))
def test_neither_the_ports_order_nor_their_reference_nor_the_grid_matters(sampled, ports):
    uneven = 4.5e9 + 1e9 * np.sort(np.r_[0, np.random.default_rng(1).uniform(size=40), 1])
    channel = sampled(
        grid=uneven, feed=MISMATCHED, ports=ports, change=lambda network: network.renormalize(20)
    )
    question = {"freq": np.linspace(4.999e9, 5.001e9, 5), "flux": 0.3, "power": -75}
    found, expected = (mx.sweep(each, **question) for each in (channel, sampled(feed=MISMATCHED)))
    assert (found.status == "ok").all()
    assert np.abs(found.s21.values - expected.s21.values).max() < 1e-7


def test_the_bandwidth_on_a_mismatched_feedline_is_that_of_the_pole(sampled):
    channel, freq = sampled(feed=MISMATCHED), np.linspace(4.9995e9, 5.0005e9, 3)
    s21 = mx.sweep(
        channel, "network", freq=freq, flux=0.25 + 0.33 / (2 * np.pi), power=-170
    ).s21.values.ravel()
    offset, s21 = freq - 5e9, s21 * np.exp(2j * np.pi * freq * 2e-10)
    *_, pole = np.linalg.solve(np.c_[offset, np.ones(3), s21], s21 * offset)
    assert verdicts_of(channel).figures["bandwidth_hz"] == pytest.approx(2 * pole.imag, rel=1e-3)
    assert abs(2 * pole.imag / 1e6 - 1) > 0.05


@pytest.mark.parametrize(
    "how",
    [{"grid": np.linspace(2e9, 8e9, 6)}, {"grid": np.linspace(2e9, 8e9, 6), "digits": 6}, {"digits": 4}],
    ids=["few points", "few points with six digits", "few digits"],
)
def test_a_coarse_file_is_ok_nowhere(sampled, how, mumux, tmp_path):
    channel, fine = sampled(**how), sampled()
    question = {"freq": np.linspace(4.9995e9, 5.0005e9, 5), "flux": 0.2, "power": -75}
    for engine in ("exact", "network", "hb"):
        found = mx.sweep(channel, engine, **question)
        error = np.abs(found.s21.values - mx.sweep(fine, engine, **question).s21.values)
        assert (found.status == "file_too_coarse").all()
        assert error.max() > 1e-5 and np.all(error < found.file_error)
        assert mx.resonance(channel, engine, flux=0).status.item() == "file_too_coarse"
    assert mx.folds(channel, flux=0).status.item() == "file_too_coarse"
    assert (mx.sweep(mx.Chip(channels=[channel]), "network", **question).status == "file_too_coarse").all()
    assert levels(channel)["interpolation"] != "ok"
    for export, name in ((mx.export_touchstone, "a.s2p"), (mx.export_netlist, "a.cir")):
        with pytest.raises(mx.ConvergenceError, match="more frequencies"):
            export(channel, name, tolerance=1e-4)
    status, out, err = mumux("sweep", "d0.toml", "--freq", "5GHz")
    assert (status, "file_error" in out, "Export more frequencies" in err) == (1, True, True)


def test_a_larger_tolerance_accepts_a_file_with_fewer_digits(sampled):
    channel = sampled(digits=9)
    assert mx.sweep(channel, freq=5e9, flux=0.3, tolerance=1e-6).status.item() == "file_too_coarse"
    assert mx.sweep(channel, freq=5e9, flux=0.3, tolerance=1e-3).status.item() == "ok"


def test_a_file_that_is_coarse_only_at_the_third_harmonic_is_flagged(sampled):
    nist, grid = mx.load("nist"), np.r_[np.linspace(4e9, 7e9, 60), np.linspace(8.5e9, 26e9, 8)]
    channel, question = sampled(nist, grid), {"freq": 5515488495, "flux": 0.5, "tolerance": 1e-4}
    assert mx.sweep(channel, power=-75, **question).status.item() == "file_too_coarse"
    assert mx.sweep(channel, power=-130, **question).status.item() == "ok"
    assert mx.sweep(channel, power=-75, **question | {"tolerance": None}).status.item() == "file_too_coarse"


@pytest.mark.parametrize("seed", [*range(6), 20, 30, 66, 111, 147, 277, 472, 674])
def test_no_point_of_a_random_file_is_ok_and_wrong(seed):
    assert "WRONG" not in trial(seed)


def scale(rows, columns, factor):
    def change(network):
        network.s[:, rows, columns] *= factor

    return change


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({"change": scale(slice(None), slice(None), 1.001)}, "is not passive: its largest singular value"),
        ({"change": scale(2, 2, 1.00005)}, "is not passive: at its resonance"),
        ({"change": scale(0, 1, 0.9)}, "is not reciprocal"),
        ({"grid": NARROW - 1e9}, "has no resonance from 3.5 GHz to 4.5 GHz with l_t = 120 pH"),
        ({"grid": np.linspace(4.996e9, 5.2e9, 21)}, "does not cover the resonance at every flux"),
        ({"grid": np.linspace(1e8, 3e10, 5)}, "is too coarse to rule one out"),
        ({"grid": NARROW[[0, -1]]}, "too few to interpolate"),
        ({"change": lambda network: network.renumber([1, 2], [2, 1])}, r"write ports = \[1, 3, 2\]"),
    ],
)
def test_a_file_that_cannot_be_used_says_why(sampled, how, message):
    with pytest.raises(mx.InputError, match=rf"d0.toml: .*d0.s3p: .*{message}"):
        sampled(**how)


def test_a_frequency_outside_the_file_is_refused(sampled, tmp_path):
    channel = sampled()
    for ask in (mx.sweep, mx.to_network, lambda x, **k: mx.export_netlist(x, tmp_path / "a.cir", **k)):
        with pytest.raises(
            mx.InputError, match=r"goes from 4.5 GHz to 5.5 GHz, and does not cover 6 GHz. Export"
        ):
            ask(channel, freq=6e9)
    with pytest.raises(mx.InputError, match="no resonance"):
        mx.sweep(channel.replace(l_t=1e-9))
    with pytest.raises(mx.InputError, match="the comb: the file of channel d0"):
        mx.check(mx.Chip(channels=[channel, mx.synthesise(f_r=6e9, bandwidth=1e6)]))


def test_the_result_says_which_harmonics_the_file_does_not_reach(mumux):
    with pytest.warns(mx.MumuxWarning, match="does not reach the harmonics from 2 f up"):
        found = mx.sweep(reference("sampled_narrow"), flux=0.2)
    assert (found.attrs["highest_harmonic"], found.third_harmonic.max()) == (1, 0)
    assert "harmonics from 12 f up" in mumux("sweep", "sampled", "--freq", "5.2578GHz")[2]
    assert levels(reference("sampled_narrow"))["file_harmonics"] == "warning"
    assert "third_harmonic" not in levels(reference("sampled_narrow"))


def test_the_plot_of_a_sweep_holds_the_turned_circle():
    found = mx.sweep(mx.load("sampled"), "exact", flux=0.2)
    circle = mx.plot(found).axes[1]
    assert circle.get_ylim()[0] < found.s21.imag.min() < -0.9


def test_the_rules_see_the_modes_that_the_file_has(sampled):
    """The NIST channel's line has a mode on its third harmonic, and the lumped one has none."""
    assert levels(sampled(mx.load("nist"), BROAD))["third_harmonic"] == "warning"
    assert levels(sampled(mx.load("lumped"), BROAD))["third_harmonic"] == "ok"


def test_a_mode_on_the_second_harmonic_is_a_warning(tmp_path):
    """A half-wave line that is shorted at both ends has one there."""
    media = skrf.media.DefinedGammaZ0(
        skrf.Frequency.from_f(BROAD, unit="Hz"), z0=50, gamma=2j * np.pi * BROAD
    )
    branch = media.inductor(1e-9) ** media.shunt_inductor(1e-10) ** media.line(1e-10, "m")
    grounded, ended = skrf.network.connect(media.tee(), 2, branch, 0), LINE.replace(l_t=1e-10)
    assert levels(mx.load(design_file(ended, grounded, tmp_path / "a.toml")))["second_harmonic"] == "warning"


def test_tolerance_varies_the_squid_and_l_t_of_a_sampled_channel(sampled):
    found, expected = (mx.tolerance(each, "l_t=2% i_c=5%", samples=50).samples for each in (sampled(), LINE))
    assert found["f_r_hz"] == pytest.approx(expected["f_r_hz"], abs=1)
    assert found["swing_hz"] == pytest.approx(expected["swing_hz"], rel=1e-5)
    with pytest.raises(mx.InputError, match="its resonator is sampled"):
        mx.tolerance(sampled(), "c_c=2%")


def test_a_saved_design_finds_its_file_from_another_folder(sampled, tmp_path):
    channel = sampled(ports=(3, 1, 2))
    assert mx.load(mx.save(channel, tmp_path / "elsewhere" / "a.toml")) == channel


def test_no_command_writes_over_the_resonator_s_file(sampled, mumux, tmp_path):
    sampled()
    before = (tmp_path / "d0.s3p").read_bytes()
    assert mumux("export", "resonator", "d0.toml", "-o", "d0.s3p")[0] == 2
    assert (tmp_path / "d0.s3p").read_bytes() == before


@pytest.fixture
def mixed(sampled, tmp_path):
    sampled(feed=MISMATCHED)
    (tmp_path / "chip.toml").write_text(
        '[feedline]\npitch = "3 mm"\n[resonator]\nc_c = "11 fF"\nl_t = "120 pH"\nq_line = 2e5\n'
        '[squid]\nl_s = "46 pH"\nm_t = "5 pH"\nbeta_l = 0.33\n'
        '[[channel]]\nf_r = "4.996 GHz"\n[[channel]]\ntouchstone = "d0.s3p"\ncurrent_phase = [1, -0.1]\n'
        '[[channel]]\nf_r = "5.004 GHz"\nlumped.l = "1.5 nH"\n'
    )
    return mx.load_chip(tmp_path / "chip.toml")


def cascaded(chip, freq, fluxes):
    media = skrf.media.DefinedGammaZ0(skrf.Frequency.from_f(freq, unit="Hz"), z0=50, gamma=2j * np.pi * freq)
    gap = media.line(chip.pitch * chip.eps_eff**0.5 / 299_792_458, "m")
    one, two, three = (
        mx.to_network(x, flux=flux, freq=freq) for x, flux in zip(chip.channels, fluxes, strict=True)
    )
    return (one**gap**two**gap**three).s


def test_a_chip_of_mixed_kinds_is_the_cascade_of_its_channels(mixed, tmp_path):
    freq = np.linspace(4.993e9, 5.007e9, 57)
    assert [each.resonator.kind for each in mixed.channels] == ["quarter-wave", "sampled", "lumped"]
    assert np.abs(mx.to_network(mixed, flux=0.3, freq=freq).s - cascaded(mixed, freq, [0.3] * 3)).max() < 1e-8
    assert mx.load_chip(mx.save(mixed, tmp_path / "again.toml")) == mixed
    rows = json.loads(json.dumps(mx.check(mixed).to_dict(), allow_nan=False))["channels"]
    assert all(abs(row["f_r_in_comb_hz"] - row["f_r_hz"]) < row["bandwidth_hz"] / 2 for row in rows)


def test_crosstalk_through_a_sampled_channel_is_that_of_the_cascade(mixed):
    tone = np.array([small_signal.mode(mixed.channels[0]).frequency])
    own = [0.0, 0.25 + 0.33 / (2 * np.pi), 0.5]
    s21 = np.array([[cascaded(mixed, tone, [flux, 0, other])[0, 1, 0] for other in (0, 0.5)] for flux in own])
    signal = np.abs(s21[:, 0] - s21[:, :1]).max()
    assert crosstalk(mixed)[0, 2] == pytest.approx(np.abs(np.diff(s21)).max() / signal, rel=1e-5)


def test_a_driven_sampled_channel_is_the_same_on_a_chip_of_one(sampled):
    channel, question = (
        sampled(feed=MISMATCHED),
        {"freq": np.linspace(4.999e9, 5.001e9, 9), "flux": 0.4, "power": -74},
    )
    found, expected = (
        mx.sweep(each, "network", **question) for each in (mx.Chip(channels=[channel]), channel)
    )
    assert np.abs(found.s21.values - expected.s21.values).max() < 1e-8


@pytest.mark.ngspice
@pytest.mark.usefixtures("two_transients")
def test_validate_keeps_the_fit_s_error_apart_from_the_solvers(sampled, tmp_path):
    validation = mx.validate(sampled(QUICK, BROAD, MISMATCHED))
    checks = {each.name: each for each in validation.checks}
    assert validation.passed
    assert checks["interpolation"].value < 1e-6 and 0 < checks["rational_fit"].value < 1e-3
    assert "passive rational model" in mx.write_report(validation, tmp_path / "out").read_text(
        encoding="utf-8"
    )


@pytest.mark.ngspice
@pytest.mark.parametrize("fault", ["poor", "none"])
@pytest.mark.usefixtures("two_transients")
def test_with_no_good_fit_the_transient_is_not_checked(sampled, monkeypatch, fault, mumux):
    sound = rational.passive_fit
    monkeypatch.setattr(
        rational, "passive_fit", lambda *given: None if fault == "none" else sound(*given).scaled(1.0001)
    )
    channel = sampled(
        QUICK_LUMPED.replace(beta_l=0.3 if fault == "none" else 0.31), np.linspace(3e9, 8e9, 41)
    )
    if fault == "none":
        status, out, _ = mumux("validate", "d0.toml")
        assert status == 1
        assert "the transient was not checked" in " ".join(out.split())
    else:
        assert 1e-3 < rational_fit(channel, stimulus.readout_power(channel)).value < 1
        freq = small_signal.mode(channel).frequency
        assert mx.sweep(channel, "spice", freq=freq, power=-110).status.item() == "fit_too_poor"


@pytest.mark.parametrize("kind", ["sampled", "skewed and lumped"])
def test_an_exported_netlist_gives_the_s21_of_harmonic_balance(kind, sampled, program, tmp_path):
    channel = sampled(QUICK, BROAD) if kind == "sampled" else QUICK_LUMPED.replace(current_phase=[1, -0.2])
    question = {
        "freq": small_signal.mode(channel).frequency,
        "flux": 0.35,
        "power": stimulus.readout_power(channel),
    }
    path = mx.export_netlist(channel, tmp_path / "a.cir", **question)
    out = subprocess.run([program("ngspice"), "-b", path], capture_output=True, text=True).stdout
    found = complex(*(float(re.search(rf"s21_{part} = (\S+)", out)[1]) for part in ("re", "im")))
    assert "status = ok" in out
    assert abs(found - mx.sweep(channel, **question).s21.item()) < 5e-3
