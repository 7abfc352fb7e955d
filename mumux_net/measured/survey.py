"""Every resonance of a wide scan.

Each dip is fitted alone, then again with its neighbours divided out. Those that overlap are fitted together,
and a dip that one notch cannot follow is tried as two.
"""

import dataclasses
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mumux_net.arrays import Complexes
from mumux_net.measured import dips, flags
from mumux_net.measured.data import Trace, check_count
from mumux_net.measured.notch import Notches, Solution, brackets, refine
from mumux_net.measured.search import best_start, find_notch, rough_delay
from mumux_net.measured.trace import (
    CONJUGATED,
    Q_C_CONVENTION,
    TraceFit,
    check_length,
    is_resonance,
    measure,
    public_fields,
    result_of,
)
from mumux_net.measured.uncertainty import noise_of

COLLISION_BANDWIDTHS = 3.0
MAX_RESONANCES = 20_000
_NEIGHBOURS = 12
_LARGEST_GROUP = 5
_PASSES = 3


@dataclass(frozen=True)
class Collision:
    """Two neighbours that are too close. `first` is the place of the lower one in `resonances`, from 0."""

    first: int
    second: int
    spacing_hz: float
    spacing_bandwidths: float


@dataclass(frozen=True, kw_only=True)
class SurveyFit:
    """The resonances in order of frequency, each with its own status."""

    resonances: tuple[TraceFit, ...]
    collisions: tuple[Collision, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    source: str
    _trace: Trace = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """As strict JSON: a value that is infinite or not known is None."""
        rows = [public_fields(each) for each in self.resonances]
        return public_fields(self) | {
            "resonances": [{key: row[key] for key in row if key not in ("notes", "source")} for row in rows],
            "collisions": [public_fields(each) for each in self.collisions],
            "q_c_convention": Q_C_CONVENTION,
        }


def fit_all(trace: Trace, min_spacing: float | None = None) -> SurveyFit:
    check_length(trace)
    seen = dips.find_dips(trace)
    check_count(len(seen), MAX_RESONANCES, "dips")
    flipped = _is_conjugated(trace, seen)
    data = trace.conjugate() if flipped else trace
    fits = _fit_groups(data, seen)
    found = sorted((each for fit in fits for each in _results(fit)), key=lambda each: each.f_r_hz)
    collisions = tuple(_collisions(found, min_spacing))
    for collision in collisions:
        for place in (collision.first, collision.second):
            found[place] = _colliding(found[place], collision)
    warnings = [] if found else ["No resonance was found."]
    if flagged := sum(not each.ok for each in found):
        warnings.append(f"{flagged} of {len(found)} resonances are flagged; see the status of each.")
    return SurveyFit(
        resonances=tuple(found),
        collisions=collisions,
        warnings=tuple(warnings),
        notes=trace.notes + (CONJUGATED,) * flipped,
        source=trace.source,
        _trace=data,
    )


def _is_conjugated(trace: Trace, seen: list[dips.Dip]) -> bool:
    deepest = sorted(range(len(seen)), key=lambda index: -seen[index].depth)[:9]
    return 2 * sum(find_notch(dips.around(trace, seen, index))[1] for index in deepest) > len(deepest)


def _fit_groups(trace: Trace, seen: list[dips.Dip]) -> list[Solution]:
    roots = []
    for index, dip in enumerate(seen):
        alone, _ = find_notch(dips.around(trace, seen, index), either_sign=False)
        pole, zero = alone.line.poles[0], alone.line.zeros[0]
        if abs(zero.real - dip.frequency) < 2 * dip.width and dip.width / 8 < pole.imag < 4 * dip.width:
            roots.append((pole, zero))
        else:  # a neighbour has led the fit astray
            half = dip.width / 2
            roots.append((complex(dip.frequency, half), complex(dip.frequency, half * (1 - dip.depth))))
    fits: list[Solution] = []
    for turn in range(_PASSES if roots else 0):
        poles, zeros = np.array(sorted(roots, key=lambda pair: pair[1].real)).T
        fits = [_fit_group(trace, poles, zeros, group, split=turn == 1) for group in _groups(poles, zeros)]
        fits = [fit for fit in fits if fit.line.poles.size > 1 or is_resonance(fit)]
        roots = [pair for fit in fits for pair in zip(fit.line.poles, fit.line.zeros, strict=True)]
        if not roots:
            break
    return fits


def _groups(poles: Complexes, zeros: Complexes) -> list[slice]:
    """Runs of overlapping resonances. A run that is too long is cut where it overlaps least."""
    gaps = np.diff(zeros.real) / (np.abs(poles.imag[1:]) + np.abs(poles.imag[:-1]))
    edges = [0, *(np.flatnonzero(gaps > COLLISION_BANDWIDTHS) + 1).tolist(), poles.size]
    pending, groups = list(itertools.pairwise(edges)), []
    while pending:
        start, stop = pending.pop()
        if stop - start <= _LARGEST_GROUP:
            groups.append(slice(start, stop))
        else:
            cut = start + 1 + int(np.argmax(gaps[start : stop - 1]))
            pending += [(start, cut), (cut, stop)]
    return groups[::-1]


def _fit_group(trace: Trace, poles: Complexes, zeros: Complexes, group: slice, split: bool) -> Solution:
    reach = 10 * float(np.abs(poles[group].imag).max())
    first, last = zeros[group.start].real, zeros[group.stop - 1].real
    below = (first - zeros[group.start - 1].real) / 2 if group.start else reach
    above = (zeros[group.stop].real - last) / 2 if group.stop < poles.size else reach
    part = dips.between(trace, first - min(below, reach), last + min(above, reach), 12 * poles[group].size)
    others = np.r_[max(group.start - _NEIGHBOURS, 0) : group.start, group.stop : group.stop + _NEIGHBOURS]
    others = others[others < poles.size]
    rest = part.s21 / (brackets(part.frequency, poles[others], zeros[others]) + 1e-30)
    part = Trace(part.frequency, rest, trace.source)
    fit = _refit(part, poles[group], zeros[group])
    if not _is_plausible(fit):
        fit = dataclasses.replace(fit, converged=False) if poles[group].size > 1 else fit
    return _with_hidden(fit) if split else fit


def _refit(part: Trace, poles: Complexes, zeros: Complexes) -> Solution:
    shape, centre = brackets(part.frequency, poles, zeros), float(part.frequency.mean())
    level = Trace(part.frequency, part.s21 * shape.conj())
    delay = rough_delay(level)
    turned = level.s21 * np.exp(2j * np.pi * delay * (part.frequency - centre))
    gain = complex(turned.sum() / np.vdot(shape, shape)) or 1e-30
    return refine(part, Notches(centre, gain, delay, 0.0, poles, zeros), tilt=True)


def _is_plausible(fit: Solution) -> bool:
    line, frequency = fit.line, fit.trace.frequency
    inside = (frequency[0] < line.zeros.real) & (line.zeros.real < frequency[-1])
    return bool(np.all(inside & (line.poles.imag > 0) & (line.poles.imag < np.ptp(frequency))))


def _with_hidden(fit: Solution) -> Solution:
    """The fit with one more resonance, if that removes most of the residual and is a true notch."""
    line, frequency = fit.line, fit.trace.frequency
    if fit.cost < 3 * frequency.size * noise_of(fit.residual) ** 2 or frequency.size < 20:
        return fit
    width = float(np.abs(line.poles.imag).mean())
    worst = float(frequency[np.argmax(np.abs(fit.residual))])
    model = line.s21(frequency)
    ratio = Trace(
        frequency, 1 + fit.residual * model.conj() / (np.abs(model) ** 2 + 0.05 * abs(line.gain) ** 2)
    )
    _, extra = best_start(ratio, [complex(worst, width * share) for share in (0.25, 0.5, 1)], [0.0])
    starts = [(np.r_[line.poles, extra.poles], np.r_[line.zeros, extra.zeros])]
    for index in range(line.poles.size):
        apart = np.array([-0.5, 0.5]) * line.poles[index].imag
        halves = [
            np.r_[np.delete(roots, index), roots[index].real + apart + 0.6j * abs(roots[index].imag)]
            for roots in (line.poles, line.zeros)
        ]
        starts.append((halves[0], halves[1]))
    trials = [each for start in starts if _is_plausible(each := _refit(fit.trace, *start))]
    best = min(trials, key=lambda each: each.cost, default=fit)
    if best.cost > fit.cost / 2 or flags.misfit(best) > flags.MOST_MISFIT / 4:
        return fit
    order = np.argsort(best.line.zeros.real)
    best = _refit(fit.trace, best.line.poles[np.argsort(best.line.poles.real)], best.line.zeros[order])
    poles, zeros = _own_poles(best.line)(best.line), best.line.zeros
    deep = (zeros.imag < 0.85 * poles.imag) & (zeros.imag > -0.1 * poles.imag)
    return best if deep.all() and poles.imag.min() > poles.imag.max() / 8 else fit


def _own_poles(line: Notches) -> Callable[[Notches], Complexes]:
    """How to get each resonator's own pole, since overlapping resonators push each other's.

    A quarter wave apart on the feedline they do not, and their brackets multiply. At one place their
    admittances add. The distance is not known, so the case that leaves them more symmetric is taken.
    """

    def multiplied(line: Notches) -> Complexes:
        return line.poles[np.argsort(line.poles.real)][np.argsort(np.argsort(line.zeros.real))]

    def added(line: Notches) -> Complexes:
        apart = line.zeros[:, None] - line.zeros + np.eye(line.zeros.size)
        return line.zeros - np.prod((line.zeros[:, None] - line.poles) / (apart + 1e-30), axis=1)

    return min(multiplied, added, key=lambda poles: np.sum(np.angle(1j * (line.zeros - poles(line))) ** 2))


def _results(fit: Solution) -> list[TraceFit]:
    poles, results = _own_poles(fit.line), []
    for index in range(fit.line.poles.size):
        values = measure(fit, index, poles)
        if abs(values["q_l"]) > dips.MIN_Q:
            results.append(result_of(fit, values, flags.flags_of(fit, values, index)))
    return results


def _collisions(found: list[TraceFit], min_spacing: float | None) -> list[Collision]:
    collisions = []
    for place, (low, high) in enumerate(itertools.pairwise(found)):
        spacing, width = high.f_r_hz - low.f_r_hz, (abs(low.bandwidth_hz) + abs(high.bandwidth_hz)) / 2
        if spacing < (COLLISION_BANDWIDTHS * width if min_spacing is None else min_spacing):
            collisions.append(Collision(place, place + 1, spacing, spacing / width))
    return collisions


def _colliding(fit: TraceFit, collision: Collision) -> TraceFit:
    warning = flags.flag("collision", spacing=collision.spacing_bandwidths)["collision"]
    status = "collision" if fit.ok else fit.status
    return dataclasses.replace(fit, status=status, warnings=(*fit.warnings, warning))
