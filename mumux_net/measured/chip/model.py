"""S21 around a few resonances of a comb, with its derivatives.

    S21 = background × Π (1 − d_j) × Π (1 − d_k) / (1 − Σ c_kl d_k d_l)

Each d is the dip of a `line_shape`. The resonances k and l are fitted. The neighbours j are held as they were last
fitted. Waves pass to and fro between two resonators, with a phase that depends on the unknown distance between their
taps. Between k and l that gives the echo c_kl. From a neighbour, it loads k by −g_kj h_c d_j and changes its power.
The background is the exponential of a Chebyshev series, and of e_j d_j for what the neighbours do to each other.
The complex c, g and e, and the change of power, are all fitted, so no layout is assumed.
"""

import itertools
import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from mumux_net.arrays import Complexes, Floats, Integers, Numbers
from mumux_net.measured.channel.joint import Frame, JointProblem, bounded
from mumux_net.measured.channel.line_shape import INDEX, PHASE, LineShape, Points, State

# A resonance's values are those of LineShape up to its background, and then `shift` and `wobble` of its FittedLine.
JUMP, WOBBLE, PER_RESONANCE = (INDEX["delay_phase"] + each for each in range(3))
_LEAST_PHASE_STEP = 0.3  # rad
RIPPLE_PERIODS = (4e6, 8e6, 16e6, 32e6, 64e6)  # Hz; the first is that of 25 m of cable
_RIPPLE = 0.2  # nepers, and radians
_MOST_TERMS = 12
_MOST_LOADING = 4  # neighbours
_FAINT = 2e-5  # of a dip


@dataclass(frozen=True)
class FittedLine:
    """One resonance. Above the bias `cut` of its frame, the flux is that of a bias `shift` higher.

    `wobble` is the variance of φ_ext under flux pick-up, in rad², or None if that is not fitted.
    """

    frame: Frame
    shape: LineShape
    rising: bool = True
    cut: float = math.inf
    shift: float = 0.0
    wobble: float | None = None

    @property
    def values(self) -> Floats:
        return np.array([*self.shape[:JUMP], self.shift, self.wobble or 0.0])

    @property
    def pole(self) -> complex:
        """In Hz, without the SQUID's pull."""
        return complex(self.frame.centre + self.shape.f_off, self.shape.coupling + self.shape.loss)

    @property
    def swing(self) -> float:
        return self.shape.swing

    def dip_at_rest(self, frequency: complex) -> complex:
        return self.shape.coupling * (1 + 1j * self.shape.tan_asymmetry) / (1j * (frequency - self.pole))

    def dip(self, bias: Floats, power: Floats, frequencies: list[Floats]) -> Complexes:
        return LineState(self, self.frame.points(bias, power, frequencies)).dip


class LineState:
    """One resonance at some points. `effects` are the neighbours', as `State` takes them.

    A wobble averages over three fluxes, by Gauss and Hermite's rule.
    """

    def __init__(self, line: FittedLine, points: Points, effects: tuple[Numbers, ...] = ()) -> None:
        self.line, self.jumped = line, points.bias > line.cut
        self.points, variance = (
            replace(points, bias=points.bias + line.shift * self.jumped),
            line.wobble or 0.0,
        )
        step, count = math.sqrt(max(3 * variance, _LEAST_PHASE_STEP**2)), 1 if line.wobble is None else 3
        shapes = [line.shape._replace(phase=line.shape.phase + each) for each in (0, -step, step)[:count]]
        self.states = [State(each, self.points, line.rising, *effects) for each in shapes]
        self.bend = np.array([-2, 1, 1])[:count] * (count > 1) / (2 * step**2)
        self.weights = np.eye(count)[0] + variance * self.bend
        self.dips = np.array([each.dip for each in self.states])
        self.dip: Complexes = self.weights @ self.dips

    def jacobian(self) -> Complexes:
        """Of 1 − dip, with a row for each of its values."""
        rows = np.tensordot(self.weights, [each.jacobian()[:JUMP] for each in self.states], 1)
        by_shift = rows[PHASE] * self.line.shape.rate * self.jumped[self.points.owner]
        return np.vstack([rows, by_shift, -self.bend @ self.dips])


