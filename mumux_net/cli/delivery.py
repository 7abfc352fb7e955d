"""Where a command's table and picture go, and what its failed rows mean."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import typer

import mumux_net as mx
from mumux_net.cli.terminal import say, stop_progress_lines
from mumux_net.output import PICTURE_SUFFIXES, TABLE_SUFFIXES, check_target

if TYPE_CHECKING:
    import xarray as xr


def check_targets(output: Path | None, plot: Path | None) -> None:
    for path, suffixes in ((output, TABLE_SUFFIXES), (plot, PICTURE_SUFFIXES)):
        if path:
            check_target(path, suffixes)


def deliver(result: "xr.Dataset", output: Path | None, plot: Path | None, details: bool) -> None:
    from mumux_net.analysis.labelled import failures
    from mumux_net.engines.states import ADVICE, OUTPUT_HARMONICS
    from mumux_net.export import table

    if output:
        say(f"Wrote {mx.export_table(result, output, details=details)}")
    else:
        stop_progress_lines()
        table.write_csv(table.columns(result, details), sys.stdout, free_text="channel" in result.coords)
    if plot:
        mx.plot(result, plot)
        say(f"Wrote {plot}")
    if result.attrs.get("highest_harmonic", 0) >= max(OUTPUT_HARMONICS.values()):  # fewer have had a warning
        say(f"Note: {result.attrs['note']}.")
    failed = failures(result)
    for status, count in failed.items():
        say(
            f"{count} {'point has' if count == 1 else 'points have'} the status {status.label}: {ADVICE[status]}"
        )
    if failed:
        raise typer.Exit(1)
