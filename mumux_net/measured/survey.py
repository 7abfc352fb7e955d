"""Every resonance of a wide scan.

Each dip is fitted alone, then again with its neighbours divided out. Those that overlap are fitted together,
and a dip that one notch cannot follow is tried as two, and as one that wobbles.
"""

import dataclasses
import itertools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mumux_net.arrays import Complexes
from mumux_net.engines.states import Status
from mumux_net.measured.data import Trace
from mumux_net.measured.matching.result import Match
from mumux_net.measured.trace import dips, false_dips, fit as single, flags, pairs, pick_up, ripple
from mumux_net.measured.trace.fit import CONJUGATED, Q_C_CONVENTION, TraceFit, public_fields
from mumux_net.measured.trace.notch import Solution, brackets
from mumux_net.measured.trace.search import find_notch
from mumux_net.text import digits, notebook
from mumux_net.text.files import check_count
from mumux_net.text.plain import plain
from mumux_net.text.units import format_quantity

COLLISION_BANDWIDTHS = 3.0
MAX_RESONANCES = 20_000
_NEIGHBOURS = 12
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
    """The resonances in order of frequency, each with its own status. With a design, `match` names them."""

    resonances: tuple[TraceFit, ...]
    collisions: tuple[Collision, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    source: str
    match: Match | None = None
    _trace: Trace = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """As strict JSON: a value that is infinite or not known is None."""
        rows = [public_fields(each) for each in self.resonances]
        for row in self.match.rows if self.match else ():
            if row.found is not None:
                named = {"channel": row.channel, "design_hz": row.design_hz, "match_status": row.status}
                rows[row.found] |= plain(named)
        return public_fields(self) | {
            "match": self.match and self.match.to_dict(),
            "span_hz": [float(self._trace.frequency.min()), float(self._trace.frequency.max())],
            "resonances": [{key: row[key] for key in row if key not in ("notes", "source")} for row in rows],
            "collisions": [public_fields(each) for each in self.collisions],
            "q_c_convention": Q_C_CONVENTION,
        }

    def _repr_html_(self) -> str:
        flagged = sum(not each.ok for each in self.resonances)
        keys, fits = ("f_r_hz", "q_l", "q_c", "q_i"), self.to_dict()["resonances"]
        words = ("status", "channel", "match_status") if self.match else ("status",)
        return notebook.table(
            f"Survey of {self.source}: {len(self.resonances)} found, of which {flagged} flagged",
            (*(digits.TRACE_ROWS[key][0] for key in keys), *words),
            [
                (*(digits.with_error(fit, key) for key in keys), *(fit[x] or "" for x in words))
                for fit in fits
            ],
            (*self.warnings, *self.notes),
        )


def fit_all(trace: Trace, min_spacing: float | None = None) -> SurveyFit:
    single.check_length(trace)
    seen = dips.find_dips(trace)
    check_count(len(seen), MAX_RESONANCES, "dips")
    seen = false_dips.joined_dips(trace, seen)
    flipped = _is_conjugated(trace, seen)
    data = trace.conjugate() if flipped else trace
    fits = pick_up.explained_together(_fit_groups(data, seen))
    found = sorted((each for fit in fits for each in _results(fit, trace)), key=lambda each: each.f_r_hz)
    if not seen and (broad := single.fit_one(trace)).ok:
        flipped = CONJUGATED in broad.notes
        found, data = [dataclasses.replace(broad, notes=())], trace.conjugate() if flipped else trace
    collisions = tuple(_collisions(found, min_spacing))
    for collision in collisions:
        for place in (collision.first, collision.second):
            found[place] = _colliding(found[place], collision)
    warnings = [] if found else ["No resonance was found."]
    if flagged := sum(not each.ok for each in found):
        warnings.append(f"{flagged} of {len(found)} resonances are flagged; see the status of each.")
    wobbles = [each.wobble_rms_hz for each in found if each.wobble_rms_hz > 0]
    if len(wobbles) > max(len(found) / 2, 2):
        warnings.append(
            f"The scan has flux pick-up: {len(wobbles)} resonances wobble, by a median of "
            f"{format_quantity(float(np.median(wobbles)), 'Hz', 2)} rms."
        )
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
        pole, zero = alone.model.poles[0], alone.model.zeros[0]
        if abs(zero.real - dip.frequency) < 2 * dip.width and dip.width / 8 < pole.imag < 4 * dip.width:
            roots.append((pole, zero))
        else:  # a neighbour has led the fit astray
            half = dip.width / 2
            roots.append((complex(dip.frequency, half), complex(dip.frequency, half * (1 - dip.depth))))
    fits: list[Solution] = []
    for turn in range(_PASSES if roots else 0):
        poles, zeros = np.array(sorted(roots, key=lambda pair: pair[1].real)).T
        fits = [_fit_group(trace, poles, zeros, group, turn) for group in _groups(poles, zeros)]
        fits = [fit for fit in fits if fit.model.poles.size > 1 or single.is_resonance(fit)]
        roots = [pair for fit in fits for pair in zip(fit.model.poles, fit.model.zeros, strict=True)]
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
        if stop - start <= pairs.LARGEST_GROUP:
            groups.append(slice(start, stop))
        else:
            cut = start + 1 + int(np.argmax(gaps[start : stop - 1]))
            pending += [(start, cut), (cut, stop)]
    return groups[::-1]


def _fit_group(trace: Trace, poles: Complexes, zeros: Complexes, group: slice, turn: int) -> Solution:
    reach = 10 * float(np.abs(poles[group].imag).max())
    first, last = zeros[group.start].real, zeros[group.stop - 1].real
    below = (first - zeros[group.start - 1].real) / 2 if group.start else reach
    above = (zeros[group.stop].real - last) / 2 if group.stop < poles.size else reach
    part = dips.between(trace, first - min(below, reach), last + min(above, reach), 12 * poles[group].size)
    others = np.r_[max(group.start - _NEIGHBOURS, 0) : group.start, group.stop : group.stop + _NEIGHBOURS]
    others = others[others < poles.size]
    rest = part.s21 / (brackets(part.frequency, poles[others], zeros[others]) + 1e-30)
    part = Trace(part.frequency, rest, trace.source)
    fit = pairs.refit(part, poles[group], zeros[group])
    if not pairs.is_plausible(fit):
        fit = dataclasses.replace(fit, converged=False) if poles[group].size > 1 else fit
    elif turn:
        fit = ripple.with_bend(fit)
    return pairs.with_hidden(fit) if turn == 1 else fit


def _results(fit: Solution, whole: Trace) -> list[TraceFit]:
    poles, results = pairs.own_poles(fit.model), []
    for index in range(fit.model.poles.size):
        values = single.measure(fit, index, poles) | flags.wobble_of(fit, index)
        if abs(values["q_l"]) > dips.MIN_Q:
            results.append(single.result_of(fit, values, flags.flags_of(fit, values, index), whole))
    return results


def _collisions(found: list[TraceFit], min_spacing: float | None) -> list[Collision]:
    collisions = []
    for place, (low, high) in enumerate(itertools.pairwise(found)):
        spacing, width = high.f_r_hz - low.f_r_hz, (abs(low.bandwidth_hz) + abs(high.bandwidth_hz)) / 2
        if spacing < (COLLISION_BANDWIDTHS * width if min_spacing is None else min_spacing):
            collisions.append(Collision(place, place + 1, spacing, spacing / width))
    return collisions


def _colliding(fit: TraceFit, collision: Collision) -> TraceFit:
    warning = flags.flag(Status.COLLISION, spacing=collision.spacing_bandwidths)[Status.COLLISION]
    lesser = (Status.OK, Status.SMEARED_OR_PAIR, Status.SMEARED, Status.JITTERED)
    status = Status.COLLISION.label if Status.of(fit.status) in lesser else fit.status
    return dataclasses.replace(fit, status=status, warnings=(*fit.warnings, warning))
