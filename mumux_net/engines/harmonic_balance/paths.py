"""The curves that harmonic balance follows: across frequency, up in power, and up in power along the dip."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mumux_net.arrays import Complexes, Floats, Integers, Numbers
from mumux_net.design import estimates
from mumux_net.design.squid import total_phase
from mumux_net.engines.harmonic_balance import equations
from mumux_net.engines.harmonic_balance.continuation import Curve, System, follow, solve_at
from mumux_net.engines.harmonic_balance.embedding import embed
from mumux_net.engines.harmonic_balance.newton import Drive
from mumux_net.engines.harmonic_balance.waves import waves

_MOST_POINTS = 4000
_NEIGHBOURS = np.array([0.0, -1e-3, 1e-3])  # in bandwidths, for derivatives by frequency


def small_signal(drive: Drive, frequency: Floats, order: int) -> Floats:
    """The state that the circuit would have if it were linear about its static phase."""
    circuit = drive.circuit
    static = float(total_phase(2 * np.pi * drive.flux, circuit.channel.beta_l))
    around = embed(circuit, frequency, np.ones(1))
    phase = around.per_volt * drive.voltage / (around.per_phase + around.per_current * math.cos(static))
    phasors = np.zeros((len(frequency), order + 1), complex)
    phasors[:, 0] = static + circuit.tail_beta * math.sin(static)
    phasors[:, 1] = phase[:, 0] * (1 + circuit.tail_beta * math.cos(static))
    return equations.to_state(phasors)


@dataclass(frozen=True)
class Paths:
    """The equations of one drive, scaled for continuation.

    A state is divided by its size on resonance and a frequency by the bandwidth, so that the resonance is
    a circle of about size 1 whatever the design and the power. The level is a fraction of the drive.
    """

    drive: Drive

    @cached_property
    def _mode(self) -> estimates.Mode:
        return estimates.mode(self.drive.circuit.channel)

    @cached_property
    def _peak(self) -> float:
        return 2 * np.pi * self._mode.phi_rf_per_volt * self.drive.voltage

    @cached_property
    def _size(self) -> float:
        # Features of the junction are a radian wide, and at vanishing power there is nothing to resolve.
        return min(max(self._peak, 1e-3), 2.0)

    @cached_property
    def window(self) -> tuple[float, float]:
        """The frequencies between which the response can fold."""
        return estimates.tuning_range(self.drive.circuit.channel, margin=2)

    @cached_property
    def _span(self) -> float:
        """The frequency that counts as 1. It keeps the number of steps in bounds for a very large swing."""
        return max(self._mode.bandwidth, (self.window[1] - self.window[0]) / 200)

    def _scaled(self, frequency: Numbers) -> Numbers:
        return (frequency - self._mode.frequency) / self._span

    def unscaled(self, point: Floats) -> tuple[Floats, Numbers]:
        """The state and the frequency of a point."""
        return point[..., :-1] * self._size, self._mode.frequency + point[..., -1] * self._span

    def response(self, order: int) -> Curve:
        """The response across the window, from below."""

        def system(point: Floats) -> tuple[Floats, Floats]:
            residual, jacobian = self._linearise(point, 1.0, on_dip=False)
            return residual, jacobian[:, :-1]

        low, high = self.window
        first = self.raise_power(low, order)
        if first is None:
            first = small_signal(self.drive, np.array([low]), order)[0]
        return follow(
            system, np.r_[first / self._size, self._scaled(low)], self._scaled(high), 0.5, _MOST_POINTS
        )

    def crossings(self, curve: Curve, frequency: Floats) -> tuple[Integers, Floats]:
        """Each time a response passes one of the frequencies: which one, and the state there."""
        index, points = curve.crossings(self._scaled(frequency))
        return index, self.unscaled(points)[0]

    def raise_power(self, frequency: float, order: int) -> Floats | None:
        """The state that is reached by turning the drive up from nothing at one frequency."""

        def system(point: Floats) -> tuple[Floats, Floats]:
            residual, jacobian = self._linearise(np.r_[point[:-1], self._scaled(frequency)], point[-1], False)
            return residual, np.delete(jacobian, -2, axis=1)

        end = self._to_full_level(system, self._quiet_state(frequency, order))
        return None if end is None else end * self._size

    def dip(self, order: int) -> tuple[Floats, float] | None:
        """The state and the frequency at which S21 is real, followed up from small signal."""
        start = estimates.mode(self.drive.circuit.channel, self.drive.flux).frequency
        end = self._to_full_level(
            self._dip_system, np.r_[self._quiet_state(start, order), self._scaled(start)]
        )
        return None if end is None else self.unscaled(end)

    def dip_near(self, state: Floats, frequency: float) -> tuple[Floats, float] | None:
        end = solve_at(self._dip_system, np.r_[state / self._size, self._scaled(frequency)], 1.0, 1e-7)
        return None if end is None else self.unscaled(end)

    def _dip_system(self, point: Floats) -> tuple[Floats, Floats]:
        return self._linearise(point[:-1], point[-1], on_dip=True)

    @cached_property
    def _quiet_level(self) -> float:
        return min(1.0, 0.02 * (1 - self.drive.circuit.channel.beta_l) / self._peak)

    def _quiet_state(self, frequency: float, order: int) -> Floats:
        quiet = Drive(self.drive.circuit, self.drive.flux, self._quiet_level * self.drive.voltage)
        return small_signal(quiet, np.array([frequency]), order)[0] / self._size

    def _to_full_level(self, system: System, unknowns: Floats) -> Floats | None:
        if self._quiet_level < 1:
            curve = follow(system, np.r_[unknowns, self._quiet_level], 1.0, 1.0, _MOST_POINTS)
            if not curve.complete:
                return None
            unknowns = curve.crossings(np.array([1 - 1e-12]))[1][0, :-1]
        return solve_at(system, unknowns, 1.0, 1e-7)

    def _linearise(self, point: Floats, level: float, on_dip: bool) -> tuple[Floats, Floats]:
        """The residual and its derivatives by state, frequency and level. `on_dip` adds Im S21 = 0."""
        drive, (state, frequency) = self.drive, self.unscaled(point)
        order, frequencies = equations.order_of(state), frequency + _NEIGHBOURS * self._mode.bandwidth
        balance = equations.balance(drive.circuit, drive.flux, drive.voltage, frequencies, order)
        current, slope = equations.junction(state, drive.circuit.tail_beta)
        by_level = equations.to_state(-balance.source * (np.arange(order + 1) == 1)) / self._size
        residual = balance.residual(state, current) / self._size + (level - 1) * by_level
        by_state = balance.at(0).jacobian(slope)
        if on_dip:
            per_level, per_state, per_current = self._scattering(frequencies)
            scattered = (
                per_level * level + per_state * complex(state[1], state[order + 1]) + per_current * current[1]
            )
            gradient = per_current[0] * equations.fundamental_gradient(slope)
            gradient[[1, order + 1]] += per_state[0] * np.array([1, 1j])
            residual = np.column_stack([residual, scattered.imag])
            by_level = np.column_stack([by_level, per_level.imag])
            by_state = np.vstack([by_state, gradient.imag * self._size])
        by_frequency = (residual[2] - residual[1]) * self._span / (frequencies[2] - frequencies[1])
        return residual[0], np.column_stack([by_state, by_frequency, by_level[0]])

    def _scattering(self, frequency: Floats) -> Complexes:
        """(S21 − 1) × level is linear in the level, w_1 and (sin δ)_1. These are its three coefficients."""
        circuit, voltage = self.drive.circuit, self.drive.voltage
        unit = np.eye(3)[:, None, :] * np.ones((1, frequency.size, 1))
        state, current = unit * [0, 1, 0], unit[..., 2:] * np.array([0j, 1])
        coupler = waves(circuit, voltage * unit[..., 0], frequency, state, current).coupler_current
        return -circuit.channel.z_feed / 2 * coupler[..., 0] / voltage
