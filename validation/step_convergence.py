"""Shows that the raw ngspice result converges on harmonic balance as the square of the time step.

    python validation/step_convergence.py

The point is the hardest of the NIST channel: half a flux quantum, −75 dBm, near resonance, where the third
harmonic meets the line's 3λ/4 mode. Exits with 1 if the order on the finest grids is not 2 ± 0.15.
"""

import itertools
import math
import sys
from collections.abc import Sequence

import mumux_net as mx
from mumux_net.engines.spice.campaign import Campaign
from mumux_net.engines.spice.plan import Plan
from mumux_net.parallel.workers import Workers


def errors(plans: Sequence[Plan]) -> list[float]:
    """|S21 of ngspice − S21 of hb in continuous time| for each plan; NaN if a run failed."""
    point = plans[0]
    limit = mx.sweep(point.channel, "hb", freq=point.frequency, flux=point.flux, power=point.power).s21.item()
    with Campaign.on(Workers()).runs(plans[::-1], 2e-5) as finish:
        runs = finish(None)[::-1]
    return [abs(run.s21 - limit) if run.status.label == "ok" else math.nan for run in runs]


def orders(plans: Sequence[Plan], misses: Sequence[float]) -> list[float]:
    return [
        math.log(one / other) / math.log(coarse.time_step / fine.time_step)
        for (coarse, one), (fine, other) in itertools.pairwise(zip(plans, misses, strict=True))
    ]


def main() -> int:
    plans = [Plan(mx.load("nist"), 5515488495.0, 0.5, -75.0, steps) for steps in (8, 16, 32, 64, 128)]
    misses = errors(plans)
    slopes = orders(plans, misses)
    print("steps a cycle   error in S21   order")
    for plan, miss, slope in zip(plans, misses, [None, *slopes], strict=True):
        print(f"{plan.steps_per_cycle:13.0f}   {miss:12.2e}   {'' if slope is None else f'{slope:5.2f}'}")
    return 0 if abs(slopes[-1] - 2) < 0.15 else 1


if __name__ == "__main__":
    sys.exit(main())
