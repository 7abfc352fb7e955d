"""The arguments that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from mumux_net.engines.registry import BRANCHES, ENGINES, choice
from mumux_net.text.ramp_keywords import Function, declared, spell_out

_DEFAULTS = {"rate": "that of the design's [ramp]", "quanta": "1", "reset_time": "0"}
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
MaxNoise = Annotated[
    str | None,
    typer.Option(
        metavar="X",
        help="The most noise with which a channel works, like 0.5uPhi0 or 20pA. By default the design's.",
    ),
]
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


def _value(metavar: str, words: str) -> Any:
    return typer.Option(metavar=metavar, help=words, show_default=False)


Tone = Annotated[
    str | None, _value("F", "The tone in Hz. By default the design's, or the one that is modulated most.")
]
StartFlux = Annotated[str | None, _value("X", "Where the ramp starts, in Phi0. By default 0.")]
Signal = Annotated[
    Path | None, _value("FILE", "The detector: a table of time_s with flux_phi0 or current_a.")
]
Points = Annotated[int | None, _value("N", "Samples in each period. By default, 200 for each flux quantum.")]
Track = Annotated[bool, typer.Option("--track", help="Move the tone with the resonance, as SMuRF does.")]
QuasiStatic = Annotated[
    bool, typer.Option("--quasi-static", help="Any engine's steady states along the flux, with no memory.")
]
Temperature = Annotated[
    str | None, _value("T", "The amplifier chain's noise at port 2, in K. By default the design's, or 4 K.")
]


def keyword_flags(**defaults: str) -> Callable[[Function], Function]:
    """Gives a command a flag for each of its `**keywords`. The help names these `defaults`, or the usual ones."""

    def flag(name: str, kind: Any, metavar: str, words: str) -> Any:
        kind = Path | None if metavar == "FILE" else kind if kind == int | None else str | None
        words += f" By default {usual}." if (usual := (_DEFAULTS | defaults).get(name)) else ""
        return Annotated[kind, _value(metavar, words.replace("Φ", "Phi"))]

    return lambda command: spell_out(command, {key: flag(key, *x) for key, x in declared(command).items()})
