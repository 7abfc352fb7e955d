"""Samples of a design, judged by the rules. A sample depends only on the seed and on its own number."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from mumux_net.arrays import Flags, Floats, Integers
from mumux_net.circuit import Chip
from mumux_net.circuit.bank import VALUES, Bank
from mumux_net.circuit.limits import DEFAULT_LIMITS, Limits
from mumux_net.montecarlo import crosstalk, noise
from mumux_net.montecarlo.crosstalk import CrosstalkPlan
from mumux_net.montecarlo.spread import Spread, scattered
from mumux_net.rules import comb_rules
from mumux_net.rules.crosstalk_rules import AsRun
from mumux_net.rules.figures import Correction, Figures
from mumux_net.rules.ramp_rules import ramp_of, sample_rules
from mumux_net.rules.requirements import SLEW_RULE
from mumux_net.rules.rule import ERROR, OK, WARNING, Measure, accepted
from mumux_net.text.units import PHI0

FIGURES = ("f_r_hz", "bandwidth_hz", "swing_hz", "beta_l", "q_i_min", "best_power_dbm")
M_IN, UNPHYSICAL = "m_in_h", "unphysical"


@dataclass(frozen=True)
class Chunk:
    """The samples numbered from `start` up to `stop`. Each takes over the design's own correction, `whole`."""

    chip: Chip
    spreads: tuple[Spread, ...]
    seed: int
    start: int
    stop: int
    whole: Correction
    noise_plan: noise.NoisePlan | None = None
    crosstalk_plan: CrosstalkPlan | None = None


@dataclass(frozen=True, eq=False)
class Draws:
    """Arrays by sample and resonator. `fatal` has, for each rule, where it keeps a resonator from working.

    `passed_without` and `working_without` have, for each spread, how many there are once it is gone.
    `in_doubt` is where a neighbour is too close for the closed form of crosstalk.
    """

    figures: dict[str, Floats]
    levels: dict[str, Integers]
    fatal: dict[str, Flags]
    passed: Flags
    works: Flags
    passed_without: Integers
    working_without: Integers
    allowed: dict[str, Integers]
    in_doubt: Flags


@dataclass(frozen=True, eq=False)
class _Judged:
    figures: Figures
    levels: dict[str, Integers]
    fatal: dict[str, Flags]
    running: AsRun | None

    @property
    def works(self) -> Flags:
        return ~np.any(list(self.fatal.values()), axis=0)

    def passed(self, allowed: dict[str, Integers]) -> Flags:
        return np.all([level <= allowed[name] for name, level in self.levels.items()], axis=0)


@np.errstate(all="ignore")
def run_chunk(chunk: Chunk) -> Draws:
    chip, spreads, draws = chunk.chip, chunk.spreads, _draws(chunk)
    allowed, channels = allowed_levels(chip, chunk.whole, chunk.crosstalk_plan), channels_of(chip)
    judge = partial(_judged, chip, whole=chunk.whole, plan=chunk.crosstalk_plan)
    found = judge(bank := scattered(chip, spreads, draws))
    without = [
        judge(scattered(chip, spreads, draws * kept[:, None, None])) for kept in 1 - np.eye(len(spreads))
    ]
    unphysical = found.fatal[UNPHYSICAL]
    drawn = {
        key: np.where(unphysical, np.nan, values.reshape(unphysical.shape))
        for key, values in shown(found.figures, spreads, found.running).items()
    }
    in_doubt = found.running.rough.reshape(unphysical.shape) if found.running else np.zeros_like(unphysical)
    if plan := chunk.noise_plan:
        drawn[noise.FIGURE] = solved = plan.of_samples(chip, bank)
        if M_IN in drawn:
            drawn[noise.CURRENT] = solved * PHI0 / drawn[M_IN]
        allowed[noise.RULE] = np.full_like(allowed[UNPHYSICAL], OK)
        # Without one spread, a sample's noise is estimated and not solved again.
        noises = [solved, *(solved * np.exp(-plan.slopes[:, None] * draws))]
        for judged, each in zip([found, *without], noises, strict=True):
            limits = plan.limits_with(chip, judged.figures.bank.m_in.reshape(each.shape))
            noisy = np.isfinite(limits) & ~(each <= limits) & ~judged.fatal[UNPHYSICAL]
            judged.levels[noise.RULE], judged.fatal[noise.RULE] = np.int8(ERROR) * noisy, noisy
    passing, working = np.transpose([(x.passed(allowed).sum(), x.works[:, channels].sum()) for x in without])
    return Draws(
        drawn,
        found.levels,
        found.fatal,
        found.passed(allowed),
        found.works,
        passing,
        working,
        allowed,
        in_doubt,
    )


