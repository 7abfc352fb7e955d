"""All matches of some channels that keep the order of frequency, and the probability of each pair.

This is a pair hidden Markov model. A node pairs a channel with a resonance, for one scatter and drift. It carries a Kalman
filter of the offset and the stretch, in which the paths that meet there are merged by their moments.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Flags, Floats, Integers
from mumux_net.measured.matching import priors
from mumux_net.measured.matching.combs import Combs
from mumux_net.measured.matching.runs import MissingRuns

_KINDS = priors.SCATTERS.size
_NEGLIGIBLE = 13.0  # in the logarithm of a path's weight, below the best to the same pair
_MOST_SKIPPED = 4  # resonances that a run of missing channels may pass
_START = -1


class _Nodes(NamedTuple):
    number: Integers
    channel: Integers
    resonance: Integers
    kind: Integers
    log_weight: Floats
    filters: Floats  # rows: offset, stretch, and their variance, covariance and variance

    def take(self, which: Flags | Integers) -> "_Nodes":
        return _Nodes._make(each[..., which] for each in self)


class _Edges(NamedTuple):
    source: Integers
    resonance: Integers
    kind: Integers
    log_step: Floats
    log_weight: Floats
    filters: Floats


class _Row(NamedTuple):
    """The edges into one channel's nodes, in the order of those nodes."""

    nodes: slice
    source: Integers
    log_step: Floats
    starts: Integers


@dataclass(frozen=True)
class Lattice:
    rows: list[_Row]
    channel: Integers
    resonance: Integers
    kind: Integers
    log_end: Floats
    log_absent: float


@dataclass(frozen=True)
class Alignment:
    """The likeliest path, and the probability of each pair. `log_evidence` is against all resonances being strays."""

    path_channel: Integers
    path_resonance: Integers
    path_kind: Integers
    channel: Integers
    resonance: Integers
    probability: Floats
    log_evidence: float


def build(combs: Combs, channels: Integers, offsets: tuple[float, float], new_chip: Flags) -> Lattice:
    """`offsets` are the least and the greatest that are tried. `new_chip` marks the first channel of each chip."""
    design = combs.design[channels]
    runs = MissingRuns(combs, design, new_chip[channels])
    joints = np.where(new_chip[channels], 2, np.diff(design, prepend=design[0]) > priors.GAP)
    none = np.zeros(0, dtype=int)
    pool = _Nodes(none, none, none, none, np.zeros(0), np.zeros((5, 0)))
    rows, made, count = [], [pool[:4]], 0
    for place, frequency in enumerate(design):
        low, high = np.searchsorted(combs.found, frequency + np.array(offsets))
        pool = _still_open(pool, combs, runs, place)
        if low == high:
            continue
        gain = np.log(combs.gain(channels[place], np.arange(low, high)))
        first = _first_edges(combs, runs, place, low, high)
        later = _later_edges(pool, combs, runs, joints[: place + 1], low, high)
        edges = _Edges._make(np.concatenate(pair, axis=-1) for pair in zip(first, later, strict=True))
        edges.log_step[:] += gain[edges.resonance - low]
        edges.log_weight[:] += gain[edges.resonance - low]
        row, nodes = _merged(edges, place, count)
        rows.append(row)
        made.append(nodes[:4])
        count = row.nodes.stop
        pool = _Nodes._make(np.concatenate(pair, axis=-1) for pair in zip(pool, nodes, strict=True))
    _, places, resonance, kind = (np.concatenate(each) for each in zip(*made, strict=True))
    log_end = runs.after(places, combs.found[resonance] - design[places])
    return Lattice(rows, channels[places], resonance, kind, log_end, runs.absent())


def _still_open(pool: _Nodes, combs: Combs, runs: MissingRuns, place: int) -> _Nodes:
    """The nodes from which a run of missing channels may still lead to this one."""
    # The next chip has an offset of its own, so what the rest of this one would pass counts, and no more.
    expected = runs.design[np.minimum(place, runs.stop[pool.channel]) - 1] + pool.filters[0]
    pool = pool.take(np.searchsorted(combs.found, expected) - pool.resonance <= _MOST_SKIPPED)
    weight = pool.log_weight + runs.between(pool.channel, place)
    pool, weight = pool.take(near := _near_best(weight, pool.resonance, 1.5 * _NEGLIGIBLE)), weight[near]
    # A far better path that has used no more resonances could jump to this one's offset, and still lead.
    best = np.maximum.accumulate(_best_of(weight, pool.resonance))
    return pool.take(weight > best[pool.resonance] - 3 * _NEGLIGIBLE)


