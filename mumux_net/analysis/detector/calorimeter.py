"""The resolution behind an optimal filter. Each function gives the variance of the energy over its square."""

import math
import warnings

import numpy as np

from mumux_net.analysis.detector.aliasing import SampledPulse
from mumux_net.arrays import Floats
from mumux_net.circuit.noise.frequency_table import FrequencyTable, Tabulated, value_at
from mumux_net.circuit.noise.pulse import Pulse
from mumux_net.errors import InputError, MumuxWarning
from mumux_net.text.units import format_quantity

FWHM = math.sqrt(8 * math.log(2))
MOST_ASSUMED = 0.05  # of a variance, that may rest on what the inputs do not say
_PER_DECADE = 60


def band(pulse: Pulse) -> tuple[float, float]:
    """In Hz. Below it the pulse's spectrum is flat and holds 0.4 % of its power. Above it the record says nothing."""
    return 1e-3 / pulse.width, max(0.5 / pulse.step, 100 / pulse.width)


def spectrum(pulse: Pulse) -> tuple[Floats, Floats, Floats]:
    """The middles of narrow bands, and the integrals over each of |I|² and of what the record's noise adds to it."""
    low, high = band(pulse)
    edges = np.r_[0, np.geomspace(low / 10, high, round(_PER_DECADE * math.log10(10 * high / low)))]
    frequency, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    return (
        frequency,
        np.abs(pulse.spectrum(frequency)) ** 2 * widths,
        pulse.scatter_spectrum(frequency) * widths,
    )


def continuous(power: Floats, density: Floats) -> Floats:
    """For a signal that is not sampled. The time of arrival then costs nothing."""
    with np.errstate(divide="ignore"):
        return 1 / (4 * (1 / density) @ power)


def by_arrival(pulse: SampledPulse, density: Floats, rate: float) -> tuple[Floats, Floats]:
    """Along a last axis of arrivals: with that time fitted too, and with it known.

    A rise that the samples do not resolve makes a later pulse look like a larger one. A trigger still places it
    within a period, which bounds that error.
    """
    with np.errstate(all="ignore"):
        power, cross, slope = (4 * (1 / density) @ each for each in (pulse.power, pulse.cross, pulse.slope))
        fitted = 1 / (power - cross**2 / (slope + 12 * rate**2))
        return np.where(np.all(density == 0, axis=-1)[..., None], 0, fitted), 1 / power


def check_inputs(pulse: Pulse, noise: Tabulated, frequency: Floats, power: Floats, scatter: Floats) -> None:
    """The filter must not live on frequencies that the noise's table lacks, nor on the noise in the pulse's record."""
    density = value_at(noise, frequency, strict=False) ** 2
    if not density.all():
        return
    shares = power / density / np.sum(power / density)
    if (false := np.sum(scatter / density) / np.sum(power / density)) > MOST_ASSUMED:
        warnings.warn(
            f"detector.pulse: the noise in the record of {pulse} passes for about {100 * min(false, 1):.0f} % of the "
            "signal, so the resolution is too good; give the mean of more pulses",
            MumuxWarning,
            stacklevel=2,
        )
    if isinstance(noise, FrequencyTable):
        low, high = noise.frequencies[0], noise.frequencies[-1]
        if shares[(frequency < low) | (frequency > high)].sum() > MOST_ASSUMED:
            needed = np.interp([MOST_ASSUMED / 3, 1 - MOST_ASSUMED / 3], np.cumsum(shares), frequency)
            shown = [format_quantity(float(each), "Hz", 3) for each in (low, high, *needed)]
            raise InputError(
                "detector.noise: the table goes from {} to {}, and does not cover the pulse, whose filter uses "
                "{} to {}".format(*shown)
            )
