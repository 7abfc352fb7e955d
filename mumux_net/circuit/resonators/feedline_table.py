"""The table of a resonator between the ends of a feedline.

The resonator keeps its own delay, and the ends become polynomials in pieces. The rows that the junction sees are scaled
to have no poles, so a piece need only be short against the leads' phase. Beyond the last piece the feedline is matched.
"""

import itertools
import math
from functools import lru_cache, partial
from typing import Any

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit.feedline.ends import FeedlineEnds
from mumux_net.circuit.resonators.base import ResonatorTable
from mumux_net.circuit.resonators.tabulation import DEGREE, tabulate

_ANGLE = 1.2  # of the ends in one piece, in radians
_MOST_PIECES = 20_000  # or more, to reach the least harmonic
_LEAST_HARMONIC = 5
# Up to each multiple of the resonance, the error that is allowed in the wave at port 2.
_ZONES = {1.5: 1e-12, 16.5: 1e-6, math.inf: math.inf}


@lru_cache(maxsize=4)
@np.errstate(all="ignore")
def tables(whole: Any) -> tuple[ResonatorTable, ResonatorTable]:
    """The `table` and the `notch_table` of an `OnFeedline`."""
    own, ends = whole.resonator.table(), whole.ends
    f_r = float(whole.resonator.pole(lambda at: 0j * at + whole.l_t, whole.l_t, 0).frequency)
    f_r = f_r if math.isfinite(f_r) else 1e10
    edges = _edges(ends, own.edges, f_r, whole.harmonics)
    cuts = np.unique(np.searchsorted(edges[:-1], f_r * np.array([0, *_ZONES])).clip(max=edges.size - 1))
    rounding, starts, terms = max(1.0, f_r * ends.round_trip / 20), [], []
    rows = partial(_of_branch if whole.resonator.on_one_node else _of_three_port, whole, own)
    for first, last in itertools.pairwise(cuts):
        allowed = rounding * next(each for top, each in _ZONES.items() if edges[first] < top * f_r)
        fine = edges[first : last + 1]
        fine = fine if math.isinf(allowed) else tabulate(partial(_sharp_parts, whole), fine, 2, allowed)[0]
        found = tabulate(lambda at: _with_notch(whole, at, rows(np.maximum(at, 1e-3))), fine, 0)[1]
        starts.append(fine[:-1])
        terms.append(found.reshape(-1, 8, 2, DEGREE + 1).swapaxes(2, 3))
    tail_edges, tail = _from(own, edges[-1])
    table, size = np.concatenate(terms), max(DEGREE + 1, tail.shape[2])
    notch = table[:, :7] - table[:, 7:] * (np.arange(7) == 3)[:, None, None]

    def joined(head: Complexes) -> ResonatorTable:
        parts = (np.pad(each, ((0, 0), (0, 0), (0, size - each.shape[2]), (0, 0))) for each in (head, tail))
        coefficients = np.ascontiguousarray(np.concatenate(list(parts)))
        return ResonatorTable(np.concatenate([*starts, tail_edges]), coefficients, own.delay)

    return joined(table[:, :7]), joined(notch)


def _width(ends: FeedlineEnds, f_r: float) -> float:
    """Of a piece in Hz. A measured two-port brings its own edges."""
    delay = sum(ends.delays) + sum(each.delay for each in ends.two_ports if each and not each.knots.size)
    return _ANGLE / (2 * math.pi * max(delay, 1e-3 / f_r))


def last_harmonic(ends: FeedlineEnds, f_r: float) -> int:
    """That a table can reach with these ends."""
    return max(math.floor(_MOST_PIECES * _width(ends, f_r) / f_r), _LEAST_HARMONIC)


def _edges(ends: FeedlineEnds, own: Floats, f_r: float, harmonics: int) -> Floats:
    width, top = _width(ends, f_r), f_r * (min(harmonics, last_harmonic(ends, f_r)) + 0.5)
    even = np.arange(0, top, width)
    if (grid := ends.grid) and top * grid.step < 0.49:
        even, top = (
            grid.scale * np.tan(np.pi * grid.step * even),
            grid.scale * math.tan(np.pi * grid.step * top),
        )
    elif grid:  # all of the grid's frequencies
        even, top = (
            grid.scale * np.tan(np.pi * grid.step * np.arange(0, 0.5 / grid.step, width)),
            1e4 * grid.scale,
        )
    knots = [each.knots for each in ends.two_ports if each]
    edges = np.concatenate([even, f_r * 1.25 ** np.arange(-20, 70), own, *knots])
    low, top = own[0], min(top, own[-1])
    edges = np.unique(np.r_[low, edges[(low < edges) & (edges < top * (1 - 1e-9))], top])
    return edges[np.r_[True, np.diff(edges) > 1e-10 * edges[1:]]]


