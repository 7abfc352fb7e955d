"""The loop with the detector's coil as a third inductor, ended in Z = r_filter ∥ c ∥ (l_series + r_series).

A flux Φ through the coil drives the current −g Φ in it, with g = iω/(iω L_in + Z). So each of L_T, M_T and L_S loses
g M_a M_b, where M_a and M_b are the two mutual inductances to the coil.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from mumux_net.arrays import Complexes, Floats, Numbers
from mumux_net.circuit.loops.loop import Inductances, Loop, LoopTable
from mumux_net.errors import InputError
from mumux_net.text.units import format_quantity

# The names of a channel's values, by their keys in the design file's table [squid.input].
COIL_KEYS = {"l": "input_l", "c": "input_c"} | {
    key: key for key in ("m_load", "r_filter", "l_series", "r_series")
}
_OPEN = 1e30  # Ω


@dataclass(frozen=True, kw_only=True)
class LoopWithCoil(Loop):
    """A branch that is not there has an infinite resistance."""

    l_in: Any
    m_in: Any
    m_load: Any
    r_filter: Any
    c_in: Any
    l_series: Any
    r_series: Any

    @classmethod
    def of(cls, loop: Loop, values: Any) -> "LoopWithCoil":
        """From a channel or a bank, where a value that is left out is None or NaN.

        The branch to the detector is open unless one of its two values is given.
        """

        def value(key: str, absent: Numbers) -> Numbers:
            given = np.asarray(getattr(values, key), dtype=float)
            return np.where(np.isnan(given), absent, given)[()]

        has_coil = value("input_l", 0.0) > 0
        return cls(
            **vars(loop),
            l_in=value("input_l", 1.0),
            m_in=value("m_in", 0.0) * has_coil,
            m_load=value("m_load", 0.0) * has_coil,
            r_filter=value("r_filter", np.inf),
            c_in=value("input_c", 0.0),
            l_series=value("l_series", 0.0),
            r_series=value("r_series", np.where(value("l_series", -1.0) < 0, np.inf, 0.0)),
        )

    @property
    def matrix(self) -> Floats:
        """Of L_T, the loop and the coil."""
        return np.array(
            [
                [self.l_t, self.m_t, self.m_load],
                [self.m_t, self.l_s, self.m_in],
                [self.m_load, self.m_in, self.l_in],
            ]
        )

    @property
    def is_physical(self) -> Any:
        """Whether the matrix is positive definite, as it is if the loop is physical with the coil shorted."""
        load, mutual, loop = self._screened(1 / self.l_in)
        return (loop > 0) & (mutual**2 < load * loop)

    def check(self) -> None:
        if self.m_in**2 >= self.l_s * self.l_in:
            own, most, least = (
                format_quantity(x, "H")
                for x in (self.m_in, math.sqrt(self.l_s * self.l_in), self.m_in**2 / self.l_s)
            )
            raise InputError(
                f"m_in: {own} is unphysical with this coil, since the inductance matrix is not positive definite; "
                f"lower it to below sqrt(l_s l) = {most}, or raise squid.input.l to above {least}"
            )
        if not self.is_physical:
            middle = self.m_t * self.m_in / self.l_s
            reach = math.sqrt((self.l_t - self.m_t**2 / self.l_s) * (self.l_in - self.m_in**2 / self.l_s))
            low, high, own = (format_quantity(x, "H") for x in (middle - reach, middle + reach, self.m_load))
            raise InputError(
                f"squid.input.m_load: {own} is unphysical, since the inductance matrix is not positive definite; with "
                f"the other inductances as they are, it must be between {low} and {high}"
            )

    @property
    def _static_response(self) -> Numbers:
        """g at DC, where only a superconducting input screens."""
        return (self.r_series == 0) / (self.l_in + self.l_series)

    @np.errstate(all="ignore")
    def _response(self, frequency: Numbers) -> Complexes:
        """g, in 1/H."""
        s = 2j * np.pi * np.asarray(frequency)
        series = self.l_series + np.minimum(self.r_series, _OPEN) / s
        divider = 1 + series * s * (1 / self.r_filter + s * self.c_in)
        return np.where(s == 0, self._static_response, divider / (series + self.l_in * divider))[()]

    def _screened(self, response: Numbers) -> Inductances:
        return Inductances(
            self.l_t - response * self.m_load**2,
            self.m_t - response * self.m_load * self.m_in,
            self.l_s - response * self.m_in**2,
        )

    def inductances(self, frequency: Numbers) -> Inductances:
        return self._screened(self._response(frequency))

    @property
    def static_share(self) -> Numbers:
        return self._screened(self._static_response).loop / self.l_s

    def lossless_at(self, frequency: Numbers) -> Loop:
        """Beside a resonance of the input circuit g leaves its usual range, and the nearer end of that is taken."""
        response = np.clip(self._response(frequency).real, self._static_response, 1 / self.l_in)
        l_t, m_t, l_s = self._screened(response)
        return Loop(l_t=l_t, m_t=m_t, l_s=l_s, r_sg=self.r_sg, c_jj=self.c_jj)

    @property
    def ringing_frequency(self) -> float:
        return self.lossless_at(super().ringing_frequency).ringing_frequency if self.c_jj else math.inf

    def load(self, frequency: Numbers, screening: Numbers) -> Complexes:
        load, mutual, loop = self.inductances(frequency)
        junction = screening + self.shunt_ratio(frequency) * (1 - screening)
        return load - mutual**2 * junction / (self.l_s * (1 - screening) + loop * junction)

    @np.errstate(all="ignore")
    def input_conductances(self, frequency: Numbers) -> tuple[Floats, Floats]:
        s = 2j * np.pi * np.asarray(frequency)
        series = np.minimum(self.r_series, _OPEN) + s * self.l_series
        # Of a current across the coil, the share that flows in it, over the impedance of the detector's branch.
        share = np.abs(1 / (series + s * self.l_in * (1 + series * (1 / self.r_filter + s * self.c_in)))) ** 2
        return share * np.abs(series) ** 2 / self.r_filter, share * series.real

    def _polynomials(self) -> tuple[Polynomial, Polynomial]:
        """g as a ratio of polynomials in s = iω, whose denominator is 1 at DC."""
        s = Polynomial([0.0, 1.0])
        across = 1 / self.r_filter + s * self.c_in
        if self.r_series == math.inf:
            above, series = s * across, s**0
        elif self.r_series:
            series = self.r_series + s * self.l_series
            above = s * (1 + across * series)
        else:
            above, series = 1 + across * s * self.l_series, s**0 * self.l_series
        below = series + self.l_in * above
        return above / below.coef[0], below / below.coef[0]

    def poles(self) -> tuple[Complexes, Complexes]:
        above, below = self._polynomials()
        # The roots in 1/s, since the slow ones matter most. The nudge parts a double root.
        roots = 1 / np.roots(np.trim_zeros(below.coef, "b")).astype(complex)
        if np.any(np.abs(np.diff(roots)) < 1e-6 * np.abs(roots[1:])):
            roots = roots.real * (1 + 1e-5 * np.arange(roots.size)) + 0j
        others = np.prod(1 - roots[:, None] / roots + np.eye(roots.size), axis=1)
        return roots, self.m_in**2 * above(roots) * roots / others

    def table(self) -> LoopTable:
        above, below = (tuple(np.r_[each.coef, 0, 0, 0][:4].tolist()) for each in self._polynomials())
        return (
            super()
            .table()
            ._replace(m_load=float(self.m_load), m_in=float(self.m_in), numerator=above, denominator=below)
        )

    def _inductors(self, media: Any) -> Any:
        import skrf  # slow to import

        impedances = np.multiply.outer(1j * media.frequency.w, self.matrix)
        end = media.open()
        if self.r_series < math.inf:
            end = media.inductor(self.l_series) ** media.resistor(self.r_series) ** media.short()
        if self.c_in:
            end = media.shunt_capacitor(self.c_in) ** end
        if self.r_filter < math.inf:
            end = media.shunt_resistor(self.r_filter) ** end
        return skrf.network.connect(
            skrf.Network(frequency=media.frequency, z=impedances, z0=media.z0[0]), 2, end, 0
        )

    def forgetting_in(self, time: float) -> Loop:
        resistance = (self.l_in + self.l_series) / time
        return dataclasses.replace(self, r_series=resistance) if 0 < self.r_series < resistance else self

    def spice_lines(self, warp: float, settling: float = math.inf) -> list[str]:
        lines = [
            *super().spice_lines(warp),
            f"Lcoil coil 0 {self.l_in / warp}",
            f"Kinput Lsquid Lcoil {self.m_in / math.sqrt(self.l_s * self.l_in)}",
            f"Kstray Lload Lcoil {self.m_load / math.sqrt(self.l_t * self.l_in)}",
        ]
        if self.r_filter < math.inf:
            lines.append(f"Rfilter coil 0 {self.r_filter}")
        if self.c_in:
            lines.append(f"Ccoil coil 0 {self.c_in / warp}")
        if self.r_series == math.inf:
            return lines
        node = "wire" if self.l_series else "coil"
        if self.l_series:
            lines.append(f"Lseries coil wire {self.l_series / warp}")
        if self.forgetting_in(settling) is not self:
            # No direct current flows in a steady state, so a resistor that the tone passes by changes only the wait.
            resistance = (self.l_in + self.l_series) / settling
            lines += [
                "* Rsettle and Csettle only hasten the steady state. Short them for a flux that changes.",
                f"Rsettle {node} detector {resistance}",
                f"Csettle {node} detector {settling / (4 * resistance)}",
            ]
            node = "detector"
        return [*lines, f"Rseries {node} 0 {self.r_series}" if self.r_series else f"Vseries {node} 0 0"]

    def bias_currents(self, with_load: bool) -> dict[str, float]:
        """They put no flux through the coil, since Φ_ext is what reaches the loop."""
        first = 0 if with_load else 1
        currents = np.linalg.inv(self.matrix[first:, first:])[-2]
        return dict(zip(("load", "loop", "coil")[first:], currents.tolist(), strict=True))
