"""The fit of a chip in words, for the terminal, the report and the file of the chip as made."""

import textwrap
from collections import Counter
from pathlib import Path

from mumux_net.analysis.process import process
from mumux_net.design.files.writing import design_text
from mumux_net.measured.chip.grading import cause_in_words, headline
from mumux_net.measured.chip.result import ChipFit
from mumux_net.text.digits import CHANNEL_ROWS, CHIP_KEYS, TRACE_ROWS, with_error

_MOST_NAMES = 12


def table(result: ChipFit) -> list[list[str]]:
    """The first row is the header."""
    found = result.to_dict()
    rows = found["channels"] + found["unmatched"]
    keys = [key for key in CHIP_KEYS if any(row[key] is not None for row in rows)]
    names = [
        f"{name} ({unit})" if unit else name
        for name, unit, _ in map((TRACE_ROWS | CHANNEL_ROWS).__getitem__, keys)
    ]
    cells = [[with_error(row, key, unit=False).replace("not known", "") for key in keys] for row in rows]
    return [
        ["channel", *names, "status"],
        *([x["name"], *y, x["status"]] for x, y in zip(rows, cells, strict=True)),
    ]


def counts(result: ChipFit) -> str:
    tally = Counter(each.status for each in result.channels + result.unmatched)
    said = f"Resonances: {tally.total()}, of which " + ", ".join(
        f"{n} {status}" for status, n in tally.most_common()
    )
    more = len(result.missing) - _MOST_NAMES
    missing = ", ".join(result.missing[:_MOST_NAMES]) + f" and {more} more" * (more > 0)
    return f"{said}." + f" Missing: {missing}." * bool(result.missing)


def verdict(result: ChipFit) -> str:
    return headline(result.chip_yield.to_dict()) if result.chip_yield else "The channels were not judged."


def _verdicts(result: ChipFit) -> list[str]:
    """The yield comes last, which is what a terminal still shows."""
    said = [process.summary(result.process.to_dict())] if result.process else []
    if graded := result.chip_yield:
        lines = [f"{graded.requirement} {graded.conditions}"]
        for cause, names in graded.losses.items():
            more = f" and {len(names) - _MOST_NAMES} more" * (len(names) > _MOST_NAMES)
            lines.append(f"{cause_in_words(cause)}: {', '.join(names[:_MOST_NAMES])}{more}")
        lines = ["".join(filter(str.isprintable, each)) for each in (*lines, verdict(result))]
        said.append("\n".join(textwrap.fill(each, 100) for each in lines))
    return said


def summary(result: ChipFit) -> str:
    """What the command prints."""
    rows = [["".join(x if x.isprintable() else " " for x in cell) for cell in row] for row in table(result)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    flagged = [
        f"{each.name}: {each.warnings[0]}" for each in result.channels + result.unmatched if not each.ok
    ]
    said = [counts(result), *flagged[:_MOST_NAMES], *(f"- {each}" for each in result.assumptions)]
    return "\n".join(
        ["  ".join(map(str.rjust, row, widths)) for row in rows]
        + [textwrap.fill(each, 100, subsequent_indent="  ") for each in said]
        + [f"\n{each}" for each in _verdicts(result)]
    )


def design_file(result: ChipFit, folder: Path | None = None) -> str:
    """With no circuit there are only the comments, so that no earlier chip is left to pass for this one."""
    flagged = [f"{each.name} ({each.status})" for each in result.channels + result.unmatched if not each.ok]
    first = f"The chip as it was made, from the fit of a measurement. {counts(result)}"
    paragraphs = (
        first,
        *([f"FLAGGED: {', '.join(flagged)}."] if flagged else []),
        *result.warnings,
        *result.assumptions,
    )
    lines = [
        line for each in paragraphs for line in textwrap.wrap("".join(filter(str.isprintable, each)), 108)
    ]
    return "".join(f"# {line}\n" for line in lines) + (
        design_text(result.chip, folder=folder) if result.chip else ""
    )
