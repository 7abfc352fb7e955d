"""Wherever the work runs, and however it is interrupted, the result is the same."""

import contextlib
import json
import multiprocessing
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import distributed
import psutil
import pytest
import xarray as xr

import mumux_net as mx
from mumux_net.circuit import small_signal
from mumux_net.engines.spice import process, solving
from mumux_net.parallel import cluster
from tests.support import QUICK, ROOT

pytestmark = pytest.mark.usefixtures("cache_folder")
POINTS = {"freq": small_signal.mode(QUICK).frequency, "flux": [0, 0.2, 0.35, 0.5], "power": -110}
CURVES = {"flux": "0:0.5:6", "power": [-90, -75], "freq": "5.515GHz:5.517GHz:51"}


@pytest.fixture(scope="module")
def unbroken():
    return mx.sweep(QUICK, "spice", cache=False, **POINTS)


@pytest.fixture
def solved(monkeypatch):
    """The fluxes at which ngspice was really run."""
    fluxes, solve = [], solving.solve
    monkeypatch.setattr(solving, "solve", lambda plan, *rest: fluxes.append(plan.flux) or solve(plan, *rest))
    return fluxes


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


@pytest.mark.parametrize("kind", ["threads", "processes"])
def test_any_executor_gives_the_local_result(kind):
    spawn = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(2) if kind == "threads" else ProcessPoolExecutor(1, spawn) as executor:
        for question, name in (
            (CURVES, "sweep"),
            ({"flux": [0, 0.5]}, "resonance"),
            ({"power": -70}, "folds"),
        ):
            ask = getattr(mx, name)
            xr.testing.assert_allclose(
                ask(mx.load("nist"), executor=executor, **question),
                ask(mx.load("nist"), jobs=1, **question),
                rtol=1e-9,
                atol=1e-9,
            )


def test_something_that_is_no_executor_is_refused():
    with pytest.raises(mx.InputError, match="get_executor"):
        mx.sweep(QUICK, executor="tcp://127.0.0.1:8786")


@pytest.mark.ngspice
@pytest.mark.xdist_group("campaigns")
def test_an_interrupted_run_resumes_and_a_damaged_entry_is_run_again(unbroken, solved, cache_folder):
    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        mx.sweep(QUICK, "spice", jobs=1, progress=interrupt, **POINTS)
    assert len(list(cache_folder.iterdir())) == 2
    solved.clear()
    xr.testing.assert_identical(mx.sweep(QUICK, "spice", **POINTS), unbroken)
    assert sorted(solved) == [0.35, 0.5]

    cut, altered, *_ = sorted(cache_folder.iterdir())
    cut.write_bytes(cut.read_bytes()[:100])
    entry = json.loads(altered.read_text())
    entry["record"]["s21"][0] += 0.01
    altered.write_text(json.dumps(entry))
    solved.clear()
    xr.testing.assert_identical(mx.sweep(QUICK, "spice", **POINTS), unbroken)
    assert len(solved) == 2


@pytest.mark.ngspice
def test_another_circuit_setting_or_version_is_not_taken_from_the_cache(solved, monkeypatch):
    question = POINTS | {"flux": 0}
    for channel, more in (
        (QUICK, {}),
        (QUICK.replace(name="other"), {}),
        (QUICK.replace(m_t=20.001e-12), {}),
    ):
        mx.sweep(channel, "spice", **question, **more)
    assert len(solved) == 2
    mx.sweep(QUICK, "spice", tolerance=0.01, **question)
    mx.sweep(QUICK, "spice", cache=False, **question)
    monkeypatch.setattr(process, "ngspice_version", lambda: "1000")
    mx.sweep(QUICK, "spice", **question)
    assert len(solved) == 5


@pytest.mark.ngspice
def test_a_cache_that_cannot_be_written_costs_a_warning(cache_folder):
    cache_folder.write_text("a file")
    with pytest.warns(mx.MumuxWarning, match="MUMUX_CACHE_DIR"):
        assert mx.sweep(QUICK, "spice", **POINTS | {"flux": 0}).status.item() == "ok"


@pytest.mark.ngspice
def test_ctrl_c_leaves_no_worker_and_no_file(tmp_path):
    command = [
        sys.executable,
        "-m",
        "mumux_net",
        "sweep",
        "narrow",
        "--engine",
        "spice",
        "-j",
        "2",
        "-o",
        "a.csv",
    ]
    with psutil.Popen(
        command,
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        workers = wait_for(lambda: len(children := run.children()) == 2 and children)
        run.send_signal(signal.SIGINT)
        assert b"Traceback" not in run.communicate(timeout=60)[1]
        assert run.returncode == 130
    assert not any(each.is_running() for each in workers)
    assert not list(tmp_path.iterdir())


@contextlib.contextmanager
def dask_cluster(folder):
    """A scheduler and two workers on loopback, each a process of its own."""
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    loopback += ["--scheduler-file", str(folder / "scheduler.json")]
    worker = ["worker", "--nthreads", "1", "--no-nanny", "--local-directory", str(folder)]
    started = [
        subprocess.Popen(
            [sys.executable, "-m", "dask", *role, *loopback], cwd=ROOT, stderr=subprocess.DEVNULL
        )
        for role in (["scheduler", "--port", "0"], worker, worker)
    ]
    try:
        wait_for(
            lambda: (
                (folder / "scheduler.json").exists() and (folder / "scheduler.json").read_text().endswith("}")
            )
        )
        address = json.loads((folder / "scheduler.json").read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, started[1:]
    finally:
        for each in started:
            each.kill()
            each.wait()


@pytest.mark.ngspice
@pytest.mark.xdist_group("campaigns")
def test_a_dask_cluster_gives_the_local_result_even_if_a_worker_is_killed(unbroken, tmp_path, mumux):
    with dask_cluster(tmp_path) as (address, workers):
        question = ("sweep", "nist", "--engine", "exact", "--flux", "0:0.5:4")
        assert mumux(*question, "--scheduler", address)[:2] == mumux(*question)[:2]

        def kill_one_halfway(done, total):
            if done == 1:
                workers[0].kill()

        with cluster.connected(address) as executor:
            found = mx.sweep(QUICK, "spice", executor=executor, progress=kill_one_halfway, **POINTS)
        assert [each.poll() for each in workers] == [-signal.SIGKILL, None]
    xr.testing.assert_identical(found, unbroken)


def test_a_scheduler_that_is_not_there_is_a_clear_error(mumux, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        status, _, err = mumux("sweep", "nist", "--scheduler", f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert status == 2
    assert "no Dask scheduler answers" in err
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "mumux-net[dask]" in mumux("sweep", "nist", "--scheduler", "unused")[2]
