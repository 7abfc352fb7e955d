"""What the solvers need to know of a resonator.

To the SQUID it is a linear three-port: the feedline's two ends, and the node from which L_T goes to ground.
Each engine takes it in a form of its own, so that a mistake in one form shows as a disagreement.
"""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

from mumux_net.arrays import Complexes, Floats, Numbers
from mumux_net.circuit.parameters import PARAMETERS

if TYPE_CHECKING:
    import skrf

# L_T,eff in H, complex if it is lossy, at each frequency in Hz.
Load = Callable[[Numbers], Complexes]


class Ports(NamedTuple):
    """The chain matrix from the feedline to the load: V_tap = a V_T + b I_T and I_tap = c V_T + d I_T."""

    a: Numbers
    b: Numbers
    c: Numbers
    d: Numbers


class Table(NamedTuple):
    """The resonator as the numbers that compiled code takes.

    Its rows A, B, T, D, E, F and `through` say that A V_T + B I_T = T V_in, and that the wave at port 2 is
    D V_in + E V_T + F I_T. Between two `edges` (Hz), each is P(x) cos θ + Q(x) sin θ, with x the distance from the
    lower edge and θ = 2π f `delay`; T, D and `through` are P(x) alone. The axes of `coefficients` are the piece,
    the row, the power of x, and P or Q.
    """

    edges: Floats
    coefficients: Complexes
    delay: float


class Pole(NamedTuple):
    """A resonance and its full widths in Hz, its fall in Hz for each henry of load, and I_T per incident volt."""

    frequency: Numbers
    coupling_width: Numbers
    internal_width: Numbers
    hertz_per_henry: Numbers
    current_per_volt: Numbers


@dataclass(frozen=True, kw_only=True)
class Resonator(ABC):
    """The channel fills in the fields that it has too, such as `z_feed`. A `Bank` fills in arrays."""

    z_feed: float = 50.0
    # The value that is solved to put the resonance at a frequency.
    tuning: ClassVar[str | None] = None

    @abstractmethod
    def ports(self, frequency: Numbers) -> Ports:
        """In closed form, for `exact` and for chips."""

    @abstractmethod
    def network(self, media: "skrf.media.Media") -> "skrf.Network":
        """The three-port from scikit-rf's parts, at the frequencies and the impedance of `media`."""

    @abstractmethod
    def table(self) -> Table:
        """For `hb`."""

    @abstractmethod
    def spice_lines(self, entry: str, exit_: str, load: str) -> list[str]:
        """The elements between these nodes and ground. The first two are one node."""

    @abstractmethod
    def scaled(self, factor: float) -> Self:
        """With every inductor and capacitor multiplied by this, as a time step does to them."""

    @abstractmethod
    def pole(self, load: Load, l_t: Numbers, number: Numbers) -> Pole:
        """A small-signal resonance, counted from 0; NaN where there is none. `l_t` is the load, roughly."""

    def tuned_to(self, f_r: Numbers, load: Complexes) -> Numbers:
        """The value of `tuning` that puts the resonance at f_r. Not positive, if none can."""
        return math.nan * f_r

    @property
    def delay(self) -> float:
        """Of a line among its SPICE elements, in s. A time step must divide it."""
        return 0.0

    @property
    def end_inductance(self) -> float:
        """What is in series with L_T at very high frequencies, in H."""
        return math.inf

    @property
    def values(self) -> dict[str, float]:
        """The numbers that a design file gives and that a Monte Carlo can vary."""
        return {x.name: getattr(self, x.name) for x in dataclasses.fields(self) if x.name in PARAMETERS}

    @property
    def blank(self) -> Self:
        """What is left without the values. Resonators with equal blanks are solved as one array."""
        return type(self)()

    def incident(self, frequency: Numbers) -> tuple[Complexes, Complexes]:
        """V_in for each volt across the load, and for each ampere in it."""
        a, b, c, d = self.ports(frequency)
        return a + self.z_feed / 2 * c, b + self.z_feed / 2 * d

    def transmission(self, frequency: Numbers, load: Numbers) -> Complexes:
        """S21 with an inductance (H) as the load."""
        (a, b, c, d), impedance = self.ports(frequency), 2j * math.pi * frequency * load
        voltage = a * impedance + b
        return voltage / (voltage + self.z_feed / 2 * (c * impedance + d))
