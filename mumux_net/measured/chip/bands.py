"""A sweep's traces, sorted by the band of frequencies that they cover."""

from dataclasses import replace

import numpy as np

from mumux_net.arrays import Integers
from mumux_net.errors import InputError
from mumux_net.measured.channel.staged import MIN_BIASES
from mumux_net.measured.data import MIN_POINTS, Sweep
from mumux_net.text.units import format_quantity

_SAME_BAND = 0.1  # of the span, by which either end may differ


def part_of(sweep: Sweep, rows: Integers) -> Sweep:
    traces = tuple(sweep.traces[row] for row in rows)
    return replace(sweep, bias=sweep.bias[rows], power=sweep.power[rows], traces=traces)


def between(sweep: Sweep, low: float, high: float) -> Sweep:
    """These frequencies of each trace that has enough of them."""
    traces = [each[slice(*np.searchsorted(each.frequency, [low, high]))] for each in sweep.traces]
    enough = np.flatnonzero([each.frequency.size >= MIN_POINTS for each in traces])
    return part_of(replace(sweep, traces=tuple(traces)), enough)


def span_of(sweep: Sweep) -> tuple[float, float]:
    """That of the usual trace, in Hz."""
    low, high = np.median([each.frequency[[0, -1]] for each in sweep.traces], axis=0).tolist()
    return low, high


def in_words(span: tuple[float, float]) -> str:
    return " to ".join(format_quantity(each, "Hz", 7) for each in span)


def bands_of(sweep: Sweep) -> tuple[list[Sweep], list[str]]:
    """The bands that were swept at enough biases, in rising order, and warnings about the rest.

    One wide sweep is one band. A sweep in pieces, or a window around each resonance, has several.
    """
    ends = np.array([each.frequency[[0, -1]] for each in sweep.traces])
    left, found = np.argsort(ends[:, 0], kind="stable"), []
    while left.size:
        first = ends[left[0]]
        same = np.abs(ends[left] - first).max(axis=1) <= _SAME_BAND * np.ptp(first)
        found.append(part_of(sweep, np.sort(left[same])))
        left = left[~same]
    usable = [np.unique(between(each, 0, np.inf).bias).size >= MIN_BIASES for each in found]
    bands = [between(each, 0, np.inf) for each, enough in zip(found, usable, strict=True) if enough]
    if not bands:
        raise InputError(_why_none(found))
    warnings = []
    if lost := [each for each, enough in zip(found, usable, strict=True) if not enough]:
        warnings.append(
            f"The traces disagree in their frequencies. {sum(len(each.traces) for each in lost)} of "
            f"{len(sweep.traces)} were left out, such as one from {in_words(span_of(lost[0]))}, since their band "
            f"was swept at fewer than {MIN_BIASES} biases."
        )
    if any(not _share_frequencies(each) for each in bands):
        warnings.append("The traces disagree in their frequencies, so each was fitted at its own.")
    return bands, warnings


def _share_frequencies(band: Sweep) -> bool:
    """Points that have no value may be absent from some. Windows that nearly coincide each have their own."""
    grids = [
        each.frequency for each, bias in zip(band.traces, band.bias, strict=True) if bias == band.bias[0]
    ]
    known = np.unique(np.concatenate(grids))
    return all(np.isin(each.frequency, known).mean() > 0.9 for each in band.traces)


def _why_none(found: list[Sweep]) -> str:
    if len(found) > 1:
        return (
            f"its traces disagree in their frequencies: one runs from {in_words(span_of(found[0]))}, and another from "
            f"{in_words(span_of(found[-1]))}. A fit needs the same band at {MIN_BIASES} biases or more"
        )
    if (count := np.unique(found[0].bias).size) < MIN_BIASES:
        return f"has {count} different biases, and a fit needs at least {MIN_BIASES}; `fit survey` takes one trace"
    return (
        f"each bias and power needs at least {MIN_POINTS} frequencies. Give the bias and the power as they were set, the "
        "same in every row of a trace"
    )
