"""Overlapping resonances: their joint fit, and the search for one that hides in another's dip."""

import dataclasses
from collections.abc import Callable

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.measured.data import Trace
from mumux_net.measured.trace import flags
from mumux_net.measured.trace.notch import Notches, Solution, best_fit, brackets, refine
from mumux_net.measured.trace.search import best_start, rough_delay
from mumux_net.measured.uncertainty import noise_of

LARGEST_GROUP = 5
LEAST_POINTS = 20


def refit(part: Trace, poles: Complexes, zeros: Complexes, bends: int = 0) -> Solution:
    shape, centre = brackets(part.frequency, poles, zeros), float(part.frequency.mean())
    level = Trace(part.frequency, part.s21 * shape.conj())
    delay = rough_delay(level)
    turned = level.s21 * np.exp(2j * np.pi * delay * (part.frequency - centre))
    gain = complex(turned.sum() / np.vdot(shape, shape)) or 1e-30
    start = Notches(centre, gain, delay, 0.0, poles, zeros, bend=np.zeros(bends, complex))
    return refine(part, start, slope=True)


def is_plausible(fit: Solution) -> bool:
    model, frequency = fit.model, fit.trace.frequency
    inside = (frequency[0] < model.zeros.real) & (model.zeros.real < frequency[-1])
    return bool(np.all(inside & (model.poles.imag > 0) & (model.poles.imag < np.ptp(frequency))))


def with_hidden(fit: Solution) -> Solution:
    """The fit with one more resonance, if that removes most of the residual and is a true notch."""
    if fit.cost < 3 * fit.residual.size * noise_of(fit.residual) ** 2:
        return fit
    best = with_one_more(fit)
    return best if best.cost < fit.cost / 2 and is_clean(best) else fit


def is_clean(fit: Solution) -> bool:
    """Whether the fit follows the data, and each of its resonances is a true notch."""
    model, poles = fit.model, own_poles(fit.model)
    notches = _are_notches(poles(model), model.zeros) or (model.poles.size == 2 and _is_a_pair(model))
    return bool(notches and np.all(_steps_across(fit) > 1)) and flags.misfit(fit) <= flags.MOST_MISFIT / 4


def _are_notches(poles: Complexes, zeros: Complexes) -> bool:
    deep = (zeros.imag < 0.85 * poles.imag) & (zeros.imag > -0.1 * poles.imag)
    return bool(deep.all() and poles.imag.min() > poles.imag.max() / 8)


def _is_a_pair(model: Notches) -> bool:
    """Whether two notches of one asymmetry, at some distance θ on the feedline, have these poles and zeros.

    With c = zero − own pole, their denominator is (f − z1 + c1)(f − z2 + c2) − c1 c2 e^{−2iθ}.
    """
    zeros, total = model.zeros, np.sum(model.zeros - model.poles)
    for echo in 1 - np.exp(1j * np.linspace(0.05, 2 * np.pi - 0.05, 63)):
        for first in np.roots([echo, zeros[1] - zeros[0] - echo * total, np.prod(zeros[0] - model.poles)]):
            both = np.array([first, total - first])
            if abs(np.angle(both[0] * both[1].conj())) < 0.15 and _are_notches(zeros - both, zeros):
                return True
    return False


def _steps_across(fit: Solution) -> Floats:
    """Each width in steps of frequency. A feature much narrower than a step would fit any one stray point."""
    after = np.searchsorted(fit.trace.frequency[1:-1], fit.model.poles.real)
    return 2 * fit.model.poles.imag / np.diff(fit.trace.frequency)[after]


def without_strays(fit: Solution) -> Solution:
    """The fit without what only follows a stray point within a well-sampled dip."""
    steps = _steps_across(fit)
    kept = steps > 0.25
    if kept.all() or steps.max() < 2:
        return fit
    return refit(fit.trace, fit.model.poles[kept], fit.model.zeros[kept], fit.model.bend.size)


def with_one_more(fit: Solution) -> Solution:
    """The best fit with one more resonance, or the fit itself if there is none."""
    model, frequency = fit.model, fit.trace.frequency
    if frequency.size < LEAST_POINTS:
        return fit
    width = float(np.abs(model.poles.imag).mean())
    worst = float(frequency[np.argmax(np.abs(fit.residual))])
    fitted = model.s21(frequency)
    power = np.abs(fitted) ** 2 + 0.05 * abs(model.gain) ** 2
    ratio = Trace(frequency, 1 + fit.residual * fitted.conj() / power)
    _, extra = best_start(ratio, [complex(worst, width * share) for share in (0.25, 0.5, 1)], [0.0])
    starts = [(np.r_[model.poles, extra.poles], np.r_[model.zeros, extra.zeros])]
    for index in range(model.poles.size):
        apart = np.array([-0.5, 0.5]) * model.poles[index].imag
        poles, zeros = (
            np.r_[np.delete(roots, index), roots[index].real + apart + 0.6j * abs(roots[index].imag)]
            for roots in (model.poles, model.zeros)
        )
        starts.append((poles, zeros))
    trials = [each for start in starts if is_plausible(each := refit(fit.trace, *start, model.bend.size))]
    best = best_fit(trials or [fit])
    poles, zeros = (roots[np.argsort(roots.real)] for roots in (best.model.poles, best.model.zeros))
    return dataclasses.replace(best, model=dataclasses.replace(best.model, poles=poles, zeros=zeros))


def own_poles(model: Notches) -> Callable[[Notches], Complexes]:
    """How to get each resonator's own pole, since overlapping resonators push each other's.

    If no wave passes to and fro between them, their brackets multiply. At one place their admittances add.
    The distance is not known, so the case that leaves them more symmetric is taken.
    """

    def multiplied(model: Notches) -> Complexes:
        return model.poles[np.argsort(model.poles.real)][np.argsort(np.argsort(model.zeros.real))]

    def added(model: Notches) -> Complexes:
        apart = model.zeros[:, None] - model.zeros + np.eye(model.zeros.size)
        return model.zeros - np.prod((model.zeros[:, None] - model.poles) / (apart + 1e-30), axis=1)

    return min(multiplied, added, key=lambda poles: np.sum(np.angle(1j * (model.zeros - poles(model))) ** 2))