def joined(parts: Sequence[Draws]) -> Draws:
    def stacked(name: str) -> dict[str, Any]:
        tables = [getattr(each, name) for each in parts]
        return {key: np.concatenate([each[key] for each in tables]) for key in tables[0]}

    return Draws(
        stacked("figures"),
        stacked("levels"),
        stacked("fatal"),
        np.concatenate([each.passed for each in parts]),
        np.concatenate([each.works for each in parts]),
        np.sum([each.passed_without for each in parts], axis=0),
        np.sum([each.working_without for each in parts], axis=0),
        parts[0].allowed,
        np.concatenate([each.in_doubt for each in parts]),
    )


def channels_of(chip: Chip) -> Flags:
    """A bare resonator is no channel, unless the chip has nothing else."""
    has_squid = Bank.of(chip.channels).has_squid
    return has_squid | ~has_squid.any()


def shown(figures: Figures, spreads: Sequence[Spread], running: AsRun | None = None) -> dict[str, Floats]:
    """The figures of a study, but for the noise."""
    columns, with_m_in = figures.named(), any(each.parameter == "m_in" for each in spreads)
    own = {key: columns[key] for key in FIGURES} | ({M_IN: figures.bank.m_in} if with_m_in else {})
    return own | ({crosstalk.SLOPE: running.slope, crosstalk.ERROR: running.error} if running else {})


def _draws(chunk: Chunk) -> Floats:
    shape = len(chunk.spreads), len(chunk.chip.channels)
    draws = np.stack(
        [
            np.random.default_rng([chunk.seed, number]).standard_normal(shape)
            for number in range(chunk.start, chunk.stop)
        ],
        axis=1,
    )
    return np.where(np.array([each.common for each in chunk.spreads])[:, None, None], draws[:, :, :1], draws)


def measures(chip: Chip, figures: Figures, limits: Limits | None = None) -> list[tuple[str, Measure]]:
    """Every rule that a spread can break, but those of crosstalk, which need a `CrosstalkPlan`."""
    limits = limits or chip.limits
    pairings = comb_rules.spacings(figures, limits, len(chip.channels))
    own = [(rule.name, rule.measure(figures, limits)) for rule in sample_rules(figures)]
    own += [(SLEW_RULE.name, SLEW_RULE.measure(figures, limits))] if chip.limits.min_slew else []
    return own + [(each.name, each.measure) for each in pairings]


def _judged(chip: Chip, bank: Bank, whole: Correction, plan: CrosstalkPlan | None) -> _Judged:
    """A resonator that cannot be made fails for that alone, and stands in the comb as it was designed."""
    count, physical = len(chip.channels), bank.physical
    origin = np.arange(len(bank)) % count
    designed = Bank.of(chip.channels)[origin]
    made = {key: np.where(physical, getattr(bank, key), getattr(designed, key)) for key in VALUES}
    figures = Figures(bank.replace(**made), whole.carried(origin), ramp_of(chip))
    levels, fatal = {UNPHYSICAL: np.where(physical, OK, ERROR)}, {UNPHYSICAL: ~physical}
    own = measures(chip, figures)
    usual = own if chip.limits == DEFAULT_LIMITS else measures(chip, figures, DEFAULT_LIMITS)
    if running := plan.as_run(figures) if plan else None:
        leaks = crosstalk.measures(chip, figures, running)
        own, usual = own + leaks, usual + crosstalk.with_limits(leaks, DEFAULT_LIMITS)
    for (name, measure), (_, default) in zip(own, usual, strict=True):
        level = np.where(physical, accepted(measure.level, name, chip.limits), OK)
        levels[name] = np.maximum(levels.get(name, OK), level)
        missed = (level == WARNING) & _misses_requirement(measure, default)
        fatal[name] = fatal.get(name, False) | (level == ERROR) | missed
    return _Judged(
        figures,
        {name: each.astype(np.int8).reshape(-1, count) for name, each in levels.items()},
        {name: each.reshape(-1, count) for name, each in fatal.items()},
        running,
    )


def _misses_requirement(own: Measure, default: Measure) -> Flags:
    """A limit that the design has made stricter is a requirement. The default ones are advice."""
    return ((own.value < own.low) & (own.low > default.low)) | (
        (own.value > own.high) & (own.high < default.high)
    )


def allowed_levels(chip: Chip, whole: Correction, plan: CrosstalkPlan | None = None) -> dict[str, Integers]:
    """A warning that the design itself has is not held against its samples; an error always is."""
    designed = _judged(chip, Bank.of(chip.channels), whole, plan)
    return {name: np.minimum(level, WARNING) for name, level in designed.levels.items()}
