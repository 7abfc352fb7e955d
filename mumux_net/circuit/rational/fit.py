"""Fits the model to a sampled resonator, with as few modes as will do."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import lsq_linear

from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit.rational.goal import Goal, goal_for
from mumux_net.circuit.rational.loewner import lossless_modes
from mumux_net.circuit.rational.model import RationalModel
from mumux_net.errors import InputError

_HIGHEST_MODE = 30.0  # in units of the resonance
_ATTEMPTS, _STEPS = 5, 60
_GOOD_ENOUGH = 2.0
_CHOKE_SHARES = (0.0, 0.2, 0.3, 0.1)
_LEAST_BLOCKING = 0.03  # port 3's coupling to the capacitor that keeps direct current out of L_T
_LEAK = 1e-12  # gives each capacitor an operating point


def passive_fit(
    scattering: Callable[[Floats], Complexes],
    band: tuple[float, float],
    resonance: float,
    l_t: float,
    z_ref: float,
) -> RationalModel | None:
    """A passive, reciprocal model that matches the data at the resonance and near its harmonics up to the fifth.

    Args:
        scattering: Gives S of shape (n, 3, 3) for n frequencies in Hz. It is asked only inside the band.
        band: The lowest and highest frequency of the data, in Hz.
        resonance: The frequency at which the data resonate with `l_t`, in Hz.
        l_t: The inductance from port 3 to ground, in H.
        z_ref: The impedance that S is referred to, in Ω.

    Returns:
        The best model found, whose error the caller must measure. None if the data are not finite, or store no
        energy.
    """
    if not (0 <= band[0] <= resonance <= band[1] and min(band[1] - band[0], resonance, l_t, z_ref) > 0):
        raise InputError("a rational fit needs a resonance inside the band, and a positive l_t and z_ref")

    def sample(points: Floats) -> Complexes:
        s = scattering(np.clip(points * resonance, *band))
        if not np.isfinite(s).all():
            raise np.linalg.LinAlgError
        # Gain that rounding put in the data cannot be matched, and would hide the errors that can be mended.
        left, gains, right = np.linalg.svd((s + s.swapaxes(1, 2)) / 2)
        return left * np.minimum(gains, 1)[:, None] @ right

    low, high = band[0] / resonance, band[1] / resonance
    best, least = None, math.inf
    try:
        goal = goal_for(sample, low, high, 2 * math.pi * resonance * l_t / z_ref)
        for choke in _CHOKE_SHARES if high < 2 else _CHOKE_SHARES[:1]:
            guesses = lossless_modes(sample, low, high, goal, choke)
            for squares, couplings in itertools.islice(guesses, _ATTEMPTS):
                model = _polished(_first_guess(squares, couplings, goal), goal)
                tone, harmonics, quiet = goal.worst(model)
                if tone + harmonics + quiet < 0.8 * least:  # another mode must earn its cost
                    best, least = model, tone + harmonics + quiet
                if max(tone, harmonics, quiet) < _GOOD_ENOUGH:
                    return replace(model, unit=resonance)
                if high < 2 and tone < _GOOD_ENOUGH:
                    break  # more modes would not move a resonance off a quiet harmonic
    except np.linalg.LinAlgError:
        pass
    return best and replace(best, unit=resonance)


def _first_guess(squares: Floats, couplings: Floats, goal: Goal) -> RationalModel:
    """The modes brought within their bounds, with the blocking capacitor first, and a little loss."""
    bounded = np.minimum(squares, _HIGHEST_MODE**2)
    couplings = couplings * np.sqrt((1 + bounded) / (1 + squares))[:, None]
    couplings = couplings * np.where(couplings[:, 2:] < 0, -1, 1)
    slow = couplings[:, 2] * (bounded < 0.15)
    if slow.max() > _LEAST_BLOCKING:
        first = slow.argmax()
        blocking = couplings[first] / math.sqrt(1 - bounded[first])
        bounded, couplings = np.delete(bounded, first), np.delete(couplings, first, 0)
    else:
        blocking = np.array([0, 0, _LEAST_BLOCKING])
    absorbed = 1 - (np.abs(goal.data[np.abs(goal.points - 1).argmin()]) ** 2).sum(0)
    loss = np.diag(np.sqrt(np.where(absorbed > 1e-12, absorbed, 0) / 16))
    return RationalModel(
        1.0, np.r_[0, bounded], np.zeros(len(bounded) + 1), np.vstack([blocking, couplings]), loss
    )


def _polished(start: RationalModel, goal: Goal) -> RationalModel:
    """Levenberg–Marquardt within bounds.

    The weights span many decades, so the valley is narrow and curved. Each step is therefore bent back into it,
    which scipy.optimize.least_squares does not do.
    """
    count = len(start.squares)

    def model(values: Floats) -> RationalModel:
        squares, dampings, couplings, loss = np.split(values, [count, 2 * count, 5 * count])
        dampings = np.where(squares > 0, dampings, np.maximum(dampings, _LEAK))
        return RationalModel(1.0, squares, dampings, couplings.reshape(-1, 3), loss.reshape(3, 3).T)

    values = np.r_[start.squares, start.dampings, start.couplings.ravel(), start.loss.T.ravel()]
    lower, upper = np.full(len(values), -np.inf), np.full(len(values), np.inf)
    lower[: 2 * count], lower[2 * count + 2] = 0, _LEAST_BLOCKING
    upper[0], upper[1:count] = 0, _HIGHEST_MODE**2
    misfit, restraint, costs = goal.misfit(model(values)), 1e4, []
    for _ in range(_STEPS):
        costs.append(misfit @ misfit)
        if np.abs(misfit).max() < 0.5 or (len(costs) > 16 and costs[-1] > 0.95 * costs[-8]):
            break
        jacobian, scale = goal.jacobian(model(values)), np.maximum(np.abs(values), 1)
        # With the triangle of a QR factorisation, holding a value at its bound needs no large factorisation.
        basis, triangle = np.linalg.qr(jacobian * scale)
        for _ in range(12):
            step, inverse = _bounded_step(
                triangle, basis.T @ misfit, restraint, (lower - values) / scale, (upper - values) / scale
            )
            trial, expected = np.clip(values + scale * step, lower, upper), misfit + jacobian @ (scale * step)
            for _ in range(3):
                bend = inverse @ (basis.T @ (goal.misfit(model(trial)) - expected))
                trial = np.clip(trial - scale * bend, lower, upper)
            reached = goal.misfit(model(trial))
            if reached @ reached < costs[-1]:
                values, misfit, restraint = trial, reached, restraint / 3
                break
            restraint *= 4
        else:
            break
    return model(values)


def _bounded_step(
    matrix: Floats, misfit: Floats, restraint: float, lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    """The damped least-squares step within bounds, and the pseudo-inverse over the values that are left free."""
    size = len(lower)
    damped, wanted = np.vstack([matrix, restraint * np.eye(size)]), np.r_[-misfit, np.zeros(size)]
    found = lsq_linear(damped, wanted, (lower, np.maximum(upper, lower + 1e-300)), method="bvls", tol=1e-14)
    free = (found.active_mask == 0) & (upper > lower)
    basis, triangle = np.linalg.qr(damped[:, free])
    inverse = np.zeros((size, len(misfit)))
    inverse[free] = np.linalg.solve(triangle, basis[: len(misfit)].T)
    return np.clip(found.x, lower, upper), inverse
