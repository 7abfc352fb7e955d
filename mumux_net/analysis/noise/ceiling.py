"""The highest power that the rules of `check` allow, so that the least noise is never sought beyond them."""

import math
from functools import lru_cache
from typing import NamedTuple

from mumux_net.analysis.stability import onset
from mumux_net.circuit import Channel, stimulus
from mumux_net.engines import pumping

_SPARE = 0.05  # dB, for the rounding of a power that is printed, and for where an onset is placed
_STEP = 1.0  # dB
_MOST_STEPS = 30


class Ceiling(NamedTuple):
    """A `power` in dBm, and the `rule` that objects to more. With no rule, it is the power that was asked for."""

    power: float
    rule: str | None = None


def ceiling(channel: Channel, power: float) -> Ceiling:
    """At or below this power."""
    found = Ceiling(power)
    for _ in range(_MOST_STEPS):
        if (lower := _objection(channel, found.power)) is None:
            break
        found = lower
    return found


@lru_cache(maxsize=256)
def _objection(channel: Channel, power: float) -> Ceiling | None:
    """A rule that this power fails, and the next power to try."""
    limits, own = channel.limits, stimulus.readout_power(channel)
    if stimulus.phi_rf_at(channel, power) > limits.max_phi_rf:
        return Ceiling(stimulus.power_for(channel, limits.max_phi_rf) - _SPARE, "near_null")
    if onset.is_quiet(search_at := channel.replace(power=power)):
        return None
    margin = onset.margin_power(search_at)
    # A doubt is no fault. It counts only above the design's own power, and only if that is free of it.
    if power > own and "bistability" not in limits.ignore:
        ringing = stimulus.power_for(channel, max(pumping.quiet(channel).strong_ringing, 1e-9)) - (
            margin - power
        )
        if own <= ringing < power:
            return Ceiling(max(ringing - _SPARE, own), "bistability")
    search, wanted = onset.OnsetSearch(search_at), power if "bistability" in limits.ignore else margin
    if fold := search.onset(wanted):
        return Ceiling(min(fold.power - (wanted - power), power) - _SPARE, "bistability")
    most = math.inf if "oscillation" in limits.ignore else limits.max_pump_gain
    if power > own and search.gain(power) > most >= onset.OnsetSearch(channel).gain(own):
        return Ceiling(max(power - _STEP / 2, own), "oscillation")
    return Ceiling(power - _STEP, "oscillation") if search.pumped(power).unstable_at else None
