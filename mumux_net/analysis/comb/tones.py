"""Where each channel's tone is."""

import numpy as np

from mumux_net.analysis.comb.envelopes import HALF_QUANTUM, CombModes
from mumux_net.analysis.comb.feedline import ACROSS, Tap
from mumux_net.analysis.comb.squids import Squids
from mumux_net.arrays import Floats, Numbers
from mumux_net.circuit import Bank, over_flux, small_signal

_CHANNELS_AT_ONCE = 64
_FUNDAMENTAL = np.cos(2 * np.pi * HALF_QUANTUM) * np.r_[0.5, np.ones(HALF_QUANTUM.size - 2), 0.5]


def best_tones(bank: Bank, squids: Squids, voltage: Floats) -> Floats:
    """In Hz: those that a slow ramp modulates most, for each channel by itself under this incident `voltage`."""
    top, bottom = over_flux.extremes(bank, (rest := small_signal.modes(bank)).frequency)
    middle, reach = (top.frequency + bottom.frequency) / 2, np.abs(top.frequency - bottom.frequency) / 2
    # A sampled resonator's own feedline turns the wave, which changes no size.
    tap, source = Tap.of(bank, middle + ACROSS * rest.bandwidth), small_signal.tap_source(bank, middle)
    modes = CombModes.of(tap, squids, rest.bandwidth, source.impedance, source.voltage * voltage)
    parts = (slice(start, start + _CHANNELS_AT_ONCE) for start in range(0, len(bank), _CHANNELS_AT_ONCE))
    return middle + np.concatenate([_best(modes[each], (reach + rest.bandwidth / 2)[each]) for each in parts])


def _best(modes: CombModes, reach: Floats) -> Floats:
    def modulation(offset: Numbers) -> Floats:
        return np.abs(_FUNDAMENTAL @ modes.steady(offset)[0])

    offsets, step = np.linspace(-reach, reach, 13), reach / 6
    best = offsets[np.argmax([modulation(each) for each in offsets], axis=0), np.arange(reach.size)]
    for _ in range(2):  # a parabola keeps the tones of an even comb even
        step = step / 2
        below, here, above = (modulation(best + side * step) for side in (-1, 0, 1))
        best = best + step * np.clip(
            (above - below) / np.maximum(2 * (2 * here - below - above), 1e-300), -1, 1
        )
    return best
