"""A bias line that is known at the frequencies of a measurement."""

import hashlib
import warnings
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit.ramps import fourier
from mumux_net.circuit.ramps.bias_line import BiasLine
from mumux_net.circuit.ramps.waveform import PRECISION, Waveform
from mumux_net.errors import InputError, MumuxWarning
from mumux_net.text.units import format_quantity

# Every line is cut off smoothly here. That rounds a jump over about a nanosecond, which no resonator can follow.
CUT_OFF = 500e6
HIGHEST = 2.1 * CUT_OFF
_MOST_UNKNOWN = 0.003  # of the ramp's height
_LEAST_HARMONICS = 10
_RESONANT = 1.1  # |H|


@dataclass(frozen=True)
class MeasuredLine(BiasLine):
    """H at rising frequencies from 0 Hz, as `size` and unwrapped `phase`. Equal numbers make equal lines.

    `noise` is what the scatter of those numbers adds to a step of 1. `path` is the file, if there is one, and
    `written` its name in the design file. `form` is what follows the @ of that name: "through", or the source's
    resistance for a line that was measured leg to leg.
    """

    frequency: Floats = field(compare=False, repr=False)
    size: Floats = field(compare=False, repr=False)
    phase: Floats = field(compare=False, repr=False)
    noise: float = field(compare=False, repr=False)
    name: str = field(compare=False)
    path: Path | None = field(default=None, compare=False, repr=False)
    written: str = field(default="", compare=False, repr=False)
    form: str = field(default="", compare=False, repr=False)
    digest: str = field(init=False)

    def __post_init__(self) -> None:
        numbers = np.array([self.frequency, self.size, self.phase])
        object.__setattr__(self, "digest", hashlib.sha256(numbers.tobytes()).hexdigest())

    def __str__(self) -> str:
        return f"the two-port {self.name}" + f" @ {self.form}" * bool(self.form)

    def gain(self, frequency: Floats) -> Complexes:
        """Past the last frequency, H goes on with the fall and the delay that it has there."""
        end, (size, fall, delay) = self.frequency[-1], self._ending()
        known = between(self.frequency, self.size, self.phase, np.minimum(frequency, end))
        past = np.maximum(frequency, end)
        beyond = (
            size
            * (end / past) ** max(fall, 0)
            * np.exp(1j * (self.phase[-1] - 2 * np.pi * delay * (past - end)))
        )
        return np.where(frequency <= end, known, beyond) * np.exp(-((frequency / CUT_OFF) ** 4))

    def filtered(self, sawtooth: Waveform) -> Waveform:
        self._check_reach(sawtooth)
        height = float(np.abs(sawtooth.terms[:, 1] * np.diff(sawtooth.knots)).max())
        return fourier.response(
            self.gain, HIGHEST, sawtooth, max(PRECISION, height * max(self.noise / 4, PRECISION))
        )

    def _ending(self) -> tuple[float, float, float]:
        """At the last frequency: |H|, or 0 in the noise; the power of f with which it falls; and the group delay."""
        first = min(int(np.searchsorted(self.frequency, 0.8 * self.frequency[-1])), self.size.size - 4)
        ratio, levels = self.frequency[first:] / self.frequency[-1], np.log(np.abs(self.size[first:]) + 1e-30)
        (slope, level), turn = (
            np.polyfit(np.log(ratio), levels, 1),
            np.polyfit(ratio, self.phase[first:], 1)[0],
        )
        in_noise = np.std(np.diff(levels)) > 0.4 and level < -2
        return 0.0 if in_noise else float(np.exp(level)), -slope, -turn / (2 * np.pi * self.frequency[-1])

    def _check_reach(self, sawtooth: Waveform) -> None:
        end, (size, fall, _), widths = self.frequency[-1], self._ending(), np.diff(sawtooth.knots)
        # The share of the ramp's height that passes above the end. A steady fall can be continued with some trust.
        reset = widths.min() if widths.size > 1 else 0.0
        unknown = size / np.pi / max(np.pi * end * reset, 1) * (0.15 if fall > 0.8 else 1)
        if unknown < _MOST_UNKNOWN or end >= CUT_OFF:
            return
        fault = f"{self.name}: ends at {format_quantity(end, 'Hz')}, where the line still passes {100 * size:.3g} %"
        cure = "Measure it up to where S21 has fallen by 40 dB, or to 500 MHz"
        if end * sawtooth.knots[-1] < _LEAST_HARMONICS:
            raise InputError(
                f"{fault}, and that is less than {_LEAST_HARMONICS} times the ramp's rate. {cure}"
            )
        if size > _RESONANT and unknown > 10 * _MOST_UNKNOWN:
            raise InputError(f"{fault}, so it holds only a part of a resonance that the reset rings. {cure}")
        warnings.warn(
            f"{fault}. It was continued as it ends, so within {format_quantity(1 / end, 's', 2)} of the reset the flux "
            f"may be off by {100 * unknown:.2g} % of the ramp's height, and for longer if the line resonates higher "
            f"up. {cure}",
            MumuxWarning,
            stacklevel=2,
        )


def between(frequency: Floats, size: Floats, phase: Floats, wanted: Floats) -> Complexes:
    """Splines of size and phase, which follow a cable's delay on any grid."""
    from scipy.interpolate import CubicSpline  # slow to import

    values = CubicSpline(frequency, np.column_stack([size, phase]))(wanted)
    return values[:, 0] * np.exp(1j * values[:, 1])
