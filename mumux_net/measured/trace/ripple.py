"""The ripple that standing waves in the cables give the background: its bend under a dip, and its troughs."""

import dataclasses

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.measured import uncertainty
from mumux_net.measured.data import Trace
from mumux_net.measured.trace import dips, flags, notch
from mumux_net.measured.trace.dips import Dip
from mumux_net.measured.trace.notch import Solution

_MOST_TERMS = 8
# Each further real parameter must bring this much χ², and this share of the residual.
_LEAST_GAIN, _LEAST_SHARE = 4.0, 0.01
_SHAPE_PENALTY = 4  # parameters
_SHORTEST_PERIOD = 8e6  # Hz, of a standing wave in 12 m of cable
_FINEST = 1e-4  # of the level; a smaller bend does not matter
DEEPEST_TROUGH = 0.4  # ±2.2 dB
NARROWEST_TROUGH = 5e-5  # of its frequency; at 5 GHz that takes 200 m of cable
_CYCLES = np.arange(0.5, 8, 0.04)  # across a trace
_MOST_POINTS = 300


@np.errstate(all="ignore")
def with_bend(fit: Solution) -> Solution:
    """The fit on a curved background, if the data ask for one."""
    if not np.all(fit.model.poles.imag > 0) or not (terms := _terms_needed(fit)):
        return fit
    start = dataclasses.replace(fit.model, bend=np.r_[fit.model.bend, np.zeros(terms)])
    bent = notch.refine(fit.trace, start, delay=notch.DELAY in fit.free, slope=True)
    moved = np.abs(bent.model.poles - fit.model.poles) / fit.model.poles.imag
    return with_bend(bent) if bent.converged and moved.max() < 0.5 else fit


def _terms_needed(fit: Solution) -> int:
    """How many more, to first order. A dip of another shape competes with the bend, so that a bend does not hide one."""
    frequency, model = fit.trace.frequency, fit.model
    # A narrow trace holds a small part of a period, which few terms describe.
    periods, had = np.ptp(frequency) / _SHORTEST_PERIOD, model.bend.size
    most = min(_MOST_TERMS, 1 + int(4 * periods), frequency.size // 8 - model.poles.size) - had
    if most < 1:
        return 0
    s21, offset = model.s21(frequency), (frequency - frequency.mean()) / np.ptp(frequency)
    bends = [unit * s21 * offset**power for power in range(had + 2, had + most + 2) for unit in (1, 1j)]
    usual = [row for index in range(model.poles.size) for row in flags.by_smear_and_pull(fit, index)]
    shapes = [
        unit * model.background(frequency) * (pole.imag / (frequency - pole)) ** power
        for pole in model.poles
        for power in (2, 3, 4)
        for unit in (1, 1j)
    ]
    plain = [*fit.rows()] + [(s21 * offset).view(float)] * (notch.SLOPE not in fit.free)
    trials = []
    for own in (plain + usual, plain, plain + usual + [row.view(float) for row in shapes]):
        rows = np.array(own + [row.view(float) for row in bends])
        lefts = _left_by(rows, fit.residual)
        trials += [
            (lefts[len(own) + 2 * terms - 1], len(own) + 2 * terms, terms) for terms in range(most + 1)
        ]
    left, count, _ = trials[-1]
    variance = uncertainty.variance_of(left, count) + (_FINEST * abs(model.gain)) ** 2
    penalty = max(_LEAST_GAIN * variance, _LEAST_SHARE * np.vdot(trials[0][0], trials[0][0]).real)
    # Where the background bends anyway, more terms of it are likelier than a dip of another shape as well.
    scores = [
        np.vdot(left, left).real
        + penalty * (count + _SHAPE_PENALTY * (had + terms > 0 and count > len(plain) + 2 * terms))
        for left, count, terms in trials
    ]
    return trials[int(np.argmin(scores))][2]


def _left_by(rows: Floats, residual: Complexes) -> Complexes:
    """What is left of the residual after a fit of the first row, of the first two, and so on."""
    basis = np.linalg.qr(np.nan_to_num(rows).T)[0].T
    parts = np.cumsum(basis * (basis @ residual.view(float))[:, None], axis=0)
    return residual - np.ascontiguousarray(parts).view(complex)


def _miss_of_a_sine(frequency: Floats, level: Floats) -> tuple[float, float]:
    """The mean square that the best sine on a parabola leaves of the level, and that the parabola alone leaves."""
    groups = np.arange(level.size) * min(_MOST_POINTS, level.size) // level.size
    at, mean = (np.bincount(groups, each) / np.bincount(groups) for each in (frequency - frequency[0], level))
    at /= at[-1]
    smooth = np.linalg.qr(np.vander(at, 3))[0]
    angle = 2 * np.pi * np.outer(_CYCLES, at)
    waves = np.stack([np.cos(angle), np.sin(angle)], axis=2)
    waves = np.linalg.qr(waves - smooth @ (smooth.T @ waves))[0]
    left = mean - smooth @ (smooth.T @ mean)
    # The noise is taken off, since averaging has changed it.
    whole = float(np.mean(left**2)) - uncertainty.noise_of(mean) ** 2
    return whole - float(np.sum((left @ waves) ** 2, axis=1).max()) / left.size, whole


def without_troughs(trace: Trace, seen: list[Dip]) -> list[Dip]:
    """The dips, less those around which the level is a sine for two periods or more."""

    def is_trough(dip: Dip) -> bool:
        if dip.depth > DEEPEST_TROUGH or dip.width < NARROWEST_TROUGH * dip.frequency:
            return False
        first, last, reach = trace.frequency[0], trace.frequency[-1], 4 * dip.width
        middle = min(max(dip.frequency, first + reach), last - reach)
        part = dips.between(trace, middle - reach, middle + reach)
        clear = np.ones(part.frequency.size, bool)
        for other in seen:
            if other.depth > 2 * dip.depth or other.width < dip.width / 3:
                clear &= np.abs(part.frequency - other.frequency) > 4 * other.width
        frequency = part.frequency[clear]
        if frequency.size < 16 or np.ptp(frequency) < 3.5 * dip.width:
            return False
        level = np.abs(part.s21[clear])
        missed, whole = _miss_of_a_sine(frequency, level / level.max())
        # A sine has the mean square depth²/8. Of a lone dip, the parabola takes most.
        return missed < 0.1 * whole and whole > dip.depth**2 / 16

    return [dip for dip in seen if not is_trough(dip)]


def beats_ripple(frequency: Floats, level: Floats, fitted: Floats) -> bool:
    """Whether a fitted notch follows the level far more closely than a wave of the background does."""
    missed = np.mean((level - fitted) ** 2) - uncertainty.noise_of(level) ** 2
    margin = 4 * uncertainty.noise_of(level) ** 2 / np.sqrt(level.size)
    return bool(_miss_of_a_sine(frequency, level)[0] > 3 * max(missed, 0) + margin)
