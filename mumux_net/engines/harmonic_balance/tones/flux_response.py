"""From a small flux at any frequency to S21, by the conversion matrix of the circuit about a state of one tone."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize

from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit import Channel
from mumux_net.circuit.loops.loop import Loop
from mumux_net.engines.harmonic_balance.drive import Drive
from mumux_net.engines.harmonic_balance.tones import losses
from mumux_net.engines.harmonic_balance.tones.linear import Thevenin, conversion
from mumux_net.engines.mixing import NoiseGains, Sidebands, along_slope
from mumux_net.engines.states import Status

_ORDERS = (8, 16, 32, 64, 128, 256)
_SEARCHED = np.geomspace(1e-5, 1e4, 73)  # bandwidths
_SLOWEST = 1e-2  # Hz; a resistor's noise as a flux is a limit at 0
_FLAT = 1e-7  # per Φ0; a smaller response is what rounding leaves at a flux about which S21 is even


@dataclass(frozen=True, eq=False)
class _PumpedCircuit:
    drive: Drive
    tone: float
    slope: Floats  # di/dw over one period
    order: int

    @cached_property
    def _mixing(self) -> Complexes:
        return conversion(self.slope, self.order)

    def sidebands(self, frequency: Floats) -> Complexes:
        """The upper and the lower ones, as two rows."""
        parts = np.array_split(frequency, math.ceil(frequency.size * self._mixing.size / 500_000))
        return np.hstack([self._solved(each) for each in parts if each.size])

    def _equations(self, frequency: Floats) -> tuple[Thevenin, Complexes]:
        harmonics = np.arange(-self.order, self.order + 1)
        around = Thevenin.at(self.drive, self.tone, frequency[:, None] + harmonics * self.tone)
        return around, np.eye(harmonics.size) + (around.inductance - self.drive.tail_beta)[
            ..., None
        ] * self._mixing

    def noise(self, loop: Loop, frequency: Floats, slope: complex) -> NoiseGains:
        """One solution of the transposed equations gives the gain from every sideband."""
        frequency, harmonics = np.maximum(frequency, _SLOWEST), np.arange(-self.order, self.order + 1)
        around, matrices = self._equations(frequency)
        sidebands, turn = frequency[:, None] + harmonics * self.tone, np.exp(-1j * np.angle(slope))
        read = np.array([turn * (harmonics == 1) + turn.conjugate() * (harmonics == -1), harmonics == 1])[
            :, None
        ]
        emitted = read * around.emitted
        rows = (emitted * (1 - around.shunt * self.drive.tail_beta)) @ self._mixing + emitted * around.shunt
        solved = np.linalg.solve(matrices.swapaxes(1, 2), np.moveaxis(rows, 0, -1))
        per_equation = np.moveaxis(solved, -1, 0)
        gains = losses.power_gains(self.drive, loop, around, sidebands, read, per_equation)
        lower, upper = losses.port_1(around, read[0], per_equation[0])[:, [self.order - 1, self.order + 1]].T
        photons = sum(each[1] for each in gains.values()) * sidebands / (self.tone + frequency[:, None])
        return NoiseGains(
            floor=(np.abs(upper) ** 2 + np.abs(lower) ** 2) / 2,
            phase=np.abs(upper - lower) ** 2 / 4,
            sidebands=sidebands,
            losses={name: each[0] for name, each in gains.items()},
            photons=photons.sum(axis=1),
        )

    def _solved(self, frequency: Floats) -> Complexes:
        harmonics, b = np.arange(-self.order, self.order + 1), self.drive.tail_beta
        around, matrices = self._equations(frequency)
        flux = 2 * np.pi * around.per_flux * (harmonics == 0)
        change = np.linalg.solve(matrices, flux[..., None])[..., 0]
        current = change @ self._mixing.T
        waves = 2 * around.output(change - b * current, current)  # a peak phasor is twice a coefficient
        return np.array([waves[:, self.order + 1], waves[:, self.order - 1].conj()])


def respond(
    channel: Channel,
    drive: Drive,
    tone: float,
    phase: Floats,
    frequency: Floats,
    tolerance: float,
    search: bool,
    noise: bool,
) -> Sidebands:
    """`phase` is δ over one period of the `tone`. The harmonics are doubled until the sidebands stay as they are.

    The bandwidth takes a `search`, which costs more than the rest.
    """
    slope = channel.junction.slope(phase)
    slope = slope / (1 + drive.tail_beta * slope)
    # Zero frequency and the resonator's half width set the scale, whatever was asked for.
    asked = np.r_[0.0, drive.bandwidth / 2, frequency]
    values, settled = np.full((2, asked.size), complex(np.inf)), 0
    for order in _ORDERS:
        circuit = _PumpedCircuit(drive, tone, slope, order)
        before, values = values, circuit.sidebands(asked)
        size = max(float(np.abs(values).max()), _FLAT)
        error = np.abs(values - before).max(axis=0) / size
        # Two orders can agree by both missing the harmonics that ring with C_JJ.
        settled = settled + 1 if error.max() <= tolerance else 0
        if settled > bool(drive.loop.c_jj):
            break
    status = np.where(error <= tolerance, Status.OK, Status.HARMONICS_NOT_CONVERGED)
    static = complex(values[0, 0])
    bandwidth = (
        _bandwidth(circuit, static) if search and abs(static) > _FLAT and error[0] <= tolerance else math.nan
    )
    gains = circuit.noise(channel.loop, frequency, static) if noise else None
    return Sidebands(values[0, 2:], values[1, 2:], error[2:], status[2:], static, size, bandwidth, gains)


def _bandwidth(circuit: _PumpedCircuit, static: complex) -> float:
    """The lowest frequency at which the response is 3 dB down; NaN if none below half the tone's is."""

    def spare(frequency: float) -> float:
        upper, lower = circuit.sidebands(np.array([frequency]))
        return float(abs(along_slope(upper, lower, static)[0] / static) - math.sqrt(0.5))

    searched = np.r_[0, circuit.drive.bandwidth * _SEARCHED]
    searched = searched[searched < circuit.tone / 2]
    for low, high in itertools.pairwise(searched):
        if spare(high) < 0:
            return float(optimize.brentq(spare, low, high, rtol=1e-9))
    return math.nan
