"""S21 against the whole flux, as a Fourier series that is learnt from the record itself."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import toeplitz

from mumux_net.arrays import Complexes, Floats

MOST_HARMONICS = 32
_TABLE = 4096
_NOISE_STIFFNESS = 1e-3


@dataclass(frozen=True, eq=False)
class ResponseShape:
    """`terms` multiply exp(2πi k flux), for k from −K to K."""

    terms: Complexes

    @classmethod
    def fitted(cls, turns: Floats, s21: Complexes, harmonics: int, stiffness: float) -> "ResponseShape":
        """`stiffness` holds down the harmonics, which settles the curve where no sample lies."""
        turn, power = np.exp(-2j * np.pi * turns), np.ones(turns.size, complex)
        moments, data = [], np.array([s21, s21.conj()])
        sides = []
        for order in range(2 * harmonics + 1):
            moments.append(power.sum())
            if order <= harmonics:
                sides.append(data @ power)
            power *= turn
        positive, negative = np.transpose(sides)
        orders = np.abs(np.arange(-harmonics, harmonics + 1))
        gram, side = toeplitz(np.array(moments)), np.r_[negative[:0:-1].conj(), positive]

        def solved(held: float) -> Complexes:
            penalty = turns.size * (held * np.maximum(orders - 1, 0) ** 4 + 1e-12)
            return np.linalg.solve(gram + np.diag(penalty), side)

        # Noise stiffens it further, since the slope of the curve magnifies the noise of its harmonics.
        terms = solved(stiffness)
        left = (np.vdot(s21, s21) - 2 * np.vdot(terms, side) + np.vdot(terms, gram @ terms)).real
        return cls(solved(max(stiffness, _NOISE_STIFFNESS * left / max(turns.size * s21.var(), 1e-300))))

    @property
    def harmonics(self) -> int:
        return self.terms.size // 2

    @cached_property
    def direction(self) -> complex:
        """The long axis of the ellipse that the fundamental draws."""
        return complex(
            np.exp(0.5j * np.angle(self.terms[self.harmonics + 1] * self.terms[self.harmonics - 1]))
        )

    @cached_property
    def amplitudes(self) -> Floats:
        """Of each harmonic of the projection on `direction`, by its order."""
        turned = self.terms / self.direction
        return np.abs(turned[self.harmonics :] + turned[self.harmonics :: -1].conj())

    @cached_property
    def variance(self) -> float:
        return float(np.sum(np.abs(np.delete(self.terms, self.harmonics)) ** 2))

    @cached_property
    def _tables(self) -> Complexes:
        orders = np.arange(-self.harmonics, self.harmonics + 1)
        spectrum = np.zeros((2, _TABLE), complex)
        spectrum[:, orders] = self.terms / self.direction * [orders != 0, 2j * np.pi * orders]
        return np.fft.ifft(spectrum, norm="forward")

    def at(self, turns: Floats) -> tuple[Complexes, Floats]:
        """S21 less its mean, turned so that `direction` is real; and the slope of its real part, per Φ0."""
        nearest = np.rint(turns * _TABLE)
        index = nearest.astype(np.int64) & (_TABLE - 1)
        slope = self._tables[1][index]
        return self._tables[0][index] + slope * (turns - nearest / _TABLE), slope.real
