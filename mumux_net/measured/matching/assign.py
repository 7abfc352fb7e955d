"""`assign`: found frequencies against designed ones, as plain arrays."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from mumux_net.arrays import Flags, Floats, Integers
from mumux_net.measured.matching import overlap, priors, swaps, trend
from mumux_net.measured.matching.combs import Comb, Combs


@dataclass(frozen=True, kw_only=True)
class Assignment:
    """The arrays up to `chip` have a value for each channel, in the order in which the design was given."""

    resonance: Integers  # its place among the found frequencies, or -1 if it has none
    probability: Floats  # that this is right
    swapped: Flags  # it has changed places with another channel of its chip
    outside: Flags  # it has no resonance, and is expected outside the span
    expected_hz: Floats  # where the other channels say that it lies; NaN if none of its chip was found
    chip: Integers  # from 0, by rising frequency
    strays: Integers  # the places of the found frequencies that no channel has, by rising frequency
    stray_probability: Floats


def spacing_of(design_hz: Floats) -> float:
    steps = np.diff(np.sort(design_hz))
    steps = steps[steps > 1e-7 * design_hz.min()]
    return float(np.median(steps) if steps.size else 0.005 * design_hz.min())


def assign(
    found: Comb,
    design: Comb,
    reach: float,
    chips: Integers | None = None,
    span: tuple[float, float] | None = None,
) -> Assignment:
    """Match resonances to channels, with offsets up to `reach`. All is in Hz, and neither side need be in order.

    `chips` labels each channel's chip. Without it, the edges of chips are found from the data.
    """
    by_found, by_design = (np.argsort(each.frequency, kind="stable") for each in (found, design))
    spacing = spacing_of(design.frequency)
    combs = Combs(
        found.take(by_found, spacing),
        design.take(by_design, spacing),
        span and (span[0] / spacing, span[1] / spacing),
    )
    labels = None if chips is None else _numbered(chips[by_design])
    ordered = overlap.align_chips(combs, labels, reach / spacing)
    if poorer := _with_rates_seen(combs, ordered):
        combs, ordered = poorer, overlap.align_chips(poorer, labels, reach / spacing)
    chip = labels
    if chip is None:
        chip = trend.split_at_steps(combs.design, _offsets(combs, ordered.resonance), ordered.chip)
    match, probability, expected = _with_swaps(combs, ordered, chip)
    strays, back = np.setdiff1d(np.arange(by_found.size), match), np.argsort(by_design)
    outside = (match < 0) & (combs.outside(np.where(np.isnan(expected), combs.design, expected)) > -0.25)
    return Assignment(
        resonance=np.where(match < 0, -1, by_found[match])[back],
        probability=probability[back],
        swapped=_swapped(match, chip)[back],
        outside=outside[back],
        expected_hz=expected[back] * spacing,
        chip=chip[back],
        strays=by_found[strays],
        stray_probability=1 - ordered.claimed[strays],
    )


def _with_rates_seen(combs: Combs, ordered: overlap.Ordered) -> Combs | None:
    """Where far more channels are missing, or strays found, than expected, the usual rates make a match too sure."""
    matched = ordered.resonance >= 0
    count = matched.sum() + 10
    missing = np.sum(matched[:-1] & ~matched[1:]) / count
    strays = (combs.found.size - matched.sum()) / count
    if not matched.any() or (missing < 2 * priors.MISSING and strays < 4 * priors.STRAYS):
        return None
    # The likeliest match hides some of both, by pairing them.
    return dataclasses.replace(
        combs,
        missing=float(np.clip(1.3 * missing, priors.MISSING, 0.5)),
        strays=float(np.clip(1.5 * strays, priors.STRAYS, 0.3)),
    )


def _numbered(labels: Integers) -> Integers:
    """From 0, in the order in which they first occur."""
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


def _offsets(combs: Combs, match: Integers) -> Floats:
    return np.where(match < 0, np.nan, combs.found[match] - combs.design)


def _with_swaps(combs: Combs, ordered: overlap.Ordered, chip: Integers) -> tuple[Integers, Floats, Floats]:
    """The match, its probabilities and the expected places. Sorting hides scatter, so that is estimated anew."""
    match = ordered.resonance
    expected, scatter = np.full(match.size, np.nan), np.ones(match.size)
    members = [own for each in range(chip.max() + 1) if (match[own := chip == each] >= 0).any()]
    for own in members:
        kind = np.bincount(ordered.kind[own & (match >= 0)]).argmax()
        scatter[own] = priors.SCATTERS[kind]
        offsets = _offsets(combs, match)[own]
        smooth = trend.smoothed(combs.design[own], offsets, priors.SCATTERS[kind], priors.DRIFTS[kind])
        expected[own] = combs.design[own] + smooth
    for _ in range(4):
        _, squares = swaps.rivals(combs, expected, scatter, match)
        weights = np.nan_to_num(trend.inliers(combs.found[match] - expected, scatter)) * (match >= 0)
        for own in members:
            if (count := weights[own].sum()) > 4:
                scatter[own] = max(np.sqrt(weights[own] @ squares[own] / (count - 3)), priors.SCATTERS[0])
        match = swaps.reassigned(combs, expected, scatter)
    odds, _ = swaps.rivals(combs, expected, scatter, match)
    # A channel that has left the order is as sure as the nearest ones that have not.
    left = (match != ordered.resonance) | _swapped(match, chip)
    in_order, kept = ordered.probability.copy(), np.flatnonzero(~left)
    if kept.size:
        moved = np.flatnonzero(left)
        after = np.searchsorted(kept, moved)
        in_order[moved] = np.minimum(*(in_order[kept.take(after - side, mode="clip")] for side in (0, 1)))
    return match, np.minimum(in_order, 1 / (1 + odds)), expected


def _swapped(match: Integers, chip: Integers) -> Flags:
    swapped = np.zeros(match.size, dtype=bool)
    for each in range(chip.max() + 1):
        places = match[own := np.flatnonzero((chip == each) & (match >= 0))]
        below, above = np.maximum.accumulate(places), np.minimum.accumulate(places[::-1])[::-1]
        swapped[own] = (places < below) | (places > above)
    return swapped
