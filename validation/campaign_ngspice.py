"""Transients of a sample of the campaign's designs, against harmonic balance.

    python validation/campaign_ngspice.py [ON_GRID [RAW]]

The sample is the first designs with a loaded Q under 600, since a transient's length goes as Q.
- ON_GRID of them, which `check` finds an error in for a fold or an oscillation, run on one time grid, against
  harmonic balance of that grid's circuit. Of 15 frequencies, the hardest is taken:
  an unstable state if there is one, or else one of several.
- RAW of them run through the `spice` engine, against the continuous circuit.
Exits with 1 if both engines say ok and differ, or if ngspice rests on a state that is called unstable.
"""

import collections
import dataclasses
import itertools
import math
import sys
import warnings
from pathlib import Path

import numpy as np

import mumux_net as mx
from mumux_net.circuit import small_signal, stimulus
from mumux_net.engines.harmonic_balance.engine import HarmonicBalance
from mumux_net.engines.spice import solving, stepping, transient
from mumux_net.engines.states import Status, on_branch
from mumux_net.parallel.workers import Workers
from mumux_net.rules.api import review

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from validation.campaign import WRONG, levels_of
from validation.wide_designs import wide_design

STEPS_PER_CYCLE = 160
ON_GRID_LIMIT = 1e-3


def _sample(count: int, troubled: bool) -> list[int]:
    def wanted(seed: int) -> bool:
        channel = wide_design(seed)
        if (mode := small_signal.mode(channel)).frequency / mode.bandwidth > 600:
            return False
        levels = levels_of(review(channel, False, Workers(1), verdicts_only=True)) if troubled else {}
        return not troubled or "error" in (levels.get("bistability"), levels.get("oscillation"))

    return list(itertools.islice(filter(wanted, itertools.count()), count))


def _question(seed: int) -> tuple[mx.Channel, float, float, str]:
    channel, random = wide_design(seed), np.random.default_rng([11, seed])
    return channel, float(random.uniform(0, 0.5)), stimulus.readout_power(channel), ("up", "down")[seed % 2]


def on_grid(seed: int) -> tuple[str, float]:
    """The outcome in words, and the difference in S21."""
    channel, flux, power, branch = _question(seed)
    mode = small_signal.mode(channel)
    steps, freq = math.ceil(STEPS_PER_CYCLE * mode.frequency / (4 * channel.f0)), np.linspace(-0.7, 0.7, 15)
    freq = mode.frequency + mode.bandwidth * freq[np.argsort(np.abs(freq), kind="stable")]
    states = HarmonicBalance(channel, flux, power, time_step=1 / (4 * channel.f0 * steps)).states(freq, "all")
    met = on_branch(states.index, branch)
    solved, stable, several = (
        states.status[met] == Status.OK,
        states.extras["stable"][met],
        np.bincount(states.index) > 1,
    )
    place = int(np.argmax(solved * (1 + 2 * ~stable + several)))
    plan = dataclasses.replace(
        solving.first_plan(channel, freq[place], flux, power, branch), steps_per_delay=steps
    )
    run = transient.settle(plan, ON_GRID_LIMIT / 10)
    miss = abs(run.s21 - states.s21[met[place]])
    kind = "not found" if not solved[place] else "unstable" if not stable[place] else "stable"
    outcome = f"on the grid: hb {kind}{', one of several' * bool(several[place])}; ngspice {run.status.label}"
    if run.status is Status.OK and solved[place] and not stable[place]:
        others = states.s21[(states.index == place) & states.extras["stable"]]
        outcome, miss = f"{outcome}, on a stable one", float(np.abs(others - run.s21).min(initial=np.inf))
    if run.status is Status.OK and solved[place] and not miss < ON_GRID_LIMIT:
        outcome = WRONG + outcome
    return outcome, miss


def raw(seed: int) -> tuple[str, float]:
    channel, flux, _, branch = _question(seed)
    with warnings.catch_warnings(action="ignore", category=mx.MumuxWarning):
        hb, spice = (
            mx.sweep(channel, name, freq=small_signal.mode(channel).frequency, flux=flux, branch=branch)
            for name in ("hb", "spice")
        )
    miss, statuses = abs(hb.s21.item() - spice.s21.item()), (hb.status.item(), spice.status.item())
    wrong = statuses == ("ok", "ok") and miss > stepping.DEFAULT_TOLERANCE
    return WRONG * wrong + "raw: hb {}; spice {}".format(*statuses), miss


def main(on_grid_count: int = 30, raw_count: int = 12) -> int:
    misses = collections.defaultdict(list)
    sample = [(on_grid, seed) for seed in _sample(on_grid_count, True)] + [
        (raw, seed) for seed in _sample(raw_count, False)
    ]
    for work, seed in sample:
        outcome, miss = work(seed)
        misses[outcome].append(miss)
        print(f"seed {seed}: {outcome}, {miss:.1e} apart", flush=True)
    for outcome, each in sorted(misses.items()):
        print(f"{len(each):4} {outcome}; at most {max(each):.1e} apart")
    return int(any(outcome.startswith(WRONG) for outcome in misses))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
