"""The schedule that an envelope follows: the flux in time, where a step must end, and the samples to take.

Time is a period's number and the time within it, so that a long record loses no precision.
"""

from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.engines.compiled.compiling import inlined
from mumux_net.engines.envelope.tracker import Tracker, update

# `step` is the next to try. `sample`, `update`, `piece` and `knot` are places in their lists.
CLOCK = np.dtype(
    [(name, np.int64) for name in ("cycle", "sample", "update", "piece", "knot")]
    + [(name, float) for name in ("time", "step", "detuning", "tracked")]
)
# `detuning` (Hz) and `tracked` (Φ0) are the tracking tone, and the signal that it shows.
SAMPLE = np.dtype(
    [("cycle", np.int64), ("s21", complex)]
    + [(name, float) for name in ("time", "phi_rf", "detuning", "tracked")]
)
# What a step arrives at.
SMOOTH, CORNER, NEW_PERIOD = range(3)
# A kernel returns after this many steps, so that the user can stop it.
STEPS_AT_ONCE = 20_000
_PIECES_AT_ONCE = 12  # the knots lie closer where the bias line rings
_ROUNDING = 1e-14  # of a period


class FluxSchedule(NamedTuple):
    """`knots`, `terms` and `corners` are the ramp's `Waveform`. `clock` has one entry.

    `tolerance` is on the error that one step makes in S21. `slope` (Hz/Φ0) and `half_width` (Hz) are the resonance's,
    roughly. `reach` is the most flux that a step may cover.
    """

    knots: Floats
    terms: Floats
    corners: Floats
    offset: float
    signal_times: Floats
    signal_fluxes: Floats
    tracker: Tracker
    clock: np.ndarray
    samples: np.ndarray
    tolerance: float
    slope: float
    half_width: float
    reach: float


@inlined
def _walk(knots: Floats, place: int, time: float) -> int:
    """The last knot before this time, from one nearby; the first, if there is none."""
    while place + 1 < knots.size and knots[place + 1] < time:
        place += 1
    while place > 0 and knots[place] >= time:
        place -= 1
    return place


@inlined
def _signal_at(schedule: FluxSchedule, time: float) -> float:
    now, times, fluxes = schedule.clock[0], schedule.signal_times, schedule.signal_fluxes
    time += now["cycle"] * schedule.knots[-1]
    knot = now["knot"] = _walk(times, now["knot"], time)
    if knot + 1 == times.size or time <= times[0]:
        return fluxes[knot]
    return fluxes[knot] + (fluxes[knot + 1] - fluxes[knot]) * (time - times[knot]) / (
        times[knot + 1] - times[knot]
    )


@inlined
def flux_at(schedule: FluxSchedule, time: float) -> float:
    """In Φ0, at a time within the present period, both ends included."""
    now, terms = schedule.clock[0], schedule.terms
    piece = now["piece"] = min(_walk(schedule.knots, now["piece"], time), terms.shape[0] - 1)
    x = time - schedule.knots[piece]
    ramp = terms[piece, 0] + x * (terms[piece, 1] + x * (terms[piece, 2] + x * terms[piece, 3]))
    return schedule.offset + ramp + _signal_at(schedule, time)


@inlined
def _next_corner(schedule: FluxSchedule) -> float:
    now, corner = schedule.clock[0], schedule.knots[-1]
    for each in schedule.corners:
        if now["time"] < each < corner:
            corner = each
    if now["update"] + 1 < schedule.tracker.updates:
        corner = min(corner, (now["update"] + 1) * schedule.tracker.interval)
    return corner


