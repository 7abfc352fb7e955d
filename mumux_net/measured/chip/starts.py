"""Starting values for a group of resonances, from a notch fit of each trace at one power."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.errors import InputError
from mumux_net.measured.channel import squid_terms, tuning
from mumux_net.measured.channel.joint import Frame
from mumux_net.measured.channel.line_shape import LineShape
from mumux_net.measured.chip import tracks
from mumux_net.measured.chip.groups import DipGroup
from mumux_net.measured.chip.model import FittedLine
from mumux_net.measured.data import Sweep, Trace
from mumux_net.measured.trace import diagnosis, false_dips, pairs
from mumux_net.measured.trace.dips import Dip
from mumux_net.measured.trace.notch import Solution

LEAST_SWING = 0.02  # bandwidths; a resonance that moves less is taken as fixed
_MOST_TRACES = 120
_LEAST_TRACES = 5


@dataclass(frozen=True, eq=False)
class Tracks:
    """A row for each trace and a column for each resonance, in Hz. A zero of S21 is a resonator's own frequency.

    `couplings` are h_c (1 + i t), and `noise` is the usual error of a zero.
    """

    bias: Floats
    power: float
    zeros: Complexes
    couplings: Complexes
    noise: float
    delay: float


def without_horns(sweep: Sweep, group: DipGroup) -> DipGroup:
    """With flux pick-up, one resonance can show two dips. Real ones do so too in the traces that have most."""
    if group.count == 1:
        return group
    biases, counts = np.unique(group.seen[:, 0], return_counts=True)
    found = []
    for bias in biases[counts >= group.count][:3]:
        trace = sweep.traces[np.lexsort((np.abs(sweep.power - group.power), sweep.bias != bias))[0]]
        seen = [Dip(*each) for each in sorted(group.seen[group.seen[:, 0] == bias, 1:].tolist())]
        found.append(len(false_dips.joined_dips(trace, seen)))
    return replace(group, count=int(np.clip(max(found, default=group.count), 1, group.count)))


def notch_fits(sweep: Sweep, group: DipGroup) -> list[tuple[float, Solution]]:
    """With its bias, each trace at the group's power that could be fitted."""
    rows = np.flatnonzero(sweep.power == group.power)
    rows = rows if rows.size >= _LEAST_TRACES else np.arange(sweep.bias.size)
    rows = np.random.default_rng(0).permutation(rows)[:_MOST_TRACES]
    fits = []
    for row in rows[np.argsort(sweep.bias[rows], kind="stable")]:
        seen = group.seen[group.seen[:, 0] == sweep.bias[row], 1:]
        if len(seen) and (fit := _notches(sweep.traces[row], seen, group)):
            fits.append((float(sweep.bias[row]), fit))
    if len(fits) < _LEAST_TRACES:
        raise InputError(f"a notch follows its dip in only {len(fits)} traces")
    return fits


def _notches(trace: Trace, seen: Floats, group: DipGroup) -> Solution | None:
    """Where two have merged, the widest dip starts as two."""
    dips = sorted(seen.tolist(), key=lambda each: -each[2])[: group.count]
    while len(dips) < group.count:
        at, width, depth = dips.pop(int(np.argmax([each[1] for each in dips])))
        dips += [[at + side * width / 5, width / 1.5, 0.8 * depth] for side in (-1, 1)]
    at, width, depth = np.array(dips).T
    half = np.minimum(width, 2 * group.width) / 2 * (1 + depth / 2)  # |S21| is narrower than its square
    fit = pairs.refit(trace, at + 1j * half, at + 1j * half * (1 - depth))
    return fit if pairs.is_plausible(fit) else None


