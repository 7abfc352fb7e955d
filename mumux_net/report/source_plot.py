"""The noise by source, as bars or as curves, for `plot` and for the readout report. Values are in µΦ0/√Hz."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from mumux_net.analysis.fluctuations.sources import SOURCES, in_words
from mumux_net.arrays import Floats
from mumux_net.report import style
from mumux_net.report.noise_words import percent

LABEL = r"flux noise (µ$\Phi_0/\sqrt{\mathrm{Hz}}$)"
GREY = "#77808a"
SUM = "sum"
_COLOURS = dict(zip(SOURCES, (*style.COLOURS, "#8c6d31"), strict=True))
_MARKERS = dict(zip(SOURCES, "sv^DPX<", strict=True))


def draw_bars(axes: Axes, budgets: Mapping[str, Mapping[str, float]], left_out: Sequence[str]) -> None:
    """Each budget has its label, and a value for each source and for `SUM`. A source left out keeps its row."""
    first = next(iter(budgets.values()))
    rows = [SUM, *sorted(first.keys() - {SUM}, key=lambda name: (-first[name], name))]
    height = 0.8 / len(budgets)
    for number, (label, values) in enumerate(budgets.items()):
        places = np.arange(len(rows)) + (number + 0.5) * height - 0.4
        bars = axes.barh(places, [values[name] for name in rows], height, color=style.COLOURS[number])
        bars.set_label(label)
        shares = [f"  ({percent((values[name] / values[SUM]) ** 2)})" * (name != SUM) for name in rows]
        words = [f"{values[name]:.3g}{share}" for name, share in zip(rows, shares, strict=True)]
        axes.bar_label(bars, words, padding=3, fontsize=8.5)
    for place in range(len(rows), len(rows) + len(left_out)):
        axes.annotate("left out", (0, place), (3, 0), textcoords="offset points", va="center", color=GREY)
    names = ["all that is counted" if left_out else "all", *(SOURCES[x][0] for x in (*rows[1:], *left_out))]
    axes.set_yticks(range(len(names)), names)
    for text in axes.get_yticklabels()[len(rows) :]:
        text.set_color(GREY)
    axes.set(xlabel=f"{LABEL}, and share of the noise power", ylim=(len(names) - 0.4, -0.6))
    axes.set_xlim(0, 1.18 * max(each[SUM] for each in budgets.values()))
    axes.set_axisbelow(True)
    axes.grid(False, axis="y")
    if len(budgets) > 1:
        axes.legend(loc="lower right")


def draw_curves(axes: Axes, x: Floats, values: Mapping[str, Floats], joined: bool = True) -> None:
    """`values` has each source and `SUM`. A source that is alone is the sum."""
    marked = x.size < 16 or not joined
    look: dict[str, Any] = {"linestyle": "-" if joined else "none", "markersize": 4 if x.size < 200 else 1.5}
    if values.keys() != {SUM, "amplifier"}:
        axes.plot(x, values[SUM], color="black", linewidth=2.2, marker="o" * marked, label=SUM, **look)
    for name in (each for each in SOURCES if each in values):
        marker = _MARKERS[name] * marked
        axes.plot(x, values[name], color=_COLOURS[name], marker=marker, label=SOURCES[name][0], **look)
    axes.set_ylabel(LABEL)
    log_scale(axes, values[SUM])


def log_scale(axes: Axes, total: Floats) -> None:
    """A source that vanishes somewhere does not stretch the axis."""
    if not (shown := total[np.isfinite(total) & (total > 0)]).size:
        return
    axes.set_yscale("log", nonpositive="mask")
    if axes.get_ylim()[0] < shown.min() / 1000:
        axes.set_ylim(shown.min() / 1000, 1.5 * shown.max())
    axes.yaxis.set_major_formatter("{x:g}")
    if (decades := np.ptp(np.log10(axes.get_ylim()))) < 2.5:
        axes.yaxis.set_minor_formatter("{x:.3g}")
        if decades > 1:
            axes.yaxis.set_minor_locator(LogLocator(subs=(2, 5)))


def name_left_out(figure: Figure, left_out: Sequence[str]) -> None:
    if left_out:
        figure.supxlabel(textwrap.fill(f"Left out: {in_words(left_out)}.", 170), fontsize=8.5, color=GREY)
