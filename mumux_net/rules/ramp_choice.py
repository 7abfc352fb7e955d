"""Ramps that meet the rules of `check`: one to start from, its discard, and the fastest. Nothing is simulated here."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from mumux_net.circuit import Limits
from mumux_net.circuit.ramps.ramp import RAMP_PARAMETERS, FluxRamp, Ramp
from mumux_net.errors import InputError
from mumux_net.rules.figures import Figures
from mumux_net.rules.ramp_rules import RAMP_RULES, modulated, speed_limit, used_quanta
from mumux_net.rules.ringing import settling_time
from mumux_net.rules.rule import accepted

DISCARD_RULES = ("ramp_discard", "used_quanta", "whole_quanta")
USUAL_QUANTA = 4.0  # one to discard, and three to use
_USUAL_SPEED = 0.4  # of `max_ramp_speed`
_USUAL_RESET = 0.005  # of a period
_MOST_QUANTA = RAMP_PARAMETERS["quanta"].high
_LADDER = 0.75 ** np.arange(24)


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def _rounded_down(value: float, digits: int) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) + 1 - digits)
    return _rounded(math.floor(value / unit) * unit, digits)


@dataclass(frozen=True)
class Adviser:
    """For every channel of these figures at once."""

    figures: Figures
    limits: Limits

    @property
    def most_speed(self) -> float:
        """In Φ0/s. A design may lift its limit, but little modulation is left beyond a few bandwidths."""
        figures = self.figures
        speeds = np.minimum(speed_limit(figures, self.limits), 4.0) * figures.rest.bandwidth
        simulated = abs(figures.ramp.speed) if figures.ramp and "ramp_speed" in figures.harmless else 0.0
        return max(float(speeds[modulated(figures)].min(initial=speeds.max())), simulated)

    @np.errstate(all="ignore")
    def broken(self, ramp: FluxRamp) -> list[str]:
        """The rules on which `check` would give a warning or an error."""
        trial = self.figures.under(ramp)
        return [
            rule.name
            for rule in RAMP_RULES
            if accepted(rule.measure(trial, self.limits).level, rule.name, self.limits).any()
        ]

    def suits(self, ramp: FluxRamp) -> bool:
        """Whether its discard does."""
        return not set(self.broken(ramp)) & set(DISCARD_RULES)

    @np.errstate(all="ignore")
    def shortest_discard(self, ramp: FluxRamp) -> float | None:
        """Of those that leave whole flux quanta, or else the settling time itself. None if neither suits."""
        settling = self._settling(ramp)
        whole = (
            ramp.period - ramp.reset_time - np.arange(math.floor(abs(ramp.quanta)), 0, -1) / abs(ramp.speed)
        )
        whole[whole < 1e-9 * ramp.period] = 0.0
        enough = [_rounded(each, 4) for each in whole if each >= settling][:2]
        for each in (*enough, _rounded(1.01 * settling, 3)):
            if each < ramp.period and self.suits(dataclasses.replace(ramp, discard=each)):
                return each
        return None

    def discard(self, ramp: FluxRamp, of_check: float | None) -> float | None:
        """One that suits, and breaks no other rule that the ramp meets. The advice of `check` comes first.

        The ramp's own is kept, unless it wastes much of a cycle.
        """
        shortest, allowed = self.shortest_discard(ramp), set(self.broken(ramp)) - set(DISCARD_RULES)
        wasteful = shortest is not None and (ramp.discard - shortest) * abs(ramp.speed) > 0.5
        for each in (of_check, *([] if wasteful else [ramp.discard]), shortest):
            if each is not None and set(self.broken(dataclasses.replace(ramp, discard=each))) <= allowed:
                return each
        return None

    def with_whole_cycles(self, ramp: FluxRamp) -> FluxRamp | None:
        """With a discard that covers the ringing, a rise that leaves whole quanta after it, and nearly the same rate."""
        cycles = math.copysign(max(round(used_quanta(ramp)), 1), ramp.quanta)
        rates = (ramp.rate, *(_rounded_down(ramp.rate * each, 3) for each in (0.9, 0.8, 0.65, 0.5)))
        trials = (self._at(ramp, rate) for rate in rates)
        return next(filter(None, (each and self._leaving(each, cycles) for each in trials)), None)

    def _leaving(self, ramp: FluxRamp, cycles: float) -> FluxRamp | None:
        rise = ramp.period - ramp.reset_time
        for _ in range(3):  # the ringing depends on the rise
            discard = _rounded(1.05 * self._settling(ramp), 3)
            if not discard < rise / 2 or abs(quanta := cycles * rise / (rise - discard)) > _MOST_QUANTA:
                return None
            if not self.broken(
                ramp := dataclasses.replace(ramp, quanta=_rounded(quanta, 4), discard=discard)
            ):
                return ramp
        return None

    @np.errstate(all="ignore")
    def _settling(self, ramp: FluxRamp) -> float:
        return settling_time(self.figures, ramp, self.limits.max_ringing)[modulated(self.figures)].max(
            initial=0
        )

    def completed(self, given: Ramp) -> FluxRamp:
        """For settings with no rate: what is given is kept, and the rate falls until the rules are met."""
        quanta = USUAL_QUANTA if given.quanta is None else given.quanta
        speed = _USUAL_SPEED * min(self.limits.max_ramp_speed, 4.0) * float(self.figures.rest.bandwidth[0])
        first = speed / max(abs(quanta), 1)
        first = min(first, 0.5 / max((given.reset_time or 0) + (given.discard or 0), 1e-12))
        tried = []
        for rate in (_rounded_down(first * each, 2) for each in _LADDER[:12]):
            usual = Ramp(rate=rate, quanta=quanta, reset_time=_rounded(_USUAL_RESET / rate, 2))
            ramp = given.over(usual).ramp()
            if given.discard is None and quanta:
                ramp = dataclasses.replace(ramp, discard=self.shortest_discard(ramp) or 0.0)
            tried.append(ramp)
            if not self.broken(ramp):
                break
        return min(tried, key=lambda each: len(self.broken(each)))

    def fastest(self, ramp: FluxRamp) -> tuple[FluxRamp | None, list[str]]:
        """With the same quanta, reset time and bias line; and the rules that stop a faster one, or any."""
        top = 1 / (abs(ramp.quanta) / self.most_speed + ramp.reset_time)
        best, too_fast = None, top
        for rate in (_rounded_down(top * each, 3) for each in _LADDER):
            if best := self.meeting_rules(ramp, rate):
                break
            too_fast = rate
        if not self.broken(ramp) and (best is None or best.rate < ramp.rate):
            best = ramp
        if best is None:
            return None, self.broken(self._at(ramp, min(ramp.rate, top)) or ramp)
        while too_fast > 1.02 * best.rate:
            rate = _rounded(math.sqrt(too_fast * best.rate), 3)
            found = self.meeting_rules(ramp, rate)
            best, too_fast = (found, too_fast) if found else (best, rate)
        faster = self._at(ramp, 1.03 * best.rate)
        return best, self.broken(faster) if faster else []

    def _at(self, ramp: FluxRamp, rate: float) -> FluxRamp | None:
        try:
            trial = dataclasses.replace(ramp, rate=rate, discard=0.0)
        except InputError:  # the reset does not fit, or the rate is out of range
            return None
        return dataclasses.replace(trial, discard=self.shortest_discard(trial) or 0.0)

    def meeting_rules(self, ramp: FluxRamp, rate: float) -> FluxRamp | None:
        trial = self._at(ramp, rate)
        return trial if trial and not self.broken(trial) else None
