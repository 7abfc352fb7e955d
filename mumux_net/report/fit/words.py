"""Fitted values in words, for the terminal, the reports and the design file."""

import math
import textwrap
from collections import Counter

from mumux_net.design.files.writing import design_text
from mumux_net.engines.advice import explain
from mumux_net.engines.states import Status
from mumux_net.measured.channel.fit import ChannelFit
from mumux_net.measured.survey import SurveyFit
from mumux_net.measured.trace.fit import Q_C_CONVENTION, TraceFit
from mumux_net.text.digits import CHANNEL_ROWS, TRACE_ROWS, is_shown, plus_minus, rows, with_error

SURVEY_KEYS = ("f_r_hz", "bandwidth_hz", "q_l", "q_c", "q_i", "wobble_rms_hz")


def verdict(result: TraceFit | ChannelFit) -> str:
    return "ok" if result.ok else f"FLAGGED ({result.status}): do not rely on this fit"


def q_i_range(result: ChannelFit) -> str:
    if math.isnan(result.q_i_min):
        return "not known"
    return " to ".join(
        "∞" if each > 1e9 else f"{float(f'{each:.3g}'):.0f}" for each in (result.q_i_min, result.q_i_max)
    )


def survey_table(result: SurveyFit) -> list[list[str]]:
    """The first row is the header."""
    found = result.to_dict()["resonances"]
    keys = [key for key in SURVEY_KEYS if any(is_shown(each, key) for each in found)]
    names = [f"{name} ({unit})" if unit else name for name, unit, _ in map(TRACE_ROWS.__getitem__, keys)]
    named = ["channel", "match"] if result.match else []
    table = [["no.", *named, *names, "status"]]
    for place, each in enumerate(found):
        cells = [with_error(each, key, unit=False) * is_shown(each, key) for key in keys]
        cells = [_printable(each["channel"] or ""), each["match_status"], *cells] if named else cells
        table.append([str(place), *cells, each["status"]])
    return table


def _printable(name: str) -> str:
    return "".join(each if each.isprintable() else " " for each in name)


def survey_match(result: SurveyFit) -> list[str]:
    if not result.match:
        return []
    missing = [f"Missing: {', '.join(result.match.missing)}."] * bool(result.match.missing)
    return [_printable(each) for each in result.match.in_words() + missing]


def survey_summary(result: SurveyFit) -> str:
    counts = Counter(each.status for each in result.resonances)
    said = f"Resonances: {len(result.resonances)}, of which {counts['ok']} ok. Collisions: {len(result.collisions)}"
    return said + (f", and {pairs} possible." if (pairs := counts[Status.SMEARED_OR_PAIR.label]) else ".")


def survey_statuses(result: SurveyFit) -> list[tuple[str, int, str]]:
    """Each status that occurs, how often, and what it means."""
    counts = Counter(each.status for each in result.resonances)
    return [(status, count, explain(status, "fit survey")) for status, count in counts.most_common()]


def survey_collisions(result: SurveyFit) -> list[str]:
    said = []
    for each in result.collisions:
        error = math.hypot(*(result.resonances[place].f_r_hz_err for place in (each.first, each.second)))
        said.append(
            f"No. {each.first} and {each.second} are {plus_minus(each.spacing_hz / 1e3, error / 1e3)} kHz apart, "
            f"or {each.spacing_bandwidths:.2g} bandwidths."
        )
    return said


def summary(result: TraceFit | SurveyFit | ChannelFit) -> str:
    """What the command prints."""
    if isinstance(result, SurveyFit):
        table = survey_table(result) if result.resonances else []
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)) for row in table] + [survey_summary(result)]
        lines += [f"  {each}" for each in survey_collisions(result)]
        lines += [textwrap.fill(each, 120, subsequent_indent="  ") for each in survey_match(result)]
        lines += [
            textwrap.fill(f"{status} ({count}): {meaning}", 100, subsequent_indent="  ")
            for status, count, meaning in survey_statuses(result)
            if status != "ok"
        ]
        return "\n".join(lines + [Q_C_CONVENTION] * bool(table))
    pairs, after = [("status", verdict(result))], []
    if isinstance(result, ChannelFit):
        values = rows(result.to_dict(), CHANNEL_ROWS)
        pairs += [("method", result.method), *values, ("Q_i", q_i_range(result))]
        after = [textwrap.fill(f"- {each}", 100, subsequent_indent="  ") for each in result.assumptions]
    elif result.status != Status.NO_RESONANCE.label:
        pairs, after = pairs + rows(result.to_dict(), TRACE_ROWS), [Q_C_CONVENTION]
    return "\n".join([f"{name:<13}{value}" for name, value in pairs] + [""] * bool(after) + after)


def design_file(result: ChannelFit) -> str:
    """With no circuit there are only the comments, so that no earlier design is left to pass for this one."""
    first = f"From the {result.method} fit of a measurement. Status: {verdict(result)}."
    paragraphs = (first, *result.warnings, *result.assumptions)
    lines = [line for each in paragraphs for line in textwrap.wrap(each, 108)]
    return "".join(f"# {line}\n" for line in lines) + (design_text(result.channel) if result.channel else "")
