"""Measures put into words."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.circuit import PARAMETERS, Chip, small_signal
from mumux_net.engines.states import Status
from mumux_net.rules import advice, ramp_advice
from mumux_net.rules.channel_rules import CHANNEL_RULES, WHOLE_CIRCUIT_RULES
from mumux_net.rules.comb_rules import Pairing, free_places
from mumux_net.rules.crosstalk_rules import AsRun, product_rule
from mumux_net.rules.figures import BEST_PHI_RF, Figures
from mumux_net.rules.noise_advice import NoiseAdviser
from mumux_net.rules.ramp_rules import RAMP_RULES, SHARED_RULES, tone_rule
from mumux_net.rules.requirements import SLEW_RULE, RequiredNoise
from mumux_net.rules.ringing import line_ringing
from mumux_net.rules.rule import ERROR, LEVELS, OK, WARNING, Advice, Finding, Measure, Rule, accepted
from mumux_net.rules.whole_circuit import Confirmed
from mumux_net.text.units import format_quantity


def of_channels(
    chip: Chip, figures: Figures, confirmed: Sequence[Confirmed], named: bool, advised: bool
) -> list[Finding]:
    """For the rules of each name: a finding for each fault, worst first, or else one for the closest pass."""
    measures = {rule: rule.measure(figures, chip.limits) for rule in CHANNEL_RULES}
    faults = {rule: _faulty(measure, rule.name, chip) for rule, measure in measures.items()}
    remedies = advice.advise(chip, figures, faults) if advised else {}

    def finding(rule: Rule, index: int) -> Finding:
        more, remedy = _seen(rule, measures[rule], index, confirmed[index]), remedies.get((rule, index))
        if rule.name == "hysteresis" and not figures.bank.is_sinusoidal[index]:
            more = "That is beta_l times the steepest fall of the junction's current-phase relation."
        if rule.name == "readout_power" and figures.whole and (shift := figures.whole.quietest[index]):
            quietest = format_quantity(figures.power_for(BEST_PHI_RF)[index] + shift, "dBm", 3)
            more = f"The design's whole noise budget is least near {quietest}, and the limits allow for that."
        more = f"{more} {_of_coil(rule, figures, index)}".strip()
        if remedy:
            more = f"{more} {rule.why} {advice.sentence(rule, remedy, figures.bank[index])}".strip()
        name = _name(chip, index, named)
        return _finding(
            rule, rule.subject, measures[rule], index, name, more, remedy.advice if remedy else None
        )

    found = []
    for name, group in itertools.groupby(CHANNEL_RULES, key=lambda rule: rule.name):
        rules = list(group)
        passes = [finding(rule, index) for rule in rules for index in _closest(measures[rule], name, chip)]
        nearest = sorted(passes, key=lambda each: abs(np.log(np.divide(each.value, each.limit))))[:1]
        found += [finding(rule, index) for rule in rules for index in faults[rule]] or nearest
    return found


def of_ramp(chip: Chip, figures: Figures, named: bool, advised: bool) -> list[Finding]:
    """As `of_channels`. A rule that is the same for every channel gives one finding, with no channel's name."""
    measures = {rule: rule.measure(figures, chip.limits) for rule in RAMP_RULES if figures.ramp}
    faults = {rule: _faulty(measure, rule.name, chip) for rule, measure in measures.items()}
    problem = line_ringing(figures.ramp).problem if figures.ramp else ""
    failed = [rule for rule in measures if faults[rule] and advised and not problem]
    remedies, found = ramp_advice.advise(figures, chip.limits, failed), []
    for rule, measure in measures.items():
        shared, remedy = rule.name in SHARED_RULES, remedies.get(rule)
        for index in (faults[rule] or _closest(measure, rule.name, chip))[: 1 if shared else None]:
            more = problem if np.isnan(measure.value[index]) else ""
            if remedy:
                more = f"{rule.why} {ramp_advice.sentence(rule, remedy)}"
            name, change = _name(chip, index, named and not shared), remedy.advice if remedy else None
            finding = _finding(rule, rule.subject, measure, index, name, more, change)
            found.append(dataclasses.replace(finding, changes=remedy.changes if remedy else ()))
    return found


def of_tones(chip: Chip, figures: Figures, named: bool) -> list[Finding]:
    rule = tone_rule(chip)
    measure = rule.measure(figures, chip.limits)

    def finding(index: int, more: str = "", remedy: Advice | None = None) -> Finding:
        return _finding(rule, rule.subject, measure, index, _name(chip, index, named), more, remedy)

    found = []
    for index in _faulty(measure, rule.name, chip):
        middle = float(f"{figures.f_r[index]:.9g}")
        words = f"Set freq to about {format_quantity(middle, 'Hz', 9)}, or leave it out for the best tone."
        found.append(finding(index, f"{rule.why} {words}", Advice("freq", middle)))
    return found or [finding(index) for index in _closest(measure, rule.name, chip)]


