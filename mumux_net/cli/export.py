"""`mumux export touchstone`, `resonator` and `netlist`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import mumux_net as mx
from mumux_net.cli import options


def touchstone(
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

    fluxes = 0.0 if flux is None else flux
    for path in mx.export_touchstone(
        load_any(design, channel),
        output,
        flux=fluxes,
        power=power,
        freq=freq,
        branch=branch,
        tolerance=tolerance,
    ):
        print(path)


def resonator(
    design: options.Design,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help=".s3p or .ts.")],
    freq: options.Frequencies = None,
    channel: options.ChannelChoice = None,
) -> None:
    """The resonator alone as a three-port, to compare with an EM solver's."""
    print(mx.export_resonator(mx.load(design, channel), output, freq=freq))


def netlist(
    design: options.Design,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The .cir file.")],
    freq: Annotated[
        str | None, typer.Option(metavar="F", help="In Hz. By default, the small-signal resonance.")
    ] = None,
    flux: Annotated[str, typer.Option(metavar="X", help="External flux in Phi0.")] = "0",
    power: options.Power = None,
    branch: options.Branch = "up",
    tolerance: options.Tolerance = None,
    channel: options.ChannelChoice = None,
) -> None:
    """A netlist that runs by itself in ngspice -b and prints S21."""
    asked: dict[str, Any] = {"freq": freq, "flux": flux, "power": power, "branch": branch}
    print(mx.export_netlist(mx.load(design, channel), output, tolerance=tolerance, **asked))
