"""The crosstalk within one pair of channels, from trials over both fluxes and over the phase between the two tones."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from mumux_net.analysis.crosstalk.leaks import CURVE
from mumux_net.analysis.crosstalk.trial_flux import FluxReader
from mumux_net.arrays import Floats
from mumux_net.engines.chip.trials import Trials

CHECKED = 4  # one in so many fluxes is run again with finer steps
_FINER = 4  # the victim's flux and the phase are searched between the trials


class TrialGrid(NamedTuple):
    """The numbers of `fluxes` in a quantum and of `phases`, and how often the time step has been halved.

    If it is `plain`, only the difference of the two fluxes is taken to matter, and the phases test that. A `weak` pair
    starts with longer steps.
    """

    fluxes: int
    phases: int
    plain: bool
    weak: bool
    halvings: int = 0

    def count(self, sides: int) -> int:
        return self.fluxes * self.phases * (sides if self.plain else self.fluxes)

    def rows(self, side: int, start: float) -> Floats:
        """By the victim's flux, the phase and the source's flux: the pair's two fluxes and the second's phase."""
        flux = start + np.arange(self.fluxes) / self.fluxes
        turns = 2 * np.pi * np.arange(self.phases) / self.phases
        own, phase, other = np.meshgrid(flux[:1] if self.plain else flux, turns, flux, indexing="ij")
        return np.stack([other, own, phase] if side else [own, other, phase], axis=-1)


class PairTask(NamedTuple):
    """The first two lanes are the pair, and `sides` are those of them that are victims. Fluxes go from `start` (Φ0).

    `finer` has half the step, a longer settling and another table of each SQUID.
    """

    trials: Trials
    finer: Trials
    grid: TrialGrid
    times: Floats
    sides: list[int]
    start: float


class PairLeak(NamedTuple):
    """`error` and `slope` are as in `Leaks`. `curve` is at the victim's first flux, and at the worst phase there.

    The rest are the errors of these (Φ0): from the steps in time, from too few fluxes, and from too few phases.
    """

    error: float
    slope: float
    curve: Floats
    of_steps: float
    of_fluxes: float
    of_phases: float


@np.errstate(all="ignore")
def leaks_of(task: PairTask) -> list[PairLeak]:
    """One for each side."""
    grid, sides, reader = task.grid, task.sides, FluxReader(task.times, task.sides)

    def read(trials: Trials, rows: Floats) -> Floats:
        flat = rows.reshape(-1, 3)
        fluxes, phases = np.zeros((2, len(flat), len(trials.lanes)))
        # Shuffled, so that the reader learns from every flux.
        order = np.random.default_rng(0).permutation(len(flat))
        fluxes[:, :2], phases[:, 1] = flat[order, :2], flat[order, 2]
        errors, ended = (
            each[np.argsort(order)].reshape(*rows.shape[:-1], -1)
            for each in reader.errors(trials, fluxes, phases)
        )
        return _mean_over_phase(errors, ended[..., 1] - ended[..., 0]) if tracks else errors

    tracks = any(each.run and each.run.tracking for each in task.trials.lanes)
    rows = np.array([grid.rows(side, task.start) for side in sides])
    if grid.plain:
        found = [each[..., n] for n, each in enumerate(read(task.trials, rows))]
    else:  # the second side's trials are the first's
        found = [x.T if n else x for n, x in enumerate(np.moveaxis(read(task.trials, rows[0]), -1, 0))]
    again = read(task.finer, rows[:, 0, : grid.phases if tracks else 1, ::CHECKED])[:, 0]
    return [_leak(each, again[n, :, n], grid, task.start) for n, each in enumerate(found)]


def _mean_over_phase(errors: Floats, phase: Floats) -> Floats:
    """By phase, source's flux and victim. Tracking tones keep no steady phase, so only the mean has a meaning.

    They also leave the even phases at which they start, and so it is the constant of a fit.
    """
    orders = np.arange(1, (phase.shape[-2] + 1) // 2)
    angles = np.nan_to_num(phase).swapaxes(-1, -2)[..., None]
    basis = np.concatenate([np.ones(angles.shape), np.cos(orders * angles), np.sin(orders * angles)], axis=-1)
    return np.einsum("...sp,...psv->...sv", np.linalg.pinv(basis)[..., 0, :], errors)[..., None, :, :]


def _leak(found: Floats, again: Floats, grid: TrialGrid, start: float) -> PairLeak:
    changed = found[0, 0, ::CHECKED] - again
    spectrum = fft.fftn(found - found.mean(axis=-1, keepdims=True), norm="forward")
    own, phase, source = np.meshgrid(*(fft.fftfreq(n, 1 / n) for n in found.shape), indexing="ij")
    by_flux = 2j * np.pi * source

    def curves(factor: Floats) -> Floats:
        """Between the trials, by their Fourier series."""
        sizes = [n if n < 3 else _FINER * n for n in found.shape[:2]]
        padded = np.zeros((*sizes, CURVE), np.complex64)
        padded[own.astype(int), phase.astype(int), source.astype(int)] = spectrum * factor
        return fft.ifftn(padded, norm="forward").real

    def most(factor: Floats) -> float:
        return float(np.abs(curves(factor)).max())

    errors = curves(np.exp(-by_flux * start))
    error, slope = float(np.abs(errors).max()), most(by_flux)
    # The highest harmonics that are resolved stand for those that are not.
    highest = np.maximum(np.abs(own), np.abs(source)) >= grid.fluxes / 2 - 1
    return PairLeak(
        error,
        slope,
        errors[0, np.argmax(np.abs(errors[0]).max(axis=-1))].astype(float),
        float(np.abs(changed - changed.mean()).max()),
        max(most(highest), most(highest * by_flux) / (8 * np.pi)),
        most(np.abs(phase) == found.shape[1] / 2),
    )
