"""The line that brings the ramp to the chip, as a filter."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit.ramps.waveform import PRECISION, Waveform, cubics
from mumux_net.text.units import format_quantity


class BiasLine(ABC):
    """Linear, with a gain of 1 at zero frequency."""

    @abstractmethod
    def filtered(self, sawtooth: Waveform) -> Waveform:
        """The periodic response to a waveform of straight pieces."""


@dataclass(frozen=True)
class PolePair(BiasLine):
    """H(f) = 1/(1 + i f/(Q f_p) − (f/f_p)²), with `frequency` f_p in Hz."""

    frequency: float
    q: float

    def __str__(self) -> str:
        return f"a pole pair at {format_quantity(self.frequency, 'Hz')} with Q {self.q:.4g}"

    @property
    def _poles(self) -> Complexes:
        """In rad/s. Those of critical damping are moved apart by too little to show."""
        damping = 1 / (2 * self.q)
        fast = damping + (np.emath.sqrt(damping**2 - 1) if abs(damping - 1) > 1e-9 else 1e-4j)
        return -2 * math.pi * self.frequency * np.array([fast, 1 / fast], complex)

    def filtered(self, sawtooth: Waveform) -> Waveform:
        """On each piece it is the input, delayed, and a decaying term for each pole that every corner sets off."""
        poles, starts, period = self._poles, sawtooth.knots[:-1], sawtooth.knots[-1]
        residues = poles.prod() / (poles - poles[::-1])
        (value, slope), widths = sawtooth.terms[:, :2].T, np.diff(sawtooth.knots)
        jumps, bends = value - np.roll(value + slope * widths, 1), slope - np.roll(slope, 1)
        kicks = residues * (jumps[:, None] / poles + bends[:, None] / poles**2)
        ages = (starts[:, None] - starts) % period
        ringing = np.sum(kicks * np.exp(poles * ages[..., None]), axis=1) / -np.expm1(poles * period)
        delay = float(np.sum(residues / poles**2).real)

        def curve(piece: int, time: Floats) -> tuple[Floats, Floats]:
            decays = ringing[piece] * np.exp(poles * time[:, None])
            straight = value[piece] + slope[piece] * (time - delay)
            return straight + decays.sum(axis=1).real, slope[piece] + (decays @ poles).real

        parts = [
            cubics(partial(curve, piece), _first_knots(poles, ringing[piece], widths[piece]))
            for piece in range(starts.size)
        ]
        knots = np.concatenate(
            [*(start + each[:-1] for start, (each, _) in zip(starts, parts, strict=True)), [period]]
        )
        return Waveform(knots, np.concatenate([terms for _, terms in parts]), sawtooth.knots[1:])


def _first_knots(poles: Complexes, sizes: Complexes, width: float) -> Floats:
    """A knot for each radian of each pole, for as long as its term shows."""
    lasting = np.minimum(np.log(1 + 10 * np.abs(sizes) / PRECISION) / -poles.real, 0.99 * width)
    steps = (np.arange(0, each, 1 / abs(pole)) for each, pole in zip(lasting, poles, strict=True))
    # The poles of a pair give the same knots but for rounding.
    return np.unique(
        np.concatenate([[0, width], *steps] if poles[0].imag == 0 else [[0, width], next(steps)])
    )
