"""Measured data laid over a design. It informs the reader, and decides nothing."""

import dataclasses
import itertools
import math
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import numpy as np
from scipy import optimize

from mumux_net.analysis.query import request
from mumux_net.analysis.steady import questions
from mumux_net.arrays import Floats
from mumux_net.circuit import Channel, Parameter, small_signal, stimulus
from mumux_net.engines.states import Status
from mumux_net.errors import InputError
from mumux_net.measured.channel import curves, equivalent
from mumux_net.measured.channel.curves import FittedCurve, Series, of_known, values
from mumux_net.measured.channel.extraction import extract
from mumux_net.measured.channel.joint import frame_of
from mumux_net.measured.channel.period import find_period
from mumux_net.measured.channel.squid_terms import MAX_BETA_L
from mumux_net.measured.channel.staged import MIN_BIASES
from mumux_net.measured.channel.tuning import DRIVES, TuningModel, linear_fit
from mumux_net.measured.data import Sweep, Trace
from mumux_net.measured.readers.choices import Ports
from mumux_net.measured.readers.sources import Source, read
from mumux_net.measured.survey import fit_all
from mumux_net.measured.trace.magnitude import fit_any
from mumux_net.measured.uncertainty import noise_of
from mumux_net.text import units
from mumux_net.text.plain import plain

_ATTENUATION = Parameter(units.Kind("attenuation", "dB", "62.9 dB", ("db",)), 0, 200)
_SMALL_SIGNAL = 0.003  # Φ0
_MOST_OFFSET = 2  # bandwidths by which the design may miss before it is drawn shifted


@dataclass(frozen=True)
class Row:
    name: str
    unit: str
    measured: float
    design: float
    measured_err: float = math.nan


