"""A picture of what `crosstalk` returned."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mumux_net.arrays import Floats
from mumux_net.report import style


def _valid(result: xr.Dataset, name: str) -> Floats:
    return np.ravel(result[name].where(result["status"] == "ok").values)


def draw_curve(figure: Figure, result: xr.Dataset) -> str:
    axes = figure.subplots()
    axes.plot(np.ravel(result["source_flux"].values), 1e3 * _valid(result, "error"), color=style.COLOURS[0])
    axes.set(xlabel=r"the source's flux ($\Phi_0$)", ylabel=r"error in the victim's flux (m$\Phi_0$)")
    source, victim = ("".join(filter(str.isprintable, result[x].item()))[:20] for x in ("source", "channel"))
    return f" from {source} into {victim} at {result['flux'].item():g} Φ0"


def draw(figure: Figure, result: xr.Dataset) -> str:
    left, right = figure.subplots(1, 2, sharex=True)
    scale, unit = style.hertz_unit(tones := np.ravel(result["tone"].values))
    for axes, factor, labels, ylabel in (
        (left, 1e3, {"error": "worst neighbour", "total": "neighbours together"}, r"flux error (m$\Phi_0$)"),
        (
            right,
            1.0,
            {"squid_products": "SQUIDs", "amplifier_products": "amplifier"},
            "products in the band (dBc)",
        ),
    ):
        for (name, label), colour in zip(labels.items(), style.COLOURS[::2], strict=False):
            if name in result:
                axes.plot(tones / scale, factor * _valid(result, name), ".", color=colour, label=label)
        axes.set(xlabel=f"tone ({unit})", ylabel=ylabel)
        axes.legend(ncols=2, loc="lower left", bbox_to_anchor=(0, 0.97))
    left.set_ylim(bottom=0)
    return ""
