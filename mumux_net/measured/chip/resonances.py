"""Every resonance of a sweep: found, fitted by itself, and fitted again among its neighbours."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mumux_net.circuit.chip import MAX_CHANNELS
from mumux_net.errors import InputError
from mumux_net.measured.channel.period import find_period
from mumux_net.measured.chip import bands, group_fit, groups, values
from mumux_net.measured.chip.group_fit import GroupFit
from mumux_net.measured.chip.groups import DipGroup
from mumux_net.measured.chip.model import FittedLine
from mumux_net.measured.chip.values import MeasuredResonance
from mumux_net.measured.data import Sweep
from mumux_net.measured.trace import ripple
from mumux_net.measured.trace.fit import CONJUGATED
from mumux_net.measured.trace.search import find_notch
from mumux_net.parallel.workers import Workers
from mumux_net.text.files import check_count

_NEIGHBOURS = 3  # to either side
_FAINT, _STRONG = 1e-3, 0.04  # a neighbour's dip at a resonance
_NO_RESONANCE = "no trace shows a resonance within its span"
_GROUPS_FOR_PROCESSES = 6  # fewer are done before a process has started


@dataclass(frozen=True, eq=False)
class GroupTask:
    """`fit` is the latest, or else why there is none."""

    sweep: Sweep
    group: DipGroup
    fit: GroupFit | str = ""
    neighbours: tuple[FittedLine, ...] = ()

    @property
    def loading(self) -> float:
        assert isinstance(self.fit, GroupFit)
        return math.hypot(*(abs(each.dip_at_rest(self.fit.lines[0].pole)) for each in self.neighbours))


@dataclass(frozen=True, eq=False)
class MeasuredComb:
    """`resonances` rise in frequency, and `span` has the lowest and the highest frequency that were swept, in Hz."""

    resonances: list[MeasuredResonance]
    span: tuple[float, float]
    warnings: list[str]
    notes: list[str]


def fit_resonances(sweep: Sweep, workers: Workers) -> MeasuredComb:
    swept, warnings = bands.bands_of(sweep)
    found = [groups.groups_of(each) for each in swept]
    kept = groups.once_each(found)
    check_count(sum(group.count for _, group in kept), MAX_CHANNELS, "resonances")
    if not kept:
        raise InputError(_NO_RESONANCE)
    if len(swept) > 1 and (empty := [band for band, each in zip(swept, found, strict=True) if not each]):
        where = bands.in_words(bands.span_of(empty[0]))
        warnings.append(f"{len(empty)} of {len(swept)} bands show no resonance, such as that from {where}.")
    tasks = [GroupTask(bands.between(swept[band], *group.window), group) for band, group in kept]
    if flipped := _is_conjugated(tasks):
        tasks = [
            replace(x, sweep=replace(x.sweep, traces=tuple(t.conjugate() for t in x.sweep.traces)))
            for x in tasks
        ]
    with workers.in_processes(len(tasks) >= _GROUPS_FOR_PROCESSES) as pool, pool.in_stages() as stage:
        alone = partial(_attempt, partial(_alone, _usual_rate([each.group for each in tasks])))
        tasks = _fitted(tasks, range(len(tasks)), alone, stage("fitting each resonance"))
        tasks = _among_neighbours(tasks, lambda _: True, stage("fitting each among its neighbours"))
        # Where neighbours are strong, their rough values were not good enough.
        tasks = _among_neighbours(
            tasks, lambda each: each.loading > _STRONG, stage("refining close neighbours")
        )
        resonances = list(itertools.chain(*stage("judging the fits").map(_judged, tasks)))
    if not resonances:
        raise InputError(_NO_RESONANCE)
    resonances.sort(key=lambda each: each.f_r)
    ends = [end for each in swept for end in bands.span_of(each)]
    return MeasuredComb(resonances, (min(ends), max(ends)), warnings, [CONJUGATED] * flipped)


def _judged(task: GroupTask) -> list[MeasuredResonance]:
    if isinstance(task.fit, GroupFit):
        found = values.measured(task.fit, task.sweep, task.group, task.loading)
    else:
        found = values.unfitted(task.group, task.fit)
    return [each for each in found if not _is_trough(each, task.group)]


def _is_trough(found: MeasuredResonance, group: DipGroup) -> bool:
    """Of the cables' ripple: a broad and shallow dip that stays where it is, and that the background can follow."""
    broad = group.depth < ripple.DEEPEST_TROUGH and group.width > 2 * ripple.NARROWEST_TROUGH * found.f_r
    return broad and not found.has_squid and not found.values["coupling"] > 8 * found.values["coupling_err"]


