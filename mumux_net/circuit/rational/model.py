"""A three-port in Foster's form, which is passive and reciprocal whatever its numbers are."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mumux_net.arrays import Complexes, Floats, Numbers


@dataclass(frozen=True, eq=False)
class RationalModel:
    """Parallel RLC modes behind ideal transformers, in series with resistors. With s = i f/unit,

        Z/z_ref = loss lossᵀ + Σ_k couplings_k couplings_kᵀ s/(s² + dampings_k s + squares_k).

    Attributes:
        unit: The frequency that the rest is measured in, in Hz.
        squares: The square of each mode's frequency, at least 0. A mode at 0 is a capacitor.
        dampings: The width of each mode, at least 0.
        couplings: The factor of each mode's residue, of shape (modes, 3).
        loss: The factor of the constant resistance, of shape (3, 3).
    """

    unit: float
    squares: Floats
    dampings: Floats
    couplings: Floats
    loss: Floats

    @property
    def order(self) -> int:
        """The number of states, which is the number of capacitors in the SPICE lines."""
        return len(self.squares) + int(np.count_nonzero(self.squares))

    def scattering(self, frequency: Numbers) -> Complexes:
        """S at frequencies of 0 Hz or more, of shape (*frequency.shape, 3, 3)."""
        return np.eye(3) - 2 * self.response(frequency)[..., :3, :]

    def response(self, frequency: Numbers) -> Complexes:
        """The three port currents, then the modes' voltages, for a unit source behind z_ref at each port.

        Solving for both together keeps every digit at a pole of Z.
        """
        s = 1j * np.asarray(frequency, dtype=float)[..., None] / self.unit
        above = np.where(self.squares > 0, s, 1)
        size = 3 + len(self.squares)
        modes = np.arange(3, size)
        system = np.zeros((*s.shape[:-1], size, size), dtype=complex)
        system[..., :3, :3] = np.eye(3) + self.loss @ self.loss.T
        system[..., :3, 3:] = self.couplings.T
        system[..., 3:, :3] = -above[..., None] * self.couplings
        system[..., modes, modes] = above * (s + self.dampings) + self.squares
        return np.linalg.solve(system, np.eye(size, 3))

    def scaled(self, factor: float) -> "RationalModel":
        """The model with every capacitor and inductor multiplied by `factor`: S(f * factor)."""
        return replace(self, unit=self.unit / factor)

    def spice_lines(self, nodes: tuple[str, str, str], z_ref: float) -> list[str]:
        """The model as resistors, capacitors and transconductances.

        Args:
            nodes: The nodes of the three ports, each against ground.
            z_ref: The impedance that S is referred to, in Ω.
        """
        lines: list[str] = []

        def draw(node: str, control: str, gain: float) -> None:
            if gain and node == control:
                lines.append(f"Rfit{len(lines)} {node} 0 {float(z_ref / gain)!r}")
            elif gain:
                lines.append(f"Gfit{len(lines)} {node} 0 {control} 0 {float(gain / z_ref)!r}")

        def store(node: str, size: float) -> None:
            lines.append(f"Cfit{len(lines)} {node} 0 {float(size / (2 * math.pi * self.unit * z_ref))!r}")

        # A gyrator at each port gives a node that holds z_ref times the port's current.
        currents = [f"fiti{port}" for port in (1, 2, 3)]
        for node, current, resistances in zip(nodes, currents, self.loss @ self.loss.T, strict=True):
            draw(node, current, 1)
            draw(current, node, -1)
            for other, resistance in zip(currents, resistances, strict=True):
                draw(current, other, resistance)
        for index, coupling in enumerate(self.couplings):
            # Scaled so that a mode's node holds about what it adds to a port's voltage.
            strength = np.abs(coupling).max() or 1.0
            node, size = f"fitv{index}", strength**-2
            store(node, size)
            draw(node, node, size * self.dampings[index])
            for current, turns in zip(currents, coupling / strength, strict=True):
                draw(node, current, -turns)
                draw(current, node, turns)
            if self.squares[index] > 0:  # the inductor: a capacitor behind a gyrator
                dual, gain = f"fitw{index}", size * math.sqrt(self.squares[index])
                store(dual, size)
                draw(node, dual, gain)
                draw(dual, node, -gain)
        return lines
