"""What a resonator's file, and the model fitted to it for a transient, add to a result's error.

A bound in closed form holds for a linear response. Power can steepen the response, and harmonics see other parts of
the file, so the channel is also solved with the file moved by its estimated error.

A tolerance that is given limits that error. With none, a file is good enough if it fixes f_r, the widths and the swing:
a few kHz of f_r change S21 at one frequency a great deal, and the curve not at all.
"""

import dataclasses
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from mumux_net.arrays import Flags, Floats, Integers, Numbers
from mumux_net.circuit import Bank, Channel, Member, coverage, small_signal, uncertainty
from mumux_net.circuit.resonators.sampled import Sampled
from mumux_net.engines.protocol import Engine, Pair, Runner
from mumux_net.engines.registry import solver
from mumux_net.engines.states import OUTPUT_HARMONICS, Fold, Resonance, States, Status
from mumux_net.errors import MumuxWarning

FILE_ERROR, FIT_ERROR = "file_error", "fit_error"
_OF_HARMONICS = "harmonics_error"  # the part of the file's error that comes in by the harmonics
# In S21, for what is no shift of the resonance: the error away from it, and that through the harmonics.
_MOST_ELSEWHERE, _MOST_OF_HARMONICS = 1e-3, 1e-2
_NEAR, _NEAR_WIDTHS = 0.01, 10  # a share of f_r, and bandwidths beyond that


def held_to(channel: Channel, tolerance: float | None) -> Channel:
    """If a tolerance is given, with a file that is judged by it alone."""
    if tolerance is None or not isinstance(channel.resonator, Sampled):
        return channel
    return dataclasses.replace(channel, resonator=dataclasses.replace(channel.resonator, strict=True))


def _with_files(members: Sequence[Member]) -> list[Member]:
    return [each for each in members if each.resonator.displaced()]


def bound(members: Sequence[Member], frequency: Numbers) -> Floats:
    """Summed over the resonators that have a file; zero if none has."""
    return sum(
        (small_signal.file_error(Bank.of([each]), frequency) for each in _with_files(members)),
        np.zeros(np.shape(frequency)),
    )


def good_enough(members: Sequence[Member], frequency: Floats) -> Flags:
    """Where a linear S21 is right but for the stated uncertainty of each resonance, and that is small."""
    elsewhere = np.zeros(np.shape(frequency))
    for member in _with_files(members):
        bank = Bank.of([member])
        rest = small_signal.modes(bank)
        if getattr(member.resonator, "strict", True) or not uncertainty.imprecision(bank, rest)[0] <= 1:
            return np.zeros(np.shape(frequency), bool)
        near = (
            np.abs(frequency - rest.frequency[0])
            < (_NEAR * rest.frequency + _NEAR_WIDTHS * rest.bandwidth)[0]
        )
        elsewhere += np.where(near, 0.0, bound([member], frequency))
    return elsewhere <= _MOST_ELSEWHERE


def _at_resonance(channel: Channel) -> Floats:
    return np.array([small_signal.mode(channel).frequency])


def _has_harmonics(engine: Engine) -> bool:
    return (engine.transient or engine.flags_instability) and coverage.highest_harmonic(engine.channel) >= 2


def probes(engine: Engine) -> tuple[Engine, dict[str, Engine]]:
    """A quick engine on the channel, and the same on each circuit that it may be mistaken for."""
    channel, displaced = engine.channel, engine.channel.resonator.displaced()
    if displaced is None:  # in a transient, a measured two-port has a stand-in too
        if not (channel.ends and engine.circuit != channel):
            return engine, {}
        return (probe := solver(channel, "hb")), {
            FIT_ERROR: dataclasses.replace(probe, channel=engine.circuit)
        }
    probe, f_r = solver(channel, "hb") if engine.transient else engine, _at_resonance(channel)
    moved = dataclasses.replace(channel, resonator=displaced)
    # If that much moves the resonance out of the file, the bound alone is far above any tolerance.
    others = {FILE_ERROR: moved if coverage.has_resonance(moved) else channel}
    # Where the resonance itself adds next to nothing, the whole error stands for that of the harmonics.
    if _has_harmonics(engine) and bound([channel], f_r)[0] > _MOST_OF_HARMONICS / 100:
        above = channel.resonator.displaced(1.5 * f_r[0]) or displaced
        others[_OF_HARMONICS] = dataclasses.replace(channel, resonator=above)
    others |= {} if engine.circuit == channel else {FIT_ERROR: engine.circuit}
    return probe, {key: dataclasses.replace(probe, channel=each) for key, each in others.items()}


