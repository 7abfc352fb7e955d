"""The tolerance report: one self-contained HTML file, its numbers as JSON, and every sample as CSV."""

from pathlib import Path

import numpy as np

from mumux_net.export import judgements
from mumux_net.montecarlo.tolerance import Tolerance
from mumux_net.report import style
from mumux_net.report.html import render
from mumux_net.report.tolerance import words
from mumux_net.report.tolerance.figures import gap_histogram, histograms
from mumux_net.storage.output import PathLike, check_target, json_text, whole_files

FILES = ("samples.csv", "results.json", "report.html")


def write_report(result: Tolerance, folder: PathLike) -> Path:
    """Write report.html, results.json and samples.csv into the folder, and return the path of the report."""
    target, results = check_target(folder, folder=True), result.to_dict()
    with style.house_style():
        picture = style.data_uri(histograms(result))
        gaps = style.data_uri(gap_histogram(result)) if "gaps" in results else None
    page = render(
        "tolerance.html",
        results=results,
        findings=results["findings"],
        faults=results["faults"],
        headline=words.headline(results),
        sentences=words.sentences(results),
        labels=words.labels_of(results),
        percent=words.percent,
        change=words.change,
        picture=picture,
        gaps=gaps,
    )
    with whole_files([target / name for name in FILES]) as (table, data, report):
        _write_samples(result, table)
        data.write_text(json_text(results), encoding="utf-8")
        report.write_text(page, encoding="utf-8", errors="backslashreplace")
    return target / FILES[-1]


def _write_samples(result: Tolerance, path: Path) -> None:
    columns = judgements.samples(result)
    rows = np.column_stack(list(columns.values()))
    np.savetxt(path, rows, fmt="%.11g", delimiter=",", header=",".join(columns), comments="")
