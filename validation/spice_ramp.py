"""Shows that raw ngspice meets a reference ramp, and that its error falls with the time step.

    python validation/spice_ramp.py [NUMBER]

NUMBER counts the ramps of tests/reference/ramps.csv from 1. By default it is the last, which has a reset and
1.4 quanta. Exits with 1 if the engine's result is not ok, or its true error is above its estimate anywhere.
"""

import csv
import math
import sys
import time
from pathlib import Path

import numpy as np

import mumux_net as mx
from mumux_net.arrays import Complexes
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.circuit.ramps.run import Run
from mumux_net.engines.spice.campaign import Campaign
from mumux_net.engines.spice.ramps import passes, refining
from mumux_net.engines.spice.ramps.transient import RampTransient
from mumux_net.engines.states import Status
from mumux_net.parallel.workers import Workers

REFERENCE = Path(__file__).resolve().parent.parent / "tests" / "reference"
POINTS = 40


def reference_ramp(number: int) -> tuple[mx.Channel, Run, Complexes]:
    with (REFERENCE / "ramps.csv").open() as file:
        rows = list(csv.DictReader(file))[(number - 1) * POINTS : number * POINTS]
    given = {key: float(value) for key, value in rows[0].items() if key != "design"}
    run = Run(
        frequency=given["freq_hz"],
        power=given["power_dbm"],
        flux=given["flux_phi0"],
        ramp=FluxRamp(rate=given["rate_hz"], quanta=given["quanta"], reset_time=given["reset_time_s"]),
        points=POINTS,
    )
    s21 = np.array([complex(float(row["s21_re"]), float(row["s21_im"])) for row in rows])
    return mx.load(REFERENCE / f"{rows[0]['design']}.toml"), run, s21


def main(number: int = 8) -> int:
    channel, run, expected = reference_ramp(number)
    campaign, tolerance = Campaign.on(Workers(1)), refining.TOLERANCES[0]
    own, seen = slice(None, None, passes.readings_a_sample(run)), list[tuple[float, float]]()

    def simulate(transient: RampTransient, _: int) -> passes.RampPass:
        start = time.perf_counter()
        made = passes.make_pass(campaign, transient, passes.reading_times(run), tolerance)
        steps, miss = transient.plan.steps_per_cycle, float(np.abs(made.s21[own] - expected).max())
        changed = seen and seen[-1][0] != steps
        order = f"{math.log(seen[-1][1] / miss) / math.log(steps / seen[-1][0]):5.2f}" if changed else ""
        print(f"{steps:13.0f}   {miss:12.2e}   {order:5}   {time.perf_counter() - start:7.0f}", flush=True)
        seen.append((steps, miss))
        return made

    print("steps a cycle   error in S21   order   seconds")
    last, error, status = refining.converge(
        refining.checked_transient(channel, run, tolerance), tolerance, simulate
    )
    share = float(np.max(np.abs(last.s21[own] - expected) / error[own]))
    print(
        f"{status.label}: the estimate is {error.max():.2e} at most, and the true error {share:.2f} of it at most"
    )
    return 0 if status is Status.OK and error.max() <= tolerance and share <= 1 else 1


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