def judged(
    engine: Engine,
    status: Integers,
    errors: dict[str, Floats],
    frequency: Floats,
    scale: Numbers = 1.0,
    incident: Numbers = 1.0,
) -> tuple[Integers, dict[str, Floats]]:
    """The statuses, and those of the errors that a result shows. An error that is not known is too large.

    `errors` are the changes that the `probes` make, at this `frequency`. In their units, the tolerance is a share of
    `scale`, and the wave that is sent in at that frequency is `incident`.
    """
    if not errors:
        return status, {}
    if FILE_ERROR not in errors:
        return _flagged(status, ~(errors[FIT_ERROR] <= engine.tolerance * scale), Status.FIT_TOO_POOR), errors
    linear = incident * bound([engine.channel], frequency)
    errors = errors | {FILE_ERROR: np.maximum(errors[FILE_ERROR], linear)}
    shown = {key: each for key, each in errors.items() if key != _OF_HARMONICS}
    if not np.all(fine := errors[FILE_ERROR] <= engine.tolerance * scale):
        harmonics = errors.get(_OF_HARMONICS, errors[FILE_ERROR]) if _has_harmonics(engine) else 0.0
        fine |= good_enough([engine.channel], frequency) & (harmonics <= _MOST_OF_HARMONICS * scale)
    status = _flagged(status, ~fine, Status.FILE_TOO_COARSE)
    if FIT_ERROR in errors:
        status = _flagged(status, ~(errors[FIT_ERROR] <= engine.tolerance * scale), Status.FIT_TOO_POOR)
    return status, shown


def _flagged(status: Integers, where: Flags, flag: Status) -> Integers:
    return np.where((status == Status.OK) & where, flag, status)


def _distance(one: States, other: States, count: int) -> Floats:
    """At each frequency; infinite where the two have not the same number of states."""
    same = np.bincount(one.index, minlength=count) == np.bincount(other.index, minlength=count)
    distance, kept = np.where(same, 0.0, np.inf), same[one.index]
    with np.errstate(invalid="ignore"):
        np.maximum.at(distance, one.index[kept], np.abs(one.s21[kept] - other.s21[same[other.index]]))
    return distance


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
    errors = {
        key: np.array([_distance(*both, frequency.size) for both in zip(own, each, strict=True)])
        for key, each in moved.items()
    }
    verdicts, shown = judged(engine, np.full((len(pairs), frequency.size), Status.OK), errors, frequency)
    return [
        _with_errors(curve, verdicts[place], {key: each[place] for key, each in shown.items()})
        for place, curve in enumerate(curves)
    ]


def _with_errors(states: States, verdicts: Integers, errors: dict[str, Floats]) -> States:
    """`verdicts` and `errors` are by frequency."""
    status = np.where(states.status == Status.OK, verdicts[states.index], states.status)
    own = {key: each[states.index] for key, each in errors.items()}
    return dataclasses.replace(states, status=status, extras=states.extras | own)


def of_linear(
    members: Sequence[Member], frequency: Floats, tolerance: float, strict: bool = False
) -> tuple[Floats, Flags]:
    """The `bound`, and where the files are too coarse. If `strict`, the tolerance alone decides."""
    error = bound(members, frequency)
    coarse = ~(error <= tolerance)
    return error, coarse if strict or not coarse.any() else coarse & ~good_enough(members, frequency)


def of_chip(
    members: Sequence[Member], curves: list[States], frequency: Floats, tolerance: float, strict: bool
) -> list[States]:
    error, coarse = of_linear(members, frequency, tolerance, strict)
    verdicts = np.where(coarse, Status.FILE_TOO_COARSE, Status.OK)
    return [_with_errors(each, verdicts, {FILE_ERROR: error}) for each in curves] if error.any() else curves


