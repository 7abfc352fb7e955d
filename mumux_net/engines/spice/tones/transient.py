"""One transient of two tones: its time grid, how the second tone arrives, and when the products are read."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.circuit import Channel, small_signal, stimulus
from mumux_net.circuit.tone_pair import TonePair
from mumux_net.engines import pumping
from mumux_net.engines.spice import netlist
from mumux_net.engines.spice.plan import (
    WINDOW_CYCLES,
    Plan,
    coarsest_steps_per_delay,
    input_wait,
    lead_in,
    transient_circuit,
)

_LONGEST_RING_TIMES = 80.0
_MOST_INSTANTS = 2048
# The error of a third-order product in tolerances: as a share of itself, and the least that is asked for.
_THIRD_ORDER_SHARE, _THIRD_ORDER_FLOOR = 10.0, 1e-3


@dataclass(frozen=True, eq=False)
class TwoToneTransient:
    """The plan is the lead's. Times are in s from the start of the transient."""

    plan: Plan
    pair: TonePair
    tolerance: float

    @classmethod
    def first(cls, channel: Channel, pair: TonePair, tolerance: float) -> "TwoToneTransient":
        """On the coarsest grid."""
        channel, lead = transient_circuit(channel), pair.lead
        glide = lead_in(channel, lead.frequency, pair.flux, lead.power, pair.branch)
        steps = coarsest_steps_per_delay(channel, lead.frequency)
        return cls(Plan(channel, lead.frequency, pair.flux, lead.power, steps, glide), pair, tolerance)

    @property
    def crest(self) -> Plan:
        """With one tone that is as large as the two are together."""
        return dataclasses.replace(self.plan, power=self.pair.crest_power)

    @property
    def phi_rf(self) -> float:
        """The most that the tones can give."""
        return stimulus.phi_rf_at(self.plan.channel, self.pair.crest_power)

    @property
    def period(self) -> float:
        return 1 / abs(self.pair.beat)

    @cached_property
    def ring_time(self) -> float:
        return max(self.plan.ring_time, WINDOW_CYCLES / self.plan.frequency)

    @cached_property
    def turning_up(self) -> tuple[float, float]:
        """When the other tone starts, and how long it rises. That is slow where there may be several states."""
        if self.phi_rf <= pumping.quiet(self.plan.channel).smooth:
            return 0.0, netlist.FLUX_RISE_CYCLES / self.plan.frequency
        return self.plan.lead_time + 2 * self.ring_time, 8 * self.ring_time

    @property
    def instants(self) -> int:
        """In a beat. The envelope has harmonics for as far as the resonance reaches."""
        low, high = small_signal.tuning_range(self.plan.channel)
        reach = (high - low + 1 / (math.pi * self.ring_time)) * self.period
        return 2 * math.ceil(max(4 * np.abs(self.pair.products).max(), min(8 * reach, _MOST_INSTANTS / 2)))

    @cached_property
    def beats(self) -> list[int]:
        """Those that may be read, counted from the first one.

        They lie a ring time or more apart, so that what is left of the start changes between them. Neighbouring gaps
        differ by one beat, so that a response with a period of several beats cannot hide.
        """
        gap = math.ceil(self.ring_time / self.period)
        count = max(math.ceil(_LONGEST_RING_TIMES * self.ring_time / (gap * self.period)), 5)
        return [each * gap + each // 2 for each in range(count)]

    @cached_property
    def _input_wait(self) -> float:
        return input_wait(self.plan.channel, self.tolerance / 10)

    def times(self, beat: int) -> Floats:
        # Waiting is cheaper than another slow beat.
        wait = self.ring_time * math.log(1 / self.tolerance) + min(self.period, 8 * self.ring_time)
        return (
            sum(self.turning_up)
            + wait
            + self._input_wait
            + (beat + np.arange(self.instants) / self.instants) * self.period
        )

    @property
    def steps(self) -> float:
        """The fewest that can show it to have settled."""
        return float(self.times(self.beats[2])[-1] / self.plan.time_step)

    def limits(self, sizes: Floats) -> Floats:
        """The error that each product may have. Those of third order are small, and are what is asked about."""
        scales, third = self.pair.scales, np.isin(self.pair.products, (-1, 2))
        own = np.clip(_THIRD_ORDER_SHARE * sizes, _THIRD_ORDER_FLOOR * scales, scales)
        return self.tolerance * np.where(third, own, scales)

    @property
    def netlist(self) -> str:
        """The other tone is a current into the feedline. Both are sines, which turns every product alike."""
        plan, (start, rise) = self.plan, self.turning_up
        entry = netlist.PORT_2 if plan.channel.on_feedline.on_one_node else "entry"
        amplitude = 2 * plan.voltage * self.pair.ratio / plan.channel.z_feed
        level = f"(1-cos(pi*min(uramp(time-{start})/{rise},1)))/2"
        wave = f"sin(2*pi*{netlist.exactly(self.pair.other.frequency)}*time)"
        stop = float(self.times(self.beats[-1])[-1]) + 4 * WINDOW_CYCLES / plan.frequency
        return (
            f"mumux-net\n{netlist.elements(plan, steady=False)}Bother 0 {entry} i={amplitude}*{level}*{wave}\n"
            f"{netlist.analysis(plan, stop)}.save none\n.end\n"
        )
