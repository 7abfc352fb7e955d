"""A resonator from an EM solver: a three-port that is known at the frequencies of a file."""

import dataclasses
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mumux_net.arrays import Complexes, Floats, Numbers
from mumux_net.circuit.resonators.base import Resonator, Uncertainty
from mumux_net.circuit.resonators.samples import Samples
from mumux_net.circuit.resonators.three_port import ThreePort


@dataclass(frozen=True, kw_only=True)
class Sampled(ThreePort):
    """`q_line` adds a loss to that of the file. A `strict` one is judged by its error in S21 alone."""

    samples: Samples
    q_line: float = math.inf
    strict: bool = False
    kind = "sampled"

    @property
    def values(self) -> dict[str, float]:
        return {"q_line": self.q_line}

    @property
    def band(self) -> tuple[float, float]:
        return float(self.samples.frequency[0]), float(self.samples.frequency[-1])

    @property
    def first_edges(self) -> Floats:
        return self.samples.frequency

    def scattering(self, frequency: Numbers) -> Complexes:
        s, reference = self.samples.at(frequency), self.samples.reference
        if np.any(np.isfinite(self.q_line)):
            # A matched pad before the load takes from each round trip what this Q would.
            lost = np.real(frequency) * self._round_trip(np.real(frequency)) / (4 * self.q_line)
            pad = np.exp(-np.multiply.outer(lost, [0, 0, 1]))
            s = s * pad[..., :, None] * pad[..., None, :]
        if self.z_feed == reference:
            return s
        step, unit = (self.z_feed - reference) / (self.z_feed + reference), np.eye(3)
        return np.linalg.solve(unit - step * s, s - step * unit)

    def _round_trip(self, frequency: Numbers) -> Floats:
        """The phase per Hz of a wave's way into port 3 and back from the inductance that resonates with it there."""
        back = self.samples.at(frequency)[..., 2, 2]
        of_load = -back.imag / np.maximum(frequency, 1.0)
        return np.maximum(of_load - (back.conj() * self.samples.slope(frequency)).imag, 0)

    def uncertainty(self, frequency: Numbers) -> Uncertainty:
        """Each width is a share of the power that is lost in a round trip, over the slope of that trip's phase."""
        waves, errors = np.abs(self.samples.at(frequency)[..., 2]), self.samples.errors(frequency)
        trip, leaks = self._round_trip(frequency), waves[..., :2]
        swing = errors.slope / trip + 2 * errors.phase
        coupling = 2 * np.sum(leaks * errors.entries[..., :2, 2], axis=-1) / np.sum(leaks**2, axis=-1)
        # A gain shows that the solver misses the loss by as much. With q_line, a lossless file is meant to be so.
        meant = np.isfinite(self.q_line) & (1 - np.sum(waves**2, axis=-1) <= errors.loss)
        loss = errors.loss + np.where(meant, 0.0, errors.gain)
        of_feedline = 2 * errors.entries[..., :2, :2].max(axis=(-2, -1))
        # On a feedline that reflects, the loss moves the bottom of the dip as well.
        return Uncertainty(
            (errors.phase + loss / 2) / trip, loss / trip, swing + coupling + of_feedline, swing
        )

    def s21_error(self, frequency: Numbers, lowest: Numbers, highest: Numbers) -> Floats:
        """S21 is S_21 + S_23 S_31 g, with g = Γ/(1 − S_33 Γ) for a load that reflects Γ."""
        s, error, z = self.scattering(frequency), self.samples.errors(frequency).entries, self.z_feed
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

    def displaced(self, above: float = 0.0) -> Resonator:
        return dataclasses.replace(self, samples=_displaced(self.samples, above))

    def for_transient(self, f_r: float, l_t: float) -> Resonator | None:
        from mumux_net.circuit.rational import passive_fit  # slow to import
        from mumux_net.circuit.resonators.fitted import Fitted

        model = passive_fit(self.scattering, self.band, f_r, l_t, self.z_feed)
        return (
            Fitted(model=model, lowest=0.9 * f_r, z_feed=self.z_feed, q_line=self.q_line) if model else None
        )


@lru_cache(maxsize=8)
def _displaced(samples: Samples, above: float) -> Samples:
    """Turning the load's port moves every mode, and keeps the three-port passive."""
    angle = np.minimum(samples.errors(samples.frequency).phase, 0.1) / 2 * (samples.frequency >= above)
    turn = np.exp(1j * angle[:, None] * [0, 0, 1])
    return dataclasses.replace(samples, s=samples.s * turn[:, :, None] * turn[:, None, :])
