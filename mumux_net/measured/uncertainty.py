"""Noise, covariance and its propagation, for all the fits."""

import math
from collections.abc import Callable

import numpy as np

from mumux_net.arrays import Complexes, Floats


def noise_of(values: Complexes) -> float:
    """The standard deviation of white noise in each real part, from third differences.

    They remove any smooth curve, and their median ignores the few points on a sharp feature.
    """
    steps = np.diff(values, 3)
    if not steps.size:
        return 0.0
    parts = np.r_[steps.real, steps.imag] if np.iscomplexobj(steps) else steps
    return float(np.median(np.abs(parts))) / (0.6745 * math.sqrt(20))


def correlation_length(residual: Complexes) -> float:
    """How many neighbouring points count as one: 1 for white noise, more where the residual has a shape."""
    power = float(np.vdot(residual, residual).real)
    lagged = float(np.vdot(residual[1:], residual[:-1]).real) / power if power else 0.0
    if lagged < 2 / math.sqrt(residual.size):
        return 1.0
    return max(min((1 + lagged) / max(1 - lagged, 1e-12), residual.size / 8), 1.0)


def variance_of(residual: Complexes, free: int) -> float:
    """Of each real part after a fit of `free` parameters, enlarged where neighbours are not independent."""
    freedom = max(residual.view(float).size - free, 1)
    return float(np.vdot(residual, residual).real) / freedom * correlation_length(residual)


def next_step(rows: Floats, residual: Complexes, floor: float = 0.0) -> tuple[Floats, float]:
    """One more step of a fit whose Jacobian has gained rows, and the error of the last. `floor` is a variance."""
    spread = inverse(rows @ rows.T)
    step = spread @ (rows @ residual.view(float))
    left = residual - (step @ rows).view(residual.dtype)
    return step, math.sqrt((variance_of(left, len(rows)) + floor) * spread[-1, -1])


def inverse(normal: Floats) -> Floats:
    """(JᵀJ)⁻¹. A direction that the data do not fix gets a huge variance, where a pseudo-inverse gives none."""
    scale = np.sqrt(np.diag(normal))
    scale = np.where(scale > 0, scale, 1.0)
    values, vectors = np.linalg.eigh(normal / np.outer(scale, scale))
    return (vectors / np.maximum(values, 1e-15)) @ vectors.T / np.outer(scale, scale)


def propagate(
    function: Callable[[Floats], dict[str, float]], values: Floats, covariance: Floats, steps: Floats
) -> dict[str, float]:
    """Each result of the function, and beside it as `name_err` its standard deviation, to first order."""
    centre = function(values)
    base = np.array(list(centre.values()))
    with np.errstate(all="ignore"):
        slopes = np.array([list(function(values + row).values()) - base for row in np.diag(steps)]).T / steps
        errors = np.sqrt(np.abs(np.sum(slopes @ covariance * slopes, axis=1)))
    result: dict[str, float] = {}
    for name, value, error in zip(centre, base.tolist(), errors.tolist(), strict=True):
        result |= {name: value, f"{name}_err": error}
    return result


def robust_covariance(rows: Floats, residual: Floats) -> Floats:
    """For a Jacobian with a row for each parameter. It holds also where some points are noisier than others."""
    spread, freedom = inverse(rows @ rows.T), max(residual.size - len(rows), 1)
    scores = rows * residual * math.sqrt(residual.size / freedom)
    return widened(spread * float(residual @ residual) / freedom, spread @ scores @ scores.T @ spread)


def widened(covariance: Floats, other: Floats) -> Floats:
    """The covariance, raised in every direction in which the other is larger."""
    scale = np.sqrt(np.diag(covariance)) + 1e-300
    values, vectors = np.linalg.eigh(covariance / scale / scale[:, None])
    roots = np.sqrt(np.maximum(values, 1e-15))
    whitened = (vectors / roots).T @ (other / scale / scale[:, None]) @ (vectors / roots)
    ratios, axes = np.linalg.eigh(whitened)
    factor = scale[:, None] * (vectors * roots) @ axes
    return (factor * np.maximum(ratios, 1)) @ factor.T
