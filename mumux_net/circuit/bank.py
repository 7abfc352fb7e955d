"""Many resonators as arrays of their element values, so that a chip or a Monte Carlo is one calculation."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mumux_net.arrays import Flags, Floats, Integers, Numbers
from mumux_net.circuit.channel import BareResonator, Channel
from mumux_net.circuit.feedline.ends import FeedlineEnds
from mumux_net.circuit.junctions.base import Junction
from mumux_net.circuit.junctions.sine import SINE
from mumux_net.circuit.loops.coil import COIL_KEYS, LoopWithCoil
from mumux_net.circuit.loops.loop import Loop
from mumux_net.circuit.parameters import PARAMETERS
from mumux_net.circuit.resonators.base import Resonator
from mumux_net.text.units import PHI0

# A bare resonator has a SQUID that nothing couples to.
_NO_SQUID = {"l_s": 1e-11, "m_t": 0.0, "beta_l": 0.0, "r_sg": math.inf, "c_jj": 0.0}


@dataclass(frozen=True, eq=False)
class Bank:
    """The values of Channel, each an array of one shape, and NaN where a resonator has no such value.

    `resonator_kind` and `junction_kind` are places in `resonators`, whose own values are blank, and `junctions`.
    `ends` has each resonator's own way to the ports.
    """

    f0: Floats
    z0: Floats
    z_feed: Floats
    lumped_l: Floats
    lumped_c: Floats
    c_c: Floats
    l_t: Floats
    q_line: Floats
    l_s: Floats
    m_t: Floats
    beta_l: Floats
    r_sg: Floats
    c_jj: Floats
    m_mod: Floats
    m_in: Floats
    input_l: Floats
    m_load: Floats
    r_filter: Floats
    input_c: Floats
    l_series: Floats
    r_series: Floats
    power: Floats
    resonator_kind: Integers
    junction_kind: Integers
    resonators: tuple[Resonator, ...]
    junctions: tuple[Junction, ...]
    ends: FeedlineEnds | None

    @classmethod
    def of(cls, members: Sequence[Channel | BareResonator]) -> "Bank":
        rows = [_NO_SQUID | vars(each) | each.resonator.values for each in members]
        resonators: dict[Resonator, int] = {}
        junctions: dict[Junction, int] = {}
        kinds = [resonators.setdefault(_blank(each.resonator), len(resonators)) for each in members]
        shapes = [junctions.setdefault(getattr(each, "junction", SINE), len(junctions)) for each in members]
        values: Any = {key: np.array([row.get(key) for row in rows], dtype=float) for key in VALUES}
        return cls(
            *values.values(),
            np.array(kinds),
            np.array(shapes),
            tuple(resonators),
            tuple(junctions),
            FeedlineEnds.of_many(members),
        )  # type: ignore[call-arg]

    def __len__(self) -> int:
        return len(self.l_t)

    def __getitem__(self, index: Any) -> "Bank":
        return self._mapped(lambda values: values[index])

    def _mapped(self, change: Callable[[Any], Any]) -> "Bank":
        *arrays, resonators, junctions, ends = vars(self).values()
        return Bank(*map(change, arrays), resonators, junctions, ends and ends.mapped(change))  # type: ignore[call-arg]

    def replace(self, **changes: Numbers) -> "Bank":
        """`i_c` may stand for `beta_l`."""
        if "i_c" in changes:
            changes["beta_l"] = 2 * np.pi * self.l_s * changes.pop("i_c") / PHI0
        return dataclasses.replace(self, **changes)

    def by_kind(self, work: Callable[..., Sequence[Numbers]], *arrays: Numbers) -> Sequence[Numbers]:
        """`work` gets one kind of resonator filled with its values, their bank, and their part of each array."""
        kinds = np.unique(self.resonator_kind).tolist() if len(self.resonators) > 1 else []
        if len(kinds) < 2:
            blank = self.resonators[kinds[0] if kinds else 0]
            own = {key: getattr(self, key) for key in blank.values if key in VALUES}
            return work(dataclasses.replace(blank, **own) if own else blank, self, *arrays)
        shape, results = np.broadcast_shapes(self.l_t.shape, *map(np.shape, arrays)), list[Numbers]()
        wide = self._mapped(lambda values: np.broadcast_to(values, shape))
        for chosen in (wide.resonator_kind == kind for kind in kinds):
            found = wide[chosen].by_kind(work, *(np.broadcast_to(each, shape)[chosen] for each in arrays))
            results = results or [np.empty(shape, np.result_type(each)) for each in found]
            for result, each in zip(results, found, strict=True):
                result[chosen] = each
        return results

    @property
    def loop(self) -> Loop:
        loop = Loop(l_t=self.l_t, m_t=self.m_t, l_s=self.l_s, r_sg=self.r_sg, c_jj=self.c_jj)
        return LoopWithCoil.of(loop, self) if self.has_coil.any() else loop

    def without_coils(self, frequency: Numbers) -> "Bank":
        """Each SQUID as its coil screens it at a frequency, for estimates. The coil's loss and its DC are left out."""
        if not self.has_coil.any():
            return self
        like, gone = self.loop.lossless_at(frequency), dict.fromkeys(COIL_KEYS.values(), self.l_s * np.nan)
        m_t, beta_l = np.abs(self.loop.inductances(frequency).mutual), self.beta_l * (like.l_s / self.l_s)
        return self.replace(l_t=like.l_t, m_t=m_t, l_s=like.l_s, beta_l=beta_l, **gone)

    def without_ends(self) -> "Bank":
        """Each resonator on a matched feedline."""
        return dataclasses.replace(self, ends=None) if self.ends else self

    @property
    def has_coil(self) -> Flags:
        return np.isfinite(self.input_l)

    @property
    def beta_dc(self) -> Floats:
        return self.beta_l * self.loop.static_share

    def josephson(self, flux: Numbers) -> Floats:
        """L_S/L_J at a flux in Φ0."""
        slopes, beta_dc = np.zeros_like(self.beta_l), self.beta_dc
        for kind, junction in enumerate(self.junctions):
            rows = self.junction_kind == kind
            applied = 2 * np.pi * np.broadcast_to(flux, rows.shape)[rows]
            slopes[rows] = junction.slope(junction.total_phase(applied, beta_dc[rows]))
        return self.beta_l * slopes

    @property
    def josephson_range(self) -> tuple[Floats, Floats]:
        """The least and the greatest L_S/L_J over flux."""
        low, high = np.array([each.slope_range for each in self.junctions]).T
        return self.beta_l * low[self.junction_kind], self.beta_l * high[self.junction_kind]

    @property
    def beta_eff(self) -> Floats:
        """From 1 the SQUID is hysteretic."""
        return -self.josephson_range[0] * self.loop.static_share

    @property
    def is_line(self) -> Flags:
        return np.isfinite(self.f0)

    @property
    def is_sinusoidal(self) -> Flags:
        return np.array([each == SINE for each in self.junctions])[self.junction_kind]

    @property
    def highest_frequency(self) -> Floats:
        """Up to which each resonator is known."""
        return np.array([each.band[1] for each in self.resonators])[self.resonator_kind]

    @property
    def i_c(self) -> Floats:
        return self.beta_l * PHI0 / (2 * np.pi * self.l_s)

    @property
    def has_squid(self) -> Flags:
        return self.m_t != 0

    @property
    def physical(self) -> Flags:
        """Where a Channel or a bare resonator could be made of these values."""
        bare = ~self.has_squid
        valid = bare | (self.m_t**2 < self.l_s * self.l_t)
        if isinstance(loop := self.loop, LoopWithCoil):
            valid &= ~self.has_coil | loop.is_physical
        for key in VALUES:
            values = getattr(self, key)
            inside = (PARAMETERS[key].low <= values) & (values <= PARAMETERS[key].high)
            if key in ("m_mod", "m_in", "power", *COIL_KEYS.values()):
                inside |= np.isnan(values)
            if key in RESONATOR_VALUES:
                has = np.array([key in each.values for each in self.resonators])[self.resonator_kind]
                inside = np.where(has, inside, np.isnan(values))
            valid &= inside | (bare & (values == 0) & (key in ("l_t", "m_t", "beta_l")))
        return valid


def _blank(resonator: Resonator) -> Resonator:
    """Resonators that are equal without these values are solved as one array."""
    return dataclasses.replace(resonator, **{key: 0.0 for key in resonator.values if key in VALUES})


RESONATOR_VALUES = ("f0", "z0", "lumped_l", "lumped_c", "c_c", "q_line")
VALUES = tuple(each.name for each in dataclasses.fields(Bank) if each.name in PARAMETERS)
