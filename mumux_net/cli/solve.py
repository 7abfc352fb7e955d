"""`mumux sweep` and `mumux resonance`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import mumux_net as mx
from mumux_net.cli import options
from mumux_net.cli.terminal import progress_bar, say
from mumux_net.output import PICTURE_SUFFIXES, TABLE_SUFFIXES, check_target

if TYPE_CHECKING:
    import xarray as xr


def sweep(
    design: options.Design,
    engine: options.Engine = "hb",
    freq: options.Frequencies = None,
    flux: options.Fluxes = None,
    power: options.Powers = None,
    output: options.Table = None,
    plot: options.Plot = None,
    branch: Annotated[
        str, typer.Option(help="Of several states: up, down, or all with their stability.")
    ] = "up",
    tolerance: options.Tolerance = None,
    single_mode: options.SingleMode = False,
    details: Annotated[
        bool,
        typer.Option("--details", help="Add the engine's own columns, such as the harmonics at the output."),
    ] = False,
    jobs: options.Jobs = None,
) -> None:
    """S21 over frequency, flux and power."""
    _check_targets(output, plot)
    with progress_bar("sweep") as progress:
        result = mx.sweep(
            mx.load(design),
            engine,
            freq=freq,
            flux=flux,
            power=power,
            branch=branch,
            tolerance=tolerance,
            single_mode=single_mode,
            jobs=jobs,
            progress=progress,
        )
    _deliver(result, output, plot, details)


def resonance(
    design: options.Design,
    engine: options.Engine = "hb",
    flux: options.Fluxes = None,
    power: options.Powers = None,
    output: options.Table = None,
    plot: options.Plot = None,
    tolerance: options.Tolerance = None,
    single_mode: options.SingleMode = False,
    jobs: options.Jobs = None,
) -> None:
    """f_r and quality factors over flux and power."""
    _check_targets(output, plot)
    with progress_bar("resonance") as progress:
        result = mx.resonance(
            mx.load(design),
            engine,
            flux=flux,
            power=power,
            tolerance=tolerance,
            single_mode=single_mode,
            jobs=jobs,
            progress=progress,
        )
    _deliver(result, output, plot, details=False)


def _check_targets(output: Path | None, plot: Path | None) -> None:
    for path, suffixes in ((output, TABLE_SUFFIXES), (plot, PICTURE_SUFFIXES)):
        if path:
            check_target(path, suffixes)


def _deliver(result: "xr.Dataset", output: Path | None, plot: Path | None, details: bool) -> None:
    from mumux_net.engines.labelled import failures
    from mumux_net.engines.states import ADVICE
    from mumux_net.export import table

    if output:
        say(f"Wrote {mx.export_table(result, output, details=details)}")
    else:
        table.write_csv(table.columns(result, details), sys.stdout)
    if plot:
        mx.plot(result, plot)
        say(f"Wrote {plot}")
    failed = failures(result)
    for status, count in failed.items():
        say(
            f"{count} {'point has' if count == 1 else 'points have'} the status {status.label}: {ADVICE[status]}"
        )
    if failed:
        raise typer.Exit(1)
