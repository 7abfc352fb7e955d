"""Random designs under random ramps: is any sample `ok` and wrong?

    python validation/ramp_campaign.py [COUNT [FIRST_SEED]] [--long]

Each is solved by `hb` as a user would, and again to a hundredth of the tolerance. With its junction made ideal and the
harmonics kept out of the resonator, `hb` is also compared with `exact`, which has other equations and another method.
`--long` asks for 40 periods at a lower power under a gentle signal, where the run for the error leaves periods out.
"""

import collections
import math
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import mumux_net as mx
from mumux_net.circuit import small_signal, stimulus
from mumux_net.circuit.channel import with_ideal_junction

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from validation.wide_designs import wide_design

TOLERANCE = 1e-3


def question(seed: int, channel: mx.Channel) -> dict[str, Any]:
    random, bandwidth = np.random.default_rng([11, seed]), small_signal.mode(channel).bandwidth

    def spread(low: float, high: float) -> float:
        return math.exp(random.uniform(math.log(low), math.log(high)))

    quanta = random.choice([1, 2, random.uniform(-3, 5)])
    rate = bandwidth * spread(1e-3, 2) / max(abs(quanta), 1)
    asked = {"rate": rate, "quanta": quanta, "flux": random.uniform(), "periods": 2, "points": 150, "jobs": 1}
    asked["freq"] = random.uniform(*small_signal.tuning_range(channel, 0.5))
    if random.random() < 0.5:
        asked["reset_time"] = spread(1e-3, 0.5) / rate
    if random.random() < 0.4:
        asked |= {"line_freq": spread(3, 100) * rate, "line_q": spread(0.3, 8)}
    if random.random() < 0.6:
        knots = random.integers(2, 40)
        asked["signal"] = (
            np.sort(random.uniform(0, 2 / rate, knots)),
            random.normal(size=knots) * spread(0.01, 0.5),
        )
    return asked


def lengthened(seed: int, channel: mx.Channel, asked: dict[str, Any]) -> dict[str, Any]:
    random, times = np.random.default_rng([13, seed]), np.linspace(0, 40 / asked["rate"], 9)
    signal = np.cumsum(random.normal(size=times.size)) * 0.01
    power = stimulus.readout_power(channel) - random.uniform(5, 20)
    return asked | {"periods": 40, "points": 50, "power": power, "signal": (times, signal)}


def _over_estimate(found: xr.Dataset, tight: xr.Dataset) -> float:
    """The largest miss over its estimate. Misses below a twentieth of the tolerance are of no account."""
    good = ((found.status == "ok") & (tight.status == "ok")).values
    shares = np.abs(found.s21 - tight.s21) / np.maximum(found.error_estimate, TOLERANCE / 20)
    return float(shares.values[good].max(initial=0.0))


def _worst(one: xr.Dataset, other: xr.Dataset) -> float:
    """Among the samples that are ok in both."""
    good = (one.status == "ok") & (other.status == "ok")
    return float(np.abs(one.s21 - other.s21).values[good.values].max(initial=0.0))


def trial(seed: int, long: bool = False) -> tuple[str, float, float, float]:
    """The commonest failure or "ok", the two misses, and the first over its estimate."""
    channel = wide_design(seed, other=seed % 3 == 0)
    asked, ideal = question(seed, channel), with_ideal_junction(channel)
    asked = lengthened(seed, channel, asked) if long else asked
    with warnings.catch_warnings(action="ignore", category=mx.MumuxWarning):
        found = mx.ramp(channel, **asked)
        failed = collections.Counter(found.status.values[found.status.values != "ok"].tolist())
        usable = (found.status == "ok").any()
        tight = mx.ramp(channel, tolerance=TOLERANCE / 100, **asked) if usable else found
        engines = _worst(mx.ramp(ideal, single_mode=True, **asked), mx.ramp(ideal, "exact", **asked))
    verdict = failed.most_common(1)[0][0] if failed else "ok"
    return verdict, _worst(found, tight), engines, _over_estimate(found, tight)


if __name__ == "__main__":
    numbers = [int(each) for each in sys.argv[1:] if each.isdigit()]
    count, first = (*numbers, *(200, 0)[len(numbers) :])
    results = []
    for seed in range(first, first + count):
        results.append(outcome := trial(seed, "--long" in sys.argv))
        verdict = "WRONG" if max(outcome[1:3]) > TOLERANCE or outcome[3] > 1 else ""
        print(
            f"seed {seed}: {outcome[0]}, {outcome[1]:.1e}, {outcome[2]:.1e}, {outcome[3]:.2f} {verdict}",
            flush=True,
        )
    print(dict(collections.Counter(each[0] for each in results)))
    print(
        "The worst miss of an ok sample: {:.1e} against the tighter run, {:.1e} between the engines, "
        "and {:.2f} of its estimate".format(*np.max([each[1:] for each in results], axis=0))
    )
