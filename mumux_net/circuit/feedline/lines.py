"""A length of feedline: in closed form, and as a transient with a fixed step has it.

A SPICE line interpolates unless its delay is whole steps. So a transient has a line of whole steps, and for the rest a
π section of L and C that is exact at the tone.
"""

import math
from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Complexes, Numbers

_LEAST_STEPS = 2  # of a SPICE line


class TimeGrid(NamedTuple):
    """The `tone` (Hz) and the `step` (s) of a transient.

    The trapezoidal rule shows each L and C a warped frequency, which is right at the tone. On a grid, the circuit is
    given as a function of that frequency.
    """

    tone: float
    step: float

    @property
    def scale(self) -> float:
        """The warped frequency is this times tan(π f `step`)."""
        return self.tone / math.tan(math.pi * self.tone * self.step)

    def split(self, delay: float) -> tuple[int, float]:
        """Whole steps, and the angle at the tone of what is left."""
        steps = math.floor(delay / self.step)
        steps *= steps >= _LEAST_STEPS
        return steps, 2 * math.pi * self.tone * (delay - steps * self.step)


def along(
    voltage: Numbers, current: Numbers, frequency: Numbers, delay: Numbers, grid: TimeGrid | None = None
) -> tuple[Complexes, Complexes]:
    """The state a `delay` (s) nearer to the source. The current is times the line's impedance."""
    steps, rest = grid.split(delay) if grid else (0, 0.0)
    angle = 2 * steps * np.arctan(frequency / grid.scale) if grid else 2 * np.pi * delay * frequency
    cosine, sine = np.cos(angle), 1j * np.sin(angle)
    voltage, current = cosine * voltage + sine * current, sine * voltage + cosine * current
    if grid:
        shunt, series = (1j * frequency / grid.tone * each for each in (math.tan(rest / 2), math.sin(rest)))
        current = current + shunt * voltage
        voltage = voltage + series * current
        current = current + shunt * voltage
    return voltage, current


def line_elements(
    name: str, near: str, delay: float, impedance: float, grid: TimeGrid
) -> tuple[list[str], str]:
    """The SPICE lines from the node `near`, which is the source's side in `along`, and the node at their far end."""
    (steps, rest), lines, node = grid.split(delay), [], near
    omega = 2 / grid.step * math.tan(math.pi * grid.tone * grid.step)  # the tone, as each L and C sees it
    if rest > 1e-9:
        node, shunt = f"{name}_section", math.tan(rest / 2) / (omega * impedance)
        lines += [f"C{name}_near {near} 0 {shunt}", f"C{name}_far {node} 0 {shunt}"]
        lines.append(f"L{name} {near} {node} {impedance * math.sin(rest) / omega}")
    if steps:  # the huge rel and abs leave it no breakpoints, which would break the fixed step
        lines.append(f"T{name} {node} 0 {name}_end 0 Z0={impedance} TD={steps * grid.step} rel=1e9 abs=1e9")
        node = f"{name}_end"
    return lines, node
