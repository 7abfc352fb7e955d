"""The noise under a ramp with a fixed tone: after our demodulator, and the limit of any."""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline, PPoly

from mumux_net.analysis.demodulation import weights
from mumux_net.analysis.fluctuations import inputs
from mumux_net.analysis.fluctuations.linear_mode import LinearMode, Propagator
from mumux_net.analysis.fluctuations.sources import Noise, Sources
from mumux_net.analysis.noise.folds import fold_status
from mumux_net.analysis.query import file_error
from mumux_net.analysis.ramp.api import respond
from mumux_net.analysis.ramp.validity import Tones
from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit import Channel, small_signal
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.circuit.ramps.run import Run
from mumux_net.engines.protocol import Engine
from mumux_net.engines.states import RAMP_TOLERANCES, Status
from mumux_net.parallel.workers import Workers

_NUDGE = 2e-3  # in S21, roughly
_MOST_LEAP = 0.45  # in S21, between the steady states at two fluxes that a spline joins
_FINENESS = 1, 4, 16  # times the usual samples, until they resolve the response
_UNRESOLVED = 0.05  # between the limits that the even and the odd samples give
_MOST_MISS = 0.25
_MOST_POINTS = 200_000


def _steepness(channel: Channel) -> float:
    """How many times as steep the response is as that of a swing of one bandwidth and a small β_L."""
    low, high = small_signal.tuning_range(channel)
    return max((high - low) / small_signal.mode(channel).bandwidth / math.sqrt(1 - channel.beta_eff), 1.0)


def resolving_run(channel: Channel, ramp: FluxRamp, frequency: float, flux: float, power: float) -> Run:
    points = 120 * max(ramp.waveform.travel, 1) * _steepness(channel)
    return Run(
        frequency=frequency,
        power=power,
        flux=flux,
        ramp=ramp,
        points=2 * math.ceil(min(points, _MOST_POINTS) / 2),
    )


def demodulator_weights(run: Run, values: Complexes) -> Complexes:
    """Those of `weights.of_samples`, for one period of this run."""
    turns, share = run.ramp.speed * run.times(), run.used() / run.used().sum()
    return weights.of_samples(
        turns, share, values, weights.long_axis(weights.fundamental(turns, share, values))
    )


class RampPeriod(NamedTuple):
    """One tone's response at the samples of a period, with the slopes of S21 against the flux and against the tone."""

    s21: Complexes
    phi_rf: Floats
    slope: Complexes
    per_hertz: Complexes


def of_resonance(
    channel: Channel, run: Run, sources: Sources, response: Floats, phi_rf: Floats
) -> dict[str, Floats]:
    """The flux noise of a readout whose flux moves by the mean of `response` (Φ0/Hz) times the resonance's shift.

    Each harmonic of the ramp brings down the frequency noise beside it.
    """
    if "tls" not in sources.names:
        return {}
    shares = np.abs(np.fft.fft(response, norm="forward")) ** 2 * sources.saturation(
        channel, np.mean(phi_rf**2)
    )
    lines = np.fft.fftfreq(response.size, run.step)
    return {
        "tls": np.array([shares @ sources.of_resonance(run.frequency, lines + each) for each in sources.at])
    }


def through_resonator(
    run: Run, sources: Sources, mode: LinearMode, of_s21: Complexes, slope: Complexes, has_memory: bool = True
) -> tuple[dict[str, Floats], Status]:
    """For a flux that is read as the mean of Re(`of_s21`* δS21). The mode is judged by the engine's `slope` of S21."""
    if not sources.pass_the_resonator:
        return {}, Status.OK
    propagator = Propagator.of(mode, run.step, has_memory)
    parts = inputs.over_period(propagator, sources, run.frequency, run.power, of_s21, run.ramp.rate)
    return parts, Status.BEYOND_ONE_MODE if propagator.miss(slope) > _MOST_MISS else Status.OK


@np.errstate(all="ignore")
def _point(
    channel: Channel, run: Run, sources: Sources, status: int, period: RampPeriod, has_memory: bool
) -> Noise:
    s21, phi_rf, slope, per_hertz = period
    parts, window = dict[str, Floats](), np.sinc(np.array(sources.at) * run.ramp.used) ** 2
    density = sources.of_s21(run.frequency, run.power)
    if np.isfinite(s21 + slope).all():
        per_s21 = demodulator_weights(run, s21)
        per_s21 /= np.mean((per_s21.conj() * slope).real)
        parts["amplifier"] = density * np.nan_to_num(np.mean(np.abs(per_s21) ** 2), nan=np.inf, posinf=np.inf)
        parts |= of_resonance(channel, run, sources, (per_s21.conj() * per_hertz).real, phi_rf)
        mode = LinearMode(channel, run.frequency, run.fluxes(), s21, phi_rf, run.ramp.speed * has_memory)
        passing, verdict = through_resonator(run, sources, mode, per_s21, slope, has_memory)
        parts, status = parts | passing, status or verdict
        parts = {name: each / (1 if name == "squid" else window) for name, each in parts.items()}
    limit = density / np.mean(np.abs(slope) ** 2 * (run.times() >= run.ramp.discard)) + 0 * window
    return Noise.of(
        sources, run.frequency, run.power, parts, limit, phi_rf.max(), status, np.mean(np.abs(s21) ** 2)
    )


@np.errstate(all="ignore")
def _is_resolved(slope: Complexes) -> bool:
    even, odd = (np.mean(np.abs(slope[each::2]) ** 2) for each in (0, 1))
    return not abs(even - odd) > _UNRESOLVED * (even + odd) + 1e-8


def _with_folds(engine: Engine, run: Run, status: int, judged: bool) -> int:
    """Beside a jump the steps cannot converge, so the fold is the cause."""
    if judged and status in (Status.OK, Status.STEP_NOT_CONVERGED):
        return fold_status(engine, run) or status
    return status