def of_resonances(
    engine: Engine, points: list[Resonance], pairs: Sequence[Pair], runner: Runner
) -> list[Resonance]:
    """A shift of half a bandwidth counts as an error of 1 in S21. The figures get their uncertainties."""
    probe, others = probes(engine)
    if not others:
        return points
    own = points if probe is engine else probe.resonances(pairs, runner)
    frequency, half_width = _column(own, "frequency"), small_signal.mode(engine.channel).bandwidth / 2
    moved = {key: each.resonances(pairs, runner) for key, each in others.items()}
    shifts = {key: np.abs(_column(each, "frequency") - frequency) for key, each in moved.items()}
    depths = {key: np.abs(_column(each, "s21") - _column(own, "s21")) for key, each in moved.items()}
    errors = {key: shifts[key] / half_width + depths[key] for key in moved}
    status, shown = judged(engine, _column(points, "status"), errors, frequency)
    more = [sum(each[key] for key in moved if key != FILE_ERROR) for each in (shifts, depths)]
    shown |= _uncertainties(engine.channel, points, shifts[FILE_ERROR], *more) if FILE_ERROR in shifts else {}
    return [
        dataclasses.replace(
            point,
            status=Status(status[place]),
            extras=point.extras | {key: float(each[place]) for key, each in shown.items()},
        )
        for place, point in enumerate(points)
    ]


def _column(points: list[Resonance], name: str) -> Any:
    return np.array([getattr(each, name) for each in points])


@np.errstate(all="ignore")
def _uncertainties(
    channel: Channel, points: list[Resonance], least_shift: Floats, shift: Numbers, depth: Numbers
) -> dict[str, Floats]:
    """`shift` (Hz) and `depth` (in S21) add to the file's own. A `q_i` that the file does not resolve is NaN."""
    frequency, q_l, q_c, q_i = (_column(points, each) for each in ("frequency", "q_l", "q_c", "q_i"))
    bank, width = Bank.of([channel]), frequency / q_l
    errors, (top, bottom) = small_signal.file_uncertainty(bank, frequency), small_signal.extremes(bank)
    loss_error, swing = (
        errors.internal_width + (depth + errors.q_c) * width,
        abs(top.frequency - bottom.frequency),
    )
    q_i, q_i_error = uncertainty.resolved_q_i(frequency, frequency / q_i, loss_error, width)
    # The widths set the rf flux, which shrinks the swing.
    shift = shift + swing * np.minimum((2 * np.pi * _column(points, "phi_rf")) ** 2, 1) * loss_error / width
    return {
        "q_i": q_i,
        "f_r_hz_err": np.maximum(errors.frequency, least_shift) + shift,
        "q_c_err": errors.q_c * q_c,
        "q_i_err": q_i_error,
        "swing_hz_err": errors.swing * swing + 2 * shift,
    }


def of_folds(engine: Engine, folds: list[Fold] | None) -> list[Fold] | None:
    """A file that is too coarse at the resonance cannot show that there is no fold either."""
    if (
        folds is None
        or not of_linear([engine.channel], _at_resonance(engine.channel), engine.tolerance)[1][0]
    ):
        return folds
    unknown = [Fold(np.nan, np.nan, complex(np.nan, np.nan))]
    return [dataclasses.replace(each, status=Status.FILE_TOO_COARSE) for each in folds or unknown]


def harmonics_note(channel: Channel, engine: Engine) -> dict[str, Any]:
    """For a result's attributes. It warns if the engine has harmonics, and a strong one is kept out."""
    attrs: dict[str, Any] = {}
    if words := coverage.unreached(channel):
        last, remarks = coverage.highest_harmonic(channel), uncertainty.remarks(channel)
        attrs = {"highest_harmonic": int(last), "note": words} | ({"file_note": remarks} if remarks else {})
    if unmeasured := (measured := coverage.unmeasured(channel))[1]:
        attrs["feedline_note"] = unmeasured
    for reached, said in ((attrs.get("highest_harmonic", 0), words), measured):
        if (
            said
            and reached < max(OUTPUT_HARMONICS.values())
            and (engine.transient or engine.flags_instability)
        ):
            warnings.warn(said, MumuxWarning, stacklevel=3)
    return attrs
