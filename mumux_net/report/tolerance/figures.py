"""The histograms of a tolerance study."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, NullFormatter

from mumux_net.arrays import Floats, Integers
from mumux_net.montecarlo.crosstalk import ERROR, SLOPE
from mumux_net.montecarlo.gaps import gaps
from mumux_net.montecarlo.tolerance import Tolerance
from mumux_net.report import style
from mumux_net.report.tolerance.words import FIGURE_LABELS, change, labels_of, percent

_BINS = 40
_GROUPS = {
    "works": style.COLOURS[0],
    "works, with a new warning": style.COLOURS[5],
    "does not work": style.COLOURS[2],
}
_SCALES = {"Φ0/√Hz": (1e-6, "µΦ0/√Hz"), "A/√Hz": (1e-12, "pA/√Hz"), "H": (1e-12, "pH")}
_CROSSTALK_LIMITS = {
    SLOPE: ("crosstalk", "max_crosstalk"),
    ERROR: ("ramp_crosstalk", "max_ramp_crosstalk_phi0"),
}
_WIDEST_GAP = 4  # of the typical one; a wider one is that between two groups of a comb
_WARNING_COLOURS, _ERROR_COLOUR = ("#7b3294", "#007a58"), "#b42318"
_REACH = 0.6  # of the samples' range: how far the axis is stretched to take in a limit


@np.errstate(invalid="ignore")
def histograms(result: Tolerance) -> Figure:
    """Of a chip, each resonator's distance from its own design value."""
    shown, groups = labels_of(result._results), _groups(result)
    rows = -(-len(shown) // 3)
    figure = Figure(figsize=(9.5, 3.5 * rows))
    for place, (key, (label, unit, step_unit, _)) in enumerate(shown.items(), start=1):
        axes = figure.add_subplot(rows, 3, place)
        values, designed = result.samples[key], result._designed[key]
        if key in _CROSSTALK_LIMITS:
            _crosstalk(axes, result, key, groups)
            continue
        middle, relative = designed[0], designed.size > 1 or key == "f_r_hz"
        if relative:
            values, middle, label, unit = values - designed, 0.0, f"{label} − design", step_unit
        known = np.isfinite(values)
        size = np.abs(designed[np.isfinite(designed)]).max(initial=1e-30)
        varies = known.any() and np.ptp(values[known]) > (1e-10 if key == "f_r_hz" else 1e-5) * size
        scale, shown_unit = style.hertz_unit(values) if unit == "Hz" else _SCALES.get(unit, (1.0, unit))
        axes.set_xlabel(f"{label} ({shown_unit})" if unit and varies else label)
        if varies:
            _stack(axes, values[known] / scale, groups[known], _BINS)
            axes.axvline(middle / scale, color="black", linewidth=1, zorder=3)
            axes.locator_params(axis="x", nbins=4)
        else:
            words = "does not vary" if known.any() else "has no finite value"
            axes.text(0.5, 0.5, words, ha="center", transform=axes.transAxes, color="#555e68")
            axes.set(xticks=[], yticks=[])
        limits = [each for each in result._results["limits"] if each["figure"] == key]
        _draw_limits(axes, limits, relative, unit, scale if varies else None)
    handles = [
        *(Patch(color=colour, label=label) for label, colour in _GROUPS.items()),
        Line2D([], [], color="black", linewidth=1, label="design"),
    ]
    figure.legend(handles=handles, loc="outside upper right", ncols=4)
    return figure


@np.errstate(invalid="ignore")
def gap_histogram(result: Tolerance) -> Figure:
    """A gap has the colour of the worse of its two resonators."""
    f_r, found = result.samples["f_r_hz"], result._results["gaps"]
    in_order = np.take_along_axis(_groups(result), np.argsort(f_r, axis=1), axis=1)
    values, groups = gaps(f_r), np.maximum(in_order[:, :-1], in_order[:, 1:])
    limits = {"collision": _ERROR_COLOUR, "spacing": _WARNING_COLOURS[0]}
    if "crosstalk" in result._results:
        found = found | {"crosstalk_limit_hz": result._results["crosstalk"]["gap_limit_hz"]}
        limits["crosstalk"] = _WARNING_COLOURS[1]
    marks = [found[f"{key}_hz"] for key in ("nominal", "median", *(f"{rule}_limit" for rule in limits))]
    widest = np.nanmax(marks)
    end = 1.05 * min(_WIDEST_GAP * widest, values.max(where=np.isfinite(values), initial=widest))
    (scale, unit), within = style.hertz_unit(np.array([0, end])), values <= end
    figure = Figure(figsize=(9.5, 3.2))
    axes = figure.add_subplot()
    _stack(axes, values[within] / scale, groups[within], np.linspace(0, end / scale, 2 * _BINS + 1))
    axes.axvline(found["nominal_hz"] / scale, color="black", linewidth=1, zorder=3, label="design, typical")
    for rule, colour in limits.items():
        words = f"{rule}: ≥ {change(value := found[f'{rule}_limit_hz'], 'Hz')}"
        axes.axvline(value / scale, color=colour, linestyle=":", zorder=4, label=words)
    beyond = f"; {percent(np.mean(values > end))} are wider than this axis" if (values > end).any() else ""
    axes.set(xlabel=f"Gap in f_r to the next resonator ({unit}){beyond}", xlim=(0, end / scale))
    figure.legend(loc="outside upper right", ncols=2)
    return figure


def _crosstalk(axes: Axes, result: Tolerance, key: str, groups: Integers) -> None:
    """The values themselves, on a logarithmic axis, since a close pair has many times the design's."""
    (label, unit, *_), (rule, name), values = FIGURE_LABELS[key], _CROSSTALK_LIMITS[key], result.samples[key]
    limit, known, middle = (
        result._results["crosstalk"][name],
        values > 0,
        result._results["figures"][key]["nominal"],
    )
    limit = limit if np.isfinite(limit) else None
    marks = np.r_[values[known], middle, limit or middle]
    _stack(axes, values[known], groups[known], np.geomspace(marks.min() / 1.5, marks.max() * 1.5, _BINS + 1))
    axes.axvline(middle, color="black", linewidth=1, zorder=3)
    axes.set(xscale="log", xlabel=f"{label} ({unit})" if unit else label)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if marks.max() < 10 * marks.min() else (1,)))
    axes.xaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
    limits = [{"rule": rule, "level": "warning", "side": "high", "value": limit}] if limit else []
    _draw_limits(axes, limits, False, unit, 1.0)


def _groups(result: Tolerance) -> Integers:
    """Places in `_GROUPS`."""
    return np.where(result._outcome.works, ~result._outcome.passed, 2)


def _stack(axes: Axes, values: Floats, groups: Integers, bins: Any) -> None:
    parts = [values[groups == each] for each in range(len(_GROUPS))]
    axes.hist(parts, bins, stacked=True, color=list(_GROUPS.values()), label=list(_GROUPS), zorder=2)
    axes.set_ylabel("count")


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
