"""A picture of what `ramp` or `demodulate` returned."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mumux_net.report import style

_MOST_POINTS = 20_000


def draw(figure: Figure, result: xr.Dataset) -> str:
    """Returns a note if a long record is cut short, or channels are left out."""
    if "s21" not in result:
        return _draw_flux(figure, result)
    if "channel" in result.dims:
        return _draw_chip(figure, result)
    shown = result.isel(time=slice(_MOST_POINTS))
    s21, (scale, unit) = (
        shown["s21"].where(shown["status"] == "ok").values,
        style.time_unit(shown["time"].values),
    )
    time, axes = shown["time"].values / scale, figure.subplot_mosaic("ac;bc", width_ratios=(1.6, 1))
    axes["a"].sharex(axes["b"])
    for values, label, colour in zip(
        (s21.real, s21.imag, np.abs(s21)), ("Re", "Im", "size"), style.COLOURS, strict=False
    ):
        axes["a"].plot(time, values, color=colour, label=label, linewidth=1.2)
    axes["a"].set(ylabel="$S_{21}$")
    axes["a"].legend(ncols=3, loc="lower left", bbox_to_anchor=(0, 0.97))
    axes["b"].plot(time, shown["flux"], color="black", linewidth=1, label="ramp and signal")
    if "tracked" in shown:
        axes["b"].plot(
            time,
            shown["tracked"].where(shown["status"] == "ok"),
            color=style.COLOURS[3],
            label="tracked signal",
        )
        axes["b"].legend(ncols=2, loc="lower left", bbox_to_anchor=(0, 0.97))
    axes["b"].set(xlabel=f"time ({unit})", ylabel=style.FLUX_LABEL)
    axes["c"].plot(s21.real, s21.imag, color=style.COLOURS[0], linewidth=1)
    axes["c"].set(xlabel="Re $S_{21}$", ylabel="Im $S_{21}$")
    axes["c"].set_aspect("equal", adjustable="datalim")
    return f", the first {_MOST_POINTS:,} samples" if result.sizes["time"] > _MOST_POINTS else ""


def _draw_chip(figure: Figure, result: xr.Dataset) -> str:
    """The channels whose signals move most, and then the first."""
    count, flux = result.sizes["channel"], result["flux"].transpose("channel", "time").values
    each_period = flux[:, :: _samples_in_period(result)]
    moved = np.abs(each_period - each_period[:, :1]).max(axis=1, initial=0).round(9)
    rows = np.sort(np.argsort(-moved, kind="stable")[: len(style.COLOURS)])
    shown = result.isel(channel=rows, time=slice(_MOST_POINTS)).transpose("channel", "time")
    scale, unit = style.time_unit(shown["time"].values)
    time, axes = shown["time"].values / scale, figure.subplot_mosaic("ac;bc", width_ratios=(1.6, 1))
    axes["a"].sharex(axes["b"])
    good, lines = shown.where(shown["status"] == "ok"), []
    below = good["tracked"] if "tracked" in shown else shown["flux"]
    for s21, signal, colour in zip(good["s21"].values, below.values, style.COLOURS, strict=False):
        lines += axes["a"].plot(time, np.abs(s21), color=colour, linewidth=1.2)
        axes["b"].plot(time, signal, color=colour, linewidth=1)
        axes["c"].plot(s21.real, s21.imag, color=colour, linewidth=1)
    axes["a"].set(ylabel="$|S_{21}|$")
    label = r"tracked signal ($\Phi_0$)" if "tracked" in shown else style.FLUX_LABEL
    axes["b"].set(xlabel=f"time ({unit})", ylabel=label)
    axes["c"].set(xlabel="Re $S_{21}$", ylabel="Im $S_{21}$")
    axes["c"].set_aspect("equal", adjustable="datalim")
    names = [str(each)[:30] for each in shown["channel"].values]
    for text in figure.legend(lines, names, title="channel", loc="outside right center").get_texts():
        text.set_parse_math(False)
    note = f", {rows.size} of {count:,} channels" if rows.size < count else ""
    return note + (f", the first {_MOST_POINTS:,} samples" if result.sizes["time"] > _MOST_POINTS else "")


def _samples_in_period(result: xr.Dataset) -> int:
    """Or 1, if the result does not say."""
    steps, rate = np.diff(result["time"].values[:2]), result.attrs.get("rate")
    return max(round(1 / (rate * steps[0])), 1) if rate and steps.size and steps[0] > 0 else 1


def _draw_flux(figure: Figure, result: xr.Dataset) -> str:
    scale, unit = style.time_unit(result["time"].values)
    flux, axes = result["flux"].where(result["status"] == "ok"), figure.subplots()
    rows = np.atleast_2d(flux.transpose(..., "time").values)
    marker = "." if result.sizes["time"] <= 200 else None
    lines = [
        axes.plot(result["time"].values / scale, row, color=colour, linewidth=1, marker=marker)[0]
        for row, colour in zip(rows, style.COLOURS, strict=False)
    ]
    axes.set(xlabel=f"time ({unit})", ylabel=r"signal ($\Phi_0$)")
    if "channel" in result.coords:
        names = [str(each)[:30] for each in np.atleast_1d(result["channel"].values)[: len(lines)]]
        for text in axes.legend(lines, names, title="channel").get_texts():
            text.set_parse_math(False)
    return f", the first {len(lines)} channels" if len(rows) > len(lines) else ""
