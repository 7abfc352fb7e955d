"""The histograms of a tolerance study."""

import numpy as np
from matplotlib.figure import Figure

from mumux_net.report import style
from mumux_net.report.tolerance_words import FIGURE_LABELS
from mumux_net.rules.tolerance import Tolerance

_BINS = 40


@np.errstate(invalid="ignore")
def histograms(result: Tolerance) -> Figure:
    """Of a chip, each resonator's distance from its own design value."""
    figure, passed = Figure(figsize=(9.5, 5.4)), result._outcome.passed
    for axes, (key, labels) in zip(figure.subplots(2, 3).flat, FIGURE_LABELS.items(), strict=True):
        label, unit, step_unit, _ = labels
        values, designed = result.samples[key], result._designed[key]
        middle = designed[0]
        if designed.size > 1 or key == "f_r_hz":
            values, middle, label, unit = values - designed, 0.0, f"{label} − design", step_unit
        known = np.isfinite(values)
        scale, unit = style.hertz_unit(values) if unit == "Hz" else (1.0, unit)
        axes.set_xlabel(f"{label} ({unit})" if unit else label)
        size = np.abs(designed[np.isfinite(designed)]).max(initial=1e-3)
        if not known.any() or np.ptp(values[known]) <= (1e-10 if key == "f_r_hz" else 1e-5) * size:
            words = "does not vary" if known.any() else "has no finite value"
            axes.text(0.5, 0.5, words, ha="center", transform=axes.transAxes, color="#555e68")
            axes.set(xticks=[], yticks=[])
            continue
        groups = [values[known & each] / scale for each in (passed, ~passed)]
        colours = [style.COLOURS[0], style.COLOURS[2]]
        axes.hist(groups, _BINS, stacked=True, color=colours, label=["passes", "fails"], zorder=2)
        axes.axvline(middle / scale, color="black", linewidth=1, label="design", zorder=3)
        axes.locator_params(axis="x", nbins=5)
        axes.set_ylabel("count")
        if not figure.legends:
            figure.legend(*axes.get_legend_handles_labels(), loc="outside upper right", ncols=3)
    return figure
