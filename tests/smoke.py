"""A short run that reaches every dependency. `make test-lowest` runs it with the oldest that are allowed."""

import csv
import importlib.metadata
import io
import json
import os
import re
import subprocess
import sys
import tempfile
import tomllib
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np

import mumux_net as mx
from mumux_net.cli.main import main

ROOT = Path(__file__).resolve().parent.parent
# A loaded Q of about 250, so that a transient is quick.
CHANNEL = mx.Channel(
    f0=5.6e9, c_c=50e-15, l_t=120e-12, q_line=5e3, l_s=46e-12, m_t=20e-12, beta_l=0.4, r_sg=2e3
)


class Terminal(io.StringIO):
    def isatty(self):
        return True


def mumux(command, status=0):
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(Terminal()) as err:
        try:
            main(command.split())
        except SystemExit as stop:
            code = stop.code
    assert code == status, f"mumux {command} gave {code}:\n{out.getvalue()}{err.getvalue()}"
    print(f"ok  mumux {command}", flush=True)
    return out.getvalue()


def s21_of(text):
    return np.array(
        [float(row["s21_re"]) + 1j * float(row["s21_im"]) for row in csv.DictReader(io.StringIO(text))]
    )


def bounds_are_installed():
    """A bound that no installation can reach has not been tested."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    for requirement in project["dependencies"] + project["optional-dependencies"]["dask"]:
        name, bound = re.match(r"([\w-]+)>=([\d.]+)", requirement).groups()
        found = importlib.metadata.version(name)
        assert re.fullmatch(rf"{re.escape(bound)}(\.0)*", found), f"{requirement} installs {found}"


def commands():
    assert "--flux" in mumux("sweep --help")
    assert mx.__version__ in mumux("--version")
    mumux("sweep nist --jobs many", status=2)
    mumux("design --f-r 5GHz --bandwidth 1MHz --cpw -o cpw.toml")
    assert abs(json.loads(mumux("check cpw.toml --json"))["figures"]["f_r_hz"] - 5e9) < 1e3
    mumux("tolerance cpw.toml i_c=5% --samples 50")
    mumux("export touchstone cpw.toml --flux 0,0.5 -o flux.mdf")
    mumux("export touchstone cpw.toml --flux 0.25 -o trace.ts")
    assert abs(json.loads(mumux("fit trace trace.ts --json -o fit --plot fit.pdf"))["f_r_hz"] - 5e9) < 2e6
    mumux("sweep nist_chip -e network --freq 5.5GHz:5.52GHz:21 -o chip.npz --plot chip.png")
    assert [each.size for each in np.load("chip.npz").values()] == [21] * 7
    mx.save(CHANNEL, "quick.toml")
    mumux("export netlist quick.toml -o quick.cir")
    mumux("export netlist sampled -o sampled.cir")
    mumux("design --lumped --f-r 5GHz --bandwidth 1MHz --current-phase 1,-0.1 -o lumped.toml")
    mumux("validate quick.toml --measured trace.ts")


def second_start():
    """Our cache for the kernel builds on Numba's private classes."""
    done = subprocess.run(
        [sys.executable, "-m", "mumux_net", "sweep", "nist", "--freq", "5.5GHz"],
        cwd=ROOT,
        env=os.environ | {"NUMBA_DEBUG_CACHE": "1"},
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    assert "data loaded" in done.stdout and "data saved" not in done.stdout, done.stdout


def cluster():
    from distributed import LocalCluster

    question = "sweep quick.toml --freq 5GHz:5.1GHz:5 --flux 0,0.5"
    with LocalCluster(
        n_workers=1, processes=False, host="127.0.0.1", protocol="tcp://", dashboard_address="127.0.0.1:0"
    ) as local:
        remote = s21_of(mumux(f"{question} --scheduler {local.scheduler_address}"))
    assert remote.size == 10
    assert np.allclose(remote, s21_of(mumux(question)), atol=1e-9)


if __name__ == "__main__":
    bounds_are_installed()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        os.environ["MUMUX_CACHE_DIR"] = str(Path(folder, "cache"))
        # Numba's files do not name its version, so this one would replace the kernel of the other tests.
        os.environ["NUMBA_CACHE_DIR"] = str(Path(folder, "numba"))
        commands()
        second_start()
        cluster()
