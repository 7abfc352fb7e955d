"""`mumux fit trace`, `mumux fit survey`, `mumux fit channel` and `mumux fit chip`."""

import contextlib
from pathlib import Path
from typing import Annotated, Any

import typer

import mumux_net as mx
from mumux_net.cli import options
from mumux_net.cli.campaign import Scheduler, call
from mumux_net.cli.terminal import say
from mumux_net.storage.output import PICTURE_SUFFIXES, check_target, json_text
from mumux_net.storage.overlap import note_input
from mumux_net.storage.paths import expanded

File = Annotated[
    str,
    typer.Argument(
        metavar="FILE", help="Touchstone, CITIfile, MDIF, CSV, text, NumPy or MATLAB; compressed or not."
    ),
]
Columns = Annotated[
    str | None,
    typer.Option(
        metavar="NAMES",
        help="For a table that does not name them: hz, khz, mhz or ghz, then re,im or db,deg or db,rad or mag,deg "
        "or mag,rad, or db or mag alone. Also a, ma, ua or na for a current, v or mv, phi0, dbm, "
        "fr_ghz and the like, and skip.",
    ),
]
Ports = Annotated[
    str | None,
    typer.Option(
        metavar="IN,OUT", help="The device's ports, such as 3,4. By default, the pair with a resonance."
    ),
]
Centre = Annotated[
    str | None,
    typer.Option(
        "--centre",
        "--center",
        metavar="F",
        help="What the file's frequencies are relative to, such as 5.2GHz.",
    ),
]
Delay = Annotated[
    str | None, typer.Option(metavar="T", help="The cable delay, such as 50ns. By default, fitted.")
]
Resistance = Annotated[
    str | None, typer.Option(metavar="R", help="What a bias voltage drives, such as 10kohm. It gives M_mod.")
]
Swept = Annotated[str, typer.Argument(metavar="FILE", help="A table, a .npz file, or a folder of traces.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Folder = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="DIR", help="Also write a report there.")
]


def trace(
    file: File,
    columns: Columns = None,
    ports: Ports = None,
    centre: Centre = None,
    delay: Delay = None,
    as_json: Json = False,
    plot: options.Plot = None,
    output: Folder = None,
) -> None:
    """Fit one notch resonance. Exits with 1 if the fit is flagged."""
    _check_targets(file, plot, output)
    result = mx.fit_trace(file, columns=columns, delay=delay, ports=ports, centre=centre)
    _show(result, as_json, plot, output)
    raise typer.Exit(0 if result.ok else 1)


def survey(
    file: File,
    columns: Columns = None,
    ports: Ports = None,
    centre: Centre = None,
    min_spacing: Annotated[
        str | None, typer.Option(metavar="F", help="Closer neighbours collide. By default, three bandwidths.")
    ] = None,
    design: Annotated[
        str | None, typer.Option(metavar="CHIP", help="Name the resonances after this design's channels.")
    ] = None,
    as_json: Json = False,
    plot: options.Plot = None,
    output: Folder = None,
) -> None:
    """Find and fit every resonance of a wide scan. Each has its own status."""
    drawn = None if design is None else mx.load_chip(design)
    _check_targets(file, plot, output, "resonances.csv")
    result = mx.fit_survey(
        file, columns=columns, min_spacing=min_spacing, ports=ports, centre=centre, design=drawn
    )
    _show(result, as_json, plot, output)


def channel(
    context: typer.Context,
    file: Swept,
    l_s: Annotated[str, typer.Option("--l-s", metavar="L", help="The SQUID's inductance, such as 46pH.")],
    method: Annotated[str, typer.Option(metavar="M", help="joint, or the paper's staged.")] = "joint",
    fit_a2: Annotated[
        bool, typer.Option("--fit-a2", help="Also fit a2 of I = I_c (sin δ + a2 sin 2δ). Joint method only.")
    ] = False,
    l_t: Annotated[
        str | None, typer.Option("--l-t", metavar="L", help="The load. By default, 150 pH.")
    ] = None,
    z0: Annotated[
        str | None, typer.Option("--z0", metavar="Z", help="Of the line. By default, 50 ohm.")
    ] = None,
    q_c: Annotated[str | None, typer.Option("--q-c", metavar="Q", help="For a table of f_r alone.")] = None,
    q_i: Annotated[str | None, typer.Option("--q-i", metavar="Q", help="For a table of f_r alone.")] = None,
    resistance: Resistance = None,
    resonator: Annotated[
        int | None, typer.Option(metavar="N", help="One of several in a file, from 0.")
    ] = None,
    columns: Columns = None,
    ports: Ports = None,
    centre: Centre = None,
    delay: Delay = None,
    as_json: Json = False,
    plot: options.Plot = None,
    output: Folder = None,
) -> None:
    """Fit a sweep of current and power. -o also writes design.toml. Exits with 1 if the fit is flagged."""
    _check_targets(file, plot, output, "design.toml")
    result = call(context, mx.fit_channel, file)
    _show(result, as_json, plot, output)
    raise typer.Exit(0 if result.ok else 1)


def chip(
    context: typer.Context,
    file: Swept,
    design: Annotated[
        str | None, typer.Option(metavar="CHIP", help="The chip as it was drawn. It names the channels.")
    ] = None,
    max_noise: options.MaxNoise = None,
    l_s: Annotated[
        str | None,
        typer.Option("--l-s", metavar="L", help="With no design, the SQUIDs' inductance. By default, 46 pH."),
    ] = None,
    resistance: Resistance = None,
    columns: Columns = None,
    ports: Ports = None,
    centre: Centre = None,
    as_json: Json = False,
    plot: options.Plot = None,
    output: Folder = None,
    jobs: options.Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Fit every channel of a band that was swept against bias. Each has its own status.

    -o also writes channels.csv, and chip.toml, the chip as it was made. Exits with 1 if no channel is ok.
    """
    drawn = None if design is None else mx.load_chip(design)
    _check_targets(file, plot, output, "channels.csv", "chip.toml")
    result = call(context, mx.fit_chip, file, drawn)
    from mumux_net.report.fit.chip_words import summary

    _say_remarks(result)
    print(json_text(result.to_dict()) if as_json else summary(result) + "\n", end="")
    if plot:
        mx.plot(result, plot)
    if output:
        say(f"Report: {mx.write_report(result, output)}")
    raise typer.Exit(0 if any(each.ok for each in result.channels) else 1)


def note_measured(source: str) -> None:
    """Before any output is checked. In a folder, all but a report and its pictures may be traces."""
    path = expanded(source)
    note_input(path)
    with contextlib.suppress(OSError, ValueError):  # it is no folder
        for each in path.iterdir():
            if each.suffix.lower() not in (".html", ".json", ".toml", ".bak", *PICTURE_SUFFIXES):
                note_input(each)


def _check_targets(file: str, plot: Path | None, output: Path | None, *more: str) -> None:
    note_measured(file)
    if plot:
        check_target(plot, PICTURE_SUFFIXES)
    for name in ("report.html", "results.json", *more) if output else ():
        check_target(Path(output or "", name))


def _say_remarks(result: Any) -> None:
    for kind, messages in (("Note", result.notes), ("Warning", result.warnings)):
        for message in messages:
            say(f"{kind}: {message}")


def _show(result: Any, as_json: bool, plot: Path | None, output: Path | None) -> None:
    from mumux_net.report.fit.words import summary

    _say_remarks(result)
    print(json_text(result.to_dict()) if as_json else summary(result) + "\n", end="")
    if plot:
        from mumux_net.report.fit import figures

        figures.plot(result, plot)
    if output:
        from mumux_net.report.fit.page import write_report

        say(f"Report: {write_report(result, output)}")
