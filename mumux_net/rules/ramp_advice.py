"""What to change in the table [ramp], so that a rule is met in every channel and no other is worse."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from mumux_net.circuit import Limits
from mumux_net.circuit.ramps.ramp import RAMP_PARAMETERS, FluxRamp
from mumux_net.errors import InputError
from mumux_net.rules.figures import Figures
from mumux_net.rules.ramp_choice import Adviser
from mumux_net.rules.ramp_rules import RAMP_RULES
from mumux_net.rules.rule import OK, Advice, Rule, accepted
from mumux_net.rules.trials import Remedy
from mumux_net.text.units import format_quantity
from mumux_net.text.wording import listed

_OF_LINE = ("ramp_line", "ramp_discard")  # these filter the sawtooth, which takes time
_MOST_FILTERINGS = 12
_LADDER = 0.8 ** np.array([1, 2, 3, 4, 6, 8, 11, 14, 18, 23, 30, 40, 55])


def advise(figures: Figures, limits: Limits, failed: list[Rule]) -> dict[Rule, Remedy]:
    """A ramp that is too fast gets the fastest that `readout` advises. Another gets one value, or else several."""
    if not (failed and (ramp := figures.ramp) and ramp.quanta):
        return _one_by_one(figures, limits, failed)
    adviser, too_fast = Adviser(figures, limits), any(rule.knobs[0] == "rate" for rule in failed)
    remedies = {} if too_fast else _one_by_one(figures, limits, failed)
    if remedies and all(each.advice for each in remedies.values()):
        return remedies
    better = None if too_fast else adviser.with_whole_cycles(ramp)
    if not better and (fastest := adviser.fastest(ramp)[0]) and fastest.rate < ramp.rate:
        better = fastest
    if not better:
        return remedies or _one_by_one(figures, limits, failed)
    changes = tuple(
        Advice(key, getattr(better, key))
        for key in ("rate", "quanta", "discard")
        if getattr(better, key) != getattr(ramp, key)
    )

    def remedy(rule: Rule) -> Remedy:
        alone = (_search(rule, [], each.parameter, each, figures, limits).advice for each in changes)
        return Remedy(next(filter(None, alone), None), changes=changes if len(changes) > 1 else ())

    return {rule: remedy(rule) for rule in failed}


def _one_by_one(figures: Figures, limits: Limits, failed: list[Rule]) -> dict[Rule, Remedy]:
    """A knob is never given two values. One that also meets the other failed rules of that knob comes first."""
    chosen: dict[str, Advice] = {}
    remedies = {}
    for rule in failed:
        remedy = Remedy()
        for knob in sorted(rule.knobs, key=lambda each: each not in chosen):
            rivals = [each for each in failed if knob in each.knobs]
            found = _search(rule, rivals, knob, chosen.get(knob), figures, limits)
            remedy = found if found.advice or not remedy.alone else remedy
            if remedy.advice:
                chosen[knob] = remedy.advice
                break
        remedies[rule] = remedy
    return remedies


def _search(
    rule: Rule, rivals: list[Rule], knob: str, fixed: Advice | None, figures: Figures, limits: Limits
) -> Remedy:
    assert figures.ramp
    before = {each: accepted(each.measure(figures, limits).level, each.name, limits) for each in RAMP_RULES}
    best, filterings, fewest = Remedy(), 0, math.inf
    for value in [fixed.value] if fixed else _candidates(figures.ramp, knob):
        try:
            trial = figures.under(dataclasses.replace(figures.ramp, **{knob: value}))  # type: ignore[arg-type]
        except InputError:
            continue

        def levels(rules: list[Rule], trial: Figures = trial) -> dict[Rule, np.ndarray]:
            return {each: accepted(each.measure(trial, limits).level, each.name, limits) for each in rules}

        after = levels([each for each in RAMP_RULES if each.name not in _OF_LINE])
        harms = any(np.any(level > before[each]) for each, level in after.items())
        if np.any(after.get(rule, OK)) or (harms and (best.alone or best.advice)):
            continue
        if (filterings := filterings + (knob != "discard" and bool(figures.ramp.line))) > _MOST_FILTERINGS:
            break
        after |= levels([each for each in RAMP_RULES if each.name in _OF_LINE])
        if after[rule].any():
            continue
        if against := tuple(each.name for each, level in after.items() if np.any(level > before[each])):
            best = best if best.alone or best.advice else Remedy(None, Advice(knob, value), against)
        elif (left := sum(bool(after[each].any()) for each in rivals)) < fewest:
            best, fewest = Remedy(Advice(knob, value)), left
            if not left:
                break
    return best


def _candidates(ramp: FluxRamp, knob: str) -> Iterator[float]:
    """The nearest first. Most of them leave a whole number of flux quanta between the discard and the reset."""
    rise, height, present = ramp.period - ramp.reset_time, np.float64(abs(ramp.quanta)), getattr(ramp, knob)
    whole = np.arange(1, math.ceil(height) + 2)
    values = {
        "discard": np.r_[rise * (1 - whole / height), 0.0],
        "quanta": math.copysign(1, ramp.quanta) * whole * rise / np.float64(max(rise - ramp.discard, 0)),
        "rate": np.r_[1 / (ramp.reset_time + ramp.discard * height / (height - whole)), ramp.rate * _LADDER],
        "reset_time": np.r_[ramp.reset_time * _LADDER, 0.0],
    }[knob]
    values = values[np.isfinite(values) & ((values < present) | (knob != "rate"))]
    for value in values[np.argsort(np.abs(values - present), kind="stable")]:
        yield float(f"{value:.4g}")


def sentence(rule: Rule, remedy: Remedy) -> str:
    def shown(advice: Advice) -> str:
        return format_quantity(advice.value, RAMP_PARAMETERS[advice.parameter].kind.symbol)

    if changes := remedy.changes or (remedy.advice and (remedy.advice,)):
        return f"Set {listed([f'{each.parameter} to {shown(each)}' for each in changes])} in [ramp]."
    text = f"No one value of {' or '.join(rule.knobs)} was found that meets this rule and keeps the others"
    if remedy.alone:
        text += f": {remedy.alone.parameter} = {shown(remedy.alone)} meets it, but fails {' and '.join(remedy.against)}"
    return text + ". Change a second value of [ramp] too, or lower its rate."
