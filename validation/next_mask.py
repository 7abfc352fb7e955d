"""The process that is found on seeded chips, against the one that made them.

    python -m validation.next_mask

Each chip has a random kind of resonator, size, process and scatter, errors of measurement, and up to 5 % of bad channels.
"""

import sys
from typing import Any

import numpy as np

import mumux_net as mx
from mumux_net.analysis.process.explanation import explain
from tests.wafers import comb, made, misses, results

KINDS: tuple[tuple[dict[str, Any], str], ...] = (
    ({}, "f0"),
    ({"cpw": True}, "length"),
    ({"lumped": True}, "lumped_c"),
)


def trial(seed: int) -> tuple[list[float], list[float], bool, float]:
    """The values' errors in their standard errors, scatters over the true ones, a false trend, and the next miss."""
    rng = np.random.default_rng(seed)
    (more, tuning), count = KINDS[seed % 3], int(rng.choice([8, 16, 32, 64]))
    design = comb(count, bandwidth=10 ** rng.uniform(5, 6.3), q_line=4e5, **more)
    shifts = {key: rng.uniform(0.8, 1.25) for key in ("c_c", "i_c", "m_t", "q_line")}
    shifts |= (
        {"sheet_inductance": rng.uniform(0.5, 2.5)} if more.get("cpw") else {tuning: rng.uniform(0.97, 1.03)}
    )
    scatter = {tuning: 10 ** rng.uniform(-4.3, -3.3), "c_c": 0.02, "i_c": 0.07, "m_t": 0.03, "q_line": 0.15}
    errors = {"f_r_hz": 1e-7, "q_c": 0.01, "q_i": 0.05, "beta_l": 0.02, "swing_hz": 0.01}
    measured = results(first := made(design, shifts, scatter, seed), errors=errors, seed=seed + 1000)
    for row in rng.permutation(measured["channels"])[: count // 20]:
        row["f_r_hz"] += 4e7
        row["q_c"] *= 3
    values = explain(design, measured["channels"]).values
    second = misses(made(mx.correct(design, measured), shifts), design, "f_r_hz")
    return (
        [(values[key].ratio - each) / values[key].ratio_err for key, each in shifts.items()],
        [values[key].scatter / each for key, each in scatter.items()],
        any(each.gradient or each.chips for each in values.values()),
        float(np.abs(second).max() / misses(first, design, "f_r_hz").std()),
    )


def main() -> int:
    pulls, scatters, trends, left = map(np.array, zip(*map(trial, range(150)), strict=True))
    within = np.mean(np.abs(pulls) < 3)
    print(
        f"Within three standard errors: {within:.1%} of {pulls.size}; rms by value {pulls.std(axis=0).round(2)}"
    )
    print(f"Scatter over the true one, median by value: {np.median(scatters, axis=0).round(2)}")
    print(f"A gradient or a step that is not there: {trends.sum()} of {trends.size} chips")
    print(
        f"The next chip's common miss in f_r over the scatter: median {np.median(left):.2f}, worst {left.max():.2f}"
    )
    return int(within < 0.95 or trends.mean() > 0.03)


if __name__ == "__main__":
    sys.exit(main())
