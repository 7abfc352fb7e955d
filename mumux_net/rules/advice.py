"""What to change so that a rule is met. Each advice is tried on the rule itself before it is given."""

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.design.bank import Bank
from mumux_net.design.limits import Limits
from mumux_net.design.units import format_quantity
from mumux_net.rules.figures import Figures
from mumux_net.rules.rule import OK, Advice, Rule

# In decades: a wide search, and two closer ones about its best.
_SEARCHES = (np.linspace(-4, 4, 33), np.linspace(-0.25, 0.25, 11), np.linspace(-0.05, 0.05, 11))
_RETUNED = ("c_c", "l_t", "z0")


def advise(rule: Rule, bank: Bank, limits: Limits) -> list[Advice | None]:
    """For each resonator, the first of the rule's knobs that can clear it, at the value nearest to the aim."""
    advice: list[Advice | None] = [None] * len(bank)
    for knob in rule.knobs:
        open_ = [index for index, each in enumerate(advice) if each is None]
        if open_:
            for index, value in zip(open_, _search(rule, knob, bank[open_], limits).tolist(), strict=True):
                advice[index] = None if np.isnan(value) else Advice(knob, value)
    return advice


def _search(rule: Rule, knob: str, bank: Bank, limits: Limits) -> Floats:
    figures, rows = Figures(bank), np.arange(len(bank))
    aim = rule.measure(figures, limits).target[:, None]
    best = figures.power if knob == "power" else getattr(bank, knob)
    for decades in _SEARCHES:
        steps = decades[np.argsort(np.abs(decades), kind="stable")]  # of equals, the least change wins
        trials = best[:, None] + 40 * steps if knob == "power" else best[:, None] * 10**steps
        # Where the rule measures the knob itself, the aim is the answer.
        trials = _rounded(np.hstack([trials, aim]), knob)
        changed = bank[np.repeat(rows, trials.shape[1])].replace(**{knob: trials.ravel()})
        valid = np.flatnonzero(changed.physical & np.isfinite(trials.ravel()))
        measure = rule.measure(Figures(changed[valid]), limits)
        distance = np.minimum(np.abs(measure.value - aim[valid // trials.shape[1], 0]), 1e30)
        miss, clear = np.full(trials.size, np.inf), np.zeros(trials.size, dtype=bool)
        miss[valid] = np.where(measure.applies & ~np.isnan(distance), distance, np.inf)
        clear[valid] = (measure.level == OK) & measure.applies
        # With no trial clear, the next search goes on from the nearest miss.
        pick = np.lexsort((miss.reshape(trials.shape), ~clear.reshape(trials.shape)))[:, 0]
        best = trials[rows, pick]
    return np.where(clear.reshape(trials.shape)[rows, pick], best, np.nan)


def _rounded(values: Floats, knob: str) -> Floats:
    form = ".1f" if knob == "power" else ".3g"
    return np.array([float(format(each, form)) for each in values.ravel().tolist()]).reshape(values.shape)


def sentence(advice: Advice | None, bank: Bank, symbol: str) -> str:
    """For a bank of the one resonator."""
    if advice is None:
        return "No one value clears this; mend the other findings first, or start again with `mumux design`."
    text = f"Set {advice.parameter} to about {format_quantity(advice.value, symbol, 4)}"
    if advice.parameter == "beta_l":
        text += f", which is i_c = {format_quantity(float(bank.replace(beta_l=advice.value).i_c), 'A', 3)}"
    return text + (", and cut the line again for f_r." if advice.parameter in _RETUNED else ".")
