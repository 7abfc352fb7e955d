"""What a user waits for: whole commands, as ratios within one run.

    python validation/command_benchmark.py [COMMIT]

It installs this checkout, and the older COMMIT to compare with, into new environments with pip.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
RELEASE = "bf366d3"
SWEEP = ("sweep", "nist", "--flux", "0.25", "--power", "-75")


class Seconds(NamedTuple):
    wall: float
    cpu: float


def _run(*command: str | Path) -> Seconds:
    """In an empty folder, with no transient in the cache."""
    with tempfile.TemporaryDirectory() as folder:
        environment = {key: value for key, value in os.environ.items() if not key.startswith("PYTHON")}
        environment["MUMUX_CACHE_DIR"] = f"{folder}/cache"
        wall, cpu = time.perf_counter(), sum(os.times()[2:4])
        subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
        return Seconds(time.perf_counter() - wall, sum(os.times()[2:4]) - cpu)


def _installed(commit: str, folder: Path) -> Path:
    """The folder of the new environment's programs."""
    _run(sys.executable, "-m", "venv", folder)
    pip = (folder / "bin" / "pip", "install")
    pinned = subprocess.check_output(["git", "rev-parse", commit], cwd=ROOT, text=True).strip()
    took = _run(*pip, "-c", ROOT / "requirements.lock", f"git+{ROOT.as_uri()}@{pinned}")
    print(f"{commit}: pip install {took.wall:.0f} s", flush=True)
    return folder / "bin"


def _start_up(programs: Path) -> None:
    plain = (programs / "python", "-c", "import numpy, scipy.optimize")
    first = _run(programs / "mumux", *SWEEP).wall
    pairs = [(_run(programs / "mumux", *SWEEP).wall, _run(*plain).wall) for _ in range(9)]
    sweep, imports = map(statistics.median, zip(*pairs, strict=True))
    print(f"  sweep {sweep:.2f} s, the imports alone {imports:.2f} s: {sweep / imports:.2f} times")
    print(f"  the first sweep {first:.2f} s: {first / pairs[0][0]:.2f} times the second", flush=True)


def _validation(programs: Path) -> Seconds:
    _run(programs / "mumux", "check", "nist")  # so that no compiler is timed
    took = _run(programs / "mumux", "validate", "nist")
    print(f"  validate nist {took.wall:.1f} s, and {took.cpu:.1f} s of CPU", flush=True)
    return took


def main(older: str = RELEASE) -> None:
    with tempfile.TemporaryDirectory() as folder:
        took: list[Seconds] = []
        for commit in (older, "HEAD"):
            programs = _installed(commit, Path(folder) / str(len(took)))
            _start_up(programs)
            took.append(_validation(programs))
        print(f"validate nist is {took[0].wall / took[1].wall:.2f} times as quick as at {older}")
        for options in ((), ("--rate", "100kHz")):
            best = _run(programs / "mumux", "noise", "nist", "--best", *options)
            print("noise nist --best", *options, f"takes {best.cpu / took[1].cpu:.2f} of its CPU time")


if __name__ == "__main__":
    main(*sys.argv[1:])
