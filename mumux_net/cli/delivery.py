"""Where a command's table and picture go, and what its failed rows mean."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import typer

import mumux_net as mx
from mumux_net.cli.terminal import say, stop_progress_lines
from mumux_net.storage.output import PICTURE_SUFFIXES, TABLE_SUFFIXES, check_target

if TYPE_CHECKING:
    import xarray as xr

    from mumux_net.analysis.query.labelled import LabelledArrays


def check_targets(output: Path | None, plot: Path | None) -> None:
    for path, suffixes in ((output, TABLE_SUFFIXES), (plot, PICTURE_SUFFIXES)):
        if path:
            check_target(path, suffixes)


def deliver(
    result: "xr.Dataset | LabelledArrays", output: Path | None, plot: Path | None, details: bool
) -> None:
    from mumux_net.analysis.query.labelled import LabelledArrays, failures
    from mumux_net.engines.advice import explain
    from mumux_net.engines.states import OUTPUT_HARMONICS
    from mumux_net.export import table

    rows, free_text = table.columns(result, details), "channel" in result.coords
    if output:
        say(f"Wrote {table.write(rows, check_target(output, TABLE_SUFFIXES), free_text)}")
    else:
        stop_progress_lines()
        table.write_csv(rows, sys.stdout, free_text)
    if plot:
        mx.plot(result.dataset() if isinstance(result, LabelledArrays) else result, plot)
        say(f"Wrote {plot}")
    if result.attrs.get("highest_harmonic", 0) >= max(OUTPUT_HARMONICS.values()):  # fewer have had a warning
        say(f"Note: {result.attrs['note']}.")
    failed, command = failures(result), result.attrs.get("kind", "sweep").removesuffix("_curve")
    for status, count in failed.items():
        points = "point has" if count == 1 else "points have"
        say(f"{count} {points} the status {status.label}. {explain(status.label, command)}")
    if failed:
        raise typer.Exit(1)
