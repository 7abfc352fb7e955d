"""The smooth passive model of a file that has few digits, a solver's scatter or a slight gain.

S = U √(1 − D), with U unitary and the loss D = 1 − SᴴS. The two are fitted apart: D is tiny, so it needs few
coefficients, and neither a rounded angle nor a rounded frequency disturbs it.
"""

import dataclasses
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit.resonators import smoothing
from mumux_net.circuit.resonators.samples import Samples, ScatteringErrors

_LEAST_SAMPLES = 5
_CLEAN = 1e-10  # noise or gain in S that is left as it is
_MOST_NOISE = 1e-3  # more is the sign of a coarse grid
_PLATEAU = 0.6  # a difference of higher order does not shrink noise, as it does a smooth function
_LEAST_STEPS, _STEPS_A_PIECE = 128, 4
_DEGREE = 7
_ROWS, _COLUMNS = np.triu_indices(3)


@dataclass(frozen=True, kw_only=True)
class Smoothed(Samples):
    """`frequency` and `s` are the model on a grid that resolves it, and `estimate` is how far the truth may be."""

    estimate: ScatteringErrors = field(compare=False, repr=False)

    @cached_property
    def _best(self) -> tuple[Any, ScatteringErrors]:
        from scipy.interpolate import make_interp_spline  # slow to import

        return make_interp_spline(self.frequency, self.s, _DEGREE), self.estimate


def loss_of(s: Complexes) -> Complexes:
    return np.eye(3) - _adjoint(s) @ s


def needs_smoothing(samples: Samples) -> bool:
    at, s = samples.frequency, samples.s
    if at.size < _LEAST_SAMPLES:
        return False
    if np.linalg.eigvalsh(loss_of(s)).min() < -2 * _CLEAN:
        return True
    highest = smoothing.difference_orders(at.size)[-1]
    lower, higher = (
        np.median(smoothing.differences(at, s[:, _ROWS, _COLUMNS], order), axis=0) + 1e-300
        for order in (max(highest - 2, 1), highest)
    )
    return bool(_CLEAN < higher.max() < _MOST_NOISE and np.median(higher / lower) > _PLATEAU)


def smoothed(samples: Samples, rounding: Complexes) -> Smoothed:
    """`rounding` holds the most by which each S is rounded, and then the part of that which no fit averages out."""
    at, loss = samples.frequency, loss_of(samples.s)
    most, shared = ((np.abs(each), np.abs(loss_of(samples.s + each) - loss)) for each in rounding)
    rms = [np.maximum(one / np.sqrt(3), other) for one, other in zip(most, shared, strict=True)]
    of_s, of_loss = (
        [smoothing.smooth(at, each[:, i, j], least[:, i, j]) for i, j in zip(_ROWS, _COLUMNS, strict=True)]
        for each, least in zip((samples.s, loss), rms, strict=True)
    )
    grid = _grid(np.unique(np.concatenate([each.spline.t for each in of_s + of_loss])))
    s_error, loss_error = (
        _symmetric([each.error(grid) for each in curves]) + _nearby(at, least, grid)
        for curves, least in zip((of_s, of_loss), shared, strict=True)
    )
    whole, slope_error = _symmetric([each.spline(grid) for each in of_s]), of_s[-1].error(grid, 1)
    saturated = _symmetric([each.saturated[np.searchsorted(at[1:-1], grid)] for each in of_s])
    if saturated.any():  # there the fit is an interpolation, and has the error of one
        plain = samples.errors(grid)
        s_error = np.maximum(s_error, saturated * (plain.entries + np.abs(whole - samples.at(grid))))
        slope_error = np.maximum(slope_error, saturated[:, 2, 2] * plain.slope)
    left, _, right = np.linalg.svd(whole)
    fitted = _symmetric([each.spline(grid) for each in of_loss])
    fitted = np.triu(fitted) + np.tril(fitted, -1).conj()
    losses, axes = np.linalg.eigh(fitted)
    # A soft floor at zero keeps the model smooth where a loss is lost in the noise.
    softness = np.median(of_loss[-1].error(grid)) / 4
    passive = np.minimum((losses + np.hypot(losses, softness)) / 2, 1)
    s = left @ right @ (axes * np.sqrt(1 - passive)[:, None]) @ _adjoint(axes)
    s = (s + s.swapaxes(1, 2)) / 2

    own = fitted[:, 2, 2].real
    own_error = loss_error[:, 2, 2] + np.abs(loss_of(s)[:, 2, 2].real - np.maximum(own, 0))
    doubt = np.einsum("nik,nij,njk->nk", np.abs(axes), loss_error, np.abs(axes))
    gain = np.maximum(-losses - doubt, 0).max(axis=1)
    entries = np.hypot(s_error, loss_error / 2) + np.abs(passive - losses).max(axis=1)[:, None, None] / 2
    columns = entries, s_error[:, 2, 2], slope_error, own_error, gain
    at_nodes = (*columns, np.maximum(-own - loss_error[:, 2, 2], 0))
    given: dict[str, Any] = {
        each.name: getattr(samples, each.name) for each in dataclasses.fields(Samples) if each.init
    }
    given |= {"frequency": grid, "s": s}
    return Smoothed(
        **given,
        estimate=ScatteringErrors(*(np.maximum(each[:-1], each[1:]) for each in at_nodes)),
    )


def _adjoint(matrices: Complexes) -> Complexes:
    return matrices.conj().swapaxes(1, 2)


def _symmetric(entries: list[Any]) -> Any:
    """Matrices from the entries of their upper triangle."""
    return np.stack(entries, axis=-1)[:, [[0, 1, 2], [1, 3, 4], [2, 4, 5]]]


def _grid(knots: Floats) -> Floats:
    steps = np.maximum(np.ceil(_LEAST_STEPS * np.diff(knots) / np.ptp(knots)), _STEPS_A_PIECE)
    places = np.r_[0, np.cumsum(steps)]
    return np.interp(np.arange(places[-1] + 1), places, knots)


def _nearby(at: Floats, values: Floats, grid: Floats) -> Floats:
    """The larger of the values at the samples to either side."""
    return np.maximum(values[:-1], values[1:])[np.searchsorted(at[1:-1], grid)]
