import csv
import io
import subprocess
import sys

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.engines.harmonic_balance import drive
from tests.support import ROOT

SWEEP_COLUMNS = ["freq_hz", "flux_phi0", "power_dbm", "s21_re", "s21_im", "phi_rf_phi0", "status"]


def table(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_sweep_writes_the_same_rows_as_csv_npz_and_stdout(mumux, tmp_path):
    question = [
        "sweep",
        "nist",
        "--freq",
        "5.515GHz:5.516GHz:3",
        "--flux",
        "-0.1,0.5",
        "--power",
        "-75,-90 dBm",
    ]
    assert mumux(*question, "-o", "a.csv", "--plot", "new/a.png")[:2] == (0, "")
    assert mumux(*question, "-o", "a.npz")[0] == 0
    assert mumux(*question)[1] == (tmp_path / "a.csv").read_text()
    written, archive = table((tmp_path / "a.csv").read_text()), np.load(tmp_path / "a.npz")
    assert list(written[0]) == list(archive) == SWEEP_COLUMNS
    assert len(written) == 12
    assert [float(row["s21_im"]) for row in written] == archive["s21_im"].tolist()
    last = written[-1]
    expected = mx.sweep(
        mx.load("nist"), freq=last["freq_hz"], flux=last["flux_phi0"], power=last["power_dbm"]
    )
    assert complex(float(last["s21_re"]), float(last["s21_im"])) == pytest.approx(
        expected.s21.item(), abs=1e-9
    )
    assert (tmp_path / "new" / "a.png").read_bytes().startswith(b"\x89PNG")


def test_resonance(mumux):
    status, out, _ = mumux("resonance", "nist", "--flux", "0.5", "--power=-75", "--plot", "a.pdf")
    (row,) = table(out)
    assert status == 0
    assert list(row)[:5] == ["flux_phi0", "power_dbm", "f_r_hz", "phi_rf_phi0", "status"]
    assert float(row["f_r_hz"]) == pytest.approx(5515397957, abs=10)


def test_details_give_the_harmonics_and_single_mode_removes_them(mumux):
    question = ["sweep", "nist", "--freq", "5515488495", "--flux", "0.5", "--power", "-75", "--details"]
    assert float(table(mumux(*question)[1])[0]["third_harmonic"]) > 0.1
    assert float(table(mumux(*question, "--single-mode")[1])[0]["third_harmonic"]) == 0


@pytest.mark.ngspice
def test_spice_adds_its_error_estimate(mumux, quick_file):
    status, out, _ = mumux(
        "sweep", quick_file, "--engine", "spice", "--power", "-100", "--tolerance", "1e-2", "--jobs", "2"
    )
    assert status == 0
    assert list(table(out)[0]) == [*SWEEP_COLUMNS, "error_estimate"]


def test_exports(mumux, tmp_path, quick_file):
    assert mumux("export", "touchstone", "nist", "--flux", "0,0.5", "-o", "s")[:2] == (
        0,
        "s/flux_0.s2p\ns/flux_0.5.s2p\n",
    )
    assert (
        mumux(
            "export",
            "netlist",
            quick_file,
            "--freq",
            "4.7GHz",
            "--flux",
            "-0.5",
            "--power",
            "-90",
            "-o",
            "a.cir",
        )[0]
        == 0
    )
    assert "flux -0.5 Phi0, power -90.0 dBm" in (tmp_path / "a.cir").read_text()


def test_a_solver_that_fails_gives_status_1_and_still_the_table(mumux, monkeypatch):
    monkeypatch.setattr(drive, "HIGHEST_ORDER", 32)
    status, out, err = mumux("sweep", "nist", "--freq", "5515488495", "--flux", "0.5", "--tolerance", "1e-11")
    assert status == 1
    assert table(out)[0]["status"] == "harmonics_not_converged"
    assert "1 point has the status harmonics_not_converged" in err


def test_a_warning_goes_to_stderr(mumux):
    status, out, err = mumux("resonance", ROOT / "tests/reference/strong.toml", "--engine", "published")
    assert (status, len(table(out))) == (0, 41)
    assert err.startswith("Warning: the published model holds only")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["validate", "none.toml"], "none.toml: no such file"),
        (["validate", "nist", "-o", "file.csv"], "not a folder"),
        (["sweep", "nist", "-o", "a.xlsx"], "must end in .csv or .npz"),
        (["sweep", "nist", "-o", "a.csv", "--plot", "a.bmp"], "must end in .png"),
        (["sweep", "nist", "--freq", "5 pH", "-o", "file.csv"], "not a frequency"),
        (["sweep", "nist", "--jobs", "many"], "--jobs"),
        (["export", "touchstone", "nist", "-o", "a.txt"], "must end in .s2p"),
        (["export", "netlist", "nist", "--flux", "0,1", "-o", "a.cir"], "one value"),
    ],
)
def test_bad_input_gives_status_2_one_message_and_changes_no_file(mumux, tmp_path, arguments, message):
    (tmp_path / "file.csv").write_text("kept")
    status, out, err = mumux(*arguments)
    assert (status, out) == (2, "")
    assert message in err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]


def test_help_imports_no_numerical_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "mumux_net", "--help"],
        capture_output=True,
        text=True,
        cwd=ROOT,
    )
    assert "validate" in done.stdout
    assert "numpy" not in done.stderr


def test_a_chip_is_swept_whole_by_the_network_and_by_channel_otherwise(mumux):
    dip = mx.resonance(mx.load("nist_chip", 3), flux=0, power=-110).f_r.item()
    question = ("--freq", dip, "--flux", "0", "--power", "-110")
    (whole,), (alone,) = (
        table(mumux("sweep", "nist_chip", *more, *question)[1])
        for more in (("-e", "network"), ("--channel", "3"))
    )
    assert float(whole["s21_re"]) ** 2 + float(whole["s21_im"]) ** 2 == pytest.approx(
        float(alone["s21_re"]) ** 2, abs=0.01
    )
    assert (
        float(table(mumux("resonance", "nist_chip", "--channel", "3", *question[2:])[1])[0]["f_r_hz"]) == dip
    )
    for command in ("sweep", "resonance", "folds", "validate"):
        status, _, err = mumux(command, "nist_chip")
        assert (status, "--channel" in err) == (2, True)


def test_folds(mumux):
    status, out, _ = mumux(
        "folds", ROOT / "tests/reference/bistable.toml", "--flux", "0", "--power", "-74,-100"
    )
    assert (status, [row["power_dbm"] for row in table(out)]) == (0, ["-74.0"] * 2)
    assert "does not fold" in mumux("folds", "narrow")[2]


def test_a_mistyped_engine_is_told_before_the_numerical_libraries_load():
    program = (
        "import atexit, sys; atexit.register(lambda: print(sorted({'numpy', 'scipy'} & set(sys.modules))));"
        "from mumux_net.cli.main import main; main(['sweep', 'nist', '--engine', 'exakt'])"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stdout.strip()) == (2, "[]")
    assert "did you mean 'exact'" in done.stderr
