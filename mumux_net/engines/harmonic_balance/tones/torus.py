"""The balance equations of two tones.

The junction's phase is a function of two angles, the beat's (the first axis) and the lead's (the second), so its
harmonic (m, k) has the frequency k f + m × the beat. The unknown is w = δ + b i, as for one tone, at an odd number of
even steps in each angle. An odd number has no harmonic whose phase the samples cannot tell.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit import Channel, stimulus
from mumux_net.circuit.tone_pair import TonePair
from mumux_net.engines import pumping
from mumux_net.engines.harmonic_balance.drive import Drive
from mumux_net.engines.harmonic_balance.tones.linear import Thevenin

BEAT, CARRIER = 0, 1
# Odd, with small factors, and each about 1.7 times the one before.
SIZES = (9, 15, 27, 45, 75, 125, 225, 375, 625, 1029, 1715, 2835)
MOST_SAMPLES = 400_000
_SAME = 1e-3  # Hz
_HIGH_RINGING = 16  # harmonics


@dataclass(frozen=True, eq=False)
class Setting:
    """All that is the same on every grid. The `drive` is the lead's."""

    channel: Channel
    drive: Drive
    pair: TonePair

    @cached_property
    def _loop_harmonic(self) -> float:
        return self.channel.loop.ringing_frequency / self.pair.lead.frequency

    @cached_property
    def b(self) -> float:
        """Any b gives the same solution on a grid. This one keeps w smooth."""
        return self.drive.loop_beta if self._loop_harmonic > _HIGH_RINGING else 0.0

    @cached_property
    def ringing_order(self) -> int:
        """The harmonics that hold the ringing of C_JJ, or none if the tones do not reach it."""
        crest = stimulus.phi_rf_at(self.channel, self.pair.crest_power)
        if not self.channel.c_jj or crest <= pumping.quiet(self.channel).ringing:
            return 0
        stiffest = 1 + self.channel.beta_dc * self.channel.junction.slope_range[1]
        return math.ceil(self._loop_harmonic * math.sqrt(stiffest)) + 3

    def phase(self, state: Floats) -> Floats:
        return self.channel.junction.total_phase(state, self.b) if self.b else state


@dataclass(frozen=True, eq=False)
class Torus:
    setting: Setting
    shape: tuple[int, int]

    @cached_property
    def frequency(self) -> Floats:
        pair, (beats, carriers) = self.setting.pair, self.shape
        sidebands = fft.ifftshift(np.arange(beats) - beats // 2)
        return sidebands[:, None] * pair.beat + np.arange(carriers // 2 + 1) * pair.lead.frequency

    @cached_property
    def around(self) -> Thevenin:
        return Thevenin.at(self.setting.drive, self.setting.pair.lead.frequency, self.frequency)

    @cached_property
    def excess(self) -> Complexes:
        """The part of the loop's inductance that w does not hold."""
        return self.around.inductance - self.setting.b

    def _incident(self, lead: float, other: float) -> Complexes:
        incident = np.zeros(self.frequency.shape, complex)
        incident[:2, 1] = lead / 2, other * self.setting.pair.ratio / 2
        return incident

    @cached_property
    def _applied(self) -> Floats:
        return self.setting.drive.applied_phase + self.samples(self.around.driven * self._incident(1, 0))

    @cached_property
    def other_tone(self) -> Floats:
        """The rf flux that it applies at full level."""
        return self.samples(self.around.driven * self._incident(0, 1))

    def samples(self, harmonics: Complexes) -> Floats:
        return fft.irfft2(harmonics, self.shape, norm="forward")

    def screened(self, current: Floats) -> Floats:
        return self.samples(self.excess * spectrum(current))

    def linearised(self, state: Floats, level: float) -> tuple[Floats, Floats]:
        """The residual and di/dw, with the other tone at this share of its amplitude."""
        phase, junction = self.setting.phase(state), self.setting.channel.junction
        residual = state + self.screened(junction.current(phase)) - self._applied - level * self.other_tone
        slope = junction.slope(phase)
        return residual, slope / (1 + self.setting.b * slope)

    def products(self, state: Floats) -> Complexes:
        """Tones in a simple ratio put several harmonics on one frequency, and those add."""
        phase = self.setting.phase(state)
        current = self.setting.channel.junction.current(phase)
        waves = 2 * self.around.output(spectrum(phase), spectrum(current), self._incident(1, 1))
        return np.array(
            [
                waves[np.abs(self.frequency - each) < _SAME].sum()
                + waves[:, 1:][np.abs(self.frequency[:, 1:] + each) < _SAME].sum().conjugate()
                for each in self.setting.pair.frequencies
            ]
        )

    def tails(self, state: Floats) -> tuple[float, float]:
        """The supercurrent in the highest harmonics of each angle, as a flux, over the rf flux."""
        setting = self.setting
        sizes = np.abs(spectrum(setting.channel.junction.current(setting.phase(state))))
        sizes *= setting.drive.beta_dc / max(float(np.std(state)), 1e-9)
        middle = self.shape[BEAT] // 2
        return float(sizes[middle - 1 : middle + 3, :2].max()), float(sizes[:, -2:].max())

    def finer(self, axis: int) -> "Torus | None":
        shape = list(self.shape)
        shape[axis] = size_from(shape[axis] + 1)
        fits = shape[axis] > self.shape[axis] and math.prod(shape) <= MOST_SAMPLES
        return Torus(self.setting, (shape[0], shape[1])) if fits else None


def spectrum(samples: Floats) -> Complexes:
    return fft.rfft2(samples, norm="forward")


def size_from(least: float) -> int:
    return next((each for each in SIZES if each >= least), SIZES[-1])


def resampled(samples: Floats, shape: tuple[int, ...]) -> Floats:
    for axis, size in enumerate(shape):
        if size != samples.shape[axis]:
            samples = fft.irfft(fft.rfft(samples, axis=axis, norm="forward"), size, axis, norm="forward")
    return samples
