"""`mumux crosstalk`."""

from typing import Annotated, Unpack

import typer

import mumux_net as mx
from mumux_net.cli import options
from mumux_net.cli.campaign import Scheduler, call
from mumux_net.cli.delivery import check_targets, deliver
from mumux_net.cli.terminal import say
from mumux_net.text.ramp_keywords import TrackingKeywords


@options.keyword_flags()
def crosstalk(
    context: typer.Context,
    design: options.Design,
    power: Annotated[
        str | None,
        typer.Option(metavar="P", help="Of every tone in dBm. By default, each channel's readout power."),
    ] = None,
    iip3: Annotated[
        str | None, typer.Option(metavar="P", help="The amplifier's third-order intercept, in dBm at port 2.")
    ] = None,
    victim: Annotated[
        str | None,
        typer.Option(
            "--victim", "--channel", metavar="NAME", help="Give this channel's error against a source's flux."
        ),
    ] = None,
    source: Annotated[
        str | None, typer.Option(metavar="NAME", help="The victim's source. By default, its worst.")
    ] = None,
    flux: Annotated[
        str | None, typer.Option(metavar="X", help="The victim's own flux in Phi0. By default 0.")
    ] = None,
    track: options.Track = False,
    method: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="estimate (of first order), engine (in time), or auto: the estimate wherever it is valid.",
        ),
    ] = "auto",
    output: options.Table = None,
    plot: options.Plot = None,
    jobs: options.Jobs = None,
    scheduler: Scheduler = None,
    **keywords: Unpack[TrackingKeywords],
) -> None:
    """Each channel's flux error and third-order products, with every tone on and the ramp running."""
    check_targets(output, plot)
    result = call(context, mx.crosstalk, mx.load_chip(design))
    if result.attrs["default_rate"]:
        say(
            f"No rate is given, so the ramp is the default: {result.attrs['rate']:,.6g} periods a second, for a "
            "modulation at a tenth of the narrowest bandwidth."
        )
    deliver(result, output, plot, False)
