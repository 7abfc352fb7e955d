"""`check`: a design's figures, and what the rules find."""

import dataclasses
import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Unpack

import numpy as np

from mumux_net import constants
from mumux_net.analysis.chip.loading import asymmetry_alone
from mumux_net.analysis.query.request import MAX_PHI_RF
from mumux_net.analysis.ramp.request import given_ramp, settings_of
from mumux_net.circuit import Bank, Channel, Chip, Member, as_chip, coverage, small_signal
from mumux_net.circuit.chip import warn_if_drawn
from mumux_net.circuit.limits import RULE_NAMES
from mumux_net.circuit.ramps.ramp import Ramp
from mumux_net.errors import InputError
from mumux_net.parallel.workers import Progress, Workers, one_blas_thread
from mumux_net.rules import comb_rules, crosstalk_rules, findings, groups, ramp_simulation, whole_circuit
from mumux_net.rules.advice_conflicts import within_requirements
from mumux_net.rules.channel_rules import CHANNEL_RULES
from mumux_net.rules.comb_figures import comb_figures
from mumux_net.rules.figures import Correction, Figures
from mumux_net.rules.large_signal import Probe, steepest_probe
from mumux_net.rules.quietest_power import quietest_offset
from mumux_net.rules.ramp_rules import RAMP_RULES, ramp_figures, ramp_of
from mumux_net.rules.requirements import RequiredNoise
from mumux_net.rules.rule import Finding
from mumux_net.text import notebook
from mumux_net.text.plain import plain
from mumux_net.text.ramp_keywords import RampKeywords, Value, named_keywords

_MEDIANS = ("f_r_hz", "bandwidth_hz", "swing_hz", "readout_swing_hz", "best_power_dbm")
_WORST_IS_MOST = ("settling_s", "noise_phi0_rthz", "noise_a_rthz")
_COMB_NEEDS = {
    "collision": "two resonators",
    "spacing": "two resonators",
    "crosstalk": "two channels that are not too close, and every SQUID with one resonance at each flux",
    "ramp_crosstalk": "a ramp that can be demodulated, two channels, and every SQUID with one resonance at each flux",
    "intermodulation": "a ramp, three channels, and every SQUID with one resonance at each flux",
}


@dataclass(frozen=True, eq=False)
class Review:
    """`passed` means no error, and if `strict` no warning either. `to_dict` gives the JSON.

    `faults` has the errors and then the warnings, each once for all the channels that share it. `findings` has them
    for each channel, and the passes too. `skipped` has the rules that were not applied, each with the reason. For a
    chip, `figures` are those of the comb, and `channels` has each resonator's by its name. A figure that does not
    exist is NaN.
    """

    name: str
    strict: bool
    figures: dict[str, float]
    findings: tuple[Finding, ...]
    skipped: dict[str, str]
    channels: dict[str, dict[str, float]] = field(default_factory=dict, repr=False)
    _confirmed: tuple[whole_circuit.Confirmed, ...] = field(default=(), repr=False)
    _whole: Correction | None = field(default=None, repr=False)
    _harmless: frozenset[str] = field(default=frozenset(), repr=False)

    @property
    def faults(self) -> tuple[groups.Fault, ...]:
        return groups.faults(self.findings, list(self.channels))

    @property
    def passed(self) -> bool:
        failing = ("error", "warning") if self.strict else ("error",)
        return not any(each.level in failing for each in self.findings)

    def to_dict(self) -> dict[str, Any]:
        result = {
            "name": self.name,
            "passed": self.passed,
            "strict": self.strict,
            "faults": [dataclasses.asdict(each) for each in self.faults],
            "figures": self.figures,
            "findings": [dataclasses.asdict(each) for each in self.findings],
            "skipped": self.skipped,
        }
        listed = [{"name": name, **figures} for name, figures in self.channels.items()]
        return plain(result | ({"channels": listed} if listed else {}))

    def _repr_html_(self) -> str:
        rows = [(each.level, each.rule, each.message) for each in self.faults]
        return notebook.table(
            f"Check of {self.name}: {notebook.verdict(self.passed)}",
            ("level", "rule", "message"),
            rows
            + [(each.level, each.rule, groups.placed(each)) for each in self.findings if each.level == "ok"],
            [f"Skipped {rule}: {reason}" for rule, reason in self.skipped.items()],
        )


