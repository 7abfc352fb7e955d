"""Does harmonic balance converge on any design that might be built?

    python validation/random_designs.py [COUNT]

Each design is drawn from its own seed: β_L to 0.95, Φ_rf to 1.5 Φ0, a swing to 5 bandwidths, and a bandwidth
from 50 kHz to 5 MHz. A quarter have an ideal junction, a quarter R_sg alone, and half R_sg and C_JJ.
Exits with 1 if any point of a rising or a falling sweep fails, or balances power worse than 1e-8.
"""

import math
import sys

import numpy as np

import mumux_net as mx
from mumux_net.circuit import small_signal, stimulus
from mumux_net.parallel.workers import Workers

LIMIT = 1e-8


def random_question(seed: int) -> tuple[mx.Channel, float, float]:
    """A channel, a flux and a power."""
    random = np.random.default_rng(seed)

    def spread(low: float, high: float) -> float:
        return math.exp(random.uniform(math.log(low), math.log(high)))

    beta_l, bandwidth, junction = random.uniform(0.05, 0.95), spread(5e4, 5e6), seed % 4
    swing = random.uniform(0.1, 5) * bandwidth
    channel = mx.Channel(
        f0=random.uniform(4e9, 8e9),
        c_c=1e-14,
        l_t=random.uniform(30e-12, 200e-12),
        l_s=random.uniform(20e-12, 60e-12),
        m_t=1e-12,
        beta_l=beta_l,
        q_line=spread(3e4, 1e6),
        r_sg=spread(300, 1e4) if junction else math.inf,
        c_jj=random.uniform(10e-15, 100e-15) if junction > 1 else 0.0,
    )
    for _ in range(6):
        channel = channel.replace(
            c_c=channel.c_c * math.sqrt(bandwidth / small_signal.mode(channel).coupling_width)
        )
        low, high = small_signal.tuning_range(channel)
        strongest = 0.7 * math.sqrt(channel.l_s * channel.l_t)
        channel = channel.replace(m_t=min(channel.m_t * math.sqrt(swing / (high - low)), strongest))
    power = stimulus.power_for(channel, random.uniform(0.01, 1.5))
    return channel, (0.0, 0.5, *random.uniform(0, 0.5, 2))[seed // 4 % 4], power


def trial(seed: int) -> tuple[int, int, float, int, bool]:
    """The points, those that failed, the worst imbalance, the most harmonics, and whether the sweeps differ."""
    channel, flux, power = random_question(seed)
    freq = np.linspace(*small_signal.tuning_range(channel, 2), 101)
    both = [
        mx.sweep(channel, freq=freq, flux=flux, power=power, branch=each, jobs=1) for each in ("up", "down")
    ]
    return (
        2 * freq.size,
        sum(int((~each.status.isin(["ok", "unstable"])).sum()) for each in both),
        max(float(abs(each.power_imbalance).max()) for each in both),
        max(int(each.harmonics.max()) for each in both),
        bool(abs(both[0].s21 - both[1].s21).max() > 1e-4),
    )


def main(count: int = 1000) -> int:
    points, failed, imbalance, harmonics, hysteretic = zip(*Workers().map(trial, range(count)), strict=True)
    print(
        f"{count} designs, {sum(hysteretic)} of them with hysteresis; {sum(points)} points, {sum(failed)} failed"
    )
    print(f"worst power imbalance {np.nanmax(imbalance):.1e}; most harmonics {max(harmonics)}")
    bad = [seed for seed in range(count) if failed[seed] or not imbalance[seed] < LIMIT]
    if bad:
        print("failed seeds:", *bad)
    return 1 if bad else 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
