"""One transient: where it is driven, its time grid, and how the tone arrives."""

import dataclasses
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.circuit import Channel, coverage, incident_voltage, small_signal, stimulus
from mumux_net.circuit.feedline.echoes import Echoes
from mumux_net.circuit.feedline.ends import TWO_PORT_KEYS
from mumux_net.circuit.feedline.two_port import MeasuredTwoPort
from mumux_net.engines import pumping
from mumux_net.engines.screening import ideal_squid
from mumux_net.errors import ConvergenceError

COARSEST_STEPS_PER_CYCLE = 32
WINDOW_CYCLES = 32
_FURTHEST = 2.0  # bandwidths


@dataclass(frozen=True)
class Plan:
    """Frequency in Hz, flux in Φ0, power in dBm.

    The step is the line's delay over `steps_per_delay`, so that the line never interpolates. The tone
    starts `lead_in` Hz away and glides to its frequency, as in a sweep.
    """

    channel: Channel
    frequency: float
    flux: float
    power: float
    steps_per_delay: int
    lead_in: float = 0.0

    @property
    def voltage(self) -> float:
        return incident_voltage(self.channel, self.power)

    @property
    def through(self) -> complex:
        return complex(self.channel.on_feedline.through(self.frequency))

    def notch(self, s21: complex) -> complex:
        return complex(self.channel.on_feedline.notch(self.frequency, s21))

    def from_notch(self, notch: complex) -> complex:
        return complex(self.channel.on_feedline.from_notch(self.frequency, notch))

    @property
    def echo_time(self) -> float:
        """In which a change of the drive has reached port 2, and its echoes in the feedline's ends have faded."""
        return 4 * (self.channel.ends.round_trip + 1 / self.frequency) if self.channel.ends else 0.0

    @property
    def time_step(self) -> float:
        return _stepped_delay(self.channel, self.frequency) / self.steps_per_delay

    @property
    def steps_per_cycle(self) -> float:
        return 1 / (self.frequency * self.time_step)

    @property
    def ring_time(self) -> float:
        """The time in which a linear resonator's transient falls by e."""
        return 1 / (math.pi * small_signal.mode(self.channel, self.flux).bandwidth)

    @property
    def settling(self) -> float:
        """What the input circuit's memory is cut to in a steady state: short for the resonator, and long for the tone."""
        return max(self.ring_time / 20, 32 / self.frequency)

    @property
    def slowest_time(self) -> float:
        """Of a steady state: the ring time, or a memory of the input circuit that could not be cut."""
        return max(self.ring_time, self.channel.loop.forgetting_in(self.settling).memory)

    @property
    def has_memory(self) -> bool:
        """Whether the input circuit would still move after a kick, when the resonator is read."""
        return self.channel.loop.forgetting_in(self.settling).memory > max(
            self.ring_time / 8, 2 * self.settling
        )

    @property
    def rings(self) -> bool:
        """Whether the tone's harmonics may reach the ringing of C_JJ, which no envelope describes."""
        return stimulus.phi_rf_at(self.channel, self.power) > pumping.quiet(self.channel).ringing

    @property
    def lead_time(self) -> float:
        """Long enough that the resonator follows the glide."""
        if not self.lead_in:
            return 0.0
        bandwidths = abs(self.lead_in) * math.pi * self.ring_time
        # A glide for the ringing's sake starts far out, where the resonator follows a quicker one.
        return self.ring_time * (4 + 3 * bandwidths) * (1 if self.rings and bandwidths > 2 else 2)


def _stepped_delay(channel: Channel, frequency: float) -> float:
    """With no line, about a quarter cycle. A whole number of steps a cycle would alias harmonics onto the tone."""
    return channel.resonator.delay or 1 / (3 * math.sqrt(2) * frequency)


@lru_cache(maxsize=32)
def transient_circuit(channel: Channel) -> Channel:
    """With a resonator and two-ports that have SPICE elements."""
    for inner, key in enumerate(TWO_PORT_KEYS[::-1]):
        if isinstance(measured := getattr(channel, key), MeasuredTwoPort):
            low, high = small_signal.tuning_range(channel, 2.0)
            echoes: Any = {key: Echoes.fitted(measured, inner, (low + high) / 2, (high - low) / 2)}
            channel = dataclasses.replace(channel, **echoes)
    resonator = channel.resonator.for_transient(small_signal.mode(channel).frequency, channel.l_t)
    circuit = (
        channel
        if resonator is channel.resonator
        else resonator and dataclasses.replace(channel, resonator=resonator)
    )
    if not (circuit and (circuit is channel or coverage.has_resonance(circuit))):
        raise ConvergenceError(
            "no passive model could be fitted to the resonator's file, so it has no transient"
        )
    return circuit


def input_wait(channel: Channel, left: float) -> float:
    """Until the tone has passed the feedline, and what the input circuit remembers of its start is this small in S21."""
    (poles, residues), (low, high) = channel.loop.poles(), small_signal.tuning_range(channel)
    per_henry = 2 * (high - low) / small_signal.mode(channel).bandwidth * channel.beta_l / channel.l_s
    slow = np.abs(poles.imag) < -poles.real
    effects = per_henry * np.abs(residues / poles)[slow] / (1 - channel.beta_eff)
    return float(np.max(np.log1p(effects / left) / -poles.real[slow], initial=0.0))


def coarsest_steps_per_delay(channel: Channel, frequency: float) -> int:
    return max(math.ceil(COARSEST_STEPS_PER_CYCLE * frequency * _stepped_delay(channel, frequency)), 3)


def backbone(channel: Channel, flux: float, amplitude: Floats) -> Floats:
    """Roughly where the resonance is at each φ_rf, from the ideal SQUID's screening."""
    bare = small_signal.mode(channel)
    top, squid = small_signal.tuning_range(channel)[1], ideal_squid(channel)
    most, chi = (
        squid.beta_rf * channel.junction.slope_range[1],
        squid.rf_screening(2 * np.pi * flux, amplitude),
    )
    return bare.frequency + (top - bare.frequency) * (1 + 1 / most) * chi


def lead_in(channel: Channel, frequency: float, flux: float, power: float, branch: str) -> float:
    """Where a sweep must start to meet this frequency on its branch; zero if there can be only one state.

    The response folds where the resonance moves with amplitude faster than the line's flank does. That is
    judged with a margin from the backbone. Where the loop rings, any amplitude can fold it. This sets the
    schedule, never the answer.
    """
    bare, top = small_signal.mode(channel), 2 * np.pi * stimulus.phi_rf_at(channel, power)
    amplitude = top * np.linspace(0, 1, 400, endpoint=False)[1:]
    resonance = backbone(channel, flux, amplitude)
    flank = bare.bandwidth / 2 * np.sqrt((top / amplitude) ** 2 - 1)
    steep = np.abs(np.diff(resonance)) > 0.7 * np.abs(np.diff(flank))
    steep |= amplitude[1:] > 2 * np.pi * pumping.quiet(channel).ringing
    if not steep.any():
        return 0.0
    reach = min(max(float(flank[1:][steep].max()), bare.bandwidth / 2), _FURTHEST * bare.bandwidth)
    low, high = resonance.min() - reach, resonance.max() + reach
    if not low < frequency < high:
        return 0.0
    return float((low - bare.bandwidth if branch == "up" else high + bare.bandwidth) - frequency)
