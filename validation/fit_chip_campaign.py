"""Seeded chips, swept by the `network` engine and fitted by `fit chip`: how often do the errors cover the truth?

    python -m validation.fit_chip_campaign [chips] [first seed]

It exits with 1 if fewer than 95 % of the values of `ok` channels lie within three of their standard errors.
"""

import collections
import dataclasses
import math
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

import mumux_net as mx
from mumux_net.analysis.chip.sweep import chip_states
from mumux_net.arrays import Floats
from mumux_net.circuit import small_signal, stimulus
from mumux_net.circuit.channel import without_ends
from mumux_net.text.units import PHI0

KEYS = ("f_r_hz", "q_c", "q_i", "beta_l", "swing_hz", "m_mod_h", "flux_offset_phi0")
M_MOD, ATTENUATION = 13e-12, 60.0


def drawn_chip(count: int, width: float, spacing: float, start: float = 5e9, **more: Any) -> mx.Chip:
    band = f"{start}:{start + spacing * (count - 1)}"
    return mx.synthesise_chip(band=band, spacing=spacing, bandwidth=width, m_mod=M_MOD, q_line=3e5, **more)


def as_made(design: mx.Chip, seed: int, scatter: float = 0.0, shift: float = 0.0) -> mx.Chip:
    """With each channel's own values. `scatter` and `shift` are those of f_r, in Hz."""
    random, channels = np.random.default_rng(seed), []
    for each in map(without_ends, design.channels):
        assert isinstance(each, mx.Channel)
        channels.append(
            each.replace(
                f_r=small_signal.mode(each).frequency + shift + scatter * random.normal(),
                c_c=each.c_c * (1 + 0.03 * random.normal()),
                m_t=each.m_t * (1 + 0.03 * random.normal()),
                beta_l=min(each.beta_l * (1 + 0.08 * random.normal()), 0.9),
                q_line=each.q_line * random.uniform(0.5, 1),
                m_mod=M_MOD * (1 + 0.02 * random.normal()),
                flux_offset=random.uniform(-0.5, 0.5),
            )
        )
    return design.replace(channels=tuple(channels))


@dataclass(frozen=True)
class Measurement:
    """`phi_rf` gives each power by its rf flux in Φ0. `noise` is in each part of S21, and `ripple` is in nepers.

    A power below 0.01 Φ0 is solved at small signal, which is far quicker.
    """

    quanta: float = 1.3
    biases: int = 21
    phi_rf: tuple[float, ...] = (0.02,)
    steps: float = 6.0  # in a bandwidth
    noise: float = 0.004
    ripple: float = 0.04
    ripple_period: float = 17e6
    branch: str = "up"

    def arrays(
        self, chip: mx.Chip, seed: int = 0, jumps: dict[str, tuple[int, float]] | None = None
    ) -> dict[str, Any]:
        """As a VNA records it behind cables. `jumps` has, by name, the bias from which a flux is so many Φ0 more."""
        rest = [small_signal.mode(each) for each in chip.channels]
        width, f_r = float(np.median([x.bandwidth for x in rest])), [each.frequency for each in rest]
        frequency = np.arange(min(f_r) - 7 * width, max(f_r) + 6 * width, width / self.steps)
        current = np.linspace(-0.5, 0.5, self.biases) * self.quanta * PHI0 / M_MOD
        squids = [each for each in chip.channels if isinstance(each, mx.Channel)]
        powers = np.round([stimulus.power_for(without_ends(squids[0]), each) for each in self.phi_rf], 1)
        flux = np.array([_flux(each, current, (jumps or {}).get(each.name)) for each in chip.channels]).T
        faint = [None if size < 0.01 else power for size, power in zip(self.phi_rf, powers, strict=True)]
        s21 = np.array(
            [[chip_states(chip, at, power, frequency, self.branch).s21 for at in flux] for power in faint]
        )
        random = np.random.default_rng(seed).normal(size=(2, *s21.shape))
        noise = (
            self.noise * 10 ** ((powers.min() - powers)[:, None, None] / 40) * (random[0] + 1j * random[1])
        )
        cables = 0.2 * np.exp(0.7j - 2j * np.pi * frequency * 70e-9)
        cables /= 1 - self.ripple * np.exp(1j * seed - 2j * np.pi * frequency / self.ripple_period)
        return {
            "freq_hz": frequency,
            "i_mod_a": current,
            "power_dbm": powers + ATTENUATION,
            "s21": (s21 + noise) * cables,
        }


def _flux(member: Any, current: Floats, jump: tuple[int, float] | None) -> Floats:
    flux = current * (getattr(member, "m_mod", None) or 0) / PHI0 + getattr(member, "flux_offset", 0.0)
    return flux + (jump[1] * (np.arange(current.size) >= jump[0]) if jump else 0)


