"""The phase of the fundamental in each period.

Its core is the least-squares fit of a constant, a cosine and a sine to the projection of S21. Harmonics leak into
that fit unless the samples cover whole cycles evenly, and a changing signal sees to it that they do not. So the same
fit is applied to the record's own `ResponseShape`, and the flux is that at which the two agree.
"""

from dataclasses import dataclass

import numpy as np

from mumux_net.analysis.demodulation import weights
from mumux_net.analysis.demodulation.shape import MOST_HARMONICS, ResponseShape
from mumux_net.analysis.demodulation.slopes import Stencil, unwrapped
from mumux_net.analysis.demodulation.windows import Windows, cycles_in
from mumux_net.arrays import Complexes, Flags, Floats, Integers

_LEARNT_FROM = 20_000  # samples
_PASSES, _SORTED_AT = 40, (2, 5)
_WORSE = 4  # times the usual row's squared residual
_EXACT, _POOR = 1e-5, 0.1  # squared residuals, as shares of the response's variance
_SETTLED = 1e-6  # Φ0
_LONGEST_STEP = 0.1  # Φ0
_LONGEST_LEVER = 0.8  # periods; at 1 the first and the last row would have no solution


@dataclass(frozen=True, eq=False)
class Phases:
    """For each row. Only those that are `fitted` mean anything."""

    shape: ResponseShape
    fitted: Flags
    typical: Flags  # S21 moves about as much as in the others, and they teach the shape
    flux: Floats  # Φ0
    slope: Floats  # Φ0 a period
    gain: Floats  # over that of the shape
    weights: (
        Floats  # of 1, cos and sin of the whole flux: the change of `flux` for a change of a projected sample
    )
    spread: Floats  # the root of the sum of the squares of the samples' weights
    lever: Floats  # the error of `flux` for an error of `slope`
    last_step: Floats  # Φ0

    def residual_at(self, windows: Windows, at: slice) -> tuple[Complexes, Floats]:
        """What the fit leaves of these samples, turned as in `ResponseShape.at`; and the slope of its real part, per Φ0."""
        shape, gain = self.shape, self.gain[windows.row[at]]
        value, slope = shape.at(windows.turns(at, self.flux, self.slope))
        return (windows.s21[at] - shape.terms[shape.harmonics]) / shape.direction - value * gain, slope * gain

    def weights_at(self, windows: Windows, at: slice) -> Floats:
        """The change of their row's flux for a change of each of these projected samples."""
        factors = np.nan_to_num(self.weights[:, windows.row[at]], posinf=0, neginf=0)
        return weights.at(factors, windows.turns(at, self.flux - self.last_step, self.slope))


