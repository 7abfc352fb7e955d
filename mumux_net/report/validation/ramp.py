"""The part of the validation report that is under a flux ramp: its picture, and its words."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mumux_net.crosscheck.ramp import LIMIT, RampComparison, trusted
from mumux_net.report.html import quantity, small
from mumux_net.report.style import COLOURS, ENGINE_LINES, SPICE_MARKER

_MODELS: dict[str, tuple[str, dict[str, Any]]] = {
    "exact": ("exact, one mode", ENGINE_LINES["exact"] | {"color": COLOURS[1]}),
    "hb_quasi_static": ("hb, quasi-static", {"color": COLOURS[4], "linestyle": "-.", "linewidth": 1.0}),
    "published_quasi_static": ("published, quasi-static", ENGINE_LINES["published"] | {"color": COLOURS[2]}),
}
_WORDS = {
    "published_quasi_static": "the paper's model, which has no memory, by {}",
    "hb_quasi_static": "the steady states of the whole circuit by {}",
    "exact": "the single mode with its memory (exact) by {}",
}
_MOST_DOTS = 40
_FLOOR = 1e-5


def figure(compared: RampComparison) -> Figure:
    """|S21| in time and the I/Q plane, and each one's distance from `hb`."""
    picture = Figure(figsize=(9.5, 5.2))
    panels = picture.subplot_mosaic([["size", "plane"], ["miss", "plane"]], width_ratios=(1.5, 1))
    size, miss, plane = panels["size"], panels["miss"], panels["plane"]
    period, hb = compared.run.ramp.period, trusted(compared.hb)
    scale, unit = (1e-3, "ms") if period >= 1e-3 else (1e-6, "µs") if period >= 1e-6 else (1e-9, "ns")
    time = compared.run.times() / scale
    curves: list[tuple[str, Any, dict[str, Any]]] = [("hb", hb, ENGINE_LINES["hb"] | {"color": COLOURS[0]})]
    curves += [(_MODELS[name][0], trusted(each), _MODELS[name][1]) for name, each in compared.models.items()]
    if compared.spice:
        dots = {"markersize": 4, "markerfacecolor": "white", "markevery": math.ceil(time.size / _MOST_DOTS)}
        curves.append(("ngspice", trusted(compared.spice), SPICE_MARKER | dots))
    for label, s21, look in curves:
        size.plot(time, np.abs(s21), label=label, **look)
        plane.plot(s21.real, s21.imag, **look)
        if s21 is not hb:
            miss.plot(time, np.maximum(np.abs(s21 - hb), _FLOOR), **look)
    miss.axhline(LIMIT, color="#777777", linewidth=0.9)
    miss.sharex(size)
    size.set(ylabel="$|S_{21}|$")
    miss.set(xlabel=f"time ({unit})", ylabel="distance from hb", yscale="log", ylim=(0.7 * _FLOOR, 2))
    plane.set(xlabel="Re $S_{21}$", ylabel="Im $S_{21}$")
    plane.set_aspect("equal", adjustable="datalim")
    picture.legend(loc="outside upper center", ncols=len(curves))
    return picture


def sentences(compared: RampComparison) -> list[str]:
    run, ramp, misses = compared.run, compared.run.ramp, compared.misses
    reset = f" and a reset of {quantity(ramp.reset_time, 's', 3)}" if ramp.reset_time else ""
    line = f", through {ramp.line}" if ramp.line else ""
    if compared.status == "ok":
        outcome = f"ngspice and hb differ by at most {small(compared.difference)} in S21"
    else:
        outcome = f"hb was not confirmed ({compared.status})"
    said = [
        f"Under a ramp of {ramp.quanta:g} Φ0 at {quantity(ramp.rate, 'Hz', 3)}{reset}{line}, with the tone at "
        f"{quantity(run.frequency, 'Hz', 8)}, {outcome}."
    ]
    if known := [
        words.format(small(misses[x])) for x, words in _WORDS.items() if misses.get(x, math.nan) >= 0
    ]:
        said.append(f"The simpler models miss hb's S21 at worst: {'; '.join(known)}.")
    if len(known) < len(misses):
        said.append("Not every simpler model could be judged, because a solver has no state at some times.")
    return said
