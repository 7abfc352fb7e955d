"""The `network` engine for a whole chip: every channel at a fixed flux, probed by one tone at a time."""

import numpy as np

from mumux_net.analysis.chip import driven
from mumux_net.analysis.query import request
from mumux_net.arrays import Complexes, Floats, Numbers
from mumux_net.circuit import Channel, Chip, coverage, parameters, stimulus
from mumux_net.engines import registry
from mumux_net.engines.chip import coupled
from mumux_net.engines.chip.ladder import Ladder, load_impedance, scattering
from mumux_net.engines.states import MISSING, States, Status
from mumux_net.errors import InputError
from mumux_net.text.units import wave_amplitude

_STATES_AT_ONCE = 500_000  # resonators times frequencies
_SMALL_SIGNAL_AT_ONCE = 65_536  # frequencies


def _with_squids(chip: Chip) -> list[Channel]:
    return [each for each in chip.channels if isinstance(each, Channel)]


def check_chip(chip: Chip) -> None:
    for channel in _with_squids(chip):
        try:
            request.check_channel(channel, with_ends=False)
        except InputError as error:
            raise InputError(f"channel {channel.name}: {error}") from None
    coverage.check_comb(chip.channels)


def chip_powers(chip: Chip, power: request.Values | None) -> Floats:
    """As `request.powers`; by default the median of the channels' readout powers."""
    channels = _with_squids(chip)
    if not channels:
        return request.axis(-100.0 if power is None else power, parameters.POWER, "power")
    if power is None:
        power = float(np.median([stimulus.readout_power(each) for each in channels]))
    return request.powers(min(channels, key=lambda each: stimulus.power_for(each, 1.0)), power)


def chip_states(
    chip: Chip, flux: Numbers, power: float | None, frequency: Floats, branch: str = "up"
) -> States:
    """S21 of the whole comb, at one flux or one for each resonator, and at a power in dBm or at small signal.

    `phi_rf` is the largest of any channel.
    """
    return chip_response(chip, flux, power, frequency, branch)[1]


def _scattering(ladder: Ladder, frequency: Floats, screening: Floats) -> Complexes:
    if ladder.is_coupled:
        loads = load_impedance(ladder.bank[:, None], frequency, screening) / ladder.z_feed
        s = coupled.scattering(ladder, frequency, loads)
    else:
        s = scattering(ladder, frequency, screening)
    return ladder.ends.around(frequency, ladder.z_feed, s) if ladder.ends else s


def chip_response(
    chip: Chip, flux: Numbers, power: float | None, frequency: Floats, branch: str
) -> tuple[Complexes, States]:
    """The two-port's S matrix in each state, and the states."""
    check_chip(chip)
    registry.choice(branch, registry.BRANCHES, "branch")
    coverage.check_frequencies(chip.channels, frequency)
    ladder, (rising, position) = Ladder.of(chip), np.unique(frequency, return_inverse=True)
    parts, size = [], _STATES_AT_ONCE // len(chip.channels)
    if power is None and not ladder.is_coupled:  # one χ serves all frequencies, so far more fit in a part
        size = _SMALL_SIGNAL_AT_ONCE
    for start in range(0, rising.size, size):
        at = rising[start : start + size]
        if power is None:
            found = driven.at_rest(ladder, flux, at.size)
        else:
            found = driven.states(chip, ladder, flux, wave_amplitude(chip.z_feed, power), at, branch)
        matrices = _scattering(ladder, at[found.index], found.screening)
        parts.append((found.index + start, matrices, found.amplitude, found.settled, found.stable))
    place, matrices, amplitude, settled, stable = (np.concatenate(each) for each in zip(*parts, strict=True))
    # Back to the order that was asked for, in which a frequency may come twice.
    first, counts = np.searchsorted(place, position), np.bincount(place)[position]
    index = np.repeat(np.arange(frequency.size), counts)
    entry = np.arange(index.size) + (first + counts - np.cumsum(counts))[index]
    solved = (settled & np.isfinite(matrices).all(axis=(1, 2)))[entry]
    stays = np.where(stable[entry] | (branch == "all"), Status.OK, Status.UNSTABLE)
    return matrices[entry], States(
        index=index,
        s21=np.where(solved, matrices[entry, 1, 0], MISSING),
        phi_rf=np.where(solved, amplitude[entry] / (2 * np.pi), np.nan),
        status=np.where(solved, stays, Status.NOT_CONVERGED),
        extras={"stable": solved & stable[entry]} if branch == "all" else {},
    )
