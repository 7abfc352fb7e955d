"""Crosstalk as the engine for chips finds it, with nothing taken to be small.

Each pair is followed with both its tones on. All other resonators load the feedline, and their tones smooth the two SQUIDs'
responses. Trials of the whole chip then give what depends on three or more tones.
"""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mumux_net.analysis.comb.comb import Comb
from mumux_net.analysis.crosstalk import validity
from mumux_net.analysis.crosstalk.leaks import CURVE, PRECISION, Leaks, is_plain
from mumux_net.analysis.crosstalk.pair_trials import CHECKED, PairLeak, PairTask, TrialGrid, leaks_of
from mumux_net.analysis.crosstalk.trial_flux import FluxReader, sample_times
from mumux_net.analysis.ramp.chip_validity import judge_chip
from mumux_net.arrays import Flags, Floats, Integers
from mumux_net.circuit import Chip
from mumux_net.circuit.ramps.chip_run import ChipRun
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.circuit.ramps.run import Run
from mumux_net.circuit.ramps.tracking import TrackingLoop
from mumux_net.engines.chip.engine import TOLERANCES, follow, prepared
from mumux_net.engines.chip.integrator import Lane, StepPlan
from mumux_net.engines.chip.kernel import STRIDE
from mumux_net.engines.chip.resolution import Resolution
from mumux_net.engines.chip.trials import Trials, separated, work_of
from mumux_net.engines.protocol import Runner
from mumux_net.engines.states import Status

_REFINING = 10, 1e9  # finer trials may take this many times the work of the first, and this much more
# Of the engine's time to lock, and of that for a weak pair. Most of a loop's start is alike at every flux of the source.
_LOCKING, _WEAK_LOCKING = 0.65, 0.7
STRONG = 0.3  # of the victim's worst error
_NEGLIGIBLE = 1e-6  # Φ0
_IN_BEAT, _IN_WEAK_BEAT = 16, 10  # steps
_IN_OWN, _IN_FALL = 32, 5  # steps in a cycle of an envelope, and in a falling quantum
_MOST_FLUXES, _MOST_PHASES, _MOST_HALVINGS = 48, 8, 3
_SMOOTH_LOOP = 32  # updates in a flux quantum, from which a loop does not notice where the ramp starts
_FLUX_SETS, _PHASE_SETS, _PARTS = 32, 4, 2
_GROUP = 128  # resonators


class Pair(NamedTuple):
    """Two places in the comb, the lower first. `entries` has, for each side that is a victim, its place in `Leaks`."""

    channels: tuple[int, int]
    entries: dict[int, tuple[int, int]]
    grid: TrialGrid