class Surrounding(NamedTuple):
    """What does not change in a fit, at the points of some traces."""

    tails: Complexes
    background: Complexes  # a row for each term of its exponent
    changes: Complexes  # of the nearest neighbours' dips, by fitted resonance and neighbour


@dataclass(frozen=True, eq=False, kw_only=True)
class GroupProblem(JointProblem):
    """The values are each resonance's own, and then pairs of real and imaginary parts.

    Those are the background's terms, the echoes, each loading, and each change of power.
    """

    lines: tuple[FittedLine, ...]
    neighbours: tuple[FittedLine, ...] = ()
    _known: dict[bytes, Surrounding] = field(default_factory=dict)

    @cached_property
    def loading(self) -> list[int]:
        """The neighbours whose dips change enough, across this group and over flux, to be felt."""
        own, changes = self.lines[0], []
        for each in self.neighbours:
            apart = abs(each.pole - own.pole)
            changes.append(each.shape.coupling * (each.swing + own.swing + 2 * own.pole.imag) / apart**2)
        return [at for at in np.argsort(changes)[::-1][:_MOST_LOADING].tolist() if changes[at] > 10 * _FAINT]

    def ripple(self, period: float) -> Floats:
        """The likely size of each of the background's terms from the first, under a ripple of this period."""
        orders = np.arange(1, _MOST_TERMS + 1)
        return _RIPPLE * np.minimum(np.cumprod(np.pi * self.frame.half_span / period / orders), 1)

    @cached_property
    def terms(self) -> int:
        return max(int(np.sum(self.ripple(RIPPLE_PERIODS[0]) > _FAINT)), 2)

    @cached_property
    def counts(self) -> tuple[int, int, int, int]:
        """Of each kind of complex value."""
        count, near = len(self.lines), len(self.loading)
        return self.terms + near, math.comb(count, 2), count * near, count * near

    def start(self, earlier: Complexes) -> Floats:
        """`earlier` has the background's Chebyshev terms and the echoes, as `shared` gives them."""
        rest = np.zeros(sum(self.counts), complex)
        rest[: self.terms], rest[self.counts[0] :][: self.counts[1]] = np.split(earlier, [self.terms])
        return np.concatenate([*(each.values for each in self.lines), rest.view(float)])

    def parts(self, values: Floats) -> tuple[list[FittedLine], list[Complexes]]:
        own, rest = np.split(values, [PER_RESONANCE * len(self.lines)])
        lines = [
            replace(
                line,
                shape=LineShape(*row[:JUMP]),
                shift=row[JUMP],
                rising=self.rising,
                wobble=None if line.wobble is None else row[WOBBLE],
            )
            for line, row in zip(self.lines, own.reshape(len(self.lines), -1).tolist(), strict=True)
        ]
        return lines, np.split(rest.copy().view(complex), np.cumsum(self.counts)[:-1])

    def shared(self, values: Floats) -> Complexes:
        background, echoes, *_ = self.parts(values)[1]
        return np.r_[background[: self.terms], echoes]

    def allowed(self, values: Floats, old: Floats) -> Floats:
        values = values.copy()
        for start in range(0, PER_RESONANCE * len(self.lines), PER_RESONANCE):
            own = slice(start, start + JUMP)
            values[own] = bounded(values[own], LineShape(*old[own].tolist()))[:JUMP]
        return values

    def priors(self, period: float = RIPPLE_PERIODS[0]) -> Floats:
        """Weights that hold each value to a plausible size where the data say nothing about it."""
        own = []
        for shape in (each.shape for each in self.lines):
            loss = max(abs(shape.loss + shape.subgap * shape.f_mod), 0.02 * shape.coupling)
            widths = {"subgap": loss / max(shape.f_mod, loss), "capacitance": 0.01, "loss_power": loss}
            widths |= dict.fromkeys(("third", "third_loss", "fifth"), 1.0)
            widths |= dict.fromkeys(("loss_cos", "loss_cos2"), 0.1 * loss)
            own += [*(widths.get(name, math.inf) for name in LineShape._fields[:JUMP]), math.inf, 1.0]
        ripple = np.r_[math.inf, np.maximum(self.ripple(period)[1 : self.terms], _FAINT / 10)]
        others = np.repeat([0.3, 1.5, 1.0, 2.0], (len(self.loading), *self.counts[1:]))
        return np.r_[own, np.repeat(np.r_[ripple, others], 2)] ** -2.0

    def surrounding(self, batch: Integers, points: Points) -> Surrounding:
        if (key := batch.tobytes()) not in self._known:
            sweep, size = self.sweep, points.frequency.size
            frequencies = [sweep.traces[index].frequency for index in batch]
            found = [each.dip(sweep.bias[batch], sweep.power[batch], frequencies) for each in self.neighbours]
            dips = np.array(found, complex).reshape(-1, size)
            rests = [
                [self.neighbours[at].dip_at_rest(each.pole) for at in self.loading] for each in self.lines
            ]
            changes = dips[self.loading] - np.array(rests, complex)[..., None]
            series = chebyshev.chebvander(points.frequency / points.half_span, self.terms).T[1:]
            self._known[key] = Surrounding(np.prod(1 - dips, axis=0), np.r_[series, changes[0]], changes)
        return self._known[key]

    def state(self, shape: Floats, batch: Integers, points: Points) -> "GroupState":
        return GroupState(self, shape, self.surrounding(batch, points), points)