@named_keywords
def check(
    design: Channel | Chip,
    *,
    strict: bool = False,
    freq: Value | None = None,
    power: Value | None = None,
    ramp: Ramp | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
    **keywords: Unpack[RampKeywords],
) -> Review:
    """Hold a channel or a chip to the rules, with the limits of its design file. It needs no ngspice.

    Folds, oscillation and the swing at the readout power come from harmonic balance of the whole circuit. The tone
    and the ramp are the design's, unless they are given here. The noise is solved only if the design limits it.

    Args:
        design: A channel or a chip.
        strict: Let a warning fail too.
        freq: The tone of a single channel, in Hz.
        power: The power at the chip, in dBm.
        ramp: The flux ramp. The design's table [ramp] gives what it leaves out.
        jobs: How many local cores to use. By default all.
        progress: A function that is called with the pieces of work done and their total.
        **keywords: The values of `ramp` one by one, such as `rate`. They override it.

    Returns:
        The figures, and a finding for each rule.

    Examples:
        >>> review = mx.check(mx.load("nist"))
        >>> review.passed, [finding.rule for finding in review.findings if finding.level != "ok"]
        (True, ['third_harmonic'])
    """
    warn_if_drawn(design)
    channels = [each for each in as_chip(design).channels if isinstance(each, Channel)]
    if freq is not None and len(channels) > 1:
        raise InputError("freq: each channel of a chip has its own tone; choose a channel, or leave it out")
    changes: dict[str, Any] = {
        key: each for key, each in (("freq", freq), ("power", power)) if each is not None
    }
    given = given_ramp("check", ramp, keywords)
    if channels and (merged := settings_of(channels[0], given)) != channels[0].ramp:
        merged.ramp()  # refuses one that cannot be run
        changes["ramp"] = merged
    return review(design.replace(**changes) if changes else design, strict, Workers(jobs, None, progress))


@np.errstate(all="ignore")
def review(
    design: Channel | Chip,
    strict: bool,
    workers: Workers,
    verdicts_only: bool = False,
    seen: whole_circuit.Seen | None = None,
) -> Review:
    """`verdicts_only` leaves out what cannot change a level: the advice, and folds beyond the margin."""
    chip, is_chip = as_chip(design), isinstance(design, Chip)
    coverage.check_comb(chip.channels)
    bank = Bank.of(chip.channels)
    # The comb's large arrays leave Python to the channels' searches, so the two go well side by side.
    work: list[Callable[[], Any]] = [partial(comb_figures, chip, is_chip)]
    work += whole_circuit.searches(chip, len(bank) == 1 and not verdicts_only, seen)
    (running, in_comb), *confirmed = workers.map(operator.call, work)
    whole = whole_circuit.correction(bank, confirmed)
    with one_blas_thread():
        whole = dataclasses.replace(whole, quietest=np.full(len(bank), quietest_offset(chip, Figures(bank))))
        figures = Figures(bank, whole, ramp_of(chip))
        figures = dataclasses.replace(figures, harmless=ramp_simulation.harmless_rules(chip, figures))
        found = findings.of_channels(chip, figures, confirmed, named=is_chip, advised=not verdicts_only)
        found += findings.of_ramp(chip, figures, named=is_chip, advised=not verdicts_only)
        found += findings.of_tones(chip, figures, named=is_chip)
    pairings = comb_rules.spacings(figures, chip.limits, len(chip.channels))
    leaks = crosstalk_rules.crosstalk(chip, figures, running)
    leaks = leaks if verdicts_only else crosstalk_rules.with_interleaving(leaks, chip, figures)
    found += findings.of_pairings(pairings + leaks, chip, figures)
    found += findings.of_products(chip, running)
    found += findings.of_slew(chip, figures, named=is_chip)
    quiet = dataclasses.replace(workers, progress=None)
    noise = RequiredNoise.of(chip, bank, quiet)
    found = found if verdicts_only else within_requirements(chip, found, noise, quiet)
    if noise:

        def verdicts(trial: Chip) -> tuple[Finding, ...]:
            return review(trial if is_chip else trial.channel(1), False, quiet, verdicts_only=True).findings

        found += findings.of_noise(noise, is_chip, tuple(found), None if verdicts_only else verdicts)

    needs = {rule.name: rule.needs for rule in CHANNEL_RULES} | (_COMB_NEEDS if is_chip else {})
    needs |= {rule.name: rule.needs for rule in RAMP_RULES if chip.ramp}
    needs |= {"tone": ""} if any(getattr(each, "freq", None) for each in chip.channels) else {}
    needs |= {"noise": ""} if noise else {}
    needs |= {"slew": ""} if chip.limits.min_slew else {}
    judged = {each.rule for each in found}
    skipped = {
        name: "its warnings are ignored by the design file"
        if name in chip.limits.ignore
        else f"needs {needs[name]}"
        for name in RULE_NAMES
        if (needs.get(name) or (name in needs and name in chip.limits.ignore)) and name not in judged
    }
    columns = figures.named() | {
        "smooth_to_dbm": np.array([each.smooth_to for each in confirmed]),
        "pump_gain": np.array([each.pumped.gain for each in confirmed]),
    }
    columns |= (of_ramp := ramp_figures(figures, chip.limits))
    columns |= (of_noise := noise.named() if noise else {})
    lines = [_line(each) for each in chip.channels]
    columns |= {key: np.array([each[key] for each in lines]) for key in lines[0]}
    behind: dict[str, Any] = {
        "_confirmed": tuple(confirmed),
        "_whole": figures.whole,
        "_harmless": figures.harmless,
    }
    columns["asymmetry_rad"] = asymmetry_alone(bank)
    if is_chip:
        spacings = [each.measure.value for each in pairings if each.name == "spacing"]
        columns["spacing_hz"] = spacings[0] if spacings else np.full(1, np.nan)
        columns |= in_comb
        columns["bandwidth_change"] = np.abs(columns["bandwidth_in_comb_hz"] / columns["bandwidth_hz"] - 1)
    rows = [
        {key: float(values[index]) for key, values in columns.items()} for index in range(len(chip.channels))
    ]
    if not is_chip:
        own = rows[0] | ({} if verdicts_only else _probe(figures))
        return Review(chip.name, strict, own, tuple(found), skipped, **behind)
    by_name = {member.name: row for member, row in zip(chip.channels, rows, strict=True)}
    comb = _comb(figures, columns) | {  # the worst channel's
        key: float((np.fmax if key in _WORST_IS_MOST else np.fmin).reduce(values))
        for key, values in (of_ramp | of_noise).items()
    }
    return Review(chip.name, strict, comb, tuple(found), skipped, by_name, **behind)


