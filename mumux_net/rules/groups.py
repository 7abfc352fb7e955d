"""One finding for many like channels."""

import dataclasses
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from mumux_net.rules.rule import LEVELS, Finding
from mumux_net.text.units import format_quantity

_MOST_RUNS = 6


@dataclass(frozen=True)
class Fault:
    """A warning or an error, once for all the `channels` that have it. `message` ends with the worst one's."""

    rule: str
    level: str
    message: str
    channels: tuple[str, ...]


def faults(findings: Iterable[Finding], names: Sequence[str]) -> tuple[Fault, ...]:
    """The errors first. Each rule's findings must come worst first, and `names` are those of the chip's channels."""
    groups: dict[tuple[object, ...], list[Finding]] = {}
    for number, each in enumerate(findings):
        if each.level != "ok":
            # One rule can fail in several ways: to either side, or in several keys.
            way = (each.unit, each.value < each.limit, each.advice and each.advice.parameter)
            groups.setdefault((each.rule, each.level, number if each.channel is None else way), []).append(
                each
            )
    found = [_fault(group, names) for group in groups.values()]
    return tuple(sorted(found, key=lambda each: -LEVELS.index(each.level)))


def placed(finding: Finding) -> str:
    return finding.message if finding.channel is None else f"Channel {finding.channel}: {finding.message}"


def _fault(group: list[Finding], names: Sequence[str]) -> Fault:
    worst, failing = group[0], {each.channel for each in group}
    fault = Fault(worst.rule, worst.level, placed(worst), tuple(each for each in names if each in failing))
    if len(failing) == 1:
        return fault
    which = f"All {len(names):,} channels"
    if len(failing) < len(names):
        which = f"{len(failing):,} of {len(names):,} channels ({_runs(names, failing)})"
    low, high = (format_quantity(end(each.value for each in group), worst.unit, 3) for end in (min, max))
    spread = f", from {low} to {high}" if low != high else ""
    return dataclasses.replace(
        fault, message=f"{which}{spread}. The worst is channel {worst.channel}: {worst.message}"
    )


def _runs(names: Sequence[str], failing: set[str | None]) -> str:
    runs = [list(run) for fails, run in itertools.groupby(names, failing.__contains__) if fails]
    words = [f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(run) for run in runs]
    return ", ".join(words[:_MOST_RUNS]) + " and others" * (len(words) > _MOST_RUNS)
