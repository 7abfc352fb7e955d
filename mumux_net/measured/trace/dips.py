"""The dips of |S21| that stand out from the noise and from the ripple of the cables."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from mumux_net.arrays import Floats
from mumux_net.measured.data import Trace
from mumux_net.measured.uncertainty import noise_of

MIN_DEPTH = 0.02
MIN_Q = 500  # a broader dip may well be a wave of the background
_SIGMAS = 9  # the prominence of pure noise reaches 8 in 100,000 points, from the highest to the lowest
_WINDOW = 801


@dataclass(frozen=True)
class Dip:
    """Hz; the depth is a share of the level beside the dip."""

    frequency: float
    width: float
    depth: float


def find_dips(trace: Trace, min_q: float = MIN_Q) -> list[Dip]:
    """In order of frequency. Coarser and coarser averages bring out the dips that noise hides."""
    frequency, level = trace.frequency, np.abs(trace.s21)
    noise, found = noise_of(level), list[Dip]()
    for stride in (4**power for power in range(8) if power == 0 or level.size >= 16 * 4**power):
        at = frequency[::stride]
        smooth = ndimage.uniform_filter1d(level, stride, mode="reflect")[::stride]
        floor = _SIGMAS * max(noise / stride**0.5, noise_of(smooth) if smooth.size > 400 else 0)
        known = np.sort([dip.frequency for dip in found])
        found += [
            dip
            for dip, low, high in of_level(at, smooth, floor + 1e-12 * smooth.max(), min_q)
            if np.searchsorted(known, low - dip.width / 2) == np.searchsorted(known, high + dip.width / 2)
        ]
    return sorted(found, key=lambda dip: dip.frequency)


def of_level(
    frequency: Floats, level: Floats, prominence: float, min_q: float = MIN_Q
) -> list[tuple[Dip, float, float]]:
    """The dips of a smooth |S21| that are at least this prominent, each with its two edges in Hz."""
    peaks, shape = signal.find_peaks(-level, prominence=prominence, wlen=_WINDOW, width=0)
    low, high = np.interp([shape["left_ips"], shape["right_ips"]], np.arange(level.size), frequency)
    depths, widths = shape["prominences"] / (shape["prominences"] + level[peaks]), high - low
    rows = np.c_[frequency[peaks], widths, depths, low, high]
    kept = rows[(depths > MIN_DEPTH) & (widths * min_q < frequency[peaks])].tolist()
    return [(Dip(at, width, depth), low, high) for at, width, depth, low, high in kept]


def around(trace: Trace, dips: list[Dip], index: int, widths: float = 6) -> Trace:
    """The part of the trace that belongs to one dip: so many widths to either side, or halfway to the next."""
    dip = dips[index]
    low, high = dip.frequency - widths * dip.width, dip.frequency + widths * dip.width
    if index > 0:
        low = max(low, (dip.frequency + dips[index - 1].frequency) / 2)
    if index + 1 < len(dips):
        high = min(high, (dip.frequency + dips[index + 1].frequency) / 2)
    return between(trace, low, high)


def between(trace: Trace, low: float, high: float, least: int = 12) -> Trace:
    """The points in this range, and their neighbours if there are fewer than `least`."""
    start, stop = np.searchsorted(trace.frequency, [low, high]).tolist()
    more = max(least - (stop - start) + 1, 0) // 2
    start = max(min(start - more, trace.frequency.size - least), 0)
    return trace[start : max(stop + more, start + least)]
