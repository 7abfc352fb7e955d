"""The look that all figures share."""

import base64
import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from mumux_net.arrays import Numbers
from mumux_net.storage.output import whole_files
from mumux_net.text.units import format_quantity

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#009e73", "#d55e00", "#cc79a7", "#e69f00", "#56b4e9")
ENGINE_LINES: dict[str, dict[str, Any]] = {
    "hb": {"linestyle": "-", "linewidth": 1.7},
    "exact": {"linestyle": "--", "linewidth": 1.2},
    "published": {"linestyle": ":", "linewidth": 1.5},
}
SPICE_MARKER: dict[str, Any] = {
    "linestyle": "none",
    "marker": "o",
    "markersize": 6,
    "markeredgecolor": "black",
    "zorder": 5,
}
FLUX_LABEL = r"$\Phi_\mathrm{ext}$ ($\Phi_0$)"
POWER_LABEL = "power at the chip (dBm)"
_SETTINGS: Any = {
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.grid": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
    "svg.hashsalt": "mumux-net",
    "figure.constrained_layout.use": True,
    "figure.constrained_layout.hspace": 0.07,
}


class Picture(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        with house_style():
            self.savefig(buffer, format="png", dpi=90)
        return buffer.getvalue()


@contextlib.contextmanager
def house_style() -> Iterator[None]:
    """The same picture whatever the user's own matplotlib settings are."""
    with mpl.rc_context():
        mpl.rcdefaults()
        mpl.rcParams.update(_SETTINGS)
        yield


def data_uri(figure: Figure) -> str:
    """It leaves the figure with its layout fixed."""
    buffer, layout = io.BytesIO(), figure.get_layout_engine()
    FigureCanvasSVG(figure)
    figure.dpi = 72  # as in an SVG, so that the text is measured once
    with mpl.rc_context({"figure.constrained_layout.use": False}):
        if layout:  # to lay it out, `savefig` would draw all of it twice
            layout.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(
            buffer, format="svg", metadata={"Date": None, "Creator": None, "Type": None, "Format": None}
        )
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def save_picture(figure: Figure, target: Path) -> None:
    with whole_files([target]) as (draft,):
        figure.savefig(draft, format=target.suffix[1:].lower(), dpi=150)


def hertz_unit(values: Numbers) -> tuple[float, str]:
    """The unit in which these frequencies are easiest to read."""
    finite = np.abs(np.asarray(values)[np.isfinite(values)])
    largest = float(finite.max(initial=0.0))
    return next(
        unit
        for unit in ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz"), (1.0, "Hz"))
        if largest >= unit[0] or unit[0] == 1
    )


def time_unit(values: Numbers) -> tuple[float, str]:
    largest = float(np.abs(values).max(initial=0.0))
    return next(
        (each for each in ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs")) if largest >= each[0]), (1e-9, "ns")
    )


def offset_label(symbol: str, centre: float, unit: str) -> str:
    return f"{symbol} − {format_quantity(centre, 'Hz', 8)} ({unit})"


def add_bandwidth_axis(axes: Axes, bandwidth: float) -> None:
    """A second scale on the right. `bandwidth` is in the unit of the first."""
    scaling: Any = (lambda y: y / bandwidth, lambda y: y * bandwidth)
    axes.secondary_yaxis("right", functions=scaling).set_ylabel("bandwidths")


def broken_at_jumps(s21: Numbers, *others: Numbers) -> list[Numbers]:
    """The arrays with a gap wherever a sweep jumps between branches, since no state lies on the way."""
    jumps = np.flatnonzero(np.abs(np.diff(s21)) > 0.3) + 1
    return [np.insert(each, jumps, np.nan) for each in (s21, *others)]
