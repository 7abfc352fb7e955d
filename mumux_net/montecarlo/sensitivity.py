"""The first-order effect of one parameter's spread."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.circuit import Bank, Chip
from mumux_net.montecarlo import crosstalk, sampling
from mumux_net.montecarlo.spread import Spread, scattered
from mumux_net.rules.figures import Figures
from mumux_net.rules.rule import OK

_STEP = 1e-2  # of a standard deviation
_OF_PAIRS = ("collision", "spacing", "crosstalk", "ramp_crosstalk")


def finite_median(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if known.size else math.nan


def sensitivity(
    chip: Chip, spread: Spread, study: Sequence[Spread], plan: crosstalk.CrosstalkPlan | None
) -> dict[str, Any]:
    """What one standard deviation does to each figure of the study, and the most that it takes of any rule's margin."""
    count = len(chip.channels)
    # Neighbours that scatter apart are moved in opposite senses, so that their spacing changes too.
    rank = np.argsort(np.argsort(Figures(Bank.of(chip.channels)).f_r))
    sense = np.ones(count) if spread.common else 1.0 - 2 * (rank % 2)
    figures = Figures(scattered(chip, [spread], _STEP * np.array([[-sense, 0 * sense, sense]])))

    def slope(values: Floats) -> Floats:
        return sense * (values[2 * count :] - values[:count]) / (2 * _STEP)

    running = plan.as_run(figures) if plan else None
    columns, used, rule = sampling.shown(figures, study, running), 0.0, None
    leaks = crosstalk.measures(chip, figures, running) if running else []
    for name, measure in sampling.measures(chip, figures) + leaks:
        middle = slice(count, 2 * count)
        counts = (np.broadcast_to(measure.applies, 3 * count) & (measure.level == OK))[middle]
        # Two independent neighbours add in quadrature, not in full.
        weight = math.sqrt(0.5) if name in _OF_PAIRS and not spread.common else 1.0
        shares = (weight * np.abs(slope(measure.room)) / measure.room[middle])[counts]
        most = float(shares[np.isfinite(shares)].max(initial=0.0))
        if most > max(used, 1e-9) and name != "unit_slip" and name not in chip.limits.ignore:
            used, rule = most, name
    changes = {key: slope(values) for key, values in columns.items()}
    for key in (crosstalk.SLOPE, crosstalk.ERROR) if running and not spread.common else ():
        changes[key] = math.sqrt(0.5) * np.abs(changes[key])  # either of a pair may move, so it has no sign
    return {
        "margin_used": used,
        "margin_rule": rule,
        "sensitivity": {key: finite_median(each) for key, each in changes.items()},
    }
