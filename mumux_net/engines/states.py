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
    """Users see the `label`, and results and files hold it."""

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


# What a status means, and what to do about it.
ADVICE = {
    Status.NOT_CONVERGED: "no steady state was found; try a lower power, and give r_sg if the junction has c_jj",
    Status.HARMONICS_NOT_CONVERGED: "the most harmonics allowed were too few; try a larger tolerance",
    Status.NOT_SETTLED: "the transient was still drifting; the point may be near a fold, or oscillating",
    Status.STEP_NOT_CONVERGED: "the finest time step allowed was too coarse; try a larger tolerance",
    Status.UNEVEN_STEPS: "ngspice did not keep the fixed time step, so its result cannot be trusted",
    Status.NGSPICE_CRASHED: "ngspice stopped with an error; export the netlist and run it to see why",
    Status.NGSPICE_HUNG: "ngspice stopped making progress and was ended",
    Status.STABILITY_UNKNOWN: "the state was found, but its stability could not be decided",
    Status.UNSTABLE: "the circuit does not stay in this state, but oscillates or jumps; lower the power or c_jj",
    Status.OSCILLATING: "the junction does not repeat with the tone, but oscillates; lower the power or c_jj",
    Status.FILE_TOO_COARSE: "the resonator's file does not fix the response well enough, see file_error; export more "
    "frequencies with 12 digits or more, or give a larger tolerance",
    Status.FIT_TOO_POOR: "no passive model matches the design's file to the tolerance, see fit_error; use hb, or "
    "export more digits",
    Status.NOT_PERIODIC: "the response does not repeat with the ramp, but goes on changing; lower the power or the rate",
    Status.BEYOND_ENVELOPE: "the junction rings with c_jj, two modes lie near one harmonic or the feedline ripples "
    "across the dip, and an envelope cannot follow that; use spice, or lower the power. On a chip, a tone may also lie "
    "on another channel's resonance, or the tolerance be too small",
    Status.AT_FOLD: "the response jumps here, so its slope has no bound; move the tone, or lower the power",
    Status.LOCK_LOST: "the tone fell out of the resonance; slow the ramp, or change the tracking gain or delay",
    Status.LOOP_UNSTABLE: "the tracking loop oscillates, or never settles, since its gain is too high for its delay "
    "and the ramp; lower the gain",
    Status.SLEW_TOO_FAST: "the flux moves by nearly half a quantum in a period, so later rows may be off by whole "
    "quanta; use a faster ramp",
    Status.NO_MODULATION: "nothing stands clear of the noise at the modulation's frequency; check the rate, the quanta "
    "and the tone",
    Status.UNEXPLAINED: "the record does not repeat as the ramp should make it; check the rate, quanta, start and "
    "reset time, discard more, or use a faster ramp",
    Status.TOO_FEW_SAMPLES: "the samples are too few, or miss too much of a cycle, to give a phase; sample faster, or "
    "discard less",
    Status.INPUT_FAILED: "the period has samples whose own status is not ok",
    Status.TOO_CLOSE: "another resonator or tone is too near or too strong for crosstalk to be a small error, or the "
    "amplifier is near compression; move the tone away, or lower the power or the ramp's speed",
    Status.BISTABLE: "the channel has several states at its tone, and jumps between them; lower the power",
    Status.SOURCE_FAILED: "a neighbour that matters was not solved; see that channel's status",
    Status.COMPRESSED: "the tones compress the amplifier, so its products are not known; lower the power, or check iip3",
    Status.BEYOND_ONE_MODE: "harmonics shape the response too much for the tone's and the thermal noise to be known under "
    "a ramp; lower the power, or ask at a fixed flux",
    Status.RESET_SPILLS: "the ramp's fall spreads the other tones over this one, which adds an error that is not in the "
    "result; discard at least 1/bandwidth, and more behind a bias line",
    Status.NOT_RUN: "it was not simulated, since a result that it needs has failed",
    Status.NO_OPTIMUM: "no operating point was found that is stable and clear of folds",
    # A survey gives these as whole sentences. Each fit has warnings too, with its own figures.
    Status.NARROW_SPAN: "The scan ends too close to the resonance, or a neighbour leaves too little of it to fit.",
    Status.UNDERSAMPLED: "Fewer than three points lie within a bandwidth of f_r. Measure with a finer step.",
    Status.DISTORTED: "The dip leans to one side, as it does when the power is too high: the tone moves the resonance "
    "while it passes through. The resonance is real, but f_r and the Q values are not those at low power. Measure "
    "again at a lower power.",
    Status.NEGATIVE_Q_I: "The dip is deeper than a passive resonator's can be. The loss is too small to resolve, or a "
    "signal leaks past the chip.",
    Status.NEGATIVE_Q_C: "The line is a peak and not a dip.",
    Status.MISFIT: "One notch does not follow the data. Another resonance, ripple or too much power may be the cause.",
    Status.SMEARED_OR_PAIR: "The data fit one resonance whose f_r wobbles, and also two that collide. It is counted as "
    "one, with the values of one. Measure again with less noise, or at another flux.",
    Status.SMEARED: "One resonance whose f_r wobbles faster than a point is measured, as with flux pick-up. That widens "
    "the dip. The values are corrected for it, and f_r is the mean.",
    Status.JITTERED: "One resonance whose f_r moves from point to point, as with mains pick-up in a slow sweep. The "
    "values are corrected for it, and f_r is the mean.",
    Status.NOISY: "The noise leaves Q_l uncertain by more than 25 %.",
    Status.COLLISION: "It is too close to a neighbour. The two share their widths, so the Q values are not those of "
    "either alone.",
}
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