@dataclass(frozen=True, eq=False)
class ChipInTime:
    comb: Comb
    resolution: Resolution
    lanes: list[Lane]

    @classmethod
    def of(cls, chip: Chip, comb: Comb, ramp: FluxRamp, tracking: TrackingLoop | None) -> "ChipInTime":
        order, points = np.argsort(comb.members), 100 * min(max(round(abs(ramp.quanta)), 1), 50)
        runs = tuple(
            Run(frequency=tone, power=power, ramp=ramp, points=points, tracking=tracking)
            for tone, power in np.c_[comb.tones, validity.powers_of(comb)][order].tolist()
        )
        return cls(comb, *prepared(chip, ChipRun(runs, (0.0,) * len(runs)), TOLERANCES[0]))

    @property
    def run(self) -> Run:
        return self.resolution.run.shared

    @cached_property
    def places(self) -> Integers:
        """Of the comb's channels in the network, which has the bare resonators too."""
        return np.argsort(self.resolution.network.members)[self.comb.members]

    @cached_property
    def inside_filter(self) -> Flags:
        """Where no receiver can part the tone from the next, and keep its modulation."""
        return self.resolution.network.nearest[self.places] < self.resolution.least_spacing

    def pairs(self, victims: Integers, sources: Integers, shares: Floats, wanted: Flags) -> list[Pair]:
        """Those that are `wanted`, by victim and source. `shares` are rough, and of each victim's worst error."""
        ramp, loop = self.run.ramp, self.run.tracking
        plain = is_plain(ramp) and not (
            loop and (loop.used(ramp) < ramp.period or loop.updates(ramp) < _SMOOTH_LOOP * abs(ramp.quanta))
        )
        entries: dict[tuple[int, int], dict[int, tuple[int, int]]] = {}
        for row, column in np.argwhere(wanted).tolist():
            victim, source = int(victims[row]), int(sources[row, column])
            entries.setdefault((min(victim, source), max(victim, source)), {})[victim > source] = row, column
        pairs = []
        for channels, each in entries.items():
            weak = max(shares[x] for x in each.values()) < STRONG
            phases = (2 if weak else 3) if loop else (2 if plain else 4)
            grid = TrialGrid(8 if weak else 16, phases, plain, weak)
            pairs.append(Pair(channels, {int(side): each[side] for side in sorted(each)}, grid))
        return pairs

    def work(self, pairs: list[Pair]) -> float:
        total, nearest = 0.0, self.resolution.network.nearest
        for pair in pairs:
            group, grid, sides = self._group(pair), pair.grid, len(pair.entries)
            checked = sides * grid.fluxes // CHECKED * (grid.phases if self.run.tracking else 1)
            for finer, count in enumerate((grid.count(sides), checked)):
                plan, until = self._plan(pair, finer), self._times(pair)[-1]
                total += work_of(
                    plan, nearest[group].min(), until, max(count * (group.size + 1), 16), group.size
                )
        return total

    def leaks(self, pairs: list[Pair], known: Leaks, start: float, runner: Runner) -> tuple[Leaks, Floats]:
        """The `known` errors with those of these pairs in their place, and for each victim its worst pair's curve.

        A victim that has a pair gets the status of those pairs. Its fluxes go from `start` (Φ0).
        """
        error, slope, status = known.error.copy(), known.slope.copy(), known.status.copy()
        found: dict[tuple[int, int], PairLeak] = {}
        networks = separated(self.resolution.network, [self._group(each) for each in pairs])
        pending, most_work = dict(enumerate(pairs)), (1 + _REFINING[0]) * self.work(pairs) + _REFINING[1]
        while pending and (most_work := most_work - self.work(list(pending.values()))) >= 0:
            tasks = []
            for index, pair in pending.items():
                network, number = networks[index]
                first, finer = (network.trials(number, self.lanes, self._plan(pair, x)) for x in (0, 1))
                tasks.append(PairTask(first, finer, pair.grid, self._times(pair), list(pair.entries), start))
            for pair, solved in zip(pending.values(), runner.map(leaks_of, tasks), strict=True):
                for entry, leak in zip(pair.entries.values(), solved, strict=True):
                    found[entry], error[entry], slope[entry] = leak, leak.error, leak.slope
            allowed = np.maximum(PRECISION * np.fmax.reduce(error, axis=1, initial=0), _NEGLIGIBLE)
            refined = {
                index: self._refined(pair.grid, [(found[x], allowed[x[0]]) for x in pair.entries.values()])
                for index, pair in pending.items()
            }
            pending = {n: x._replace(grid=refined[n]) for n, x in pending.items() if refined[n] != x.grid}

        curves, worst = np.full((len(error), CURVE), np.nan), np.fmax.reduce(error, axis=1, initial=0)
        status[[row for row, _ in found]] = Status.OK
        for (row, _), leak in found.items():
            if np.isnan(leak.error):
                status[row] = Status.NOT_CONVERGED
            elif not np.max(leak[-3:]) <= max(PRECISION * worst[row], _NEGLIGIBLE):
                status[row] = status[row] or Status.STEP_NOT_CONVERGED
            if leak.error == worst[row]:
                curves[row] = leak.curve
        return Leaks(known.sources, error, slope, status), curves

    def tracking_faults(self, chip: Chip, runner: Runner) -> Integers:
        """For each of the comb's channels, as `ramp` judges its lock and its stability."""
        run, rows = self.resolution.run, np.argsort(np.argsort(self.comb.members))
        # The pairs have their own test of the steps, so any error in S21 will do.
        response = follow(chip, run, math.inf, runner)
        response.status[response.status != Status.NOT_CONVERGED] = Status.OK
        judge_chip(chip, run, response, TOLERANCES[0], runner)
        faults = response.status.max(axis=1)[rows].astype(int)
        return np.where(faults == Status.FILE_TOO_COARSE, Status.OK, faults)

    def _refined(self, grid: TrialGrid, sides: list[tuple[PairLeak, float]]) -> TrialGrid:
        """For each side's leak and the error that is allowed in it. The same grid, if that will do or none finer may."""
        steps, fluxes, phases = np.any(
            [np.array(leak[-3:]) > allowed for leak, allowed in sides], axis=0
        ).tolist()
        # Under tracking, what the mean leaves of the phases looks like either of the other errors.
        more = 2 * (steps or fluxes) * (grid.phases < 5) if self.run.tracking else phases * grid.phases
        finer = grid._replace(
            fluxes=grid.fluxes + fluxes * (8 if grid.fluxes < 32 else 16),
            phases=grid.phases + more,
            plain=grid.plain and not phases,
            halvings=grid.halvings + steps,
        )
        within = finer.fluxes <= _MOST_FLUXES and finer.phases <= _MOST_PHASES
        return finer if within and finer.halvings <= _MOST_HALVINGS else grid

    def _group(self, pair: Pair) -> Integers:
        """The pair, and then each bare resonator that is near enough to shape the sidebands of either."""
        network, own = self.resolution.network, self.places[list(pair.channels)]
        bare, width = np.flatnonzero(network.voltage == 0)[:, None], network.rest.bandwidth
        near = 2 * validity.reach(width[bare] + width[own], network.swing[own], self.run.ramp.speed)
        apart = np.abs(network.tones[bare] - network.tones[own]) / near
        nearest = np.argsort(apart.min(axis=1), kind="stable")[:16]
        return np.r_[own, bare[nearest[apart[nearest].min(axis=1) < 1], 0]]

    @cached_property
    def _plans(self) -> list[StepPlan]:
        """The tones' phases are set before they lock. To set them later would disturb the loops."""
        plans, scale = map(self.resolution.plan, range(_MOST_HALVINGS + 2)), 1.0
        if loop := self.run.tracking:
            # The harmonics of a loop that is nearly as quick as the modulation hold each other back.
            quickness = (loop.gain or 0.0) * loop.rate / (2 * np.pi * abs(self.run.ramp.speed))
            scale = _LOCKING * min(1 + (1.3 * quickness) ** 2, 3)
        return [dataclasses.replace(x, settling=scale * (x.settling + x.locking), locking=0.0) for x in plans]

    def _plan(self, pair: Pair, finer: int) -> StepPlan:
        network, group, ramp = self.resolution.network, self._group(pair), self.run.ramp
        rest, tones = network.rest[group], network.tones[group]
        own = np.abs(tones - rest.frequency) + (rest.bandwidth + network.swing[group]) / 2
        rate = max(
            (_IN_WEAK_BEAT if pair.grid.weak else _IN_BEAT) * np.ptp(tones),
            _IN_OWN * max(own.max(), 2 * abs(ramp.speed)),
        )
        # A far quicker fall is a jump, and the finer run shows what the steps miss of it.
        fall = _IN_FALL * np.abs(ramp.waveform.terms[:, 1]).max()
        rate = 2 ** (
            math.ceil(4 * math.log2(max(rate, fall * (fall < 8 * rate)))) / 4
        )  # so that pairs share it
        updates = self.run.tracking.updates(ramp) if self.run.tracking else 1
        level = pair.grid.halvings + finer
        samples = updates * math.ceil(rate * ramp.period / (STRIDE * updates)) * 2**level
        plan, brief = self._plans[level], pair.grid.weak and self.run.tracking and not pair.grid.halvings
        settling = plan.settling * (_WEAK_LOCKING if brief else 1)
        return dataclasses.replace(plan, samples=samples, settling=settling, coarse=bool(finer))

    def _times(self, pair: Pair) -> Floats:
        nearest = self.resolution.network.nearest[self.places[list(pair.channels)]].max()
        return sample_times(self.run, 1) if pair.grid.plain else sample_times(self.run, nearest=nearest)

    def _windows(self, victims: Integers) -> list[tuple[slice, Integers]]:
        """Runs of resonators with a margin, and the victims in each."""
        network, places = self.resolution.network, self.places[victims]
        margin = network.neighbours(self.resolution.reach(0))
        groups = (places[places // _GROUP == each] for each in np.unique(places // _GROUP))
        return [
            (slice(max(x[0] - 2 * margin, 0), min(x[-1] + 1 + 2 * margin, len(network))), x) for x in groups
        ]

    def work_of_beats(self, victims: Integers) -> float:
        network = self.resolution.network
        lanes = _FLUX_SETS * _PHASE_SETS * sum(x.stop - x.start for x, _ in self._windows(victims))
        until, width = sample_times(self.run)[-1], network.neighbours(self.resolution.reach(0))
        return work_of(self._plans[0], network.nearest.min(), until, lanes, width)

    def beats(self, victims: Integers, runner: Runner) -> Floats:
        """For rising `victims`, the rms (Φ0) of what the tones' phases do to the flux, with random fluxes in all."""
        equations, tasks = self.resolution.level(0).equations, []
        for some, own in self._windows(victims):
            times = sample_times(self.run, nearest=equations.nearest[own].max())
            trials = Trials.cut(equations, self.lanes, self._plans[0], some)
            tasks += [(trials, times, (own - some.start).tolist(), seed) for seed in range(_PARTS)]
        parts = runner.map(_variance, tasks)
        return np.sqrt(
            np.concatenate([np.mean(parts[n : n + _PARTS], axis=0) for n in range(0, len(parts), _PARTS)])
        )


@np.errstate(all="ignore")
def _variance(task: tuple[Trials, Floats, list[int], int]) -> Floats:
    trials, times, wanted, seed = task
    random, sets, count = np.random.default_rng(seed), _FLUX_SETS // _PARTS, len(trials.lanes)
    fluxes, phases = (
        np.tile(random.random((sets, count)), (_PHASE_SETS, 1)),
        random.random((sets * _PHASE_SETS, count)),
    )
    errors, _ = FluxReader(times, wanted).errors(trials, fluxes, 2 * np.pi * phases)
    return errors.reshape(_PHASE_SETS, sets, -1).var(axis=0, ddof=1).mean(axis=0)
