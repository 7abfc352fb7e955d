"""The tones that a design sends through its chain."""

import warnings
from typing import NamedTuple

import numpy as np

from mumux_net.analysis.chip.sweep import check_chip, chip_powers
from mumux_net.analysis.comb.comb import Comb, default_speed
from mumux_net.analysis.crosstalk.products import at_amplifier
from mumux_net.analysis.query import request
from mumux_net.arrays import Floats
from mumux_net.circuit import Channel, Chip, coverage
from mumux_net.errors import InputError, MumuxWarning
from mumux_net.parallel.workers import one_blas_thread
from mumux_net.text.wording import counted

_SLOW = 0.01  # of the default ramp, so that the resonator follows


class ToneLoad(NamedTuple):
    """For each channel with a SQUID: its tone (Hz), its `power` at port 1 (dBm), and the `dip` (dB, > 0)."""

    frequency: Floats
    power: Floats
    dip: Floats


def tone_load(chip: Chip, power: float | None) -> ToneLoad:
    """The dip is that of |S21|² at a fixed tone, as a mean over the flux."""
    channels = [each for each in chip.channels if isinstance(each, Channel)]
    if not channels:
        raise InputError("the chip has only bare resonators, and so no tones")
    check_chip(chip)
    if power is None:
        for each in channels:
            request.powers(each, each.power)
    else:
        chip_powers(chip, power)
    if given := [each.freq for each in channels if each.freq is not None]:
        coverage.check_frequencies(chip.channels, np.array(given))
    with np.errstate(all="ignore"), one_blas_thread():
        comb = Comb.of(chip, power)
        sent = comb.voltage**2 / (2 * comb.bank.z_feed)
        dip = 10 * np.log10(sent / at_amplifier(comb, comb.averages(_SLOW * default_speed(chip))))
        unknown = ~np.isfinite(dip) | comb.modes.steady()[1]
    if unknown.any():
        message = f"the dip is not known for {counted(int(unknown.sum()), 'bistable channel')}"
        warnings.warn(f"{message}, and was taken as 0 dB, the worst case", MumuxWarning, stacklevel=3)
    return ToneLoad(comb.tones, 10 * np.log10(sent) + 30, np.where(unknown, 0.0, dip))