def with_hidden(fits: list[tuple[float, Solution]]) -> list[tuple[float, Solution]] | None:
    """The same with one more resonance, if one hides in the dip of most traces."""
    some = [fit for _, fit in fits[:: max(len(fits) // 4, 1)]]
    split = [(one, two) for one in some if (two := pairs.with_hidden(one)) is not one]
    if 2 * len(split) <= len(some):
        return None
    if some[0].model.poles.size == 1 and any(diagnosis.one_that_wobbles(*each) for each in split):
        return None
    more = [(bias, found) for bias, fit in fits if (found := pairs.with_one_more(fit)) is not fit]
    return more if len(more) >= _LEAST_TRACES else None


def tracks_of(
    fits: list[tuple[float, Solution]], power: float, frame: Frame, usual_rate: float | None
) -> Tracks:
    bias, models = np.array([each for each, _ in fits]), [fit.model for _, fit in fits]
    zeros = np.array([each.zeros for each in models])
    couplings = -1j * (np.array([pairs.own_poles(each)(each) for each in models]) - zeros)
    if zeros.shape[1] > 1:
        order = tracks.untangled(frame.settings(bias, bias)[0], zeros.real, usual_rate)
        zeros, couplings = np.take_along_axis(zeros, order, 1), np.take_along_axis(couplings, order, 1)
    noise = np.median([math.sqrt(fit.covariance()[-2, -2]) for _, fit in fits])
    return Tracks(bias, power, zeros, couplings, float(noise), float(np.median([x.delay for x in models])))


def at_rest(found: Tracks, column: int, frame: Frame) -> FittedLine:
    """The resonance as one that does not move."""
    zero, coupling = (_median(each[:, column]) for each in (found.zeros, found.couplings))
    width = max(coupling.real, 0.2 * abs(coupling))
    f_off, tangent = zero.real - coupling.imag - frame.centre, coupling.imag / width
    return FittedLine(
        frame, LineShape(f_off, 0.0, 0.1, 1.0, 0.0, tuning.DRIVES[0], width, zero.imag, tangent)
    )


def _median(values: Complexes) -> complex:
    return complex(np.median(values.real), np.median(values.imag))


def candidates(
    found: Tracks, column: int, frame: Frame, usual_rate: float | None, one_power: bool
) -> list[FittedLine]:
    """A line for each of many rf fluxes, since f_r at one power says little about that. One, if it does not move."""
    rest, f_r = at_rest(found, column, frame), found.zeros[:, column].real
    bias, below = frame.settings(found.bias, np.array(found.power))
    beyond_noise = np.var(f_r) > found.noise**2 * (1 + 4 * math.sqrt(2 / f_r.size))
    if not beyond_noise or np.ptp(f_r) < LEAST_SWING * 2 * rest.pole.imag:
        return [rest]
    curve = tracks.fit_curve(bias, f_r, found.noise, usual_rate)
    depth = rest.shape.coupling / max(rest.pole.imag, rest.shape.coupling)
    lines = []
    for amplitude in np.geomspace(0.2, 6, 10) if one_power else np.geomspace(0.15, 30, 24):
        here, trials = np.full(f_r.size, amplitude * 10 ** (below / 20)), []
        for beta_l in {curve.beta_l, 0.25, 0.5}:
            for turn in (0, math.pi):  # past the first zero of J_1 the curve is upside down
                screening = squid_terms.screening_at(beta_l, curve.phases(bias) + turn, here)
                f_zero, f_mod, residual = tuning.linear_fit(screening, f_r)
                trials.append((float(np.std(residual)), f_zero, f_mod, beta_l, turn))
        _, f_zero, f_mod, beta_l, turn = min(trials)
        shape = rest.shape._replace(
            f_off=f_zero - rest.shape.tan_asymmetry * rest.shape.coupling - frame.centre,
            f_mod=max(f_mod, 1e-3),
            beta_l=beta_l,
            rate=curve.rate,
            phase=curve.phase + turn,
            drive=min(2 * math.log(amplitude / depth), tuning.DRIVES[1]),
        )
        lines.append(replace(rest, shape=shape, cut=curve.cut, shift=curve.step / curve.rate))
    return lines