def _seen(rule: Rule, measure: Measure, index: int, confirmed: Confirmed) -> str:
    """Where harmonic balance of the whole circuit met what the rule is about."""
    onset, unstable_at = confirmed.onset, confirmed.pumped.unstable_at
    if rule.name == "bistability" and onset and not (confirmed.rings and measure.room[index] >= 0):
        what = "folds" if onset.status is Status.OK else "cannot be followed"
        return f"The whole circuit's response {what} from {format_quantity(onset.power, 'dBm')}, at {onset.flux:.3f} Φ0."
    if rule.name == "bistability" and confirmed.rings:
        return (
            "No fold was found at the readout power, but the tone's harmonics reach the ringing of C_JJ. That can "
            "fold the response in ranges of flux too narrow to be found, and then bistability starts sooner."
        )
    if rule.name == "bistability" and math.isfinite(confirmed.smooth_to):
        return f"The whole circuit's response has no fold up to {format_quantity(confirmed.smooth_to, 'dBm', 3)}."
    if rule.name == "oscillation" and unstable_at:
        return f"The state at {unstable_at[0]:g} Φ0 and {unstable_at[1]:,.0f} Hz is unstable."
    if rule.name == "oscillation" and measure.level[index] == WARNING:
        return "No unstable state was found, but a narrow range of them can be missed."
    return ""


def _of_coil(rule: Rule, figures: Figures, index: int) -> str:
    """What the detector's coil has to do with a rule's value."""
    bank = figures.bank
    if rule.name == "input_coil":
        return f"It would screen the SQUID and add loss; m_in is {format_quantity(bank.m_in[index], 'H', 3)}."
    if not bank.has_coil[index]:
        return ""
    if rule.name == "hysteresis" and bank.beta_dc[index] < bank.beta_l[index]:
        return f"It is the value at DC, where the superconducting input screens beta_l = {bank.beta_l[index]:.3g}."
    if rule.name == "near_null" and abs(figures.rf_coupling[index] - 1) > 1e-3:
        return f"That is what reaches the loop: {figures.rf_coupling[index]:.3g} times M_T |I_T|."
    if rule.name in ("internal_loss", "q_i"):
        own, bare = (
            each.q_i_over_flux.min() for each in (figures[[index]], Figures(figures.screened[[index]]))
        )
        return (
            f"Without the input circuit's loss, the least Q_i would be {bare:.3g} and not {own:.3g}."
            * bool(1.1 * own < bare < math.inf)
        )
    resonance, own_rule = figures.input_resonance, rule.name in ("input_resonance", "input_harmonics")
    if not resonance.rings[index]:
        return "The input circuit is overdamped." * own_rule
    low, high = (f"{each[index] / figures.f_r[index]:.3g}" for each in (resonance.lowest, resonance.highest))
    if rule.name in WHOLE_CIRCUIT_RULES:
        return f"The input circuit can ring as C_JJ does, from {low} to {high} times f_r."
    return f"The flux moves its resonance from {low} to {high} times f_r." * own_rule


def of_pairings(pairings: Sequence[Pairing], chip: Chip, figures: Figures) -> list[Finding]:
    """A resonator that fails several of these rules is given one place, which clears them all."""
    faults = {pairing: _faulty(pairing.measure, pairing.name, chip) for pairing in pairings}
    clearance, moving = np.zeros(len(chip.channels)), list[int]()
    for pairing, faulty in faults.items():
        moving += (own := [each for each in faulty if each not in pairing.remedies])
        clearance[own] = np.fmax(clearance[own], pairing.clearance[own])
    moves = _moves(chip, figures, list(dict.fromkeys(moving)), clearance)

    def finding(pairing: Pairing, index: int, failed: bool) -> Finding:
        subject = pairing.subject.format(f"channel {chip.channels[pairing.neighbour[index]].name}")
        more, remedy = "", None
        if failed:
            words, remedy = (pairing.remedies[index], None) if index in pairing.remedies else moves[index]
            more = f"{pairing.why} {words}"
        return _finding(pairing, subject, pairing.measure, index, chip.channels[index].name, more, remedy)

    return [
        finding(pairing, index, bool(faulty))
        for pairing, faulty in faults.items()
        for index in faulty or _closest(pairing.measure, pairing.name, chip)
    ]


