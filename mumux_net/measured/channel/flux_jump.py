"""A step in the flux partway through a sweep, as when a vortex moves.

A fit hides most of such a step in the period, so it gives a wrong M_mod with small residuals. The test is one
more step of the fit, with the flux of all biases above a cut set free.
"""

import math
from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.measured import uncertainty
from mumux_net.measured.channel.line_shape import PHASE

LEAST_STEP = 0.01  # Φ0
_LEAST_SIGMAS = 6


class Jump(NamedTuple):
    bias: float
    phi0: float


def find_jump(
    bias: Floats,
    scores: Floats,
    cross: Floats,
    phase: int,
    spread: Floats,
    variance: float,
    least: float = LEAST_STEP,
) -> Jump | None:
    """For each setting, `scores` is its part of Jᵀr for the phase, and `cross` its part of that row of JᵀJ.

    `spread` is (JᵀJ)⁻¹, in which the phase has the place `phase`, and `variance` is that of one residual. A step
    below `least` Φ0 is passed over.
    """
    order = np.argsort(bias, kind="stable")
    cuts = np.flatnonzero(np.diff(bias[order]))
    gradient, rows = np.cumsum(scores[order])[cuts], np.cumsum(cross[order], axis=0)[cuts]
    alone = rows[:, phase]
    information = np.maximum(alone - np.sum(rows @ spread * rows, axis=1), 1e-6 * alone + 1e-300)
    best = int(np.argmax(gains := gradient**2 / information))
    step = -gradient[best] / information[best] / (2 * math.pi)
    if gains[best] < _LEAST_SIGMAS**2 * variance or abs(step) < least:
        return None
    return Jump(float(bias[order][cuts[best]]), float(step))


def jump_in_curve(bias: Floats, rows: Floats, residual: Floats) -> Jump | None:
    """For a fit of f_r with this Jacobian. The noise is a median, which the points beside a step do not raise."""
    spread = uncertainty.inverse(rows @ rows.T)
    residual = residual - spread @ (rows @ residual) @ rows  # a staged fit is not at the joint minimum
    noise = float(np.median(np.abs(residual)) / 0.6745)
    variance = noise**2 * residual.size / max(residual.size - len(rows), 1)
    return find_jump(bias, rows[PHASE] * residual, (rows[PHASE] * rows).T, PHASE, spread, variance)
