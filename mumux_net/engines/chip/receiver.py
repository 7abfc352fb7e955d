"""The receiver's filter: no delay, flat up to a third of the way to the nearest tone, and stopping from two thirds."""

import math

import numpy as np
from scipy import fft, special

from mumux_net.arrays import Complexes, Floats, Numbers
from mumux_net.engines.chip.kernel import SECTIONS
from mumux_net.engines.compiled.compiling import compiled

_ATTENUATION = 86.0  # dB; Kaiser's formulas then give a ripple below 1e-4
NODES = 4  # that a value between the samples is taken from


def half_length(nearest: Numbers) -> Numbers:
    """Of the filter in s, for tones this far apart (Hz)."""
    return (_ATTENUATION - 7.95) / (2 * 2.285 * 2 * np.pi * nearest / 3)


def taps_of(nearest: Floats, interval: float) -> Floats:
    """A column for each tone, for samples this far apart (s). They hold nothing that a distant tone's filter would stop."""
    half = np.where(nearest * interval < 0.75, half_length(nearest) / interval, 0.5)
    place = np.arange(-math.floor(half.max()), math.floor(half.max()) + 1)[:, None]
    window = special.i0(0.1102 * (_ATTENUATION - 8.7) * np.sqrt(np.maximum(1 - (place / half) ** 2, 0)))
    taps = np.sinc(place * np.minimum(nearest * interval, 1)) * window * (np.abs(place) <= half)
    return taps / taps.sum(axis=0)


class Filter:
    """For blocks of `size` samples, along the first axis. Each loses `margin` of them at both ends."""

    def __init__(self, nearest: Floats, interval: float, least_size: int) -> None:
        distinct, own = np.unique(nearest, return_inverse=True)
        taps = taps_of(distinct, interval)
        self.margin = len(taps) // 2
        self.size = fft.next_fast_len(max(least_size, 8 * len(taps)))
        self._response = fft.fft(taps.astype(np.float32), self.size, axis=0).take(own, axis=1)

    def __call__(self, waves: Complexes) -> Complexes:
        if not self.margin:
            return waves
        spectrum = fft.fft(waves, self.size, axis=0)
        spectrum *= self._response
        return fft.ifft(spectrum, axis=0, overwrite_x=True)[2 * self.margin : len(waves)]


@compiled
def interpolate(samples: np.ndarray, places: Floats, lags: np.ndarray, found: np.ndarray) -> None:
    """Fill `found`, by column and by place, from a cubic. Each column has its lag; an imaginary one tilts the spectrum."""
    for k in range(lags.size):
        for i in range(places.size):
            cell = int(places[i] - lags[k].real)
            x = places[i] - lags[k] - cell
            a, b, c, d = samples[cell - 1, k], samples[cell, k], samples[cell + 1, k], samples[cell + 2, k]
            bend, twist = (a + c - b - b) * 0.5, (d - a) * (1 / 6) + (b - c) * 0.5
            found[k, i] = b + x * (c - b + (x - 1) * (bend + (x + 1) * twist))


def loop_filter(nearest: Floats, interval: float) -> tuple[Floats, Floats]:
    """A Butterworth filter with the same band, for a tracking loop. Gives its sections' terms, and its delay in s.

    A section is b (1 + 1/z)²/(1 + a₁/z + a₂/z²), and has the rows b, a₁ and a₂. For a distant tone it passes all.
    """
    corner = np.tan(np.pi * np.minimum(nearest * interval / 3, 0.49))
    damping = 2 * np.sin(np.pi * (np.arange(SECTIONS)[:, None] + 0.5) / (2 * SECTIONS))
    scale = 1 / (1 + damping * corner + corner**2)
    terms = corner**2 * scale, 2 * (corner**2 - 1) * scale, (1 - damping * corner + corner**2) * scale
    return np.stack(terms, axis=1), damping.sum() * interval / (2 * corner)
