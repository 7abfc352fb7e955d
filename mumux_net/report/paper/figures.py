"""The figures of the paper's audit. Lines are the paper's; rings are the circuit; dots are ngspice."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mumux_net.arrays import Floats
from mumux_net.crosscheck.paper.channels import F_R, SWING
from mumux_net.crosscheck.paper.curves import FigureCurve
from mumux_net.report.style import COLOURS, FLUX_LABEL, POWER_LABEL, SPICE_MARKER

Look = dict[str, Any]
_RINGS: Look = {
    "linestyle": "none",
    "marker": "o",
    "markersize": 4,
    "markerfacecolor": "none",
    "markeredgewidth": 0.9,
}
_LOOKS: dict[str, Look] = {"hb": _RINGS, "ngspice": SPICE_MARKER | {"markersize": 7}}
_GREEN, _RED, _DARK = COLOURS[1], COLOURS[2], "#333333"
# Green for the highest resonance and red for the lowest, as in the paper.
_BY_FLUX = (_GREEN, COLOURS[5], COLOURS[0], COLOURS[3], COLOURS[4], _RED)
_RF_LABEL = r"$\Phi_\mathrm{rf}$ ($\Phi_0$)"
_AXES: dict[str, tuple[str, Callable[[Floats], Floats]]] = {
    "freq_hz": ("$f$ − 5 GHz (MHz)", lambda values: (values - F_R) / 1e6),
    "f_r_hz": (r"$f_\mathrm{r}$ − 5 GHz (MHz)", lambda values: (values - F_R) / 1e6),
    "s21_squared": ("$|S_{21}|^2$", np.asarray),
    "flux_phi0": (FLUX_LABEL, np.asarray),
    "total_flux_phi0": (r"$\Phi_\mathrm{tot}$ ($\Phi_0$)", np.asarray),
    "phi_rf_phi0": (_RF_LABEL, np.asarray),
    "power_dbm": (POWER_LABEL, np.asarray),
    "q_i": (r"$Q_\mathrm{i}$ (thousands)", lambda values: values / 1e3),
}


class _Sheet:
    """One pair of axes, with a legend that gathers each choice of look as it is first made."""

    def __init__(self, x: str, y: str) -> None:
        self.figure, self.x, self.y = Figure(figsize=(9.5, 4.1)), x, y
        self.axes = self.figure.subplots()
        self.axes.set(xlabel=_AXES[x][0], ylabel=_AXES[y][0])
        self._keys: dict[str, Look] = {}

    def colours(
        self, curves: list[FigureCurve], name: str, text: str, palette: Sequence[str]
    ) -> dict[float, str]:
        chosen = dict(zip(sorted({each.fixed[name] for each in curves}), palette, strict=False))
        self._keys |= {
            text.replace("#", f"{value:g}"): {"color": c, "linewidth": 5} for value, c in chosen.items()
        }
        return chosen

    def draw(
        self, curve: FigureCurve, colour: str, label: str = "", axes: Axes | None = None, **line: Any
    ) -> None:
        look = _LOOKS.get(curve.model, {"linewidth": 1.3} | line)
        self._keys.setdefault(
            curve.model if curve.model in _LOOKS else label or curve.model, {"color": _DARK} | look
        )
        x, y = _AXES[self.x][1](curve.columns[self.x]), _AXES[self.y][1](curve.trusted(self.y))
        sparse = _LOOKS.get(curve.model) is _RINGS and x.size > 200
        (axes or self.axes).plot(x, y, color=colour, markevery=8 if sparse else 1, **look)

    def key(self, label: str, look: Look) -> None:
        self._keys[label] = look

    def done(self) -> Figure:
        handles = [Line2D([], [], label=label, **look) for label, look in self._keys.items()]
        self.figure.legend(handles=handles, loc="outside right center")
        return self.figure


def _family(
    curves: list[FigureCurve], x: str, y: str, name: str, text: str, palette: Sequence[str]
) -> Figure:
    """A colour for each value of `name`."""
    sheet = _Sheet(x, y)
    colours = sheet.colours(curves, name, text, palette)
    for each in curves:
        sheet.draw(each, colours[each.fixed[name]])
    return sheet.done()


def figure_2(curves: list[FigureCurve]) -> Figure:
    return _family(
        curves, "freq_hz", "s21_squared", "total_flux_phi0", r"$\Phi_\mathrm{tot}$ = # $\Phi_0$", _BY_FLUX
    )


def figure_3(curves: list[FigureCurve]) -> Figure:
    return _family(curves, "total_flux_phi0", "f_r_hz", "beta_l", r"$\beta_\mathrm{L}$ = #", COLOURS)


def figure_4(curves: list[FigureCurve]) -> Figure:
    sheet = _Sheet("phi_rf_phi0", "f_r_hz")
    colours = sheet.colours(curves, "flux_phi0", r"$\Phi_\mathrm{ext}$ = # $\Phi_0$", _BY_FLUX)
    for each in curves:
        sheet.draw(each, colours[each.fixed["flux_phi0"]], linestyle="--" if each.model == "eq. 5" else "-")
    return sheet.done()


def taylor_orders(curves: list[FigureCurve]) -> Figure:
    sheet = _Sheet("flux_phi0", "f_r_hz")
    colours = {"order 2": COLOURS[4], "order 4": _GREEN, "order 10": _RED}
    for each in curves:
        colour = colours.get(each.model, _DARK)
        sheet.draw(each, colour)
        if each.model in colours:
            sheet.key(each.model, {"color": colour})
    return sheet.done()


def figure_7(curves: list[FigureCurve]) -> Figure:
    sheet = _Sheet("phi_rf_phi0", "f_r_hz")
    colours = sheet.colours(curves, "beta_l", r"$\beta_\mathrm{L}$ = #", COLOURS)
    inset = sheet.axes.inset_axes((0.55, 0.08, 0.42, 0.42), xlim=(0.56, 0.66), ylim=(-0.03, 0.03))
    inset.tick_params(labelsize=8)
    for each in curves:
        flux = each.fixed["flux_phi0"]
        for axes in (sheet.axes, inset):
            dashes = {0.0: "-", 0.25: ":", 0.5: "--"}[flux]
            sheet.draw(
                each, colours[each.fixed["beta_l"]], rf"eq. 20, {flux:g} $\Phi_0$", axes, linestyle=dashes
            )
    return sheet.done()


def figure_8(curves: list[FigureCurve]) -> Figure:
    sheet = _Sheet("freq_hz", "s21_squared")
    colours = sheet.colours(curves, "peak_phi_rf_phi0", r"$\Phi_\mathrm{rf}$ = # $\Phi_0$", (_GREEN, _RED))
    for each in curves:
        flux = each.fixed["flux_phi0"]
        label, dashes = rf"published, {flux:g} $\Phi_0$", ":" if flux else "-"
        sheet.draw(each, colours[each.fixed["peak_phi_rf_phi0"]], label, linestyle=dashes)
    return sheet.done()


def figure_9(curves: list[FigureCurve]) -> Figure:
    figure = figure_8(curves)
    figure.axes[0].set(yscale="log", ylim=(1e-4, 1.3), xlim=(-1.5, 1.5))
    for line in figure.axes[0].lines:  # the bottom of each dip is what differs
        line.set_markevery(2 if line.get_markevery() == 8 else 1)
    return figure


def figure_11(curves: list[FigureCurve]) -> Figure:
    palette = (_GREEN, COLOURS[0], _RED)
    return _family(curves, "power_dbm", "f_r_hz", "flux_phi0", r"$\Phi_\mathrm{ext}$ = # $\Phi_0$", palette)


def internal_q(curves: list[FigureCurve]) -> Figure:
    sheet = _Sheet("flux_phi0", "q_i")
    colours = sheet.colours(curves, "r_sg_ohm", r"$R_\mathrm{sg}$ = # Ω", COLOURS)
    for each in curves:
        driven = each.fixed["peak_phi_rf_phi0"]
        curve = FigureCurve(rf"hb at {driven:g} $\Phi_0$", {}, each.columns) if driven else each
        sheet.draw(curve, colours[each.fixed["r_sg_ohm"]], linestyle="--" if driven else "-")
    sheet.axes.set_ylim(bottom=0)
    return sheet.done()


def hysteresis(curves: list[FigureCurve]) -> Figure:
    sheet = _Sheet("freq_hz", "s21_squared")
    for each, colour in zip(curves, (_RED, COLOURS[0]), strict=True):
        # S21 goes round its circle once along the curve, so its angle puts the states in order.
        along = np.argsort(np.angle(1 - each.columns["s21_re"] - 1j * each.columns["s21_im"]))
        x, y = _AXES["freq_hz"][1](each.columns["freq_hz"][along]), each.trusted("s21_squared")[along]
        sheet.axes.plot(x, y, color=colour, linestyle=":", linewidth=1.3)
        sheet.axes.plot(x, np.where(each.columns["stable"][along], y, np.nan), color=colour, linewidth=1.7)
        sheet.key(each.model, {"color": colour, "linewidth": 5})
        for turn in (
            np.flatnonzero(np.diff(each.columns["stable"][along])) if _LOOKS.get(each.model) is _RINGS else ()
        ):
            others = y[(x == x[turn]) & (np.abs(np.arange(x.size) - turn) > 1)]
            for landing in others[np.argsort(-np.abs(others - y[turn]))[:1]]:
                sheet.axes.annotate(
                    "", (x[turn], landing), (x[turn], y[turn]), arrowprops={"arrowstyle": "->"}
                )
    sheet.key("stable", {"color": _DARK})
    sheet.key("unstable", {"color": _DARK, "linestyle": ":"})
    return sheet.done()


def validity_map(curves: list[FigureCurve]) -> Figure:
    """The error of the model as printed is its offset all over, so only the other three are drawn."""
    name = next(iter(curves[0].columns))
    rows, columns = (np.unique(curves[0].columns[each]) for each in (name, "phi_rf_phi0"))
    figure = Figure(figsize=(9.5, 4.0))
    panels, norm = figure.subplots(1, 3, sharey=True), LogNorm(0.03, 100, clip=True)
    for axes, each in zip(panels, curves[1:], strict=True):
        error = 100 * each.trusted("error_hz").reshape(rows.size, columns.size) / SWING
        image = axes.imshow(np.maximum(error, 1e-9), origin="lower", aspect="auto", norm=norm, cmap="magma_r")
        for (row, column), value in np.ndenumerate(error):
            text = "?" if np.isnan(value) else f"{value:.0f}" if value >= 0.95 else f"{value:.1f}"[1:]
            axes.text(
                column, row, text, ha="center", va="center", size=7, color="white" if value > 3 else "black"
            )
        axes.set_xticks(range(0, columns.size, 2), [f"{value:g}" for value in columns[::2]])
        axes.set(xlabel=_RF_LABEL, title=each.model)
        axes.grid(False)
    if name == "beta_l":
        panels[0].set_yticks(range(rows.size), [f"{value:g}" for value in rows])
        panels[0].set_ylabel(r"$\beta_\mathrm{L}$")
    else:
        detuning = curves[0].columns["third_mode_detuning_hz"][:: columns.size]
        ticks = [f"{load * 1e12:.0f} ({hertz / 1e6:.0f})" for load, hertz in zip(rows, detuning, strict=True)]
        panels[0].set_yticks(range(rows.size), ticks)
        panels[0].set_ylabel(r"$L_\mathrm{T}$ in pH (3λ/4 mode above $3f_\mathrm{r}$ in MHz)")
    figure.colorbar(
        image, ax=panels, label=r"worst error in $f_\mathrm{r}$ (% of the swing)", format="%g", pad=0.02
    )
    return figure


DRAWINGS: dict[str, Callable[[list[FigureCurve]], Figure]] = {
    "figure_2": figure_2,
    "figure_3": figure_3,
    "figure_4": figure_4,
    "figure_5": taylor_orders,
    "figure_6": taylor_orders,
    "figure_7": figure_7,
    "figure_8": figure_8,
    "figure_9": figure_9,
    "figure_11": figure_11,
    "map_beta_l": validity_map,
    "map_l_t": validity_map,
    "internal_q": internal_q,
    "hysteresis": hysteresis,
}
