"""`crosstalk` against full solutions of two channels, and its products against the two-tone references.

    python validation/crosstalk_accuracy.py [--pairs N] [--no-spice]

The full solutions share no solver with the engine for chips. Each gives the error against the source's flux, at the worst
phase between the two tones. A miss is the difference of the two curves' peaks, over the larger peak of the pair.

Exits with 1 if the engine misses by more than 10 % where its status is ok, or if a product misses by 2 dB.
"""

import argparse
import csv
import dataclasses
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import signal

import mumux_net as mx
from mumux_net.analysis.comb.comb import Comb
from mumux_net.analysis.crosstalk.products import from_squids
from mumux_net.circuit import stimulus
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.text.units import wave_amplitude
from validation import two_channels

MOST_MISS, MOST_DECIBELS = 0.1, 2.0
REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
_OWN_FLUX = 0.1
_LISTENER_POWER = -160.0


class Compared(NamedTuple):
    """For each victim. `peaks` are the full solution's, in Φ0. `decibels` are for the two products.

    `misses` are of the engine's peak, and `along` is the largest difference anywhere on the curve.
    """

    statuses: list[str]
    peaks: list[float]
    misses: list[float]
    along: list[float]
    decibels: list[float]


def pair(first: mx.Channel, second: mx.Channel, pitch: float, rate: float) -> mx.Chip:
    """With each tone at the multiple of the rate that is nearest to its best."""
    tones = (mx.crosstalk(each)["tone"].item() for each in (first, second))
    channels = [
        each.replace(freq=round(tone / rate) * rate, name=name)
        for each, tone, name in zip((first, second), tones, "ab", strict=True)
    ]
    return mx.Chip(channels=tuple(channels), pitch=pitch)


def with_listeners(chip: mx.Chip, tones: list[float]) -> mx.Chip:
    """Faint tones, whose narrow resonators are far away, give a product a band to land in and do nothing else."""
    narrow = mx.synthesise(f_r=0.8 * tones[0], bandwidth=1e4, q_line="inf", power=_LISTENER_POWER)
    listeners = [narrow.replace(freq=tone, name=f"listener {n}") for n, tone in enumerate(tones)]
    return dataclasses.replace(chip, channels=(*chip.channels, *listeners))


def compare(
    chip: mx.Chip,
    ramp: FluxRamp,
    solve: Any = two_channels.by_envelopes,
    count: int = 16,
    victims: tuple[int, ...] = (0, 1),
    phases: int = 4,
) -> Compared:
    """At `count` fluxes of the source, and at so many `phases`."""
    moved, own = np.arange(count) / count, np.full(count, _OWN_FLUX)
    fluxes = np.concatenate([np.c_[moved, own] if each else np.c_[own, moved] for each in victims])
    turns = 2 * np.pi * np.arange(phases) / phases
    outputs = solve(chip, ramp, np.tile(fluxes, (phases, 1)), np.repeat(turns, len(fluxes)))
    settings = {key: getattr(ramp, key) for key in ("rate", "quanta", "reset_time", "discard", "line")}
    statuses, peaks, differences = [], [], []
    for victim, rows in zip(
        victims, outputs.reshape(phases, len(victims), count, -1).swapaxes(0, 1), strict=True
    ):
        curve = mx.crosstalk(chip, victim=victim + 1, flux=_OWN_FLUX, method="engine", jobs=1, **settings)
        ours, theirs = (
            curve["error"].values,
            np.array([two_channels.demodulated(chip, ramp, x, victim) for x in rows]),
        )
        theirs = signal.resample(signal.resample(theirs, 64, axis=0), ours.size, axis=1)
        statuses.append(str(curve["status"].values[0]))
        peaks.append(float(np.abs(theirs).max()))
        differences.append([abs(np.abs(ours).max() - peaks[-1]), np.abs(ours - theirs).max(axis=1).min()])
    decibels = []
    if ramp.endless:  # a reset spreads the tones themselves over the products' bands
        first, second = two_channels.tones_of(chip)
        listening = with_listeners(chip, [2 * first - second, 2 * second - first])
        levels = mx.crosstalk(listening, method="estimate", **settings)
        for m, level in zip((-1, 2), levels["squid_products"].values[2:], strict=True):
            full = (
                two_channels.product_power(chip, ramp, outputs, m)
                / wave_amplitude(chip.z_feed, _LISTENER_POWER) ** 2
            )
            decibels.append(float(level - 10 * np.log10(full)))
    misses, along = (np.array(differences).T / max(peaks)).tolist()
    return Compared(statuses, peaks, misses, along, decibels)


