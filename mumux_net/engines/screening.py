"""How much of the rf flux an ideal SQUID screens, with no expansion in β_L.

The screening χ is the fundamental of the SQUID's own flux over the rf flux that drives it, so that
L_T,eff = L_T − (M_T²/L_S) χ. At small signal χ = β_L cos φ_tot / (1 + β_L cos φ_tot), as in eq. 4.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mumux_net.arrays import Floats, Numbers
from mumux_net.circuit import SINE, Channel, Junction, small_signal
from mumux_net.circuit.loops.loop import Loop


def screening(beta_l: float, phase_ext: Numbers, phase_rf: Numbers, junction: Junction = SINE) -> Floats:
    """χ from eq. 7, for any SQUID that is not hysteretic. Both fluxes are phases, 2π Φ/Φ0.

    The Fourier integral is taken over the junction phase δ rather than over time, because the applied flux
    u = δ + β_L i(δ) is explicit in δ. With δ = middle + half cos t the integrand is smooth and periodic
    in t, and the trapezoidal rule converges geometrically. The Bessel series for χ gives the same numbers,
    but needs thousands of terms as β_L nears 1.
    """
    angle, phase, stretch, whole = _nodes(beta_l, phase_ext, phase_rf, junction, 1.0)
    return 2 * beta_l / (angle.size + 1) * ((junction.slope(phase) * stretch / whole**2) @ np.sin(angle) ** 2)


def _nodes(
    beta_l: float, phase_ext: Numbers, phase_rf: Numbers, junction: Junction, first: float
) -> tuple[Floats, ...]:
    """Even steps of t from `first` of a step, and δ there. Then the geometric mean of the slopes of u(δ) from there to
    both ends of the swing, and its slope from end to end.
    """
    low, high = junction.total_phase(np.array([phase_ext - phase_rf, phase_ext + phase_rf]), beta_l)[
        ..., None
    ]
    half, bend = float(np.max(high - low, initial=0.0)) / 2, junction.singularity(beta_l).imag
    # Enough for 1e-12: some for the cycles of the junction's slope, and some for the sharpest bend of u(δ).
    nodes = min(math.ceil(8 + 1.5 * len(junction.terms) * half + 14 * math.sqrt(half / bend)), 1024)
    angle = np.pi * np.arange(first, nodes) / nodes
    phase = (high + low) / 2 + (high - low) / 2 * np.cos(angle)
    below, above, whole = (
        1 + beta_l * junction.mean_slope(*ends) for ends in ((low, phase), (phase, high), (low, high))
    )
    return angle, phase, np.sqrt(below * above), whole


@dataclass(frozen=True)
class IdealSquid:
    """A junction with no shunt, in a loop that has `beta_rf` at the tone and its harmonics, and `beta_slow` for the flux.

    Its rf phase is that of the loop with the constant inductance of `beta_rf`. What the real `loop` has beyond that at
    the tone, such as a coil's loss, is linear, and lies in `load_flux`. With no coil all three β are the same.
    """

    junction: Junction
    loop: Loop
    beta_l: float
    beta_rf: float
    beta_slow: float

    def rf_screening(self, phase_ext: Numbers, phase_rf: Numbers) -> Floats:
        """χ of the loop that has `beta_rf`."""
        return screening(self.beta_rf, self.bias(phase_ext, phase_rf), phase_rf, self.junction)

    def screening(self, phase_ext: Numbers, phase_rf: Numbers) -> Floats:
        return self.of_bare_loop(self.rf_screening(phase_ext, phase_rf))

    def of_bare_loop(self, found: Floats) -> Floats:
        """χ of the bare loop with the same Josephson inductance, which is what `Loop.load` takes."""
        return found if self._share == 1 else found / (self._share * (1 - found) + found + 1e-100)

    def bias(self, phase_ext: Numbers, phase_rf: Numbers) -> Numbers:
        """The external flux, less what the mean current screens beyond `beta_rf`. By Newton's method in a bracket."""
        junction, beta, extra = self.junction, self.beta_rf, self.beta_slow - self.beta_rf
        if not extra:
            return phase_ext
        bias = junction.applied_phase(junction.total_phase(phase_ext, self.beta_slow), beta) + 0.0 * phase_rf
        reach = abs(extra) * sum(map(abs, junction.terms))
        low, high = phase_ext - reach, phase_ext + reach
        for _ in range(60):
            _, phase, stretch, _ = _nodes(beta, bias, phase_rf, junction, 0.5)
            slope = junction.slope(phase)
            current = np.mean(junction.current(phase) * (1 + beta * slope) / stretch, axis=-1)
            step = (phase_ext - bias - extra * current) / (1 + extra * np.mean(slope / stretch, axis=-1))
            if not np.any(moving := np.abs(step) > 1e-8):
                break
            low, high = np.where(step > 0, bias, low), np.where(step > 0, high, bias)
            bias = np.where(~moving | (np.abs(step) < 0.9 * (high - low)), bias + step, (low + high) / 2)
        return bias + step

    def load_flux(self, frequency: Numbers, screening: Numbers) -> Numbers:
        """Φ_rf = M_T I_T for each unit of rf flux in the loop."""
        if type(self.loop) is Loop:
            return 1.0
        _, mutual, loop = self.loop.inductances(frequency)
        real, lossless = (1 - screening + each * screening for each in (loop / self.loop.l_s, self._share))
        return self.loop.m_t / mutual * real / lossless

    def least_load_flux(self, frequency: Floats) -> Floats:
        """Its least size at any screening. It is M_T/M (1 + ε χ), with the χ of `rf_screening`."""
        if type(self.loop) is Loop:
            return np.ones(1)
        _, mutual, loop = self.loop.inductances(frequency)
        excess, ends = (
            loop / (self.loop.l_s * self._share) - 1,
            self.beta_rf * np.array(self.junction.slope_range),
        )
        worst = np.clip(-excess.real / (np.abs(excess) ** 2 + 1e-100), *(ends / (1 + ends)))
        return np.abs(self.loop.m_t / mutual) * np.maximum(np.abs(1 + excess * worst), 0.02)

    @property
    def _share(self) -> float:
        return self.beta_rf / self.beta_l


@lru_cache(maxsize=256)
def ideal_squid(channel: Channel, modulation: float = 0.0) -> IdealSquid:
    """For a flux that passes this many quanta a second."""
    loop, tone = channel.loop, small_signal.mode(channel).frequency if channel.input_l else 0.0
    beta_rf, beta_slow = (
        channel.beta_l * float(loop.lossless_at(each).l_s / loop.l_s) for each in (tone, modulation)
    )
    return IdealSquid(channel.junction, loop, channel.beta_l, beta_rf, beta_slow)