class GroupState:
    """The model at some points."""

    def __init__(self, problem: GroupProblem, values: Floats, around: Surrounding, points: Points) -> None:
        self.lines, (background, echoes, loadings, powers) = problem.parts(values)
        self.around, self.owner, count = around, points.owner, len(self.lines)
        self.widths = [each.shape.coupling for each in problem.lines]
        self.states = []
        for line, width, changes, loading, power in zip(
            self.lines,
            self.widths,
            around.changes,
            loadings.reshape(count, -1),
            powers.reshape(count, -1),
            strict=True,
        ):
            effects = (-width * (loading @ changes), np.exp((power @ changes).real)) if changes.size else ()
            self.states.append(LineState(line, points, effects))
        self.dips = np.array([each.dip for each in self.states])
        self.pairs, self.echoes = np.triu_indices(count, 1), np.zeros((count, count), complex)
        self.echoes[self.pairs] = echoes
        self.denominator = 1 - np.sum(self.dips * (self.echoes @ self.dips), axis=0)
        self.background = np.exp(background @ around.background) * around.tails
        self.s21 = self.background * np.prod(1 - self.dips, axis=0) / self.denominator
        self.dip = np.abs(self.dips).max(axis=0)

    def jacobian(self, _: bool = False) -> Complexes:
        """∂S21 with a row for each value."""
        own, loadings, powers = [], [], []
        echoed = (self.echoes + self.echoes.T) @ self.dips
        for at, state in enumerate(self.states):
            others = np.prod(1 - np.delete(self.dips, at, axis=0), axis=0)
            by_notch = (self.background * others - self.s21 * echoed[at]) / self.denominator
            own.append(rows := state.jacobian() * by_notch)
            direct = by_notch / state.states[0].d
            by_real = -self.widths[at] * (rows[INDEX["loss"]] - direct)
            by_imag = self.widths[at] * (rows[INDEX["f_off"]] + 1j * direct)
            for change in (each * unit for each in self.around.changes[at] for unit in (1, 1j)):
                loadings.append(by_real * change.real + by_imag * change.imag)
                powers.append(rows[INDEX["drive"]] * change.real)
        echoes = self.dips[self.pairs[0]] * self.dips[self.pairs[1]] / self.denominator
        shared = [unit * row for row in self.s21 * np.r_[self.around.background, echoes] for unit in (1, 1j)]
        return np.vstack(list(itertools.chain(own, shared, loadings, powers)))
