"""What a user waits for: whole commands in this checkout against another one, as ratios within one run.

    python -m validation.command_benchmark OTHER_CHECKOUT [--data DATA] [--only WORD ...]

Both run in this environment, with their solvers compiled and no transient in the cache. `make report` runs in a new
clone of each. DATA is that of chip_benchmark.py. Wall times need a machine that does nothing else.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from validation.chip_benchmark import observatory_design

ROOT = Path(__file__).resolve().parent.parent
_RESET = "--rate 20kHz --quanta 4 --reset-time 1us --discard 10us"
_WARM_UP = (
    "check nist",
    "ramp nist --rate 100kHz",
    "ramp nist --rate 100kHz --engine exact",
    f"noise nist {_RESET}",
)


class Seconds(NamedTuple):
    wall: float
    cpu: float


def _timed(command: Sequence[str | Path], folder: Path, **more: str) -> Seconds:
    with tempfile.TemporaryDirectory() as cache:
        environment = {key: value for key, value in os.environ.items() if not key.startswith("PYTHON")}
        environment |= {"MUMUX_CACHE_DIR": cache, **more}
        wall, cpu = time.perf_counter(), sum(os.times()[2:4])
        subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
        return Seconds(time.perf_counter() - wall, sum(os.times()[2:4]) - cpu)


def _mumux(arguments: Sequence[str | Path], checkout: Path, repeats: int = 1) -> Seconds:
    """The quickest of the repeats, in an empty folder."""
    command = [sys.executable, "-m", "mumux_net", *arguments]
    with tempfile.TemporaryDirectory() as folder:
        return min(_timed(command, Path(folder), PYTHONPATH=str(checkout)) for _ in range(repeats))


def _first_report(checkout: Path) -> Seconds:
    """Of the committed files, with the installers' own caches empty."""
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["git", "clone", "-q", checkout, clone := Path(folder, "clone")], check=True)
        return _timed(["make", "report"], clone, UV_CACHE_DIR=f"{folder}/uv", PIP_CACHE_DIR=f"{folder}/pip")


def _cases(folder: Path, data: Path | None) -> dict[str, Callable[[Path], Seconds]]:
    junction = folder / "junction.toml"  # as text, so that an older release reads it too
    text = (ROOT / "circuits" / "nist.toml").read_text(encoding="utf-8")
    junction.write_text(text.replace("[squid]", '[squid]\nc_jj = "40 fF"\nr_sg = "4 kohm"'), encoding="utf-8")
    commands: dict[str, Sequence[str | Path]] = {
        "noise --best with a reset": f"noise nist --best {_RESET}".split(),
        "readout nist": ["readout", "nist"],
        "readout with 40 fF": ["readout", junction],
        "validate nist": ["validate", "nist"],
    }
    if data:
        chip = observatory_design(data, folder, 924)
        commands["check of 924"] = ["check", chip]
        commands["export of 924"] = ["export", "touchstone", chip, "-o", "comb.s2p"]
    curve = partial(_mumux, ["sweep", "nist", "--flux", "0.25", "--power", "-75"], repeats=5)
    cases = {name: partial(_mumux, arguments) for name, arguments in commands.items()}
    return {"one curve": curve, **cases, "first make report": _first_report}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path)
    parser.add_argument("--data", type=Path)
    parser.add_argument(
        "--only", nargs="+", default=[""], help="the cases whose names have one of these words"
    )
    given = parser.parse_args()
    checkouts = given.other.resolve(), ROOT
    for checkout in checkouts:
        for command in _WARM_UP:
            _mumux(command.split(), checkout)
    print(f"{'':<28}{'wall s: other, this, ratio':>28}{'CPU s: other, this, ratio':>28}")
    with tempfile.TemporaryDirectory() as folder:
        for name, case in _cases(Path(folder), given.data).items():
            if any(word in name for word in given.only):
                columns = zip(*map(case, checkouts), strict=True)
                cells = "".join(f"{other:14.1f}{own:7.1f}{other / own:7.2f}" for other, own in columns)
                print(f"{name:<28}{cells}", flush=True)


if __name__ == "__main__":
    main()
