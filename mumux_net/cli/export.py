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
    rate: options.Rate = None,
    quanta: options.Quanta = None,
    reset_time: options.ResetTime = None,
    line_freq: options.LineFreq = None,
    line_q: options.LineQ = None,
    line: options.Line = None,
    discard: options.Discard = None,
    signal: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The detector: a table of time_s with flux_phi0 or current_a."),
    ] = None,
    periods: Annotated[int | None, typer.Option(metavar="N", help="How many periods. By default 1.")] = None,
    points: Annotated[
        int | None,
        typer.Option(metavar="N", help="Samples in each period. By default, 200 for each flux quantum."),
    ] = None,
    tolerance: Annotated[
        float | None, typer.Option(help="On S21. By default 5e-3, and 1e-2 under a ramp.")
    ] = None,
    channel: options.ChannelChoice = None,
) -> None:
    """A netlist that runs by itself in ngspice -b and prints S21, at a fixed flux or under a ramp."""
    asked: dict[str, Any] = {"freq": freq, "flux": flux, "power": power, "branch": branch}
    print(
        mx.export_netlist(
            mx.load(design, channel),
            output,
            tolerance=tolerance,
            ramp=ramp,
            rate=rate,
            quanta=quanta,
            reset_time=reset_time,
            line_freq=line_freq,
            line_q=line_q,
            line=line,
            discard=discard,
            signal=signal,
            periods=periods,
            points=points,
            **asked,
        )
    )
