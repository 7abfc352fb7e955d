"""Does harmonic balance find in a synthesised channel the figures that were asked for?

    python validation/synthesis_accuracy.py [--targets 200] [--seed 0]

Exits with 1 if any f_r is out by more than 1 % of a bandwidth, any bandwidth or swing by more than 0.5 %,
or any target is refused or not solved.
"""

import argparse
import math
import sys
from typing import Any

import numpy as np

import mumux_net as mx
from mumux_net.arrays import Floats
from mumux_net.circuit import stimulus

LIMITS = {"f_r, in bandwidths": 0.01, "bandwidth": 0.005, "swing": 0.005}


def random_target(seed: int, number: int) -> dict[str, Any]:
    """Half have a lossy junction, and a quarter are CPWs. The line's loss takes 1 to 40 % of the bandwidth."""
    random = np.random.default_rng([seed, number])
    f_r, bandwidth = random.uniform(3e9, 9e9), 10 ** random.uniform(4.7, 6.7)
    target: dict[str, Any] = {
        "f_r": f_r,
        "bandwidth": bandwidth,
        "swing": bandwidth * 10 ** random.uniform(-0.5, 0.5),
        "beta_l": random.uniform(0.1, 0.85),
        "l_s": random.uniform(20e-12, 80e-12),
        "l_t": random.uniform(40e-12, 250e-12),
        "q_line": f_r / bandwidth / random.uniform(0.01, 0.4),
    }
    if number % 2:
        target |= {"r_sg": random.uniform(1e3, 1e4), "c_jj": random.uniform(10e-15, 100e-15)}
    if number % 4 == 0:
        return target | {"width": random.uniform(4e-6, 12e-6), "sheet_inductance": random.uniform(0, 2e-12)}
    return target | {"z0": random.uniform(35, 90)}


def misses(target: dict[str, Any]) -> Floats:
    """In the order of LIMITS; NaN where `hb` failed."""
    channel = mx.synthesise(**target)
    no_pull = 0.25 + target["beta_l"] / (2 * math.pi)  # where cos φ_tot = 0
    found = mx.resonance(channel, "hb", flux=[no_pull, 0, 0.5], power=stimulus.power_for(channel, 1e-5))
    f_r, q_l = (np.where(found.status == "ok", each, np.nan).ravel() for each in (found.f_r, found.q_l))
    return np.abs(
        [
            (f_r[0] - target["f_r"]) / target["bandwidth"],
            f_r[0] / q_l[0] / target["bandwidth"] - 1,
            (f_r[1] - f_r[2]) / target["swing"] - 1,
        ]
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--targets", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    worst = np.max([misses(random_target(options.seed, each)) for each in range(options.targets)], axis=0)
    for (name, limit), miss in zip(LIMITS.items(), worst, strict=True):
        print(f"{name:<20}worst {miss:.1e}  limit {limit:g}")
    return 0 if np.all(worst <= list(LIMITS.values())) else 1


if __name__ == "__main__":
    sys.exit(main())
