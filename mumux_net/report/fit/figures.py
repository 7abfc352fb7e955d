"""The figures of a trace's, a survey's and a channel's fit."""

from pathlib import PurePath
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mumux_net.arrays import Floats
from mumux_net.measured.channel.comparison import Comparison, compare
from mumux_net.measured.channel.curves import thinned
from mumux_net.measured.channel.fit import ChannelFit
from mumux_net.measured.overlay import Overlay
from mumux_net.measured.survey import SurveyFit
from mumux_net.measured.trace.fit import TraceFit
from mumux_net.measured.trace.notch import Notches
from mumux_net.report import style
from mumux_net.report.fit import curves, words
from mumux_net.report.fit.curves import POINTS
from mumux_net.storage.output import PICTURE_SUFFIXES, PathLike, check_target

Fit = TraceFit | SurveyFit | ChannelFit
_DATA, _GOOD, _FLAGGED = style.COLOURS[:3]
_FIT_LINE: dict[str, Any] = {"color": "#222222", "linewidth": 1}


def plot(result: Fit, path: PathLike | None = None) -> Figure:
    """Draw a fit, and save it as .png, .svg or .pdf if a path is given. The title gives its status."""
    target = None if path is None else check_target(path, PICTURE_SUFFIXES)
    with style.house_style():
        if isinstance(result, SurveyFit):
            figure, verdict = survey(result), words.survey_summary(result)
        else:
            figure = trace(result) if isinstance(result, TraceFit) else channel(compare(result))
            verdict = words.verdict(result)
        # The font has few scripts.
        name = PurePath(result.source).name.encode("ascii", "replace").decode()[:50]
        figure.suptitle(f"{name}: {verdict}", parse_math=False)
        if target:
            style.save_picture(figure, target)
    return figure


def channel(data: Comparison | Overlay) -> Figure:
    """A fit, or a design, over the measured curves."""
    with style.house_style():
        return curves.stacked(channel_panels(data), data.bias_unit)


def channel_panels(data: Comparison | Overlay) -> dict[str, tuple[curves.FittedCurve, ...]]:
    return {"frequency": data.transmission, "bias": data.against_bias, "power": data.against_power}


def _decibels(s21: np.ndarray) -> Floats:
    return 20 * np.log10(np.maximum(np.abs(s21), 1e-5 * np.abs(s21).max()))


def trace(result: TraceFit) -> Figure:
    """The level, the residuals, and the circle with the background divided out."""
    figure, model = style.Picture(figsize=(9.5, 4.6)), result._model
    shown = thinned(np.arange(result._trace.frequency.size), 3000)
    frequency, s21 = result._trace.frequency[shown], result._trace.s21[shown]
    centre, scale, label = curves.frequency_axis("$f$", frequency)
    if not result._trace.has_phase:
        return _magnitudes(figure, model, frequency, s21.real)
    axes = figure.subplot_mosaic(
        "AC;BC" if model else "AC", width_ratios=(1.4, 1), height_ratios=(3, 1) if model else None
    )
    level = s21 / model.background(frequency) if model else s21
    axes["A"].plot((frequency - centre) / scale, _decibels(s21), color=_DATA, label="measured", **POINTS)
    axes["C"].plot(level.real, level.imag, color=_DATA, **POINTS)
    if model:
        around = result.f_r_hz + result.bandwidth_hz / 2 * np.tan(np.linspace(-1.56, 1.56, 400))
        low, high = frequency[[0, -1]]
        fine = np.unique(np.clip(np.r_[around, np.linspace(low, high, 200)], low, high))
        circle = model.s21(fine) / model.background(fine)
        missed = level - model.s21(frequency) / model.background(frequency)
        axes["A"].plot((fine - centre) / scale, _decibels(model.s21(fine)), label="fit", **_FIT_LINE)
        axes["C"].plot(circle.real, circle.imag, **_FIT_LINE)
        for part, name, colour in ((missed.real, "re", _DATA), (missed.imag, "im", style.COLOURS[4])):
            axes["B"].plot((frequency - centre) / scale, part, color=colour, label=name, **POINTS)
        axes["B"].sharex(axes["A"])
        axes["B"].set_ylabel("data − fit")
        axes["B"].legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 0.9), markerscale=2)
    axes["A"].set_ylabel("$|S_{21}|$ (dB)")
    axes["A"].legend(markerscale=2)
    axes["B" if model else "A"].set_xlabel(label)
    axes["C"].set(xlabel="Re $S_{21}$", ylabel="Im $S_{21}$", title="over the background" if model else "")
    axes["C"].set_aspect("equal", "datalim")
    return figure


