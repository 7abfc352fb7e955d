"""The two ends of a feedline. From each port there is a measured two-port, a wire bond in series, and a lead."""

import dataclasses
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mumux_net import constants
from mumux_net.arrays import Complexes, Floats, Numbers
from mumux_net.circuit.feedline.lines import TimeGrid, along, line_elements
from mumux_net.circuit.feedline.two_port import TwoPort, two_port_of
from mumux_net.circuit.parameters import PARAMETERS
from mumux_net.errors import InputError

TWO_PORT_KEYS = ("before", "after")
NO_ENDS: dict[str, Any] = {"bond": (0.0, 0.0), "lead": (0.0, 0.0), "before": None, "after": None}
DEFAULT_EPS_EFF = 6.2


class Side(NamedTuple):
    """The tap's `voltage`, and the `current` toward one port times z_feed, for a unit wave into that side's two-port.

    `gain` is the S21 of that two-port.
    """

    gain: Numbers
    voltage: Numbers
    current: Numbers


@dataclass(frozen=True)
class FeedlineEnds:
    """Each pair is for port 1 and port 2: `bonds` in H, and the leads' `delays` in s. A `Bank` fills in arrays.

    With a `grid` it is the circuit of that transient, as a function of the warped frequency.
    """

    bonds: tuple[Any, Any]
    delays: tuple[Any, Any]
    two_ports: tuple[TwoPort | None, TwoPort | None]
    grid: TimeGrid | None = None

    @classmethod
    def of(cls, design: Any) -> "FeedlineEnds | None":
        """Of a channel, a bare resonator or a chip. None if its ports are at its taps."""
        if not (any(design.bond) or any(design.lead) or design.before or design.after):
            return None
        first, second = (each * slowness(design.eps_eff) for each in design.lead)
        return cls(design.bond, (first, second), (design.before, design.after))

    @classmethod
    def of_many(cls, members: Sequence[Any]) -> "FeedlineEnds | None":
        found = [cls.of(each) for each in members]
        if not any(found):
            return None
        every = [each or cls((0.0, 0.0), (0.0, 0.0), (None, None)) for each in found]
        if len({each.two_ports for each in every}) > 1:
            raise InputError("channels that are solved together must have the same before and after")
        (a, b), (c, d) = np.array([(each.bonds, each.delays) for each in every]).transpose(1, 2, 0)
        return cls((a, b), (c, d), every[0].two_ports)

    def mapped(self, change: Callable[[Any], Any]) -> "FeedlineEnds":
        a, b, c, d = map(change, (*self.bonds, *self.delays))
        return dataclasses.replace(self, bonds=(a, b), delays=(c, d))

    @property
    def round_trip(self) -> float:
        """The longest way of a wave from the tap and back to it, in s."""
        return float(2 * sum(self.delays) + sum(each.delay for each in self.two_ports if each))

    def sides(self, frequency: Numbers, z_feed: Numbers) -> list[Side]:
        found = []
        for inner, two_port, bond, delay in zip((1, 0), self.two_ports, self.bonds, self.delays, strict=True):
            s = two_port.scattering(frequency, self.grid) if two_port else np.array([[0.0, 1], [1, 0]])
            current = 1 - s[..., inner, inner]
            voltage = 2 - current + 2j * np.pi * frequency * bond / z_feed * current
            found.append(Side(s[..., 1, 0], *along(voltage, current, frequency, delay, self.grid)))
        return found

    def around(self, frequency: Floats, z_feed: float, s: Complexes) -> Complexes:
        """The S of a two-port between the taps, as the ports see it."""
        for side in (0, 1):
            turn, reactance = np.exp(-2j * np.pi * frequency * self.delays[side]), self.bonds[side] / z_feed
            passed = 1 / (1 + 1j * np.pi * frequency * reactance)
            parts = [_symmetric(0 * turn, turn), _symmetric(1 - passed, passed)]
            for part in parts + [
                each.scattering(frequency) for each in self.two_ports[side : side + 1] if each
            ]:
                s = _cascaded(s, part) if side else _cascaded(part, s)
        return s

    def networks(self, media: Any) -> list[Any]:
        """The two sides from scikit-rf's parts, each with its port 1 toward the source."""
        import skrf  # slow to import

        feedline = skrf.media.DefinedGammaZ0(media.frequency, z0=media.z0, gamma=1j * media.frequency.w)
        found = []
        for side, two_port in enumerate(self.two_ports):
            parts = [feedline.line(self.delays[side], "m"), media.inductor(self.bonds[side])]
            if two_port:
                s = two_port.scattering(media.frequency.f)
                parts.append(skrf.Network(frequency=media.frequency, s=s, z0=media.z0[0]))
            found.append(skrf.network.cascade_list(parts if side else parts[::-1]))
        return found

    def spice_lines(self, ports: tuple[str, str], taps: tuple[str, str], z_feed: float) -> list[str]:
        """From each port's node to its tap's. It needs the `grid`, for which it is pre-warped."""
        assert self.grid
        warp, lines = 1 / (math.pi * self.grid.step * self.grid.scale), []
        for side, (port, tap, two_port) in enumerate(zip(ports, taps, self.two_ports, strict=True)):
            lead, end = line_elements(f"lead{side + 1}", tap, self.delays[side], z_feed, self.grid)
            node, bond = TWO_PORT_KEYS[side] if two_port else port, self.bonds[side] / warp
            lines += [
                *lead,
                f"Lbond{side + 1} {node} {end} {bond}" if bond else f"Vbond{side + 1} {node} {end} 0",
            ]
            lines += two_port.spice_lines(node, port, node, z_feed, self.grid) if two_port else []
        return lines


