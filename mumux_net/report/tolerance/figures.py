"""The histograms of a tolerance study."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from mumux_net.montecarlo.tolerance import Tolerance
from mumux_net.report import style
from mumux_net.report.tolerance.words import change, labels_of

_BINS = 40
_PASSES, _FAILS = style.COLOURS[0], style.COLOURS[2]
_WARNING_COLOURS, _ERROR_COLOUR = ("#7b3294", "#007a58"), "#b42318"
_REACH = 0.6  # of the samples' range: how far the axis is stretched to take in a limit


@np.errstate(invalid="ignore")
def histograms(result: Tolerance) -> Figure:
    """Of a chip, each resonator's distance from its own design value."""
    shown, passed = labels_of(result._results), result._outcome.passed
    rows = -(-len(shown) // 3)
    figure = Figure(figsize=(9.5, 3.5 * rows))
    for place, (key, (label, unit, step_unit, _)) in enumerate(shown.items(), start=1):
        axes = figure.add_subplot(rows, 3, place)
        values, designed = result.samples[key], result._designed[key]
        middle, relative = designed[0], designed.size > 1 or key == "f_r_hz"
        if relative:
            values, middle, label, unit = values - designed, 0.0, f"{label} − design", step_unit
        known = np.isfinite(values)
        size = np.abs(designed[np.isfinite(designed)]).max(initial=1e-9)
        varies = known.any() and np.ptp(values[known]) > (1e-10 if key == "f_r_hz" else 1e-5) * size
        scale, shown_unit = style.hertz_unit(values) if unit == "Hz" else (1.0, unit)
        if unit == "Φ0/√Hz":
            scale, shown_unit = 1e-6, "µΦ0/√Hz"
        axes.set_xlabel(f"{label} ({shown_unit})" if unit and varies else label)
        if varies:
            groups = [values[known & each] / scale for each in (passed, ~passed)]
            axes.hist(groups, _BINS, stacked=True, color=[_PASSES, _FAILS], zorder=2)
            axes.axvline(middle / scale, color="black", linewidth=1, zorder=3)
            axes.locator_params(axis="x", nbins=4)
            axes.set_ylabel("count")
        else:
            words = "does not vary" if known.any() else "has no finite value"
            axes.text(0.5, 0.5, words, ha="center", transform=axes.transAxes, color="#555e68")
            axes.set(xticks=[], yticks=[])
        limits = [each for each in result._results["limits"] if each["figure"] == key]
        _draw_limits(axes, limits, relative, unit, scale if varies else None)
    handles = [
        Patch(color=_PASSES, label="passes"),
        Patch(color=_FAILS, label="fails, by any rule"),
        Line2D([], [], color="black", linewidth=1, label="design"),
    ]
    figure.legend(handles=handles, loc="outside upper right", ncols=3)
    return figure


def _draw_limits(
    axes: Axes, limits: list[dict[str, Any]], relative: bool, unit: str, scale: float | None
) -> None:
    """A line for each, or an arrow at the edge beyond which it lies. With no `scale` they are only listed."""
    low, high = axes.get_xlim()
    reach, handles = _REACH * (high - low), []
    kinds = list(dict.fromkeys((each["rule"], each["level"]) for each in limits))
    for limit in limits:
        value = limit["from_design" if relative else "value"]
        kind = kinds.index((limit["rule"], limit["level"]))
        look: dict[str, Any] = {
            "color": _ERROR_COLOUR if limit["level"] == "error" else _WARNING_COLOURS[kind % 2],
            "linestyle": "--" if limit["side"] == "high" else ":",
        }
        words = f"{limit['rule']}: {'≤' if limit['side'] == 'high' else '≥'} {'+' * (relative and value > 0)}"
        words += change(value, unit).replace("-", "−") + ", error" * (limit["level"] == "error")
        if scale and low - reach <= value / scale <= high + reach:
            axes.axvline(value / scale, zorder=4, **look)
        elif scale:
            right = bool(value / scale > high)
            look |= {"linestyle": "none", "marker": ">" if right else "<"}
            axes.plot(
                float(right), 0.92 - 0.09 * kind, transform=axes.transAxes, clip_on=False, zorder=4, **look
            )
        else:
            look["linestyle"] = "none"
        handles.append(Line2D([], [], label=words, **look))
    handles = handles or [Line2D([], [], linestyle="none", label="No rule limits it in this study.")]
    axes.legend(
        handles=handles, loc="lower left", bbox_to_anchor=(0, 1), fontsize=8.5, borderpad=0, labelspacing=0.25
    )
