"""Values of one parameter, tried on all rules with the quick formulas."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mumux_net.arrays import Flags, Floats, Integers
from mumux_net.circuit import Bank, Limits, small_signal
from mumux_net.rules.channel_rules import WHOLE_CIRCUIT_RULES
from mumux_net.rules.figures import Figures
from mumux_net.rules.ramp_rules import sample_rules
from mumux_net.rules.rule import OK, Advice, Measure, Rule, accepted

# In decades: a wide search, and closer ones about its best.
_SEARCHES = (np.linspace(-4, 4, 33), *(np.linspace(-each, each, 11) for each in (0.25, 0.05, 0.01)))
# For the rules that only the whole circuit can judge: ever lower values, until one meets them.
_LADDER = -np.array([0.02, 0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.9, 1.2])
_NO_FILTER = 1e3  # Ω, from where one is sought
# Their usual ranges are too wide for the middle to be worth aiming at.
_OF_INPUT = ("m_in", "input_l", "input_c", "r_filter")
RETUNED = ("c_c", "l_t", "z0")


@dataclass(frozen=True)
class Remedy:
    """With no `advice`, `alone` would clear this rule by itself, and `against` are the rules that it would break."""

    advice: Advice | None = None
    alone: Advice | None = None
    against: tuple[str, ...] = ()
    confirmed: bool = True
    changes: tuple[Advice, ...] = ()  # as in a `Finding`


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


def can_change(bank: Bank, knob: str) -> Flags:
    """A value that the design does not have is not advised, but for the power and a coil's filter."""
    return ~np.isnan(getattr(bank, knob)) | (knob == "power") | (bank.has_coil & (knob == "r_filter"))


def _present(figures: Figures, knob: str) -> Floats:
    values = figures.power if knob == "power" else getattr(figures.bank, knob)
    return np.where(np.isfinite(values), values, _NO_FILTER) if knob == "r_filter" else values


def _moved(values: Floats, decades: Floats, knob: str) -> Floats:
    return values[:, None] + 40 * decades if knob == "power" else values[:, None] * 10**decades


def ladder(rule: Rule, knob: str, figures: Figures, limits: Limits) -> Iterator[list[Remedy]]:
    """Offers that keep the other rules, the least change first."""
    values = _rounded(_moved(_present(figures, knob), _LADDER / (2 if knob == "power" else 1), knob), knob)
    return offers(knob, tried(rule, knob, figures, limits, values))


def offers(knob: str, trials: _Trials) -> Iterator[list[Remedy]]:
    for values, clear in zip(trials.values, trials.clear, strict=True):
        yield [Remedy(Advice(knob, each)) for each in values[clear].tolist()]


def search(rule: Rule, knob: str, figures: Figures, limits: Limits) -> Iterator[list[Remedy]]:
    """The value that leaves the most room in the tightest rule, and then one half as far from the present."""
    present, rows = _present(figures, knob), np.arange(len(figures.bank))
    aim, best, alone = rule.measure(figures, limits).target[:, None], present, [Remedy()] * rows.size
    for decades in _SEARCHES:
        steps = decades[np.argsort(np.abs(decades), kind="stable")]  # of equals, the least change wins
        # Where the rule measures the knob itself, the aim is the answer.
        trials = tried(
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
    nearer = tried(
        rule, knob, figures, limits, _rounded(present[:, None] + (best - present)[:, None] * shares, knob)
    )
    for row in rows.tolist():
        values = [best[row], *nearer.values[row, nearer.clear[row]][:1]]
        yield [Remedy(Advice(knob, float(each))) for each in values] if clear[row] else [alone[row]]


def tried(rule: Rule, knob: str, figures: Figures, limits: Limits, values: Floats) -> _Trials:
    """Each value is tried as it is and, if it moves the resonance, with the resonator tuned again."""
    origin = np.repeat(np.arange(len(values)), values.shape[1])
    changed, flat = figures.bank[origin].replace(**{knob: values.ravel()}), values.ravel()
    banks = [changed]
    if knob in RETUNED and rule.name != "unit_slip" and np.isfinite(figures.f_r).all():
        banks.append(small_signal.retuned(changed, figures.f_r[origin]))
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
    if rule.name == "unit_slip":  # a wrong prefix is undone whatever the other rules then say
        near = near[np.abs(np.log10(start.target / start.value))[origin[near]] < 2.9]
    for bank in banks if near.size else ():
        trial = figures.changed(bank[near], origin[near])
        for other, before in _present_measures(figures, limits):
            if other is rule or (other.name in WHOLE_CIRCUIT_RULES and rule.name in WHOLE_CIRCUIT_RULES):
                continue
            lost, shortfall = _harm(other, knob, limits, before, trial, origin[near])
            broken.setdefault(other.name, np.zeros(flat.size, dtype=bool))[near] |= lost
            if other.name != "unit_slip" or knob not in _OF_INPUT:
                miss[near] = np.maximum(miss[near], shortfall)
    shaped = {key: each.reshape(values.shape) for key, each in broken.items()}
    return _Trials(values, own.reshape(values.shape), shaped, miss.reshape(values.shape))


@lru_cache(maxsize=1)  # each round of a search asks again
def _present_measures(figures: Figures, limits: Limits) -> list[tuple[Rule, Measure]]:
    return [(each, each.measure(figures, limits)) for each in sample_rules(figures)]


def _harm(
    other: Rule, knob: str, limits: Limits, before: Measure, trial: Figures, origin: Integers
) -> tuple[Flags, Floats]:
    """Where another rule is worse off, and how much of its room is gone: 1 at its limit.

    A rule that fails already and would itself advise this knob has to be met, so that no two advices conflict.
    """
    after = other.measure(trial, limits)
    was, now = (accepted(each.level, other.name, limits) for each in (before, after))
    judged = np.broadcast_to(before.applies, was.shape)[origin] & after.applies
    knobs = [each for each in other.knobs if each != "r_filter" or trial.bank.has_coil.any()]
    rival = knobs[:1] == [knob] and other.name not in WHOLE_CIRCUIT_RULES
    allowed = np.where(rival, OK, was)[origin]
    room = np.clip(np.nan_to_num(_share(before), nan=1.0), 1e-3, 1.0)
    room = np.where((was == OK) & ~before.excused, room, 1.0)[origin]
    counts = judged & (allowed == OK) & ~after.excused & (other.name not in limits.ignore)
    return judged & (now > allowed), np.where(counts, np.nan_to_num(1 - _share(after) / room, nan=0.0), 0.0)


def _share(measure: Measure) -> Floats:
    """0 at the limit, and 1 at the aim."""
    return measure.room / np.abs(measure.target - measure.limit)


def _rounded(values: Floats, knob: str) -> Floats:
    form = ".1f" if knob == "power" else ".3g"
    return np.array([float(format(each, form)) for each in values.ravel().tolist()]).reshape(values.shape)
