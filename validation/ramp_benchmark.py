"""The speed and memory of `ramp`, against a single-mode envelope in SciPy with steps of at most 20 ns.

python validation/ramp_benchmark.py
"""

import math
import sys
import time
import tracemalloc
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import mumux_net as mx
from mumux_net.circuit.ramps.ramp import Ramp

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from validation.benchmark import timed
from validation.rivals import scipy_envelope

CHANNEL, TONE, RATE, POINTS = mx.load("nist"), 5515.8e6, 100e3, 100
CASES: dict[str, dict[str, Any]] = {
    "−89 dBm, 1 Φ0": {"power": -89, "quanta": 1},
    "−75 dBm, 1 Φ0": {"power": -75, "quanta": 1},
    "−75 dBm, 3 Φ0": {"power": -75, "quanta": 3},
    "−89 dBm, 3 Φ0, ringing line": {"power": -89, "quanta": 3, "line_freq": 4.528e6, "line_q": 5.62},
}


def pulses(time: Any) -> Any:
    """One of about 0.2 Φ0 in every 200 µs."""
    age = np.maximum(time, 0) % 200e-6
    return 0.26 * (np.exp(-age / 30e-6) - np.exp(-age / 2e-6)) * (1 - age / 200e-6)


def ours(engine: str, periods: int, case: dict[str, Any]) -> Any:
    return mx.ramp(
        CHANNEL, engine, freq=TONE, rate=RATE, signal=pulses, periods=periods, points=POINTS, **case
    )


def rival(periods: int, power: float, **settings: Any) -> tuple[float, np.ndarray]:
    """Its CPU seconds for each simulated one, and its S21. It is given the filtered ramp, and its table is not timed."""
    solve, grid = scipy_envelope.solver(CHANNEL, TONE, power), np.linspace(0, 1 / RATE, 20_001)
    ramp = Ramp(rate=RATE, **settings).ramp().waveform.at(grid).tolist()

    def flux(time: float) -> float:
        place, share = divmod(time * RATE % 1 * 20_000, 1)
        before, after = ramp[int(place) % 20_000], ramp[int(place) % 20_000 + 1]
        age = max(time, 0) % 200e-6
        pulse = 0.26 * (math.exp(-age / 30e-6) - math.exp(-age / 2e-6)) * (1 - age / 200e-6)
        return before + share * (after - before) + pulse

    times = np.arange(periods * POINTS) / (RATE * POINTS)
    seconds, s21 = timed(lambda: solve(flux, -1 / RATE, times), time.process_time, repeats=2)
    return seconds * RATE / (periods + 1), s21


def speed() -> None:
    print("nist at 100 kHz with pulses: CPU s for each simulated ms, and how many times as quick as SciPy")
    print(f"{'':30}{'SciPy':>8}{'hb':>9}{'':>7}{'exact':>9}{'':>7}{'exact − SciPy':>15}")
    for name, case in CASES.items():
        theirs, s21 = rival(40, **case)
        row = f"{name:30}{theirs / 1e3:8.2f}"
        for engine in ("hb", "exact"):
            seconds, found = timed(partial(ours, engine, 1000, case), time.process_time, repeats=3)
            assert (found.status == "ok").all()
            row += f"{seconds / 10:9.4f}{theirs / (seconds * 100):7.0f}"
        print(f"{row}{np.abs(found.s21.values[: s21.size] - s21).max():15.1e}", flush=True)


def scaling() -> None:
    case = CASES["−75 dBm, 1 Φ0"]
    for engine in ("hb", "exact"):
        runs = [partial(ours, engine, periods, case) for periods in (1000, 10_000)]
        short, long = np.min([[timed(each, time.process_time)[0] for each in runs] for _ in range(3)], axis=0)
        beyond = []
        for each in runs:
            tracemalloc.start()
            size = each().nbytes
            beyond.append((tracemalloc.get_traced_memory()[1] - size) / 1e6)
            tracemalloc.stop()
        print(
            f"{engine}: 100 ms take {long / short:.1f} times as long as 10 ms, and {beyond[1]:.1f} MB beyond the "
            f"result's {size / 1e6:.0f} MB against {beyond[0]:.1f} MB"
        )


if __name__ == "__main__":
    speed()
    scaling()
