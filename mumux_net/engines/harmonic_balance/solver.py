"""Every steady state along a frequency sweep, the folds, and the resonance."""

import dataclasses
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mumux_net.arrays import Complexes, Floats, Integers, Numbers
from mumux_net.circuit import Channel, small_signal
from mumux_net.engines import pumping
from mumux_net.engines.cancelling import stop_if_cancelled
from mumux_net.engines.harmonic_balance import continuation
from mumux_net.engines.harmonic_balance.continuation import (
    COMPLETE,
    TOO_COARSE,
    SolutionPath,
    follow,
    quiet_point,
)
from mumux_net.engines.harmonic_balance.dense import DENSE
from mumux_net.engines.harmonic_balance.drive import LOWEST_ORDER, Drive, roots
from mumux_net.engines.harmonic_balance.equations import DIP, POWER_RAMP, RESPONSE
from mumux_net.engines.harmonic_balance.one_point import AT_FOLD, NO_SEGMENT, Wanted
from mumux_net.engines.harmonic_balance.points import solve_points, stretch_ends
from mumux_net.engines.harmonic_balance.records import blank_records
from mumux_net.engines.states import Status, on_branch

KEPT_ORDER = 256
# Each attempt at a curve: how many times the harmonics that seem enough, and the largest turn of a step.
_ATTEMPTS = ((1, 0.4), (2, 0.2), (2, 0.08), (4, 0.1))
_TRUSTED_MOVE = 0.02  # in S21; a curve that is further than this from its converged points is too coarse
_SHARP_RINGING = 1e3  # the Q of the loop with C_JJ
_NO_CURVE = SolutionPath(
    continuation.LOST, np.empty((0, 0), complex), np.empty((0, 0), complex), np.empty(0, np.int64)
)


@dataclass(frozen=True)
class Solved:
    """One entry for each state; `index` is the position of its frequency. `states` may have no columns."""

    index: Integers
    records: np.ndarray
    states: Complexes

    def __getitem__(self, chosen: Numbers) -> "Solved":
        rows = np.arange(self.index.size)[chosen]  # `take` copies a record whole, and indexing field by field
        return Solved(self.index[rows], self.records.take(rows), self.states[rows])


