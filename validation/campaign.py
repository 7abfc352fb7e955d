"""Is any answer wrong and not flagged, on random designs far wider than the bundled ones?

    python validation/campaign.py [COUNT [FIRST]] [--other]

Each design of `wide_designs.py` is held to these, at fluxes and frequencies that `check` does not know:
- Where `folds` finds a fold at the readout power, `bistability` is not ok. Where that rule names a fold, it is there.
- A state that a plain sweep calls ok passes the full test of stability, and one that it calls unstable fails it.
- Where a state is unstable, `oscillation` is not ok.
- Where a frequency has several states, `spice` would glide to it as a sweep does.
`--other` draws lumped resonators and other current-phase relations.
Exits with 1 if any of them is broken. `campaign_ngspice.py` runs transients of a sample.
"""

import collections
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

import numpy as np

import mumux_net as mx
from mumux_net.circuit import small_signal, stimulus
from mumux_net.engines.spice.plan import lead_in
from mumux_net.engines.states import Status
from mumux_net.parallel.workers import Workers
from mumux_net.rules.api import review

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from validation.wide_designs import wide_design

WRONG = "WRONG: "
Tally = collections.Counter[str]


def levels_of(result: mx.Review) -> dict[str, str]:
    return {each.rule: each.level for each in result.findings}


def trial(seed: int, other: bool = False) -> Tally:
    channel, random = wide_design(seed, other), np.random.default_rng([10, seed])
    result = review(channel, False, Workers(1), verdicts_only=True)
    levels = levels_of(result)
    tally = Tally(f"{rule}: {levels.get(rule, 'skipped')}" for rule in ("bistability", "oscillation"))
    with warnings.catch_warnings(action="ignore", category=mx.MumuxWarning):
        return (
            tally + _folds(channel, result, random) + _stability(channel, levels.get("oscillation"), random)
        )


def _folds(channel: mx.Channel, result: mx.Review, random: np.random.Generator) -> Tally:
    onset, level, tally = result._confirmed[0].onset, levels_of(result).get("bistability"), Tally()
    if onset and onset.status is not Status.OK:
        tally["onsets at which the response was lost, and check says so"] += 1
    elif onset:
        there = mx.folds(channel, flux=onset.flux, power=onset.power, jobs=1).status == "ok"
        tally["onsets confirmed by folds" if there.any() else f"{WRONG}no fold where check names one"] += 1
    if level != "error":
        status = mx.folds(channel, flux=random.uniform(0, 0.5, 3), jobs=1).status
        tally["responses searched for a fold that check does not call an error"] += 3
        if (status != "absent").any():
            tally[
                f"{WRONG}a fold, and bistability is ok" if level == "ok" else "folds that check only warns of"
            ] += 1
    return tally


def _stability(channel: mx.Channel, level: str | None, random: np.random.Generator) -> Tally:
    flux, branch = float(random.choice([0.5, *random.uniform(0, 0.5, 3)])), str(random.choice(["up", "down"]))
    centre, mode = mx.resonance(channel, "exact", flux=flux, jobs=1).f_r.item(), small_signal.mode(channel)
    freq = (centre if np.isfinite(centre) else mode.frequency) + mode.bandwidth * random.uniform(-0.8, 0.8, 4)
    plain, every = (mx.sweep(channel, freq=freq, flux=flux, branch=each, jobs=1) for each in (branch, "all"))
    tally = Tally()
    for place, status in enumerate(plain.status.values.ravel().tolist()):
        states = every.isel(flux=0, power=0, freq=place)
        count = int((states.status != "absent").sum())
        met = states.isel(state=0 if branch == "up" else count - 1)
        tally[f"states: {status}"] += 1
        if status in ("ok", "unstable") and met.status == "ok" and bool(met.stable) != (status == "ok"):
            tally[f"{WRONG}a state is {status}, against the full test"] += 1
        if status == "ok" and met.status != "ok":
            tally["ok states that the full test cannot decide"] += 1
        if status == "unstable" and level == "ok":
            tally[f"{WRONG}an unstable state, and oscillation is ok"] += 1
        if count > 1:
            glides = lead_in(channel, freq[place], flux, stimulus.readout_power(channel), branch) != 0
            tally[
                "frequencies with several states" if glides else f"{WRONG}several states, and no glide"
            ] += 1
    return tally


def main(count: int = 10_000, first: int = 0, *, other: bool = False) -> int:
    total, wrong = Tally(), 0
    with ProcessPoolExecutor() as pool:
        seeds = {pool.submit(trial, seed, other): seed for seed in range(first, first + count)}
        for done, future in enumerate(as_completed(seeds), start=1):
            total += (tally := future.result())
            for key in (key for key in tally if key.startswith(WRONG)):
                wrong += 1
                print(f"seed {seeds[future]}: {key}", flush=True)
            if done % 500 == 0 or done == count:
                print(
                    f"After {done:,} designs",
                    *(f"{n:8,} {key}" for key, n in sorted(total.items())),
                    sep="\n",
                    flush=True,
                )
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main(*(int(x) for x in sys.argv[1:] if x.isdigit()), other="--other" in sys.argv))
