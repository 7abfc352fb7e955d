"""Flag the channels for which first-order crosstalk is not valid, and those for which pairs do not tell all."""

import numpy as np

from mumux_net.analysis.comb.comb import Averages, Comb
from mumux_net.analysis.crosstalk.leaks import MATTERS, Leaks, leaks
from mumux_net.analysis.query import file_error
from mumux_net.analysis.stability import instability
from mumux_net.arrays import Flags, Floats, Integers
from mumux_net.circuit import Channel, Chip, small_signal, uncertainty
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.engines.states import Status

_SIDEBANDS = 8  # of the modulation, which must fit between two channels
LEAST_DETUNING = 5  # of two resonators, in direct couplings; closer ones share their modes
_MOST_FOREIGN = 0.5  # the sum of the squares of the foreign tones' rf phases in a SQUID
_MOST_FOREIGN_TO_FIRST_ORDER = 0.15
_ROOM = 2  # times the `reach`; nearer than that the estimate can miss by a third
_MOST_RETURNED = 4  # the error that a victim causes in its worst source, over its own
_OVERLAP = 0.5  # of two bandwidths and two swings
_MOST_ERROR = 0.02  # Φ0
MOST_OF_FILE = 0.2  # of the error. That is a worst case, and about ten times what a file usually does
_UPSET = 0.1  # Φ0 from a straight line, for as long as the fall lasts behind a bias line
_TESTED_FLUXES = np.linspace(0, 0.5, 9).tolist()


def judged(
    chip: Chip, comb: Comb, mean: Averages, ramp: FluxRamp, victims: Integers, found: Leaks
) -> Integers:
    """The victims' statuses under the estimate."""
    too_close = is_too_close(comb, mean, ramp.speed)
    status = found.status.copy()
    large = (status == Status.OK) & (found.error.max(axis=1, initial=0) > _MOST_ERROR)
    status[too_close[victims] | large] = Status.TOO_CLOSE
    unstable = {each: oscillates(chip, comb, each) for each in np.union1d(victims, found.sources).tolist()}
    matter = found.shares >= MATTERS
    for row in np.flatnonzero(status == Status.OK):
        if unstable[victims[row]]:
            status[row] = Status.UNSTABLE
        elif any(unstable[each] or too_close[each] for each in found.sources[row, matter[row]]):
            status[row] = Status.SOURCE_FAILED
    status[(status == Status.OK) & _spills(comb, ramp)[victims]] = Status.RESET_SPILLS
    rough = _too_near(comb, ramp.speed, _ROOM)[victims] | _is_lopsided(comb, ramp, victims, found)
    status[(status == Status.OK) & rough] = Status.TOO_CLOSE
    return status


def _is_lopsided(comb: Comb, ramp: FluxRamp, victims: Integers, found: Leaks) -> Flags:
    """Where a victim disturbs its worst source far more than the reverse, so that what comes back from it counts."""
    if not found.error.size:
        return np.zeros(victims.size, bool)
    worst = found.sources[np.arange(victims.size), np.nan_to_num(found.error).argmax(axis=1)]
    # A worst source is usually a victim too, with this one among its own sources.
    rows = np.searchsorted(victims, worst).clip(max=victims.size - 1)
    known = (victims[rows] == worst)[:, None] & (found.sources[rows] == victims[:, None])
    returned, others = np.sum(found.error[rows], axis=1, where=known), ~known.any(axis=1)
    returned[others] = leaks(comb, ramp, worst[others], victims[others, None]).worst
    return returned > _MOST_RETURNED * found.worst


def with_a_third(comb: Comb, mean: Averages, victims: Integers, found: Leaks) -> tuple[Flags, Flags]:
    """Where a pair that matters cannot be followed by itself, since a third channel overlaps the victim, or the source."""
    width, f_r, tones, members = comb.rest.bandwidth, comb.rest.frequency, comb.tones, comb.members

    def overlap(one: Integers, other: Integers) -> Flags:
        apart = np.abs([tones[one] - f_r[other], f_r[one] - tones[other], f_r[one] - f_r[other]]).min(axis=0)
        least = _OVERLAP * (width[one] + width[other] + comb.swing[one] + comb.swing[other])
        return (apart < np.maximum(least, LEAST_DETUNING * comb.coupling(members[one], members[other]))) & (
            one != other
        )

    counts = np.concatenate(
        [overlap(some[:, None], np.arange(len(comb))).sum(axis=1) for some in comb.parts()]
    )

    def has_third(one: Integers, other: Integers) -> Flags:
        foreign = np.nansum(
            mean.foreign_tone_power[one] * (comb.foreign_tones[one] != other[..., None]), axis=-1
        )
        third = (counts[one] > overlap(one, other)) | (foreign > _MOST_FOREIGN)
        return np.any(third & (found.shares >= MATTERS), axis=1)

    return has_third(victims[:, None], found.sources), has_third(found.sources, victims[:, None])


