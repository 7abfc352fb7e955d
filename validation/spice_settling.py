"""Does a kicked transient stop where it says it has, on hard points?

    python validation/spice_settling.py [COUNT]

Real transients of the random designs, within a bandwidth of the resonance, against harmonic balance on the
coarsest time grid that has a stable state. Only designs of 1 MHz or more are taken, to keep the runs short.
Exits with 1 if a run that reports ok is further from a stable state than it was asked to settle.
"""

import dataclasses
import itertools
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mumux_net.circuit import small_signal
from mumux_net.engines.harmonic_balance.engine import state_on_grid
from mumux_net.engines.registry import solver
from mumux_net.engines.spice.campaign import Campaign
from mumux_net.engines.spice.plan import Plan
from mumux_net.engines.spice.solving import first_plan
from mumux_net.engines.states import States
from mumux_net.parallel.workers import Workers

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from validation.random_designs import random_question

SETTLED = 1e-4


def plans() -> Iterator[Plan]:
    for seed in itertools.count():
        channel, flux, power = random_question(seed)
        bandwidth = small_signal.mode(channel).bandwidth
        if bandwidth > 1e6:
            offset = np.random.default_rng(seed).uniform(-1, 1) * bandwidth
            plan = first_plan(
                channel, solver(channel, "hb").resonance(flux, power).frequency + offset, flux, power, "up"
            )
            finer = (
                dataclasses.replace(plan, steps_per_delay=each * plan.steps_per_delay) for each in (1, 2, 4)
            )
            yield from itertools.islice((each for each in finer if _states(each).extras["stable"].any()), 1)


def _states(plan: Plan) -> States:
    return state_on_grid(plan.channel, plan.frequency, plan.flux, plan.power, plan.time_step, "all")


def main(count: int = 40) -> int:
    with Campaign.on(Workers()).runs(list(itertools.islice(plans(), count)), SETTLED) as finish:
        runs = finish(None)
    print("statuses:", dict(Counter(run.status.label for run in runs)))
    errors, ring_times, other_branch = [], [], 0
    for run in runs:
        plan = run.plan
        states = _states(plan)
        misses = np.where(states.extras["stable"], np.abs(states.s21 - run.s21), np.inf)
        if run.status.label != "ok":
            print(
                f"{run.status.label}: hb has {states.s21.size} states, {states.extras['stable'].sum()} stable"
            )
            continue
        if not misses.min() < SETTLED:
            print(f"off by {misses.min():.1e}: {plan}")
        errors.append(misses.min())
        other_branch += bool(np.argmin(misses) != np.argmax(states.extras["stable"]))
        ring_times.append((run.cycles / plan.frequency - plan.lead_time) / plan.ring_time)
    print(f"worst error {max(errors):.1e} for {SETTLED:g} asked; {other_branch} on another branch")
    print(f"ring times after any glide: median {np.median(ring_times):.1f}, most {max(ring_times):.1f}")
    return 0 if max(errors) < SETTLED else 1


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
