"""The curves and figures that describe a channel in a validation."""

from dataclasses import dataclass

import numpy as np

from mumux_net.analysis.query import request
from mumux_net.arrays import Complexes, Flags, Floats
from mumux_net.circuit import Channel, stimulus
from mumux_net.crosscheck.budget import trusted_f_r
from mumux_net.crosscheck.checks import trusted_s21
from mumux_net.engines.harmonic_balance.engine import HarmonicBalance
from mumux_net.engines.registry import solver
from mumux_net.engines.states import Status

COMPARED = ("hb", "exact", "published")
_CHECKED = (
    *("f_r_hz", "bandwidth_hz", "q_c", "q_i", "swing_hz", "readout_swing_hz", "readout_power_dbm"),
    *("third_mode_detuning_hz", "third_mode_bandwidth_hz"),
)


@dataclass(frozen=True)
class ResponseCurves:
    """S21 of each engine on a rising sweep, and of `hb` on a falling one."""

    flux: float
    power: float
    frequency: Floats
    s21: dict[str, Complexes]
    hb_falling: Complexes
    unstable: Flags  # where `hb` has a gap for that reason

    @property
    def hysteretic(self) -> Flags:
        return np.abs(self.s21["hb"] - self.hb_falling) > 1e-3


@dataclass(frozen=True)
class TuningCurves:
    """f_r of each engine, on the axes (flux, power)."""

    flux: Floats
    power: Floats
    f_r: dict[str, Floats]


@dataclass(frozen=True)
class JunctionPeriod:
    """One period on resonance at half a flux quantum. `output` is each harmonic at port 2, over V_in."""

    frequency: float
    phi_rf: float
    angle: Floats
    phase: Floats
    current_spectrum: Floats
    output: Floats


def _compared(channel: Channel) -> list[str]:
    return [name for name in COMPARED if not solver(channel, name).refusal]


def response(channel: Channel, flux: float, power: float) -> ResponseCurves:
    frequency = request.frequencies(channel, None, margin=2.5, least=241, per_bandwidth=25)
    found = {engine: solver(channel, engine).states(flux, power, frequency) for engine in _compared(channel)}
    falling = solver(channel, "hb").states(flux, power, frequency, "down")
    s21 = {engine: trusted_s21(each) for engine, each in found.items()}
    return ResponseCurves(
        flux, power, frequency, s21, trusted_s21(falling), found["hb"].status == Status.UNSTABLE
    )


def tuning(channel: Channel, flux: Floats, power: Floats) -> TuningCurves:
    f_r = {
        engine: np.array(
            [[trusted_f_r(solver(channel, engine).resonance(x, p)) for p in power] for x in flux]
        )
        for engine in _compared(channel)
    }
    return TuningCurves(flux, power, f_r)


def against_flux(channel: Channel, powers: tuple[float, ...]) -> TuningCurves:
    return tuning(channel, np.linspace(0, 0.5, 41), np.array(powers))


def against_power(channel: Channel, power: float) -> TuningCurves:
    """From small signal to past the null at 0.61 Φ0, and at least to the readout power."""
    highest = max(stimulus.power_for(channel, 0.8), power)
    lowest = min(stimulus.power_for(channel, 0.02), power)
    # Even in amplitude where the curves oscillate, and even in dB below.
    levels = np.r_[
        np.linspace(lowest, highest - 14, 8, endpoint=False), highest + 20 * np.log10(np.linspace(0.2, 1, 21))
    ]
    return tuning(channel, np.array([0.0, 0.25, 0.5]), levels)


def junction(channel: Channel, power: float) -> JunctionPeriod | None:
    if (period := HarmonicBalance(channel, 0.5, power).period()) is None:
        return None
    spectrum = (
        2
        * np.abs(np.fft.rfft(channel.junction.current(period.phase), norm="forward"))[1 : period.output.size]
    )
    angle, phase = np.linspace(0, 2 * np.pi, 256, endpoint=False), period.phase[:: period.phase.size // 256]
    return JunctionPeriod(period.frequency, period.phi_rf, angle, phase, spectrum, period.output[1:])


def figures(channel: Channel, power: float, checked: dict[str, float]) -> dict[str, float]:
    """The design's headline numbers, which are those of `check` but for Φ_rf."""
    phi_rf = solver(channel, "hb").resonance(0.25, power).phi_rf
    return {key: checked[key] for key in _CHECKED} | {"phi_rf_phi0": phi_rf}
