"""Dips that are no resonances: troughs of ripple, the horns of a wide smear, and the teeth of a slow wobble."""

import itertools

import numpy as np
from scipy import ndimage

from mumux_net.arrays import Complexes, Floats
from mumux_net.measured.data import Trace
from mumux_net.measured.trace import diagnosis, dips, pairs, ripple
from mumux_net.measured.trace.dips import Dip
from mumux_net.measured.trace.search import find_notch, rough_delay
from mumux_net.measured.uncertainty import noise_of


@np.errstate(all="ignore")
def joined_dips(trace: Trace, seen: list[Dip]) -> list[Dip]:
    """The dips, with one for each run of them that a wobble has made out of one resonance."""
    seen = ripple.without_troughs(trace, seen)
    joined: list[Dip] = []
    for run in _runs(trace, seen):
        own = seen[run]
        if len(own) == 1:
            joined += own
            continue
        whole = Dip(
            (own[0].frequency + own[-1].frequency) / 2,
            own[-1].frequency - own[0].frequency + max(each.width for each in own),
            max(each.depth for each in own),
        )
        beside = [*seen[max(run.start - 1, 0) : run.start], whole, *seen[run.stop : run.stop + 1]]
        part = dips.around(trace, beside, min(run.start, 1), widths=5)
        joined += _of_run(part, own, whole)
    return sorted(joined, key=lambda dip: dip.frequency)


def _runs(trace: Trace, seen: list[Dip]) -> list[slice]:
    """Of dips between which the level does not come back for long."""
    level, edges = np.abs(trace.s21), [0]
    for index, (low, high) in enumerate(itertools.pairwise(seen), 1):
        start, stop = np.searchsorted(trace.frequency, [low.frequency, high.frequency]).tolist()
        span = 3 * (stop - start)
        top = np.quantile(level[max(start - span, 0) : stop + span + 1], 0.8)
        if 1 - level[start : stop + 1].mean() / top < 0.18 * max(low.depth, high.depth):
            edges.append(index)
    return list(itertools.starmap(slice, itertools.pairwise([*edges, len(seen)]))) if seen else []


def _of_run(part: Trace, own: list[Dip], whole: Dip) -> list[Dip]:
    if part.frequency.size < pairs.LEAST_POINTS:
        return own
    (one, _), several = find_notch(part), None
    if len(own) <= pairs.LARGEST_GROUP:
        poles = np.array([complex(each.frequency, each.width / 2) for each in own])
        several = pairs.refit(one.trace, poles, poles - 1j * poles.imag * [each.depth for each in own])
    parted = several is not None and several.cost < one.cost / 100
    if parted and np.ptp([each.frequency for each in own]) > 3 * max(each.width for each in own):
        return own
    if pairs.is_plausible(one) and diagnosis.one_that_wobbles(one, several):
        return [whole]
    return own if parted or len(own) < 3 else _smoothed(part, own)


def _smoothed(part: Trace, own: list[Dip]) -> list[Dip]:
    """The dips of the smoothed level if the trace runs to and fro. Real resonances all turn it one way."""
    rows = np.searchsorted(part.frequency, [each.frequency for each in own])
    gap = max(float(np.median(np.diff(rows))), 1)
    turned = part.s21 * np.exp(2j * np.pi * rough_delay(part) * (part.frequency - part.frequency[0]))
    sense = np.sign(_turns(ndimage.gaussian_filter1d(turned, gap)).sum())
    path = turned[rows[0] : rows[-1] + 1 : max(int(gap / 6), 1)]
    turns, steps = _turns(path), np.abs(np.diff(path))
    clear = np.cbrt(turns[np.abs(turns) > 4 * noise_of(turned) * (steps[1:] + steps[:-1])])
    backwards = np.abs(clear[clear * sense < 0])
    if backwards.size < 3 or backwards.sum() < 0.08 * np.abs(clear).sum():
        return own
    level = ndimage.gaussian_filter1d(np.abs(part.s21), 1.2 * gap)
    return [dip for dip, _, _ in dips.of_level(part.frequency, level, 0.2 * np.ptp(level))] or own


def _turns(path: Complexes) -> Floats:
    """Twice the signed area of each three points in a row."""
    steps = np.diff(path)
    return (steps[1:] * steps[:-1].conj()).imag
