"""What to change so that a rule is met, and no other is lost by it. Each advice is tried before it is given."""

import collections
import dataclasses
import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mumux_net.analysis.stability import onset
from mumux_net.circuit import PARAMETERS, Bank, Channel, Chip
from mumux_net.rules import trials, whole_circuit
from mumux_net.rules.channel_rules import CHANNEL_RULES, WHOLE_CIRCUIT_RULES
from mumux_net.rules.figures import Figures
from mumux_net.rules.rule import OK, WARNING, Advice, Measure, Rule
from mumux_net.rules.trials import Remedy
from mumux_net.text.units import format_quantity

_FIRST = ("unit_slip", "hysteresis", "oscillation", "bistability")
_MOST_CONFIRMATIONS = 100
_RETUNING = {
    "f0": ", and cut the line again for f_r.",
    "lumped_c": ", and set c again for f_r.",
    None: ", which moves f_r.",
}


def advise(
    chip: Chip, figures: Figures, faults: Mapping[Rule, Sequence[int]]
) -> dict[tuple[Rule, int], Remedy]:
    """For each rule and each resonator that fails it, the first knob that meets the rules together.

    A resonator is never given two values for one knob. The rules that are hardest to meet choose first.
    """
    remedies: dict[tuple[Rule, int], Remedy] = {}
    chosen: dict[int, dict[str, Advice]] = collections.defaultdict(dict)
    judge = _Judge(chip, figures)

    def take(rule: Rule, index: int, offers: Iterable[Remedy]) -> None:
        for remedy in (judge.confirmed(rule, index, each) for each in offers):
            if remedy.advice or not remedies[rule, index].alone:
                remedies[rule, index] = remedy
            if remedy.advice:
                chosen[index][remedy.advice.parameter] = remedy.advice
                return

    for rule in sorted(
        faults, key=lambda each: _FIRST.index(each.name) if each.name in _FIRST else len(_FIRST)
    ):
        remedies |= {(rule, index): Remedy() for index in faults[rule]}
        search = trials.ladder if rule.name in WHOLE_CIRCUIT_RULES else trials.search
        for repeated, knob in itertools.product((True, False), rule.knobs):
            given = trials.can_change(figures.bank, knob)
            open_ = [
                i
                for i in faults[rule]
                if given[i] and not remedies[rule, i].advice and (knob in chosen[i]) == repeated
            ]
            if open_ and repeated:
                values = np.array([[chosen[index][knob].value] for index in open_])
                found = trials.offers(knob, trials.tried(rule, knob, figures[open_], chip.limits, values))
            else:
                found = search(rule, knob, figures[open_], chip.limits) if open_ else iter(())
            for index, offers in zip(open_, found, strict=True):
                take(rule, index, offers)
    return remedies


@dataclass
class _Judge:
    """Tries advice on the whole circuit. On a large chip it stops after `_MOST_CONFIRMATIONS` of them."""

    chip: Chip
    figures: Figures
    count: int = 0

    def confirmed(self, rule: Rule, index: int, offer: Remedy) -> Remedy:
        """The changed design must meet this rule, and be no worse in those that only the whole circuit can judge."""
        member = self.chip.channels[index]
        if offer.advice is None or rule.name == "unit_slip" or not isinstance(member, Channel):
            return offer
        changed = member.replace(**{offer.advice.parameter: offer.advice.value})
        mended = dataclasses.replace(changed, limits=self.chip.limits)
        kept = self._kept(rule, index)
        if not kept or mended.beta_eff >= 1 or whole_circuit.is_plain(mended):
            return offer
        ringing = onset.rings_strongly(mended, onset.margin_power(mended))
        if ringing and rule.name in WHOLE_CIRCUIT_RULES and offer.advice.parameter == "c_jj":
            return Remedy()  # one value has to end the ringing for both of these rules
        if self.count >= _MOST_CONFIRMATIONS and len(self.chip.channels) > 1:
            return Remedy(None if rule.name in WHOLE_CIRCUIT_RULES else offer.advice, confirmed=False)
        self.count += 1
        broken = whole_circuit.broken_rule(mended, kept)
        if broken is None:
            return offer
        return Remedy() if broken == rule.name else Remedy(alone=offer.advice, against=(broken,))

    def _kept(self, rule: Rule, index: int) -> dict[str, float]:
        kept, limits = {}, self.chip.limits
        for name, measure in self._measures.items():
            level = max(measure.level[index], WARNING * (name in limits.ignore))
            if name == rule.name or (level == OK and (measure.applies & ~measure.excused)[index]):
                kept[name] = float(measure.limit[index])
            elif level == WARNING and name == "bistability":
                kept[name] = 0.0
        return kept

    @cached_property
    def _measures(self) -> dict[str, Measure]:
        rules = (each for each in CHANNEL_RULES if each.name in (*WHOLE_CIRCUIT_RULES, "readout_swing"))
        return {each.name: each.measure(self.figures, self.chip.limits) for each in rules}


def sentence(rule: Rule, remedy: Remedy, bank: Bank) -> str:
    """For a bank of the one resonator."""
    if not (knobs := [key for key in rule.knobs if trials.can_change(bank, key)]):
        return "Change the layout, and export it again." if rule.knobs else ""
    if not remedy.confirmed and not remedy.advice:
        return "For advice, check this channel by itself with --channel."
    if (advice := remedy.advice) is None:
        text = f"No one value of {' or '.join(knobs)} was found that meets this rule and keeps the others"
        if remedy.alone and remedy.against:
            text += f": {remedy.alone.parameter} = {_shown(remedy.alone)} meets it, but fails {' and '.join(remedy.against)}"
        return text + ". Change a second value too, or start again from other targets with `mumux design`."
    text = f"Set {advice.parameter} to about {_shown(advice)}"
    if advice.parameter == "beta_l":
        text += f", which is i_c = {format_quantity(float(bank.replace(beta_l=advice.value).i_c), 'A', 3)}"
    if advice.parameter in ("input_l", "input_c"):
        text += f", which is {advice.parameter[-1]} in [squid.input]"
    text += (
        _RETUNING[bank.resonators[bank.resonator_kind].tuning] if advice.parameter in trials.RETUNED else "."
    )
    return text if remedy.confirmed else f"{text} That was not tried on the whole circuit, so check again."


def _shown(advice: Advice) -> str:
    return format_quantity(advice.value, PARAMETERS[advice.parameter].kind.symbol, 4)
