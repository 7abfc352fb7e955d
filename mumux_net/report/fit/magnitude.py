"""The figure of a fit to magnitudes alone, which have no circle to draw."""

import numpy as np
from matplotlib.figure import Figure

from mumux_net.measured.channel.curves import thinned
from mumux_net.measured.trace.fit import TraceFit
from mumux_net.report.fit import curves
from mumux_net.report.style import COLOURS


def level_figure(result: TraceFit) -> Figure:
    """The level and its fit, over the residuals."""
    figure, line = Figure(figsize=(9.5, 4.6)), result._line
    axes = figure.subplots(2, sharex=True, height_ratios=(3, 1)) if line else [figure.subplots()]
    shown = thinned(np.arange(result._trace.frequency.size), 3000)
    frequency, level = result._trace.frequency[shown], result._trace.s21.real[shown]
    centre, scale, label = curves.frequency_axis("$f$", frequency)
    at, floor = (frequency - centre) / scale, 1e-5 * level.max()
    axes[0].plot(at, 20 * np.log10(level.clip(floor)), color=COLOURS[0], label="measured", **curves.POINTS)
    if line:
        fitted = np.abs(line.s21(frequency))
        axes[0].plot(at, 20 * np.log10(fitted.clip(floor)), color="#222222", linewidth=1, label="fit")
        axes[1].plot(
            at, (level - fitted) / np.abs(line.background(frequency)), color=COLOURS[0], **curves.POINTS
        )
        axes[1].set_ylabel("data − fit")
    axes[0].set_ylabel("$|S_{21}|$ (dB)")
    axes[0].legend(markerscale=2)
    axes[-1].set_xlabel(label)
    return figure
