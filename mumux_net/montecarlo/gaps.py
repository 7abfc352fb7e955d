"""The gaps between resonators that are neighbours in frequency."""

from typing import Any

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.circuit import Bank, Chip
from mumux_net.montecarlo import sampling
from mumux_net.montecarlo.sensitivity import finite_median
from mumux_net.rules.figures import Figures


def gaps(f_r: Floats) -> Floats:
    """In Hz, along the last axis, in the order in which the resonators came out. NaN for each missing one."""
    return np.diff(np.sort(f_r, axis=-1), axis=-1)


def summary(chip: Chip, f_r: Floats) -> dict[str, Any]:
    """From f_r by sample and resonator. The two limits are those of a typical pair."""
    figures = Figures(Bank.of(chip.channels))
    rules, designed, found = dict(sampling.measures(chip, figures)), gaps(figures.f_r), gaps(f_r)
    known, spacing = found[np.isfinite(found)], rules["spacing"]
    shares = np.percentile(known, [5, 50, 95]) if known.size else np.full(3, np.nan)
    steps = np.diff(f_r[:, np.argsort(figures.f_r)], axis=1)
    return {
        "nominal_hz": finite_median(designed),
        "nominal_least_hz": float(designed.min()),
        **dict(zip(("p05_hz", "median_hz", "p95_hz"), shares.tolist(), strict=True)),
        "least_hz": finite_median(np.fmin.reduce(found, axis=1)),
        "swapped": float(np.mean(steps < 0)),
        "spacing_limit_hz": finite_median(np.broadcast_to(spacing.low, spacing.value.shape)),
        "collision_limit_hz": finite_median(spacing.value - rules["collision"].room * figures.rest.bandwidth),
    }
