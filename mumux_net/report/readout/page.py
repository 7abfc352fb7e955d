"""The readout report: one self-contained HTML file, and its numbers as JSON."""

from pathlib import Path

from mumux_net.readout_study.bench import NOT_RUN
from mumux_net.readout_study.result import Readout
from mumux_net.report import style
from mumux_net.report.html import render
from mumux_net.report.readout import verdict
from mumux_net.report.readout.phrases import Results, unbroken
from mumux_net.report.readout.sections import BUDGET, SectionPart, parts_of
from mumux_net.storage.output import PathLike, check_target, json_text, whole_files

FILES = ("results.json", "report.html")


def write_report(result: Readout, folder: PathLike) -> Path:
    """Write report.html and results.json into the folder, and return the path of the report."""
    target, results = check_target(folder, folder=True), result.to_dict()
    with style.house_style():
        parts = [_shown(each, results) for each in parts_of(results)]
    page = render(
        "readout.html",
        results=results,
        outcome=verdict.outcome(results),
        headline=unbroken(verdict.headline(results)),
        how_to_run=unbroken(" ".join(verdict.how_to_run(results))),
        faults=verdict.faults(results),
        parts=parts,
    )
    with whole_files([target / name for name in FILES]) as (data, report):
        data.write_text(json_text(results), encoding="utf-8")
        report.write_text(page, encoding="utf-8", errors="backslashreplace")
    return target / FILES[-1]


def _shown(part: SectionPart, results: Results) -> Results:
    status, figure = part.status(results), part.figure(results)
    finding, *more = map(unbroken, part.sentences(results))
    return {
        "key": part.key,
        "title": part.title,
        "status": status,
        "mark": "pass" if status == "ok" else "fail" if part.failed(results) else "partly",
        "was_run": status != NOT_RUN,
        "finding": finding,
        "more": " ".join(more),
        "leads": part in BUDGET,
        "table": [[unbroken(cell) for cell in row] for row in part.table(results)],
        "picture": figure and style.data_uri(figure),
    }
