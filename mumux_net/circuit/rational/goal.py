"""Where the model must match the data, and how closely."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit.rational.model import RationalModel

_TONE_ERROR = 2e-5  # in the loaded S21
_HARMONIC_ERROR = 1e-3  # relative, in the current round the loop through L_T
_LEAK_ERROR = 1e-2  # in S31 and S32 at a harmonic
_FITTED_HARMONICS, _QUIET_HARMONICS = 5, 9
_QUIET_SHARE = 2.0  # of the current that L_T would carry if port 3 were a short
_COARSEST_STEP = math.pi / 32
_ROWS, _COLUMNS = np.triu_indices(3)


@dataclass(frozen=True, eq=False)
class Goal:
    """Frequencies are in units of the resonance. A weighted error of 1 is just good enough."""

    points: Floats
    data: Complexes
    weights: Floats
    quiet: Floats  # harmonics that are not fitted, where the model must not resonate with L_T
    reactance: float  # of L_T at the resonance, over z_ref

    def misfit(self, model: RationalModel) -> Floats:
        s = model.scattering(np.r_[self.points, self.quiet])
        errors = (s[: len(self.points)] - self.data) * self.weights
        share, _ = self._share(s[len(self.points) :, 2, 2])
        flat = np.r_[errors[:, _ROWS, _COLUMNS].ravel(), share]
        return np.r_[flat.real, flat.imag]

    def worst(self, model: RationalModel) -> list[float]:
        """The largest misfit about the tone, at the fitted harmonics and at the quiet ones."""
        sizes = np.hypot(*self.misfit(model).reshape(2, -1))
        parts = np.split(sizes, [6 * np.count_nonzero(self.points < 1.5), 6 * len(self.points)])
        return [each.max(initial=0) for each in parts]

    def jacobian(self, model: RationalModel) -> Floats:
        """Of the misfit, by the squares, dampings, couplings and loss in turn."""
        points, count = np.r_[self.points, self.quiet], len(self.points)
        response = model.response(points)
        currents, modes = response[:, :3], response[:, 3:]

        def paired(factors: Complexes) -> Complexes:
            half = factors[:, :, None, :, None] * currents[:, None, :, None, :]
            return 2 * (half + half.swapaxes(-1, -2)).reshape(len(points), -1, 3, 3)

        by_damping = -2 * modes[..., :, None] * modes[..., None, :]
        by_square = by_damping / (1j * points[:, None, None, None])
        slopes = np.concatenate([by_square, by_damping, paired(modes), paired(model.loss.T @ currents)], 1)
        errors = (slopes[:count] * self.weights[:, None])[..., _ROWS, _COLUMNS]
        _, by_s33 = self._share(1 - 2 * currents[count:, 2, 2])
        flat = np.r_[errors.swapaxes(1, 2).reshape(6 * count, -1), by_s33[:, None] * slopes[count:, :, 2, 2]]
        return np.r_[flat.real, flat.imag]

    def _share(self, s33: Complexes) -> tuple[Complexes, Complexes]:
        """The weighted Z_T/(Z_T + Z_3) at the quiet harmonics, and its slope in S33."""
        load = 1j * self.reactance * self.quiet
        loop = 1 + s33 + load * (1 - s33)
        return load * (1 - s33) / loop / _QUIET_SHARE, -2 * load / loop**2 / _QUIET_SHARE


def goal_for(sample: Callable[[Floats], Complexes], low: float, high: float, reactance: float) -> Goal:
    """The goal for data that `sample` gives from `low` to `high`, in units of the resonance."""

    def return_difference(points: Floats) -> Floats:
        """L_T divides an error in S33 by this."""
        load = 1j * reactance * points
        return np.maximum(np.abs(1 - sample(points)[:, 2, 2] * (load - 1) / (load + 1)), 1e-7)

    beside = np.clip([1 - 1e-2, 1, 1 + 1e-2], low, high)
    below, least, above = return_difference(beside)
    bandwidth = 2 * least * (beside[2] - beside[0]) / (below + above)
    # The SQUID may move a narrow resonance by many bandwidths.
    offsets = np.r_[np.minimum(bandwidth * np.array([0.5, 2, 5]), 0.1), 1e-3]
    tone = np.unique(np.clip(1 + np.r_[-offsets, 0, offsets], low, high))

    fitted: list[float] = []
    quiet: list[float] = []
    for k in range(2, _QUIET_HARMONICS + 1):
        # The trapezoidal rule meets a harmonic at a higher frequency than its own.
        warped = math.tan(k * _COARSEST_STEP) / math.tan(_COARSEST_STEP)
        if k <= min(_FITTED_HARMONICS, high):
            fitted += [k * (1 - offsets.max()), k, (k + warped) / 2, warped]
        else:
            quiet += [k, (k + warped) / 2] if k <= _FITTED_HARMONICS else [k]
    points = np.r_[tone, np.unique(np.minimum(fitted, high))]

    gains = np.ones((len(points), 3))
    gains[:, 2] = return_difference(points) ** -0.5
    weights = gains[:, :, None] * gains[:, None, :]
    weights[: len(tone)] /= _TONE_ERROR
    weights[len(tone) :] /= [[1, 1, _LEAK_ERROR], [1, 1, _LEAK_ERROR], [_LEAK_ERROR] * 2 + [_HARMONIC_ERROR]]
    return Goal(points, sample(points), weights, np.array(quiet), reactance)
