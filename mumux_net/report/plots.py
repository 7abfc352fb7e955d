"""A picture of a dataset of any kind."""

from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mumux_net.analysis.query.labelled import checked_kind, failures
from mumux_net.errors import InputError
from mumux_net.report import crosstalk_plot, noise_plot, ramp_plot, style, tones_plot
from mumux_net.storage.output import PICTURE_SUFFIXES, PathLike, check_target

_MOST_CURVES = 60
_MOST_LABELS = 12
_AXIS_LABELS = {"flux": style.FLUX_LABEL, "power": style.POWER_LABEL}


def plot(result: xr.Dataset, path: PathLike | None = None) -> Figure:
    target = None if path is None else check_target(path, PICTURE_SUFFIXES)
    if (kind := checked_kind(result, {"resonance": ("q_i",)})) == "folds":
        raise InputError('folds have no plot of their own; plot a sweep with branch="all"')
    if kind == "chain":
        raise InputError("a chain's budget has no plot; export_table writes its rows")
    draw, axes = _PICTURES[kind]
    # `sel` and `squeeze` take axes away, and arithmetic can drop the attributes.
    result = result.expand_dims([name for name in axes if name in result.coords and not result[name].ndim])
    result = result.assign_attrs({"name": "channel", "engine": "result"} | result.attrs)
    with style.house_style():
        figure = style.Picture(figsize=(10, 4.2))
        shown = draw(figure, result)
        failed = sum(failures(result).values())
        name = "".join(char if char.isprintable() else " " for char in result.attrs["name"])[:70]
        title = f"{name}: {result.attrs['engine']}{shown}" + (
            f", {failed} failed points left out" if failed else ""
        )
        figure.suptitle(title, parse_math=False)
        if target:
            style.save_picture(figure, target)
    return figure


def _draw(figure: Figure, result: xr.Dataset) -> str:
    """One curve along the main axis for each value of the others. Returns a note if some are left out."""
    axes = [name for name in ("freq", "flux", "power") if name in result.dims]
    along = next((name for name in axes if result.sizes[name] > 1), axes[0])
    others = [name for name in axes if name != along]
    places = list(np.ndindex(*(result.sizes[name] for name in others)))
    chosen = [places[int(i)] for i in np.linspace(0, len(places) - 1, min(len(places), _MOST_CURVES))]
    few = len(chosen) <= len(style.COLOURS)
    colours: Any = style.COLOURS if few else mpl.colormaps["viridis"](np.linspace(0, 0.92, len(chosen)))
    left, right = figure.subplots(1, 2, width_ratios=(1.5, 1))
    frequencies = (result["freq"] if "s21" in result else result["f_r"]).values
    finite = frequencies[np.isfinite(frequencies)]
    centre = round(float(finite.min() + finite.max()) / 2, -3) if finite.size else 0.0
    scale, unit = style.hertz_unit(frequencies - centre)

    for number, (place, colour) in enumerate(zip(chosen, colours, strict=False)):
        curve = result.isel(dict(zip(others, place, strict=True))).sortby(along)
        x = (curve[along].values - centre) / scale if along == "freq" else curve[along].values
        labelled = number % -(-len(chosen) // _MOST_LABELS) == 0
        label = ", ".join(_coordinate(name, float(curve[name])) for name in others) if labelled else None
        look: dict[str, Any] = {"color": colour, "marker": "o" if x.size < 16 else None, "markersize": 4}
        if "s21" in result:
            for s21, dashes in _pieces(curve):
                s21, at = style.broken_at_jumps(s21, x) if x.size >= 16 else (s21, x)
                left.plot(at, np.abs(s21), linestyle=dashes, label=label, **look)
                right.plot(s21.real, s21.imag, linestyle=dashes if x.size >= 16 else "none", **look)
                label = None
            for at, ends in _turns(curve) if along == "freq" else ():
                left.plot(x[[at, at]], np.abs(ends), linestyle=":", color=colour)
        else:
            good = curve.where(curve["status"] == "ok")
            left.plot(x, (good["f_r"].values - centre) / scale, label=label, **look)
            right.plot(x, good["q_i" if np.isfinite(result["q_i"]).any() else "q_l"].values, **look)

    x_label = _AXIS_LABELS.get(along) or style.offset_label("$f$", centre, unit)
    if "s21" in result:
        left.set(xlabel=x_label, ylabel="$|S_{21}|$", ylim=(0, 1.03))
        right.set(xlabel="Re $S_{21}$", ylabel="Im $S_{21}$", aspect="equal")
        # A feedline's length turns the circle out of its usual place.
        turned = (np.abs(result["s21"] - 0.5) > 0.55).any()
        right.set(xlim=(-1.05 if turned else -0.05, 1.05), ylim=(-1.05, 1.05) if turned else (-0.55, 0.55))
    else:
        left.set(xlabel=x_label, ylabel=style.offset_label(r"$f_\mathrm{r}$", centre, unit))
        right.set(
            xlabel=x_label,
            ylabel=r"$Q_\mathrm{i}$" if np.isfinite(result["q_i"]).any() else r"$Q_\mathrm{l}$",
        )
    figure.legend(loc="outside right center")
    return f", {len(chosen)} of {len(places)} curves" if len(chosen) < len(places) else ""


def _pieces(curve: xr.Dataset) -> list[tuple[Any, str]]:
    s21 = curve["s21"].where(curve["status"] == "ok")
    if "state" not in curve.dims:
        return [(s21.values, "-")]
    # The last state of each frequency is drawn too, since it continues the curve beyond a fold.
    last = s21.isel(state=((curve["status"] != "absent").sum("state") - 1))
    stable_last = curve["stable"].isel(state=((curve["status"] != "absent").sum("state") - 1))
    layers = [(s21.isel(state=i), curve["stable"].isel(state=i)) for i in range(curve.sizes["state"])]
    return [
        (values.where(stable == wanted).values, dashes)
        for values, stable in (*layers, (last, stable_last))
        for wanted, dashes in ((True, "-"), (False, ":"))
    ]


def _turns(curve: xr.Dataset) -> list[tuple[int, Any]]:
    """The two states that are about to meet in a fold, at the last frequency that has them."""
    if "state" not in curve.dims:
        return []
    s21 = curve["s21"].where(curve["status"] == "ok").values
    counts = (curve["status"] != "absent").sum("state").values
    turns = []
    for step in np.flatnonzero(np.diff(counts)).tolist():
        at = step if counts[step] > counts[step + 1] else step + 1
        nearest = np.argmin(np.abs(np.diff(s21[at, : counts[at]])))
        turns.append((at, s21[at, nearest : nearest + 2]))
    return turns


def _coordinate(name: str, value: float) -> str:
    return {"flux": rf"{value:.4g} $\Phi_0$", "power": f"{value:.4g} dBm", "freq": f"{value / 1e9:.9g} GHz"}[
        name
    ]


_GRID = ("flux", "power", "freq")
# For each kind: what draws it and returns a note for the title, and the axes that it expects.
_PICTURES = {
    "sweep": (_draw, _GRID),
    "resonance": (_draw, _GRID),
    "noise": (noise_plot.draw, _GRID),
    "ramp": (ramp_plot.draw, ("time",)),
    "demodulate": (ramp_plot.draw, ("time",)),
    "tones": (tones_plot.draw_products, ("m",)),
    "flux_response": (tones_plot.draw_response, ("flux_freq",)),
    "crosstalk": (crosstalk_plot.draw, ()),
    "crosstalk_curve": (crosstalk_plot.draw_curve, ()),
}
