"""Which channels of a measured chip meet the requirement, and why each of the others does not."""

import collections
import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mumux_net.circuit import Channel, Chip, Limits
from mumux_net.circuit.limits import LIMIT_PARAMETERS, LIMITS_OF_RULE
from mumux_net.errors import ConvergenceError, InputError
from mumux_net.measured.chip.noise import predicted_noises
from mumux_net.parallel.workers import Workers
from mumux_net.rules.api import review
from mumux_net.rules.rule import Finding
from mumux_net.text import notebook
from mumux_net.text.plain import plain
from mumux_net.text.units import format_quantity
from mumux_net.text.wording import counted, listed

# A channel's first cause is the earliest here. Any other is named by its rule of `check`.
CAUSES = {
    "missing": "missing",
    "dead_squid": "dead SQUID",
    "collision": "collision",
    "flux_jump": "flux jump",
    "hysteresis": "hysteretic",
    "fit_not_trusted": "fit not trusted",
    "bistability": "bistable",
    "noise": "too noisy",
    "noise_unsolved": "noise not solved",
    "not_judged": "could not be judged",
}
_SOUND = ("ok", "ambiguous")  # a name in doubt loses no channel
_OF_STATUS = {"no_modulation": "dead_squid", "bare": "dead_squid", "hysteretic": "hysteresis"}
_NO_NOISE: dict[str, Any] = {"noise_phi0_rthz": math.nan, "noise_a_rthz": math.nan, "noise_status": None}


@dataclass(frozen=True)
class ChannelGrade:
    """`causes` is empty for a channel that works, and `reasons` has a sentence for each. A noise may be NaN."""

    name: str
    causes: tuple[str, ...]
    reasons: tuple[str, ...]
    noise_phi0_rthz: float
    noise_a_rthz: float
    noise_status: str | None

    @property
    def works(self) -> bool:
        return not self.causes


@dataclass(frozen=True, eq=False)
class ChipYield:
    """`channels` are those that were drawn with a SQUID, or with no design all that were found.

    `requirement` says what they were held to, and `conditions` how their noise was predicted.
    """

    channels: tuple[ChannelGrade, ...]
    limits: Limits = dataclasses.field(repr=False)
    requirement: str
    conditions: str

    @property
    def working(self) -> float:
        """The share of channels that work, as `tolerance` counts it."""
        return sum(each.works for each in self.channels) / len(self.channels) if self.channels else math.nan

    @property
    def losses(self) -> dict[str, list[str]]:
        """The lost channels' names, each under its first cause. The commonest cause comes first."""
        found = collections.defaultdict(list)
        for each in self.channels:
            for cause in each.causes[:1]:
                found[cause].append(each.name)
        return dict(sorted(found.items(), key=lambda item: -len(item[1])))

    def to_dict(self) -> dict[str, Any]:
        return plain(
            {
                "working": self.working,
                "working_count": sum(each.works for each in self.channels),
                "count": len(self.channels),
                "losses": self.losses,
                "requirement": self.requirement,
                "conditions": self.conditions,
                "max_flux_noise": self.limits.max_flux_noise,
                "max_current_noise": self.limits.max_current_noise,
                "channels": [vars(each) | {"works": each.works} for each in self.channels],
            }
        )

    def _repr_html_(self) -> str:
        rows = [(each.name, each.noise_phi0_rthz, " ".join(each.reasons)) for each in self.channels]
        headings = ("channel", "noise, Φ0/√Hz", "why it is lost")
        return notebook.table(headline(self.to_dict()), headings, rows, (self.requirement, self.conditions))


def headline(graded: Mapping[str, Any]) -> str:
    if not graded["count"]:
        return "There is no channel with a SQUID to judge."
    lost = [f"{len(names):,} {cause_in_words(cause)}" for cause, names in graded["losses"].items()]
    return (
        f"{graded['working_count']:,} of {counted(graded['count'], 'channel')} work, which is "
        f"{math.floor(1000 * graded['working'] + 1e-9) / 10:g} %." + f" Lost: {listed(lost)}." * bool(lost)
    )


def cause_in_words(cause: str) -> str:
    return CAUSES.get(cause, f"beyond the limit on {cause}")


