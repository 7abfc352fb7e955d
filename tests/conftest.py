import functools
import gc
import os
import shutil

import pytest
from hypothesis import HealthCheck, settings

import mumux_net as mx
from mumux_net.cli import terminal
from mumux_net.cli.main import main
from mumux_net.crosscheck import curves, transient
from mumux_net.design.files.writing import design_text
from mumux_net.engines.spice.process import ngspice_version
from tests.support import HOSTILE_NAME, QUICK

pytest_plugins = ["tests.durations"]

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


def _lacking(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@functools.cache
def _library_problem():
    try:
        ngspice_version()
    except mx.NgspiceMissingError as error:
        return str(error)
    return None


def pytest_collection_finish():
    """The libraries and the collected tests stay to the end. Searching them for garbage took 3 % of a run."""
    gc.freeze()


def pytest_runtest_setup(item):
    if item.get_closest_marker("ngspice") and _library_problem():
        _lacking(_library_problem())


@pytest.fixture(scope="session", autouse=True)
def _shared_cache(tmp_path_factory):
    """A transient is solved once in a run, whichever process asks for it, and none is the user's."""
    base = tmp_path_factory.getbasetemp()
    of_the_run = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MUMUX_CACHE_DIR", str(of_the_run / "cache"))
        yield


@pytest.fixture
def _patch():
    """One for all of a test's patches, so that they are undone in order."""
    with pytest.MonkeyPatch.context() as patch:
        yield patch


@pytest.fixture
def cache_folder(tmp_path_factory, _patch):
    """A cache that no other test uses. The folder is not there yet."""
    folder = tmp_path_factory.mktemp("own") / "cache"
    _patch.setenv("MUMUX_CACHE_DIR", str(folder))
    return folder


@pytest.fixture
def monkeypatch(_patch, cache_folder):
    """Code that is patched must neither be given the sound code's transients, nor hand its own on."""
    return _patch


@pytest.fixture
def sparse_curves(_patch):
    """`validate` draws f_r at a quarter of the fluxes and powers, between the same ends. No check uses those curves."""
    tuning = curves.tuning
    _patch.setattr(
        curves,
        "tuning",
        lambda channel, *axes: tuning(channel, *(x[:: 4 if x.size > 4 else 1] for x in axes)),
    )


@pytest.fixture
def two_transients(_patch, sparse_curves):
    """`validate` keeps only its first point, at the readout power, and its last, at a low one."""
    _patch.setattr(transient, "_POINTS", (transient._POINTS[0], transient._POINTS[-1]))


@pytest.fixture
def program():
    """Finds the first of these programs on the PATH."""

    def find(*names):
        return next(filter(None, map(shutil.which, names)), None) or _lacking(f"{names[0]} is not installed")

    return find


@pytest.fixture
def mumux(capsys, tmp_path, _patch):
    """Runs the command in an empty folder, and gives its exit status, stdout and stderr."""
    _patch.chdir(tmp_path)
    _patch.setattr(terminal, "FIRST_LINE", 1e6)  # or stderr would depend on the machine's speed

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(each) for each in arguments])
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def quick_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("design") / "quick.toml"
    path.write_text(design_text(QUICK), encoding="utf-8")
    return path


@pytest.fixture(scope="session")
def quick_validation():
    return mx.validate(QUICK.replace(name=HOSTILE_NAME))
