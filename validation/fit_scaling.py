"""Shows that ten times the data costs no more than about ten times the time and memory.

    python -m validation.fit_scaling

Each fit starts from a CSV file of simulated data. Time is CPU time, and memory the peak that Python and NumPy
allocate. Exits with 1 if a ratio is above 13, or if a fit does not find what was put in.
"""

import dataclasses
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from scipy import interpolate

import mumux_net as mx
from mumux_net.arrays import Complexes, Floats
from validation import fit_simulated

LIMIT = 13
Columns = dict[str, Floats]
Case = tuple[str, Callable[[int], Columns], Callable[[Path, int], bool]]


def _columns(frequency: Floats, s21: Complexes) -> Columns:
    return {"freq_hz": frequency, "s21_re": s21.real, "s21_im": s21.imag}


def cases() -> Iterator[Case]:
    """The name, the data at 1 or 10 times the size, and a fit that says whether it was right."""

    def trace(size: int) -> Columns:
        frequency = np.linspace(4.999e9, 5.001e9, 10_000 * size)
        return _columns(
            frequency, fit_simulated.recorded(frequency, fit_simulated.notch(frequency, 5e9, 3e4, 5e4), 0.01)
        )

    yield "trace", trace, lambda path, _: abs(mx.fit_trace(path).q_l / 3e4 - 1) < 0.01
    yield (
        "survey",
        lambda size: _columns(*fit_simulated.scan(100 * size)[:2]),
        lambda path, size: len(mx.fit_survey(path).resonances) == 100 * size,
    )
    base = fit_simulated.simulate(
        engine="exact", current=np.linspace(-50e-6, 50e-6, 101), power=np.linspace(-45, -15, 16)
    )

    def finer(size: int) -> Columns:
        frequency = np.linspace(base.frequency[0], base.frequency[-1], 100 * size + 1)
        s21 = interpolate.CubicSpline(base.frequency, base.s21, axis=2)(frequency)
        return dataclasses.replace(base, frequency=frequency, s21=s21).columns(0.02)

    def more_traces(size: int) -> Columns:
        rows = slice(0, 100, 10 // size)
        return dataclasses.replace(base, current=base.current[rows], s21=base.s21[rows]).columns(0.02)

    def is_right(path: Path, _: int) -> bool:
        return abs(mx.fit_channel(path, l_s=base.channel.l_s).beta_l - base.channel.beta_l) < 0.01

    yield "channel, more traces", more_traces, is_right
    yield "channel, more frequencies", finer, is_right


def cost(case: Case, size: int, path: Path) -> tuple[int, float, float, bool]:
    """Points, seconds, megabytes, and whether the fit was right."""
    columns = case[1](size)
    np.savetxt(path, np.array(list(columns.values())).T, "%.12g", ",", header=",".join(columns), comments="")
    tracemalloc.start()
    right = case[2](path, size)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    start = time.process_time()  # a second run, since tracing slows it
    case[2](path, size)
    return columns["freq_hz"].size, time.process_time() - start, peak / 1e6, right


def main() -> int:
    passed = True
    mx.fit_survey(fit_simulated.scan(2)[:2])  # so that imports do not count towards the first case
    print(f"{'simulated data':<27}{'points':>22}{'seconds':>22}{'MB':>20}")
    with tempfile.TemporaryDirectory() as folder:
        for case in cases():
            small, large = (cost(case, size, Path(folder, "simulated.csv")) for size in (1, 10))
            slower, larger = large[1] / small[1], large[2] / small[2]
            passed &= small[3] and large[3] and max(slower, larger) < LIMIT
            print(
                f"{case[0]:<27}{small[0]:>9,} → {large[0]:>10,}{small[1]:7.2f} → {large[1]:5.2f} {slower:5.1f}×"
                f"{small[2]:7.0f} → {large[2]:4.0f} {larger:4.1f}×",
                flush=True,
            )
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
