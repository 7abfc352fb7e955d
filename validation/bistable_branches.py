"""Does ngspice stay on the stable states of a bistable channel, and leave the unstable ones?

    python validation/bistable_branches.py

Each transient is balanced on one of the nine reference states, then left alone with the true drive for
`RING_TIMES`. Exits with 1 if it behaves otherwise than the reference's label says.
"""

import csv
import math
import sys
from pathlib import Path

import numpy as np

import mumux_net as mx
from mumux_net.arrays import Complexes
from mumux_net.engines.spice.bench import bench
from mumux_net.engines.spice.plan import Plan
from mumux_net.engines.spice.shooting import shoot
from mumux_net.engines.spice.transient import LONGEST_RING_TIMES
from mumux_net.parallel.workers import Workers

REFERENCE = Path(__file__).resolve().parent.parent / "tests" / "reference"
RING_TIMES = 24
STEPS_PER_DELAY = 32
NEAR = 0.05  # in S21. It leaves room for the step error; the states are 0.2 or more apart.

Row = dict[str, str]


def reference_rows() -> list[Row]:
    with (REFERENCE / "bistable_states.csv").open() as file:
        return list(csv.DictReader(file))


def _s21(row: Row) -> complex:
    return complex(float(row["s21_re"]), float(row["s21_im"]))


def release(plan: Plan, near: complex, ring_times: int) -> Complexes:
    """Balance the transient on the state nearest an S21, stable or not, and let go. Gives S21 each ring time.

    The result is empty if it could not be balanced.
    """
    with bench(plan, (ring_times + LONGEST_RING_TIMES) * plan.ring_time) as running:
        for reading in shoot(running, near, 3e-3):
            if reading.drift < 3e-3:
                return np.array(
                    [reading.s21, *(running.read_after(plan.ring_time) for _ in range(ring_times))]
                )
    return np.empty(0, complex)


def fate(row: Row) -> tuple[float, float, str]:
    """How far from the state the transient was let go, the furthest that it then moved, and where it ended."""
    frequency, flux, power = (float(row[key]) for key in ("freq_hz", "flux_phi0", "power_dbm"))
    plan = Plan(mx.load(REFERENCE / "bistable.toml"), frequency, flux, power, STEPS_PER_DELAY)
    history = release(plan, _s21(row), RING_TIMES)
    if not history.size:
        return math.nan, math.nan, "not balanced"
    rivals = [each for each in reference_rows() if each["freq_hz"] == row["freq_hz"]]
    ended = next((each["branch"] for each in rivals if abs(_s21(each) - history[-1]) < NEAR), "on its way")
    return abs(history[0] - _s21(row)), float(max(abs(history - history[0]))), ended


def as_labelled(row: Row, start: float, moved: float, ended: str) -> bool:
    if row["branch"] == "unstable":
        return start < NEAR and moved > 2 * NEAR and ended != "unstable"
    return start < NEAR and moved < NEAR / 10 and ended == row["branch"]


def main() -> int:
    rows = reference_rows()
    fates = Workers().map(fate, rows)
    print("frequency   label      let go at    moved  ended on")
    for row, (start, moved, ended) in zip(rows, fates, strict=True):
        print(f"{row['freq_hz']}  {row['branch']:9} {start:10.1e} {moved:8.1e}  {ended}")
    return 0 if all(as_labelled(row, *each) for row, each in zip(rows, fates, strict=True)) else 1


if __name__ == "__main__":
    sys.exit(main())
