"""The gain at which a tracking loop begins to oscillate, by Nyquist's criterion.

Near lock the loop is linear. The resonator passes the tone's error through its pole, the measurement waits for the
delay, and each harmonic's weight sums it. That makes each weight a resonance with no loss at its own frequency.
"""

import itertools
import math
from functools import lru_cache

import numpy as np

from mumux_net.arrays import Complexes, Floats

_POINTS = 200  # between two harmonics


@lru_cache(maxsize=64)
def critical_gain(harmonics: int, turn: float, late: int, decay: float) -> float:
    """In each update the modulation goes on by `turn` (radians), and the resonator's field falls by exp(−`decay`).

    A measurement is used `late` updates after it was made.
    """
    poles = turn * np.arange(harmonics + 1)

    def open_loop(angle: Floats) -> Complexes:
        back, both = np.exp(-1j * angle), np.exp(1j * np.r_[poles, -poles])[:, None]
        weights = np.sum(both ** (late + 1) / (1 - both * back), axis=0) / 2
        return weights * back ** (late + 1) * -math.expm1(-decay) / (1 - math.exp(-decay) * back)

    # Above the last harmonic the gain only falls, so the first few turns of the delay decide.
    end = min(poles[-1] + turn + 6 * math.pi / (late + 1), math.pi)
    count = _POINTS + math.ceil(4 * turn * (late + 1))
    between = [np.linspace(*ends, count)[1:-1] for ends in itertools.pairwise(poles)]
    largest = 0.0
    for angle in (*between, poles[-1] + (end - poles[-1]) * np.geomspace(1e-6, 1, 10 * _POINTS)):
        loop = open_loop(angle)
        before = np.flatnonzero(np.diff(loop.imag > 0))
        share = loop.imag[before] / (loop.imag[before] - loop.imag[before + 1])
        largest = max(largest, *-(loop.real[before] * (1 - share) + loop.real[before + 1] * share), 0.0)
    largest = max(largest, -open_loop(np.array([math.pi])).real[0])
    return 1 / largest if largest > 0 else math.inf
