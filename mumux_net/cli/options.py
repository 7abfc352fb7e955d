"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from mumux_net.engines.registry import BRANCHES, ENGINES, choice

_LIST = "a,b,c or start:stop:count, with or without units"

Design = Annotated[
    str,
    typer.Argument(
        metavar="DESIGN",
        help="A design file, or a bundled design: nist, nist_chip, figure2, narrow, cpw, lumped, sampled.",
    ),
]
ChannelChoice = Annotated[
    str | None,
    typer.Option(
        "--channel", metavar="NAME", help="One channel of a chip, by its name or its number from 1."
    ),
]
Engine = Annotated[
    str,
    typer.Option(
        "--engine",
        "-e",
        metavar="E",
        help=f"One of {', '.join(ENGINES)}.",
        callback=lambda value: choice(value, list(ENGINES), "engine"),
    ),
]
Frequencies = Annotated[
    str | None, typer.Option("--freq", metavar="LIST", help=f"Frequencies in Hz: {_LIST}.")
]
Fluxes = Annotated[
    str | None, typer.Option("--flux", metavar="LIST", help=f"External flux in Phi0: {_LIST}.")
]
Powers = Annotated[
    str | None, typer.Option("--power", metavar="LIST", help=f"Power at the chip in dBm: {_LIST}.")
]
Power = Annotated[str | None, typer.Option("--power", metavar="P", help="Power at the chip in dBm.")]
Branch = Annotated[
    str,
    typer.Option(
        help="Of several states, that of a rising (up) or a falling (down) sweep.",
        callback=lambda value: choice(value, BRANCHES[:2], "branch"),
    ),
]
AnyBranch = Annotated[
    str,
    typer.Option(
        help="Of several states: up, down, or all with their stability.",
        callback=lambda value: choice(value, BRANCHES, "branch"),
    ),
]
Tolerance = Annotated[
    float | None,
    typer.Option(help="On S21. By default 5e-3 for a transient and 1e-6 for hb and for a resonator's file."),
]
SingleMode = Annotated[
    bool, typer.Option("--single-mode", help="Keep the harmonics of hb out of the resonator.")
]
Jobs = Annotated[int | None, typer.Option("--jobs", "-j", metavar="N", help="Cores to use. By default, all.")]
Table = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE", help=".csv or .npz. By default, CSV on stdout."),
]
Plot = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Also draw the result: .png, .svg or .pdf.")
]
