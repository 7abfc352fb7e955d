"""`mumux demodulate`."""

from pathlib import Path
from typing import Annotated, Unpack

import typer

import mumux_net as mx
from mumux_net.cli import options
from mumux_net.cli.campaign import call
from mumux_net.cli.delivery import check_targets, deliver
from mumux_net.cli.terminal import say
from mumux_net.text.ramp_keywords import SawtoothKeywords


@options.keyword_flags(rate="that of a ramp's .nc file", quanta="estimated", reset_time="0, or estimated")
def demodulate(
    context: typer.Context,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="S21, I and Q, or one real quantity, against time.")
    ],
    start: Annotated[
        str | None,
        typer.Option(metavar="T", help="A time at which a period begins. By default 0, or estimated."),
    ] = None,
    sample_rate: Annotated[
        str | None, typer.Option(metavar="R", help="The samples a second, for a record with no times.")
    ] = None,
    channel: Annotated[
        str | None, typer.Option(metavar="NAME", help="One channel of the record. By default, all.")
    ] = None,
    pulses: Annotated[
        str | None,
        typer.Option(metavar="SIGN", help="Unwrap for pulses that are positive or negative, and rise fast."),
    ] = None,
    m_in: Annotated[
        str | None,
        typer.Option(metavar="M", help="The mutual inductance to the detector's coil, to add the current."),
    ] = None,
    output: options.Table = None,
    plot: options.Plot = None,
    details: Annotated[
        bool, typer.Option("--details", help="Add each period's amplitude, noise and misfit.")
    ] = False,
    **keywords: Unpack[SawtoothKeywords],
) -> None:
    """The signal's flux in each period of a ramp, from simulated or measured I/Q."""
    check_targets(output, plot)
    result = call(context, mx.demodulate, file)
    if result.attrs["notes"]:
        say(f"Note: {result.attrs['notes']}")
    deliver(result, output, plot, details)
