"""A power or an M_in that meets the required noise. Each is tried on the whole design before it is given."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from mumux_net.analysis.noise.as_run import flux_noise, with_own_tones
from mumux_net.circuit import PARAMETERS, Channel, Chip, as_chip, stimulus
from mumux_net.errors import ConvergenceError, InputError
from mumux_net.parallel.workers import Workers
from mumux_net.rules.requirements import RequiredNoise
from mumux_net.rules.rule import LEVELS, MARGIN, Advice, Finding
from mumux_net.text.units import format_quantity

MOST_CHANNELS = 100  # each trial solves them all again
_STEPS = (0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 6.0, 9.0, 12.0)  # dB
_SPARE = 1.03


@dataclass(frozen=True)
class NoiseAdviser:
    """The `failing` resonators come worst first, and are changed together, since they share the chain.

    `others` are the findings of the other rules, and `verdicts` gives all findings of a changed chip.
    """

    noise: RequiredNoise
    failing: Sequence[int]
    others: Sequence[Finding]
    verdicts: Callable[[Chip], Sequence[Finding]]

    def remedies(self) -> dict[int, tuple[str, Advice | None]]:
        """For each that fails, a sentence and the advice in it."""
        if len(self.noise.chip.channels) > MOST_CHANNELS:
            return dict.fromkeys(
                self.failing, ("For advice, check this channel by itself with --channel.", None)
            )
        together = " That holds with every channel that fails changed." * (len(self.failing) > 1)
        near_miss = ""
        for knob, offer in self._offers():
            values = {index: self._advised(index, knob, value) for index, value in offer.items()}
            broken = self._broken(knob, values)
            if not broken:
                return {
                    index: (f"Set {knob} to about {_shown(knob, value)}.{together}", Advice(knob, value))
                    for index, value in values.items()
                }
            if "noise" not in broken and not near_miss:
                worst = _shown(knob, values[self.failing[0]])
                near_miss = f": {knob} = {worst} meets it, but fails {' and '.join(broken)}"
        words = (
            f"No one value of power or m_in was found that meets this rule and keeps the others{near_miss}. "
            "See `mumux noise --best`, or `mumux design --from` with --least-noise."
        )
        return dict.fromkeys(self.failing, (words, None))

    def _channel(self, index: int) -> Channel:
        channel = self.noise.chip.channels[index]
        assert isinstance(channel, Channel)
        return channel

    def _offers(self) -> Iterator[tuple[str, dict[int, float]]]:
        """The power comes first, as it needs no new chip."""
        measure = self.noise.measure
        excess = (measure.value / measure.limit).tolist()
        if step := self._power_step(excess[self.failing[0]]):
            yield (
                "power",
                {i: round(stimulus.readout_power(self._channel(i)) + step, 1) for i in self.failing},
            )
        if all(self.noise.is_current[index] and math.isfinite(excess[index]) for index in self.failing):
            bank = self.noise.bank
            # A coil screens the loop more as it couples more, so it may take more than the proportion.
            for spare in (_SPARE, MARGIN)[: 1 + bank.has_coil.any()]:
                yield "m_in", {i: float(f"{bank.m_in[i] * excess[i] * spare:.3g}") for i in self.failing}

    def _power_step(self, excess: float) -> float | None:
        """The least change, in dB, that takes the worst channel inside its limit, with all tones changed alike."""
        channel = with_own_tones(self.noise.chip).channel(self.failing[0] + 1)

        def noise_at(step: float) -> float:
            try:
                trial = as_chip(channel.replace(power=stimulus.readout_power(channel) + step))
                return float(flux_noise(trial, Workers(1))[0])
            except (InputError, ConvergenceError):
                return math.nan

        present = noise_at(0.0)
        for sign in (1, -1):
            last = present
            for step in _STEPS:
                if not (found := noise_at(sign * step)) < last:
                    break
                if (last := found) * excess * _SPARE <= present:
                    return sign * step
        return None

    def _advised(self, index: int, knob: str, value: float) -> float:
        """Two findings never give different values for one parameter."""
        own = (each.advice for each in self.others if each.channel in (None, self._channel(index).name))
        return next((each.value for each in own if each and each.parameter == knob), value)

    def _broken(self, knob: str, values: dict[int, float]) -> list[str]:
        """This rule if it still fails, and those that are worse off."""
        members = list(self.noise.chip.channels)
        try:
            for index, value in values.items():
                members[index] = self._channel(index).replace(**{knob: value})
            after = _levels(self.verdicts(self.noise.chip.replace(channels=tuple(members))))
        except InputError:  # such as a coil that would couple more than fully
            return ["noise"]
        before = _levels(self.others)
        return list(dict.fromkeys(key[0] for key, level in after.items() if level > before.get(key, 0)))


def _levels(findings: Iterable[Finding]) -> dict[tuple[str, str | None], int]:
    """By rule and channel; the worst comes last, and so stays."""
    ranked = sorted(findings, key=lambda each: LEVELS.index(each.level))
    return {(each.rule, each.channel): LEVELS.index(each.level) for each in ranked}


def _shown(knob: str, value: float) -> str:
    return format_quantity(value, PARAMETERS[knob].kind.symbol, 4)
