"""A picture of what `noise` returned: a spectrum, a map, curves, a chip's channels or one point's sources."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from mumux_net.analysis.fluctuations.sources import SOURCES
from mumux_net.report import source_plot, style
from mumux_net.report.source_plot import LABEL, SUM
from mumux_net.text.units import format_quantity

_RANGE = 10  # times the least noise, beyond which a map has one colour
_MOST_NAMES, _LONGEST_NAME = 32, 16
_LIMIT = "the amplifiers, at best"


def draw(figure: Figure, result: xr.Dataset) -> str:
    """Returns a note on what is not shown."""
    left_out = [name for name in str(result.attrs.get("left_out", "")).split() if name in SOURCES]
    names = [name for name in ("noise", "limit", *(f"{each}_noise" for each in SOURCES)) if name in result]
    good = 1e6 * result[names].where(result["status"] == "ok")
    good = good.sortby([name for name in good.dims if name != "channel"])
    if good["noise"].size == 1 and 0 < good["noise"].item() < np.inf:
        budget = {name: each.item() for name, each in _by_source(good).items()}
        source_plot.draw_bars(figure.subplots(), {"": budget}, left_out)
        return ""
    source_plot.name_left_out(figure, left_out)
    return _draw_chip(figure, good) if "channel" in good.dims else _draw_grid(figure, good)


def _by_source(good: xr.Dataset) -> dict[str, Any]:
    parts = {name: good[f"{name}_noise"].values for name in SOURCES if f"{name}_noise" in good}
    return {SUM: good["noise"].values, **parts}


def _draw_grid(figure: Figure, good: xr.Dataset) -> str:
    long = [name for name in ("at", "freq", "power", "flux") if good.sizes.get(name, 1) > 1] or ["freq"]
    shown = long[:2]
    # Of the other axes, the values that hold the least noise.
    place = good["noise"].fillna(np.inf).argmin(...)
    assert isinstance(place, dict)
    good = good.isel({name: each for name, each in place.items() if name not in shown})
    if len(shown) == 1:
        _draw_sources(figure.subplots(), good, shown[0])
        return ""
    is_map = "at" not in shown and good.sizes[shown[1]] > len(style.COLOURS)
    has_parts = bool(_by_source(good).keys() - {SUM, "amplifier"})
    panels = figure.subplots(1, 1 + has_parts, squeeze=False)[0]
    (draw_map if is_map else _draw_sums)(panels[0], good, shown)
    if has_parts:
        along, other = shown[::-1] if shown == ["freq", "power"] else shown
        # Against power, each point has its own best value of the other axis.
        best = good["noise"].fillna(np.inf).argmin(other) if along == "power" else place[other]
        _draw_sources(panels[1], good.isel({other: best}), along)
        panels[1].set_title(f"at the best {other}")
        figure.set_figwidth(13)
    return "".join(f", at the best {name}" for name in long[2:])


def _draw_chip(figure: Figure, good: xr.Dataset) -> str:
    """With a spectrum, the channels are shown at its middle frequency, and beside them the worst one's spectrum."""
    has_spectrum = good.sizes.get("at", 1) > 1
    panels = figure.subplots(1, 1 + has_spectrum, squeeze=False)[0]
    row = good.isel(at=good.sizes["at"] // 2) if "at" in good.dims else good
    names = [_shortened(str(each)) for each in good["channel"].values]
    source_plot.draw_curves(panels[0], np.arange(len(names), dtype=float), _by_source(row), joined=False)
    step = -(-len(names) * len(panels) // _MOST_NAMES)
    turn = 90 if sum(len(each) + 2 for each in names[::step]) * len(panels) > 80 else 0
    panels[0].set_xticks(range(0, len(names), step), names[::step], rotation=turn, parse_math=False)
    panels[0].set_xlabel("channel")
    if not has_spectrum:
        panels[0].legend(loc="upper left", bbox_to_anchor=(1, 1))
        return ""
    worst = int(np.argmax(row["noise"].fillna(-1).values))
    _draw_sources(panels[1], good.isel(channel=worst), "at")
    panels[0].set_title(f"for a signal at {format_quantity(row['at'].item(), 'Hz', 3)}")
    panels[1].set_title(f"the worst channel, {names[worst]}", parse_math=False)
    figure.set_figwidth(13)
    return ""


def _shortened(name: str) -> str:
    name = "".join(char if char.isprintable() else " " for char in name)
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"


def _axis(values: xr.DataArray) -> tuple[Any, str]:
    if values.name != "freq":
        labels = {"at": "frequency of the signal (Hz)", "power": style.POWER_LABEL, "flux": style.FLUX_LABEL}
        return values.values, labels[str(values.name)]
    centre = round(float(values.min() + values.max()) / 2, -3)
    scale, unit = style.hertz_unit(values.values - centre)
    return (values.values - centre) / scale, style.offset_label("$f$", centre, unit)


def draw_map(axes: Axes, good: xr.Dataset, names: list[str]) -> None:
    (x, x_label), (y, y_label), values = (
        _axis(good[names[0]]),
        _axis(good[names[1]]),
        good["noise"].transpose(*names[::-1]).values,
    )
    least = float(np.min(values, where=np.isfinite(values), initial=1e9))
    mesh = axes.pcolormesh(
        x,
        y,
        np.minimum(values, 2 * _RANGE * least),
        norm=LogNorm(least, _RANGE * least),
        cmap="viridis_r",
        rasterized=True,
    )
    axes.figure.colorbar(
        mesh, ax=axes, label=LABEL, extend="max", format="%.2g"
    ).ax.yaxis.set_minor_formatter("{x:.2g}")
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.grid(False)


def _draw_sources(axes: Axes, good: xr.Dataset, along: str) -> None:
    x = _along(axes, good[along])
    if "limit" in good:
        axes.plot(x, good["limit"].values, ":", color=style.COLOURS[0], label=_LIMIT)
    source_plot.draw_curves(axes, x, _by_source(good))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _draw_sums(axes: Axes, good: xr.Dataset, names: list[str]) -> None:
    """A curve for each of a few values of the second axis."""
    x, count = _along(axes, good[names[0]]), good.sizes[names[1]]
    for index, colour in zip(range(0, count, -(-count // len(style.COLOURS))), style.COLOURS, strict=False):
        curve = good.isel({names[1]: index})
        label = f"{names[1]} {curve[names[1]].item():.9g}"
        axes.plot(
            x, curve["noise"].values, color=colour, marker="o" * (x.size < 16), markersize=4, label=label
        )
        if "limit" in curve and len(_by_source(curve)) <= 2:
            axes.plot(x, curve["limit"].values, ":", color=colour, label=f"{label}, {_LIMIT}")
    axes.set_ylabel(LABEL)
    source_plot.log_scale(axes, good["noise"].values)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _along(axes: Axes, values: xr.DataArray) -> Any:
    x, label = _axis(values)
    axes.set(xlabel=label, xscale="log" if values.name == "at" and x.min() > 0 else "linear")
    return x
