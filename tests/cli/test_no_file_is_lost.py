import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from hypothesis import given, strategies as st

import mumux_net as mx
from mumux_net.design.files import reading as design_file
from mumux_net.design.files.bundled import CIRCUITS
from mumux_net.storage import output
from tests.measured.samples import table
from tests.support import QUICK, ROOT

DESIGN = ("design", "--f-r", "5GHz", "--bandwidth", "1MHz", "-o", "a.toml")
QUICK_SWEEP = ("-e", "exact", "--freq", "5.5GHz", "--flux", "0")
LONG_WORK = (
    "sweep",
    "resonance",
    "folds",
    "validate",
    "tolerance",
    "audit_paper",
    "fit_trace",
    "fit_survey",
    "fit_channel",
)


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


@pytest.fixture
def desk(tmp_path, monkeypatch):
    """A folder of inputs, in which no long work may start."""
    for name in ("nist.toml", "nist_chip.toml", "nist_chip.csv"):
        shutil.copy(CIRCUITS / name, tmp_path)
    for folder in ("out", "traces"):
        (tmp_path / folder).mkdir()
    for name in ("trace.csv", "traces/0.csv", "traces/1.csv", "traces/2.csv"):
        (tmp_path / name).write_text(table())
    (tmp_path / "traces/list.csv").write_text(
        "file,i_mod_a,power_dbm\n0.csv,0,-40\n1.csv,1e-6,-40\n2.csv,2e-6,-40\n"
    )
    monkeypatch.setattr(design_file, "bundled_designs", lambda: {"bundled": tmp_path / "nist_chip.toml"})
    for name in LONG_WORK:
        monkeypatch.setitem(vars(mx), name, lambda *_, **__: pytest.fail("the work has started"))
    monkeypatch.setattr("mumux_net.export.touchstone.to_network", mx.sweep)
    return tmp_path


@pytest.mark.parametrize("link", [Path.symlink_to, Path.hardlink_to])
@pytest.mark.parametrize(
    ("command", "target", "source"),
    [
        ("sweep nist_chip.toml -e network -o a.csv", "a.csv", "nist_chip.csv"),
        ("sweep bundled -e network -o a.csv", "a.csv", "nist_chip.csv"),
        ("resonance nist.toml --plot a.png", "a.png", "nist.toml"),
        ("folds nist_chip.toml --channel 3 -o a.npz", "a.npz", "nist_chip.toml"),
        ("tolerance nist_chip.toml -o out", "out/samples.csv", "nist_chip.csv"),
        ("validate nist.toml -o out", "out/report.html", "nist.toml"),
        ("validate nist.toml --measured trace.csv -o out", "out/results.json", "trace.csv"),
        ("export touchstone nist.toml --flux 0,0.5 -o out", "out/flux_0.5.s2p", "nist.toml"),
        ("export touchstone nist.toml -o a.mdf", "a.mdf", "nist.toml"),
        ("export netlist nist.toml -o a.cir", "a.cir", "nist.toml"),
        ("fit trace trace.csv --plot a.svg", "a.svg", "trace.csv"),
        ("fit survey trace.csv -o out", "out/resonances.csv", "trace.csv"),
        ("fit channel traces --l-s 46pH -o out", "out/design.toml", "traces/1.csv"),
    ],
)
def test_an_output_that_is_linked_to_an_input_is_refused_at_once(mumux, desk, link, command, target, source):
    link(desk / target, desk / source)
    before = contents(desk)
    status, out, err = mumux(*command.split())
    assert (status, out, contents(desk)) == (2, "", before)
    assert f"{Path(source).name}: is an input, and the output {target} would overwrite it" in err


@pytest.mark.parametrize("name", ["nist_chip.csv", "out/../nist_chip.csv", "new/../nist_chip.csv"])
def test_a_sweep_does_not_overwrite_the_chip_s_table(mumux, desk, name):
    assert mumux("sweep", "nist_chip.toml", "-e", "network", "-o", name)[0] == 2
    assert (desk / "nist_chip.csv").read_bytes() == (CIRCUITS / "nist_chip.csv").read_bytes()


@pytest.mark.parametrize(
    ("command", "link", "other"),
    [
        ("sweep nist.toml -o a.csv --plot a.png", "a.png", "a.csv"),
        ("paper -o out", "out/figure_2.csv", "out/figure_3.csv"),
        ("fit trace trace.csv --plot a.png -o a.png", "", ""),
    ],
)
def test_two_outputs_do_not_land_on_one_file(mumux, desk, command, link, other):
    if link:
        (desk / link).symlink_to(desk / other)
    status, _, err = mumux(*command.split())
    assert (status, "would land on one file" in err) == (2, True)


