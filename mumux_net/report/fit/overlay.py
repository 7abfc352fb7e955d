"""The figure of measured data over a design."""

from matplotlib.figure import Figure

from mumux_net.measured.overlay import Overlay
from mumux_net.report import style
from mumux_net.report.fit import curves


def figure(overlay: Overlay) -> Figure:
    panels = {"frequency": overlay.transmission, "bias": overlay.against_bias, "power": overlay.against_power}
    with style.house_style():
        return curves.stacked(panels, overlay.by_flux)
