"""`mumux sweep`, `mumux resonance` and `mumux folds`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import mumux_net as mx
from mumux_net.cli import options
from mumux_net.cli.campaign import NoCache, Scheduler, campaign
from mumux_net.cli.terminal import say, stop_progress_lines
from mumux_net.engines.registry import engine_named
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
    branch: options.AnyBranch = "up",
    tolerance: options.Tolerance = None,
    single_mode: options.SingleMode = False,
    details: Annotated[
        bool,
        typer.Option("--details", help="Add the engine's own columns, such as the harmonics at the output."),
    ] = False,
    channel: options.ChannelChoice = None,
    jobs: options.Jobs = None,
    scheduler: Scheduler = None,
    no_cache: NoCache = False,
) -> None:
    """S21 over frequency, flux and power. The network engine also takes a whole chip."""
    _check_targets(output, plot)
    from mumux_net.design.files.reading import load_any

    loaded = (load_any if engine_named(engine).solves_chips else mx.load)(design, channel)
    with campaign("sweep", jobs, scheduler) as where:
        result = mx.sweep(
            loaded,
            engine,
            freq=freq,
            flux=flux,
            power=power,
            branch=branch,
            tolerance=tolerance,
            single_mode=single_mode,
            cache=not no_cache,
            **where,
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
    channel: options.ChannelChoice = None,
    jobs: options.Jobs = None,
    scheduler: Scheduler = None,
    no_cache: NoCache = False,
) -> None:
    """f_r and quality factors over flux and power."""
    _check_targets(output, plot)
    loaded = mx.load(design, channel)
    with campaign("resonance", jobs, scheduler) as where:
        result = mx.resonance(
            loaded,
            engine,
            flux=flux,
            power=power,
            tolerance=tolerance,
            single_mode=single_mode,
            cache=not no_cache,
            **where,
        )
    _deliver(result, output, plot, details=False)


def folds(
    design: options.Design,
    engine: options.Engine = "hb",
    flux: options.Fluxes = None,
    power: options.Powers = None,
    output: options.Table = None,
    tolerance: options.Tolerance = None,
    single_mode: options.SingleMode = False,
    channel: options.ChannelChoice = None,
    jobs: options.Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Where the response folds, so that a sweep jumps."""
    _check_targets(output, None)
    loaded = mx.load(design, channel)
    with campaign("folds", jobs, scheduler) as where:
        result = mx.folds(
            loaded, engine, flux=flux, power=power, tolerance=tolerance, single_mode=single_mode, **where
        )
    _deliver(result, output, None, details=False)
    if (result["status"] == "absent").all():
        say("The response does not fold at these fluxes and powers.")


def _check_targets(output: Path | None, plot: Path | None) -> None:
    for path, suffixes in ((output, TABLE_SUFFIXES), (plot, PICTURE_SUFFIXES)):
        if path:
            check_target(path, suffixes)


def _deliver(result: "xr.Dataset", output: Path | None, plot: Path | None, details: bool) -> None:
    from mumux_net.analysis.labelled import failures
    from mumux_net.engines.states import ADVICE, OUTPUT_HARMONICS
    from mumux_net.export import table

    if output:
        say(f"Wrote {mx.export_table(result, output, details=details)}")
    else:
        stop_progress_lines()
        table.write_csv(table.columns(result, details), sys.stdout)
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
