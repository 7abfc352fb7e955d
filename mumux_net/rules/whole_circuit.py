"""What harmonic balance of the whole circuit says of a design, where the quick formulas can be wrong."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from mumux_net.analysis.query.request import MAX_PHI_RF
from mumux_net.analysis.stability import onset
from mumux_net.analysis.stability.onset import Onset, OnsetSearch, Pumped
from mumux_net.analysis.steady.swing import readout_swing
from mumux_net.circuit import Bank, Channel, Chip, small_signal, stimulus
from mumux_net.engines import pumping
from mumux_net.rules import alike
from mumux_net.rules.figures import Correction, Figures

# An onset this near the quick formula's is the same fold, moved. One further off has another cause.
_SAME_FOLD_DB = 3.0
_ADVISABLE_HARMONICS = 256  # a design that needs more is slow to confirm, and poor advice


@dataclass(frozen=True)
class Confirmed:
    """`smooth_to` is the power in dBm up to which there is no fold. What was not worked out is NaN."""

    onset: Onset | None = None
    smooth_to: float = math.nan
    pumped: Pumped = dataclasses.field(default_factory=lambda: Pumped(math.nan))
    readout_swing: float = math.nan
    rings: bool = False


@dataclass(frozen=True)
class Seen:
    """Known of one channel already: each flux and power with a fold, and an unstable state as in `Pumped`."""

    folded: tuple[tuple[float, float], ...]
    unstable_at: tuple[float, float] | None


def searches(chip: Chip, thorough: bool, seen: Seen | None = None) -> list[Callable[[], Confirmed]]:
    """The work for each resonator. Unless `thorough`, the search ends with the margin that the limits ask for."""
    figures = Figures(Bank.of(chip.channels))
    solvable = figures.tunable & np.isfinite(figures.swing)
    channels = {
        index: each if each.limits == chip.limits else dataclasses.replace(each, limits=chip.limits)
        for index, each in enumerate(chip.channels)
        if isinstance(each, Channel) and solvable[index]
    }
    work = partial(_confirmed, thorough=thorough, alone=len(chip.channels) == 1, seen=seen)
    return [
        partial(work, channels[index], channels.get(like)) if index in channels else Confirmed
        for index, like in enumerate(alike.representatives(figures).tolist())
    ]


@np.errstate(all="ignore")
def _confirmed(
    channel: Channel, like: Channel | None, thorough: bool, alone: bool, seen: Seen | None
) -> Confirmed:
    power, margin, search = stimulus.readout_power(channel), onset.margin_power(channel), OnsetSearch(channel)
    if stimulus.phi_rf_at(channel, margin) > MAX_PHI_RF:
        return Confirmed()
    swing = readout_swing(channel, closely=alone)
    if not alone:  # the bounds, or a channel that is like it, spare most channels of a chip the search
        bound = Pumped(pumping.ideal_gain(channel, stimulus.phi_rf_at(channel, power)))
        if onset.is_quiet(channel):
            return Confirmed(None, stimulus.power_for(channel, pumping.quiet(channel).smooth), bound, swing)
        if like and bound.gain <= channel.limits.max_pump_gain and alike.is_cleared(channel, like):
            return Confirmed(None, margin, bound, swing)
    found, pumped = search.onset(None if thorough else margin), search.pumped(power)
    for flux, level in seen.folded if seen else ():
        if found is None or found.power > level:
            found = search.refined(Onset(level, flux))
    if seen and seen.unstable_at:
        pumped = Pumped(pumped.gain, pumped.unstable_at or seen.unstable_at)
    return Confirmed(found, search.smooth_to, pumped, swing, onset.rings_strongly(channel, margin))


def is_plain(channel: Channel) -> bool:
    """Whether the quick formulas hold. Near the null, the swing is too small a remainder for them."""
    return onset.is_quiet(channel) and stimulus.phi_rf_at(channel, stimulus.readout_power(channel)) < 0.45


def correction(bank: Bank, confirmed: list[Confirmed]) -> Correction:
    """What turns the quick figures of these resonators into those of the whole circuit."""
    quick = Figures(bank)
    start = np.array([each.onset.power if each.onset else math.inf for each in confirmed])
    smooth_to = np.array([each.smooth_to for each in confirmed])
    swing = np.array([each.readout_swing for each in confirmed])
    other_cause = start < quick.bistable_power - _SAME_FOLD_DB
    # Beyond the powers that were searched, the quick formula stands.
    shifted = ~other_cause & (np.isfinite(start) | (quick.bistable_power <= smooth_to))
    shift = np.where(shifted, start - quick.bistable_power, 0.0)
    return Correction(
        fold_shift=np.where(np.isnan(smooth_to), np.nan, shift),
        fold_phi_rf=np.where(other_cause, 10 ** ((start - quick.power_for(1.0)) / 20), np.inf),
        swing_factor=np.where(np.isnan(swing), 1.0, swing / quick.readout_swing),
        pump_gain=np.array([each.pumped.gain for each in confirmed]),
        unstable=np.array([each.pumped.unstable_at is not None for each in confirmed]),
        rings=np.array([each.rings for each in confirmed]),
        quietest=np.zeros(len(bank)),
    )


@np.errstate(all="ignore")
def broken_rule(channel: Channel, kept: dict[str, float]) -> str | None:
    """The first of the rules in `kept` that a changed design misses, or None.

    `kept` has each rule's limit. That of `bistability` is zero if it may warn.
    """
    power, search = stimulus.readout_power(channel), OnsetSearch(channel, _ADVISABLE_HARMONICS)
    if stimulus.phi_rf_at(channel, power) > 2 * onset.HIGHEST_PHI_RF:
        return next(iter(kept))
    least = kept.get("readout_swing", 0.0) * small_signal.mode(channel).bandwidth
    if least > 0 and not readout_swing(channel, most_harmonics=_ADVISABLE_HARMONICS) >= least:
        return "readout_swing"
    if "oscillation" in kept and not search.gain(power) <= kept["oscillation"]:
        return "oscillation"
    if "bistability" in kept:
        margin = power + kept["bistability"]
        if (kept["bistability"] and onset.rings_strongly(channel, margin)) or search.onset(
            margin, refined=False
        ):
            return "bistability"
    return None
