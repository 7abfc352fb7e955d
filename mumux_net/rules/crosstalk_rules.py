"""The rules on a chip as it is run."""

from dataclasses import dataclass

import numpy as np

from mumux_net.analysis.crosstalk import products, quick, validity
from mumux_net.arrays import Flags, Floats, Integers
from mumux_net.circuit import Chip
from mumux_net.engines.states import Status
from mumux_net.rules.comb_rules import Pairing
from mumux_net.rules.figures import Figures
from mumux_net.rules.rule import MARGIN, Measure, Rule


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
