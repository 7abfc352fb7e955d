"""The resonator's one mode, linearised about a response that an engine has found.

Its amplitude obeys da/dt = r(|a|, Φ) a + 1, and S21 = background + κ a. A small disturbance u then gives
dx/dt = α x + β x* + u. In time, each sample holds its coefficients and its disturbance, and reads the mean of x.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.interpolate import RegularGridInterpolator

from mumux_net.arrays import Complexes, Floats, Numbers
from mumux_net.circuit import Bank, Channel, small_signal
from mumux_net.engines.screening import IdealSquid, ideal_squid

HARMONICS = 9  # of the SQUID's screening that convert noise
_LEAST_PHASE = 1e-4  # rad
_TABLE = 129, 33  # fluxes and amplitudes, for a response that has more samples than these


class RealLinear(NamedTuple):
    """The map x → `direct` x + `mirrored` x*."""

    direct: Complexes
    mirrored: Complexes

    def __call__(self, x: Complexes) -> Complexes:
        return self.direct * x + self.mirrored * x.conj()

    def after(self, other: "RealLinear") -> "RealLinear":
        return RealLinear(
            self.direct * other.direct + self.mirrored * other.mirrored.conj(),
            self.direct * other.mirrored + self.mirrored * other.direct.conj(),
        )

    @property
    def transposed(self) -> "RealLinear":
        return RealLinear(self.direct.conj(), self.mirrored)

    def rolled(self, shift: int) -> "RealLinear":
        return RealLinear(np.roll(self.direct, shift), np.roll(self.mirrored, shift))

    def function(self, of: Callable[[Complexes], Complexes]) -> "RealLinear":
        """By Sylvester's formula, from its two eigenvalues."""
        middle = self.direct.real
        split = np.sqrt(np.abs(self.mirrored) ** 2 - self.direct.imag**2 + 0j)
        split = np.where(np.abs(split) < 1e-4 * np.abs(middle), 1e-4 * middle, split)
        high, low = of(middle + split), of(middle - split)
        slope = ((high - low) / (2 * split)).real
        return RealLinear((high + low).real / 2 + 1j * slope * self.direct.imag, slope * self.mirrored)


@dataclass(frozen=True, eq=False)
class LinearMode:
    """The arrays run along time, or at a fixed flux along the tones. `modulation` is the ramp's speed in Φ0/s."""

    channel: Channel
    tone: Numbers
    flux: Numbers
    s21: Complexes
    phi_rf: Floats
    modulation: float = 0.0

    @cached_property
    def rest(self) -> small_signal.Modes:
        return small_signal.mode(self.channel)

    @cached_property
    def _from_notch(self) -> tuple[Complexes, Complexes]:
        """S21 at the bottom of a dip with no loss, and far from it."""
        return self.channel.on_feedline.from_notch(self.tone, 0.0), self.channel.on_feedline.from_notch(
            self.tone, 1.0
        )

    @property
    def background(self) -> Complexes:
        return self._from_notch[1]

    @property
    def per_amplitude(self) -> Complexes:
        """κ."""
        return np.pi * self.rest.coupling_width * (self._from_notch[0] - self._from_notch[1])

    @cached_property
    def amplitude(self) -> Complexes:
        return (self.s21 - self.background) / self.per_amplitude

    @cached_property
    def screened(self) -> Bank:
        """The channel with its coil taken into the SQUID's loop."""
        return Bank.of([self.channel]).without_coils(self.rest.frequency)[0]

    @cached_property
    def _squid(self) -> IdealSquid:
        return ideal_squid(self.channel, abs(self.modulation))

    @cached_property
    def _rf_phase(self) -> Floats:
        in_loop = np.nan_to_num(self.phi_rf) * self.screened.m_t / self.channel.m_t
        return np.maximum(2 * np.pi * in_loop, _LEAST_PHASE)

    @cached_property
    def screening(self) -> Floats:
        """The Fourier coefficients χ_j of the small-signal screening over a cycle of the tone, along a first axis.

        A flux at harmonic k of the tone comes down to the tone by χ_(k−1) and χ_(k+1).
        """
        turns, amplitude = np.broadcast_arrays(self.flux - np.round(self.flux), self._rf_phase)
        phase, squid = 2 * np.pi * np.abs(turns), self._squid
        if phase.size <= math.prod(_TABLE):
            found = _harmonics(squid, phase, amplitude)
        else:
            fluxes = squid.junction.applied_phase(np.linspace(0, np.pi, _TABLE[0]), squid.beta_slow)
            sizes = np.linspace(0.99 * amplitude.min(), 1.01 * amplitude.max(), _TABLE[1])
            table = _harmonics(squid, *np.broadcast_arrays(fluxes[:, None], sizes))
            found = RegularGridInterpolator((fluxes, sizes), table, bounds_error=False, fill_value=None)(
                (phase, amplitude)
            )
        return found.T * np.where(turns < 0, -1.0, 1.0) ** np.arange(HARMONICS)[:, None]

    def _shift(self, screening: Floats) -> Complexes:
        """Of the pole, in Hz, for the tone's screening."""
        loop, rest = self.channel.loop, self.rest
        change = loop.load(rest.frequency, self._squid.of_bare_loop(screening)) - loop.load(
            rest.frequency, 0.0
        )
        return -rest.pull * self.screened.l_s / self.screened.m_t**2 * change

    @cached_property
    def _pole(self) -> tuple[Complexes, Complexes]:
        """r, and its change with the screening."""
        own, rest = self.screening[0] - self.screening[2], self.rest
        below, above = (2j * np.pi * self._shift(own + each) for each in (-1e-4, 1e-4))
        return 2j * np.pi * (rest.frequency - self.tone) - np.pi * rest.bandwidth + (below + above) / 2, (
            above - below
        ) / 2e-4

    @property
    def decay(self) -> Floats:
        """Of the amplitude, in 1/s."""
        return -self._pole[0].real

    @cached_property
    def per_screened_phase(self) -> Complexes:
        """u for each radian that the SQUID screens in phase with the tone's rf flux."""
        return self._pole[1] * self.amplitude / self._rf_phase

    @cached_property
    def _per_bias(self) -> Floats:
        """The screened phase for each radian of flux. The mean current meets another β_L than the tone does."""
        return 2 * self.screening[1] / (1 + self._extra * self.screening[0])

    @property
    def _extra(self) -> float:
        return self._squid.beta_slow / self._squid.beta_rf - 1

    @property
    def per_flux(self) -> Complexes:
        """u for each Φ0."""
        return 2 * np.pi * self.per_screened_phase * self._per_bias

    @cached_property
    def _per_log_amplitude(self) -> Complexes:
        """The change of r with ln |a|."""
        return self._pole[1] * (2 * self.screening[2] - self._extra * self.screening[1] * self._per_bias)

    @property
    def per_neper(self) -> Complexes:
        """u if the tone and the mode grow together."""
        return self._per_log_amplitude * self.amplitude

    @cached_property
    def matrix(self) -> RealLinear:
        half = self._per_log_amplitude / 2
        return RealLinear(self._pole[0] + half, half * np.exp(2j * np.angle(self.amplitude)))

    def transfer(self, direction: Complexes, drive: Complexes, at: Floats) -> Complexes:
        """At a fixed flux, by tone and frequency: the part of κ x along a `direction`, for u = `drive` cos 2π `at` t."""
        (alpha, beta), s = (each[:, None] for each in self.matrix), 2j * np.pi * at
        read, u = (
            np.broadcast_to(each, self.s21.shape)[:, None] for each in (self.per_amplitude / direction, drive)
        )
        upper, lower = (s - alpha.conj()) * u + beta * u.conj(), (s - alpha) * u.conj() + beta.conj() * u
        return (read * upper + read.conj() * lower) / (
            2 * ((s - alpha) * (s - alpha.conj()) - np.abs(beta) ** 2)
        )


