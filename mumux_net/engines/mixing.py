"""What an engine returns for two tones, and for a small flux on a pumped channel."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mumux_net.arrays import Complexes, Floats, Integers
from mumux_net.engines.states import MISSING, Status


@dataclass(frozen=True)
class Products:
    """The wave at port 2 at each product of a `TonePair`, and its estimated error."""

    out: Complexes
    error: Floats
    status: Integers
    attrs: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def blank(cls, count: int, status: Status = Status.NOT_CONVERGED) -> "Products":
        return cls(np.full(count, MISSING), np.full(count, np.nan), np.full(count, status))


@dataclass(frozen=True)
class NoiseGains:
    """How noise reaches the quadrature of S21 that a slow flux moves, by frequency of the signal.

    `floor` is its density for a density of 1 in each quadrature of the incident wave, and `phase` for 1 rad²/Hz.
    `losses` has, by loss and along a last axis by the `sidebands` (Hz), the gain in power from an E there to port 2.
    `photons` is the sum that those losses send into one photon of the upper sideband, each with the sign of its
    frequency. It must be 1.
    """

    floor: Floats
    phase: Floats
    sidebands: Floats
    losses: dict[str, Floats]
    photons: Floats


@dataclass(frozen=True)
class Sidebands:
    """A flux ε cos ωt adds ε (`upper` exp(iωt) + `lower` exp(−iωt))/2 to S21. Both are per Φ0.

    `slope` is either at zero frequency, and `bandwidth` is in Hz. `error` is a share of `size`, the largest sideband.
    """

    upper: Complexes
    lower: Complexes
    error: Floats
    status: Integers
    slope: complex = MISSING
    size: float = np.nan
    bandwidth: float = np.nan
    noise: NoiseGains | None = None

    @classmethod
    def blank(cls, count: int, status: Status) -> "Sidebands":
        upper, lower = np.full((2, count), MISSING)
        return cls(upper, lower, np.full(count, np.nan), np.full(count, status))


def along_slope(upper: Complexes, lower: Complexes, slope: complex) -> Complexes:
    """The transfer function from flux to the quadrature of S21 that a slow flux moves."""
    turn = np.exp(-1j * np.angle(slope))
    return (upper * turn + np.conj(lower * turn)) / 2
