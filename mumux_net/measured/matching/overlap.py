"""The chips of a module, whose combs may have moved into each other.

All channels are first aligned as one comb, which is exact while the chips keep their order. Then each chip is aligned by
itself, and belief propagation settles which chip has each resonance. The evidence chooses between the answers.
"""

from dataclasses import dataclass, replace

import numpy as np

from mumux_net.arrays import Floats, Integers
from mumux_net.measured.matching import lattice, priors
from mumux_net.measured.matching.chips import FEWEST_CHANNELS
from mumux_net.measured.matching.combs import Combs
from mumux_net.measured.matching.lattice import Alignment

_CHIP_GAP = 2.5  # in spacings: where a design that names no chips may have a new one
_REACH = 25.0  # in spacings, around a chip's offset in the one comb
_ROUNDS = 12


@dataclass(frozen=True)
class Ordered:
    """For each channel: its resonance or -1, the probability of that, and its chip and kind of scatter."""

    resonance: Integers
    probability: Floats
    chip: Integers
    kind: Integers
    claimed: Floats  # for each resonance, the probability that some channel has it
    log_evidence: float


def align_chips(combs: Combs, chips: Integers | None, reach: float) -> Ordered:
    """`chips` numbers each channel's chip, if the design says so. `reach` is the largest offset that is tried."""
    count, free = combs.design.size, np.zeros(combs.found.size)
    known = np.zeros(count, dtype=int) if chips is None else chips
    new_chip = np.diff(known, prepend=known[0]) != 0
    whole = lattice.build(combs, np.arange(count), (-reach, reach), new_chip)
    one_comb = lattice.align(replace(whole, log_absent=np.log(priors.ABSENT_DESIGN)), free)
    answers = [([one_comb], one_comb.log_evidence, known)]
    parts = _parts_at_gaps(combs.design) if chips is None else chips
    if parts.max() and one_comb.path_channel.size:
        # Unless the design says so, a gap is seldom the edge of a chip.
        penalty = np.log(0.3) * parts.max() if chips is None else 0.0
        answers += [(each, evidence + penalty, parts) for each, evidence in _apart(combs, parts, one_comb)]
    return _best(combs, answers)


def _parts_at_gaps(design: Floats) -> Integers:
    steps, edges = np.diff(design), [0, design.size]
    for place in np.argsort(-steps, kind="stable")[: np.count_nonzero(steps > _CHIP_GAP)] + 1:
        if np.abs(np.array(edges) - place).min() >= FEWEST_CHANNELS:
            edges.append(int(place))
    return np.searchsorted(sorted(edges), np.arange(design.size), side="right") - 1


def _apart(combs: Combs, parts: Integers, one_comb: Alignment) -> list[tuple[list[Alignment], float]]:
    """The fixed points that are reached from the one comb's claims, and from none."""
    claims = np.zeros((parts.max() + 1, combs.found.size))
    np.add.at(claims, (parts[one_comb.channel], one_comb.resonance), one_comb.probability)
    offsets = combs.found[one_comb.path_resonance] - combs.design[one_comb.path_channel]
    lattices, no_edge = [], np.zeros(parts.size, dtype=bool)
    for part in range(len(claims)):
        own = offsets[parts[one_comb.path_channel] == part]
        low, high = np.quantile(own if own.size else offsets, [0.2, 0.8])
        window = (low - _REACH, high + _REACH)
        lattices.append(lattice.build(combs, np.flatnonzero(parts == part), window, no_edge))
    return [_propagated(lattices, odds * claims) for odds in (1e3, 1.0)]


def _propagated(lattices: list[lattice.Lattice], odds: Floats) -> tuple[list[Alignment], float]:
    """`odds` are those of each chip having each resonance, if no other chip wanted it. The evidence is Bethe's."""
    shares = np.zeros_like(odds)
    for _ in range(_ROUNDS):
        before, alignments, evidence = shares.copy(), [], 0.0
        for part, each in enumerate(lattices):
            others = 1 + np.delete(odds, part, axis=0).sum(axis=0)
            alignments.append(own := lattice.align(each, -np.log(others)))
            shares[part] = np.minimum(np.bincount(own.resonance, own.probability, others.size), 1 - 1e-9)
            odds[part] = np.minimum(others * shares[part] / (1 - shares[part]), 1e30)
            evidence += own.log_evidence
        if np.abs(shares - before).max() < 0.01:
            break
    # A resonance that two chips still hold counts for one of them.
    contested = np.maximum(shares.sum(axis=0) - 1, 0).sum() * np.log(priors.MISSING * priors.STRAYS)
    return alignments, evidence + float(
        np.log1p(odds.sum(axis=0)).sum() + np.log1p(-shares).sum() + contested
    )


def _best(combs: Combs, answers: list[tuple[list[Alignment], float, Integers]]) -> Ordered:
    """The answer with the most evidence. The others add their doubt."""
    alignments, evidence, chip = max(answers, key=lambda answer: answer[1])
    count = combs.design.size
    resonance, kind = np.full(count, -1), np.zeros(count, dtype=int)
    for each in alignments:
        resonance[each.path_channel], kind[each.path_channel] = each.path_resonance, each.path_kind
    weights = np.exp([answer[1] - evidence for answer in answers])
    agreeing, present, claimed = np.zeros(count), np.zeros(count), np.zeros(combs.found.size)
    for (rivals, _, _), weight in zip(answers, weights / weights.sum(), strict=True):
        for each in rivals:
            same = each.resonance == resonance[each.channel]
            agreeing += weight * np.bincount(each.channel, each.probability * same, count)
            present += weight * np.bincount(each.channel, each.probability, count)
            claimed += weight * np.bincount(each.resonance, each.probability, claimed.size)
    probability = np.clip(np.where(resonance < 0, 1 - present, agreeing), 0, 1)
    return Ordered(resonance, probability, chip, kind, np.minimum(claimed, 1), evidence)
