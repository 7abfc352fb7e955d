"""Which method answers for each victim: the quick estimate where it is valid, and otherwise the engine for chips."""

import dataclasses
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mumux_net.analysis.comb.comb import Averages, Comb
from mumux_net.analysis.crosstalk import leaks, validity
from mumux_net.analysis.crosstalk.leaks import Leaks
from mumux_net.arrays import Flags, Floats, Integers
from mumux_net.circuit import Chip
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.circuit.ramps.tracking import TrackingLoop
from mumux_net.engines.protocol import Runner
from mumux_net.engines.states import Status
from mumux_net.errors import InputError, MumuxWarning
from mumux_net.text import activity
from mumux_net.text.wording import counted

if TYPE_CHECKING:
    from mumux_net.analysis.crosstalk.in_time import ChipInTime

METHODS = ("auto", "estimate", "engine")
MOST_WORK = 1e11  # steps of one resonator, in the first trials
_LONG = 1e10
# A pair with less than this share of its victim's worst error is not followed. Tracking lowers some errors and not others.
_SLIGHT, _SLIGHT_TRACKED = 1e-2, 1e-3
_NOT_FOR_THE_ENGINE = (Status.BISTABLE, Status.NO_MODULATION)
_WITHOUT_A_VALUE = (Status.NOT_CONVERGED, *_NOT_FOR_THE_ENGINE)


class Answer(NamedTuple):
    """By victim. An error that is not known is NaN, and `leaks` has the final statuses.

    Only those that are `by_engine` have a `beat` (Φ0), and the `curves` of their worst pairs. `points` are the estimate's.
    """

    leaks: Leaks
    by_engine: Flags
    beat: Floats
    curves: Floats
    points: int


@dataclass(frozen=True, eq=False)
class CrosstalkQuestion:
    """`victims` rise, and each has a row of `sources`. A curve is for the victim's own `flux` (Φ0)."""

    chip: Chip
    comb: Comb
    ramp: FluxRamp
    tracking: TrackingLoop | None
    victims: Integers
    sources: Integers
    flux: float = 0.0

    @cached_property
    def mean(self) -> Averages:
        return self.comb.averages(self.ramp.speed)

    @cached_property
    def in_time(self) -> "ChipInTime":
        from mumux_net.analysis.crosstalk.in_time import ChipInTime  # Numba is slow to import

        return ChipInTime.of(self.chip, self.comb, self.ramp, self.tracking)

    def answer(self, method: str, most_samples: int, beats: bool, stage: Callable[[str], Runner]) -> Answer:
        chip, comb, victims = self.chip, self.comb, self.victims
        if self.tracking:  # the estimate only ranks the sources
            found, points = leaks.leaks(comb, FluxRamp(rate=abs(self.ramp.speed)), victims, self.sources), 0
            status, asked = np.zeros(victims.size, int), np.ones(victims.size, bool)
        else:
            runner = stage("solving the channels")
            found, points = leaks.refined(comb, self.ramp, victims, self.sources, most_samples, runner)
            status = validity.judged(chip, comb, self.mean, self.ramp, victims, found)
            asked = (status != Status.OK) | (method == "engine")
            asked &= ~np.isin(found.status, _NOT_FOR_THE_ENGINE) & (method != "estimate")
        unknown = np.isin(found.status, _WITHOUT_A_VALUE)[:, None] | bool(self.tracking)
        errors, slopes = np.where(unknown, np.nan, [found.error, found.slope])
        known = Leaks(self.sources, errors, slopes, status)
        blank = np.full((victims.size, leaks.CURVE), np.nan)
        answer = Answer(known, np.zeros(victims.size, bool), blank[:, 0], blank, points)
        if asked.any():
            try:
                answer = self.by_engine(answer, found.error, asked, stage, beats=beats)
            except TooMuchWork as error:
                if self.tracking or method == "engine":
                    raise
                warnings.warn(f"{error}. They keep the rough estimate", MumuxWarning, stacklevel=4)
        final = answer.leaks
        coarse = ~(validity.file_share(chip, comb, victims, final) <= validity.MOST_OF_FILE)
        final.status[(final.status == Status.OK) & coarse] = Status.FILE_TOO_COARSE
        return answer

    def by_engine(
        self,
        answer: Answer,
        rough: Floats,
        asked: Flags,
        stage: Callable[[str], Runner],
        beats: bool = False,
        least_share: float | None = None,
        most_work: float | None = None,
    ) -> Answer:
        """The `answer` with the rows that are `asked` for solved anew. The `rough` errors say which pairs matter."""
        victims, sources, in_time, known = self.victims, self.sources, self.in_time, answer.leaks
        shares = np.nan_to_num(rough / np.fmax.reduce(rough, axis=1, initial=0, keepdims=True), nan=1.0)
        wanted = shares >= (least_share or (_SLIGHT_TRACKED if self.tracking else _SLIGHT))
        wanted |= bool(self.tracking) & (np.abs(sources - victims[:, None]) == 1)
        usable = asked & ~in_time.inside_filter[victims]
        work = in_time.work(in_time.pairs(victims, sources, shares, wanted & usable[:, None]))
        work += in_time.work_of_beats(victims[usable]) if beats else 0.0
        _check_work(work, most_work or MOST_WORK, int(usable.sum()))

        faults = self._faults(np.union1d(victims[asked], sources[asked]), stage)
        status = np.select(
            [
                ~asked,
                ~usable,
                faults[victims] != Status.OK,
                np.any((faults[sources] != Status.OK) & (shares >= leaks.MATTERS), axis=1),
            ],
            [known.status, Status.TOO_CLOSE, faults[victims], Status.SOURCE_FAILED],
            Status.OK,
        )
        solved = asked & (status == Status.OK)
        pairs = in_time.pairs(
            victims, sources, shares, wanted & solved[:, None] & (faults[sources] == Status.OK)
        )
        found, curves = in_time.leaks(
            pairs, dataclasses.replace(known, status=status), self.flux, stage("following the pairs")
        )
        own, theirs = validity.with_a_third(self.comb, self.mean, victims, found)
        found.status[solved & own] = Status.TOO_CLOSE
        found.status[solved & ~own & theirs] = Status.SOURCE_FAILED
        beat = np.full(victims.size, np.nan)
        if beats and solved.any():
            beat[solved] = in_time.beats(victims[solved], stage("following the whole chip"))
        return Answer(found, solved | (asked & bool(self.tracking)), beat, curves, answer.points)

    def _faults(self, channels: Integers, stage: Callable[[str], Runner]) -> Integers:
        """For the whole comb, what keeps each of these `channels` from being read whatever its neighbours do."""
        if self.tracking:
            return self.in_time.tracking_faults(self.chip, stage("testing the lock"))
        faults, bistable = np.zeros(len(self.comb), int), self.comb.modes[channels].steady()[1]
        faults[channels[bistable]] = Status.BISTABLE
        faults[[x for x in channels[~bistable] if validity.oscillates(self.chip, self.comb, x)]] = (
            Status.UNSTABLE
        )
        return faults


class TooMuchWork(InputError):
    pass


def _check_work(work: float, most: float, victims: int) -> None:
    if work > most:
        raise TooMuchWork(
            f"to follow {counted(victims, 'channel')} in time takes {work / most:.3g} times the most work that is allowed; "
            "give a faster ramp or fewer channels, or ask for one victim"
        )
    if work > _LONG:
        activity.announce(f"this will take minutes: {counted(victims, 'channel')} must be followed in time")