def _best_of(log_weight: Floats, group: Integers) -> Floats:
    best = np.full(group.max(initial=0) + 1, -np.inf)
    np.maximum.at(best, group, log_weight)
    return best


def _near_best(log_weight: Floats, group: Integers, margin: float) -> Flags:
    near: Flags = log_weight > _best_of(log_weight, group)[group] - margin
    return near


def _first_edges(combs: Combs, runs: MissingRuns, place: int, low: int, high: int) -> _Edges:
    """Every earlier channel is missing."""
    frequency = runs.design[place]
    resonance, kind = np.divmod(np.arange(low * _KINDS, high * _KINDS), _KINDS)
    offset = combs.found[resonance] - frequency
    step = runs.before(place, offset) + priors.log_offset(offset, frequency) + priors.LOG_CHANCES[kind]
    filters = np.zeros((5, kind.size))
    filters[:3], filters[4] = (offset, offset / frequency, priors.SCATTERS[kind] ** 2), priors.STRETCH**2
    return _Edges(np.full(kind.size, _START), resonance, kind, step, step.copy(), filters)


def _later_edges(
    pool: _Nodes, combs: Combs, runs: MissingRuns, joints: Integers, low: int, high: int
) -> _Edges:
    """To the last channel of `joints`: the resonances around the filter's forecast, and the next unused one."""
    design = runs.design[: joints.size]
    reach = design[-1] - design[pool.channel]
    offset, stretch, p00, p01, p11 = pool.filters
    offset = offset + stretch * reach
    p00 = p00 + reach * (2 * p01 + reach * p11) + priors.DRIFTS[pool.kind] ** 2 * reach
    forecast = np.array([offset, stretch, p00, p01 + reach * p11, p11])
    around = np.searchsorted(combs.found, design[-1] + offset)[:, None] + np.arange(-2, 2)
    tried = np.column_stack([pool.resonance + 1, around])
    allowed = (tried >= low) & (tried < high)
    allowed[:, 1:] &= around > tried[:, :1]
    origin, resonance = np.nonzero(allowed)[0], tried[allowed]

    # The four causes of an error: scatter, an outlier, a step and a new chip.
    joint = np.maximum.accumulate(joints[::-1])[::-1][pool.channel + 1][origin]
    kind, new_chip = pool.kind[origin], priors.NEW_CHIP[joint]
    step = priors.STEP[joint, kind]
    chances = np.array([1 - priors.OUTLIER - step - new_chip, 0 * step + priors.OUTLIER, step, new_chip])
    moved = p00[origin] + np.array([0, 0, 0, priors.NEW_CHIP_RMS**2])[:, None]
    moved[2] += priors.STEP_SIZES[joint, kind] ** 2
    total = moved + priors.SCATTERS[kind] ** 2
    total[1] += priors.OUTLIER_RMS**2
    error = combs.found[resonance] - design[-1] - offset[origin]
    shares = chances * priors.normal(error, total) + 1e-300
    density = shares.sum(axis=0)
    log_step = np.log(density) + runs.between(pool.channel, design.size - 1)[origin]
    weight = pool.log_weight[origin] + log_step

    kept = _near_best(weight, resonance, _NEGLIGIBLE)
    origin = origin[kept]
    filters = _updated(
        forecast[:, origin], error[kept], moved[:, kept], total[:, kept], shares[:, kept] / density[kept]
    )
    return _Edges(
        pool.number[origin], resonance[kept], pool.kind[origin], log_step[kept], weight[kept], filters
    )


