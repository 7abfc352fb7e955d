"""The quick estimate of `crosstalk` against its engine, on seeded random chips.

    python validation/crosstalk_estimate.py [--chips N] [--first SEED]

The chips have three or four channels. Some have a reset, a bias line, bonds, direct coupling, input coils or even spacing.
A miss is the difference of a row's `error`, `total` or `slope` over the engine's.

Exits with 1 if a row that the estimate calls ok misses by more than 20 % in `error` or `total`.
"""

import argparse
import sys
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import mumux_net as mx
from mumux_net.circuit import stimulus

MOST_MISS = 0.2
COLUMNS = ("error", "total", "slope")
_COIL = ("input_l", "m_load", "r_filter", "input_c", "l_series", "r_series")
_REFERENCE = Path(__file__).parents[1] / "tests" / "reference"


def random_chip(seed: int) -> tuple[mx.Chip, dict[str, Any]]:
    """And the keywords of its ramp."""
    random = np.random.default_rng(seed)

    def spread(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def sometimes(share: float = 0.3) -> bool:
        return bool(random.random() < share)

    width, even, count = spread(1e5, 3e6), sometimes(), int(random.integers(3, 5))
    spacing, f_r, channels = width * spread(3, 30), spread(4e9, 8e9), []
    coil = mx.load(_REFERENCE / random.choice(["mmc.toml", "tes.toml"])) if sometimes(0.2) else None
    for number in range(count):
        own = width * (1 if even else spread(0.7, 1.4))
        channel = mx.synthesise(
            f_r=f_r,
            bandwidth=own,
            swing=own * spread(0.5, 2),
            beta_l=random.uniform(0.15, 0.65),
            name=str(number),
        )
        if coil:
            values = {key: getattr(coil, key) for key in _COIL}
            channel = channel.replace(m_in=coil.m_in * np.sqrt(channel.l_s / coil.l_s), **values)
        channels.append(channel.replace(power=stimulus.readout_power(channel) + random.uniform(-6, 2)))
        f_r += spacing * (1 if even else spread(0.7, 1.4))
    feedline: dict[str, Any] = {"pitch": random.uniform(1e-4, 12e-3)}
    if sometimes():
        feedline |= {"bond": (spread(1e-10, 6e-10), spread(1e-10, 6e-10)), "lead": (2e-3, spread(1e-3, 8e-3))}
    if sometimes():
        feedline["m_neighbour"] = random.choice([-1, 1]) * spread(0.1, 2) * width * 50 / (4 * f_r**2)
    speed = width * spread(0.03, 0.5)
    ramp: dict[str, Any] = {"rate": speed}
    if sometimes(0.45):
        quanta = random.choice([2, 3, 5, random.uniform(1.5, 5)])
        ramp = {"rate": speed / quanta, "quanta": quanta * random.choice([-1, 1])}
        ramp |= {
            "reset_time": spread(0.02, 0.3) / speed,
            "discard": random.choice([0, 1, random.random()]) / speed / 2,
        }
        if sometimes(0.2):
            ramp |= {"line_freq": speed * spread(3, 20), "line_q": spread(0.7, 3)}
    return mx.Chip(channels=tuple(channels), **feedline), ramp


def both(seed: int) -> tuple[xr.Dataset, xr.Dataset]:
    chip, ramp = random_chip(seed)
    estimate, engine = (mx.crosstalk(chip, method=each, jobs=1, **ramp) for each in ("estimate", "engine"))
    return estimate, engine


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chips", type=int, default=100)
    parser.add_argument(
        "--first", type=int, default=200, help="the seeds below 200 set the estimate's limits"
    )
    arguments = parser.parse_args()
    tables = [both(arguments.first + each) for each in range(arguments.chips)]
    estimate, engine = (
        xr.concat([x[[*COLUMNS, "status"]] for x in each], "channel") for each in zip(*tables, strict=True)
    )
    solved, valid = (each["status"].values == "ok" for each in (engine, estimate))
    print(
        "The engine's statuses:",
        *zip(*(x.tolist() for x in np.unique(engine["status"], return_counts=True)), strict=True),
    )
    misses = {name: np.abs(estimate[name].values / engine[name].values - 1) for name in COLUMNS}
    for label, rows in (("ok", solved & valid), ("not ok", solved & ~valid)):
        cells = (
            f"{name} {np.median(x[rows]):.1%} and {x[rows].max(initial=0):.1%}" for name, x in misses.items()
        )
        print(f"{rows.sum()} rows that the estimate calls {label}, median and worst miss:", ", ".join(cells))
    return int(not all(np.all(misses[name][solved & valid] <= MOST_MISS) for name in COLUMNS[:2]))


if __name__ == "__main__":
    sys.exit(main())
