"""A noise budget in words."""

import numpy as np
import xarray as xr

from mumux_net.analysis.fluctuations.sources import SOURCES, in_words


def budget_in_words(result: xr.Dataset) -> list[str]:
    """The shares of the sources, where the noise is least or for a chip's worst channel, and what is left out."""
    said, names = [], [name for name in SOURCES if f"{name}_noise" in result]
    good = result["noise"].where((result["status"] == "ok") & np.isfinite(result["noise"]))
    if len(names) > 1 and "at" not in result.dims and good.notnull().any():
        point = result.isel(good.argmax(...) if "channel" in result.dims else good.argmin(...))
        shares = sorted(
            ((float((point[f"{name}_noise"] / point["noise"]) ** 2), name) for name in names), reverse=True
        )
        where = (
            f"in the worst channel, {point['channel'].item()},"
            if "channel" in result.dims
            else "where it is least"
        )
        parts = ", ".join(f"{SOURCES[name][0]} {percent(share)}" for share, name in shares)
        said.append(f"The noise power {where if good.size > 1 else 'there'} comes from: {parts}.")
    return [*said, *filter(None, [left_out_in_words(result.attrs.get("left_out", "").split())])]


def percent(share: float) -> str:
    """To two digits."""
    return "under 0.01 %" if share < 1e-4 else f"{float(f'{100 * share:.2g}'):,g} %"


def left_out_in_words(names: list[str]) -> str:
    return (
        f"This noise leaves out {in_words(names)}; give them in the design's table [noise]." if names else ""
    )
