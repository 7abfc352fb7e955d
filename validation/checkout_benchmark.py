"""`hb` in this checkout against another one, on the same work, in CPU time on one core.

    python validation/checkout_benchmark.py OTHER_CHECKOUT [WORD ...]

With words, only the cases whose names have one of them. Each checkout has a process, and the two take turns, so that
both meet the same load on the machine. The cases use the public API alone.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import mumux_net as mx

ROUNDS = 3
NIST = mx.load("nist")
CHANNELS = {"nist": NIST, "40 fF": NIST.replace(c_jj=40e-15, r_sg=4e3)}
POWER = -75.0  # Φ_rf = 0.3 Φ0
RINGING = {"power": -89, "quanta": 3, "line_freq": 4.528e6, "line_q": 5.62}
RESET = {"power": POWER, "quanta": 3, "reset_time": 0.5e-6}


def pulses(time: Any) -> Any:
    """One of about 0.2 Φ0 in every 200 µs."""
    age = np.maximum(time, 0) % 200e-6
    return 0.26 * (np.exp(-age / 30e-6) - np.exp(-age / 2e-6)) * (1 - age / 200e-6)


def _cases(channel: mx.Channel) -> dict[str, Callable[[], Any]]:
    sweep = partial(mx.sweep, channel, power=POWER, jobs=1)
    ramp = partial(mx.ramp, channel, freq=5515.8e6, rate=100e3, points=100, jobs=1)
    return {
        "sweep of 1,001 × 101": partial(sweep, freq="5513.3 MHz:5517.8 MHz:1001", flux="0:1:101"),
        "sweep of 401 × 21": partial(sweep, freq="5513.3 MHz:5517.8 MHz:401", flux="0:1:21"),
        "sweep of 41 × 21": partial(sweep, freq="5513.3 MHz:5517.8 MHz:41", flux="0:1:21"),
        "ramp, ringing line, pulses": partial(ramp, signal=pulses, periods=1000, **RINGING),
        "ramp, reset, pulses": partial(ramp, signal=pulses, periods=40, **RESET),
        "ramp, reset, 200 equal periods": partial(ramp, periods=200, **RESET),
        "ramp, reset, one period": partial(ramp, periods=1, **RESET),
    }


CASES = {f"{name}: {what}": work for name, each in CHANNELS.items() for what, work in _cases(each).items()}


def serve(file: str) -> None:
    """Run each case that is named on a line, save its result, and answer with its CPU time."""
    warnings.simplefilter("ignore", mx.MumuxWarning)
    for line in sys.stdin:
        start, found = time.process_time(), CASES[line.strip()]()
        seconds = time.process_time() - start
        np.savez(file, s21=found.s21.values, status=found.status.values)
        print(seconds, flush=True)


def _start(checkout: Path, file: Path) -> "subprocess.Popen[str]":
    settings = os.environ | {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, __file__, "--serve", str(file)]
    return subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=settings, encoding="utf-8"
    )


def _seconds(process: "subprocess.Popen[str]", name: str) -> float:
    assert process.stdin
    assert process.stdout
    print(name, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def main(other: str, *words: str) -> None:
    print(
        f"{'':40}{'other, ms':>10}{'this, ms':>10}{'ratio':>7}{'S21 differs':>13}{'ok':>8}{'statuses differ':>17}"
    )
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "other.npz"), Path(folder, "this.npz")
        with (
            _start(Path(other), files[0]) as theirs,
            _start(Path(__file__).resolve().parent.parent, files[1]) as ours,
        ):
            for name in (name for name in CASES if not words or any(word in name for word in words)):
                rounds = [[_seconds(each, name) for each in (theirs, ours)] for _ in range(ROUNDS)]
                before, now = np.min(rounds, axis=0)
                old, new = (dict(np.load(each)) for each in files)
                print(
                    f"{name:40}{1e3 * before:10.1f}{1e3 * now:10.1f}{before / now:7.1f}"
                    f"{np.nanmax(np.abs(old['s21'] - new['s21'])):13.1e}{np.mean(new['status'] == 'ok'):8.0%}"
                    f"{np.sum(old['status'] != new['status']):17}",
                    flush=True,
                )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--serve"]:
        serve(sys.argv[2])
    elif sys.argv[1:]:
        main(*sys.argv[1:])
    else:
        sys.exit(__doc__)
