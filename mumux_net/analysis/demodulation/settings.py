"""What the user has left out of the ramp, found as the value that explains a stretch of the record best."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from mumux_net.analysis.demodulation.demodulator import check_cycles, standardised
from mumux_net.analysis.demodulation.phases import fit_phases
from mumux_net.analysis.demodulation.verdicts import FEWEST_IN_A_CYCLE, Residual, well_sampled
from mumux_net.analysis.demodulation.windows import FEWEST_CYCLES, cut, cycles_in, span_of, typical_step
from mumux_net.arrays import Complexes, Flags, Floats
from mumux_net.circuit.ramps.ramp import RAMP_PARAMETERS, Ramp
from mumux_net.errors import InputError

_PERIODS, _SAMPLES = 32, 4000  # of the stretch
_PASSES = 5
_GOOD = 0.01  # a misfit that calls for no search
_NOISY = 0.3  # of the modulation's variance; more noise hides a misfit
_EXACT = 1e-4  # misfits below this are all alike
_BETTER = 3  # the factor by which a rival must lower the misfit
_REPEATS = 1.15  # cycles; in fewer, too little of the response comes twice to show its period
_MOST_QUANTA = RAMP_PARAMETERS["quanta"].high
_NO_FIT = 1e3


@dataclass(frozen=True, eq=False)
class _Stretch:
    times: Floats
    s21: Complexes

    def shares(self, ramp: Ramp, start: float) -> tuple[float, float]:
        """Of the modulation's variance: all that a fit leaves, and the part of that which is not noise."""
        if cycles_in(ramp) < FEWEST_CYCLES:
            return _NO_FIT, _NO_FIT
        windows = cut(self.times, self.s21, ramp, start)
        if not (phases := fit_phases(windows, well_sampled(windows), _PASSES)):
            return _NO_FIT, _NO_FIT
        residual = Residual.of(windows, phases)
        total, misfit = (np.fmin(each[phases.fitted], _NO_FIT) for each in (residual.total, residual.misfit))
        return float(np.mean(np.sort(total)[: 1 + total.size * 4 // 5])), float(np.median(misfit))

    def total(self, ramp: Ramp, start: float) -> float:
        return self.shares(ramp, start)[0]

    def misfit(self, ramp: Ramp, start: float) -> float:
        return max(self.shares(ramp, start)[1], _EXACT)


def complete(
    times: Floats, s21: Complexes, ramp: Ramp, start: float, unknown: set[str], failed: Flags | None = None
) -> tuple[Ramp, float]:
    """The ramp and the start (s) of a period, with those of quanta, reset_time and start that are `unknown` estimated.

    The last two keep their values unless others fit far better. Unknown quanta are taken to rise.
    """
    if "quanta" not in unknown or span_of(ramp) <= 0:
        check_cycles(ramp)
    if not unknown:
        return ramp, start
    stretch = _stretch(times, standardised(s21, failed), ramp, start)
    if "quanta" in unknown:
        ramp = _with_quanta(stretch, ramp, start, _strongest_line(stretch, ramp, start))
    if stretch.times.size > 1 and (misfit := stretch.misfit(ramp, start)) > _GOOD:
        for rival in _rivals(stretch, ramp, start, unknown):
            total, lower = stretch.shares(*rival)
            if lower < min(misfit / _BETTER, 5 * _GOOD) and total < _NOISY and misfit > _GOOD:
                (ramp, start), misfit = rival, lower
    if "quanta" in unknown and ramp.quanta % 1 and cycles_in(ramp) < _REPEATS:
        raise InputError(
            "the response does not repeat within a period, so the quanta cannot be estimated; give them"
        )
    return ramp, start


def _stretch(times: Floats, s21: Complexes, ramp: Ramp, start: float) -> _Stretch:
    """From the first sample that has a value. It is thinned by averaging, which keeps the noise down."""
    cut(times[[0, -1]], s21[[0, -1]], ramp, start)  # refuses too many periods
    first = int(np.argmax(np.isfinite(s21)))
    in_a_period = ramp.period / typical_step(times)
    together = max(int(in_a_period / max(256, 32 * abs(ramp.quanta))), 1)
    periods = np.clip(_SAMPLES * together / in_a_period, 6, _PERIODS)
    count = (np.searchsorted(times, times[first] + periods * ramp.period) - first) // together
    return _Stretch(
        *(each[first : first + count * together].reshape(-1, together).mean(1) for each in (times, s21))
    )


def _rivals(stretch: _Stretch, ramp: Ramp, start: float, unknown: set[str]) -> list[tuple[Ramp, float]]:
    rivals = []
    if "start" in unknown:
        starts = start + np.arange(-6, 6) / 12 * ramp.period
        moved, other = _least(lambda each: stretch.total(ramp, each), starts), ramp
        if "quanta" in unknown:
            other = _with_quanta(stretch, ramp, moved, _strongest_line(stretch, ramp, moved))
            moved = _least(lambda each: stretch.total(other, each), moved + starts[5:8] - start)
        rivals.append((other, moved))
    if "reset_time" in unknown and "quanta" not in unknown:

        def reset(share: float) -> Ramp:
            return dataclasses.replace(ramp, reset_time=abs(share) * ramp.period)

        longest = min(0.2, 0.8 / abs(ramp.quanta))
        found = reset(_least(lambda each: stretch.total(reset(each), start), np.linspace(0, longest, 6)))
        # Wrong quanta or too fast a signal also change the frequency, but then the period's end fits as well.
        faster = dataclasses.replace(
            ramp, quanta=np.clip(found.speed * ramp.period, -_MOST_QUANTA, _MOST_QUANTA)
        )
        if 1.1 * stretch.total(found, start) + _GOOD / 5 < stretch.total(faster, start):
            rivals.insert(0, (found, start))
    return rivals


def _least(cost: Callable[[float], float], grid: Floats) -> float:
    """Within a step of the best point of an even grid."""
    costs = [cost(each) for each in grid]
    best, step = float(grid[np.argmin(costs)]), grid[1] - grid[0]
    # As an offset, since the search's tolerance grows with the size of its argument.
    found = minimize_scalar(
        lambda shift: cost(best + shift * step), bounds=(-1, 1), method="bounded", options={"xatol": 0.004}
    )
    return best + float(found.x * step) if found.fun < min(costs) else best


def _strongest_line(stretch: _Stretch, ramp: Ramp, start: float) -> float:
    """As quanta, from the spectra of the periods. It may be a harmonic."""
    windows = cut(stretch.times, stretch.s21, ramp, start) if stretch.times.size > 1 else None
    if windows is None or not (rows := np.flatnonzero(well_sampled(windows))).size:
        raise InputError(
            "has no period with enough samples to estimate the quanta; check the rate, or give them"
        )
    count, span = int(np.median(windows.counts[rows])), span_of(ramp)
    grid = rows[:, None] + span * ((np.arange(count) + 0.5) / count - 0.5)
    even = np.interp(grid, windows.row + windows.offset, windows.s21)
    even -= even.mean(axis=1, keepdims=True)
    power = sum(
        np.median(np.abs(np.fft.rfft(part, 16 * count)) ** 2, axis=0) for part in (even.real, even.imag)
    )
    cycles = np.clip(np.argmax(power) / 16, 1, count / 2)
    return float(cycles / span * (1 - ramp.reset_time * ramp.rate))


def _with_quanta(stretch: _Stretch, ramp: Ramp, start: float, line: float) -> Ramp:
    def having(quanta: float) -> Ramp:
        return dataclasses.replace(ramp, quanta=float(np.clip(quanta, 0.01, _MOST_QUANTA)))

    def near(guess: float) -> Ramp:
        found = _least(
            lambda each: stretch.total(having(each), start), guess + np.linspace(-0.4, 0.4, 5) / share
        )
        free, whole = having(round(found, 3)), having(max(round(found), 1))
        if cycles_in(free) < _REPEATS:  # any longer period fits as well, so only a whole number can be told
            return whole if stretch.misfit(whole, start) < _GOOD else free
        close = abs(found - whole.quanta) < 0.05
        return (
            whole
            if close and stretch.total(whole, start) < 1.05 * stretch.total(free, start) + _EXACT
            else free
        )

    share, best = cycles_in(having(1)), None
    most = ramp.period * span_of(ramp) / typical_step(stretch.times) / FEWEST_IN_A_CYCLE
    for order in range(1, 5):
        if line / order * share > most and order < 4:
            continue
        if best and (line / order * share < 0.7 or stretch.misfit(best, start) < _GOOD / 10):
            break
        rival = near(line / order)
        repeats = cycles_in(rival) >= _REPEATS or not rival.quanta % 1
        if not best or (repeats and _BETTER * stretch.misfit(rival, start) < stretch.misfit(best, start)):
            best = rival
    assert best
    return best