def test_nor_do_they_in_python(tmp_path):
    (tmp_path / "flux_0.s2p").symlink_to(tmp_path / "flux_0.5.s2p")
    with pytest.raises(mx.InputError, match="one file"):
        mx.export_touchstone(QUICK, tmp_path, flux=[0, 0.5], freq=5e9)


@pytest.mark.parametrize(
    ("command", "names"),
    [
        (DESIGN, ["a.toml"]),
        (("tolerance", "nist", "--samples", "9", "-o", "."), ["report.html", "results.json", "samples.csv"]),
        (("export", "touchstone", "nist", "--freq", "5GHz", "-o", "a.s2p"), ["a.s2p"]),
        (("sweep", "nist", *QUICK_SWEEP, "-o", "a.npz", "--plot", "a.pdf"), ["a.npz", "a.pdf"]),
    ],
)
def test_another_s_file_is_kept_and_our_own_is_not(mumux, tmp_path, command, names):
    for name in names:
        (tmp_path / name).write_text(f"my {name}")
    status, _, err = mumux(*command)
    assert status == 0
    for name in names:
        assert (tmp_path / f"{name}.1.bak").read_text() == f"my {name}"
        assert f"{name} is kept as {name}.1.bak" in err
    status, _, err = mumux(*(each.replace("5GHz", "6GHz").replace("nist", "narrow") for each in command))
    assert (status, "kept" in err, len(contents(tmp_path))) == (0, False, 2 * len(names))


def test_each_edit_gets_a_backup_of_its_own_beside_the_linked_file(mumux, tmp_path):
    (tmp_path / "real").mkdir()
    (tmp_path / "a.toml").symlink_to("real/b.toml")
    (tmp_path / "real/b.toml.1.bak").write_text("older")
    edits = []
    for remark in ("# one\n", "# two\n"):
        mumux(*DESIGN)
        edits.append((tmp_path / "a.toml").read_text() + remark)
        (tmp_path / "a.toml").write_text(edits[-1])
    mumux(*DESIGN)
    assert [(tmp_path / f"real/b.toml.{number}.bak").read_text() for number in (1, 2, 3)] == ["older", *edits]
    assert (tmp_path / "a.toml").is_symlink()


def test_with_no_receipts_only_the_same_content_needs_no_backup(mumux, tmp_path, cache_folder):
    cache_folder.write_text("not a folder")
    assert [mumux(*DESIGN)[0] for _ in range(2)] == [0, 0]
    assert list(contents(tmp_path)) == ["a.toml"]
    assert mumux(*DESIGN, "--name", "other")[0] == 0
    assert sorted(contents(tmp_path)) == ["a.toml", "a.toml.1.bak"]


def test_a_script_with_warnings_as_errors_may_save_over_the_design_that_it_read(tmp_path):
    shutil.copy(CIRCUITS / "nist.toml", tmp_path / "a.toml")
    program = "import mumux_net as mx; mx.save(mx.load('a.toml').replace(beta_l=0.25), 'a.toml')"
    done = subprocess.run(
        [sys.executable, "-W", "error::UserWarning", "-c", program],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, "kept as a.toml.1.bak" in done.stderr) == (0, True)
    assert mx.load(tmp_path / "a.toml").beta_l == 0.25
    assert (tmp_path / "a.toml.1.bak").read_bytes() == (CIRCUITS / "nist.toml").read_bytes()


def test_a_file_with_the_longest_name_is_kept(tmp_path):
    path = tmp_path / ("a" * 250 + ".toml")
    path.write_text("mine")
    with pytest.warns(mx.MumuxWarning, match="kept as"):
        mx.save(QUICK, path)
    assert [each.read_text() for each in tmp_path.glob("*.bak")] == ["mine"]


def test_a_loop_of_links_is_refused(tmp_path):
    (tmp_path / "a.toml").symlink_to("a.toml")
    with pytest.raises(mx.InputError, match="cannot be written"):
        mx.save(QUICK, tmp_path / "a.toml")


@pytest.mark.filterwarnings("ignore::mumux_net.MumuxWarning")
@given(st.lists(st.tuples(st.booleans(), st.sampled_from(["", "a", "b", "c"])), max_size=12))
def test_all_that_others_wrote_survives_once_and_nothing_else_piles_up(tmp_path_factory, steps):
    path, replaced, foreign = tmp_path_factory.mktemp("steps") / "file", set(), ""
    for ours, text in steps:
        if ours:
            output.write_texts({path: f"our {text}"})
            replaced.add(foreign)
        else:
            path.write_text(foreign := text)
    assert sorted(each.read_text() for each in path.parent.glob("*.bak")) == sorted(replaced - {""})


