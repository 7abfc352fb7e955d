"""One way to run a channel, and its noise at any operating point."""

import dataclasses
from dataclasses import dataclass
from functools import partial

from mumux_net.analysis.fluctuations.sources import Noise, Sources
from mumux_net.analysis.noise import fixed, ramped, tracked
from mumux_net.analysis.ramp.request import check_work
from mumux_net.arrays import Floats
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.circuit.ramps.tracking import TrackingLoop
from mumux_net.engines.protocol import Engine, Pair
from mumux_net.engines.states import RAMP_TOLERANCES


@dataclass(frozen=True)
class Study:
    """With no `ramp` the flux is fixed. An engine that has no envelope is always `quasi_static`.

    `jobs` cores share the runs of one point of a tracking tone.
    """

    engine: Engine
    sources: Sources
    ramp: FluxRamp | None = None
    tracking: TrackingLoop | None = None
    quasi_static: bool = False
    branch: str = "up"
    jobs: int | None = 1

    @property
    def has_memory(self) -> bool:
        return bool(self.ramp and self.engine.ramp_tolerances and not self.quasi_static)

    @property
    def in_the_middle(self) -> "Study":
        """For a search, at the middle one of the signal's frequencies."""
        at = sorted(self.sources.asked)[len(self.sources.asked) // 2]
        return dataclasses.replace(self, sources=dataclasses.replace(self.sources, at=(at,), for_detector=0))

    def noise(self, frequency: Floats, pair: Pair, judged: bool = True) -> Noise:
        """Unless it is `judged`, a response under a ramp is not tested for folds or stability, which can be slow."""
        if self.ramp is None:
            return fixed.at_fixed_flux(self.engine, self.sources, frequency, self.branch, pair)
        run_at = partial(ramped.resolving_run, self.engine.channel, self.ramp, flux=pair[0], power=pair[1])
        if not self.has_memory:
            return ramped.without_memory(self.engine, self.sources, frequency, run_at, judged)
        engine = dataclasses.replace(self.engine, tolerance=RAMP_TOLERANCES[0])
        runs = [dataclasses.replace(run_at(each), tracking=self.tracking) for each in frequency.tolist()]
        for run in runs:
            check_work(engine.channel, run)
        solve = (
            partial(tracked.with_tracking, jobs=self.jobs)
            if self.tracking
            else partial(ramped.with_memory, tones=tuple(frequency.tolist()))
        )
        return Noise.joined([solve(engine, self.sources, run, judged) for run in runs])