def _updated(forecast: Floats, error: Floats, moved: Floats, total: Floats, shares: Floats) -> Floats:
    """Kalman's update for each cause of the error, merged by the causes' shares."""
    offset, stretch, _, p01, p11 = forecast
    gains = moved / total
    gain, inverse = (shares * gains).sum(axis=0), (shares / total).sum(axis=0)
    return np.array(
        [
            offset + gain * error,
            stretch + p01 * inverse * error,
            (shares * (moved * (1 - gains) + ((gains - gain) * error) ** 2)).sum(axis=0),
            p01 * (1 - gain),
            p11 - p01**2 * inverse + shares[3] * priors.STRETCH**2,
        ]
    )


def _merged(edges: _Edges, place: int, count: int) -> tuple[_Row, _Nodes]:
    kept = np.flatnonzero(_near_best(edges.log_weight, edges.resonance, _NEGLIGIBLE))
    keys = (edges.resonance * _KINDS + edges.kind)[kept]
    order = kept[np.argsort(keys, kind="stable")]
    keys, starts, sizes = np.unique(np.sort(keys), return_index=True, return_counts=True)
    weight, filters = edges.log_weight[order], edges.filters[:, order]
    # A path that took this pair for an outlier keeps a distant offset. Merged in, it would blur the filter, and so
    # favour whichever match leads. It goes on only as far as the pair was a step.
    is_best = weight == np.repeat(np.maximum.reduceat(weight, starts), sizes)
    best = filters[:, np.repeat(np.maximum.reduceat(is_best * np.arange(order.size), starts), sizes)]
    far = (filters[0] - best[0]) ** 2 > 9 * (best[2] + priors.SCATTERS[edges.kind[order]] ** 2)
    penalty = far * np.log(priors.RARE_STEP / priors.OUTLIER)
    total = np.logaddexp.reduceat(weight + penalty, starts)
    shares = np.exp(weight - np.repeat(total, sizes), where=~far, out=np.zeros(order.size))
    shares /= np.repeat(np.add.reduceat(shares, starts), sizes)
    mean = np.add.reduceat(shares * filters, starts, axis=1)
    apart = filters[:2] - np.repeat(mean[:2], sizes, axis=1)
    mean[2:] += np.add.reduceat(shares * apart[[0, 0, 1]] * apart[[0, 1, 1]], starts, axis=1)
    numbers = count + np.arange(keys.size)
    row = _Row(slice(count, count + keys.size), edges.source[order], edges.log_step[order] + penalty, starts)
    return row, _Nodes(numbers, np.full(keys.size, place), *np.divmod(keys, _KINDS), total, mean)


def align(lattice: Lattice, log_free: Floats) -> Alignment:
    """The forward and the backward pass. `log_free` lowers the weight of resonances that other chips claim."""
    forward = np.zeros(lattice.channel.size + 1)  # the last is the start
    free = log_free[lattice.resonance]
    for row in lattice.rows:
        forward[row.nodes] = np.logaddexp.reduceat(forward[row.source] + row.log_step, row.starts)
        forward[row.nodes] += free[row.nodes]
    ends = np.append(forward[:-1] + lattice.log_end, lattice.log_absent)
    evidence = float(np.logaddexp.reduce(ends))
    probability = np.exp(ends - evidence)
    # The likeliest last pair, whatever its kind of scatter.
    pairs = np.append(lattice.channel * log_free.size + lattice.resonance, -1)
    pairs = np.unique(pairs, return_inverse=True)[1]
    node, path = int(np.argmax(probability * (pairs == np.bincount(pairs, probability).argmax()))), []
    for row in reversed(lattice.rows):
        sizes = np.diff(row.starts, append=row.source.size)
        arriving = forward[row.source] + row.log_step
        shares = np.exp(arriving - np.repeat(forward[row.nodes] - free[row.nodes], sizes))
        np.add.at(probability, row.source, shares * np.repeat(probability[row.nodes], sizes))
        if row.nodes.start <= node < row.nodes.stop:
            path.append(node)
            first, size = row.starts[node - row.nodes.start], sizes[node - row.nodes.start]
            node = int(row.source[first + np.argmax(arriving[first : first + size])])
    on_path, likely = np.array(path[::-1], dtype=int), np.flatnonzero(probability[:-1] > 1e-15)
    return Alignment(
        lattice.channel[on_path],
        lattice.resonance[on_path],
        lattice.kind[on_path],
        lattice.channel[likely],
        lattice.resonance[likely],
        probability[likely],
        evidence,
    )
