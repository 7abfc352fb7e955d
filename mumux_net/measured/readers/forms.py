"""The five ways to write S21 in two columns, and which of them the numbers themselves allow."""

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.errors import InputError
from mumux_net.measured.data import MIN_POINTS, tidy_trace
from mumux_net.measured.readers.names import COLUMNS_HELP
from mumux_net.measured.trace import dips
from mumux_net.measured.trace.search import find_notch
from mumux_net.measured.uncertainty import noise_of
from mumux_net.text.touchstone import to_complex

FORMS = ("re,im", "db,deg", "db,rad", "mag,deg", "mag,rad")
_MARGIN = 1.5
_CIRCLE = 0.02  # of a dip's variance
_FAR_FROM_ZERO = 3.0  # dB
_LEAST_NOISE = 0.005  # of the level; less may be the rounding of the digits


def possible(forms: list[str], first: Floats) -> list[str]:
    """A magnitude is never negative, and no level in dB is in the hundreds."""
    finite = first[np.isfinite(first)]
    negative, huge = bool(np.any(finite < 0)), bool(np.any(np.abs(finite) > 400))
    return [form for form in forms if not {"ma": negative, "db": huge}.get(form[:2])]


def infer(forms: list[str], frequency: Floats, first: Floats, second: Floats) -> str:
    """Only the right form makes a resonance a circle, or the delay of a cable one."""
    if "re,im" in forms and _winds(first, second):
        return "re,im"
    scores = sorted((_unexplained(frequency, to_complex(form, first, second)), form) for form in forms)
    if "db,deg" in forms and _looks_like_decibels(first, second):
        # Only a near perfect circle speaks against it, as that of I and Q in counts does.
        if scores[0][0] < _CIRCLE and scores[0][0] * 2 * _MARGIN < scores[1][0]:
            return scores[0][1]
        if form := _by_noise(forms, first, second):
            return form
        scores = [each for each in scores if each[1] != "re,im"]
    if scores[0][0] < 0.8 and scores[0][0] * _MARGIN < scores[1][0]:
        return scores[0][1]
    rounded = [form for form in forms if _has_round_noise(form, first, second)]
    if len(rounded) == 1:
        return rounded[0]
    raise InputError(f"neither the header nor the data settle what the columns hold; {COLUMNS_HELP}")


def _looks_like_decibels(first: Floats, second: Floats) -> bool:
    """A level far from zero, beside values within ±180, or from 0 to 360."""
    known = np.isfinite(first) & np.isfinite(second)
    if not known.any():
        return False
    low, middle, high = np.quantile(first[known], [0.02, 0.5, 0.98])
    least, most = second[known].min(), second[known].max()
    is_angle = least > -180.1 and most < (360.1 if least >= 0 else 180.1)
    return bool(abs(middle) > _FAR_FROM_ZERO and low * high > 0 and is_angle)


def _by_noise(forms: list[str], level: Floats, phase: Floats) -> str:
    """Degrees or radians beside a level in dB: noise is about as large along S21 as across it. Empty if in doubt."""
    known = np.isfinite(level) & np.isfinite(phase)
    along, in_radians = noise_of(level[known]) * np.log(10) / 20, noise_of(phase[known])
    if "db,rad" in forms and in_radians < 4 * along:
        return "db,rad"
    # A source may have more phase noise than amplitude noise, so small numbers could still be radians.
    return "db,deg" * bool(np.abs(phase[known]).max() > 2 * np.pi or 20 * along < in_radians < 170 * along)


def _has_round_noise(form: str, first: Floats, second: Floats) -> bool:
    """Noise that hides the circle still tells the form: an amplifier's is as large along S21 as across it."""
    s21 = to_complex(form, first, second)
    known = np.isfinite(s21) & (s21 != 0)
    if known.sum() < 5 * MIN_POINTS or (form.endswith("rad") and noise_of(second[known]) > np.pi):
        return False
    along, across = noise_of(np.log(np.abs(s21[known]))), noise_of(np.unwrap(np.angle(s21[known])))
    return min(along, across) > max(_LEAST_NOISE, max(along, across) / _MARGIN)


def _winds(first: Floats, second: Floats) -> bool:
    points = to_complex("re,im", first, second)
    points = points[np.isfinite(points)]
    if points.size < MIN_POINTS:
        return False
    turns = abs(np.angle(points[1:] * points[:-1].conj()).sum()) / (2 * np.pi)
    low, high = np.quantile(np.abs(points), [0.3, 0.9])
    is_round = points.real.std() / 1.5 < points.imag.std() < 1.5 * points.real.std()
    return bool(turns > 2 and high < 3 * low and is_round)


def _unexplained(frequency: Floats, s21: Complexes) -> float:
    """The share of the deepest dip's variance that a notch leaves; 1 if there is no notch."""
    try:
        trace = tidy_trace(frequency, s21)
    except InputError:
        return 1.0
    if trace.frequency.size < MIN_POINTS or np.all(trace.s21 == trace.s21[0]):
        return 1.0  # the fit of a constant would score its own rounding errors
    if seen := dips.find_dips(trace):
        trace = dips.around(trace, seen, max(range(len(seen)), key=lambda index: seen[index].depth), widths=4)
    fit, _ = find_notch(trace[:: 1 + trace.frequency.size // 4000])
    pole, at = fit.model.poles[0], fit.trace.frequency
    if not (at[0] < pole.real < at[-1] and 0 < pole.imag < np.ptp(at)):
        return 1.0
    # Level and phase count alike, since a wrong form squeezes one of them.
    s21 = fit.trace.s21
    missed = fit.residual * np.exp(-1j * np.angle(s21))
    shares, level, phase = [], np.abs(s21), np.unwrap(np.angle(s21))
    for values, miss, scale in ((level, missed.real, 1), (phase, missed.imag, level)):
        left = (values - np.polynomial.Polynomial.fit(at, values, 1)(at)) * scale
        shares.append(miss @ miss / max(left @ left, 1e-300))
    return min(float(np.mean(shares)), 1.0)
