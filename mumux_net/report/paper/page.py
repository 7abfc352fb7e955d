"""The audit of the paper: one HTML file, its numbers as JSON, and each figure's data as CSV."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from mumux_net.crosscheck.paper.audit import Audit
from mumux_net.crosscheck.paper.channels import COIL, REAL_PARTS, bundled
from mumux_net.crosscheck.paper.curves import FigureCurve
from mumux_net.export.table import write_csv
from mumux_net.report import style
from mumux_net.report.html import render
from mumux_net.report.paper.figures import DRAWINGS
from mumux_net.report.validation import verdict
from mumux_net.storage.output import PathLike, check_target, json_text, write_texts


def write_report(audit: Audit, folder: PathLike) -> Path:
    target, results = check_target(folder, folder=True), audit.to_dict()
    with style.house_style():
        pictures = {name: style.data_uri(DRAWINGS[name](curves)) for name, curves in audit._figures.items()}
    as_printed = audit._figures["map_beta_l"][0].trusted("error_hz")
    page = render(
        "paper.html",
        results=results,
        outcome=verdict.outcome(audit),
        ngspice_problem=audit._ngspice_problem,
        advice=verdict.STATUS_ADVICE,
        channel=bundled("figure2"),
        parts=REAL_PARTS | COIL,
        as_printed=(float(np.min(as_printed)), float(np.max(as_printed))),
        pictures=pictures,
    )
    files = {target / f"{name}.csv": _table(curves) for name, curves in audit._figures.items()}
    files[target / "results.json"] = json_text(results)
    write_texts(files | {target / "report.html": page})
    return target / "report.html"


def _table(curves: list[FigureCurve]) -> str:
    rows: list[dict[str, Any]] = [{"model": each.model, **each.fixed, **each.columns} for each in curves]
    table = {
        name: np.concatenate([np.broadcast_to(each[name], np.shape(each["status"])) for each in rows])
        for name in rows[0]
    }
    write_csv(table, text := io.StringIO())
    return text.getvalue()
