"""A sweep that was recorded in sub-bands, each with a sign, a phase or a gain of its own."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.measured.uncertainty import noise_of

_LEAST_POINTS = 4  # of a usual piece
_MOST_PIECES = 5000
_WINDOWS = (48, 24, 12, 6)  # points of a piece that may give its value at a joint
# The inverses of the trial poles of such a dip, in spans of those points from the joint.
_CENTRES, _HALF_WIDTHS = np.r_[-3, -1, -0.5:1.25:0.1, 1.5, 3], np.geomspace(0.12, 1.3, 8)
_POLES = 1 / np.add.outer(_CENTRES, 1j * np.outer([-1, 1], _HALF_WIDTHS)).ravel()
_SIGMAS = 5.0
_FINEST = 1e-3  # a smaller disagreement does not matter
_LEAST_JUMP = 0.3  # rad, at a joint with no shared frequency


class Stitched(NamedTuple):
    """`joints` are the frequency in Hz and the relative error of each factor that was estimated."""

    s21: Complexes
    notes: tuple[str, ...] = ()
    joints: tuple[tuple[float, float], ...] = ()


class _Piece(NamedTuple):
    rows: slice
    frequency: Floats
    s21: Complexes


@np.errstate(all="ignore")
def stitched(frequency: Floats, s21: Complexes) -> Stitched:
    """S21 with each piece scaled to meet the one below it, and a note if any was. The rows are as recorded."""
    if frequency.size < 4 * _LEAST_POINTS:
        return Stitched(s21)
    if np.median(np.diff(frequency)) < 0:
        rising = stitched(frequency[::-1], s21[::-1])
        return rising._replace(s21=rising.s21[::-1])
    turns = np.angle(s21[1:] * s21[:-1].conj())
    edges = [0, *(np.flatnonzero(_joints(frequency, s21, turns)) + 1).tolist(), frequency.size]
    if not 2 < len(edges) < _MOST_PIECES or np.median(np.diff(edges)) < _LEAST_POINTS:
        return Stitched(s21)
    steps = np.diff(frequency)
    flat = s21 * np.exp(-1j * np.median(turns[steps > 0] / steps[steps > 0]) * (frequency - frequency[0]))
    slices = itertools.starmap(slice, itertools.pairwise(edges))
    pieces = [_Piece(rows, frequency[rows], flat[rows]) for rows in slices]
    pieces.sort(key=lambda piece: piece.frequency[0])
    noise = float(np.median([noise_of(piece.s21) for piece in pieces if piece.s21.size >= _LEAST_POINTS]))
    noise = max(noise, _FINEST / 10 * float(np.median(np.abs(s21))))
    ratios, errors = np.array([_ratio(*pair, noise) for pair in itertools.pairwise(pieces)]).T
    factors, kind = _factors(ratios, np.maximum(_SIGMAS * errors.real, _FINEST))
    if not kind:
        return Stitched(s21)
    joined = s21.copy()
    for piece, factor in zip(pieces[1:], np.cumprod(factors), strict=True):
        joined[piece.rows] *= factor
    note = f"The sweep has {len(pieces)} pieces that disagree in {kind}, so each was made to meet the one below it."
    # A sign is known exactly, and any other factor only to its error.
    joints = zip((float(piece.frequency[0]) for piece in pieces[1:]), errors.real.tolist(), strict=True)
    return Stitched(joined, (note,), tuple(each for each in joints if kind != "sign" and each[1] < math.inf))


def _joints(frequency: Floats, s21: Complexes, turns: Floats) -> np.ndarray:
    """For each step, whether a new piece starts: the frequency steps back or leaps, or the phase alone jumps."""
    steps = np.diff(frequency)
    leaps = steps > 4 * _beside(np.abs(steps))
    if not np.any(rising := steps > 0):
        return ~rising
    jumps = np.abs(np.angle(np.exp(1j * (turns - np.median(turns[rising] / steps[rising]) * steps))))
    # A resonance that falls between two points turns the steps beside them too, and a bistable one changes the level.
    alone = (jumps > _LEAST_JUMP) & (jumps > 8 * _beside(jumps)) & rising & ~leaps
    alone &= np.abs(np.log(np.abs(s21[1:] / s21[:-1]))) < np.minimum(jumps / 5, 0.3)
    # At the bottom of a deep dip the phase jumps too, but S21 passes zero in a step like those beside it.
    strides = np.abs(np.abs(s21[1:]) * np.exp(1j * jumps) - np.abs(s21[:-1]))
    alone &= strides > 1.5 * _beside(strides)
    gaps = np.diff(np.flatnonzero(alone))
    regular = gaps.size > 1 and not np.any(gaps % gaps.min()) and gaps.min() > 2 * _LEAST_POINTS
    # Frequencies that repeat because they were rounded are a step apart in truth, and S21 goes on across them.
    repeats, moves = np.flatnonzero(steps[1:] == 0) + 1, np.diff(s21)
    goes_on = np.abs(moves[repeats] - moves[repeats - 1]) < np.abs(moves[repeats - 1]) / 2
    if 2 * goes_on.sum() > repeats.size:
        return steps < 0
    return ~rising | (leaps & ~rising.all()) | (alone & (regular | (jumps > 0.85 * np.pi)))


def _beside(values: Floats) -> Floats:
    """The larger of each value's two neighbours."""
    return np.maximum(np.r_[values[1], values[:-1]], np.r_[values[1:], values[-2]])


