"""Measured curves with their models, over their residuals."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D

from mumux_net.measured.channel.curves import FittedCurve
from mumux_net.report import style

POINTS: dict[str, Any] = {"linestyle": "none", "marker": "o", "markersize": 2.8, "markeredgewidth": 0}
VNA_POWER_LABEL = "power at the VNA (dBm)"
_LINES: dict[str, dict[str, Any]] = {
    "fit": {"linewidth": 1.1},
    "hb": {"linewidth": 1.1, "linestyle": (0, (4, 3))},
}
# For each unit of bias, the size of the unit that is drawn, and the label.
BIAS_AXES = {
    "A": (1e-6, r"$I_\mathrm{mod}$ (µA)"),
    "V": (1.0, "bias voltage (V)"),
    "Φ0": (1.0, r"flux as set ($\Phi_0$)"),
}


def frequency_axis(symbol: str, values: Any) -> tuple[float, float, str]:
    """The origin, the unit's size and the label."""
    known = np.asarray(values)[np.isfinite(values)]
    centre = round(float(known.min() + known.max()) / 2, -3)
    scale, unit = style.hertz_unit(known - centre)
    return centre, scale, style.offset_label(symbol, centre, unit)


def draw(
    figure: Figure | SubFigure, curves: tuple[FittedCurve, ...], against: str, bias_unit: str = "A"
) -> None:
    """`against` is "frequency" for |S21|², or "bias" or "power" for f_r. The residual is from the fit, or else hb."""
    model = "fit" if any(curve.fit for curve in curves) else "hb"
    if against == "frequency":
        spans = [each for curve in curves for each in (curve.x, curve.hb.x if curve.hb else ())]
        x_axis, y_axis = frequency_axis("$f$", np.concatenate(spans)), (0.0, 1.0, "$|S_{21}|^2$")
    else:
        x_axis = (0.0, *(BIAS_AXES[bias_unit] if against == "bias" else (1.0, VNA_POWER_LABEL)))
        y_axis = frequency_axis(r"$f_\mathrm{r}$", np.concatenate([curve.measured for curve in curves]))
    residuals = any(curve.x and getattr(curve, model) for curve in curves)
    axes = figure.subplots(2, sharex=True, height_ratios=(3, 1)) if residuals else [figure.subplots()]
    miss_scale = 1.0 if against == "frequency" else 1e3

    def scaled(values: Any, axis: tuple[float, float, str]) -> Any:
        return (np.array(values) - axis[0]) / axis[1]

    for curve, colour in zip(curves, style.COLOURS, strict=False):
        x = scaled(curve.x, x_axis)
        dots: Any = POINTS | {"color": colour, "markersize": 2.8 if len(curve.x) > 40 else 5}
        axes[0].plot(x, scaled(curve.measured, y_axis), **dots)
        for name, look in _LINES.items():
            if series := getattr(curve, name):
                shade = "#222222" if name != model else colour
                axes[0].plot(scaled(series.x, x_axis), scaled(series.y, y_axis), color=shade, **look)
                if name == model and curve.x:
                    axes[1].plot(x, np.subtract(curve.measured, series.at_points) / miss_scale, **dots)
    axes[0].set_ylabel(y_axis[2])
    axes[-1].set_xlabel(x_axis[2])
    if residuals:
        axes[1].axhline(0, color="#555555", linewidth=0.6)
        axes[1].set_ylabel(f"data − {model}" + ("" if against == "frequency" else " (kHz)"))
    _legend(axes[0], curves)


def _legend(axes: Axes, curves: tuple[FittedCurve, ...]) -> None:
    pairs = zip(curves, style.COLOURS, strict=False)
    handles = [Line2D([], [], label=curve.label, color=colour, linewidth=5) for curve, colour in pairs]
    drawn = [name for name in _LINES if any(getattr(curve, name) for curve in curves)]
    handles += [Line2D([], [], label=name, color="#222222", **_LINES[name]) for name in drawn]
    axes.legend(
        handles=handles,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=6,
        columnspacing=1.1,
        handlelength=1.6,
    )


def stacked(panels: dict[str, tuple[FittedCurve, ...]], bias_unit: str) -> Figure:
    """One panel under the other, each keyed by what it is drawn against. Empty ones are left out."""
    shown = {against: curves for against, curves in panels.items() if curves}
    figure = Figure(figsize=(9.5, 4.4 * len(shown)))
    parts = figure.subfigures(len(shown), squeeze=False)[:, 0]
    for part, (against, curves) in zip(parts, shown.items(), strict=True):
        draw(part, curves, against, bias_unit)
    return figure
