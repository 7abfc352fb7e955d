"""Overlapping resonances: their joint fit, and the search for one that hides in another's dip."""

import dataclasses
from collections.abc import Callable

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.measured.data import Trace
from mumux_net.measured.trace import flags
from mumux_net.measured.trace.notch import Notches, Solution, brackets, refine
from mumux_net.measured.trace.search import best_start, rough_delay
from mumux_net.measured.uncertainty import noise_of

LARGEST_GROUP = 5
LEAST_POINTS = 20


def refit(part: Trace, poles: Complexes, zeros: Complexes) -> Solution:
    shape, centre = brackets(part.frequency, poles, zeros), float(part.frequency.mean())
    level = Trace(part.frequency, part.s21 * shape.conj())
    delay = rough_delay(level)
    turned = level.s21 * np.exp(2j * np.pi * delay * (part.frequency - centre))
    gain = complex(turned.sum() / np.vdot(shape, shape)) or 1e-30
    return refine(part, Notches(centre, gain, delay, 0.0, poles, zeros), tilt=True)


def is_plausible(fit: Solution) -> bool:
    line, frequency = fit.line, fit.trace.frequency
    inside = (frequency[0] < line.zeros.real) & (line.zeros.real < frequency[-1])
    return bool(np.all(inside & (line.poles.imag > 0) & (line.poles.imag < np.ptp(frequency))))


def with_hidden(fit: Solution) -> Solution:
    """The fit with one more resonance, if that removes most of the residual and is a true notch."""
    if fit.cost < 3 * fit.residual.size * noise_of(fit.residual) ** 2:
        return fit
    best = with_one_more(fit)
    return best if best.cost < fit.cost / 2 and is_clean(best) else fit


def is_clean(fit: Solution) -> bool:
    """Whether the fit follows the data, and each of its resonances is a true notch."""
    line = fit.line
    notches = _are_notches(own_poles(line)(line), line.zeros) or (line.poles.size == 2 and _is_a_pair(line))
    return bool(notches and np.all(_steps_across(fit) > 1)) and flags.misfit(fit) <= flags.MOST_MISFIT / 4


def _are_notches(poles: Complexes, zeros: Complexes) -> bool:
    deep = (zeros.imag < 0.85 * poles.imag) & (zeros.imag > -0.1 * poles.imag)
    return bool(deep.all() and poles.imag.min() > poles.imag.max() / 8)


def _is_a_pair(line: Notches) -> bool:
    """Whether two notches of one asymmetry, at some distance θ on the feedline, have these poles and zeros.

    With c = zero − own pole, their denominator is (f − z1 + c1)(f − z2 + c2) − c1 c2 e^{−2iθ}.
    """
    zeros, total = line.zeros, np.sum(line.zeros - line.poles)
    for echo in 1 - np.exp(1j * np.linspace(0.05, 2 * np.pi - 0.05, 63)):
        for first in np.roots([echo, zeros[1] - zeros[0] - echo * total, np.prod(zeros[0] - line.poles)]):
            both = np.array([first, total - first])
            if abs(np.angle(both[0] * both[1].conj())) < 0.15 and _are_notches(zeros - both, zeros):
                return True
    return False


def _steps_across(fit: Solution) -> Floats:
    """Each width in steps of frequency. A feature much narrower than a step would fit any one stray point."""
    after = np.searchsorted(fit.trace.frequency[1:-1], fit.line.poles.real)
    return 2 * fit.line.poles.imag / np.diff(fit.trace.frequency)[after]


def without_strays(fit: Solution) -> Solution:
    """The fit without what only follows a stray point within a well-sampled dip."""
    steps = _steps_across(fit)
    kept = steps > 0.25
    if kept.all() or steps.max() < 2:
        return fit
    return refit(fit.trace, fit.line.poles[kept], fit.line.zeros[kept])


def with_one_more(fit: Solution) -> Solution:
    """The best fit with one more resonance, or the fit itself if there is none."""
    line, frequency = fit.line, fit.trace.frequency
    if frequency.size < LEAST_POINTS:
        return fit
    width = float(np.abs(line.poles.imag).mean())
    worst = float(frequency[np.argmax(np.abs(fit.residual))])
    model = line.s21(frequency)
    ratio = Trace(
        frequency, 1 + fit.residual * model.conj() / (np.abs(model) ** 2 + 0.05 * abs(line.gain) ** 2)
    )
    _, extra = best_start(ratio, [complex(worst, width * share) for share in (0.25, 0.5, 1)], [0.0])
    starts = [(np.r_[line.poles, extra.poles], np.r_[line.zeros, extra.zeros])]
    for index in range(line.poles.size):
        apart = np.array([-0.5, 0.5]) * line.poles[index].imag
        halves = [
            np.r_[np.delete(roots, index), roots[index].real + apart + 0.6j * abs(roots[index].imag)]
            for roots in (line.poles, line.zeros)
        ]
        starts.append((halves[0], halves[1]))
    trials = [each for start in starts if is_plausible(each := refit(fit.trace, *start))]
    best = min(trials, key=lambda each: each.cost, default=fit)
    poles, zeros = (roots[np.argsort(roots.real)] for roots in (best.line.poles, best.line.zeros))
    return dataclasses.replace(best, line=dataclasses.replace(best.line, poles=poles, zeros=zeros))


def own_poles(line: Notches) -> Callable[[Notches], Complexes]:
    """How to get each resonator's own pole, since overlapping resonators push each other's.

    If no wave passes to and fro between them, their brackets multiply. At one place their admittances add.
    The distance is not known, so the case that leaves them more symmetric is taken.
    """

    def multiplied(line: Notches) -> Complexes:
        return line.poles[np.argsort(line.poles.real)][np.argsort(np.argsort(line.zeros.real))]

    def added(line: Notches) -> Complexes:
        apart = line.zeros[:, None] - line.zeros + np.eye(line.zeros.size)
        return line.zeros - np.prod((line.zeros[:, None] - line.poles) / (apart + 1e-30), axis=1)

    return min(multiplied, added, key=lambda poles: np.sum(np.angle(1j * (line.zeros - poles(line))) ** 2))
