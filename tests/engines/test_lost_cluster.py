"""A cluster that fails, or that has other code."""

import contextlib
import shutil
import subprocess
import sys
import threading
import warnings
from types import SimpleNamespace

import distributed
import pytest

import mumux_net as mx
from mumux_net.engines.code_version import code_version
from mumux_net.engines.spice import campaign
from mumux_net.parallel import cluster, workers
from tests.support import ROOT

# Its first piece ends the scheduler, which is in the same process.
DYING_CLUSTER = """
import asyncio, os, distributed
from mumux_net.engines.exact.engine import Exact

Exact.states = lambda self, flux, *_, **__: os._exit(0)

async def main():
    async with distributed.Scheduler(host="127.0.0.1", port=0, dashboard_address="127.0.0.1:0") as scheduler:
        async with distributed.Worker(scheduler.address, host="127.0.0.1", dashboard_address="127.0.0.1:0"):
            print(scheduler.address, flush=True)
            await scheduler.finished()

asyncio.run(main())
"""


def test_a_scheduler_that_dies_is_one_line_and_no_traceback():
    command = [sys.executable, "-c", DYING_CLUSTER]
    with subprocess.Popen(
        command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as own:
        try:
            question = ["sweep", "nist", "-e", "exact", "--scheduler", own.stdout.readline().strip()]
            run = subprocess.run(
                [sys.executable, "-m", "mumux_net", *question],
                cwd=ROOT,
                capture_output=True,
                text=True,
                timeout=300,
            )
        finally:
            own.kill()
    (line,) = [each for each in run.stderr.splitlines() if not each.startswith("sweep: ")]
    assert (run.returncode, run.stdout) == (1, "")
    assert line.startswith(f"Error: the Dask scheduler at {question[-1]} was lost")


@pytest.fixture
def client(monkeypatch):
    class Client(contextlib.nullcontext, SimpleNamespace):
        status = "running"

    made = Client()
    vars(made).update(run=lambda *_: {}, nthreads=lambda: {"a": 1}, get_executor=lambda **_: None)
    monkeypatch.setattr(distributed, "Client", lambda *_, **__: made)
    return made


def test_a_worker_without_the_package_is_refused(client, mumux):
    def run(function, name):
        raise ModuleNotFoundError(f"No module named {name!r}")

    client.run = run
    status, _, err = mumux("sweep", "nist", "--scheduler", "mock")
    assert (status, "No module named 'mumux_net'" in err, "install the same" in err) == (2, True, True)


def test_the_loss_of_the_last_worker_is_said_once(client, monkeypatch):
    answers, asked = iter([{"a": 1}, {"a": 1}, {}, {}, {}]), threading.Event()
    client.nthreads = lambda: answer if (answer := next(answers, None)) is not None else asked.set()
    monkeypatch.setattr(cluster, "_WATCH_SECONDS", 0.001)
    with warnings.catch_warnings(record=True, action="always") as heard, cluster.connected("mock"):
        assert asked.wait(60)
    assert [str(each.message) for each in heard] == ["mock has no workers left; waiting for new ones"]


def test_the_version_is_that_of_the_code_wherever_it_lies(tmp_path):
    def version():
        ask = "from mumux_net.engines.code_version import code_version; print(code_version())"
        return subprocess.check_output([sys.executable, "-Bc", ask], cwd=tmp_path, text=True).strip()

    package = tmp_path / "mumux_net"
    shutil.copytree(ROOT / "mumux_net", package, ignore=shutil.ignore_patterns("__pycache__", "ahead"))
    shutil.copytree(ROOT / "circuits", package / "circuits")
    source, junction = package / "engines/screening.py", package / "circuits/josephson.lib"
    source.write_bytes(source.read_bytes().replace(b"\n", b"\r\n"))
    found = [version()]
    for path in (source, junction):
        path.write_bytes(path.read_bytes().replace(b"2", b"3", 1))
        found.append(version())
    assert (found[0], len(set(found))) == (code_version(), 3)
    assert code_version() in campaign._software()


def test_a_worker_with_other_code_refuses_before_it_reads_the_work():
    with pytest.raises(mx.InputError, match="install the same code"):
        workers._elsewhere(mx.__version__, b"no pickle that this code can read", b"")
