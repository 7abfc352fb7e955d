"""Seeded records as labs take them, through `demodulate`: how many are wrong but ok, and how many sound ones are flagged.

python validation/demodulation_campaign.py [records of each kind] [first seed]
"""

import collections
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy.signal import lfilter

import mumux_net as mx
from mumux_net.arrays import Complexes, Floats

KINDS = ("given", "untriggered", "no quanta", "reset", "lost packets", "wrong settings", "pulses")
RATE = 1e3
LIMIT = 0.01  # Φ0, beyond five times the noise and 15 % of what a pulse moves within a period
_FINE = 8  # points between two samples


@dataclass(frozen=True)
class Case:
    """`signal` takes times in periods. `truth` has the ramp's settings, and `asked` what the user gives.

    `noise` (Φ0 rms) is that of the phase of the fundamental in one period.
    """

    times: Floats
    noise: float
    s21: Complexes
    signal: Callable[[Floats], Floats]
    truth: dict[str, Any]
    asked: dict[str, Any]


def _signal(
    random: np.random.Generator, periods: int, form: str, height: float
) -> Callable[[Floats], Floats]:
    level, length, phase = random.random(), random.uniform(25, 120), random.uniform(0, 7)
    if form == "pulses":
        onsets, rise = (
            np.arange(random.uniform(4, 20), periods, random.uniform(25, 50)),
            random.uniform(1.5, 3),
        )

        def pulses(at: Floats) -> Floats:
            age = np.maximum(at[..., None] - onsets, 0) / rise
            return level + height * rise * np.sum(
                age * np.exp(-age), axis=-1
            )  # its steepest slope is `height`

        return pulses
    size = {"still": 0.003, "small": 0.05, "sine": 0.2, "large": 0.7}[form]
    return lambda at: level + size * np.sin(2 * np.pi * at / length + phase)


def _response(cos: Floats, beta: float, swing: float, tone: float) -> Complexes:
    """The paper's notch against cos(2π flux). The swing is in bandwidths, and the tone in swings."""
    return 1 - 0.9 / (1 + 2j * swing * (tone - (cos / (1 + beta * cos) * (1 - beta**2) + beta) / 2))


