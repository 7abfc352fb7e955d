"""Flux as points joined by straight lines, which is what ngspice can take, and the rounding of its jumps."""

from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.circuit.ramps.waveform import Waveform

_PRECISION = 3e-6  # Φ0
_SHARP = 0.01  # Φ0: a change of slope, times the width of the rounding
_CELLS = 37  # in that width; no multiple of the cycles in it, so that the corners add up at no harmonic


class Polyline(NamedTuple):
    """Rising times in s and fluxes in Φ0. The flux is held beyond both ends."""

    time: Floats
    flux: Floats

    @classmethod
    def of(cls, waveform: Waveform, instant: float) -> "Polyline":
        """One period, and the start of the next. A jump takes the `instant` (s) before it."""
        widths, terms = np.diff(waveform.knots), waveform.terms
        bend = np.maximum(np.abs(terms[:, 2]), np.abs(terms[:, 2] + 3 * terms[:, 3] * widths))
        counts = np.maximum(np.ceil(widths * np.sqrt(bend / (4 * _PRECISION))), 1).astype(int)
        place = np.r_[0, np.cumsum(counts)]
        time = np.interp(np.arange(place[-1]), place, waveform.knots)
        time = np.union1d(time, np.maximum(np.r_[waveform.corners, waveform.knots[-1]] - instant, 0))
        return cls(np.r_[time, waveform.knots[-1]], np.r_[waveform.at(time), terms[0, 0]])

    def at(self, time: Floats) -> Floats:
        return np.interp(time, self.time, self.flux)

    def between(self, start: float, end: float) -> "Polyline":
        time = np.r_[start, self.time[(self.time > start) & (self.time < end)], end]
        return Polyline(time, self.at(time))

    def thrice(self) -> "Polyline":
        """A period with the one before it and the one after, each going on from where the last has ended."""
        time, flux = ((each[:-1] + np.c_[[-1, 0, 1]] * (each[-1] - each[0])).ravel() for each in self)
        return Polyline(time, flux)

    def without_whole_jumps(self, width: float) -> "Polyline":
        """The SQUID cannot tell whole quanta, so those that come within the width (s) are left out."""
        whole = np.where(np.diff(self.time) < width, np.round(np.diff(self.flux)), 0)
        return Polyline(self.time, self.flux - np.r_[0, np.cumsum(whole)])

    def sharp_corners(self, width: float) -> Floats:
        slopes = np.r_[0, np.diff(self.flux) / np.diff(self.time), 0]
        return self.time[np.abs(np.diff(slopes)) * width > _SHARP]

    def added_by_rounding(self, width: float) -> int:
        """About how many points."""
        return np.unique(np.round(self.sharp_corners(width) / width)).size * _CELLS

    def rounded(self, width: float) -> "Polyline":
        """Around each sharp corner, the mean under a raised cosine of this width (s)."""
        cell, reach = width / _CELLS, _CELLS // 2 + 2
        cells = np.unique(np.round(self.sharp_corners(width) / cell))
        cells = np.unique(cells[:, None] + np.arange(-reach, reach + 1))
        if not cells.size:
            return self
        weights = np.sin(np.pi * (np.arange(_CELLS) + 0.5) / _CELLS) ** 2 * 2 / _CELLS
        edges = (cells[:, None] + np.arange(_CELLS + 1) - _CELLS / 2) * cell
        means = np.diff(self._area(edges), axis=1) / cell @ weights
        apart = ~np.isin(np.round(self.time / cell), cells)
        time, flux = np.r_[self.time[apart], cells * cell], np.r_[self.flux[apart], means]
        order = np.argsort(time)
        return Polyline(time[order], flux[order])

    def _area(self, time: Floats) -> Floats:
        so_far = np.r_[0, np.cumsum(np.diff(self.time) * (self.flux[1:] + self.flux[:-1]) / 2)]
        knot = np.maximum(np.searchsorted(self.time, time, "right") - 1, 0)
        return so_far[knot] + (time - self.time[knot]) * (self.flux[knot] + self.at(time)) / 2
