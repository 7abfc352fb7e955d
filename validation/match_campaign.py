"""How often a match is wrong and not flagged, or right and flagged, on seeded chips.

    python validation/match_campaign.py [--channels 1500] [--only WORD]

Each row has about that many channels, and at least one design. Exits with 1 if, over all rows, more than 1 % of the
channels that are not `ambiguous` are wrong.
"""

import argparse
import sys
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from mumux_net.arrays import Integers
from mumux_net.measured.matching.api import CERTAIN
from mumux_net.measured.matching.assign import assign
from mumux_net.measured.matching.caveats import offset_limits
from mumux_net.measured.matching.combs import Comb

SPACING = 2e6


@dataclass(frozen=True)
class Fabrication:
    """Frequencies are in spacings. Each chip has an offset of up to `offset`, and a stretch of 0.5 % rms."""

    scatter: float = 0.1
    channels: int = 32
    chips: int = 1
    markers: bool = True
    missing: float = 0.03
    strays: float = 0.02
    drift: float = 0.0
    offset: float = 15.0
    widths: bool = False
    named: bool = False
    end_lost: bool = False
    scanned: float = 1.0


CASES = {
    "Markers, scatter 0.05": Fabrication(0.05),
    "Markers, scatter 0.15": Fabrication(0.15),
    "Markers, scatter 0.3": Fabrication(0.3),
    "Markers, an end channel lost": Fabrication(end_lost=True),
    "Markers, 15 % missing, 10 % strays": Fabrication(missing=0.15, strays=0.1),
    "Markers, drift 0.15": Fabrication(0.05, drift=0.15),
    "Markers, half of 64 scanned": Fabrication(channels=64, scanned=0.5),
    "Even": Fabrication(markers=False),
    "Even, scatter 0.5": Fabrication(0.5, markers=False),
    "Even, an end channel lost": Fabrication(markers=False, end_lost=True),
    "Even, 15 % missing, 10 % strays": Fabrication(markers=False, missing=0.15, strays=0.1),
    "Even, three widths in turn, scatter 0.3": Fabrication(0.3, markers=False, widths=True),
    "1 channel": Fabrication(channels=1, markers=False, strays=0.2),
    "4 channels, even": Fabrication(channels=4, markers=False, missing=0.1),
    "4 chips, given": Fabrication(chips=4, offset=10, named=True),
    "4 chips, not given": Fabrication(chips=4, offset=10),
    "64 chips of 64, given": Fabrication(channels=64, chips=64, offset=10, named=True),
    "One chip of 4,096": Fabrication(channels=4096),
}


def made(case: Fabrication, seed: list[int]) -> tuple[Comb, Comb, Integers, dict[str, Any]]:
    """What was found, the design, each channel's true resonance or -1, and what else the match is told."""
    random, count = np.random.default_rng(seed), case.channels
    steps = np.ones(count)
    if case.markers:
        steps[[count // 4, 5 * count // 8]] = 2
    steps[0] = 4
    design = 5e9 / SPACING + np.cumsum(np.tile(steps, case.chips))
    chip = np.repeat(np.arange(case.chips), count)
    real = design + random.uniform(-case.offset, case.offset, case.chips)[chip]
    real += random.normal(0, 0.005, case.chips)[chip] * (design - design[chip * count])
    real += random.normal(0, case.scatter, chip.size) + random.normal(0, case.drift, chip.size).cumsum()
    low, high = real.min() - 3, real.max() + 3
    low += random.uniform(0, 1 - case.scanned) * (width := high - low)
    high = low + case.scanned * width
    there = (random.random(chip.size) > case.missing) & (low < real) & (real < high)
    there[random.choice([0, -1])] &= not case.end_lost
    there[0] |= not there.any()
    strays = random.uniform(low, high, random.poisson(case.strays * case.scanned * chip.size))
    drawn = 1e5 * (1.6 if case.widths else 1.0) ** (np.arange(chip.size) % 3)
    seen = np.r_[drawn[there], random.choice(drawn, strays.size)]
    seen *= random.lognormal(0.2, 0.12, seen.size)
    found = Comb.of(np.r_[real[there], strays] * SPACING, seen if case.widths else None)
    told = {"chips": chip if case.named else None, "span": (low * SPACING, high * SPACING)}
    return found, Comb.of(design * SPACING, drawn), np.where(there, np.cumsum(there) - 1, -1), told


def counts(case: Fabrication, seeds: list[list[int]]) -> Integers:
    """The channels that are right and sure, right but ambiguous, wrong and ambiguous, and wrong but sure."""
    total = np.zeros(4, dtype=int)
    for seed in seeds:
        found, design, truth, told = made(case, seed)
        match = assign(found, design, 1.5 * offset_limits(design.frequency, SPACING)[1], **told)
        right, doubt = match.resonance == truth, match.probability < CERTAIN
        total += [np.sum(each) for each in (right & ~doubt, right & doubt, ~right & doubt, ~right & ~doubt)]
    return total


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--channels", type=int, default=1500)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", default="")
    options, totals = parser.parse_args(), np.zeros(4, dtype=int)
    print(
        "| Chips | Right | Right, `ambiguous` | Wrong, `ambiguous` | Wrong, not flagged | CPU, ms a channel |"
    )
    for row, (name, case) in enumerate(CASES.items()):
        if options.only in name:
            designs, start = (
                max(options.channels // max(case.channels * case.chips, 8), 1),
                time.process_time(),
            )
            total = counts(case, [[options.seed, row, each] for each in range(designs)])
            cost = 1e3 * (time.process_time() - start) / total.sum()
            print(f"| {name} | {' | '.join(f'{each:,}' for each in total)} | {cost:.1f} |", flush=True)
            totals += total
    print(f"| All | {' | '.join(f'{each:,}' for each in totals)} | |")
    return int(totals[3] > 0.01 * (totals[0] + totals[3]))


if __name__ == "__main__":
    sys.exit(main())
