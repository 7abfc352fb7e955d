"""The notch line shape of Probst et al., Rev. Sci. Instrum. 86, 024706 (2015), and its least squares.

    S21 = a e^{iα} e^{−2πi f τ} [1 − (Q_l/|Q_c|) e^{iφ} / (1 + 2i Q_l (f/f_r − 1))]

The bracket is (f − zero)/(f − pole), with pole = f_r (1 + i/(2 Q_l)) and Im zero = f_r/(2 Q_i). In that form
the fit is well conditioned, and a product of brackets is exact for several resonators on one feedline.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import optimize

from mumux_net.arrays import Complexes, Floats
from mumux_net.measured import uncertainty
from mumux_net.measured.data import Trace

DELAY, SLOPE, _FIRST_BEND, LAST_F_R = 2, 3, 4, -4  # places in `Notches.vector`


@dataclass(frozen=True, eq=False)
class Notches:
    """Resonances on the background gain × exp((slope − 2πi delay)(f − centre)).

    The delay is in s, the slope of ln |background| in 1/Hz, and the centre, poles and zeros in Hz. A curved
    background has more terms in the exponent: `bend` holds the factors of (f − centre)², (f − centre)³ and so on.
    """

    centre: float
    gain: complex
    delay: float
    slope: float
    poles: Complexes
    zeros: Complexes
    bend: Complexes = field(default_factory=lambda: np.empty(0, complex), kw_only=True)

    def background(self, frequency: Floats) -> Complexes:
        offset = frequency - self.centre
        rate: complex | Complexes = self.slope - 2j * np.pi * self.delay
        if self.bend.size:
            rate = rate + offset * np.polyval(self.bend[::-1], offset)
        return self.gain * np.exp(rate * offset)

    def s21(self, frequency: Floats) -> Complexes:
        return self.background(frequency) * brackets(frequency, self.poles, self.zeros)

    def vector(self) -> Floats:
        roots = np.stack([self.poles, self.zeros], axis=1).ravel() - self.centre
        pairs = np.r_[self.bend, roots].view(float)
        return np.r_[self.gain.real, self.gain.imag, self.delay, self.slope, pairs]

    def scales(self, width: float) -> Floats:
        """A change of each entry of `vector` that matters to a dip of this half width."""
        bend = np.repeat((10 * width) ** -np.arange(2.0, self.bend.size + 2), 2)
        gain, roots = abs(self.gain), np.full(4 * self.poles.size, width)
        return np.r_[gain, gain, 0.01 / width, 0.1 / width, bend, roots]

    def at(self, vector: Floats) -> "Notches":
        pairs = vector[_FIRST_BEND::2] + 1j * vector[_FIRST_BEND + 1 :: 2]
        bend, roots = pairs[: self.bend.size], pairs[self.bend.size :] + self.centre
        gain, delay, slope = complex(*vector[:2]), vector[DELAY], vector[SLOPE]
        return Notches(self.centre, gain, delay, slope, roots[::2], roots[1::2], bend=bend)

    def jacobian(self, frequency: Floats) -> Complexes:
        """A row for each entry of `vector`."""
        s21, offset = self.s21(frequency), frequency - self.centre
        rows = [s21 / self.gain, 1j * s21 / self.gain, -2j * np.pi * offset * s21, offset * s21]
        rows += [unit * offset**power * s21 for power in range(2, self.bend.size + 2) for unit in (1, 1j)]
        for pole, zero in zip(self.poles, self.zeros, strict=True):
            # A lossless resonator can have its zero on a measured frequency.
            by_pole, by_zero = s21 / (frequency - pole), -s21 / (frequency - zero + 1e-30j)
            rows += [by_pole, 1j * by_pole, by_zero, 1j * by_zero]
        return np.array(rows)


def brackets(frequency: Floats, poles: Complexes, zeros: Complexes) -> Complexes:
    product = np.ones(frequency.size, complex)
    for pole, zero in zip(poles, zeros, strict=True):
        product *= (frequency - zero) / (frequency - pole)
    return product


def figures(pole: complex, zero: complex) -> dict[str, float]:
    """Q_c is |Q_c|/cos φ, the diameter correction of Khalil et al., so that 1/Q_l = 1/Q_i + 1/Q_c."""
    coupling = 1j * (zero - pole)

    def quality(half_width: float) -> float:
        return pole.real / (2 * half_width) if half_width else math.inf

    return {
        "f_r_hz": pole.real,
        "q_l": quality(pole.imag),
        "q_c_abs": quality(abs(coupling)),
        "q_c": quality(coupling.real),
        "q_i": quality(zero.imag),
        "asymmetry_rad": math.atan2(coupling.imag, coupling.real),
        "bandwidth_hz": 2 * pole.imag,
        "f_zero_hz": zero.real,
    }


@dataclass(frozen=True, eq=False)
class Solution:
    trace: Trace
    model: Notches
    free: list[int]
    converged: bool
    residual: Complexes

    @property
    def cost(self) -> float:
        return float(np.vdot(self.residual, self.residual).real)

    @property
    def variance(self) -> float:
        return uncertainty.variance_of(self.residual, len(self.free))

    def rows(self) -> Floats:
        return self.model.jacobian(self.trace.frequency)[self.free].view(float)

    def covariance(self) -> Floats:
        rows, full = self.rows(), np.zeros((self.model.vector().size,) * 2)
        full[np.ix_(self.free, self.free)] = self.variance * uncertainty.inverse(rows @ rows.T)
        return full


def best_fit(fits: Sequence[Solution]) -> Solution:
    return min(fits, key=lambda each: each.cost)


def refine(trace: Trace, start: Notches, *, delay: bool = True, slope: bool = False) -> Solution:
    """Least squares on the complex data. `delay` and `slope` say whether those are free."""
    initial = start.vector()
    free = [index for index in range(initial.size) if {DELAY: delay, SLOPE: slope}.get(index, True)]

    def model(values: Floats) -> Notches:
        vector = initial.copy()
        vector[free] = values
        return start.at(vector)

    with np.errstate(all="ignore"):  # a trial step may overflow; it is then rejected
        values, *_, outcome = optimize.leastsq(
            lambda values: (model(values).s21(trace.frequency) - trace.s21).view(float),
            initial[free],
            Dfun=lambda values: model(values).jacobian(trace.frequency)[free].view(float),
            col_deriv=True,
            full_output=True,
            ftol=1e-10,
            xtol=1e-10,
            maxfev=150,
        )
        best = model(values)
        usable = bool(np.isfinite(best.jacobian(trace.frequency)).all())
    best = best if usable else start
    return Solution(trace, best, free, usable and outcome != 5, trace.s21 - best.s21(trace.frequency))
