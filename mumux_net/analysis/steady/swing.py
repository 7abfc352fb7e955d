"""The swing that a channel has at its readout power."""

import math

import numpy as np

from mumux_net.circuit import SINE, Channel, small_signal, stimulus
from mumux_net.engines.harmonic_balance.engine import SEARCH_HARMONICS, HarmonicBalance

_ENDS = (0.0, 0.5)
_BETWEEN = (0.25, *(np.delete(np.arange(1, 20), 9) / 40).tolist())
_MOST_HARMONICS = 3000  # over all fluxes
_MUCH_LEFT = 0.4  # of the small-signal swing


def readout_swing(channel: Channel, closely: bool = True, most_harmonics: int = SEARCH_HARMONICS) -> float:
    """The range of f_r over flux in Hz, by harmonic balance; NaN if the resonance is not found at either end.

    For sin δ, and short of the null, its ends are at no flux and at half a flux quantum, so fewer fluxes
    may do: unless `closely` those two, with a third if little swing is left. No more are taken than are soon solved.
    """
    power = stimulus.readout_power(channel)
    found, harmonics, closely = [], 0, closely or channel.junction != SINE
    for flux in (*_ENDS, *_BETWEEN[: None if closely else 1]):
        frequency, order = HarmonicBalance(channel, flux, power).dip_frequency(most_harmonics)
        if math.isnan(frequency) and flux in _ENDS:
            return math.nan
        found.append(frequency)
        harmonics += order or _MOST_HARMONICS
        if harmonics >= _MOST_HARMONICS and len(found) > len(_ENDS):
            break
        if not closely and len(found) == len(_ENDS) and _is_far_from_null(channel, found[0] - found[1]):
            break
    return float(np.nanmax(found) - np.nanmin(found))


def _is_far_from_null(channel: Channel, swing: float) -> bool:
    low, high = small_signal.tuning_range(channel)
    return swing > _MUCH_LEFT * (high - low)
