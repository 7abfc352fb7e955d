"""Inputs that move: a pulse, and the steepest slope that is still followed."""

import math
import os
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mumux_net.analysis.detector.figures import MOST_SLEW
from mumux_net.arrays import Floats
from mumux_net.circuit import Channel
from mumux_net.circuit.noise import detector
from mumux_net.circuit.noise.pulse import Pulse
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.design.files.pulse_file import read_pulse
from mumux_net.engines.states import Status
from mumux_net.readout_study.bench import OK, ReadoutSetup, Section, status_of
from mumux_net.text.units import PHI0

PulseSource = str | os.PathLike[str] | tuple[ArrayLike, ArrayLike]
_GONE, _MOST_PERIODS = 0.02, 300  # of the height of a user's pulse, and how far it is followed at most
_HEIGHT = 0.5  # Φ0
_QUIET, _RISE, _FALL, _LENGTH = 4, 3.0, 10.0, 44  # periods
# Rest, rise, rest, fall and rest: the times in periods, and the flux for a slew of one quantum a period.
_TRAPEZIUM = np.array([0, 3, 8, 10, 15, 17.0]), np.array([0, 0, 5, 5, 0, 0.0])
_FOLLOWED = 0.1  # Φ0
_COARSE, _HALVINGS = np.array([0.09, 0.19, 0.29, 0.39, 0.49, 0.59]), 3


@dataclass(frozen=True)
class OwnPulse:
    """`source` is "given" or "design", and `scale` turns the pulse's values into Φ0."""

    pulse: Pulse
    source: str
    scale: float


def own_pulse(channel: Channel, given: PulseSource | None) -> OwnPulse | None:
    source = channel.detector.pulse if given is None else given
    if source is None:
        return None
    pulse = read_pulse(detector.given_pulse(source, is_flux=True))
    return OwnPulse(pulse, "design" if given is None else "given", pulse.to_quanta(channel.m_in))


@dataclass(frozen=True)
class PulseInput:
    """Its `fluxes` (Φ0) at times in `periods`. `about` describes it, and has a status if it cannot be read."""

    periods: Floats
    fluxes: Floats
    about: Section


def pulse_input(ramp: FluxRamp, own: OwnPulse | None) -> PulseInput:
    return _given(ramp, own) if own else _made_up(ramp.period)


def _made_up(period: float) -> PulseInput:
    """Its times scale with the period."""
    periods = np.arange(8 * _LENGTH + 1) / 8
    since = np.maximum(periods - _QUIET, 0)
    shape = np.exp(-since / _FALL) - np.exp(-since / _RISE)
    about = {"source": "made_up", "height_phi0": _HEIGHT, "rise_s": _RISE * period, "fall_s": _FALL * period}
    return PulseInput(periods, _HEIGHT * shape / shape.max(), about)


def _given(ramp: FluxRamp, own: OwnPulse) -> PulseInput:
    """It arrives in the middle of the part used, and is followed until it has all but gone."""
    pulse = own.pulse
    knots, fluxes = np.array(pulse.times) * ramp.rate, np.array(pulse.values) * own.scale
    height, step = pulse.height * own.scale, pulse.largest_step(ramp.period) * own.scale
    lasts = knots[np.abs(fluxes) > _GONE * abs(height)][-1]
    about = {"source": own.source, "file": pulse.written, "height_phi0": height, "slew_phi0_per_period": step}
    about |= {"duration_s": lasts * ramp.period, "simulated_s": min(lasts, _MOST_PERIODS) * ramp.period}
    if step > MOST_SLEW:  # the demodulator could take it for a smaller step the other way
        about["status"] = Status.SLEW_TOO_FAST.label
    onset = _QUIET + (ramp.discard + ramp.used / 2) * ramp.rate
    end = math.ceil(onset + min(lasts, _MOST_PERIODS)) + _QUIET
    periods = np.unique(np.r_[0, onset - 1e-3, (onset + knots)[onset + knots < end], end])
    return PulseInput(periods, np.interp(periods, onset + knots, fluxes, left=0), about)


def read_back(bench: ReadoutSetup, pulse: PulseInput) -> Section:
    if "status" in pulse.about:
        return pulse.about
    status, found, given = bench.read(pulse.periods, pulse.fluxes)
    if found is None or (status := status_of(found.status)) != OK:
        return {"status": status} | pulse.about
    return {"status": OK} | errors_of(pulse, bench.ramp, found.times, found.flux, given) | pulse.about


def errors_of(pulse: PulseInput, ramp: FluxRamp, times: Floats, flux: Floats, given: Floats) -> Section:
    """Of the `flux` that is read, from the `given` one. They include the resonator's delay."""
    error = flux - given
    return {
        "rms_error_phi0": float(np.sqrt(np.mean(error**2))),
        "peak_error_phi0": float(np.abs(error).max()),
        "input": {"time_s": pulse.periods * ramp.period, "flux_phi0": pulse.fluxes},
        "output": {"time_s": times, "flux_phi0": flux, "error_phi0": error},
    }


def slew(bench: ReadoutSetup) -> Section:
    """The steepest input, up and down, for which every period is ok and near the input."""
    trials: list[Section] = []

    def is_followed(step: float) -> bool:
        simulated, found, given = bench.read(_TRAPEZIUM[0], step * _TRAPEZIUM[1])
        error = float(np.abs(found.flux - given).max()) if found else np.nan
        status = status_of(found.status) if found else simulated
        followed = status == OK and error < _FOLLOWED
        trial = {"phi0_per_period": step, "error_phi0": error, "status": status, "followed": followed}
        trials.append(trial | {"simulation": simulated})
        return followed

    low = high = 0.0
    for high in _COARSE.tolist():
        if not is_followed(high):
            break
        low = high
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if is_followed(middle) else (low, middle)
    rate, m_in = bench.ramp.rate, bench.solver.channel.m_in
    # A slope that the demodulator loses is the answer. One that could not be simulated leaves none.
    status = next((each["simulation"] for each in trials if each["simulation"] != OK), OK)
    if status == OK and not low:
        status = trials[-1]["status"] if trials[-1]["status"] != OK else Status.UNEXPLAINED.label
    measured, amperes = low * rate if status == OK else np.nan, PHI0 / m_in if m_in else np.nan
    return {
        "status": status,
        "measured_phi0_per_s": measured,
        "measured_a_per_s": measured * amperes,
        "bound_phi0_per_s": rate / 2,
        "bound_a_per_s": rate / 2 * amperes,
        "within_phi0": _FOLLOWED,
        "trials": sorted(trials, key=lambda each: each["phi0_per_period"]),
    }