def slowness(eps_eff: float) -> float:
    """In s/m."""
    return math.sqrt(eps_eff) / constants.c


def _symmetric(reflected: Complexes, passed: Complexes) -> Complexes:
    return np.stack([reflected, passed, passed, reflected], axis=-1).reshape(-1, 2, 2)


def _cascaded(first: Complexes, second: Complexes) -> Complexes:
    (a, b, c, d), (e, f, g, h) = (each.reshape(-1, 4).T for each in (first, second))
    echoes = 1 / (1 - d * e)
    entries = a + b * e * c * echoes, b * f * echoes, g * c * echoes, h + g * d * f * echoes
    return np.stack(entries, axis=-1).reshape(-1, 2, 2)


def read_pair(key: str, value: object, label: str) -> tuple[float, float]:
    """For port 1 and port 2. One value serves both."""
    if isinstance(value, str):  # a comma between two digits may be a decimal mark
        value = re.split(r";|(?<!\d),|,(?!\d)", value.strip().removeprefix("[").removesuffix("]"))
    given = value.tolist() if isinstance(value, np.ndarray) else 0.0 if value is None else value
    values = given if isinstance(given, list | tuple) else [given]
    if len(values) not in (1, 2):
        raise InputError(
            f"{label}: give one value for both ports, or one for each of the two, not {len(values)}"
        )
    return PARAMETERS[key].read(values[0], label), PARAMETERS[key].read(values[-1], label)


def read_ends(design: Any) -> None:
    """Turn these values of a frozen channel or chip into checked ones."""
    values: dict[str, Any] = {
        key: read_pair(key, given, key)
        for key in ("bond", "lead")
        if (given := getattr(design, key)) is not NO_ENDS[key]
    }
    if design.eps_eff is not DEFAULT_EPS_EFF:
        values["eps_eff"] = PARAMETERS["eps_eff"].read(design.eps_eff, "eps_eff")
    for key in (each for each in TWO_PORT_KEYS if getattr(design, each) is not None):
        values[key] = two_port_of(
            getattr(design, key), PARAMETERS["z_feed"].read(design.z_feed, "z_feed"), key
        )
    for key, value in values.items():
        object.__setattr__(design, key, value)
