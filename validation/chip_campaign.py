"""The engine for chips in time against harmonic balance with the exact network, on seeded random chips.

    python -m validation.chip_campaign [FIRST_SEED [COUNT]]

Exits with 1 if a sample that is ok misses the tolerance.
"""

import sys
from typing import Any, NamedTuple

import numpy as np

import mumux_net as mx
from mumux_net.circuit import BareResonator, Chip, small_signal, stimulus
from mumux_net.circuit.ramps.bias_line import PolePair
from mumux_net.circuit.ramps.chip_run import ChipRun
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.circuit.ramps.run import Run
from mumux_net.engines.chip.engine import TOLERANCES, follow
from mumux_net.engines.states import Status
from mumux_net.parallel.workers import Workers
from validation.chip_harmonic_balance import records


class Outcome(NamedTuple):
    """Over the samples that are ok: their `share`, the worst `miss` in S21, and the worst miss over its estimate."""

    share: float
    miss: float
    over_estimate: float


def random_case(seed: int, most_channels: int = 40) -> tuple[Chip, ChipRun]:
    random = np.random.default_rng(seed)

    def between(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def maybe(value: Any, otherwise: Any = 0.0) -> Any:
        return value if random.random() < 0.4 else otherwise

    count, width, start = round(between(2, most_channels)), between(1e5, 3e6), random.uniform(4e9, 7.5e9)
    spacing, quanta = width * between(3, 20), maybe(random.uniform(1, 3), float(random.integers(1, 3)))
    rate = round(spacing / random.integers(16, 32) / np.ceil(quanta))
    spacing = rate * round(spacing / rate)
    f_r = start + spacing * (np.arange(count) + maybe(random.uniform(-0.2, 0.2, count)))
    shunts = maybe({"r_sg": between(300, 5e3), "c_jj": between(1e-14, 1e-13)}, {})
    beta_l, swing = random.uniform(0.15, 0.65), between(0.4, 1.8)
    members: list[Any] = [
        mx.synthesise(f_r=f, bandwidth=width, swing=swing * width, beta_l=beta_l, name=str(n), **shunts)
        for n, f in enumerate(f_r)
    ]
    if random.random() < 0.25:
        like = members[0].replace(f_r=start + spacing * (random.integers(count) + 0.5))
        members.append(BareResonator(f0=like.f0, c_c=like.c_c, l_t=like.l_t, q_line=like.q_line, name="bare"))
    places = maybe(random.permutation(len(members)) * between(1e-4, 1e-3), None)
    chip = Chip(
        channels=tuple(members),
        positions=None if places is None else tuple(places),
        pitch=None if places is not None else maybe(between(1e-4, 1e-3), None),
        bond=maybe(tuple(random.uniform(0, 6e-10, 2))),
        lead=maybe(tuple(random.uniform(0, 0.01, 2))),
        m_neighbour=maybe(random.uniform(-1, 1) * 0.1 * spacing / start**2 * 12.5),
    )
    line = maybe(PolePair(rate * between(20, 100), between(0.7, 3)), None)
    ramp = FluxRamp(rate=rate, quanta=quanta, reset_time=maybe(between(0.005, 0.1) / rate), line=line)
    phi_rf, same = between(0.1, 0.4), random.random() < 0.3
    runs = tuple(
        Run(
            frequency=round(start) + rate * round((small_signal.mode(each).frequency - start) / rate),
            power=stimulus.power_for(each, phi_rf),
            flux=0.0 if same else random.random(),
            ramp=ramp,
        )
        for each in chip.channels
        if isinstance(each, mx.Channel)
    )
    return chip, ChipRun(
        runs, tuple(random.uniform(0, 2 * np.pi, count) * (not same or random.random() < 0.5))
    )


def outcome(chip: Chip, run: ChipRun, tolerance: float = TOLERANCES[0]) -> Outcome:
    found, ramp = follow(chip, run, tolerance, Workers(1)), run.shared.ramp
    fastest = np.abs(ramp.waveform.terms[:, 1]).max()
    miss = np.abs(
        found.s21 - records(chip, run, max(8 * fastest, 300 * ramp.rate * ramp.jumps, 60 * ramp.speed))
    )
    ok = found.status == Status.OK
    return Outcome(ok.mean(), miss[ok].max(initial=0), (miss / found.error)[ok].max(initial=0))


def main(first: int = 0, count: int = 100) -> int:
    found = []
    for seed in range(first, first + count):
        chip, run = random_case(seed)
        found.append(each := outcome(chip, run))
        print(
            f"seed {seed}: {len(chip.channels)} resonators, {each.share:.0%} ok, miss {each.miss:.1e}, "
            f"{each.over_estimate:.2f} of the estimate",
            flush=True,
        )
    share, miss, over = np.array(found)[np.isfinite(found).all(axis=1)].T
    print(
        f"{share.size} of {count} have a harmonic balance, and {np.sum(share == 1)} of those are ok throughout."
    )
    print(f"Their worst miss has the median {np.median(miss):.1e} and the maximum {miss.max():.1e}.")
    print(f"It is above the estimate in {np.sum(over > 1)}, by at most {over.max():.2f} times.")
    return int(miss.max() > TOLERANCES[0])


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
