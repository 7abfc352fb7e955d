"""What `fit survey` reports for simulated dips whose truth is known: single, wobbling, or a colliding pair.

    python -m validation.survey_confusion [CASES OF EACH KIND]

The dips are made by brute force, with none of the fit's own line shapes. Exits with 1 if more than 3 % of all
cases get a wrong count with no doubt expressed: a single that is split, or a pair that is taken for one.
"""

import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import mumux_net as mx
from mumux_net.arrays import Complexes, Floats
from validation.fit_simulated import recorded

F_R, BANDWIDTH = 5e9, 100e3
TURN = np.linspace(0, 2 * np.pi, 200, endpoint=False)
OUTCOMES = ("ok", "wobble", "either", "other flag", "collision", "wrong count")
Random = np.random.Generator


@dataclass(frozen=True)
class Case:
    """`wobble` is the true rms in Hz, and `count` the true number of resonators."""

    frequency: Floats
    s21: Complexes
    wobble: float
    count: int


def dip(detuning: Floats, depth: complex, pull: float = 0.0) -> Complexes:
    """1 − S21 at a detuning in bandwidths, of a resonance that its stored energy pulls by so many bandwidths."""
    energy = np.zeros(detuning.shape)
    for _ in range(60 if pull else 0):
        energy = (energy + 1 / (1 + 4 * (detuning - pull * energy) ** 2)) / 2
    return depth / (1 + 2j * (detuning - pull * energy))


def on_one_line(first: Complexes, second: Complexes, angle: float) -> Complexes:
    """S21 of two resonators with these dips, so many radians apart on the feedline."""
    return (1 - first) * (1 - second) / (1 - first * second * np.exp(-2j * angle))


def _squid(random: Random) -> Floats:
    """f_r of a SQUID whose flux swings about some offset."""
    screening = np.cos(random.uniform(0, 2 * np.pi) + random.uniform(0.5, 3) * np.sin(TURN))
    return screening / (1 + random.uniform(0.2, 0.6) * screening)


def _gaussian(random: Random) -> Floats:
    return np.sort(random.normal(size=20_000))[50::100]


def _sine(_: Random) -> Floats:
    return np.sin(TURN)


def _depth(random: Random) -> complex:
    asymmetry = random.uniform(-0.5, 0.5)
    return complex(random.uniform(0.3, 0.9) * (1 + 1j * np.tan(asymmetry)))


def _size(random: Random) -> float:
    return float(np.exp(random.uniform(np.log(0.07), np.log(1.0))))


Maker = Callable[[Random, Floats], tuple[Complexes, float, int]]


def _single(pulled: bool) -> Maker:
    return lambda random, at: (1 - dip(at, _depth(random), pulled * -random.uniform(0.1, 0.6)), 0.0, 1)


def _averaged(shape: Callable[[Random], Floats], pulled: bool = False) -> Maker:
    def make(random: Random, at: Floats) -> tuple[Complexes, float, int]:
        shifts, size = shape(random), _size(random)
        shifts = size * (shifts - shifts.mean()) / shifts.std()
        each = dip(at[:, None] - shifts, _depth(random), pulled * -random.uniform(0.1, 0.5))
        return 1 - each.mean(axis=1), size, 1

    return make


def _sampled(random: Random, at: Floats) -> tuple[Complexes, float, int]:
    """Mains pick-up: from one period in a bandwidth to one in two points."""
    size, step = _size(random), random.uniform(2 * np.pi * (at[1] - at[0]), np.pi)
    shifts = size * np.sqrt(2) * np.sin(step * np.arange(at.size) + random.uniform(0, 2 * np.pi))
    return 1 - dip(at - shifts, _depth(random)), size, 1


def _pair(low: float, high: float, alike: bool, wobbling: bool = False) -> Maker:
    def make(random: Random, at: Floats) -> tuple[Complexes, float, int]:
        half, depth, width = random.uniform(low, high) / 2, _depth(random), 1.0
        other = depth
        if not alike:
            width, other = random.uniform(0.5, 2), depth * random.uniform(0.3, 0.9) / depth.real
        size = wobbling * random.uniform(0.1, 0.4)
        shifted = at[:, None] - size * np.sqrt(2) * np.sin(TURN)
        dips = dip(shifted + half, depth), dip((shifted - half) / width, other)
        return on_one_line(*dips, random.uniform(0, np.pi)).mean(axis=1), size, 2

    return make


KINDS: dict[str, Maker] = {
    "Single": _single(False),
    "Single, pulled by power": _single(True),
    "Sine, averaged": _averaged(_sine),
    "Gaussian, averaged": _averaged(_gaussian),
    "SQUID's curve, averaged": _averaged(_squid),
    "Sine, averaged and pulled": _averaged(_sine, pulled=True),
    "Sine, point by point": _sampled,
    "Equal pair, 0.2 to 0.5": _pair(0.2, 0.5, alike=True),
    "Equal pair, 0.5 to 2": _pair(0.5, 2, alike=True),
    "Unequal pair, 0.2 to 0.5": _pair(0.2, 0.5, alike=False),
    "Unequal pair, 0.5 to 2": _pair(0.5, 2, alike=False),
    "Wobbling pair, 0.5 to 2": _pair(0.5, 2, alike=False, wobbling=True),
}


def case(kind: str, seed: int) -> Case:
    """5 to 15 points in a bandwidth, and noise of 0.001 to 0.01 in each part of S21."""
    random = np.random.default_rng([seed, list(KINDS).index(kind)])
    at = np.arange(-12, 12, 1 / random.uniform(5, 15))
    s21, size, count = KINDS[kind](random, at)
    frequency = F_R + BANDWIDTH * at
    return Case(
        frequency, recorded(frequency, s21, 10 ** random.uniform(-3, -2), seed), size * BANDWIDTH, count
    )


def outcome(survey: mx.SurveyFit) -> str:
    if len(survey.resonances) != 1:
        return "collision" if len(survey.resonances) == 2 and survey.collisions else "wrong count"
    names = {"ok": "ok", "smeared": "wobble", "jittered": "wobble", "smeared_or_pair": "either"}
    return names.get(survey.resonances[0].status, "other flag")


def main(cases: int = 100) -> int:
    print(f"| Truth | {' | '.join(OUTCOMES)} | width: median miss | within 3σ | worst `ok` outside 3σ |")
    wrong = 0
    for kind in KINDS:
        counts, misses, covered, passed = Counter[str](), [], [], [0.0]
        for seed in range(cases):
            made = case(kind, seed)
            survey = mx.fit_survey((made.frequency, made.s21))
            counts[result := outcome(survey)] += 1
            sure = ("ok", "wobble") if made.count == 2 else ("collision",)
            wrong += result in (*sure, "wrong count")
            if made.count == 1 and len(survey.resonances) == 1:
                (fit,) = survey.resonances
                misses.append(abs(fit.bandwidth_hz / BANDWIDTH - 1))
                covered.append(abs(fit.bandwidth_hz - BANDWIDTH) < 3 * fit.bandwidth_hz_err)
                passed += misses[-1:] * (fit.ok and not covered[-1])
        widths = f"{np.median(misses):.1%} | {np.mean(covered):.0%} | {max(passed):.1%}" if misses else "| |"
        print(f"| {kind} | {' | '.join(str(counts[each]) for each in OUTCOMES)} | {widths} |", flush=True)
    return int(wrong > 0.03 * cases * len(KINDS))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