def _sharp_parts(whole: Any, frequency: Floats) -> Complexes:
    """They have the feedline's own resonances."""
    (_, v1, i1), (_, v2, i2) = whole.ends.sides(frequency, whole.z_feed)
    return np.stack([np.ones_like(v1), v1], axis=-1) / (i1 * v2 + v1 * i2)[..., None]


def _values(table: ResonatorTable, frequency: Floats) -> Complexes:
    """By row, by the frequency's axes, and P or Q. Each row of frequencies lies in one piece."""
    piece = np.searchsorted(table.edges, frequency.mean(axis=1)) - 1
    powers = (frequency - table.edges[piece, None])[..., None] ** np.arange(table.coefficients.shape[2])
    return np.einsum("nkp,nrpq->rnkq", powers, table.coefficients[piece])


def _of_branch(whole: Any, own: ResonatorTable, frequency: Floats) -> list[Complexes]:
    """A to F, each with a last axis for P and Q."""
    a, b, t, d, e, f, _ = _values(own, frequency)
    (first, v1, i1), (second, v2, i2) = (
        [np.asarray(each)[..., None] for each in side] for side in whole.ends.sides(frequency, whole.z_feed)
    )
    total, t, d = i1 * v2 + v1 * i2, t[..., :1], d[..., :1]
    # The tap's voltage times T, and its current times z_feed, for a volt and for an ampere at the load.
    voltages = d * a + t * e, d * b + t * f
    currents = [2 * ((1 - d) * one / t - other) for one, other in ((a, e), (b, f))]
    return [
        *(
            total * voltage + v1 * v2 * t * current
            for voltage, current in zip(voltages, currents, strict=True)
        ),
        2 * first * v2 * t * [1, 0],
        2 * first * second / total * [1, 0],
        *(-second * v1 / total * current for current in currents),
    ]


def _of_three_port(whole: Any, _: ResonatorTable, frequency: Floats) -> list[Complexes]:
    s, z = np.moveaxis(whole.resonator.scattering(frequency), (-2, -1), (0, 1)), whole.z_feed
    (first, v1, i1), (second, v2, i2) = whole.ends.sides(frequency, z)
    # At each end of the feedline, `out` times the wave into the resonator is `back` times that from it, and a source.
    (out1, back1), (out2, back2) = (v1 + i1, v1 - i1), (v2 + i2, v2 - i2)
    (m11, m12), (m21, m22) = (
        (out1 - back1 * s[0, 0], -back1 * s[0, 1]),
        (-back2 * s[1, 0], out2 - back2 * s[1, 1]),
    )
    determinant = m11 * m22 - m12 * m21
    # Times the determinant, the waves into the resonator's ports 1 and 2: from port 1, and from the load.
    driven = 2 * first * m22, -2 * first * m21
    echoed = m22 * back1 * s[0, 2] - m12 * back2 * s[1, 2], m11 * back2 * s[1, 2] - m21 * back1 * s[0, 2]
    (passed, out), (into, back) = (
        (
            row[0] * driven[0] + row[1] * driven[1],
            row[0] * echoed[0] + row[1] * echoed[1] + row[2] * determinant,
        )
        for row in s[1:]
    )
    leaving = second / (out2 * determinant)
    rows = (
        determinant - back,
        z * (determinant + back),
        2 * into,
        2 * passed * leaving,
        out * leaving,
        -z * out * leaving,
    )
    return [each[..., None] * [1, 0] for each in rows]


def _with_notch(whole: Any, frequency: Floats, rows: list[Complexes]) -> Complexes:
    """With two more rows, which are the scale and the origin of `notch`. P and Q lie side by side."""
    at = np.maximum(frequency, 1e-3)
    _, impedance, through = whole.source(at)
    scale = through * impedance / impedance.real
    more = (np.nan_to_num(each, posinf=0, neginf=0)[..., None] * [1, 0] for each in (scale, through - scale))
    return np.concatenate([*rows, *more], axis=-1)


def _from(table: ResonatorTable, start: float) -> tuple[Floats, Complexes]:
    """The edges and the pieces from this frequency on."""
    piece = np.searchsorted(table.edges, start, "right") - 1
    terms, powers = table.coefficients[piece:].copy(), np.arange(table.coefficients.shape[2])
    shift = np.array([[math.comb(n, k) for n in powers] for k in powers]) * (
        start - table.edges[piece]
    ) ** np.maximum(powers - powers[:, None], 0)
    terms[:1] = shift @ terms[:1]
    return np.r_[start, table.edges[piece + 1 :]], terms
