"""What the interpolation of a resonator's file, and the model fitted to it for a transient, add to a result's error.

A bound in closed form holds for a linear response. Power can steepen the response, and harmonics see other parts of
the file, so the channel is also solved with the file moved by its estimated error.
"""

import dataclasses
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from mumux_net.arrays import Floats, Numbers
from mumux_net.circuit import Bank, Channel, Member, coverage, small_signal
from mumux_net.engines.protocol import Engine, Pair, Runner
from mumux_net.engines.registry import solver
from mumux_net.engines.states import OUTPUT_HARMONICS, Fold, Resonance, States, Status
from mumux_net.errors import MumuxWarning

FILE_ERROR, FIT_ERROR = "file_error", "fit_error"
STATUS = {FILE_ERROR: Status.FILE_TOO_COARSE, FIT_ERROR: Status.FIT_TOO_POOR}


def bound(members: Sequence[Member], frequency: Numbers) -> Floats:
    """Summed over the resonators that have a file; zero if none has."""
    sampled = (each for each in members if each.resonator.displaced())
    return sum(
        (small_signal.file_error(Bank.of([each]), frequency) for each in sampled),
        np.zeros(np.shape(frequency)),
    )


def probes(engine: Engine) -> tuple[Engine, dict[str, Engine]]:
    """A quick engine on the channel, and the same on each circuit that it may be mistaken for."""
    channel, displaced = engine.channel, engine.channel.resonator.displaced()
    if displaced is None:
        return engine, {}
    probe = solver(channel, "hb") if engine.transient else engine
    moved = dataclasses.replace(channel, resonator=displaced)
    # If that much moves the resonance out of the file, the bound alone is far above any tolerance.
    others = {FILE_ERROR: moved if coverage.has_resonance(moved) else channel}
    others |= {} if engine.circuit == channel else {FIT_ERROR: engine.circuit}
    return probe, {key: dataclasses.replace(probe, channel=each) for key, each in others.items()}


def _distance(one: States, other: States, count: int) -> Floats:
    """At each frequency; infinite where the two have not the same number of states."""
    same = np.bincount(one.index, minlength=count) == np.bincount(other.index, minlength=count)
    distance, kept = np.where(same, 0.0, np.inf), same[one.index]
    with np.errstate(invalid="ignore"):
        np.maximum.at(distance, one.index[kept], np.abs(one.s21[kept] - other.s21[same[other.index]]))
    return distance


def flagged(states: States, errors: dict[str, Floats], tolerance: float) -> States:
    """`errors` are by frequency. An error that is not known is too large."""
    status, own = states.status, {key: each[states.index] for key, each in errors.items()}
    for key, each in own.items():
        status = np.where((status == Status.OK) & ~(each <= tolerance), STATUS[key], status)
    return dataclasses.replace(states, status=status, extras=states.extras | own)


def of_curves(
    engine: Engine,
    curves: list[States],
    pairs: Sequence[Pair],
    frequency: Floats,
    branch: str,
    runner: Runner,
) -> list[States]:
    probe, others = probes(engine)
    if not others:
        return curves
    own = curves if probe is engine else probe.curves(pairs, frequency, branch, runner)
    moved = {key: each.curves(pairs, frequency, branch, runner) for key, each in others.items()}
    linear, results = bound([engine.channel], frequency), []
    for place, curve in enumerate(curves):
        errors = {key: _distance(own[place], each[place], frequency.size) for key, each in moved.items()}
        errors[FILE_ERROR] = np.maximum(errors[FILE_ERROR], linear)
        results.append(flagged(curve, errors, engine.tolerance))
    return results


def of_resonances(
    engine: Engine, points: list[Resonance], pairs: Sequence[Pair], runner: Runner
) -> list[Resonance]:
    """A shift of half a bandwidth counts as an error of 1 in S21."""
    probe, others = probes(engine)
    own = points if probe is engine else probe.resonances(pairs, runner) if others else points
    half_width, points = small_signal.mode(engine.channel).bandwidth / 2, list(points)
    for key, other in others.items():
        for place, (one, moved) in enumerate(zip(own, other.resonances(pairs, runner), strict=True)):
            error, point = (
                abs(one.frequency - moved.frequency) / half_width + abs(one.s21 - moved.s21),
                points[place],
            )
            if key == FILE_ERROR:
                error = float(np.maximum(error, bound([engine.channel], np.array([one.frequency]))[0]))
            status = (
                STATUS[key] if point.status is Status.OK and not error <= engine.tolerance else point.status
            )
            points[place] = dataclasses.replace(point, status=status, extras=point.extras | {key: error})
    return points


def of_folds(engine: Engine, folds: list[Fold] | None) -> list[Fold] | None:
    """A file that is too coarse at the resonance cannot show that there is no fold either."""
    error = bound([engine.channel], np.array([small_signal.mode(engine.channel).frequency]))[0]
    if folds is None or error <= engine.tolerance:
        return folds
    unknown = [Fold(np.nan, np.nan, complex(np.nan, np.nan))]
    return [dataclasses.replace(each, status=Status.FILE_TOO_COARSE) for each in folds or unknown]


def harmonics_note(channel: Channel, engine: Engine) -> dict[str, Any]:
    """For a result's attributes. It warns if the engine has harmonics, and a strong one is kept out."""
    if (words := coverage.unreached(channel)) is None:
        return {}
    last = coverage.highest_harmonic(channel)
    if last < max(OUTPUT_HARMONICS.values()) and (engine.transient or engine.flags_instability):
        warnings.warn(words, MumuxWarning, stacklevel=3)
    return {"highest_harmonic": int(last), "note": words}
