"""Many resonators as arrays of their element values, so that a chip or a Monte Carlo is one calculation."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mumux_net.arrays import Flags, Floats, Numbers
from mumux_net.circuit.channel import BareResonator, Channel
from mumux_net.circuit.parameters import PARAMETERS
from mumux_net.text.units import PHI0

# A bare resonator has a SQUID that nothing couples to.
_NO_SQUID = {"l_s": 1e-11, "m_t": 0.0, "beta_l": 0.0, "r_sg": math.inf, "c_jj": 0.0}


@dataclass(frozen=True, eq=False)
class Bank:
    """The fields of Channel, each an array of one shape. `m_mod` and `power` are NaN where not given."""

    f0: Floats
    z0: Floats
    z_feed: Floats
    c_c: Floats
    l_t: Floats
    q_line: Floats
    l_s: Floats
    m_t: Floats
    beta_l: Floats
    r_sg: Floats
    c_jj: Floats
    m_mod: Floats
    power: Floats

    @classmethod
    def of(cls, members: Sequence[Channel | BareResonator]) -> "Bank":
        return cls(
            **{
                key: np.array([getattr(each, key, _NO_SQUID.get(key)) for each in members], dtype=float)
                for key in (field.name for field in dataclasses.fields(cls))
            }
        )

    def __len__(self) -> int:
        return len(self.f0)

    def __getitem__(self, index: Any) -> "Bank":
        return Bank(**{key: values[index] for key, values in vars(self).items()})

    def replace(self, **changes: Numbers) -> "Bank":
        """`i_c` may stand for `beta_l`."""
        if "i_c" in changes:
            changes["beta_l"] = 2 * np.pi * self.l_s * changes.pop("i_c") / PHI0
        return dataclasses.replace(self, **changes)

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
        for key, values in vars(self).items():
            inside = (PARAMETERS[key].low <= values) & (values <= PARAMETERS[key].high)
            if key in ("m_mod", "power"):
                inside |= np.isnan(values)
            valid &= inside | (bare & (values == 0) & (key in ("l_t", "m_t", "beta_l")))
        return valid
