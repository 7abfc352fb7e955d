"""The readout report's pictures of the noise budget."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mumux_net.report import source_plot, style
from mumux_net.report.readout.phrases import Results
from mumux_net.report.source_plot import GREY, SUM

_CURRENT_LABEL = r"current noise (pA/$\sqrt{\mathrm{Hz}}$)"


def by_source(section: Results, results: Results) -> Figure:
    axes = (figure := Figure(figsize=(9.5, 3.9))).subplots()
    budgets = {
        label: {SUM: 1e6 * point["noise_phi0_rthz"]}
        | {name: 1e6 * each["noise_phi0_rthz"] for name, each in point["sources"].items()}
        for label, point in (("fixed tone", section), ("tracking tone", section["tracked"]))
        if point["status"] == "ok"
    }
    source_plot.draw_bars(axes, budgets, section["sources_left_out"])
    if section["noise_a_rthz"]:
        ratio = 1e6 * section["noise_a_rthz"] / section["noise_phi0_rthz"]
        scaling: Any = (lambda x: x * ratio, lambda x: x / ratio)
        axes.secondary_xaxis("top", functions=scaling).set_xlabel(_CURRENT_LABEL)
    return figure


def against_power(section: Results, results: Results) -> Figure:
    axes = (figure := Figure(figsize=(9.5, 3.6))).subplots()
    values = {SUM: section["noise_phi0_rthz"], **section["sources_phi0_rthz"]}
    for key, label, marker, size in (("noise", "as it is run", "o", 9), ("optimum", "least noise", "*", 14)):
        if (point := results["sections"][key])["status"] == "ok":
            look: dict[str, Any] = {"markersize": size, "color": "white", "markeredgecolor": "black"}
            axes.plot(
                point["power_dbm"], 1e6 * point["noise_phi0_rthz"], marker, label=label, zorder=5, **look
            )
    curves = {name: 1e6 * np.array(each, float) for name, each in values.items()}
    source_plot.draw_curves(axes, np.array(section["power_dbm"]), curves)
    low, high = axes.get_xlim()
    if section["limited_by"] and (edge := section["highest_power_dbm"]) < high:
        axes.axvspan(edge, high, color=GREY, alpha=0.18, linewidth=0, label="more than check allows")
    axes.set(xlabel=style.POWER_LABEL, xlim=(low, high))
    axes.legend(loc="center left", bbox_to_anchor=(1.01, 0.5))
    source_plot.name_left_out(figure, results["sources_left_out"])
    return figure