def _magnitudes(figure: Figure, model: Notches | None, frequency: Floats, level: Floats) -> Figure:
    """The level and its fit, over the residuals. With no phase there is no circle to draw."""
    axes = figure.subplots(2, sharex=True, height_ratios=(3, 1)) if model else [figure.subplots()]
    centre, scale, label = curves.frequency_axis("$f$", frequency)
    at, floor = (frequency - centre) / scale, 1e-5 * level.max()
    axes[0].plot(at, 20 * np.log10(level.clip(floor)), color=_DATA, label="measured", **POINTS)
    if model:
        fitted = np.abs(model.s21(frequency))
        axes[0].plot(at, 20 * np.log10(fitted.clip(floor)), label="fit", **_FIT_LINE)
        axes[1].plot(at, (level - fitted) / np.abs(model.background(frequency)), color=_DATA, **POINTS)
        axes[1].set_ylabel("data − fit")
    axes[0].set_ylabel("$|S_{21}|$ (dB)")
    axes[0].legend(markerscale=2)
    axes[-1].set_xlabel(label)
    return figure


def survey(result: SurveyFit) -> Figure:
    """The scan with a mark on each resonance, and the histograms."""
    figure, found = style.Picture(figsize=(9.5, 6.2 if result.resonances else 3.4)), result.resonances
    axes = figure.subplot_mosaic("SSSS;abcd" if found else "S", height_ratios=(1.4, 1) if found else None)
    frequency, level = result._trace.frequency, _decibels(result._trace.s21)
    # The lowest and highest point of each stretch, so that no dip is thinned away.
    stretches = np.array_split(np.arange(level.size), min(level.size, 4000))
    shown = np.unique([rows[pick(level[rows])] for rows in stretches for pick in (np.argmin, np.argmax)])
    axes["S"].plot(frequency[shown] / 1e9, level[shown], color=_DATA, linewidth=0.6)
    axes["S"].set(xlabel="$f$ (GHz)", ylabel="$|S_{21}|$ (dB)")
    if not found:
        return figure
    good, f_r = np.array([each.ok for each in found]), np.array([each.f_r_hz for each in found])
    for rows, name, colour, marker in ((good, "ok", _GOOD, "v"), (~good, "flagged", _FLAGGED, "x")):
        height = np.full(rows.sum(), level.max() + 0.05 * np.ptp(level))
        axes["S"].plot(
            f_r[rows] / 1e9, height, marker, color=colour, markersize=4, label=f"{name}: {rows.sum()}"
        )
    axes["S"].legend(ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))
    columns = {
        "bandwidth (kHz)": np.array([each.bandwidth_hz / 1e3 for each in found]),
        r"$Q_\mathrm{c}$ (thousands)": np.array([each.q_c / 1e3 for each in found]),
        r"$Q_\mathrm{i}$ (thousands)": np.array([each.q_i / 1e3 for each in found]),
        "spacing to the next (MHz)": np.r_[np.diff(f_r) / 1e6, np.nan],
    }
    for key, (label, values) in zip("abcd", columns.items(), strict=True):
        known = np.isfinite(values) & (values > 0)
        if known.any():
            known &= values < 4 * np.median(values[known])
            edges = np.linspace(0.99 * values[known].min(), 1.01 * values[known].max(), 16).tolist()
            axes[key].hist(
                [values[known & good], values[known & ~good]], edges, stacked=True, color=(_GOOD, _FLAGGED)
            )
        outside = np.count_nonzero(~known & ~np.isnan(values))
        axes[key].set(axisbelow=True, xlabel=label, title=f"{outside} off the scale" if outside else "")
        axes[key].yaxis.set_major_locator(MaxNLocator(integer=True))
    axes["a"].set_ylabel("resonances")
    return figure


def residual_map(comparison: Comparison) -> Figure:
    figure, (bias, power, missed) = style.Picture(figsize=(9.5, 3.2)), map(np.array, comparison.everywhere)
    axes, (scale, label) = figure.subplots(), curves.BIAS_AXES[comparison.bias_unit]
    limit = float(np.quantile(np.abs(missed), 0.98)) / 1e3 or 1.0
    dots = axes.scatter(
        bias / scale, power, c=missed / 1e3, s=22, marker="s", cmap="RdBu_r", vmin=-limit, vmax=limit
    )
    dots.set_rasterized(True)
    axes.set(xlabel=label, ylabel=curves.VNA_POWER_LABEL)
    figure.colorbar(dots, label=r"$f_\mathrm{r}$: data − fit (kHz)", extend="both")
    return figure
