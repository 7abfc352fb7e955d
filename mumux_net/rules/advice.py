"""What to change so that a rule is met, and no other is lost by it. Each advice is tried before it is given."""

import collections
import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mumux_net.arrays import Flags, Floats, Integers
from mumux_net.design import small_signal
from mumux_net.design.bank import Bank
from mumux_net.design.channel import Channel
from mumux_net.design.chip import Chip
from mumux_net.design.limits import Limits
from mumux_net.design.parameters import PARAMETERS
from mumux_net.design.units import format_quantity
from mumux_net.engines import onset
from mumux_net.rules import whole_circuit
from mumux_net.rules.channel_rules import CHANNEL_RULES, WHOLE_CIRCUIT_RULES
from mumux_net.rules.figures import Figures
from mumux_net.rules.rule import OK, WARNING, Advice, Measure, Rule, accepted

# In decades: a wide search, and closer ones about its best.
_SEARCHES = (np.linspace(-4, 4, 33), *(np.linspace(-each, each, 11) for each in (0.25, 0.05, 0.01)))
# For the rules that only the whole circuit can judge: ever lower values, until one meets them.
_LADDER = -np.array([0.02, 0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.9, 1.2])
_RETUNED = ("c_c", "l_t", "z0")
_FIRST = ("unit_slip", "hysteresis", "oscillation", "bistability")
_MOST_CONFIRMATIONS = 100


@dataclass(frozen=True)
class Remedy:
    """With no `advice`, `alone` would clear this rule by itself, and `against` are the rules that it would break."""

    advice: Advice | None = None
    alone: Advice | None = None
    against: tuple[str, ...] = ()
    confirmed: bool = True


@dataclass(frozen=True, eq=False)
class _Trials:
    """By resonator and trial. `miss` is below 1 where every rule is met, and 0 where all are at their aims."""

    values: Floats
    own: Flags
    broken: dict[str, Flags]
    miss: Floats

    @property
    def clear(self) -> Flags:
        return self.own & ~np.any([np.zeros_like(self.own), *self.broken.values()], axis=0)

    def against(self, row: int, column: int) -> tuple[str, ...]:
        return tuple(name for name, broken in self.broken.items() if broken[row, column])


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
        search = _ladder if rule.name in WHOLE_CIRCUIT_RULES else _search
        for repeated, knob in itertools.product((True, False), rule.knobs):
            open_ = [
                i for i in faults[rule] if not remedies[rule, i].advice and (knob in chosen[i]) == repeated
            ]
            if open_ and repeated:
                values = np.array([[chosen[index][knob].value] for index in open_])
                found = _offers(knob, _tried(rule, knob, figures[open_], chip.limits, values))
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
        if not kept or mended.beta_l >= 1 or whole_circuit.is_quiet(mended):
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
            if name == rule.name or (level == OK and measure.applies[index]):
                kept[name] = float(measure.limit[index])
            elif level == WARNING and name == "bistability":
                kept[name] = 0.0
        return kept

    @cached_property
    def _measures(self) -> dict[str, Measure]:
        rules = (each for each in CHANNEL_RULES if each.name in WHOLE_CIRCUIT_RULES)
        return {each.name: each.measure(self.figures, self.chip.limits) for each in rules}


def _present(figures: Figures, knob: str) -> Floats:
    return figures.power if knob == "power" else getattr(figures.bank, knob)


def _moved(values: Floats, decades: Floats, knob: str) -> Floats:
    return values[:, None] + 40 * decades if knob == "power" else values[:, None] * 10**decades


def _ladder(rule: Rule, knob: str, figures: Figures, limits: Limits) -> Iterator[list[Remedy]]:
    """Offers that keep the other rules, the least change first."""
    values = _rounded(_moved(_present(figures, knob), _LADDER / (2 if knob == "power" else 1), knob), knob)
    return _offers(knob, _tried(rule, knob, figures, limits, values))


def _offers(knob: str, trials: _Trials) -> Iterator[list[Remedy]]:
    for values, clear in zip(trials.values, trials.clear, strict=True):
        yield [Remedy(Advice(knob, each)) for each in values[clear].tolist()]


def _search(rule: Rule, knob: str, figures: Figures, limits: Limits) -> Iterator[list[Remedy]]:
    """The value that leaves the most room in the tightest rule, and then one half as far from the present."""
    present, rows = _present(figures, knob), np.arange(len(figures.bank))
    aim, best, alone = rule.measure(figures, limits).target[:, None], present, [Remedy()] * rows.size
    for decades in _SEARCHES:
        steps = decades[np.argsort(np.abs(decades), kind="stable")]  # of equals, the least change wins
        # Where the rule measures the knob itself, the aim is the answer.
        trials = _tried(
            rule, knob, figures, limits, _rounded(np.hstack([_moved(best, steps, knob), aim]), knob)
        )
        # With no trial clear, the next search goes on from the nearest miss.
        pick = np.lexsort((trials.miss, ~trials.clear))[:, 0]
        best, clear = trials.values[rows, pick], trials.clear[rows, pick]
        for row in np.flatnonzero(~clear & trials.own.any(axis=1)).tolist():
            column = int(np.argmin(np.where(trials.own[row], trials.miss[row], np.inf)))
            alone[row] = Remedy(
                None, Advice(knob, float(trials.values[row, column])), trials.against(row, column)
            )
    shares = np.array([0.5, 0.65, 0.8])
    nearer = _tried(
        rule, knob, figures, limits, _rounded(present[:, None] + (best - present)[:, None] * shares, knob)
    )
    for row in rows.tolist():
        values = [best[row], *nearer.values[row, nearer.clear[row]][:1]]
        yield [Remedy(Advice(knob, float(each))) for each in values] if clear[row] else [alone[row]]


