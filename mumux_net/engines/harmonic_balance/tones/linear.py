"""The linear circuit at any mixture of frequencies, and the junction as the matrix that converts between them."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from mumux_net.arrays import Complexes, Flags, Floats
from mumux_net.engines.harmonic_balance.drive import Drive
from mumux_net.engines.harmonic_balance.ramp.modes import responses


@dataclass(frozen=True, eq=False)
class Thevenin:
    """At each frequency, δ + `inductance` i = `driven` v + `per_flux` φ_ext, for an incident wave v.

    Waves are in units of the drive's voltage, and the supercurrent i in units of I_c.
    """

    inductance: Complexes
    driven: Complexes
    per_flux: Complexes
    shunt: Complexes
    emitted: Complexes
    passed: Complexes
    enters: Flags  # the resonator

    @classmethod
    @np.errstate(all="ignore")
    def at(cls, drive: Drive, tone: float, frequency: Floats) -> "Thevenin":
        """The frequencies (Hz) may have any sign and shape. A single mode is the one near the `tone`."""
        rows = responses(drive, 0.0, 2, np.ravel(frequency).astype(float))[:, 1]
        shunt, loop, driven, emitted, passed, reached, alone = rows.reshape(-1, *np.shape(frequency))
        enters = (reached.real > 0) & (frequency != 0)
        if drive.single_mode:
            enters &= np.abs(np.abs(frequency) / tone - 1) < 0.499
        loop = np.where(enters, loop, alone)
        driven, emitted = np.where(enters, [driven, emitted], 0)
        per_flux = 1 / (1 + loop * shunt)
        return cls(
            loop * per_flux,
            driven * per_flux,
            per_flux,
            shunt,
            emitted,
            np.where(frequency, passed, 0),
            enters,
        )

    def output(self, phase: Complexes, current: Complexes, incident: Complexes | float = 0.0) -> Complexes:
        """The wave at port 2."""
        return self.emitted * (current + self.shunt * phase) + self.passed * incident


def conversion(samples: Floats, order: int) -> Complexes:
    """What multiplying by a periodic function does to the harmonics −`order`…`order`. Its period is the last axis."""
    known = fft.rfft(samples, norm="forward")[..., : min((samples.shape[-1] + 1) // 2, 2 * order + 1)]
    spectrum = np.zeros((*samples.shape[:-1], 2 * order + 1), complex)
    spectrum[..., : known.shape[-1]] = known
    place = np.arange(2 * order + 1)
    return both_signs(spectrum)[..., place[:, None] - place + 2 * order]


def both_signs(harmonics: Complexes) -> Complexes:
    """Those from 0 up, along the last axis, with the negative ones of a real function before them."""
    return np.concatenate([harmonics[..., :0:-1].conj(), harmonics], axis=-1)
