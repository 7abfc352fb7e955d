"""The periodic response of any filter to a waveform of straight pieces, by Fourier series.

A slow ramp has millions of harmonics below a line's cut-off. But the high ones cancel except near the corners, so each
band of frequencies is summed for a shorter waveform, from which the middle of every long piece is cut out.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit.ramps.waveform import Waveform

_HARMONICS = (
    8192  # of a piece, up to the top of a band. That follows a resonance of Q 100 until it has died away
)
_BAND_RATIO = 4
_SAMPLES_A_CYCLE = 8
_ORDER = 5  # of the spline between those samples
_MOST_KNOTS = 10_000
_MOST_HALVINGS = 45
_NODES = np.array([0.0, 0.25, 0.75, 1.0])  # where a cubic meets the curve


class _Band(NamedTuple):
    """The response in one band. `kept` is the width that is left of each piece between the `knots`."""

    knots: Floats
    kept: Floats
    coefficients: Floats

    def at(self, time: Floats) -> Floats:
        from scipy.ndimage import map_coordinates  # slow to import

        place = np.interp(time, *self._halves) / self.kept.sum() * self.coefficients.size
        return map_coordinates(self.coefficients, [place], order=_ORDER, mode="grid-wrap", prefilter=False)

    def times_above(self, size: float) -> Floats:
        """Four times to a cycle of its highest frequency, wherever the response is that large."""
        places = 2 * np.flatnonzero(np.abs(self.coefficients[::2]) > size)
        return np.interp(places * self.kept.sum() / self.coefficients.size, *self._halves[::-1])

    @property
    def _halves(self) -> tuple[Floats, Floats]:
        """Where the two halves of each piece start and end: in the whole waveform, and in the shortened one."""
        starts, ends, half = self.knots[:-1], self.knots[1:], self.kept / 2
        middle = np.cumsum(self.kept) - half
        return (
            np.column_stack([starts, starts + half, np.maximum(ends - half, starts + half), ends]).ravel(),
            np.column_stack([middle - half, middle, middle, middle + half]).ravel(),
        )


def response(
    gain: Callable[[Floats], Complexes], highest: float, sawtooth: Waveform, precision: float
) -> Waveform:
    """`gain` is 1 at zero frequency, and nothing from `highest` (Hz). `precision` is in Φ0."""
    period, widths = sawtooth.knots[-1], np.diff(sawtooth.knots)
    tops = [_HARMONICS / period]
    while tops[-1] < 2 * highest:
        tops.append(tops[-1] * _BAND_RATIO)
    bands = [_band(gain, sawtooth, top, is_lowest=top == tops[0]) for top in tops]
    mean = np.sum((sawtooth.terms[:, 0] + sawtooth.terms[:, 1] * widths / 2) * widths) / period

    def curve(time: Floats) -> Floats:
        return mean + np.sum([band.at(time) for band in bands], axis=0)

    probes = np.unique(np.concatenate([band.times_above(precision / 2) for band in bands] + [sawtooth.knots]))
    return _as_cubics(curve, probes, precision)


def _below(frequency: Floats, top: float) -> Floats:
    """It falls from 1 to 0 in the octave below `top`, so smoothly that it hardly rings."""
    from scipy.special import erfc

    return erfc(16 * (frequency / top - 0.75)) / 2


def _band(gain: Callable[[Floats], Complexes], sawtooth: Waveform, top: float, is_lowest: bool) -> _Band:
    (value, slope), widths = sawtooth.terms[:, :2].T, np.diff(sawtooth.knots)
    jumps, bends = value - np.roll(value + slope * widths, 1), slope - np.roll(slope, 1)
    kept = np.minimum(widths, _HARMONICS / top)
    period, count = kept.sum(), 2 ** int(np.ceil(np.log2(top * kept.sum()) - 1e-9))
    frequency = np.arange(1, count) / period
    s = 2j * np.pi * frequency[:, None]
    series = np.sum(np.exp(-s * (np.cumsum(kept) - kept)) * (jumps / s + bends / s**2), axis=1) / period
    share = _below(frequency, top) - (0 if is_lowest else _below(frequency, top / _BAND_RATIO))
    size = count * _SAMPLES_A_CYCLE
    spline = np.sinc(np.arange(1, count) / size) ** (_ORDER + 1)  # what the spline takes from each harmonic
    return _Band(
        sawtooth.knots, kept, size * np.fft.irfft(np.r_[0, series * share * gain(frequency) / spline], size)
    )


def _as_cubics(curve: Callable[[Floats], Floats], probes: Floats, precision: float) -> Waveform:
    """Pieces are halved until they meet the curve at the probes. They use no slopes, which noise would spoil."""
    knots, wanted = probes[[0, -1]], curve(probes)
    for halvings in range(_MOST_HALVINGS + 1):
        width = np.diff(knots)
        values = curve((knots[:-1] + width * _NODES[:, None]).ravel()).reshape(_NODES.size, -1)
        terms = np.linalg.solve(np.vander(_NODES, increasing=True), values).T / width[:, None] ** np.arange(4)
        waveform = Waveform(knots, terms, np.empty(0))
        middle = knots[:-1] + width / 2
        miss = np.abs(waveform.at(middle) - curve(middle))
        piece = np.minimum(np.searchsorted(knots, probes, "right"), width.size) - 1
        np.maximum.at(miss, piece, np.abs(waveform.at(probes) - wanted))
        if miss.max() <= precision or knots.size > _MOST_KNOTS or halvings == _MOST_HALVINGS:
            break
        # With many knots, those that are left go to the worst pieces.
        loose = miss > max(precision, miss.max() / 16 if knots.size > _MOST_KNOTS / 4 else 0)
        knots = np.union1d(knots, middle[loose])
    return waveform
