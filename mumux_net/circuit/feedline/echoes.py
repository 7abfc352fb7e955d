"""What stands for a measured two-port in a transient: a few delayed copies of the wave.

A cable's delay is many cycles, which no rational model of modest order holds. The ports are matched, so only S21 and the
reflection toward the chip matter. The sizes of that reflection's echoes add up to 1 at most, so it is passive.
"""

import math
from dataclasses import dataclass

import numpy as np

from mumux_net.arrays import Complexes, Floats, Numbers
from mumux_net.circuit.feedline.lines import TimeGrid, along, line_elements
from mumux_net.circuit.feedline.two_port import TwoPort

Series = tuple[tuple[float, float], ...]  # of each echo, the delay in s and the size
_HARMONICS = np.arange(2, 6)
_PER_CYCLE = 24  # delays to choose from
_MOST_GROUPS = 40  # of a cycle of such delays
# What an error at the tone, one at a harmonic, and an echo's size each cost.
_AT_TONE, _AT_HARMONIC, _PER_SIZE = 1.0, 1e-2, 1e-3
_GOOD_AT_TONE, _GOOD_AT_HARMONIC = 3e-5, 3e-3


@dataclass(frozen=True)
class Echoes(TwoPort):
    """`inner` is the index of the port toward the chip."""

    passed: Series
    reflected: Series
    inner: int

    @classmethod
    def fitted(cls, measured: TwoPort, inner: int, centre: float, reach: float) -> "Echoes":
        """To within `reach` of the `centre` (Hz), and the reflection also at that one's harmonics."""
        tones, harmonics = centre + reach * np.linspace(-1, 1, 9), centre * _HARMONICS
        s, cycle = measured.scattering(np.r_[tones, harmonics]), np.arange(_PER_CYCLE) / (_PER_CYCLE * centre)
        passed, reflected = s[: tones.size, 1, 0], s[:, inner, inner]
        groups = min(math.ceil(2.5 * measured.delay * centre) + 2, _MOST_GROUPS)
        starts = np.linspace(0, 2.5 * measured.delay + 1 / centre, groups)

        def delays(values: Complexes) -> Floats:
            """Most of all about the group delay."""
            own = -np.angle(np.vdot(values[:8], values[1:9])) / (2 * np.pi * (tones[1] - tones[0]))
            own = np.clip(own + np.array([-1, 0]) / centre, 0, starts[-1])
            return np.unique(np.add.outer(np.r_[starts, own], cycle))

        return cls(
            _series(delays(passed), tones, np.empty(0), passed, 4.0),
            _series(delays(reflected), tones, harmonics, reflected, 1.0),
            inner,
        )

    @property
    def delay(self) -> float:
        return max((delay for delay, _ in self.passed + self.reflected), default=0.0)

    def scattering(self, frequency: Numbers, grid: TimeGrid | None = None) -> Complexes:
        s = np.zeros((*np.shape(frequency), 2, 2), complex)
        for (row, column), series in (((1, 0), self.passed), ((self.inner, self.inner), self.reflected)):
            for delay, size in series:
                s[..., row, column] += 2 * size / sum(along(1.0, 1.0, frequency, delay, grid))
        return s

    def spice_lines(self, name: str, outer: str, inner: str, z_feed: float, grid: TimeGrid) -> list[str]:
        """The node `wave` holds the wave toward the chip, so that from the chip is the rest of the inner voltage."""
        wave = f"{name}_wave"
        lines = [
            f"R{name}_inner {inner} 0 {z_feed}",
            f"G{name}_inner 0 {inner} {wave} 0 {2 / z_feed}",
            f"R{wave} {wave} 0 {z_feed}",
        ]
        leaving = f"{inner} {wave}"
        if self.inner:
            lines.append(f"R{name}_outer {outer} 0 {z_feed}")
        paths = [(*each, leaving, wave) for each in self.reflected]
        paths += [
            (*each, *((f"{outer} 0", wave) if self.inner else (leaving, outer))) for each in self.passed
        ]
        for number, (delay, size, source, target) in enumerate(paths):
            echo = f"{name}_echo{number}"
            line, end = line_elements(echo, echo, delay, z_feed, grid)
            lines += [f"G{echo}_in 0 {echo} {source} {2 / z_feed}", f"R{echo}_in {echo} 0 {z_feed}", *line]
            lines += [f"R{echo}_out {end} 0 {z_feed}", f"G{echo}_out 0 {target} {end} 0 {size / z_feed}"]
        return lines


def _series(delays: Floats, tones: Floats, harmonics: Floats, values: Complexes, most: float) -> Series:
    """A linear programme, whose solution has few echoes. Their sizes add up to `most` or less."""
    from scipy.optimize import linprog  # slow to import

    scale = min(float(np.abs(values).max()), 1.0) if most > 1 else 1.0  # S21 is judged against itself
    waves = np.exp(-2j * np.pi * np.outer(np.r_[tones, harmonics], delays))
    kinds = np.tile(np.repeat(np.eye(2), [tones.size, harmonics.size], axis=0), (2, 1))
    waves, wanted = np.r_[waves.real, waves.imag], np.r_[values.real, values.imag] / (scale or 1.0)
    total = np.r_[np.ones(2 * delays.size), 0, 0]
    found = linprog(
        np.r_[np.full(2 * delays.size, _PER_SIZE), _AT_TONE, _AT_HARMONIC] / _PER_SIZE,
        np.r_[np.c_[waves, -waves, -kinds], np.c_[-waves, waves, -kinds], total[None]],
        np.r_[wanted, -wanted, most],
        bounds=[(0, None)] * (2 * delays.size) + [(_GOOD_AT_TONE, None), (_GOOD_AT_HARMONIC, None)],
    )
    sizes = np.subtract(*found.x[:-2].reshape(2, -1)) if found.success else 0 * delays
    kept = np.abs(sizes) > 1e-7
    return tuple(zip(delays[kept].tolist(), (scale * sizes[kept]).tolist(), strict=True))
