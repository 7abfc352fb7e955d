"""`mumux crosstalk`."""

from typing import Annotated

import typer

import mumux_net as mx
from mumux_net.cli import options
from mumux_net.cli.delivery import check_targets, deliver
from mumux_net.cli.terminal import say


def crosstalk(
    design: options.Design,
    power: Annotated[
        str | None,
        typer.Option(metavar="P", help="Of every tone in dBm. By default, each channel's readout power."),
    ] = None,
    rate: options.Rate = None,
    quanta: options.Quanta = None,
    reset_time: options.ResetTime = None,
    line_freq: options.LineFreq = None,
    line_q: options.LineQ = None,
    line: options.Line = None,
    discard: options.Discard = None,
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
    output: options.Table = None,
    plot: options.Plot = None,
) -> None:
    """Each channel's flux error and third-order products, with every tone on and the ramp running."""
    check_targets(output, plot)
    result = mx.crosstalk(
        mx.load_chip(design),
        power=power,
        rate=rate,
        quanta=quanta,
        reset_time=reset_time,
        line_freq=line_freq,
        line_q=line_q,
        line=line,
        discard=discard,
        iip3=iip3,
        victim=victim,
        source=source,
        flux=flux,
    )
    if result.attrs["default_rate"]:
        say(
            f"No rate is given, so the ramp is the default: {result.attrs['rate']:,.6g} periods a second, for a "
            "modulation at a tenth of the narrowest bandwidth."
        )
    deliver(result, output, plot, False)
