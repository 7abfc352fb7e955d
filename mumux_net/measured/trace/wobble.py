"""Notches whose f_r wobbles during the sweep, as flux pick-up makes it, and their least squares.

A fast wobble is averaged at each point, which draws the trace inside its circle. A slow one is sampled: each
point stays on the circle, at the wrong place. Both fits also let the stored energy pull the resonance.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import interpolate, linalg, optimize

from mumux_net.arrays import Complexes, Floats
from mumux_net.measured import uncertainty
from mumux_net.measured.data import Trace
from mumux_net.measured.trace.notch import DELAY, Notches, Solution

_FOLDING_PULL = 0.75  # bandwidths; from 0.77 the line has two states
_GRID_POINTS = 400
_STEP = 1e-5


@lru_cache(maxsize=8)
def beta_nodes(concentration: float, skewness: float, count: int) -> tuple[Floats, Floats]:
    """Gauss's nodes and weights for a beta distribution with mean 0 and variance 1.

    The concentration, the sum of its two exponents, is 0 for two levels, 1 for a sine and large for a Gaussian.
    """
    s, n = concentration, np.arange(1.0, count)
    centres = skewness * (s + 2) * n * (n + s - 1) / ((2 * n + s - 2) * (2 * n + s))
    n, lopsided = n[1:], 4 + (skewness * (s + 2)) ** 2 / (4 * (s + 1))
    links = n * (n + s - 2) * (s + 1) * (s**2 + (n - 1) * (n - 1 + s) * lopsided)
    links /= (2 * n + s - 2) ** 2 * (2 * n + s - 1) * (2 * n + s - 3)
    nodes, vectors = linalg.eigh_tridiagonal(np.r_[0, centres], np.sqrt(np.r_[1, links]), check_finite=False)
    return nodes, vectors[0] ** 2


def _pulled(detuning: Floats, pull: float) -> Floats:
    """The root of w = detuning − 2 pull/(1 + w²), in half widths."""
    third = detuning / 3
    p, q = 1 / 3 - third * third, third * (1 + third * third) - pull
    cube = np.cbrt(q + np.copysign(np.sqrt(np.abs(q * q + p * p * p)), q))
    return third + cube - p / cube


@dataclass(frozen=True, eq=False)
class SmearedNotches(Notches):
    """Each notch is averaged over a wobble of its f_r. `sizes` are rms in Hz, and `pulls` in bandwidths."""

    sizes: Floats
    pulls: Floats
    nodes: Floats
    weights: Floats

    def s21(self, frequency: Floats) -> Complexes:
        product = self.background(frequency)
        for pole, zero, size, pull in zip(self.poles, self.zeros, self.sizes, self.pulls, strict=True):
            response = self._response((frequency - pole.real) / pole.imag, size / pole.imag, pull)
            product *= 1 + (pole - zero) / pole.imag * response
        return product

    def _response(self, detuning: Floats, size: float, pull: float) -> Complexes:
        if detuning.size > _GRID_POINTS and np.isfinite(detuning).all():  # too long to average at each point
            ends = np.arcsinh([detuning.min() - 1, detuning.max() + 1])
            grid = np.sinh(np.linspace(ends[0], ends[1], _GRID_POINTS))
            return interpolate.CubicSpline(grid, np.nan_to_num(self._response(grid, size, pull)))(detuning)
        each = _pulled(detuning[:, None] - size * self.nodes, pull)
        energy = 1 / (1 + each * each)
        return (each * energy) @ self.weights + 1j * (energy @ self.weights)


@dataclass(frozen=True, eq=False)
class WobbleFit(Solution):
    """The poles and zeros are those at rest. `sizes` in Hz rms and `pulls` in bandwidths have a row of value
    and error for each resonance. If `sampled`, the residual is weighted, so that its cost can be compared.
    """

    model_covariance: Floats
    sizes: Floats
    pulls: Floats
    sampled: bool = False
    may_be_pair: bool = False

    def covariance(self) -> Floats:
        return self.model_covariance


def fit_smeared(trace: Trace, start: Notches, free: list[int], sizes: Floats, noise: float) -> WobbleFit:
    """The delay is fitted if it is among the `free`; `sizes` in Hz start the wobbles.

    The shape of a small wobble hardly shows, so a weak prior, weighed against `noise`, keeps it finite.
    """
    count, widths = start.poles.size, start.poles.imag
    node_count = int(np.clip(8 + 16 * np.max(sizes / widths), 12, 48))

    def model(notches: Notches, more: Floats) -> SmearedNotches:
        concentration, skewness = math.exp(np.clip(more[-2], -8, 8)), float(np.clip(more[-1], -5, 5))
        nodes, weights = beta_nodes(concentration, skewness, node_count)
        sizes, pulls = np.abs(more[:count]) * widths, _FOLDING_PULL * np.tanh(more[count:-2])
        return SmearedNotches(**vars(notches), sizes=sizes, pulls=pulls, nodes=nodes, weights=weights)

    def misses(notches: Notches, more: Floats) -> Floats:
        prior = np.r_[2 * more[count:-2], (more[-2] - 0.5) / 1.5, more[-1]]
        missed = trace.s21 - model(notches, more).s21(trace.frequency)
        return np.concatenate([missed.view(float), noise * prior])

    first = np.r_[sizes / widths, [0] * count, 0.5, 0]
    notches, more, free, converged, spread = _solve(misses, start, free, first)
    best = model(notches, more)
    plain = Solution(trace, best, free, converged, trace.s21 - best.s21(trace.frequency))
    spread *= plain.variance
    errors = np.sqrt(np.diag(spread))[-more.size :]
    return WobbleFit(
        **vars(plain),
        model_covariance=spread[: -more.size, : -more.size],
        sizes=np.c_[best.sizes, errors[:count] * widths],
        pulls=np.c_[best.pulls, errors[count:-2] * (_FOLDING_PULL - best.pulls**2 / _FOLDING_PULL)],
    )


def residual_of_any_shape(fit: WobbleFit) -> Complexes:
    """What is left if the wobble of one smeared notch may have any distribution at all.

    Only its weights must not be negative. The background and the asymmetry are free to first order.
    """
    frequency, model = fit.trace.frequency, fit.model
    pole, background = model.poles[0], model.background(frequency)
    fitted, offset = fit.trace.s21 - fit.residual, (frequency - pole.real) / np.ptp(frequency)
    others = [fitted, 1j * fitted, offset * fitted, 1j * offset * fitted, 1j * (fitted - background)]
    others += [unit * offset**power * fitted for power in range(2, model.bend.size + 2) for unit in (1, 1j)]
    basis = np.linalg.qr(np.array(others).view(float).T)[0]

    def beside_others(rows: Complexes) -> Floats:
        columns = rows.view(float).T
        return columns - basis @ (basis.T @ columns)

    target, residuals = beside_others(fit.trace.s21 - background), []
    shifts = fit.sizes[0, 0] * np.linspace(-3.5, 3.5, 43)[:, None]
    for half_width in pole.imag * np.array([0.7, 0.85, 1.0, 1.15]):
        copies = background * (pole - model.zeros[0]) / (frequency - pole.real - shifts - 1j * half_width)
        columns = beside_others(copies)
        residuals.append(target - columns @ optimize.nnls(columns, target, maxiter=5000)[0])
    return min(residuals, key=np.linalg.norm).view(complex)


def along_circle(trace: Trace, model: Notches, pull: float = 0.0) -> tuple[Complexes, Floats, Floats]:
    """Each miss, turned so that a shift of f_r is real; its size for 1 Hz of shift; and the circle's own speed."""
    pole, background = model.poles[0], model.background(trace.frequency)
    residue = pole - model.zeros[0]
    seen = (trace.s21 / background - 1) / residue
    expected = 1 / (trace.frequency - pole - 2 * pull * pole.imag**3 * np.abs(seen) ** 2)
    chord = seen * expected + 1e-300
    level = np.abs(background * residue)
    missed = level * (seen - expected) * chord.conj() / np.abs(chord)
    return missed, level * np.abs(chord), level * np.abs(seen) ** 2


