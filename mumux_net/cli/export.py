"""`mumux export touchstone`, `resonator`, `table` and `netlist`."""

from pathlib import Path
from typing import Annotated, Unpack

import typer

import mumux_net as mx
from mumux_net.cli import options
from mumux_net.cli.campaign import call
from mumux_net.text.ramp_keywords import RampKeywords


def touchstone(
    context: typer.Context,
    design: options.Design,
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help=".s2p, .ts, .mdf or a folder; .s3p for the resonator alone.",
        ),
    ],
    flux: options.Fluxes = None,
    power: options.Power = None,
    freq: options.Frequencies = None,
    branch: options.Branch = "up",
    tolerance: options.Tolerance = None,
    channel: options.ChannelChoice = None,
) -> None:
    """S-parameters for RF tools, of a channel or a whole chip; small-signal unless a power is given."""
    from mumux_net.design.files.reading import load_any

    loaded = load_any(design, channel)
    for path in call(context, mx.export_touchstone, loaded, output, flux=0.0 if flux is None else flux):
        print(path)


def resonator(
    design: options.Design,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help=".s3p or .ts.")],
    freq: options.Frequencies = None,
    channel: options.ChannelChoice = None,
) -> None:
    """The resonator alone as a three-port, to compare with an EM solver's."""
    print(mx.export_resonator(mx.load(design, channel), output, freq=freq))


def table(
    design: options.Design,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The .csv file.")],
) -> None:
    """A row of values for each channel, for the layout. A chip's [table] reads it back."""
    print(mx.export_table(mx.load_chip(design), output))


@options.keyword_flags()
def netlist(
    context: typer.Context,
    design: options.Design,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The .cir file.")],
    freq: Annotated[
        str | None,
        typer.Option(
            metavar="F", help="In Hz. By default the small-signal resonance, or the tone of mumux ramp."
        ),
    ] = None,
    flux: Annotated[str, typer.Option(metavar="X", help="External flux in Phi0.")] = "0",
    power: options.Power = None,
    branch: options.Branch = "up",
    ramp: Annotated[
        bool,
        typer.Option("--ramp", help="Under the design's flux ramp. Any of the ramp's options implies it."),
    ] = False,
    signal: options.Signal = None,
    periods: Annotated[int | None, typer.Option(metavar="N", help="How many periods. By default 1.")] = None,
    points: options.Points = None,
    tolerance: Annotated[
        float | None, typer.Option(help="On S21. By default 5e-3, and 1e-2 under a ramp.")
    ] = None,
    channel: options.ChannelChoice = None,
    **keywords: Unpack[RampKeywords],
) -> None:
    """A netlist that runs by itself in ngspice -b and prints S21, at a fixed flux or under a ramp."""
    print(call(context, mx.export_netlist, mx.load(design, channel), output))
