"""The figures of the validation report."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mumux_net.arrays import Floats
from mumux_net.crosscheck.curves import JunctionPeriod, TuningCurves
from mumux_net.crosscheck.results import Evidence
from mumux_net.report import style
from mumux_net.report.style import COLOURS, ENGINE_LINES, SPICE_MARKER


def _legend(figure: Figure, colours: dict[str, str], engines: Iterable[str], more: dict[str, Any]) -> None:
    looks: dict[str, dict[str, Any]] = {
        label: {"color": colour, "linewidth": 5} for label, colour in colours.items()
    }
    looks |= {
        label: {"color": "#333333", **look}
        for label, look in ({name: ENGINE_LINES[name] for name in engines} | more).items()
    }
    handles = [Line2D([], [], label=label, **look) for label, look in looks.items()]
    figure.legend(
        handles=handles, loc="outside upper center", ncols=len(handles), columnspacing=1.2, handlelength=1.8
    )


def transmission(evidence: Evidence) -> Figure:
    """|S21| and the IQ circle at each power, with the ngspice points on top."""
    powers = list(dict.fromkeys(each.power for each in evidence.responses))
    colours = dict(zip(sorted({each.flux for each in evidence.responses}), COLOURS, strict=False))
    centre = round(evidence.figures["f_r_hz"], -2)
    scale, unit = style.hertz_unit(evidence.responses[0].frequency - centre)
    figure = Figure(figsize=(9.5, 3.3 * len(powers) + 0.4))
    rows = dict(
        zip(powers, figure.subplots(len(powers), 2, width_ratios=(1.8, 1), squeeze=False), strict=True)
    )
    cross: dict[str, Any] = {"linestyle": "none", "marker": "+", "markersize": 12, "zorder": 6}
    falling: dict[str, Any] = {"linestyle": "-.", "linewidth": 1.7}

    def draw(power: float, frequency: Floats, s21: Any, **look: Any) -> None:
        s21, offset = style.broken_at_jumps(np.atleast_1d(s21), np.atleast_1d(frequency - centre) / scale)
        rows[power][0].plot(offset, np.abs(s21), **look)
        rows[power][1].plot(s21.real, s21.imag, **look)

    for each in evidence.responses:
        for engine, s21 in each.s21.items():
            draw(each.power, each.frequency, s21, color=colours[each.flux], **ENGINE_LINES[engine])
        other = np.where(each.hysteretic, each.hb_falling, np.nan)
        draw(each.power, each.frequency, other, color=colours[each.flux], **falling)
    ran = [point for point in evidence.points if point.status == "ok"]
    for point in ran:
        draw(point.power, np.array(point.frequency), point.spice, color=colours[point.flux], **SPICE_MARKER)
        draw(point.power, np.array(point.frequency), point.hb_same_grid, color="black", **cross)
    for power, (magnitude, circle) in rows.items():
        title = f"{power:.1f} dBm".replace("-", "−") + (
            ", the readout power" if power == evidence.power else ""
        )
        magnitude.set(
            xlabel=style.offset_label("$f$", centre, unit), ylabel="$|S_{21}|$", ylim=(0, 1.03), title=title
        )
        middle = evidence.through / 2
        circle.set(xlabel="Re $S_{21}$", ylabel="Im $S_{21}$", aspect="equal")
        circle.set(
            xlim=(middle.real - 0.55, middle.real + 0.55), ylim=(middle.imag - 0.55, middle.imag + 0.55)
        )
    more = {"hb, falling": falling} if any(each.hysteretic.any() for each in evidence.responses) else {}
    if ran:
        more |= {
            "ngspice": SPICE_MARKER | {"markerfacecolor": "white"},
            "hb on its grid": cross | {"markersize": 9},
        }
    _legend(
        figure,
        {rf"{flux:g} $\Phi_0$": colour for flux, colour in colours.items()},
        evidence.responses[0].s21,
        more,
    )
    return figure


def tuning(curves: TuningCurves, along_flux: bool, evidence: Evidence) -> Figure:
    """f_r and each model's residual. The published curve is moved by its mean error, which would hide the rest."""
    f_r = {engine: values.T if along_flux else values for engine, values in curves.f_r.items()}
    x, label = (curves.flux, style.FLUX_LABEL) if along_flux else (curves.power, style.POWER_LABEL)
    names = (
        [f"{p:.1f} dBm".replace("-", "−") for p in curves.power]
        if along_flux
        else [rf"{each:g} $\Phi_0$" for each in curves.flux]
    )
    colours = dict(zip(names, COLOURS[3:] if along_flux else COLOURS, strict=False))
    centre, bandwidth = round(evidence.figures["f_r_hz"], -2), evidence.figures["bandwidth_hz"]
    models = evidence.budgets[0].models
    shifts = {"published": np.nan_to_num(paper.offset)} if (paper := models.get("published")) else {}
    moved = {engine: values - shifts.get(engine, 0) for engine, values in f_r.items()}

    figure = Figure(figsize=(9.5, 4.3))
    panels = figure.subplot_mosaic([["f_r", name] for name in models], width_ratios=(1.25, 1), sharex=True)

    def draw(axes: Axes, engine: str, values: Floats, scale: float) -> None:
        for row, colour in zip(values, colours.values(), strict=True):
            axes.plot(x, row / scale, color=colour, **ENGINE_LINES[engine])
        if not along_flux:
            axes.axvline(evidence.power, color="#999999", linewidth=0.7, zorder=1)

    scale, unit = style.hertz_unit(moved["hb"] - centre)
    for engine, values in moved.items():
        draw(panels["f_r"], engine, values - centre, scale)
    panels["f_r"].set(xlabel=label, ylabel=style.offset_label(r"$f_\mathrm{r}$", centre, unit))
    for engine in models:
        residual = f_r[engine] - f_r["hb"]
        scale, unit = style.hertz_unit(residual)
        draw(panels[engine], engine, residual, scale)
        panels[engine].set_ylabel(f"{engine} − hb ({unit})")
        style.add_bandwidth_axis(panels[engine], bandwidth / scale)
    panels["exact"].set_xlabel(label)
    _legend(figure, colours, f_r, {})
    return figure


def junction(state: JunctionPeriod, evidence: Evidence) -> Figure:
    figure = Figure(figsize=(9.5, 3.2))
    waveform, current, output = figure.subplots(1, 3, width_ratios=(1.4, 1, 1))
    waveform.plot(
        state.angle / (2 * np.pi), state.phase / np.pi, color=COLOURS[0], label="hb", **ENGINE_LINES["hb"]
    )
    run = evidence.junction_run
    if run and run.phase.size:
        look = SPICE_MARKER | {"markersize": 3.5, "markerfacecolor": "white", "markeredgewidth": 0.7}
        waveform.plot(run.angle / (2 * np.pi), run.phase / np.pi, label="ngspice", **look)
    waveform.set(xlabel="time (periods)", ylabel=r"junction phase $\delta/\pi$", title="Waveform")
    waveform.legend()
    floor = -100
    for axes, sizes, title, unit in (
        (current, state.current_spectrum, "Supercurrent", r"dB from $I_\mathrm{c}$"),
        (output, state.output, "Output at port 2", "dB from the incident tone"),
    ):
        level = 20 * np.log10(np.maximum(sizes, 10 ** (floor / 20)))
        axes.bar(np.arange(1, sizes.size + 1), level - floor, bottom=floor, color=COLOURS[0], zorder=2)
        axes.set(
            xlabel="harmonic", ylabel=unit, title=title, ylim=(floor, 5), xticks=range(1, 16, 2), xlim=(0, 16)
        )
    return figure
