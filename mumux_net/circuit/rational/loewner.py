"""First guesses: lossless models that interpolate the data, from a symmetric Loewner pencil."""

from collections.abc import Callable, Iterator

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit.rational.goal import Goal

_CHOKE_SQUARE = 15.0**2  # to every quiet harmonic, a mode this high is an inductor
_NEGLIGIBLE = 30.0  # a state's weighted energy, which is about the misfit of leaving it out


def lossless_modes(
    sample: Callable[[Floats], Complexes], low: float, high: float, goal: Goal, choke: float
) -> Iterator[tuple[Floats, Floats]]:
    """The squares and couplings of ever more modes, from the fewest that may meet the goal.

    Without loss X/ω = Σ r rᵀ/(ω_k² − ω²), whose divided differences in ω² are the Gram matrix of the modes'
    amplitudes. So the pencil is definite, and each projection of it has real frequencies and couplings.

    The share `choke` of port 3's reactance slope is first set aside as a series inductor, with which the port
    looks open above the band.
    """

    def lossless(points: Floats) -> Complexes:
        left, _, right = np.linalg.svd(sample(points))
        return left @ right

    points, count = goal.points, 3 * len(goal.points)
    before, after = np.maximum(points - 1e-6, low), np.minimum(points + 1e-6, high)
    s, slope = lossless(points), (lossless(after) - lossless(before)) / (after - before)[:, None, None]
    # A symmetric unitary matrix has real eigenvectors, which any mix of its two parts shares. Along them,
    # currents and voltages stay finite where Z does not.
    _, axes = np.linalg.eigh(s.real + 0.618 * s.imag)
    phases = np.sqrt(np.einsum("nji,njk,nki->ni", axes, s, axes))
    currents = np.hstack(list(axes * phases.imag[:, None]))
    fluxes = np.hstack(list(axes * phases.real[:, None] / points[:, None, None]))
    squares, cross = np.repeat(points**2, 3), fluxes.T @ currents
    gaps = squares[:, None] - squares
    mass = (cross - cross.T) / np.where(gaps == 0, 1, gaps)
    drives = np.zeros((count, count), dtype=complex)
    for index, point in enumerate(points):
        own, turned = slice(3 * index, 3 * index + 3), axes[index] / phases[index]
        delay = (0.5j * turned.T @ slope[index] @ turned).real
        mass[own, own] = (delay - cross[own, own]) / (2 * point**2)
        drives[own, own] = turned.T.conj() * np.sqrt(np.diag(goal.weights[index]))

    tone = np.abs(points - 1).argmin()
    inductance = choke * 2 * abs(slope[tone, 2, 2]) / max(abs(1 - s[tone, 2, 2]) ** 2, 1e-12)
    series = np.array([0, 0, np.sqrt(inductance * _CHOKE_SQUARE)])
    amplitudes = series @ currents / (_CHOKE_SQUARE - squares)
    mass, fluxes = mass - np.outer(amplitudes, amplitudes), fluxes - np.outer(series, amplitudes)

    energy = (squares[:, None] + 1) * mass + currents.T @ fluxes
    directions = np.hstack([drives.real, drives.imag])
    sizes, states = np.linalg.eigh(directions.T @ (energy + energy.T) @ directions / 2)
    for order in range(np.count_nonzero(sizes > _NEGLIGIBLE) or 1, np.count_nonzero(sizes > 1e-6) + 1):
        basis = directions @ states[:, -order:] / np.sqrt(sizes[-order:])
        inverses, shapes = np.linalg.eigh(basis.T @ mass @ basis)
        inverses = np.clip(inverses, 1e-9, 1)
        found, couplings = 1 / inverses - 1, (fluxes @ basis @ shapes / np.sqrt(inverses)).T
        yield (np.r_[found, _CHOKE_SQUARE], np.vstack([couplings, series])) if choke else (found, couplings)
