"""A chip's readout report: one self-contained HTML file, its numbers as JSON, and the tones as CSV."""

from pathlib import Path

import numpy as np

from mumux_net.export.table import write_csv
from mumux_net.readout_study.bench import OK
from mumux_net.readout_study.result import Readout
from mumux_net.report import style
from mumux_net.report.html import render
from mumux_net.report.readout.chip import figures, words
from mumux_net.report.readout.phrases import Results, unbroken
from mumux_net.storage.output import PathLike, check_target, json_text, whole_files

FILES = ("tones.csv", "results.json", "report.html")
_FIGURES = {"noise": figures.noise, "crosstalk": figures.crosstalk, "pulse": figures.pulse}
_AT_THE_TOP, _NEIGHBOURS = 10, 6  # rows


def write_report(result: Readout, folder: PathLike) -> Path:
    """Write report.html, results.json and tones.csv into the folder, and return the path of the report."""
    target, results = check_target(folder, folder=True), result.to_dict()
    with style.house_style():
        parts = {name: _shown(name, results) for name in words.PARTS}
    headings, cells = words.table(results)
    page = render(
        "readout_chip.html",
        results=results,
        outcome=words.outcome(results),
        headline=words.headline(results),
        how_it_is_run=unbroken(" ".join(words.how_it_is_run(results))),
        parts=parts,
        headings=headings,
        rows=[(each["level"], row) for each, row in zip(results["channels"], cells, strict=True)],
        at_the_top=_AT_THE_TOP,
        neighbours=[x for x in results["sections"]["pulse"].get("neighbours", ()) if x["status"] == OK][
            :_NEIGHBOURS
        ],
        percent=words.percent,
    )
    with whole_files([target / name for name in FILES]) as (table, data, report):
        _write_tones(results, table)
        data.write_text(json_text(results), encoding="utf-8")
        report.write_text(page, encoding="utf-8", errors="backslashreplace")
    return target / FILES[-1]


def _shown(name: str, results: Results) -> Results:
    finding, *more = map(unbroken, words.PARTS[name](results))
    status, figure = words.status_of(results, name), _FIGURES[name](results) if name in _FIGURES else None
    return {
        "status": status,
        "mark": "pass" if status == OK else "fail" if name in results["failures"] else "partly",
        "finding": finding,
        "more": " ".join(more),
        "picture": figure and style.data_uri(figure),
    }


def _write_tones(results: Results, path: Path) -> None:
    """In the chip's order, and headed as a chip's [table] is. A channel with no tone has empty cells."""
    rows = sorted(results["channels"], key=lambda each: each["number"])
    has_chain = results["sections"]["tones"]["total_source_power_dbm"] is not None
    table = {"name": np.array([each["name"] for each in rows], str)}
    for key in ("freq_hz", "power_dbm", *["source_power_dbm"] * has_chain):
        table[key] = np.array([each[key] for each in rows], object)
    table["level"] = np.array([each["level"] for each in rows], str)
    table["remarks"] = np.array([", ".join(each["errors"] + each["warnings"]) for each in rows], str)
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        write_csv(table, file, free_text=True)
