"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any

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


def _value(metavar: str, words: str) -> Any:
    return typer.Option(metavar=metavar, help=words, show_default=False)


Tone = Annotated[
    str | None, _value("F", "The tone in Hz. By default the design's, or the one that is modulated most.")
]
StartFlux = Annotated[str | None, _value("X", "Where the ramp starts, in Phi0. By default 0.")]
Rate = Annotated[
    str | None, _value("R", "The ramp's periods a second. The design's [ramp] gives the defaults.")
]
Quanta = Annotated[str | None, _value("N", "The ramp's rise in Phi0. By default 1.")]
ResetTime = Annotated[str | None, _value("T", "The time in which the ramp falls back. By default 0.")]
LineFreq = Annotated[str | None, _value("F", "The frequency of the bias line's pole pair.")]
LineQ = Annotated[str | None, _value("Q", "The Q of the bias line's pole pair.")]
Line = Annotated[
    Path | None,
    _value(
        "FILE",
        "The bias line as a measured two-port. If leg to leg, add the source's resistance: pair.s2p@2kohm.",
    ),
]
Discard = Annotated[
    str | None, _value("T", "The start of each period that demodulation and tracking ignore.")
]
Track = Annotated[bool, typer.Option("--track", help="Move the tone with the resonance, as SMuRF does.")]
TrackGain = Annotated[
    str | None,
    _value("G", "The share of the tone's error that each update takes. By default one that suits the delay."),
]
TrackHarmonics = Annotated[int | None, _value("N", "The harmonics that the tone follows. By default 3.")]
TrackRate = Annotated[str | None, _value("R", "The tracking loop's updates a second. By default 2.4 MHz.")]
TrackDelay = Annotated[
    str | None, _value("T", "The age of each measurement when the loop uses it. By default 0.")
]
Smurf = Annotated[
    str | None,
    _value(
        "SETTINGS",
        "Track with SMuRF's delay and pysmurf's settings: 'default', or such as "
        "'feedback_gain=2048,feedback_start_frac=0.02,feedback_end_frac=0.98,reset_rate_khz=4,lms_freq_hz=20000'.",
    ),
]
QuasiStatic = Annotated[
    bool, typer.Option("--quasi-static", help="Any engine's steady states along the flux, with no memory.")
]
Temperature = Annotated[
    str | None, _value("T", "The amplifier chain's noise at port 2, in K. By default the design's, or 4 K.")
]
