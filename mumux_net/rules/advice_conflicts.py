"""Other rules' advice is found with quick formulas, which know no noise. So it is tried on the requirements here."""

import collections
import dataclasses
from collections.abc import Sequence

from mumux_net.arrays import Flags
from mumux_net.circuit import Bank, Channel, Chip, small_signal
from mumux_net.circuit.channel import TUNING_KEYS
from mumux_net.circuit.ramps.ramp import RAMP_PARAMETERS
from mumux_net.errors import InputError
from mumux_net.parallel.workers import Workers
from mumux_net.rules.figures import Figures
from mumux_net.rules.noise_advice import MOST_CHANNELS
from mumux_net.rules.ramp_rules import ramp_of
from mumux_net.rules.requirements import SLEW_RULE, RequiredNoise
from mumux_net.rules.rule import OK, Advice, Finding
from mumux_net.rules.trials import RETUNED


def within_requirements(
    chip: Chip, found: Sequence[Finding], noise: RequiredNoise | None, workers: Workers
) -> list[Finding]:
    """Advice that would lose a noise or a slew that is now met is withdrawn, and its message says so."""
    result, groups = list(found), collections.defaultdict(list)
    if not (noise or chip.limits.min_slew) or len(chip.channels) > MOST_CHANNELS:
        return result
    met = _met(chip, noise)
    for number, each in enumerate(found):
        keys = tuple(change.parameter for change in _changes(each))
        # A wrong prefix is undone in any case, and a resonator that is moved takes its tone along.
        if keys and each.rule != "unit_slip" and keys[0] not in TUNING_KEYS:
            groups[each.rule, keys].append(number)
    for numbers in groups.values() if any(each.any() for each in met.values()) else ():
        try:
            trial = _advised(chip, [found[number] for number in numbers])
        except InputError:
            continue
        after = _met(trial, RequiredNoise.of(trial, Bank.of(trial.channels), workers))
        if lost := [rule for rule, before in met.items() if (before & ~after[rule]).any()]:
            for number in numbers:
                message = (
                    f"{found[number].message} But the required {' and '.join(lost)} would then be missed."
                )
                result[number] = dataclasses.replace(found[number], message=message, advice=None, changes=())
    return result


def _changes(finding: Finding) -> tuple[Advice, ...]:
    return finding.changes or ((finding.advice,) if finding.advice else ())


def _met(chip: Chip, noise: RequiredNoise | None) -> dict[str, Flags]:
    measures = {"noise": noise.measure} if noise else {}
    if chip.limits.min_slew:
        measures["slew"] = SLEW_RULE.measure(Figures(Bank.of(chip.channels), ramp=ramp_of(chip)), chip.limits)
    return {rule: (each.level == OK) & each.applies for rule, each in measures.items()}


def _advised(chip: Chip, findings: Sequence[Finding]) -> Chip:
    members = list(chip.channels)
    for finding in findings:
        values = {each.parameter: each.value for each in _changes(finding)}
        if values.keys() <= RAMP_PARAMETERS.keys():
            return chip.replace(**values)
        for index, member in enumerate(chip.channels):
            if finding.channel in (None, member.name) and isinstance(member, Channel):
                retuned = member.resonator.tuning and values.keys() & RETUNED
                tuning = {"f_r": small_signal.mode(member).frequency} if retuned else {}
                members[index] = member.replace(**values, **tuning)
    return chip.replace(channels=tuple(members))
