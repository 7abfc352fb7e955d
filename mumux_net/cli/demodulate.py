"""`mumux demodulate`."""

from pathlib import Path
from typing import Annotated

import typer

import mumux_net as mx
from mumux_net.cli import options
from mumux_net.cli.delivery import check_targets, deliver
from mumux_net.cli.terminal import say


def demodulate(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="S21, I and Q, or one real quantity, against time.")
    ],
    rate: Annotated[
        str | None, typer.Option(metavar="R", help="The ramp's periods a second. A saved ramp has its own.")
    ] = None,
    quanta: Annotated[
        str | None,
        typer.Option(
            metavar="N", help="The ramp's rise in Phi0; negative if it falls. By default, estimated."
        ),
    ] = None,
    discard: Annotated[
        str | None, typer.Option(metavar="T", help="The time dropped from the start of each period.")
    ] = None,
    reset_time: Annotated[
        str | None,
        typer.Option(metavar="T", help="The time in which the ramp falls back. By default 0, or estimated."),
    ] = None,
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
    output: options.Table = None,
    plot: options.Plot = None,
    details: Annotated[
        bool, typer.Option("--details", help="Add each period's amplitude, noise and misfit.")
    ] = False,
) -> None:
    """The signal's flux in each period of a ramp, from simulated or measured I/Q."""
    check_targets(output, plot)
    result = mx.demodulate(
        file,
        rate=rate,
        quanta=quanta,
        discard=discard,
        reset_time=reset_time,
        start=start,
        sample_rate=sample_rate,
        channel=channel,
        pulses=pulses,
    )
    if result.attrs["notes"]:
        say(f"Note: {result.attrs['notes']}")
    deliver(result, output, plot, details)
