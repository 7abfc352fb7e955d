import functools
import os
import shutil
import uuid

import pytest
from hypothesis import HealthCheck, settings

import mumux_net as mx
from mumux_net.cli import terminal
from mumux_net.cli.main import main
from mumux_net.design.files.writing import design_text
from mumux_net.engines.spice.process import ngspice_version
from tests.support import HOSTILE_NAME, QUICK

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


def pytest_runtest_setup(item):
    if item.get_closest_marker("ngspice") and _library_problem():
        _lacking(_library_problem())


@pytest.fixture(autouse=True)
def cache_folder(tmp_path_factory, monkeypatch):
    """No test sees another's transients, or the user's."""
    folder = tmp_path_factory.getbasetemp() / f"cache-{uuid.uuid4().hex}"
    monkeypatch.setenv("MUMUX_CACHE_DIR", str(folder))
    return folder


@pytest.fixture
def program():
    """Finds the first of these programs on the PATH."""

    def find(*names):
        return next(filter(None, map(shutil.which, names)), None) or _lacking(f"{names[0]} is not installed")

    return find


@pytest.fixture
def mumux(capsys, tmp_path, monkeypatch):
    """Runs the command in an empty folder, and gives its exit status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(terminal, "FIRST_LINE", 1e6)  # or stderr would depend on the machine's speed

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
    return mx.validate(QUICK.replace(name=HOSTILE_NAME), cache=False)
