"""What a rule is, what it measures, and what it reports."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mumux_net.arrays import Flags, Floats, Integers, Numbers
from mumux_net.circuit import Limits
from mumux_net.rules.figures import Figures

LEVELS = ("ok", "warning", "error")
OK, WARNING, ERROR = range(3)
# Advice aims this far inside a limit.
MARGIN = 1.25


@dataclass(frozen=True, eq=False)
class Measure:
    """A value for each resonator, and the range in which it is well.

    Outside the range or where `doubtful` it is a warning, unless that is known to be `harmless`. Where `grave` it is an
    error. Advice aims at `aim`, or else a margin inside the limit. A value that could not be computed is an error, never
    a pass.
    """

    value: Floats
    low: Numbers = -math.inf
    high: Numbers = math.inf
    grave: Numbers = False
    applies: Numbers = True
    aim: Numbers = None
    doubtful: Numbers = False
    harmless: Numbers = False

    @cached_property
    def excused(self) -> Flags:
        return (self.room < 0) & self.harmless

    @cached_property
    def level(self) -> Integers:
        outside = (((self.value < self.low) | (self.value > self.high)) & ~self.excused) | self.doubtful
        level = np.where(self.grave | np.isnan(self.value), ERROR, np.where(outside, WARNING, OK))
        return np.where(self.applies, level, OK)

    @cached_property
    def is_low(self) -> Numbers:
        """Where the lower limit is the nearer one."""
        middle = np.where(self.low > 0, np.sqrt(self.low * self.high), np.add(self.low, self.high) / 2)
        return (self.value < middle) | np.isinf(self.high)

    @cached_property
    def limit(self) -> Numbers:
        return np.where(self.is_low, self.low, self.high)

    @cached_property
    def room(self) -> Floats:
        """How far inside the nearer limit the value lies; negative outside."""
        return np.fmin(self.value - self.low, self.high - self.value)

    @cached_property
    def target(self) -> Floats:
        inside = np.where(self.is_low, self.low * MARGIN, self.high / MARGIN)
        return np.broadcast_to(inside if self.aim is None else self.aim, self.value.shape)


@dataclass(frozen=True)
class Rule:
    """`subject` says what the value is, and `why` what goes wrong. `knobs` are tried in turn for the advice.

    `needs` is why the rule can be skipped, or empty if that is not worth saying.
    `when_unbounded` is what an infinite value means, and `when_harmless` why one beyond the limit passes.
    """

    name: str
    subject: str
    unit: str
    why: str
    measure: Callable[[Figures, Limits], Measure]
    knobs: tuple[str, ...] = ()
    needs: str = "a SQUID with one resonance at each flux"
    when_unbounded: str | None = None
    when_harmless: str = ""


def accepted(level: Integers, name: str, limits: Limits) -> Integers:
    """The levels without the warnings that the design accepts. An error cannot be accepted."""
    return np.where(level == WARNING, OK, level) if name in limits.ignore else level


@dataclass(frozen=True)
class Advice:
    """A key of the design file and its new SI value, which clears the finding and breaks no other rule."""

    parameter: str
    value: float


@dataclass(frozen=True)
class Finding:
    """`level` is ok, warning or error. The message has the value, the limit, why it matters and the advice.

    `changes` has the keys of [ramp] to change together, where one alone does not meet all of the ramp's rules.
    """

    rule: str
    level: str
    message: str
    value: float
    limit: float
    unit: str
    advice: Advice | None = None
    channel: str | None = None
    changes: tuple[Advice, ...] = ()
