"""A table as one trace, as a sweep with a row for each point, or as a sweep of f_r alone."""

from typing import Any

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.errors import InputError
from mumux_net.measured.data import MAX_TRACES, Resonances, Sweep
from mumux_net.measured.readers.arrays import sweep_of
from mumux_net.measured.readers.layout import Layout
from mumux_net.measured.readers.names import BIASES, SETTINGS, Pair
from mumux_net.measured.readers.ports import Recorded
from mumux_net.text.files import check_count

NO_BIAS = (
    "has no column for the current or the flux; name one like i_mod_a, i_mod_ua, v_bias_v or flux_phi0, or name them "
    "all with --columns, such as --columns ua,fr_mhz"
)


def is_sweep(layout: Layout) -> bool:
    """Whether the rows were taken at more than one setting."""
    settings = [layout.table.columns[at] for role in SETTINGS for at in layout.all_of(role)]
    return layout.has("f_r") or any(np.unique(each[np.isfinite(each)]).size > 1 for each in settings)


def one_trace(layout: Layout, pair: Pair | None, block: str, likely: str) -> Recorded:
    frequency = layout.hertz(layout.place("freq"))
    s21 = layout.s21(frequency, likely=likely)
    return Recorded(pair, frequency, s21, tuple(layout.notes), block)


def settings(layout: Layout) -> tuple[Floats, Floats, dict[str, Any]]:
    """The bias and the power of each row, and what kind they are."""
    if not (role := next(filter(layout.has, BIASES), "")):
        raise InputError(NO_BIAS)
    bias = layout.bias(role)
    power = layout.power() if layout.has("power") else np.zeros(bias.size)
    if np.any(np.abs(power[np.isfinite(power)]) > 250):
        raise InputError("has a power beyond ±250 dBm; check that column's name and unit")
    return bias, power, {"bias_unit": BIASES[role], "has_power": layout.has("power")}


def table_sweep(layout: Layout) -> Sweep:
    has_s21 = layout.has("freq") and any(layout.has(role) for role in ("re", "level", "first"))
    return _of_traces(layout) if has_s21 else _of_resonances(layout)


def _of_traces(layout: Layout) -> Sweep:
    bias, power, kind = settings(layout)
    frequency = layout.hertz(layout.place("freq"))
    known = np.flatnonzero(np.isfinite(bias) & np.isfinite(power))
    if known.size < bias.size:
        layout.notes.append(f"Left out {bias.size - known.size:,} rows with no current or no power.")
    if not known.size:
        raise InputError("has no row with both a current and a power")
    order = known[np.lexsort((power[known], bias[known]))]
    edges = np.flatnonzero((np.diff(bias[order]) != 0) | (np.diff(power[order]) != 0)) + 1
    check_count(edges.size + 1, MAX_TRACES, "settings of current and power")
    groups = np.split(order, edges)
    *others, last = sorted(groups, key=lambda rows: rows[-1])
    uniform = len(others) > 2 and len({rows.size for rows in others}) == 1
    if uniform and known.size == bias.size and last.size < others[0].size:
        raise InputError(f"is cut short: its last trace has {last.size} of {others[0].size} points")
    first = np.array([rows[0] for rows in groups])
    # Halfway up in power a line is neither lost in noise nor much distorted.
    s21 = layout.s21(frequency, groups[int(np.argsort(power[first])[first.size // 2])])
    return sweep_of(
        bias[first], power[first], [(frequency[at], s21[at]) for at in groups], layout.notes, **kind
    )


def _of_resonances(layout: Layout) -> Sweep:
    """One column of f_r, or one for each power that its name gives."""
    bias, power, kind = settings(layout)
    places = layout.all_of("f_r")
    named = [layout.meanings[place].power for place in places]
    if None in named:
        places, powers = [layout.place("f_r")], power
    else:
        powers, kind = np.repeat(np.array(named), bias.size), kind | {"has_power": True}
    f_r = np.concatenate([layout.hertz(place) for place in places])
    check_count(f_r.size, MAX_TRACES, "resonances")
    q_l, q_c, q_i = (np.tile(layout.optional(role), len(places)) for role in ("q_l", "q_c", "q_i"))
    with np.errstate(all="ignore"):
        q_l = np.where(np.isnan(q_l), 1 / (1 / q_c + 1 / q_i), q_l)
        q_c = np.where(np.isnan(q_c), 1 / (1 / q_l - 1 / q_i), q_c)
    bias = np.tile(bias, len(places))
    known = np.isfinite(f_r) & np.isfinite(bias) & np.isfinite(powers)
    if not known.any() or f_r[known].min() < 1e7 or f_r[known].max() > 1e12:
        raise InputError("f_r must lie between 10 MHz and 1 THz in every row; check the unit in its name")
    if not known.all():
        layout.notes.append(f"Left out {np.count_nonzero(~known)} of {known.size} rows, which lack a value.")
    q_l, q_c = (np.where(np.isfinite(each) & (each > 0), each, np.nan)[known] for each in (q_l, q_c))
    notes = tuple(dict.fromkeys(layout.notes))
    table = Resonances(f_r[known], q_l, q_c)
    return Sweep(bias[known], powers[known], (), table, notes=notes, **kind)
