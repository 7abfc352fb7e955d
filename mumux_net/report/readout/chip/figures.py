"""The pictures of a chip's readout report. Only what has the status ok is drawn."""

import re

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from mumux_net.arrays import Floats
from mumux_net.readout_study.bench import OK
from mumux_net.report import source_plot, style
from mumux_net.report.readout.phrases import Results

MOST_IN_SQUARE = 100  # channels; the pairs of a larger chip would be a hairline
_BAND = 8  # tones to either side
_COLOURED = 4  # neighbours of a pulse
_MILLI = r"m$\Phi_0$"


def _by_tone(results: Results) -> list[Results]:
    return sorted((each for each in results["channels"] if each["freq_hz"]), key=lambda each: each["freq_hz"])


def _column(rows: list[Results], key: str) -> Floats:
    return np.array([each[key] for each in rows], float)


def _label(row: Results) -> str:
    """A name that the font may lack, or that could be taken for a formula, gives way to the channel's number."""
    return row["name"] if re.fullmatch(r"[\w .-]{1,10}", row["name"], re.ASCII) else f"#{row['number']}"


def _tone_axis(axes: Axes, rows: list[Results]) -> Floats:
    scale, unit = style.hertz_unit(tones := _column(rows, "freq_hz"))
    axes.set_xlabel(f"tone ({unit})")
    return tones / scale


def _name_ticks(axis: Axis, rows: list[Results], most: int) -> None:
    places = range(0, len(rows), -(-len(rows) // most))
    labels = [_label(rows[each]) for each in places]
    upright = axis.axis_name == "x" and max(map(len, labels)) > 3  # type: ignore[attr-defined]
    axis.set_ticks(places, labels, rotation=90 * upright, fontsize=8)


def noise(results: Results) -> Figure | None:
    rows = _by_tone(results)
    if not (names := next((each["sources_phi0_rthz"] for each in rows if each["sources_phi0_rthz"]), None)):
        return None
    axes = (figure := Figure(figsize=(9.5, 3.2))).subplots()
    values = {name: 1e6 * np.array([x["sources_phi0_rthz"].get(name) for x in rows], float) for name in names}
    values[source_plot.SUM] = 1e6 * _column(rows, "noise_phi0_rthz")
    source_plot.draw_curves(axes, _tone_axis(axes, rows), values, joined=False)
    low, high = axes.get_ylim()
    axes.set_ylim(low / 1.2, high * 1.2)  # like channels would leave ticks that all read the same
    axes.legend(loc="center left", bbox_to_anchor=(1.01, 0.5))
    source_plot.name_left_out(figure, results["sources_left_out"])
    return figure


def crosstalk(results: Results) -> Figure | None:
    section, rows = results["sections"]["crosstalk"], _by_tone(results)
    if not any(each["slope"] for each in section["pairs"]):
        return None
    is_square = len(rows) <= MOST_IN_SQUARE
    figure = Figure(figsize=(9.5, 4.3 if is_square else 5.6))
    against_tone, of_pairs = figure.subplots(*((1, 2) if is_square else (2, 1)))
    tones, size = _tone_axis(against_tone, rows), 4 if is_square else 1.5
    against_tone.plot(tones, 100 * _column(rows, "crosstalk"), "o", color=style.COLOURS[0], markersize=size)
    against_tone.axhline(100 * section["limit"], color=style.COLOURS[2], linestyle="--", label="limit")
    against_tone.set(
        ylabel="from the worst source (%)", ylim=(0, 110 * max(section["limit"], section["worst"]))
    )
    against_tone.legend(loc="lower right", bbox_to_anchor=(1, 0.97))
    _draw_matrix(of_pairs, rows, section["pairs"], is_square)
    return figure


def _draw_matrix(axes: Axes, rows: list[Results], pairs: list[Results], is_square: bool) -> None:
    rank = {each["name"]: place for place, each in enumerate(rows)}
    victim, source = (np.array([rank[each[key]] for each in pairs]) for key in ("channel", "source"))
    cells = np.full((len(rows) if is_square else 2 * _BAND + 1, len(rows)), np.nan)
    along = source if is_square else np.clip(source - victim, -_BAND, _BAND) + _BAND
    np.fmax.at(cells, (along, victim), 100 * _column(pairs, "slope"))
    top = float(np.nanmax(cells))
    scale = LogNorm(np.clip(np.nanmin(cells), top / 1000, top / 10), top, clip=True)
    image = axes.imshow(cells, "viridis_r", scale, aspect="auto", origin="lower", interpolation="none")
    ticks, label = LogLocator(subs=(1, 3)), "share of a small signal (%)"
    axes.figure.colorbar(image, ax=axes, label=label, ticks=ticks, format="{x:g}").minorticks_off()
    axes.grid(False)
    axes.set_xlabel("channel that reads, in the order of the tones")
    _name_ticks(axes.xaxis, rows, 16)
    if is_square:
        _name_ticks(axes.yaxis, rows, 16)
        axes.set_ylabel("source")
    else:
        labels = [f"≤ −{_BAND}", f"−{_BAND // 2}", "0", f"{_BAND // 2}", f"≥ {_BAND}"]
        axes.set_yticks(range(0, 2 * _BAND + 1, _BAND // 2), labels)
        axes.set_ylabel("source, in tones above it")


def pulse(results: Results) -> Figure | None:
    section, rows = results["sections"]["pulse"], {each["name"]: each for each in results["channels"]}
    if "output" not in section:
        return None
    read = [each for each in section["neighbours"] if each["status"] == OK]
    figure = Figure(figsize=(9.5, 4.6 if read else 2.6))
    own, *others = figure.subplots(1 + bool(read), sharex=True, squeeze=False).ravel()
    scale, unit = style.time_unit(given := np.array(section["input"]["time_s"]))
    time, label = np.array(section["time_s"]) / scale, f"channel {_label(rows[section['channel']])}"
    own.plot(given / scale, section["input"]["flux_phi0"], color="black", linewidth=1, label="in")
    own.plot(time, section["output"]["flux_phi0"], "o", color=style.COLOURS[0], markersize=4, label=label)
    own.set_ylabel(r"flux ($\Phi_0$)")
    for place, each in enumerate(read):
        look = {"color": "#b9c0c7", "linewidth": 0.8, "zorder": 2, "label": "others" * (place == _COLOURED)}
        if place < _COLOURED:
            look = {
                "color": style.COLOURS[1 + place],
                "zorder": 3,
                "label": f"channel {_label(rows[each['channel']])}",
            }
        others[0].plot(time, 1e3 * np.array(each["flux_phi0"]), **look)
        others[0].set_ylabel(f"neighbours ({_MILLI})")
    figure.axes[-1].set_xlabel(f"time ({unit})")
    for axes in figure.axes:
        axes.legend(loc="center left", bbox_to_anchor=(1.01, 0.5))
    return figure
