"""A channel's fit beside its data and beside harmonic balance of the fitted design."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.measured.channel import curves, equivalent
from mumux_net.measured.channel.curves import FittedCurve, series, values
from mumux_net.measured.channel.estimate import depths
from mumux_net.measured.channel.fit import ChannelFit
from mumux_net.measured.channel.line_shape import State, dips_of
from mumux_net.measured.channel.period import levels
from mumux_net.measured.channel.staged import eq21


@dataclass(frozen=True)
class Comparison:
    """Figures 9, 10 and 11. `everywhere` has the bias, the power and the residual of f_r for every setting."""

    transmission: tuple[FittedCurve, ...]
    against_bias: tuple[FittedCurve, ...]
    against_power: tuple[FittedCurve, ...]
    everywhere: tuple[curves.Values, ...]
    bias_unit: str


class _Models:
    """The fit and the circuit, as functions of the sweep's own bias and power."""

    def __init__(self, result: ChannelFit) -> None:
        self.result, self.sweep = result, result._extraction.sweep
        self.frame, self.shape = result._estimate.frame, result._estimate.shape
        target = equivalent.EquivalentResonator(result.f_r_off_hz, self.shape.f_mod, self.shape.coupling)
        # Known even where the attenuation is not, since the fit gives the rf flux.
        self.to_chip = equivalent.chip_power(target, result.l_s_h, self.shape.drive) - self.frame.power
        self.channel = channel = result.channel
        self.dip_offset = equivalent.dip_offset(channel) if channel and self.sweep.traces else 0.0

    def flux(self, bias: Floats) -> Floats:
        return (self.shape.rate * self.frame.settings(bias, bias)[0] + self.shape.phase) / (2 * math.pi)

    def fit(self, bias: Floats, power: Floats, second_stage: bool = False) -> Floats:
        """The staged method's `second_stage` has a Φ_rf fitted to each power, as in the paper's figure 10."""
        scaled, below = self.frame.settings(bias, power)
        if self.result.method == "joint":
            return self.frame.centre + dips_of(self.shape, scaled, below).frequency
        if second_stage:
            amplitude = np.interp(below, *self.result._estimate.amplitudes.T[:2])
        else:
            order = np.argsort(self.sweep.bias)
            depth = np.interp(bias, self.sweep.bias[order], depths(self.result._extraction)[order])
            amplitude = math.exp(self.shape.drive / 2) * 10 ** (below / 20) * depth
        return self.frame.centre + eq21(np.array(self.shape), scaled, amplitude)

    def hb(self, bias: Floats, power: Floats) -> Floats:
        assert self.channel
        return curves.circuit_f_r(self.channel, self.flux(bias), power + self.to_chip) - self.dip_offset

    def transmission(self, row: int) -> FittedCurve:
        """|S21|² over the background. The circuit's is given the asymmetry of the cables."""
        trace, rising, shape = self.sweep.traces[row], self.result._estimate.rising, self.shape
        bias, power = self.sweep.bias[row : row + 1], self.sweep.power[row : row + 1]
        shown = curves.thinned(np.arange(trace.frequency.size))
        at = np.r_[trace.frequency[shown], np.linspace(trace.frequency[0], trace.frequency[-1], 241)]
        state, count = State(shape, self.frame.points(bias, power, [at]), rising), shown.size
        gain = np.vdot(state.s21[:count], trace.s21[shown]) / np.vdot(state.s21[:count], state.s21[:count])
        flux, hb = float(self.flux(bias)[0]), None
        if self.channel:
            grid, place = np.unique(at, return_inverse=True)
            branch = "up" if rising else "down"
            s21 = curves.circuit_s21(self.channel, flux, power[0] + self.to_chip, grid, branch)
            s21 = 1 - (1 - s21[place]) * (1 + 1j * (shape.tan_asymmetry - self.dip_offset / shape.coupling))
            hb = series(at, np.abs(s21) ** 2, count)
        measured = np.abs(trace.s21[shown] / (gain * state.background[:count])) ** 2
        label = f"{curves.power_label(self.sweep, power[0])}, {curves.flux_label(flux)}"
        fitted = series(at, np.abs(1 - state.dip) ** 2, count)
        return FittedCurve(label, values(at[:count]), values(measured), fitted, hb)


def compare(result: ChannelFit) -> Comparison:
    models, f_r = _Models(result), result._extraction.table.f_r
    sweep, hb = models.sweep, models.hb if result.channel else None
    flux, groups = models.flux(sweep.bias), levels(sweep.power)
    rows = [row for at in (groups[0], groups[-1]) for row in curves.nearest_rows(at, flux, (0, 0.5))]
    shown = curves.thinned(np.flatnonzero(np.isfinite(f_r)), 5000)
    bias, power = sweep.bias[shown], sweep.power[shown]
    return Comparison(
        transmission=tuple(map(models.transmission, dict.fromkeys(rows))) if sweep.traces else (),
        against_bias=curves.against_bias(sweep, f_r, partial(models.fit, second_stage=True), hb),
        against_power=curves.against_power(sweep, f_r, flux, models.fit, hb),
        everywhere=(values(bias), values(power), values(f_r[shown] - models.fit(bias, power))),
        bias_unit=sweep.bias_unit,
    )
