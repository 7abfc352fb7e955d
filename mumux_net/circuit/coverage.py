"""Whether a resonator that is known only over a band is known wherever a question needs it."""

import math
import warnings
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.circuit import small_signal
from mumux_net.circuit.bank import Bank
from mumux_net.circuit.channel import Channel, without_ends
from mumux_net.circuit.chip import Member
from mumux_net.circuit.feedline.ends import TWO_PORT_KEYS, FeedlineEnds
from mumux_net.circuit.feedline.two_port import MeasuredTwoPort
from mumux_net.errors import InputError, MumuxWarning
from mumux_net.text.units import format_quantity

_MARGIN = 10  # bandwidths to either side of the resonance
_LEAST_Q = 10
_ENDS_MARGIN = 3  # the same for a feedline's two-ports
_MOST_TWO_PORT_ERROR = 0.05  # in S; a tenth of it gets a warning
_LEAST_S21 = 1e-6
_MOST_RIPPLE = 0.3  # of the impedance that a tap sees, over a coupling width; a quarter of it gets a warning
MOST_GAIN = 1e-3  # of the coupling width


def span(low: float, high: float) -> str:
    return f"from {format_quantity(low, 'Hz', 7)} to {format_quantity(high, 'Hz', 7)}"


def has_resonance(member: Member) -> bool:
    rest = small_signal.modes(Bank.of([member]))[0]
    return bool(rest.coupling_width > 0 and 0 < _LEAST_Q * rest.bandwidth < rest.frequency)


def not_passive(frequency: float) -> InputError:
    return InputError(
        f"the resonator is not passive: at its resonance, {format_quantity(frequency, 'Hz', 7)}, it gives out "
        "power. Export it with passivity enforced, or from a more accurate solve"
    )


def check_resonance(member: Member) -> None:
    """The resonance must lie well inside the band at every flux."""
    low, high = member.resonator.band
    if math.isinf(high):
        return
    member = without_ends(member)
    if not has_resonance(member):
        raise InputError(
            f"the resonator has no resonance {span(low, high)} with l_t = {format_quantity(member.l_t, 'H')}. Check "
            "l_t and ports, and export a sweep that covers the resonance, with a port in place of L_T"
        )
    bank = Bank.of([member])
    rest = small_signal.modes(bank.replace(r_sg=np.inf, q_line=bank.q_line + np.inf))[0]
    bound = MOST_GAIN + small_signal.file_error(bank, rest.frequency)[0]
    if rest.internal_width < -bound * rest.coupling_width:
        raise not_passive(rest.frequency)
    ends = [rest, *(each[0] for each in small_signal.extremes(bank) if bank.beta_eff[0] < 1)]
    reach = np.array([each.frequency + side * _MARGIN * each.bandwidth for each in ends for side in (-1, 1)])
    if not np.all((low <= reach) & (reach <= high)):
        raise InputError(
            f"the resonator's file goes {span(low, high)}, and does not cover the resonance at every flux with "
            f"{_MARGIN} bandwidths to spare. Export a wider sweep, such as "
            + span(0.8 * rest.frequency, 1.2 * rest.frequency)
        )


