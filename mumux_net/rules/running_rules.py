"""The rules on a chip as it is run. They take one quantum of an endless ramp, in one pass with no refinement."""

from dataclasses import dataclass

import numpy as np

from mumux_net.analysis.running import doubts, leaks, products
from mumux_net.analysis.running.comb import Comb, default_speed
from mumux_net.arrays import Flags, Floats, Integers
from mumux_net.circuit import Chip
from mumux_net.circuit.ramps.ramp import Ramp
from mumux_net.engines.states import Status
from mumux_net.rules.comb_rules import Pairing
from mumux_net.rules.figures import Figures
from mumux_net.rules.rule import MARGIN, Measure, Rule


@dataclass(frozen=True, eq=False)
class AsRun:
    """For each resonator, and NaN where there is none: the `error` (Φ0) from its worst `source`, and its products.

    An error is NaN too if it is `judged` but was not found. Where it is `rough`, the approximation does not hold.
    """

    source: Integers
    error: Floats
    count: Floats
    level: Floats  # dBc
    judged: Flags
    rough: Flags

    def named(self) -> dict[str, Floats]:
        return {"ramp_crosstalk_phi0": self.error, "product_count": self.count, "products_dbc": self.level}


def as_run(chip: Chip, figures: Figures) -> AsRun:
    size = len(chip.channels)
    result = AsRun(
        np.zeros(size, int),
        np.full(size, np.nan),
        np.full(size, np.nan),
        np.full(size, np.nan),
        np.zeros(size, bool),
        np.zeros(size, bool),
    )
    if figures.bank.has_squid.sum() < 2 or not figures.tunable.all():
        return result
    speed = min(abs(figures.ramp.speed if figures.ramp else 0.0), 1e9)
    speed = max(speed or default_speed(chip), 0.01)
    comb = Comb.of(chip).crowded(speed)
    own, sources = np.arange(len(comb)), leaks.strongest_sources(comb)
    found = leaks.leaks(comb, Ramp(rate=speed), own, sources)
    # Other rules speak for a channel that is bistable, or whose tone misses it.
    judged, mean = ~np.isin(found.status, (Status.BISTABLE, Status.NO_MODULATION)), comb.averages(speed)
    solved = judged & (found.status != Status.NOT_CONVERGED)
    result.judged[comb.members] = judged
    result.rough[comb.members] = (found.status != Status.OK) | doubts.too_close(comb, mean, speed)
    result.source[comb.members] = comb.members[sources[own, found.error.argmax(axis=1)]]
    result.error[comb.members] = np.where(solved, found.error.max(axis=1), np.nan)
    result.count[comb.members] = products.landing(comb.tones, comb.rest.bandwidth)
    result.level[comb.members] = 10 * np.log10(products.from_squids(comb, mean))
    return result


def ramp_crosstalk(chip: Chip, figures: Figures, running: AsRun) -> list[Pairing]:
    if not (figures.ramp and figures.ramp.quanta):
        return []
    high, distance = chip.limits.max_ramp_crosstalk, np.abs(figures.f_r - figures.f_r[running.source])
    width, swing = figures.rest.bandwidth, figures.swing
    # As for `crosstalk`, and far enough for the approximation.
    clearance = np.fmax(
        np.maximum(distance, width + swing) * np.sqrt(2 * running.error / high),
        MARGIN * doubts.reach(width + np.nanmax(width), swing + np.nanmax(swing), figures.ramp.speed),
    )
    why = "It goes as the sine of the difference of the two fluxes, so no matrix takes it out."
    if (running.rough & running.judged).any():
        why += " A value in doubt is a warning at any size; `mumux crosstalk` gives each channel's status."
    return [
        Pairing(
            "ramp_crosstalk",
            "Under the ramp, the error from the flux of {} in this channel's flux",
            "Φ0",
            why,
            Measure(running.error, high=high, applies=running.judged, doubtful=running.rough),
            running.source,
            clearance,
        )
    ]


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
