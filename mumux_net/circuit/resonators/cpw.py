"""The resonator's line from its length and either its values per length or its CPW geometry."""

import dataclasses
import math
from dataclasses import dataclass
from functools import lru_cache

from mumux_net import constants
from mumux_net.errors import InputError


@dataclass(frozen=True)
class CpwGeometry:
    """A coplanar waveguide with no metal on the back. Lengths in m, sheet inductance in H per square."""

    width: float
    gap: float
    thickness: float
    substrate_height: float
    eps_r: float
    sheet_inductance: float


@dataclass(frozen=True)
class Line:
    """Length in m; magnetic and kinetic inductance in H/m; capacitance in F/m."""

    length: float
    l_m: float
    l_kin: float
    c: float
    cpw: CpwGeometry | None = None

    @property
    def f0(self) -> float:
        """Eq. 1: the quarter-wave frequency of the unloaded line."""
        return 1 / (4 * self.length * math.sqrt((self.l_m + self.l_kin) * self.c))

    @property
    def z0(self) -> float:
        return math.sqrt((self.l_m + self.l_kin) / self.c)

    def cut_for(self, f0: float) -> "Line":
        """The same cross-section, at the length that gives this f0."""
        return dataclasses.replace(self, length=self.length * self.f0 / f0)


def cpw_line(length: float, cpw: CpwGeometry) -> Line:
    return dataclasses.replace(_cross_section(cpw), length=length)


@lru_cache(maxsize=64)  # the channels of a chip share one
def _cross_section(cpw: CpwGeometry) -> Line:
    """Take L' and C' from scikit-rf's quasi-static CPW, and add the kinetic inductance that it lacks."""
    import skrf  # slow to import, and most designs do not need it

    if cpw.thickness > min(cpw.width, cpw.gap) / 4:
        raise InputError("the CPW formulas need a thickness of at most a quarter of the width and the gap")
    media = skrf.media.CPW(
        skrf.Frequency(5, 5, 1, "GHz"),  # any frequency: dispersion and loss are switched off
        w=cpw.width,
        s=cpw.gap,
        t=cpw.thickness,
        h=cpw.substrate_height,
        ep_r=cpw.eps_r,
        rho=1e-30,  # not zero, which it divides by
        diel="frequencyinvariant",
        compatibility_mode="ads",
    )
    impedance = complex(media.zl_eff).real
    slowness = math.sqrt(complex(media.ep_reff).real) / constants.c
    if not (impedance > 0 and slowness > 0):
        raise InputError("the CPW formulas do not hold for these proportions")
    l_kin = cpw.sheet_inductance * squares_per_length(cpw)
    return Line(1.0, l_m=impedance * slowness, l_kin=l_kin, c=slowness / impedance, cpw=cpw)


def squares_per_length(cpw: CpwGeometry) -> float:
    """∫ j² dx / I² over strip and grounds, in 1/m.

    The current is that of the conformal map, crowded at the edges and cut off there by the thickness. It is
    the factor that also gives a CPW's conductor loss from its surface resistance.
    """
    from scipy import special  # slow to import, and few designs need it

    outer = cpw.width + 2 * cpw.gap
    k = cpw.width / outer
    spread = math.log((1 + k) / (1 - k))
    strip = math.pi + math.log(4 * math.pi * cpw.width / cpw.thickness) - k * spread
    grounds = k * (math.pi + math.log(4 * math.pi * outer / cpw.thickness)) - spread
    return (strip + grounds) / (4 * cpw.width * (1 - k * k) * float(special.ellipk(k * k)) ** 2)
