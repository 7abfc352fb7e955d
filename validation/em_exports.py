"""Does the stated uncertainty of a real EM export cover its true error?

    python -m validation.em_exports [COUNT]

Each seed draws a resonator on a feedline, and writes it as solvers do: with 5 to 9 digits or decimals, as MA, DB or RI,
with rounded frequencies, scatter, no loss and a slight gain, a box mode, or bad rows at its ends. The truth is the same
three-port, dense and in full precision. Exits with 1 if an `ok` figure misses by more than is stated in over 1 % of the
files, or by more than twice that in any.
"""

import collections
import sys
import tempfile
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import skrf

import mumux_net as mx
from mumux_net.circuit import stimulus
from validation.sampled_files import design_file, three_port

FIGURES = ("f_r", "q_c", "q_i", "swing", "s21")


@dataclass(frozen=True)
class Export:
    """`number` and `frequency` are format specifications. `scatter` is the rms in each part of S."""

    form: str = "MA"
    number: str = ".6g"
    frequency: str = ".12g"
    scatter: float = 0.0
    gain: float = 0.0
    bad_ends: bool = False
    parameter: str = "S"

    def text(self, frequency: np.ndarray, s: np.ndarray, seed: int = 0) -> str:
        s = s * (1 + self.gain) + np.random.default_rng(seed).normal(0, self.scatter, (*s.shape, 2)) @ [1, 1j]
        if self.bad_ends:
            frequency, s = np.r_[0, frequency], np.r_[[1.0005 * np.eye(3)[[1, 0, 2]]], s]
            s[-1, 0, 1] *= 0.997
        if self.parameter != "S":
            turned = s if self.parameter == "Z" else -s
            s = (np.eye(3) + turned) @ np.linalg.inv(np.eye(3) - turned)
        size = np.abs(s) if self.form == "MA" else 20 * np.log10(np.abs(s) + 1e-30)
        pairs = (s.real, s.imag) if self.form == "RI" else (size, np.angle(s, deg=True))
        rows = (
            f"{f / 1e9:{self.frequency}} " + " ".join(f"{x:{self.number}}" for x in row)
            for f, row in zip(frequency, np.stack(pairs, axis=-1).reshape(len(s), -1), strict=True)
        )
        return "\n".join([f"# GHz {self.parameter} {self.form} R 50", *rows, ""])


def exported(
    channel: mx.Channel,
    frequency: np.ndarray,
    export: Export,
    path: Path,
    feed: tuple[float, float, float] = (7e-11, 9e-11, 47.0),
) -> Path:
    """A design with the channel's SQUID, and its resonator on this `feed` as the solver writes it."""
    design_file(channel, network := three_port(channel, frequency, feed), path)
    path.with_suffix(".s3p").write_text(export.text(frequency, network.s))
    return path


def with_box_mode(frequency: np.ndarray, s: np.ndarray, centre: float, q: float) -> np.ndarray:
    """A lossless resonance that turns the waves at port 2 by a whole circle."""
    detuning = 2j * q * (frequency / centre - 1)
    turn = ((detuning - 1) / (detuning + 1))[:, None] ** np.array([0, 1, 0])
    return s * turn[:, :, None] * turn[:, None, :]


def misses(exported: mx.Channel, truth: mx.Channel, phi_rf: float = 0.01) -> dict[str, float] | None:
    """Each true error over the stated one, NaN for a Q_i that is withheld. None if the result is not `ok`."""
    question: dict[str, Any] = {"flux": [0, 0.5], "power": stimulus.power_for(truth, phi_rf), "jobs": 1}
    found, right = (mx.resonance(each, "exact", **question) for each in (exported, truth))
    if not (found.status == "ok").all():
        return None
    stated = {"f_r": found.f_r_hz_err, "q_c": found.q_c_err, "q_i": found.q_i_err}
    shares = {key: np.max((abs(found[key] - right[key]) / error).values) for key, error in stated.items()}
    shares["swing"] = (
        abs(np.ptp(found.f_r.values) - np.ptp(right.f_r.values)) / found.swing_hz_err.max().item()
    )
    tones = right.f_r.values[0, 0] * (1 + np.array([-0.5, 0, 0.5]) / right.q_l.values[0, 0])
    one, other = (mx.sweep(each, "exact", freq=tones, **question) for each in (exported, truth))
    return shares | {"s21": np.max((abs(one.s21 - other.s21) / one.file_error).values)}