def fit_phases(windows: Windows, rows: Flags, bias: float = 0.0, robust: bool = False) -> Phases | None:
    """Of these `rows`, unwrapped with this `bias` (Φ0). None if S21 moves in none of them.

    If `robust`, the shape is not learnt from rows that fit far worse than the usual one, and has no harmonics near the
    rate of sampling. Those cannot be told from an error of the flux, so the edge of a pulse would distort all the rest.
    """
    flux, fitted, typical = _first_guess(windows, rows)
    if not fitted.any():
        return None
    index, slope, step = np.flatnonzero(fitted), np.zeros(flux.size), np.zeros(flux.size)
    alike, taught = typical, _teaching_samples(windows, typical)
    most = int(np.clip(taught.size // 8, 1, MOST_HARMONICS))
    for number in range(_PASSES):
        if number < 6:  # then they are kept, or a row at the edge of a choice would never settle
            flux[index] = unwrapped(flux[index], index, bias)
            stencil = Stencil.suiting(flux[index], index)
        slope[index] = stencil.slope(flux[index])
        # A stiff shape at first, which cannot mould itself to the errors of the first guess.
        stiffness = max(1e-3 / 20**number, 1e-8)
        shape = ResponseShape.fitted(windows.turns(taught, flux, slope), windows.s21[taught], most, stiffness)
        seen, lever, gain, factors, spread = _compare(windows, shape, flux, slope)
        change = stencil.undo(seen[index], np.clip(lever[index], -_LONGEST_LEVER, _LONGEST_LEVER))
        step[index] = np.clip(change - np.median(change), -_LONGEST_STEP, _LONGEST_STEP)
        flux += step
        phases = Phases(shape, fitted, typical, flux, slope, gain, factors, spread, lever, step)
        if number > 3 and np.quantile(np.abs(step[alike]), 0.99) < _SETTLED:
            break
        if robust and number in _SORTED_AT and (good := _well_fitted(windows, phases, alike)).any():
            typical, taught = good, _teaching_samples(windows, good)
            most = int(np.clip(0.75 * np.median(windows.counts[good]) / cycles_in(windows.ramp), 1, most))
    return phases


def _teaching_samples(windows: Windows, rows: Flags) -> Integers:
    taught = np.flatnonzero(rows[windows.row])
    if taught.size > _LEARNT_FROM:  # at random, since a stride could keep to a few phases
        taught = taught[np.sort(np.random.default_rng(0).choice(taught.size, _LEARNT_FROM, replace=False))]
    return taught


def _well_fitted(windows: Windows, phases: Phases, rows: Flags) -> Flags:
    """None of these rows, if even the usual one fits poorly."""
    left = windows.sums(lambda at: [np.abs(phases.residual_at(windows, at)[0]) ** 2])[0]
    left /= np.maximum(windows.counts, 1) * max(phases.shape.variance, 1e-300)
    usual = np.median(left[rows])
    return rows & (left <= _WORSE * usual + _EXACT) & (usual < _POOR)


def _first_guess(windows: Windows, rows: Flags) -> tuple[Floats, Flags, Flags]:
    """The plain fit's flux, the rows in which it finds a fundamental, and those of them that are like the rest."""
    zero = np.zeros(windows.times.size)

    def terms(at: slice) -> list[Floats]:
        angle, s21 = 2 * np.pi * windows.turns(at, zero, zero), windows.s21[at]
        cos, sin = np.cos(angle), np.sin(angle)
        parts = [part * each for part in (s21.real, s21.imag) for each in (1, cos, sin)]
        return [cos, sin, cos * cos, cos * sin, np.abs(s21) ** 2, *parts]

    count = np.maximum(windows.counts, 1)
    cos, sin, cos2, mixed, power, *parts = windows.sums(terms) / count
    mean, on_cos, on_sin = (parts[at] + 1j * parts[at + 3] for at in range(3))
    on_cos, on_sin = on_cos - mean * cos, on_sin - mean * sin
    cos2, sin2, mixed = cos2 - cos**2, 1 - cos2 - sin**2, mixed - cos * sin
    determinant = np.maximum(cos2 * sin2 - mixed**2, 1e-12)
    a, b = (sin2 * on_cos - mixed * on_sin) / determinant, (cos2 * on_sin - mixed * on_cos) / determinant
    variance, explained = power - np.abs(mean) ** 2, (a * on_cos.conj() + b * on_sin.conj()).real
    fitted = rows & (determinant > 1e-4) & (variance > 1e-13 * power) & (explained > 1e-12 * variance)
    if not fitted.any():
        return zero, fitted, fitted
    # Neither a glitch nor a stretch of mere noise may teach the shape.
    clear = fitted & (explained > np.minimum(0.5, 12 / count) * variance)
    clear = clear if clear.sum() > 0.1 * fitted.sum() else fitted
    usual = np.quantile(variance[clear], 0.5, method="lower")
    alike = 9 if cycles_in(windows.ramp) >= 1 else 100  # part of a cycle may miss the dip
    typical = fitted & (variance > usual / alike) & (variance < usual * alike)
    direction = weights.long_axis(np.array([a, b])[:, typical])
    return np.arctan2(-(b / direction).real, (a / direction).real) / (2 * np.pi), fitted, typical


def _compare(windows: Windows, shape: ResponseShape, flux: Floats, slope: Floats) -> tuple[Floats, ...]:
    """Newton's step for each row's flux, with its offset and gain free; then as in `Phases`."""

    def terms(at: slice) -> list[Floats]:
        turns = windows.turns(at, flux, slope)
        value, change = shape.at(turns)
        cos, sin = np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)
        curves = ((windows.s21[at] / shape.direction).real, value.real, change, change * windows.offset[at])
        return [
            cos,
            sin,
            cos * cos,
            cos * sin,
            *curves,
            *(each * wave for wave in (cos, sin) for each in curves),
        ]

    count = np.maximum(windows.counts, 1)
    means = windows.sums(terms) / count
    cos, sin, cos2, mixed = means[:4]
    (data_c, value_c, change_c, tilt_c), (data_s, value_s, change_s, tilt_s) = (
        means[8:12] - means[4:8] * cos,
        means[12:] - means[4:8] * sin,
    )
    with np.errstate(all="ignore"):  # rows that are not fitted
        gain = (data_c * change_s - data_s * change_c) / (value_c * change_s - value_s * change_c)
        factors = weights.terms(cos, sin, value_c, value_s)
        _, a, b = factors = factors / (factors[1] * change_c + factors[2] * change_s)
        seen = np.arctan2(2 * np.pi * (a * data_c + b * data_s), gain) / (2 * np.pi)
        lever = a * tilt_c + b * tilt_s
        level, a, b = factors = factors / (gain * count)
        spread = np.sqrt(count * np.abs(a * a * cos2 + 2 * a * b * mixed + b * b * (1 - cos2) - level**2))
    seen, lever, gain = (np.nan_to_num(each, posinf=0, neginf=0) for each in (seen, lever, gain))
    return seen, lever, gain, factors, spread