def _harmonics(squid: IdealSquid, flux: Floats, amplitude: Floats) -> Floats:
    nodes = 2 ** math.ceil(
        math.log2(12 + 4 * min(amplitude.max() / squid.junction.singularity(squid.beta_rf).imag ** 2, 60))
    )
    swing = amplitude[..., None] * np.cos(np.pi * (np.arange(nodes) + 0.5) / nodes)
    phase = squid.junction.total_phase(
        np.asarray(squid.bias(flux, amplitude))[..., None] + swing, squid.beta_rf
    )
    josephson = squid.beta_rf * squid.junction.slope(phase)
    return fft.dct(josephson / (1 + josephson))[..., :HARMONICS] / (2 * nodes)


@dataclass(frozen=True, eq=False)
class Propagator:
    """The mode over samples that lie a `step` (s) apart, where the last is followed by the first."""

    mode: LinearMode
    step: float

    @classmethod
    def of(cls, mode: LinearMode, step: float, has_memory: bool) -> "Propagator":
        """With no memory, the samples lie so far apart that the resonator keeps nothing of the last."""
        return cls(mode, step if has_memory else 1e6 / mode.rest.bandwidth)

    @cached_property
    def _maps(self) -> tuple[RealLinear, ...]:
        """exp(z), (exp(z) − 1)/z and (exp(z) − 1 − z)/z² of the matrix times the step."""
        scaled = RealLinear(*(each * self.step for each in self.mode.matrix))

        def second(z: Complexes) -> Complexes:
            return np.where(np.abs(z) < 1e-3, 1 / 2 + z / 6, (np.expm1(z) - z) / z**2)

        return tuple(scaled.function(each) for each in (np.exp, lambda z: np.expm1(z) / z, second))

    def response(self, drive: Complexes, kicks: Complexes) -> Complexes:
        """The change of S21 for this u in each sample, and these jumps of x at its start."""
        whole, first, second = self._maps
        start = _recurrence(whole.rolled(1), kicks + np.roll(first(drive), 1) * self.step, 1)
        return self.mode.per_amplitude * (first(start) + second(drive) * self.step)

    def miss(self, slope: Complexes) -> float:
        """How far its response to a constant flux is from an engine's `slope` of S21, as a share of that."""
        own = self.response(self.mode.per_flux, np.zeros_like(slope))
        return float(np.linalg.norm(own - slope) / np.linalg.norm(slope))

    def weights(self, of_s21: Complexes) -> tuple[Complexes, Complexes]:
        """If a reading is the mean of Re(`of_s21`* δS21), those weights of the drive and of the kicks: the adjoint."""
        whole, first, second = (each.transposed for each in self._maps)
        of_mean = of_s21 * np.conj(self.mode.per_amplitude)
        of_start = _recurrence(whole, first(of_mean), -1)
        return (first(np.roll(of_start, -1)) + second(of_mean)) * self.step, of_start


def _recurrence(maps: RealLinear, added: Complexes, shift: int) -> Complexes:
    """The cyclic solution of x_n = maps_n x_(n − shift) + added_n. Each pass doubles how far back it reaches."""
    for _ in range(40):
        if not np.max(np.abs(maps.direct) + np.abs(maps.mirrored)) > 1e-7:
            return added
        added, maps = added + maps(np.roll(added, shift)), maps.after(maps.rolled(shift))
        shift *= 2
    return added * np.nan