def truth_of(channel: mx.Channel) -> dict[str, float]:
    own, alone = small_signal.mode(without_ends(channel)), small_signal.mode(channel)
    top, bottom = (small_signal.mode(without_ends(channel), flux).frequency for flux in (0.0, 0.5))
    values = (
        own.frequency,
        own.frequency / alone.coupling_width,
        own.frequency / own.internal_width,
        channel.beta_l,
    )
    return dict(
        zip(KEYS, (*values, top - bottom, channel.m_mod or math.nan, channel.flux_offset), strict=True)
    )


def pulls(fit: mx.ChipFit, made: mx.Chip) -> list[dict[str, float]]:
    """Of each `ok` channel, in standard errors from the nearest resonance of the chip."""
    truths = [truth_of(each) for each in made.channels if isinstance(each, mx.Channel)]
    found = []
    for row in (each for each in fit.channels if each.status == "ok"):
        truth = min(truths, key=lambda each: abs(each["f_r_hz"] - row.f_r_hz))
        misses = {key: getattr(row, key) - truth[key] for key in KEYS}
        misses["flux_offset_phi0"] = math.remainder(misses["flux_offset_phi0"], 1)
        found.append({key: miss / getattr(row, f"{key}_err") for key, miss in misses.items()})
    return found


def random_case(seed: int) -> tuple[mx.Chip, mx.Chip | None, Measurement]:
    """The chip as made, the design that the fit is given if any, and the measurement. Every other chip is wide."""
    random = np.random.default_rng([20, seed])
    width = 2e6 if seed % 2 else float(np.exp(random.uniform(np.log(8e4), np.log(1e6))))
    spacing = 10e6 if seed % 2 else width * random.uniform(7, 22)
    more: dict[str, Any] = {"beta_l": random.uniform(0.2, 0.65), "swing": width * random.uniform(0.5, 1.3)}
    more |= {"pitch": random.uniform(2e-4, 3e-3), "interleave": bool(random.random() < 0.3)}
    more |= {"r_sg": random.uniform(4e3, 2e4), "c_jj": 40e-15} if random.random() < 0.5 else {}
    design = drawn_chip(int(random.integers(5, 10)), width, spacing, random.uniform(4e9, 7.5e9), **more)
    made = as_made(design, seed, 0.04 * spacing, random.uniform(-3, 3) * spacing)
    made = made.replace(bond=tuple(random.uniform(0, 0.6e-9, 2)), lead=tuple(random.uniform(1e-3, 8e-3, 2)))
    measurement = Measurement(
        quanta=random.uniform(1.1, 2.3),
        biases=int(random.integers(15, 26)),
        phi_rf=((0.009,), (0.009, 0.3), (0.009, 0.2, 0.45), (0.3,))[seed // 2 % 4],
        steps=random.uniform(4, 8),
        noise=float(np.exp(random.uniform(np.log(1e-3), np.log(2e-2)))),
        ripple=random.uniform(0, 0.08),
        ripple_period=random.uniform(8e6, 40e6),
        branch="up" if random.random() < 0.8 else "down",
    )
    given = (design, design, dataclasses.replace(design, pitch=None), None)[int(random.integers(4))]
    return made, given, measurement


def main(chips: int = 40, first: int = 0) -> int:
    every, statuses = [], collections.Counter[str]()
    for seed in range(first, first + chips):
        made, design, measurement = random_case(seed)
        fit = mx.fit_chip(measurement.arrays(made, seed), design, jobs=1)
        # A match of so few channels is often in doubt, which says nothing of their values.
        rows = fit.channels + fit.unmatched
        named = tuple(
            dataclasses.replace(x, status="ok") if x.status in ("ambiguous", "stray") else x for x in rows
        )
        every += (found := pulls(dataclasses.replace(fit, channels=named), made))
        statuses.update(each.status for each in named)
        statuses["not found"] += len(made.channels) - len(rows)
        worst = " ".join(f"{max((abs(x[key]) for x in found), default=0):5.1f}" for key in KEYS)
        flagged = " ".join(each.status for each in named if each.status != "ok")
        print(
            f"seed {seed:3}: {len(found):2} of {len(made.channels):2} ok, worst {worst} {flagged}", flush=True
        )
    print(dict(statuses))
    table = np.abs([[each[key] for key in KEYS] for each in every])
    for key, column in zip(KEYS, table.T, strict=True):
        print(
            f"{key:17} within 3: {np.mean(column < 3):6.1%}, rms {np.sqrt(np.mean(column**2)):.2f}, worst {column.max():.1f}"
        )
    print(f"{np.mean(table < 3):.1%} of {table.size} values lie within three standard errors")
    return int(np.mean(table < 3) < 0.95)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