@dataclass(frozen=True)
class BalanceProblem:
    """`keep` asks for the states themselves, to `KEPT_ORDER`. `spare` multiplies the harmonics."""

    channel: Channel
    drive: Drive
    tolerance: float
    keep: bool = False
    spare: int = 1

    def sweep(self, frequency: Floats, branch: str) -> Solved:
        """The states of one branch, or all. A frequency with no state found gets one entry with its status."""
        values, (low, high) = self._scaled(frequency), self._window
        inside = (values > low) & (values < high)
        parts = [] if inside.all() else [self._outside(values, np.flatnonzero(~inside))]
        pending = np.flatnonzero(inside)
        best = None
        for curve in self.responses() if pending.size else ():
            found = self._on_curve(curve, values, pending, branch)
            # More harmonics move a fold a little, so a state beside one may vanish; a finer curve settles it.
            records = found.records
            doubtful = (records["status"] == Status.NOT_CONVERGED) | (records["moved"] > _TRUSTED_MOVE)
            if not doubtful.any():
                return _joined([*parts, found])
            pending = np.unique(found.index[doubtful])
            again = np.isin(found.index, pending)
            parts, best = [*parts, found[~again]], found[again]
        return _joined([*parts, best or self._blank(pending)])

    def responses(self) -> Iterator[SolutionPath]:
        """The response across the window, from below, traced ever more carefully."""
        low, high = self._window
        start = self._quiet(low, 1.0)
        if abs(start[1]) > (1 - self.channel.beta_eff) / 2:  # too far from linear for Newton's method alone
            start = next(map(self._state_at_end, self._ramps(low, POWER_RAMP)), start)
        for attempt, curve in enumerate(self._curves(start, RESPONSE, high)):
            if attempt or curve.tangents[:, -1].real.min() <= 0:
                curve.orders[:] = curve.points.shape[1] - 2  # a delicate point needs all of its harmonics
            yield curve
        if self._rings_in_aliases:  # single points are often still within reach of the continuous circuit's
            continuous = dataclasses.replace(self, drive=self.drive._replace(time_step=0.0))
            yield from itertools.islice(continuous.responses(), 1)

    def folds(self) -> np.ndarray | None:
        """A record for each fold, solved again with twice the harmonics until it stays where it is."""
        for curve in self.responses():
            turns = np.flatnonzero(curve.tangents[:, -1].real == 0)
            records = self._solve(
                curve, RESPONSE, turns, turns.astype(float), np.full(turns.size, AT_FOLD)
            ).records
            if np.all(records["status"] == Status.OK):
                return records
        return None

    def dip(self, flux: float) -> Solved:
        """The state in which S21 is real, followed up from small signal."""
        return self._ramp(self._scaled(small_signal.mode(self.channel, flux).frequency), DIP)

    def _scaled(self, frequency: Numbers) -> Numbers:
        return (frequency - self.drive.centre) / self.drive.span * self.drive.size

    @cached_property
    def _window(self) -> tuple[float, float]:
        """Outside it the rf flux is too small to fold the response."""
        margin = max(4.0, self.drive.peak * 0.5 / (1 - self.channel.beta_eff) ** 0.5)
        low, high = small_signal.tuning_range(self.channel, margin)
        return self._scaled(low), self._scaled(high)

    @property
    def _rings_in_aliases(self) -> bool:
        """A time grid repeats the ringing of C_JJ in every alias, which can make a curve endlessly intricate."""
        return bool(self.drive.time_step and self.drive.loop.c_jj)

    @property
    def _interpolates(self) -> bool:
        """Not if the states are wanted, nor where a harmonic could ring the junction between two nodes unseen."""
        loop = self.channel.loop
        sharp = loop.c_jj and np.pi * loop.ringing_frequency * loop.ringing_time > _SHARP_RINGING
        return not (self.keep or self.spare > 1 or sharp or self.drive.time_step)

    @property
    def _gain_weights(self) -> tuple[Floats, Floats]:
        """None where the drive is too weak for any state to oscillate."""
        if self.drive.peak / (2 * np.pi) <= pumping.quiet(self.channel).steady:
            return np.empty(0), np.empty(0)
        weights = pumping.gains(self.channel, self.drive.single_mode)
        return weights.pairs, weights.lag

    def _quiet(self, value: float, level: float) -> Complexes:
        return quiet_point(self.drive, complex(value, level * self.drive.size), LOWEST_ORDER)

    def _curves(self, start: Complexes, path: int, end: float) -> Iterator[SolutionPath]:
        enough = start.size - 2
        for factor, turn in _ATTEMPTS[:1] if self._rings_in_aliases else _ATTEMPTS:
            while (order := factor * enough) <= (256 if self._rings_in_aliases else self.drive.highest_order):
                padded = np.concatenate([start[:-2], np.zeros(order + 3 - start.size), start[-1:]])
                curve = follow(self.drive, padded, path, end, turn, roots())
                if curve.outcome == COMPLETE:
                    yield curve
                if curve.outcome != TOO_COARSE:
                    break
                enough *= 2

    def _blank(self, index: Integers) -> Solved:
        states = np.zeros((index.size, KEPT_ORDER + 2 if self.keep else 0), complex)
        return Solved(index, blank_records(index.size), states)

    def _solve(
        self,
        curve: SolutionPath,
        path: int,
        index: Integers,
        values: Floats,
        segments: Integers,
        branches: Integers | None = None,
    ) -> Solved:
        """Neighbours with the same number in `branches` have no fold between them."""
        solved = self._blank(index)
        kept, weights = solved.states[: index.size * self.keep], self._gain_weights
        most = continuation.points_at_once(max(curve.points.shape[1], LOWEST_ORDER))
        for part in (slice(start, start + most) for start in range(0, index.size, most)):
            stop_if_cancelled()
            if branches is not None and index.size >= DENSE and self._interpolates:
                ends = stretch_ends(values[part], branches[part])
            else:
                ends = np.arange(values[part].size) + 1
            wanted = Wanted(path, values[part], segments[part], ends, self.tolerance, self.spare, *weights)
            solve_points(self.drive, curve, wanted, solved.records[part], kept[part], roots())
        lost = solved.records["status"] == Status.NOT_CONVERGED
        if lost.any():  # an interpolation that was refused may have left its numbers
            solved.records[lost] = blank_records(1)
        return solved

    def _on_curve(self, curve: SolutionPath, values: Floats, wanted: Integers, branch: str) -> Solved:
        along = curve.points[:, -1].real
        if (along[1:] > along[:-1]).all():  # one state at each frequency
            segments = along.searchsorted(values[wanted], "right") - 1
            return self._solve(curve, RESPONSE, wanted, values[wanted], segments, 0 * segments)
        rising = wanted[np.argsort(values[wanted], kind="stable")]
        reached = np.searchsorted(values[rising], along)
        first, counts = np.minimum(reached[:-1], reached[1:]), np.abs(np.diff(reached))
        segments = np.repeat(np.arange(counts.size), counts)
        index = rising[np.arange(segments.size) + (first + counts - np.cumsum(counts))[segments]]
        order = np.argsort(index, kind="stable")
        chosen = order[on_branch(index[order], branch)]
        index, segments = index[chosen], segments[chosen]
        folds_passed = np.cumsum(curve.tangents[:, -1].real == 0)
        return self._solve(curve, RESPONSE, index, values[index], segments, folds_passed[segments])

    def _outside(self, values: Floats, index: Integers) -> Solved:
        """Away from the resonance there is one state, and it is close to the linear one."""
        above = (values[index] > self._window[0]).astype(int)
        solved = self._solve(
            _NO_CURVE, RESPONSE, index, values[index], np.full(index.size, NO_SEGMENT), above
        )
        for entry in np.flatnonzero(solved.records["status"] == Status.NOT_CONVERGED):
            ramped = self._ramp(values[index[entry]], POWER_RAMP)
            solved.records[entry], solved.states[entry] = ramped.records[0], ramped.states[0]
        return solved

    def _ramps(self, value: float, path: int) -> Iterator[SolutionPath]:
        """The drive turned up from almost nothing."""
        start = self._quiet(value, min(0.5, 0.02 * (1 - self.channel.beta_eff) / self.drive.peak))
        return self._curves(start, path, self.drive.size)

    def _state_at_end(self, ramp: SolutionPath) -> Complexes:
        before, after = ramp.points[-2:]
        state = (
            before + (after - before) * (self.drive.size - before[-1].imag) / (after[-1] - before[-1]).imag
        )
        state[-1] = complex(before[-1].real, self.drive.size)
        return state

    def _ramp(self, value: float, path: int) -> Solved:
        """The first state that a ramp reaches at full drive."""
        index = np.zeros(1, np.int64)
        solved = self._blank(index)
        for curve in self._ramps(value, path):
            curve.orders[:] = curve.points.shape[1] - 2
            solved = self._solve(
                curve, path, index, np.array([self.drive.size]), np.array([len(curve.points) - 2])
            )
            if solved.records["status"][0] != Status.NOT_CONVERGED:
                break
        return solved


def _joined(parts: list[Solved]) -> Solved:
    """In the order of their frequencies, which each part is in already."""
    if len(parts) == 1:
        return parts[0]
    joined = Solved(
        np.concatenate([part.index for part in parts]),
        np.concatenate([part.records.view(np.uint8) for part in parts]).view(parts[0].records.dtype),
        np.concatenate([part.states for part in parts]),
    )
    return joined[np.argsort(joined.index, kind="stable")]
