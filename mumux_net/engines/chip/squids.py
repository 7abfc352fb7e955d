"""Each SQUID's screening χ as a table over its rf phase and its flux."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from mumux_net.arrays import Floats, Integers
from mumux_net.engines.screening import IdealSquid

_WIDEST, _NARROWEST = 0.1, 0.008  # radians between two entries
_MARGIN = 8  # rows beyond any rf phase, in which the error of the table's edge dies away
_HEADROOM = 1.25  # over the bound of the rf phase, which holds for steady states


class Tables(NamedTuple):
    """Cubic B-splines, one after the other, and each from its `start`.

    A table has `columns` cells from flux 0 to a half, and `rows` cells of the same size from an rf phase of 0. It has
    one more entry before them and two after them, in both directions.
    """

    entries: np.ndarray
    start: Integers
    rows: Integers
    columns: Integers


def shape_of(squid: IdealSquid | None, peak: float) -> tuple[int, int]:
    """The cells of the finer table. They resolve the sharpest bend of the response."""
    if squid is None:
        return 2, 2
    junction, beta = squid.junction, max(squid.beta_slow, squid.beta_rf)
    bend = abs(np.imag(junction.applied_phase(junction.singularity(beta), beta)))
    columns = 2 * math.ceil(np.pi / 2 / max(min(_WIDEST / len(junction.terms), bend / 6), _NARROWEST))
    # Rounding up lets SQUIDs that are alike share their values.
    return 8 * math.ceil(_HEADROOM * peak * columns / (8 * np.pi)) + 2 * _MARGIN, columns


def tables_of(
    squids: Sequence[IdealSquid | None], peak: Floats, distant_power: Floats, coarse: bool
) -> Tables:
    """None stands for a bare resonator. A `coarse` table has half the cells in each direction."""
    asked = list(zip(squids, peak.tolist(), distant_power.tolist(), strict=True))
    places = {
        each: place for place, each in enumerate(dict.fromkeys(asked))
    }  # copies of a channel share a table
    splines = [
        _spline(squid, shape_of(squid, highest), power, 1 + coarse) for squid, highest, power in places
    ]
    rows, columns = np.array([each.shape for each in splines]).T - 4
    starts, own = np.cumsum([0, *(each.size for each in splines)]), [places[each] for each in asked]
    entries = np.concatenate([each.ravel() for each in splines], dtype=np.float32)
    return Tables(entries, starts[own], rows[own], columns[own])


def _spline(squid: IdealSquid | None, shape: tuple[int, int], distant_power: float, stride: int) -> Floats:
    if squid is None:
        return np.zeros((6, 6))
    terms = fft.dct(_values(_alike(squid), shape)[::stride, ::stride], 1)
    # Many weak tones add a Gaussian phase to the flux, which smooths the response.
    values = fft.idct(terms * np.exp(-distant_power * np.arange(terms.shape[1]) ** 2 / 4), 1)
    return np.pad(ndimage.spline_filter(values, mode="mirror"), (1, 2), "reflect")


def _alike(squid: IdealSquid) -> IdealSquid:
    """Without what χ does not depend on."""
    return IdealSquid(squid.junction, None, squid.beta_rf, squid.beta_rf, squid.beta_slow)  # type: ignore[arg-type]


@lru_cache(maxsize=256)
def _values(squid: IdealSquid, shape: tuple[int, int]) -> Floats:
    rows, columns = shape
    flux, amplitudes = np.linspace(0, np.pi, columns + 1), np.arange(rows + 1)[:, None] * np.pi / columns
    parts = np.array_split(amplitudes, math.ceil(rows * columns / 4000))
    return np.concatenate([squid.rf_screening(flux + 0 * each, each + 0 * flux) for each in parts])
