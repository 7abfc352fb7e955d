"""A picture of what `noise` returned: a spectrum, a map or curves."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from mumux_net.report import style

LABEL = r"flux noise (µ$\Phi_0/\sqrt{\mathrm{Hz}}$)"
_RANGE = 10  # times the least noise, beyond which a map has one colour
_PARTS = {
    "noise": ("-", "all"),
    "tls_noise": ("--", "the resonator's part"),
    "limit": (":", "the amplifier's, at best"),
}


def draw(figure: Figure, result: xr.Dataset) -> str:
    """Returns a note on what is left out."""
    result = result.sortby(list(result.dims))
    good = 1e6 * result[[name for name in _PARTS if name in result]].where(result["status"] == "ok")
    long = [name for name in ("at", "freq", "power", "flux") if result.sizes.get(name, 1) > 1] or ["freq"]
    is_map = "at" not in long and len(long) > 1 and result.sizes[long[1]] > len(style.COLOURS)
    shown = long[: 1 + (len(long) > 1)]
    # Of the other axes, the values that hold the least noise.
    place = good["noise"].fillna(np.inf).argmin(...)
    assert isinstance(place, dict)
    good = good.isel({name: each for name, each in place.items() if name not in shown})
    (draw_map if is_map else _draw_curves)(figure.subplots(), good, shown)
    return "".join(f", at the best {name}" for name in long if name not in shown)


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


def _draw_curves(axes: Axes, good: xr.Dataset, names: list[str]) -> None:
    x, x_label = _axis(good[names[0]])
    curves = [good.isel({names[1]: i}) for i in range(good.sizes[names[1]])] if len(names) > 1 else [good]
    curves = curves[:: -(-len(curves) // len(style.COLOURS))]
    for curve, colour in zip(curves, style.COLOURS, strict=False):
        which = f"{names[1]} {curve[names[1]].item():.9g}" if len(names) > 1 else ""
        for name in good.data_vars:
            dashes, part = _PARTS[str(name)]
            label = ", ".join(filter(None, (which, part if len(good.data_vars) > 1 else ""))) or "noise"
            axes.plot(
                x,
                curve[name].values,
                dashes,
                color=colour,
                marker="o" * (x.size < 16),
                markersize=4,
                label=label,
            )
    axes.set(xlabel=x_label, ylabel=LABEL, xscale="log" if names[0] == "at" and x.min() > 0 else "linear")
    if np.isfinite(good["noise"]).any():
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        if np.ptp(np.log10(axes.get_ylim())) < 1:
            axes.yaxis.set_minor_formatter("{x:.2g}")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
