"""An approximate inverse of the Jacobian, 1 + (the loop's excess inductance) × di/dw.

At each instant of the beat the low harmonics of the lead are solved together, with one inductance for each. That holds
the junction's edges and its ringing. The few sidebands whose inductance is far from that one, because they lie near a mode,
are then put right by Woodbury's identity. The high harmonics see only the junction's mean slope.
"""

import numpy as np
from scipy import fft, linalg

from mumux_net.arrays import Complexes, Floats
from mumux_net.engines.harmonic_balance.tones.linear import both_signs, conversion
from mumux_net.engines.harmonic_balance.tones.torus import Torus

_USUAL_ORDER, _MOST_ORDER = 9, 48
_MOST_ENTRIES = 2_000_000  # of the matrices at all instants
_MOST_RESONANT = 600
_RESONANT = 0.15  # the share of a sideband's equation that may be left out


class Preconditioner:
    def __init__(self, torus: Torus, slope: Floats) -> None:
        beats, carriers = torus.shape
        wanted = min(max(_USUAL_ORDER, torus.setting.ringing_order), _MOST_ORDER)
        self._order = order = min(wanted, carriers // 2, int((_MOST_ENTRIES / beats) ** 0.5 / 2))
        # The slope's spread counts as damping, since it smears every resonance.
        self._high = 1 / (1 + torus.excess[:, order + 1 :] * complex(slope.mean(), 0.3 * slope.std()))

        low = torus.excess[:, : order + 1]
        low = np.hstack([low[-np.arange(beats), :0:-1].conj(), low])
        usual, mixing = (
            np.median(low.real, axis=0) + 1j * np.median(low.imag, axis=0),
            conversion(slope, order),
        )
        self._inverse = np.linalg.inv(np.eye(2 * order + 1) + usual[:, None] * mixing)
        self._current = mixing @ self._inverse

        missed = np.abs(low - usual) * np.abs(self._current).max(axis=(0, 1))
        worst = np.argsort(missed, axis=None)[::-1][:_MOST_RESONANT]
        self._resonant = m, k = np.unravel_index(worst[missed.flat[worst] > _RESONANT], missed.shape)
        self._rest = (low - usual)[m, k]
        coupling = fft.fft(self._current, axis=0, norm="forward")[m[:, None] - m, k[:, None], k]
        self._factors = linalg.lu_factor(np.eye(m.size) + coupling * self._rest, check_finite=False)
        self.work = beats * (2 * order + 1) ** 3 / 100 + m.size**3 / 500  # as `WorkLimit` counts it

    def __call__(self, residual: Floats) -> Floats:
        harmonics, count = fft.rfft(residual), self._order + 1
        push = both_signs(harmonics[:, :count])
        if self._rest.size:
            current = fft.fft(_each(self._current, push), axis=0)[self._resonant]
            flux = np.zeros_like(push)
            flux[self._resonant] = self._rest * linalg.lu_solve(self._factors, current, check_finite=False)
            push -= fft.ifft(flux, axis=0)
        harmonics[:, :count] = _each(self._inverse[:, self._order :], push)
        if self._high.size:
            harmonics[:, count:] = fft.ifft(self._high * fft.fft(harmonics[:, count:], axis=0), axis=0)
        return fft.irfft(harmonics, residual.shape[1])


def _each(matrices: Complexes, vectors: Complexes) -> Complexes:
    return (matrices @ vectors[..., None])[..., 0]
