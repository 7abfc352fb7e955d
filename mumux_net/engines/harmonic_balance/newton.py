"""Newton's method on many operating points at once, and the choice of the number of harmonics."""

from dataclasses import dataclass

import numpy as np

from mumux_net.arrays import Flags, Floats, Integers
from mumux_net.engines.harmonic_balance.embedding import Circuit
from mumux_net.engines.harmonic_balance.equations import balance, junction, order_of, sample_count, with_order
from mumux_net.engines.harmonic_balance.waves import waves
from mumux_net.engines.states import Status

# Odd, because it is the odd harmonics that meet the line's modes.
ORDERS = (3, 5, 9, 15, 23, 35, 53, 79, 119, 179, 269, 403, 605)
TOLERANCE = 1e-6
_BATCH_NUMBERS = 500_000


@dataclass(frozen=True)
class Drive:
    """What is fixed along one frequency sweep. Flux in Φ0; peak incident voltage in V."""

    circuit: Circuit
    flux: float
    voltage: float


def polish(drive: Drive, frequency: Floats, guess: Floats) -> tuple[Floats, Flags]:
    """The solution nearest each guess, at the guess's order, and whether it converged."""
    state, converged = guess.copy(), np.zeros(len(guess), bool)
    for part in batches(drive, guess):
        state[part], converged[part] = _polish_batch(drive, frequency[part], guess[part])
    return state, converged


def batches(drive: Drive, state: Floats) -> list[slice]:
    """Slices small enough that their Jacobians and time samples stay in bounds."""
    if not len(state):
        return []
    numbers = state.shape[-1] ** 2 + 4 * sample_count(state, drive.circuit.tail_beta)
    size = max(_BATCH_NUMBERS // numbers, 1)
    return [slice(start, start + size) for start in range(0, len(state), size)]


def _polish_batch(drive: Drive, frequency: Floats, guess: Floats) -> tuple[Floats, Flags]:
    state, converged = guess.copy(), np.zeros(len(guess), bool)
    order, active = order_of(guess), np.arange(len(guess))
    for _ in range(25):
        equations = balance(drive.circuit, drive.flux, drive.voltage, frequency[active], order)
        current, slope = junction(state[active], drive.circuit.tail_beta)
        residual = equations.residual(state[active], current)
        try:
            change = np.linalg.solve(equations.jacobian(slope), residual[..., None])[..., 0]
        except np.linalg.LinAlgError:
            break
        size = np.linalg.norm(change, axis=-1)
        usable = np.isfinite(size)
        state[active[usable]] -= change[usable] / np.maximum(2 * size[usable, None], 1)
        # Convergence is quadratic, so the error after such a step is at rounding level.
        done = size < 1e-7 * np.minimum(np.linalg.norm(state[active, 1:], axis=-1), 1) + 1e-12
        converged[active[done]] = True
        active = active[usable & ~done]
        if not active.size:
            break
    return state, converged


@dataclass(frozen=True)
class Refined:
    """Each point's state has its own number of harmonics. `error` is the last change in S21."""

    states: list[Floats]
    error: Floats
    status: Integers


def refine(drive: Drive, frequency: Floats, guess: Floats, tolerance: float) -> Refined:
    """Solve each point, then add harmonics until its S21 changes by less than the tolerance."""
    state, converged = polish(drive, frequency, guess)
    states, error = list(state), np.full(len(state), np.nan)
    status = np.where(converged, Status.HARMONICS_NOT_CONVERGED, Status.NOT_CONVERGED)
    active, state = np.flatnonzero(converged), state[converged]
    s21 = _s21(drive, frequency[active], state)
    for order in (each for each in ORDERS if each > order_of(guess)):
        if not active.size:
            break
        state, converged = polish(drive, frequency[active], with_order(state, order))
        status[active[~converged]] = Status.NOT_CONVERGED
        active, state, previous = active[converged], state[converged], s21[converged]
        s21 = _s21(drive, frequency[active], state)
        error[active] = np.abs(s21 - previous)
        for position, each in zip(active, state, strict=True):
            states[position] = each
        done = error[active] < tolerance
        status[active[done]] = Status.OK
        active, state, s21 = active[~done], state[~done], s21[~done]
    return Refined(states, error, status)


def _s21(drive: Drive, frequency: Floats, state: Floats) -> np.ndarray:
    s21 = np.empty(len(state), complex)
    for part in batches(drive, state):
        s21[part] = waves(drive.circuit, drive.voltage, frequency[part], state[part]).s21
    return s21
