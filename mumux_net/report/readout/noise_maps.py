"""The readout report's maps of noise over tone and power, with the operating points marked."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mumux_net.report.noise_plot import draw_map
from mumux_net.report.readout.phrases import Results
from mumux_net.report.source_plot import name_left_out

_MARKERS = {
    "least noise": ("*", 16, "white"),
    "this tone": ("o", 8, "black"),
    "the paper's": ("D", 8, "#d55e00"),
}


def circuit(section: Results, results: Results) -> Figure:
    advised = results["sections"]["paper"].get("predicted")
    points = {"least noise": section, "this tone": results["settings"], "the paper's": advised}
    return _marked(section["map"], "The whole circuit", points, results)


def paper(section: Results, results: Results) -> Figure:
    points = {"least noise": results["sections"]["optimum"], "the paper's": section["predicted"]}
    return _marked(section["predicted"]["map"], "As the paper's model predicts it", points, results)


def _marked(chart: Results, title: str, points: dict[str, Results | None], results: Results) -> Figure:
    axes = (figure := Figure(figsize=(9.5, 3.6))).subplots()
    coords = {"power": chart["power_dbm"], "freq": chart["freq_hz"]}
    values = 1e6 * np.array(chart["noise_phi0_rthz"], float)
    draw_map(axes, xr.Dataset({"noise": (tuple(coords), values)}, coords), ["freq", "power"])
    for name, point in points.items():
        if not point or point.get("status", "ok") != "ok":
            continue
        place = [_fraction(point[key], chart[key]) for key in ("freq_hz", "power_dbm")]
        shown, (marker, size, colour) = all(0 <= each <= 1 for each in place), _MARKERS[name]
        axes.plot(
            *np.where(shown, place, np.nan),
            marker=marker,
            linestyle="none",
            markersize=size,
            color=colour,
            markeredgecolor="black",
            transform=axes.transAxes,
            label=name if shown else f"{name} (off the map)",
        )
    axes.set_title(title, loc="left")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderpad=0, handletextpad=0.2)
    name_left_out(figure, results["sources_left_out"])
    return figure


def _fraction(value: float, centres: list[float]) -> float:
    """Of the way across the map, which ends half a cell beyond its outer points."""
    return ((value - centres[0]) / (centres[1] - centres[0]) + 0.5) / len(centres)