@np.errstate(all="ignore")
def check_ends(members: Sequence[Member]) -> None:
    """Each resonance must be known on its feedline at every flux, and be one dip there."""
    if not (FeedlineEnds.of(members[0]) and (ends := (bank := Bank.of(members)).ends)):
        return
    alone = small_signal.modes(bare := bank.without_ends())
    centres = [
        each.frequency
        for each in small_signal.extremes(bare.replace(beta_l=bank.beta_l * (bank.beta_eff < 1)))
    ]
    low = np.fmin.reduce([alone.frequency, *centres]) - _ENDS_MARGIN * alone.bandwidth
    high = np.fmax.reduce([alone.frequency, *centres]) + _ENDS_MARGIN * alone.bandwidth
    if not (known := np.isfinite(low + high)).any():
        return
    least, most = float(low[known].min()), float(high[known].max())
    for key, two_port in _measured(members[0]):
        if not two_port.band[0] <= least <= most <= two_port.band[1]:
            raise InputError(
                f"feedline.{key}: {two_port} goes {span(*two_port.band)}, and does not cover the tone, which may be "
                f"{span(least, most)}. Measure it over that band, and if you can up to three times as high"
            )
        doubt = (
            f"feedline.{key}: {two_port} is too coarse or too noisy near the tone: between its frequencies S"
        )
        if (error := two_port.error(least, most)) > _MOST_TWO_PORT_ERROR:
            raise InputError(
                f"{doubt} may be off by {error:.2g}. Measure more frequencies, or average longer"
            )
        if error > _MOST_TWO_PORT_ERROR / 10:
            warnings.warn(f"{doubt} may be off by {error:.2g}", MumuxWarning, stacklevel=4)
        if np.abs(two_port.scattering(alone.frequency[known])[:, 1, 0]).min() < _LEAST_S21:
            raise InputError(
                f"feedline.{key}: {two_port} passes nothing from its port 1 to its port 2 at the tone. Its port 1 is toward "
                "the source"
            )
    (_, v1, i1), (_, v2, i2) = ends.sides(np.linspace(low, high, 33), bank.z_feed)
    # Over one coupling width, the resonator's own impedance changes by that of the feedline.
    slope = np.abs(np.diff(v1 * v2 / (i1 * v2 + v1 * i2), axis=0)).max(axis=0) * 32 / (high - low)
    ripple = np.where(small_signal.modes(bank).coupling_width > 0, slope * alone.coupling_width, np.inf)
    worst = int(np.argmax(np.where(known, ripple, 0.0)))
    whose = f"the resonator of channel {members[worst].name}" if len(members) > 1 else "the resonator"
    place = f"near {format_quantity(alone.frequency[worst], 'Hz')} the feedline"
    if not ripple[worst] <= _MOST_RIPPLE:
        raise InputError(
            f"{place} itself resonates about as sharply as {whose}, or cuts it off, so there is no one dip to read. "
            "Check bond, lead, before and after, and their units"
        )
    if ripple[worst] > _MOST_RIPPLE / 4:
        message = f"{place}'s standing waves change across the dip of {whose}, so its f_r, Q_c and asymmetry are rough"
        warnings.warn(message, MumuxWarning, stacklevel=4)


@lru_cache(maxsize=64)
def check_ends_of(member: Member) -> None:
    check_ends([member])


def known_band(members: Sequence[Member]) -> tuple[float, float]:
    """In Hz, where every resonator and two-port is known."""
    bands = [each.resonator.band for each in members] + [each.band for _, each in _measured(members[0])]
    return max(low for low, _ in bands), min(high for _, high in bands)


def _measured(member: Member) -> list[tuple[str, MeasuredTwoPort]]:
    return [(key, each) for key in TWO_PORT_KEYS if isinstance(each := getattr(member, key), MeasuredTwoPort)]


def check_frequencies(members: Sequence[Member], frequency: Floats, what: str = "freq") -> None:
    least, most = np.nanmin(frequency, initial=np.inf), np.nanmax(frequency, initial=0.0)
    for key, two_port in _measured(members[0]):
        if least < two_port.band[0] or most > two_port.band[1]:
            raise InputError(
                f"{what}: the two-port {two_port} of feedline.{key} goes {span(*two_port.band)}, and does not cover "
                f"{format_quantity(float(least if least < two_port.band[0] else most), 'Hz', 7)}"
            )
    for member in members:
        low, high = member.resonator.band
        if least < low or most > high:
            whose = f"the file of channel {member.name}" if len(members) > 1 else "the resonator's file"
            raise InputError(
                f"{what}: {whose} goes {span(low, high)}, and does not cover "
                f"{format_quantity(float(least if least < low else most), 'Hz', 7)}. Export a sweep that covers it"
            )


def check_comb(members: Sequence[Member]) -> None:
    """Every tone passes every resonator, so each resonator's file must cover the whole comb."""
    check_ends(members)
    if any(each.resonator.displaced() for each in members):
        check_frequencies(members, small_signal.modes(Bank.of(members)).frequency, "the comb")


def highest_harmonic(channel: Channel) -> float:
    """The last harmonic of the resonance that enters the resonator; infinite if all do."""
    return float(np.floor(channel.resonator.band[1] / small_signal.mode(channel).frequency))


def unmeasured(channel: Channel) -> tuple[float, str | None]:
    """The last harmonic that the measured two-ports reach, and in words what becomes of the others."""
    if not (measured := _measured(channel)):
        return math.inf, None
    key, two_port = min(measured, key=lambda each: each[1].band[1])
    last = math.floor(two_port.band[1] / small_signal.mode(channel).frequency)
    return last, (
        f"the two-port of feedline.{key} ends at {format_quantity(two_port.band[1], 'Hz')}, so it is taken as matched for "
        f"the harmonics from {last + 1} f up"
    )


def unreached(channel: Channel) -> str | None:
    """In words, the harmonics that are kept out of the resonator."""
    if math.isinf(last := highest_harmonic(channel)):
        return None
    return (
        f"the resonator's file ends at {format_quantity(channel.resonator.band[1], 'Hz')}, so it does not reach the "
        f"harmonics from {last + 1:.0f} f up, and they are kept out of the resonator"
    )
