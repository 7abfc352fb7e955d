"""The rules on a chip as it is run."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from mumux_net.analysis.chip.interleave import interleaved
from mumux_net.analysis.crosstalk import products, quick, validity
from mumux_net.arrays import Flags, Floats, Integers
from mumux_net.circuit import Bank, Chip
from mumux_net.engines.states import Status
from mumux_net.rules.comb_rules import Pairing
from mumux_net.rules.figures import Figures
from mumux_net.rules.rule import MARGIN, OK, Measure, Rule
from mumux_net.text.units import format_quantity

_NAMED = 6  # channels of an order


@dataclass(frozen=True, eq=False)
class AsRun:
    """For each resonator, and NaN where there is none: the `error` (Φ0) and `slope` from its worst `source`, and its
    products.

    An error is NaN too if it is `judged` but was not found. Where it is `rough`, the approximation does not hold.
    """

    speed: float  # of the ramp, in Φ0/s
    source: Integers
    error: Floats
    slope: Floats
    count: Floats
    level: Floats  # dBc
    judged: Flags
    rough: Flags

    def named(self) -> dict[str, Floats]:
        of_products = {"product_count": self.count, "products_dbc": self.level}
        return {"ramp_crosstalk_slope": self.slope, "ramp_crosstalk_phi0": self.error} | of_products


def as_run(chip: Chip, figures: Figures) -> AsRun:
    size = len(chip.channels)
    source, numbers, (judged, rough) = (
        np.zeros(size, int),
        np.full((4, size), np.nan),
        np.zeros((2, size), bool),
    )
    error, slope, count, level = numbers
    speed = 0.0
    if figures.bank.has_squid.sum() > 1 and figures.tunable.all():
        comb, speed, found = quick.estimate(chip)
        own, worst, mean = (
            comb.members,
            (np.arange(len(comb)), found.error.argmax(axis=1)),
            comb.averages(speed),
        )
        # Other rules speak for a channel that is bistable, or whose tone misses it.
        judged[own] = ~np.isin(found.status, (Status.BISTABLE, Status.NO_MODULATION))
        rough[own] = (found.status != Status.OK) | validity.is_too_close(comb, mean, speed)
        source[own] = own[found.sources[worst]]
        solved = judged[own] & (found.status != Status.NOT_CONVERGED)
        error[own], slope[own] = np.where(solved, [found.error[worst], found.slope[worst]], np.nan)
        count[own] = products.landing(comb.tones, comb.rest.bandwidth)
        level[own] = 10 * np.log10(products.from_squids(comb, mean))
    return AsRun(speed, source, error, slope, count, level, judged, rough)


def crosstalk(chip: Chip, figures: Figures, running: AsRun) -> list[Pairing]:
    """`crosstalk` for a small signal, and with a ramp in the design also `ramp_crosstalk` for a large one."""
    if not running.judged.any():
        return []
    limits, width, swing = chip.limits, figures.rest.bandwidth, figures.swing
    apart = np.maximum(np.abs(figures.f_r - figures.f_r[running.source]), width + swing)
    valid = validity.reach(width + np.nanmax(width), swing + np.nanmax(swing), running.speed)

    def pairing(
        name: str, subject: str, unit: str, why: str, value: Floats, high: float, last: bool
    ) -> Pairing:
        """Only the last of the rules warns of a doubt. The other then passes no channel that is in doubt."""
        if (running.rough & running.judged).any():
            why += (
                " A value in doubt is a warning at any size; `mumux crosstalk` gives each channel's status."
            )
        applies = running.judged & (last | ~running.rough | (value > high))
        measure = Measure(value, high=high, applies=applies, doubtful=running.rough)
        # It falls as the square of the distance, and the factor covers closer pairs and the line's phase.
        needed = apart * np.sqrt(2 * value / high)
        # A value in doubt may be too small, so that channel takes the most that any needs.
        clearance = np.fmax(np.where(running.rough, np.fmax.reduce(needed), needed), MARGIN * valid)
        return Pairing(name, subject, unit, why, measure, running.source, clearance)

    ramped = bool(figures.ramp and figures.ramp.quanta)
    return [
        pairing(
            "crosstalk",
            "The share of a small signal in {} that this channel reads under a ramp",
            "",
            "That is at the worst fluxes of the two.",
            running.slope,
            limits.max_crosstalk,
            last=not ramped,
        ),
        pairing(
            "ramp_crosstalk",
            "Under the ramp, the error from the flux of {} in this channel's flux",
            "Φ0",
            "It goes as the sine of the difference of the two fluxes, so no matrix takes it out.",
            running.error,
            limits.max_ramp_crosstalk,
            last=True,
        ),
    ][: 1 + ramped]


def with_interleaving(pairings: list[Pairing], chip: Chip, figures: Figures) -> list[Pairing]:
    """Those of `crosstalk`, with advice for each channel that would pass without direct coupling. It is tried first."""
    if not chip.m_neighbour or not any(_fails(each).any() for each in pairings):
        return pairings

    def tried(other: Chip) -> list[Pairing]:
        own = Figures(Bank.of(other.channels), ramp=figures.ramp)
        return crosstalk(other, own, as_run(other, own))

    apart = tried(dataclasses.replace(chip, m_neighbour=0.0))
    caused = [np.flatnonzero(_fails(x) & ~_fails(y)).tolist() for x, y in zip(pairings, apart, strict=False)]
    if not any(caused):
        return pairings
    mixed, advised = interleaved(chip), []
    order = ", ".join(each.name for each in mixed.channels[:_NAMED]) + ", …" * (len(mixed.channels) > _NAMED)
    for pairing, without, after, channels in zip(pairings, apart, tried(mixed), caused, strict=False):
        worst = format_quantity(float(np.nanmax(after.measure.value)), pairing.unit, 2)
        words = (
            f"Direct coupling causes it. Interleave the comb along the feedline, as `mumux design --interleave` does, "
            f"in the order {order}. The worst of any channel is then {worst}."
        )
        failing = {mixed.channels[each].name for each in np.flatnonzero(_fails(after))}
        anyway = {chip.channels[each].name for each in np.flatnonzero(_fails(without))}
        if failing <= anyway:
            advised.append(dataclasses.replace(pairing, remedies=dict.fromkeys(channels, words)))
        else:
            note = (
                " Direct coupling adds to it, and interleaving the comb does not take enough of that away."
                * bool(channels)
            )
            advised.append(dataclasses.replace(pairing, why=pairing.why + note))
    return advised or pairings


def _fails(pairing: Pairing) -> Flags:
    return pairing.measure.level != OK


def product_rule(chip: Chip, running: AsRun) -> tuple[Rule, Measure]:
    """Only a design with a ramp says how it is run, so only that is judged."""
    applies = running.judged & (np.isfinite(running.count).sum() > 2) & bool(chip.ramp.rate)
    low = chip.limits.min_product_margin
    # A rough level is no pass. `ramp_crosstalk` warns of that channel.
    measure = Measure(-running.level, low, applies=applies & ~(running.rough & (-running.level >= low)))
    rule = Rule(
        "intermodulation",
        "The margin of this tone over the SQUIDs' third-order products in its band",
        "dB",
        "They carry other channels' signals. Space the comb more widely, or unevenly, as `mumux design --stagger` does.",
        lambda *_: measure,
        when_unbounded="No product of the nearer tones lands in a channel's band.",
    )
    return rule, measure
