"""The resonance of each trace of a sweep, which is where the paper's analysis starts."""

from dataclasses import dataclass, replace

import numpy as np

from mumux_net.arrays import Complexes, Flags, Floats
from mumux_net.errors import InputError
from mumux_net.measured.data import MIN_POINTS, Resonances, Sweep, Trace
from mumux_net.measured.trace import flags, notch
from mumux_net.measured.trace.fit import CONJUGATED, is_resonance
from mumux_net.measured.trace.search import best_start, dip_at_scale, find_notch
from mumux_net.parallel.workers import Progress

_SAMPLES = 24
_NO_RESONANCE = "no trace shows a resonance within its span; if it shows several, use `fit chip`"


@dataclass(frozen=True, eq=False)
class Extraction:
    """`sweep` has its phase the right way round. A trace that gave no fit has NaN in `table`.

    `f_r_err` is in Hz for each trace, and zero where the data are a table.
    """

    sweep: Sweep
    table: Resonances
    f_r_err: Floats
    distorted: Flags
    delay: float = np.nan
    delay_err: float = np.nan
    tan_asymmetry: float = 0.0


def extract(sweep: Sweep, delay: float | None = None, progress: Progress | None = None) -> Extraction:
    count = sweep.bias.size
    if sweep.table:
        return Extraction(sweep, sweep.table, np.zeros(count), np.zeros(count, bool))
    if (shortest := min(trace.frequency.size for trace in sweep.traces)) < MIN_POINTS:
        raise InputError(
            f"{sweep.source}: each current and power needs at least {MIN_POINTS} frequencies, and one has "
            f"{shortest}. Give the current and the power as they were set, the same in every row of a trace"
        )
    sweep, delay, delay_err, half_width = _common(sweep, delay)
    rows, models = np.full((count, 7), np.nan), {}
    for index, trace in enumerate(sweep.traces):
        fit = notch.refine(trace, _start(trace, half_width, delay), delay=False)
        if _is_usable(fit):
            values, models[index] = notch.figures(fit.model.poles[0], fit.model.zeros[0]), fit.model
            rows[index, :4] = [values[key] for key in ("f_r_hz", "q_l", "q_c", "asymmetry_rad")]
            rows[index, 4:] = *flags.pull(fit), fit.covariance()[notch.LAST_F_R, notch.LAST_F_R] ** 0.5
        if progress:
            progress(index + 1, count)
    if not models:
        raise InputError(f"{sweep.source}: {_NO_RESONANCE}")
    f_r, q_l, q_c, asymmetry, pull, error, f_r_err = rows.T
    distorted = np.abs(pull) > np.maximum(flags.MOST_PULL, 3 * error)
    tan_asymmetry = float(np.tan(np.nanmedian(asymmetry)))
    # A notch fit averages over the whole line, and so sees less rf flux than there is on resonance.
    for index in np.flatnonzero(np.abs(pull) > np.maximum(flags.MOST_PULL / 5, 2 * error)).tolist():
        trace = sweep.traces[index]
        crossed = crossing(trace, trace.s21 / models[index].background(trace.frequency), tan_asymmetry)
        f_r[index] = crossed if np.isfinite(crossed) else f_r[index]
    return Extraction(sweep, Resonances(f_r, q_l, q_c), f_r_err, distorted, delay, delay_err, tan_asymmetry)


def _start(trace: Trace, half_width: float, delay: float) -> notch.Notches:
    dip = dip_at_scale(trace, half_width / 3)
    poles = [complex(dip + side * half_width, half_width) for side in (-0.5, 0, 0.5)]
    return best_start(trace, poles, [delay])[1]


def _scattered(sweep: Sweep, count: int) -> list[Trace]:
    """Some traces from all over the sweep, in steps of the golden ratio so that no period is favoured."""
    order = np.lexsort((sweep.bias, sweep.power))
    picks = np.unique(order[(np.arange(1, count + 1) * 0.618034 % 1 * order.size).astype(int)])
    return [sweep.traces[index] for index in picks]


def _mean_delay(sweep: Sweep, half_width: float, rough: float) -> tuple[float, float]:
    """With its error. A distorted line has a larger error, and so counts for little."""
    fits = [notch.refine(each, _start(each, half_width, rough)) for each in _scattered(sweep, 10 * _SAMPLES)]
    found = [(fit.model.delay, fit.covariance()[notch.DELAY, notch.DELAY]) for fit in fits if _is_usable(fit)]
    if not found:
        return rough, np.nan
    delays, variances = np.array(found).T
    weights = 1 / (variances + np.quantile(variances, 0.1) + 1e-40)
    mean = float(weights @ delays / weights.sum())
    return mean, float(np.linalg.norm(weights * (delays - mean)) / weights.sum())


def _is_usable(fit: notch.Solution) -> bool:
    pole, zero, frequency = fit.model.poles[0], fit.model.zeros[0], fit.trace.frequency
    inside = frequency[0] < pole.real < frequency[-1] and zero.imag < pole.imag < 2 * np.ptp(frequency)
    return bool(fit.converged and inside and is_resonance(fit))


def _common(sweep: Sweep, delay: float | None) -> tuple[Sweep, float, float, float]:
    """The sign of the phase, the delay and its error, and the half width, from the cleanest of a few traces."""
    tried = (find_notch(trace, delay) for trace in _scattered(sweep, _SAMPLES))
    fits = [(fit, flip) for fit, flip in tried if _is_usable(fit)]
    if not fits:
        raise InputError(f"{sweep.source}: {_NO_RESONANCE}")
    fits = sorted(fits, key=lambda pair: -flags.significance(pair[0]))[: len(fits) // 2 + 1]
    flipped = 2 * sum(flip for _, flip in fits) > len(fits)
    models = [fit.model for fit, flip in fits if flip == flipped]
    if flipped:
        traces = tuple(trace.conjugate() for trace in sweep.traces)
        sweep = replace(sweep, traces=traces, notes=(*sweep.notes, CONJUGATED))
    rough, half_width = np.median([(model.delay, model.poles[0].imag) for model in models], axis=0).tolist()
    delay, error = _mean_delay(sweep, half_width, rough) if delay is None else (delay, 0.0)
    return sweep, delay, error, half_width


def crossing(trace: Trace, level: Complexes, tan_asymmetry: float) -> float:
    """Where the trace passes the far side of its circle, which is f_r however distorted the line is.

    `level` is S21 over its background. NaN if the trace jumps across that place.
    """
    dip = (1 - level) / (1 + 1j * tan_asymmetry)
    near = np.abs(dip) > 0.6 * np.quantile(np.abs(dip), 1 - 2 / dip.size)
    angle, frequency = np.angle(dip[near]), trace.frequency[near]
    weight: Floats = np.exp(-((angle / 0.6) ** 2))
    if angle.size < 4 or not angle.min() < 0 < angle.max() or np.abs(angle).min() > 0.4:
        return np.nan
    powers = np.vander(np.tan(np.clip(angle, -1.2, 1.2)), 3, increasing=True) * weight[:, None]
    return float(np.linalg.lstsq(powers, (frequency - frequency[0]) * weight)[0][0] + frequency[0])
