"""What the solvers need to know of a resonator.

To the SQUID it is a linear three-port: the feedline's two ends, and the node from which L_T goes to ground.
Each engine takes it in a form of its own, so that a mistake in one form shows as a disagreement.
"""

import dataclasses
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import numpy as np

from mumux_net.arrays import Complexes, Floats, Numbers
from mumux_net.circuit.parameters import PARAMETERS
from mumux_net.circuit.resonators import poles
from mumux_net.circuit.resonators.poles import Load, Pole
from mumux_net.circuit.resonators.tabulation import tabulate
from mumux_net.errors import InputError

if TYPE_CHECKING:
    import skrf


class Ports(NamedTuple):
    """A chain matrix. From the feedline to the load, V_tap = a V_T + b I_T and I_tap = c V_T + d I_T."""

    a: Numbers
    b: Numbers
    c: Numbers
    d: Numbers


class ResonatorTable(NamedTuple):
    """The resonator as the numbers that compiled code takes.

    Its rows A, B, T, D, E, F and `through` say that A V_T + B I_T = T V_in, and that the wave at port 2 is
    D V_in + E V_T + F I_T. Between two `edges` (Hz), each is P(x) cos θ + Q(x) sin θ, with x the distance from the
    lower edge and θ = 2π f `delay`; T, D and `through` are P(x) alone. The axes of `coefficients` are the piece,
    the row, the power of x, and P or Q.
    """

    edges: Floats
    coefficients: Complexes
    delay: float


class Leads(NamedTuple):
    """Chain matrices from port 1 to the tap and from there to port 2, in units of the feedline's impedance.

    `voltage` is the tap's for one volt into port 1, with no current in the tap.
    """

    before: Ports
    after: Ports
    voltage: Complexes


class Uncertainty(NamedTuple):
    """The most that a resonance's `frequency` and `internal_width` may be off in Hz, and its Q_c and swing as shares."""

    frequency: Numbers
    internal_width: Numbers
    q_c: Numbers
    swing: Numbers