@dataclass(frozen=True, kw_only=True)
class Overlay:
    """`kind` is "trace" or "sweep". The design's curves are by harmonic balance, and are drawn `shift_hz` higher.

    `offset_hz` is the mean of measured minus designed f_r, and `rms_hz` the scatter about that mean.
    """

    kind: str
    source: str
    notes: tuple[str, ...]
    rows: tuple[Row, ...]
    offset_hz: float
    shift_hz: float
    rms_hz: float = math.nan
    attenuation_db: float = math.nan
    by_flux: bool = False
    bias_unit: str = "A"
    transmission: tuple[FittedCurve, ...] = ()
    against_bias: tuple[FittedCurve, ...] = ()
    against_power: tuple[FittedCurve, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """As strict JSON: a value that is infinite or not known is None."""
        return plain(dataclasses.asdict(self))


def overlay(
    channel: Channel,
    path: Source,
    *,
    columns: str | None = None,
    attenuation: float | str | None = None,
    ports: Ports | None = None,
    centre: float | str | None = None,
) -> Overlay:
    """Lay a trace, a scan or a sweep over the design. `attenuation` is in dB, from the VNA to the chip.

    What the design does not say, of M_mod, the flux offset and the attenuation, is fitted and noted.
    `columns`, `ports` and `centre` are those of `fit_trace`.
    """
    request.check_channel(channel)
    loss = None if attenuation is None else _ATTENUATION.read(attenuation, "attenuation")
    near = small_signal.mode(channel).frequency
    measured: Trace | Sweep = read(path, columns, near=near, ports=ports, centre=centre)
    return _of_trace(channel, measured) if isinstance(measured, Trace) else _of_sweep(channel, measured, loss)


def _shift(offset: float, channel: Channel, notes: list[str]) -> float:
    low, high = small_signal.tuning_range(channel, _MOST_OFFSET)
    if not abs(offset) > (high - low) / 2:
        return 0.0
    notes.append(
        f"The design is drawn shifted by {units.format_quantity(offset, 'Hz')}, so that the shapes can be compared."
    )
    return offset


def _coarse_file(channel: Channel) -> list[str]:
    """The likely reason, if harmonic balance has no result for a sampled resonator."""
    if channel.resonator.displaced() is None:
        return []
    power = stimulus.power_for(channel, _SMALL_SIGNAL)
    found = questions.resonance(channel, "hb", flux=[0, 0.5], power=power)
    said = "The resonator's file is too coarse to be interpolated. Export more frequencies, with 12 digits or more."
    return [said] * bool((found.status == Status.FILE_TOO_COARSE.label).any())


def _qualities(channel: Channel, q_c: tuple[float, float], q_l: tuple[float, float]) -> tuple[Row, Row]:
    """Each is a value and its error."""
    mode = small_signal.mode(channel, 0.25)
    return (
        Row("Q_c", "", q_c[0], mode.frequency / mode.coupling_width, q_c[1]),
        Row("Q_l", "", q_l[0], mode.frequency / mode.bandwidth, q_l[1]),
    )


def _of_trace(channel: Channel, trace: Trace) -> Overlay:
    centre, scan = sum(small_signal.tuning_range(channel)) / 2, fit_all(trace) if trace.has_phase else None
    if scan and len(scan.resonances) > 1:
        fit = min(scan.resonances, key=lambda each: abs(each.f_r_hz - centre))
        notes = [*scan.notes, *fit.warnings]
        notes.append(f"Of {len(scan.resonances)} resonances, the nearest to the design is shown.")
    else:
        fit = fit_any(trace)
        notes = [*fit.notes, *fit.warnings]
    notes.append("A trace has no flux or power, so the design is drawn at small signal, at 0 and at 0.5 Φ0.")
    shift = _shift(fit.f_r_hz - centre, channel, notes)
    frequency, model = fit._trace.frequency, fit._model
    level = fit._trace.s21 / (model.background(frequency) if model else np.median(np.abs(trace.s21)))
    near = ~(np.abs(frequency - fit.f_r_hz) > 8 * abs(fit.bandwidth_hz))
    shown = curves.thinned(np.flatnonzero(near) if near.any() else np.arange(near.size), 2000)
    drawn = [FittedCurve("measured", values(frequency[shown]), values(np.abs(level[shown]) ** 2))]
    grid = np.linspace(*small_signal.tuning_range(channel, 4), 401)
    for flux in (0.0, 0.5):
        s21 = curves.circuit_s21(channel, flux, stimulus.power_for(channel, _SMALL_SIGNAL), grid)
        line = Series((), values(grid + shift), values(np.abs(s21) ** 2))
        drawn.append(FittedCurve(curves.flux_label(flux), (), (), hb=line))
    if failed := sum(int(np.isnan(curve.hb.y).sum()) for curve in drawn if curve.hb):
        notes.append(f"Harmonic balance gave no result at {failed} of the points, which have no line.")
        notes += _coarse_file(channel)
    return Overlay(
        kind="trace",
        source=PurePath(trace.source).name,
        notes=tuple(notes),
        rows=(
            Row("f_r", "Hz", fit.f_r_hz, centre, fit.f_r_hz_err),
            *_qualities(channel, (fit.q_c, fit.q_c_err), (fit.q_l, fit.q_l_err)),
        ),
        offset_hz=fit.f_r_hz - centre,
        shift_hz=shift,
        transmission=tuple(drawn),
    )


def _of_sweep(channel: Channel, sweep: Sweep, attenuation: float | None) -> Overlay:
    extraction = extract(sweep)
    sweep, table, notes = extraction.sweep, extraction.table, list(extraction.sweep.notes)
    per_bias, at_zero, to_chip = _align(channel, sweep, table.f_r, attenuation, notes)
    dip_offset = equivalent.dip_offset(channel) if sweep.traces else 0.0

    def hb(bias: Floats, power: Floats) -> Floats:
        return curves.circuit_f_r(channel, per_bias * bias + at_zero, power + to_chip) - dip_offset

    by_bias = curves.against_bias(sweep, table.f_r, None, hb)
    by_power = curves.against_power(sweep, table.f_r, per_bias * sweep.bias + at_zero, None, hb)
    misses = curves.misses(by_bias, "hb")
    if failed := int(np.isnan(np.r_[misses, curves.misses(by_power, "hb")]).sum()):
        notes.append(
            f"Harmonic balance gave no result at {failed} of the points, which have no line or residual. "
            f"It is not run above Φ_rf = {curves.MOST_PHI_RF} Φ0; check the attenuation."
        )
        notes += _coarse_file(channel)
    offset = of_known(misses, np.mean)
    shift, lowest = _shift(offset, channel, notes), by_bias[0]
    assert lowest.hb
    spans = [of_known(np.array(each), np.ptp) for each in (lowest.measured, lowest.hb.at_points)]
    means = [of_known(np.array(each), np.mean) for each in (lowest.measured, lowest.hb.at_points)]
    clean = ~extraction.distorted
    # The scatter from one bias to the next, once the design's own curve is taken out.
    left = np.subtract(lowest.measured, lowest.hb.at_points)
    noise = of_known(left, noise_of) or math.nan
    return Overlay(
        kind="sweep",
        source=PurePath(sweep.source).name,
        notes=tuple(notes),
        rows=(
            Row("Mean f_r at the lowest power", "Hz", means[0], means[1], noise / math.sqrt(left.size)),
            Row("Range of f_r at the lowest power", "Hz", spans[0], spans[1], noise * math.sqrt(2)),
            *_qualities(channel, _median(table.q_c[clean]), _median(table.q_l[clean])),
        ),
        offset_hz=offset,
        shift_hz=shift,
        rms_hz=curves.rms(misses - offset),
        attenuation_db=-to_chip if sweep.has_power else math.nan,
        by_flux=sweep.bias_unit == "Φ0",
        bias_unit=sweep.bias_unit,
        against_bias=tuple(_shifted(curve, shift) for curve in by_bias),
        against_power=tuple(_shifted(curve, shift) for curve in by_power),
    )


def _median(array: Floats) -> tuple[float, float]:
    """With the error that it has for a normal scatter."""
    error = of_known(array, lambda known: 1.25 * np.std(known) / math.sqrt(known.size))
    return of_known(array, np.median), error or math.nan


def _shifted(curve: FittedCurve, shift: float) -> FittedCurve:
    assert curve.hb
    at_points, line = (values(np.add(each, shift)) for each in (curve.hb.at_points, curve.hb.y))
    return dataclasses.replace(curve, hb=Series(at_points, curve.hb.x, line))


def _align(
    channel: Channel, sweep: Sweep, f_r: Floats, attenuation: float | None, notes: list[str]
) -> tuple[float, float, float]:
    """The flux for each unit of bias, the flux at zero bias, and the dB to add for the power at the chip."""
    frame, rows = frame_of(sweep), curves.thinned(np.flatnonzero(np.isfinite(f_r)), 500)
    bias, power = frame.settings(sweep.bias[rows], sweep.power[rows])
    data = TuningModel(bias, power, f_r[rows] - frame.centre, 10 ** (power / 10))
    at_one_radian = stimulus.power_for(channel, 1 / (2 * math.pi))
    per_bias = {"Φ0": 1.0, "A": (channel.m_mod or math.nan) / units.PHI0, "V": math.nan}[sweep.bias_unit]
    in_amperes, biases = sweep.bias_unit == "A", np.unique(bias).size
    if math.isnan(per_bias) and biases < MIN_BIASES:
        kind, cure = ("currents", "give m_mod in the design") if in_amperes else ("voltages", "give currents")
        raise InputError(f"{sweep.source}: {biases} {kind} are too few to find the flux; {cure}")
    rate, per_db = 2 * math.pi * per_bias * frame.bias_range, math.log(10) / 10
    # Where sin nδ has the steepest slope, f_r may go through n periods in one flux quantum.
    leading = 1 + int(np.argmax([abs(n * a) for n, a in enumerate(channel.current_phase, 1)]))
    trials = {
        "rate": [rate],
        "phase": [2 * math.pi * (channel.flux_offset + per_bias * frame.bias)],
        "drive": [2 * math.log(2 * math.pi * _SMALL_SIGNAL)],
    }
    if free := ["rate"] * math.isnan(rate):
        trials["rate"] = [find_period(bias, power, data.f_r)[0] / n for n in {1, leading}]
    if free or (not channel.flux_offset and biases > 1):
        free, trials["phase"] = [*free, "phase"], np.linspace(0, 2 * math.pi, 24, endpoint=False).tolist()
    if sweep.has_power and attenuation is not None:
        trials["drive"] = [(frame.power - attenuation - at_one_radian) * per_db]
    elif np.ptp(power) > 0:
        free, trials["drive"] = [*free, "drive"], (2 * np.log(np.geomspace(0.1, 20, 30))).tolist()
    else:
        notes.append("The power at the chip is not known, so the design is drawn at small signal.")
    best = _best_match(channel, data, trials, free)
    per_bias = best["rate"] / (2 * math.pi * frame.bias_range)
    at_zero = best["phase"] / (2 * math.pi) - per_bias * frame.bias
    to_chip = best["drive"] / per_db + at_one_radian - frame.power
    found = {
        "rate": f"M_mod = {units.format_quantity(per_bias * units.PHI0, 'H')}"
        if in_amperes
        else f"a period of {units.format_quantity(1 / per_bias, 'V')}",
        "phase": f"a flux offset of {at_zero - round(at_zero):.3f} Φ0",
        "drive": f"an attenuation of {-to_chip:.1f} dB",
    }
    if free:
        notes.append(f"Not given, and so fitted to these data: {', '.join(found[name] for name in free)}.")
    return per_bias, at_zero, to_chip


def _best_match(
    channel: Channel, data: TuningModel, trials: dict[str, list[float]], free: list[str]
) -> dict[str, float]:
    """With enough points the size of the modulation is free too, so that a wrong M_T does not bend the rest."""
    junction, f_mod = channel.junction, small_signal.mode(channel).pull
    beta_l = float(np.clip(channel.beta_eff, 1e-3, MAX_BETA_L)) / -junction.slope_range[0]

    def cost(trial: dict[str, float]) -> float:
        drive = float(np.clip(trial["drive"], *DRIVES))
        shape = data.screening(beta_l, trial["rate"], trial["phase"], drive, junction)
        return float(np.std(linear_fit(shape, data.f_r)[2] if shape.size > 12 else data.f_r - f_mod * shape))

    grid = (dict(zip(trials, each, strict=True)) for each in itertools.product(*trials.values()))
    best = min(grid, key=cost)
    if not free:
        return best
    start = np.array([best[name] for name in free])
    simplex = np.vstack([start, start + 0.1 * np.eye(start.size)])
    result = optimize.minimize(
        lambda moved: cost(best | dict(zip(free, moved, strict=True))),
        start,
        method="Nelder-Mead",
        options={"initial_simplex": simplex},
    )
    return best | dict(zip(free, result.x.tolist(), strict=True))
