"""`mumux tolerance`."""

import textwrap
from pathlib import Path
from typing import Annotated

import typer

import mumux_net as mx
from mumux_net.cli import options
from mumux_net.cli.campaign import Scheduler, call
from mumux_net.cli.terminal import printable, say
from mumux_net.design.defaults import SPREAD_DEFAULTS
from mumux_net.storage.output import check_target, json_text

_DEFAULTS = ", ".join(f"{key}={size}" for key, size in SPREAD_DEFAULTS.items())


def tolerance(
    context: typer.Context,
    design: options.Design,
    more: Annotated[
        list[str] | None, typer.Argument(metavar="[KEY=SIGMA]...", help="More for --vary.")
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=SIGMA",
            help=f"One standard deviation, like i_c=5% or c_c=0.1fF; may be repeated. By default {_DEFAULTS}.",
        ),
    ] = None,
    common: Annotated[
        list[str] | None, typer.Option(metavar="KEY=SIGMA", help="The same, but drawn once for a whole chip.")
    ] = None,
    scatter: Annotated[
        str | None,
        typer.Option(metavar="RESULTS", help="Vary as a chip did: the results of `fit chip` or `match`."),
    ] = None,
    samples: Annotated[int, typer.Option(metavar="N", help="Of the whole design.")] = 1000,
    seed: Annotated[int, typer.Option(metavar="S", help="The same seed gives the same samples.")] = 0,
    noise: Annotated[bool, typer.Option("--noise", help="Add the spread of the flux noise.")] = False,
    max_noise: options.MaxNoise = None,
    temperature: options.Temperature = None,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="DIR", help="For report.html, results.json and samples.csv."),
    ] = Path("tolerance"),
    as_json: Annotated[
        bool, typer.Option("--json", help="Print results.json in place of the summary.")
    ] = False,
    channel: options.ChannelChoice = None,
    jobs: options.Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """The share of channels that work under fabrication spread, with the yield and the sensitivities."""
    from mumux_net.design.files.reading import load_any
    from mumux_net.report.tolerance import page as report
    from mumux_net.report.tolerance.words import headline, summary

    if more and common:
        raise mx.InputError(f"put --vary or --common before {more[0]!r}")
    loaded = load_any(design, channel)
    for name in report.FILES:
        check_target(output / name)
    result = call(context, mx.tolerance, loaded, (vary or []) + (more or []), common=common)
    path = report.write_report(result, output)
    if as_json:
        print(json_text(result.to_dict()), end="")
        say(f"Wrote {path}")
        return
    table, paragraphs = summary(results := result.to_dict())
    lead = f"{result.name}\n{headline(results)}"
    print(printable("\n\n".join([lead, *(textwrap.fill(each, 100) for each in paragraphs), table])))
    print(f"\nReport: {path}")
