"""A distortionless line behind a coupling capacitor.

With Θ = (π/2) f/f0 + atan(ω L_T,eff/Z0) − iπ/(4 q_line), eq. 2 is Z_in = 1/(iωC_c) + i Z0 tan Θ. Its
reactance vanishes where Re Θ falls short of a quarter wave by an angle that has a closed form, loss and all.
The widths are those of the resonator's pole, to first order in the loss.
"""

import dataclasses
import math
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from mumux_net.arrays import Complexes, Floats, Numbers
from mumux_net.circuit.resonators.base import Ports, Resonator, ResonatorTable
from mumux_net.circuit.resonators.cpw import Line
from mumux_net.circuit.resonators.poles import Load, Pole


@dataclass(frozen=True, kw_only=True)
class QuarterWave(Resonator):
    f0: float = math.nan
    z0: float = 50.0
    c_c: float = math.nan
    q_line: float = math.inf
    line: Line | None = field(default=None, repr=False, compare=False)
    kind, tuning, band = "quarter-wave", "f0", (0.0, math.inf)
    end_inductance = 0.0

    @property
    def delay(self) -> float:
        return 1 / (4 * self.f0)

    @property
    def loss(self) -> float:
        """Of one pass, in nepers."""
        return np.pi / (4 * self.q_line)

    def ports(self, frequency: Numbers) -> Ports:
        angle = np.pi / 2 * frequency / self.f0
        cosine, sine = np.cos(angle), np.sin(angle)
        cosh = np.cosh(self.loss) * cosine + 1j * np.sinh(self.loss) * sine
        sinh = np.sinh(self.loss) * cosine + 1j * np.cosh(self.loss) * sine
        coupler, across = -1j * (1 / (2 * np.pi * self.c_c * frequency)), sinh * (1 / self.z0)
        return Ports(cosh + coupler * across, self.z0 * sinh + coupler * cosh, across, cosh)

    def network(self, media: Any) -> Any:
        """From its L', C' and the R', G' that make it distortionless. Without a length, any will do."""
        import skrf  # slow to import

        line = self.line or Line(1.0, self.z0 * self.delay, 0.0, self.delay / self.z0)
        inductance, rate = line.l_m + line.l_kin, math.pi * self.f0 / self.q_line
        guide = skrf.media.DistributedCircuit(
            media.frequency, z0_port=self.z_feed, L=inductance, C=line.c, R=rate * inductance, G=rate * line.c
        )
        return skrf.network.connect(
            media.tee(), 2, media.capacitor(self.c_c) ** guide.line(line.length, "m"), 0
        )

    def table(self) -> ResonatorTable:
        """A, B and T are times iωC_c, to stay finite at no frequency."""
        even, odd, half = math.cosh(self.loss), math.sinh(self.loss), self.z_feed / 2
        cosh, sinh = np.array([even, 1j * odd]), np.array([odd, 1j * even])
        coupler, rows = 2j * np.pi * self.c_c, np.zeros((7, 2, 2), complex)
        rows[0] = sinh / self.z0, coupler * (cosh + half * sinh / self.z0)
        rows[1] = cosh, coupler * (self.z0 * sinh + half * cosh)
        rows[2, 1, 0], rows[3, 0, 0], rows[6, 0, 0] = coupler, 1, 1
        rows[4, 0], rows[5, 0] = -half * sinh / self.z0, -half * cosh
        return ResonatorTable(np.array([0, np.inf]), rows[None], self.delay)

    def spice_lines(self, entry: str, exit_: str, load: str) -> list[str]:
        lines, start = [f"Ccoupler {exit_} top {self.c_c}"], "top"
        if self.q_line < 1e9:  # a distortionless line is exactly a lossless one behind a matched pad
            shunt = self.z0 / math.tanh(self.loss / 2)
            series = self.z0 * math.sinh(self.loss)
            start = "padded"
            lines += [f"Rpad1 top 0 {shunt}", f"Rpad2 top padded {series}", f"Rpad3 padded 0 {shunt}"]
        # The huge rel and abs leave it no breakpoints, which would break the fixed step.
        return [*lines, f"Tline {start} 0 {load} 0 Z0={self.z0} TD={self.delay} rel=1e9 abs=1e9"]

    def scaled(self, factor: float) -> Self:
        return dataclasses.replace(self, c_c=self.c_c * factor)

    def _end_angles(self, frequency: Floats, load: Complexes) -> tuple[Floats, Floats, Floats, Floats]:
        """The line's length that the load and the coupler stand for, their sum on resonance, and the loss."""
        omega = 2 * np.pi * frequency
        at_load, at_coupler = np.arctan(omega * load / self.z0), np.arctan(omega * self.c_c * self.z0)
        loss = self.loss - at_load.imag
        # Where the loss all but hides the dip, the reactance has no zero, and the lossless angle is kept.
        hidden = np.sinh(2 * loss) > np.tan(at_coupler) / 2
        sine = np.sqrt(np.sin(at_coupler) ** 2 - (np.sinh(2 * loss) * np.cos(at_coupler)) ** 2)
        lossy = (at_coupler + np.arctan2(sine, np.cosh(2 * loss) * np.cos(at_coupler))) / 2
        return at_load.real, at_coupler, at_load.real + np.where(hidden, at_coupler, lossy), loss

    def pole(self, load: Load, l_t: Numbers, number: Numbers) -> Pole:
        order = 2 * number + 1
        # Eq. 3 lies below the root of this concave equation, so Newton's method climbs to it.
        frequency = order * self.f0 / (1 + 4 * self.f0 * (self.c_c * self.z0 + l_t / self.z0))
        done = np.zeros(np.shape(frequency), dtype=bool)
        for _ in range(60):
            at_load, at_coupler, both, loss = self._end_angles(frequency, load(frequency))
            slope = np.pi / (2 * self.f0) + (np.sin(2 * at_load) + np.sin(2 * at_coupler)) / (2 * frequency)
            step = (np.pi / 2 * (frequency / self.f0 - order) + both) / slope
            done = done | (np.abs(step) < 1e-14 * frequency)
            if np.all(done | np.isnan(step)):
                break
            frequency = np.where(
                done, frequency, frequency - step
            )  # so that no result depends on its company
        frequency, slope = np.where(done, frequency, np.nan), np.where(done, slope, np.nan)
        per_angle = np.sin(at_coupler) ** 2 / self.z0  # dΘ for each ohm of Z_in
        current = np.cos(at_load) / np.sin(at_coupler) / (self.z_feed / 2 + loss / per_angle)
        pull = 2 * np.pi * frequency / self.z0 * np.cos(at_load) ** 2 / slope
        return Pole(
            frequency,
            self.z_feed * per_angle / slope,
            2 * loss / slope,
            pull,
            np.where(done, current, np.nan),
        )

    def mode_near(self, harmonic: int, l_t: Numbers) -> Numbers:
        return np.full(np.shape(l_t), harmonic // 2 if harmonic % 2 else -1)

    def tuned_to(self, f_r: Numbers, load: Complexes) -> Numbers:
        return f_r / (1 - 2 / np.pi * self._end_angles(f_r, load)[2])
