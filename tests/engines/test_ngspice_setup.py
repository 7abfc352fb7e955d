"""How the library is found, and that no start-up file of the user's reaches it."""

import subprocess
import sys
from types import SimpleNamespace

import psutil
import pytest

import mumux_net as mx
from mumux_net.circuit import small_signal, stimulus
from mumux_net.engines.spice import library as places, process, transient
from mumux_net.engines.spice.plan import Plan
from mumux_net.engines.states import Status
from tests.support import QUICK

PLAN = Plan(QUICK, small_signal.mode(QUICK).frequency, 0.4, stimulus.readout_power(QUICK), 8)
# ngspice asks the account for its home folder, so HOME cannot move it.
OTHER_HOME = """
#include <pwd.h>
#include <stdlib.h>
struct passwd *getpwuid(uid_t uid) {
    static struct passwd account = {.pw_name = "user"};
    account.pw_dir = getenv("ACCOUNT_HOME");
    return &account;
}
"""
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs the loader of Linux")


@pytest.fixture
def build(program, tmp_path):
    def library(name, source, *options):
        command = [program("cc", "gcc"), "-shared", "-fPIC", "-o", tmp_path / name, "-x", "c", "-", *options]
        subprocess.run(command, input=source, text=True, check=True)
        return str(tmp_path / name)

    return library


@pytest.fixture
def library():
    """The file that a worker loads."""
    with process.running("idle\nR1 a 0 1\n.end", ()) as worker:
        worker.receive("version")
        return next(
            each.path
            for each in psutil.Process(worker._process.pid).memory_maps()
            if "libngspice" in each.path
        )


@on_linux
@pytest.mark.ngspice
@pytest.mark.parametrize("name", [".spiceinit", "spinit"])
def test_a_user_s_start_up_file_is_not_read(tmp_path, monkeypatch, build, library, name):
    clean, home, trace = transient.settle(PLAN, 1e-3), tmp_path / "home", tmp_path / "was_read"
    home.mkdir()
    (home / name).write_text(f"option rshunt=1e7\necho read > {trace}\n")
    monkeypatch.setenv("LD_PRELOAD", build("home.so", OTHER_HOME))
    for variable in ("ACCOUNT_HOME", "HOME", "SPICE_USERINIT_DIR", "SPICE_SCRIPTS"):
        monkeypatch.setenv(variable, str(home))
    monkeypatch.chdir(home)
    run = transient.settle(PLAN, 1e-3)
    assert (run.status, run.s21, trace.exists()) == (Status.OK, clean.s21, False)

    unguarded = f"import ctypes; ctypes.CDLL({library!r}).ngSpice_Init(*[None] * 7)"
    subprocess.run([sys.executable, "-c", unguarded], cwd=tmp_path, check=True)
    assert trace.exists()


@pytest.mark.ngspice
def test_a_worker_does_not_watch_the_free_memory(tmp_path):
    with process.running("ramp\nV1 a 0 1\nR1 a 0 1\n.tran 1 100\n.end", ["time"]) as worker:
        worker.advance(5, 1, [f"echo $?no_mem_check > {tmp_path / 'is_set'}"])
    assert (tmp_path / "is_set").read_text().strip() == "1"


@on_linux
@pytest.mark.ngspice
@pytest.mark.parametrize(
    ("file", "given"),
    [("libngspice.so", "libngspice{}.so"), ("libngspice.so.0", "libngspice{}.so"), ("libngspice.so.0", "")],
)
def test_the_path_may_be_in_pyspice_s_form_or_a_folder(tmp_path, monkeypatch, library, file, given):
    version = process.ngspice_version()
    (tmp_path / file).symlink_to(library)
    monkeypatch.setenv("NGSPICE_LIBRARY_PATH", str(tmp_path / given))
    assert process.ngspice_version() == version


@on_linux
def test_the_loader_s_reason_is_kept(tmp_path, monkeypatch, build):
    needed = build("libneeded.so", "int needed;", "-Wl,-soname,libneeded.so")
    orphan = build(
        "orphan.so", "extern int needed; int ngSpice_Init() { return needed; }", "-x", "none", needed
    )
    (text := tmp_path / "text.so").write_text("not a library\n" * 9)
    for path, reason in (
        (orphan, "could not be loaded.*libneeded.so: cannot open"),
        (text, "could not be loaded.*invalid ELF header"),
        (needed, "could not be loaded.*another library"),
        (tmp_path / "none{}.so", "was not found.*none.so: cannot open"),
    ):
        monkeypatch.setenv("NGSPICE_LIBRARY_PATH", str(path))
        with pytest.raises(mx.NgspiceMissingError, match=reason):
            process.ngspice_version()


@on_linux
@pytest.mark.ngspice
def test_pyspice_s_start_on_windows_takes_a_chosen_library(tmp_path, monkeypatch, library):
    """The worker runs PySpice's own code for Windows, with this system's library."""
    version = process.ngspice_version()
    (tmp_path / "sitecustomize.py").write_text(
        "from PySpice.Config import ConfigInstall\nConfigInstall.OS._name = 'windows'\nopen(__file__ + '.ran', 'w')"
    )
    (tmp_path / "ngspice.dll").symlink_to(library)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("NGSPICE_LIBRARY_PATH", str(tmp_path / "ngspice{}.dll"))
    monkeypatch.delenv("SPICE_LIB_DIR", raising=False)
    assert (process.ngspice_version(), (tmp_path / "sitecustomize.py.ran").exists()) == (version, True)


def test_conda_s_library_is_found_on_windows(tmp_path, monkeypatch):
    (dll := tmp_path / "Library/bin/ngspice.dll").parent.mkdir(parents=True)
    dll.touch()
    monkeypatch.setattr(places, "sys", SimpleNamespace(platform="win32", prefix=sys.prefix))
    monkeypatch.setattr(places, "_usual_places", places._usual_places.__wrapped__)
    monkeypatch.setenv("CONDA_PREFIX", str(tmp_path))
    for chosen in ("", dll.parent):
        monkeypatch.setenv("NGSPICE_LIBRARY_PATH", str(chosen))
        assert places.candidates()[0] == str(dll)
    for name, verdict in ((str(dll), "could not be loaded"), ("ngspice.dll", "was not found")):
        assert verdict in places.why_missing(
            {name: f"Could not find module {name!r} (or one of its dependencies)."}
        )


@on_linux
def test_a_full_temporary_folder_is_a_clear_error(monkeypatch):
    monkeypatch.setattr(process, "_START_UP_FILES", {"/dev/full": "text"})
    with pytest.raises(mx.InputError, match="No space left on device; set TMPDIR"), process.running("", ()):
        pass