def _moves(
    chip: Chip, figures: Figures, moving: list[int], clearance: Floats
) -> dict[int, tuple[str, Advice | None]]:
    places = free_places(figures.f_r, np.array(moving, dtype=int), np.where(clearance > 0, clearance, np.nan))
    moves: dict[int, tuple[str, Advice | None]] = dict.fromkeys(moving, ("Space the comb more widely.", None))
    for index, place, value in zip(
        moving, places, small_signal.tuning_for(figures.bank[moving], places), strict=True
    ):
        key = chip.channels[index].resonator.tuning
        if key and PARAMETERS[key].low < value < PARAMETERS[key].high:
            shown = format_quantity(value, PARAMETERS[key].kind.symbol, 9)
            words = (
                f"Keep it about {format_quantity(clearance[index], 'Hz', 2)} from the others; the nearest "
                f"such f_r is {format_quantity(place, 'Hz', 9)}, with {key} = {shown}."
            )
            moves[index] = words, Advice(key, float(f"{value:.9g}"))
    return moves


def of_products(chip: Chip, running: AsRun) -> list[Finding]:
    rule, measure = product_rule(chip, running)

    def finding(index: int, more: str = "") -> Finding:
        return _finding(rule, rule.subject, measure, index, chip.channels[index].name, more)

    faults = [finding(index, rule.why) for index in _faulty(measure, rule.name, chip)]
    return faults or [finding(index) for index in _closest(measure, rule.name, chip)]


def of_slew(chip: Chip, figures: Figures, named: bool) -> list[Finding]:
    if not chip.limits.min_slew:
        return []
    rule, measure = SLEW_RULE, SLEW_RULE.measure(figures, chip.limits)

    def finding(index: int, more: str = "") -> Finding:
        more = f"It needs {rule.needs}." if math.isnan(measure.value[index]) else more
        return _finding(rule, rule.subject, measure, index, _name(chip, index, named), more)

    faults = [finding(index, rule.why) for index in _faulty(measure, rule.name, chip)]
    return faults or [finding(index) for index in _closest(measure, rule.name, chip)]


def of_noise(
    noise: RequiredNoise,
    named: bool,
    others: Sequence[Finding],
    verdicts: Callable[[Chip], Sequence[Finding]] | None,
) -> list[Finding]:
    """Advice is tried with `verdicts`, and there is none without."""
    chip, measure = noise.chip, noise.measure
    faulty = _faulty(measure, "noise", chip)
    solved = [index for index in faulty if not math.isnan(measure.value[index])]
    remedies = NoiseAdviser(noise, solved, others, verdicts).remedies() if solved and verdicts else {}

    def finding(index: int) -> Finding:
        rule = Rule("noise", "The noise", noise.unit(index), "", lambda *_: measure)
        words, remedy = remedies.get(index, ("", None))
        more = f"{noise.in_words(index)} {words}"
        return _finding(rule, rule.subject, measure, index, _name(chip, index, named), more, remedy)

    return [finding(index) for index in faulty or _closest(measure, "noise", chip)]


def _name(chip: Chip, index: int, named: bool) -> str | None:
    return chip.channels[index].name if named else None


def _faulty(measure: Measure, name: str, chip: Chip) -> list[int]:
    level = accepted(measure.level, name, chip.limits)
    order = np.lexsort((measure.room, -level))
    return order[level[order] != OK].tolist()


def _closest(measure: Measure, name: str, chip: Chip) -> list[int]:
    """The resonator with the least room, if the rule applies to any and is not ignored."""
    judged = np.flatnonzero(np.broadcast_to(measure.applies, measure.value.shape))
    if not judged.size or name in chip.limits.ignore:
        return []
    return [int(judged[np.argmin(measure.room[judged])])]


def _finding(
    rule: Rule | Pairing,
    subject: str,
    measure: Measure,
    index: int,
    channel: str | None,
    more: str = "",
    remedy: Advice | None = None,
) -> Finding:
    value, limit, level = float(measure.value[index]), float(measure.limit[index]), int(measure.level[index])
    # As many digits as it takes to tell the two apart.
    digits = next((n for n in range(3, 8) if f"{value:.{n}g}" != f"{limit:.{n}g}"), 3)
    shown, bound = (format_quantity(each, rule.unit, digits) for each in (value, limit))
    statement = f"{subject} is {'unbounded' if math.isinf(value) else shown}; "
    statement += f"the {'lower' if measure.is_low[index] else 'upper'} limit is {bound}."
    if math.isinf(value) and isinstance(rule, Rule) and rule.when_unbounded is not None:
        statement = rule.when_unbounded
    if level == OK and measure.excused[index] and isinstance(rule, Rule):
        statement += f" {rule.when_harmless}"
    if math.isnan(value):
        statement, level = f"{subject} could not be computed.", ERROR
    return Finding(
        rule.name, LEVELS[level], f"{statement} {more}".strip(), value, limit, rule.unit, remedy, channel
    )
