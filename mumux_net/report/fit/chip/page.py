"""The report of `fit chip`, with its table, its JSON and the chip as it was made."""

import io
import math
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePath
from typing import Any

from mumux_net.analysis.process import process as process_words
from mumux_net.export import judgements, table
from mumux_net.measured.chip.grading import cause_in_words
from mumux_net.measured.chip.result import ChipFit
from mumux_net.report import style
from mumux_net.report.fit import chip_words
from mumux_net.report.fit.chip.figures import feedline_map, noise_axis
from mumux_net.report.fit.chip.sketches import MOST_SKETCHES, sketches
from mumux_net.report.fit.chip.taps import TapRow, drawn_word, tap_rows
from mumux_net.report.html import render
from mumux_net.storage.output import PathLike, check_target, json_text, write_texts
from mumux_net.text import digits
from mumux_net.text.wording import counted
from mumux_net.version import __version__

_KEYS = ("f_r_hz", "bandwidth_hz", "q_i", "beta_l", "swing_hz", "m_mod_h", "period_v")


def write_report(result: ChipFit, folder: PathLike) -> Path:
    """Write report.html, results.json, channels.csv and chip.toml, and return the path of the report."""
    target, results, rows = check_target(folder, folder=True), result.to_dict(), io.StringIO()
    table.write_csv(judgements.columns(result), rows, free_text=True)
    files = {"channels.csv": rows.getvalue(), "chip.toml": chip_words.design_file(result, target)}
    files |= {"results.json": json_text(results), "report.html": _page(result, results)}
    write_texts({target / name: text for name, text in files.items()})
    return target / "report.html"


def _page(fit: ChipFit, results: Mapping[str, Any]) -> str:
    rows, graded, process = tap_rows(fit), results["chip_yield"], results["process"]
    noise, unit, size, _ = noise_axis(fit, rows)
    columns = {key: (digits.TRACE_ROWS | digits.CHANNEL_ROWS)[key] for key in _KEYS} | {
        noise: ("noise", unit, size)
    }
    columns = {key: each for key, each in columns.items() if any(not math.isnan(x.made(key)) for x in rows)}
    places = {each.name: at for at, each in enumerate(rows)}
    losses = graded["losses"] if graded else {}
    with style.house_style():
        picture = style.data_uri(feedline_map(fit)) if rows else ""
    return render(
        "fit_chip.html",
        results=results,
        name=PurePath(fit.source).name or fit.source,
        version=__version__,
        level=_level(fit),
        headline=chip_words.verdict(fit),
        counts=counts(fit),
        graded=graded,
        losses={cause_in_words(cause): [places[x] for x in names] for cause, names in losses.items()},
        has_design=bool(fit.design),
        drawn_word=drawn_word(fit),
        picture=picture,
        process_table=[process_words.HEADINGS, *process_words.table_rows(process)] if process else [],
        process_findings=process_words.findings(process) if process else [],
        rows=rows,
        headings=[each[:2] for each in columns.values()],
        cells=[_cells(each, columns) for each in rows],
        sketches=sketches(rows),
        unsketched=len(rows) > MOST_SKETCHES,
    )


def counts(fit: ChipFit) -> str:
    found = fit.channels + fit.unmatched
    said = f"The sweep shows {counted(len(found), 'resonance')}"
    if fit.unmatched:
        said += f", and the design has no channel for {len(fit.unmatched):,} of them"
    if not fit.design:
        return (
            f"{said}. With no design, a missing channel cannot be seen, and a bare resonator counts as dead."
        )
    outside = len(fit.design.channels) - len(fit.channels) - len(fit.missing)
    return f"{said}." + f" It does not reach {counted(outside, 'resonator')} of the design." * bool(outside)


def _level(fit: ChipFit) -> str:
    working = fit.chip_yield.working if fit.chip_yield else math.nan
    return (
        "passed"
        if working == 1 and fit.ok and not fit.warnings
        else "failed"
        if working == 0
        else "incomplete"
    )


def _cells(row: TapRow, columns: Mapping[str, tuple[str, str, float]]) -> Sequence[tuple[str, str, str]]:
    """The value, its error and the drawn value, in the column's unit."""
    cells = []
    for key, (*_, size) in columns.items():
        made, error, drawn = (
            x / size for x in (row.made(key), row.made(f"{key}_err"), row.drawn.get(key, math.nan))
        )
        value, _, spread = ("" if math.isnan(made) else digits.plus_minus(made, error or None)).partition(
            " ± "
        )
        places = 6 if key == "f_r_hz" else digits.places_for(drawn, None) if math.isfinite(drawn) else 0
        cells.append(
            (value, spread, digits.to_places(drawn, places) if math.isfinite(drawn) else "∞" * (drawn > 0))
        )
    return cells
