"""One sample for each period of the ramp, which is the mean over the part used.

`rate` is in Hz and `used` in s. A density is one-sided, and is that of the samples: it is not referred to the input.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from mumux_net.arrays import Floats
from mumux_net.circuit.noise.frequency_table import FrequencyTable, Tabulated, value_at
from mumux_net.circuit.noise.pulse import Pulse
from mumux_net.errors import InputError

ARRIVALS = 32  # times of arrival, evenly over a period
_MOST_ALIASES = 1000  # on each side; the window passes 1e-4 of white noise from beyond them
_MOST_PERIODS = 200_000
_PADDING, _LEAST_LENGTH = 4, 1024
_BAND = 0.02  # in ln f, over which the pulse's spectrum is summed


class Sampling(NamedTuple):
    """`speed` is the ramp's in Φ0/s. Without it, every moment of the part used counts alike."""

    rate: float
    used: float
    speed: float | None


def window(frequency: Floats, used: float) -> Floats:
    """The share of a signal's power that the mean passes."""
    return np.sinc(frequency * used) ** 2


def folded(noise: Tabulated, frequency: Floats, sampling: Sampling) -> tuple[Floats, Floats]:
    """The density of the detector's noise with all its aliases, and the part that comes from above a table's end.

    The demodulator sees the flux only where S21 is steep, which for a sine is as 1 + cos at twice the modulation's
    frequency. So it also brings down the noise from there.
    """
    rate, used, speed = sampling
    top = noise.frequencies[-1] if isinstance(noise, FrequencyTable) else 0.0
    count = min(math.ceil((top + frequency.max(initial=0)) / rate), _MOST_ALIASES)
    aliases = frequency[:, None] + rate * np.arange(-count, count + 1)
    lines = [(0.0, 1.0)] + ([(2 * speed, 0.25), (-2 * speed, 0.25)] if speed else [])
    weights = (np.abs(aliases) <= top * (1 + 1e-9)) * sum(
        size * window(aliases - at, used) for at, size in lines
    )
    # Over all aliases a window adds up to the period over the part used, so the rest needs no sum.
    rest = np.maximum(sum(size for _, size in lines) / (rate * used) - weights.sum(axis=1), 0)
    rest = rest * value_at(noise, min(top, count * rate), strict=False) ** 2
    whole = np.sum(weights * value_at(noise, aliases, strict=False) ** 2, axis=1) + rest
    return whole, rest * (0 < top < _MOST_ALIASES * rate)


@dataclass(frozen=True, eq=False)
class SampledPulse:
    """With P the spectrum of its samples and D that of their slope against the time of arrival, these are the
    integrals of |P|², Re P D* and |D|² over narrow bands about `frequency`. Each has a column for each arrival.
    """

    frequency: Floats
    power: Floats
    cross: Floats
    slope: Floats


def sampled(pulse: Pulse, rate: float, used: float) -> SampledPulse:
    """Sampling it in time folds its spectrum, with the phase that each alias has for that arrival."""
    periods = math.ceil(pulse.duration * rate) + 2
    if periods > _MOST_PERIODS:
        raise InputError(
            f"detector.pulse: {pulse} lasts {periods:,} periods of the ramp, and the limit is {_MOST_PERIODS:,}; "
            "check the unit of its times, or cut it shorter"
        )
    length = 2 * fft.next_fast_len(max(_PADDING * periods, _LEAST_LENGTH) // 2, real=True)
    lines, widths = fft.rfftfreq(length, 1 / rate), np.full(length // 2 + 1, rate / length)
    lines[0], widths[[0, -1]] = lines[1] / 4, widths[0] / 2
    bands = np.unique(np.floor(np.log(lines) / _BAND), return_index=True)[1]
    sums = np.empty((3, bands.size, ARRIVALS))
    for arrival in range(ARRIVALS):
        starts = (np.arange(periods) - 1 + (arrival + 0.5) / ARRIVALS) / rate
        own, slope = (
            fft.rfft(each(starts + used) - each(starts), length) / (used * rate)
            for each in (pulse.integral, pulse.at)
        )
        products = np.array([own * own.conj(), own * slope.conj(), slope * slope.conj()]).real
        sums[..., arrival] = np.add.reduceat(products * widths, bands, axis=1)
    return SampledPulse(np.add.reduceat(lines, bands) / np.diff(bands, append=lines.size), *sums)
