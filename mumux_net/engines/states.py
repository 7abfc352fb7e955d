"""What every engine returns, before the axes are labelled."""

from dataclasses import dataclass, field
from enum import IntEnum
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mumux_net.arrays import Complexes, Flags, Floats, Integers

MISSING = complex(np.nan, np.nan)
HB_TOLERANCE = 1e-6
RAMP_TOLERANCES = 1e-3, 1e-6  # of an envelope: the default and the least
# The harmonics at the output that a sweep of `hb` reports, by name.
OUTPUT_HARMONICS = {"second_harmonic": 2, "third_harmonic": 3, "fourth_harmonic": 4, "fifth_harmonic": 5}


class Status(IntEnum):
    """Users see the `label`, and results and files hold it. `statuses.toml` explains each."""

    OK = 0
    NOT_CONVERGED = 1
    HARMONICS_NOT_CONVERGED = 2
    NOT_SETTLED = 3
    STEP_NOT_CONVERGED = 4
    UNEVEN_STEPS = 5
    NGSPICE_CRASHED = 6
    NGSPICE_HUNG = 7
    STABILITY_UNKNOWN = 8
    ABSENT = 9
    UNSTABLE = 10
    OSCILLATING = 11
    FILE_TOO_COARSE = 12
    FIT_TOO_POOR = 13
    NOT_PERIODIC = 14
    BEYOND_ENVELOPE = 15
    LOCK_LOST = 16
    AT_FOLD = 17
    LOOP_UNSTABLE = 18
    SLEW_TOO_FAST = 20
    NO_MODULATION = 21
    UNEXPLAINED = 22
    TOO_FEW_SAMPLES = 23
    INPUT_FAILED = 24
    TOO_CLOSE = 40
    BISTABLE = 41
    SOURCE_FAILED = 42
    RESET_SPILLS = 43
    COMPRESSED = 44
    BEYOND_ONE_MODE = 45
    # Of a part of a study.
    NOT_RUN = 70
    NO_MODEL = 71
    NO_OPTIMUM = 72
    LOOP_TOO_SLOW = 73
    # Of fits to measured data.
    NO_RESONANCE = 80
    SEVERAL_RESONANCES = 81
    NARROW_SPAN = 82
    UNDERSAMPLED = 83
    DISTORTED = 84
    NEGATIVE_Q_I = 85
    NEGATIVE_Q_C = 86
    MISFIT = 87
    SMEARED_OR_PAIR = 88
    SMEARED = 89
    JITTERED = 90
    NOISY = 91
    COLLISION = 92
    FLUX_JUMP = 93
    UNDETERMINED = 94
    HYSTERETIC = 95
    NEGATIVE_ATTENUATION = 96
    NO_CIRCUIT = 97
    A2_DEGENERATE = 98
    A2_AT_LIMIT = 99
    NO_LOW_POWER = 100
    BEYOND_TABLE_1 = 101
    BARE = 102
    # Of a match to the design.
    AMBIGUOUS = 120
    MISSING = 121
    STRAY = 122
    SWAPPED = 123
    NOT_SCANNED = 124

    @property
    def label(self) -> str:
        return self.name.lower()

    @classmethod
    def of(cls, label: str) -> "Status":
        return cls[label.upper()]


# The equations are met, whether or not the circuit stays there.
SOLVED = (Status.OK, Status.UNSTABLE, Status.STABILITY_UNKNOWN)


@dataclass(frozen=True)
class States:
    """The steady states at one flux and power, one entry each.

    `index` is the position of a state's frequency in the request. Every frequency has at least one entry,
    if only to carry a status. Those of one frequency come in their order along the response curve.
    """

    index: Integers
    s21: Complexes
    phi_rf: Floats
    status: Integers
    extras: dict[str, NDArray[Any]] = field(default_factory=dict)


@dataclass(frozen=True)
class Resonance:
    """The state in which S21 over that of the feedline alone, `s21`, is real.

    That is the bottom of the dip. `q_c` is that of the load held as it is.
    """

    frequency: float
    phi_rf: float
    s21: float
    q_c: float
    status: Status = Status.OK
    extras: dict[str, float] = field(default_factory=dict)

    @property
    def q_l(self) -> float:
        return self.q_c * (1 - self.s21)

    @property
    def q_i(self) -> float:
        return np.inf if abs(self.s21) < 1e-10 else self.q_l / self.s21  # a shallower loss is rounding error

    @classmethod
    def failed(cls, status: Status = Status.NOT_CONVERGED) -> "Resonance":
        return cls(np.nan, np.nan, np.nan, np.nan, status)


@dataclass(frozen=True)
class Fold:
    """A point where the response curve turns back in frequency."""

    frequency: float
    phi_rf: float
    s21: complex
    status: Status = Status.OK


@dataclass(frozen=True)
class RampResponse:
    """The channel under a ramp, at each sample of a `Run`. `error` is the estimated error of S21."""

    s21: Complexes
    phi_rf: Floats
    error: Floats
    status: Integers
    extras: dict[str, NDArray[Any]] = field(default_factory=dict)
    attrs: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def blank(cls, count: int, status: Status = Status.NOT_CONVERGED) -> "RampResponse":
        unknown = partial(np.full, count, np.nan)
        return cls(np.full(count, MISSING), unknown(), unknown(), np.full(count, status, np.int8))

    def flag(self, status: Status, where: Flags | bool = True) -> None:
        """Samples that have failed already keep their status."""
        self.status[(self.status == Status.OK) & where] = status


def on_branch(index: Integers, branch: str) -> Integers:
    """Which entries of a sorted `index` a sweep meets: rising, the first of each frequency; falling, the last."""
    if branch == "all" or index.size == 0:
        return np.arange(index.size)
    changes = index[1:] != index[:-1]
    return np.flatnonzero(np.r_[True, changes] if branch == "up" else np.r_[changes, True])