def random_pair(seed: int) -> tuple[mx.Chip, FluxRamp]:
    """From a collision to twelve bandwidths apart, under every kind of ramp."""
    random = np.random.default_rng(seed)

    def spread(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    channels = []
    for f_r, width in ((5e9, 1e6), (5e9 + spread(2e6, 12e6), spread(0.5e6, 2e6))):
        channel = mx.synthesise(
            f_r=f_r, bandwidth=width, swing=width * spread(0.5, 2), beta_l=random.uniform(0.15, 0.7)
        )
        channels.append(channel.replace(power=stimulus.readout_power(channel) + random.uniform(-6, 2)))
    speed = round(spread(5e4, 3e5), -3)
    ramp = FluxRamp(rate=speed)
    if seed % 2:
        quanta = random.choice([-1, 1]) * random.uniform(1.8, 2.4)
        ramp = FluxRamp(
            rate=speed / 2, quanta=quanta, reset_time=0.1 / speed, discard=random.uniform(0, 0.5) / speed
        )
    return pair(channels[0], channels[1], random.uniform(1e-4, 12e-3), ramp.rate), ramp


def wide_pair(mutual: float = 1.5e-12) -> tuple[mx.Chip, FluxRamp]:
    """Wide enough for ngspice, with a reset and a direct coupling (H) that both matter.

    The engine keeps the harmonics out of the resonators. A large L_T puts their third modes far from them, so that they
    do not matter in ngspice either.
    """
    first, second = (
        mx.synthesise(f_r=f_r, bandwidth=3e7, swing=2.2e7, l_t=3e-10, r_sg=1e4, q_line=2e4)
        for f_r in (5e9, 5.16e9)
    )
    ramp = FluxRamp(rate=8e6, quanta=1.6, reset_time=5e-9, discard=2e-8)
    return pair(first, second, 5e-3, ramp.rate).replace(m_neighbour=mutual), ramp


def reference_decibels() -> list[tuple[str, float, int, float, float]]:
    """For each third-order product of the file: the design, the tones' distance in bandwidths, m, and both levels."""
    with (REFERENCE / "two_tones.csv").open(encoding="utf-8") as file:
        rows = [each for each in csv.DictReader(file) if each["m"] in ("-1", "2")]
    found = []
    for row in rows:
        design, value = row.pop("design"), {key: float(each) for key, each in row.items()}
        channel = mx.load(REFERENCE / f"{design}.toml").replace(
            freq=value["freq_1_hz"], power=value["power_1_dbm"]
        )
        own, second, listener = with_listeners(
            mx.Chip(channels=(channel,)), [value["freq_2_hz"], value["freq_hz"]]
        ).channels
        assert isinstance(second, mx.Channel)
        comb = Comb.of(mx.Chip(channels=(own, second.replace(power=value["power_2_dbm"]), listener)))
        flux = np.full(2, value["flux_phi0"])
        comb = comb.crowded(1.0, flux)
        level = from_squids(comb, comb.averages(1.0, flux))[comb.members == 2].item()
        ours = 10 * np.log10(level) + _LISTENER_POWER - value["power_1_dbm"]
        apart = abs(value["freq_2_hz"] - value["freq_1_hz"]) / comb.rest.bandwidth[comb.members == 0].item()
        found.append(
            (design, apart, int(value["m"]), ours, 20 * np.log10(np.hypot(value["out_re"], value["out_im"])))
        )
    return found


def _show(label: str, found: Compared) -> None:
    cells = (
        f"{status:>14} {1e3 * peak:7.3f} mΦ0 {miss:5.1%} {along:5.1%}"
        for status, peak, miss, along in zip(*found[:4], strict=True)
    )
    print(f"{label:<26}", *cells, *(f"{each:+6.1f} dB" for each in found.decibels), flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=12)
    parser.add_argument("--no-spice", action="store_true")
    arguments, results = parser.parse_args(), []
    for design, apart, m, ours, theirs in (references := reference_decibels()):
        print(
            f"{design}, {apart:.1f} bandwidths apart, m = {m}: {ours:.1f} dBc, and {theirs:.1f} in the reference"
        )
    for seed in range(arguments.pairs):
        chip, ramp = random_pair(seed)
        results.append(compare(chip, ramp, count=32, phases=8))
        _show(f"seed {seed}, {np.diff(two_channels.tones_of(chip))[0] / 1e6:.1f} MHz apart", results[-1])
    well = np.array(
        [x for each in results for status, *x in zip(each[0], *each[2:4], strict=True) if status == "ok"]
    )
    decibels = np.abs([level for each in results if set(each.statuses) == {"ok"} for level in each.decibels])
    if well.size:
        print(
            f"{len(well)} of {2 * len(results)} curves are ok: median miss {np.median(well[:, 0]):.1%}, worst "
            f"{well[:, 0].max():.1%}, and along the curve {well[:, 1].max():.1%}"
        )
    if decibels.size:
        print(
            f"{decibels.size} products: median miss {np.median(decibels):.2f} dB, worst {decibels.max():.2f} dB"
        )
    if not arguments.no_spice:
        _show("ngspice", by_spice := compare(*wide_pair(), two_channels.by_ngspice, 8, phases=3))
        well = np.r_[well.ravel(), by_spice.misses, by_spice.along]
    decibels = np.r_[decibels, [abs(ours - theirs) for *_, ours, theirs in references]]
    return int(not (np.all(well <= MOST_MISS) and np.all(decibels <= MOST_DECIBELS)))


if __name__ == "__main__":
    sys.exit(main())
