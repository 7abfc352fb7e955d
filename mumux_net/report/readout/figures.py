"""The pictures of the readout report. Only what has the status ok is drawn."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from mumux_net.arrays import Complexes, Floats
from mumux_net.report import style
from mumux_net.report.readout.phrases import Results

_OWN, _ADVISED, _OTHER = style.COLOURS[:3]
_GREY = "#77808a"
_MILLI = r"m$\Phi_0$"
_FITS = (("", "mumux demodulate", _OWN), ("plain_", "plain fit", _OTHER))


def _figure(height: float = 2.6) -> Figure:
    return Figure(figsize=(9.5, height))


def _complex(values: Results) -> Complexes:
    return np.array(values["re"], float) + 1j * np.array(values["im"], float)


def _in_time(axes: Axes, times: Floats, label: str = "time") -> float:
    scale, unit = style.time_unit(times)
    axes.set_xlabel(f"{label} ({unit})")
    return scale


def _shade_unused(axes: Axes, settings: Results, scale: float) -> None:
    period = 1 / settings["rate_hz"]
    for start, end in ((0, settings["discard_s"]), (period - settings["reset_time_s"], period)):
        axes.axvspan(start / scale, end / scale, color=_GREY, alpha=0.18, linewidth=0)
    axes.set_xlim(0, period / scale)


def _legend_beside(axes: Axes) -> None:
    axes.legend(loc="center left", bbox_to_anchor=(1.01, 0.5))


def response(section: Results, results: Results) -> Figure:
    figure, time, s21 = _figure(3.5), np.array(section["time_s"]), _complex(section["s21"])
    panels = figure.subplot_mosaic("fp;sp", width_ratios=[1.75, 1], height_ratios=[1, 2])
    flux, size, plane = (panels[key] for key in "fsp")
    scale, settings = _in_time(size, time), results["settings"]
    flux.plot(time / scale, section["flux_phi0"], color="black", linewidth=1.2)
    flux.set(ylabel=style.FLUX_LABEL, xticklabels=[])
    size.plot(time / scale, s21.real, color=_OWN, label="I")
    size.plot(time / scale, s21.imag, color=_OTHER, label="Q")
    size.set_ylabel("$S_{21}$")
    size.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2, borderpad=0)
    for axes in (flux, size):
        _shade_unused(axes, settings, scale)
    used = (time >= settings["discard_s"]) & (time <= 1 / settings["rate_hz"] - settings["reset_time_s"])
    if not used.all():
        plane.plot(s21.real, s21.imag, color=_GREY, linewidth=0.8, label="not used")
    plane.plot(s21[used].real, s21[used].imag, color=_OWN, label="used")
    if (tracked := results["sections"]["tracking"])["status"] == "ok":
        moved = _complex(tracked["s21"])
        plane.plot(moved.real, moved.imag, color=_ADVISED, linewidth=1, label="tracking")
    plane.set(xlabel="I", ylabel="Q")
    plane.set_aspect("equal", adjustable="datalim")
    plane.legend(
        loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, borderpad=0, columnspacing=1, handlelength=1.2
    )
    return figure


def amplitude(section: Results, results: Results) -> Figure:
    axes, settings = (figure := _figure(2.9)).subplots(), results["settings"]
    speeds, sizes = (
        np.array([each[key] for each in section["points"]], float) for key in ("modulation_hz", "amplitude")
    )
    axes.semilogx(speeds, sizes, ".-", color=_OWN, label="endless ramp")
    if (failed := np.isnan(sizes)).any():
        axes.plot(speeds[failed], 0 * speeds[failed], "x", color="#b42318", clip_on=False, label="failed")
    axes.axvline(section["limit_hz"], color=_GREY, linestyle="--", label="limit of ramp_speed")
    own, fastest = (results["sections"][key] for key in ("linearity", "fastest"))
    if own["status"] == "ok":
        axes.plot(settings["modulation_hz"], own["amplitude"], "o", color="black", label="this ramp")
    if fastest["status"] == "ok" and fastest["ramp"]:
        axes.plot(
            fastest["ramp"]["modulation_hz"],
            fastest["amplitude"],
            "D",
            color=_ADVISED,
            label="fastest advised",
        )
    axes.set(
        xlabel="flux quanta a second", ylabel="amplitude in $S_{21}$", ylim=(0, 1.1 * axes.get_ylim()[1])
    )
    cycles = settings["modulation_hz"] / settings["rate_hz"]
    rates = axes.secondary_xaxis("top", functions=(lambda x: x / cycles, lambda x: x * cycles))
    rates.set_xlabel(rf"ramp rate, with {abs(settings['quanta']):g} $\Phi_0$ a period")
    rates.xaxis.set_major_formatter(EngFormatter("Hz"))
    axes.xaxis.set_major_formatter(EngFormatter())
    _legend_beside(axes)
    return figure


def linearity(section: Results, results: Results) -> Figure:
    axes, floor = (figure := _figure(2.3)).subplots(), 1e3 * section["resolution_phi0"]
    for prefix, label, colour in _FITS:
        error = 1e3 * np.array(section[f"{prefix}error_phi0"])
        look = "--" if prefix else ".-"
        axes.plot([*section["input_phi0"], 1], [*error, error[0]], look, color=colour, label=label)
    axes.axhspan(-floor, floor, color=_GREY, alpha=0.15, linewidth=0, label="not resolved")
    axes.set(xlabel=r"input ($\Phi_0$)", ylabel=f"output − input ({_MILLI})", xlim=(0, 1))
    axes.margins(y=0.2)
    _legend_beside(axes)
    return figure


def reset(section: Results, results: Results) -> Figure:
    axes, time, limit = (
        (figure := _figure(2.3)).subplots(),
        np.array(section["time_s"]),
        section["max_ringing"],
    )
    scale = _in_time(axes, time)
    axes.semilogy(time / scale, np.maximum(section["ringing"], 1e-4), color=_OWN, label="at the worst input")
    axes.axhline(limit, color=_GREY, linestyle="--", label="max_ringing")
    axes.set(ylabel="$S_{21}$ from endless ramp", ylim=(0.8e-4, 2))
    _shade_unused(axes, results["settings"], scale)
    _legend_beside(axes)
    return figure


def discard(section: Results, results: Results) -> Figure:
    axes, trials = (figure := _figure(2.3)).subplots(), section["trials"]
    time = np.array([each["discard_s"] for each in trials])
    scale = _in_time(axes, time, "discard")
    floor = 1e3 * min((each["resolution_phi0"] for each in trials if each["status"] == "ok"), default=1e-4)
    for prefix, label, colour in _FITS:
        sizes = 1e3 * np.array([each.get(f"{prefix}nonlinearity_phi0") for each in trials], float)
        axes.plot(
            time / scale, np.maximum(sizes, floor), ".--" if prefix else ".-", color=colour, label=label
        )
    axes.axhspan(floor / 2, floor, color=_GREY, alpha=0.15, linewidth=0, label="not resolved")
    if section["advised"]:
        axes.axvline(section["advised"]["discard_s"] / scale, color=_ADVISED, linewidth=2.5, label="advised")
    axes.axvline(results["settings"]["discard_s"] / scale, color="black", linestyle=":", label="this ramp")
    axes.set(ylabel=f"nonlinearity ({_MILLI})", yscale="log")
    axes.set_ylim(floor / 2, max(axes.get_ylim()[1], 20 * floor))
    _legend_beside(axes)
    return figure


def pulse(section: Results, results: Results) -> Figure:
    given, found = section["input"], section["output"]
    flux, error = (figure := _figure(3.1)).subplots(2, sharex=True, height_ratios=[2, 1])
    scale = _in_time(error, np.array(given["time_s"]))
    flux.plot(np.array(given["time_s"]) / scale, given["flux_phi0"], color="black", linewidth=1, label="in")
    time = np.array(found["time_s"]) / scale
    flux.plot(time, found["flux_phi0"], "o", color=_OWN, markersize=4, label="out")
    flux.set_ylabel(r"flux ($\Phi_0$)")
    flux.legend()
    error.plot(time, 1e3 * np.array(found["error_phi0"]), ".-", color=_OWN)
    error.set_ylabel(f"error ({_MILLI})")
    return figure
