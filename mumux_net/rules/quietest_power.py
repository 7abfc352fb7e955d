"""Where the whole noise budget is least, so that the rule `readout_power` never advises a noisier power."""

import math
from functools import lru_cache

import numpy as np

from mumux_net.analysis.noise.as_run import flux_noise, with_own_tones
from mumux_net.circuit import Channel, Chip, Limits, as_chip
from mumux_net.circuit.noise.detector import Detector
from mumux_net.errors import ConvergenceError, InputError
from mumux_net.parallel.workers import Workers
from mumux_net.rules.figures import BEST_PHI_RF, Figures

_STEP, _DEEPEST = 1.5, 30.0  # dB


def quietest_offset(chip: Chip, figures: Figures) -> float:
    """In dB from the best power, for the channel that is farthest from that.

    It is 0 unless the rule would warn, and the design has a source of noise beside the amplifiers.
    """
    limits, best = chip.limits, figures.power_for(BEST_PHI_RF)
    distance = np.where(figures.bank.has_squid, np.nan_to_num(np.abs(figures.power - best)), 0)
    held = limits.is_tightened("max_power_offset") or "readout_power" in limits.ignore
    if held or distance.max() <= limits.max_power_offset or not (chip.noise.given or chip.chain.input):
        return 0.0
    index = int(distance.argmax())
    channel = with_own_tones(chip).channel(index + 1)
    plain = channel.replace(power=None, freq=None, detector=Detector(), limits=Limits())
    return _descended(plain, float(best[index]), 20 * math.log10(limits.max_phi_rf / BEST_PHI_RF))


@lru_cache(maxsize=32)  # each trial of an advice asks again
def _descended(channel: Channel, best: float, highest: float) -> float:
    """By steps from the power `best` (dBm), down or else up to `highest` dB, for as long as the noise falls."""

    def noise_at(offset: float) -> float:
        try:
            found = flux_noise(as_chip(channel.replace(power=best + offset)), Workers(1))[0]
        except (InputError, ConvergenceError):
            return math.inf
        return math.inf if math.isnan(found) else float(found)

    quietest, least = 0.0, noise_at(0.0)
    for offsets in (-np.arange(_STEP, _DEEPEST, _STEP), np.arange(_STEP, highest, _STEP)):
        for offset in offsets.tolist():
            if (found := noise_at(offset)) < least:
                quietest, least = offset, found
            elif math.isfinite(least):  # a compressed chain has no noise, and needs less power
                break
        if quietest:
            break
    return quietest