def file_share(chip: Chip, comb: Comb, victims: Integers, found: Leaks) -> Floats:
    """The most that the files of sampled resonators change each victim's errors, as a share of the worst one.

    An error goes as low powers of the two channels' widths and swings, and of the distance between them. A tone that is
    given does not follow its resonance, so there an uncertain f_r counts against the bandwidth.
    """
    rest, own, sources = comb.rest, victims[:, None], found.sources
    errors = small_signal.file_uncertainty(comb.bank, rest.frequency)
    given = np.array([getattr(chip.channels[each], "freq", None) is not None for each in comb.members])
    shares = 2 * (errors.q_c + (errors.internal_width + 2 * given * errors.frequency) / rest.bandwidth)
    # A file that does not fix its channel's figures says nothing of their crosstalk.
    shares = np.where(uncertainty.imprecision(comb.bank, rest) > 1, np.maximum(shares, 1.0), shares)
    moved = (errors.frequency[own] + errors.frequency[sources]) / np.abs(
        comb.tones[own] - comb.tones[sources]
    )
    weights = np.nan_to_num(found.shares)
    # Every tone passes every other resonator, a bare one too.
    passed = np.zeros(victims.size)
    for place, member in (each for each in enumerate(chip.channels) if each[1].resonator.displaced()):
        passed += np.where(
            comb.members[victims] == place, 0.0, file_error.bound([member], comb.tones[victims])
        )
    return shares[victims] + (weights * (shares[sources] + 3 * moved)).max(axis=1, initial=0) + 4 * passed


def is_too_close(comb: Comb, mean: Averages, speed: float) -> Flags:
    """Where another resonator or tone is too near or too strong, under a ramp of this `speed` (Φ0/s)."""
    return _too_near(comb, speed) | is_overdriven(mean, _MOST_FOREIGN_TO_FIRST_ORDER)


def is_overdriven(mean: Averages, most: float = _MOST_FOREIGN) -> Flags:
    """Where the foreign tones in a SQUID are not weak."""
    return np.nansum(mean.foreign_tone_power, axis=1) > most


def reach(widths: Floats, swings: Floats, speed: float) -> Floats:
    """The least distance (Hz) between two channels, from the sums of their bandwidths and of their swings."""
    return np.maximum(widths, (widths + swings) / 2) + _SIDEBANDS * abs(speed)


def powers_of(comb: Comb) -> Floats:
    """In dBm."""
    return 10 * np.log10(comb.voltage**2 / (2e-3 * comb.bank.z_feed))


def _too_near(comb: Comb, speed: float, room: float = 1) -> Flags:
    """To any other resonator or tone. A bare resonator counts too."""
    f_r, width = comb.everyone.frequency, comb.everyone.bandwidth
    tones, swing, flags = f_r.copy(), np.zeros(f_r.size), []
    tones[comb.members], swing[comb.members] = comb.tones, comb.swing
    for some in comb.parts():
        own = comb.members[some, None]
        distance = np.min(np.abs([tones[own] - f_r, tones[own] - tones, f_r[own] - tones]), axis=0)
        least = room * reach(width[own] + width, swing[own] + swing, speed)
        least = np.maximum(least, LEAST_DETUNING * comb.coupling(own, np.arange(f_r.size)))
        flags.append(((distance < least) & (own != np.arange(f_r.size))).any(axis=1))
    return np.concatenate(flags)


def _spills(comb: Comb, ramp: FluxRamp) -> Flags:
    """A fall gives each tone sidebands at the other tones. They ring there, and how they add depends on the receiver."""
    if ramp.endless or len(comb) == 1:
        return np.zeros(len(comb), bool)
    time = np.linspace(0, ramp.period - ramp.reset_time, 4096, endpoint=False)
    off = ramp.waveform.at(time) - ramp.speed * time
    falling = (np.abs(off - np.median(off)) > _UPSET) & (time < time[-1] / 2)
    return ramp.discard < time[falling].max(initial=0) + 1 / comb.rest.bandwidth


def oscillates(chip: Chip, comb: Comb, index: int) -> bool:
    """One mode cannot show it, so the whole circuit is asked wherever a bound does not rule it out."""
    channel, power = chip.channels[comb.members[index]], float(powers_of(comb)[index])
    assert isinstance(channel, Channel)
    return instability.may_oscillate(channel, power) and any(
        instability.unstable_at(channel, comb.tones[[index]], "up", (flux, power)) for flux in _TESTED_FLUXES
    )