def grade(
    made: Chip | None,
    design: Chip | None,
    rows: Sequence[Mapping[str, Any]],
    missing: Sequence[str],
    limits: Limits,
    workers: Workers,
) -> ChipYield:
    """`rows` have the fit's `name` and `status`. A resonance that is in `made` alone is a neighbour, and no channel."""
    statuses = {str(row["name"]): str(row["status"]) for row in rows if row.get("name")}
    names = [name for name, status in statuses.items() if status != "bare"]
    if design:  # one that lies outside the sweep is neither found nor missing
        measured = {*statuses, *missing}
        names = [x.name for x in design.channels if isinstance(x, Channel) and x.name in measured]
    squids = {each.name for each in made.channels if isinstance(each, Channel)} if made else set()
    faults: dict[str | None, dict[str, str]] = collections.defaultdict(dict)
    noises, conditions = dict[str, dict[str, Any]](), "No channel has a predicted noise."
    skipped = ""
    sound = {name for name in squids if statuses.get(name) in _SOUND}
    if made and sound:
        made = dataclasses.replace(made, limits=limits)
        noises, conditions = predicted_noises(made, sound, workers)
        skipped = _add_findings(made, workers, faults)
    grades = []
    for name in names:
        status, noise = statuses.get(name, "missing"), noises.get(name, _NO_NOISE)
        if name in sound:
            own = faults[None] | faults[name] | _too_noisy(noise, limits)
        else:  # what the rules say of values that cannot be trusted is no cause
            own, noise = _of_status(status), _NO_NOISE
        causes = sorted(own, key=lambda each: [*CAUSES, each].index(each))
        grades.append(ChannelGrade(name, tuple(causes), tuple(own[each] for each in causes), **noise))
    return ChipYield(tuple(grades), limits, _requirement(limits) + skipped, conditions)


def _of_status(status: str) -> dict[str, str]:
    cause = _OF_STATUS.get(status, status if status in CAUSES else "fit_not_trusted")
    return {
        cause: "No resonance was found for it."
        if status == "missing"
        else f"Its fit has the status {status}."
    }


def _add_findings(made: Chip, workers: Workers, faults: dict[str | None, dict[str, str]]) -> str:
    """By channel, and under None for all. Returns what could not be applied. The noise is solved once, elsewhere."""
    limits = dataclasses.replace(made.limits, max_flux_noise=math.inf, max_current_noise=math.inf)
    try:
        found = review(dataclasses.replace(made, limits=limits), False, workers, verdicts_only=True)
    except (InputError, ConvergenceError) as error:
        faults[None]["not_judged"] = f"`mumux check` says: {error}"
        return ""
    for each in found.findings:
        if _is_loss(each, limits):
            faults[each.channel].setdefault(each.rule, each.message)
    return "".join(
        f" The rule {rule} was NOT applied: it {why}."
        for rule, why in found.skipped.items()
        if rule not in limits.ignore and any(map(limits.is_tightened, LIMITS_OF_RULE.get(rule, ())))
    )


def _is_loss(finding: Finding, limits: Limits) -> bool:
    """An error, or a warning at a limit that the design has made stricter than its default."""
    side = "min_" if finding.value < finding.limit else "max_"
    keys = LIMITS_OF_RULE.get(finding.rule, ())
    keys = tuple(key for key in keys if key.startswith(side) or len(keys) == 1)
    return finding.level == "error" or (finding.level == "warning" and any(map(limits.is_tightened, keys)))


def _too_noisy(noise: Mapping[str, Any], limits: Limits) -> dict[str, str]:
    flux, current = noise["noise_phi0_rthz"], noise["noise_a_rthz"]
    for value, limit, unit in (
        (current, limits.max_current_noise, "A/√Hz"),
        (flux, limits.max_flux_noise, "Φ0/√Hz"),
    ):
        if value > limit:
            shown, most = (format_quantity(each, unit, 4) for each in (value, limit))
            return {"noise": f"The noise is {shown}; the upper limit is {most}."}
        if np.isnan(value) and math.isfinite(limit):
            why = "limits.max_current_noise needs squid.m_in."
            if math.isnan(flux):
                why = f"`mumux noise` gives it the status {noise['noise_status'] or 'of an error'}."
            return {"noise_unsolved": why}
    return {}


def _requirement(limits: Limits) -> str:
    own = [
        f"{key} = {format_quantity(getattr(limits, key), each.kind.symbol, 4)}"
        for key, each in LIMIT_PARAMETERS.items()
        if limits.is_tightened(key)
    ]
    said = "A channel works if its values can be trusted and `mumux check` finds no error in it"
    return f"{said}, and if it meets {listed(own)}." if own else f"{said}. No limit on the noise is given."
