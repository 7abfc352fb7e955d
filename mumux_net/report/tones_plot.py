"""A picture of what `tones` or `flux_response` returned."""

import math

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mumux_net.report import style

_DEPTH = 140  # dB below the largest line that are shown


@np.errstate(divide="ignore")
def draw_products(figure: Figure, result: xr.Dataset) -> str:
    good = result.where(result["status"] == "ok")
    axes, frequency = figure.subplots(), np.broadcast_to(good["freq"].values, good["m"].shape)
    centre = round(float(frequency.mean()), -3)
    scale, unit = style.hertz_unit(frequency - centre)
    x, level = (frequency - centre) / scale, 20 * np.log10(np.abs(good["out"].values))
    shown = level[np.isfinite(level)]
    floor = max(shown.min(initial=0.0) - 10, shown.max(initial=0.0) - _DEPTH)
    tones = np.isin(good["m"], (0, 1))
    for which, colour, label in ((tones, style.COLOURS[0], "tones"), (~tones, style.COLOURS[2], "products")):
        axes.vlines(x[which], floor, np.maximum(level[which], floor), color=colour)
        axes.plot(x[which], level[which], "o", color=colour, markersize=4, label=label)
    if "error_estimate" in good:
        error = 20 * np.log10(good["error_estimate"].values)
        axes.plot(x, error, "_", color="grey", markersize=12, label="estimated error")
    axes.set(xlabel=style.offset_label("$f$", centre, unit), ylabel="at port 2, over tone 1's input (dB)")
    axes.set_ylim(bottom=floor)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return ""


@np.errstate(divide="ignore")
def draw_response(figure: Figure, result: xr.Dataset) -> str:
    good = result.where(result["status"] == "ok").sortby("flux_freq")
    left, right = figure.subplots(1, 2, sharex=True)
    x, gain = good["flux_freq"].values, good["gain"].values
    marker, known = "o" * (x.size < 16), np.isfinite(gain)
    left.plot(x, 20 * np.log10(np.abs(gain)), color=style.COLOURS[0], marker=marker)
    right.plot(x[known], np.degrees(np.unwrap(np.angle(gain[known]))), color=style.COLOURS[0], marker=marker)
    if math.isfinite(bandwidth := good.attrs.get("bandwidth_hz", math.nan)):
        left.axvline(bandwidth, color="grey", linestyle=":", label="3 dB down")
        left.legend()
    if known.any() and x[known].max() > 0:
        left.set_xscale("log", nonpositive="mask")
    left.set(xlabel="frequency of the flux (Hz)", ylabel=r"$S_{21}$ per $\Phi_0$ (dB)")
    right.set(xlabel="frequency of the flux (Hz)", ylabel="phase (degrees)")
    return ""