@dataclass(frozen=True, kw_only=True)
class Resonator(ABC):
    """A kind needs `ports` and `network`, and for `spice` also `spice_lines` and `scaled`.

    The channel fills in the fields that it has too, such as `z_feed`. A `Bank` fills in arrays.
    """

    z_feed: float = 50.0
    kind: ClassVar[str] = "custom"
    # The value that is solved to put the resonance at a frequency.
    tuning: ClassVar[str | None] = None
    # Whether both ends of the feedline are one node, from which the resonator branches off.
    on_one_node: ClassVar[bool] = True

    @abstractmethod
    def ports(self, frequency: Numbers) -> Ports:
        """In closed form, at frequencies in Hz of any shape."""

    @abstractmethod
    def network(self, media: "skrf.media.Media") -> "skrf.Network":
        """The three-port from scikit-rf's parts, at the frequencies and the impedance of `media`."""

    def spice_lines(self, entry: str, exit_: str, load: str) -> list[str]:
        """The elements between the feedline's two ends, the load's node and ground."""
        raise InputError(f"a {self.kind} resonator has no SPICE elements, so it has no transient")

    def scaled(self, factor: float) -> Self:
        """With every inductor and capacitor multiplied by this, as a time step does to them."""
        raise InputError(f"a {self.kind} resonator has no SPICE elements, so it has no transient")

    def for_transient(self, f_r: float, l_t: float) -> "Resonator | None":
        """What stands for it in a transient near this resonance (Hz) and load (H). None if nothing can."""
        return self

    @property
    def band(self) -> tuple[float, float]:
        """The frequencies in Hz between which it is known. Harmonics beyond them are kept out of it."""
        return 1e6, 3e11

    @property
    def searched(self) -> tuple[float, float]:
        """Where its modes are looked for."""
        return self.band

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
        return {key: value for key, value in vars(self).items() if key in PARAMETERS}

    def through(self, frequency: Numbers) -> Numbers:
        """S21 of its feedline alone."""
        return 1.0

    def skew(self, frequency: Numbers) -> Numbers:
        """1 + i tan φ, if a feedline that reflects gives its dip the asymmetry φ."""
        return 1.0

    def notch(self, frequency: Numbers, s21: Numbers) -> Numbers:
        """This S21 as the resonator would show it on a matched line of no length. It is real on resonance."""
        return s21 / self.through(frequency)

    def from_notch(self, frequency: Numbers, notch: Numbers) -> Numbers:
        """The inverse of `notch`."""
        return notch * self.through(frequency)

    def arrival(self, frequency: Numbers) -> Numbers:
        """exp(iθ), if what lies before it turns the incident wave by θ."""
        return 1.0

    def leads(self, frequency: Numbers) -> Leads | None:
        """What lies between the feedline's ends and the tap, if they are not one node."""
        return None

    def s21_error(self, frequency: Numbers, lowest: Numbers, highest: Numbers) -> Numbers:
        """The most by which its own uncertainty changes a linear S21, for any load between these two (H)."""
        return 0.0 * frequency * lowest

    def uncertainty(self, frequency: Numbers) -> Uncertainty:
        """Of a resonance at this frequency, whatever load puts it there."""
        return Uncertainty(*[np.zeros(np.shape(frequency))] * 4)

    def displaced(self, above: float = 0.0) -> "Resonator | None":
        """The same, moved by its own uncertainty at the frequencies `above` this one. None if it is exact."""
        return None

    def incident(self, frequency: Numbers) -> tuple[Complexes, Complexes]:
        """V_in for each volt across the load, and for each ampere in it."""
        a, b, c, d = self.ports(frequency)
        return a + self.z_feed / 2 * c, b + self.z_feed / 2 * d

    def transmission(self, frequency: Numbers, load: Numbers) -> Complexes:
        """S21 with an inductance (H) as the load."""
        (a, b, c, d), impedance = self.ports(frequency), 2j * math.pi * frequency * load
        voltage = a * impedance + b
        return self.through(frequency) * voltage / (voltage + self.z_feed / 2 * (c * impedance + d))

    def scattering(self, frequency: Numbers) -> Complexes:
        """Referred to `z_feed`, and with two last axes of three."""
        (a, b, c, d), z = self.ports(frequency), self.z_feed
        scale = 1 / (a * z + b + z / 2 * (c * z + d))
        tap, load, back = (a * z + b) * scale, z * scale, (b - a * z + z / 2 * (d - c * z)) * scale
        entries = np.stack([tap - 1, tap, load, tap, tap - 1, load, load, load, back], axis=-1)
        return entries.reshape(*entries.shape[:-1], 3, 3)

    def rows(self, frequency: Floats) -> Complexes:
        """Those of `ResonatorTable` along a last axis, in the scale of S parameters, in which they are smooth."""
        (a, b, c, d), z = self.ports(frequency), self.z_feed
        per_volt, per_ampere = a + z / 2 * c, b + z / 2 * d
        scale = 2 * z / (per_ampere + z * per_volt)
        out, matched = scale / 4, (a * z + b) * scale / (2 * z)
        rows = scale * per_volt, scale * per_ampere, scale, matched, out, -z * out, 1.0
        return np.stack(np.broadcast_arrays(*rows), axis=-1)

    @property
    def first_edges(self) -> Floats:
        return np.geomspace(*self.band, 100)

    def table(self) -> ResonatorTable:
        """For `hb`. A kind whose rows have a closed form gives that, which holds at every harmonic."""
        ohms = np.array([1, self.z_feed, 1, 1, 1, self.z_feed, 1])
        edges, terms = tabulate(lambda at: self.rows(at) / ohms, self.first_edges, checked=6)
        coefficients = np.stack([terms * ohms[:, None], np.zeros_like(terms)], axis=-1)
        return ResonatorTable(
            edges, np.ascontiguousarray(coefficients), 0.0
        )  # another layout is compiled anew

    def notch_table(self) -> ResonatorTable:
        """The same for the junction, but the tone's wave at port 2 over the row `through` is `notch`."""
        return self.table()

    def on_grid(self, frequency: float, time_step: float) -> Self:
        """As a transient with this tone (Hz) and step (s) has it, where that is more than a warping of each L and C."""
        return self

    def rough_modes(self, l_t: Numbers) -> Floats:
        """Its modes in Hz along a first axis, roughly, with about this load."""
        known = np.asarray(l_t)[np.isfinite(l_t)]
        return _scanned(self._nominal(), float(np.median(known)) if known.size else math.nan)

    def _nominal(self) -> Self:
        return dataclasses.replace(self, **{key: float(np.median(x)) for key, x in self.values.items()})

    def pole(self, load: Load, l_t: Numbers, number: Numbers) -> Pole:
        """A small-signal resonance, counted from 0; NaN where there is none. `l_t` is the load, roughly."""
        guess = np.full(np.broadcast_shapes(np.shape(l_t), np.shape(number)), np.nan)
        for place, rough in enumerate(self.rough_modes(l_t)[: np.max(number, initial=0) + 1]):
            guess = np.where(number == place, rough, guess)
        found = poles.refined(self.ports, self.z_feed, load, guess)
        inside = (self.band[0] <= found.frequency) & (found.frequency <= self.band[1])
        return Pole(*(np.where(inside, each, np.nan) for each in found))

    def mode_near(self, harmonic: int, l_t: Numbers) -> Numbers:
        """The number of the mode nearest to a harmonic of the first; −1 if none is within half a harmonic."""
        rough = self.rough_modes(l_t)
        if len(rough) < 2:
            return np.full(np.shape(l_t), -1)
        distance = np.abs(rough / rough[0] - harmonic)
        return np.broadcast_to(
            np.where(distance.min(axis=0) < 0.5, distance.argmin(axis=0), -1), np.shape(l_t)
        )

    def tuned_to(self, f_r: Numbers, load: Complexes) -> Numbers:
        """The value of `tuning` that puts the resonance at f_r. Not positive, if none can."""
        return math.nan * f_r * load.real


@lru_cache(maxsize=256)
def _scanned(resonator: Resonator, l_t: float) -> Floats:
    low, high = resonator.searched
    edges = resonator.first_edges
    at = np.r_[np.linspace(low, high, 3000), np.geomspace(max(low, high / 1e4), high, 3000), edges]
    at = np.unique(at[(max(low, 1.0) <= at) & (at <= high)])
    a, b, *_ = resonator.rows(at).T
    with np.errstate(all="ignore"):
        return poles.crossings(at, b / a + 2j * np.pi * at * l_t)
