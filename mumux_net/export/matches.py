"""The table of a match."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mumux_net.measured.matching.result import Match, MatchRow

_TEXT = ("channel", "status", "fit_status")


def match_columns(result: Match) -> dict[str, NDArray[Any]]:
    """A value that a row lacks is masked, and so an empty cell in CSV. A column that no row fills is left out."""
    table: dict[str, NDArray[Any]] = {}
    for name in (each.name for each in dataclasses.fields(MatchRow) if each.name != "found"):
        cells = [getattr(row, name) for row in result.rows]
        if name == "chip":
            table[name] = np.ma.masked_equal([each or 0 for each in cells], 0)
        elif name in _TEXT and any(cells):
            table[name] = np.array([each or "" for each in cells])
        elif name not in _TEXT and not np.isnan(cells).all():
            table[name] = np.ma.masked_invalid(cells)
    return table
