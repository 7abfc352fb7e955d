"""The balance equations and their Jacobian.

The unknown is not the phase δ but w = δ + b sin δ, with b the circuit's `tail_beta`. Cutting w off after K
harmonics leaves the higher ones flowing in the inductance b, where cutting δ off would short them. Near
β_L = 1, δ has sharp edges that would take thousands of harmonics, while w stays almost a sine.

A state is a real vector: w_0, Re w_1…w_K, Im w_1…w_K, with w(θ) = w_0 + Re Σ w_k exp(ikθ).
Leading axes run over operating points.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from mumux_net.arrays import Complexes, Floats, Numbers
from mumux_net.design.squid import total_phase
from mumux_net.engines.harmonic_balance.embedding import Circuit, embed

MAX_SAMPLES = 2**17


def order_of(state: Floats) -> int:
    return state.shape[-1] // 2


def to_phasors(state: Floats) -> Complexes:
    order = order_of(state)
    phasors = state[..., : order + 1].astype(complex)
    phasors[..., 1:] += 1j * state[..., order + 1 :]
    return phasors


def to_state(phasors: Complexes) -> Floats:
    return np.concatenate([phasors.real, phasors[..., 1:].imag], axis=-1)


def with_order(state: Floats, order: int) -> Floats:
    phasors = np.zeros((*state.shape[:-1], order + 1), complex)
    common = min(order, order_of(state)) + 1
    phasors[..., :common] = to_phasors(state)[..., :common]
    return to_state(phasors)


def sample_count(state: Floats, tail_beta: float) -> int:
    """Enough samples of a period that aliasing stays near rounding error.

    The spectrum of sin δ falls off at the distance of its nearest singularity from the real time axis.
    """
    phasors = to_phasors(state)
    sizes = np.abs(phasors[..., 1:])
    order = sizes.shape[-1]
    steepest = np.maximum(sizes @ np.arange(1.0, order + 1), 1e-300)
    distance: Numbers = 2.0
    if tail_beta > 0:
        depth = math.acosh(1 / tail_beta) - math.sqrt(1 - tail_beta**2)
        gap = np.abs(phasors[..., 0].real % (2 * np.pi) - np.pi) - sizes.sum(axis=-1)
        distance = np.minimum(np.hypot(depth, np.maximum(gap, 0)), 2.0)
    needed = 4 * order + 4 + 20 / np.min(np.arcsinh(distance / steepest))
    return min(fft.next_fast_len(math.ceil(needed), real=True), MAX_SAMPLES)


def phase_samples(state: Floats, tail_beta: float, count: int | None = None) -> Floats:
    """δ at evenly spaced times over one period."""
    spectrum = to_phasors(state) / 2
    spectrum[..., 0] *= 2
    samples = fft.irfft(spectrum, count or sample_count(state, tail_beta), norm="forward")
    return total_phase(samples, tail_beta) if tail_beta > 0 else samples


def phasors_of(samples: Floats, order: int) -> Complexes:
    phasors = 2 * fft.rfft(samples, norm="forward")[..., : order + 1]
    phasors[..., 0] /= 2
    return phasors


def slope_spectrum(phase: Floats, tail_beta: float, order: int) -> Complexes:
    """The two-sided Fourier coefficients 0…2K of d(sin δ)/dw."""
    cosine = np.cos(phase)
    return fft.rfft(cosine / (1 + tail_beta * cosine), norm="forward")[..., : 2 * order + 1]


@dataclass(frozen=True)
class Balance:
    """`linear` w_k + `nonlinear` (sin δ)_k = `source`_k, for k = 0…K."""

    linear: Complexes
    nonlinear: Complexes
    source: Complexes

    def at(self, point: int) -> "Balance":
        return Balance(self.linear[point], self.nonlinear[point], self.source[point])

    def residual(self, state: Floats, current: Complexes) -> Floats:
        return to_state(self.linear * to_phasors(state) + self.nonlinear * current - self.source)

    def jacobian(self, slope: Complexes) -> Floats:
        """A change of w_l changes (sin δ)_k by G_(k−l) dw_l + G_(k+l) dw_l*: Toeplitz plus Hankel."""
        order = self.linear.shape[-1] - 1
        both_sides = np.concatenate([slope[..., order:0:-1].conj(), slope], axis=-1)
        windows = np.lib.stride_tricks.sliding_window_view(both_sides, order + 1, axis=-1)
        toeplitz, hankel = windows[..., : order + 1, ::-1], windows[..., order:, :]
        factor = self.nonlinear.copy()[..., None]
        factor[..., 0, :] /= 2
        by_real, by_imag = factor * (toeplitz + hankel), factor * (toeplitz - hankel)
        diagonal = np.arange(order + 1)
        by_real[..., diagonal, diagonal] += self.linear
        by_imag[..., diagonal, diagonal] += self.linear
        matrix = np.empty((*by_real.shape[:-2], 2 * order + 1, 2 * order + 1))
        matrix[..., : order + 1, : order + 1] = by_real.real
        matrix[..., order + 1 :, : order + 1] = by_real.imag[..., 1:, :]
        matrix[..., : order + 1, order + 1 :] = -by_imag.imag[..., 1:]
        matrix[..., order + 1 :, order + 1 :] = by_imag.real[..., 1:, 1:]
        return matrix


def balance(circuit: Circuit, flux: float, voltage: Numbers, frequency: Numbers, order: int) -> Balance:
    around = embed(circuit, frequency, np.arange(order + 1.0))
    source = np.zeros_like(around.per_volt)
    source[..., 0] = 2 * np.pi * flux
    source[..., 1] = around.per_volt[..., 1] * voltage
    return Balance(around.per_phase, around.per_current - circuit.tail_beta * around.per_phase, source)


def junction(state: Floats, tail_beta: float) -> tuple[Complexes, Complexes]:
    """The harmonics of sin δ, and the spectrum of its slope for the Jacobian."""
    order = order_of(state)
    phase = phase_samples(state, tail_beta)
    return phasors_of(np.sin(phase), order), slope_spectrum(phase, tail_beta, order)


def fundamental_gradient(slope: Complexes) -> Complexes:
    """The derivative of (sin δ)_1 by each entry of one state."""
    order = slope.size // 2
    toeplitz, hankel = np.r_[slope[1], slope[:order].conj()], slope[1 : order + 2]
    return np.r_[toeplitz + hankel, 1j * (toeplitz - hankel)[1:]]
