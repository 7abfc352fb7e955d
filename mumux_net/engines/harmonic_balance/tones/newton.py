"""Newton's method with GMRES, for the state together with the other tone's level."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from mumux_net.arrays import Floats
from mumux_net.engines.harmonic_balance.tones.preconditioner import Preconditioner
from mumux_net.engines.harmonic_balance.tones.torus import Torus, resampled

_MOST_STEPS = 12
_KRYLOV_VECTORS = 60
_ROUNDING = 1e-13  # rad
_OVERHEAD = 1500  # samples that cost as much as the calls of one iteration do


@dataclass
class WorkLimit:
    """The work that is left, in samples times iterations. A clock would make the result depend on the machine."""

    left: float


@dataclass(frozen=True, eq=False)
class TwoToneState:
    """w, and the other tone's amplitude as a share of its full one. Also a step between two such."""

    state: Floats
    level: float

    def moved(self, step: "TwoToneState", times: float = 1.0) -> "TwoToneState":
        return TwoToneState(self.state + times * step.state, self.level + times * step.level)

    def on(self, torus: Torus) -> "TwoToneState":
        return TwoToneState(resampled(self.state, torus.shape), self.level)


@dataclass(frozen=True, eq=False)
class Newton:
    """Lengths are in radians rms, and the other tone's full level counts as `reach` of them."""

    torus: Torus
    reach: float
    budget: WorkLimit

    def dot(self, one: TwoToneState, other: TwoToneState) -> float:
        return float(np.mean(one.state * other.state)) + one.level * other.level * self.reach**2

    def length(self, step: TwoToneState) -> float:
        return self.dot(step, step) ** 0.5

    def solved(
        self, start: TwoToneState, accuracy: float, across: TwoToneState | None = None
    ) -> TwoToneState | None:
        """In the plane `across` a tangent, or else at the start's level. None if the steps do not shrink."""
        point, last, inverse = start, np.inf, None
        for _ in range(_MOST_STEPS):
            residual, slope = self.torus.linearised(point.state, point.level)
            inverse = inverse or self._inverse(slope)
            step = self._step(slope, inverse, -residual, 0.0, across)
            if step is None:
                return None
            point, size = point.moved(step), self.length(step)
            if size < accuracy + _ROUNDING:
                return point
            if not size < min(0.8 * last, 1.0):
                return point if size < 1e3 * _ROUNDING else None
            last, inverse = size, inverse if size < 0.02 else None
        return None

    def tangent(self, point: TwoToneState, before: TwoToneState | None = None) -> TwoToneState | None:
        """Of unit length, and on the side of the one `before`, or else toward a higher level."""
        slope = self.torus.linearised(point.state, point.level)[1]
        step = self._step(slope, self._inverse(slope), np.zeros_like(slope), self.reach, before)
        return step and TwoToneState(step.state / self.length(step), step.level / self.length(step))

    def _inverse(self, slope: Floats) -> Preconditioner:
        inverse = Preconditioner(self.torus, slope)
        self.budget.left -= inverse.work
        return inverse

    def _step(
        self,
        slope: Floats,
        inverse: Preconditioner,
        change: Floats,
        advance: float,
        along: TwoToneState | None,
    ) -> TwoToneState | None:
        """The step that changes the residual by `change`, and goes `advance` along a tangent or in level."""
        if self.budget.left < 0:
            return None
        torus, root = self.torus, slope.size**0.5
        along = along or TwoToneState(np.zeros_like(slope), 1 / self.reach)

        def unpacked(vector: Floats) -> TwoToneState:
            return TwoToneState(vector[:-1].reshape(slope.shape), vector[-1] / (root * self.reach))

        def effect(vector: Floats) -> Floats:
            self.budget.left -= slope.size + _OVERHEAD
            step = unpacked(vector)
            residual = step.state + torus.screened(slope * step.state) - step.level * torus.other_tone
            return np.append(inverse(residual), root * self.dot(along, step))

        wanted = np.append(inverse(change), root * advance)
        operator = LinearOperator((wanted.size, wanted.size), effect, dtype=float)
        vector, failed = gmres(operator, wanted, rtol=1e-3, restart=_KRYLOV_VECTORS, maxiter=4)
        return None if failed else unpacked(vector)