def fit_sampled(trace: Trace, start: Notches, free: list[int], size: float, noise: float) -> WobbleFit:
    """One notch with a random shift of f_r at each point, by maximum likelihood. `size` in Hz starts it."""

    def weighted(notches: Notches, more: Floats) -> tuple[Complexes, float]:
        missed, chord, speed = along_circle(trace, notches, more[1])
        ratio = np.exp(more[0])  # of the wobble to the noise
        # With this factor on the residual, the least squares are the greatest likelihood.
        factor = float(np.exp(np.mean(np.log1p((ratio * speed) ** 2)) / 4))
        return factor * (missed.real / np.hypot(1, ratio * chord) + 1j * missed.imag), factor

    first = np.array([math.log(size / noise), 0])
    model, more, free, converged, spread = _solve(
        lambda *at: weighted(*at)[0].view(float), start, free, first
    )
    residual, factor = weighted(model, more)
    plain = Solution(trace, model, free, converged, residual)
    spread *= plain.variance
    size = float(np.exp(more[0])) * math.sqrt(plain.cost / (2 * residual.size)) / factor
    # A variance from n independent points is known to √(2/n), and only those near the dip count.
    speed = along_circle(trace, model)[2] * np.exp(more[0])
    points = np.sum((speed**2 / (1 + speed**2)) ** 2) / uncertainty.correlation_length(residual)
    return WobbleFit(
        **vars(plain),
        model_covariance=spread[:-2, :-2],
        sizes=np.array([[size, size / math.sqrt(2 * points + 1e-30)]]),
        pulls=np.array([[more[1], math.sqrt(spread[-1, -1])]]),
        sampled=True,
    )


def _solve(
    misses: Callable[[Notches, Floats], Floats], start: Notches, free: list[int], more: Floats
) -> tuple[Notches, Floats, list[int], bool, Floats]:
    """The notches, the further parameters, the notches' free entries, whether it converged, and (JᵀJ)⁻¹ of all."""
    size, gain, width = start.vector().size, abs(start.gain), float(start.poles.imag.mean())
    free = [index for index in range(size) if index in free or index != DELAY]
    initial, moving = np.r_[start.vector(), more], [*free, *range(size, size + more.size)]
    scales = np.r_[start.scales(width), np.ones(more.size)][moving]

    def parts(values: Floats) -> tuple[Notches, Floats]:
        vector = initial.copy()
        vector[moving] += scales * (values - 1)
        return start.at(vector[:size]), vector[size:]

    def residual(values: Floats) -> Floats:
        return np.nan_to_num(misses(*parts(values)), nan=1e6 * gain, posinf=1e6 * gain, neginf=1e6 * gain)

    ones = np.ones(len(moving))
    values, *_, outcome = optimize.leastsq(
        residual,
        ones,
        full_output=True,
        ftol=1e-4,
        epsfcn=_STEP**2,
        factor=0.3,
        diag=ones,
        maxfev=40 * ones.size,
    )
    rows = optimize.approx_fprime(values, residual, _STEP).T / scales[:, None]
    spread = np.zeros((initial.size,) * 2)
    spread[np.ix_(moving, moving)] = uncertainty.inverse(rows @ rows.T)
    return *parts(values), free, outcome != 5, spread
