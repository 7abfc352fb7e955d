"""The junction of the paper: I = I_c sin δ."""

import math
from dataclasses import dataclass

import numpy as np

from mumux_net.arrays import Numbers
from mumux_net.circuit.junctions.base import Junction


@dataclass(frozen=True)
class Sinusoidal(Junction):
    slope_range = (-1.0, 1.0)

    def singularity(self, beta_l: float) -> complex:
        return complex(math.pi, math.acosh(1 / beta_l))

    def total_phase(self, applied: Numbers, beta_l: Numbers) -> Numbers:
        """Measured from the nearest half flux quantum this is Kepler's equation.

        It is solved without iteration by Markley's method: a cubic for the start, then one correction of fifth order.
        """
        half = (2 * np.floor(applied / (2 * np.pi)) + 1) * np.pi
        mean = applied - half
        alpha = (3 * np.pi**2 + 1.6 * np.pi * (np.pi - np.abs(mean)) / (1 + beta_l)) / (np.pi**2 - 6)
        d = 3 * (1 - beta_l) + alpha * beta_l
        q = 2 * alpha * d * (1 - beta_l) - mean * mean
        r = (3 * alpha * d * (d - 1 + beta_l) + mean * mean) * mean
        w = np.cbrt(np.abs(r) + np.sqrt(q * q * q + r * r)) ** 2
        start = (2 * r * w / (w * w + w * q + q * q) + mean) / d
        sine, cosine = beta_l * np.sin(start), beta_l * np.cos(start)
        miss, slope = start - sine - mean, 1 - cosine
        step = -miss / (slope - miss * sine / (2 * slope))
        step = -miss / (slope + step * (sine / 2 + step * cosine / 6))
        step = -miss / (slope + step * (sine / 2 + step * (cosine / 6 - step * sine / 24)))
        return half + start + step


SINE = Sinusoidal((1.0,))
