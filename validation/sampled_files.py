"""Is a result from a resonator's file ever `ok` and wrong?

    python validation/sampled_files.py [COUNT]

Each seed draws a line or a lumped resonator on a feedline that has a length and may be mismatched, and writes it
as an EM solver might: coarse or fine, even or uneven, with 5 to 14 digits, at another reference impedance and with
its ports in any order. The truth is the same three-port, dense and in full precision over the same band.
Exits with 1 if a point is `ok` and further from the truth than its tolerance.
"""

import collections
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import skrf

import mumux_net as mx
from mumux_net.circuit import small_signal, stimulus

TOLERANCES = (1e-6, 1e-4, 1e-2)


def three_port(channel: mx.Channel, frequency: np.ndarray, feed: tuple[float, float, float]) -> skrf.Network:
    """`feed` has the delays in s before and after the tap, and the impedance of those pieces of line."""
    band = skrf.Frequency.from_f(frequency, unit="Hz")
    network = channel.resonator.network(skrf.media.DefinedGammaZ0(band, z0=channel.z_feed))
    piece = skrf.media.DefinedGammaZ0(band, z0_port=channel.z_feed, z0=feed[2], gamma=2j * np.pi * frequency)
    for port in (0, 1):
        network = skrf.network.connect(network, port, piece.line(feed[port], "m"), 0)
    return network


def design_file(
    channel: mx.Channel,
    network: skrf.Network,
    path: Path,
    digits: int = 17,
    ports: tuple[int, ...] = (1, 2, 3),
) -> Path:
    """The network and a design with the channel's SQUID. The network's ports become the file's `ports`."""
    order = np.argsort(ports)
    rows = network.s[:, order][:, :, order].reshape(-1, 9)
    lines = [
        f"{f!r} " + " ".join(f"{x.real:.{digits}g} {x.imag:.{digits}g}" for x in row)
        for f, row in zip(network.f.tolist(), rows, strict=True)
    ]
    path.with_suffix(".s3p").write_text("\n".join([f"# Hz S RI R {network.z0[0, 0].real}", *lines, ""]))
    squid = "\n".join(
        f"{key} = {getattr(channel, key)!r}" for key in ("l_s", "m_t", "beta_l", "r_sg", "c_jj")
    )
    resonator = f'touchstone = "{path.stem}.s3p"\nports = {list(ports)}\nl_t = {channel.l_t!r}'
    path.write_text(f"[feedline]\nz0 = {channel.z_feed}\n[resonator]\n{resonator}\n[squid]\n{squid}\n")
    return path


def trial(seed: int) -> collections.Counter[str]:
    random, tally = np.random.default_rng([seed, 10]), collections.Counter[str]()

    def spread(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    f_r, width = spread(3e9, 10e9), spread(1e5, 1e7)
    channel = mx.synthesise(
        f_r=f_r,
        bandwidth=width,
        swing=width * spread(0.3, 3),
        beta_l=random.uniform(0.1, 0.7),
        l_t=spread(40e-12, 300e-12),
        q_line=random.choice([np.inf, f_r / width * spread(3, 100)]),
        r_sg=spread(3e3, 3e4),
        lumped=bool(random.random() < 0.3),
    )
    feed = random.uniform(0, 1 / f_r), random.uniform(0, 1 / f_r), random.choice([50, spread(35, 70)])
    low, high = (
        (0.02, random.uniform(2.2, 7.8))
        if random.random() < 0.5
        else (1 - spread(0.04, 0.5), 1 + spread(0.04, 0.5))
    )
    steps = np.ones(round(spread(4, 400)))
    steps *= np.exp(random.choice([0, 0.5, 2]) * random.normal(size=steps.size))
    grid = f_r * (low + (high - low) * np.r_[0, np.cumsum(steps)] / steps.sum())
    coarse = three_port(channel, grid, feed)
    coarse.renormalize(random.choice([50, 25, 100]))
    question: dict[str, Any] = {
        "freq": np.linspace(*small_signal.tuning_range(channel, 1), 21),
        "flux": random.uniform(0, 0.5),
        "power": stimulus.power_for(channel, spread(0.03, 0.6)),
        "jobs": 1,
    }
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        dense = three_port(channel, np.linspace(grid[0], grid[-1], round(200 * (high - low)) + 20), feed)
        order, digits = tuple((random.permutation(3) + 1).tolist()), int(random.integers(5, 15))
        try:
            truth = mx.sweep(
                mx.load(design_file(channel, dense, Path(folder, "a.toml"))), tolerance=1e-8, **question
            )
            sampled = mx.load(design_file(channel, coarse, Path(folder, "b.toml"), digits, order))
            results = [mx.sweep(sampled, tolerance=each, **question) for each in TOLERANCES]
        except mx.InputError as refusal:
            cause = next(
                each
                for each in ("too coarse", "passive", "no resonance", "cover", "")
                if each in str(refusal)
            )
            return collections.Counter([f"files refused: {cause or refusal}"])
    for tolerance, found in zip(TOLERANCES, results, strict=True):
        ok, error = found.status.values == "ok", np.abs(found.s21.values - truth.s21.values)
        tally["points ok"] += int(ok.sum())
        tally["points flagged"] += int((~ok).sum())
        tally["flagged, though within the tolerance"] += int((~ok & (error < tolerance)).sum())
        if wrong := int((ok & (error > tolerance)).sum()):
            tally["WRONG"] += wrong
            print(
                f"seed {seed}: {wrong} points are ok at {tolerance:g}, and off by up to {error[ok].max():.1e}"
            )
    return tally + collections.Counter(["files read"])


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        seeds = range(int(sys.argv[1]) if sys.argv[1:] else 1000)
        total = sum(pool.map(trial, seeds), collections.Counter[str]())
    print("\n".join(f"{count:8,} {name}" for name, count in sorted(total.items())))
    sys.exit(bool(total["WRONG"]))
