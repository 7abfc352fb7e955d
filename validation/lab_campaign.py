"""Sound designs as labs run them: do `check`, `noise --best` and `readout` agree, and does each rule match its simulation?

    python validation/lab_campaign.py [COUNT [FIRST_SEED [JOBS]]]

A design is sound if `check` finds no error in it. Exits with 1 on any contradiction, or if under 95 % pass `readout`.
"""

import collections
import dataclasses
import math
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

import mumux_net as mx
from mumux_net.circuit import small_signal, stimulus
from mumux_net.circuit.ramps.ramp import Ramp
from mumux_net.parallel.workers import Workers
from mumux_net.rules.api import review
from mumux_net.rules.ramp_rules import RAMP_RULES

OF_RAMP = {each.name for each in RAMP_RULES}
OF_TONE = {"readout_power", "readout_swing", "near_null", "bistability", "oscillation", "tone"}
OF_LINEARITY = {"ramp_discard", "ramp_line", "used_quanta", "whole_quanta"}
SAME_NOISE = 0.01
# One report in so many has its maps of the noise, which take most of the time and decide no verdict. For the others,
# the two figures of noise that do are taken from `noise`.
WITH_MAPS = 10
# The harm that each rule stands for, at its default limit.
HARMS = {
    "modulation lost": 1 - 1 / math.hypot(1, 0.5),
    "nonlinearity": 1e-3,
    "nonlinearity with the reset left in": 1e-3,
    "change of S21 by the third mode": 0.1,
}


@dataclass(frozen=True)
class Outcome:
    """`harms` has, for each of `HARMS`, its simulated size and whether `check` warns of it."""

    failures: dict[str, str]
    contradictions: list[str]
    tracking: str
    harms: dict[str, tuple[float, bool]]


def lab_design(seed: int) -> tuple[mx.Channel, float]:
    """A channel with its ramp, and the delay (s) of its tracking loop."""
    random = np.random.default_rng([16, seed])

    def spread(low: float, high: float) -> float:
        return math.exp(random.uniform(math.log(low), math.log(high)))

    while True:
        f_r, bandwidth = random.uniform(4e9, 8e9), spread(1e5, 2e6)
        channel = mx.synthesise(
            f_r=f_r,
            bandwidth=bandwidth,
            swing=random.uniform(0.6, 2) * bandwidth,
            beta_l=random.uniform(0.2, 0.55),
            l_t=spread(40e-12, 200e-12),
            l_s=spread(20e-12, 60e-12),
            z0=random.uniform(40, 70),
            q_line=max(spread(5e4, 4e5), 4 * f_r / bandwidth),
            r_sg=spread(1e3, 1e4),
            c_jj=random.uniform(20e-15, 80e-15),
            name=f"seed {seed}",
        )
        quanta = random.integers(1, 6) + (random.uniform(0.05, 0.95) if random.random() < 0.5 else 0)
        rate = bandwidth * spread(0.02, 1.0) / quanta
        reset = spread(0.002, 0.04) / rate
        # None, one that leaves whole cycles, or any.
        dropped = random.choice(
            [0, quanta - max(math.ceil(quanta) - 1, 1), random.uniform(0, min(quanta - 0.9, 1))]
        )
        ramp = {
            "rate": rate,
            "quanta": quanta,
            "reset_time": reset,
            "discard": (1 / rate - reset) * dropped / quanta,
        }
        if random.random() < 0.3:
            ramp |= {"line_freq": max(spread(1e6, 1e7), 30 * rate), "line_q": spread(0.6, 6)}
        channel = channel.replace(
            power=round(stimulus.power_for(channel, random.uniform(0.22, 0.36)), 2), **ramp
        )
        if "error" not in _faults(_endless(channel)).values():
            return channel, random.uniform(0, 10e-6)


def _faults(channel: mx.Channel, **options: Any) -> dict[str, str]:
    """Those of `check`, without the work on its advice."""
    found = review(channel.replace(**options), False, Workers(1), verdicts_only=True)
    return {each.rule: each.level for each in found.faults}


def _endless(channel: mx.Channel) -> mx.Channel:
    """The rules of the tone depend only on the ramp's speed, and a reset is slow to simulate."""
    return dataclasses.replace(channel, ramp=Ramp(rate=channel.ramp.ramp().speed))


def _of_the_noise(channel: mx.Channel, report: mx.Readout, own: xr.Dataset, best: xr.Dataset) -> list[str]:
    warned, found, least = {each.rule for each in report.review.faults}, [], best.noise.item()
    for rule, level in _faults(_endless(channel), freq=best.freq.item(), power=best.power.item()).items():
        if level == "error" or rule in OF_TONE - warned:
            found.append(f"check gives {rule} ({level}) at the best point")
    for figure, expected in (("noise_phi0_rthz", own.noise.item()), ("least_noise_phi0_rthz", least)):
        if (
            report.statuses[figure] != "not_run"
            and not abs(report.figures[figure] / expected - 1) < SAME_NOISE
        ):
            found.append(f"readout's {figure} is {report.figures[figure] / expected:.3f} of that from noise")
    if own.noise.item() < (1 - SAME_NOISE) * least and not warned & OF_TONE:
        found.append("the design's own point is quieter than the best")
    return found


