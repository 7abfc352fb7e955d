"""The report of a fit: one self-contained HTML file, the same numbers as JSON, and its table or design."""

import csv
import io
from pathlib import Path, PurePath
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mumux_net.measured.channel import curves
from mumux_net.measured.channel.comparison import compare
from mumux_net.measured.channel.fit import ChannelFit
from mumux_net.measured.survey import SurveyFit
from mumux_net.measured.trace.fit import TraceFit
from mumux_net.report import style
from mumux_net.report.fit import curves as fit_curves, figures, words
from mumux_net.report.fit.thumbnails import thumbnails
from mumux_net.report.html import render
from mumux_net.report.match_plot import plot_match
from mumux_net.storage.output import PathLike, cell_text, check_target, json_text, write_texts
from mumux_net.version import __version__


def write_report(result: figures.Fit, folder: PathLike) -> Path:
    """Write report.html and results.json, and return the path of the report.

    A survey adds resonances.csv, and a channel design.toml.
    """
    target, results, files = check_target(folder, folder=True), result.to_dict(), {}
    drawn: dict[str, Figure]
    with style.house_style():
        if isinstance(result, TraceFit):
            kind, drawn = "trace", {"trace": figures.trace(result)}
            values: dict[str, Any] = {"rows": words.rows(results, words.TRACE_ROWS)}
        elif isinstance(result, SurveyFit):
            kind, drawn = "survey", {"survey": figures.survey(result)}
            values = {
                "table": words.survey_table(result),
                "summary": words.survey_summary(result),
                "statuses": words.survey_statuses(result),
                "collisions": words.survey_collisions(result),
                "thumbnails": thumbnails(result.resonances),
            }
            if result.match:
                drawn["match"], values["match"] = plot_match(result.match), words.survey_match(result)
            files["resonances.csv"] = _csv(results["resonances"])
        else:
            kind, (drawn, values) = "channel", _channel(result, results)
            files["design.toml"] = values["design"]
        pictures = {name: style.data_uri(figure) for name, figure in drawn.items()}
    name = PurePath(result.source).name or result.source
    page = render(
        f"fit_{kind}.html", results=results, name=name, version=__version__, pictures=pictures, **values
    )
    files |= {"results.json": json_text(results), "report.html": page}
    write_texts({target / name: text for name, text in files.items()})
    return target / "report.html"


def _channel(result: ChannelFit, results: dict[str, Any]) -> tuple[dict[str, Figure], dict[str, Any]]:
    comparison = compare(result)
    panels = figures.channel_panels(comparison)
    drawn = {
        key: fit_curves.stacked({key: each}, comparison.bias_unit) for key, each in panels.items() if each
    }
    if comparison.against_power:
        drawn["everywhere"] = figures.residual_map(comparison)
    staged: Any = results["staged"] if result.method == "joint" else None
    tuning = comparison.against_bias + comparison.against_power
    rows = [
        (name, words.with_error(results, key), words.with_error(staged, key) if key in (staged or ()) else "")
        for key, (name, _, _) in words.CHANNEL_ROWS.items()
        if words.is_shown(results, key)
    ]
    return drawn, {
        "rows": [*rows, ("Q_i over the sweep", words.q_i_range(result), "")],
        "beside": staged,
        "fit_rms": curves.rms(curves.misses(tuning, "fit")),
        "hb_rms": curves.rms(curves.misses(tuning, "hb")),
        "hb_failures": int(np.isnan(curves.misses(tuning + comparison.transmission, "hb")).sum()),
        "design": words.design_file(result),
    }


def _csv(resonances: list[dict[str, Any]]) -> str:
    names = [
        name for name in TraceFit.__dataclass_fields__ if name[0] != "_" and name not in ("notes", "source")
    ]
    # Scripts may count on the places of the columns up to "warnings".
    first = [*names[1 : names.index("gain_db_err") + 1], "status", "warnings"]
    if resonances and "channel" in resonances[0]:
        names += ["channel", "design_hz", "match_status"]
        resonances = [row | {"channel": cell_text(row["channel"] or "")} for row in resonances]
    buffer = io.StringIO()
    writer = csv.DictWriter(buffer, list(dict.fromkeys(first + names)), lineterminator="\n")
    writer.writeheader()
    writer.writerows(row | {"warnings": " ".join(row["warnings"])} for row in resonances)
    return buffer.getvalue()
