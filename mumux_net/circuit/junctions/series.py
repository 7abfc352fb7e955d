"""A junction with any current-phase relation: I = I_c (a1 sin δ + a2 sin 2δ + …).

Its slope, Σ n a_n cos nδ, is a Chebyshev series in cos δ, so its extremes and zeros are roots of a polynomial.
"""

import re
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial import Chebyshev

from mumux_net.arrays import Numbers
from mumux_net.circuit.junctions.base import Junction
from mumux_net.circuit.junctions.sine import SINE
from mumux_net.circuit.parameters import Parameter
from mumux_net.errors import InputError
from mumux_net.text import units

MAX_TERMS = 32
_TERM = Parameter(units.PLAIN, -100, 100)
_LEAST_TERM = 1e-3  # of the largest one


@dataclass(frozen=True)
class SineSeries(Junction):
    @cached_property
    def _slope(self) -> Chebyshev:
        return Chebyshev([0, *(n * a for n, a in enumerate(self.terms, 1))]).trim(1e-15)

    @cached_property
    def slope_range(self) -> tuple[float, float]:
        slopes = self._slope(np.r_[-1, 1, np.clip(self._slope.deriv().roots().real, -1, 1)])
        return float(slopes.min()), float(slopes.max())

    def singularity(self, beta_l: float) -> complex:
        phases = np.arccos((1 + beta_l * self._slope).roots().astype(complex))
        nearest = phases[np.argmin(np.abs(phases.imag))]
        return complex(nearest.real, max(abs(nearest.imag), 1e-9))

    def total_phase(self, applied: Numbers, beta_l: Numbers) -> Numbers:
        """Newton's method within one period, with bisection wherever a step would leave the bracket."""
        turns = 2 * np.pi * np.round(applied / (2 * np.pi))
        phase = target = applied - turns + 0.0 * beta_l
        low, high = np.array(-np.pi), np.array(np.pi)
        for _ in range(100):
            step = (target - self.applied_phase(phase, beta_l)) / (1 + beta_l * self.slope(phase))
            if not np.any(moving := np.abs(step) > 1e-10):
                break
            low, high = np.where(step > 0, phase, low), np.where(step > 0, high, phase)
            phase = np.where(~moving | (np.abs(step) < 0.9 * (high - low)), phase + step, (low + high) / 2)
        return turns + phase + step


@lru_cache(maxsize=256)
def junction_of(terms: tuple[float, ...]) -> Junction:
    return SINE if terms == SINE.terms else SineSeries(terms)


def read_terms(value: object, label: str) -> tuple[float, ...]:
    """From a list of numbers, or the same as text. None is sin δ."""
    if isinstance(value, str):
        text = value.strip().strip("[]()").strip()
        value = [each for each in re.split(r"\s*;\s*" if ";" in text else r",\s*|\s+", text) if each]
    if value is None:
        return SINE.terms
    if not (isinstance(value, list | tuple) or np.ndim(value) == 1) or not 0 < len(value) <= MAX_TERMS:  # type: ignore[arg-type]
        raise InputError(
            f"{label}: give the factors of sin δ, sin 2δ and so on, at most {MAX_TERMS}, like [1, -0.12]"
        )
    terms = [_TERM.read(each, label) for each in value]  # type: ignore[attr-defined]
    if max(map(abs, terms)) < _LEAST_TERM:
        raise InputError(f"{label}: the junction carries no current; its first factor is usually 1")
    return tuple(np.trim_zeros(terms, "b"))
