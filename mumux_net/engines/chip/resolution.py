"""How far a chip's channels are followed together, and in what steps."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mumux_net.circuit.ramps.chip_run import ChipRun
from mumux_net.engines.chip import receiver
from mumux_net.engines.chip.equations import Band, ChipEquations
from mumux_net.engines.chip.integrator import StepPlan
from mumux_net.engines.chip.kernel import MOST_NEIGHBOURS, STRIDE
from mumux_net.engines.chip.network import ToneNetwork

_LEAST_REACH = 2.2  # usual spacings
# Steps in a cycle of the furthest neighbour, of the nearest one, and of a resonator's own envelope.
_FURTHEST, _NEAREST, _OWN = 12, 24, 32
_IN_RESET = 3  # steps for each flux quantum
_SETTLED = 1e-4
_SLOWEST_BARE = 3  # times the slowest channel
_LEAST_SPACING = 0.25  # of a bandwidth


class Level(NamedTuple):
    equations: ChipEquations
    plan: StepPlan


@dataclass(frozen=True, eq=False)
class Resolution:
    """Level 0 is the coarsest. Each level has twice the steps and twice the reach of the one before.

    `least_reach` (Hz) is for a caller that needs certain pairs to be followed together.
    """

    network: ToneNetwork
    run: ChipRun
    tolerance: float
    least_reach: float = 0.0
    _bands: dict[float, Band] = dataclasses.field(default_factory=dict)

    @cached_property
    def _first_reach(self) -> float:
        network, gaps = self.network, np.diff(self.network.tones)
        if not gaps.size:
            return 0.0
        # A distant channel that does nothing need not shorten the steps.
        usual = min(float(np.median(gaps)), 50 * float(np.median(network.rest.bandwidth)))
        reach = max(_LEAST_REACH * usual, self.least_reach, float(network.rest.bandwidth.min()))
        while network.beyond(reach).error.max() > self.tolerance / 3 and self._fits(2.5 * reach):
            reach *= 1.25
        while not self._fits(2 * reach) and reach > 1:
            reach /= 1.25
        return reach

    def _fits(self, reach: float) -> bool:
        return self.network.neighbours(reach) <= MOST_NEIGHBOURS

    def reach(self, level: int) -> float:
        """In Hz. If the next level has the whole chip, so has this one, and the two differ only in their steps."""
        tones, reach = self.network.tones, self._first_reach
        while level and self._fits(2 * reach):
            level, reach = level - 1, 2 * reach
        if 2 * reach >= np.ptp(tones) and self._fits(np.inf):
            reach = np.inf
        furthest = tones[np.searchsorted(tones, tones + reach, "right") - 1] - tones
        return float(furthest.max()) * (1 + 1e-9)

    @cached_property
    def _reset(self) -> tuple[float, float]:
        """The steps a second that resolve the ramp's fall, and the error in S21 of steps that miss it."""
        ramp = self.run.shared.ramp
        fastest = float(np.abs(ramp.waveform.terms[:, 1]).max())
        if fastest <= 2 * abs(ramp.speed):
            return 0.0, 0.0
        return _IN_RESET * fastest, np.pi * float(self.network.swing.max()) * abs(ramp.quanta) / fastest

    @cached_property
    def _first_rate(self) -> float:
        """Of the steps at level 0, in Hz."""
        network, reach, rest = self.network, self.reach(0), self.network.rest
        own = np.abs(network.tones - rest.frequency) + rest.bandwidth / 2 + network.swing / 2
        within = network.nearest[network.nearest <= reach]
        usual = np.median(within) if within.size else 0.0
        # With no filter to round it, the corner that a jump of the flux leaves needs close samples.
        own *= 4 if self.run.shared.ramp.jumps and not within.size else 1
        for_reset, missed = self._reset
        return max(
            _FURTHEST * max(reach, self.reach(1) / 2),
            _NEAREST * float(usual),
            _OWN * max(float(own.max()), 2 * abs(self.run.shared.ramp.speed)),
            for_reset * (missed > self.tolerance / 4),
        )

    def plan(self, level: int) -> StepPlan:
        shared, rest = self.run.shared, self.network.rest
        ramp, memory = shared.ramp, 1 / (np.pi * rest.bandwidth)
        slowest = memory[self.network.voltage > 0].max()
        settling = -math.log(_SETTLED) * min(memory.max(), _SLOWEST_BARE * slowest) * 1.5**level
        updates, locking = 1, 0.0
        if loop := shared.tracking:
            gain = min(each.tracking.gain or 1.0 for each in self.run.runs if each.tracking)
            updates = loop.updates(ramp)
            half = -math.log(_SETTLED) * (slowest + ramp.period**2 / (updates * gain * loop.used(ramp)))
            # The products of moving tones depend on their phases, which every level must set at the same time.
            settling, locking = half, half * 1.5**level
        samples = updates * math.ceil(self._first_rate * ramp.period / (STRIDE * updates)) * 2**level
        return StepPlan(ramp, samples, float(settling), locking, self.least_spacing, coarse=not level)

    @cached_property
    def least_spacing(self) -> float:
        """In Hz. Between closer tones, a receiver's filter would stop the modulation."""
        widths = self.network.rest.bandwidth[self.network.voltage > 0]
        return max(3 * abs(self.run.shared.ramp.speed), _LEAST_SPACING * float(widths.min()))

    def level(self, level: int) -> Level:
        reach, plan = self.reach(level), self.plan(level)
        if reach not in self._bands:
            self._bands[reach] = Band.of(self.network, reach)
        equations = ChipEquations.of(self.network, self._bands[reach], reach, plan.step)
        for_reset, missed = self._reset
        unseen = missed if for_reset * plan.step > 2 else 0.0
        return Level(dataclasses.replace(equations, error=equations.error + unseen), plan)

    def work(self, level: int) -> float:
        """The steps of all resonators, where each eight neighbours count as one more resonator."""
        plan, network = self.plan(level), self.network
        filtering = 2 * receiver.half_length(max(network.nearest.min(), self.least_spacing))
        steps = (self.run.shared.duration + plan.settling + plan.locking + filtering) / plan.step
        return float(steps * max(len(network), 16) * (1 + network.neighbours(self.reach(level)) / 4))
