"""Where the rules' limits lie on each figure of a tolerance study.

Some rules limit a ratio of two figures, or a distance between two resonators. Their limit on one figure holds
with the other as it was designed.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from mumux_net.arrays import Floats, Numbers
from mumux_net.circuit import Bank, Chip
from mumux_net.montecarlo import sampling
from mumux_net.montecarlo.spread import Spread
from mumux_net.rules.figures import Figures
from mumux_net.rules.rule import Measure

# The figure's value at a limit, from its design value, the rule's own value and that limit.
_Conversion = Callable[[Floats, Floats, Numbers], Floats]


def _proportional(figure: Floats, value: Floats, limit: Numbers) -> Floats:
    return np.where(value == figure, limit, figure * limit / value)


# The figure, the rule, the conversion, and whether the figure rises with the rule's value.
_LIMITED: tuple[tuple[str, str, _Conversion, bool], ...] = (
    ("bandwidth_hz", "bandwidth", _proportional, True),
    ("bandwidth_hz", "swing_ratio", lambda figure, value, limit: figure * value / limit, False),
    ("swing_hz", "swing", _proportional, True),
    ("swing_hz", "swing_ratio", _proportional, True),
    ("beta_l", "published_model", _proportional, True),
    ("beta_l", "hysteresis", _proportional, True),
    ("q_i_min", "q_i", _proportional, True),
    ("q_i_min", "internal_loss", _proportional, True),
    ("best_power_dbm", "readout_power", lambda figure, value, limit: figure + value - limit, False),
    ("best_power_dbm", "near_null", lambda figure, x, limit: figure + 20 * np.log10(x / limit), False),
    (sampling.M_IN, "input_coupling", _proportional, True),
    (sampling.M_IN, "input_coil", lambda figure, value, limit: figure * np.sqrt(limit / value), True),
)
_ERRORS = ("near_null", "collision")


def limits_of(chip: Chip, spreads: tuple[Spread, ...]) -> list[dict[str, Any]]:
    """Of a chip, each limit is that of the resonator with the least room, among those that keep to it."""
    figures, found = Figures(Bank.of(chip.channels)), []
    designed = sampling.shown(figures, spreads)
    # With no power of its own, each sample is read out at the power that suits it.
    has_power = np.isfinite(figures.bank.power) | any(each.parameter == "power" for each in spreads)
    for key, rule, side, level, values in _bounds(designed, dict(sampling.measures(chip, figures))):
        room = (values - designed[key]) * (1 if side == "high" else -1)
        known = np.isfinite(room) & (has_power | (key != "best_power_dbm"))
        if known.any() and (level == "error" or rule not in chip.limits.ignore):
            keeping = known & (room >= 0)
            nearest = np.argmin(np.where(keeping if keeping.any() else known, np.abs(room), np.inf))
            value, offset = float(values[nearest]), float((values - designed[key])[nearest])
            where = {"figure": key, "rule": rule, "side": side, "level": level}
            found.append(where | {"value": value, "from_design": offset})
    return found


def _bounds(
    designed: dict[str, Floats], measures: dict[str, Measure]
) -> Iterator[tuple[str, str, str, str, Floats]]:
    """The figure, the rule, the side, the level, and the limit for each resonator or NaN."""
    for key, rule, convert, rises in (each for each in _LIMITED if each[0] in designed):
        measure, level = measures[rule], "error" if rule in _ERRORS else "warning"
        for limit, is_high in ((measure.low, False), (measure.high, True)):
            values = convert(designed[key], measure.value, limit)
            side = "high" if is_high == rises else "low"
            yield key, rule, side, level, np.where(measure.applies & np.isfinite(limit), values, np.nan)
    yield "beta_l", "hysteresis", "high", "error", designed["beta_l"] / measures["hysteresis"].value
    for rule, unit in (("spacing", 1.0), ("collision", designed["bandwidth_hz"])):
        for side, sign in (("low", -1), ("high", 1)) if rule in measures else ():
            level = "error" if rule in _ERRORS else "warning"
            yield "f_r_hz", rule, side, level, designed["f_r_hz"] + sign * measures[rule].room * unit
