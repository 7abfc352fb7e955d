"""Dense sweeps of random designs: is an interpolated state as good as one that is solved by itself?

    python validation/dense_campaign.py [COUNT [FIRST_SEED]]

Each design has one sweep of 200 to 2,000 frequencies, even or at random, rising or falling. Up to 150 of them are
solved again one by one, as a user would and to 1e-10. Exits with 1 if a state is further off than its estimate, balances
the power worse than 1e-8, or differs in its status or in whether it needs the test of stability.
"""

import collections
import sys
from pathlib import Path

import numpy as np

from mumux_net.circuit import small_signal, stimulus
from mumux_net.engines.harmonic_balance.dense import DENSE
from mumux_net.engines.harmonic_balance.engine import HarmonicBalance
from mumux_net.engines.pumping import STABLE_GAIN
from mumux_net.engines.states import Status

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from validation.wide_designs import wide_design

WRONG = "WRONG: "
ROUNDING = 3e-10  # in S21; both states are only converged to about this


def trial(seed: int) -> tuple[collections.Counter[str], float, float]:
    """The counts, the largest error, and the largest error over its estimate."""
    channel, random = wide_design(seed, other=seed % 3 == 0), np.random.default_rng([12, seed])
    low, high = small_signal.tuning_range(channel, random.choice([0.5, 3, 10]))
    count, branch = int(200 * 10 ** random.uniform()), str(random.choice(["up", "down"]))
    freq = np.linspace(low, high, count) if seed % 4 else np.sort(random.uniform(low, high, count))
    freq = freq[:: random.choice([1, -1])]
    flux, power = random.choice([0.5, *random.uniform(0, 0.5, 3)]), stimulus.readout_power(channel)

    def records(frequency: np.ndarray, tolerance: float) -> np.ndarray:
        problem = HarmonicBalance(channel, flux, power, tolerance=tolerance)._brief_problem(1024)
        return problem.sweep(frequency, branch).records

    chosen = random.permutation(count)[: 3 * DENSE]  # in no order, so that none is interpolated
    dense, alone, tight = (
        records(freq, 1e-6)[chosen],
        records(freq[chosen], 1e-6),
        records(freq[chosen], 1e-10),
    )
    good = (dense["status"] == Status.OK) & (tight["status"] == Status.OK)
    error = np.abs(dense["s21"] - tight["s21"])[good]
    counts = {
        "states compared": good,
        "of them interpolated or corrected": good & (dense["error"] != alone["error"]),
        f"{WRONG}beyond the estimate": error > dense["error"][good] + ROUNDING,
        f"{WRONG}unbalanced": np.abs(dense["power_imbalance"][good]) > 1e-8,
        f"{WRONG}a harmonic off by 1e-6": np.abs(dense["output"] - tight["output"])[good, 2:6].max(axis=1)
        > 1e-6,
        f"{WRONG}another status": dense["status"] != alone["status"],
        f"{WRONG}stability not tested": (alone["gain"] >= STABLE_GAIN) & (dense["gain"] < STABLE_GAIN),
    }
    tally = collections.Counter({key: int(each.sum()) for key, each in counts.items() if each.any()})
    return tally, error.max(initial=0), (error / (dense["error"][good] + ROUNDING)).max(initial=0)


def main(count: int = 500, first: int = 0) -> int:
    total: collections.Counter[str] = collections.Counter()
    worst = np.zeros(2)
    for seed in range(first, first + count):
        tally, *errors = trial(seed)
        total, worst = total + tally, np.maximum(worst, errors)
        for key in (key for key in tally if key.startswith(WRONG)):
            print(f"seed {seed}: {key}, {tally[key]} times", flush=True)
    print(f"{count:,} designs", *(f"{n:8,} {key}" for key, n in total.items()), sep="\n")
    print(f"The largest error is {worst[0]:.1e}, and at most {worst[1]:.2f} of its estimate")
    return int(any(key.startswith(WRONG) for key in total))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