def case(kind: str, seed: int) -> Case:
    random = np.random.default_rng([KINDS.index(kind), seed])
    quanta = random.choice(
        [
            int(random.integers(1, 6)),
            random.uniform(1.3, 6),
            int(random.integers(1, 4)) + random.normal(0, 0.06),
        ]
    )
    if kind in ("no quanta", "reset") and quanta != 1 and quanta < 1.3:
        quanta += 1
    if kind == "pulses" or (kind == "wrong settings" and not seed % 2):
        quanta += 1
    reset = random.uniform(0.02, 0.15) if kind == "reset" or (kind == "given" and seed % 2) else 0.0
    start = 0.0 if kind in ("given", "pulses") or random.random() < 0.2 else random.random()
    points = quanta / (1 - reset) * random.choice([12, 16, 25, 60, 150]) * random.uniform(1, 1.2)
    points, periods = round(points) if random.random() < 0.6 else points, random.choice([30, 60, 150])
    form = "pulses" if kind == "pulses" else random.choice(["still", "small", "sine", "large", "pulses"])
    height = random.choice([-1, 1]) * (
        random.uniform(0.5, 1.0) if kind == "pulses" else random.uniform(0.05, 0.35)
    )
    signal = _signal(random, periods, form, height)

    at = np.arange(-2 * _FINE * round(points), _FINE * round(periods * points)) / (_FINE * points)
    within = (at - start + 1e-9) % 1 - 1e-9
    cos = np.cos(
        2 * np.pi * (quanta * np.minimum(within / (1 - reset), (1 - within) / max(reset, 1e-30)) + signal(at))
    )
    beta, swing, tone = random.uniform(0.2, 0.5), random.uniform(0.5, 1.5), random.uniform(-0.25, 0.25)
    s21 = _response(cos, beta, swing, tone)
    if random.random() < 0.4:  # the memory of the resonator and the receiver, of up to 2 % of a cycle
        kept = np.exp(-quanta / (random.uniform(0.003, 0.02) * _FINE * points))
        s21 = lfilter([1 - kept], [1, -kept], s21)
    times, s21 = at[at >= 0][::_FINE] / RATE, s21[at >= 0][::_FINE]
    hiss, kept = random.normal(size=(times.size, 2)) @ [1, 1j], random.choice([0, 0, 0.7])
    level = random.choice([0, 0.003, 0.003, 0.01, 0.04])
    s21 = s21 + level * lfilter([np.sqrt(1 - kept**2)], [1, -kept], hiss)
    s21 = s21 * np.exp(1j * random.uniform(0, 7))
    sound = np.round(s21 * 100) if random.random() < 0.2 else s21  # 8 bits
    fundamental = (
        2 * abs(np.fft.fft(_response(np.cos(np.arange(256) * np.pi / 128), beta, swing, tone))[1]) / 256
    )
    density = np.hypot(level * np.sqrt((1 + kept) / (1 - kept)), 0.003 * (sound is not s21))
    noise = float(density * np.sqrt(2 / (points * (1 - reset))) / (2 * np.pi * fundamental))

    truth = {"quanta": quanta, "start": start / RATE, "reset_time": reset / RATE}
    if kind == "pulses":
        truth["pulses"] = "positive" if height > 0 else "negative"
    asked, s21 = dict(truth), sound.copy()
    if kind in ("untriggered", "lost packets", "reset"):
        asked = {"quanta": quanta}
    if kind == "no quanta" or (kind == "reset" and seed % 2):
        asked = {}
    if kind == "wrong settings":
        asked |= [{"quanta": quanta + random.normal(0, 0.25)}, {"start": random.random() / RATE}][seed % 2]
    for first in random.integers(1, 0.9 * times.size, random.integers(1, 5) * (kind == "lost packets")):
        last = first + max(round(points * random.choice([0.03, 0.1, 0.3, 0.6, 1.5])), 1)
        line = np.linspace(s21[first - 1], s21[last], last - first + 2)[1:-1]
        burst = sound.std() * random.normal(size=(last - first, 2)) @ [1, 1j]
        s21[first:last] = [s21[first - 1], 0, line, line + burst][seed % 4]
    return Case(times, noise, s21, signal, truth, asked)


def misses(result: xr.Dataset, made: Case) -> Floats:
    """Each ok row's error over what is allowed. Whole quanta may be lost only across a row that is not ok."""
    ok = result["status"].values == "ok"
    if not ok.any():
        return np.zeros(0)
    used = 1 - (result.attrs["discard"] + result.attrs["reset_time"]) * RATE
    inputs = made.signal(result["time"].values[ok, None] * RATE + used * np.linspace(-0.5, 0.5, 41)[1::2])
    error, runs = result["flux"].values[ok] - inputs.mean(axis=1), np.cumsum(~ok)[ok]
    error -= np.angle(np.mean(np.exp(2j * np.pi * error))) / (2 * np.pi)
    error -= np.rint(error[np.searchsorted(runs, runs)])
    allowed = LIMIT + 5 * made.noise + 0.15 * np.ptp(inputs, axis=1)
    return np.abs(error - np.median(error)) / allowed


def outcome(kind: str, seed: int) -> str:
    made = case(kind, seed)
    try:
        result = mx.demodulate((made.times, made.s21), rate=RATE, **made.asked)
    except mx.InputError:
        return "refused"
    if misses(result, made).max(initial=0) > 1:
        return "wrong"
    flagged = np.mean(result["status"].values != "ok")
    return "right" if not flagged else "some flagged" if flagged < 0.25 else "flagged"


if __name__ == "__main__":
    count, first = (int(each) for each in [*sys.argv[1:], *("100", "0")[len(sys.argv) - 1 :]])
    for kind in KINDS:
        found = collections.defaultdict(list)
        for seed in range(first, first + count):
            found[outcome(kind, seed)].append(seed)
        print(
            f"{kind}:",
            ", ".join(f"{len(each)} {name}" for name, each in sorted(found.items())),
            found["wrong"] or "",
        )
