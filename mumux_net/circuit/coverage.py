"""Whether a resonator that is known only over a band is known wherever a question needs it."""

import math
from collections.abc import Sequence

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.circuit import small_signal
from mumux_net.circuit.bank import Bank
from mumux_net.circuit.channel import Channel
from mumux_net.circuit.chip import Member
from mumux_net.errors import InputError
from mumux_net.text.units import format_quantity

_MARGIN = 10  # bandwidths to either side of the resonance
_LEAST_Q = 10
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


def check_frequencies(members: Sequence[Member], frequency: Floats, what: str = "freq") -> None:
    least, most = np.nanmin(frequency, initial=np.inf), np.nanmax(frequency, initial=0.0)
    for member in members:
        low, high = member.resonator.band
        if least < low or most > high:
            whose = f"the file of channel {member.name}" if len(members) > 1 else "the resonator's file"
            raise InputError(
                f"{what}: {whose} goes {span(low, high)}, and does not cover "
                f"{format_quantity(float(least if least < low else most), 'Hz', 7)}. Export a sweep that covers it"
            )


def highest_harmonic(channel: Channel) -> float:
    """The last harmonic of the resonance that enters the resonator; infinite if all do."""
    return float(np.floor(channel.resonator.band[1] / small_signal.mode(channel).frequency))


def unreached(channel: Channel) -> str | None:
    """In words, the harmonics that are kept out of the resonator."""
    if math.isinf(last := highest_harmonic(channel)):
        return None
    return (
        f"the resonator's file ends at {format_quantity(channel.resonator.band[1], 'Hz')}, so it does not reach the "
        f"harmonics from {last + 1:.0f} f up, and they are kept out of the resonator"
    )
