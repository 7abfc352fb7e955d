"""A comb whose neighbours along the feedline are far apart in frequency, so that their direct coupling matters little."""

import dataclasses

import numpy as np

from mumux_net.circuit import Bank, Chip, small_signal


def interleaved(chip: Chip) -> Chip:
    """The same resonators at the same taps, which go to the upper and the lower half of the band in turn.

    Neighbours are then half the comb apart, and no order keeps them further.
    """
    rising = np.argsort(small_signal.modes(Bank.of(chip.channels).without_ends()).frequency, kind="stable")
    order, half = np.empty_like(rising), rising.size // 2
    order[::2], order[1::2] = rising[half:], rising[:half]
    positions = chip.positions and tuple(sorted(chip.positions))
    return dataclasses.replace(
        chip, channels=tuple(chip.channels[each] for each in order), positions=positions
    )