def _line(member: Member) -> dict[str, float]:
    """`eps_eff` is the field's own, and `eps_eff_total` that of the wave's speed, with the kinetic inductance."""
    line = member.line
    magnetic, kinetic = (
        (constants.c**2 * line.c * each for each in (line.l_m, line.l_kin)) if line else (math.nan,) * 2
    )
    return {"z0_ohm": member.z0, "eps_eff": magnetic, "eps_eff_total": magnetic + kinetic}


def _probe(figures: Figures) -> dict[str, float]:
    """A folded response has no greatest slope."""
    phi_rf = float(figures.phi_rf[0])
    smooth = figures.power[0] < figures.bistable_power[0] and phi_rf <= MAX_PHI_RF
    probe = steepest_probe(figures.bank, figures.rest, phi_rf) if smooth else Probe()
    _, impedance, through = small_signal.tap_source(figures.bank, figures.f_r)
    slope = (
        probe.slope * np.abs(through * impedance / np.real(impedance)).item()
    )  # the size of the dip's circle
    return {"probe_hz": probe.frequency, "probe_flux_phi0": probe.flux, "peak_slope_per_phi0": slope}


def _comb(figures: Figures, columns: dict[str, Any]) -> dict[str, float]:
    def over_channels(reduce: Any, key: str) -> float:
        values = columns[key][~np.isnan(columns[key])]
        return float(reduce(values)) if values.size else math.nan

    squids = int(figures.bank.has_squid.sum())
    return {
        "channel_count": squids,
        "bare_count": len(figures.bank) - squids,
        "f_r_min_hz": over_channels(np.min, "f_r_hz"),
        "f_r_max_hz": over_channels(np.max, "f_r_hz"),
        "spacing_min_hz": over_channels(np.min, "spacing_hz"),
        "bandwidth_change_max": over_channels(np.max, "bandwidth_change"),
        "q_c_in_comb_min": over_channels(np.min, "q_c_in_comb"),
        "q_c_in_comb_max": over_channels(np.max, "q_c_in_comb"),
        "asymmetry_in_comb_min_rad": over_channels(np.min, "asymmetry_in_comb_rad"),
        "asymmetry_in_comb_max_rad": over_channels(np.max, "asymmetry_in_comb_rad"),
        "crosstalk_max": over_channels(np.max, "crosstalk"),
        "ramp_crosstalk_slope_max": over_channels(np.max, "ramp_crosstalk_slope"),
        "ramp_crosstalk_max_phi0": over_channels(np.max, "ramp_crosstalk_phi0"),
        "product_count_max": over_channels(np.max, "product_count"),
        "products_max_dbc": over_channels(np.max, "products_dbc"),
    } | {key: over_channels(np.median, key) for key in (*_MEDIANS, "z0_ohm", "eps_eff", "eps_eff_total")}