def _ratio(low: _Piece, high: _Piece, noise: float) -> tuple[complex, float]:
    """The factor that takes the higher piece onto the lower, and its relative error, which is infinite if unknown."""
    if min(low.s21.size, high.s21.size) < _LEAST_POINTS:
        return 1, math.inf
    end, step = low.frequency[-1], low.frequency[-1] - low.frequency[-2]
    if high.frequency[0] > end + 1.5 * step:
        return 1, math.inf
    if np.count_nonzero(shared := high.frequency <= end) > _WINDOWS[-1]:
        below, above = np.interp(high.frequency[shared], low.frequency, low.s21), high.s21[shared]
        size = np.linalg.norm(below)
        ratio = np.exp(1j * np.angle(np.vdot(above, below))) * size / np.linalg.norm(above)
        error = np.std(below - ratio * above) / size
    else:
        joint = (end + high.frequency[0]) / 2
        lower, first = _value_at(joint, low.frequency[::-1], low.s21[::-1], noise)
        upper, second = _value_at(joint, high.frequency, high.s21, noise)
        ratio, error = lower / upper, np.hypot(first / abs(lower), second / abs(upper))
    return (complex(ratio), float(error)) if error < 0.3 else (1, math.inf)


def _value_at(joint: float, frequency: Floats, s21: Complexes, noise: float) -> tuple[np.complex128, float]:
    """With its error, from the most points next to the joint that the arc of a dip on a sloping level follows."""
    for count in sorted({min(each, s21.size) for each in _WINDOWS}, reverse=True):
        offset, values = (frequency[:count] - joint) / np.ptp(frequency[:count]), s21[:count]
        denominators = 1 - _POLES[:, None] * offset * np.sign(offset[-1])
        terms = np.vander(offset, 3, increasing=True) / denominators[..., None]
        adjoint = terms.conj().swapaxes(1, 2)
        weights = np.linalg.inv(adjoint @ terms) @ adjoint
        misses = np.linalg.norm(values - (terms @ (weights @ values)[..., None])[..., 0], axis=1) ** 2
        if misses.min() < (2 * count - 7) * (noise * (1 + 1.5 / math.sqrt(count))) ** 2:
            # The mean over the poles, each by its likelihood, and their spread as a part of the error.
            shares = np.exp((misses.min() - misses) / (2 * noise**2))
            found, shares = weights[:, 0] @ values, shares / shares.sum()
            mean, errors = shares @ found, noise * np.linalg.norm(weights[:, 0], axis=1)
            return mean, math.sqrt(shares @ (np.abs(found - mean) ** 2 / 2 + errors**2))
    return s21[0], noise if frequency[0] == joint else float(abs(s21[1] - s21[0]))


def _factors(ratios: Complexes, allowed: Floats) -> tuple[Complexes, str]:
    """The simplest factors that make all joints meet, and their name. Errors add up from joint to joint."""
    signs = np.where(ratios.real < 0, -1.0, 1.0)
    for factors, kind in ((np.ones(ratios.size), ""), (signs, "sign"), (ratios / np.abs(ratios), "phase")):
        if np.all(np.abs(ratios - factors) < allowed):
            return factors.astype(complex), kind
    # An instrument that changes its gain at one joint need not do so at the others.
    parts = np.array([np.log(np.abs(ratios)), np.angle(ratios)])
    gain, phase = np.where(np.abs(parts) < 0.6 * allowed, 0, parts)
    return np.exp(gain + 1j * phase), "gain or phase"