def test_the_receipts_do_not_grow_without_end(tmp_path, cache_folder, monkeypatch):
    monkeypatch.setattr("mumux_net.storage.backups._MOST_RECEIPTS", 1)
    output.write_texts({tmp_path / str(number): "ours" for number in range(400)})
    assert 100 < len(contents(cache_folder)) <= 256


needs_full_device = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")


@needs_full_device
@pytest.mark.parametrize("command", [("sweep", "nist", "-e", "exact"), ("cache",), ("--help",)])
def test_a_full_disk_on_stdout_is_an_error_of_one_line(mumux, monkeypatch, command):
    with Path("/dev/full").open("w") as full:  # closing it fails if Python's own last flush would
        monkeypatch.setattr(sys, "stdout", full)
        status, _, err = mumux(*command)
    assert status == 2
    assert err == "Error: standard output cannot be written, and is cut short: No space left on device\n"


def test_a_reader_that_has_left_is_no_traceback(mumux, monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as pipe:
        monkeypatch.setattr(sys, "stdout", pipe)
        assert mumux("cache") == (1, "", "")


@needs_full_device
def test_a_full_log_does_not_cost_the_result(mumux, monkeypatch, tmp_path):
    with Path("/dev/full").open("w", buffering=1) as full:
        monkeypatch.setattr(sys, "stderr", full)
        assert mumux("sweep", "nist", *QUICK_SWEEP, "-o", "a.csv", "--plot", "a.svg")[0] == 0
    assert sorted(contents(tmp_path)) == ["a.csv", "a.svg"]


WRITER = """
import pathlib, sys
from mumux_net.storage.output import whole_files
with whole_files([pathlib.Path(sys.argv[1])]) as (draft,):
    draft.write_text("slow")
    print(flush=True)
    sys.stdin.read()
"""


def test_a_killed_write_s_hidden_file_goes_and_a_running_one_s_stays(tmp_path):
    def writer(name):
        command = [sys.executable, "-c", WRITER, tmp_path / name]
        started = subprocess.Popen(command, cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        started.stdout.readline()
        return started

    with writer("slow.csv") as slow:
        with writer("killed.csv") as killed:
            killed.kill()
        assert len(list(tmp_path.glob(".mumux-*"))) == 2
        mx.save(QUICK, tmp_path / "a.toml")
        assert len(list(tmp_path.glob(".mumux-*"))) == 1
    assert (slow.returncode, sorted(contents(tmp_path))) == (0, ["a.toml", "slow.csv"])


def test_another_machine_s_hidden_file_goes_after_a_day_and_no_other_file_does(tmp_path):
    old = [".mumux-0123456789ab.csv", ".mumux-00000000-999999999-0123456789ab.csv"]
    kept = {".mumux-notes.csv": 999, ".mumux-00000000-999999999-ba9876543210.csv": 23}
    for name, hours in (dict.fromkeys(old, 25) | kept).items():
        (tmp_path / name).write_text("text")
        os.utime(tmp_path / name, (time.time() - 3600 * hours,) * 2)
    mx.save(QUICK, tmp_path / "a.toml")
    assert set(contents(tmp_path)) == {"a.toml", *kept}


@pytest.mark.parametrize(("mode", "backups"), [(0o600, 0), (0o666, 0), (0o440, 1)])
@pytest.mark.filterwarnings("ignore:the earlier")
def test_a_replaced_output_keeps_its_mode_and_a_read_only_one_is_kept(tmp_path, mode, backups):
    path = mx.save(QUICK, tmp_path / "a.toml")
    path.chmod(mode)
    os.utime(path, (0, 0))
    if os.geteuid() == 0:
        os.chown(path, 12, 34)
    before = path.stat()
    with output.whole_files([path]) as (draft,):
        draft.write_text("new")
        assert draft.stat().st_mode & 0o077 & ~mode == 0
    after = path.stat()
    assert (after.st_mode, after.st_uid, after.st_gid) == (before.st_mode, before.st_uid, before.st_gid)
    assert (path.read_text(), after.st_mtime > 0, len(list(tmp_path.glob("*.bak")))) == ("new", True, backups)


def test_a_closed_terminal_leaves_no_hidden_file(mumux, monkeypatch, tmp_path):
    def hang_up(*_):
        signal.raise_signal(signal.SIGHUP)

    earlier = signal.signal(signal.SIGHUP, lambda *_: None)
    monkeypatch.setattr(output.backups, "put_in_place", hang_up)
    try:
        assert mumux(*DESIGN)[0] == 128 + signal.SIGHUP
    finally:
        signal.signal(signal.SIGHUP, earlier)
    assert not contents(tmp_path)