@inlined
def _unseen_knot(schedule: FluxSchedule, start: float, end: float) -> float:
    """The time of the signal's knot that a smooth step would miss most, if that matters. Otherwise the end."""
    now, times, width = schedule.clock[0], schedule.signal_times, end - start
    first = _signal_at(schedule, start)
    origin, knot = now["cycle"] * schedule.knots[-1], now["knot"]
    if times[min(knot + 1, times.size - 1)] >= origin + end and times[knot] <= origin + start:
        return end
    second, third = _signal_at(schedule, start + width / 3), _signal_at(schedule, end - width / 3)
    rise, bend = second - first, (third - 2 * second + first) / 2
    twist = (_signal_at(schedule, end) - first + 3 * (second - third)) / 6
    worst, found = (
        5 * schedule.tolerance / schedule.slope * max(1 / (2 * np.pi * width), schedule.half_width),
        end,
    )
    while knot < times.size and times[knot] - origin < end:
        x = 3 * (times[knot] - origin - start) / width
        miss = abs(schedule.signal_fluxes[knot] - first - x * (rise + (x - 1) * (bend + (x - 2) * twist)))
        if x > 1e-3 and miss > worst:
            worst, found = miss, times[knot] - origin
        knot += 1
    return found


@inlined
def step_end(schedule: FluxSchedule) -> float:
    """Where the next step ends: short of any corner, of the last sample, and of any feature of the flux."""
    now, last = schedule.clock[0], schedule.samples[-1]
    start, stop = now["time"], _next_corner(schedule)
    if last["cycle"] == now["cycle"]:
        stop = min(stop, last["time"])
    flux = flux_at(schedule, start)
    ahead = now["piece"] + _PIECES_AT_ONCE
    step = min(now["step"], schedule.knots[ahead] - start) if ahead < schedule.knots.size else now["step"]
    # Two even steps are better than a long one and a sliver.
    end = stop if stop - start <= step else start + min(step, (stop - start) / 2)
    while not is_sliver(schedule, end):
        change = abs(flux_at(schedule, end) - flux)
        shorter = start + (end - start) * 0.9 * schedule.reach / change if change > schedule.reach else end
        shorter = _unseen_knot(schedule, start, shorter)
        if shorter == end:
            break
        end = shorter
    return end


@inlined
def is_sliver(schedule: FluxSchedule, end: float) -> bool:
    """Whether the end differs from the present time only by rounding."""
    return bool(end - schedule.clock[0]["time"] <= _ROUNDING * schedule.knots[-1])


@inlined
def sample_time(schedule: FluxSchedule) -> float:
    """That of the next sample, or infinity if this period has no more."""
    now = schedule.clock[0]
    if is_finished(schedule) or schedule.samples[now["sample"]]["cycle"] != now["cycle"]:
        return np.inf
    return schedule.samples[now["sample"]]["time"]


@inlined
def is_finished(schedule: FluxSchedule) -> bool:
    return bool(schedule.clock[0]["sample"] == schedule.samples.size)


@inlined
def take_sample(schedule: FluxSchedule, s21: complex, phi_rf: float) -> None:
    now = schedule.clock[0]
    sample = schedule.samples[now["sample"]]
    sample["s21"], sample["phi_rf"] = s21, phi_rf
    sample["detuning"], sample["tracked"] = now["detuning"], now["tracked"]
    now["sample"] += 1


@inlined
def arrive(schedule: FluxSchedule, end: float, s21: complex) -> int:
    """Move the clock, and the tracking tone if it is due. Says what kind of place this is."""
    now, tracker = schedule.clock[0], schedule.tracker
    kind = NEW_PERIOD if end >= schedule.knots[-1] else CORNER if end >= _next_corner(schedule) else SMOOTH
    now["time"] = end
    if tracker.updates and (kind == NEW_PERIOD or end >= (now["update"] + 1) * tracker.interval):
        now["update"] += 1
        now["detuning"], moved = update(tracker, now["cycle"], now["update"], s21, 0)
        now["tracked"] += moved
    if kind == NEW_PERIOD:
        now["cycle"] += 1
        now["time"] = now["update"] = now["piece"] = 0
        # The same first step in each period makes a periodic response repeat to rounding error.
        now["step"] = 0.1 * schedule.tolerance**0.5 / (schedule.slope + schedule.half_width)
    return kind
