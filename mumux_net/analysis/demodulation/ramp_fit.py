"""A sawtooth, a smooth signal and a periodic response, fitted together to an excerpt. Times are in periods."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from mumux_net.analysis.demodulation.excerpt import Excerpt
from mumux_net.arrays import Complexes, Flags, Floats

LONGEST_GAP = 0.4
_HARMONICS = 16
_ORDERS = np.arange(-_HARMONICS, _HARMONICS + 1)
# It decides between ramps where the samples cannot, as when a steady signal makes every period alike.
_ROUGHNESS = 2e-5 * np.maximum(np.abs(_ORDERS) - 1, 0) ** 4 + 1e-9
_EXACT = 1e-4  # of the variance; smaller residuals are all alike
_HARMLESS = 4e-3  # of the same; a smaller residual is no reason to leave a sample out
_GAP_COST = 10.0
_PLAUSIBLE = 6.0  # the rise of the cost up to which an edge may lie elsewhere
_ROUNDING = 0.01  # of a step, as in `cut`


@dataclass(frozen=True, eq=False)
class RampFit:
    """The flux rises at `cycles` Φ0 a period from `begins`. The rise before it `ends` there or earlier.

    `left` is each sample's squared residual, with the response's roughness added.
    """

    excerpt: Excerpt
    cycles: float
    ends: float
    begins: float
    signal: Floats
    terms: Complexes
    left: Floats

    @classmethod
    def tried(cls, excerpt: Excerpt, cycles: float, ends: float, begins: float, free: bool) -> "RampFit":
        """Roughly. The cycles stay as they are unless they are `free`."""
        nothing = np.zeros(excerpt.s21.size)
        blank = cls(excerpt, cycles, ends, begins, nothing, np.zeros(_ORDERS.size, complex), nothing)
        return dataclasses.replace(blank, signal=blank._first_signal()).refined(free, 4)

    @property
    def since(self) -> Floats:
        """Each sample's time since its rise began."""
        early = _ROUNDING * self.excerpt.step
        return (self.excerpt.place - self.begins + early) % 1 - early

    @property
    def used(self) -> Flags:
        return self.since + _ROUNDING * self.excerpt.step < 1 - (self.begins - self.ends)

    @property
    def usual(self) -> float:
        """The squared residual of the samples that fit."""
        return max(2 * float(np.median(self.left[self.used])), _EXACT)

    @property
    def mean_left(self) -> float:
        return float(self.left[self.used].mean())

    @property
    def fundamental(self) -> float:
        """Its share of the variance."""
        return float(np.sum(np.abs(self.terms[np.abs(_ORDERS) == 1]) ** 2))

    def cost(self, usual: float) -> float:
        """A negative log-likelihood with heavy tails, for comparing fits at one `usual` residual."""
        return float(np.where(self.used, np.log1p(self.left / usual), _cost_of_leaving_out(usual)).sum())

    def refined(self, free: bool, passes: int) -> "RampFit":
        """Gauss-Newton steps with the response projected out, and Cauchy's weights against pulses and resets."""
        excerpt, since, used = self.excerpt, self.since, self.used
        centred = since - 0.5
        cycles, signal, left = self.cycles, self.signal, self.left
        columns = np.column_stack([excerpt.signals, centred * free])
        for number in range(passes + 1):
            weights = used / (1 + left / (8 * np.median(left[used]) + _HARMLESS))
            waves = _waves(cycles * centred + signal)
            weighted = waves.conj().T * weights
            inverse = np.linalg.inv(weighted @ waves + np.diag(weights.sum() * _ROUGHNESS))
            terms = inverse @ (weighted @ excerpt.s21)
            residual = excerpt.s21 - waves @ terms
            left = np.abs(residual) ** 2 + _ROUGHNESS @ np.abs(terms) ** 2
            if number == passes:
                break
            slope = waves @ (2j * np.pi * _ORDERS * terms)
            shared = (weighted * slope) @ columns
            normal = (columns.T * (weights * np.abs(slope) ** 2)) @ columns
            normal += (
                np.eye(len(normal)) * (1e-5 * normal.max() + 1e-12)
                - (shared.conj().T @ inverse @ shared).real
            )
            step = np.linalg.solve(normal, (weights * (slope.conj() * residual).real) @ columns)
            signal = signal + excerpt.signals @ np.clip(step[:-1], -0.15, 0.15)
            cycles = max(cycles + float(np.clip(step[-1], -0.2, 0.2)), 0.3)
        return dataclasses.replace(self, cycles=cycles, signal=signal, terms=terms, left=left)

    def with_edges_found(self) -> "RampFit":
        """Each rise is carried on past the reset. It ends, and the next begins, where they cease to fit."""
        excerpt, usual = self.excerpt, self.usual
        middle = (self.ends + self.begins) / 2
        place = (excerpt.place - middle + 0.5) % 1 - 0.5 + middle
        order = np.argsort(place)
        later = self.cycles * (place - self.begins - 0.5) + self.signal
        place = place[order]
        # Samples at one place in the period stay together.
        cuts = np.flatnonzero(np.diff(place) > 2 * _ROUNDING * excerpt.step) + 1
        cuts = cuts[np.abs(place[cuts] - middle) < LONGEST_GAP]
        if not cuts.size:
            return self
        before, after = (
            np.cumsum(np.log1p(np.abs(excerpt.s21 - _waves(turns) @ self.terms)[order] ** 2 / usual))[
                cuts - 1
            ]
            for turns in (later + self.cycles, later)
        )
        dropped = _cost_of_leaving_out(usual) * cuts
        gapped = np.minimum.accumulate(before - dropped) + dropped - after + _GAP_COST
        first = last = int(np.argmin(sharp := before - after))
        if gapped.min() < sharp.min():
            last = int(np.argmin(gapped))
            first = int(np.argmin((before - dropped)[: last + 1]))
        else:
            near = np.abs(place[cuts] - place[cuts[first]]) < 1.1 * excerpt.spacing
            first, last = np.flatnonzero(near & (sharp < sharp.min() + _PLAUSIBLE))[[0, -1]]
        ends, begins = place[cuts[first] - 1], place[cuts[last]]
        if place[cuts[first]] - ends > 0.9 * excerpt.step:  # no sample of the record lies between them
            ends += min(excerpt.step, place[cuts[first]] - ends)
        if begins - ends > LONGEST_GAP:
            return self
        signal = self.signal + self.cycles * (begins - self.begins)
        return dataclasses.replace(self, ends=float(ends), begins=float(begins), signal=signal)

    def _first_signal(self) -> Floats:
        """A straight line in each piece, through the phases of the fundamental in its periods."""
        excerpt = self.excerpt
        periods = max(int(excerpt.age.max() + 0.5), 1)
        shape = (excerpt.piece[-1] + 1, periods)
        group = excerpt.piece * periods + np.minimum(excerpt.age.astype(int), periods - 1)
        turn = np.exp(-2j * np.pi * self.cycles * (self.since - 0.5)) * self.used
        forward, backward = sums = np.zeros((2, shape[0] * periods), complex)
        for total, values in zip(sums, (excerpt.s21, excerpt.s21.conj()), strict=True):
            np.add.at(total, group, values * turn)
        direction = np.exp(0.5j * np.angle(np.vdot(backward, forward)))
        phasors = (forward / direction + backward * direction).reshape(shape)
        slope = np.angle(np.sum(phasors[:, 1:] * phasors[:, :-1].conj(), axis=1))
        level = np.angle(np.sum(phasors * np.exp(-1j * slope[:, None] * (np.arange(periods) + 0.5)), axis=1))
        return (level[excerpt.piece] + slope[excerpt.piece] * excerpt.age) / (2 * np.pi)


def _cost_of_leaving_out(usual: float) -> float:
    return float(np.log(4 + _HARMLESS / usual))


def _waves(turns: Floats) -> Complexes:
    """exp(2πi k turns) in a column for each order k."""
    turn = np.exp(2j * np.pi * turns)
    rising = np.cumprod(np.broadcast_to(turn, (_HARMONICS, turn.size)), axis=0)
    return np.concatenate([rising[::-1].conj(), np.ones((1, turn.size)), rising]).T
