"""Set the closed form of crosstalk in `tolerance` beside `crosstalk` itself, on sampled chips.

    python validation/tolerance_crosstalk.py [--samples N]

A miss is a channel that is above the limit and that the closed form passes. A false alarm is the reverse.
"""

import argparse
import math
from typing import NamedTuple

import numpy as np

import mumux_net as mx
from mumux_net.analysis.noise.as_run import squids_of
from mumux_net.circuit import Bank
from mumux_net.circuit.bank import VALUES
from mumux_net.montecarlo.crosstalk import CrosstalkPlan
from mumux_net.montecarlo.spread import read_spreads, scattered
from mumux_net.rules.figures import Figures

OTHERS = {"i_c": "5%", "m_t": "2%"}


class Comparison(NamedTuple):
    """By channel of all the samples. `solved` is NaN where its status is not ok."""

    closed_form: np.ndarray
    solved: np.ndarray
    in_doubt: np.ndarray


@np.errstate(all="ignore")
def compared(chip: mx.Chip, vary: dict[str, str], samples: int, seed: int = 1) -> Comparison:
    spreads, count = read_spreads(chip, vary, None), len(chip.channels)
    bank = scattered(
        chip, spreads, np.random.default_rng(seed).standard_normal((len(spreads), samples, count))
    )
    plan = CrosstalkPlan.of(chip)
    assert plan
    running = plan.as_run(Figures(bank))
    solved = []
    for start in range(0, len(bank), count):
        channels = [made(each, bank[start + place]) for place, each in enumerate(squids_of(chip))]
        found = mx.crosstalk(chip.replace(channels=channels), jobs=1)
        solved.append(found.slope.where(found.status == "ok").values)
    return Comparison(running.slope, np.concatenate(solved), running.rough)


def made(channel: mx.Channel, values: Bank) -> mx.Channel:
    drawn = {key: float(getattr(values, key)) for key in VALUES}
    return channel.replace(**{key: each for key, each in drawn.items() if not math.isnan(each)})


def cases() -> dict[str, tuple[mx.Chip, dict[str, str]]]:
    narrow = mx.synthesise_chip(band="5 GHz:5.015 GHz", spacing="1 MHz", bandwidth="100 kHz")
    wide = mx.synthesise_chip(band="5 GHz:5.12 GHz", spacing="8 MHz", bandwidth="1 MHz")
    return {
        "nist_chip, 0.5 MHz": (mx.load_chip("nist_chip"), {"f_r": "0.5 MHz"}),
        "narrow, 0.2 MHz": (narrow, {"f_r": "0.2 MHz"}),
        "narrow, 1 dB": (narrow.replace(power=-75), {"f_r": "0.2 MHz", "power": "1"}),
        "narrow, 3 MHz": (narrow, {"f_r": "3 MHz"}),
        "wide, 1 MHz": (wide, {"f_r": "1 MHz"}),
        "wide, i_c 20 %": (wide, {"f_r": "1 MHz", "i_c": "20%"}),
        "wide, 0.3 pH": (wide.replace(m_neighbour="0.3 pH"), {"f_r": "1 MHz"}),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=20)
    samples = parser.parse_args().samples
    print(
        f"{'':20} channels  not ok  above  misses  false alarms  median miss  nine of ten  yield  closed form's"
    )
    for name, (chip, vary) in cases().items():
        found, limit = compared(chip, OTHERS | vary, samples), chip.limits.max_crosstalk
        known = np.isfinite(found.solved)
        above, alarm = ~(found.solved <= limit), (found.closed_form > limit) | found.in_doubt
        misses = np.abs(found.closed_form / found.solved - 1)[known]
        print(
            f"{name:20} {known.size:8} {np.sum(~known):7} {np.sum(above & known):6} {np.sum(above & known & ~alarm):7} "
            f"{np.sum(alarm & ~above):13} {np.median(misses):12.1%} {np.percentile(misses, 90):12.1%} "
            f"{np.mean(~above[known]):6.1%} {np.mean(~alarm[known]):14.1%}"
        )


if __name__ == "__main__":
    main()
