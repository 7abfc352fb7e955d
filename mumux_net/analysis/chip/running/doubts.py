"""Where crosstalk is no small disturbance of a channel that is well by itself."""

import numpy as np

from mumux_net.analysis import instability
from mumux_net.analysis.chip.running.comb import Averages, Comb
from mumux_net.analysis.chip.running.leaks import Leaks
from mumux_net.arrays import Flags, Floats, Integers
from mumux_net.circuit import Channel, Chip
from mumux_net.engines.states import Status

_SIDEBANDS = 8  # of the modulation, which must fit between two channels
_MOST_FOREIGN = 0.5  # the sum of the squares of the foreign tones' rf phases in a SQUID
_MOST_ERROR = 0.02  # Φ0
_TESTED_FLUXES = np.linspace(0, 0.5, 9).tolist()


def judged(chip: Chip, comb: Comb, mean: Averages, speed: float, victims: Integers, found: Leaks) -> Integers:
    """The victims' statuses, under a ramp of this `speed` (Φ0/s)."""
    strained = _too_near(comb, speed) | (np.nansum(mean.heard, axis=1) > _MOST_FOREIGN)
    status = found.status.copy()
    large = (status == Status.OK) & (found.error.max(axis=1, initial=0) > _MOST_ERROR)
    status[strained[victims] | large] = Status.TOO_CLOSE
    shaky = {each: _oscillates(chip, comb, each) for each in np.union1d(victims, found.sources).tolist()}
    matter = found.error >= 0.1 * found.error.max(axis=1, initial=0, keepdims=True)
    for row in np.flatnonzero(status == Status.OK):
        if shaky[victims[row]]:
            status[row] = Status.UNSTABLE
        elif any(shaky[each] or strained[each] for each in found.sources[row, matter[row]]):
            status[row] = Status.SOURCE_FAILED
    return status


def powers_of(comb: Comb) -> Floats:
    """In dBm."""
    return 10 * np.log10(comb.voltage**2 / (2e-3 * comb.bank.z_feed))


def _too_near(comb: Comb, speed: float) -> Flags:
    """To any other resonator or tone. A bare resonator counts too."""
    f_r, width = comb.everyone.frequency, comb.everyone.bandwidth
    tones, swing, flags = f_r.copy(), np.zeros(f_r.size), []
    tones[comb.members], swing[comb.members] = comb.tones, comb.swing
    for some in comb.parts():
        own = comb.members[some, None]
        distance = np.min(np.abs([tones[own] - f_r, tones[own] - tones, f_r[own] - tones]), axis=0)
        widths = width[own] + width
        reach = np.maximum(widths, (widths + swing[own] + swing) / 2) + _SIDEBANDS * abs(speed)
        flags.append(((distance < reach) & (own != np.arange(f_r.size))).any(axis=1))
    return np.concatenate(flags)


def _oscillates(chip: Chip, comb: Comb, index: int) -> bool:
    """One mode cannot show it, so the whole circuit is asked wherever a bound does not rule it out."""
    channel, power = chip.channels[comb.members[index]], float(powers_of(comb)[index])
    assert isinstance(channel, Channel)
    return instability.may_oscillate(channel, power) and any(
        instability.unstable_at(channel, comb.tones[[index]], "up", (flux, power)) for flux in _TESTED_FLUXES
    )
