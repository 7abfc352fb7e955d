"""`mumux sweep`, `mumux resonance` and `mumux folds`."""

from collections.abc import Mapping
from typing import Annotated, Any

import typer

import mumux_net as mx
from mumux_net.cli import options
from mumux_net.cli.campaign import NoCache, Scheduler, call, campaign
from mumux_net.cli.delivery import check_targets, deliver
from mumux_net.cli.terminal import say
from mumux_net.engines.registry import engine_named


def _say_file_note(attrs: Mapping[Any, Any]) -> None:
    if "file_note" in attrs:
        say(attrs["file_note"])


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
    check_targets(output, plot)
    from mumux_net.analysis.steady.questions import swept
    from mumux_net.design.files.reading import load_any
    from mumux_net.parallel.workers import Workers

    loaded = (load_any if engine_named(engine).solves_chips else mx.load)(design, channel)
    with campaign("sweep", jobs, scheduler) as where:
        workers = Workers(**where, cache=not no_cache)
        result = swept(loaded, engine, freq, flux, power, branch, tolerance, single_mode, workers)
    _say_file_note(result.attrs)
    deliver(result, output, plot, details)


def resonance(
    context: typer.Context,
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
    check_targets(output, plot)
    result = call(context, mx.resonance, mx.load(design, channel), engine)
    _say_file_note(result.attrs)
    deliver(result, output, plot, details=False)


def folds(
    context: typer.Context,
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
    check_targets(output, None)
    result = call(context, mx.folds, mx.load(design, channel), engine)
    _say_file_note(result.attrs)
    deliver(result, output, None, details=False)
    if (result["status"] == "absent").all():
        say("The response does not fold at these fluxes and powers.")
