"""How the demodulator weighs its samples. The noise and the crosstalk that are predicted for it use the same weights.

It projects S21 on the long axis of the fundamental's ellipse, and fits the phase with the offset and the gain free.
`turns` is the flux (Φ0) as it takes it, and `share` is each sample's part in a mean. Samples run along the first axis.
"""

from typing import Any

import numpy as np

from mumux_net.arrays import Complexes, Floats


def fundamental(turns: Floats, share: Floats, s21: Complexes) -> Complexes:
    """The factors of the cosine and the sine, when they and a constant are fitted to each column."""
    angle, scale = 2 * np.pi * turns, np.sqrt(share)
    basis = np.array([np.ones_like(angle), np.cos(angle), np.sin(angle)]) * scale
    return np.linalg.lstsq(basis.T, (s21.T * scale).T, rcond=None)[0][1:]


def long_axis(factors: Complexes, axis: int | None = None) -> Any:
    """The direction in which S21 moves most, from such factors."""
    return np.exp(0.5j * np.angle(np.sum(factors**2, axis=axis)))


def terms(mean_cos: Floats, mean_sin: Floats, on_cos: Floats, on_sin: Floats) -> Floats:
    """The weights' factors of 1, cos and sin, but for their scale.

    `on_cos` and `on_sin` are the projected response's covariances with the two waves. The weights have no mean and
    no covariance with that response, so neither an offset nor a gain moves the flux.
    """
    return np.array([on_sin * mean_cos - on_cos * mean_sin, -on_sin, on_cos])


def at(factors: Floats, turns: Floats) -> Floats:
    level, cos, sin = factors
    return level + cos * np.cos(2 * np.pi * turns) + sin * np.sin(2 * np.pi * turns)


def covariances(turns: Floats, share: Floats, values: Any) -> Any:
    """Of these values, with the cosine and with the sine."""
    waves = np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)
    return np.array([np.sum(share * values * (each - np.sum(share * each, 0)), 0) for each in waves])


def of_samples(turns: Floats, share: Floats, s21: Complexes, direction: Any) -> Complexes:
    """w, such that a small change dS of these samples moves the flux in proportion to Re Σ conj(w) dS."""
    on_cos, on_sin = covariances(turns, share, (s21 / direction).real)
    cos, sin = (np.sum(share * wave(2 * np.pi * turns), 0) for wave in (np.cos, np.sin))
    return share * at(terms(cos, sin, on_cos, on_sin), turns) * direction