def _tried(rule: Rule, knob: str, figures: Figures, limits: Limits, values: Floats) -> _Trials:
    """Each value is tried as it is and, if it moves the resonance, with the line cut again."""
    origin = np.repeat(np.arange(len(values)), values.shape[1])
    changed, flat = figures.bank[origin].replace(**{knob: values.ravel()}), values.ravel()
    banks = [changed]
    if knob in _RETUNED and rule.name != "unit_slip" and np.isfinite(figures.f_r).all():
        banks.append(changed.replace(f0=small_signal.f0_for(changed, figures.f_r[origin])))
    valid = np.flatnonzero(np.all([each.physical for each in banks], axis=0) & np.isfinite(flat))
    valid = valid[flat[valid] != _present(figures, knob)[origin[valid]]]
    own, miss = np.zeros(flat.size, dtype=bool), np.full(flat.size, np.inf)
    own[valid], miss[valid] = True, 0.0
    broken: dict[str, Flags] = {}
    start = rule.measure(figures, limits)
    for bank in () if rule.name in WHOLE_CIRCUIT_RULES else banks:
        measure = rule.measure(figures.changed(bank[valid], origin[valid]), limits)
        met = (measure.level == OK) & measure.applies
        distance = (
            np.abs(measure.value - start.target[origin[valid]])
            / np.abs(start.target - start.limit)[origin[valid]]
        )
        distance = np.where(measure.applies & ~np.isnan(distance), np.minimum(distance, 1e30), np.inf)
        own[valid] &= met
        miss[valid] = np.maximum(
            miss[valid], np.where(met, distance / (1 + distance), np.maximum(distance, 1))
        )
    near = valid[miss[valid] < 3]
    # A slip of unit is undone whatever the other rules then say.
    for bank in () if rule.name == "unit_slip" else banks:
        trial = figures.changed(bank[near], origin[near])
        for other in CHANNEL_RULES:
            if other is rule or (other.name in WHOLE_CIRCUIT_RULES and rule.name in WHOLE_CIRCUIT_RULES):
                continue
            lost, shortfall = _harm(other, knob, limits, other.measure(figures, limits), trial, origin[near])
            broken.setdefault(other.name, np.zeros(flat.size, dtype=bool))[near] |= lost
            miss[near] = np.maximum(miss[near], shortfall)
    shape = values.shape
    return _Trials(
        values,
        own.reshape(shape),
        {key: each.reshape(shape) for key, each in broken.items()},
        miss.reshape(shape),
    )


def _harm(
    other: Rule, knob: str, limits: Limits, before: Measure, trial: Figures, origin: Integers
) -> tuple[Flags, Floats]:
    """Where another rule is worse off, and how much of its room is gone: 1 at its limit.

    A rule that fails already and would itself advise this knob has to be met, so that no two advices conflict.
    """
    after = other.measure(trial, limits)
    was, now = (accepted(each.level, other.name, limits) for each in (before, after))
    judged = np.broadcast_to(before.applies, was.shape)[origin] & after.applies
    rival = other.knobs[0] == knob and other.name not in WHOLE_CIRCUIT_RULES
    allowed = np.where(rival, OK, was)[origin]
    room = np.where(was == OK, np.clip(np.nan_to_num(_share(before), nan=1.0), 1e-3, 1.0), 1.0)[origin]
    counts = judged & (allowed == OK) & (other.name not in limits.ignore)
    return judged & (now > allowed), np.where(counts, np.nan_to_num(1 - _share(after) / room, nan=0.0), 0.0)


def _share(measure: Measure) -> Floats:
    """0 at the limit, and 1 at the aim."""
    return measure.room / np.abs(measure.target - measure.limit)


def _rounded(values: Floats, knob: str) -> Floats:
    form = ".1f" if knob == "power" else ".3g"
    return np.array([float(format(each, form)) for each in values.ravel().tolist()]).reshape(values.shape)


def sentence(rule: Rule, remedy: Remedy, bank: Bank) -> str:
    """For a bank of the one resonator."""
    if not remedy.confirmed and not remedy.advice:
        return "For advice, check this channel by itself with --channel."
    if (advice := remedy.advice) is None:
        text = (
            f"No one value of {' or '.join(rule.knobs)} was found that meets this rule and keeps the others"
        )
        if remedy.alone and remedy.against:
            text += f": {remedy.alone.parameter} = {_shown(remedy.alone)} meets it, but fails {' and '.join(remedy.against)}"
        return text + ". Change a second value too, or start again from other targets with `mumux design`."
    text = f"Set {advice.parameter} to about {_shown(advice)}"
    if advice.parameter == "beta_l":
        text += f", which is i_c = {format_quantity(float(bank.replace(beta_l=advice.value).i_c), 'A', 3)}"
    text += ", and cut the line again for f_r." if advice.parameter in _RETUNED else "."
    return text if remedy.confirmed else f"{text} That was not tried on the whole circuit, so check again."


def _shown(advice: Advice) -> str:
    return format_quantity(advice.value, PARAMETERS[advice.parameter].kind.symbol, 4)
