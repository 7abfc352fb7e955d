"""The `network` engine for a whole chip: every channel at one flux, probed by one tone at a time."""

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.design import estimates, parameters
from mumux_net.design.channel import Channel
from mumux_net.design.chip import Chip
from mumux_net.design.units import wave_amplitude
from mumux_net.engines import chip_power, names, request
from mumux_net.engines.chip_ladder import Ladder, scattering
from mumux_net.engines.request import Values
from mumux_net.engines.states import MISSING, States, Status
from mumux_net.errors import InputError

_STATES_AT_ONCE = 500_000  # resonators times frequencies


def _with_squids(chip: Chip) -> list[Channel]:
    return [each for each in chip.channels if isinstance(each, Channel)]


def check_chip(chip: Chip) -> None:
    for channel in _with_squids(chip):
        try:
            request.check_channel(channel)
        except InputError as error:
            raise InputError(f"channel {channel.name}: {error}") from None


def chip_powers(chip: Chip, power: Values | None) -> Floats:
    """As `request.powers`; by default the median of the channels' readout powers."""
    channels = _with_squids(chip)
    if not channels:
        return request.axis(-100.0 if power is None else power, parameters.POWER, "power")
    if power is None:
        power = float(np.median([estimates.readout_power(each) for each in channels]))
    return request.powers(min(channels, key=lambda each: estimates.power_for(each, 1.0)), power)


def chip_states(
    chip: Chip, flux: float, power: float | None, frequency: Floats, branch: str = "up"
) -> States:
    """S21 of the whole comb, at a power in dBm or at small signal. `phi_rf` is the largest of any channel."""
    return chip_response(chip, flux, power, frequency, branch)[1]


def chip_response(
    chip: Chip, flux: float, power: float | None, frequency: Floats, branch: str
) -> tuple[Complexes, States]:
    """The two-port's S matrices, and the same as states."""
    check_chip(chip)
    if names.choice(branch, names.BRANCHES, "branch") == "all":
        raise InputError("a chip is solved for branch up or down; for all states, pick one channel")
    ladder, (rising, position) = Ladder.of(chip), np.unique(frequency, return_inverse=True)
    if power is None:
        matrices = scattering(ladder, rising, ladder.screening_at_rest(flux)[:, None])
        amplitude, settled = np.zeros(rising.size), np.ones(rising.size, dtype=bool)
    else:
        voltage, size = wave_amplitude(chip.z_feed, power), _STATES_AT_ONCE // len(chip.channels)
        parts = []
        for at in np.split(rising, np.arange(size, rising.size, size)):
            screening, *rest = chip_power.screenings(chip, flux, voltage, at, branch)
            parts.append((scattering(ladder, at, screening), *rest))
        matrices, amplitude, settled = (np.concatenate(each) for each in zip(*parts, strict=True))
    solved = (settled & np.isfinite(matrices).all(axis=(1, 2)))[position]
    return matrices[position], States(
        index=np.arange(frequency.size),
        s21=np.where(solved, matrices[position, 1, 0], MISSING),
        phi_rf=np.where(solved, amplitude[position] / (2 * np.pi), np.nan),
        status=np.where(solved, Status.OK, Status.NOT_CONVERGED),
    )