def _finer(run: Run, fineness: int) -> Run:
    return dataclasses.replace(run, points=min(fineness * run.points, _MOST_POINTS))


def with_memory(engine: Engine, sources: Sources, run: Run, judged: bool = True, tones: Tones = ()) -> Noise:
    """From the periodic responses at two fluxes. Unless it is `judged`, folds, stability and the file are not tested."""
    for fineness in _FINENESS:
        status, period = _responses(engine, sources, sampled := _finer(run, fineness), judged, tones)
        status = _with_folds(engine, run, status, judged)
        if status or _is_resolved(period.slope):
            return _point(engine.channel, sampled, sources, status, period, True)
    return _point(engine.channel, sampled, sources, Status.STEP_NOT_CONVERGED, period, True)


def _responses(
    engine: Engine, sources: Sources, run: Run, judged: bool, tones: Tones
) -> tuple[int, RampPeriod]:
    channel, workers = engine.channel, Workers(1)
    nudge, step = _NUDGE / _steepness(channel), _NUDGE * small_signal.mode(channel).bandwidth
    # The error of a weak response must be small against that response.
    weak = min(np.ptp(small_signal.tuning_range(channel)) / small_signal.mode(channel).bandwidth, 1.0)
    engine = dataclasses.replace(engine, tolerance=max(engine.tolerance * weak, 1e-5))
    above = dataclasses.replace(run, flux=run.flux + nudge, auxiliary=not judged)
    found = [respond(engine, above, workers, tones) if judged else engine.ramp(above, workers)]
    others = [dataclasses.replace(run, flux=run.flux - nudge)]
    sides = (1, -1) if "tls" in sources.names else ()
    others += [dataclasses.replace(run, frequency=run.frequency + side * step) for side in sides]
    found += [engine.ramp(dataclasses.replace(each, auxiliary=True), workers) for each in others]
    high, low, *shifted = (each.s21 for each in found)
    through = channel.on_feedline.through
    plain = [
        each * through(run.frequency) / through(run.frequency + side * step)
        for each, side in zip(shifted, sides, strict=True)
    ]
    per_hertz = (plain[0] - plain[1]) / (2 * step) if plain else 0 * high
    status = max(int(each.status.max()) for each in found)
    return status, RampPeriod((high + low) / 2, found[0].phi_rf, (high - low) / (2 * nudge), per_hertz)


def without_memory(
    engine: Engine, sources: Sources, frequency: Floats, run_at: Callable[[float], Run], judged: bool
) -> Noise:
    """From the steady states along the flux, at every tone at once."""
    points: dict[float, Noise] = {}
    tones = frequency
    for fineness in _FINENESS:
        found = _along_flux(engine, sources, tones, run_at, fineness, judged)
        for tone, point in zip(tones.tolist(), found, strict=True):
            point.status[0] = _with_folds(engine, run_at(tone), point.status[0], judged)
            points[tone] = point
        if not (tones := tones[[each.status[0] == Status.STEP_NOT_CONVERGED for each in found]]).size:
            break
    return Noise.joined([points[each] for each in frequency.tolist()])


def _along_flux(
    engine: Engine,
    sources: Sources,
    frequency: Floats,
    run_at: Callable[[float], Run],
    fineness: int,
    judged: bool,
) -> list[Noise]:
    channel, power = engine.channel, run_at(frequency[0]).power
    nodes = np.linspace(0, 0.5, fineness * min(math.ceil(12 * _steepness(channel)), 200) + 1)
    step = _NUDGE * small_signal.mode(channel).bandwidth * ("tls" in sources.names)
    tones = np.unique(np.r_[frequency - step, frequency, frequency + step])
    states = [engine.states(each, power, tones) for each in nodes.tolist()]
    if judged:
        lenient = dataclasses.replace(engine, tolerance=RAMP_TOLERANCES[0])
        pairs = [(each, power) for each in nodes.tolist()]
        states = file_error.of_curves(lenient, states, pairs, tones, "up", Workers(1))
    s21, phi_rf, status = (
        np.array([getattr(each, name) for each in states]) for name in ("s21", "phi_rf", "status")
    )
    s21, first = s21 / channel.on_feedline.through(tones), _finer(run_at(frequency[0]), fineness)
    lower, own, upper = np.searchsorted(tones, [frequency - step, frequency, frequency + step])
    table = np.nan_to_num([s21[:, own], (s21[:, upper] - s21[:, lower]) / (2 * step or 1)])
    curves, parts = CubicSpline(nodes, table, axis=1, bc_type="clamped"), []
    flux = (first.fluxes() + 0.5) % 1 - 0.5
    for i, (tone, column) in enumerate(zip(frequency.tolist(), own, strict=True)):
        curve = PPoly.construct_fast(curves.c[..., i].copy(), nodes)
        values, slope = curve(np.abs(flux)), curve(np.abs(flux), 1)[:, 0] * np.sign(flux)
        resolved = np.abs(np.diff(table[0, :, i])).max() <= _MOST_LEAP and _is_resolved(slope)
        worst = int(status[:, column].max()) or (Status.OK if resolved else Status.STEP_NOT_CONVERGED)
        known = np.where(np.isfinite(s21[:, column]).all(), values[:, 0], np.nan)
        passed, reached = channel.on_feedline.through(tone), np.interp(np.abs(flux), nodes, phi_rf[:, column])
        period = RampPeriod(known * passed, reached, slope * passed, values[:, 1] * passed)
        point = _point(channel, dataclasses.replace(first, frequency=tone), sources, worst, period, False)
        parts.append(dataclasses.replace(point, phi_rf=phi_rf[:, column].max()[None]))
    return parts