def _is_conjugated(tasks: Sequence[GroupTask]) -> bool:
    """By a vote of the deepest dips."""
    usable = sorted((x for x in tasks if x.sweep.traces), key=lambda x: (x.group.count, -x.group.depth))
    votes = [
        find_notch(x.sweep.traces[int(np.argmax(x.sweep.power == x.group.power))])[1] for x in usable[:5]
    ]
    return 2 * sum(votes) > len(votes)


def _usual_rate(found: Sequence[DipGroup]) -> float | None:
    """In radians of flux for each unit of bias. All SQUIDs of a chip have about the same."""
    clear = [x for x in found if x.count == 1 and len(x.seen) >= 7 and x.high - x.low > 0.15 * x.width]
    rates = [
        find_period(x.seen[:, 0], 0 * x.seen[:, 0], x.seen[:, 1])[0] for x in clear[:: len(clear) // 15 + 1]
    ]
    return float(np.median(rates)) if len(rates) >= 3 else None


def _alone(usual_rate: float | None, task: GroupTask) -> GroupFit:
    if not task.sweep.traces:
        raise InputError("too few frequencies lie on its dip")
    return group_fit.fit_alone(task.sweep, task.group, usual_rate)


def _among(task: GroupTask) -> GroupFit:
    assert isinstance(task.fit, GroupFit)
    return group_fit.fit_among(task.sweep, task.fit, task.neighbours)


def _attempt(work: Callable[[GroupTask], GroupFit], task: GroupTask) -> GroupFit | str:
    """One bad channel must lose no other, whatever its data do to the arithmetic."""
    try:
        with np.errstate(all="ignore"):
            fit = work(task)
    except InputError as error:
        return str(error)
    except (ArithmeticError, ValueError, IndexError) as error:
        return f"the fit broke down ({error})"
    sane = all(
        np.isfinite(x.shape).all() and task.group.window[0] < x.pole.real < task.group.window[1]
        for x in fit.lines
    )
    return fit if sane and all(x.pole.imag > 0 for x in fit.lines) else "the fit left the dip"


def _fitted(
    tasks: list[GroupTask],
    chosen: Sequence[int],
    work: Callable[[GroupTask], GroupFit | str],
    workers: Workers,
) -> list[GroupTask]:
    fits = dict(zip(chosen, workers.map(work, [tasks[at] for at in chosen]), strict=True))
    return [replace(task, fit=fits.get(at, task.fit)) for at, task in enumerate(tasks)]


def _among_neighbours(
    tasks: list[GroupTask], needs: Callable[[GroupTask], bool], workers: Workers
) -> list[GroupTask]:
    lines = [each.fit.lines if isinstance(each.fit, GroupFit) else () for each in tasks]
    tasks = list(tasks)
    for at in (at for at, own in enumerate(lines) if own):
        near = itertools.chain(*lines[max(at - _NEIGHBOURS, 0) : at], *lines[at + 1 : at + 1 + _NEIGHBOURS])
        felt = tuple(each for each in near if abs(each.dip_at_rest(lines[at][0].pole)) > _FAINT)
        tasks[at] = replace(tasks[at], neighbours=felt)
    chosen = [at for at, own in enumerate(lines) if own and needs(tasks[at])]
    return _fitted(tasks, chosen, partial(_attempt, _among), workers)
