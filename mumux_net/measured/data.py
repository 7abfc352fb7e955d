"""What the readers return, and the checks that they share."""

from dataclasses import dataclass

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.errors import InputError
from mumux_net.measured.stitching import stitched
from mumux_net.text.files import check_count

MAX_TRACES = 100_000
MIN_POINTS = 10
CENTRE_HELP = "give the centre with --centre, such as --centre 5.2GHz"


@dataclass(frozen=True, eq=False)
class Trace:
    """S21 at strictly rising frequencies in Hz. `notes` say what the reader inferred."""

    frequency: Floats
    s21: Complexes
    source: str = ""
    notes: tuple[str, ...] = ()
    joints: tuple[tuple[float, float], ...] = ()  # as in `Stitched`

    def __getitem__(self, part: slice) -> "Trace":
        return Trace(self.frequency[part], self.s21[part], self.source)

    @property
    def has_phase(self) -> bool:
        """False for magnitudes alone, which are kept as real numbers."""
        return bool(self.s21.imag.any() or self.s21.real.min() < 0 or np.ptp(self.s21.real) == 0)

    def conjugate(self) -> "Trace":
        return Trace(self.frequency, self.s21.conj(), self.source, self.notes)


@dataclass(frozen=True, eq=False)
class Resonances:
    """One entry for each setting of a sweep, in Hz. NaN where a value is not known."""

    f_r: Floats
    q_l: Floats
    q_c: Floats


@dataclass(frozen=True, eq=False)
class Sweep:
    """One channel against bias and power: a trace for each setting, or else a table of resonances.

    The bias is a current, a voltage or a flux, as `bias_unit` says: "A", "V" or "Φ0". The power is in dBm as set
    on the VNA, and is all zeros unless `has_power`.
    """

    bias: Floats
    power: Floats
    traces: tuple[Trace, ...] = ()
    table: Resonances | None = None
    bias_unit: str = "A"
    has_power: bool = True
    source: str = ""
    notes: tuple[str, ...] = ()


def check_phase(trace: Trace, needed_by: str) -> None:
    if not trace.has_phase:
        raise InputError(
            f"holds magnitudes alone, and {needed_by} needs the phase of S21 too. Save the phase, or the real and "
            "imaginary parts; `fit trace` can fit one resonance without them"
        )


def tidy_trace(frequency: Floats, s21: Complexes, notes: tuple[str, ...] = ()) -> Trace:
    """Join the pieces of a sweep, sort by frequency, average the repeats, and leave out points that have no value."""
    check_count(frequency.size)
    known = np.isfinite(frequency) & np.isfinite(s21)
    if not known.all():
        notes += (f"Left out {np.count_nonzero(~known):,} of {known.size:,} points, which have no value.",)
        frequency, s21 = frequency[known], s21[known]
    if frequency.size and not 1e-30 < (largest := float(np.abs(s21).max())) < 1e30:
        raise InputError(f"has no usable S21: its largest magnitude is {largest:g}")
    s21, joined, joints = stitched(frequency, s21)
    notes += joined
    if np.any(frequency[1:] <= frequency[:-1]):
        rows = frequency.size
        frequency, place, count = np.unique(frequency, return_inverse=True, return_counts=True)
        s21 = (np.bincount(place, s21.real) + 1j * np.bincount(place, s21.imag)) / count
        if frequency.size < rows:
            notes += ("Points at the same frequency were averaged.",)
    if not frequency.size:
        raise InputError("has no data rows")
    if frequency[0] < 0:
        raise InputError(
            f"has a frequency of {frequency[0]:g} Hz. If its frequencies are relative, {CENTRE_HELP}"
        )
    if frequency[-1] > 1e13:
        raise InputError(f"has a frequency of {frequency[-1]:g} Hz, which cannot be right; check the unit")
    if not s21.any():
        raise InputError("has no usable S21: the points at each frequency cancel")
    return Trace(frequency, s21, notes=notes, joints=joints)
