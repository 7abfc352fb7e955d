"""Hunts for a fit of a2 that is `ok` and wrong.

    python -m validation.fit_a2_campaign [CHANNELS [FIRST_SEED]]

Each seeded channel is simulated by harmonic balance, and fitted in four ways. Exits with 1 if a fit that is `ok`
misses a2, β_L or M_T by more than 4σ.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np

import mumux_net as mx
from mumux_net.circuit import small_signal
from validation.fit_simulated import DETUNED, Simulated, simulate

KINDS = ("Four powers", "One power", "Part of a period", "Table of f_r")


class Outcome(NamedTuple):
    """`sigmas` is the largest miss of a2, β_L and M_T, each in its own errors."""

    kind: str
    status: str
    sigmas: float
    story: str


def sigmas_off(fit: mx.ChannelFit, channel: mx.Channel) -> float:
    truths = {"a2": (*channel.current_phase, 0.0)[1], "beta_l": channel.beta_l, "m_t_h": channel.m_t}
    return max(
        abs(getattr(fit, name) - truth) / getattr(fit, f"{name}_err") for name, truth in truths.items()
    )


def random_sweep(random: np.random.Generator) -> Simulated:
    while True:
        channel = DETUNED.replace(
            current_phase=[1, random.uniform(-0.3, 0.3) * (random.random() > 0.2)],
            beta_l=random.uniform(0.08, 0.75),
            l_t=random.uniform(60e-12, 300e-12),
            c_c=random.uniform(5e-15, 14e-15),
            q_line=10 ** random.uniform(4.3, 5.5),
            r_sg=10 ** random.uniform(2.7, 4),
            c_jj=random.uniform(0, 150e-15),
            flux_offset=random.uniform(-0.5, 0.5),
        )
        if channel.beta_eff > 0.8:
            continue
        swing = np.ptp(small_signal.tuning_range(channel)) / small_signal.mode(channel).bandwidth
        channel = channel.replace(m_t=channel.m_t * np.sqrt(random.uniform(0.4, 1.5) / swing))
        current, power = np.linspace(-40e-6, 40e-6, 17), np.array([-36.0, -24, -19, -15])
        try:
            return simulate(channel, "hb", current, power, 31, random.uniform(0.25, 0.75))
        except mx.ConvergenceError:
            continue


def outcomes(seed: int) -> list[Outcome]:
    warnings.simplefilter("ignore", mx.MumuxWarning)
    random = np.random.default_rng(seed)
    data, noises = random_sweep(random), 10 ** random.uniform(-3.7, -1.5, len(KINDS))
    channel, power, first = data.channel, random.integers(4), random.integers(9)
    sources = [
        data.columns(noises[0], seed),
        data.part(powers=slice(power, power + 1)).columns(noises[1], seed),
        data.part(slice(first, first + random.integers(7, 10))).columns(noises[2], seed),
        data.table(noises[3] * small_signal.mode(channel).bandwidth / 4, seed),
    ]
    found = []
    for kind, source, noise in zip(KINDS, sources, noises, strict=True):
        fit = mx.fit_channel(source, l_s=channel.l_s, l_t=channel.l_t, fit_a2=True)
        story = (
            f"seed {seed}, noise {noise:.1g}: {channel.current_phase} and β_L {channel.beta_l:.4f} gave "
            f"a2 {fit.a2:.4f} ± {fit.a2_err:.4f} and β_L {fit.beta_l:.4f} ± {fit.beta_l_err:.4f}"
        )
        found.append(Outcome(kind, fit.status, sigmas_off(fit, channel), story))
    return found


def main(channels: int = 24, first_seed: int = 0) -> int:
    found = []
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for four in pool.map(outcomes, range(first_seed, first_seed + channels)):
            found += four
            for each in four:
                print(f"{each.kind}, {each.status}, {each.sigmas:.1f}σ off; {each.story}", flush=True)
    print("| Data | `ok` | Of those, within 1σ | Worst | `a2_degenerate` | Worst | Another flag |")
    for kind in KINDS:
        ok, degenerate = (
            np.array([each.sigmas for each in found if (each.kind, each.status) == (kind, status)])
            for status in ("ok", "a2_degenerate")
        )
        print(
            f"| {kind} | {ok.size} | {np.sum(ok < 1)} | {ok.max(initial=0):.1f}σ | {degenerate.size} | "
            f"{degenerate.max(initial=0):.1f}σ | {channels - ok.size - degenerate.size} |"
        )
    return int(any(each.status == "ok" and not each.sigmas <= 4 for each in found))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:3])))
