"""The coarse run beside a record, which estimates its error. It may leave out a period that is like one it has checked.

Under a gentle signal, a period is nearly that of a steady flux, and so is its error. That holds only if the circuit
soon forgets its past, and has one state for each flux.
"""

import itertools
import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.ndimage import maximum_filter1d

from mumux_net.arrays import Complexes, Flags, Floats, Integers
from mumux_net.circuit.ramps.run import Run
from mumux_net.engines.envelope.integrator import EnvelopeIntegrator
from mumux_net.engines.envelope.settling import Settled

_GENTLE = 0.1  # of the ramp's speed
_ALIKE = 0.025  # Φ0
_MARGIN = 2.0  # on the largest error of the period that was checked


class CoarseRun:
    """`start` gives a new integrator at rest. Without it, no period is left out."""

    def __init__(
        self, run: Run, settled: Settled, start: Callable[[], EnvelopeIntegrator] | None, tolerance: float
    ) -> None:
        self._run, self._period, self._integrator = run, settled.period, settled.integrator
        self._start, self._tolerance = start, tolerance
        self._forgets_in = settled.integrator.forgets_in  # s
        self._errors = np.full(round(1 / _ALIKE), np.nan)  # of the periods checked, by the signal's flux

    def errors(
        self, cycles: Integers, places: Integers, signal: tuple[Floats, Floats], s21: Complexes
    ) -> Floats:
        """Of the fine run's `s21`, at consecutive samples."""
        run, times = self._run, places * self._run.step
        if self._period is not None:
            return _widened(self._period["s21"][places] - s21, run.points)
        if self._start is None or not self._forgets_in < (cycles[-1] - cycles[0]) * run.ramp.period / 4:
            return _widened(self._integrator.advance(cycles, times, signal)["s21"] - s21, run.points)
        own, lead = cycles - cycles[0], math.ceil(self._forgets_in / run.ramp.period)
        kinds = self._kinds(cycles[0] + np.arange(own[-1] + 2), signal)
        errors, bounds, start = (
            np.full(s21.size, np.nan),
            np.searchsorted(own, np.arange(own[-1] + 2)),
            self._start,
        )

        def check(periods: Flags) -> None:
            for first, stop in np.flatnonzero(np.diff(np.r_[False, periods, False])).reshape(-1, 2):
                integrator = start() if first else self._integrator
                if first:
                    integrator.skip_to(cycles[0] + first - lead)
                part = slice(bounds[first], bounds[stop])
                rough = integrator.advance(cycles[part], times[part], signal)["s21"]
                errors[part] = _widened(rough - s21[part], run.points)
                if stop == periods.size:
                    self._integrator = integrator

        check(checked := self._to_check(kinds, lead))
        known = checked & (kinds >= 0)
        np.fmax.at(self._errors, kinds[known], np.maximum.reduceat(errors, bounds[:-1])[known])
        borrowed = _MARGIN * self._errors[kinds]
        check(~checked & ~(borrowed < 0.9 * self._tolerance))  # where the margin has no room
        return np.where(np.isnan(errors), np.where(np.isfinite(s21), borrowed[own], np.inf), errors)

    def _kinds(self, cycles: Integers, signal: tuple[Floats, Floats]) -> Integers:
        """For the periods between these starts: the signal's flux in steps of `_ALIKE`, or −1 if it is not gentle.

        The two at the ends may be only parts of periods, and have −1 too.
        """
        ramp, (times, fluxes) = self._run.ramp, signal
        starts = cycles * ramp.period
        steep = np.abs(np.diff(fluxes)) > _GENTLE * abs(ramp.speed) * np.diff(times)
        steep_by = partial(np.interp, xp=times, fp=np.r_[0, np.cumsum(steep)])
        recently = np.array(steep_by(starts[1:]) > steep_by(starts[:-1] - self._forgets_in))
        recently[[0, -1]] = True
        flux = np.interp(starts[:-1] + ramp.period / 2, times, fluxes)
        return np.where(recently, -1, np.floor(flux / _ALIKE).astype(int) % self._errors.size)

    def _to_check(self, kinds: Integers, lead: int) -> Flags:
        """Each period of no kind or the first of its kind, and gaps too short for a new run to settle in."""
        checked = kinds < 0
        checked[: lead + 1] = True
        found, firsts = np.unique(kinds, return_index=True)
        checked[firsts[np.isnan(self._errors[found])]] = True
        places = np.flatnonzero(checked)
        for before, after in itertools.pairwise(places):
            checked[before:after] |= after - before <= lead + 1
        return checked


def _widened(difference: Complexes, points: int) -> Floats:
    """Two runs can cross, so each sample takes the largest difference near it."""
    known = np.where(np.isfinite(difference), np.abs(difference), np.inf)
    return maximum_filter1d(known, 2 * min(math.ceil(points / 20), 50) + 1, mode="nearest")
