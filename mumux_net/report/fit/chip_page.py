"""The report of `fit chip`, with its table, its JSON and the chip as it was made."""

import io
from pathlib import Path, PurePath

from mumux_net.export import judgements, table
from mumux_net.measured.chip.result import ChipFit
from mumux_net.report.fit import chip_words
from mumux_net.report.html import render
from mumux_net.storage.output import PathLike, check_target, json_text, write_texts
from mumux_net.version import __version__


def write_report(result: ChipFit, folder: PathLike) -> Path:
    """Write report.html, results.json, channels.csv and chip.toml, and return the path of the report."""
    target, results, rows = check_target(folder, folder=True), result.to_dict(), io.StringIO()
    table.write_csv(judgements.columns(result), rows, free_text=True)
    page = render(
        "fit_chip.html",
        results=results,
        name=PurePath(result.source).name or result.source,
        version=__version__,
        summary=chip_words.counts(result),
        table=chip_words.table(result),
    )
    files = {"channels.csv": rows.getvalue(), "chip.toml": chip_words.design_file(result, target)}
    files |= {"results.json": json_text(results), "report.html": page}
    write_texts({target / name: text for name, text in files.items()})
    return target / "report.html"