def _of_the_ramp(channel: mx.Channel, report: mx.Readout, sections: dict[str, Any]) -> list[str]:
    found, faults = (
        [],
        [each for each in report.review.findings if each.level != "ok" and each.rule in OF_RAMP],
    )
    if fastest := sections["fastest"].get("ramp"):
        if broken := _faults(channel, rate=fastest["rate_hz"], discard=fastest["discard_s"]).keys() & OF_RAMP:
            found.append(f"check gives {sorted(broken)} for readout's fastest ramp")
        if not faults and fastest["rate_hz"] < channel.ramp.rate:
            found.append("readout advises a slower ramp than one that check passes")
    for changes in {each.changes or (each.advice,) for each in faults if each.advice or each.changes}:
        values = {each.parameter: each.value for each in changes if each}
        answered = {each.rule for each in faults if (each.changes or (each.advice,)) == changes}
        if still := _faults(channel, **values).keys() & answered:
            found.append(f"check's advice leaves {sorted(still)}")
        if fastest and "rate" in values and "quanta" not in values and values["rate"] != fastest["rate_hz"]:
            found.append(f"check advises {values['rate']:g} Hz, and readout {fastest['rate_hz']:g} Hz")
        if values.keys() == {"discard"} and values["discard"] != report.figures["advised_discard_s"]:
            found.append("check and readout advise different discards")
    return found


def _harms(
    channel: mx.Channel, report: mx.Readout, sections: dict[str, Any]
) -> dict[str, tuple[float, bool]]:
    warned, own = {each.rule for each in report.review.faults}, sections["linearity"]
    asked: dict[str, Any] = {
        "flux": "0:0.5:9",
        "freq": np.linspace(*small_signal.tuning_range(channel, 0.2), 25),
    }
    whole, single = (mx.sweep(channel, "hb", single_mode=each, jobs=1, **asked).s21 for each in (False, True))
    left_in = sections["reset"]["left_in"].get("plain_nonlinearity_phi0", math.inf)
    sizes = (
        (1 - own["amplitude"] / sections["amplitude"]["slow_amplitude"], "ramp_speed" in warned),
        (own["plain_nonlinearity_phi0"], bool(warned & OF_LINEARITY)),
        (left_in, bool(warned & {*OF_LINEARITY, "ramp_reset"})),
        (float(np.abs(whole - single).max()), "third_harmonic" in warned),
    )
    return dict(zip(HARMS, sizes, strict=True))


def trial(seed: int) -> Outcome:
    with warnings.catch_warnings(action="ignore", category=mx.MumuxWarning):
        channel, delay = lab_design(seed)
        report = mx.readout(channel, track_delay=delay, noise=seed % WITH_MAPS == WITH_MAPS - 1, jobs=1)
        results = report.to_dict()
        sections, failures = results["sections"], results["failures"]
        if not failures:
            try:
                own, best = mx.noise(channel, jobs=1), mx.noise(channel, best=True, jobs=1)
                statuses = {"noise": own.status.item(), "optimum": best.status.item()}
                failures = {key: each for key, each in statuses.items() if each != "ok"}
            except mx.ConvergenceError as error:
                failures = {"optimum": str(error)}
        if failures:
            return Outcome(failures, [], sections["tracking"]["status"], {})
        contradictions = _of_the_ramp(channel, report, sections) + _of_the_noise(channel, report, own, best)
        return Outcome({}, contradictions, sections["tracking"]["status"], _harms(channel, report, sections))


def summary(outcomes: list[Outcome]) -> str:
    lines = [
        f"{sum(not each.failures for each in outcomes)} of {len(outcomes)} pass, and "
        f"{sum(bool(each.contradictions) for each in outcomes)} have a contradiction",
        f"Tracking: {dict(collections.Counter(each.tracking for each in outcomes))}",
    ]
    for name, limit in HARMS.items():
        seen = [each.harms[name] for each in outcomes if each.harms]
        false = [size for size, warned in seen if warned and size <= limit]
        missed = [size for size, warned in seen if not warned and size > limit]
        lines.append(
            f"{name} above {limit:.3g}: {sum(size > limit for size, _ in seen)} faults; {len(missed)} missed, up to "
            f"{max(missed, default=0):.3g}; {len(false)} false alarms, down to {min(false, default=0):.3g}"
        )
    return "\n".join(lines)


def main(count: int = 100, first: int = 0, jobs: int | None = None) -> int:
    outcomes, seeds = [], range(first, first + count)
    with ProcessPoolExecutor(jobs) as pool:
        for seed, outcome in zip(seeds, pool.map(trial, seeds), strict=True):
            print(f"seed {seed}: {outcome}", flush=True)
            outcomes.append(outcome)
    print(summary(outcomes))
    passed = sum(not each.failures for each in outcomes)
    return int(passed < 0.95 * count or any(each.contradictions for each in outcomes))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