def trial(seed: int) -> tuple[str, dict[str, float] | str]:
    """The kind of file, and its `misses` or else why it has none."""
    random = np.random.default_rng([seed, 16])

    def spread(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    f_r, width, lossless = spread(4e9, 8e9), spread(1e5, 3e6), random.random() < 0.25
    channel = mx.synthesise(
        f_r=f_r,
        bandwidth=width,
        l_t=spread(40e-12, 200e-12),
        q_line=np.inf if lossless else f_r / width * spread(2, 50),
        lumped=bool(random.random() < 0.2),
    )
    feed = random.uniform(0, 0.7 / f_r), random.uniform(0, 0.7 / f_r), random.choice([50, spread(42, 60)])
    broad = random.random() < 0.4
    low, high = (0.05, random.uniform(2.2, 5.5)) if broad else (1 - spread(0.03, 0.5), 1 + spread(0.03, 0.6))
    steps = np.exp(random.choice([0, 0, 0.5]) * random.normal(size=round(spread(6, 600))))
    grid = f_r * (low + (high - low) * np.r_[0, np.cumsum(steps)] / steps.sum())
    digits = int(random.integers(5, 10))
    export = Export(
        form=str(random.choice(["MA", "DB", "RI"])),
        number=f".{digits}{random.choice(['g', 'g', 'f'])}",
        frequency=str(random.choice([".12g", f".{digits}g"])),
        scatter=random.choice([0, spread(1e-8, 3e-5)]),
        gain=lossless * spread(1e-8, 1e-6),
        bad_ends=bool(random.random() < 0.2 and high > 1.1),
        parameter=str(random.choice([*"SSSSSSSSYZ"])),
    )
    export = replace(
        export, bad_ends=export.bad_ends and export.parameter == "S"
    )  # Y and Z have no value at DC
    box = (f_r * random.uniform(1.3, high), spread(30, 300)) if high > 1.4 and random.random() < 0.3 else None

    def network(at: np.ndarray) -> skrf.Network:
        made = three_port(channel, at, feed)
        made.s = with_box_mode(at, made.s, *box) if box else made.s
        return made

    sound = digits >= 6 and export.scatter <= 3e-6 and steps.size >= 20 and np.diff(grid).max() <= f_r / 20
    kind = "sound" if sound and export.parameter == "S" else "poor"
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        truth = mx.load(
            design_file(channel, network(f_r * np.linspace(0.97, 1.03, 24)), Path(folder, "a.toml"))
        )
        path = design_file(channel, sampled := network(grid), Path(folder, "b.toml"))
        path.with_suffix(".s3p").write_text(export.text(grid, sampled.s, seed))
        try:
            return kind, misses(mx.load(path), truth, random.choice([0.001, 0.3])) or "flagged"
        except mx.InputError:
            return kind, "refused"


if __name__ == "__main__":
    results = [trial(seed) for seed in range(int(sys.argv[1]) if sys.argv[1:] else 1000)]
    tally = collections.Counter((kind, found if isinstance(found, str) else "ok") for kind, found in results)
    print(
        "\n".join(f"{count:6,} {kind} files: {outcome}" for (kind, outcome), count in sorted(tally.items()))
    )
    shares = np.array([[found[key] for key in FIGURES] for _, found in results if isinstance(found, dict)])
    for key, column in zip(FIGURES, shares.T, strict=True):
        print(
            f"{key:>6}: given for {np.count_nonzero(~np.isnan(column))}, beyond the stated error in "
            f"{np.count_nonzero(column > 1)}; true over stated {np.nanmedian(column):.2f}, at most {np.nanmax(column):.2f}"
        )
    sys.exit(bool(np.mean((shares > 1).any(axis=1)) > 0.01 or np.nanmax(shares) > 2))
