"""Random input coils, far wider than any that is built: hb against ngspice, and its stability bound against its full test.

Run `python -m validation.coil_campaign [FIRST LAST]`. The resonators are broad, so that a transient takes seconds.
A contradiction is a pair of results that are both `ok`, and further apart than their tolerances allow.
"""

import collections
import math
import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

import mumux_net as mx
from mumux_net.circuit import small_signal, stimulus
from mumux_net.engines.harmonic_balance.engine import HarmonicBalance
from mumux_net.engines.states import Status


def coil_design(seed: int) -> mx.Channel:
    """A channel with its readout power. In a fifth of the superconducting inputs, β_L of the bare loop is above 1."""
    random = np.random.default_rng([17, seed])

    def spread(low: float, high: float, share: float = 1.0) -> Any:
        return math.exp(random.uniform(math.log(low), math.log(high))) if random.random() < share else None

    while True:
        bandwidth, l_in, l_series = spread(8e6, 25e6), spread(1e-10, 5e-8), spread(1e-11, 2e-7, 0.8)
        memory = spread(0.01, 10, 0.6)  # in ring times
        try:
            channel = mx.synthesise(
                f_r=random.uniform(4e9, 8e9),
                bandwidth=bandwidth,
                swing=spread(0.3, 2.5) * bandwidth,
                beta_l=random.uniform(0.1, 0.8),
                l_t=spread(80e-12, 300e-12),
                l_s=spread(20e-12, 80e-12),
                q_line=spread(3e3, 1e5),
                r_sg=spread(300, 1e4),
                c_jj=spread(10e-15, 80e-15, 0.7),
                name=f"seed {seed}",
            )
            channel = channel.replace(
                m_in=random.uniform(0.1, 0.85) * math.sqrt(channel.l_s * l_in),
                input_l=l_in,
                m_load=random.uniform(-0.3, 0.3) * math.sqrt(channel.l_t * l_in),
                r_filter=spread(0.3, 1e4, 0.8),
                input_c=spread(1e-15, 1e-11, 0.6),
                l_series=l_series,
                r_series=(l_in + (l_series or 0)) * math.pi * bandwidth / memory if memory else 0.0,
            )
            if not memory and random.random() < 0.2 and channel.beta_dc < 0.75 * channel.beta_l:
                channel = channel.replace(beta_l=1.1)
            mode = small_signal.mode(channel)
            if 0 < mode.internal_width < mode.coupling_width:
                return channel.replace(power=round(stimulus.power_for(channel, spread(0.05, 0.6)), 2))
        except mx.InputError:
            continue


def _compared(one: xr.Dataset, other: xr.Dataset, name: str, limit: float) -> tuple[str, float]:
    statuses = [set(np.ravel(each.status.values).tolist()) - {"ok"} for each in (one, other)]
    if any(statuses):
        return "flagged " + "/".join(",".join(sorted(each)) or "ok" for each in statuses), math.nan
    miss = float(np.abs(one[name].values - other[name].values).max())
    return ("agree" if miss <= limit else "CONTRADICTION"), miss


def trial(seed: int) -> dict[str, tuple[str, float]]:
    channel, random = coil_design(seed), np.random.default_rng([18, seed])
    mode, flux = small_signal.mode(channel), float(random.choice([0.0, 0.3, 0.42, 0.5]))
    tone = round(small_signal.mode(channel, flux).frequency / 2 + mode.frequency / 2)
    power = stimulus.readout_power(channel)
    near = mode.frequency + mode.bandwidth * np.linspace(-3, 3, 25)
    faint = {"freq": near, "flux": flux, "power": stimulus.power_for(channel, 1e-7)}
    sawtooth = {
        "freq": tone,
        "rate": round(mode.bandwidth / 4),
        "quanta": 1.4,
        "reset_time": 0.3 / mode.bandwidth,
    }
    pair = {"freq": [tone, tone + round(mode.bandwidth / 2)], "flux": flux, "power": power - 6}

    def both(ask: Callable[..., xr.Dataset], other: str, **options: Any) -> tuple[xr.Dataset, xr.Dataset]:
        return ask(channel, "hb", **options), ask(channel, other, **options)

    found = {
        "small signal": _compared(*both(mx.sweep, "network", **faint), "s21", 1e-6),
        "steady": _compared(*both(mx.sweep, "spice", freq=tone, flux=flux, jobs=1), "s21", 5e-3),
        "ramp": _compared(*both(mx.ramp, "spice", points=24, jobs=1, **sawtooth), "s21", 1e-2),
        "two tones": _compared(*both(mx.tones, "spice", **pair), "out", 5e-3),
    }
    # With all states, each gets the full test, whatever the bound says.
    balance = HarmonicBalance(channel, flux, power + 3)
    every, met = balance.states(near, "all"), balance.states(near)
    first = np.searchsorted(every.index, met.index)
    missed = np.sum(
        (met.status == Status.OK) & (every.status[first] == Status.OK) & ~every.extras["stable"][first]
    )
    return found | {"stability": ("CONTRADICTION" if missed else "agree", float(missed))}


def main(first: int = 0, last: int = 30) -> int:
    warnings.simplefilter("ignore", mx.MumuxWarning)
    tally, worst = collections.Counter[tuple[str, str]](), collections.defaultdict[str, float](float)
    for seed in range(first, last):
        for question, (verdict, miss) in trial(seed).items():
            tally[question, verdict.split()[0]] += 1
            worst[question] = np.fmax(worst[question], miss)
            if verdict != "agree":
                print(f"seed {seed}, {question}: {verdict} {miss:.2g}", flush=True)
    for question, miss in worst.items():
        counts = ", ".join(
            f"{count} {verdict}" for (asked, verdict), count in tally.items() if asked == question
        )
        print(f"{question}: {counts}; the largest difference is {miss:.2g}")
    return int(any(verdict == "CONTRADICTION" for _, verdict in tally))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
