"""The map of a fitted chip along its feedline."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from mumux_net.arrays import Floats
from mumux_net.measured.chip.result import ChipFit
from mumux_net.report import style
from mumux_net.report.fit import chip_words
from mumux_net.report.fit.chip.taps import TapRow, drawn_word, tap_rows
from mumux_net.storage.output import PICTURE_SUFFIXES, PathLike, check_target

_MARKS: dict[str, dict[str, Any]] = {
    "works": {"color": style.COLOURS[0], "marker": "o", "label": "works"},
    "lost": {"color": style.COLOURS[2], "marker": "X", "label": "lost"},
    "other": {"color": "#777777", "marker": "s", "label": "no channel"},
}
_MOST_VECTOR_POINTS = 150


def noise_axis(fit: ChipFit, rows: Sequence[TapRow]) -> tuple[str, str, float, float]:
    """The key, the unit, its size, and the limit in it. It is a current if it can be, unless only the flux is limited."""
    limits = fit.chip_yield.limits if fit.chip_yield else None
    flux, current = (limits.max_flux_noise, limits.max_current_noise) if limits else (np.inf, np.inf)
    if any(np.isfinite(each.made("noise_a_rthz")) for each in rows) and (current < np.inf or flux == np.inf):
        return "noise_a_rthz", "pA/√Hz", 1e-12, current / 1e-12
    return "noise_phi0_rthz", "µΦ0/√Hz", 1e-6, flux / 1e-6


def plot(fit: ChipFit, path: PathLike | None = None) -> Figure:
    """The map, under the yield."""
    target = None if path is None else check_target(path, PICTURE_SUFFIXES)
    with style.house_style():
        figure = feedline_map(fit)
        figure.suptitle(textwrap.fill(chip_words.verdict(fit), 100), parse_math=False)
        if target:
            style.save_picture(figure, target)
    return figure


def feedline_map(fit: ChipFit) -> Figure:
    rows = [each for each in tap_rows(fit) if each.drawn or not fit.design]
    noise, unit, size, limit = noise_axis(fit, rows)
    panels = {
        "f_r_hz": (rf"$f_\mathrm{{r}}$ − {drawn_word(fit)} (MHz)", 1e6)
        if fit.design
        else (r"$f_\mathrm{r}$ (GHz)", 1e9),
        "bandwidth_hz": ("bandwidth (kHz)", 1e3),
        "beta_l": (r"$\beta_\mathrm{L}$", 1.0),
        "swing_hz": ("swing (kHz)", 1e3),
        noise: (f"noise ({unit})", size),
    }
    figure = style.Picture(figsize=(9.5, 8.2))
    every = figure.subplots(len(panels), sharex=True)
    for axes, (key, (label, scale)) in zip(every, panels.items(), strict=True):
        made = np.array([each.made(key) for each in rows]) / scale
        drawn = np.array([each.drawn.get(key, np.nan) for each in rows]) / scale
        if key == "f_r_hz" and fit.design:
            made, drawn = made - drawn, np.full(len(rows), np.nan)
        if np.isfinite(drawn).any():
            axes.plot(drawn, drawstyle="steps-mid", color="#222222", linewidth=1, label=drawn_word(fit))
        if key == noise and np.isfinite(limit):
            axes.axhline(limit, color=style.COLOURS[2], linestyle="--", linewidth=1, label="limit")
        _points(axes, rows, made, np.append(drawn, limit if key == noise else np.nan))
        axes.set_ylabel(label)
    _name_the_taps(every[-1], rows)
    every[-1].set_xlabel("channel, from port 1 to port 2" if fit.design else "channel, in order of frequency")
    entries = {
        name: each for axes in every for each, name in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        every[0].legend(
            entries.values(), entries, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=len(entries)
        )
    figure.align_ylabels()
    return figure


def _points(axes: Axes, rows: Sequence[TapRow], values: Floats, lines: Floats) -> None:
    """A wild value of a failed fit is drawn at the edge, so that it does not flatten the rest."""
    kinds, many = np.array([each.kind for each in rows]), len(rows) > _MOST_VECTOR_POINTS
    sound = values[
        np.isfinite(values) & np.array([bool(each.found and each.found.ok) for each in rows], bool)
    ]
    if sound.size > 1:
        low, high = (pick(np.r_[sound, lines[np.isfinite(lines)]]) for pick in (np.min, np.max))
        reach = max(high - low, 0.05 * abs(high))
        beyond, values = (
            (values < low - reach) | (values > high + reach),
            np.clip(values, low - reach, high + reach),
        )
        if beyond.any():
            marks: dict[str, Any] = {"marker": "D", "markerfacecolor": "none", "label": "off the scale"}
            axes.plot(np.flatnonzero(beyond), values[beyond], linestyle="none", **_MARKS["lost"] | marks)
            values = np.where(beyond, np.nan, values)
    for kind, marks in _MARKS.items():
        if (at := np.flatnonzero((kinds == kind) & np.isfinite(values))).size:
            size = (2.5 if many else 5) * (1.5 if kind == "lost" else 1)
            axes.plot(
                at, values[at], linestyle="none", markersize=size, markeredgewidth=0, rasterized=many, **marks
            )
    if missing := [at for at, each in enumerate(rows) if not each.found]:
        shade: dict[str, Any] = {"color": style.COLOURS[2], "alpha": 0.25, "linewidth": 1 if many else 4}
        axes.vlines(missing, 0, 1, transform=axes.get_xaxis_transform(), label="missing", **shade)


def _name_the_taps(axes: Axes, rows: Sequence[TapRow]) -> None:
    def name(place: float, _: object) -> str:
        """The font has few scripts, and a dollar sign would start a formula."""
        text = rows[int(place)].name if 0 <= place < len(rows) and place == int(place) else ""
        return text.encode("ascii", "replace").decode()[:10].replace("$", r"\$")

    longest = max((len(each.name[:10]) for each in rows), default=1)
    axes.xaxis.set_major_locator(MaxNLocator(60 // (longest + 2), integer=True))
    axes.xaxis.set_major_formatter(FuncFormatter(name))
    axes.set_xlim(-0.7, max(len(rows), 1) - 0.3)
