"""The signal from one period to the next: its whole quanta, and its slope within a period."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_banded

from mumux_net.arrays import Floats, Integers

# A critically damped pulse rises e² times as fast as it falls, so of one quantum a period it needs 0.88 up and 0.12 down.
PULSE_BIAS = 0.38


def unwrapped(flux: Floats, rows: Integers, bias: float = 0.0) -> Floats:
    """Neighbours differ by `bias` ± 0.5 Φ0. Across missing rows, the slope on either side goes on."""
    steps, gaps = np.diff(flux), np.diff(rows)
    known = np.pad(np.where(gaps == 1, steps - np.rint(steps - bias), 0.0), 1)
    expected = np.where(gaps == 1, bias, gaps * (known[:-2] + known[2:]) / 2)
    return flux - np.r_[0, np.cumsum(np.rint(steps - expected))]


@dataclass(frozen=True, eq=False)
class Stencil:
    """The slope at a row is `before` times the step into it plus `after` times the step out of it."""

    before: Floats
    after: Floats

    @classmethod
    def suiting(cls, flux: Floats, rows: Integers) -> "Stencil":
        """Central, but leaning away from a kink, so that a pulse does not reach into the period before it."""
        if rows.size < 2:
            return cls(np.zeros(rows.size), np.zeros(rows.size))
        gaps = np.diff(rows)
        bends = np.abs(np.diff(np.diff(flux) / gaps))
        usual = 3 * np.median(bends) + 1e-4 if bends.size else 1.0
        smooth = 1 / (usual**2 + np.pad(bends, 2, mode="edge" if bends.size else "constant") ** 2)
        trust = np.where(gaps == 1, 1.0, 1e-9)
        before, after = smooth[:-2] * np.r_[0, trust], smooth[2:] * np.r_[trust, 0]
        return cls(before / (before + after) / np.r_[1, gaps], after / (before + after) / np.r_[gaps, 1])

    def slope(self, flux: Floats) -> Floats:
        steps = np.pad(np.diff(flux), 1)
        return self.before * steps[:-1] + self.after * steps[1:]

    def undo(self, seen: Floats, lever: Floats) -> Floats:
        """The change of flux that, with `lever` times its own slope added, is `seen`."""
        before, after = lever * self.before, lever * self.after
        bands = np.array([np.roll(after, 1), 1 + before - after, -np.roll(before, -1)])
        return solve_banded((1, 1), bands, seen)
