"""A resonator from an EM solver: a three-port that is known at the frequencies of a file."""

import dataclasses
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mumux_net.arrays import Complexes, Floats, Numbers
from mumux_net.circuit.resonators.base import Resonator
from mumux_net.circuit.resonators.samples import Samples
from mumux_net.circuit.resonators.three_port import ThreePort


@dataclass(frozen=True, kw_only=True)
class Sampled(ThreePort):
    samples: Samples
    kind = "sampled"

    @property
    def band(self) -> tuple[float, float]:
        return float(self.samples.frequency[0]), float(self.samples.frequency[-1])

    @property
    def first_edges(self) -> Floats:
        return self.samples.frequency

    def scattering(self, frequency: Numbers) -> Complexes:
        s, reference = self.samples.at(frequency), self.samples.reference
        if self.z_feed == reference:
            return s
        step, unit = (self.z_feed - reference) / (self.z_feed + reference), np.eye(3)
        return np.linalg.solve(unit - step * s, s - step * unit)

    def s21_error(self, frequency: Numbers, lowest: Numbers, highest: Numbers) -> Floats:
        """S21 is S_21 + S_23 S_31 g, with g = Γ/(1 − S_33 Γ) for a load that reflects Γ."""
        s, error, z = self.scattering(frequency), self.samples.error(frequency), self.z_feed
        loads = [2j * np.pi * frequency * each for each in (lowest, highest)]
        one, other = (np.angle(s[..., 2, 2] * (load - z) / (load + z)) for load in loads)
        passed = (one * other < 0) & (np.abs(one - other) < np.pi)
        detuning = np.where(passed, 0, np.minimum(np.abs(one), np.abs(other)))
        # The error itself may bring the resonance nearer.
        distance = np.abs(1 - np.abs(s[..., 2, 2]) * np.exp(1j * detuning))
        gain = 1 / np.maximum(distance - error[..., 2, 2], 1e-12)
        into, out = gain * np.abs(s[..., 2, 0]), gain * np.abs(s[..., 1, 2])
        first = error[..., 1, 0] + out * error[..., 2, 0] + into * error[..., 1, 2]
        return np.minimum(first + into * out * error[..., 2, 2], 2.0)

    def displaced(self) -> Resonator:
        return dataclasses.replace(self, samples=_displaced(self.samples))

    def for_transient(self, f_r: float, l_t: float) -> Resonator | None:
        from mumux_net.circuit.rational import passive_fit  # slow to import
        from mumux_net.circuit.resonators.fitted import Fitted

        model = passive_fit(self.scattering, self.band, f_r, l_t, self.z_feed)
        return Fitted(model=model, lowest=0.9 * f_r, z_feed=self.z_feed) if model else None


@lru_cache(maxsize=8)
def _displaced(samples: Samples) -> Samples:
    """Turning the load's port moves every mode, and keeps the three-port passive."""
    angle = np.minimum(samples.error(samples.frequency)[:, 2, 2], 0.1) / 2
    turn = np.exp(1j * angle[:, None] * [0, 0, 1])
    return dataclasses.replace(samples, s=samples.s * turn[:, :, None] * turn[:, None, :])
