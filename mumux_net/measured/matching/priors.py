"""What fabrication is expected to do to a comb, before any match is known.

A resonance lies at its design's frequency, plus the chip's offset and stretch, a drift from channel to channel, and its
own scatter. Frequencies are in units of the design's median spacing here and wherever a `Combs` is used.
"""

import numpy as np

from mumux_net.arrays import Floats, Integers

MISSING = 0.04  # that a run of missing channels starts at a channel
STRAYS = 0.01  # in one spacing
ABSENT_CHIP, ABSENT_DESIGN = 0.1, 1e-3
CUT_SHORT = 1e-3  # that a list of resonances, whose span is not known, ends at a given channel
STRETCH = 0.02  # rms
OUTLIER, OUTLIER_RMS = 0.015, 0.7  # one channel far from its place
GAP = 1.5  # a step of the design beyond this parts two groups, which may move apart
# Each pair of a scatter and a drift is tried, and the data weigh them. There are rigid chips, those that drift a little,
# and those like NIST's, where the drift leads and has wide tails.
_KINDS = [8, 5, 3]
SCATTERS = np.r_[0.005 * 2.0 ** np.arange(8), 0.01, 0.03, 0.08, 0.16, 0.32, 0.03, 0.06, 0.1]
DRIFTS = SCATTERS * np.repeat([0.0, 0.5, 2.0], _KINDS)
LOG_CHANCES = np.log(np.repeat(np.array([0.75, 0.15, 0.1]) / _KINDS, _KINDS))
# That all later channels move together. The rows are between neighbours, at a gap, and between two chips.
RARE_STEP, STEP_RMS = 1e-3, 1.3
STEP = np.repeat([[RARE_STEP, RARE_STEP, 0.2], [0.02, 0.05, 0.4], [0.1, 0.1, 0.1]], _KINDS, axis=1)
STEP_SIZES = np.full(STEP.shape, STEP_RMS)
STEP_SIZES[0, -3:] = 3 * DRIFTS[-3:]
NEW_CHIP, NEW_CHIP_RMS = np.array([1e-4, 0.02, 0.85]), 10.0
WIDTH_SHARES, WIDTH_RMS = (0.55, 0.4, 0.05), (0.1, 0.3, 1.5)  # of the logarithm of a width
BARE_RESPONDS = 0.003  # that a bare resonator seems to respond to flux


def normal(x: Floats, variance: Floats | float) -> Floats:
    density: Floats = np.exp(-0.5 * x**2 / variance) / np.sqrt(2 * np.pi * variance)
    return density


def log_run(count: Integers | int, missing: float) -> Floats:
    """Of so many missing channels in a row. Long runs are not rare, since one flaw may take several."""
    return np.where(count, np.log(missing / 1.2) - 3 * np.log(np.maximum(count, 1)), np.log1p(-missing))


def log_offset(offset: Floats, frequency: float) -> Floats:
    """Student's density with five degrees of freedom."""
    scale = max(0.004 * frequency, 10.0)
    density: Floats = np.log(0.3796 / scale) - 3 * np.log1p((offset / scale) ** 2 / 5)
    return density
