"""A small picture of each channel's fit. They are plain SVG, since a thousand figures would take minutes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.measured.channel.curves import thinned
from mumux_net.measured.chip.result import ResonanceCurves
from mumux_net.report.fit.chip.taps import TapRow

MOST_SKETCHES = 1100
# In the units of the template's viewBox: the dips are on the left, and f_r against bias on the right.
_DIPS, _TUNING, _DOWN = (5, 190), (215, 395), (115, 5)
_Curve = tuple[Floats, Floats]


class Sketch(NamedTuple):
    """SVG paths."""

    data: str
    fit: str


def sketches(rows: Sequence[TapRow]) -> dict[str, Sketch]:
    """By name. If there are too many, the lost ones come first. A long chip's have fewer points."""
    shown = sorted(rows, key=lambda each: each.kind == "works")[:MOST_SKETCHES]
    points = 60 if len(rows) <= 200 else 24
    return {x.name: _sketch(x.found._curves, points) for x in shown if x.found and x.found._curves}


def _sketch(curves: ResonanceCurves, points: int) -> Sketch:
    traces = (curves.traces[0], curves.traces[-1]) if len(curves.traces) > 1 else curves.traces
    kept = [(each, _where_it_bends(np.abs(each[2]), points)) for each in traces if each[0].size]
    data, fit = ([(each[0][at], np.abs(each[part][at])) for each, at in kept] for part in (1, 2))
    seen, modelled = (
        thinned(np.arange(x.size), n) for x, n in ((curves.bias, points), (curves.model_bias, 2 * points))
    )
    tuning = (
        [(curves.bias[seen], curves.f_r[seen])],
        [(curves.model_bias[modelled], curves.model_f_r[modelled])],
    )
    panels = _placed(data, fit, _DIPS), _placed(*tuning, _TUNING)
    return Sketch(
        "".join(f"M{point}h0" for panel in panels for curve in panel[0] for point in curve),
        "".join("M" + " ".join(curve) for panel in panels for curve in panel[1] if curve),
    )


def _where_it_bends(level: Floats, points: int) -> list[int]:
    """Evenly along the curve's length, so that a narrow dip keeps its shape."""
    length = np.cumsum(np.abs(np.diff(np.nan_to_num(level), prepend=level[:1])) + 0.7 / level.size)
    places = np.searchsorted(length, np.linspace(0, length[-1], points))
    return sorted({*np.minimum(places, level.size - 1).tolist(), *np.argsort(level)[:1].tolist()})


def _placed(data: list[_Curve], fit: list[_Curve], across: tuple[int, int]) -> list[list[list[str]]]:
    """The points of each curve of the data and of the fit, scaled together to fill their panel."""
    sets = [[(x[np.isfinite(x + y)], y[np.isfinite(x + y)]) for x, y in each] for each in (data, fit)]
    x, y = (np.concatenate([[], *(each[axis] for each in sets[0] + sets[1])]) for axis in (0, 1))

    def scaled(values: Floats, every: Floats, onto: tuple[int, int]) -> list[int]:
        shares = (values - every.min()) / np.ptp(every) if every.size and np.ptp(every) else 0 * values + 0.5
        return [round(onto[0] + each * (onto[1] - onto[0])) for each in shares.tolist()]

    return [
        [
            [f"{a} {b}" for a, b in zip(scaled(u, x, across), scaled(v, y, _DOWN), strict=True)]
            for u, v in each
        ]
        for each in sets
    ]
