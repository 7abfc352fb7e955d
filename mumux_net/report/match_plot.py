"""The picture of a match: each resonance's distance from its design."""

import numpy as np
from matplotlib.figure import Figure

from mumux_net.measured.matching.result import Match
from mumux_net.report import style
from mumux_net.storage.output import PICTURE_SUFFIXES, PathLike, check_target

_MARKS = {"ok": ("o", 0), "swapped": ("D", 3), "ambiguous": ("s", 4), "missing": ("x", 2), "stray": ("|", 1)}


def plot_match(result: Match, path: PathLike | None = None) -> Figure:
    """A missing channel is drawn where it was expected. Strays lie along the lower edge, less their neighbour's offset."""
    target = None if path is None else check_target(path, PICTURE_SUFFIXES)
    with style.house_style():
        figure = style.Picture(figsize=(9, 4))
        axes = figure.subplots()
        for number, chip in enumerate(result.chips, start=1):
            drawn = [row.design_hz for row in result.rows if row.chip == number]
            ends = np.array([min(drawn), max(drawn)])
            line = chip.offset_hz + chip.stretch * (ends - chip.centre_hz)
            axes.plot(ends / 1e9, line / 1e6, color="#888888", linewidth=1)
        points: dict[str, list[tuple[float, float]]] = {kind: [] for kind in _MARKS}
        missing = set(result.missing)
        pairs = [(row.f_r_hz, row.design_hz) for row in result.rows if row.channel and row.found is not None]
        made, drawn_for = np.transpose(pairs)
        for row in result.rows:
            if row.channel is None:
                near = np.argmin(np.abs(made - row.f_r_hz))
                points["stray"].append(((row.f_r_hz - made[near] + drawn_for[near]) / 1e9, 0.03))
            elif row.channel in missing and np.isfinite(row.expected_hz):
                points["missing"].append((row.design_hz / 1e9, (row.expected_hz - row.design_hz) / 1e6))
            elif row.found is not None:
                points[row.status].append((row.design_hz / 1e9, (row.f_r_hz - row.design_hz) / 1e6))
        for kind, (marker, colour) in _MARKS.items():
            if points[kind]:
                x, y = np.transpose(points[kind])
                place = axes.get_xaxis_transform() if kind == "stray" else axes.transData
                size = 10 if kind == "stray" else 4
                axes.plot(x, y, marker, color=style.COLOURS[colour], ms=size, label=kind, transform=place)
        axes.set(xlabel="design (GHz)", ylabel="measured − design (MHz)", title=result.summary)
        figure.legend(loc="outside right upper")
        if target:
            style.save_picture(figure, target)
    return figure
