"""Samples of a design, judged by the rules. A sample depends only on the seed and on its own number."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mumux_net.arrays import Flags, Floats, Integers
from mumux_net.circuit import Chip
from mumux_net.circuit.bank import VALUES, Bank
from mumux_net.montecarlo import noise
from mumux_net.montecarlo.spread import Spread, scattered
from mumux_net.rules import comb_rules
from mumux_net.rules.figures import Correction, Figures
from mumux_net.rules.ramp_rules import ramp_of, sample_rules
from mumux_net.rules.rule import ERROR, OK, WARNING, Measure, accepted

FIGURES = ("f_r_hz", "bandwidth_hz", "swing_hz", "beta_l", "q_i_min", "best_power_dbm")
UNPHYSICAL = "unphysical"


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


@dataclass(frozen=True, eq=False)
class Samples:
    """Arrays by sample and resonator. `passed_without` has, for each spread, how many pass once it is gone."""

    figures: dict[str, Floats]
    levels: dict[str, Integers]
    passed: Flags
    passed_without: Integers
    allowed: dict[str, Integers]


@np.errstate(all="ignore")
def run_chunk(chunk: Chunk) -> Samples:
    chip, spreads, draws = chunk.chip, chunk.spreads, _draws(chunk)
    allowed = allowed_levels(chip, chunk.whole)
    figures, levels = _judged(chip, bank := scattered(chip, spreads, draws), chunk.whole)
    without = [
        _judged(chip, scattered(chip, spreads, draws * kept[:, None, None]), chunk.whole)[1]
        for kept in 1 - np.eye(len(spreads))
    ]
    columns, unphysical = figures.named(), levels[UNPHYSICAL] != OK
    drawn = {key: np.where(unphysical, np.nan, columns[key].reshape(unphysical.shape)) for key in FIGURES}
    if plan := chunk.noise_plan:
        drawn[noise.FIGURE] = found = plan.of_samples(chip, bank)
        allowed[noise.RULE] = np.full_like(allowed[UNPHYSICAL], OK)
        # Without one spread, a sample's noise is estimated and not solved again.
        noises = [found, *(found * np.exp(-plan.slopes[:, None] * draws))]
        for judged, each in zip([levels, *without], noises, strict=True):
            noisy = np.isfinite(plan.limits) & ~(each <= plan.limits) & (judged[UNPHYSICAL] == OK)
            judged[noise.RULE] = np.where(noisy, ERROR, OK).astype(np.int8)
    counts = [_passed(each, allowed).sum() for each in without]
    return Samples(drawn, levels, _passed(levels, allowed), np.array(counts), allowed)


def joined(parts: Sequence[Samples]) -> Samples:
    return Samples(
        {key: np.concatenate([each.figures[key] for each in parts]) for key in parts[0].figures},
        {key: np.concatenate([each.levels[key] for each in parts]) for key in parts[0].levels},
        np.concatenate([each.passed for each in parts]),
        np.sum([each.passed_without for each in parts], axis=0),
        parts[0].allowed,
    )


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


def measures(chip: Chip, figures: Figures) -> list[tuple[str, Measure]]:
    """Every rule that a spread can break, but `crosstalk`, whose cost grows as the square of the number of channels."""
    pairings = comb_rules.spacings(figures, chip.limits, len(chip.channels))
    own = [(rule.name, rule.measure(figures, chip.limits)) for rule in sample_rules(figures)]
    return own + [(each.name, each.measure) for each in pairings]


def _judged(chip: Chip, bank: Bank, whole: Correction) -> tuple[Figures, dict[str, Integers]]:
    """A resonator that cannot be made fails for that alone, and stands in the comb as it was designed."""
    count, physical = len(chip.channels), bank.physical
    origin = np.arange(len(bank)) % count
    designed = Bank.of(chip.channels)[origin]
    made = {key: np.where(physical, getattr(bank, key), getattr(designed, key)) for key in VALUES}
    figures = Figures(bank.replace(**made), whole.carried(origin), ramp_of(chip))
    levels = {UNPHYSICAL: np.where(physical, OK, ERROR)}
    for name, measure in measures(chip, figures):
        level = np.where(physical, accepted(measure.level, name, chip.limits), OK)
        levels[name] = np.maximum(levels.get(name, OK), level)
    return figures, {name: level.astype(np.int8).reshape(-1, count) for name, level in levels.items()}


def allowed_levels(chip: Chip, whole: Correction) -> dict[str, Integers]:
    """A warning that the design itself has is not held against its samples; an error always is."""
    return {
        name: np.minimum(level, WARNING)
        for name, level in _judged(chip, Bank.of(chip.channels), whole)[1].items()
    }


def _passed(levels: dict[str, Integers], allowed: dict[str, Integers]) -> Flags:
    return np.all([level <= allowed[name] for name, level in levels.items()], axis=0)
